"""Fixes from a table: MarineCadastre, the Danish Maritime Authority, SWellEx-96, or any with such columns."""

import re

import numpy as np
import pandas as pd

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.formats.dates import parse_times, parse_zone, to_utc
from uwflow.formats.files import read_text
from uwflow.formats.tables.layout import HEAD_BYTES, split_cells
from uwflow.formats.tables.table import Table, head_layout, read_table
from uwflow.graph.stages.variables import Variables
from uwflow.kinds.fixes import OWN_SHIP, Fixes
from uwflow.kinds.times import Dates

DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")
COLUMNS = {
    "latitude": ("latitude", "lat", "gps latitude", "gps lat", "ship latitude", "ship lat",
                 "latitude n", "lat n"),
    "longitude": ("longitude", "lon", "long", "lng", "gps longitude", "gps lon", "ship longitude", "ship lon",
                  "longitude e", "lon e"),
    "time": ("base date time", "timestamp", "date time", "utc date time", "utc", "gmt", "utc time",
             "gps time", "time", "iso time", "unix time", "epoch", "msg time", "position time"),
    "date": ("date", "utc date", "gps date"),
    "mmsi": ("mmsi", "user id", "mmsi number"),
    "north or south": ("n/s", "lat dir", "lat hemisphere"),
    "east or west": ("e/w", "lon dir", "lon hemisphere"),
    **{part: (part,) for part in DATE_PARTS},
}  # fmt: skip
SWELLEX = ("day", "hour", "minute", "latitude", "latitude minutes", "longitude", "longitude minutes")
SWELLEX_YEAR = 1996
ANGLE = (
    r"^(?P<before>[NSEW]?)\s*(?P<sign>[-+]?)(?P<degrees>\d+(?:\.\d*)?)\s*[°ºD: ]?"
    r"(?:\s*(?<![\d.])(?P<minutes>\d\d?(?:\.\d*)?)\s*['′’:]?)?"
    r"(?:\s*(?<![\d.])(?P<seconds>\d\d?(?:\.\d*)?)\s*(?:[\"″”]|'')?)?\s*(?P<after>[NSEW]?)$"
)


def is_ship_table(file: str) -> bool:
    layout = head_layout(file, COLUMNS)
    if layout is not None and layout.header is None and layout.width == len(SWELLEX):
        rows = [split_cells(line, layout.separator) for line in read_text(file, HEAD_BYTES).split("\n")]
        cells = pd.DataFrame([row for row in rows[layout.first_row :] if len(row) == layout.width])
        values = cells.replace(",", ".", regex=True).apply(pd.to_numeric, errors="coerce").to_numpy(float)
        return bool(np.mean(_swellex_rows(values)) > 0.5)
    return layout is not None and {"latitude", "longitude"} <= layout.found.keys()


def read_ship_table(
    file: str,
    time_format: str | None,
    timezone: str | float | None,
    year: int | None,
    decimal: str | None,
    variables: Variables,
) -> Fixes:
    table = read_table(file, COLUMNS, decimal=decimal, variables=variables, is_log=True)
    if not table.has_header and _is_swellex(table):
        fixes = _swellex(table.named(SWELLEX), timezone, year or SWELLEX_YEAR)
    else:
        table.require("latitude", "longitude", example="time,latitude,longitude")
        mmsi = np.full(len(table), float(OWN_SHIP))
        if "mmsi" in table and table.column("mmsi").notna().any():
            mmsi = table.numbers("mmsi", allow="anything")
        named = (mmsi >= 0) & (mmsi < 2**30)
        fixes = Fixes(
            np.where(named, _times(table, time_format, timezone), np.datetime64("NaT", "ns")),
            _angles(table, "latitude", "north or south"),
            _angles(table, "longitude", "east or west"),
            np.where(named, mmsi, OWN_SHIP).astype(np.int64),
        )
    unread = np.flatnonzero(np.isnat(fixes.time) | np.isnan(fixes.latitude + fixes.longitude))
    if unread.size:
        cells = ", ".join(map(str, table.cells.iloc[unread[0]].dropna()))[:100]
        fault = f'{table.where(unread[0])}: the time, position or MMSI in "{cells}" cannot be read.'
        if np.isnat(fixes.time).mean() > 0.5 or unread.size == len(table):
            raise InputError(f"{fault} If the time is at fault, set time_format in the catalog entry.")
        warn(f"{fault} Rows left out for that reason: {unread.size}.")
    return fixes


