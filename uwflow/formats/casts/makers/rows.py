"""The rows of a maker's file, once its header has said where they start and what they hold."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.formats.casts.columns import listed_positions
from uwflow.formats.casts.makers.cast_text import CastText
from uwflow.formats.casts.scans import NEEDS, QUANTITIES, Positions, Quantities, needed

Texts = NDArray[np.object_]

MISSING = ("", "nan", "n/a", "null")


@dataclass(frozen=True)
class Rows:
    """The valid rows of a file: the wanted columns as numbers, and every cell as text by column and row."""

    quantities: Quantities
    cells: Texts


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
    lines = [row + 1 for row in range(first, len(text.lines)) if text.lines[row].strip(" \t,")]
    if not lines:
        raise InputError(f"{text.name} is {text.format} with a header but no scans.")
    if claimed is not None and claimed != len(lines):
        warn(f"{text.name} holds {len(lines):,} scans, but its header says {claimed:,.0f}. Is it whole?")
    if len(lines) > 1 and lines[-1] == len(text.lines) and _is_cut(text.lines[first:], width, separator):
        warn(f"{text.name}:{lines.pop()}: the last scan is cut short, and was left out.")

    whole, cells = _split([text.lines[line - 1] for line in lines], width, separator)
    values = {name: _numbers(cells[place]) for name, (place, _) in positions.items()}
    essential = needed(positions.keys() | constants)
    damaged, empty, whole_rows = ~whole, np.zeros_like(whole), np.flatnonzero(whole)
    for name in positions.keys() & essential:
        for row in np.flatnonzero(np.isnan(values[name])):
            is_empty = cells[positions[name][0], row].strip().lower() in MISSING
            (empty if is_empty else damaged)[whole_rows[row]] = True

    if damaged.any():
        problem = f"{text.name}:{lines[damaged.argmax()]}: this scan is not {width} numbers"
        if damaged.mean() >= 0.5:
            raise text.refusal(f"most of its rows do not fit its header. {problem}")
        warn(f"{problem}. Scans left out for that reason: {damaged.sum():,}.")
    if not (essential or text.columns):
        named = ", ".join(name for name in QUANTITIES if name in positions) or "none"
        raise text.refusal(f"its header does not name {NEEDS}. It has: {named}")
    if empty.any():
        warn(f"{text.name}:{lines[empty.argmax()]}: a value is missing. Scans left out: {empty.sum():,}.")
    valid = ~damaged[whole]
    quantities = {name: (np.full(valid.sum(), value), "") for name, value in constants.items()}
    quantities |= {name: (values[name][valid], unit) for name, (_, unit) in positions.items()}
    return Rows(quantities, cells[:, valid])


def _split(lines: list[str], width: int, separator: str | None) -> tuple[NDArray[np.bool_], Texts]:
    """Which lines have `width` cells, and those cells by column and row."""
    whole, cells = [], list[str]()
    for line in lines:
        row = line.split(separator)
        whole.append(len(row) == width or (len(row) > width and not "".join(row[width:]).strip()))
        if whole[-1]:
            cells += row[:width]
    return np.array(whole), np.array(cells, object).reshape(-1, width).T


def _is_cut(lines: list[str], width: int, separator: str | None) -> bool:
    """Whether the last line lacks cells, or decimals that all the rows just above it have at their end."""
    if (count := len(lines[-1].split(separator))) != width:
        return count < width
    ends = _split(lines[-100:], width, separator)[1][-1]
    *above, last = (len(re.sub(r"^[^.,]*", "", cell.strip())) for cell in ends)
    return last < min(above, default=0)


def _numbers(cells: Texts) -> Floats:
    """Windows programs write a decimal comma where that is the custom."""
    texts = np.array("\n".join(cells).replace(",", ".").replace("\0", "?").split("\n")[: len(cells)], object)
    values = np.asarray(pd.to_numeric(texts, errors="coerce"), np.float64)
    return np.where(np.isfinite(values), values, np.nan)
