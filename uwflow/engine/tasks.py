"""One Dask task: a batch of one node's calls. It looks each up, and computes and stores what it must."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from uwflow import notices
from uwflow.engine import logs
from uwflow.engine.calls.caller import Caller
from uwflow.engine.calls.stamps import require_unchanged
from uwflow.engine.monitor import Monitor
from uwflow.engine.outcomes import Outcome, store_fault_behind
from uwflow.engine.references import Call, Recipe, Resolver
from uwflow.errors import collect_warnings
from uwflow.graph.code_hash.loading import refuse_if_outdated
from uwflow.graph.files.secrets import redact
from uwflow.graph.plan.tables import Missing
from uwflow.graph.stages.calling import STATE
from uwflow.store.chunks import LARGE, lru_cache
from uwflow.store.file_system import StoreFault
from uwflow.store.packs import Damaged
from uwflow.store.products import OUTLINES, Finished, Piece, Product, Store

FLUSH_SECONDS = 2.0
"""Finished pieces wait this long at most for company in a pack. A kill loses them and the piece in hand."""

halted: set[str] = set()
"""The runs whose tasks in this process stop after the piece that they are on."""
just_finished = lru_cache(LARGE // 4, lambda piece: piece.nbytes)
"""Pieces that may not be in the store yet, so that two threads that need one compute it once."""


@dataclass(frozen=True, eq=False)
class Task:
    """It is called with the outcomes of the tasks that it `needs`. `known` are those that had ended before.

    For a node that is not stored, `scratch` is the family that holds its pieces until the run ends, and
    `scratch_bytes` how much this task may put there.
    """

    name: str
    store: Store
    recipe: Recipe
    calls: Sequence[Call | Product | Missing] = field(repr=False)
    keep_going: bool
    scratch: str = ""
    scratch_bytes: int = 0
    needs: tuple[str, ...] = ()
    known: dict[str, list[Product | Missing]] = field(default_factory=dict, repr=False)

    def nothing(self) -> Outcome:
        """The outcome if it does not run."""
        absent = Missing(self.recipe.node)
        return Outcome(self.name, [absent if isinstance(call, Call) else call for call in self.calls])

    def __call__(self, monitor: Monitor, *upstream: Outcome) -> Outcome:
        started, outcome, caller = time.perf_counter(), self.nothing(), Caller(self.store)
        resolver = Resolver(self.known | {before.task: before.products for before in upstream})
        try:
            with logs.heard_by(monitor.hear), notices.sent_to(monitor.notify):
                _Batch(self, caller, outcome, monitor).run(resolver)
        except (Exception, SystemExit) as error:
            outcome.add_failure(error, self.recipe.node)
        monitor.finish()
        if outcome.must_stop(self.keep_going):
            halted.add(self.store.reading)
        outcome.seconds = dict(caller.seconds)
        if outcome.computed or outcome.failures:
            outcome.seconds[self.recipe.node] = time.perf_counter() - started - sum(caller.seconds.values())
        return outcome


class _Batch:
    """A task while it runs. `waiting` are the pieces for its next pack."""

    def __init__(self, task: Task, caller: Caller, outcome: Outcome, monitor: Monitor) -> None:
        self.monitor = monitor
        self.task, self.recipe, self.caller, self.outcome = task, task.recipe, caller, outcome
        self.family = task.store.family(OUTLINES * bool(task.scratch) + task.recipe.family)
        self.pieces, self.waiting = dict[str, Piece](), dict[str, tuple[Call, Finished]]()
        self.flushed, self.nbytes, self.room, self.packs = time.monotonic(), 0, task.scratch_bytes, 0
        self.family.load()
        while monitor.is_suspect and self.family.adopt(self._pack_name()):  # Stored before its worker died.
            self.packs += 1
        self._adopted = {f"{self.family.folder}/{self._pack_name(pack)}.json" for pack in range(self.packs)}

    def _pack_name(self, pack: int | None = None) -> str:
        return f"{self.task.name.rpartition('-')[2]}-{self.packs if pack is None else pack}"

    def _find(self, key: str) -> Product | None:
        """A stored product. What this task stored before its worker died counts as computed in this run."""
        if (found := self.family.find(key)) and self._adopted:
            self.outcome.computed += sum(piece.listed_in in self._adopted for piece in found.pieces)
        return found

    def run(self, resolver: Resolver) -> None:
        products, made = self.outcome.products, dict[int, tuple[Call, list[str]]]()
        for index, given in enumerate(self.task.calls):
            call = resolver.call(self.recipe, given) if isinstance(given, Call) else given
            call = (self._find(call.key) or call) if isinstance(call, Call) else call
            if not isinstance(call, Call):
                products[index] = call
            elif keys := self._point(index, call):
                made[index] = call, keys
            self.monitor.advance(index + 1)
        self._flush()
        for index, (call, keys) in list(made.items()):
            product = Product(call.key, tuple(self.pieces[key] for key in keys))
            if not self.recipe.along or call.cut:
                products[index] = product
            elif error := self.caller.obstacle_to_joining(product, self.recipe):
                self._fail(index, call, error)
                del made[index]
        if joined := {index: point for index, point in made.items() if type(products[index]) is Missing}:
            listed_in = self._write(self.family.join, {call.key: keys for call, keys in joined.values()})
            for index, (call, keys) in joined.items():
                products[index] = Product(call.key, tuple(self.pieces[key] for key in keys), listed_in)

    def _point(self, index: int, point: Call) -> list[str] | None:
        """Make a call's pieces, and give their keys. `None` if that failed, or the run is stopping."""
        if point.pieces:
            self.pieces |= {product.key: product.pieces[0] for product in point.pieces}
            return [product.key for product in point.pieces]
        calls, call = [point], point
        try:
            with collect_warnings() as warned:
                if self.recipe.along and not point.cut and not self._is_stopping():
                    calls = self._tried(point, partial(self.caller.pieces, self.recipe, point))
            for call in calls:
                if self._is_stopping() or not self._piece(call, warned):
                    return None
        except StoreFault:
            raise
        except (Exception, SystemExit) as error:
            self._fail(index, call, error)
            return None
        return [call.key for call in calls]

    def _fail(self, index: int, call: Call, error: BaseException) -> None:
        self.outcome.add_failure(error, self.recipe.node, call.label, self.recipe.is_excused)
        self.outcome.products[index] = self.recipe.failed

    def _is_stopping(self) -> bool:
        return self.outcome.must_stop(self.task.keep_going) or self.task.store.reading in halted

    def _tried(self, call: Call, work: Callable[[], Any]) -> Any:
        """Dask's own retries would repeat a whole task, so each piece gets its own here."""
        attempt = 0
        while True:
            attempt += 1
            with logs.speaking(self.recipe.node, call.label), self.monitor.holding(call.key):
                try:
                    return work()
                except (Exception, SystemExit) as error:
                    if (
                        attempt > self.recipe.policy.retries
                        or store_fault_behind(error)
                        or self._is_stopping()
                    ):
                        raise
                    reason = Outcome("", []).add_failure(error, "").failures[0].error
                    logs.say(f"Try {attempt} failed, and another follows: {reason}\n")

    def _piece(self, call: Call, warned: list[str]) -> bool:
        """Find or compute one piece. False if the piece before it in its scan is missing."""

        def compute() -> Finished:
            with collect_warnings() as warnings:
                datasets = self.caller.run(self.recipe, call, state)
            self.outcome.computed += 1
            return Finished(call.key, datasets, redact([*warned, *warnings]), self.recipe.along or None)

        def make() -> None:
            finished = just_finished((self.task.store.reading, call.key), compute)
            if is_large := finished.nbytes > LARGE:
                self._flush()  # It may have Dask arrays that yet fail, which must cost no other piece.
            self.waiting[call.key], self.nbytes = (call, finished), self.nbytes + finished.nbytes
            if is_large:
                self._flush()

        if found := self._find(call.key):
            self.pieces[call.key] = found.pieces[0]
        if found or call.key in self.waiting:
            return True
        if not (state := self._state(call.previous)) and call.previous:
            return False
        began = time.monotonic()
        self._tried(call, make)
        # The next piece is expected to take as long as this one did.
        is_due = 2 * time.monotonic() - began - self.flushed > FLUSH_SECONDS
        if is_due or self.nbytes > LARGE / 2 or self.monitor.is_suspect:
            self._flush()
        return True

    def _state(self, previous: Any) -> Any:
        if isinstance(previous, str) and previous in self.waiting:
            return self.waiting[previous][1].datasets[STATE]
        previous = self.family.find(previous) if isinstance(previous, str) else previous
        return previous and self.caller.read(previous.pieces[0].parts[STATE])

    def _flush(self) -> None:
        waiting, self.waiting, self.room, self.nbytes = self.waiting, {}, self.room - self.nbytes, 0
        if waiting:
            calls, finished = zip(*waiting.values(), strict=True)
            name, scratch, pieces = self._pack_name(), self.task.scratch, {}

            def check() -> None:
                require_unchanged(calls)
                refuse_if_outdated(self.recipe.code)

            if scratch and self.room >= 0 and self.task.store.reading not in halted:
                pieces = self._write(self.task.store.family(scratch).write, name, finished, check)
            self.pieces |= self._write(self.family.write, name, finished, check, bool(scratch)) | pieces
            self.flushed, self.packs = time.monotonic(), self.packs + 1

    def _write(self, write: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return write(*arguments)
        except OSError as error:
            # A lazy result reads its stage's files only now.
            is_elsewhere = error.filename and not str(error.filename).startswith(self.family.fs.url)
            if isinstance(error, Damaged) or is_elsewhere:
                raise
            reason = error.strerror or error
            raise StoreFault(f"Cannot write to the store {self.family.fs}: {reason}.") from None
