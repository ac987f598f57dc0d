"""Sea & Sun `.TOB` files: any header, lines `; Datasets Press ...` and `; [dbar] ...`, then the rows."""

import re

from uwflow.formats.casts.makers.cast_text import CastText, positions_of
from uwflow.formats.casts.makers.rows import read_rows
from uwflow.formats.casts.scans import Scans

SIGNATURE = r"^; *datasets\s|\Assda sea & sun"
NAMES = {
    "pressure": ("press", "pressure", "druck"),
    "speed": ("sound",),
    "temperature": ("temp",),
    "salinity": ("salin",),
    "conductivity": ("cond", "leitf"),
}


def read(text: CastText) -> list[Scans]:
    end = text.require(r"; *datasets\s", 'line of headings that starts with "; Datasets"')
    headings = text.lines[end].lstrip("; ").split()
    # The first column counts the rows, and has no unit.
    units = ["", *re.findall(r"\[([^][]*)\]", text.lines[text.next_filled(end)])]
    if len(units) != len(headings):
        raise text.refusal(f"it has {len(headings) - 1} headings and {len(units) - 1} units")
    first, claimed = text.require(r"[^;]", "rows", end), text.number(r"lines *:", end)
    positions = positions_of(zip(headings, units, strict=True), NAMES)
    quantities = read_rows(text, first, len(headings), positions, claimed=claimed).quantities
    return [Scans(text.name, quantities, text.latitude(r".*\blat\.? *:", end))]
