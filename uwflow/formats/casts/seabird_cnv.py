"""Sea-Bird `.cnv` files: a header of `*` and `#` lines that names the columns, then one scan a line."""

import re
from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn

BAD_FLAG = -9.99e-29
FIELD_WIDTH = 11

_NAME = re.compile(r"#\s*name\s+(\d{1,4})\s*=\s*([^:]*):(.*)", re.IGNORECASE)
_LATITUDE = re.compile(r"\*[^\d]*(\d{1,2})[ °]+(\d{1,2}(?:\.\d+)?)[' ]*([NS])\s*", re.IGNORECASE)
# A column is known by its description, as in `t190C: Temperature, 2 [ITS-90, deg C]`.
_QUANTITIES = {
    "depth": r"depth",
    "pressure": r"pressure(, (digiquartz|strain gauge))?",
    "speed": r"sound velocity",
    "temperature": r"temperature",
    "salinity": r"salinity(, practical)?",
    "conductivity": r"conductivity",
}


@dataclass(frozen=True)
class Scans:
    """For each sensor, every quantity's values and unit, with NaN where flagged; and the latitude."""

    sensors: tuple[dict[str, tuple[Floats, str]], ...]
    latitude: float | None


def looks_like_cnv(text: str) -> bool:
    return (
        re.search(r"^(\*\s*sea-bird|#\s*nquan\s*=)", text[:50_000], re.IGNORECASE | re.MULTILINE) is not None
    )


def parse_cnv(text: str, file: str) -> Scans:
    """The scans in a file's text, in the order that they were taken."""
    lines = text.split("\n")
    end = next((row for row, line in enumerate(lines) if line.strip().upper() == "*END*"), None)
    if end is None:
        raise InputError(f"{file} has no *END* line after its header. It may have been cut short.")
    header = [line.strip()[:200] for line in lines[:end]]
    settings = dict(re.findall(r"^# *(\w+) *= *(\S+)", "\n".join(header).lower(), re.MULTILINE))
    if settings.get("file_type") == "binary":
        raise InputError(f"{file} is a binary .cnv file. Convert it to ASCII with Sea-Bird's Translate.")
    names = [name for line in header if (name := _NAME.match(line))]
    if not names or [int(name[1]) for name in names] != list(range(len(names))):
        raise InputError(f'{file} does not name its columns in order, in lines "# name 0 = ...".')

    table = _rows(lines, end + 1, len(names), file)
    if (claimed := settings.get("nvalues", "")).isdecimal() and int(claimed) != len(table):
        warn(f"{file} holds {len(table):,} scans, but its header says {int(claimed):,}. Is it whole?")
    try:
        bad_flag = float(settings.get("bad_flag", BAD_FLAG))
    except ValueError:
        raise InputError(f'{file}: its bad_flag, "{settings["bad_flag"]}", is not a number.') from None
    table[np.isclose(table, bad_flag, rtol=1e-3, atol=0)] = np.nan
    for column, name in enumerate(names):
        if name[2].strip().lower() == "flag":
            table[np.isnan(table[:, column])] = np.nan

    primary, secondary = (_sensor(names, table, suffix) for suffix in ("", ", 2"))
    sensors = [primary]
    if secondary.keys() & {"speed", "temperature"}:
        sensors.append({name: primary[name] for name in ("depth", "pressure") if name in primary} | secondary)
    positions = (position for line in header if (position := _LATITUDE.fullmatch(line)))
    latitudes = ((int(at[1]) + float(at[2]) / 60) * (1 if at[3] in "Nn" else -1) for at in positions)
    return Scans(tuple(sensors), next((match for match in latitudes if abs(match) <= 90), None))


def _sensor(names: list[re.Match[str]], table: Floats, suffix: str) -> dict[str, tuple[Floats, str]]:
    found: dict[str, tuple[Floats, str]] = {}
    for column, name in enumerate(names):
        description, _, unit = name[3].lower().partition("[")
        for quantity, pattern in _QUANTITIES.items():
            if re.fullmatch(pattern + suffix, description.strip()):
                found.setdefault(quantity, (table[:, column], unit.partition("]")[0]))
    return found


def _rows(lines: list[str], first: int, width: int, file: str) -> Floats:
    rows: list[list[float]] = []
    for number, line in enumerate(lines[first:], start=first + 1):
        if not (cells := line.split()):
            continue
        if number == len(lines) and rows and (len(cells) < width or len(line) < len(lines[-2].rstrip())):
            warn(f"{file}:{number}: the last scan is cut short, and was left out.")
            break
        if len(cells) < width and len(line.rstrip()) == width * FIELD_WIDTH:
            # A value that fills its field touches its neighbour.
            cells = [line[at : at + FIELD_WIDTH] for at in range(0, width * FIELD_WIDTH, FIELD_WIDTH)]
        try:
            rows.append([float(cell) for cell, _ in zip(cells, range(width), strict=True)])
        except ValueError:
            raise InputError(
                f"{file}:{number}: this scan is not {width} numbers. Correct or remove it."
            ) from None
    if not rows:
        raise InputError(f"{file} has a header but no scans.")
    return np.array(rows)
