"""What one output adds to a run's answer, and the same as plain text."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

WIDTH = 100
LEGEND = "± is one standard uncertainty."

Facts = list[tuple[str, str]]


@dataclass
class Answer:
    """All of it is text, so that a record can hold it.

    Attributes:
        facts: Each quantity's name, and its value with its uncertainty and units.
        table: A row of headings, and then rows of values.
        verdict: A few words, or nothing if the output has no verdict.
        trusted: The share of its points that can be trusted, if it has a verdict.
        doubts: The reasons why the rest cannot.
        assumptions: What the answer rests on that the data could not check.
    """

    facts: Facts = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    output: str = ""
    verdict: str = ""
    trusted: float | None = None
    doubts: list[str] = field(default_factory=list)


def legend_of(answers: Sequence[Answer]) -> str:
    rows = (row for answer in answers for row in (*answer.facts, *answer.table))
    return LEGEND * any("±" in cell for row in rows for cell in row)


def as_text(answers: Sequence[Answer]) -> str:
    blocks = ["\n".join(_lines(answer)) for answer in answers]
    return "\n\n".join(filter(None, [*blocks, legend_of(answers)]))


def _lines(answer: Answer) -> Iterator[str]:
    yield answer.output + f": {answer.verdict}" * bool(answer.verdict)
    yield from _columns(answer.facts)
    yield from _columns(answer.table)
    for sentence in (*answer.doubts, *(f"Note: {note}" for note in answer.assumptions)):
        yield textwrap.fill(
            sentence, WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
        )


def _columns(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield f"  {'  '.join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))}".rstrip()
