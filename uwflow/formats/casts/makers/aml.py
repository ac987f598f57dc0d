"""AML's two text formats: the `.aml` of newer loggers, and the CSV of SeaCast and of the X series."""

import re

from uwflow.formats.casts.columns import name_and_unit
from uwflow.formats.casts.makers.cast_text import CastText, positions_of
from uwflow.formats.casts.makers.rows import read_rows
from uwflow.formats.casts.scans import Scans

LOG_SIGNATURE = r"^\[measurement(meta)?data\]|^wifissid=aml"
SEACAST_SIGNATURE = r"^\[cast header\]"

NAMES = {
    "depth": ("depth",),
    "pressure": ("pressure",),
    "speed": ("sv", "sound velocity", "calcsv", "calc. sv"),
    "temperature": ("temperature", "tempct", "temp", "tempsvt", "tempsv"),
    "salinity": ("salinity",),
    "conductivity": ("conductivity", "cond"),
}
SENSOR = r" +(\w+)\.x2? +sn +(\d+)"
# What each kind of sensor adds to a row. Any other adds one column.
SENSORS = {
    "sv": ["sv (m/s)"],
    "p": ["pressure (dbar)"],
    "t": ["temperature (c)"],
    "c": ["conductivity (ms/cm)"],
    "ct": ["conductivity (ms/cm)", "temperature (c)"],
}


def read_log(text: CastText) -> list[Scans]:
    """Lines `Columns=` and `Units=` under `[MeasurementMetadata]` describe `[MeasurementData]`."""
    section = text.require(r"\[measurementmetadata\]", "section [MeasurementMetadata]")
    end = text.require(r"\[measurementdata\]\W*$", "section [MeasurementData]", section)
    headings, units = (
        text.lines[text.require(f"{key}=", f'line "{key}="', section)]
        .partition("=")[2]
        .rstrip(", ")
        .split(",")
        for key in ("Columns", "Units")
    )
    if len(units) != len(headings):
        raise text.refusal(f"it lists {len(headings)} columns and {len(units)} units")
    positions = positions_of(zip(headings, units, strict=True), NAMES)
    quantities = read_rows(text, end + 1, len(headings), positions, separator=",").quantities
    return [Scans(text.name, quantities, _latitude(text, end))]


def read_seacast(text: CastText) -> list[Scans]:
    """SeaCast heads the rows under `[data]`. A file straight from the instrument only lists its sensors."""
    end = text.require(r"\[data\]\W*$", "section [data]")
    first = text.next_filled(end)
    separator = next((mark for mark in ",\t" if mark in text.lines[first].strip()), None)
    cells = text.lines[first].rstrip(", \t").split(separator)
    if cells[0].strip()[:1].isalpha():
        headings, width, first = cells, len(cells), first + 1
    else:
        clock = [cell for cell in cells[:2] if re.search(r"\d[-/:]\d", cell)]
        headings, width = clock + _sensors(text, end), text.usual_width(first, separator)
        if len(headings) > width:
            raise text.refusal("its rows have fewer columns than it has sensors")
    positions = positions_of(map(name_and_unit, headings), NAMES)
    quantities = read_rows(text, first, width, positions, separator=separator).quantities
    return [Scans(text.name, quantities, _latitude(text, end))]


def _sensors(text: CastText, end: int) -> list[str]:
    """Headings for the sensors in the order of their slots, from lines with `SV.X SN 206195` and the like."""
    slots = [slot.lower() for slot in text.stated(r"(sensorname|slot\d+sensor\d+) *=", end)]
    # One sensor overlooked would shift the columns after it.
    if not all(re.fullmatch(rf"\S+({SENSOR} +\S+)*", slot) for slot in slots):
        raise text.refusal("it has no headings, and its list of sensors is not understood")
    headings: list[str] = []
    for sensor, serial in re.findall(SENSOR, " ".join(slots)):
        # An empty slot has the serial number 0, and a column of zeros.
        headings += SENSORS.get(sensor, [sensor]) if int(serial) else ["no sensor"]
    return headings


def _latitude(text: CastText, end: int) -> float | None:
    return text.latitude(r"gpslatitude *=", end) or text.latitude(r"latitude *=", end)
