"""Text as people save it. This is the one place where the bytes of a user's file become text."""

import re

ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
EVIDENCE_BYTES = 2**24
TOTAL = re.compile(r"\W*(?:grand )?(?:total|sum|mean|average)s?\b(?!.*\d:\d\d)", re.IGNORECASE)
"""A spreadsheet's closing row. One that holds a time of day is a row of data."""


def decode(content: bytes) -> str:
    """The text, less the zeros with which loggers pad a file's end and the Ctrl-Z with which DOS marks it."""
    import chardet

    encoding = chardet.detect(content, max_bytes=EVIDENCE_BYTES, include_encodings=ENCODINGS)["encoding"]
    text = content.decode("utf-8" if encoding in (None, "ascii") else encoding, "replace")
    # One stray byte after UTF-8's byte order mark makes a file Windows-1252, in which the mark reads so.
    return text.removeprefix("ï»¿").rstrip("\0\x1a")
