"""Work out how a table was saved, from its first lines: separator, header, units and decimal mark."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

Columns = Mapping[str, Sequence[str]]

BLANKS = " "
# A comma comes late because it may be a decimal mark, and blanks last because they may pad any cell.
SEPARATORS = ("\t", ";", "|", ",", BLANKS)
# Instruments write long preambles, but none this long.
MAX_TITLE_LINES = 500
MISSING = frozenset(("", "NA", "N/A", "#N/A", "NAN", "NULL", "NONE", "-", "--"))
NUMBER = re.compile(r"[+-]?(?:\d[\d.,']*|[.,]\d+)(?:[eEdD][+-]?\d+)?")
DATE_AND_TIME = re.compile(r"\d.{0,20}\d:\d\d.{0,25}")
GROUPED = {mark: rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+" for mark in ".,"}
# Units that a header may give without brackets, as in depth_m.
BARE_UNIT = re.compile(
    r"(.+?)(?:[ _/,]+in)?[ _/,]+"
    r"([kcm]?m|ft|feet|met(?:er|re)s|[muµμn]?s|sec|seconds|m[/_ ]?s|mps|deg(?:rees)?|dd|"
    r"(?:deg_?|°)?[cf]|psu|ppt|d?bar|db|utc|gmt|local)"
)


@dataclass(frozen=True)
class Layout:
    """How to read a table.

    Attributes:
        separator: What lies between cells.
        first_row: The line, counted from 0, at which the data begins.
        width: Cells in a row.
        header: The header's line, if there is one.
        headings: Its cells.
        found: For each wanted column that it names, the position and the unit in lower case.
    """

    separator: str
    first_row: int
    width: int
    header: int | None
    headings: tuple[str, ...]
    found: Mapping[str, tuple[int, str]]


def split_cells(line: str, separator: str) -> list[str]:
    """One line's cells, without their quotes and padding."""
    if separator == BLANKS:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith(("#", "%", "//"))


def is_empty(line: str) -> bool:
    return not line.strip(' \t,;|"-=:')


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _meanings(heading: str) -> list[tuple[str, str]]:
    """The (name, unit) pairs that a heading could be."""
    heading = heading.lower()[:100]
    if bracketed := re.fullmatch(r"(.*?)[(\[](.*)[)\]]\W*", heading):
        return [(_key(bracketed[1]), bracketed[2].strip())]
    bare = BARE_UNIT.fullmatch(heading)
    return [(_key(heading), ""), *([(_key(bare[1]), bare[2])] if bare else [])]


def _match(headings: Sequence[str], columns: Columns) -> dict[str, tuple[int, str]]:
    known: dict[str, tuple[int, str]] = {}
    for position, heading in enumerate(headings):
        for key, unit in _meanings(heading):
            known.setdefault(key, (position, unit))
    found = {}
    for name, aliases in columns.items():
        if keys := [key for key in map(_key, aliases) if key in known]:
            found[name] = known[keys[0]]
    return found


def _blank_headings(line: str, width: int, columns: Columns) -> list[str]:
    """Headings between blanks, which may hold blanks themselves, as in `Sound speed (m/s)`."""
    line = line.lstrip("#%/ ")
    if len(wide := re.split(r"\s{2,}|\t", line.strip())) == width:
        return [heading.strip('"') for heading in wide]
    words = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?', line)
    headings: list[str] = []
    for index, word in enumerate(word.strip('"') for word in words):
        spare = len(headings) + len(words) - index > width
        if headings and spare and _match([f"{headings[-1]} {word}"], columns):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _holds_values(cells: Sequence[str], positions: Iterable[int]) -> bool:
    return any(re.match(r"[NSEW]?\W*\d", cells[position]) for position in positions if position < len(cells))


def _under_header(lines: Sequence[str], header: int, separator: str, columns: Columns) -> Layout | None:
    """The layout, if this line names wanted columns and values follow it."""
    end = min(header + 20, len(lines))
    below = [row for row in range(header + 1, end) if not (is_empty(lines[row]) or is_comment(lines[row]))]
    rows = [split_cells(lines[row], separator) for row in below[:2]]
    if separator == BLANKS:
        headings = _blank_headings(lines[header], len(rows[-1]) if rows else 0, columns)
    else:
        headings = split_cells(lines[header], separator)
    found = _match(headings, columns)
    if not found:
        return None
    positions = [position for position, _ in found.values()]
    first_row = header + 1
    if rows and not _holds_values(rows[0], positions):
        if _match(rows[0], columns).keys() & found.keys() or len(rows[0]) > len(headings):
            return None
        if len(rows) == 2 and len(rows[0]) == len(rows[1]) and _holds_values(rows[1], positions):
            units = [cell.lower().strip("()[] ") for cell in rows[0]] + [""] * len(headings)
            if not any(NUMBER.fullmatch(unit) for unit in units):
                found = {name: (at, unit or units[at].strip("-")) for name, (at, unit) in found.items()}
                first_row = below[0] + 1
        elif len(found) == 1:
            return None
    return Layout(separator, first_row, len(headings), header, tuple(headings), found)


