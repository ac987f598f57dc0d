"""Narrow lines in a spectrogram of Hann-windowed blocks: finding them, following them, and their levels.

Positions are in bins. Power is by (frame, bin), and NaN in frames that are of no use.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from uwflow.arrays import Floats, Integers

Power = NDArray[np.floating]

# The floor is a low quantile of this many bins, so that lines may fill half of them.
FLOOR_BINS, FLOOR_QUANTILE = 32, 0.3
# Frames averaged into one step of a path. Fewer leave a weak line in the noise; more blur a closest approach.
FRAMES_PER_STEP = 4
# The Doppler shift at 13 m/s.
GREATEST_SHIFT = 0.009
# A path moves at most this many bins a step. Each costs a little, and much more if it ends below BRIGHT
# times the floor. So a path follows a sweeping line, but does not cross the noise to a neighbour.
GREATEST_MOVE, MOVE_COST, DARK_COST, BRIGHT = 4, 1.5, 25.0, 2.5
# Above this many times the floor a line is simply there, and a louder neighbour is no more attractive.
SATURATION = 10.0
MOST_LINES = 64
# A path that picks its way along a striation of broadband noise stands up to this far above its sides, as a
# natural logarithm. A tone stands farther.
NARROW = 0.25
# Bins from a line's middle to where a Hann window has fallen by 40 dB.
MAIN_LOBE = 3
NOISE_BINS = 24


@dataclass(frozen=True, eq=False)
class Line:
    """A line's position in each frame, and its mean power over the floor."""

    path: Floats
    strength: float


