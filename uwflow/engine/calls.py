"""Calls a stage: opens its inputs, runs it, and takes its result as frames."""

import copy
import importlib.metadata
import os
import time
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from uwflow.engine.cutting import Cutter, conformed, is_cut, slices
from uwflow.engine.frames import SMALL, Array, Frame, from_dataset, to_dataset
from uwflow.engine.handles import Call, Cut, Fused, Handle, Held, Recipe, join_frames, kind_shown, open_frame
from uwflow.engine.memory import Recent
from uwflow.errors import InputError, suggest
from uwflow.graph.code_hash.imports import find_code
from uwflow.graph.stages import registry
from uwflow.graph.stages.decorator import Pieces, Scan
from uwflow.graph.stages.signature import STATE, Stage, load_stage
from uwflow.store import packs
from uwflow.store.file_hashes import stamp
from uwflow.store.file_system import Volume
from uwflow.store.products import shared_hashes

Output = TypeVar("Output")

CARRIED = "/state"
"""The output name under which a scan's state is stored. No output of a stage can have it."""

_stages: dict[tuple[str, str], Stage] = {}
_shared: Recent[xr.Dataset] = Recent(8 * SMALL)
"""Inputs that many pieces read, such as the replicas, so that each process loads them once."""


class FusedFailure(Exception):
    """A node that is not stored failed inside its consumer's task. `args[0]` is its name."""


def adopt(stage: Stage) -> None:
    """Let this process's tasks use a stage that it has loaded and hashed itself."""
    _stages[stage.reference, stage.code.digest] = stage


def stage_of(recipe: Recipe) -> Stage:
    key = recipe.reference, recipe.code.digest
    if key not in _stages:
        _require_the_same_code(recipe)
        _stages[key] = load_stage(recipe.reference, recipe.code)
    return _stages[key]


def _require_the_same_code(recipe: Recipe) -> None:
    """A worker with other code or libraries would store its results under keys that they do not fit."""
    here = find_code(recipe.code.installed).hashes
    for name in recipe.code.installed:
        if here.get(name) != recipe.code.hashes[name]:
            raise InputError(
                f"a worker {'has another version of' if name in here else 'lacks'} the module {name}. "
                "Install the client's there"
            )
    for name, version in recipe.code.libraries.items():
        try:
            found = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            found = "no"
        if found != version:
            raise InputError(
                f"a worker has {found} {name}, and the client has {version}. Install the same on both"
            )


def forget() -> None:
    """Drop what this process has read of any store."""
    _shared.clear()
    packs.forget()


def with_defaults(stage: Stage, params: Mapping[str, Any]) -> dict[str, Any]:
    """Validated parameters, new for each call so that a stage which alters one harms no other."""
    return {
        name: parameter.validate(params[name]) if name in params else _fresh(parameter.default)
        for name, parameter in stage.parameters.items()
    }


def _fresh(default: Any) -> Any:
    return copy.deepcopy(default) if isinstance(default, list | dict | set | np.ndarray) else default


