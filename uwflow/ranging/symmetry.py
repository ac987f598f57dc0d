"""The time of a closest approach, from the fading that repeats in reverse after it.

A ship passes each range twice, and every frequency then fades alike. That needs no β, and times the turn to
about a second, where striations leave ten. It does need a seabed that is the same, or known, on both sides.
"""

from collections.abc import Callable

import numpy as np
import scipy

from uwflow.arrays import Floats, Floats32
from uwflow.ranging.geometry import legs
from uwflow.ranging.striations import Pairs, Striations

# In seconds: how far to each side of the expected time it is looked for, and in what steps.
REACH, STEP = 45.0, 1.0
# Standard deviations by which the legs must agree. By chance they reach about four, at some time or other.
SIGNIFICANT = 5.0
# The uncertainty is the scatter between this many stretches of range.
STRETCHES = 4


def mirror_times(striations: Striations, seconds: Floats) -> tuple[Floats, Floats]:
    """The times about which the fading is most symmetric, the likeliest first, in standard deviations.

    For a straight course that is its convolution with itself. Its spread over all times says what chance gives.
    """
    count = len(seconds)
    length, scores = scipy.fft.next_fast_len(2 * count, real=True), np.zeros(2 * count - 1)

    def convolved(rows: Floats32) -> Floats:
        spectra = np.square(scipy.fft.rfft(rows, length, axis=0)).sum(axis=1)
        return np.asarray(scipy.fft.irfft(spectra, length)[: len(scores)], float)

    for kind in striations.kinds:
        # Each point counts alike, or the loud fades near one ship would hide another.
        power = scipy.ndimage.uniform_filter1d(np.square(kind.filled).mean(axis=1), count // 16 + 1)
        rows = kind.filled / np.sqrt(power + 0.1 * power.mean() + 1e-30)[:, None]
        overlap = convolved(np.square(rows).mean(axis=1, keepdims=True))
        score = convolved(rows) / np.sqrt(np.maximum(overlap, 0.05 * overlap.max()) + 1e-30)
        scores += (score - np.median(score)) / (
            scipy.stats.median_abs_deviation(score, scale="normal") + 1e-30
        )
    scores /= np.sqrt(len(striations.kinds))
    step = (seconds[1] - seconds[0]) / 2
    peaks = scipy.signal.find_peaks(scores, distance=max(REACH / step / 2, 1))[0]
    peaks = peaks[np.argsort(-scores[peaks])]
    return seconds[0] + step * peaks, scores[peaks]


def _agreement(kind: Pairs, ranges: Floats) -> Floats:
    """In standard deviations, between the legs that meet nearest the receiver, for each stretch of range."""
    meeting = [leg for leg in legs(ranges) if leg[0] == ranges.argmin()]
    if len(meeting) < 2:
        return np.zeros(STRETCHES)
    span = min(ranges[leg[-1]] for leg in meeting) - ranges.min()
    count = STRETCHES * (min(map(len, meeting)) // STRETCHES + 1)
    shared = ranges.min() + span * np.arange(count) / count
    fading, sides = kind.filled, []
    for leg in meeting:
        places = np.interp(shared, ranges[leg], leg)
        before = np.minimum(places.astype(int), len(ranges) - 2)
        share = (places - before).astype(np.float32)[:, None]
        sides.append((fading[before] * (1 - share) + fading[before + 1] * share).reshape(STRETCHES, -1))
    x, y = sides
    correlation = np.vecdot(x, y) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y) + 1e-30)
    samples = kind.independent_rows * min(span / kind.lengths.mean(), count) / STRETCHES
    return np.asarray(correlation * np.sqrt(samples), float)


def symmetric_shift(
    striations: Striations, ranges_for: Callable[[float], Floats], expected: float
) -> tuple[float, float]:
    """The shift in time at which the two legs agree, and its standard uncertainty. NaN if they never do.

    `ranges_for` gives the effective ranges for a shift.
    """
    shifts = expected + np.arange(-REACH, REACH + STEP, STEP)
    by_kind = np.array(
        [[_agreement(kind, ranges) for kind in striations.kinds] for ranges in map(ranges_for, shifts)]
    )
    scores = by_kind.sum(axis=1) / np.sqrt(len(striations.kinds))
    total = scores.sum(axis=1) / np.sqrt(STRETCHES)
    top = int(total.argmax())
    if total[top] < SIGNIFICANT or top in (0, len(shifts) - 1):
        return np.nan, np.nan
    before, at, after = total[top - 1 : top + 2]
    shift = shifts[top] + STEP * (after - before) / (2 * (2 * at - before - after))
    weights = np.maximum(scores.max(axis=0), 0) ** 2
    scatter = np.sqrt(
        np.average((shifts[scores.argmax(axis=0)] - shift) ** 2, weights=weights) / (STRETCHES - 1)
    )
    return float(shift), float(np.hypot(scatter, STEP / 2))
