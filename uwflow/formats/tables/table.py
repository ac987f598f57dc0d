"""The one reader of tables: arrays, ship tracks, arrivals and profiles, however they were saved.

For example:

    table = read_table(file, {"depth": ("depth", "z"), "speed": ("sound speed", "c")})
    depths = table.numbers("depth", units=METRES)
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from uwflow.errors import InputError, suggest
from uwflow.formats.files import read_text, shown
from uwflow.formats.named_arrays import holds_arrays
from uwflow.formats.tables.headings import Columns, named_in, override_headings
from uwflow.formats.tables.layout import HEAD_BYTES, MISSING, Layout, find_layout
from uwflow.formats.tables.named_vectors import read_vectors
from uwflow.formats.tables.parquet import is_parquet, read_parquet
from uwflow.formats.tables.text_rows import GROUPED, decimal_mark, parse_rows
from uwflow.graph.stages.variables import Variables

Decimal = Annotated[
    Literal[".", ","] | None, Field(description="The decimal mark, where the file is unclear")
]

METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048, "fathoms": 1.8288}
METRES |= dict.fromkeys(("meter", "meters", "metre", "metres"), 1.0)
SECONDS = {"milliseconds": 1e-3, "microseconds": 1e-6}
SECONDS |= {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}


@dataclass(frozen=True)
class Table:
    """The wanted columns of a file, by line number and position. `name in table` says whether it has one."""

    file: str
    cells: pd.DataFrame
    layout: Layout
    decimal: str | None

    def __contains__(self, name: str) -> bool:
        return name in self.layout.found

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def has_header(self) -> bool:
        return self.layout.header is not None

    @property
    def width(self) -> int:
        """How many columns hold something, in a table with no header."""
        return len(self.cells.columns)

    def named(self, names: Sequence[str]) -> "Table":
        """A table with no header, its first columns given these names."""
        found = {name: (position, "") for name, position in zip(names, self.cells.columns, strict=False)}
        return replace(self, layout=replace(self.layout, found=found))

    def unit(self, name: str) -> str:
        """The unit that the header gives a column, in lower case, or an empty string."""
        return self.layout.found[name][1]

    def where(self, row: int) -> str:
        """`file:line` of a row."""
        return f"{self.file}:{self.cells.index[row]}"

    def require(self, *names: str, example: str) -> None:
        """Refuse a table that lacks one of these columns. `example` is a header that would do."""
        if lacking := [name for name in names if name not in self]:
            headings = ", ".join(filter(None, self.layout.headings))[:200] or "none"
            has = f"Its columns are: {headings}." if self.has_header else "It has no header that names one."
            raise InputError(
                f'{self.file} has no column "{lacking[0]}". {has} A header such as "{example}" would do, '
                f"or the catalog option `variables: {{{lacking[0]}: its name}}`."
            )

    def column(self, name: str) -> pd.Series:
        """A column as it was read: numbers if all its cells are, and otherwise text."""
        position, headings = self.layout.found[name][0], [text.lower() for text in self.layout.headings]
        if headings and headings[position] and headings.count(headings[position]) > 1:
            raise InputError(
                f'{self.file} has two columns "{self.layout.headings[position]}". Keep one for {name}.'
            )
        return self.cells[position]

    def texts(self, name: str) -> pd.Series:
        """A column as text, with an empty string where it has no value."""
        return self.column(name).astype(str).fillna("").str.strip()

    def numbers(
        self,
        name: str,
        *,
        units: Mapping[str, float] | None = None,
        allow: Literal["nothing", "empty", "anything"] = "nothing",
    ) -> NDArray[np.float64]:
        """A column times the factor in `units` for its unit. `allow` says which cells may give NaN."""
        column = self.column(name)
        parsed = column if column.dtype.kind in "iuf" else self._from_text(name)
        values = parsed.to_numpy(np.float64, na_value=np.nan)
        bad = ~np.isfinite(values)
        if allow != "anything" and bad.any():
            texts = self.texts(name)[bad]
            texts = texts[~texts.str.upper().isin(MISSING)] if allow == "empty" else texts
            if len(texts):
                fault = f'"{texts.iloc[0][:40]}" is not a number' if texts.iloc[0] else "has no value"
                raise InputError(f"{self.file}:{texts.index[0]}: {name} {fault}. Correct or remove the row.")
        return np.where(bad, np.nan, values) * self._factor(name, units)

    def integers(self, name: str) -> NDArray[np.int64]:
        """A column of whole numbers."""
        values = self.numbers(name)
        if (bad := np.flatnonzero((values % 1 != 0) | (np.abs(values) > 2**53))).size:
            raise InputError(f"{self.where(bad[0])}: {name} must be a whole number, not {values[bad[0]]:g}.")
        return values.astype(np.int64)

    def _factor(self, name: str, units: Mapping[str, float] | None) -> float:
        unit = self.unit(name)
        if units is None or not unit:
            return 1.0
        for word in (unit, *re.split(r"[ ,;]+", unit)):
            if word in units:
                return units[word]
        raise InputError(
            f'{self.file}: the unit "{unit}" of {name} is not known. Use one of: {", ".join(units)}.'
        )

    def _from_text(self, name: str) -> pd.Series:
        texts = self.texts(name).str.strip("'").str.replace(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", regex=True)
        mark = decimal_mark(texts.head(1000)) or self.decimal
        if mark is None and (unclear := texts[texts.str.fullmatch(GROUPED[","])]).size:
            raise InputError(
                f'{self.file}:{unclear.index[0]}: the comma in {name} "{unclear.iloc[0]}" could mark '
                'decimals or thousands. Set decimal to "," or "." in the catalog entry.'
            )
        group = "." if mark == "," else ","
        grouped = texts.str.fullmatch(GROUPED[group] + rf"(?:[{mark or '.'}]\d*)?")
        texts = texts.mask(grouped, texts.str.replace(group, "")).str.replace(",", ".")
        return pd.to_numeric(
            texts.str.replace(r"(?<=[\d.])[dD](?=[+-]?\d+$)", "e", regex=True), errors="coerce"
        )


def head_layout(file: str, columns: Columns) -> Layout | None:
    """A file's layout from its first lines alone, by which a kind is recognised."""
    if is_parquet(file):
        return table_of_frame(file, read_parquet(file, columns, rows=1), columns).layout
    return find_layout(read_text(file, HEAD_BYTES), columns)


