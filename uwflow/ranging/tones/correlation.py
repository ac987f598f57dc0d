"""How well tones agree along striations, compared in pairs.

By Eq. 7, what tone i does at range r, tone j does at r (f_j / f_i)^(1/β). Each pair is correlated over all
the range that it shares, so no striation needs to cross every tone. Range is not monotonic through a closest
approach, so each leg of a track is compared only with itself.
"""

import numpy as np

from uwflow.arrays import Floats, Integers
from uwflow.kernels import kernel, subroutine
from uwflow.ranging.geometry import legs


@subroutine
def leg_from(ranges: Floats, first: int) -> tuple[int, int, int]:
    """The nearest and the farthest point of the leg that starts at `first`, and the step between them."""
    opening, last = ranges[first + 1] > ranges[first], first + 1
    while last < len(ranges) - 1 and (ranges[last + 1] > ranges[last]) == opening:
        last += 1
    return (first, last, 1) if opening else (last, first, -1)


def pair_sums(
    fading: Floats, ranges: Floats, pairs: Integers, stretches: Floats, nearest: Floats, blocks: Integers
) -> Floats:
    """Σw, Σwx², Σwy² and Σwxy for each pair of tones and block of points.

    x is the lower tone's fading at a point, y the upper tone's on the same striation, and w the range that
    the ship covers there.

    Args:
        fading: By (tone, point). NaN where a tone is missing.
        ranges: Of each point.
        pairs: The lower and the upper tone of each.
        stretches: (f_j / f_i)^(1/β) for each pair, which is above 1.
        nearest: For each pair, the range within which the lower tone is not used.
        blocks: The block to which each point belongs, counted from 0.
    """
    sums = np.zeros((len(pairs), blocks.max() + 1, 4))
    _add_pair_sums(fading, ranges, pairs, stretches, nearest, blocks, sums)
    return sums


@kernel()
def _add_pair_sums(
    fading: Floats, ranges: Floats, pairs: Integers, stretches: Floats, nearest: Floats, blocks: Integers,
    sums: Floats,
) -> None:  # fmt: skip
    first = 0
    while first < len(ranges) - 1:
        near, far, step = leg_from(ranges, first)
        first = max(near, far)
        for pair in range(len(pairs)):
            lower, upper, match = fading[pairs[pair, 0]], fading[pairs[pair, 1]], near
            for point in range(near, far, step):
                target = ranges[point] * stretches[pair]
                if target >= ranges[far]:
                    break
                while ranges[match + step] <= target:
                    match += step
                share = (target - ranges[match]) / (ranges[match + step] - ranges[match])
                x, y = lower[point], upper[match] + share * (upper[match + step] - upper[match])
                if ranges[point] >= nearest[pair] and not np.isnan(x + y):
                    w, block = ranges[point + step] - ranges[point], blocks[point]
                    sums[pair, block, 0] += w
                    sums[pair, block, 1] += w * x * x
                    sums[pair, block, 2] += w * y * y
                    sums[pair, block, 3] += w * x * y


def pair_sums_numpy(
    fading: Floats, ranges: Floats, pairs: Integers, stretches: Floats, nearest: Floats, blocks: Integers
) -> Floats:
    """The plain twin of `pair_sums`."""
    sums = np.zeros((len(pairs), blocks.max() + 1, 4))
    for leg in legs(ranges):
        r, points = ranges[leg], leg[:-1]
        for total, (lower, upper), stretch, near in zip(sums, pairs, stretches, nearest, strict=True):
            x, y = fading[lower, points], np.interp(r[:-1] * stretch, r, fading[upper, leg])
            shared = (r[:-1] >= near) & (r[:-1] * stretch < r[-1]) & ~np.isnan(x + y)
            terms = np.diff(r) * np.array([np.ones_like(x), x * x, y * y, x * y])
            np.add.at(total, blocks[points][shared], terms.T[shared])
    return sums
