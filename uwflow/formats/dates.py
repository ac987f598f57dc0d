"""Dates and times as people and programs spell them, made UTC. pandas parses; what is unclear is refused."""

import re
import warnings
from datetime import UTC, timedelta, tzinfo
from datetime import timezone as fixed_zone
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pydantic import Field

from uwflow.errors import InputError
from uwflow.kinds.times import Dates, iso

TimeFormat = Annotated[str | None, Field(description="How times are written, in strptime's codes")]
Timezone = Annotated[
    str | float | None, Field(description="The zone of times that state none; UTC if not set")
]
Year = Annotated[int | None, Field(ge=1900, le=2200, description="The year, where the file gives none")]
ClockOffset = Annotated[float, Field(ge=-2e9, le=2e9, description="Seconds to add to the logger's times")]

ZONED = r"(?::\d\d|[T ]\d{4,6})(?:\.\d+)? ?(?:[AP]M ?)?(?:Z|[+-]\d\d?:?(?:\d\d)?)$"
NUMERIC_DATE = r"^(\d\d?([/.-])\d\d?[/.-](?:\d{4}|\d\d))(?:[T ,]+(.*))?$"
MONTH_NAME = r"JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC"
YEAR_FIRST = r"\d{4}(?:[-/.]\d\d?[-/.]\d|\d{4})"
SPELLINGS = {
    r"[ \t_]{2,}|[\t_]": " ",
    r" ?\(?(?:UTC|GMT)\)?$": "Z",
    r" ?(?:UTC|GMT)([+-])": r"\1",
    r"(:\d\d),(\d)": r"\1.\2",
    r"\.M\.": "M",
    # In 12-30-15 or 12-30, pandas would take all but the hour for an offset.
    r"^([^:]*\d[T ]\d\d)-(\d\d)-(\d\d)": r"\1:\2:\3",
    r"^([^:]*\d[T ]\d\d)-(\d\d)(Z?)$": r"\1:\2\3",
}


def parse_zone(timezone: str | float | None) -> tzinfo:
    """A zone from its name (`Europe/Oslo`), its offset (`+02:00`, `UTC-7`) or hours east of Greenwich."""
    text = str(timezone or "UTC").strip()
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    offset = re.fullmatch(r"(?:UTC|GMT)?\s*([+-]?)(\d\d?(?:\.\d+)?):?(\d\d)?", text, re.IGNORECASE)
    try:
        if offset is None:
            return ZoneInfo(text)
        shift = timedelta(hours=float(offset[2]), minutes=int(offset[3] or 0))
        return fixed_zone(-shift if offset[1] == "-" else shift)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f'timezone "{text}" is not known. Give a name such as Europe/Oslo, or an offset such as "-07:00".'
        ) from None


def parse_times(
    cells: pd.Series,
    where: str,
    time_format: str | None = None,
    timezone: str | float | None = None,
    *,
    day_first: bool = False,
) -> Dates:
    """Each cell as a UTC time, or NaT if it is none. `timezone` applies to those that state no zone."""
    # A day's AIS log repeats each second a hundred times.
    codes, distinct = pd.factorize(cells)
    texts = pd.Series(distinct).astype(str)
    if time_format is not None:
        times, zoned = _by_format(texts.str.strip(), time_format, where), "%z" in time_format.lower()
    elif pd.to_numeric(texts.head(100), errors="coerce").notna().mean() > 0.5:
        times, zoned = _from_numbers(pd.to_numeric(texts, errors="coerce"), where)
    elif re.fullmatch(
        r"(?:\d{4}-\d\d-\d\d[T ]\d\d:[\d:.]++\n?)++", texts.str.cat(sep="\n")
    ):  # As in large logs.
        times, zoned = _by_format(texts, "ISO8601"), False
    else:
        texts = texts.str.strip(" \t'").str.upper()
        for spelling, plain in SPELLINGS.items():
            texts = texts.str.replace(spelling, plain, regex=True)
        times, zoned = _from_words(texts, where, day_first), texts.str.contains(ZONED)
    # Nanoseconds would wrap round silently outside these years.
    values = np.array(times.where(times.dt.year.between(1900, 2200)).dt.tz_convert(None), "datetime64[ns]")
    local = ~np.broadcast_to(zoned, values.shape)
    values[local] = to_utc(values[local], parse_zone(timezone), where)
    return np.asarray(np.append(values, np.datetime64("NaT", "ns"))[codes])


def parse_start_time(start_time: object, timezone: str | float | None = None) -> np.datetime64:
    """The catalog option `start_time`, in UTC."""
    start: np.datetime64 = parse_times(pd.Series([str(start_time)]), "start_time", timezone=timezone)[0]
    if np.isnat(start):
        raise InputError(f'start_time "{start_time}" is not a time. Write it as 2019-09-20T16:38:58Z.')
    return start


