"""Read a table or a `.bty` file as the kind `bathymetry`. NetCDF charts need no reader."""

import re
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.formats.files import only_file, read_text, shown
from uwflow.formats.ocean.bty import looks_like_bty, parse_bty
from uwflow.formats.ocean.soundings import on_a_grid
from uwflow.formats.tables.layout import HEAD_BYTES
from uwflow.formats.tables.table import METRES, Decimal, Table, head_layout, read_table
from uwflow.graph.stages.variables import Variables
from uwflow.kinds.bathymetry import conform_bathymetry
from uwflow.kinds.chart import DEEPEST

Column = Literal["range", "latitude", "longitude", "depth", "elevation", "ignore"]

COLUMNS = {
    "range": ("range", "distance", "dist", "rng", "r"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "x": ("x",),
    "y": ("y",),
    "depth": ("water depth", "bottom depth", "seabed depth", "seafloor depth", "depth", "sounding"),
    "elevation": ("elevation", "elev", "altitude", "height", "topo"),
    # These may count either way.
    "z": ("z", "bathymetry", "bathy", "seabed", "bottom", "zb", "d", "h"),
}
LENGTHS = METRES | {"nmi": 1852.0, "nm": 1852.0, "fathom": 1.8288, "fm": 1.8288}
LENGTHS |= dict.fromkeys(("kilometres", "kilometers"), 1e3)
DEGREES = dict.fromkeys(("deg", "degree", "degrees", "dd", "°", "°n", "°e", "n", "e"), 1.0)
DEGREES |= {"degrees_north": 1.0, "degrees_east": 1.0, "°s": -1.0, "°w": -1.0, "s": -1.0, "w": -1.0}
# What survey software writes where it has no depth, with either sign.
FLAGS = (9999.0, 9999.9, 9999.99)
# Ranges with no unit may be km if they end within this. They are refused if they are also shorter than the
# water is deep, and warned of if they are shorter than this many depths.
LONGEST_IN_KM, FEWEST_DEPTHS = 500.0, 10.0


def read_bathymetry(
    files: list[str],
    *,
    columns: Annotated[list[Column] | None, Field(description="Columns of a table with no header")] = None,
    range_unit: Annotated[Literal["m", "km"] | None, Field(description="Where a table gives none")] = None,
    max_gap: Annotated[float | None, Field(gt=0, description="Between scattered soundings, m")] = None,
    decimal: Decimal = None,
    variables: Variables = None,
) -> xr.Dataset:
    """Read the seabed's depth along one radial, or by latitude and longitude."""
    file = only_file(files, "A bathymetry")
    name = shown(file)
    if _is_bty(file):
        ranges, depths = parse_bty(read_text(file), name)
        dataset = xr.Dataset({"depth": ("range", depths)}, {"range": ranges})
    else:
        table = _name_columns(read_table(file, COLUMNS, decimal=decimal, variables=variables), file, columns)
        if "range" in table or not ("latitude" in table or "y" in table):
            dataset = _radial(table, range_unit)
        else:
            dataset = _chart(table, max_gap)
    dataset.encoding["source"] = name
    return conform_bathymetry(dataset)


def is_bathymetry(file: str) -> bool:
    """A table must hold nothing else, since tracks and logs have ranges, positions and depths too."""
    if _is_bty(file) or shown(file).lower().endswith(".xyz"):
        return True
    if (layout := head_layout(file, COLUMNS)) is None or len(list(filter(None, layout.headings))) > len(
        layout.found
    ):
        return False
    places = layout.found.keys() - {"depth", "elevation", "z"}
    return len(places) < len(layout.found) and places in ({"range"}, {"latitude", "longitude"})


def _is_bty(file: str) -> bool:
    return shown(file).lower().endswith(".bty") or looks_like_bty(read_text(file, 2**10))


def _name_columns(table: Table, file: str, columns: list[Column] | None) -> Table:
    """With no header, two columns are range and depth, and three are longitude, latitude and depth."""
    if table.has_header:
        if columns:
            raise InputError(f"{table.file} names its own columns. Remove the option `columns`.")
        return table
    if columns:
        return table.named(columns)
    above = "\n".join(read_text(file, HEAD_BYTES).split("\n")[: table.layout.first_row])
    # Words above the numbers may be headings that are not understood, and may give a unit.
    is_bare = not re.search(r"^[^#%/\w]*[^\W\d]|(?<![a-z])(km|ft|feet|fathoms?|nmi)\b", above, re.I | re.M)
    if is_bare and table.width > 1:
        first, second = (table.named("ab").numbers(name) for name in "ab")
        steps = np.diff(first)
        # Depths may rise steadily too, but it is ranges that start from 0.
        is_range = first.min() == 0 or (((steps >= 0).all() or (steps <= 0).all()) and second[0] != 0)
        if table.width == 2 and is_range:
            return table.named(["range", "z"])
        widest = np.abs(first).max(), np.abs(second).max()
        if table.width == 3 and min(widest) <= 90 and max(widest) <= 360:
            if max(widest) <= 90 and ".xyz" not in table.file.lower():
                warn(
                    f"{table.file} has no header, and was read as longitude, latitude and depth, in that "
                    "order. Add a header, or list the columns in the option `columns`."
                )
            return table.named(["y", "x", "z"] if widest[1] > 90 else ["x", "y", "z"])
    raise InputError(
        f"{table.file} has no header that is understood, and its columns are not clearly range and depth, "
        'or longitude, latitude and depth. Give it a header such as "range (m),depth (m)", or list them in '
        "the option `columns`."
    )


def _radial(table: Table, range_unit: str | None) -> xr.Dataset:
    along = "x" if "x" in table and "range" not in table else "range"
    table.require(along, example="range (m),depth (m)")
    ranges, depths = table.numbers(along, units=LENGTHS), _depths(table)
    if (lacking := np.isnan(depths)).any():
        warn(f"{table.where(int(lacking.argmax()))}: there is no depth. Rows left out: {lacking.sum():,}.")
        ranges, depths = ranges[~lacking], depths[~lacking]
    if range_unit and table.unit(along):
        raise InputError(f"{table.file} gives the unit of its ranges. Remove the option `range_unit`.")
    farthest = np.abs(ranges).max()
    if not (range_unit or table.unit(along)) and np.ptp(depths) and 0 < farthest <= LONGEST_IN_KM:
        problem = f"{table.file}: its ranges have no unit and end at {farthest:g}, so they could be km or m."
        remedy = 'Head them "range (km)" or "range (m)", or set the option `range_unit`.'
        if farthest < depths.max():
            raise InputError(f"{problem} {remedy}")
        if farthest < FEWEST_DEPTHS * depths.max():
            warn(f"{problem} They were read as m. {remedy}")
    return xr.Dataset({"depth": ("range", depths)}, {"range": ranges * METRES[range_unit or "m"]})


def _chart(table: Table, max_gap: float | None) -> xr.Dataset:
    names = ("latitude", "longitude") if "latitude" in table else ("y", "x")
    table.require(*names, example="longitude,latitude,depth")
    places = []
    for name, meaning, limit in zip(names, ("latitude", "longitude"), (90, 360), strict=True):
        values = table.numbers(name, units=DEGREES | dict.fromkeys(METRES, np.nan))
        if (bad := ~(np.abs(values) <= limit)).any():
            raise InputError(
                f"{table.where(int(bad.argmax()))}: {name} {table.column(name).iloc[bad.argmax()]} is not "
                f"a {meaning} in degrees. Check the order of the columns, and convert a projected chart "
                "to latitude and longitude."
            )
        places.append(values)
    north, east, depths = on_a_grid(places[0], places[1], _depths(table), table.file, max_gap)
    return xr.Dataset({"depth": (("latitude", "longitude"), depths)}, {"latitude": north, "longitude": east})


def _depths(table: Table) -> Floats:
    """Metres down, with NaN where a cell is empty or flagged."""
    name = next((name for name in ("depth", "elevation", "z") if name in table), "depth")
    table.require(name, example="range (m),depth (m)" if "latitude" not in table else "lon,lat,depth")
    values = table.numbers(name, units=LENGTHS, allow="empty")
    if (flagged := (np.abs(values) > DEEPEST) | np.isin(np.abs(values), FLAGS)).any():
        first = int(flagged.argmax())
        warn(
            f"{table.where(first)}: {values[first]:g} m was taken for a flag, not a depth. Such rows: "
            f"{flagged.sum():,}."
        )
        values = np.where(flagged, np.nan, values)
    positive, negative = np.count_nonzero(values > 0), np.count_nonzero(values < 0)
    if not positive + negative:
        raise InputError(f"{table.file} holds no depths.")
    is_up = {"depth": not positive, "elevation": True, "z": negative > positive}[name]
    if name == "z" and negative and not is_up:
        raise InputError(
            f"{table.file}: its depths have both signs, and it is not clear which is the sea. Head their "
            'column "depth" if they count down or "elevation" if up, or name it so in the option '
            "`columns`."
        )
    if is_up and not negative:
        raise InputError(
            f'{table.file} has no water: no elevation is below 0. If they are depths, head them "depth".'
        )
    return 0.0 - values if is_up else values
