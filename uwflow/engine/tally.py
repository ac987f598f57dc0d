"""What has become of each node so far, for the record and for whoever watches the run."""

import sys
from dataclasses import dataclass, field

from uwflow.engine.logs import LogFolder
from uwflow.engine.monitor import News
from uwflow.engine.outcomes import Failure, Outcome
from uwflow.engine.references import Call
from uwflow.engine.tasks import Task

LOG_CHARACTERS = 10_000
"""Of the end of a node's log, that the record keeps."""


class Observer:
    """Hears how a run is going. This one ignores all but a warning that cannot wait for the run's end."""

    def warned(self, message: str) -> None:
        print(f"Warning: {message}", file=sys.stderr)

    def notified(self, notice: str) -> None:
        """A stage explains a wait. The same notice may come many times."""

    def advanced(self, node: str, done: int, total: int) -> None:
        """So many of the calls that a node is known to need have ended."""

    def finished(self, node: str, status: str) -> None:
        """A node is computed, cached or failed."""


@dataclass
class Report:
    """What happened to one node. In a dry run, one with work to do is `stale`."""

    status: str = "skipped"
    seconds: float = 0.0
    key: str = ""
    points: int = 0
    pieces: int = 0
    computed: int = 0
    calls_made: int = 0
    calls_ended: int = 0
    calls_to_come: int = 0
    waits_for: str = ""
    log: str = ""
    inputs: dict[str, str] = field(default_factory=dict)
    params: dict[str, str] = field(default_factory=dict)
    indexes: list[str] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Tally:
    """Counts tasks into the nodes' `reports` as they are made, send news and end."""

    def __init__(self, reports: dict[str, Report], observer: Observer, logs: LogFolder | None) -> None:
        self._reports, self._observer, self._logs = reports, observer, logs
        self._running: dict[str, tuple[str, int, int]] = {}

    def made(self, task: Task, *, is_dry: bool) -> None:
        report = self._reports[task.recipe.node]
        joins = [len(call.pieces) for call in task.calls if isinstance(call, Call) and call.pieces]
        report.pieces += sum(joins) - len(joins)
        report.calls_made += len(task.calls) - len(joins)
        if is_dry:
            report.computed += sum(isinstance(call, Call) for call in task.calls) - len(joins)
        self._running[task.name] = task.recipe.node, 0, len(task.calls) - len(joins)
        self._advance(task.name, 0)

    def heard(self, news: News) -> None:
        for node, text in news.logs.items():
            self._reports[node].log = (self._reports[node].log + text)[-LOG_CHARACTERS:]
            if self._logs:
                self._logs.add(node, text)
        if news.notice:
            self._observer.notified(news.notice)
        self._advance(news.task, news.done)

    def ended(self, node: str, outcome: Outcome) -> None:
        self._reports[node].computed += outcome.computed
        for name, seconds in outcome.seconds.items():
            self._reports[name].seconds += seconds
            if self._reports[name].status != "failed":
                self._reports[name].status = "computed"
        for failure in outcome.failures:
            report = self._reports[failure.node]
            # An exception holds its stage's inputs, so only a node's first is kept.
            report.failures.append(failure._replace(cause=None) if report.failures else failure)
            report.status = report.status if failure.is_excused else "failed"
        self._advance(outcome.task, len(outcome.products))
        self._running.pop(outcome.task, None)

    def _advance(self, task: str, done: int) -> None:
        if task in self._running:
            node, before, total = self._running[task]
            report, done = self._reports[node], min(max(done, before), total)
            report.calls_ended, self._running[task] = report.calls_ended + done - before, (node, done, total)
            self._observer.advanced(node, report.calls_ended, report.calls_made + report.calls_to_come)
