"""A start time as a recorder wrote it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

SECOND = 10**9
# Seconds to which a time with a fraction is good. Recorders read their clocks a buffer early or late.
FINE = 0.1
# A clock that was never set starts in 1970 or 1980, or on this day.
YEARS = range(1990, 2200)
UNSET = date(2000, 1, 1)
OFFSET = r"[+-]\d\d?(?::?[0-5]\d)?"


@dataclass(frozen=True, slots=True)
class Stamp:
    """When a file starts, by its recorder.

    Attributes:
        source: Where it was written, for messages.
        clock: What the recorder's clock showed, in nanoseconds since 1970.
        offset: Seconds by which that clock is ahead of UTC, if the recorder says.
        resolution: Seconds by which it may be off.
        periods: For a file with gaps in it, each period's first frame, the frame after its last, and its
            start in nanoseconds after `clock`.
    """

    source: str
    clock: int
    offset: int | None = None
    resolution: float = 1.0
    periods: Sequence[Sequence[int]] = ()

    def plain(self) -> list[Any]:
        """Its fields as JSON holds them."""
        return [self.source, self.clock, self.offset, self.resolution, list(map(list, self.periods))]


def since_1970(time: datetime) -> int:
    """Nanoseconds, on the time's own clock."""
    return (time - datetime(1970, 1, 1)) // timedelta(microseconds=1) * 1000


def stamp_from(source: str, fields: Sequence[str | int], fraction: str = "", zone: str = "") -> Stamp | None:
    """From year, month, day, hour, minute and second, or None if they are no time that a set clock shows.

    `fraction` is the digits after the point. `zone` is `Z`, an offset such as `+5:30`, or empty.
    """
    year, month, day, hour, minute, second = map(int, fields)
    try:
        time = datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None
    offset = 0 if zone else None
    if shift := re.fullmatch(r"([+-])(\d\d?):?(\d\d)?", zone):
        offset = int(f"{shift[1]}1") * (int(shift[2]) * 3600 + int(shift[3] or 0) * 60)
    if year not in YEARS or time.date() == UNSET or abs(offset or 0) > 14 * 3600:
        return None
    nanoseconds = int(fraction[:9].ljust(9, "0"))
    return Stamp(source, since_1970(time) + nanoseconds, offset, FINE if nanoseconds else 1.0)
