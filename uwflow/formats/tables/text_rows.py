"""The rows of a table of text, once its layout is known. pandas parses them."""

import io
import re
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain

import pandas as pd

from uwflow.errors import InputError, warn
from uwflow.formats.tables.layout import (
    BLANKS,
    HEAD_BYTES,
    NUMBER,
    VALUE,
    Layout,
    rows_of,
    split_cells,
)
from uwflow.formats.tables.remarks import warn_of_lost_rows, without_remarks

# Short rows are padded to the header's width, so a small file could otherwise fill the memory.
MAX_CELLS_PER_BYTE = 4
BLOCK = 2**18
GROUPED = {mark: rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+" for mark in ".,"}


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that these cells show, unless each could as well be grouping thousands."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if NUMBER.fullmatch(cell) and (marks := re.findall(r"[.,]", cell)):
            votes[marks[-1]] += marks.count(marks[-1]) == 1 and not re.fullmatch(GROUPED[marks[-1]], cell)
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_rows(
    name: str, text: str, layout: Layout, decimal: str | None, *, is_log: bool = False, exact: bool = False
) -> tuple[pd.DataFrame, str | None]:
    """The cells of the columns that a layout found, or else of all, by line; and the decimal mark.

    A log has no total, and may have damaged rows. With `exact`, integers stay so, and a row of NA stays.
    """
    separator, width, lines = layout.separator, layout.width, text[:HEAD_BYTES].split("\n")
    positions = sorted({position for position, _ in layout.found.values()} or range(width))
    head = [split_cells(row, separator) for row in rows_of(lines, layout.first_row).values()]
    decimal = decimal or decimal_mark(row[at] for row in head for at in positions if at < len(row))
    decimal = decimal or ("," if separator == ";" and any("," in "".join(row) for row in head) else None)
    if width > 100 and text.count("\n") * width > max(MAX_CELLS_PER_BYTE * len(text), 10**6):
        limit = f"the limit of {MAX_CELLS_PER_BYTE} cells for each byte of the file"
        raise InputError(f"{name} claims {width:,} columns that its rows do not fill, past {limit}.")
    if separator == BLANKS and head and len(head[0]) > width:  # A date and its time under one heading.
        text = re.sub(r"(?<=\d) (?=\d\d?:\d\d)", "T", text)
    are_named = not any(VALUE.match(row[0]) for row in head)
    body, start, end = without_remarks(text, layout, is_log, are_named)
    cells = _parse(name, partial(_Rows, body, start, end, layout), layout, positions, decimal, exact)

    extra = cells[width].dropna().astype(str)
    damaged = cells.index.isin(extra.index[~extra.str.match(r"\s*(?:#|$)")])
    if separator == BLANKS:  # An empty cell leaves no trace, and would shift those after it.
        damaged |= (cells[width - 1].isna() & cells.notna().any(axis=1)).to_numpy()
    if is_log and end == len(body):  # A last row that is cut short may lack digits.
        damaged[-1:] |= len(split_cells(text[text.rfind("\n") + 1 :], separator)) < width
    if damaged.any():
        fault = f"{name}:{cells.index[damaged][0]}: this row does not have the table's {width} cells."
        if not is_log or damaged.mean() > 0.5:
            hint = " With decimal commas, separate the cells by semicolons." * (separator == ",")
            raise InputError(f"{fault} Correct or remove it.{hint}")
        warn(f"{fault} Rows left out for that reason: {damaged.sum()}.")
    rows = enumerate(body[start:end].split("\n") if exact else (), layout.first_row + 1)
    spelt = [at for at, row in rows if row.strip(" \t,;|")]
    if not (kept := (cells[positions].notna().any(axis=1) | cells.index.isin(spelt)) & ~damaged).any():
        raise InputError(f"{name} has a header but no rows.")
    if not kept.all() or end < len(text) - 1 or layout.header is None or '"' in text:
        warn_of_lost_rows(name, text, layout, cells.index[kept | damaged], are_named)
    return cells.loc[kept, positions], decimal


class _Rows(io.TextIOBase):
    """A heading and then part of a text. A copy of a day's log would take a fifth of the time to parse it."""

    def __init__(self, text: str, start: int, end: int, layout: Layout) -> None:
        heading = layout.separator.join(map(str, range(layout.width + 1))) + "\n"
        self.blocks = chain([heading], (text[at : min(at + BLOCK, end)] for at in range(start, end, BLOCK)))

    def read(self, size: int | None = -1) -> str:
        return next(self.blocks, "").replace("\0", "?")


def _parse(
    name: str,
    rows: Callable[[], _Rows],
    layout: Layout,
    positions: list[int],
    decimal: str | None,
    exact: bool,
) -> pd.DataFrame:
    """The wanted cells, and those that show whether a row is too long or too short."""
    read = partial(
        pd.read_csv,
        sep=r"\s+" if layout.separator == BLANKS else layout.separator,
        usecols={*positions, layout.width, *[layout.width - 1] * (layout.separator == BLANKS)},
        index_col=False,
        decimal="," if decimal == "," and layout.separator != "," else ".",
        skip_blank_lines=False,
        keep_default_na=layout.separator != BLANKS,  # Between blanks, only an absent cell may be missing.
        na_values=[""],
        skipinitialspace=True,
        **{"dtype_backend": "numpy_nullable"} if exact else {},
    )
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            cells = read(rows())
        # A column must be numbers or text throughout, or its decimal marks would be read in two ways.
        if mixed := [column for column, dtype in cells.dtypes.items() if dtype == "object"]:
            cells = read(rows(), dtype=dict.fromkeys(mixed, str))
    except (ValueError, OverflowError) as error:
        cause = "a quotation mark is never closed" if "EOF inside" in str(error) else str(error).strip()
        raise InputError(f"{name} cannot be read as a table: {cause}.") from None
    return cells.rename(columns=int).set_axis(cells.index + layout.first_row + 1)
