"""The kind `ship`: `latitude` and `longitude` by `time`, in order, with no repeats and no jumps.

A log of several vessels, none of them chosen, has its fixes along `fix` instead, each with its `time` and
`mmsi`. Nothing can mistake that for a track. `vessel_tracks` takes it apart, and `require_one_vessel` lists
those worth choosing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from uwflow.arrays import Floats
from uwflow.errors import InputError, collect_warnings, suggest, warn
from uwflow.kinds.chart import WGS84
from uwflow.kinds.fixes import OWN_SHIP, Fixes, available, without_jumps
from uwflow.kinds.labelled import SECOND, require_variable, source_of
from uwflow.kinds.times import Dates, iso

# 78 knots: beyond the fastest ferry.
MAX_SPEED = 40.0
# A vessel under way reports at least every three minutes.
LONG_SILENCE = 600 * SECOND
# A ship's tones are seldom of use from farther than this, in metres.
AUDIBLE_RANGE = 50_000.0
LISTED_VESSELS = 12


def ship_dataset(fixes: Fixes, name: str, max_speed: float = MAX_SPEED) -> xr.Dataset:
    """Label fixes, and make a track of them if they are one vessel's."""
    if (fixes.mmsi == fixes.mmsi[0]).all():
        fixes, jumps = without_jumps(fixes, max_speed)
        if len(jumps):
            warn(
                f"{name}: the fix at {iso(jumps.time[0])} jumps away from the track. Fixes left out for that "
                f"reason: {len(jumps)} of {len(jumps) + len(fixes)}."
            )
        dim, labels = "time", {}
    else:
        fixes = fixes[np.argsort(fixes.time, kind="stable")]
        dim, labels = "fix", {"mmsi": ("fix", fixes.mmsi, {"long_name": "vessel's MMSI"})}
    ship = xr.Dataset(
        {
            "latitude": (dim, fixes.latitude, {"long_name": "latitude", "units": "degrees_north"}),
            "longitude": (dim, fixes.longitude, {"long_name": "longitude", "units": "degrees_east"}),
        },
        coords={"time": (dim, fixes.time, {"long_name": "time of the fix"}), **labels},
        attrs={"mmsi": int(fixes.mmsi[0])} if dim == "time" and fixes.mmsi[0] != OWN_SHIP else {},
    )
    ship.encoding["source"] = name
    return ship


def conform_ship(dataset: xr.Dataset) -> xr.Dataset:
    """`latitude`, `longitude` and `time` along one dimension, in any order. They are cleaned as a log is."""
    dims = [str(dim) for dim in dataset["time"].dims[:1]] if "time" in dataset.variables else []
    dims = dims or ["time"]
    time = require_variable(dataset, "ship", "time", dims, "M").values.astype("datetime64[ns]")
    latitude, longitude = (
        require_variable(dataset, "ship", name, dims).values.astype(np.float64)
        for name in ("latitude", "longitude")
    )
    mmsi = dataset["mmsi"].values if "mmsi" in dataset.variables else dataset.attrs.get("mmsi", OWN_SHIP)
    fixes = available(Fixes(time, latitude, longitude, np.broadcast_to(mmsi, time.shape).astype(np.int64)))
    if not len(fixes):
        raise InputError(
            f"{source_of(dataset)} holds no fix: no time with a latitude and longitude in degrees."
        )
    return ship_dataset(fixes, source_of(dataset))


def describe_ship(ship: xr.Dataset) -> dict[str, Any]:
    """Fixes and span, with a track's long silences or a log's busiest vessels."""
    times = ship["time"].values
    facts = {"fixes": len(times), "start": iso(times.min()), "end": iso(times.max())}
    if "fix" in ship.dims:
        vessels, counts = np.unique(ship["mmsi"], return_counts=True)
        busiest = np.argsort(-counts, kind="stable")[:LISTED_VESSELS]
        listed = [{"mmsi": int(vessels[index]), "fixes": int(counts[index])} for index in busiest]
        return facts | {"vessels": len(vessels), "busiest": listed}
    silences = [
        {"start": iso(times[index]), "seconds": float((times[index + 1] - times[index]) / SECOND)}
        for index in np.flatnonzero(np.diff(times) > LONG_SILENCE)
    ]
    return facts | {"mmsi": ship.attrs.get("mmsi"), "silences": silences}


