"""Divides the calls that the store lacks into tasks, so that each waits only for what it reads."""

import math
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from uwflow.engine.calls.caller import Caller, Origin
from uwflow.engine.dask.submission import Steps, Submission
from uwflow.engine.monitor import Monitor
from uwflow.engine.outcomes import Outcome
from uwflow.engine.references import Awaited, Call, Given, Promise, Recipe, Resolver, Unstored
from uwflow.engine.tasks import Task
from uwflow.errors import collect_warnings
from uwflow.graph.plan.tables import Missing, first_missing
from uwflow.graph.stages.calling import STATE
from uwflow.graph.stages.decorator import Pieces, Scan
from uwflow.store.products import OUTLINES, Product, Store

FEW_POINTS = 16
"""The pieces of up to this many sweep points are shared out. More points are themselves enough to share."""
TASKS_PER_SLOT = 16
"""Enough that workers finish together and a progress bar moves, and few enough to cost nothing."""
MOST_CALLS_PER_TASK = 1000
TASK_SECONDS = 0.5
"""A task costs some 15 ms to send and to store, so calls known to be quick share one of this length."""
SCAN_PIECES_PER_TASK = 16
"""At least. A scan's tasks run one after another, so more of them would only make more packs."""
SCRATCH_BYTES = 8 * 2**30
"""Of a node that is not stored, this much waits on disk for its readers. They compute the rest again."""


