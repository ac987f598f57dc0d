"""A safe YAML reader with 1.2 scalars, which keeps line numbers and refuses repeated keys.

PyYAML's own loader reads `1e-3` as text, `no` as false and `12:30` as 750, so only its parser is used.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from uwflow.errors import InputError
from uwflow.graph import limits
from uwflow.graph.files.lookalikes import NO_BREAK_SPACE, PARSER, PastedText
from uwflow.graph.files.text import decode as decode_text

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.inf|\.nan", re.IGNORECASE)


class Located(dict[Any, Any]):
    """A mapping that knows where it, and each of its keys, was written."""

    def __init__(self, file: str = "", line: int = 0) -> None:
        super().__init__()
        self.file, self.line = file, line
        self.lines: dict[Any, int] = {}

    def where(self, key: object = None) -> str:
        """`file:line` of a key, or of the mapping if it has no such key."""
        return f"{self.file}:{self.lines.get(key, self.line)}"


def read_text(path: Path) -> str:
    """The text of a small file that a person saved, in UTF-8, UTF-16 or Windows-1252."""
    try:
        with path.open("rb") as file:
            return decode(file.read(limits.FILE_BYTES + 1), str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def decode(content: bytes, file: str) -> str:
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"{file} is larger than the limit of {limits.FILE_BYTES >> 20} MB for a YAML file.")
    return decode_text(content)


def parse(text: str, file: str, lookalikes: Mapping[str, str] = NO_BREAK_SPACE) -> Any:
    """The one document in `text`. Mappings come back as `Located`; `file` names it in errors.

    Outside quoted and block scalars, each of `lookalikes` is read as the character that it looks like.
    """
    pasted = PastedText(text, lookalikes)
    try:
        return _Builder(pasted, file).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        hint = ""
        if "nesting depth" in str(error.problem):  # libyaml looks ahead, and so meets its own limit first.
            hint = f" Keep within the limit of {limits.NESTING} levels."
        elif any(row.lstrip(" ").startswith("\t") for row in pasted.plain.splitlines()[line : line + 1]):
            hint = " Indent with spaces, not tabs."
        elif any(row.startswith("```") for row in text.splitlines()[line : line + 1]):
            hint = " Remove the lines of backticks that were copied with it."
        elif error.context_mark and error.context_mark.line != line:
            hint = f" It is part of what starts on line {error.context_mark.line + 1}."
        raise InputError(f"{file}:{line + 1}: this is not valid YAML: {error.problem}.{hint}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{file}: this is not YAML text: {str(error).splitlines()[0]}.") from None


def scalar(text: str) -> Any:
    """What an unquoted word means."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return text


class _Builder:
    """Turns the parser's events into values, counting as it goes."""

    def __init__(self, text: PastedText, file: str) -> None:
        self.text, self.file = text, file
        self.events: Iterator[Any] = yaml.parse(text.plain, PARSER)
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.count = 0
        self.deepest = 0

    def document(self) -> Any:
        starts = (event for event in self.events if isinstance(event, yaml.DocumentStartEvent))
        value = self.value(next(self.events), 0) if next(starts, None) else None
        for start in starts:
            if self.value(next(self.events), 0) is not None:
                raise self.fault(start, "a second document starts here. Keep one in each file")
        return value

    def fault(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self.file}:{event.start_mark.line + 1}: {problem}.")

    def grow(self, event: Any, values: int, depth: int) -> None:
        self.count += values
        self.deepest = max(self.deepest, depth)
        if depth > limits.NESTING:
            raise self.fault(event, f"the nesting is deeper than the limit of {limits.NESTING} levels")
        if self.count > limits.EXPANDED_VALUES:
            raise self.fault(
                event,
                f"with its aliases expanded the file passes the limit of {limits.EXPANDED_VALUES:,} values",
            )

    def value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.fault(
                    event, f"no anchor &{event.anchor} is complete here. Quote text that starts with *"
                )
            value, size, height = self.anchors[event.anchor]
            self.grow(event, size, depth + height)
            return value
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self.fault(event, f"tags such as {event.tag} are not allowed")
        before, deepest_before, self.deepest = self.count, self.deepest, depth
        self.grow(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent) and event.style:
            value = self.text.value_as_written(event)
        elif isinstance(event, yaml.ScalarEvent):
            value = event.value if event.tag else scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, depth + 1) for item in self.members()]
        else:
            value = self.mapping(event, depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before, self.deepest - depth
        self.deepest = max(self.deepest, deepest_before)
        return value

    def members(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def mapping(self, start: Any, depth: int) -> Located:
        mapping = Located(self.file, start.start_mark.line + 1)
        merged: list[Any] = []
        for event in self.members():
            key, value = self.value(event, depth), self.value(next(self.events), depth)
            if isinstance(key, list | dict):
                raise self.fault(event, "a key must be a word or a number")
            if key in mapping:
                raise self.fault(
                    event, f'the key "{key}" is a duplicate of line {mapping.lines[key]}. Keep one'
                )
            if key == "<<":
                merged += value if isinstance(value, list) else [value]
                if not all(isinstance(other, Located) for other in merged):
                    raise self.fault(event, "<< merges only mappings")
            else:
                mapping[key], mapping.lines[key] = value, event.start_mark.line + 1
        for other in merged:
            for key in [key for key in other if key not in mapping]:
                mapping[key], mapping.lines[key] = other[key], other.lines[key]
        return mapping