def _times(table: Table, time_format: str | None, timezone: str | float | None) -> Dates:
    if all(part in table for part in DATE_PARTS[:5]) and "time" not in table:
        parts = {part: table.numbers(part, allow="anything") for part in DATE_PARTS if part in table}
        valid = pd.DataFrame(parts).where(lambda frame: (frame >= 0) & (frame <= 2200))
        cells = pd.to_datetime(valid, errors="coerce").astype("string")
        return parse_times(cells, table.file, None, timezone)
    name = "date" if "date" in table and "time" not in table else "time"
    table.require(name, example="time,latitude,longitude")
    cells = table.column(name)
    clock_only = cells.head(100).dropna().astype(str).str.match(r"\s*\d\d?:\d\d").any()
    if name == "time" and "date" in table and clock_only:
        cells = (
            table.column("date").astype("string").str.strip().str.removesuffix(".0")
            + " "
            + cells.astype("string")
        )
    if timezone is None and (stated := re.search(r"(?:utc|gmt) ?[+-][\d:]+", table.unit(name))):
        timezone = stated[0]
    elif timezone is None and re.fullmatch(r".*local.*|lt|[a-z]{1,2}[sde]t", table.unit(name)):
        raise InputError(
            f"{table.file} gives its times in {table.unit(name)}. Set timezone in the catalog entry."
        )
    headings = [heading.lower() for heading in table.layout.headings]
    danish = "# timestamp" in headings or "type of mobile" in headings
    return parse_times(cells, table.file, time_format, timezone, day_first=danish)


def _angles(table: Table, name: str, hemisphere: str) -> Floats:
    """Decimal degrees, from those or from degrees, minutes and seconds with a hemisphere."""
    angles = table.numbers(name, allow="anything")
    if (spelled := np.isnan(angles)).any():
        parts = table.texts(name)[spelled].str.upper().str.replace(",", ".").str.extract(ANGLE)
        degrees, minutes, seconds = (
            pd.to_numeric(parts[unit_name]) for unit_name in ("degrees", "minutes", "seconds")
        )
        sign = np.where(parts[["before", "sign", "after"]].isin(["S", "W", "-"]).any(axis=1), -1, 1)
        angles[spelled] = sign * (degrees + minutes.fillna(0) / 60 + seconds.fillna(0) / 3600)
    if "rad" in table.unit(name):
        angles = np.degrees(angles)
    flipped = np.full(
        len(table), bool(re.fullmatch(r"(?:°|deg\w*?)?[ _]?(?:s|w|south|west)", table.unit(name)))
    )
    if hemisphere in table:
        flipped |= table.column(hemisphere).astype(str).str.match(r"\s*[SWsw]", na=False).to_numpy(bool)
    return np.where(flipped, -np.abs(angles), angles)


def _is_swellex(table: Table) -> bool:
    if table.width != len(SWELLEX):
        return False
    values = np.stack([table.named(SWELLEX).numbers(name, allow="anything") for name in SWELLEX], axis=1)
    return bool(np.mean(_swellex_rows(values)) > 0.5)


def _swellex_rows(values: Floats) -> np.ndarray:
    within = (values >= 0) & (values <= [366, 23, 59, 90, 60, 180, 60])
    return np.asarray(within.all(axis=1) & (values[:, [0, 1, 2, 3, 5]] % 1 == 0).all(axis=1))


def _swellex(table: Table, timezone: str | float | None, year: int) -> Fixes:
    """Day of year, hour, minute, and degrees and minutes north and west."""
    values = np.stack([table.numbers(name, allow="anything") for name in SWELLEX], axis=1)
    valid = _swellex_rows(values)
    day, hour, minute, north, north_minutes, west, west_minutes = np.where(valid[:, None], values, 0).T
    elapsed = (((day - 1) * 24 + hour) * 60 + minute).astype("timedelta64[m]")
    local = np.where(valid, np.datetime64(str(year), "ns") + elapsed, np.datetime64("NaT", "ns"))
    time = to_utc(local, parse_zone(timezone), table.file)
    return Fixes(time, north + north_minutes / 60, -west - west_minutes / 60, np.full(len(table), OWN_SHIP))
