"""The method of Young et al., step by step: one maximum-likelihood intensity along each striation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.errors import warn
from uwflow.graph.stages.decorator import Units, stage
from uwflow.kinds.labelled import labelled
from uwflow.ranging import verdicts
from uwflow.ranging.geometry import ranges_from
from uwflow.ranging.paper.agreement import Neighbours, screen_peak, screen_position
from uwflow.ranging.paper.least_squares import LEAST_RANGES, iterate_position
from uwflow.ranging.peaks import BETA, RANGE, Estimate, Prior, plain_peak
from uwflow.ranging.position import Position
from uwflow.ranging.tones.fading import heard
from uwflow.stages.parameters import PositiveFinite
from uwflow.stages.ranging import results
from uwflow.stages.ranging.datasets import by_tone, measured_frequencies, positions_of
from uwflow.stages.ranging.parameters import (
    OVER_HYPOTHESES,
    Beta,
    BetaUncertainty,
    Receiver,
    Tones,
    VelocityUncertainty,
)

LIKELIHOOD = "mean log-likelihood ratio of a striation"
AGREEMENT = "log-likelihood ratio of neighbouring tones"
START_RANGE = "range at the window's start"

Screen = Annotated[bool, Field(description="Decline a peak that neighbouring tones do not bear out")]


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
    parts: Sequence[tuple[slice, Sequence[tuple[float, float]]]],
) -> Floats:
    """The likelihood, then the agreement, of each part's frames under its offsets in range and its βs."""
    from uwflow.ranging.paper.chi_squared import paper_likelihood

    tones, noise, ratios = measured
    hertz = measured_frequencies(tones)
    kept = [tone for tone in np.argsort(hertz) if ratios["heard"].values[tone]]
    level, scales = (
        by_tone(tones, "level")[kept],
        (noise["variance"].values[kept], ratios["ratio"].values[kept]),
    )
    likelihood = np.array(
        [
            paper_likelihood(level[:, frames], *scales, hertz[kept], history[frames], hypotheses)
            for frames, hypotheses in parts
        ]
    )
    if len(kept) < 2:
        return np.array([likelihood, np.full_like(likelihood, np.nan)])
    neighbours = Neighbours.of(level, by_tone(tones, "noise")[kept], hertz[kept], history)
    return np.array([likelihood, [neighbours.agreement(*part) for part in parts]])


def _likelihood_dataset(hypotheses: xr.Dataset, likelihood: Floats, agreement: Floats) -> xr.Dataset:
    dataset = results.likelihood_dataset(hypotheses, likelihood, LIKELIHOOD)
    agreeing = results.likelihood_dataset(hypotheses, agreement, AGREEMENT)
    return dataset.assign(agreement=agreeing.variables["likelihood"])


def _peak(likelihood: xr.Dataset, ratios: xr.Dataset, prior: Prior, *, screen: bool) -> Estimate:
    """Of one curve. A likelihood from a stage of the user's may hold no agreement to screen it by."""
    curve = likelihood["hypothesis"].values, likelihood["likelihood"].values
    estimate = plain_peak(*curve, int(ratios["heard"].values.sum()))
    if screen and "agreement" in likelihood:
        return screen_peak(estimate, *curve, likelihood["agreement"].values, prior)
    return estimate


@stage(pattern=OVER_HYPOTHESES)
def paper_beta_likelihood(
    tones: Tones, noise: xr.Dataset, ratios: xr.Dataset, track: xr.Dataset, hypotheses: xr.Dataset
) -> xr.Dataset:
    """The noncentral χ² likelihood of each β, with each striation's best intensity (Eqs. 13 to 17)."""
    betas = [(0.0, beta) for beta in hypotheses["hypothesis"].values]
    curves = _curves((tones, noise, ratios), track["range"].values, [(slice(None), betas)])
    return _likelihood_dataset(hypotheses, *curves[:, 0])


@stage(kind="beta")
def paper_beta(likelihood: xr.Dataset, ratios: xr.Dataset, *, screen: Screen = True) -> xr.Dataset:
    """The likeliest β (Eq. 18). Its uncertainty is the width of the peak."""
    return results.beta_dataset(_peak(likelihood, ratios, BETA, screen=screen), likelihood)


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
    return _likelihood_dataset(hypotheses, *_curves(measured, history, parts))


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


