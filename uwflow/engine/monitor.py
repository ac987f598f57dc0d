"""Follows a task from within, and tells the client how far it is and what its stages have said."""

import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from uwflow.graph.files.secrets import redact

NEWS_SECONDS = 1.0
"""Between two reports of a task, at least."""


class News(NamedTuple):
    """How many of a task's calls have ended, the new lines of each node's log, and any notice."""

    task: str
    done: int
    logs: dict[str, str]
    notice: str = ""


class Monitor:
    """This one is for threads, where a piece can neither be stopped nor outlive its process.

    Attributes:
        is_watched: Whether the task may be killed, so that what it says must leave at once.
        is_suspect: Whether it has died before, so that each piece must be stored at once.
    """

    is_watched = is_suspect = False

    def __init__(self, task: str, send: Callable[[News], object]) -> None:
        self._task, self._send, self._sent, self._done = task, send, time.monotonic(), 0
        self._lines, self._unfinished = defaultdict[str, list[str]](list), dict[tuple[str, str], str]()

    def holding(self, key: str) -> AbstractContextManager[object]:
        """While a piece is computed. Raises `PieceDied` for one that has used up its tries."""
        return nullcontext()

    def hear(self, node: str, label: str, text: str) -> None:
        *lines, rest = (self._unfinished.pop((node, label), "") + text).replace("\r", "\n").split("\n")
        if rest:
            self._unfinished[node, label] = rest
        for line in filter(None, lines):
            self._lines[node].append(f"[{label}] {line}\n" if label else f"{line}\n")
        if lines:
            self._report(is_urgent=self.is_watched)

    def notify(self, notice: str) -> None:
        self._send(News(self._task, self._done, {}, notice))

    def advance(self, done: int) -> None:
        self._done = done
        self._report(is_urgent=False)

    def finish(self) -> None:
        for node, label in list(self._unfinished):
            self.hear(node, label, "\n")
        if self._lines:
            self._report(is_urgent=True)

    def _report(self, *, is_urgent: bool) -> None:
        if is_urgent or time.monotonic() - self._sent > NEWS_SECONDS:
            logs = {node: redact("".join(lines)) for node, lines in self._lines.items()}
            self._lines.clear()
            # A file name that is not UTF-8 would stop the message, or the writing of the log.
            logs = {node: text.encode(errors="backslashreplace").decode() for node, text in logs.items()}
            self._send(News(self._task, self._done, logs))
            self._sent = time.monotonic()


class PieceDied(Exception):
    """A piece hung, or took its worker with it. There is no traceback to show."""
