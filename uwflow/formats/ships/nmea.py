"""Fixes from NMEA 0183 sentences: AIS (AIVDM) and GPS (RMC, GGA, GLL).

An AIS report has no date. Its time comes from a tag block, a Gatehouse sentence before it, a stamp on its
line, or else the GPS sentence that came last.
"""

import re
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import reduce
from operator import xor

import numpy as np
import pandas as pd
import pyais
from pyais.exceptions import AISBaseException

from uwflow.errors import InputError, warn
from uwflow.formats.dates import parse_times
from uwflow.formats.files import read_text, shown
from uwflow.kinds.fixes import OWN_SHIP, Fixes, concatenate
from uwflow.kinds.times import Dates

SENTENCE = re.compile(rb"[!$]([A-Z]{2}(VD[MO]|RMC|GGA|GLL|ZDA|HP(?<=PGHP)),[^*]*)(?:\*([0-9A-Fa-f]{2}))?")
TAG_BLOCK = re.compile(rb"\\([^\\*]*)\*([0-9A-Fa-f]{2})\\")
LOST_LINE_END = re.compile(rb"(?<=\*[0-9A-Fa-f]{2})(?=[!$])")
TAG_TIME = re.compile(rb"(?:^|,)c:(\d{9,13}(?:\.\d+)?)(?:,|$)")
TRAILING_TIME = re.compile(rb",(\d{10}(?:\.\d+)?|\d{13})\W*$")
# A vessel's position reports, by the first character of the payload, and how many characters each has.
REPORTS = {b"1": 28, b"2": 28, b"3": 28, b"B": 28, b"C": 52, b"K": 16}
# The long-range report, which is rounded to 185 m and may be minutes old.
COARSE = 27
# Where each GPS sentence has its time, latitude and status.
GPS_FIELDS = {b"RMC": (1, 3, 2), b"GGA": (1, 2, 6), b"GLL": (5, 1, 6)}
DAY = 86_400
# A GPS clock that is this far behind the latest tag block has stopped.
STALE = np.timedelta64(60, "s")


@dataclass
class _Log:
    """What the lines held. A line's stamp is text before its sentence, and NaN seconds are not yet known."""

    reports: list[tuple[int, float, str | None, int, float, float, bool]] = field(default_factory=list)
    gps: list[tuple[int, float, str | None, float, float, float]] = field(default_factory=list)
    fragments: dict[tuple[bytes, ...], list[tuple[bytes, float, str | None]]] = field(default_factory=dict)
    damaged: list[int] = field(default_factory=list)
    announced: float = np.nan
    """The time that a Gatehouse sentence gave for the next."""


def is_nmea(head: str) -> bool:
    return SENTENCE.search(head.encode()) is not None


def read_nmea(file: str, time_format: str | None, timezone: str | float | None, day: date | None) -> Fixes:
    """`day` is the UTC date of the first fix, for GPS sentences that give none."""
    name, content, log = shown(file), read_text(file).encode(), _Log()
    has_checksums = re.search(rb"\*[0-9A-Fa-f]{2}", content) is not None
    for number, line in enumerate(content.split(b"\n"), 1):
        for part in LOST_LINE_END.split(line):
            if sentence := SENTENCE.search(part):
                try:
                    _read_line(log, number, part, sentence, has_checksums)
                except (ValueError, IndexError, TypeError, OverflowError, AISBaseException):
                    log.damaged.append(number)
    if log.damaged:
        warn(
            f"{name}:{log.damaged[0]}: this sentence is damaged or fails its checksum. Sentences left out "
            f"for that reason: {len(log.damaged)}."
        )
    gps = pd.DataFrame(log.gps, columns=["line", "seconds", "stamp", "time_of_day", "latitude", "longitude"])
    reports = pd.DataFrame(
        log.reports, columns=["line", "seconds", "stamp", "mmsi", "latitude", "longitude", "coarse"]
    )
    reports["time"] = _logged_times(reports, name, time_format, timezone)
    if len(gps):
        logged = _logged_times(gps, name, time_format, timezone)
        if np.isnat(logged).all() and day is None and len(timed := reports[reports["time"].notna()]):
            logged = _latest(timed, gps)
        gps["time"] = _gps_times(gps, logged, day, name)
        # A receiver with its own GPS interleaves its clock with the reports.
        clock = pd.Series(_latest(gps, reports))
        is_stale = (reports["time"].ffill() - clock > STALE) | (clock - reports["time"].bfill() > STALE)
        reports["time"] = reports["time"].fillna(clock.mask(is_stale))
    else:
        gps["time"] = reports["time"][:0]
    if (untimed := reports["line"][reports["time"].isna()]).size:
        fault = f"{name}:{untimed.iloc[0]}: this AIS report has no time, in a tag block or beside it."
        if len(untimed) == len(reports):
            raise InputError(f"{fault} If the lines begin with one, set time_format in the catalog entry.")
        warn(f"{fault} Reports left out for that reason: {len(untimed)}.")
    coarse = reports["coarse"].astype(bool)
    reports = reports[~(coarse & reports["mmsi"].isin(reports["mmsi"][~coarse]))]
    return concatenate([_fixes(reports), _fixes(gps.assign(mmsi=OWN_SHIP))])


def _latest(timed: pd.DataFrame, rows: pd.DataFrame) -> Dates:
    """For each of `rows`, the time of the last of `timed` above it, or else of the first."""
    above = np.maximum(np.searchsorted(timed["line"], rows["line"]) - 1, 0)
    return np.array(timed["time"].iloc[above], "datetime64[ns]")


def _fixes(rows: pd.DataFrame) -> Fixes:
    types = {"time": "datetime64[ns]", "latitude": "float64", "longitude": "float64", "mmsi": "int64"}
    return Fixes(*(rows[name].to_numpy(dtype) for name, dtype in types.items()))


