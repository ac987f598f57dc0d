"""A grid search from coarse to fine, for a sum of one-dimensional tables such as Eqs. 4 and 6."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial.distance import cdist

from uwflow.arrays import Floats

CORNERS = np.array(list(product((-0.25, 0.25), repeat=3)))
POINTS_AT_ONCE = 8192


def cube(centre: Floats, reach: float) -> Floats:
    """The box that reaches so far from a point along each axis."""
    return np.stack([centre - reach, centre + reach], axis=1)


def look_up(tables: Floats, positions: Floats) -> Floats:
    """The sum over tables of the entry nearest to each position, by (point, table). Zero outside them."""
    padded = np.pad(tables, ((0, 0), (1, 1)))
    entries = np.clip(positions + 1.5, 0, padded.shape[1] - 1).astype(np.intp)
    return np.asarray(padded.ravel()[entries + np.arange(len(tables)) * padded.shape[1]].sum(axis=-1))


def best_points(
    tables: Floats,
    step: float,
    lengths: Callable[[Floats], Floats],
    box: Floats,
    resolution: float,
    cells: int = 20_000,
    slope: float = 1.0,
) -> tuple[Floats, Floats]:
    """The points of a box with the highest sums, best first, and those sums.

    A cell is scored by the highest entries within its reach, so a coarse level sees the envelope and steps
    over no narrow peak. The best cells are halved until they are as fine as `resolution`.

    Args:
        tables: By (table, entry).
        step: Metres between entries.
        lengths: Where points fall in each table, in metres by (point, table).
        box: Its limits by (axis, 2).
        resolution: The size of the last cells.
        cells: The number of first cells. A twentieth as many go on at each level.
        slope: The most that a length changes as a point moves a metre.
    """
    sides = np.maximum(box[:, 1] - box[:, 0], resolution)
    counts = np.ceil(sides / max((sides.prod() / cells) ** (1 / 3), resolution)).astype(int)
    cell = sides / counts
    points = box.mean(axis=1) + (np.indices(tuple(counts)).reshape(3, -1).T - (counts - 1) / 2) * cell
    while True:
        is_last = cell.max() <= resolution
        reach = 0 if is_last else round(0.6 * slope * cell.max() / step)
        widened = maximum_filter1d(tables, 2 * reach + 1) if reach else tables
        parts = np.array_split(points, len(points) // POINTS_AT_ONCE + 1)
        sums = np.concatenate([look_up(widened, lengths(part) / step) for part in parts])
        best = np.argsort(-sums, kind="stable")[: cells // 20]
        if is_last:
            return points[best], sums[best]
        points, cell = (points[best, None] + CORNERS * cell).reshape(-1, 3), cell / 2


def ranges_to(foci: Floats, offsets: Floats | float) -> Callable[[Floats], Floats]:
    """The `lengths` of a search in which each table belongs to a receiver, real or virtual."""
    return lambda points: cdist(points, foci) + offsets
