"""Empirical orthogonal functions: the few shapes by which a set of casts differ from their mean."""

from dataclasses import dataclass, replace

import numpy as np

from uwflow.arrays import Floats
from uwflow.errors import InputError
from uwflow.ocean.cast import fill_column
from uwflow.ocean.environment import Environment, Layer, water_below

DEPTHS = 101
# A shape that carries less of the variance than this is rounding error.
LEAST_VARIANCE = 1e-9


@dataclass(frozen=True)
class Shapes:
    """`shapes` is by (shape, depth). Each is as large as one standard deviation of the casts along it."""

    depth: Floats
    mean: Floats
    shapes: Floats


def find_shapes(depth: Floats, speeds: Floats) -> Shapes:
    """From speeds by (cast, depth), with NaN where a cast has none. Every metre of depth counts alike.

    Where a cast has ended, it goes on with the mean gradient of those that have not.
    """
    covered = depth[np.isfinite(speeds).any(axis=0)]
    even = np.linspace(covered[0], covered[-1], DEPTHS)
    sampled = np.empty((len(speeds), DEPTHS))
    known = np.zeros((len(speeds), DEPTHS - 1), bool)
    for row, spanned, cast in zip(sampled, known, speeds, strict=True):
        own = depth[np.isfinite(cast)]
        row[:] = np.interp(even, own, cast[np.isfinite(cast)])
        spanned[:] = (even[1:] > own[0]) & (even[:-1] < own[-1])
    steps = np.diff(sampled)
    steps = np.where(known, steps, (steps * known).sum(axis=0) / np.maximum(known.sum(axis=0), 1))
    filled, rows, first = (
        np.cumsum(np.pad(steps, [(0, 0), (1, 0)]), axis=1),
        range(len(known)),
        known.argmax(1),
    )
    filled += (sampled - filled)[rows, first, None]

    _, singular, directions = np.linalg.svd(filled - filled.mean(axis=0), full_matrices=False)
    shapes = directions * singular[:, None] / np.sqrt(max(len(speeds) - 1, 1))
    shapes = shapes[(shapes**2).mean(axis=1) > LEAST_VARIANCE * max((shapes**2).mean(axis=1).sum(), 1)]
    # A positive weight makes the water faster where its shape is largest.
    signs = np.sign(np.take_along_axis(shapes, np.abs(shapes).argmax(axis=1)[:, None], axis=1))
    return Shapes(even, filled.mean(axis=0), shapes * signs)


def with_water(site: Environment, shapes: Shapes, weights: dict[str, float]) -> Environment:
    """The site with the casts' mean for its water at range 0, plus each shape `eof_<n>` times its weight."""
    speed = shapes.mean
    for name, weight in weights.items():
        if (number := int(name.removeprefix("eof_"))) > len(shapes.shapes):
            raise InputError(
                f"There is no {name}: these casts differ in only {len(shapes.shapes)} ways. Give more casts."
            )
        speed = speed + weight * shapes.shapes[number - 1]
    first, water_depth = site.layers[0], site.water_depth
    column = fill_column(shapes.depth, speed, water_depth, "isothermal")
    water = Layer(*column, first.density, first.loss.mean(), first.power_law)
    deeper = water_below(shapes.depth, speed, water_depth, "isothermal")
    return replace(site, layers=(water, *site.layers[site.water_layers :]), deeper_water=deeper)
