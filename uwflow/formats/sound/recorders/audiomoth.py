"""The comment of an AudioMoth or HydroMoth: `Recorded at 01:00:00 28/09/2022 (UTC-3) by AudioMoth ...`."""

import re

from uwflow.formats.sound.recorders.stamp import OFFSET, Stamp, stamp_from

# The first firmware kept only UTC, and did not say so.
COMMENT = re.compile(
    r"Recorded at (\d\d):(\d\d):(\d\d)(?:\.(\d+))? (\d\d)/(\d\d)/(\d{4}) "
    rf"(?:\(UTC({OFFSET})?\)|by AudioMoth)",
    re.ASCII,
)


def read_audiomoth(text: str) -> Stamp | None:
    """The stamp in a comment, or in the whole `LIST` chunk that holds it."""
    if not (match := COMMENT.search(text)):
        return None
    hour, minute, second, fraction, day, month, year, zone = match.groups("")
    return stamp_from("AudioMoth comment", (year, month, day, hour, minute, second), fraction, zone or "Z")
