"""A march's field between its grid points, by Lagrange's polynomials in range and in depth."""

from math import factorial

import numba
import numpy as np

from uwflow.arrays import Floats, Floats32, Integers
from uwflow.ocean.parabolic.lanes import LANES, add_product, add_weighted, load, store

# numba's cache sees only this file, so it holds the checksum of lanes.py: 8ee2b4b0

RANGE_POINTS, DEPTH_POINTS = 10, 4


def range_weights(places: Floats) -> tuple[Integers, Floats32]:
    """The first of the rows around each place, and their weights along a last axis."""
    first, rows = np.maximum(places.astype(int) - (RANGE_POINTS // 2 - 1), 0), range(RANGE_POINTS)
    apart = (places - first)[..., None] - rows
    apart[apart == 0] = 1e-100
    scales = [(-1) ** (rows[-1] - row) * factorial(row) * factorial(rows[-1] - row) for row in rows]
    return first, (apart.prod(axis=-1, keepdims=True) / apart / scales).astype(np.float32)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def depth_weights(places: Floats, seabeds: Floats, contrast: float) -> tuple[Integers, Floats]:
    """The same for nodes. The polynomial is in ∫ρ dz, in which the pressure has no kink at the seabed."""
    firsts = np.maximum(places.astype(np.int64) - (DEPTH_POINTS // 2 - 1), 0)
    weights, nodes = np.empty((len(places), DEPTH_POINTS)), np.empty(DEPTH_POINTS)
    for point, first in enumerate(firsts):
        place = places[point] + (contrast - 1) * max(places[point] - seabeds[point], 0)
        for index in range(DEPTH_POINTS):
            nodes[index] = first + index + (contrast - 1) * max(first + index - seabeds[point], 0)
        for index in range(DEPTH_POINTS):
            above = below = 1.0
            for other in range(DEPTH_POINTS):
                if other != index:
                    above, below = above * (place - nodes[other]), below * (nodes[index] - nodes[other])
            weights[point, index] = above / below
    return firsts, weights


@numba.njit(cache=True, nogil=True)
def sample(
    table: Floats32, positions: Integers, first_rows: Integers, along: Floats32, order: Integers,
    starts: Integers, first_nodes: Integers, down: Floats, u: Floats32,
) -> None:  # fmt: skip
    """Add to `u` the share of a stretch's `table` in each point at these positions.

    `first_rows` and `along` are by position, and then by source unless all are equally far.
    A position's points are `order[starts[position]:starts[position + 1]]`.
    """
    rows, groups, nodes = table.shape[:3]
    column, weights = np.empty((nodes, 2, LANES), np.float32), np.empty((rows, LANES), np.float32)
    for position in positions:
        points, low, high = order[starts[position] : starts[position + 1]], nodes, 0
        for point in points:
            low, high = min(low, first_nodes[point]), max(high, first_nodes[point] + DEPTH_POINTS)
        for group in range(groups):
            weights[:], column[low:high], begin, end = 0, 0, rows, 0
            for lane in range(LANES):
                source = min(group * LANES + lane, first_rows.shape[1] - 1)
                first = first_rows[position, source]
                for row in range(max(first, 0), min(first + RANGE_POINTS, rows)):
                    weights[row, lane] = along[position, source, row - first]
                    begin, end = min(begin, row), max(end, row + 1)
            for row in range(begin, end):
                values = table[row, group]
                for node in range(low, high):
                    store(column, node, add_weighted(load(column, node), weights, row, load(values, node)))
            for point in points:
                total = load(u, point * groups + group)
                for index in range(DEPTH_POINTS):
                    total = add_product(total, down[point, index], load(column, first_nodes[point] + index))
                store(u, point * groups + group, total)