def noise_floor(power: Power) -> Power:
    """The mean power of the noise under the lines, which changes slowly with time and frequency."""
    bins = power.shape[1]
    width = min(FLOOR_BINS, bins)
    starts = np.linspace(0, bins - width, -(-bins // width)).round().astype(int)
    rank = int(FLOOR_QUANTILE * width)
    quantiles = np.partition(power[:, starts[:, None] + np.arange(width)], rank)[..., rank]
    # The expectation of that order statistic of exponential noise, for a mean of one.
    floor = quantiles / np.sum(1 / np.arange(width - rank, width + 1))
    floor = scipy.ndimage.uniform_filter1d(floor, 2 * FRAMES_PER_STEP + 1, axis=0)
    place = np.interp(np.arange(bins), starts + (width - 1) / 2, np.arange(len(starts)))
    below = place.astype(int)
    share = (place - below).astype(power.dtype)
    floor = np.maximum(floor, np.finfo(np.float32).tiny).astype(power.dtype)
    return np.asarray(
        floor[:, below] * (1 - share) + floor[:, np.minimum(below + 1, len(starts) - 1)] * share
    )


def find_lines(power: Power, first_bin: float, after_gap: NDArray[np.bool_]) -> list[Line]:
    """Every line above the floor, the strongest first. Each is rubbed out before the next is followed.

    Args:
        power: With no NaN.
        first_bin: The frequency of the first column, in bins.
        after_gap: Whether sound is missing before each frame. A line may have moved meanwhile.
    """
    frames = len(power)
    steps = np.arange(0, frames, FRAMES_PER_STEP)
    counts = np.diff(steps, append=frames)
    original = np.add.reduceat(power / noise_floor(power), steps) / counts[:, None]
    jumps = np.convolve(np.logical_or.reduceat(after_gap, steps), [1, 1])[:-1] > 0
    # Six standard errors of the mean, and 0.3 for a floor that is not quite flat.
    threshold = 1.3 + 6 / np.sqrt(frames)
    left, average = original.copy(), original.mean(axis=0)
    candidate = average == scipy.ndimage.maximum_filter1d(average, 5)
    lines: list[Line] = []
    for _ in range(2 * MOST_LINES):
        peak = int(np.argmax(average * candidate))
        if not candidate[peak] or average[peak] < threshold or len(lines) == MOST_LINES:
            break
        path = _follow(left, peak, round(GREATEST_SHIFT * (first_bin + peak)) + 1, jumps)
        along = left[np.arange(len(steps)), path]
        if np.minimum(along, SATURATION).mean() > threshold:
            centres = np.interp(np.arange(frames), steps + (counts - 1) / 2, _centre_path(original, path))
            if _prominence(power, centres) > NARROW + 2 / np.sqrt(frames):
                lines.append(Line(centres, float(along.mean() - 1)))
        before = average[peak]
        touched = _erase_line(left, path, along)
        average[touched] = left[:, touched].mean(axis=0)
        candidate[peak] = average[peak] > 0.9 * before and abs(path - peak).min() > MAIN_LOBE
    return sorted(lines, key=lambda line: -line.strength)


def _prominence(power: Power, path: Floats) -> float:
    """The mean logarithm of a line's level over that just beside it, on the louder side."""
    below, on, above = (
        np.log(np.maximum(level_along(power, path + side * (MAIN_LOBE + 0.5)), 1e-300)).mean()
        for side in (-1, 0, 1)
    )
    return float(on - max(below, above))


def _follow(whitened: Power, peak: int, reach: int, jumps: NDArray[np.bool_]) -> Integers:
    """The best path near a peak. The peak may be one end of a swing, so the search is centred once more."""
    for _ in range(2):
        low, high = max(peak - reach, 0), min(peak + reach + 1, whitened.shape[1])
        path = low + _best_path(whitened[:, low:high], jumps)
        if low < path.min() and path.max() < high - 1:
            break
        peak = int(path.min() + path.max()) // 2
    return path


def _best_path(whitened: Power, jumps: NDArray[np.bool_]) -> Integers:
    """Viterbi's algorithm, rewarding bright cells that are the brightest of their neighbours."""
    crest = whitened / np.maximum(scipy.ndimage.maximum_filter1d(whitened, 5, axis=1), 1e-9)
    reward = np.log1p(np.minimum(whitened, SATURATION)) * crest
    price = MOVE_COST + DARK_COST * (whitened < BRIGHT)
    cells = np.arange(whitened.shape[1])
    distance = abs(cells[:, None] - cells).astype(float)
    limited = np.where(distance > GREATEST_MOVE, np.inf, distance)
    total, came_from = reward[0].astype(float), np.zeros(whitened.shape, np.int64)
    for step in range(1, len(whitened)):
        arrivals = total - (MOVE_COST * distance if jumps[step] else price[step, :, None] * limited)
        came_from[step] = arrivals.argmax(axis=1)
        total = arrivals[cells, came_from[step]] + reward[step]
    path = np.full(len(whitened), total.argmax())
    for step in range(len(path) - 1, 0, -1):
        path[step - 1] = came_from[step, path[step]]
    return path


def _centre_path(whitened: Power, path: Integers) -> Floats:
    """The path to a fraction of a bin: the centroid of the power about it, over a few steps."""
    cells = np.clip(path[:, None] + np.arange(-2, 3), 0, whitened.shape[1] - 1)
    excess = np.maximum(np.take_along_axis(whitened, cells, axis=1) - 1, 0).astype(float)
    # In a fade, the path itself outweighs the noise.
    excess[:, 2] += 0.5
    excess /= np.maximum(excess.sum(axis=1, keepdims=True) / SATURATION, 1)
    moment, mass = scipy.ndimage.gaussian_filter1d([(excess * cells).sum(axis=1), excess.sum(axis=1)], 1.5)
    return np.asarray(moment / mass)


def _skirts(strength: Power) -> Power:
    """The bins to each side in which a line stands above the floor. It falls as 1 / (π d³) in amplitude."""
    return np.asarray(np.maximum(1 + np.maximum(strength, 0) ** (1 / 6), MAIN_LOBE - 1).round())


def _erase_line(whitened: Power, path: Integers, along: Power) -> slice:
    """Put the floor in place of a line and its skirts."""
    widths = _skirts(along)
    reach = int(widths.max())
    touched = slice(max(path.min() - reach, 0), min(path.max() + reach + 1, whitened.shape[1]))
    whitened[:, touched][abs(np.arange(touched.start, touched.stop) - path[:, None]) <= widths[:, None]] = 1
    return touched


def cells_of(paths: Floats, strengths: Floats, bins: int) -> NDArray[np.bool_]:
    """Which cells, by (frame, bin), these lines and their skirts fill. A line may be ten times its mean."""
    taken = np.zeros((paths.shape[1], bins), bool)
    for path, reach in zip(paths, _skirts(10 * strengths).astype(int), strict=True):
        cells = np.rint(path).astype(int)[:, None] + np.arange(-reach, reach + 1)
        np.put_along_axis(taken, np.clip(cells, 0, bins - 1), True, axis=1)
    return taken


def level_along(power: Power, path: Floats) -> Floats:
    """The power on a path: a mean of the bins about it, weighted by the window's response to the line.

    Noise keeps its mean, and a tone reads the same to 0.4 dB wherever it falls between bins.
    """
    cells = np.floor(path).astype(int)[:, None] + np.arange(-1, 3)
    offset = cells - path[:, None]
    weights = (np.sinc(offset) + (np.sinc(offset - 1) + np.sinc(offset + 1)) / 2) ** 2
    taken = np.take_along_axis(power, np.clip(cells, 0, power.shape[1] - 1), axis=1)
    return np.asarray((weights * taken).sum(axis=1) / weights.sum(axis=1))


def noise_beside(power: Power, path: Floats, all_paths: Floats) -> Floats:
    """In each frame, the mean of the nearest bins that none of the lines ever enters."""
    bins = np.arange(power.shape[1])
    low, high = all_paths.min(axis=1)[:, None], all_paths.max(axis=1)[:, None]
    taken = ((bins > low - MAIN_LOBE) & (bins < high + MAIN_LOBE)).any(axis=0)
    if taken.all():
        return np.asarray(np.median(power, axis=1) / np.log(2), float)
    free = bins[~taken]
    nearest = free[np.argsort(abs(free - path.mean()), kind="stable")[:NOISE_BINS]]
    return np.asarray(power[:, nearest].mean(axis=1), float)


def fading_depth(level: Floats, noise: float) -> float:
    """The variance of a line's power over its squared mean, less what noise adds. A steady hum has none."""
    signal = max(float(level.mean()) - noise, 1e-3 * noise, 1e-150)
    # `level_along` averages over bins, which leaves about three quarters of one bin's variance.
    return float(level.var() - 0.75 * noise * (noise + 2 * signal)) / signal**2
