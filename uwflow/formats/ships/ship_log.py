"""Read AIS and GPS logs as the kind `ship`."""

import datetime
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.errors import InputError, suggest
from uwflow.formats.casts.makers.signatures import has_signature
from uwflow.formats.dates import ClockOffset, TimeFormat, Timezone, Year
from uwflow.formats.files import read_text, shown_together
from uwflow.formats.named_arrays import holds_arrays
from uwflow.formats.ocean.bathymetry import is_bathymetry
from uwflow.formats.ships.gpx import is_gpx, read_gpx
from uwflow.formats.ships.nmea import is_nmea, read_nmea
from uwflow.formats.ships.ship_table import is_ship_table, read_ship_table
from uwflow.formats.tables.parquet import is_parquet
from uwflow.formats.tables.table import Decimal
from uwflow.graph.stages.variables import Variables
from uwflow.kinds.fixes import OWN_SHIP, Fixes, available, concatenate
from uwflow.kinds.ship import MAX_SPEED, ship_dataset

HEAD_BYTES = 2**16


def is_ship_log(file: str) -> bool:
    head = read_text(file, HEAD_BYTES)
    is_track = is_gpx(head) or is_nmea(head) or (is_ship_table(file) and not is_bathymetry(file))
    return is_track and not has_signature(file)


def read_ship(
    files: list[str],
    *,
    mmsi: Annotated[int | None, Field(ge=0, description="The vessel to take from a log of many")] = None,
    time_format: TimeFormat = None,
    timezone: Timezone = None,
    year: Year = None,
    date: Annotated[
        datetime.date | None, Field(description="The first day, for GPS sentences with none")
    ] = None,
    clock_offset: ClockOffset = 0.0,
    max_speed: Annotated[float, Field(gt=0, description="m/s; a fix that needs more is a jump")] = MAX_SPEED,
    decimal: Decimal = None,
    variables: Variables = None,
) -> xr.Dataset:
    """One vessel's track, or all the fixes of a log of many if `mmsi` is not given."""

    def read(file: str) -> Fixes:
        head = "" if holds_arrays(file) or is_parquet(file) else read_text(file, HEAD_BYTES)
        if is_gpx(head):
            return read_gpx(file, timezone)
        if is_nmea(head) and not is_ship_table(file):
            return read_nmea(file, time_format, timezone, date)
        return read_ship_table(file, time_format, timezone, year, decimal, variables)

    name = shown_together(files)
    parts, vessels = [], set()
    for file in files:
        fixes = available(read(file))
        # Each of a month's national logs is cut down to the one vessel before the next is read.
        if mmsi is not None:
            vessels.update(np.unique(fixes.mmsi).tolist())
            fixes = fixes[fixes.mmsi == mmsi]
        parts.append(fixes)
    fixes = concatenate(parts)
    if not len(fixes) and vessels == {OWN_SHIP}:
        raise InputError(f"{name} gives no vessel's MMSI. Remove the option mmsi.")
    if not len(fixes) and vessels:
        raise InputError(f"{name} has no fix of mmsi {mmsi}. {suggest(mmsi, vessels)}")
    if not len(fixes):
        raise InputError(f"{name} holds no fix: no time with a latitude and longitude in degrees.")
    fixes.time[:] += np.timedelta64(round(clock_offset * 1e9), "ns")
    return ship_dataset(fixes, name, max_speed)
