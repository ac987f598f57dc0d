"""The start time that a recorder writes into a file's name."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from uwflow.errors import InputError
from uwflow.formats.dates import parse_zone, to_utc
from uwflow.formats.files import base_name, shown

_CLOCK = (
    r"(?P<H>[01]\d|2[0-3])(?P<colon>[-_.:h\uf03a\uf022]?)(?P<M>[0-5]\d)"
    r"(?:(?:(?P=colon)|m)(?P<S>[0-5]\d)s?(?:[.,](?P<f>\d{1,9})|_?(?P<ms>\d{3}))?)?(?!\d)"
)
# Without the T of ISO 8601, "-01" is more likely to be a counter than a zone.
_ZONE = (
    r"(?:[ _]?(?:UTC|GMT)(?P<named>[+-]\d\d?(?::?[0-5]\d)?)|(?P<utc>Z|[ _-]?(?:UTC|GMT))(?![a-z]{3})"
    r"|(?P<offset>[+-](?:0\d|1[0-4])[-_:]?(?:00|30|45)|(?(T)[+-]|\+)(?:0\d|1[0-4])))?(?!\d)"
)
_MONTH_DAY = r"(?P<m>0[1-9]|1[0-2])(?P=dash)(?P<d>0[1-9]|[12]\d|3[01])"
_YEAR = r"(?<!\d)(?P<Y>(?:19[5-9]|20\d)\d)(?P<dash>[-_.]?)"
_BETWEEN = r"(?:[-_ ]?(?P<T>T)|[-_. $]{1,3})"
_SHORT = (
    rf"(?P<y>\d\d)(?P<dash>){_MONTH_DAY}%s(?P<H>[01]\d|2[0-3])(?P<M>[0-5]\d)(?P<S>[0-5]\d)(?!\d)(?P<utc>Z)?"
)

# The serial number may look like a date, so this is tried first.
SOUNDTRAP = re.compile(r"(?<=\d{3}\.)" + _SHORT % "")
CALENDAR = re.compile(f"{_YEAR}{_MONTH_DAY}{_BETWEEN}?{_CLOCK}{_ZONE}", re.IGNORECASE)
ORDINAL = re.compile(rf"{_YEAR}(?P<j>[0-3]\d\d)(?P<T>T){_CLOCK}{_ZONE}", re.IGNORECASE)
SHORT_YEAR = re.compile(r"(?<!\d)" + _SHORT % "[-_T]?", re.IGNORECASE)
SCRIPPS = re.compile(r"^J(?P<j>[0-3]\d\d)(?P<H>[01]\d|2[0-3])(?P<M>[0-5]\d)(?!\d)", re.IGNORECASE)

DIRECTIVES = dict.fromkeys("ymdHIMS", r"\d\d") | {
    "Y": r"\d{4}",
    "j": r"\d{3}",
    "f": r"\d{1,6}",
    "b": "[a-z]{3}",
    "B": "[a-z]{3,9}",
    "p": "[ap]m",
    "z": r"(?:Z|[+-]\d\d:?\d\d)",
    "%": "%",
}
# Stands in for a year that the name lacks. It is a leap year, so that day 366 exists.
ANY_YEAR = 2000


@dataclass(frozen=True, slots=True)
class NamedTime:
    """A time in a file's name.

    Attributes:
        nanoseconds: Since 1970, in UTC.
        resolution: Seconds in its last digit.
        label: The rest of the name, which is the same in all of a channel's files.
        has_year: If not, only differences between files mean anything.
    """

    nanoseconds: int
    resolution: float
    label: str
    has_year: bool = True


def time_in_name(file: str, zone: tzinfo, time_format: str | None, year: int | None) -> NamedTime | None:
    """The start time in a file's name, if it has one. `zone` and `year` apply where the name gives none."""
    if time_format is not None:
        return _by_format(file, zone, time_format, year)
    name = base_name(file)
    for pattern in (SOUNDTRAP, CALENDAR, ORDINAL, SHORT_YEAR, SCRIPPS):
        matches = _every_match(pattern, name)
        if not matches:
            continue
        # Of a start and an end, the start comes first. A match without seconds may be a serial number.
        match = max(matches, key=lambda found: bool(found.groupdict().get("S")))
        if pattern is CALENDAR and match[0].isdigit() and SHORT_YEAR.fullmatch(match[0]):
            raise InputError(
                f'{shown(file)}: "{match[0]}" could begin with a year of two digits or of four. Set '
                'time_format in the catalog entry to "%y%m%d%H%M%S" or "%Y%m%d%H%M".'
            )
        return _from_match(file, match, zone, year)
    return None


