"""The positions that single passages give, and the errors that they have in common.

A solution is the receiver's position, plus errors:

    x_i = x + e_i + (b + b_vessel) g_i + c v_i + a_vessel v_i / |v_i|.

e_i is the passage's own. A relative error b in β scales g_i, the solution's offset from the track. An error c
in the clock moves it with the ship's velocity v_i. And a vessel is heard a distance a from its antenna.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats
from uwflow.ranging.candidates import ANTENNA
from uwflow.ranging.geometry import distance_along, ranges_from

# A propeller may lie as far as `ANTENNA` from the fixes, which is taken as three standard deviations.
ANTENNA_ERROR = ANTENNA / 3
# Even with a true clock, sound takes about this many seconds to arrive.
LEAST_CLOCK_ERROR = 2.0
# The clock's part of an ellipse is known only roughly, so this share of its length stays the passage's own.
CLOCK_LEFT = 0.15
# No solution is better than this, m: the steps of its search, and the ship's GPS.
LEAST_ERROR = 10.0


@dataclass(frozen=True, eq=False)
class Solution:
    """Where one passage places the receiver, on one side of its track. Points are metres east and north.

    Attributes:
        passage: Its number.
        vessel: Its vessel's.
        point: With the recording's times taken as they are.
        covariance: Of the passage's own errors.
        velocity: The ship's mean.
        track: The ship's.
    """

    passage: int
    vessel: float
    point: Floats
    covariance: Floats
    velocity: Floats
    track: Floats

    @property
    def abeam(self) -> Floats:
        """From the nearest point of the track."""
        return np.asarray(self.point - self.track[ranges_from(self.track, self.point).argmin()])

    def stray_area(self, radius: float) -> float:
        """Over which this solution would fall, in m², were the sound another ship's.

        Strays keep to the track. One lies anywhere along it within the search, and up to about twice as far
        abeam as this one does.
        """
        length = min(distance_along(self.track)[-1], 2 * radius)
        return float(max(length * min(2 * np.hypot(*self.abeam), 2 * radius), 1))


def solutions_of(
    passage: int,
    vessel: float,
    points: Floats,
    covariance: Floats,
    track: Floats,
    duration: float,
    clock: tuple[float, float],
) -> list[Solution]:
    """A passage's position and its mirror image, if that is not NaN, with the clock's doubt taken out.

    `clock` is the offset that was fitted with them, and its standard uncertainty, as in `covariance`.
    """
    velocity = (track[-1] - track[0]) / duration
    along = velocity / max(np.hypot(*velocity), 1e-9)
    variances, axes = np.linalg.eigh(covariance - np.outer(velocity, velocity) * clock[1] ** 2)
    own = (axes * np.maximum(variances, LEAST_ERROR**2)) @ axes.T
    own += np.outer(velocity, velocity) * (CLOCK_LEFT * clock[1]) ** 2
    reflection = 2 * np.outer(along, along) - np.eye(2)
    return [
        Solution(passage, vessel, point - velocity * clock[0], errors, velocity, track)
        for point, errors in zip(points, (own, reflection @ own @ reflection), strict=True)
        if np.isfinite(point).all()
    ]


def joint_covariance(solutions: Sequence[Solution], beta_spread: float, clock_error: float) -> Floats:
    """Of all their errors, by (solution, axis, solution, axis). `beta_spread` is relative."""
    abeam, velocity, vessels = (
        np.array([getattr(solution, name) for solution in solutions])
        for name in ("abeam", "velocity", "vessel")
    )
    along = velocity / np.maximum(np.hypot(*velocity.T), 1e-9)[:, None]
    same_vessel = (vessels[:, None] == vessels)[:, None, :, None]
    covariance = np.multiply.outer(abeam, abeam) * beta_spread**2 * (1 + same_vessel)
    covariance += np.multiply.outer(velocity, velocity) * np.hypot(clock_error, LEAST_CLOCK_ERROR) ** 2
    covariance += np.multiply.outer(along, along) * ANTENNA_ERROR**2 * same_vessel
    for index, solution in enumerate(solutions):
        covariance[index, :, index] += solution.covariance
    return np.asarray(covariance)
