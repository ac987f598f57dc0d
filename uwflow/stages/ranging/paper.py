"""The method of Young et al., step by step: one maximum-likelihood intensity along each striation."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.errors import warn
from uwflow.graph.stages.decorator import Map, stage
from uwflow.kinds.labelled import labelled
from uwflow.ranging import verdicts
from uwflow.ranging.geometry import ranges_from
from uwflow.ranging.paper.least_squares import iterate_position
from uwflow.ranging.peaks import Estimate, plain_peak
from uwflow.ranging.position import Position
from uwflow.ranging.tones.fading import heard
from uwflow.stages.ranging import results
from uwflow.stages.ranging.datasets import by_tone, measured_frequencies, positions_of
from uwflow.stages.ranging.parameters import (
    Beta,
    BetaUncertainty,
    Positive,
    Receiver,
    Tones,
    VelocityUncertainty,
)

LIKELIHOOD = "mean log-likelihood ratio of a striation"
START_RANGE = "range at the window's start"
OVER_HYPOTHESES = Map("hypothesis", size=256)


@stage
def noise_variance(tones: Tones) -> xr.Dataset:
    """σ² of each tone's noise, from the bins on either side of it (Eq. 8)."""
    variance = by_tone(tones, "sideband").mean(axis=1) / 2
    units = tones["level"].attrs.get("units", "1")
    return xr.Dataset(
        {"variance": labelled("frequency", variance, "variance of the noise's real part", units)},
        {"frequency": tones.variables["frequency"]},
    )


@stage
def tone_ratios(tones: Tones) -> xr.Dataset:
    """α, each tone's mean amplitude over the strongest one's (Eq. 12), and whether it is heard at all."""
    level = by_tone(tones, "level")
    amplitude = np.sqrt(level).mean(axis=1)
    return xr.Dataset(
        {
            "ratio": labelled("frequency", amplitude / amplitude.max(initial=0), "relative amplitude", "1"),
            "heard": labelled("frequency", heard(level, by_tone(tones, "noise")), "the tone is heard"),
        },
        {"frequency": tones.variables["frequency"]},
    )


def _curves(
    measured: tuple[xr.Dataset, xr.Dataset, xr.Dataset],
    history: Floats,
    parts: Iterable[tuple[slice, Iterable[tuple[float, float]]]],
) -> Floats:
    """For each part, the likelihood of its frames under its hypotheses of an offset in range, and β."""
    from uwflow.ranging.paper.chi_squared import paper_likelihood

    tones, noise, ratios = measured
    hertz = measured_frequencies(tones)
    kept = [tone for tone in np.argsort(hertz) if ratios["heard"].values[tone]]
    level, scales = (
        by_tone(tones, "level")[kept],
        (noise["variance"].values[kept], ratios["ratio"].values[kept]),
    )
    return np.array(
        [
            paper_likelihood(level[:, frames], *scales, hertz[kept], history[frames], hypotheses)
            for frames, hypotheses in parts
        ]
    )


@stage(pattern=OVER_HYPOTHESES)
def paper_beta_likelihood(
    tones: Tones, noise: xr.Dataset, ratios: xr.Dataset, track: xr.Dataset, hypotheses: xr.Dataset
) -> xr.Dataset:
    """The noncentral χ² likelihood of each β, with each striation's best intensity (Eqs. 13 to 17)."""
    betas = [(0.0, beta) for beta in hypotheses["hypothesis"].values]
    (curve,) = _curves((tones, noise, ratios), track["range"].values, [(slice(None), betas)])
    return results.likelihood_dataset(hypotheses, curve, LIKELIHOOD)


@stage(kind="beta")
def paper_beta(likelihood: xr.Dataset, ratios: xr.Dataset) -> xr.Dataset:
    """The likeliest β (Eq. 18). Its uncertainty is the width of the peak."""
    curve = likelihood["hypothesis"].values, likelihood["likelihood"].values
    return results.beta_dataset(plain_peak(*curve, int(ratios["heard"].values.sum())), likelihood)


def _frames(track: xr.Dataset, windows: xr.Dataset) -> list[slice]:
    times = track["time"].values
    firsts, lasts = (np.searchsorted(times, windows[name].values) for name in ("window_start", "window_end"))
    return list(map(slice, firsts, lasts + 1))


