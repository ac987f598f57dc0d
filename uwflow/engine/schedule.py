"""Plans each node as soon as it can be planned, and says what became of it."""

from dataclasses import dataclass, field
from typing import Any

from uwflow.engine.batching import Batcher
from uwflow.engine.calls.caller import shared_inputs
from uwflow.engine.calls.opening import Opener
from uwflow.engine.dask.executors import Executor
from uwflow.engine.dask.submission import Steps, Submission
from uwflow.engine.keys import Invalid, Tables, keyed_calls, point_label
from uwflow.engine.references import Call, Promise, Recipe, Resolver
from uwflow.engine.results import Results
from uwflow.engine.sources import Sources
from uwflow.engine.tasks import Failure, Outcome, Task
from uwflow.errors import InputError, collect_warnings, placed
from uwflow.graph.digests import digest
from uwflow.graph.plan.nodes import Plan, Ref, SelectNode, SourceNode, StageNode, refs_in, upstream
from uwflow.graph.plan.tables import Missing, Table, constant, first_missing
from uwflow.graph.stages.on_workers import adopt
from uwflow.store.packs import Damaged
from uwflow.store.products import Product, Store

PLANNED, FINISHED = "planned ", "finished "
"""With a node's name, the events of its table being there, and of all in that table being known."""


class Observer:
    """Hears how a run is going. This one ignores it."""

    def advanced(self, node: str, done: int, total: int) -> None:
        """So many of the calls that a node is known to need have ended."""

    def finished(self, node: str, status: str) -> None:
        """A node is computed, cached or failed."""