def find_layout(lines: Sequence[str], columns: Columns) -> Layout | None:
    """The layout whose header names most of `columns`, or else that of the first rows of bare numbers."""
    keys = sorted({_key(alias) for aliases in columns.values() for alias in aliases})
    best: Layout | None = None
    for header, line in enumerate(lines[:MAX_TITLE_LINES]):
        if len(line) > 10_000 or not any(map(_key(line).__contains__, keys)):
            continue
        layouts = [
            _under_header(lines, header, separator, columns)
            for separator in SEPARATORS
            if separator in line + BLANKS and not (separator == BLANKS and _is_tabbed(lines, header))
        ]
        layout = max(filter(None, layouts), key=lambda layout: len(layout.found), default=None)
        if layout is not None and _fits(layout, lines) and (best is None or _beats(layout, best, lines)):
            best = layout
    return best or _without_header(lines)


def _is_tabbed(lines: Sequence[str], header: int) -> bool:
    """Whether tabs alone part the columns, so that the blanks in `Begin Time (s)` part nothing."""
    headings, *below = (split_cells(line, "\t") for line in lines[header : header + 2])
    cells = below[0] if below else []
    holds_several = any(_all_numbers(cell.split()) for cell in cells)
    return len(headings) == len(cells) > 1 and all(headings) and not holds_several


def _beats(later: Layout, earlier: Layout, lines: Sequence[str]) -> bool:
    """Whether the earlier header was only a title, which it was not if rows of numbers lie between them."""
    between = [split_cells(line, earlier.separator) for line in lines[earlier.first_row : later.header]]
    if len(later.found) == len(earlier.found):
        return not any(_all_numbers(cells) for cells in between) and later.headings != earlier.headings
    return len(later.found) > len(earlier.found)


def _fits(layout: Layout, lines: Sequence[str]) -> bool:
    """A title that happens to hold a column's name is rarely as wide as the rows below it."""
    rows = [line for line in lines[layout.first_row :][:20] if not (is_empty(line) or is_comment(line))]
    if not rows or layout.separator != BLANKS:
        return True
    return abs(len(split_cells(rows[0], BLANKS)) - layout.width) <= (2 if len(layout.found) > 1 else 0)


def _all_numbers(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell.upper() not in MISSING]
    return len(filled) > 1 and all(NUMBER.fullmatch(cell) for cell in filled)


def _without_header(lines: Sequence[str]) -> Layout | None:
    for first_row, line in enumerate(lines[:MAX_TITLE_LINES]):
        for separator in SEPARATORS:
            if _all_numbers(cells := split_cells(line, separator)):
                return Layout(separator, first_row, len(cells), None, (), {})
    return None


def bare_layout(lines: Sequence[str]) -> Layout | None:
    """The layout of a list with no header: one number or date to a line, perhaps with cells after it."""
    rows = (row for row, line in enumerate(lines) if not (is_empty(line) or is_comment(line)))
    if (first_row := next(rows, None)) is None:
        return None
    line = lines[first_row]
    # A lone comma between digits is a decimal mark.
    whole = NUMBER.fullmatch(line.strip()) and not re.search(r"\..*,|,.*,", line)
    separator = "\t" if whole else next((mark for mark in SEPARATORS[:-1] if mark in line), "\t")
    cells = split_cells(line, separator)
    if not cells or not (NUMBER.fullmatch(cells[0]) or DATE_AND_TIME.fullmatch(cells[0])):
        return None
    # NumPy writes a header as a comment.
    if first_row and is_comment(lines[first_row - 1]) and len(cells) > 1:
        return None
    return Layout(separator, first_row, len(cells), None, (), {})


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that these cells show, unless each could as well be grouping thousands."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if NUMBER.fullmatch(cell) and (marks := re.findall(r"[.,]", cell)):
            votes[marks[-1]] += marks.count(marks[-1]) == 1 and not re.fullmatch(GROUPED[marks[-1]], cell)
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None
