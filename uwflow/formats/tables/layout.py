"""Find a table's separator, header and units among its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from uwflow.formats.tables.headings import Columns, Found, key_of, named_in

BLANKS = " "
# A comma comes late because it may be a decimal mark, and blanks last because they may pad any cell.
SEPARATORS = ("\t", ";", "|", ",", BLANKS)
# The layout is worked out from this much of a file. Instruments write long preambles, but none this long.
HEAD_BYTES, MAX_TITLE_LINES = 2**17, 500
MISSING = frozenset(("", "NA", "N/A", "#N/A", "NAN", "NULL", "NONE", "-", "--"))
NUMBER = re.compile(r"[+-]?(?:\d[\d.,']*|[.,]\d+)(?:[eEdD][+-]?\d+)?")
# How a number, a date, a time or an angle begins, which is neither a heading nor a unit.
VALUE = re.compile(
    rf"{NUMBER.pattern}$|\d.{{0,20}}\d:\d\d|\d+[-/.]\d+[-/.]\d|\d{{8}}|[NSEW-]? ?\d[\d.]*[°º:]"
)
# How a comment, a code fence or a rule begins. A spreadsheet's #N/A or #REF! is a faulty cell.
REMARK = r'[ \t"]*+(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```|[,;\t ]*+[-=|][-=|: \t,;+]*+$)'


@dataclass(frozen=True)
class Layout:
    """How to read a table: its rows start at line `first_row`, counted from 0, and have `width` cells."""

    separator: str
    first_row: int
    width: int
    header: int | None = None
    headings: tuple[str, ...] = ()
    found: Found = field(default_factory=dict)


def split_cells(line: str, separator: str) -> list[str]:
    """One line's cells, without their quotes and padding."""
    line = (line.replace("\t", " ").strip() if separator == BLANKS else line)[: csv.field_size_limit()]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def rows_of(lines: Sequence[str], start: int = 0, count: int = MAX_TITLE_LINES) -> dict[int, str]:
    """Those of some lines that hold something and are no remark, by their numbers."""
    numbered = enumerate(lines[start : start + count], start)
    return {at: line for at, line in numbered if line.strip(' \t,;"') and not re.match(REMARK, line)}


def find_layout(text: str, columns: Columns) -> Layout | None:
    """The layout whose header names most of `columns`, or else that of the rows of numbers."""
    lines = text[:HEAD_BYTES].split("\n")
    keys = {key_of(alias) for aliases in columns.values() for alias in aliases}
    best, most, values_start = None, 0, 0
    for header, line in enumerate(lines[:MAX_TITLE_LINES]):
        if len(line) < 10_000 and any(map(key_of(line).__contains__, keys)):
            layout, start = _under_header(lines, header, columns)
            # Of two that name as many, the first was a title, unless values lie between them.
            if len(layout.found) > most or (len(layout.found) == most and header < values_start):
                best, most, values_start = layout, len(layout.found), start
    return best or _without_header(list(rows_of(lines, 0, 2 * MAX_TITLE_LINES).items()))


def _under_header(lines: Sequence[str], header: int, columns: Columns) -> tuple[Layout, int]:
    """The layout if this line were the header, and the first line with values under its names."""
    line, below = lines[header], rows_of(lines, header + 1, 20)
    marks = [mark for mark in SEPARATORS[:-1] if mark in line and mark in ("".join(below.values()) or line)]
    separator = max(marks, key=lambda mark: len(named_in(split_cells(line, mark), columns)), default=BLANKS)
    rows = [split_cells(row.partition(" #")[0], separator) for row in below.values()]
    width = next((len(cells) for cells in rows if any(map(VALUE.match, cells))), 1)
    headings = _blank_headings(line, width, columns) if separator == BLANKS else split_cells(line, separator)
    found, first_row = named_in(headings, columns), header + 1
    wanted = ("\n".join(cells[at] for at, _ in found.values() if at < len(cells)) for cells in rows)
    delay = next(
        (row for row, cells in enumerate(wanted) if re.search(r"(?m)^[NSEW]?\W*\d|\d:\d", cells)), 20
    )
    # A title may hold a column's name too, as "Pressure units: dbar" and "Lat: 55 Lon: 11" do.
    is_lone = len(found) == 1 and (delay == 20 or re.search("[:=] ", line))
    is_unlike = separator == BLANKS and abs(width - len(headings)) > 2 * (len(found) > 1)
    # A setting such as "N = 4" shows that the lines above it are still the preamble.
    if separator == BLANKS and len(rows) > 1 and any(map(VALUE.match, rows[0])):
        is_unlike |= (
            len(rows[0]) != len(rows[1]) and not VALUE.match(rows[0][0]) and bool(VALUE.match(rows[1][0]))
        )
    if rows and (is_lone or is_unlike or re.match(r"[^(\[]*[:=] +\d", line)):
        found = {}
    if delay == 1 and (are_units(*rows[:2]) or not "".join(rows[0]).strip("-")):
        units, first_row = [cell.lower().strip("()[] -") for cell in rows[0]], min(below) + 1
        found = {name: (at, unit or "".join(units[at : at + 1])) for name, (at, unit) in found.items()}
    values_start = [*below, header][min(delay, len(below))]
    return Layout(separator, first_row, len(headings), header, tuple(headings), found), values_start


def are_units(cells: Sequence[str], following: Sequence[str]) -> bool:
    """Whether a row holds no value, and has a word above one."""
    above = {cell.upper() for cell, value in zip(cells, following, strict=False) if VALUE.match(value)}
    return bool(above - MISSING) and not any(map(VALUE.match, cells))


def _blank_headings(line: str, width: int, columns: Columns) -> list[str]:
    """Headings between blanks, which may hold blanks themselves, as in `Sound speed (m/s)`."""
    line = line.lstrip("#%/ ")
    if len(wide := re.split(r"\s{2,}|\t", line.strip())) == width:
        return [heading.strip('"') for heading in wide]
    words = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?', line)
    headings: list[str] = []
    for index, word in enumerate(word.strip('"') for word in words):
        spare = len(headings) + len(words) - index > width
        if headings and spare and named_in([f"{headings[-1]} {word}"], columns):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _without_header(rows: list[tuple[int, str]]) -> Layout | None:
    """It starts at the first line that has its numbers where most lines have theirs."""

    def shape(line: str, separator: str) -> str:
        cells = split_cells(line, separator)
        kinds = "".join("n" if NUMBER.fullmatch(cell) else "t-"[cell.upper() in MISSING] for cell in cells)
        return kinds.rstrip("t-").replace("-", "n") if kinds.count("n") > 1 else ""

    shapes = Counter((shape(line, separator), separator) for separator in SEPARATORS for _, line in rows)
    usual, separator = max(
        shapes, key=lambda key: (bool(key[0]), shapes[key], -key[0].count("t")), default=("", "")
    )
    for first, line in rows:
        if usual and shape(line, separator).startswith(usual):
            return Layout(separator, first, len(split_cells(line, separator)))
    return None
