"""Where the source was, as seen from the receiver, and the windows in which its range is estimated."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Units, stage
from uwflow.kinds.labelled import labelled, seconds
from uwflow.kinds.ship import require_one_vessel, vessel_tracks, warn_of_silences
from uwflow.ranging import geometry
from uwflow.stages.parameters import Finite
from uwflow.stages.ranging.datasets import after
from uwflow.stages.ranging.parameters import Lag, MaybeReceiver, RangeRate, Ship, Tones, Velocities, Velocity

# No ship's tones are of use from farther than this, in metres.
OUT_OF_EARSHOT = 200_000.0
# Seconds for which a table's first or last velocity may be held unannounced.
HELD_VELOCITY = 120.0
MOST_WINDOWS = 2000


@stage
def range_rate_is_known(
    ship: Ship = None, *, receiver: MaybeReceiver = None, range_rate: RangeRate = None
) -> None:
    """Refuse, before any computing, a run that has neither a range rate nor the means to find one."""
    if range_rate is None and (ship is None or receiver is None):
        raise InputError(
            "Ranging needs the range rate. Give range_rate in m/s, or else the input ship together with "
            "receiver, a rough [latitude, longitude]."
        )


def receiver_drift(velocity: Any, table: xr.Dataset | None, start: Any, elapsed: Floats) -> Floats:
    """The receiver's displacement since `start`."""
    if table is not None:
        rows = np.stack([seconds(table["time"].values, start), table["east"], table["north"]], axis=-1)
    elif np.ndim(velocity[0]) == 0:
        return np.asarray(elapsed[:, None] * np.array(velocity))
    else:
        since = [seconds(np.datetime64(at), start) if isinstance(at, str) else at for at, _, _ in velocity]
        rows = np.array(sorted((float(at), *row[1:]) for at, row in zip(since, velocity, strict=True)))
    if len(rows) > 1 and (rows[0, 0] > elapsed[-1] or rows[-1, 0] < 0):
        raise InputError("The receiver's velocities do not overlap the recording. Check both clocks.")
    if len(rows) > 1 and max(rows[0, 0], elapsed[-1] - rows[-1, 0]) > HELD_VELOCITY:
        warn("The receiver's velocities do not cover the period, so the first and the last were held.")
    return geometry.displacement(rows[:, 0], rows[:, 1:], elapsed)


@stage(rehearse=True)
def source_track(
    tones: Tones,
    ship: Ship = None,
    velocities: Velocities = None,
    *,
    receiver: MaybeReceiver = None,
    velocity: Velocity = (0.0, 0.0),
    lag: Lag = 0.0,
    range_rate: RangeRate = None,
) -> xr.Dataset:
    """The source's range at each block (Eqs. 19 to 21). From a range rate, it is known but for a constant.

    Tones that `vessels_heard` has chosen say which vessel of a log is theirs, and how far off the clock
    and the receiver are.
    """
    range_rate_is_known(ship, receiver=receiver, range_rate=range_rate)
    times, start = tones["time"].values, tones["start"].values
    elapsed = seconds(times, start)
    coords = {"time": tones.variables["time"], "start": tones.variables["start"]}
    if range_rate is not None:
        if ship is not None and receiver is not None:
            warn("range_rate is given, so the range rate that the ship's track implies is not used.")
        change = labelled("time", range_rate * elapsed, "change in range", "m")
        travel = labelled("time", abs(range_rate) * elapsed, "distance covered", "m")
        return xr.Dataset({"range": change, "travel": travel}, coords)

    assert ship is not None
    assert receiver is not None
    if "fix" in ship.dims and "vessel" in tones:
        (ship,) = vessel_tracks(ship, ship["mmsi"].values == tones["vessel"].values).values()
    require_one_vessel(ship)
    lag -= float(tones.get("clock_offset", 0))
    warn_of_silences(ship, after(times, -lag))
    plane = geometry.Plane(*receiver)
    fixes = plane.points(ship["latitude"].values, ship["longitude"].values)
    over_ground = geometry.track_at(seconds(ship["time"].values, start) + lag, fixes, elapsed)
    track = over_ground - receiver_drift(velocity, velocities, start, elapsed)
    if tones.get("is_moved"):
        track -= tones["hint"].values
    ranges = np.hypot(*track.T)
    if ranges.min() > OUT_OF_EARSHOT:
        raise InputError(
            f"The ship comes no nearer than {ranges.min() / 1000:,.0f} km to {list(receiver)}. "
            "Give receiver as [latitude, longitude], with south and west negative."
        )
    return xr.Dataset(
        {
            "range": labelled("time", ranges, "range from the given position", "m"),
            "travel": labelled("time", geometry.distance_along(track), "distance covered", "m"),
            "east": labelled("time", track[:, 0], "source east of the receiver", "m"),
            "north": labelled("time", track[:, 1], "source north of the receiver", "m"),
            "ship_east": labelled("time", over_ground[:, 0], "source east of the given position", "m"),
            "ship_north": labelled("time", over_ground[:, 1], "source north of the given position", "m"),
        },
        coords,
    )


@stage(rehearse=True)
def sliding_windows(
    track: xr.Dataset,
    *,
    window: Annotated[
        Annotated[Finite, Field(gt=0)] | None, Field(description="Length of a window"), Units("s")
    ] = None,
    usual: Annotated[
        Annotated[Finite, Field(gt=0)] | None,
        Field(description="The length if none is given. By default, the whole period"),
        Units("s"),
    ] = None,
    hop: Annotated[Finite, Field(gt=0, le=1, description="Fraction of a window between two starts")] = 0.2,
) -> xr.Dataset:
    """When each window begins and ends. They are spread evenly, and those with no sound are left out."""
    times = track["time"].values
    elapsed = seconds(times, times[0])
    length = min(window or usual or np.inf, elapsed[-1])
    count = 1 + round((elapsed[-1] - length) / (hop * length))
    if count > MOST_WINDOWS:
        raise InputError(f"{count:,} windows pass the limit of {MOST_WINDOWS:,}. Make window longer.")
    begins = np.linspace(0, elapsed[-1] - length, count)
    first, last = (
        np.searchsorted(elapsed, begins - 1e-6),
        np.searchsorted(elapsed, begins + length + 1e-6) - 1,
    )
    useful = (last > first) & (np.diff(first, prepend=-1) > 0)
    if not useful.any():
        raise InputError(f"A window of {length:g} s holds fewer than two blocks. Make it longer.")
    return xr.Dataset(
        {
            "window_start": labelled("window", times[first[useful]], "start of the window"),
            "window_end": labelled("window", times[last[useful]], "end of the window"),
        }
    )
