"""From a likelihood curve over β or range to an estimate, its uncertainty, or the reason that there is none.

Hypotheses are evenly spaced in their logarithm, because a striation's slope depends on ratios alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats
from uwflow.ranging import verdicts
from uwflow.ranging.striations import Hypothesis, Striations, chance_level, jackknife_covariance

Meaning = Callable[[float], Hypothesis]
"""What a value of β, or of range, stands for."""

# A search that misses the truth still holds a sidelobe. So we also look, in these steps, at all that is
# plausible.
BEYOND_STEP = 0.015
# A peak is a sidelobe if one out there is this many times as high. An alias or a mirror image seldom is.
SIDELOBE = 1.5
# About how many independent hypotheses a search holds, and the usual part of one.
HYPOTHESES, USUAL_HYPOTHESES = 50, 6
# Independent samples that the best pair must share.
LEAST_SAMPLES = 6.0
# A window's range is expected within this fraction of what the whole period gives.
EXPECTED_WITHIN = 0.2
# A peak that is farther than this fraction from the best one is its rival.
AMBIGUOUS = 0.12
# A ship may pass overhead, so the nearest range may be negative by this share of the farthest.
OVERSHOOT = 0.03
# The jackknife follows the peak this far each way, in steps of a tenth of it.
NEIGHBOURHOOD = 0.05


@dataclass(frozen=True)
class Estimate:
    """A value with its standard uncertainty, or NaN with the reason."""

    value: float = np.nan
    uncertainty: float = np.nan
    verdict: str = verdicts.DECIDED


@dataclass(frozen=True)
class Prior:
    """Bounds on what is plausible, and on what is so usual that a peak there needs less evidence."""

    plausible: tuple[float, float]
    usual: tuple[float, float] = (0, 0)


# A β far above 2 is not plausible: it fits the features that lie at one range for every tone.
BETA, RANGE = Prior((0.4, 2.5), usual=(0.9, 1.2)), Prior((200, 40_000))


def hypotheses_between(low: float, high: float, step: float) -> Floats:
    """Values from `low` to `high`, each at most the fraction `step` above the last."""
    return np.geomspace(low, high, max(int(np.ceil(np.log(high / low) / np.log1p(step))), 4) + 1)


def summit(hypotheses: Floats, likelihood: Floats) -> float:
    """Where the parabola through the highest point and its two neighbours peaks."""
    top = int(np.nanargmax(likelihood))
    if _is_at_edge(likelihood):
        return float(hypotheses[top])
    before, at, after = likelihood[top - 1 : top + 2]
    shift = (after - before) / max(2 * (2 * at - before - after), 1e-300)
    return float(hypotheses[top] * (hypotheses[1] / hypotheses[0]) ** shift)


def _is_at_edge(likelihood: Floats) -> bool:
    top = int(np.nanargmax(likelihood))
    return bool(np.isnan(np.pad(likelihood, 1, constant_values=np.nan)[[top, top + 2]]).any())


def likelihood_curve(striations: Striations, meaning: Meaning, hypotheses: Floats) -> Floats:
    """The likelihood of each hypothesis. One that needs a range well below zero has none."""
    meant = [meaning(hypothesis) for hypothesis in hypotheses]
    possible = np.array([ranges.min() >= -OVERSHOOT * ranges.max() for ranges, _ in meant])
    curve = np.full(len(hypotheses), np.nan)
    if possible.any() and striations.kinds:
        curve[possible] = striations.likelihood(meant[index] for index in np.flatnonzero(possible))
    return curve


def striation_peak(
    striations: Striations, meaning: Meaning, hypotheses: Floats, likelihood: Floats, prior: Prior
) -> Estimate:
    """The default method's estimate, with a jackknife's uncertainty that rival peaks widen."""
    if not striations.kinds:
        return Estimate(verdict=verdicts.of_tone_count(striations.tones))
    outside = hypotheses_between(*prior.plausible, BEYOND_STEP)
    outside = outside[(outside < hypotheses[0]) | (outside > hypotheses[-1])]
    everywhere = np.append(hypotheses, outside)
    curve = np.append(likelihood, likelihood_curve(striations, meaning, outside))
    if np.isnan(curve).all():
        return Estimate(verdict=verdicts.AT_EDGE)
    curve[len(hypotheses) :] /= SIDELOBE
    top = int(np.nanargmax(curve))
    if striations.samples(*meaning(everywhere[top])) < LEAST_SAMPLES:
        return Estimate(verdict=verdicts.TOO_LITTLE_CHANGE)
    usual = prior.usual[0] < everywhere[top] < prior.usual[1]
    if curve[top] < chance_level(USUAL_HYPOTHESES if usual else HYPOTHESES):
        return Estimate(verdict=verdicts.NO_PATTERN)
    if top >= len(hypotheses) or _is_at_edge(likelihood):
        return Estimate(verdict=verdicts.AT_EDGE)
    return _with_uncertainty(striations, meaning, hypotheses, likelihood)


def peak_near(
    expected: float, striations: Striations, meaning: Meaning, hypotheses: Floats, likelihood: Floats
) -> Estimate:
    """The peak about an expected value, which needs less evidence than one that might be anywhere."""
    near = np.where(abs(np.log(hypotheses / expected)) < EXPECTED_WITHIN, likelihood, np.nan)
    if np.isnan(near).all():
        return Estimate(verdict=verdicts.AT_EDGE)
    if np.nanmax(likelihood) > max(SIDELOBE * np.nanmax(near), chance_level(HYPOTHESES**2)):
        return Estimate(verdict=verdicts.AMBIGUOUS)
    if striations.samples(*meaning(expected)) < LEAST_SAMPLES:
        return Estimate(verdict=verdicts.TOO_LITTLE_CHANGE)
    if np.nanmax(near) < chance_level(hypotheses=1) or _is_at_edge(near):
        return Estimate(verdict=verdicts.NO_PATTERN)
    return _with_uncertainty(striations, meaning, hypotheses, near)


def _with_uncertainty(
    striations: Striations, meaning: Meaning, hypotheses: Floats, likelihood: Floats
) -> Estimate:
    value = summit(hypotheses, likelihood)
    nearby = value * np.exp(np.linspace(-NEIGHBOURHOOD, NEIGHBOURHOOD, 21))
    partial = striations.leaving_out(map(meaning, nearby))
    variance = jackknife_covariance(np.log([[summit(nearby, curve)] for curve in partial.T])).item()
    odds = np.nan_to_num(np.exp(likelihood - np.nanmax(likelihood)))
    distances = abs(np.log(hypotheses / value))
    likely, reach = np.quantile(distances, [0.6, 0.95], weights=odds, method="inverted_cdf")
    if likely > AMBIGUOUS:
        return Estimate(verdict=verdicts.AMBIGUOUS)
    return Estimate(value, value * max(np.sqrt(variance), reach / 1.96 if reach > AMBIGUOUS else 0))


def plain_peak(hypotheses: Floats, likelihood: Floats, tones: int) -> Estimate:
    """The paper's estimate (Eqs. 18 and 23). It gives no uncertainty, so the peak's width stands for one."""
    if tones < 2:
        return Estimate(verdict=verdicts.of_tone_count(tones))
    if np.isnan(likelihood).all():
        return Estimate(verdict=verdicts.TOO_LITTLE_CHANGE)
    if _is_at_edge(likelihood):
        return Estimate(verdict=verdicts.AT_EDGE)
    top = int(np.nanargmax(likelihood))
    below_half = ~(likelihood > (likelihood[top] + np.nanmedian(likelihood)) / 2)
    bounds = np.array([-1, *np.flatnonzero(below_half), len(likelihood)])
    width = bounds[bounds > top].min() - bounds[bounds < top].max() - 1
    value = summit(hypotheses, likelihood)
    # A Gaussian is 2.355 standard deviations wide at half its height.
    return Estimate(value, value * width * np.log(hypotheses[1] / hypotheses[0]) / 2.355)
