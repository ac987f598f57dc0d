"""GUANO, the `guan` chunk of Song Meters and bat recorders: lines of `key: value`."""

import re

from uwflow.formats.sound.recorders.stamp import OFFSET, Stamp, stamp_from

# The standard asks for ISO 8601, but Song Meters write `2020-10-17 13:05:00+1:00`.
TIMESTAMP = re.compile(
    r"^[ \t]*Timestamp[ \t]*:[ \t]*(\d{4})-?(\d\d)-?(\d\d)[T ](\d\d):?(\d\d):?(\d\d)(?:[.,](\d+))?"
    rf" ?(Z|{OFFSET})?[ \t\r\0]*$",
    re.MULTILINE | re.ASCII,
)


def read_guano(text: str) -> Stamp | None:
    """The stamp in a whole chunk. With no zone it is on the recorder's local clock."""
    if not (match := TIMESTAMP.search(text)):
        return None
    *fields, fraction, zone = match.groups("")
    return stamp_from("GUANO timestamp", fields, fraction, zone)