def _peaks(likelihood: xr.Dataset, ratios: xr.Dataset, *, screen: bool) -> list[Estimate]:
    windows = range(likelihood.sizes["window"])
    return [_peak(likelihood.isel(window=window), ratios, RANGE, screen=screen) for window in windows]


def _are_enough(peaks: Sequence[Estimate]) -> bool:
    return sum(peak.verdict == verdicts.DECIDED for peak in peaks) >= LEAST_RANGES


def _ranges_dataset(
    estimates: Sequence[Estimate], likelihood: xr.Dataset, windows: xr.Dataset, beta_share: float
) -> xr.Dataset:
    """`beta_share` is β's uncertainty as a fraction of it."""
    ranges, widths = np.array([(estimate.value, estimate.uncertainty) for estimate in estimates]).T
    uncertainty = np.hypot(widths, ranges * beta_share)
    dataset = results.ranges_dataset(windows["window_start"].values, ranges, uncertainty)
    return dataset.assign(results.window_variables(estimates, windows, likelihood, START_RANGE))


@stage(kind="ranges")
def paper_ranges(
    likelihood: xr.Dataset,
    ratios: xr.Dataset,
    windows: xr.Dataset,
    *,
    beta: Beta,
    beta_uncertainty: BetaUncertainty = None,
    screen: Screen = True,
) -> xr.Dataset:
    """The likeliest range at each window's start (Eq. 23). Its uncertainty is the peak's width, and β's."""
    estimates = _peaks(likelihood, ratios, screen=screen)
    return _ranges_dataset(estimates, likelihood, windows, (beta_uncertainty or 0) / beta)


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
    tolerance: Annotated[
        PositiveFinite, Field(description="A step this short ends the iterations"), Units("m")
    ] = 10.0,
    outlier: Annotated[
        PositiveFinite, Field(description="Residuals beyond this count less"), Units("m")
    ] = 300.0,
    screen: Screen = True,
) -> dict[str, xr.Dataset]:
    """Ranges from a position's range rate, and a position from them, in turn (Eqs. 24, 25)."""
    sources, frames, surfaces = positions_of(track), _frames(track, windows), []

    def ranges_for(point: Floats) -> Floats:
        history = ranges_from(sources, point)
        surfaces.append(_range_curves((tones, noise, ratios), history, frames, hypotheses, beta))
        peaks = _peaks(surfaces[-1], ratios, screen=screen)
        if not _are_enough(peaks):
            # A poor guess gives a range rate that no window bears out. The bare peaks may lead to a better.
            peaks = _peaks(surfaces[-1], ratios, screen=False)
        return np.array([peak.value for peak in peaks])

    at_starts = sources[[frame.start for frame in frames]]
    position, ranges = iterate_position(ranges_for, at_starts, outlier, iterations, tolerance)
    estimates, beta_share = _peaks(surfaces[-1], ratios, screen=screen), (beta_uncertainty or 0) / beta
    if position.converged and not _are_enough(estimates):
        position = Position(iterations=position.iterations, converged=True, verdict=verdicts.TOO_FEW_RANGES)
    if (verdict := verdicts.of_tone_count(int(ratios["heard"].values.sum()))) != verdicts.DECIDED:
        position = Position(verdict=verdict)
    # The hint is 0 unless the receiver was sought when its vessel was chosen.
    if screen and position.verdict == verdicts.DECIDED and "hint" in tones and tones["hint"].any():
        position = screen_position(position, tones["hint"].values, sources)
    if position.verdict == verdicts.NOT_CONVERGED:
        warn(f"The position did not converge to {tolerance:g} m in {iterations} iterations.")
    if position.verdict != verdicts.DECIDED:
        # Each range rests on the range rate that the position implies.
        unfounded = Estimate(verdict=position.verdict)
        estimates = [unfounded if peak.verdict == verdicts.DECIDED else peak for peak in estimates]
    else:
        # Overlapping windows share their errors, so they are worth only as many as would fit end to end.
        overlap = max(sum(frame.stop - frame.start for frame in frames) / len(sources), 1)
        scaling = np.eye(2) * (np.nanmean(ranges) * beta_share) ** 2
        drift = results.dead_reckoning_covariance(track, position.point, velocity_uncertainty)
        position = replace(position, covariance=overlap * position.covariance + scaling + drift)
    return {
        "position": results.position_dataset(position, track, receiver),
        "ranges": _ranges_dataset(estimates, surfaces[-1], windows, beta_share),
    }
