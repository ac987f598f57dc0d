"""Runs a plan in waves: a node becomes tasks once its inputs, and so their shapes and keys, are known."""

import uuid
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uwflow.engine import calls
from uwflow.engine.dask.executors import Executor
from uwflow.engine.frames import Frame
from uwflow.engine.handles import Fused, Handle, Held, Recipe, open_frame, stored
from uwflow.engine.keys import Invalid, Keyed, keyed_calls, point_label
from uwflow.engine.results import Results
from uwflow.engine.sources import Opened, SourceOpener
from uwflow.engine.tasks import Failure, Outcome, Task
from uwflow.engine.work import Work
from uwflow.errors import InputError, collect_warnings, placed
from uwflow.graph.digests import digest
from uwflow.graph.plan.nodes import Plan, SelectNode, SourceNode, StageNode, refs_in
from uwflow.graph.plan.tables import Missing, Table, constant, join
from uwflow.store.file_hashes import FileHashes
from uwflow.store.packs import Damaged
from uwflow.store.products import Finished, Store, write_pieces

SENT_WITH_TASKS = 2**18
"""Bytes of a source up to which it travels with each task. A larger one reaches workers through the store."""


class Observer:
    """Hears how a run is going. This one ignores it."""

    def started(self, node: str, done: int, total: int) -> None:
        """A node has pieces to compute."""

    def advanced(self, node: str, pieces: int) -> None:
        """More of them are stored."""

    def finished(self, node: str, status: str) -> None:
        """A node is computed, cached or failed."""


@dataclass(frozen=True)
class Options:
    """`dry` only finds what would be computed. `batch` fixes the number of pieces in a task."""

    dry: bool = False
    keep_going: bool = False
    batch: int | None = None


