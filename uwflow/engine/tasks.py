"""One Dask task: a batch of one node's calls. It looks each up, and computes and stores what it must."""

import itertools
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from uwflow.engine.calls import Caller, UnstoredFailure
from uwflow.engine.references import Call, Recipe, Resolver
from uwflow.engine.stage_code import stage_of
from uwflow.errors import InputError, collect_warnings
from uwflow.graph.files.secrets import redact
from uwflow.graph.plan.tables import Missing
from uwflow.graph.stages.decorator import Pieces
from uwflow.store.chunks import CHUNK_BYTES, LARGE
from uwflow.store.encoding import Encoded
from uwflow.store.packs import Damaged
from uwflow.store.products import OUTLINES, STATE, Finished, Piece, Product, Store

Result = TypeVar("Result")

FLUSH_SECONDS = 2.0
"""Finished pieces wait this long at most for company in a pack. A kill loses them and the piece in hand."""

halted: set[str] = set()
"""The runs whose tasks in this process stop after the piece that they are on."""


def halt(reading: str) -> None:
    halted.add(reading)


class Failure(NamedTuple):
    """`by_user` means that the fault is an input's. `cause` is the exception itself, for a debugger."""

    node: str
    label: str
    error: str
    traceback: str = ""
    by_user: bool = False
    cause: Any = None


@dataclass
class Outcome:
    """What a task gives to the tasks downstream and to the client: a product for each call, and a report."""

    task: str
    products: list[Product | Missing]
    computed: int = 0
    failures: list[Failure] = field(default_factory=list)
    seconds: Counter[str] = field(default_factory=Counter)
    damaged: str | None = None


@dataclass(frozen=True, eq=False)
class Task:
    """Dask calls it with the outcomes of the tasks that it `needs`. `known` are those that had ended before.

    For a node that is not stored, `scratch` is the family that holds its pieces until the run ends, and
    `scratch_bytes` how much this task may put there.
    """

    name: str
    store: Store
    recipe: Recipe
    calls: Sequence[Call | Product | Missing] = field(repr=False)
    keep_going: bool
    needs: tuple[str, ...] = ()
    known: dict[str, list[Product | Missing]] = field(default_factory=dict, repr=False)
    scratch: str = ""
    scratch_bytes: int = 0

    def nothing(self) -> Outcome:
        """The outcome if it does not run."""
        absent = Missing(self.recipe.node)
        return Outcome(self.name, [absent if isinstance(call, Call) else call for call in self.calls])

    def __call__(self, *upstream: Outcome) -> Outcome:
        started, outcome, caller = time.perf_counter(), self.nothing(), Caller(self.store)
        try:
            _Batch(self, caller, outcome).run(
                Resolver(self.known | {each.task: each.products for each in upstream})
            )
        except (Exception, SystemExit) as error:
            note_failure(outcome, error, self.recipe.node, "")
        if outcome.damaged or (outcome.failures and not self.keep_going):
            halt(self.store.reading)
        outcome.seconds = caller.unstored_seconds
        if outcome.computed or outcome.failures:
            outcome.seconds[self.recipe.node] += time.perf_counter() - started - outcome.seconds.total()  # type: ignore[assignment]
        return outcome


