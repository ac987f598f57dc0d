"""A vessel's closest approaches to a point, each with a period in which to seek its striations."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy
from numpy.typing import NDArray

from uwflow.arrays import Floats, runs_of
from uwflow.ranging.geometry import track_at

# Seconds between the points at which a track is examined.
STEP = 5.0
# A vessel is under way if it makes good this speed, m/s, over this many seconds. One that swings at anchor
# or drifts with its GPS does not.
UNDER_WAY, MADE_GOOD = 1.0, 120.0
# A range that changes by less than this, m, moves no striation across a band. So a lesser dip is no approach.
LEAST_CHANGE = 400.0
# A period follows the vessel to each side for this many closest distances, where the range has more than
# doubled, and for at least this many metres.
DISTANCES, LEAST_TRAVEL = 2.0, 4000.0
# The least and the most seconds to each side. Longer periods hold more of other ships than of this one.
SIDES = (300.0, 1500.0)


@dataclass(frozen=True)
class Approach:
    """Times are in the fixes' seconds, and `speed` is the usual one between `start` and `end`."""

    closest: float
    distance: float
    speed: float
    start: float
    end: float


def _voyages(seconds: Floats, fixes: Floats, silence: float) -> Iterator[tuple[Floats, Floats]]:
    """The times and the points of each stretch under way, between stops and long silences."""
    for run in runs_of(np.diff(seconds) <= silence):
        known, points = seconds[run.start : run.stop + 1], fixes[run.start : run.stop + 1]
        if len(times := np.arange(known[0], known[-1], STEP)) < 2:
            continue
        track, every, lag = track_at(known, points, times), np.arange(len(times)), int(MADE_GOOD / STEP / 2)
        before, after = np.maximum(every - lag, 0), np.minimum(every + lag, len(times) - 1)
        speeds = np.hypot(*(track[after] - track[before]).T) / (times[after] - times[before])
        for moving in runs_of(speeds > UNDER_WAY):
            yield times[moving], track[moving]


def approaches(
    seconds: Floats, fixes: Floats, reach: float, silence: float, leeway: float = 0.0
) -> Iterator[Approach]:
    """Each least range within `reach` of the origin. One at the end of a track counts, as one leg gives β.

    Args:
        seconds: Of the fixes, rising.
        fixes: Metres east and north of the origin.
        reach: In metres.
        silence: The track is not known between fixes that are more seconds apart than this.
        leeway: How far from the origin the receiver may be, m. Periods are longer by as much travel.
    """
    for times, track in _voyages(seconds, fixes, silence):
        ranges = np.hypot(*track.T)
        nearness = -np.pad(ranges, 1, constant_values=ranges.max() + LEAST_CHANGE)
        dips = _distinct_dips(ranges, scipy.signal.find_peaks(nearness, prominence=LEAST_CHANGE)[0] - 1)
        turns = [0, *(a + int(ranges[a:b].argmax()) for a, b in pairwise(dips)), len(times) - 1]
        speeds = np.hypot(*np.diff(track, axis=0, append=track[-1:]).T) / STEP
        for dip, (first, last) in zip(dips, pairwise(turns), strict=False):
            if ranges[dip] > reach or np.ptp(ranges[first : last + 1]) < LEAST_CHANGE:
                continue
            travel = max(DISTANCES * ranges[dip], LEAST_TRAVEL) + leeway
            near = slice(max(first, dip - int(SIDES[0] / STEP)), min(last, dip + int(SIDES[0] / STEP)))
            side = int(np.clip(travel / max(np.median(speeds[near]), UNDER_WAY), *SIDES) / STEP)
            first, last = max(first, dip - side), min(last, dip + side)
            speed = float(np.median(speeds[first:last]))
            yield Approach(times[dip], ranges[dip], speed, times[first], times[last])


def _distinct_dips(ranges: Floats, dips: NDArray[np.intp]) -> list[int]:
    """Dips that are exactly as deep as each other all count as prominent, whatever lies between them."""
    kept = [int(dip) for dip in dips[:1]]
    for dip in dips[1:]:
        if ranges[kept[-1] : dip].max() - max(ranges[kept[-1]], ranges[dip]) >= LEAST_CHANGE:
            kept.append(int(dip))
    return kept
