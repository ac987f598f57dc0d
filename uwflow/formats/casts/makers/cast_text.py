"""A text file in a maker's format, and the means to find things in its header."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import mode

from uwflow.errors import InputError
from uwflow.formats.casts.scans import Positions

# No line of a header is longer, apart from those that head the columns.
LONGEST_SETTING = 300
# Decimal degrees, or degrees and minutes with perhaps seconds. The hemisphere may come first or last.
LATITUDE = re.compile(
    r"(?:([NS]) *)?([+-]?\d{1,3}(?:\.\d+)?)(?![\d.])(?:[^\d.NSEW]{1,5}(\d\d?(?:\.\d+)?)(?![\d.]))?"
    r"(?:[' :]{1,2}(\d\d?(?:\.\d+)?))?[ '\"°]*([NS])?",
    re.IGNORECASE,
)


class HeaderError(InputError):
    """A file has a maker's signature, but its header does not say where its rows are or what they hold."""


@dataclass(frozen=True)
class CastText:
    """The text of a file. Patterns match from the start of a line, in any letter case.

    Attributes:
        name: The file's name, fit for a message.
        format: What its signature says it is, as in "a Sea-Bird file".
        lines: Its lines. The last is empty if the file ends as it should.
        columns: The option `columns`, which outranks the header.
    """

    name: str
    format: str
    lines: list[str]
    columns: Sequence[str] | None = None

    def refusal(self, cause: str) -> HeaderError:
        return HeaderError(
            f"{self.name} is {self.format}, but {cause}. It may be damaged, or of a version that is not "
            "known. If its rows are sound, list what they hold in the option `columns`."
        )

    def find(self, pattern: str, start: int = 0) -> int | None:
        """The first line that matches."""
        match = re.compile(pattern, re.IGNORECASE).match
        return next((row for row in range(start, len(self.lines)) if match(self.lines[row])), None)

    def require(self, pattern: str, what: str, start: int = 0) -> int:
        if (row := self.find(pattern, start)) is None:
            raise self.refusal(f"it has no {what}")
        return row

    def next_filled(self, row: int) -> int:
        """The first line below this one that holds anything."""
        return self.require(r"[ \t,]*[^ \t,]", "rows", row + 1)

    def usual_width(self, first: int, separator: str | None = None) -> int:
        """How many cells most of the first rows have, for a format that does not say."""
        rows = filter(None, (line.rstrip(" \t,") for line in self.lines[first : first + 100]))
        return mode([len(row.split(separator)) for row in rows] or [0])

    def stated(self, pattern: str, end: int) -> list[str]:
        """The rest of each line above `end` that matches."""
        match = re.compile(pattern, re.IGNORECASE).match
        heads = (line[:LONGEST_SETTING] for line in self.lines[:end])
        return [line[found.end() :].strip(" \t,") for line in heads if (found := match(line))]

    def number(self, pattern: str, end: int) -> float | None:
        """The number that follows the first match above `end`."""
        numbers = (re.match(r"[+-]?\d+([.,]\d+)?(?=\s|$)", rest) for rest in self.stated(pattern, end))
        return next((float(number[0].replace(",", ".")) for number in numbers if number), None)

    def latitude(self, pattern: str, end: int) -> float | None:
        """The first latitude that follows a match. Instruments with no fix write 0, 999 or a word."""
        for rest in self.stated(pattern, end):
            if parts := LATITUDE.match(rest.replace(",", ".")):
                degrees = abs(float(parts[2])) + float(parts[3] or 0) / 60 + float(parts[4] or 0) / 3600
                hemisphere = (parts[1] or parts[5] or "").upper()
                if degrees <= 90 and (degrees or hemisphere):
                    return -degrees if hemisphere == "S" or parts[2].startswith("-") else degrees
        return None


def positions_of(headings: Iterable[tuple[str, str]], names: Mapping[str, Sequence[str]]) -> Positions:
    """Where quantities are among headings and their units, given the names of each with the best first."""
    places = Positions()
    for position, (heading, unit) in enumerate(headings):
        places.setdefault(heading.strip().lower(), (position, unit.strip().lower()))
    best = {quantity: [name for name in own if name in places] for quantity, own in names.items()}
    return {quantity: places[found[0]] for quantity, found in best.items() if found}