def _check(content: bytes, checksum: bytes | None) -> None:
    if checksum is None or reduce(xor, content, 0) != int(checksum, 16):
        raise ValueError


def _read_line(log: _Log, number: int, line: bytes, sentence: re.Match[bytes], has_checksums: bool) -> None:
    announced, log.announced = log.announced, np.nan
    if has_checksums:
        _check(sentence[1], sentence[3])
    before, stated = line[: sentence.start()], TRAILING_TIME.search(line, sentence.end())
    for tags in TAG_BLOCK.finditer(before):
        _check(tags[1], tags[2])
        stated = TAG_TIME.search(tags[1]) or stated
    seconds = float(stated[1]) if stated else announced
    seconds /= 1000 if seconds > 1e11 else 1
    stamp = before.partition(b"\\")[0].strip(b' \t,;"[]<>|:-').decode(errors="replace") or None
    cells = sentence[1].split(b",")
    if sentence[2] == b"HP":
        if cells[1] == b"1":
            year, month, day, hour, minute, second, millisecond = map(int, cells[2:9])
            log.announced = (
                datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second + millisecond / 1000
            )
    elif sentence[2].startswith(b"VD"):
        _read_ais(log, number, cells, (sentence[0], seconds, stamp))
    elif fix := _read_gps(sentence[2], cells):
        log.gps.append((number, seconds if np.isnan(fix[0]) else fix[0], stamp, *fix[1:]))


def _read_ais(log: _Log, number: int, cells: list[bytes], part: tuple[bytes, float, str | None]) -> None:
    parts = [part]
    if (count := int(cells[1])) > 1:
        key, index = (cells[0], cells[1], cells[3], cells[4]), int(cells[2])
        parts = [*(log.fragments.pop(key, []) if index > 1 else []), part]
        if len(parts) == index < count:
            log.fragments[key] = parts
        if not len(parts) == index == count:
            return
    payload = b"".join(part[0].split(b",")[5] for part in parts)
    if payload[:1] not in REPORTS:
        return
    if len(payload) < REPORTS[payload[:1]]:
        raise ValueError
    report = pyais.decode(*(part[0] for part in parts)).asdict()
    _, seconds, stamp = next((part for part in parts if part[1] > 0 or part[2]), part)
    position = float(report["lat"]), float(report["lon"])  # type: ignore[arg-type]
    log.reports.append(
        (number, seconds, stamp, int(str(report["mmsi"])), *position, report["msg_type"] == COARSE)
    )


def _read_gps(kind: bytes, cells: list[bytes]) -> tuple[float, float, float, float] | None:
    """Seconds since 1970 if the sentence is dated, seconds since midnight, latitude and longitude."""
    latitude = longitude = seconds = np.nan
    if kind == b"ZDA":
        clock, day = cells[1], cells[2] + cells[3] + cells[4][-2:]
    else:
        time_at, position_at, status_at = GPS_FIELDS[kind]
        clock, day = cells[time_at], cells[9] if kind == b"RMC" else b""
        # A receiver with no fix has not set its clock either.
        if cells[status_at] in (b"V", b"0", b"") or not cells[position_at]:
            return None
        latitude, longitude = (_degrees(*cells[at : at + 2]) for at in (position_at, position_at + 2))
    if not clock:
        return None
    time_of_day = int(clock[:2]) * 3600 + int(clock[2:4]) * 60 + float(clock[4:])
    if not 0 <= time_of_day <= DAY + 1:
        raise ValueError
    if day:
        seconds = (datetime.strptime(day.decode(), "%d%m%y") - datetime(1970, 1, 1)).days * DAY + time_of_day
    return seconds, time_of_day, latitude, longitude


def _degrees(value: bytes, hemisphere: bytes) -> float:
    degrees, minutes = divmod(float(value), 100)
    if hemisphere not in (b"N", b"S", b"E", b"W") or not minutes <= 60:
        raise ValueError
    return (degrees + minutes / 60) * (-1 if hemisphere in b"SW" else 1)


def _from_seconds(seconds: pd.Series) -> Dates:
    microseconds = (seconds.where(seconds.between(0, 7e9)).astype(float) * 1e6).round()
    return np.array(pd.to_datetime(microseconds, unit="us"), "datetime64[ns]")


def _logged_times(
    rows: pd.DataFrame, name: str, time_format: str | None, timezone: str | float | None
) -> Dates:
    times = _from_seconds(rows["seconds"])
    if (stamped := np.isnat(times) & rows["stamp"].notna().to_numpy()).any():
        times[stamped] = parse_times(rows["stamp"][stamped], name, time_format, timezone)
    return times


def _gps_times(gps: pd.DataFrame, logged: Dates, day: date | None, name: str) -> Dates:
    """Each sentence's own time of day, on the day that brings it nearest to the last time known."""
    known = np.where(np.isnat(logged), np.nan, logged.astype(np.int64) / 1e9)
    times = gps["time_of_day"].to_numpy(float, copy=True)
    if not np.isnan(known).all():
        last = known[~np.isnan(known)][0]
    elif day is not None:
        last = (day - date(1970, 1, 1)).days * DAY + times[0]
    else:
        raise InputError(
            f"{name} gives times of day but no date: it has no RMC or ZDA sentence. Set date in the catalog "
            "entry to the UTC day of its first fix."
        )
    for index, time_of_day in enumerate(times.tolist()):
        reference = last if np.isnan(known[index]) else known[index]
        times[index] = last = time_of_day + round((reference - time_of_day) / DAY) * DAY
    return _from_seconds(pd.Series(times))
