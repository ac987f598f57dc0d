"""Valeport's three text formats. In all of them a pressure may be in metres or feet, and is then a depth.

The instrument subtracts its tare, the pressure on deck, before it logs. With a tare of 0 the air is still in.
"""

import re
from itertools import zip_longest

from uwflow.formats.casts.makers.cast_text import CastText, positions_of
from uwflow.formats.casts.makers.rows import read_rows
from uwflow.formats.casts.scans import Scans
from uwflow.formats.casts.units import is_unit_of

MINI_SIGNATURE = r"^(mini|rapid) ?\w+: *S/N|^now: .*\nbattery level:"
MIDAS_SIGNATURE = r"^date / time\t[^\t\n]+;|^previous file location :"
VP2_SIGNATURE = r"^\[data\]\s*\ndate/time\t|^title=valeport|^instrumentcode="

NAMES = {
    "depth": ("depth",),
    "pressure": ("pressure",),
    "speed": ("sound velocity", "calc. sos", "calc. sound velocity"),
    "temperature": ("temperature",),
    "salinity": ("salinity", "calc. salinity"),
    "conductivity": ("conductivity",),
}
# The small instruments do not head their rows. By model and width, this is what follows the pressure.
MINI_COLUMNS = {
    ("minisvp", 3): ("temperature", "speed"),
    ("minisvp", 2): ("speed",),
    ("rapidsvt", 3): ("temperature", "speed"),
    ("rapidsv", 3): ("temperature", "speed"),
    ("rapidsv", 2): ("speed",),
    ("minictd", 3): ("temperature", "conductivity"),
}


def read_mini(text: CastText) -> list[Scans]:
    """The `.TXT` of a miniSVP, miniCTD or rapidSV: settings that end with `Pressure units:`, then numbers."""
    end = text.require(r"pressure units *:", 'line "Pressure units:"')
    model = re.sub(r" |:.*", "", text.lines[text.require(r"(mini|rapid) ?\w+:", "line that names its model")])
    width = text.usual_width(end + 1)
    if (names := MINI_COLUMNS.get((model.lower(), width))) is None:
        raise text.refusal(f"it is not known what {width} columns of a {model[:40]} hold")
    positions = {"pressure": (0, text.lines[end].partition(":")[2].strip().lower())}
    positions |= {name: (place, "ms/cm" * (name == "conductivity")) for place, name in enumerate(names, 1)}
    quantities = read_rows(text, end + 1, width, positions).quantities
    latitude, tare = text.latitude(r"latitude *:", end), text.number(r"tare *:", end)
    return [Scans(text.name, quantities, latitude, untared=tare == 0)]


def read_midas(text: CastText) -> list[Scans]:
    """The `.000` of a MIDAS or Monitor: settings, then headings such as `PRESSURE;DBAR` between tabs."""
    end = text.require(r"date / time\t", 'line of headings that starts with "Date / Time"')
    headings = [heading.partition(";")[::2] for heading in text.lines[end].rstrip().lower().split("\t")]
    positions = positions_of(headings, NAMES)
    # Some firmware omits the speed's unit and moves the others left: `SOUND VELOCITY;DBAR`, `PRESSURE;C`.
    place, unit = positions.get("speed", (0, ""))
    if is_unit_of("pressure", unit) or is_unit_of("depth", unit):
        units = [unit for _, unit in headings]
        units.insert(place, "")
        positions = positions_of(zip([name for name, _ in headings], units, strict=False), NAMES)
    quantities = read_rows(text, end + 1, len(headings), positions, separator="\t").quantities
    return [Scans(text.name, quantities, untared=text.number(r"tare setting *:", end) == 0)]


def read_vp2(text: CastText) -> list[Scans]:
    """The `.vp2` and `.vpd` of a SWiFT or of DataLog: sections, of which `[DATA]` has headings and units."""
    end = text.next_filled(text.require(r"\[data\]", "section [DATA]"))
    first = text.next_filled(end)
    headings, units = text.lines[end].rstrip().split("\t"), text.lines[first].rstrip().split("\t")
    if units[0][:1].isdigit() or (units[0].strip() and len(units) < len(headings)):
        raise text.refusal("no row of units fits its headings")
    positions = positions_of(zip_longest(headings, units[: len(headings)], fillvalue=""), NAMES)
    quantities = read_rows(text, first + 1, len(headings), positions, separator="\t").quantities
    tares = (text.number(f"pressure_?tare{key}=", end) for key in ("(dbar)?", "subtracted"))
    return [Scans(text.name, quantities, text.latitude(r"latitude *=", end), untared=0 in tares)]