def _every_match(pattern: re.Pattern[str], name: str) -> list[re.Match[str]]:
    """Matches that overlap too, as a serial number and the date after it may."""
    matches: list[re.Match[str]] = []
    while match := pattern.search(name, matches[-1].start() + 1 if matches else 0):
        matches.append(match)
    return matches


def _from_match(file: str, match: re.Match[str], zone: tzinfo, year: int | None) -> NamedTime:
    part = {key: value for key, value in match.groupdict().items() if value}
    if "Y" in part:
        year = int(part["Y"])
    elif "y" in part:
        year = int(part["y"]) + (2000 if part["y"] < "69" else 1900)
    try:
        day = datetime(year or ANY_YEAR, int(part.get("m", 1)), int(part.get("d", 1)))
    except ValueError:
        raise InputError(
            f'{shown(file)}: "{match[0]}" is no date. Set time_format or start_time in the catalog entry.'
        ) from None
    local = day + timedelta(
        int(part.get("j", 1)) - 1, hours=int(part["H"]), minutes=int(part["M"]), seconds=int(part.get("S", 0))
    )
    if stated := part.get("named") or part.get("offset") or ("utc" in part and "UTC"):
        zone = parse_zone(re.sub(r"(?<=\d)[-_]", "", stated))
    fraction = part.get("f") or part.get("ms", "")
    nanoseconds = _since_1970(file, local, zone) + int(fraction.ljust(9, "0"))
    resolution = 10.0 ** -len(fraction) if "S" in part else 60.0
    return NamedTime(nanoseconds, resolution, _label(match), year is not None)


def _label(match: re.Match[str]) -> str:
    name = f"{match.string[: match.start()]}*{match.string[match.end() :]}"
    return re.sub(r"(?:\.[a-z]\w{1,3})?(?:\.gz)?$", "", name.lower(), count=1)


def _since_1970(file: str, local: datetime, zone: tzinfo) -> int:
    if (offset := zone.utcoffset(None)) is None:
        return int(to_utc(np.array([local], "datetime64[ns]"), zone, shown(file))[0].astype(np.int64))
    return (local - offset - datetime(1970, 1, 1)) // timedelta(microseconds=1) * 1000


@lru_cache
def _format_pattern(time_format: str) -> re.Pattern[str]:
    directives = re.findall(r"%(.?)", time_format)
    fields = [directive for directive in directives if directive != "%"]
    if not set(directives) <= DIRECTIVES.keys() or not fields or len(set(fields)) < len(fields):
        raise InputError(
            f'time_format "{time_format}" must use some of {" ".join("%" + code for code in DIRECTIVES)}, '
            "each at most once."
        )
    pattern = re.sub(
        r"%(.)|.", lambda token: DIRECTIVES[token[1]] if token[1] else re.escape(token[0]), time_format
    )
    return re.compile(
        r"(?<!\d)" * pattern.startswith(r"\d") + pattern + r"(?!\d)" * pattern.endswith(("d", "}")), re.I
    )


def _by_format(file: str, zone: tzinfo, time_format: str, year: int | None) -> NamedTime:
    name = shown(file).replace("\\", "/") if "/" in time_format else base_name(file)
    dated = "%y" in time_format.lower()
    for match in _every_match(_format_pattern(time_format), name):
        try:
            if dated:
                time = datetime.strptime(match[0], time_format)
            else:
                time = datetime.strptime(f"{year or ANY_YEAR} {match[0]}", f"%Y {time_format}")
        except ValueError:
            continue
        if 1900 <= time.year <= 2200:
            nanoseconds = _since_1970(file, time.replace(tzinfo=None), time.tzinfo or zone)
            resolution = 1e-3 if "%f" in time_format else 1.0 if "%S" in time_format else 60.0
            return NamedTime(nanoseconds, resolution, _label(match), dated or year is not None)
    raise InputError(f'{shown(file)}: no part of its name fits time_format "{time_format}".')