def _range_curves(
    measured: tuple[xr.Dataset, xr.Dataset, xr.Dataset],
    history: Floats,
    frames: list[slice],
    hypotheses: xr.Dataset,
    beta: float,
) -> xr.Dataset:
    starts = hypotheses["hypothesis"].values
    parts = [(frame, [(start - history[frame.start], beta) for start in starts]) for frame in frames]
    return results.likelihood_dataset(hypotheses, _curves(measured, history, parts), LIKELIHOOD)


@stage(pattern=OVER_HYPOTHESES)
def paper_range_likelihood(
    tones: Tones,
    noise: xr.Dataset,
    ratios: xr.Dataset,
    track: xr.Dataset,
    windows: xr.Dataset,
    hypotheses: xr.Dataset,
    *,
    beta: Beta,
) -> xr.Dataset:
    """The likelihood of each range r₀ at each window's start (Eqs. 19 and 22)."""
    return _range_curves(
        (tones, noise, ratios), track["range"].values, _frames(track, windows), hypotheses, beta
    )


def _peaks(likelihood: xr.Dataset, ratios: xr.Dataset) -> list[Estimate]:
    starts, tones = likelihood["hypothesis"].values, int(ratios["heard"].values.sum())
    return [plain_peak(starts, curve, tones) for curve in likelihood["likelihood"].values]


@stage(kind="ranges")
def paper_ranges(
    likelihood: xr.Dataset,
    ratios: xr.Dataset,
    windows: xr.Dataset,
    *,
    beta: Beta,
    beta_uncertainty: BetaUncertainty = None,
) -> xr.Dataset:
    """The likeliest range at each window's start (Eq. 23). Its uncertainty is the peak's width, and β's."""
    estimates = _peaks(likelihood, ratios)
    ranges, widths = np.array([(estimate.value, estimate.uncertainty) for estimate in estimates]).T
    uncertainty = np.hypot(widths, ranges * (beta_uncertainty or 0) / beta)
    dataset = results.ranges_dataset(windows["window_start"].values, ranges, uncertainty)
    return dataset.assign(results.window_variables(estimates, windows, likelihood, START_RANGE))


@stage(outputs={"position": "position", "ranges": "ranges"})
def paper_position(
    tones: Tones,
    noise: xr.Dataset,
    ratios: xr.Dataset,
    track: xr.Dataset,
    windows: xr.Dataset,
    hypotheses: xr.Dataset,
    *,
    receiver: Receiver,
    beta: Beta,
    beta_uncertainty: BetaUncertainty = None,
    velocity_uncertainty: VelocityUncertainty = 0.0,
    iterations: Annotated[int, Field(ge=1, le=1000, description="At most this many are made")] = 25,
    tolerance: Annotated[Positive, Field(description="A step this short ends the iterations, m")] = 10.0,
    outlier: Annotated[Positive, Field(description="Residuals beyond this count less, m")] = 300.0,
) -> dict[str, xr.Dataset]:
    """Ranges from a position's range rate, and a position from them, in turn (Eqs. 24, 25)."""
    sources, frames, surfaces = positions_of(track), _frames(track, windows), []

    def ranges_for(point: Floats) -> Floats:
        history = ranges_from(sources, point)
        surfaces.append(_range_curves((tones, noise, ratios), history, frames, hypotheses, beta))
        return np.array([peak.value for peak in _peaks(surfaces[-1], ratios)])

    at_starts = sources[[frame.start for frame in frames]]
    position, ranges = iterate_position(ranges_for, at_starts, outlier, iterations, tolerance)
    if (verdict := verdicts.of_tone_count(int(ratios["heard"].values.sum()))) != verdicts.DECIDED:
        position = Position(verdict=verdict)
    if position.verdict == verdicts.DECIDED:
        if not position.converged:
            warn(f"The position did not converge to {tolerance:g} m in {iterations} iterations.")
        # Overlapping windows share their errors, so they are worth only as many as would fit end to end.
        overlap = max(sum(frame.stop - frame.start for frame in frames) / len(sources), 1)
        scaling = np.eye(2) * (np.nanmean(ranges) * (beta_uncertainty or 0) / beta) ** 2
        drift = results.dead_reckoning_covariance(track, position.point, velocity_uncertainty)
        position = replace(position, covariance=overlap * position.covariance + scaling + drift)
    return {
        "position": results.position_dataset(position, track, receiver),
        "ranges": paper_ranges(surfaces[-1], ratios, windows, beta=beta, beta_uncertainty=beta_uncertainty),
    }
