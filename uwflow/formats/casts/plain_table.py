"""A cast in a table with no maker's signature. Its header names its columns, or `columns` does."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.formats.casts.columns import listed_positions
from uwflow.formats.casts.scans import Quantities, Scans, needed
from uwflow.formats.casts.sound_speed import share_of_speeds
from uwflow.formats.casts.units import is_unit_of
from uwflow.formats.files import read_text
from uwflow.formats.tables.table import Table, head_layout, read_table

COLUMNS = {
    "depth": ("depth", "depsm", "depfm", "dep", "z", "d"),
    # Where a logger gives both, its "pressure" includes the atmosphere's.
    "pressure": ("sea pressure", "pressure", "pres", "press", "prdm", "prsm", "ctdprs", "p"),
    "speed": (
        *("sound speed", "sound velocity", "speed of sound", "sound vel", "svcm"),
        *("sv", "svel", "sos", "ssp", "speed", "velocity", "cp", "c"),
    ),
    "temperature": ("temperature", "water temperature", "temp", "t090c", "tv290c", "ctdtmp", "t"),
    "salinity": ("salinity", "practical salinity", "psal", "sal00", "ctdsal", "sal", "s"),
    "conductivity": ("conductivity", "cond", "cndc"),
}
# Neither temperature, salinity nor density spans more than this in a cast.
WIDEST_PROPERTY = 45.0
# A depth that the instrument measured follows its pressure far more closely than this.
LEAST_CORRELATION = 0.9
ADVICE = 'Add a header such as "depth,temperature,salinity", or list the columns in the option `columns`.'


def is_profile_table(file: str) -> bool:
    layout = head_layout(file, COLUMNS)
    if layout is None or layout.header is None:
        return layout is not None and file.lower().endswith((".prn", ".svp", ".ssp"))
    return bool(layout.found.keys() & {"depth", "pressure"} and layout.found.keys() & {"speed", "salinity"})


def read_plain_table(file: str, columns: Sequence[str] | None, decimal: str | None) -> Scans:
    if columns:
        table = read_table(file, {}, decimal=decimal)
        return _scans(table, _listed_quantities(table, columns, file))
    table = read_table(file, COLUMNS, decimal=decimal)
    if table.has_header:
        return scans_of_table(table)
    table = table.named(_guess_columns(table))
    # The rows' own headings may be in words that are not known, above a first column that is no depth in m.
    above = read_text(file, 2**17).split("\n")[: table.cells.index[0] - 1][-2:]
    if unit := re.search(r"\b(d(eci)?bars?|psi|kpa|ft|feet|fathoms)\b", " ".join(above), re.IGNORECASE):
        raise InputError(f'{table.file} has "{unit[0]}" above its rows, but no known header. {ADVICE}')
    return scans_of_table(table)


def scans_of_table(table: Table) -> Scans:
    """The rows of one cast, under a header."""
    headed = _resolve_headings(table)
    quantities = {name: _column(table, headed[name]) for name in needed(headed) or headed}
    if "speed" in quantities and "salinity" in table:
        # A speed that was worked out from a cell full of air is that of fresh water.
        salinity = table.numbers("salinity", allow="anything")
        if np.mean(salinity > 20) > 0.5 and (dry := (salinity > 0) & (salinity < 1)).any():
            where = table.where(int(dry.argmax()))
            warn(f"{where}: the salinity is that of a cell in the air. Rows left out: {dry.sum():,}.")
            table = replace(table, cells=table.cells[~dry])
            quantities = {name: (values[~dry], unit) for name, (values, unit) in quantities.items()}
    return _scans(table, quantities)


def _scans(table: Table, quantities: Quantities) -> Scans:
    if needed(quantities) and (empty := np.isnan([values for values, _ in quantities.values()]).any(0)).any():
        warn(f"{table.where(int(empty.argmax()))}: a value is missing. Rows left out: {empty.sum():,}.")
    return Scans(table.file, quantities, origin="table")


def _column(table: Table, name: str) -> tuple[Floats, str]:
    return table.numbers(name, allow="empty"), table.unit(name)


def _resolve_headings(table: Table) -> dict[str, str]:
    """For each quantity, the column that holds it. Short headings can mean several things."""
    headed = {name: name for name in COLUMNS if name in table}
    # "C" can stand for conductivity or Celsius as well, and "speed" for that of the descent.
    if "speed" in table and is_unit_of("conductivity", table.unit("speed")):
        headed.setdefault("conductivity", headed.pop("speed"))
    elif "speed" in table and needed(headed.keys() - {"speed"}):
        is_converted = re.search(r"(f(ee|oo)?t|k(ilo)?m)", table.unit("speed"))
        if not is_converted and share_of_speeds(table.numbers("speed", allow="anything")) <= 0.5:
            del headed["speed"]
    # "D" can be a date or a density, and "depth" that of the seabed.
    if "depth" in table and "pressure" in table:
        depth, unit = table.numbers("depth", allow="anything"), table.unit("depth")
        is_length = not unit or is_unit_of("depth", unit)
        pairs = pd.DataFrame(
            {"depth": np.abs(depth), "pressure": table.numbers("pressure", allow="anything")}
        )
        follows = pairs["pressure"].nunique() < 2 or pairs.corr().iloc[0, 1] > LEAST_CORRELATION
        if not is_length or pairs["depth"].nunique() < 2 or not follows:
            del headed["depth"]
    return headed


def _listed_quantities(table: Table, columns: Sequence[str], file: str) -> Quantities:
    layout, places = head_layout(file, COLUMNS), list(table.cells.columns)
    positions = listed_positions(columns, places, layout.found if layout else {}, table.file)
    names = {place: name for name, (place, _) in positions.items()}
    table = table.named([names.get(place, "ignore") for place in places])
    wanted = needed(positions) or positions
    return {name: (table.numbers(name, allow="empty"), positions[name][1]) for name in wanted}


def _guess_columns(table: Table) -> list[str]:
    """With no header, one column must look most like sound speed, and the first of the others is depth."""

    def unclear(what: str) -> InputError:
        return InputError(
            f"{table.file} has no header, and it is not clear which column is the {what}. {ADVICE}"
        )

    names = [str(position) for position in range(table.width)]
    numbers = (table.named(names).numbers(name, allow="anything") for name in names)
    # Dates and times are no candidates.
    values = {position: column for position, column in enumerate(numbers) if np.isfinite(column).any()}
    shares = {position: share_of_speeds(column) for position, column in values.items()}
    speeds = [position for position, share in shares.items() if share == max(shares.values()) and share > 0.5]
    if len(values) < 2 or len(speeds) != 1:
        raise unclear("sound speed in m/s")
    # Flags such as −999 would widen any column.
    kept = {position: column[np.abs(column + 999) > 1] for position, column in values.items()}
    depth, *others = (position for position in values if position != speeds[0])
    spans = {position: np.ptp(column) if column.size else 0 for position, column in kept.items()}
    # The first column may be a temperature. Pressure in dbar spans 2% more than depth.
    if any(spans[other] > max(WIDEST_PROPERTY, 1.05 * spans[depth]) for other in others):
        raise unclear("depth")
    # One that counts in ones is a row number, unless nothing else could be the depth.
    steps = np.diff(values[depth])
    if (steps == 1).all() and any(_could_be_depth(kept[other], values[depth]) for other in others):
        raise unclear("depth")
    names[depth], names[speeds[0]] = "depth", "speed"
    return names


def _could_be_depth(values: Floats, counts: Floats) -> bool:
    """Whether a column starts or ends near the surface, and does not just repeat the counts."""
    values = np.abs(values)
    if values.size < 2 or (values.size == counts.size and np.allclose(values, counts, rtol=0.03, atol=0.05)):
        return False
    return bool(values[0] < values.max() / 2 or values[-1] < values.max() / 20)
