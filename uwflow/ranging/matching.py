"""How well one vessel's track explains one ship's sound.

Wrong tracks score far above chance, because any passage has striations that slope about the right way. So a
track is held against the straight passage that fits the sound best, and against the tones' Doppler shift.

A state is the receiver's east and north, the clock's offset, metres added to every range, log β, and the
share by which an uncharted seabed deepens with each kilometre of the track.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.ranging.climbing import climb
from uwflow.ranging.course import Course
from uwflow.ranging.geometry import mirror_point, ranges_from, total_change
from uwflow.ranging.peaks import HYPOTHESES, RANGE, hypotheses_between
from uwflow.ranging.sources import Source
from uwflow.ranging.straight import Belief, Straight, by_doppler
from uwflow.ranging.striations import BLOCKS, Hypothesis, Striations, chance_level
from uwflow.ranging.symmetry import symmetric_shift
from uwflow.ranging.tones.doppler import Doppler

POINT, CLOCK, FARTHER, LOG_BETA, SLOPE = slice(2), 2, 3, 4, 5
# The first steps of a climb. The slope is never climbed.
STEPS = np.array([80.0, 80.0, 10.0, 80.0, 0.02, 0.0])
# Loud striations fit no hypothesis exactly, so their likelihood overstates the odds between two that are
# close. When hypotheses are compared, the best is worth at most this.
WORTH = 30.0
# A start with less than this share of the straight passage's likelihood is not worth a climb.
HOPELESS = 0.15
# This many offsets are tried, as far as this many of `clock_error`.
OFFSETS, CLOCK_REACH = 25, 3.0
# A block in which a ship is heard adds at least this share of the mean block's likelihood.
FAIR_SHARE = 0.1
# Those that are tried if the range is free.
MEAN_RANGES = hypotheses_between(*RANGE.plausible, 0.03)


@dataclass(frozen=True)
class Unknowns:
    """What is fitted, besides β.

    Attributes:
        belief: In β.
        clock_error: The standard uncertainty of the recorder's clock, s.
        range_is_free: Whether the receiver's position gives only the change in range.
        radius: If it is not 0, the receiver is sought this far east or north of its given position.
        vessels: How many tracks are tried.
    """

    belief: Belief
    clock_error: float = 0.0
    range_is_free: bool = False
    radius: float = 0.0
    vessels: int = 1

    @property
    def chance(self) -> float:
        """The likelihood that none of the tracks is likely to reach by chance."""
        return chance_level(self.vessels * HYPOTHESES ** (2 if self.radius else 1))

    @property
    def steps(self) -> Floats:
        is_free = [self.radius > 0, self.radius > 0, self.clock_error > 0, self.range_is_free, True, False]
        return np.asarray(STEPS * is_free)

    def log_prior(self, state: Floats) -> float:
        if not self.belief.allows(state[LOG_BETA]) or abs(state[CLOCK]) > CLOCK_REACH * self.clock_error > 0:
            return -np.inf
        lateness = float(state[CLOCK]) / (self.clock_error or np.inf)
        return self.belief.log_prior(state[LOG_BETA]) - lateness**2 / 2


def _state(
    log_beta: float, point: Floats | tuple[float, float] = (0, 0), clock: float = 0, farther: float = 0
) -> Floats:
    return np.array([*point, clock, farther, log_beta, 0])


@dataclass(frozen=True, eq=False)
class Match:
    """A source, and a vessel's course at those of its points that the vessel's fixes cover."""

    source: Source
    mmsi: int
    course: Course
    points: slice
    unknowns: Unknowns
    doubtful: NDArray[np.bool_] | bool = False

    @cached_property
    def _heard(self) -> tuple[Striations, Doppler]:
        """Without the points at which the track is in doubt."""
        striations = self.source.striations.within(self.points)
        doppler = self.source.doppler.within(self.points)
        if not np.any(self.doubtful):
            return striations, doppler
        return striations.without(self.doubtful), doppler.without(self.doubtful)

    @cached_property
    def _free(self) -> tuple[float, float]:
        return self.source.straight.heights(*self._heard)

    @cached_property
    def _free_change(self) -> float:
        return total_change(self.source.straight.hypothesis(self.course.seconds, self.source.sound.speed)[0])

    def with_clock(self, clock_error: float) -> "Match":
        return replace(self, unknowns=replace(self.unknowns, clock_error=clock_error))

    def ranges(self, state: Floats) -> tuple[Floats, Floats]:
        """The range, and the effective range. The latter is scaled to the speed at which points are laid."""
        course = self.course
        ranges, effective = course.later(state[CLOCK]).ranges(state[POINT], state[FARTHER])
        if state[SLOPE]:
            kilometres = course.speed * (course.seconds - course.seconds.mean()) / 1000
            effective = effective * np.exp(-state[SLOPE] * kilometres)
        return ranges, effective * (self.source.sound.speed / course.speed)

    def _hypothesis(self, state: Floats) -> Hypothesis:
        return self.ranges(state)[1], float(np.exp(state[LOG_BETA]))

    def score(self, state: Floats) -> float:
        """The likelihood of the striations."""
        return float(self._heard[0].likelihood([self._hypothesis(state)])[0])

    def margin(self, score: float) -> float:
        """The log odds that a score stands for, against the best straight passage's."""
        return (score - self._free[0]) * min(1, WORTH / max(self._free[0], score, 1e-9))

    def evidence(self, state: Floats) -> float:
        """The margin of this state, with that of its Doppler shift. A turning ship's is above 0.

        Samples are counted along the range. So that a ship which curves round the receiver does not lose for
        that alone, its ranges are scaled to change as much as the straight passage's.
        """
        (ranges, effective), (striations, doppler) = self.ranges(state), self._heard
        effective = effective * max(self._free_change / total_change(effective), 1)
        score = float(striations.likelihood([(effective, float(np.exp(state[LOG_BETA])))])[0])
        return self.margin(score) + doppler.likelihood(ranges) - self._free[1]

    def speed_misfit(self, state: Floats) -> float:
        """The standard deviations by which the Doppler shift is too large or too small for this state."""
        factor, uncertainty = self._heard[1].scale(self.ranges(state)[0])
        return abs(factor - 1) / uncertainty

    def height(self, state: Floats) -> float:
        prior = self.unknowns.log_prior(state)
        return prior + self.evidence(state) if np.isfinite(prior) else prior

    def span(self, state: Floats) -> tuple[float, float]:
        """The seconds between which its striations show: the blocks that add a fair share to the score."""
        gains = self.score(state) - self._heard[0].leaving_out([self._hypothesis(state)])[0, :BLOCKS]
        showing = np.flatnonzero(gains >= min(gains.max(), FAIR_SHARE * gains.mean()))
        first, last = np.linspace(self.course.seconds[0], self.course.seconds[-1], BLOCKS + 1)[
            [showing[0], showing[-1] + 1]
        ]
        return float(first), float(last)

    def fits(self, grid_size: int) -> list[Floats]:
        """The best state. If the receiver is sought, also the best on the track's other side."""
        starts = self._anywhere(grid_size) if self.unknowns.radius else self._at_the_receiver()
        scores = self._heard[0].likelihood(map(self._hypothesis, starts))
        if scores.max() < HOPELESS * self._free[0]:
            return [starts[int(scores.argmax())]]
        starts = [starts[index] for index in np.argsort(-scores)[: 2 if self.unknowns.radius else 1]]
        if self.unknowns.radius and self.source.is_passing and self._free[0] < WORTH:
            # Faint striations have many peaks, and the Doppler shift has one.
            starts.append(self._abeam(by_doppler(self._heard[1], self.unknowns.belief.beta))[0])
        peaks = (climb(self.height, start, self.unknowns.steps) for start in starts)
        best = max(peaks, key=lambda peak: peak.height).state
        if not self.unknowns.radius:
            return [best]
        image = np.array([*mirror_point(best[POINT], self.course.later(best[CLOCK]).track), *best[CLOCK:]])
        return [best, climb(self.height, image, self.unknowns.steps).state]

    def _at_the_receiver(self) -> list[Floats]:
        """Starts that scan β, or the range if that is free, with no offset and with the likeliest one."""
        belief, reach = self.unknowns.belief, CLOCK_REACH * self.unknowns.clock_error
        ranges, log_beta = ranges_from(self.course.track, np.zeros(2)), np.log(belief.beta)
        clocks = np.unique(
            [0, np.clip(self.course.seconds[ranges.argmin()] - self.source.straight.closest, -reach, reach)]
        )
        if self.unknowns.range_is_free:
            farther = [0, *np.unique(np.maximum(MEAN_RANGES - ranges.mean(), -ranges.min()))]
            return [_state(log_beta, clock=clock, farther=added) for clock in clocks for added in farther]
        changes = belief.spread * np.linspace(-3.5, 3.5, 71)
        return [_state(log_beta + change, clock=clock) for clock in clocks for change in changes]

    def _abeam(self, straight: Straight) -> list[Floats]:
        """A start on each side of where the vessel was at the closest approach of this passage."""
        passing, before = (
            self.course.later(straight.closest - self.course.seconds[0] - early).track[0] for early in (0, 30)
        )
        abeam = (passing - before)[::-1] * [1, -1] * straight.tau / 30
        return [_state(np.log(straight.beta), passing + side * abeam) for side in (1, -1)]

    def _anywhere(self, grid_size: int) -> list[Floats]:
        """Starts abeam of the vessel at the sound's closest approach, and on a grid."""
        axis = np.linspace(-self.unknowns.radius, self.unknowns.radius, grid_size)
        log_beta = np.log(self.unknowns.belief.beta)
        grid = [_state(log_beta, (east, north)) for east in axis for north in axis]
        return [*self._abeam(self.source.straight), *grid]

    def symmetric_offset(self, state: Floats) -> tuple[float, float]:
        """The clock's offset near this state's at which the two legs agree, and its uncertainty, or NaN."""

        def ranges_for(later: float) -> Floats:
            return self.ranges(np.array([*state[POINT], -later, *state[FARTHER:]]))[1]

        later, uncertainty = symmetric_shift(self._heard[0], ranges_for, -state[CLOCK])
        return -later, uncertainty

    def profile(self, state: Floats, component: int, values: Floats) -> Floats:
        """The best state for each value of the clock or of the slope. Each starts from its neighbour's."""
        steps, drift = self.unknowns.steps, np.eye(len(state))[component]
        steps[component] = 0
        if component == CLOCK and self.unknowns.radius:
            drift[POINT] = self.course.velocity  # A receiver that is sought moves on with the ship.
        states = [state]
        for value in sorted(values, key=lambda value: abs(value - state[component])):
            nearest = min(states, key=lambda other: abs(other[component] - value))
            states.append(
                climb(self.height, nearest + (value - nearest[component]) * drift, steps, 0.2).state
            )
        return np.array(states[1:])

    def posterior(self, state: Floats) -> tuple[Floats, Floats]:
        """The state with the clock's likeliest offset, and the covariance that doubt in it leaves."""
        reach = CLOCK_REACH * self.unknowns.clock_error * (1 - 1e-9)
        if not reach:
            return state, np.zeros((len(state), len(state)))
        offset, uncertainty = (np.nan, np.nan) if self.unknowns.radius else self.symmetric_offset(state)
        if abs(offset) + uncertainty < reach:
            states = self.profile(state, CLOCK, offset + uncertainty * np.array([-1, 1]))
            return states.mean(axis=0), np.cov(states.T, ddof=0)
        states = self.profile(state, CLOCK, np.linspace(-reach, reach, OFFSETS))
        weights = scipy.special.softmax([*map(self.height, states)])
        covariance = np.cov(states.T, aweights=weights, ddof=0)
        # An offset that is known to better than the grid's step is still not known exactly.
        covariance[CLOCK, CLOCK] += (2 * reach / (OFFSETS - 1)) ** 2 / 12
        return weights @ states, covariance