def read_table(
    file: str,
    columns: Columns,
    *,
    decimal: str | None = None,
    variables: Variables = None,
    is_log: bool = False,
) -> Table:
    """The wanted columns of a table of text, of a Parquet file, or of the vectors in MATLAB or NetCDF.

    Text in which no line names any of `columns` has no header. A log's damaged rows give only a warning.
    """
    name, own = shown(file), variables or {}
    if holds_arrays(file):
        columns = override_headings(columns, {key: key for key in own})
        return table_of_frame(name, read_vectors(file, columns, own), columns)
    columns = override_headings(columns, own)
    if is_parquet(file):
        table = table_of_frame(name, read_parquet(file, columns), columns)
    elif layout := find_layout(text := read_text(file), columns):
        table = parse_table(name, text, layout, decimal, is_log=is_log)
    else:
        wanted = f" below a header that names columns such as {', '.join(list(columns)[:5])}" * bool(columns)
        raise InputError(f"{name} holds no table: it has no rows of values{wanted}.")
    if lacking := [
        heading for heading in own.values() if not named_in(table.layout.headings, {"": [heading]})
    ]:
        raise InputError(f'{name} has no column "{lacking[0]}". {suggest(lacking[0], table.layout.headings)}')
    return table


def parse_table(name: str, text: str, layout: Layout, decimal: str | None, *, is_log: bool = False) -> Table:
    """The columns that a layout found, or else all that hold something."""
    cells, decimal = parse_rows(name, text, layout, decimal, is_log=is_log)
    return Table(name, cells if layout.found else cells.dropna(axis=1, how="all"), layout, decimal)


def table_of_frame(name: str, frame: pd.DataFrame, columns: Columns) -> Table:
    for heading in frame.select_dtypes("timedelta"):
        frame[heading] = frame[heading].dt.total_seconds()
    cells = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1))
    return Table(
        name, cells, Layout("", 0, frame.shape[1], 0, tuple(frame), named_in(list(frame), columns)), "."
    )
