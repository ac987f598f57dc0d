"""Read the kind `casts`: a file for each cast, or a table of many. Each is cleaned as a `profile` is."""

import os.path
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.formats.casts import profile
from uwflow.formats.casts.cleaning import EmptyCastError, profile_of
from uwflow.formats.casts.makers.cast_text import HeaderError
from uwflow.formats.casts.makers.signatures import read_makers_file
from uwflow.formats.casts.plain_table import COLUMNS, read_plain_table, scans_of_table
from uwflow.formats.casts.scans import Scans
from uwflow.formats.casts.sound_speed import share_of_speeds
from uwflow.formats.files import base_name, read_text, shown, shown_together
from uwflow.formats.tables.table import Decimal, Table, parse_table, read_table
from uwflow.graph.stages.variables import Variables
from uwflow.kinds.casts import casts_dataset, conform_casts

Profiles = dict[str, tuple[Floats, Floats]]

NAMES = {
    "station": (
        "station",
        "station id",
        "station name",
        "station number",
        "station no",
        "stn",
        "stnnbr",
        "site",
    ),
    "cast": (
        *("cast", "cast id", "cast name", "cast number", "cast no", "castno"),
        *("profile", "profile id", "profile number", "drop", "id", "name"),
    ),
}
TIMES = {"date": ("date", "day", "month"), "time": ("time", "datetime", "timestamp", "date time")}


def read_casts(
    files: list[str],
    *,
    latitude: profile.Latitude = None,
    sensor: profile.Sensor = None,
    columns: profile.Columns = None,
    decimal: Decimal = None,
    variables: Variables = None,
) -> xr.Dataset:
    """Read sound speeds by cast and depth."""
    files, profiles = list(dict.fromkeys(files)), Profiles()
    for file, label in zip(files, _labels(files), strict=True):
        casts = _casts_in(file, columns, decimal, variables, is_alone=len(files) == 1)
        for scans in casts:
            name = label if len(casts) == 1 else scans.label if len(files) == 1 else f"{label} {scans.label}"
            try:
                profiles[name] = profile_of(scans, latitude, sensor)
            except EmptyCastError as error:
                # An archive's file of many casts is not the user's to mend.
                if len(casts) == 1 or scans.origin != "archive":
                    raise
                warn(f"{error} It was left out.")
    if not profiles:
        raise InputError(f"{shown_together(files)} has no cast with good values at two depths.")
    dataset = casts_dataset(profiles)
    dataset.encoding["source"] = shown_together(files)
    return conform_casts(dataset)


def _casts_in(
    file: str, columns: list[str] | None, decimal: str | None, variables: Variables, *, is_alone: bool
) -> list[Scans]:
    if columns:
        # Among several files, `columns` is meant for those that do not say what they hold.
        with suppress(HeaderError):
            if not is_alone and (casts := read_makers_file(file, None)):
                return casts
        return profile.read_scans(file, columns, decimal, variables)
    if not variables and (casts := read_makers_file(file, None)):
        return casts
    table = read_table(file, COLUMNS | NAMES | TIMES, decimal=decimal, variables=variables)
    parts = _by_rows(table) or (_by_columns(table, file, decimal) if is_alone else {})
    return [
        replace(scans_of_table(replace(part, file=f'cast "{name}" of {part.file}')), label=name)
        for name, part in parts.items()
    ] or [scans_of_table(table) if variables else read_plain_table(file, None, decimal)]


def _labels(files: list[str]) -> list[str]:
    """Their names without folder or ending, unless it takes those to tell them apart."""
    stems = [os.path.splitext(base_name(file))[0] for file in files]
    if len(set(stems)) == len(files):
        return stems
    paths = [shown(file).replace("\\", "/") for file in files]
    folder = os.path.commonprefix(paths).rpartition("/")[0]  # noqa: RUF071
    return [path.removeprefix(f"{folder}/") for path in paths]


def _by_rows(table: Table) -> dict[str, Table]:
    """The casts of a table in which a column names them, or else gives the time of each."""
    keys = [key for key in NAMES if key in table] or [key for key in TIMES if key in table]
    if not keys or not ("depth" in table or "pressure" in table):
        return {}
    # A spreadsheet often names a cast only in its first row.
    texts = [
        table.column(key).astype("string").str.strip().replace("", pd.NA).ffill().fillna("") for key in keys
    ]
    names = pd.concat(texts, axis=1).replace(r"^(\d+)\.0$", r"\1", regex=True).astype(str)
    labels = (
        names.iloc[:, 0].str.cat(names.iloc[:, 1:], sep=" ").str.strip()
        if len(keys) > 1
        else names.iloc[:, 0]
    )
    parts = {
        str(name): replace(table, cells=cells) for name, cells in table.cells.groupby(labels, sort=False)
    }
    if not 1 < len(parts) < len(table):
        return {}
    # The clock of one raw cast changes too, but in none of its ticks does it cross half of the water.
    depth = pd.Series(
        table.numbers("depth" if "depth" in table else "pressure", allow="anything"), labels.index
    )
    spans = depth.groupby(labels).max() - depth.groupby(labels).min()
    return parts if keys[0] in NAMES or spans.max() > (depth.max() - depth.min()) / 2 else {}


def _by_columns(table: Table, file: str, decimal: str | None) -> dict[str, Table]:
    """The casts of a table with two or more columns of sound speeds."""
    layout = table.layout
    if table.has_header:
        if not layout.separator:  # It is not text, so only the columns that were asked for are there.
            return {}
        table = parse_table(table.file, read_text(file), replace(layout, found={}), decimal)
    vertical = {name: layout.found[name] for name in ("depth", "pressure") if name in layout.found}
    if not (vertical or table.has_header):
        vertical = {"depth": (table.cells.columns[0], "")}
    parts, unused = dict[str, Table](), []
    for position in [at for at in table.cells.columns if at not in [own for own, _ in vertical.values()]]:
        heading = layout.headings[position] if table.has_header else ""
        name = re.sub(r"\s*[(\[]m.?s.*[)\]]", "", heading) or f"column_{position + 1}"
        part = replace(
            table,
            layout=replace(layout, header=layout.header or 0, found=vertical | {"speed": (position, "")}),
        )
        speeds = part.numbers("speed", allow="anything")
        if not (speeds > 0).any() or share_of_speeds(speeds[speeds > 0]) <= 0.5:
            unused.append(name)
        elif name in parts:
            raise InputError(f'{table.file} has two columns "{heading}". Give each cast its own name.')
        else:
            # Casts end at different depths, so an empty cell is no fault.
            parts[name] = replace(part, cells=part.cells[np.isfinite(part.numbers("speed", allow="empty"))])
    if len(parts) < 2 or not vertical:
        return {}
    if unused:
        warn(
            f"{table.file}: these columns hold no sound speeds in m/s, and were left out: "
            f"{', '.join(unused)[:200]}."
        )
    return parts
