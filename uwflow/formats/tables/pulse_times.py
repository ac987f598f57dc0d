"""Read a table of detections as the kind `pulse_times`."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.errors import InputError
from uwflow.formats.dates import TimeFormat, Timezone, parse_times
from uwflow.formats.files import only_file, read_text, shown
from uwflow.formats.tables.layout import HEAD_BYTES, NUMBER, SEPARATORS, Layout, rows_of, split_cells
from uwflow.formats.tables.table import SECONDS, Decimal, Table, head_layout, parse_table, read_table
from uwflow.graph.stages.variables import Variables
from uwflow.kinds.pulse_times import conform_pulse_times
from uwflow.kinds.times import Dates

COLUMNS = {
    "seconds": ("seconds", "sec", "secs"),
    "time": ("peak time", "time", "times", "pulse time", "date time", "timestamp", "utc", "t"),
    "begin": ("begin time", "start time", "begin", "start", "onset"),
    "end": ("end time", "stop time", "end", "stop"),
    "date": ("date",),
}
# Ten years. A larger number is no time into a recording, but a count since 1970 or a date's digits.
MOST_SECONDS = 3.2e8
# A spreadsheet's dates from 1968 to 2105, when their format is lost.
SHEET_DAYS = (25_000, 75_000)


def is_pulse_times(file: str) -> bool:
    """Many tables have a `time`, so only `seconds`, or a start with an end, marks this kind."""
    layout = head_layout(file, COLUMNS)
    return layout is not None and ("seconds" in layout.found or {"begin", "end"} <= layout.found.keys())


def read_pulse_times(
    files: list[str],
    *,
    time_format: TimeFormat = None,
    timezone: Timezone = None,
    decimal: Decimal = None,
    variables: Variables = None,
) -> xr.Dataset:
    """A table of `seconds` or `time`, a bare column of either, Raven's selections or Audacity's labels.

    A selection or a label stands for its middle, since its edges are drawn outside the pulse.
    """
    file = only_file(files, "A table of pulse times")
    if layout := _bare_layout(read_text(file, HEAD_BYTES).split("\n")):
        table = parse_table(shown(file), read_text(file), layout, decimal)
    else:
        table = read_table(file, COLUMNS, decimal=decimal, variables=variables)
    if not table.has_header:
        table = _named_by_position(table)
    names = [name for name in ("seconds", "time") if name in table][:1]
    if not names and "begin" in table:
        names = [name for name in ("begin", "end") if name in table]
    if not names:
        table.require("seconds", example="seconds")
    if time_format is None and _holds_seconds(table, names[0]):
        first, last = (table.numbers(name, units=SECONDS) for name in (names[0], names[-1]))
        pulses = xr.Dataset({"seconds": ("pulse", _middles(table, first, last))})
    else:
        begin, end = (_dates(table, name, time_format, timezone) for name in (names[0], names[-1]))
        pulses = xr.Dataset({"time": ("pulse", _middles(table, begin, end))})
    pulses.encoding["source"] = table.file
    return conform_pulse_times(pulses)


def _bare_layout(lines: list[str]) -> Layout | None:
    """That of a list with no header: one number or date to a line, perhaps with cells after it."""
    first_row, line = next(iter(rows_of(lines).items()), (0, "no rows"))
    # A lone comma between digits is a decimal mark.
    whole = NUMBER.fullmatch(line.strip()) and not re.search(r"\..*,|,.*,", line)
    separator = "\t" if whole else next((mark for mark in SEPARATORS[:-1] if mark in line), "\t")
    first, *others = split_cells(line, separator)
    # NumPy writes a header as a comment.
    is_headed = others and first_row and lines[first_row - 1].lstrip().startswith(("#", "%", "//"))
    if is_headed or not (NUMBER.fullmatch(first) or re.fullmatch(r"\d.{0,20}\d:\d\d.{0,25}", first)):
        return None
    return Layout(separator, first_row, 1 + len(others))


def _named_by_position(table: Table) -> Table:
    """One column is the times. Audacity writes a start, an end and a label, with tabs between."""
    if table.width == 1:
        return table.named(["time"])
    if table.layout.separator != "\t" or table.layout.width != 3:
        raise InputError(
            f"{table.file} has {table.width} columns, and no header that says which holds the times. Head "
            'that column "seconds" or "time".'
        )
    # A line that starts with a backslash gives the band of the label above it.
    return replace(table, cells=table.cells[table.cells.iloc[:, 0] != "\\"]).named(["begin", "end"])


def _holds_seconds(table: Table, name: str) -> bool:
    if name == "seconds":
        return True
    cells = table.column(name).dropna().head(100).astype(str).str.replace(" ", "")
    if cells.str.fullmatch(NUMBER.pattern).mean() <= 0.5:
        return False
    numbers = table.numbers(name, units=SECONDS, allow="anything")
    first, last = np.nanmin(numbers), np.nanmax(numbers)
    if not table.unit(name) and SHEET_DAYS[0] < first <= last < min(SHEET_DAYS[1], first + 1):
        raise InputError(
            f"{table.file}: times such as {first:.15g} could be seconds, or a spreadsheet's count of days. "
            'Head the column "seconds", or save it as dates.'
        )
    return bool(last <= MOST_SECONDS)


def _dates(table: Table, name: str, time_format: str | None, timezone: str | float | None) -> Dates:
    cells = table.column(name)
    if "date" in table and cells.astype(str).str.match(r"\s*\d\d?:").any():
        cells = table.column("date").astype(str) + " " + cells.astype(str)
    times = parse_times(cells, table.file, time_format, timezone)
    if (unread := np.flatnonzero(np.isnat(times))).size:
        raise InputError(
            f'{table.where(unread[0])}: "{str(cells.iloc[unread[0]])[:40]}" is neither a number of seconds '
            "nor a date with a time. Correct it, or set time_format in the catalog entry."
        )
    return times


def _middles(table: Table, begin: NDArray[Any], end: NDArray[Any]) -> NDArray[Any]:
    if (backwards := np.flatnonzero(end < begin)).size:
        raise InputError(f"{table.where(backwards[0])}: this row ends before it begins. Correct it.")
    return np.asarray(begin + (end - begin) / 2)
