"""Dates and times as people and programs spell them, made UTC."""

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
from uwflow.kinds.times import Times, iso

TimeFormat = Annotated[str | None, Field(description="How times are written, in strptime's codes")]
Timezone = Annotated[
    str | float | None, Field(description="The zone of times that state none; UTC if not set")
]
Year = Annotated[int | None, Field(ge=1900, le=2200, description="The year, where the file gives none")]
ClockOffset = Annotated[float, Field(ge=-2e9, le=2e9, description="Seconds to add to the logger's times")]

ZONED = r"\d:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[AP]M\s*)?(?:Z|[+-]\d\d?:?(?:\d\d)?)$|T\d{4,6}(?:\.\d+)?[Z+-]"
NUMERIC_DATE = r"^(\d\d?)([/.-])(\d\d?)[/.-](\d{4}|\d\d)(?:[T ,_]+(.*))?$"
MONTH_NAME = r"JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC"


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
) -> Times:
    """Each cell as a UTC time, or NaT if it is none. `timezone` applies to those that state no zone."""
    # A day's AIS log repeats each second a hundred times.
    codes, distinct = pd.factorize(cells)
    texts = pd.Series(distinct).astype(str)
    zone = parse_zone(timezone)
    if time_format is not None:
        try:
            times = pd.to_datetime(texts.str.strip(), format=time_format, errors="coerce", utc=True)
        except (ValueError, re.error) as error:
            raise InputError(f'{where}: time_format "{time_format}" is not valid: {error}') from None
        zoned = np.full(len(texts), "%z" in time_format.lower())
    elif (counts := pd.to_numeric(texts.head(100), errors="coerce")).notna().mean() > 0.5:
        times, in_utc = _from_numbers(texts, float(counts.median()), where)
        zoned = np.full(len(texts), in_utc)
    else:
        times = _from_iso(texts)
        if times.isna().any() or zone is not UTC:
            texts = _tidy(texts)
            times = _from_words(texts, where, day_first)
        zoned = texts.str.contains(ZONED).to_numpy() if zone is not UTC else np.zeros(len(texts), bool)
    values = _in_range(times)
    if zone is not UTC:
        values[~zoned] = to_utc(values[~zoned], zone, where)
    return np.asarray(np.append(values, np.datetime64("NaT", "ns"))[codes])


def to_utc(local: Times, zone: tzinfo, where: str) -> Times:
    """Times on a local clock, in UTC."""
    times = pd.DatetimeIndex(local).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if (unclear := times.isna() & ~np.isnat(local)).any():
        raise InputError(
            f"{where}: the clocks of {zone} skip or repeat {iso(local[unclear][0])[:-1]}. Set timezone to "
            'the fixed offset that the logger kept, such as "+01:00".'
        )
    return np.asarray(times.tz_convert(None), "datetime64[ns]").copy()


def _in_range(times: pd.Series) -> Times:
    """Nanoseconds would wrap round silently outside these years."""
    return np.array(times.where(times.dt.year.between(1900, 2200)).dt.tz_convert(None), "datetime64[ns]")


def _from_numbers(texts: pd.Series, typical: float, where: str) -> tuple[pd.Series, bool]:
    """Times written as one number, told apart by their size, and whether they are UTC by definition."""
    numbers = pd.to_numeric(texts, errors="coerce")
    numbers = numbers.where((numbers / (typical or 1)).between(0.5, 2))
    if 1.9e13 < typical < 2.2e13:
        digits = texts.str.strip().str.removesuffix(".0")
        return pd.to_datetime(digits, format="%Y%m%d%H%M%S", errors="coerce", utc=True), False
    if 25_000 < typical < 75_000 and (numbers % 1 > 0).any() and numbers.max() - numbers.min() < 31:
        # A spreadsheet's count of days. Seconds since midnight are as large, but span more.
        days = pd.to_datetime(numbers, unit="D", origin="1899-12-30", utc=True)
        return days.dt.round("ms"), False
    for per_second in (1, 1e3, 1e6, 1e9):
        # From 1980 to 2050, which also keeps out yyyymmddHHMM and yymmddHHMMSS of this century.
        if 3.2e8 < typical / per_second < 2.5e9:
            return pd.to_datetime((numbers * (1e6 / per_second)).round(), unit="us", utc=True), True
    raise InputError(
        f"{where}: times such as {typical:.15g} are neither dates nor seconds since 1970. Give dates, or "
        "set time_format in the catalog entry."
    )


