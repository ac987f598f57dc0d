"""How well neighbouring tones fade together, which can be measured where the paper's likelihood cannot.

That likelihood needs striations that cross every tone, and none does once r_last / r_first is below
(f_highest / f_lowest)^(1/β). A striation still passes between neighbouring tones there. So the default
method's correlation of pairs serves to screen the paper's peak. It never moves it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from uwflow.arrays import Floats
from uwflow.ranging import verdicts
from uwflow.ranging.geometry import covariance_reaching, mirror_point, ranges_from
from uwflow.ranging.peaks import AMBIGUOUS, HYPOTHESES, SIDELOBE, USUAL_HYPOTHESES, Estimate, Prior
from uwflow.ranging.position import Position
from uwflow.ranging.striations import Striations, chance_level
from uwflow.ranging.tones.fading import Steps, fading_along
from uwflow.ranging.tones.pairs import TonePairs

# The two likelihoods weigh the modes differently, so their peaks may differ by this fraction and be the same.
SAME_PEAK = 0.05


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The fading of a ship's tones, at even steps of its change in range.

    Attributes:
        striations: The fading, in pairs.
        ranges: At each step, but for a constant.
        steps: Where each frame lies, counted in steps.
    """

    striations: Striations
    ranges: Floats
    steps: Floats

    @classmethod
    def of(cls, level: Floats, noise: Floats, frequencies: Floats, history: Floats) -> "Neighbours":
        """From power by (tone, frame) of two rising tones or more, and the range at each frame."""
        change = np.append(0, np.cumsum(abs(np.diff(history))))
        steps = Steps.along(change, frequencies)
        pairs = TonePairs.of(fading_along(level, noise, steps, frequencies), frequencies, steps.spacing)
        return cls(Striations.of(pairs), steps.sample(history), change / steps.spacing)

    def agreement(self, frames: slice, hypotheses: Iterable[tuple[float, float]]) -> Floats:
        """The log-likelihood ratio against independent fading, for each offset in range and β.

        It is NaN where the offset makes a range negative.
        """
        first, last = self.steps[frames][[0, -1]]
        points = slice(int(first), int(last) + 2)
        ranges, hypotheses = self.ranges[points], list(hypotheses)
        possible = np.array([ranges.min() + offset > 0 for offset, _ in hypotheses])
        curve = np.full(len(hypotheses), np.nan)
        if possible.any():
            curve[possible] = self.striations.within(points).likelihood(
                (ranges + offset, beta) for offset, beta in np.array(hypotheses)[possible]
            )
        return curve


def screen_peak(
    estimate: Estimate, hypotheses: Floats, likelihood: Floats, agreement: Floats, prior: Prior
) -> Estimate:
    """The paper's estimate if neighbouring tones bear it out, and otherwise the reason that they do not.

    They must agree at its peak beyond chance, at the false-alarm rate of `chance_level`. They must agree no
    better at a hypothesis beyond its reach, and not far better at any other.

    Args:
        estimate: From the peak of `likelihood`.
        hypotheses: Values of β or of range.
        likelihood: The paper's, which is NaN beyond its reach.
        agreement: Of neighbouring tones, at the same hypotheses.
        prior: A peak at a usual value needs less evidence.
    """
    if np.isnan(likelihood).all():
        return estimate
    top = int(np.nanargmax(likelihood))
    near = abs(np.log(hypotheses / hypotheses[top])) < SAME_PEAK
    unreached = np.isnan(likelihood) & np.isfinite(agreement)
    at_peak, beyond, anywhere = (
        np.nanmax(agreement[chosen], initial=-np.inf) for chosen in (near, unreached & ~near, slice(None))
    )
    usual = prior.usual[0] < hypotheses[top] < prior.usual[1]
    chance = chance_level(USUAL_HYPOTHESES if usual else HYPOTHESES)
    if beyond > max(at_peak, chance):
        return Estimate(verdict=verdicts.BEYOND_REACH)
    # A wider search would not help a peak that lies at the end of the reach.
    if unreached[max(top - 1, 0) : top + 2].any():
        return Estimate(verdict=verdicts.BEYOND_REACH if at_peak > chance else verdicts.NO_PATTERN)
    if estimate.verdict != verdicts.DECIDED:
        return estimate
    if anywhere > max(SIDELOBE * at_peak, chance):
        return Estimate(verdict=verdicts.AMBIGUOUS)
    return estimate if at_peak > chance else Estimate(verdict=verdicts.NO_PATTERN)


def screen_position(position: Position, best: Floats, track: Floats) -> Position:
    """The paper's position, held against the point `best` from which neighbouring tones agree best.

    The iteration can come to rest where only wrong striations fit. A position that is far from that point and
    from its mirror image is declined, and any other has its ellipse widened to hold the point.
    """
    if np.isnan(position.mirror).any():
        image = mirror_point(position.point, track)
        if np.hypot(*(image - best)) < np.hypot(*(position.point - best)):
            position = replace(position, mirror=image)
    offsets = best - np.array([position.point, position.mirror])
    offset = offsets[np.nanargmin(np.hypot(*offsets.T))]
    if np.hypot(*offset) > AMBIGUOUS * ranges_from(track, best).mean():
        return Position(iterations=position.iterations, converged=True, verdict=verdicts.RESTS_ELSEWHERE)
    return replace(position, covariance=position.covariance + covariance_reaching(offset))
