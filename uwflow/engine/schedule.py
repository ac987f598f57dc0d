"""Plans each node as soon as it can be planned, and says what became of it."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from uwflow.engine.batching import Batcher
from uwflow.engine.calls.caller import shared_inputs
from uwflow.engine.calls.opening import Opener
from uwflow.engine.dask.executors import Executor
from uwflow.engine.dask.submission import Steps, Submission
from uwflow.engine.keys import Invalid, Tables, keyed_calls
from uwflow.engine.logs import LogFolder
from uwflow.engine.outcomes import Failure, Outcome
from uwflow.engine.references import Call, Promise, Resolver
from uwflow.engine.results import Results
from uwflow.engine.searching import Searches
from uwflow.engine.sources import Sources
from uwflow.engine.tally import Observer, Report, Tally
from uwflow.errors import InputError, collect_warnings, placed
from uwflow.graph.digests import digest
from uwflow.graph.plan.nodes import (
    Axis,
    Plan,
    Ref,
    SelectNode,
    SourceNode,
    StageNode,
    branches,
    refs_in,
    upstream,
)
from uwflow.graph.plan.policy import Policy
from uwflow.graph.plan.tables import Missing, Table, constant, first_missing
from uwflow.graph.stages.on_workers import adopt
from uwflow.store.packs import Damaged
from uwflow.store.products import Product, Store

PLANNED, FINISHED = "planned ", "finished "
"""With a node's name, the events of its table being there, and of all in that table being known."""


@dataclass(frozen=True)
class Options:
    """`dry` only finds what would be computed. `batch` fixes the number of pieces in a task.

    Without `load`, an output is not read if the output folder already holds it.
    `logs` is the folder for what stages print.
    """

    dry: bool = False
    keep_going: bool = False
    batch: int | None = None
    load: bool = True
    logs: Path | None = None


