"""Formats of sound that are known and not read, so that a refusal can name the format and the remedy."""

import re

from uwflow.formats.files import base_name

# Version 2 starts with a sequence number, a quality code and the station's codes. Version 3 has a signature.
MINISEED = re.compile(
    rb"[\d \0]{6}[DRQM][ \0][\w \0-]{12}(?:[\x07\x08].[\0\1].|.[\x07\x08].[\0\1])|MS\x03", re.S
)


def why_refused(file: str, head: bytes) -> str | None:
    """The rest of a sentence that starts with the file's name."""
    if base_name(file).lower().endswith(".sud"):
        return (
            "is a SoundTrap .sud file, which is compressed and is not read. Unpack such files to WAV first, "
            "with SoundTrap Host, and keep the .log.xml files that it writes."
        )
    if MINISEED.match(head):
        return (
            "is miniSEED, which is not read. Convert it to WAV first, as ObsPy can, and put the start time "
            "in each name, as in HYD01_20200101T000000Z.wav."
        )
    return None