class _Batch:
    """A task while it runs."""

    def __init__(self, task: Task, caller: Caller, outcome: Outcome) -> None:
        self.task, self.caller, self.outcome, self.stage = task, caller, outcome, stage_of(task.recipe)
        self.family = task.store.family(OUTLINES * bool(task.scratch) + task.recipe.family)
        self.along = self.stage.pattern.along if isinstance(self.stage.pattern, Pieces) else None
        self.pieces: dict[str, Piece] = {}
        self.waiting: dict[str, Finished] = {}
        self.claimed: list[str] = []
        self.warned: list[str] = []
        self.flushed, self.done = time.monotonic(), threading.Event()
        self.nbytes, self.room = 0, task.scratch_bytes
        self.names = (f"{task.name.rpartition('-')[2]}-{number}" for number in itertools.count())
        self.family.load()
        while self.family.adopt(name := next(self.names)):  # What it stored before its worker died.
            pass
        self.names = itertools.chain([name], self.names)  # type: ignore[assignment]

    def run(self, resolver: Resolver) -> None:
        task, products = self.task, self.outcome.products
        made: dict[int, tuple[Call, list[str]]] = {}
        try:
            for index, given in enumerate(task.calls):
                call = resolver.call(task.recipe, given) if isinstance(given, Call) else given
                if not isinstance(
                    call := self.family.find(call.key) or call if isinstance(call, Call) else call, Call
                ):
                    products[index] = call
                elif keys := self._point(call):
                    made[index] = call, keys
        finally:
            self._flush()
        joined = {}
        for index, (call, keys) in made.items():
            product = Product(call.key, tuple(self.pieces[key] for key in keys))
            try:
                if self.along and not call.cut:
                    self.caller.require_joinable(product, self.stage.kind_of, self.along)
                    joined[index] = product
                products[index] = product
            except (TypeError, InputError) as error:
                note_failure(self.outcome, error.with_traceback(None), task.recipe.node, call.label)
        if joined:
            listed_in = self._write(
                self.family.join, {made[index][0].key: made[index][1] for index in joined}
            )
            for index, product in joined.items():
                products[index] = product._replace(joined_in=listed_in)

    def _point(self, point: Call) -> list[str] | None:
        """Make a call's pieces, and give their keys. `None` if that failed, or the run is stopping."""
        if point.pieces:
            self.pieces |= {product.key: product.pieces[0] for product in point.pieces}
            return [product.key for product in point.pieces]
        calls, call = [point], point
        try:
            with collect_warnings() as self.warned:
                if self.along and not point.cut and not self._is_stopping():
                    calls = self.caller.pieces(self.task.recipe, point)
            for call in calls:
                if self._is_stopping() or not self._piece(call):
                    return None
        except StoreFault:
            raise
        except (Exception, SystemExit) as error:
            note_failure(self.outcome, error, self.task.recipe.node, call.label)
            return None
        return [call.key for call in calls]

    def _is_stopping(self) -> bool:
        is_failed = self.outcome.damaged or (self.outcome.failures and not self.task.keep_going)
        return bool(is_failed) or self.task.store.reading in halted

    def _piece(self, call: Call) -> bool:
        """Find or compute one piece. False if the piece before it in its scan is missing."""
        while call.key not in self.waiting and call.key not in self.pieces:
            owner = self.family.claims.setdefault(call.key, self.done)
            self.claimed += [call.key] * (owner is self.done)
            if found := self.family.find(call.key):
                self.pieces[call.key] = found.pieces[0]
            elif owner is not self.done:
                self._flush()  # Another thread is on it, and may be waiting for a piece of this one's.
                owner.wait()
            elif (state := self._state(call)) or not call.previous:
                self._compute(call, state)
            else:
                return False
        return True

    def _state(self, call: Call) -> Encoded | None:
        if not isinstance(key := call.previous, str):
            return key and self.caller.read(key.pieces[0].parts[STATE])
        if key in self.waiting:
            return self.waiting[key].datasets[STATE]
        found = self.family.find(key)
        return self.caller.read(found.pieces[0].parts[STATE]) if found else None

    def _compute(self, call: Call, state: Encoded | None) -> None:
        began = time.monotonic()
        with collect_warnings() as warnings:
            datasets = self.caller.run(self.task.recipe, call, state)
        nbytes = sum(dataset.nbytes for dataset in datasets.values())
        if nbytes > LARGE:
            self._flush(keep=call.key)  # Its Dask arrays may yet fail, which must cost no other piece.
        self.waiting[call.key] = Finished(call.key, datasets, redact([*self.warned, *warnings]), self.along)
        self.nbytes += nbytes
        # The next piece is expected to take as long as this one did.
        if self.nbytes >= CHUNK_BYTES or 2 * time.monotonic() - began - self.flushed > FLUSH_SECONDS:
            self._flush()

    def _flush(self, keep: str = "") -> None:
        finished, self.waiting = list(self.waiting.values()), {}
        try:
            if finished:
                self.caller.require_unchanged_files()
                name, self.room = next(self.names), self.room - self.nbytes
                spilled = (
                    self.task.scratch
                    and self.room >= 0
                    and self._write(self.task.store.family(self.task.scratch).write, name, finished)
                )
                pieces = self._write(self.family.write, name, finished, outlines=bool(self.task.scratch))
                self.pieces |= spilled or pieces
                self.outcome.computed += len(finished)
        finally:
            done, self.done = self.done, threading.Event()
            for key in set(self.claimed) - {keep}:
                del self.family.claims[key]
            self.claimed = [keep] if keep else []
            self.family.claims |= dict.fromkeys(self.claimed, self.done)
            done.set()
            self.flushed, self.nbytes = time.monotonic(), 0

    def _write(self, write: Callable[..., Result], *arguments: Any, **options: Any) -> Result:
        try:
            return write(*arguments, **options)
        except OSError as error:
            if isinstance(error, Damaged):
                raise
            raise StoreFault(
                f"cannot write to the store {self.family.fs}: {error.strerror or error}"
            ) from None


class StoreFault(Exception):
    """The store refused a write, as a full disk does. It needs no traceback."""


def note_failure(outcome: Outcome, error: BaseException, node: str, label: str) -> None:
    """Add an exception to an outcome, as text with no credential in it."""
    if isinstance(error, UnstoredFailure) and error.__cause__:
        (node, label), error = error.args, error.__cause__
    behind: BaseException | None = error
    while behind is not None and not isinstance(behind, Damaged):
        behind = behind.__cause__
    if behind:
        outcome.damaged = behind.args[0]
        return
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith(
        ("uwflow.engine", "uwflow.store")
    ):
        frames = frames.tb_next
    cause = error.with_traceback(frames) if frames and not outcome.failures else None
    if isinstance(error, InputError | StoreFault):
        outcome.failures.append(
            Failure(node, label, redact(str(error)), "", isinstance(error, InputError), cause)
        )
        return
    text = ". ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", ())])
    if "read-only" in text and "Dask" not in text:
        text += ". Inputs that are not cut are shared between pieces, so copy one before changing it"
    trace = (
        f"Traceback (most recent call last):\n{''.join(traceback.format_tb(frames))}{text}" if frames else ""
    )
    outcome.failures.append(Failure(node, label, redact(text), redact(trace), cause=cause))