class Schedule:
    """One run of a plan. `scratch` is the family of the store that is its own.

    A node that a search varies is planned once for each generation, with that generation's `Results`.
    """

    def __init__(
        self, plan: Plan, store: Store, executor: Executor, options: Options, observer: Observer, scratch: str
    ) -> None:
        self.plan, self.store, self.executor, self.scratch = plan, store, executor, scratch
        self.options, self.observer = options, observer
        self.reports = {name: Report() for name in plan.nodes}
        self.sources = Sources(plan, store, executor, remember=not options.dry)
        self.warnings: list[str] = []
        heading = f"The run of {datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M:%S} UTC"
        self._tally = Tally(
            self.reports, observer, LogFolder(options.logs, heading) if options.logs else None
        )

    @property
    def failures(self) -> list[Failure]:
        """Those that make the run fail."""
        every = (failure for report in self.reports.values() for failure in report.failures)
        return [failure for failure in every if not failure.is_excused]

    def run(self) -> None:
        """Compute what the outputs need. Raises `Damaged` at a bad pack, and may then be called again."""
        self.store = Store(self.store.fs)
        self._submission = Submission(self.executor, self._take, self._tally.heard, is_held=self.options.dry)
        self.results = Results(self.plan, Opener(self.store.fs), self._submission.products)
        options = (
            self.options.keep_going,
            self.options.batch,
            partial(self._tally.made, is_dry=self.options.dry),
        )
        self._batcher = Batcher(self.store, self._submission, self.scratch, *options)
        self._required, self._damaged, self._searches = set[str](), set[str](), dict[Axis, Searches]()
        self._fault: Exception | None = None
        for report in self.reports.values():
            report.failures = []
        self._require(self.results, [*self.plan.outputs.values(), *self.plan.inspected.values()])
        try:
            self._submission.run()
        except BaseException:
            self.executor.halt(self.store.reading, abandon=True)
            raise
        finally:
            self.sources.file_hashes.save()
        if self._fault or self._damaged:
            raise self._fault or Damaged(*self._damaged)
        for name in self.plan.nodes if self._searches else ():
            self._settle_searched(name)

    def _require(self, results: Results, refs: Iterable[Ref]) -> list[str]:
        """Start planning these nodes. Gives their names in events, which tell generations apart."""
        called = []
        for name in dict.fromkeys(ref.node for ref in refs):
            is_varied = results.axis and self.plan.search_axis(name) is results.axis
            called.append(f"{name} {id(results)}" if is_varied else name)
            if called[-1] not in self._required:
                self._required.add(called[-1])
                self._submission.start(self._node(results if is_varied else self.results, name, called[-1]))
        return called

    def _finished(self, results: Results, refs: Iterable[Ref]) -> list[str]:
        return [FINISHED + called for called in self._require(results, refs)]

    def _node(self, results: Results, name: str, called: str) -> Steps:
        node, axis = self.plan.nodes[name], self.plan.search_axis(name)
        if isinstance(node, SourceNode):
            results.tables[name] = constant(self.sources.reference(name, self.reports[name].indexes))
            self.reports[name].status = "supplied"
        elif axis and not results.axis:
            yield from self._searched(name, axis)
        elif isinstance(node, SelectNode):
            yield from self._choice(results, node, called)
        else:
            yield from self._stage(results, node, called)
        self._submission.announce(PLANNED + called)
        self._submission.announce(FINISHED + called)

    def _choice(self, results: Results, node: SelectNode, called: str) -> Steps:
        """A choice waits for its selector, and then for the chosen cases only."""
        yield self._finished(results, refs_in(node.selector))
        refs = [ref for ref in results.choices(node).rows.values() if isinstance(ref, Ref)]
        yield [PLANNED + chosen for chosen in self._require(results, refs)]
        results.tables[node.name] = results.select(node)
        self._submission.announce(PLANNED + called)
        yield self._finished(results, refs)
        self._settle_choice(node.name, refs)

    def _settle_choice(self, name: str, chosen: Iterable[Ref]) -> None:
        ranking = ("stale", "skipped", "failed", "computed", "cached", "supplied")
        statuses = {self.reports[ref.node].status for ref in chosen}
        status = min(statuses, key=ranking.index, default="stale" if self.options.dry else "skipped")
        self.reports[name].status = {"failed": "skipped", "supplied": "cached"}.get(status, status)

    def _stage(self, results: Results, node: StageNode, called: str) -> Steps:
        report, before = self.reports[node.name], self._require(results, upstream(node))
        yield self._finished(results, refs_in(node.params))
        yield [(FINISHED if self.options.dry else PLANNED) + name for name in before]
        try:
            params = {name: results.values(value) for name, value in node.params.items()}
            inputs = {argument: self._input(results, node, ref) for argument, ref in node.inputs.items()}
            table = self._calls(results, node, params, inputs)
        except InputError as error:
            raise placed(f'{node.where}: node "{node.name}"', error) from None
        table = results.tables[node.name] = self._look_up(results, node, table) if node.stored else table
        self._submission.announce(PLANNED + called)
        yield [FINISHED + name for name in before]
        yield {cell.task for cell in table.rows.values() if isinstance(cell, Promise)}
        resolve = Resolver(self._submission.products)
        inputs = {name: given.map(resolve).map(_identity) for name, given in inputs.items()}
        # Of a search, the first generation stands for all, since it is the same however the search goes on.
        if not results.axis or results is self._searches[results.axis].generations[0]:
            report.inputs = {name: _summary(identities) for name, identities in inputs.items()}
            report.params = {
                name: _summary(params[name]) for name in params if any(refs_in(node.params[name]))
            }
            tables = [*inputs.values(), *params.values()]
            missing = _obstacle([cell for given in tables for cell in given.rows.values()])
            report.waits_for = missing.node if missing else ""
        if node.stored:
            results.tables[node.name] = table.map(resolve)
            if not results.axis:
                self._settle(node.name)
        elif report.status == "skipped":
            report.status = "cached"

    def _input(self, results: Results, node: StageNode, ref: Ref | None) -> Table[Any]:
        # A score from only some of its points would mislead a search.
        partial = self.options.keep_going and not self.options.dry and not results.axis
        return results.gathered(ref, node.over, partial=partial) if ref else constant(None)

    def _calls(self, results: Results, node: StageNode, params: Tables, inputs: Tables) -> Table[Any]:
        adopt(node.stage)
        recipe, report, label = (
            results.recipes[node.name],
            self.reports[node.name],
            partial(results.label, node.name),
        )
        with collect_warnings() as warnings:
            dims = list(self.plan.dims[node.name])
            table = keyed_calls(recipe, params, inputs, dims, self.sources.parameter_files, label)
        report.warnings = [] if node.stage.is_bundled else warnings
        report.points = self._batcher.points[node.name] = len(table.rows)
        failures = [
            Failure(
                node.name, label(table.dims, point), cell.reason, by_user=True, is_excused=recipe.is_excused
            )
            for point, cell in table.rows.items()
            if isinstance(cell, Invalid)
        ]
        self._take(node.name, Outcome("", [], failures=failures))
        return table.map(lambda cell: recipe.failed if isinstance(cell, Invalid) else cell)

    def _look_up(self, results: Results, node: StageNode, table: Table[Any]) -> Table[Any]:
        """Settle what is stored already, and promise the rest."""
        recipe = results.recipes[node.name]
        family = self.store.family(recipe.family)
        calls = [cell for cell in table.rows.values() if isinstance(cell, Call)]
        if keys := list(dict.fromkeys(call.key for call in calls if not call.waits)):
            family.load(None if results.axis else self.store.manifest(digest(keys)))
            if not all(map(family.find, keys)):
                family.load()
        found: dict[str, Any] = {key: product for key in keys if (product := family.find(key))}
        lacking, report = (call for call in calls if call.key not in found), self.reports[node.name]
        seconds_each = report.seconds / report.calls_ended if results.axis and report.calls_ended else 0
        found = self._batcher.promise(recipe, lacking, seconds_each) | found
        return table.map(lambda cell: found[cell.key] if isinstance(cell, Call) else cell)

    def _take(self, node: str, outcome: Outcome) -> None:
        self._tally.ended(node, outcome)
        self._damaged.update(filter(None, [outcome.damaged]))
        self._fault = self._fault or outcome.fault
        if outcome.must_stop(self.options.keep_going) and not self._submission.is_held:
            self._submission.is_held = True
            self.executor.halt(self.store.reading)

    def _searched(self, name: str, axis: Axis) -> Steps:
        """A node that a search varies is whole once the search has ended, and each generation has it."""
        over = f"searched {id(axis)}"
        if axis not in self._searches:
            self._searches[axis] = Searches(axis)
            yield from self._search(self._searches[axis])
            self._submission.announce(over)
        yield [over]
        generations = self._searches[axis].generations
        yield [event for generation in generations for event in self._finished(generation, [Ref(name)])]
        self._searches[axis].merge(name)

    def _search(self, searches: Searches) -> Steps:
        score, scored = searches.search.score.ref, searches.search.scored
        yield self._finished(self.results, searches.needs())
        searches.begin(self.results)
        while generation := searches.next_generation():
            for name in scored:
                report = self.reports[name]
                report.calls_to_come = searches.calls_to_come(report.calls_made)
            yield self._finished(generation, [score])
            for point in searches.learn():
                failures = [failure for name in sorted(scored) for failure in self.reports[name].failures]
                self._take(score.node, Outcome("", [], failures=[searches.barren(point, failures)]))

    def _settle_searched(self, name: str) -> None:
        node, report, axis = self.plan.nodes[name], self.reports[name], self.plan.search_axis(name)
        if not (axis in self._searches and self._searches[axis].merge(name)):
            return
        report.points, report.calls_to_come = len(self.results.tables[name].rows), 0
        if isinstance(node, SelectNode):
            self._settle_choice(name, [ref for ref in branches(node) if ref.node in self.results.tables])
        elif isinstance(node, StageNode) and node.stored:
            self._settle(name)
        if (excused := report.failures) and report.status != "failed":
            report.warnings.append(
                f"{len(excused):,} of its evaluations failed, and the search went on without them. "
                f"The first was {excused[0].label}: {excused[0].error}"
            )

    def _settle(self, name: str) -> None:
        """If every point is there, the product is published."""
        report, table = self.reports[name], self.results.tables[name]
        products = {cell.key: cell for cell in table.rows.values() if isinstance(cell, Product)}
        pieces = [piece for product in products.values() for piece in product.pieces]
        indexes = {piece.listed_in for piece in pieces} | {product.joined_in for product in products.values()}
        is_whole = bool(products) and not _obstacle(table.rows.values())
        report.key, report.indexes = digest(list(products)), sorted(indexes - {""})
        report.pieces = len(pieces) if is_whole else max(len(pieces), report.pieces + report.points)
        is_quiet = getattr(self.plan.nodes[name], "policy", Policy()).quiet
        warnings = [] if is_quiet else [message for piece in pieces for message in piece.warnings]
        warnings += self.results.opener.warnings_about(products.values())
        report.warnings = list(dict.fromkeys(report.warnings + warnings))
        if is_whole and not self.options.dry and self.store.manifest(report.key) != report.indexes:
            self.store.publish(report.key, name, report.indexes)
        if not all(failure.is_excused for failure in report.failures):
            report.status = "failed"
        elif self.options.dry and not is_whole:
            report.status = "stale"
        else:
            report.status = "computed" if report.computed else "cached" if is_whole else "skipped"
        self.observer.finished(name, report.status)
        if report.computed and self.results.recipes[name].along:
            shared_inputs.cache_clear()  # What its pieces shared may be as large as what comes next needs.


def _obstacle(cells: Iterable[Any]) -> Missing | None:
    return next((cell for cell in cells if type(cell) is Missing and not cell.is_excused), None)


def _identity(cell: Any) -> Any:
    return getattr(cell, "identity", cell)


def _summary(table: Table[Any]) -> str:
    """One hash of a whole column, by which a later `check` can tell what changed. "" if part is missing."""
    cells = list(table.rows.values())
    return "" if first_missing(cells) else digest(cells)
