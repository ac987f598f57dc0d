"""Position fixes as a log gives them, and how one vessel's are made a track."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Floats

# The fixes of a GPS receiver, which has no MMSI.
OWN_SHIP = 0
EARTH_RADIUS = 6_371_000.0
# Two honest fixes may disagree by this many metres, through rounding of their positions and times.
POSITION_SLACK = 200.0
# Fixes this many seconds apart are too close for a ship to go out and come back between them.
SPIKE_SECONDS = 200.0
# How many runs of fixes back a run looks for the one that it continues.
LOOK_BACK = 64


@dataclass(frozen=True)
class Fixes:
    """One entry a fix, in any order. What could not be read is NaN or NaT."""

    time: NDArray[np.datetime64]
    latitude: Floats
    longitude: Floats
    mmsi: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, index: NDArray[np.bool_] | NDArray[np.intp]) -> "Fixes":
        return Fixes(self.time[index], self.latitude[index], self.longitude[index], self.mmsi[index])


def concatenate(parts: Sequence[Fixes]) -> Fixes:
    return Fixes(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))


def available(fixes: Fixes) -> Fixes:
    """The fixes that hold a time and a position, with longitudes from -180° to 180°.

    AIS sends latitude 91 and longitude 181 for "not available", and a GPS with no fix gives 0°, 0°.
    """
    latitude, longitude = fixes.latitude, fixes.longitude
    known = (np.abs(latitude) <= 90) & (longitude >= -180) & (longitude <= 360) & (longitude != 181)
    kept = fixes[known & ((latitude != 0) | (longitude != 0)) & ~np.isnat(fixes.time)]
    kept.longitude[kept.longitude > 180] -= 360
    return kept


def without_jumps(fixes: Fixes, max_speed: float) -> tuple[Fixes, Fixes]:
    """One vessel's track, in order with one fix at a time, and the fixes that it cannot have visited."""
    fixes = fixes[np.lexsort((fixes.longitude, fixes.latitude, fixes.time))]
    repeated = (np.diff(fixes.time) == np.timedelta64(0)) & (np.diff(fixes.latitude) == 0)
    fixes = fixes[np.append(True, ~(repeated & (np.diff(fixes.longitude) == 0)))]
    seconds = (fixes.time - fixes.time[0]) / np.timedelta64(1, "s")
    north, east = np.radians(fixes.latitude), np.radians(fixes.longitude)
    points = EARTH_RADIUS * np.stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], 1
    )
    kept = _longest_possible_track(seconds, points, max_speed)
    kept[kept] = ~_spikes(seconds[kept], points[kept])
    track = fixes[kept]
    return track[np.append(True, np.diff(track.time) > np.timedelta64(0))], fixes[~kept]


def _longest_possible_track(seconds: Floats, points: Floats, max_speed: float) -> NDArray[np.bool_]:
    """The most fixes that can be visited in turn, by dynamic programming over runs with no jump in them."""

    def reachable(earlier: NDArray[np.intp], later: NDArray[np.intp]) -> NDArray[np.bool_]:
        distance = np.linalg.norm(points[later] - points[earlier], axis=-1)
        return np.asarray(distance <= max_speed * (seconds[later] - seconds[earlier]) + POSITION_SLACK)

    every = np.arange(len(seconds))
    jumps = np.flatnonzero(~reachable(every[:-1], every[1:]))
    # Either end of a jump may be at fault, so each is a run of its own.
    firsts = np.unique(np.concatenate([[0], jumps, jumps + 1, jumps + 2]))
    firsts = firsts[firsts < len(seconds)]
    stops = np.append(firsts[1:], len(seconds))
    counts, previous, best = stops - firsts, np.full(len(firsts), -1), 0
    for run in range(1, len(firsts)):
        candidates = np.append(np.arange(max(run - LOOK_BACK, 0), run), best)
        candidates = candidates[reachable(stops[candidates] - 1, firsts[run])]
        if candidates.size:
            previous[run] = candidates[counts[candidates].argmax()]
            counts[run] += counts[previous[run]]
        best = run if counts[run] > counts[best] else best
    kept = np.zeros(len(seconds), bool)
    while best >= 0:
        kept[firsts[best] : stops[best]] = True
        best = previous[best]
    return kept


def _spikes(seconds: Floats, points: Floats) -> NDArray[np.bool_]:
    """Fixes that lie far to the side of their two neighbours, though within a fast vessel's reach."""
    spikes = np.zeros(len(seconds), bool)
    legs = np.linalg.norm(np.diff(points, axis=0), axis=1)
    direct = np.linalg.norm(points[2:] - points[:-2], axis=1)
    elapsed = seconds[2:] - seconds[:-2]
    # The last term keeps a slow vessel's real turn about.
    detour = np.minimum(legs[:-1], legs[1:]) > 1.5 * direct + POSITION_SLACK + 3.0 * elapsed
    spikes[1:-1] = detour & (elapsed <= 2 * SPIKE_SECONDS)
    return spikes
