"""One Dask task: a batch of calls, whose results the worker writes to the store itself."""

import itertools
import time
import traceback
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from uwflow.engine.calls import CARRIED, Caller, FusedFailure, forget, stage_of
from uwflow.engine.handles import Call, Recipe
from uwflow.errors import InputError, collect_warnings
from uwflow.graph.files.secrets import redact
from uwflow.graph.stages.decorator import Pieces
from uwflow.store.file_system import Volume
from uwflow.store.packs import PACK_BYTES, Damaged
from uwflow.store.products import Finished, Part, pieces_of, unseal, write_pieces

FLUSH_SECONDS = 2.0
"""Finished pieces wait this long at most for company in a pack. A kill loses them and the piece in hand."""

halted: set[str] = set()
"""The runs, and the nodes of runs, whose tasks in this process stop after the piece that they are on."""


def halt(name: str) -> None:
    halted.add(name)


class Failure(NamedTuple):
    """`key` is the call's, or "" if the whole task failed. `by_user` means that the fault is an input's."""

    key: str
    node: str
    label: str
    error: str
    traceback: str = ""
    by_user: bool = False


@dataclass
class Outcome:
    """What a task reports. `state` is where a scan that reached the task's end has left its state."""

    indexes: dict[str, dict[str, Any]] = field(default_factory=dict)
    failures: list[Failure] = field(default_factory=list)
    seconds: Counter[str] = field(default_factory=Counter)
    damaged: str | None = None
    state: Part | None = None


@dataclass(frozen=True, eq=False)
class Task:
    """Calls to run in order. In a scan they start from `state`, or from that of the task `after`.

    `entry` is the run's entry in the store, by which a worker knows that it sees the client's store.
    """

    run: str
    entry: str
    name: str
    folder: str
    volume: Volume
    recipe: Recipe
    calls: list[Call] = field(repr=False)
    keep_going: bool
    is_scan: bool = False
    state: Part | None = None
    after: str | None = None

    @property
    def group(self) -> str:
        return f"{self.run} {self.recipe.node}"

    def __call__(self, previous: Outcome | None = None) -> Outcome:
        started, outcome, caller = time.perf_counter(), Outcome(), Caller(self.volume, self.run)
        if previous is not None and previous.state is None:
            return outcome
        try:
            self._run(caller, outcome, previous.state if previous else self.state)
        except Damaged as error:
            outcome.damaged = error.args[0]
            forget()
        except Exception as error:
            outcome.failures.append(describe(error, "", self.recipe.node, ""))
        if outcome.failures and not self.keep_going:
            halt(self.group)
        outcome.seconds = caller.fused_seconds
        outcome.seconds[self.recipe.node] += time.perf_counter() - started - caller.fused_seconds.total()  # type: ignore[assignment]
        return outcome

    def _index(self, number: int) -> str:
        return f"{self.folder}/{self.name}-{number}.json"

    def _run(self, caller: Caller, outcome: Outcome, start: Part | None) -> None:
        pattern = stage_of(self.recipe).pattern
        into = (pattern.into or pattern.dim) if isinstance(pattern, Pieces) else None
        done = self._earlier_attempt(outcome)
        state = start and start.frame(self.volume)
        waiting: list[Finished] = []
        flushed, nbytes = time.monotonic(), 0
        try:
            for call in self.calls:
                if self.run in halted or self.group in halted:
                    return
                if call.key in done:
                    state = done[call.key][CARRIED].frame(self.volume) if self.is_scan else None
                    continue
                began = time.monotonic()
                try:
                    with collect_warnings() as warnings:
                        frames = caller.run(self.recipe, call, state)
                except (Exception, SystemExit) as error:
                    if damage := _damage_behind(error):
                        raise damage from None
                    outcome.failures.append(describe(error, call.key, self.recipe.node, call.label))
                    if self.is_scan or not self.keep_going:
                        return
                    continue
                state = frames.get(CARRIED)
                waiting.append(Finished(call.key, frames, redact(warnings), into if call.cut else None))
                nbytes += sum(frame.nbytes for frame in frames.values())
                # The next piece is expected to take as long as this one did.
                if nbytes >= PACK_BYTES or 2 * time.monotonic() - began - flushed > FLUSH_SECONDS:
                    self._flush(waiting, caller, outcome)
                    flushed, nbytes = time.monotonic(), 0
        finally:
            self._flush(waiting, caller, outcome)
        if self.is_scan:
            index, content = list(outcome.indexes.items())[-1]
            outcome.state = pieces_of(index, content)[self.calls[-1].key].parts[CARRIED]

    def _earlier_attempt(self, outcome: Outcome) -> dict[str, dict[str, Part]]:
        """What this very task stored before its worker died."""
        done: dict[str, dict[str, Part]] = {}
        for index in map(self._index, itertools.count() if len(self.calls) > 1 else ()):
            if not (content := unseal(self.volume.read_many([index]).get(index, b""))):
                break
            outcome.indexes[index] = content
            done |= {key: piece.parts for key, piece in pieces_of(index, content).items()}
        return done

    def _flush(self, waiting: list[Finished], caller: Caller, outcome: Outcome) -> None:
        finished, waiting[:] = list(waiting), []
        if not finished:
            return
        if path := caller.changed_file():
            raise InputError(f"{path} changed while it was being read. Run again once it is complete")
        index = self._index(len(outcome.indexes))
        try:
            outcome.indexes[index] = write_pieces(self.volume, index, finished)
        except OSError as error:
            raise StoreFault(f"cannot write to the store {self.volume}: {error.strerror or error}") from None


class StoreFault(Exception):
    """The store refused a write, as a full disk does. It needs no traceback."""


def _damage_behind(error: BaseException | None) -> Damaged | None:
    while error is not None and not isinstance(error, Damaged):
        error = error.__cause__
    return error


def describe(error: BaseException, key: str, node: str, label: str) -> Failure:
    """An exception as text, which can cross between processes and has no credential in it."""
    if isinstance(error, FusedFailure) and error.__cause__:
        node, error = error.args[0], error.__cause__
    notes = getattr(error, "__notes__", ())
    pieces = [note.removeprefix("in ") for note in notes if note.startswith("in piece")]
    label = ", ".join(filter(None, (label, *pieces)))
    if isinstance(error, InputError | StoreFault):
        return Failure(key, node, label, redact(str(error)), by_user=isinstance(error, InputError))
    frames = traceback.extract_tb(error.__traceback__)
    inside = list(
        itertools.dropwhile(lambda frame: "uwflow/engine/" in frame.filename.replace("\\", "/"), frames)
    )
    text = f"{type(error).__name__}: {error}"
    if "read-only" in text:
        text += ". Inputs that are not cut are shared between pieces, so copy one before changing it"
    trace = (
        "Traceback (most recent call last):\n" + "".join(traceback.format_list(inside)) + text
        if inside
        else ""
    )
    return Failure(key, node, label, redact(text), redact(trace))
