"""The text that RBR's program Ruskin exports. A logger's `Pressure` includes the atmosphere's."""

from uwflow.formats.casts.makers.cast_text import CastText, positions_of
from uwflow.formats.casts.makers.rows import read_rows
from uwflow.formats.casts.scans import Scans

# The export has no title. It is known by its headings, its milliseconds and its seven decimals.
SIGNATURE = r"\Atime,[^\n(]*\bpressure\b[^\n(]*\n\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3},.*\.\d{7}[,\n]"
LEGACY_SIGNATURE = r"\Amodel=(rbr|xrx?-?\d)"

NAMES = {
    "depth": ("depth", "dpth"),
    "pressure": ("sea pressure", "seapres", "pressure", "pres"),
    "speed": ("speed of sound", "sosun"),
    "temperature": ("temperature", "temp"),
    "salinity": ("salinity", "salin"),
    "conductivity": ("conductivity", "cond"),
}


def is_rsk(head: bytes) -> bool:
    """Whether a file that starts so is Ruskin's own database, whose values may yet need its calibration."""
    return head.startswith(b"SQLite format 3\0") and b"dbInfo" in head


def read(text: CastText) -> list[Scans]:
    """The file `..._data.txt`: one line of headings with no units, then rows between commas."""
    headings = text.lines[0].rstrip(", ").lower().split(",")
    return _scans(text, 1, headings, ",")


def read_legacy(text: CastText) -> list[Scans]:
    """Settings such as `Model=`, then short headings after `Date & Time`, and rows between blanks."""
    end = text.require(r"\s*date & time\s", 'line of headings that starts with "Date & Time"')
    # A heading may carry the number of its sensor's type, as `Temp02` does.
    headings = [word.rstrip("0123456789") for word in text.lines[end].lower().split() if word != "&"]
    return _scans(text, end + 1, headings, None)


def _scans(text: CastText, first: int, headings: list[str], separator: str | None) -> list[Scans]:
    units = ["ms/cm" if heading in NAMES["conductivity"] else "" for heading in headings]
    positions = positions_of(zip(headings, units, strict=True), NAMES)
    quantities = read_rows(text, first, len(headings), positions, separator=separator).quantities
    return [
        Scans(text.name, quantities, untared=not {"depth", "dpth", "sea pressure", "seapres"} & set(headings))
    ]
