"""Sippican's export data files (`.edf`), from expendable probes: XBT, XSV and XCTD.

Older programs head the rows with `Depth (m) - Temperature (°C) - ...`. Newer ones list the columns in lines
such as `Field3 : Depth (m)`, and start the rows after `// Data`.
"""

import re

import numpy as np

from uwflow.arrays import Floats
from uwflow.errors import warn
from uwflow.formats.casts.columns import name_and_unit
from uwflow.formats.casts.makers.cast_text import CastText, positions_of
from uwflow.formats.casts.makers.rows import read_rows
from uwflow.formats.casts.scans import Scans
from uwflow.formats.casts.units import convert_units

SIGNATURE = r"^//.{0,40}export data file|^date of launch *:.*\ntime of launch *:"
NAMES = {
    "depth": ("depth",),
    "speed": ("sound velocity", "sound speed"),
    "temperature": ("temperature",),
    "salinity": ("salinity",),
    "conductivity": ("conductivity",),
}
NO_VALUE = -99
# Sea water freezes above the first (°C), and no open sea is as warm as the second.
SCALE = (-2.2, 35.5)
# Rows are 0.6 m apart, and a thermocline seldom changes by this much in one (°C).
LEAP = 2.0


def read(text: CastText) -> list[Scans]:
    end = text.require(r"// *data\s*$|(// *)?depth *\(.*\)( - |\t)", 'line "// Data" or "Depth (m) - ..."')
    if "(" in text.lines[end]:
        headings = re.split(r" - |\t", text.lines[end].strip("/ \t"))
    else:
        fields = [field.partition(":") for field in text.stated(r"field(?=\d)", end)]
        if [number.strip() for number, _, _ in fields] != [str(count + 1) for count in range(len(fields))]:
            raise text.refusal('it does not name its columns in order, in lines "Field1 : ..."')
        headings = [heading for _, _, heading in fields]
    positions = positions_of(map(name_and_unit, headings), NAMES)
    if "temperature" in positions:
        # The degree sign before it comes in many encodings.
        place, unit = positions["temperature"]
        positions["temperature"] = place, "f" if unit.endswith("f") else unit

    # An XBT measures temperature alone, and its operator states a salinity for the whole drop.
    salinity = text.number(r"(//.*assumed )?salinity *:", end)
    assumed = {"salinity": salinity} if salinity else {}
    quantities = read_rows(text, end + 1, len(headings), positions, constants=assumed).quantities
    for values, _ in quantities.values():
        values[values == NO_VALUE] = np.nan
    if "temperature" in quantities and "depth" in quantities:
        whole = _before_the_wire_broke(convert_units("temperature", *quantities["temperature"], text.name))
        if whole < (depths := quantities["depth"][0]).size:
            warn(
                f"{text.name}: from a depth of {depths[whole]:g} on, the temperature runs off its scale, as "
                "when the wire breaks. Those rows were left out."
            )
            quantities = {name: (values[:whole], unit) for name, (values, unit) in quantities.items()}
    return [Scans(text.name, quantities, text.latitude(r"latitude *:", end))]


def _before_the_wire_broke(celsius: Floats) -> int:
    """How many rows come before an end that is off the probe's scale, and before the leap to it."""
    is_off = (celsius < SCALE[0]) | (celsius > SCALE[1])
    if not is_off[np.isfinite(celsius)][-1:].any():
        return celsius.size
    is_steady = ~is_off & (np.abs(np.diff(celsius, prepend=celsius[0])) < LEAP)
    return int(np.flatnonzero(is_steady).max(initial=-1)) + 1