def vessel_tracks(ship: xr.Dataset, wanted: NDArray[np.bool_] | None = None) -> dict[int, xr.Dataset]:
    """Each vessel's track, by its MMSI. Of a log of many, only those that have a `wanted` fix."""
    if "fix" not in ship.dims:
        return {int(ship.attrs.get("mmsi", OWN_SHIP)): ship}
    fixes = Fixes(*(ship[name].values for name in ("time", "latitude", "longitude", "mmsi")))
    fixes = fixes if wanted is None else fixes[np.isin(fixes.mmsi, fixes.mmsi[wanted])]
    order = np.argsort(fixes.mmsi, kind="stable")
    vessels, firsts = np.unique(fixes.mmsi[order], return_index=True)
    with collect_warnings():  # Jumps are routine in a feed, and most are of vessels that are never heard.
        return {
            int(mmsi): ship_dataset(fixes[own], source_of(ship))
            for mmsi, own in zip(vessels, np.split(order, firsts[1:]), strict=False)
        }


def require_vessel(ship: xr.Dataset, mmsi: int | None) -> None:
    """Refuse an MMSI that the log does not hold. A track that names no vessel may be any."""
    held = np.unique(ship["mmsi"]).tolist() if "fix" in ship.dims else [ship.attrs.get("mmsi", mmsi)]
    if mmsi is not None and mmsi not in held:
        raise InputError(f"{source_of(ship)} has no fix of mmsi {mmsi}. {suggest(mmsi, held)}")


def warn_of_silences(ship: xr.Dataset, times: ArrayLike) -> None:
    """Warn if a position is needed at a time that lies between two fixes far apart."""
    fixed, wanted = ship["time"].values, np.asarray(times, "datetime64[ns]")
    between = wanted[(wanted > fixed[0]) & (wanted < fixed[-1]) & ~np.isin(wanted, fixed)]
    earlier = np.unique(np.searchsorted(fixed, between) - 1)
    silences = np.diff(fixed)[earlier]
    if (long := silences > LONG_SILENCE).any():
        warn(
            f"{source_of(ship)} has no fix for {silences.max() / SECOND / 60:.0f} minutes from "
            f"{iso(fixed[earlier[silences.argmax()]])}. The ship was taken to hold its course and speed "
            f"through such silences, of which there are {long.sum()}."
        )


def range_and_azimuth(ship: xr.Dataset, receiver: Sequence[float]) -> tuple[Floats, Floats]:
    """Of each fix, from a receiver's latitude and longitude, on the WGS 84 ellipsoid."""
    latitude, longitude = ship["latitude"].values, ship["longitude"].values
    north, east = (np.full(len(latitude), angle) for angle in receiver)
    azimuth, _, distance = WGS84.inv(east, north, longitude, latitude)
    return distance, azimuth % 360


def require_one_vessel(
    ship: xr.Dataset, periods: tuple[Dates, Dates] | None = None, receiver: Sequence[float] | None = None
) -> None:
    """Refuse a log of several vessels, and list the nearest of those that reported while sound was recorded.

    Args:
        ship: A track, or a log.
        periods: When each stretch of sound begins, and when it ends.
        receiver: Its latitude and longitude.
    """
    if "fix" not in ship.dims:
        return
    vessels = len(np.unique(ship["mmsi"]))
    opening = f"{source_of(ship)} holds {vessels:,} vessels. Choose one with mmsi in its catalog entry."
    times, which = ship["time"].values, "With most fixes"
    if periods is not None:
        starts, ends = periods
        latest = np.maximum(np.searchsorted(starts - LONG_SILENCE, times, side="right") - 1, 0)
        during = (times >= starts[0] - LONG_SILENCE) & (times <= ends[latest] + LONG_SILENCE)
        if not during.any():
            raise InputError(
                f"{opening} But none reported during the recording, from {iso(starts[0])} to "
                f"{iso(ends[-1])}: the log runs from {iso(times.min())} to {iso(times.max())}. Check both "
                "clocks."
            )
        ship, which = ship.isel(fix=during), "During the recording"
    log = ship.to_dataframe()
    if receiver is None:
        counts = log["mmsi"].value_counts()
        lines = [f"{_vessel(mmsi)}: {count} fixes" for mmsi, count in counts.head(LISTED_VESSELS).items()]
        total = len(counts)
    else:
        log["range"], _ = range_and_azimuth(ship, receiver)
        nearest = log.sort_values("range", kind="stable").drop_duplicates("mmsi")
        total = int((nearest["range"] <= AUDIBLE_RANGE).sum())
        reach = f"within {AUDIBLE_RANGE / 1000:g} km of the receiver"
        which = f"{which}, {reach}" if total else f"{which}, none came {reach}. The nearest"
        lines = [
            f"{_vessel(row.mmsi)}: {row.range / 1000:.1f} km at {iso(row.time.to_datetime64())}"
            for row in nearest.head(min(total or 1, LISTED_VESSELS)).itertuples()
        ]
    more = [f"and {total - len(lines):,} more"] if total > len(lines) else []
    raise InputError("\n  ".join([f"{opening} {which}:", *lines, *more]))


def _vessel(mmsi: int) -> str:
    return f"{mmsi} (the logger's own GPS)" if mmsi == OWN_SHIP else str(mmsi)
