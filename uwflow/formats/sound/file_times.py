"""The start time that a recorder writes into a file's name."""

import re
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uwflow.errors import InputError
from uwflow.formats.dates import parse_zone, to_utc
from uwflow.formats.files import base_name, shown
from uwflow.formats.sound.recorders.stamp import SECOND, since_1970

# Digits before one of these are a quantity.
_NO_UNIT = r"(?!(?:[_ ]?k?hz|k|db|bits?|m|min|s|sec)(?![a-z]))"
_FRACTION = (
    r"(?:(?P<f>[.,]\d{1,9}|_?\d{3})(?!\d)"
    rf"(?:(?<![_\d]\d\d\d)s|(?<=\.\d\d\d)s|ms|(?=z|utc|gmt)|(?![a-z]){_NO_UNIT}))?"
)
_CLOCK = (
    r"(?P<H>[01]\d|2[0-3])(?P<colon>[-_.:h\uf03a\uf022]?)(?P<M>[0-5]\d)"
    rf"(?:(?:(?P=colon)|m)(?P<S>[0-5]\d)s?{_FRACTION})?(?!\d)"
)
# Without the T of ISO 8601, "-07" is more likely to be a counter than a zone. "_+12.5" is a latitude.
_OFFSET = r"[+-](?:0\d|1[0-4])[-_:\uf03a\uf022]?(?:00|30|45)"
_ZONE = (
    r"(?:[ _-]?\(?(?:UTC|GMT)(?P<named>[+-]\d\d?(?:[-_:]?(?:00|30|45))?)"
    r"|(?P<utc>Z|[ _-]?\(?(?:UTC|GMT))(?![a-z]{3})"
    rf"|(?:(?P<offset>{_OFFSET}|(?(T)[+-]|\+)(?:0\d|1[0-4]))|(?:[ _]\(?|\()(?P<apart>{_OFFSET})(?!\.\d))"
    rf"{_NO_UNIT})?(?!\d)"
)
_MONTH_DAY = r"(?P<m>0[1-9]|1[0-2])(?P=dash)(?P<d>0[1-9]|[12]\d|3[01])"
_YEAR = r"(?<!\d)(?P<Y>(?:19[5-9]|20\d)\d)(?P<dash>[-_.]?)"
_BETWEEN = r"(?:[-_ ]?(?P<T>T)|[-_. $]{1,3})"
# With nothing between date and time there are just twelve digits. More would be a year of four, or no time.
_SHORT = (
    rf"(?P<y>\d\d)(?P<dash>){_MONTH_DAY}(?:(?=\d{{6}}(?!\d))|[-_]|(?P<T>T))"
    rf"(?P<H>[01]\d|2[0-3])(?P<M>[0-5]\d)(?P<S>[0-5]\d){_FRACTION}{_ZONE}"
)

# The serial number may look like a date, so this is tried first.
SOUNDTRAP = re.compile(r"(?<=\d{3}\.)(?=\d{12})" + _SHORT, re.IGNORECASE)
CALENDAR = re.compile(f"{_YEAR}{_MONTH_DAY}{_BETWEEN}?{_CLOCK}{_ZONE}", re.IGNORECASE)
ORDINAL = re.compile(rf"{_YEAR}(?P<j>[0-3]\d\d)(?P<T>T){_CLOCK}{_ZONE}", re.IGNORECASE)
SHORT_YEAR = re.compile(r"(?<!\d)" + _SHORT, re.IGNORECASE)
SCRIPPS = re.compile(
    rf"^J(?P<j>[0-3]\d\d)(?P<T>T)?(?P<H>[01]\d|2[0-3])(?P<M>[0-5]\d)(?!\d){_ZONE}", re.IGNORECASE
)
# Seconds since 1970, from 2016, when the first AudioMoth was made, to 2038.
HEXADECIMAL = re.compile(r"(?:^|(?<=[-_ ]))(?:5[7-9A-F]|[67][\dA-F])[\dA-F]{6}(?=\.[a-z]+$)", re.IGNORECASE)
DASHED_NUMBER = re.compile(r"-(?:\d{4}|\d\d)(?![\d:])")
WESTERN_OFFSET = re.compile(r"-(?:(?:0\d|1[0-2])(?:00)?|0[2349]30)")
ENDING = re.compile(r"(?:\.[a-z]\w{1,3})?(?:\.gz)?$")
# A lone `_001` up to this is more likely a counter or a channel than a recorder's milliseconds.
SMALL_NUMBER = 16
PAMGUARD = ("pam_", "pamguard")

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


