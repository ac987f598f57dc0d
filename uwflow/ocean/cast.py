"""Turns the samples of a CTD cast into a sound speed profile of the whole water column."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Floats, Integers, runs_of

Extension = Literal["isothermal", "constant"]

# An instrument soaks no deeper than this, then rises by more than the ship's heave before its descent (m).
DEEPEST_SOAK, LEAST_RETURN = 30.0, 1.5
# An instrument's pace is its median step over this many scans. It never goes this many times as fast.
PACE_WINDOW, TOP_PACE = 31, 5.0
# Glitches are the exception. A record with a larger share of them is no continuous path at all.
MOST_GLITCHES = 0.25
# A typed profile may have this many rows out of order.
MISPLACED_ROWS = 4
# Scans are averaged in bins of this height (m), as finer detail is turbulence and sensor lag.
BIN_HEIGHT = 0.5
# A spike is this far (m/s) from the median of the samples around it, where they are this close (m).
SPIKE_SPEED, SPIKE_WINDOW, SPIKE_SPACING = 1.5, 7, 2.0
# The first and last have neighbours on one side only, so a gradient must not explain their step (m/s).
END_SPIKE_SPEED = 15.0
# The rise of sound speed with depth at constant temperature and salinity, 1/s.
PRESSURE_GRADIENT = 0.0165


def glitches(depth: Floats) -> NDArray[np.bool_]:
    """Which scans of a record in time order lie off the instrument's path, by a fault of its pressure.

    The record is cut wherever it jumps. The path is the chain of pieces with the least cost: the distance
    jumped, plus the distance that the scans left out would cover at the instrument's pace. A gap in a
    descent is thus kept, since leaving scans out would not shorten it, and a jump there and back is not.
    """
    steps, none = np.abs(np.diff(depth)), np.zeros(depth.size, bool)
    if not (steps > LEAST_RETURN).any():
        return none
    from scipy.ndimage import median_filter

    # At rest, or with a coarse pressure sensor, most steps are 0. The record's mean pace then stands in.
    mean_pace = steps[steps <= LEAST_RETURN].sum() / steps.size
    pace = np.maximum(median_filter(steps, min(PACE_WINDOW, steps.size), mode="mirror"), mean_pace)
    starts = np.flatnonzero(np.r_[True, steps > np.maximum(TOP_PACE * pace, LEAST_RETURN)])
    if starts.size > max(MOST_GLITCHES * depth.size, PACE_WINDOW):
        return none
    stops = np.r_[starts[1:], depth.size]
    prices = np.add.reduceat(np.r_[pace[0], pace], starts) + LEAST_RETURN
    # No jump back tells against an end. A short record may be a few chosen depths, and keeps both.
    prices[[0, -1]] = prices[[0, -1]] * TOP_PACE if depth.size >= PACE_WINDOW else steps.sum() + 1
    off_path = np.repeat(~_cheapest_chain(depth[starts], depth[stops - 1], prices), stops - starts)
    return off_path if off_path.mean() <= MOST_GLITCHES else none


def _cheapest_chain(first: Floats, last: Floats, prices: Floats) -> NDArray[np.bool_]:
    """Which pieces to keep, given the depths at their ends and the price of leaving out each (Viterbi)."""
    paid = np.r_[0, np.cumsum(prices)]
    costs, previous = paid[:-1].copy(), np.full(prices.size, -1)
    for piece in range(1, prices.size):
        earlier = np.arange(max(piece - PACE_WINDOW, 0), piece)
        through = costs[earlier] + np.abs(first[piece] - last[earlier]) + paid[piece] - paid[earlier + 1]
        if through.min() <= costs[piece]:
            costs[piece], previous[piece] = through.min(), earlier[through.argmin()]
    kept, piece = np.zeros(prices.size, bool), int(np.argmin(costs + paid[-1] - paid[1:]))
    while piece >= 0:
        kept[piece], piece = True, previous[piece]
    return kept


def glitches_in_table(depth: Floats, speed: Floats) -> NDArray[np.bool_]:
    """The same for rows that may not be in time order, where a jump may be a row typed out of place.

    Among rows that run one way, a glitch has the speed of the rows beside it and not that of its depth,
    or lies far below them all. Rows at either end may rightly do the latter.
    """
    steps, none = np.diff(depth), np.zeros(depth.size, bool)
    if depth.size < PACE_WINDOW or (steps >= 0).all() or (steps <= 0).all():
        return none
    suspects = glitches(depth)
    rest = np.flatnonzero(~suspects & np.isfinite(speed))
    if not suspects.any() or rest.size <= MISPLACED_ROWS or not _is_continuous(depth[rest], np.diff(rest)):
        return none
    if is_in_time_order(depth[rest]):
        return suspects
    rows, downward = np.arange(depth.size), rest[np.argsort(depth[rest])]
    from_its_depth = np.abs(speed - np.interp(depth, depth[downward], speed[downward]))
    from_its_row = np.abs(speed - np.interp(rows, rest, speed[rest]))
    is_inside = (rows > rest[MISPLACED_ROWS]) & (rows < rest[-1 - MISPLACED_ROWS])
    # Chosen depths grow sparser downward, so "far" is measured by their widest step.
    others = np.sort(depth[~(suspects & is_inside)])
    is_far = depth > others[-1] + TOP_PACE * np.diff(others).max()
    belongs_to_its_row = (from_its_row < SPIKE_SPEED) & (from_its_depth > 2 * SPIKE_SPEED)
    return np.asarray(suspects & (is_far | belongs_to_its_row))


def is_in_time_order(depth: Floats) -> bool:
    """Whether rows follow an instrument down and up, and are not a profile's points in some order."""
    steps = np.diff(depth)
    turns_back = min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)) > MISPLACED_ROWS
    return bool(turns_back) and _is_continuous(depth)


