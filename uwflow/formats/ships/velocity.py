"""Read a table of a vehicle's velocity as the kind `velocity`."""

import numpy as np
import xarray as xr

from uwflow.errors import InputError
from uwflow.formats.dates import TimeFormat, Timezone, parse_times
from uwflow.formats.files import only_file
from uwflow.formats.tables.table import Decimal, read_table
from uwflow.graph.stages.variables import Variables
from uwflow.kinds.velocity import conform_velocity

COLUMNS = {
    "time": ("time", "timestamp", "date time", "utc"),
    "east": ("east", "velocity east", "east velocity", "ve", "vx", "u"),
    "north": ("north", "velocity north", "north velocity", "vn", "vy", "v"),
}
KNOT = 1852 / 3600
SPEEDS = {"m/s": 1.0, "m s-1": 1.0, "cm/s": 0.01, "mm/s": 0.001, "kn": KNOT, "kt": KNOT, "knots": KNOT}
SPEEDS |= {"cm s-1": 0.01, "mm s-1": 0.001}


def read_velocity(
    files: list[str],
    *,
    time_format: TimeFormat = None,
    timezone: Timezone = None,
    decimal: Decimal = None,
    variables: Variables = None,
) -> xr.Dataset:
    """A table of `time`, `east` and `north`, in m/s unless its header says otherwise."""
    table = read_table(only_file(files, "A velocity table"), COLUMNS, decimal=decimal, variables=variables)
    table.require(*COLUMNS, example="time,east,north")
    times = parse_times(table.column("time"), table.file, time_format, timezone)
    if (unread := np.flatnonzero(np.isnat(times))).size:
        raise InputError(
            f"{table.where(unread[0])}: the time cannot be read. Correct it, or set time_format in the "
            "catalog entry."
        )
    speeds = {name: ("time", table.numbers(name, units=SPEEDS, allow="empty")) for name in ("east", "north")}
    velocity = xr.Dataset(speeds, {"time": times})
    velocity.encoding["source"] = table.file
    return conform_velocity(velocity)