class StartTime(NamedTuple):
    """When a file starts.

    Attributes:
        nanoseconds: Since 1970, in UTC.
        resolution: Seconds in its last digit.
        label: The rest of the name, which is the same in all of a channel's files.
        has_year: If not, only differences between files mean anything.
        states_zone: Whether the name says which zone it is in.
        tail: Digits after the time, with their mark, that could be a fraction or an offset, or be neither.
        tail_may_count: Whether they have the form of one.
        tail_counts: Whether they were taken for one.
    """

    nanoseconds: int
    resolution: float
    label: str
    has_year: bool = True
    states_zone: bool = False
    tail: str = ""
    tail_may_count: bool = False
    tail_counts: bool = False


def time_in_name(
    file: str, zone: tzinfo, time_format: str | None, year: int | None, *, tail_counts: bool | None = None
) -> StartTime | None:
    """The start time in a file's name, if it has one. `zone` and `year` apply where the name gives none.

    `tail_counts` settles digits in doubt. Without it they get the likelier reading.
    """
    if time_format is not None:
        return _by_format(file, zone, time_format, year)
    name = base_name(file)
    for pattern in (SOUNDTRAP, CALENDAR, ORDINAL, SHORT_YEAR, SCRIPPS):
        if not (match := pattern.search(name)):
            continue
        # Of a start and an end, the start comes first. A match without seconds may be a serial number.
        if pattern is not SCRIPPS and not match["S"]:
            match = max(_every_match(pattern, name), key=lambda found: bool(found["S"]))
        digits = name[match.start() : match.end("M")]
        if pattern is CALENDAR and not match["S"] and digits.isdigit() and SHORT_YEAR.fullmatch(digits):
            raise InputError(
                f'{shown(file)}: "{digits}" could begin with a year of two digits or of four. Set '
                'time_format in the catalog entry to "%y%m%d%H%M%S" or "%Y%m%d%H%M".'
            )
        return _from_match(file, match, zone, year, tail_counts)
    return time_in_hexadecimal(file)


def time_in_hexadecimal(file: str, *, among_others: bool = False) -> StartTime | None:
    """An old AudioMoth's name. Alone, it must be just as the recorder writes it, and have a letter."""
    match = HEXADECIMAL.search(base_name(file))
    if not match or not (among_others or (match.start() == 0 and match[0].isupper())):
        return None
    label = _label(match.string, *match.span())
    return StartTime(int(match[0], 16) * SECOND, 1.0, label, states_zone=True)


def is_offset(tail: str) -> bool:
    """Whether a dash and digits are the offset of some place."""
    return WESTERN_OFFSET.fullmatch(tail) is not None


def _every_match(pattern: re.Pattern[str], name: str) -> list[re.Match[str]]:
    """Matches that overlap too, as a serial number and the date after it may."""
    matches: list[re.Match[str]] = []
    while match := pattern.search(name, matches[-1].start() + 1 if matches else 0):
        matches.append(match)
    return matches


def _from_match(
    file: str, match: re.Match[str], zone: tzinfo, year: int | None, tail_counts: bool | None
) -> StartTime:
    part = match.groupdict("")
    if "Y" in part:
        year = int(part["Y"])
    elif "y" in part:
        year = int(part["y"]) + (2000 if part["y"] < "69" else 1900)
    clock = int(part["H"]), int(part["M"]), int(part.get("S") or 0)
    try:
        local = datetime(year or ANY_YEAR, int(part.get("m", 1)), int(part.get("d", 1)), *clock)
    except ValueError:
        raise InputError(
            f'{shown(file)}: "{match[0]}" is no date. Set time_format or start_time in the catalog entry.'
        ) from None
    if "j" in part:
        local += timedelta(int(part["j"]) - 1)
    fraction, end = part.get("f", ""), match.end()
    stated = part["named"] or part["offset"] or part["apart"] or (part["utc"] and "UTC")
    tail, may_count, counts = "", False, False
    if fraction and not stated:
        tail, may_count = fraction, True
        counts = _is_likely_fraction(match) if tail_counts is None else tail_counts
        if not counts:
            fraction, end = "", match.start("f")
    elif dashed := _dashed_number(match):
        tail, may_count = dashed, part["offset"] == dashed and is_offset(dashed)
        counts = may_count and (_is_likely_offset(part) if tail_counts is None else tail_counts)
        if stated and not counts:
            stated, end = "", match.start("offset")
    if stated:
        zone = _zone(stated)
    fraction = fraction.lstrip("._,")
    nanoseconds = in_utc(file, since_1970(local), zone) + int(fraction.ljust(9, "0"))
    resolution = 10.0 ** -len(fraction) if part.get("S") else 60.0
    label = _label(match.string, match.start(), end)
    return StartTime(nanoseconds, resolution, label, year is not None, bool(stated), tail, may_count, counts)