def to_utc(local: Dates, zone: tzinfo, where: str) -> Dates:
    """Times on a local clock, in UTC."""
    times = pd.DatetimeIndex(local).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if (unclear := times.isna() & ~np.isnat(local)).any():
        raise InputError(
            f"{where}: the clocks of {zone} skip or repeat {iso(local[unclear][0])[:-1]}. Set timezone to "
            'the fixed offset that the logger kept, such as "+01:00".'
        )
    return np.asarray(times.tz_convert(None), "datetime64[ns]").copy()


def _by_format(texts: pd.Series, time_format: str, where: str = "") -> pd.Series:
    if "%I" in time_format and "%p" not in time_format:
        raise InputError(f'{where}: time_format "{time_format}" has %I but no %p. Use %H for hours up to 23.')
    try:
        return pd.to_datetime(texts, format=time_format, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise InputError(f'{where}: time_format "{time_format}" is not valid: {error}') from None


def _from_numbers(numbers: pd.Series, where: str) -> tuple[pd.Series, bool]:
    """Times written as one number, told apart by their size, and whether they are UTC by definition."""
    typical = numbers.median()
    numbers = numbers.where((numbers / (typical or 1)).between(0.5, 2))
    if 1.9e13 < typical < 2.2e13:
        return _by_format(numbers.map("{:.0f}".format), "%Y%m%d%H%M%S"), False
    # A spreadsheet's count of days. Seconds since midnight are as large, but span more.
    if 25_000 < typical < 75_000 and (numbers % 1 > 0).any() and numbers.max() - numbers.min() < 31:
        return pd.to_datetime(numbers, unit="D", origin="1899-12-30", utc=True).dt.round("ms"), False
    for per_second in (1, 1e3, 1e6, 1e9):
        # From 1980 to 2050, which also keeps out yyyymmddHHMM and yymmddHHMMSS of this century.
        if 3.2e8 < typical / per_second < 2.5e9:
            return pd.to_datetime((numbers * (1e6 / per_second)).round(), unit="us", utc=True), True
    raise InputError(
        f"{where}: times such as {typical:.15g} are neither dates nor seconds since 1970. Give dates, or "
        "set time_format in the catalog entry."
    )


def _from_words(texts: pd.Series, where: str, day_first: bool) -> pd.Series:
    if (numeric := texts.str.match(NUMERIC_DATE)).any():
        texts = texts.mask(numeric, _year_first(texts[numeric], where, day_first))
    dated = texts.str.match(YEAR_FIRST)
    times = _by_format(texts.where(dated), "ISO8601")
    # pandas would make up a missing year or day, so it gets only dates with both.
    dates = texts[times.isna()].str.replace(r"\d+:[\d:.]+( ?[+-][\d:]+)?", "", regex=True)
    whole = dated | (dates.str.contains(MONTH_NAME) & (dates.str.count(r"\d+") == 2))
    with warnings.catch_warnings(action="ignore"):
        return times.combine_first(_by_format(texts[times.isna() & whole], "mixed"))


def _year_first(texts: pd.Series, where: str, day_first: bool) -> pd.Series:
    """Dates such as 10/05/1996 in ISO order, if the column allows only one reading."""
    dates, marks, clocks = (part for _, part in texts.str.extract(NUMERIC_DATE).items())
    dates = dates.str.replace(r"\D", "/", regex=True)
    # Dots are used only where the day comes first.
    orders = ["%d/%m/%Y"] if day_first or (marks == ".").all() else ["%d/%m/%Y", "%m/%d/%Y", "%y/%m/%d"]
    readings = {order: _by_format(dates, order).fillna(_by_format(dates, order.lower())) for order in orders}
    most = max(reading.count() for reading in readings.values())
    first, *others = (order for order in orders if readings[order].count() == most)
    if not all(readings[order].equals(readings[first]) for order in others):
        clock = pd.tseries.api.guess_datetime_format(f"2000-01-31 {clocks.fillna('').iloc[0]}".strip()) or ""
        year = "%Y" if len(dates.iloc[0].split("/")[2]) == 4 else "%y"
        choices = (f'"{order}{clock[8:]}"'.replace("/", marks.iloc[0]) for order in (first, *others))
        raise InputError(
            f'{where}: in dates such as "{texts.iloc[0]}", day and month could be either way round. Set '
            f"time_format in the catalog entry to {' or '.join(choices).replace('%Y', year)}."
        )
    return (readings[first].dt.date.astype(str) + " " + clocks.fillna("")).str.strip()
