"""The default method: frequencies are correlated in pairs along striations, to give β, range or position."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.graph.stages.decorator import Map, Units, stage
from uwflow.kinds.labelled import labelled, seconds
from uwflow.ranging.calibration import USUAL_SPREAD, relative_beta_error
from uwflow.ranging.passage import Passage
from uwflow.ranging.peaks import BETA, RANGE, Meaning, likelihood_curve, peak_near, striation_peak
from uwflow.ranging.position import Hint, grid_axis, locate
from uwflow.ranging.striations import Striations
from uwflow.ranging.tones.doppler import Doppler
from uwflow.stages.parameters import Finite
from uwflow.stages.ranging import results
from uwflow.stages.ranging.datasets import course_of, positions_of, striations_of
from uwflow.stages.ranging.parameters import (
    OVER_HYPOTHESES,
    Beta,
    BetaUncertainty,
    Interval,
    Receiver,
    VelocityUncertainty,
)

LIKELIHOOD = "log-likelihood ratio"


def _as_beta(fading: xr.Dataset) -> Meaning:
    effective = course_of(fading).ranges(np.zeros(2))[1]
    return lambda beta: (effective, beta)


@stage(pattern=OVER_HYPOTHESES)
def beta_likelihood(fading: xr.Dataset, hypotheses: xr.Dataset) -> xr.Dataset:
    """How well the sound fades along the striations of each β."""
    curve = likelihood_curve(striations_of(fading), _as_beta(fading), hypotheses["hypothesis"].values)
    return results.likelihood_dataset(hypotheses, curve, LIKELIHOOD)


@stage(kind="beta")
def beta_estimate(fading: xr.Dataset, likelihood: xr.Dataset) -> xr.Dataset:
    """The likeliest β and its uncertainty, or the reason that the data cannot decide."""
    curve = likelihood["hypothesis"].values, likelihood["likelihood"].values
    return results.beta_dataset(
        striation_peak(striations_of(fading), _as_beta(fading), *curve, BETA), likelihood
    )


def _in_windows(
    fading: xr.Dataset, windows: xr.Dataset | None, beta: float
) -> list[tuple[Striations, Meaning, float]]:
    """Each window's fading, what a hypothesis of its mean range means, and the mean of its range history.

    With no windows, the whole period is one.
    """
    striations, course, times = striations_of(fading), course_of(fading), fading["time"].values

    def window(start: Any, end: Any) -> tuple[Striations, Meaning, float]:
        first = min(int(np.searchsorted(times, start)), len(times) - 1)
        points = slice(first, max(np.searchsorted(times, end, side="right"), first + 1))
        part = course.within(points)
        seen, level = np.hypot(*part.track.T).mean(), float(fading["range"].values[points].mean())
        return striations.within(points), lambda mean: (part.ranges(np.zeros(2), mean - seen)[1], beta), level

    if windows is None:
        return [window(times[0], times[-1])]
    return list(map(window, windows["window_start"].values, windows["window_end"].values))


def _overall_offset(fading: xr.Dataset, beta: float, means: Floats) -> float:
    """What one fit to the whole period adds to the range history, or NaN if it cannot decide."""
    ((whole, meaning, level),) = _in_windows(fading, None, beta)
    curve = likelihood_curve(whole, meaning, means)
    return striation_peak(whole, meaning, means, curve, RANGE).value - level


@stage(pattern=OVER_HYPOTHESES)
def range_likelihood(
    fading: xr.Dataset, windows: xr.Dataset, hypotheses: xr.Dataset, *, beta: Beta
) -> xr.Dataset:
    """How well the sound fades along striations in each window, for each hypothesis of its mean range."""
    means = hypotheses["hypothesis"].values
    curves = [
        likelihood_curve(striations, meaning, means)
        for striations, meaning, _ in _in_windows(fading, windows, beta)
    ]
    return results.likelihood_dataset(hypotheses, np.array(curves), LIKELIHOOD)


def _reported_blocks(track: xr.Dataset, interval: float) -> NDArray[np.intp]:
    """The first block in each interval, and the last of all."""
    times = track["time"].values
    firsts = np.unique(seconds(times, times[0]) // interval, return_index=True)[1]
    return np.unique([*firsts, len(times) - 1])


@stage(kind="ranges")
def range_estimates(
    fading: xr.Dataset,
    windows: xr.Dataset,
    likelihood: xr.Dataset,
    track: xr.Dataset,
    *,
    beta: Beta,
    beta_uncertainty: BetaUncertainty = None,
    interval: Interval = 30.0,
) -> xr.Dataset:
    """The range at each time, from the window whose middle is nearest. An error in β scales its mean.

    A fit to the whole period says where to expect each window's peak. If the ship's own striations suggest a
    greater error in β than `beta_uncertainty`, that takes its place.
    """
    parts, means = _in_windows(fading, windows, beta), likelihood["hypothesis"].values
    overall = _overall_offset(fading, beta, means) if len(parts) > 1 else np.nan
    estimates = [
        peak_near(level + overall, striations, meaning, means, curve)
        if level + overall > 0
        else striation_peak(striations, meaning, means, curve, RANGE)
        for (striations, meaning, level), curve in zip(parts, likelihood["likelihood"].values, strict=True)
    ]
    mean, scatter = np.array([(estimate.value, estimate.uncertainty) for estimate in estimates]).T
    offsets, relative_error = mean - [level for _, _, level in parts], (beta_uncertainty or 0) / beta
    if np.isfinite(offsets).any():
        ((whole, meaning, level),) = _in_windows(fading, None, beta)
        relative_error = max(
            relative_error, relative_beta_error(whole, meaning, level + np.nanmedian(offsets))
        )
    uncertainty = np.hypot(scatter, mean * relative_error)
    frames = _reported_blocks(track, interval)
    times, starts = track["time"].values[frames], windows["window_start"].values
    nearest = abs(times[:, None] - (starts + (windows["window_end"].values - starts) / 2)).argmin(axis=1)
    ranges = results.ranges_dataset(
        times, np.maximum(track["range"].values[frames] + offsets[nearest], 0), uncertainty[nearest]
    )
    return ranges.assign(results.window_variables(estimates, windows, likelihood, "mean range in the window"))


@stage
def position_grid(
    fading: xr.Dataset,
    *,
    radius: Annotated[
        Finite,
        Field(ge=100, le=1e5, description="How far east or north of the first guess the receiver may be"),
        Units("m"),
    ] = 6000.0,
) -> xr.Dataset:
    """A square of trial positions about the first guess, fine enough for this sound."""
    axis = grid_axis(striations_of(fading), radius)
    return xr.Dataset(
        coords={
            f"grid_{name}": labelled(f"grid_{name}", axis, f"distance {name} of the first guess", "m")
            for name in ("north", "east")
        }
    )


def _passage(fading: xr.Dataset) -> Passage:
    course = course_of(fading)
    return Passage(
        striations_of(fading), Doppler(fading["doppler"].values, course.seconds, course.speed), course
    )


@stage(pattern=Map("grid_north", size=8))
def position_likelihood(fading: xr.Dataset, grid: xr.Dataset, *, beta: Beta) -> xr.Dataset:
    """How well the range history that each position implies fits the fading and the Doppler shift."""
    points = np.stack(np.meshgrid(grid["grid_east"].values, grid["grid_north"].values), axis=-1)
    surface = _passage(fading).likelihood(points.reshape(-1, 2), beta)
    dims = ("grid_north", "grid_east")
    return grid.assign(likelihood=labelled(dims, surface.reshape(points.shape[:2]), LIKELIHOOD, "1"))


@stage(outputs={"position": "position", "ranges": "ranges"})
def position_estimate(
    fading: xr.Dataset,
    likelihood: xr.Dataset,
    track: xr.Dataset,
    *,
    receiver: Receiver,
    beta: Beta,
    beta_uncertainty: BetaUncertainty = None,
    velocity_uncertainty: VelocityUncertainty = 0.0,
    interval: Interval = 30.0,
) -> dict[str, xr.Dataset]:
    """The likeliest position with its error ellipse and mirror solution, and the ranges that it implies."""
    spread = USUAL_SPREAD if beta_uncertainty is None else beta_uncertainty / beta
    surface = likelihood["grid_east"].values, likelihood["likelihood"].values
    hint = Hint(fading["hint"].values, bool(fading["is_confirmed"])) if "hint" in fading else None
    position = locate(_passage(fading), beta, spread, *surface, hint)
    frames = _reported_blocks(track, interval)
    offsets: Floats = positions_of(track)[frames] - position.point
    ranges = np.hypot(*offsets.T)
    variance = np.einsum("ti,ij,tj->t", offsets, position.covariance, offsets) / ranges**2
    drift = results.dead_reckoning_covariance(track, position.point, velocity_uncertainty)
    located = results.position_dataset(
        replace(position, covariance=position.covariance + drift), track, receiver
    )
    return {
        "position": located.assign(
            likelihood=likelihood["likelihood"],
            beta=labelled((), position.beta, "β fitted with the position", "1"),
        ),
        "ranges": results.ranges_dataset(track["time"].values[frames], ranges, np.sqrt(variance)),
    }
