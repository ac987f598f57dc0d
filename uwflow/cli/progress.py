"""A progress bar for each node, on a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from uwflow.engine.schedule import Observer


class Bars(Observer):
    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self.bars: dict[str, TaskID] = {}

    def _bar(self, node: str) -> TaskID:
        if node not in self.bars:
            self.bars[node] = self.progress.add_task(node, status="")
        return self.bars[node]

    def advanced(self, node: str, done: int, total: int) -> None:
        self.progress.update(self._bar(node), completed=done, total=total)

    def finished(self, node: str, status: str) -> None:
        if node not in self.bars:
            self.advanced(node, int(status == "cached"), 1)
        self.progress.update(self._bar(node), status=status)
        self.progress.stop_task(self._bar(node))


@contextmanager
def watching() -> Iterator[Observer]:
    if not sys.stderr.isatty():
        yield Observer()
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
