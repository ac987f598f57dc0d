"""The paper's position: ranges from the range rate that a position implies, and a position from those."""

from collections.abc import Callable

import numpy as np
import scipy

from uwflow.arrays import Floats
from uwflow.ranging import verdicts
from uwflow.ranging.geometry import mirror_point, ranges_from
from uwflow.ranging.position import Position

LEAST_RANGES = 3
# A mirror image is ruled out if its squared residuals are this many times the solution's.
DECISIVE_MISFIT = 2.0


def trilaterate(sources: Floats, ranges: Floats, start: Floats, scale: float) -> tuple[Floats, Floats, float]:
    """Eqs. 24 and 25: the point at these ranges from these sources, its covariance, and the misfit.

    Residuals beyond `scale` metres count less, since a window may peak on the wrong striation.
    """
    fit = scipy.optimize.least_squares(
        lambda point: ranges_from(sources, point) - ranges, start, loss="cauchy", f_scale=scale
    )
    offsets = (fit.x - sources) / ranges_from(sources, fit.x)[:, None]
    variance = 2 * fit.cost / (len(ranges) - 2)
    return fit.x, variance * np.linalg.pinv(offsets.T @ offsets), float(fit.cost)


def iterate_position(
    ranges_for: Callable[[Floats], Floats], sources: Floats, scale: float, iterations: int, tolerance: float
) -> tuple[Position, Floats]:
    """The iteration of Section IV-A, from a first guess at the origin. Gives the last ranges too.

    Args:
        ranges_for: Each window's range, NaN if it has none, for a receiver at a point.
        sources: Where the source was at each window's start, less dead reckoning.
        scale: See `trilaterate`.
        iterations: At most this many are made.
        tolerance: A step shorter than this, in metres, ends them.
    """
    path, converged = [np.zeros(2)], False
    while len(path) <= iterations and not converged:
        ranges = ranges_for(path[-1])
        known = np.isfinite(ranges)
        if known.sum() < LEAST_RANGES:
            return Position(iterations=np.array(path), verdict=verdicts.TOO_FEW_RANGES), ranges
        first = trilaterate(sources[known], ranges[known], path[-1], scale)
        second = trilaterate(sources[known], ranges[known], mirror_point(first[0], sources), scale)
        (point, covariance, misfit), (mirror, _, other_misfit) = sorted(
            [first, second], key=lambda fix: np.hypot(*fix[0])
        )
        converged = bool(np.hypot(*(point - path[-1])) < tolerance)
        path.append(point)
    if not converged:
        return Position(iterations=np.array(path), verdict=verdicts.NOT_CONVERGED), ranges
    if other_misfit > DECISIVE_MISFIT * misfit or np.hypot(*(mirror - point)) < tolerance:
        mirror = np.full(2, np.nan)
    return Position(point, covariance, mirror, np.array(path), converged), ranges
