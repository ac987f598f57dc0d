"""The `.asc` files of Oceanscience's underway CTD: lines of `*`, the last of which heads the columns."""

import re

from uwflow.formats.casts.columns import name_and_unit
from uwflow.formats.casts.makers.cast_text import CastText, positions_of
from uwflow.formats.casts.makers.rows import read_rows
from uwflow.formats.casts.scans import Scans

SIGNATURE = r"^\* *scan#|^\* *devicetype *=.{0,20}uctd"
NAMES = {"pressure": ("p",), "temperature": ("t",), "conductivity": ("c",)}


def read(text: CastText) -> list[Scans]:
    end = text.require(r"\* *scan#", 'line of headings that starts with "*scan#"')
    headings = re.findall(r"[^\s[]+(?: *\[[^][]*\])?", text.lines[end].lstrip("* "))
    positions = positions_of(map(name_and_unit, headings), NAMES)
    quantities = read_rows(text, end + 1, len(headings), positions).quantities
    return [Scans(text.name, quantities, text.latitude(r"\* *lat(itude)?[ :=]", end))]
