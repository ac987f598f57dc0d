"""How well slabs of bands agree along striations.

Bands are evenly spaced in log f, so a striation is a curve of constant band − β log(r) / width. The bands of
a slab are averaged along each such curve, and slabs are correlated in pairs over the curves that they share.
As with tones, each leg of a track is compared only with itself.
"""

import numba
import numpy as np

from uwflow.arrays import Floats, Floats32, Integers
from uwflow.ranging.geometry import legs


@numba.njit(nogil=True, cache=True, error_model="numpy", fastmath=True)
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
    bands = fading.shape[1]
    sums = np.zeros((len(pairs), blocks.max() + 1, 4))
    first = 0
    while first < len(ranges) - 1:
        opening, last = ranges[first + 1] > ranges[first], first + 1
        while last < len(ranges) - 1 and (ranges[last + 1] > ranges[last]) == opening:
            last += 1
        near, far, step = (first, last, 1) if opening else (last, first, -1)
        first, rows = last, int(shifts[far] - shifts[near]) + 2
        resampled, covered = np.zeros((rows, bands), np.float32), np.zeros(rows)
        curves = rows + slab - 1
        block_of = np.full(curves, blocks[near])
        for point in range(near, far, step):
            place, w = shifts[point] - shifts[near], (ranges[point + step] - ranges[point]) * heard[point]
            row = int(place)
            below, above = np.float32(w * (row + 1 - place)), np.float32(w * (place - row))
            covered[row] += below
            covered[row + 1] += above
            block_of[row:] = blocks[point]
            lower, upper, sound = resampled[row], resampled[row + 1], fading[point]
            for band in range(bands):
                lower[band] += below * sound[band]
                upper[band] += above * sound[band]
        # Curve c crosses a slab's band b in row c + b − (slab − 1).
        stacked, weights = np.zeros((curves, bands // slab), np.float32), np.zeros(curves)
        for row in range(rows):
            for band in range(slab):
                curve = row + slab - 1 - band
                weights[curve] += covered[row]
                for index in range(bands // slab):
                    stacked[curve, index] += resampled[row, index * slab + band]
        scales = 1 / np.maximum(weights, 1e-9)
        for pair in range(len(pairs)):
            low, high = pairs[pair]
            apart = (high - low) * slab
            for curve in range(curves - apart):
                w = min(weights[curve] / slab, weights[curve + apart] / slab, most[pair])
                x = stacked[curve, low] * scales[curve]
                y = stacked[curve + apart, high] * scales[curve + apart]
                block = block_of[curve]
                sums[pair, block, 0] += w
                sums[pair, block, 1] += w * x * x
                sums[pair, block, 2] += w * y * y
                sums[pair, block, 3] += w * x * y
    return sums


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
