"""Reads a sweep's cases from the text of a table."""

import csv
import io
import re
from typing import Any

from uwflow.errors import InputError, suggest, warn
from uwflow.graph.files.text import TOTAL
from uwflow.graph.files.yaml_file import scalar

_HEADER_ROWS = 20
"""A table's header is among its first so many rows. Titles may stand above it."""
_DECIMAL_POINT = re.compile(r"[+-]?\d*\.\d+([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# Unlike 100,200, this is no list.
_SURELY_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})*,0\d\d(,\d{3})*(\.\d+)?")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")


def read_cases(
    names: list[str], file: str, labels: Any, text: str
) -> tuple[list[list[Any]], list[Any] | None]:
    """Each case's values, and the cases' labels if a column is named for them.

    The header is the first row that names most of the wanted columns, by whichever delimiter it takes.
    """
    wanted = [*names, *([str(labels)] if labels is not None else [])]
    readings = {delimiter: _rows(text, delimiter, file) or [(1, [])] for delimiter in ",;\t"}

    def named(place: tuple[int, str]) -> int:
        return sum(bool(_columns(readings[place[1]][place[0]][1], name)) for name in wanted)

    places = [(row, key) for row in range(_HEADER_ROWS) for key in readings if row < len(readings[key])]
    first, delimiter = max(places, key=named)
    (_, header), *rows = readings[delimiter][first:]
    columns = [_columns(header, name) for name in wanted]
    for name, found in zip(wanted, columns, strict=True):
        if len(found) != 1:
            hint = "Keep one" if found else suggest(name, filter(None, header)).rstrip(".")
            raise InputError(f'{file} has {len(found) or "no"} columns called "{name}". {hint}')
    if remarks := [row for row in rows if re.match(r"#(?!\d)", row[1][0])]:
        rows = [row for row in rows if row not in remarks]
        if any(len(cells) >= len(header) for _, cells in remarks):
            warn(f"{file}:{remarks[0][0]} starts with #, so it was taken for a comment and left out.")
    if len(rows) > 1 and TOTAL.fullmatch(label := next(filter(None, rows[-1][1])).rstrip(":")):
        warn(
            f'{file}:{rows.pop()[0]} was taken for a total, and left out. If it is a case, rename "{label}".'
        )
    cases = []
    for line, cells in rows:
        if any(cells[len(header) :]):
            remedy = "Put quotes round a value that holds the delimiter"
            raise InputError(f"{file}:{line} has more values than there are columns. {remedy}")
        cells += [""] * len(header)
        for name, (column,) in zip(wanted, columns, strict=True):
            if not cells[column]:
                raise InputError(f'{file}:{line} has no value for "{name}". Write `null` for none')
        cases.append([cells[column].replace("\N{MINUS SIGN}", "-") for (column,) in columns])
    is_grouped = delimiter == "," and any(_SURELY_GROUPED.fullmatch(cell) for case in cases for cell in case)
    for case in cases:
        case[: len(names)] = (_ungrouped(cell, "," if is_grouped else "") for cell in case[: len(names)])
    _require_one_mark([cell for case in cases for cell in case[: len(names)]], delimiter, file)
    values = [[_value(cell, delimiter) for cell in case[: len(names)]] for case in cases]
    return values, _labels([case[-1] for case in cases], delimiter) if labels else None


def _ungrouped(cell: str, mark: str) -> str:
    """A number without the no-break spaces, or the `mark`, between its thousands."""
    marks = f"[{mark}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}]"
    return (
        re.sub(marks, "", cell) if re.fullmatch(rf"[+-]?\d{{1,3}}({marks}\d{{3}})+([.,]\d+)?", cell) else cell
    )


def _require_one_mark(cells: list[str], delimiter: str, file: str) -> None:
    """Refuse a table in which a comma or a point may group thousands."""
    commas = list(filter(_DECIMAL_COMMA.fullmatch, cells)) if delimiter != "," else []
    remedy = "Write the numbers with one decimal mark, and none between thousands"
    if commas and (point := next(filter(_DECIMAL_POINT.fullmatch, cells), None)):
        raise InputError(f"{file} has both {commas[0]} and {point}. {remedy}")
    if commas and delimiter == "\t" and all(map(_THOUSANDS.fullmatch, commas)):
        raise InputError(f"In {file}, the comma of {commas[0]} could mark decimals or thousands. {remedy}")


def _labels(cells: list[str], delimiter: str) -> list[Any]:
    """They stay text where a number would lose something, as of the stations 007 or 1.10."""
    values = [_value(cell, delimiter) for cell in cells]
    is_padded = any(re.fullmatch(r"0\d+", cell) for cell in cells)
    return cells if is_padded or len(set(values)) < len(set(cells)) else values


def _rows(text: str, delimiter: str, file: str) -> list[tuple[int, list[str]]]:
    """Each row that is not blank or a code fence, with its line."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{file}:{reader.line_num} is not a row of a table: {error}") from None
    return [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("```")]


def _columns(header: list[str], name: str) -> list[int]:
    """Where a name stands: exactly or, failing that, in another letter case."""
    exact = [column for column, title in enumerate(header) if title == name]
    return exact or [column for column, title in enumerate(header) if title.lower() == name.lower()]


def _value(cell: str, delimiter: str) -> Any:
    """Where commas do not part the cells, a spreadsheet writes them as decimal marks."""
    return scalar(cell.replace(",", ".") if delimiter != "," and _DECIMAL_COMMA.fullmatch(cell) else cell)
