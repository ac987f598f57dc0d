"""How a run is going: a bar for each node on a terminal, and elsewhere a plain line now and then."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from uwflow import notices
from uwflow.cli.printing import print_warnings
from uwflow.engine.tally import Observer

FIRST_LINE_SECONDS, MOST_LINE_SECONDS = 10.0, 600.0
"""Lines come at a tenth of the time so far, within these limits: a week's run writes about a thousand."""
NODES_IN_A_LINE = 3


@dataclass
class Pace:
    """One node's calls. `first` is when it was first seen to have ended any, and how many those were."""

    planned: float
    done: int = 0
    total: int = 0
    first: tuple[float, int] | None = None

    def advance(self, now: float, done: int, total: int) -> None:
        self.done, self.total = done, total
        self.first = self.first or ((now, done) if done else None)

    def seconds_left(self, now: float) -> float | None:
        """The time before its first call ended was partly spent waiting, so it counts only if it must."""
        if not self.first:
            return None
        since, before = self.first if self.done >= 2 * self.first[1] else (self.planned, 0)
        return (now - since) / (self.done - before) * (self.total - self.done)


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.{int(size > 60)}f} {unit}"
    return f"{seconds:.0f} s"


class Lines(Observer):
    def __init__(self) -> None:
        self.started, self.paces = time.monotonic(), dict[str, Pace]()
        self.said = set[str]()

    def warned(self, message: str) -> None:
        print_warnings([message])

    def notified(self, notice: str) -> None:
        if notice not in self.said:
            self.said.add(notice)
            print(notice, file=sys.stderr, flush=True)

    def advanced(self, node: str, done: int, total: int) -> None:
        now = time.monotonic()
        self.paces.setdefault(node, Pace(now)).advance(now, done, total)

    def finished(self, node: str, status: str) -> None:
        self.paces.pop(node, None)

    def line(self, now: float) -> str:
        """The nodes in hand run side by side, so the slowest sets the time. Those not begun add to it."""
        busy = [(node, pace) for node, pace in self.paces.copy().items() if pace.done < pace.total]
        busy.sort(key=lambda item: not item[1].done)
        counts = [f"{node} {pace.done:,} of {pace.total:,}" for node, pace in busy[:NODES_IN_A_LINE]]
        counts += [f"and {len(busy) - NODES_IN_A_LINE:,} more"] * (len(busy) > NODES_IN_A_LINE)
        known = [left for _, pace in busy if (left := pace.seconds_left(now)) is not None]
        how = "About" if len(known) == len(busy) else "At least"
        estimate = f"{how} {duration(max(known))} left." if known else "No estimate of the time left yet."
        state = f"{', '.join(counts)}. {estimate}" if busy else "reading or writing files."
        return f"After {duration(now - self.started)}: {state}"

    def print_until(self, ended: threading.Event) -> None:
        pause = FIRST_LINE_SECONDS
        while not ended.wait(pause):
            print(self.line(now := time.monotonic()), file=sys.stderr, flush=True)
            pause = min(max((now - self.started) / 10, FIRST_LINE_SECONDS), MOST_LINE_SECONDS)


class Bars(Lines):
    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self.progress, self.bars = progress, dict[str, TaskID]()

    def _bar(self, node: str) -> TaskID:
        if node not in self.bars:
            self.bars[node] = self.progress.add_task(node, status="")
        return self.bars[node]

    def advanced(self, node: str, done: int, total: int) -> None:
        super().advanced(node, done, total)
        left = self.paces[node].seconds_left(time.monotonic())
        status = f"about {duration(left)} left" if left else ""
        self.progress.update(self._bar(node), completed=done, total=total, status=status)

    def finished(self, node: str, status: str) -> None:
        if node not in self.bars:
            self.advanced(node, int(status == "cached"), 1)
        self.progress.update(self._bar(node), status=status)
        self.progress.stop_task(self._bar(node))


@contextmanager
def watching() -> Iterator[Observer]:
    # A graph's checks run in this thread, outside any task.
    with _display() as observer, notices.sent_to(observer.notified):
        yield observer


@contextmanager
def _display() -> Iterator[Observer]:
    if not sys.stderr.isatty():
        lines, ended = Lines(), threading.Event()
        threading.Thread(target=lines.print_until, args=[ended], daemon=True).start()
        try:
            yield lines
        finally:
            ended.set()
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[status]}"),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        yield Bars(progress)
