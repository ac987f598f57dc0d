"""A march's field between its grid points, by Lagrange's polynomials in range and in depth."""

from math import factorial

import numpy as np

from uwflow.arrays import Floats, Floats32, Integers
from uwflow.kernels import kernel
from uwflow.ocean.parabolic.lanes import LANES, add_product, add_weighted, filled, load, store

RANGE_POINTS, DEPTH_POINTS = 10, 4


def range_weights(places: Floats) -> tuple[Integers, Floats32]:
    """The first of the rows around each place, and their weights along a last axis."""
    first, rows = np.maximum(places.astype(int) - (RANGE_POINTS // 2 - 1), 0), range(RANGE_POINTS)
    apart = (places - first)[..., None] - rows
    apart[apart == 0] = 1e-100
    scales = [(-1) ** (rows[-1] - row) * factorial(row) * factorial(rows[-1] - row) for row in rows]
    return first, (apart.prod(axis=-1, keepdims=True) / apart / scales).astype(np.float32)


def depth_weights(places: Floats, seabeds: Floats, contrast: float) -> tuple[Integers, Floats]:
    """The same for nodes. The polynomial is in ∫ρ dz, in which the pressure has no kink at the seabed."""
    firsts = np.maximum(places.astype(np.int64) - (DEPTH_POINTS // 2 - 1), 0)
    weights = np.empty((len(places), DEPTH_POINTS))
    _fill_depth_weights(places, seabeds, contrast, firsts, weights, np.empty(DEPTH_POINTS))
    return firsts, weights


@kernel()
def _fill_depth_weights(
    places: Floats, seabeds: Floats, contrast: float, firsts: Integers, weights: Floats, nodes: Floats
) -> None:
    for point, first in enumerate(firsts):
        place = places[point] + (contrast - 1) * max(places[point] - seabeds[point], 0.0)
        for index in range(DEPTH_POINTS):
            nodes[index] = first + index + (contrast - 1) * max(first + index - seabeds[point], 0.0)
        for index in range(DEPTH_POINTS):
            above = below = 1.0
            for other in range(DEPTH_POINTS):
                if other != index:
                    above, below = above * (place - nodes[other]), below * (nodes[index] - nodes[other])
            weights[point, index] = above / below


def sample(
    table: Floats32, positions: Integers, first_rows: Integers, along: Floats32, order: Integers,
    starts: Integers, first_nodes: Integers, down: Floats, u: Floats32,
) -> None:  # fmt: skip
    """Add to `u` the share of a stretch's `table` in each point at these positions.

    `first_rows` and `along` are by position, and then by source unless all are equally far.
    A position's points are `order[starts[position]:starts[position + 1]]`.
    """
    column, weights = np.empty(table.shape[2:], np.float32), np.empty((len(table), LANES), np.float32)
    _sample(table, positions, first_rows, along, order, starts, first_nodes, down, u, column, weights)


@kernel()
def _sample(
    table: Floats32, positions: Integers, first_rows: Integers, along: Floats32, order: Integers,
    starts: Integers, first_nodes: Integers, down: Floats, u: Floats32, column: Floats32, weights: Floats32,
) -> None:  # fmt: skip
    rows, groups, nodes = table.shape[:3]
    for position in positions:
        points, low, high = order[starts[position] : starts[position + 1]], nodes, 0
        for point in points:
            low, high = min(low, first_nodes[point]), max(high, first_nodes[point] + DEPTH_POINTS)
        for group in range(groups):
            for index in range(weights.size):
                weights.flat[index] = 0
            for node in range(low, high):
                store(column, node, filled(0j))
            begin, end = rows, 0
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
