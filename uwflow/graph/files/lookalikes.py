"""Characters that look like YAML's own and are not, such as the no-break spaces of a web page.

The parser is given the text with each of them replaced, so that they serve as indentation and separators.
Quoted and block scalars are then read again from the text as it was written.
"""

import re
from collections.abc import Mapping
from typing import Any

import yaml

NO_BREAK_SPACE = {"\N{NO-BREAK SPACE}": " "}
PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

_LINE_BREAK = re.compile("(\r\n|[\r\n\x85\u2028\u2029])")
_ANCHOR_AND_TAG = re.compile(r"(?:[&!]\S*|#.*|\s)*")


class PastedText:
    """`written` is the text as it came, and `plain` has each lookalike replaced by one ordinary character."""

    def __init__(self, text: str, lookalikes: Mapping[str, str]) -> None:
        self.written = text.removeprefix("\N{BYTE ORDER MARK}")
        self.plain = self.written
        for lookalike, ordinary in lookalikes.items():
            self.plain = self.plain.replace(lookalike, ordinary)
        self._line_starts: list[int] = []
        if self.plain != self.written:
            self._line_starts = [0, *(match.end() for match in _LINE_BREAK.finditer(self.plain))]

    def value_as_written(self, event: Any) -> str:
        """The value of a quoted or block scalar that the parser found in `plain`."""
        if not self._line_starts:
            return str(event.value)
        start, end = (
            self._line_starts[mark.line] + mark.column for mark in (event.start_mark, event.end_mark)
        )
        if properties := _ANCHOR_AND_TAG.match(self.plain, start):
            start = properties.end()
        if self.written[start:end] == self.plain[start:end]:
            return str(event.value)
        if event.style in "|>" and not event.value.strip():
            return str(event.value)
        # Lines at the even places, and their breaks at the odd ones.
        written, plain = (_LINE_BREAK.split(text[start:end]) for text in (self.written, self.plain))
        alone = _quoted(written, plain) if event.style in "'\"" else _block(written, plain, event.value)
        return next(
            str(item.value) for item in yaml.parse(alone, PARSER) if isinstance(item, yaml.ScalarEvent)
        )


def _indentation(line: str) -> int:
    return len(line) - len(line.lstrip(" "))


def _first_filled(lines: list[str]) -> str:
    return next((line for line in lines if line.strip(" ")), "")


def _quoted(written: list[str], plain: list[str]) -> str:
    """A quoted scalar as a document of its own. Only the indentation of its further lines is replaced."""
    for at in range(2, len(written), 2):
        written[at] = " " + written[at][_indentation(plain[at]) :]
    return "".join(written)


def _block(written: list[str], plain: list[str], value: str) -> str:
    """A block scalar as a document of its own, indented by one space."""
    header = re.sub(r"\d", "", re.split(r"[\s#]", plain[0])[0])
    first = _first_filled(plain[2::2])
    indentation = _indentation(first) - _indentation(_first_filled(_LINE_BREAK.split(value)[::2]))
    for at in range(2, len(written), 2):
        written[at] = " " + written[at][indentation:]
    return "".join([f"{header}1", *written[1:]])
