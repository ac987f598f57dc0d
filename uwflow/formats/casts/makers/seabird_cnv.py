"""Sea-Bird `.cnv` files: a header of `*` and `#` lines that names the columns, then one scan a line."""

import re
from dataclasses import replace

import numpy as np

from uwflow.errors import InputError
from uwflow.formats.casts.makers.cast_text import LONGEST_SETTING, CastText, positions_of
from uwflow.formats.casts.makers.rows import read_rows
from uwflow.formats.casts.scans import QUANTITIES, VERTICAL, Positions, Quantities, Scans, needed

SIGNATURE = r"^(\*\s*sea-bird|# *nquan *=)"
BAD_FLAG = -9.99e-29
FIELD_WIDTH = 11

NAME = re.compile(r"\s*#\s*name\s+(\d{1,4})\s*=\s*([^:]*):(.*)", re.IGNORECASE)
# A column is known by its description: `t190C: Temperature, 2 [ITS-90, deg C]`, or in older software
# `t168: temperature, sec, IPTS-68 [deg C]`.
DESCRIPTIONS = {name: name for name in QUANTITIES if name != "speed"} | {"sound velocity": "speed"}
SECOND = {"2", "sec", "secondary"}
# Any other word makes it something else, such as `Depth, NMEA`, which is the echo sounder's.
QUALIFIERS = re.compile(
    r"|1|pri(mary)?|(salt|fresh) water|i[pt]+s-\d\d|pss-78|practical|(digi)?quartz|strain gauge|sbe 50"
    r"|chen.millero|del ?grosso|wilson"
)


def read(text: CastText) -> list[Scans]:
    end = text.require(r"\s*\*END\*\s*$", "*END* line after its header")
    if "binary" in "".join(text.stated(r"\s*# *file_type *=", end)).lower():
        raise InputError(f"{text.name} is a binary .cnv file. Convert it to ASCII with Sea-Bird's Translate.")
    names = [match for line in text.lines[:end] if (match := NAME.match(line[:LONGEST_SETTING]))]
    if not names or [int(name[1]) for name in names] != list(range(len(names))):
        raise text.refusal('it does not name its columns in order, in lines "# name 0 = ..." as a .cnv does')

    first, second = _sensors(names)
    positions = first if needed(first) else second | first
    positions |= {f"second {name}": place for name, place in second.items()}
    positions |= positions_of(((name[2], "") for name in names), {"flag": ["flag"]})
    claimed = text.number(r"\s*# *nvalues *=", end)
    text = replace(text, lines=text.lines[: end + 1] + _separate_fields(text.lines[end + 1 :], len(names)))
    columns = read_rows(text, end + 1, len(names), positions, claimed=claimed).quantities

    bad_flag = _bad_flag(text, end)
    for values, _ in columns.values():
        values[np.isclose(values, bad_flag, rtol=1e-3, atol=0)] = np.nan
    if "flag" in columns:
        flagged = np.isnan(columns["flag"][0])
        for name in columns.keys() - VERTICAL:
            columns[name][0][flagged] = np.nan

    quantities = {name: columns[name] for name in QUANTITIES if name in columns}
    second_sensor = Quantities()
    if second.keys() & {"speed", "temperature"}:
        second_sensor = {name: columns[name] for name in columns.keys() & VERTICAL}
        second_sensor |= {name: columns[f"second {name}"] for name in second}
    latitude = text.latitude(r"\s*\*[^\d]*?(\blat[a-z]*\W*?(?=[-\dNS])|(?=\d+[ °]+[\d.]+[' ]*[NS]\s*$))", end)
    return [Scans(text.name, quantities, latitude, second_sensor=second_sensor, always_binned=True)]


def _sensors(names: list[re.Match[str]]) -> tuple[Positions, Positions]:
    """Of several columns for one quantity, such as sound velocity by several formulae, the first counts."""
    first, second = Positions(), Positions()
    for position, name in enumerate(names):
        description, _, unit = name[3].lower().partition("[")
        subject, *words = (word.strip() for word in description.split(","))
        if subject in DESCRIPTIONS and all(word in SECOND or QUALIFIERS.fullmatch(word) for word in words):
            unit = unit.partition("]")[0] + ", ipts-68" * ("ipts-68" in words)
            (second if SECOND & set(words) else first).setdefault(DESCRIPTIONS[subject], (position, unit))
    return first, second


def _separate_fields(lines: list[str], width: int) -> list[str]:
    """A value that fills its field touches its neighbour, so such rows get a blank between their fields."""
    starts = range(0, width * FIELD_WIDTH, FIELD_WIDTH)
    return [
        " ".join(line[start : start + FIELD_WIDTH] for start in starts)
        if len(line.rstrip()) == starts.stop
        and line[FIELD_WIDTH::FIELD_WIDTH].strip()
        and len(line.split()) < width
        else line
        for line in lines
    ]


def _bad_flag(text: CastText, end: int) -> float:
    stated = text.stated(r"\s*# *bad_flag *=", end)
    try:
        return float(stated[0].split()[0]) if any(stated[:1]) else BAD_FLAG
    except ValueError:
        raise InputError(f'{text.name}: its bad_flag, "{stated[0]}", is not a number. Correct it.') from None