class Caller:
    """Runs the calls of one task.

    Attributes:
        fused_seconds: The time spent on each node that is not stored.
        files_read: The user's files that were read, each with its stamp when it was hashed.
    """

    def __init__(self, volume: Volume, run: str) -> None:
        self.volume, self._run = volume, run
        self.fused_seconds: Counter[str] = Counter()
        self.files_read: dict[str, str] = {}
        self._fused: Recent[dict[str, Frame]] = Recent(4 * SMALL)
        self._inputs: Recent[Frame] = Recent(2 * SMALL)
        self._tokens: dict[int, tuple[Array, str]] = {}

    def run(self, recipe: Recipe, call: Call, state: Frame | None = None) -> dict[str, Frame]:
        """A call's datasets by output name. For one piece of a scan, the state is among them."""
        stage = stage_of(recipe)
        pattern = stage.pattern
        if not isinstance(pattern, Pieces):
            inputs = [handle and self._private(handle) for handle in call.inputs]
            inputs = _fitted(inputs, recipe, ())
            return self._frames(stage, stage.function(*inputs, **with_defaults(stage, call.params)))
        if not call.cut:
            return self._every_piece(recipe, stage, pattern, call)
        inputs = [
            handle and (self._private(handle) if position in call.cut else self._common(handle))
            for position, handle in enumerate(call.inputs)
        ]
        inputs = _fitted(inputs, recipe, call.cut)
        return self._piece(stage, pattern, inputs, call.params, state, call.overlap)

    def _every_piece(self, recipe: Recipe, stage: Stage, pattern: Pieces, call: Call) -> dict[str, Frame]:
        cutters = {}
        for position, (argument, handle) in enumerate(zip(stage.inputs, call.inputs, strict=True)):
            frame = self._open(handle) if handle else None
            if frame and is_cut(pattern, argument, frame.sizes):
                kind, shown = getattr(handle, "kind", None), getattr(handle, "shown", "")
                cutters[position] = Cutter(frame, kind, pattern.dim, shown, recipe.conform.get(position))
        results, state = [], None
        for each in slices(pattern, list(cutters.values()), with_defaults(stage, call.params)):
            inputs = [
                to_dataset(cutters[i].piece(each.start, each.stop))
                if i in cutters
                else handle and self._common(handle)
                for i, handle in enumerate(call.inputs)
            ]
            inputs = _fitted(inputs, recipe, cutters)
            try:
                results.append(self._piece(stage, pattern, inputs, call.params, state, each.overlap))
            except Exception as error:
                error.add_note(f"in {each.label}")
                raise
            state = results[-1].pop(CARRIED, None)
        into, joined = pattern.into or pattern.dim, {}
        for output in results[0]:
            frames = [result[output] for result in results]
            if len({shared_hashes(frame, into)[0] for frame in frames}) > 1:
                require_joinable(stage, output, frames[0])
            joined[output] = join_frames(frames, into, stage.kind_of(output)).loaded().hashed()
        return joined

    def _piece(
        self,
        stage: Stage,
        pattern: Pieces,
        inputs: Sequence[Any],
        params: Mapping[str, Any],
        state: Frame | None,
        trim: tuple[int, int],
    ) -> dict[str, Frame]:
        arguments = with_defaults(stage, params)
        if isinstance(pattern, Scan):
            arguments |= dict(zip(stage.inputs, inputs, strict=True)) | {STATE: state and to_dataset(state)}
            returned = stage.function(**arguments)
            if not (
                isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[1], xr.Dataset)
            ):
                raise TypeError("a scan must return (result, state), where the state is an xarray.Dataset")
            frames, carried = self._frames(stage, returned[0]), {CARRIED: self._captured(returned[1])}
        else:
            frames, carried = self._frames(stage, stage.function(*inputs, **arguments)), {}
        into = pattern.into or pattern.dim
        for output, frame in frames.items():
            if into not in frame.sizes:
                raise TypeError(
                    f'the result of each piece must have the dimension "{into}", along which they are joined'
                )
            if any(trim):
                frames[output] = frame.sliced(into, trim[0], frame.sizes[into] - trim[1]).hashed()
        return frames | carried

    def _open(self, handle: Handle) -> Frame:
        whole = handle.whole if isinstance(handle, Cut) else handle
        if isinstance(whole, Held) and whole.files:
            paths = handle.reads if isinstance(handle, Cut) else whole.files.stamps
            self.files_read |= {path: whole.files.stamps[path] for path in paths}
        return open_frame(handle, self.volume, self._compute)

    def _private(self, handle: Handle) -> xr.Dataset:
        """An input that the stage may change."""

        def load() -> Frame:
            frame = self._open(handle)
            return frame.loaded() if frame.nbytes <= SMALL else frame

        if isinstance(handle, Cut):
            return _named(to_dataset(self._open(handle)), handle.whole)
        return _named(
            to_dataset(self._inputs.get(handle.identity, load, lambda frame: frame.nbytes + 4096)), handle
        )

    def _common(self, handle: Handle) -> xr.Dataset:
        """An input that every piece gets, as the same read-only arrays."""
        if isinstance(handle, Fused | Held):
            self._open(handle)  # To note the files that it reads, and the time that it takes.
        dataset = _shared.get(
            (self._run, handle.identity),
            lambda: to_dataset(self._open(handle), shared=True),
            lambda each: each.nbytes + 4096,
        )
        return _named(dataset.copy(), handle)

    def _compute(self, fused: Fused) -> Frame:
        def run() -> dict[str, Frame]:
            started, inside = time.perf_counter(), self.fused_seconds.total()
            try:
                return self.run(fused.recipe, fused.call)
            except FusedFailure:
                raise
            except Exception as error:
                raise FusedFailure(fused.recipe.node) from error
            finally:
                upstream = self.fused_seconds.total() - inside
                self.fused_seconds[fused.recipe.node] += time.perf_counter() - started - upstream  # type: ignore[assignment]

        frames = self._fused.get(
            fused.call.key, run, lambda frames: sum(each.nbytes for each in frames.values()) + 4096
        )
        return pick_output(frames, fused.recipe.node, fused.output)

    def _frames(self, stage: Stage, result: Any) -> dict[str, Frame]:
        named = result._asdict() if hasattr(result, "_asdict") else result
        results = named if isinstance(named, dict) else {"": named}
        declared = stage.declaration.outputs
        if declared and set(results) != set(declared):
            raise TypeError(
                f"the stage declares the outputs {list(declared)}, so it must return a dict of just those"
            )
        frames = {}
        for name, each in results.items():
            if isinstance(each, xr.DataArray) and each.name is not None:
                each = each.to_dataset()
            if not isinstance(each, xr.Dataset) or name == CARRIED:
                raise TypeError(
                    f"a stage must return an xarray.Dataset, or a dict of them, not {type(each).__name__}"
                )
            frames[str(name)] = self._captured(each)
        return frames

    def _captured(self, dataset: xr.Dataset) -> Frame:
        """A result, hashed and out of the stage's reach. A shared input's array is hashed only once."""
        frame, fields = from_dataset(dataset), {}
        for name, each in frame.fields.items():
            values = each.values
            if values.flags.writeable or (
                isinstance(values.base, np.ndarray) and values.base.flags.writeable
            ):
                # A large result is written before the stage runs again, so it needs no copy.
                fields[name] = each._replace(
                    data=values.copy() if values.nbytes < packs.PACK_BYTES else values, token=each.digest()
                )
                continue
            if id(values) not in self._tokens:
                self._tokens = dict(list(self._tokens.items())[-32:]) | {id(values): (values, each.digest())}
            fields[name] = each._replace(token=self._tokens[id(values)][1])
        return Frame(fields, frame.attrs)

    def changed_file(self) -> str | None:
        """A file that is no longer as it was when it was hashed."""
        files, self.files_read = self.files_read, {}
        return next(
            (path for path, then in files.items() if os.path.isabs(path) and stamp(path) != then), None
        )


