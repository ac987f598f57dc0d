"""The time of a closest approach, from the fading that repeats in reverse after it.

A ship passes each range twice, and every frequency then fades alike. That needs no β, and times the turn to
about a second, where striations leave ten. It does need a seabed that is the same, or known, on both sides.
"""

from collections.abc import Callable

import numpy as np
import scipy

from uwflow.arrays import Floats, Floats32
from uwflow.dsp.doppler import NOMINAL_SPEED
from uwflow.ranging.geometry import legs
from uwflow.ranging.striations import Pairs, Striations

# In seconds: how far to each side of the expected time it is looked for, and in what steps.
REACH, STEP = 45.0, 1.0
# Standard deviations by which the legs must agree. By chance they reach about four, at some time or other.
SIGNIFICANT = 5.0
# This many stretches of range are timed apart, each within this many steps of the time that fits them all.
STRETCHES, NEAR = 4, 4
# A stretch may also turn on its own, within this many seconds, where its score counts for this share.
WIDEST_REACH, ELSEWHERE = 120.0, 0.75
# No stretch is timed better than this, s.
JITTER = 0.15
# The relative doubt in a ship's speed when nothing gives it, and so in its sound's travel time.
DELAY_SPREAD = 0.7


def mirror_times(striations: Striations, seconds: Floats) -> tuple[Floats, Floats]:
    """The times about which the fading is most symmetric, the likeliest first, in standard deviations.

    For a straight course that is its convolution with itself. Its spread shows what chance gives.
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
    # Near either end the fading has little but itself to be compared with.
    peaks = peaks[np.minimum(peaks, len(scores) - peaks) * step > REACH]
    peaks = peaks[np.argsort(-scores[peaks])]
    return seconds[0] + step * peaks, scores[peaks]


def _agreement(kind: Pairs, ranges: Floats) -> tuple[Floats, Floats]:
    """How far the two legs that meet nearest the receiver agree, in standard deviations, and at what range.

    Both are by stretch of range.
    """
    meeting = [leg for leg in legs(ranges) if leg[0] == ranges.argmin()]
    if len(meeting) < 2:
        return np.zeros(STRETCHES), np.zeros(STRETCHES)
    span = min(ranges[leg[-1]] for leg in meeting) - ranges.min()
    count = STRETCHES * (min(map(len, meeting)) // STRETCHES + 1)
    shared = ranges.min() + span * np.arange(count) / count
    fading, sides = kind.filled, []
    for leg in meeting:
        places = np.interp(shared, ranges[leg], leg)
        before = np.minimum(places.astype(int), len(ranges) - 2)
        share = (places - before).astype(np.float32)[:, None]
        sides.append((fading[before] * (1 - share) + fading[before + 1] * share).reshape(STRETCHES, -1))
    # Only ranges at which both legs have sound count.
    both = (sides[0] != 0) & (sides[1] != 0)
    x, y = sides[0] * both, sides[1] * both
    correlation = np.vecdot(x, y) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y) + 1e-30)
    samples = kind.independent_rows * min(span / kind.lengths.mean(), count) / STRETCHES * both.mean(axis=1)
    return correlation * np.sqrt(samples), shared.reshape(STRETCHES, -1).mean(axis=1)


def symmetric_shift(
    striations: Striations, ranges_for: Callable[[float], Floats], expected: float
) -> tuple[float, float]:
    """The seconds by which the sound turns later than it should, and their uncertainty. NaN if it never does.

    Broadband striations show where the ship was when the sound left it, so they repeat later the farther it
    is. Tones do not, because their Doppler shift makes up for the delay.

    Args:
        striations: What is heard.
        ranges_for: The effective ranges, if the ship is so many seconds later than it should be.
        expected: The shift about which to look.
    """
    shifts = expected + np.arange(-REACH, REACH + STEP, STEP)
    measured = [[_agreement(kind, ranges) for kind in striations.kinds] for ranges in map(ranges_for, shifts)]
    scores, ranges = np.moveaxis(np.array(measured), 2, 0).reshape(2, len(shifts), -1)
    total = scores.sum(axis=1) / np.sqrt(scores.shape[1])
    top = int(total.argmax())
    if total[top] < SIGNIFICANT or not NEAR < top < len(shifts) - 1 - NEAR:
        return np.nan, np.nan
    peaks = top - NEAR + scores[top - NEAR : top + NEAR + 1].argmax(axis=0)
    before, at, after = (scores[peaks + step, np.arange(len(peaks))] for step in (-1, 0, 1))
    times = shifts[peaks] + STEP * np.clip(
        (after - before) / np.maximum(4 * at - 2 * (before + after), 1e-9), -1, 1
    )
    errors = np.hypot(JITTER, NEAR * STEP / np.maximum(at - 1, 1e-3))
    delays = (
        ranges[top] / NOMINAL_SPEED * np.repeat([kind.is_delayed for kind in striations.kinds], STRETCHES)
    )
    # The delay is fitted with the shift, about its nominal size, because the ranges' scale may be far off.
    design = np.vstack(
        [np.column_stack([np.ones(len(times)), delays]) / errors[:, None], [0, 1 / DELAY_SPREAD]]
    )
    wanted = np.append(times / errors, 1 / DELAY_SPREAD)
    covariance = np.linalg.inv(design.T @ design)
    fitted = covariance @ design.T @ wanted
    misfit = np.square(wanted - design @ fitted).sum() / (len(times) - 1)
    return float(fitted[0]), float(np.hypot(np.sqrt(covariance[0, 0] * max(misfit, 1)), STEP / 2))


def drift(striations: Striations, ranges_for: Callable[[float], Floats], shift: float) -> float:
    """The seconds between the earliest and the latest of the shifts about which each stretch turns.

    They agree for a steady ship over a level seabed. Otherwise `shift` may suit only the far stretches.
    """
    steps = np.arange(-WIDEST_REACH, WIDEST_REACH + STEP, STEP)
    scores = np.array(
        [
            sum(_agreement(kind, ranges)[0] for kind in striations.kinds)
            for ranges in map(ranges_for, shift + steps)
        ]
    ) / np.sqrt(len(striations.kinds))
    scores[abs(steps) > 2 * NEAR * STEP] *= ELSEWHERE
    return float(np.ptp([0, *steps[scores.argmax(axis=0)][scores.max(axis=0) > ELSEWHERE * SIGNIFICANT]]))
