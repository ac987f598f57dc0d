"""The `bext` chunk of Broadcast Wave (EBU Tech 3285). It states no zone."""

import re
import struct
from dataclasses import replace

from uwflow.formats.sound.recorders.stamp import FINE, SECOND, Stamp, stamp_from

SOURCE = "bext chunk"
# Originator, OriginationDate, OriginationTime and TimeReference, which counts samples since midnight.
FIELDS = struct.Struct("<256x32s32x10s8sQ")
# These write the time of the export.
EDITORS = re.compile(
    rb"pro ?tools|reaper|audacity|ffmpeg|lavf|adobe|audition|logic pro|nuendo|cubase|wavelab|sound forge"
    rb"|izotope|ardour|ableton|sequoia|samplitude|pyramix|studio one|davinci|fairlight|ocenaudio",
    re.IGNORECASE,
)
DAY = 86_400 * SECOND
# OriginationTime is cut to the second, and is taken as the file is made.
SAME_MOMENT = 2 * SECOND


def read_bext(content: bytes, rate: float) -> Stamp | None:
    """The origination time, refined by TimeReference where that is the time of day and not a timecode."""
    if len(content) < FIELDS.size:
        return None
    originator, date, time, reference = FIELDS.unpack_from(content)
    day = re.fullmatch(rb"(\d{4})\D(\d\d)\D(\d\d)", date)
    clock = re.fullmatch(rb"(\d\d)\D(\d\d)\D(\d\d)", time)
    if EDITORS.search(originator) or not day:
        return None
    fields = [*day.groups(), *(clock.groups() if clock else (0, 0, 0))]
    if not (stamp := stamp_from(SOURCE, list(map(int, fields)))):
        return None
    stated, counted = stamp.clock % DAY, round(reference * SECOND / rate)
    step = (counted - stated + DAY // 2) % DAY - DAY // 2
    if 0 < counted < DAY and (abs(step) <= SAME_MOMENT or not stated):
        start = stamp.clock + (step if abs(step) <= SAME_MOMENT else counted)
        return replace(stamp, clock=start, resolution=FINE if start % SECOND else 1.0)
    return stamp if clock else None
