"""Any table as a dataset by `row`, with a variable for each column."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from uwflow.errors import InputError, warn
from uwflow.formats.dates import MONTH_NAME, TimeFormat, Timezone, parse_times
from uwflow.formats.files import only_file, read_text, shown
from uwflow.formats.named_arrays import holds_arrays
from uwflow.formats.tables.headings import BRACKETED, Found
from uwflow.formats.tables.layout import (
    HEAD_BYTES,
    MISSING,
    NUMBER,
    SEPARATORS,
    VALUE,
    Layout,
    are_units,
    rows_of,
    split_cells,
)
from uwflow.formats.tables.named_vectors import read_vectors
from uwflow.formats.tables.parquet import is_parquet, read_parquet
from uwflow.formats.tables.table import Decimal, Table, table_of_frame
from uwflow.formats.tables.text_rows import parse_rows
from uwflow.graph.stages.registry import kinds

DATE = rf"\W*\d+([-/.])\d\d?\1\d+(?:$|[T ,_])|\d{{8}}T\d|(?=.*\d\D+\d).*(?<![A-Z])(?:{MONTH_NAME})"
"""A column of such cells is tried as times."""


def is_table(file: str) -> bool:
    spec = kinds()["table"]
    return shown(file).lower().endswith(spec.suffixes + spec.other_suffixes)


def read_rows(
    files: list[str], *, time_format: TimeFormat = None, timezone: Timezone = None, decimal: Decimal = None
) -> xr.Dataset:
    """Columns of numbers, of times in UTC and of text. `Depth (m)` becomes `Depth`, with the units `m`."""
    file = only_file(files, "A table")
    if holds_arrays(file) or is_parquet(file):
        frame = read_vectors(file, None, None) if holds_arrays(file) else read_parquet(file, None)
        table = table_of_frame(shown(file), frame, {})
        table = replace(
            table, layout=replace(table.layout, found=_columns(table.file, list(frame), [], set()))
        )
    else:
        text = read_text(file)
        layout = _layout(shown(file), text[:HEAD_BYTES].split("\n"))
        cells, mark = parse_rows(shown(file), text, layout, decimal, exact=True)
        table = Table(shown(file), cells, layout, mark)
    variables = {}
    for name, (_, units) in table.layout.found.items():
        if (values := _times(table, name, time_format, timezone)) is None:
            variables[name] = "row", _values(table, name), {"units": units} if units else {}
            continue
        if units.upper() not in ("", "UTC", "GMT", "Z") and timezone is None:
            warn(f'{table.file}: "{name}" is headed "{units}", and was read as UTC. If not, set timezone.')
        variables[name] = "row", values, {}
    return xr.Dataset(variables)


def _layout(name: str, lines: list[str]) -> Layout:
    """The separator gives most lines one width, and the header is the first line that fills most of that."""
    if not (texts := rows_of(lines)) or "\0" in lines[0]:
        raise InputError(f"{name} holds no table of text.")
    first, *others = texts.values()
    splits = Counter(
        (mark, len(split_cells(line, mark))) for mark in SEPARATORS[:-1] for line in texts.values()
    )
    agreed = (mark for (mark, width), count in splits.most_common() if width > 1 and count >= len(texts) / 2)
    # Under a lone heading, the commas in numbers part nothing.
    is_lone = "," not in first and all(NUMBER.fullmatch(line.strip()) for line in others[:-1] or others)
    separator = "\t" if is_lone else next(agreed, ",")
    rows = {at: split_cells(line, separator) for at, line in texts.items()}
    filled = {at: sum(map(bool, cells)) for at, cells in rows.items()}
    width = sorted(filled.values())[len(filled) // 2]
    # pandas leaves its index unheaded.
    header = next(
        at for at, cells in rows.items() if len(cells) >= width and (filled[at] > width / 2 or not cells[0])
    )
    headings, units = rows[header], []
    above = (
        split_cells(lines[header - 1].lstrip("#%/ "), separator) if header and header - 1 not in rows else []
    )
    if len(above) == len(headings) and any(above) and any(map(VALUE.match, headings)):
        header, headings = header - 1, above  # NumPy writes a header as a comment.
    elif VALUE.match(headings[0]):
        warn(f"{name} has no header, so its columns are called column_1, column_2 and so on.")
        header, headings = header - 1, [""] * len(headings)
    below, first_row = [at for at in rows if at > header], header + 1
    if len(below) > 1 < len(headings) and are_units(upper := rows[below[0]], lower := rows[below[1]]):
        # Text has no unit, so a word above a word shows a row.
        pairs = zip(upper, lower, strict=False)
        if not any(
            word[:1].isalpha() and cell[:1].isalpha() and not re.search(r"\d:", cell) for word, cell in pairs
        ):
            units, first_row = [cell.strip("()[] -") for cell in upper], below[0] + 1
    used = {position for at in below for position, cell in enumerate(rows[at]) if cell}
    found = _columns(name, headings, units, used)
    return Layout(separator, first_row, len(headings), header if any(headings) else None, (), found)


def _columns(name: str, headings: list[str], units: list[str], used: set[int]) -> Found:
    """A heading keeps its brackets only if they tell it from another."""
    bracketed = [BRACKETED.fullmatch(heading) for heading in headings]
    bare = [match[1] if match else heading for match, heading in zip(bracketed, headings, strict=True)]
    counts, found = Counter(bare), {}
    for at, (heading, match) in enumerate(zip(headings, bracketed, strict=True)):
        if heading or at in used:
            column = (bare[at] if counts[bare[at]] == 1 else heading) or f"column_{at + 1}"
            if column in found:
                raise InputError(f'{name} has two columns "{column}". Rename one.')
            found[column] = at, match[2].strip() if match else "".join(units[at : at + 1])
    return found


def _times(table: Table, name: str, time_format: str | None, timezone: str | float | None) -> Any:
    """A column's times, if most of its cells are times. Numbers can be only with a `time_format`."""
    sort = table.column(name).dtype.kind
    if sort in "biuf" and not time_format:
        return None
    texts = table.texts(name)
    is_present = ~texts.str.upper().isin(MISSING).to_numpy()
    are_dates = texts[is_present].head(100).str.match(DATE, case=False)
    if not time_format and not are_dates.mean() > 0.5:
        return None
    texts = texts.str.removesuffix(".0") if sort == "f" else texts
    times = parse_times(texts, f'{table.file}, column "{name}"', time_format, timezone)
    others = np.flatnonzero(is_present & np.isnat(times))
    if len(others) >= is_present.sum() / 2:
        if are_dates.any():
            warn(f'{table.file}: "{name}" was left as text. If it holds times, set time_format to fit them.')
        return None
    if len(others):
        cell = f'{table.where(others[0])}: {name} "{texts.iloc[others[0]][:40]}"'
        raise InputError(f"{cell} is not a time. Correct or remove the row.")
    return times


def _values(table: Table, name: str) -> Any:
    column = table.column(name)
    if column.dtype.kind in "biuf" and not column.hasnans:
        return column.to_numpy()
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    texts, values = table.texts(name), table.numbers(name, allow="anything")
    is_present = ~texts.str.upper().isin(MISSING).to_numpy()
    if len(others := np.flatnonzero(is_present & np.isnan(values))):
        if len(others) <= is_present.sum() / 2:
            cell = f'{table.where(others[0])}: "{texts.iloc[others[0]][:40]}"'
            warn(f'{cell} is not a number, so "{name}" is text.')
        return texts.astype(object).where(texts != "", np.nan).to_numpy()
    is_whole = texts.str.fullmatch(r"[+-]?\d{1,15}").all()
    return values.astype(np.int64) if is_whole else values