@dataclass(frozen=True)
class Options:
    """`dry` only finds what would be computed. `batch` fixes the number of pieces in a task.

    Without `load`, an output is not read if the output folder already holds it.
    """

    dry: bool = False
    keep_going: bool = False
    batch: int | None = None
    load: bool = True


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
    waits_for: str = ""
    inputs: dict[str, str] = field(default_factory=dict)
    params: dict[str, str] = field(default_factory=dict)
    indexes: list[str] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Schedule:
    """One run of a plan. `scratch` is the family of the store that is its own."""

    def __init__(
        self, plan: Plan, store: Store, executor: Executor, options: Options, observer: Observer, scratch: str
    ) -> None:
        self.plan, self.store, self.executor, self.scratch = plan, store, executor, scratch
        self.options, self.observer = options, observer
        self.reports = {name: Report() for name in plan.nodes}
        self.sources = Sources(plan, store, executor, remember=not options.dry)
        self.warnings: list[str] = []

    @property
    def failures(self) -> list[Failure]:
        return [failure for report in self.reports.values() for failure in report.failures]

    def run(self) -> None:
        """Compute what the outputs need. Raises `Damaged` at a bad pack, and may then be called again."""
        self.store = Store(self.store.fs)
        self._submission = Submission(self.executor, self._take, is_held=self.options.dry)
        self.results = Results(self.plan, Opener(self.store.fs), self._submission.products)
        options = self.options.keep_going, self.options.batch
        self._batcher = Batcher(self.store, self._submission, self.scratch, *options, self._note_task)
        self._required, self._damaged = set[str](), set[str]()
        for report in self.reports.values():
            report.failures = []
        self._require([*self.plan.outputs.values(), *self.plan.inspected.values()])
        try:
            self._submission.run()
        except BaseException:
            self.executor.halt(self.store.reading, abandon=True)
            raise
        finally:
            self.sources.file_hashes.save()
        if self._damaged:
            raise Damaged(*self._damaged)

    def _require(self, refs: Any) -> list[str]:
        """Start planning these nodes, and give their names."""
        names = list(dict.fromkeys(ref.node for ref in refs))
        for name in names:
            if name not in self._required:
                self._required.add(name)
                self._submission.start(self._node(name))
        return names

    def _node(self, name: str) -> Steps:
        node = self.plan.nodes[name]
        if isinstance(node, SourceNode):
            self.results.tables[name] = constant(self.sources.reference(name, self.reports[name].indexes))
            self.reports[name].status = "supplied"
        else:
            yield from self._choice(node) if isinstance(node, SelectNode) else self._stage(node)
        self._submission.announce(PLANNED + name)
        self._submission.announce(FINISHED + name)

    def _choice(self, node: SelectNode) -> Steps:
        """A choice waits for its selector, and then for the chosen cases only."""
        yield [FINISHED + name for name in self._require(refs_in(node.selector))]
        choices = self.results.choices(node).rows.values()
        chosen = self._require(ref for ref in choices if isinstance(ref, Ref))
        yield [PLANNED + name for name in chosen]
        self.results.tables[node.name] = self.results.select(node)
        self._submission.announce(PLANNED + node.name)
        yield [FINISHED + name for name in chosen]
        ranking = ("stale", "skipped", "failed", "computed", "cached", "supplied")
        statuses = [self.reports[name].status for name in chosen]
        status = min(statuses, key=ranking.index, default="stale" if self.options.dry else "skipped")
        self.reports[node.name].status = {"failed": "skipped", "supplied": "cached"}.get(status, status)

    def _stage(self, node: StageNode) -> Steps:
        report, before = self.reports[node.name], self._require(upstream(node))
        yield [FINISHED + ref.node for ref in refs_in(node.params)]
        yield [(FINISHED if self.options.dry else PLANNED) + name for name in before]
        try:
            params = {name: self.results.values(value) for name, value in node.params.items()}
            inputs = {argument: self._input(node, ref) for argument, ref in node.inputs.items()}
            table = self._calls(node, params, inputs)
        except InputError as error:
            raise placed(f'{node.where}: node "{node.name}"', error) from None
        report.params = {name: _summary(params[name]) for name in params if any(refs_in(node.params[name]))}
        table = self.results.tables[node.name] = self._look_up(node, table) if node.stored else table
        self._submission.announce(PLANNED + node.name)
        yield [FINISHED + name for name in before]
        yield {cell.task for cell in table.rows.values() if isinstance(cell, Promise)}
        resolve = Resolver(self._submission.products)
        inputs = {name: given.map(resolve).map(_identity) for name, given in inputs.items()}
        report.inputs = {name: _summary(identities) for name, identities in inputs.items()}
        tables = [*inputs.values(), *params.values()]
        missing = first_missing([cell for given in tables for cell in given.rows.values()])
        report.waits_for = missing.node if missing else ""
        if node.stored:
            self._settle(node.name, table.map(resolve))
        elif report.status == "skipped":
            report.status = "cached"

    def _input(self, node: StageNode, ref: Ref | None) -> Table[Any]:
        partial = self.options.keep_going and not self.options.dry
        return self.results.gathered(ref, node.over, partial=partial) if ref else constant(None)

    def _calls(self, node: StageNode, params: Tables, inputs: Tables) -> Table[Any]:
        adopt(node.stage)
        recipe, report = self.results.recipes[node.name], self.reports[node.name]
        with collect_warnings() as warnings:
            dims = list(self.plan.dims[node.name])
            table = keyed_calls(recipe, params, inputs, dims, self.sources.parameter_files)
        report.warnings = [] if node.stage.is_bundled else warnings
        report.points = self._batcher.points[node.name] = len(table.rows)
        failures = [
            Failure(node.name, point_label(table.dims, point), cell.reason, by_user=True)
            for point, cell in table.rows.items()
            if isinstance(cell, Invalid)
        ]
        self._take(recipe, Outcome("", [], failures=failures))
        return table.map(lambda cell: Missing(node.name) if isinstance(cell, Invalid) else cell)

    def _look_up(self, node: StageNode, table: Table[Any]) -> Table[Any]:
        """Settle what is stored already, and promise the rest."""
        recipe = self.results.recipes[node.name]
        family = self.store.family(recipe.family)
        calls = [cell for cell in table.rows.values() if isinstance(cell, Call)]
        if keys := list(dict.fromkeys(call.key for call in calls if not call.waits)):
            family.load(self.store.manifest(digest(keys)))
            if not all(map(family.find, keys)):
                family.load()
        found: dict[str, Any] = {key: product for key in keys if (product := family.find(key))}
        found = self._batcher.promise(recipe, (call for call in calls if call.key not in found)) | found
        return table.map(lambda cell: found[cell.key] if isinstance(cell, Call) else cell)

    def _note_task(self, task: Task) -> None:
        report = self.reports[task.recipe.node]
        joins = [len(call.pieces) for call in task.calls if isinstance(call, Call) and call.pieces]
        report.pieces += sum(joins) - len(joins)
        report.calls_made += len(task.calls) - len(joins)
        if self.options.dry:
            report.computed += sum(isinstance(call, Call) for call in task.calls) - len(joins)
        self.observer.advanced(task.recipe.node, report.calls_ended, report.calls_made)

    def _take(self, recipe: Recipe, outcome: Outcome) -> None:
        report = self.reports[recipe.node]
        report.computed += outcome.computed
        report.calls_ended = min(report.calls_ended + len(outcome.products), report.calls_made)
        for name, seconds in outcome.seconds.items():
            self.reports[name].seconds += seconds
            if self.reports[name].status != "failed":
                self.reports[name].status = "computed"
        for failure in outcome.failures:
            earlier = self.reports[failure.node].failures
            # An exception holds its stage's inputs, so only a node's first is kept.
            earlier.append(failure._replace(cause=None) if earlier else failure)
            self.reports[failure.node].status = "failed"
        self._damaged.update(filter(None, [outcome.damaged]))
        must_stop = outcome.damaged or (outcome.failures and not self.options.keep_going)
        if must_stop and not self._submission.is_held:
            self._submission.is_held = True
            self.executor.halt(self.store.reading)
        if report.calls_made:
            self.observer.advanced(recipe.node, report.calls_ended, report.calls_made)

    def _settle(self, name: str, table: Table[Product | Missing]) -> None:
        """If every point is there, the product is published."""
        report, self.results.tables[name] = self.reports[name], table
        products = {cell.key: cell for cell in table.rows.values() if isinstance(cell, Product)}
        pieces = [piece for product in products.values() for piece in product.pieces]
        indexes = {piece.listed_in for piece in pieces} | {product.joined_in for product in products.values()}
        is_whole = bool(products) and not first_missing(list(table.rows.values()))
        report.key, report.indexes = digest(list(products)), sorted(indexes - {""})
        report.pieces = len(pieces) if is_whole else max(len(pieces), report.pieces + report.points)
        warnings = [message for piece in pieces for message in piece.warnings]
        warnings += self.results.opener.warnings_about(products.values())
        report.warnings = list(dict.fromkeys(report.warnings + warnings))
        if is_whole and not self.options.dry and self.store.manifest(report.key) != report.indexes:
            self.store.publish(report.key, name, report.indexes)
        if report.failures:
            report.status = "failed"
        elif self.options.dry and not is_whole:
            report.status = "stale"
        else:
            report.status = "computed" if report.computed else "cached" if is_whole else "skipped"
        self.observer.finished(name, report.status)
        if report.computed and self.results.recipes[name].along:
            shared_inputs.cache_clear()  # What its pieces shared may be as large as what comes next needs.


def _identity(cell: Any) -> Any:
    return getattr(cell, "identity", cell)


def _summary(table: Table[Any]) -> str:
    """One hash of a whole column, by which a later `check` can tell what changed. "" if part is missing."""
    cells = list(table.rows.values())
    return "" if first_missing(cells) else digest(cells)
