"""The position on which several passages agree, if more agree than chance would bring together.

Each solution gathers those of other passages that lie within their joint error of it. The gathering that is
least likely by chance is fitted by generalised least squares, and is then held against its mirror image.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.ranging.geometry import mirror_point
from uwflow.ranging.site import verdicts
from uwflow.ranging.site.solutions import Solution, joint_covariance
from uwflow.ranging.verdicts import DECIDED

# How often strays alone may give a position, or choose the wrong one of two mirror images.
FALSE_ALARM = 0.02
# The χ², in two dimensions, that a true solution passes once in a hundred.
GATE = -2 * np.log(0.01)
# A passage speaks against a position only from beyond this χ², twice the gate's distance.
FAR = 4 * GATE
# How often a single passage is taken to rule out the true side of its track: the 95% of its other claims.
WRONG_SIDE = 0.05

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Consensus:
    """One position, in metres east and north of the first guess.

    Attributes:
        point: NaN if the passages do not decide it.
        covariance: Of that point.
        mirror: Its image, or NaN if the passages rule that out.
        members: The solutions that agree on the point.
        chance: How many gatherings as large strays alone would be expected to make.
        clock: The seconds to add to the recording's times, and their standard uncertainty.
    """

    verdict: str = DECIDED
    point: Floats = field(default_factory=lambda: np.full(2, np.nan))
    covariance: Floats = field(default_factory=lambda: np.full((2, 2), np.nan))
    mirror: Floats = field(default_factory=lambda: np.full(2, np.nan))
    members: Sequence[Solution] = ()
    chance: float = np.nan
    clock: tuple[float, float] = (np.nan, np.nan)


def at_least(count: int, probabilities: Floats) -> float:
    """The probability that so many of these independent events happen."""
    exactly = np.ones(1)
    for probability in np.minimum(probabilities, 1):
        exactly = np.convolve(exactly, [1 - probability, probability])
    return float(exactly[max(count, 0) :].sum())


@dataclass(frozen=True, eq=False)
class _Gatherings:
    """A gathering is the indices of its solutions, and the first is the one that gathered the others."""

    solutions: Sequence[Solution]
    covariance: Floats
    radius: float

    @cached_property
    def points(self) -> Floats:
        return np.array([solution.point for solution in self.solutions])

    @cached_property
    def passages(self) -> Indices:
        """Each solution's, numbered from 0."""
        return np.unique([solution.passage for solution in self.solutions], return_inverse=True)[1]

    @cached_property
    def _of_differences(self) -> Floats:
        """The covariance of the difference between each two solutions."""
        pairs = self.covariance.transpose(0, 2, 1, 3)
        own = np.einsum("iiab->iab", pairs)
        return np.asarray(own[:, None] + own - pairs - pairs.swapaxes(0, 1) + np.eye(2))

    def misfits(self, index: int, points: Floats) -> Floats:
        """The χ² from one solution to each of the others, were they at these points."""
        offsets = points - self.points[index]
        return np.asarray(
            np.vecdot(offsets, np.linalg.solve(self._of_differences[index], offsets[..., None])[..., 0])
        )

    @cached_property
    def _stray_areas(self) -> Floats:
        return np.array([solution.stray_area(self.radius) for solution in self.solutions])

    def by_chance(self, index: int) -> Floats:
        """For each passage, the probability that a stray of its would fall within the gate of this solution.

        A stray falls on each side of the track, and only the one on this side can.
        """
        shares = np.pi * GATE * np.sqrt(np.linalg.det(self._of_differences[index])) / self._stray_areas
        return np.asarray(np.bincount(self.passages, shares) / np.bincount(self.passages))

    def about(self, index: int) -> Indices:
        misfits = self.misfits(index, self.points)
        order = np.argsort(misfits, kind="stable")
        nearest = order[np.sort(np.unique(self.passages[order], return_index=True)[1])]
        return np.array(
            [index, *nearest[(misfits[nearest] < GATE) & (self.passages[nearest] != self.passages[index])]]
        )

    def chance(self, gathering: Indices) -> float:
        """Any solution might have gathered as many, and at least two of a gathering find it."""
        others = np.delete(self.by_chance(gathering[0]), self.passages[gathering[0]])
        return at_least(len(gathering) - 1, others) * len(self.solutions) / 2

    def fit(self, gathering: Indices) -> tuple[Floats, Floats, Floats]:
        """The fitted point, its covariance, and the matrix that takes solutions to weighted residuals."""
        size = 2 * len(gathering)
        precision = np.linalg.inv(self.covariance[gathering][:, :, gathering].reshape(size, size))
        design = np.tile(np.eye(2), (len(gathering), 1))
        covariance = np.asarray(np.linalg.inv(design.T @ precision @ design), float)
        gain = covariance @ design.T @ precision
        return gain @ self.points[gathering].ravel(), covariance, precision - precision @ design @ gain

    def pruned(self, gathering: Indices) -> Indices:
        """Without those that lie beyond the gate of where all the others would put them."""
        while (count := len(gathering)) > 2:
            projection = self.fit(gathering)[2]
            residuals = (projection @ self.points[gathering].ravel()).reshape(count, 2)
            blocks = np.einsum("iaib->iab", projection.reshape(count, 2, count, 2))
            misfits = np.vecdot(residuals, np.linalg.solve(blocks, residuals[..., None])[..., 0])
            if misfits.max() < GATE:
                break
            gathering = np.delete(gathering, misfits.argmax())
        return gathering

    def lead_over(self, gathering: Indices, rival: Indices) -> tuple[int, Floats]:
        """How many passages agree with a gathering and not its rival, and each one's chance to do so."""
        misfits, chances = self.misfits(rival[0], self.points), self.by_chance(gathering[0])
        nearest = np.full(len(chances), np.inf)
        np.minimum.at(nearest, self.passages, misfits)
        images = np.array([mirror_point(solution.point, solution.track) for solution in self.solutions])
        telling = gathering[nearest[self.passages[gathering]] > FAR]
        # A stray is less likely still to come as near as these do. Within χ² = 1 is luck for any solution.
        chances *= min(self.misfits(gathering[0], self.points)[telling].max(initial=1) / GATE, 1)
        # These lie on the rival's line too, and only their own word rules that side out.
        on_the_line = self.passages[telling[self.misfits(rival[0], images)[telling] < FAR]]
        chances[on_the_line] = np.maximum(chances[on_the_line], WRONG_SIDE)
        return len(telling), np.delete(
            chances, np.setdiff1d(self.passages[gathering], self.passages[telling])
        )