def _fitted(inputs: list[Any], recipe: Recipe, cut: Container[int]) -> list[Any]:
    """Conform the inputs that need it. A slice is left alone unless its kind says how it is cut."""
    for position, kind in recipe.conform.items():
        if position not in cut or registry.hook(kind, "cut"):
            inputs[position] = conformed(inputs[position], kind)
    return inputs


def _named(dataset: xr.Dataset, handle: Handle) -> xr.Dataset:
    if isinstance(handle, Held):
        dataset.encoding["source"] = handle.shown
    return dataset


def pick_output(outputs: Mapping[str, Output], node: str, output: str) -> Output:
    """One of a node's datasets, for a stage that did not declare their names."""
    if output not in outputs:
        names = [f"{node}.{name}" if name else node for name in outputs]
        wanted = f"{node}.{output}" if output else node
        raise InputError(f'"{wanted}" is not one of the datasets of node "{node}". {suggest(wanted, names)}')
    return outputs[output]


def require_joinable(stage: Stage, output: str, first: Frame) -> None:
    """Refuse pieces that differ in what lacks their dimension, unless their kind can join that."""
    if registry.hook(kind_shown(stage.kind_of(output), first), "join") is None:
        assert isinstance(stage.pattern, Pieces)
        into = stage.pattern.into or stage.pattern.dim
        raise TypeError(
            f'variables without the dimension "{into}" differ between pieces. Give them that dimension'
        )
