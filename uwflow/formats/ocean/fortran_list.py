"""Fortran's list-directed input, `READ(unit, *)`, which KRAKEN's files are written for."""

import math
import re
from collections.abc import Iterator

from uwflow.errors import InputError

_TOKEN = re.compile(r"""[,/]|(?:(\d{1,9})\*)?(?:'((?:[^']|'')*+)'|"((?:[^"]|"")*+)"|(!|[^\s,/!]*))""")
_BLANKS = re.compile(r"\s*")
_REAL = re.compile(r"([+-]?(?:\d++\.?\d*+|\.\d++))(?:[eEdDqQ]([+-]?\d+)|([+-]\d+))?", re.ASCII)


class ListReader:
    """Reads values statement by statement. Each statement starts on a new line.

    Attributes:
        line: The line, counted from 1, on which the last statement began.
        position: How many lines have been consumed. It may be set, to read them again.
    """

    def __init__(self, text: str, file: str) -> None:
        self.lines, self.file = text.split("\n"), file
        self.position = self.line = 0

    def fault(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.file}:{line or self.line}: {problem}")

    def at_end(self) -> bool:
        """Skip blank lines, and say whether nothing else is left."""
        while self.position < len(self.lines) and not self.lines[self.position].strip():
            self.position += 1
        return self.position >= len(self.lines)

    def whole_line(self, what: str) -> str:
        if self.at_end():
            raise InputError(f"{self.file} ends before {what}. It may have been cut short.")
        self.position += 1
        self.line = self.position
        return self.lines[self.position - 1].strip()

    def words(self, count: int, what: str) -> list[str | None]:
        """The next `count` values as text. One that is null, or cut off by `/`, is None."""
        return [word for word, _ in self._statement(count, what)]

    def optional_numbers(self, count: int, what: str) -> list[float | None]:
        """The next `count` numbers, with None for any left out."""
        return [self.number(word, what, line) for word, line in self._statement(count, what)]

    def numbers(self, count: int, what: str) -> list[float]:
        """The next `count` numbers, none of which may be left out."""
        values = [value for value in self.optional_numbers(count, what) if value is not None]
        if len(values) < count:
            raise self.fault(f"{what} needs {count} value{'s' * (count > 1)}, but has {len(values)}.")
        return values

    def count(self, what: str, limit: int) -> int:
        """A whole number from 1 to `limit`."""
        (value,) = self.numbers(1, what)
        if value % 1 or not 1 <= value <= limit:
            raise self.fault(
                f"{what} must be a whole number from 1 to the limit of {limit:,}, not {value:g}."
            )
        return int(value)

    def number(self, word: str | None, what: str, line: int | None = None) -> float | None:
        if word is None:
            return None
        real = _REAL.fullmatch(word)
        if real and math.isfinite(value := float(f"{real[1]}e{real[2] or real[3] or 0}")):
            return value
        if line not in (None, self.line):
            hint = f" It began on line {self.line}: a row with fewer values must end with /."
        elif word[:1] in ("!", "#", "%"):
            hint = " A comment may only follow all the values of a line, or a /."
        else:
            hint = ""
        raise self.fault(f'"{word[:40]}" is not a number, as {what} needs.{hint}', line)

    def _statement(self, count: int, what: str) -> Iterator[tuple[str | None, int]]:
        first, after_value = None, False
        while count:
            text = self.whole_line(what)
            self.line = first = first or self.line
            for token in self._tokens(text):
                if token[0] == ",":
                    word, repeats, after_value = None, int(not after_value), False
                elif token[0] == "/":
                    word, repeats = None, count
                else:
                    quoted = token[2] if token[2] is not None else token[3]
                    word = quoted if quoted is not None else token[4] or None
                    repeats, after_value = int(token[1] or 1), True
                for _ in range(min(repeats, count)):
                    count -= 1
                    yield word, self.position
                if not count:
                    break

    @staticmethod
    def _tokens(text: str) -> Iterator[re.Match[str]]:
        position = 0
        while position < len(text) and (token := _TOKEN.match(text, position)):
            yield token
            blanks = _BLANKS.match(text, token.end())
            position = blanks.end() if blanks else len(text)
