"""How well one vessel's track explains one ship's sound.

Wrong tracks score far above chance, because any passage has striations that slope about the right way. So a
track is held against the straight passage that fits the sound best, and against the tones' Doppler shift.

A state is the receiver's east and north, the clock's offset, metres added to every range, and log β.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from uwflow.arrays import Floats
from uwflow.ranging.climbing import climb
from uwflow.ranging.course import Course
from uwflow.ranging.geometry import mirrored, ranges_from
from uwflow.ranging.peaks import HYPOTHESES
from uwflow.ranging.sources import Source
from uwflow.ranging.straight import Belief
from uwflow.ranging.striations import BLOCKS, Hypothesis, Striations, chance_level
from uwflow.ranging.symmetry import symmetric_shift
from uwflow.ranging.tones.doppler import Doppler

POINT, CLOCK, FARTHER, LOG_BETA = slice(2), 2, 3, 4
# The first steps of a climb.
STEPS = np.array([80.0, 80.0, 10.0, 80.0, 0.02])
# Loud striations fit no hypothesis exactly, so their likelihood overstates the odds between two that are
# close. When hypotheses are compared, the best is worth at most this.
WORTH = 30.0
# A start with less than this share of the straight passage's likelihood is not worth a climb.
HOPELESS = 0.15
# This many offsets are tried, as far as this many of `clock_error`.
MOST_OFFSETS, CLOCK_REACH = 25, 3.0
# A block in which a ship is heard adds at least this share of the mean block's likelihood.
FAIR_SHARE = 0.1
# The ranges may be this many times those from a rough position of the receiver.
FACTORS = np.geomspace(1 / 6, 6, 121)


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
        return np.asarray(
            STEPS * [self.radius > 0, self.radius > 0, self.clock_error > 0, self.range_is_free, 1]
        )


@dataclass(frozen=True, eq=False)
class Match:
    """A source, and a vessel's course at those of its points that the vessel's fixes cover."""

    source: Source
    mmsi: int
    course: Course
    points: slice
    unknowns: Unknowns

    @cached_property
    def _heard(self) -> tuple[Striations, Doppler]:
        return self.source.striations.within(self.points), self.source.doppler.within(self.points)

    @cached_property
    def _free(self) -> tuple[float, float]:
        return self.source.straight_heights(self.points)

    def ranges(self, state: Floats) -> tuple[Floats, Floats]:
        """The range, and the effective range. The latter is scaled to the speed at which points are laid."""
        ranges, effective = self.course.later(state[CLOCK]).ranges(state[POINT], state[FARTHER])
        return ranges, effective * (self.source.sound.speed / self.course.speed)

    def _hypothesis(self, state: Floats) -> Hypothesis:
        return self.ranges(state)[1], float(np.exp(state[LOG_BETA]))

    def score(self, state: Floats) -> float:
        """The likelihood of the striations."""
        return float(self._heard[0].likelihood([self._hypothesis(state)])[0])

    def margin(self, score: float) -> float:
        """The log odds that a score stands for, against the best straight passage's."""
        return (score - self._free[0]) * min(1, WORTH / max(self._free[0], score, 1e-9))

    def evidence(self, state: Floats) -> float:
        """The margin of this state, with that of its Doppler shift. A turning ship's is above 0."""
        (ranges, effective), (striations, doppler) = self.ranges(state), self._heard
        score = float(striations.likelihood([(effective, float(np.exp(state[LOG_BETA])))])[0])
        return self.margin(score) + doppler.likelihood(ranges) - self._free[1]

    def span(self, state: Floats) -> tuple[float, float]:
        """The seconds between which its striations show: the blocks that add a fair share to the score."""
        striations, hypothesis = self._heard[0], self._hypothesis(state)
        gains = self.score(state) - striations.leaving_out([hypothesis])[0, :BLOCKS]
        showing = np.flatnonzero(gains >= min(gains.max(), FAIR_SHARE * gains.mean()))
        first, last = np.linspace(*self.course.seconds[[0, -1]], BLOCKS + 1)[[showing[0], showing[-1] + 1]]
        return float(first), float(last)

    def _height(self, state: Floats) -> float:
        belief, error = self.unknowns.belief, self.unknowns.clock_error
        if not belief.allows(state[LOG_BETA]) or abs(state[CLOCK]) > CLOCK_REACH * error > 0:
            return -np.inf
        return (
            self.evidence(state)
            + belief.log_prior(state[LOG_BETA]) / 4
            - (state[CLOCK] / (error or np.inf)) ** 2 / 2
        )

    def climbed(self, start: Floats, with_clock: bool = True) -> Floats:
        steps = self.unknowns.steps
        steps[CLOCK] *= with_clock
        return climb(self._height, start, steps).state

    def fits(self, grid_size: int) -> list[Floats]:
        """The best state. If the receiver is sought, also the best on the track's other side."""
        starts = self._anywhere(grid_size) if self.unknowns.radius else self._at_the_receiver()
        scores = self._heard[0].likelihood(map(self._hypothesis, starts))
        best = starts[int(scores.argmax())]
        if scores.max() < HOPELESS * self._free[0]:
            return [best]
        if not self.unknowns.radius:
            return [self.climbed(best)]
        best = max((self.climbed(starts[index]) for index in np.argsort(-scores)[:2]), key=self._height)
        image = np.array([*mirrored(best[POINT], self.course.later(best[CLOCK]).track), *best[CLOCK:]])
        return [best, self.climbed(image)]

    def _offset_to_the_sound(self) -> float:
        """That which brings the vessel's closest approach to when the sound has it."""
        nearest = self.course.ranges(np.zeros(2))[1].argmin()
        return float(self.course.seconds[nearest] - self.source.straight.closest)

    def _at_the_receiver(self) -> Floats:
        """Starts that scan β, or the range if that is free."""
        belief, reach = self.unknowns.belief, CLOCK_REACH * self.unknowns.clock_error
        clocks = np.unique([0, np.clip(self._offset_to_the_sound(), -reach, reach)])
        if self.unknowns.range_is_free:
            ranges = ranges_from(self.course.track, np.zeros(2))
            farther = [0, *np.maximum(ranges.mean() * (FACTORS - 1), -ranges.min())]
            scales = [(added, np.log(belief.beta)) for added in np.unique(farther)]
        else:
            scales = [(0, change + np.log(belief.beta)) for change in belief.spread * np.linspace(-3, 3, 61)]
        return np.array([(0, 0, clock, *scale) for clock in clocks for scale in scales])

    def _anywhere(self, grid_size: int) -> Floats:
        """Starts abeam of where the vessel was at the sound's closest approach, and on a grid."""
        straight, course = self.source.straight, self.course
        passing, before = (
            course.later(straight.closest - course.seconds[0] - early).track[0] for early in (0, 30)
        )
        abeam = (passing - before)[::-1] * [1, -1] * straight.tau / 30
        axis = np.linspace(-self.unknowns.radius, self.unknowns.radius, grid_size)
        grid = [(east, north, 0, 0, np.log(self.unknowns.belief.beta)) for east in axis for north in axis]
        return np.array(
            [*((*(passing + side * abeam), 0, 0, np.log(straight.beta)) for side in (1, -1)), *grid]
        )

    def symmetric_offset(self, state: Floats) -> tuple[float, float]:
        """The clock's offset near this state's at which the two legs agree, and its uncertainty, or NaN."""
        if self.unknowns.radius:
            return np.nan, np.nan

        def ranges_for(clock: float) -> Floats:
            return self.ranges(np.array([0, 0, clock, *state[FARTHER:]]))[1]

        return symmetric_shift(self._heard[0], ranges_for, state[CLOCK])

    def with_clock(self, clock_error: float) -> "Match":
        return replace(self, unknowns=replace(self.unknowns, clock_error=clock_error))

    def posterior(self, state: Floats) -> tuple[Floats, Floats]:
        """The state with the clock's likeliest offset, and the covariance that doubt in that offset leaves."""
        error = self.unknowns.clock_error
        if not error:
            return state, np.zeros((len(state), len(state)))
        offset, uncertainty = self.symmetric_offset(state)
        is_timed = abs(offset) <= CLOCK_REACH * error
        centre, reach = (offset, uncertainty) if is_timed else (0, CLOCK_REACH * error * (1 - 1e-9))
        clocks = centre + reach * np.linspace(-1, 1, 2 if is_timed else MOST_OFFSETS)
        # Each offset starts from its neighbour's state. A receiver that is sought moves on with the ship.
        drift = np.array([*self.course.velocity * (self.unknowns.radius > 0), 1, 0, 0])
        states = [state]
        for clock in sorted(clocks, key=lambda clock: abs(clock - state[CLOCK])):
            nearest = min(states, key=lambda other: abs(other[CLOCK] - clock))
            states.append(self.climbed(nearest + (clock - nearest[CLOCK]) * drift, with_clock=False))
        profile = np.array(states[1:])
        weights = np.full(2, 0.5) if is_timed else scipy.special.softmax([*map(self._height, profile)])
        covariance = np.cov(profile.T, aweights=weights, ddof=0)
        # An offset that is known to better than the grid's step is still not known exactly.
        covariance[CLOCK, CLOCK] += 0 if is_timed else (clocks[1] - clocks[0]) ** 2 / 12
        return weights @ profile, covariance
