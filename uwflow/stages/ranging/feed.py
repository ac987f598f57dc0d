"""The vessels of a log that were near the receiver during a period."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.errors import InputError
from uwflow.kinds.labelled import labelled, seconds, source_of
from uwflow.kinds.ship import AUDIBLE_RANGE, LONG_SILENCE, range_and_azimuth, vessel_tracks
from uwflow.ranging.candidates import Candidate
from uwflow.ranging.course import Course
from uwflow.ranging.geometry import Plane, track_at, track_doubts
from uwflow.ranging.seabed import Seabed
from uwflow.stages.ranging.datasets import after, after_or_never
from uwflow.stages.ranging.tones import FEWEST_BLOCKS

# Between two fixes where the track may be farther off than this, m, the sound is left out.
GREATEST_DOUBT = 60.0


@dataclass(frozen=True, eq=False)
class Vessel:
    """Its fixes in seconds from the period's start, and in metres east and north of the receiver."""

    seconds: Floats
    fixes: Floats

    def covered(self, times: Floats) -> slice:
        """Those of these rising times that lie between its first fix and its last."""
        return slice(
            int(np.searchsorted(times, self.seconds[0] - 1e-6)),
            int(np.searchsorted(times, self.seconds[-1] + 1e-6)),
        )

    def is_doubtful(self, times: Floats) -> NDArray[np.bool_]:
        """Whether each time lies between two fixes that leave a turn, or a change of speed, unrecorded."""
        steps = np.clip(np.searchsorted(self.seconds, times) - 1, 0, len(self.seconds) - 2)
        return np.asarray(track_doubts(self.seconds, self.fixes)[steps] > GREATEST_DOUBT)

    def course(self, times: Floats, drift: Callable[[Floats], Floats], seabed: Seabed | None) -> Course:
        """At the times that it covers. `drift` gives the receiver's own displacement."""
        times = times[self.covered(times)]
        return Course(times, track_at(self.seconds, self.fixes, times), drift(times), seabed)


def vessels_near(
    ship: xr.Dataset, tones: xr.Dataset, receiver: tuple[float, float], lag: float, mmsi: int | None
) -> dict[int, Vessel]:
    """Those in earshot whose fixes cover some of the period. A log of one vessel is taken as it is."""
    times, start, plane = tones["time"].values, tones["start"].values, Plane(*receiver)
    if is_feed := "fix" in ship.dims:
        fixed = after(ship["time"].values, lag)
        ship = ship.isel(fix=(fixed > times[0] - 3 * LONG_SILENCE) & (fixed < times[-1] + 3 * LONG_SILENCE))
    wanted = (
        (range_and_azimuth(ship, receiver)[0] < AUDIBLE_RANGE) | (ship["mmsi"].values == mmsi)
        if is_feed
        else None
    )
    vessels, frames = {}, seconds(times, start)
    for number, track in vessel_tracks(ship, wanted).items():
        fixes = plane.points(track["latitude"].values, track["longitude"].values)
        vessel = Vessel(seconds(track["time"].values, start) + lag, fixes)
        if len(frames[vessel.covered(frames)]) >= (FEWEST_BLOCKS if is_feed else 2):
            vessels[number if is_feed or mmsi is None else mmsi] = vessel
    if not vessels or mmsi not in (None, *vessels):
        whose = (
            f"mmsi {mmsi}"
            if mmsi is not None
            else f"a vessel within {AUDIBLE_RANGE / 1000:g} km of {list(receiver)}"
        )
        raise InputError(
            f"{source_of(ship)} has no track of {whose} during the period. Check both clocks, and that "
            "receiver is [latitude, longitude], with south and west negative."
        )
    return vessels


def vessel_table(
    courses: Mapping[int, Course],
    candidates: Sequence[Candidate],
    heard: Sequence[Candidate],
    start: Any,
) -> xr.Dataset:
    """A row for each vessel: those heard first, and then by score.

    Args:
        courses: Each vessel's.
        candidates: All that were tried.
        heard: Those that explain some of the sound, and that no rival beats.
        start: Of the period.
    """
    rows = []
    for mmsi, course in courses.items():
        ranges, own = (
            np.hypot(*course.track.T),
            [candidate for candidate in heard if candidate.match.mmsi == mmsi],
        )
        score = max(
            (candidate.score for candidate in own or candidates if candidate.match.mmsi == mmsi),
            default=np.nan,
        )
        spans = np.array([candidate.match.span(candidate.state) for candidate in own] or [(np.nan, np.nan)])
        rows.append(
            (
                mmsi,
                course.seconds[ranges.argmin()],
                ranges.min(),
                course.speed,
                score,
                bool(own),
                spans.min(),
                spans.max(),
            )
        )
    rows.sort(key=lambda row: (not row[5], -np.nan_to_num(row[4], nan=-np.inf), row[2]))
    numbers, closest, distance, speeds, scores, flags, since, until = np.reshape(rows, (-1, 8)).T

    def when(elapsed: Floats, long_name: str) -> xr.Variable:
        return labelled("mmsi", after_or_never(start, elapsed.round()), long_name)

    return xr.Dataset(
        {
            "heard": labelled("mmsi", flags.astype(bool), "its track explains some of the sound"),
            "score": labelled("mmsi", scores, "log-likelihood ratio of its striations", "1"),
            "closest_time": when(closest, "time of its closest approach in the period"),
            "distance": labelled("mmsi", distance, "its range then, from the given position", "m"),
            "speed": labelled("mmsi", speeds, "its usual speed", "m s-1"),
            "heard_from": when(since, "start of its striations"),
            "heard_until": when(until, "end of its striations"),
        },
        {"mmsi": labelled("mmsi", numbers.astype(np.int64), "vessel's MMSI")},
    )