def _from_iso(texts: pd.Series) -> pd.Series:
    if texts.str.fullmatch(r"\d{4}-\d\d-\d\d[T ][\d:.]+").all():
        return pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    dated = texts.where(texts.str.match(r"\s*\d{4}(?:[-/.]\d\d?[-/.]\d|\d{4})"))
    # Given both at once, some versions of pandas lend one time's offset to the next that has none.
    offset = dated.str.contains(r"[T ]\d.*[+-]", na=False)
    if offset.all() or not offset.any():
        return pd.to_datetime(dated, format="ISO8601", errors="coerce", utc=True)
    return pd.concat([_from_iso(dated[offset]), _from_iso(dated[~offset].fillna(""))]).sort_index()


def _tidy(texts: pd.Series) -> pd.Series:
    texts = texts.str.strip(" '").str.upper()
    for pattern, plain in (
        (r"\s*\(?(?:UTC|GMT)\)?$", "Z"),
        (r"\s*(?:UTC|GMT)(?=[+-])", ""),
        (r"(?<=:\d\d),(?=\d)", "."),
        (r"(?<=\d)_(?=\d)|\s+", " "),
        (r"([AP])\.M\.", r"\1M"),
    ):
        texts = texts.str.replace(pattern, plain, regex=True)
    return texts


def _from_words(texts: pd.Series, where: str, day_first: bool) -> pd.Series:
    parts = texts.str.extract(NUMERIC_DATE)
    if (numeric := parts[0].notna()).any():
        texts = texts.mask(numeric, _year_first(parts[numeric], texts[numeric].iloc[0], where, day_first))
    times = _from_iso(texts)
    # The general parser would make up a missing year or day, so it gets only whole dates.
    whole = texts.str.match(r"\d{4}[-/.]\d\d?[-/.]\d") | (
        texts.str.contains(MONTH_NAME)
        & (texts.str.replace(r"\d+:[\d:.]+.*?(?= \d{4}$|$)", "", regex=True).str.count(r"\d+") == 2)
    )
    rest = times.isna() & whole & ~texts.str.contains(r"\d ?(?![AP]M|Z$)[A-Z]{1,5}$|[AP]M [A-Z]{2,5}$")
    if rest.any():
        with warnings.catch_warnings(action="ignore"):
            spelled = pd.to_datetime(texts[rest], format="mixed", errors="coerce", utc=True)
        values = _in_range(times)
        values[rest.to_numpy()] = _in_range(spelled)
        times = pd.to_datetime(pd.Series(values), utc=True)
    return times


def _year_first(parts: pd.DataFrame, example: str, where: str, day_first: bool) -> pd.Series:
    """Dates such as 10/05/1996 in ISO order, if the column allows only one reading."""
    first, second, third = (parts[index].str.zfill(2) for index in (0, 2, 3))

    def with_century(year: pd.Series) -> pd.Series:
        return year.where(year.str.len() == 4, year.lt("69").map({True: "20", False: "19"}) + year)

    readings = {"%d/%m/%Y": with_century(third) + "-" + second + "-" + first}
    # Dots are used only where the day comes first.
    if not day_first and not (parts[1] == ".").all():
        readings["%m/%d/%Y"] = with_century(third) + "-" + first + "-" + second
        if (third.str.len() == 2).all():
            readings["%y/%m/%d"] = with_century(first) + "-" + second + "-" + third
    valid = {
        order: pd.to_datetime(dates, format="%Y-%m-%d", errors="coerce").notna().sum()
        for order, dates in readings.items()
    }
    best = [order for order in readings if valid[order] == max(valid.values())]
    if max(valid.values()) and any(not readings[order].equals(readings[best[0]]) for order in best):
        clock = {0: "", 1: " %H:%M", 2: " %H:%M:%S"}.get(example.count(":"), " %H:%M:%S%z")
        if example.endswith(("AM", "PM")):
            clock = clock.replace("%H", "%I") + " %p"
        year = "%Y" if len(third.iloc[0]) == 4 else "%y"
        choices = [order.replace("/", parts[1].iloc[0]).replace("%Y", year) + clock for order in best]
        raise InputError(
            f'{where}: in dates such as "{example}", day and month could be either way round. Set '
            "time_format in the catalog entry to " + " or ".join(f'"{choice}"' for choice in choices) + "."
        )
    return (readings[best[0]] + " " + parts[4].fillna("")).str.strip()
