"""How well slabs of bands agree along striations.

Bands are evenly spaced in log f, so a striation is a curve of constant band − β log(r) / width. The bands of
a slab are averaged along each such curve, and slabs are correlated in pairs over the curves that they share.
As with tones, each leg of a track is compared only with itself.
"""

import numpy as np

from uwflow.arrays import Floats, Floats32, Integers
from uwflow.kernels import kernel
from uwflow.ranging.geometry import legs
from uwflow.ranging.tones.correlation import leg_from


@kernel(allocates=True)
def _stacked(
    fading: Floats32,
    heard: Floats,
    ranges: Floats,
    shifts: Floats,
    slab: int,
    blocks: Integers,
    leg: tuple[int, int, int],
) -> tuple[Floats32, Floats32, Integers]:
    """One leg's means by (slab, curve), and for each curve the range that it covers and its block.

    Points are first shared between rows that lie one band of shift apart. Curve c then crosses a slab's
    band b in row c + b − (slab − 1).
    """
    near, far, step = leg
    bands, rows = fading.shape[1], int(shifts[far] - shifts[near]) + 2
    resampled, covered = np.zeros((rows, bands), np.float32), np.zeros(rows, np.float32)
    block_of = np.empty(rows + slab - 1, np.int64)
    for curve in range(len(block_of)):
        block_of[curve] = -1
    for point in range(near, far, step):
        place, w = shifts[point] - shifts[near], (ranges[point + step] - ranges[point]) * heard[point]
        row = int(place)
        below, above = np.float32(w * (row + 1 - place)), np.float32(w * (place - row))
        covered[row] += below
        covered[row + 1] += above
        block_of[row] = blocks[point]
        lower, upper, sound = resampled[row], resampled[row + 1], fading[point]
        for band in range(bands):
            lower[band] += below * sound[band]
        for band in range(bands):
            upper[band] += above * sound[band]
    slabs = bands // slab
    means, weights = np.empty((slabs, len(block_of)), np.float32), np.zeros(len(block_of), np.float32)
    total = np.zeros(slabs, np.float32)
    for curve in range(len(block_of)):
        if block_of[curve] < 0:
            block_of[curve] = block_of[curve - 1]
        for band in range(max(slab - 1 - curve, 0), min(slab, rows + slab - 1 - curve)):
            row = curve + band - (slab - 1)
            weights[curve] += covered[row]
            for index in range(slabs):
                total[index] += resampled[row, index * slab + band]
        scale = 1 / max(weights[curve], np.float32(1e-9))
        for index in range(slabs):
            means[index, curve], total[index] = total[index] * scale, 0
        weights[curve] /= np.float32(slab)
    return means, weights, block_of


def slab_sums(
    fading: Floats32,
    heard: Floats,
    ranges: Floats,
    shifts: Floats,
    slab: int,
    pairs: Integers,
    most: Floats,
    blocks: Integers,
) -> Floats:
    """Σw, Σwx², Σwy² and Σwxy for each pair of slabs and block of points.

    x and y are the two slabs' means along a curve, and w is the range that the ship covers meanwhile.

    Args:
        fading: By (point, band), and 0 where it is missing.
        heard: 1 for each point that has sound, and else 0.
        ranges: Of each point.
        shifts: β log(r) at each point, in bands.
        slab: Bands in a slab.
        pairs: The lower and the upper slab of each.
        most: For each pair, the greatest w of one curve. It cannot hold more than one independent sample.
        blocks: The block to which each point belongs, counted from 0.
    """
    sums = np.zeros((len(pairs), blocks.max() + 1, 4))
    _add_slab_sums(fading, heard, ranges, shifts, slab, pairs, most, blocks, sums)
    return sums


@kernel(fastmath=True, allocates=True)
def _add_slab_sums(
    fading: Floats32, heard: Floats, ranges: Floats, shifts: Floats, slab: int, pairs: Integers, most: Floats,
    blocks: Integers, sums: Floats,
) -> None:  # fmt: skip
    first = 0
    while first < len(ranges) - 1:
        near, far, step = leg_from(ranges, first)
        first = max(near, far)
        means, weights, block_of = _stacked(fading, heard, ranges, shifts, slab, blocks, (near, far, step))
        edges, count = np.empty(len(weights) + 1, np.int64), 0
        for curve in range(len(weights) + 1):
            if curve == 0 or curve == len(weights) or block_of[curve] != block_of[curve - 1]:
                edges[count], count = curve, count + 1
        for pair in range(len(pairs)):
            low, high = pairs[pair, 0], pairs[pair, 1]
            apart, cap = (high - low) * slab, np.float32(most[pair])
            for edge in range(count - 1):
                begin, end = edges[edge], min(edges[edge + 1], len(weights) - apart)
                if begin >= end:
                    break
                xs, ys = means[low, begin:end], means[high, begin + apart : end + apart]
                below, above = weights[begin:end], weights[begin + apart : end + apart]
                total = xx = yy = xy = np.float32(0)
                for curve in range(end - begin):
                    w, x, y = min(below[curve], above[curve], cap), xs[curve], ys[curve]
                    total, xx, yy, xy = total + w, xx + w * x * x, yy + w * y * y, xy + w * x * y
                for term, value in enumerate((total, xx, yy, xy)):
                    sums[pair, block_of[begin], term] += value


def slab_sums_numpy(
    fading: Floats32,
    heard: Floats,
    ranges: Floats,
    shifts: Floats,
    slab: int,
    pairs: Integers,
    most: Floats,
    blocks: Integers,
) -> Floats:
    """The plain twin of `slab_sums`."""
    sums = np.zeros((len(pairs), blocks.max() + 1, 4))
    for leg in legs(ranges):
        points, places = leg[:-1], shifts[leg] - shifts[leg[0]]
        rows = np.arange(int(places[-1]) + 2)
        shares = np.maximum(1 - abs(rows[:, None] - places[:-1]), 0) * np.diff(ranges[leg]) * heard[points]
        resampled = shares.astype(np.float32) @ fading[points]
        stacked = sum(
            np.pad(resampled[:, band::slab], [(slab - 1 - band, band), (0, 0)]) for band in range(slab)
        )
        weights = np.convolve(shares.sum(axis=1), np.ones(slab))
        means = stacked / np.maximum(weights, 1e-9)[:, None]
        block_of = blocks[points[np.searchsorted(places[:-1], np.arange(len(weights)) + 1) - 1]]
        for total, (low, high), cap in zip(sums, pairs, most, strict=True):
            apart = (high - low) * slab
            x, y = means[:-apart, low], means[apart:, high]
            w = np.minimum(np.minimum(weights[:-apart], weights[apart:]) / slab, cap)
            np.add.at(total, block_of[:-apart], (w * np.array([np.ones_like(x), x * x, y * y, x * y])).T)
    return sums