def _is_continuous(depth: Floats, rows_apart: Integers | int = 1) -> bool:
    return bool(np.abs(np.diff(depth) / rows_apart).max() <= np.ptp(depth) / 4)


def downcast(depth: Floats) -> Integers:
    """The samples of the descent, without the soak, the way up, or loops in the instrument's own wake.

    A soak ends in a return of more than half the way to the top: less is a pause in a heaving sea. Water
    above that return is taken from the first lowering. A record that holds little of a descent gives its
    ascent, and one that only heaves gives everything.
    """
    if np.ptp(depth) < 2 * LEAST_RETURN:
        return np.arange(depth.size)
    deepest = int(depth.argmax())
    before = depth[: deepest + 1]
    if np.ptp(before) < np.ptp(depth) / 2:
        return deepest + _ever_deeper(-depth[deepest:])
    reached = np.maximum.accumulate(before)
    rise, left_above = reached - before, before - np.minimum.accumulate(before)
    rise[(reached > min(DEEPEST_SOAK, depth[deepest] / 2)) | (rise <= left_above)] = 0
    start = int(np.flatnonzero(rise == rise.max())[-1]) if rise.max() > LEAST_RETURN else 0
    top = int(np.flatnonzero(before == before.min())[-1])
    if before[start] - before[top] <= LEAST_RETURN:
        top = start
    start = max(start, top)
    lowering = top + _ever_deeper(before[top:start])
    return np.concatenate([lowering[before[lowering] < before[start]], start + _ever_deeper(before[start:])])


def _ever_deeper(depth: Floats) -> Integers:
    return np.flatnonzero(depth >= np.maximum.accumulate(depth))


def uncovered(visited: Floats, kept: Floats) -> list[tuple[float, float]]:
    """The spans that an instrument visited, and that a profile with these rising depths has nothing of."""
    bounds = np.r_[-np.inf, kept, np.inf]
    gaps = np.searchsorted(kept, visited)
    distance = np.minimum(visited - bounds[gaps], bounds[gaps + 1] - visited)
    # Neither the ship's heave nor a gap of two of the profile's own steps is a loss.
    lost = np.unique(gaps[distance > max(LEAST_RETURN, float(np.median(np.diff(kept)))) + BIN_HEIGHT])
    bounds[[0, -1]] = visited.min(), visited.max()
    return [(bounds[gap], bounds[gap + 1]) for gap in lost]


def merge(depth: Floats, speed: Floats, height: float) -> tuple[Floats, Floats]:
    """The median depth and speed in each bin of this height, from the top down."""
    bins = np.rint(depth / height)
    _, starts, counts = np.unique(np.sort(bins), return_index=True, return_counts=True)

    def medians(values: Floats) -> Floats:
        ordered = values[np.lexsort((values, bins))]
        return np.asarray((ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2)

    return medians(depth), medians(speed)


def spikes(depth: Floats, speed: Floats) -> NDArray[np.bool_]:
    """Which points of a finely sampled profile are spikes. A step, however sharp, is its own median."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(speed, SPIKE_WINDOW // 2, "edge"), SPIKE_WINDOW)
    departure: Floats = np.abs(speed - np.median(windows, axis=1))
    found = departure > SPIKE_SPEED
    # The axis of a narrow channel departs from the median too, but is not both reached and left by a jump.
    jumps = np.r_[True, np.abs(np.diff(speed)) > SPIKE_SPEED, True]
    for run in runs_of(found):
        found[run] = jumps[run.start] and jumps[run.stop]
    if speed.size >= SPIKE_WINDOW:
        found[[0, -1]] = np.abs(np.diff(speed)[[0, -1]]) > END_SPIKE_SPEED
    return found & (np.gradient(depth) <= SPIKE_SPACING)


def fill_column(depth: Floats, speed: Floats, water_depth: float, below: Extension) -> tuple[Floats, Floats]:
    """The profile from the surface to the seabed.

    The first speed holds up to the surface. Below the last, the speed is constant or rises with pressure.
    """
    inside = depth[(depth > 1e-3) & (depth < water_depth - 1e-3)]
    column = np.concatenate([[0], inside, [water_depth]])
    gradient = PRESSURE_GRADIENT if below == "isothermal" else 0
    return column, np.interp(column, depth, speed) + gradient * np.maximum(column - depth[-1], 0)
