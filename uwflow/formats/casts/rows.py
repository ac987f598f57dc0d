"""The rows of a maker's file, once its header has said where they start and what they hold."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.formats.casts.cast_text import CastText
from uwflow.formats.casts.columns import listed_positions
from uwflow.formats.casts.scans import NEEDS, QUANTITIES, Positions, Quantities, needed

MISSING = ("", "nan", "n/a", "null")


@dataclass(frozen=True)
class Rows:
    """The sound rows of a file: the wanted columns as numbers, and every cell as text."""

    quantities: Quantities
    cells: list[list[str]]


def read_rows(
    text: CastText,
    first: int,
    width: int,
    positions: Positions,
    *,
    separator: str | None = None,
    claimed: float | None = None,
    constants: dict[str, float] | None = None,
) -> Rows:
    """Damaged rows are left out with a warning, since loggers do garble a line now and then.

    Args:
        text: The file.
        first: The line at which the rows start, counted from 0.
        width: How many cells a row has. Empty ones may follow.
        positions: The wanted columns. Those that a profile does not need may hold anything.
        separator: What lies between cells, if not blanks.
        claimed: How many rows the header says there are.
        constants: Quantities that the header gives for all rows. A column outranks them.
    """
    constants = constants or {}
    if text.columns:
        others = {name: place for name, place in positions.items() if name not in QUANTITIES}
        positions = others | listed_positions(text.columns, range(width), positions, text.name)
    filled = [row for row in range(first, len(text.lines)) if text.lines[row].strip(" \t,")]
    if not filled:
        raise InputError(f"{text.name} is {text.format} with a header but no scans.")
    if claimed is not None and claimed != len(filled):
        warn(f"{text.name} holds {len(filled):,} scans, but its header says {claimed:,.0f}. Is it whole?")
    cells = [text.lines[row].split(separator) for row in filled]
    if len(cells) > 1 and filled[-1] == len(text.lines) - 1 and _is_cut(cells, width):
        warn(f"{text.name}:{filled.pop() + 1}: the last scan is cut short, and was left out.")
        cells.pop()

    whole = [len(row) == width or (len(row) > width and not "".join(row[width:]).strip()) for row in cells]
    lines, cells = np.array(filled) + 1, [row for row, is_whole in zip(cells, whole, strict=True) if is_whole]
    values = {name: _numbers([row[place] for row in cells]) for name, (place, _) in positions.items()}
    damaged, empty = ~np.array(whole), np.zeros(lines.size, bool)
    whole_rows, essential = np.flatnonzero(whole), needed(positions.keys() | constants)
    for name in positions.keys() & essential:
        for row in np.flatnonzero(np.isnan(values[name])):
            is_empty = cells[row][positions[name][0]].strip().lower() in MISSING
            (empty if is_empty else damaged)[whole_rows[row]] = True

    if damaged.any():
        problem = f"{text.name}:{lines[damaged][0]}: this scan is not {width} numbers"
        if damaged.mean() >= 0.5:
            raise text.refusal(f"most of its rows do not fit its header. {problem}")
        warn(f"{problem}. Scans left out for that reason: {damaged.sum():,}.")
    if not (essential or text.columns):
        named = ", ".join(name for name in QUANTITIES if name in positions) or "none"
        raise text.refusal(f"its header does not name {NEEDS}. It has: {named}")
    if empty.any():
        warn(f"{text.name}:{lines[empty][0]}: a value is missing. Scans left out: {empty.sum():,}.")
    sound = np.flatnonzero(~damaged[whole_rows])
    quantities = {name: (np.full(sound.size, value), "") for name, value in constants.items()}
    quantities |= {name: (values[name][sound], unit) for name, (_, unit) in positions.items()}
    return Rows(quantities, [cells[row] for row in sound])


def _is_cut(cells: list[list[str]], width: int) -> bool:
    """Whether the last row lacks cells, or decimals that every other row has at its end."""

    def decimals(row: list[str]) -> int:
        cell = row[width - 1].strip().replace(",", ".")
        return len(cell) - cell.index(".") if "." in cell else 0

    if len(cells[-1]) != width:
        return len(cells[-1]) < width
    return decimals(cells[-1]) < min((decimals(row) for row in cells[:-1] if len(row) >= width), default=0)


def _numbers(cells: list[str]) -> Floats:
    """Windows programs write a decimal comma where that is the custom."""
    texts = np.array("\n".join(cells).replace(",", ".").split("\n")[: len(cells)], object)
    values = np.asarray(pd.to_numeric(texts, errors="coerce"), np.float64)
    return np.where(np.isfinite(values), values, np.nan)