def consensus(
    solutions: Sequence[Solution], beta_spread: float, clock_error: float, radius: float
) -> Consensus:
    """The position that most passages share. Of two that mirror each other, the first guess breaks a tie.

    Args:
        solutions: Of all passages, about the first guess.
        beta_spread: The relative standard uncertainty of the β that they were all given.
        clock_error: That of the recorder's clock, s.
        radius: How far east or north of the first guess each was sought, m.
    """
    if (passages := len({solution.passage for solution in solutions})) < 2:
        return Consensus(verdicts.ONE_POSITION if passages else verdicts.NO_POSITION)
    among = _Gatherings(solutions, joint_covariance(solutions, beta_spread, clock_error), radius)
    gatherings = [among.about(index) for index in range(len(solutions))]
    chances = [among.chance(gathering) if len(gathering) > 1 else np.inf for gathering in gatherings]
    order = sorted(range(len(solutions)), key=lambda index: (chances[index], -len(gatherings[index])))
    best, chance = gatherings[order[0]], chances[order[0]]
    if chance > FALSE_ALARM:
        return Consensus(verdicts.NO_CONSENSUS, chance=chance if len(best) > 1 else np.nan)

    rivals = [index for index in order if not np.isin(gatherings[index], best).any()]
    shared = {index: np.isin(among.passages[gatherings[index]], among.passages[best]) for index in rivals}
    for index in rivals:
        is_another = shared[index].mean() < 0.5 and chances[index] <= FALSE_ALARM
        if is_another and 2 * len(gatherings[index]) > len(best):
            return Consensus(verdicts.TWO_PLACES, chance=chance)
    mirror = np.full(2, np.nan)
    for index in sorted(rivals, key=lambda index: -shared[index].sum())[:1]:
        image = gatherings[index]
        (ahead, by_chance), (behind, _) = among.lead_over(best, image), among.lead_over(image, best)
        # The mirror stands unless strays are unlikely to have given the lead.
        if 2 * shared[index].sum() >= len(best) and at_least(ahead - behind, by_chance) > FALSE_ALARM:
            distances = [np.hypot(*among.fit(side)[0]) for side in (best, image)]
            if ahead <= behind and distances[1] < distances[0]:
                best, image = image, best
            mirror = among.fit(among.pruned(image))[0]
    return _fit_consensus(among, among.pruned(best), mirror, chance, clock_error)


def _fit_consensus(
    among: _Gatherings, best: Indices, mirror: Floats, chance: float, clock_error: float
) -> Consensus:
    """The ellipse grows if the solutions scatter more than their own ellipses say."""
    point, covariance, projection = among.fit(best)
    members, points = [among.solutions[index] for index in best], among.points[best].ravel()
    excess = max(float(points @ projection @ points) / max(len(points) - 2, 1), 1)
    # A clock that is slow by c puts each solution c v behind the receiver.
    moved = -np.concatenate([member.velocity for member in members]) * clock_error**2
    variance = max(clock_error**2 - moved @ projection @ moved, 0)
    clock = float(moved @ projection @ points), float(np.sqrt(variance))
    return Consensus(DECIDED, point, covariance * excess, mirror, members, chance, clock)