@dataclass
class Batcher:
    """`scratch` is the family that this run removes at its end. `points` counts each node's sweep points."""

    store: Store
    submission: Submission
    scratch: str
    keep_going: bool
    batch: int | None
    on_task: Callable[[Task], None]
    points: dict[str, int] = field(default_factory=dict)
    _promised: defaultdict[str, dict[str, Promise]] = field(default_factory=lambda: defaultdict(dict))

    def promise(self, recipe: Recipe, calls: Iterable[Call], seconds_each: float) -> dict[str, Promise]:
        """Start these points of a node, and give their promises by key.

        `seconds_each` is what its calls took in a search's earlier generations, or else zero.
        """
        promised, groups = self._promised[recipe.family], defaultdict[frozenset[str], list[Call]](list)
        if not (new := {call.key: call for call in calls if call.key not in promised}):
            return promised
        for call in new.values():
            groups[call.waits].append(call)
        is_shared_out = bool(recipe.along) and (len(new) <= FEW_POINTS or len(new) <= self._slots())
        size = 1 if is_shared_out else self._size(len(new), seconds_each)
        for group in groups.values():
            for start in range(0, len(group), size):
                name, batch = _task_name(recipe), group[start : start + size]
                promised |= {call.key: Promise(name, index) for index, call in enumerate(batch)}
                if is_shared_out or any(self._stays_in_pieces(i) for call in batch for i in call.inputs):
                    self.submission.start(self._prepare(name, recipe, list(batch), len(new) * is_shared_out))
                else:
                    self._send(Task(name, self.store, recipe, batch, self.keep_going))
        return promised

    def _slots(self) -> int:
        return 1 if self.submission.is_held else self.submission.executor.slots()

    def _size(self, calls: int, seconds_each: float = 0) -> int:
        if self.batch:
            return self.batch
        per_slot = calls / self._slots()
        tasks = min(math.ceil(per_slot * seconds_each / TASK_SECONDS) or TASKS_PER_SLOT, TASKS_PER_SLOT)
        return min(math.ceil(per_slot / tasks), MOST_CALLS_PER_TASK)

    def _send(self, task: Task) -> None:
        self.on_task(task)
        self.submission.start(self.submission.send(task))

    def _await_inputs(self, recipe: Recipe, calls: list[Any], family: str) -> Steps:
        """Replace each call with its product, if that is stored, or else resolve its inputs."""
        for _ in ("its inputs", "the pieces of those that are not stored"):
            yield {name for call in calls if isinstance(call, Call) for name in call.waits}
            resolve = Resolver(self.submission.products)
            self.store.family(family).load()
            for index, call in enumerate(calls):
                if isinstance(call, Call) and isinstance(call := resolve.call(recipe, call), Call):
                    found = self.store.family(family).find(call.key)
                    call = found or call._replace(inputs=tuple(map(self._in_pieces, call.inputs)))
                calls[index] = call

    def _prepare(self, name: str, recipe: Recipe, calls: list[Any], points_shared: int) -> Steps:
        """Make a batch's task once its inputs are known. If its point is shared out, it only joins it."""
        yield from self._await_inputs(recipe, calls, recipe.family)
        point = calls[0]
        if points_shared and isinstance(point, Call) and Unstored not in map(type, point.inputs):
            pieces = self._share_out(recipe, point, points_shared, scratch="")[1]
            calls = [first_missing(pieces) or point._replace(inputs=(), pieces=tuple(pieces))]
        task = Task(name, self.store, recipe, calls, self.keep_going)
        if any(isinstance(call, Call) and (call.waits or not call.pieces) for call in calls):
            self._send(task)
        elif self.submission.is_held and isinstance(point := calls[0], Call):
            pieces = [product.pieces[0] for product in point.pieces]
            self.submission.end(recipe, Outcome(name, [Product(point.key, tuple(pieces))]))
        else:
            self.submission.end(
                recipe, task(Monitor(name, lambda _: None))
            )  # There is nothing to compute, so no cluster need start.

    def _share_out(self, recipe: Recipe, point: Call, points: int, scratch: str) -> tuple[Any, list[Any]]:
        """Cut a point, and start the pieces that are lacking. Gives all, and their products or promises."""
        name = OUTLINES * bool(scratch) + recipe.family
        family, promised = self.store.family(name), self._promised[name]
        try:
            with collect_warnings():
                pieces = Caller(self.store).pieces(recipe, point)
        except Exception as error:
            return [], [self._failed(recipe, point, error)]
        lacking = sum(not (family.find(call.key) or call.key in promised) for call in pieces)
        size = lacking and self._size(lacking * points)
        if isinstance(recipe.stage.pattern, Scan) and not self.batch:
            size = max(size, SCAN_PIECES_PER_TASK)
        batches, cells = dict[str, list[Call]](), list[Any]()
        for call in pieces:
            if not (cell := family.find(call.key) or promised.get(call.key)):
                if len(batches.get(name, ())) in (0, size):
                    batches[name := _task_name(recipe)] = []
                if call.previous and getattr(cells[-1], "task", "") != name:
                    call = call._replace(previous=cells[-1])
                cell = promised[call.key] = Promise(name, len(batches[name]))
                batches[name].append(call)
            cells.append(cell)
        for name, batch in batches.items():
            room = SCRATCH_BYTES // (len(batches) * points)
            self._send(Task(name, self.store, recipe, batch, self.keep_going, scratch, room))
        return pieces, cells

    def _failed(self, recipe: Recipe, point: Call, error: Exception) -> Missing:
        self.submission.on_outcome(
            recipe.node, Outcome("", []).add_failure(error, recipe.node, point.label, recipe.is_excused)
        )
        return recipe.failed

    def _stays_in_pieces(self, given: Any) -> bool:
        """Whether a map or scan that is not stored gets tasks of its own, or is left to its readers."""
        if not (isinstance(given, Unstored) and isinstance(pattern := given.recipe.stage.pattern, Pieces)):
            return False
        unstored = [other for other in given.call.inputs if isinstance(other, Unstored)]
        in_parts = [other.files if isinstance(other, Given) else other for other in given.call.inputs]
        may_be_long = bool(unstored) or any(getattr(other, "dim", None) == pattern.dim for other in in_parts)
        is_few = self.points[given.recipe.node] <= FEW_POINTS
        return (may_be_long or is_few) and all(map(self._stays_in_pieces, unstored))

    def _in_pieces(self, given: Any) -> Any:
        """An input, or if it is not stored and stays in pieces, the promise of those."""
        if not self._stays_in_pieces(given):
            return given
        recipe, promised = given.recipe, self._promised[OUTLINES + given.recipe.family]
        if given.call.key not in promised:
            promised[given.call.key] = Promise(name := _task_name(recipe), 0)
            self.submission.start(self._outline(name, recipe, given.call))
        return Awaited(promised[given.call.key], recipe.node, given.output, given.kind, recipe.along)

    def _outline(self, name: str, recipe: Recipe, point: Call) -> Steps:
        """The pieces of a point that is not stored, each with the call that would give its bulk again."""
        calls: list[Any] = [point]
        yield from self._await_inputs(recipe, calls, OUTLINES + recipe.family)
        pieces, cells = list[Call](), calls
        if isinstance(calls[0], Call):
            pieces, cells = self._share_out(recipe, calls[0], self.points[recipe.node], self.scratch)
            yield {cell.task for cell in cells if isinstance(cell, Promise)}
            cells = list(map(Resolver(self.submission.products), cells))
        product: Product | Missing | None = first_missing(cells)
        if product is None:
            outlined = []
            for call, cell, previous in zip(pieces, cells, [None, *cells], strict=False):
                (piece,), call = cell.pieces, call._replace(previous=call.previous and previous)
                parts = {
                    output: part._replace(origin=Origin(recipe, call, output, piece.warnings))
                    for output, part in piece.parts.items()
                    if output != STATE
                }
                outlined.append(piece._replace(parts=parts))
            product = Product(point.key, tuple(outlined))
            with collect_warnings():
                if error := Caller(self.store).obstacle_to_joining(product, recipe):
                    product = self._failed(recipe, point, error)
        self.submission.end(recipe, Outcome(name, [product]))


def _task_name(recipe: Recipe) -> str:
    """Dask groups tasks by what stands before the hyphen. Of equals it runs the last by name first."""
    return f"{recipe.node}-{2**64 - time.time_ns():x}{uuid.uuid4().hex[:16]}"
