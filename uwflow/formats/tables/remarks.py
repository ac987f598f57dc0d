"""The lines below a table's header that are not rows, and a word on any of them that could be one."""

import re
from collections.abc import Collection

from uwflow.errors import warn
from uwflow.formats.tables.layout import BLANKS, HEAD_BYTES, REMARK, VALUE, Layout, split_cells
from uwflow.graph.files.text import TOTAL


def without_remarks(text: str, layout: Layout, is_log: bool, are_named: bool) -> tuple[str, int, int]:
    """The text with remarks and repeated headers made empty lines, and where its rows start and end.

    If the rows `are_named` in their first column, #3 is a name, and so is a word with empty cells after it.
    """
    above = text[:HEAD_BYTES].split("\n")[: layout.first_row]
    start = sum(len(line) + 1 for line in above)
    header = "" if layout.header is None else f"{re.escape(above[layout.header])}$|"
    after = r"\s+\W?\d" if layout.separator == BLANKS else re.escape(layout.separator)
    remark = re.compile(r"(?m)\n" + rf'(?![ "]*#\d+[a-z]?"?{after})' * are_named + f"(?:{header}{REMARK}).*")
    if remark.search(text, max(start - 1, 0)):
        text = remark.sub(lambda match: match[0] if match.end() < start else "\n", text)
    end = len(text)
    while end > start:
        line = text[text.rfind("\n", 0, end) + 1 : end]
        cells = split_cells(line, layout.separator)
        is_row = len(cells) >= layout.width and (are_named or any(cells[1:]) or layout.width == 1)
        is_prose = re.search("[A-Za-z]{3}", line) and not any(map(VALUE.match, cells))
        is_footer = (is_prose and (layout.separator == BLANKS or not is_row)) or (
            TOTAL.match(line) and not is_log
        )
        if any(cells) and not is_footer:
            break
        end -= len(line) + 1
    return text, start, max(end, 0)


def warn_of_lost_rows(name: str, text: str, layout: Layout, read: Collection[int], are_named: bool) -> None:
    """Of lines that were not `read`, but have a value and the table's width, or a name."""
    if layout.header is not None and text.count("\n") - text.endswith("\n") < layout.first_row + len(read):
        return
    lines = text.split("\n")
    header = "" if layout.header is None else lines[layout.header]
    # With no header, a damaged first row passes for a title.
    first = max(layout.first_row - bool(not header and re.match(r"\s*-?\d", lines[layout.first_row - 1])), 0)

    def could_be_row(line: str) -> bool:
        cells = split_cells(line.lstrip("#%/ "), layout.separator)
        is_filled = any(map(VALUE.match, cells)) or (are_named and re.search(r"\w", line))
        fits = len(cells) >= layout.width or (are_named and not re.match(REMARK, line))
        return bool(line != header and fits and is_filled)

    unread = set(range(first + 1, len(lines) + 1)).difference(read)
    if not (lost := sorted(at for at in unread if could_be_row(lines[at - 1]))):
        return
    # A cell of several lines puts the rows after it out of step with their lines.
    opens = re.compile(rf'(^|{re.escape(layout.separator)}) *"[^"]*$').search
    opened = [at for at, line in enumerate(lines[first:], first + 1) if line.count('"') % 2 and opens(line)]
    if not opened:
        warn(
            f'{name}:{lost[0]}: "{lines[lost[0] - 1][:60]}" was taken for a comment, a total or an empty '
            f"row, and left out. If it is a row, correct it. Such lines: {len(lost):,}."
        )
    elif (count := sum(map(could_be_row, lines[first:])) - len(read)) > 0:
        warn(f"{name}:{opened[0]}: a quotation mark is left open. Rows that may be lost: {count:,}.")