def _is_likely_fraction(match: re.Match[str]) -> bool:
    fraction = match["f"]
    if fraction[0] == "_":
        is_counter = match.re is SOUNDTRAP or 0 < int(fraction[1:]) <= SMALL_NUMBER
        return match.string.lower().startswith(PAMGUARD) or not is_counter
    digits = fraction.lstrip(".,")
    # Other lengths are more often channels, sample rates and serial numbers.
    if match["T"] or match.groupdict().get("colon"):
        return len(digits) not in (5, 8)
    return len(digits) % 3 == 0 or (len(digits) < 3 and (digits == "5" or int(digits) > SMALL_NUMBER))


def _dashed_number(match: re.Match[str]) -> str:
    """Two or four digits that a dash joins to the time."""
    offset = match["offset"]
    if offset:
        return offset if DASHED_NUMBER.fullmatch(offset) else ""
    dashed = not (match["utc"] or match["named"] or match["apart"]) and DASHED_NUMBER.match(
        match.string, match.end()
    )
    return dashed[0] if dashed else ""


def _is_likely_offset(part: dict[str, str]) -> bool:
    digits = part["offset"][1:]
    if len(digits) == 2:
        # Counters start here, and few record in these zones.
        return part.get("colon") == ":" or int(digits) > 2
    is_an_end = not part.get("S") and not part["T"] and digits > part["H"] + part["M"]
    return not is_an_end


@lru_cache
def _zone(stated: str) -> tzinfo:
    return parse_zone(re.sub(r"(?<=\d)\D", ":", stated))


def _label(name: str, start: int, end: int) -> str:
    return ENDING.sub("", f"{name[:start]}*{name[end:]}".lower(), count=1)


def in_utc(file: str, clock: int, zone: tzinfo) -> int:
    """Nanoseconds since 1970 on a zone's clock, in UTC."""
    if (offset := zone.utcoffset(None)) is None:
        return int(to_utc(np.array([clock], "datetime64[ns]"), zone, shown(file))[0].astype(np.int64))
    return clock - round(offset.total_seconds()) * SECOND


@lru_cache
def _format_pattern(time_format: str) -> re.Pattern[str]:
    directives = re.findall(r"%(.?)", time_format)
    fields = [directive for directive in directives if directive != "%"]
    if not set(directives) <= DIRECTIVES.keys() or not fields or len(set(fields)) < len(fields):
        raise InputError(
            f'time_format "{time_format}" must use some of {" ".join("%" + code for code in DIRECTIVES)}, '
            "each at most once."
        )
    if "I" in fields and "p" not in fields:
        raise InputError(
            f'time_format "{time_format}" has %I, the hour from 1 to 12, and no %p for AM or PM, so noon '
            "would be read as midnight. Use %H for the hour from 0 to 23."
        )
    pattern = re.sub(
        r"%(.)|.", lambda token: DIRECTIVES[token[1]] if token[1] else re.escape(token[0]), time_format
    )
    return re.compile(
        r"(?<!\d)" * pattern.startswith(r"\d") + pattern + r"(?!\d)" * pattern.endswith(("d", "}")), re.I
    )


def _by_format(file: str, zone: tzinfo, time_format: str, year: int | None) -> StartTime:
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
            nanoseconds = in_utc(file, since_1970(time.replace(tzinfo=None)), time.tzinfo or zone)
            resolution = 1e-3 if "%f" in time_format else 1.0 if "%S" in time_format else 60.0
            return StartTime(nanoseconds, resolution, _label(name, *match.span()), dated or year is not None)
    raise InputError(f'{shown(file)}: no part of its name fits time_format "{time_format}".')