@dataclass
class Report:
    """What happened to one node. In a dry run, one with work to do is `stale`."""

    status: str = "skipped"
    seconds: float = 0.0
    key: str = ""
    points: int = 0
    pieces: int = 0
    computed: int = 0
    waits_for: str = ""
    inputs: dict[str, str] = field(default_factory=dict)
    params: dict[str, str] = field(default_factory=dict)
    indexes: list[str] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Schedule:
    """One run of a plan. `entry` is the run's entry in the store."""

    def __init__(
        self, plan: Plan, store: Store, executor: Executor, options: Options, observer: Observer, entry: str
    ) -> None:
        self.plan, self.store, self.executor = plan, store, executor
        self.options, self.observer, self.entry = options, observer, entry
        self.file_hashes = FileHashes(store, executor.run_all, remember=not options.dry)
        self.reports = {name: Report() for name in plan.nodes}
        self.sources: dict[str, Opened] = {}
        self.parameter_files: dict[str, str] = {}
        self.warnings: list[str] = []
        self.results = Results(plan, store.volume)
        self._attempt = ""

    @property
    def failures(self) -> list[Failure]:
        return [failure for report in self.reports.values() for failure in report.failures]

    def open_sources(self) -> None:
        """Read every source and run the graph's checks, so that bad input is refused before any computing."""
        opener = SourceOpener(self.file_hashes)
        with collect_warnings() as self.warnings:
            for name, node in self.plan.nodes.items():
                if isinstance(node, SourceNode):
                    self.sources[name] = opener.open(node)
                    self.reports[name].status = "supplied"
                    self.results.tables[name] = constant({"": self.sources[name].handle})
            for check in self.plan.checks:
                self._check(check)
        self.file_hashes.save()

    def _check(self, check: StageNode) -> None:
        datasets = {opened.handle: opened.dataset for opened in self.sources.values()}
        for ref in filter(None, check.inputs.values()):
            if isinstance(node := self.plan.nodes[ref.node], SelectNode):
                self.results.tables[ref.node] = self.results.select(node)
        inputs = [self.results.datasets(ref) if ref else constant(None) for ref in check.inputs.values()]
        for *handles, params in join([*inputs, self.results.values(check.params)]).rows.values():
            check.stage.function(
                *(each and datasets[each].copy() for each in handles),
                **calls.with_defaults(check.stage, params),
            )

    def run(self) -> None:
        """Compute what the outputs need. Raises `Damaged` at a bad pack, and may then be called again."""
        self._attempt = uuid.uuid4().hex
        self.results = Results(self.plan, self.store.volume)
        self.results.tables = {name: constant({"": self._reachable(name)}) for name in self.sources}
        for report in self.reports.values():
            report.failures = []
        while self.options.keep_going or not self.failures:
            if not (wave := self._next_wave()):
                break
            self._compute(wave)
        self.file_hashes.save()

    def _reachable(self, name: str) -> Handle:
        handle = self.sources[name].handle
        if not self.executor.is_remote or not _is_worth_storing(handle):
            return handle
        family = self.store.family("inputs")
        family.load()
        if handle.identity not in family.pieces:
            index = f"{family.folder}/{uuid.uuid4().hex}.json"
            piece = Finished(handle.identity, {"": handle.frame.hashed()})
            family.add(index, write_pieces(self.store.volume, index, [piece]))
        self.reports[name].indexes = [family.pieces[handle.identity].listed_in]
        return stored([family.pieces[handle.identity].parts[""]], handle.kind, None)

    def _next_wave(self) -> list[Work]:
        """Settle the nodes that need no computing, and give those that do."""
        wave: dict[str, Work] = {}
        while True:
            settled = len(self.results.tables)
            for node in self.results.ready():
                if isinstance(node, SelectNode):
                    self._settle_choice(node)
                elif isinstance(node, StageNode) and node.name not in wave:
                    work = self._look_up(node)
                    # If a twin in this wave is about to compute the same pieces, this node waits its turn.
                    if work and not any(work.overlaps(other) for other in wave.values()):
                        wave[node.name] = work
            if len(self.results.tables) == settled:
                return list(wave.values())

    def _settle_choice(self, node: SelectNode) -> None:
        self.results.tables[node.name] = self.results.select(node)
        statuses = [self.reports[ref.node].status for ref in self.results.chosen(node)]
        ranking = ("stale", "skipped", "failed", "computed", "cached", "supplied")
        status = min(statuses, key=ranking.index, default="stale" if self.options.dry else "skipped")
        self.reports[node.name].status = {"failed": "skipped", "supplied": "cached"}.get(status, status)

    def _look_up(self, node: StageNode) -> Work | None:
        """The node's work, if it has any to do. Otherwise the node is settled."""
        report, partial = self.reports[node.name], self.options.keep_going and not self.options.dry
        inputs = {
            argument: self.results.gathered(ref, node.over, partial=partial) if ref else constant(None)
            for argument, ref in node.inputs.items()
        }
        try:
            params = {name: self.results.values(value) for name, value in node.params.items()}
            table = keyed_calls(
                node.stage, params, list(inputs.values()), list(self.plan.dims[node.name]), self._hash_file
            )
        except InputError as error:
            raise placed(f'{node.where}: node "{node.name}"', error) from None
        report.points = len(table.rows)
        report.inputs = {
            argument: _summary(each, lambda handle: handle and handle.identity)
            for argument, each in inputs.items()
        }
        report.params = {
            name: _summary(params[name], lambda value: value)
            for name in params
            if any(refs_in(node.params[name]))
        }
        report.waits_for = next((cell.node for cell in table.rows.values() if isinstance(cell, Missing)), "")
        report.failures = [
            Failure("", node.name, point_label(table.dims, point), cell.reason, by_user=True)
            for point, cell in table.rows.items()
            if isinstance(cell, Invalid)
        ]
        calls.adopt(node.stage)
        if not node.stored:
            self._fuse(node, table)
            return None
        work = Work(node, table, self.store, self.plan.to_conform(node))
        can_start = self.options.keep_going or not (work.failures or report.failures)
        if work.to_compute and can_start and not self.options.dry:
            return work
        self._settle(work)
        return None

    def _hash_file(self, path: str) -> str:
        if path not in self.parameter_files:
            self.parameter_files |= self.file_hashes.of([path])[0]
        return self.parameter_files[path]

    def _fuse(self, node: StageNode, table: Table[Any]) -> None:
        recipe, report = _recipe(node, self.plan), self.reports[node.name]

        def fused(cell: Any) -> Fused | Missing:
            if isinstance(cell, Keyed):
                return Fused(cell.call.key, None, recipe, cell.call, "")
            return cell if isinstance(cell, Missing) else Missing(node.name)

        self.results.tables[node.name] = table.map(fused)
        if report.status != "computed":
            report.status = "failed" if report.failures else "cached"

    def _compute(self, wave: list[Work]) -> None:
        works, slots = {work.node.name: work for work in wave}, self.executor.slots()
        tasks: list[Task] = []
        for name, work in works.items():
            template = Task(
                run=self._attempt,
                entry=self.entry,
                name="",
                folder=work.family.folder,
                volume=self.store.volume,
                recipe=_recipe(work.node, self.plan),
                calls=[],
                keep_going=self.options.keep_going,
            )
            tasks += work.tasks(template, slots, self.options.batch)
            self.observer.started(name, work.total - work.to_compute, work.total)
        damaged: set[str] = set()

        def on_done(task: Task, outcome: Outcome) -> None:
            count = works[task.recipe.node].take(outcome)
            self.reports[task.recipe.node].computed += count
            for name, seconds in Counter(outcome.seconds).items():
                self.reports[name].seconds += seconds
                if name not in works:
                    self.reports[name].status = "computed"
            damaged.update(filter(None, [outcome.damaged]))
            self.observer.advanced(task.recipe.node, count)

        self.executor.run(tasks, on_done)
        if damaged:
            raise Damaged(*damaged)
        for work in wave:
            self._settle(work)

    def _settle(self, work: Work) -> None:
        name, report = work.node.name, self.reports[work.node.name]
        self.results.tables[name] = work.finish(write=not self.options.dry)
        report.key, report.indexes, report.pieces = work.key, work.indexes, work.pieces
        report.warnings = list(work.warnings)
        for failure in work.failures.values():
            self.reports[failure.node].failures.append(failure)
            self.reports[failure.node].status = "failed"
        if report.failures:
            report.status = "failed"
        elif self.options.dry and (work.to_compute or report.waits_for):
            report.status, report.computed = "stale", work.to_compute
        elif report.computed:
            report.status = "computed"
        else:
            report.status = "cached" if work.is_published else "skipped"
        self.observer.finished(name, report.status)

    def outputs(self) -> dict[str, tuple[str, Frame]]:
        """The identity and the frame of each output that exists. With `keep_going`, failed points are NaN."""
        found = {}
        for name, ref in self.plan.outputs.items():
            if ref.node in self.results.tables:
                try:
                    handle = self.results.gathered(ref, None, partial=self.options.keep_going).rows.get(())
                    if handle is not None and not isinstance(handle, Missing):
                        found[name] = handle.identity, open_frame(handle, self.store.volume)
                except InputError as error:
                    raise placed(f'output "{name}"', error) from None
        return found


def _recipe(node: StageNode, plan: Plan) -> Recipe:
    return Recipe(node.name, node.stage.reference, node.stage.code, plan.to_conform(node))


def _is_worth_storing(handle: Held) -> bool:
    is_loaded = all(isinstance(each.data, np.ndarray) for each in handle.frame.fields.values())
    return is_loaded and not handle.files and handle.frame.nbytes > SENT_WITH_TASKS


def _summary(table: Table[Any], identify: Any) -> str:
    """One hash of a whole column, by which a later `check` can tell what changed. "" if part is missing."""
    cells = list(table.rows.values())
    return (
        "" if any(isinstance(cell, Missing) for cell in cells) else digest([identify(cell) for cell in cells])
    )
