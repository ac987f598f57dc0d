"""The `.log.xml` that SoundTrap Host writes beside each file that it unpacks.

It is searched as text, since a log that was cut short is no longer XML and may still hold its time.
"""

import re
from dataclasses import replace

from uwflow.formats.dates import MONTH_NAME
from uwflow.formats.sound.recorders.stamp import OFFSET, Stamp, stamp_from

MONTHS = MONTH_NAME.lower().split("|")
# Newer hosts write ISO 8601, and older ones as the computer's region does: `6/10/2021 3:36:54 p.m.`.
TIME = re.compile(
    r"(\d{1,4})[-/. ]+(\d\d?|[a-z]{3})[-/. ]+(\d{1,4})[t,. ]+(\d\d?)[:.](\d\d)[:.](\d\d)(?:\.(\d+))?"
    rf"\s*(?:([ap])\.?\s*m\.?)?\s*(?:z|utc|gmt)?({OFFSET})?",
    re.ASCII,
)


def read_log(text: str) -> list[Stamp]:
    """Each way to read the log's start. There are several where day and month could be either way round."""
    text = _of_the_sound(text)
    stated = re.search(r'SamplingStartTimeUTC\s*=\s*"([^"]*)"', text)
    if not stated or not (match := TIME.fullmatch(" ".join(stated[1].lower().split()))):
        return []
    first, middle, last, hour, minute, second, fraction, half, zone = match.groups("")
    if microseconds := re.search(r'SamplingStartTimeSubS\s*=\s*"(\d{1,6}) ?us"', text, re.ASCII):
        fraction = microseconds[1].zfill(6)
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    readings = (
        stamp_from("SoundTrap log", (*date, hours, minute, second), fraction, zone or "Z")
        for date in _dates(first, middle, last)
    )
    # Its sample clock strays from this one by tens of milliseconds a file, so fractions show no gaps.
    return [replace(stamp, resolution=1.0) for stamp in readings if stamp]


def _of_the_sound(text: str) -> str:
    """The events of the WAV file. A click detector's snippets have a start of their own."""
    sound = re.search(r'<CFG ID="(\d+)"(?:(?!</CFG>).){0,2000}?<SUFFIX>\s*wav\s*<', text, re.DOTALL)
    if not sound or "dwv" not in text:
        return text
    return "".join(re.findall(rf'<PROC_EVENT ID="{sound[1]}">\s*(<[^>]*)', text))


def _dates(first: str, middle: str, last: str) -> list[tuple[int, int, int]]:
    """As year, month and day."""
    is_named = middle.isalpha()
    if is_named and middle not in MONTHS:
        return []
    a, b, c = int(first), MONTHS.index(middle) + 1 if is_named else int(middle), int(last)
    if len(first) == 4:
        return [(a, b, c)]
    year = c if len(last) == 4 else 2000 + c
    dates = {(year, b, a)}
    if not is_named:
        dates |= {(year, a, b)} if len(last) == 4 else {(year, a, b), (2000 + a, b, c)}
    return sorted(dates)
