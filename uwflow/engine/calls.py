"""Calls a stage: gives it inputs of its own, and takes its result out of its reach."""

import copy
import os
import time
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from pathlib import PurePath
from typing import Any

import numpy as np
import psutil
import xarray as xr

from uwflow.engine import lazy_inputs
from uwflow.engine.cutting import EDGES, Cutter, cut_call, hook_of
from uwflow.engine.joining import concat_pieces
from uwflow.engine.module_arrays import take_turns
from uwflow.engine.opening import Opener, join_by_kind, require_same_rest, with_rest
from uwflow.engine.overlap import trim
from uwflow.engine.parameter_files import map_names, stamps_under
from uwflow.engine.references import Call, Given, Recipe, Reference, Sliced, Stored, Unstored, pick_output
from uwflow.engine.stage_code import stage_of
from uwflow.errors import InputError, warn
from uwflow.graph.stages import registry, signature
from uwflow.graph.stages.decorator import OVERLAP, Pieces, Scan
from uwflow.graph.stages.signature import Stage
from uwflow.store.chunks import LARGE, Unread, in_chunks
from uwflow.store.encoding import Encoded, decode, encode, stored_dtype
from uwflow.store.file_hashes import stamp
from uwflow.store.lru import LRUCache
from uwflow.store.packs import Part
from uwflow.store.products import STATE, Store

Results = dict[str, Encoded]

shared_inputs: LRUCache[xr.Dataset] = LRUCache(8 * LARGE, lambda dataset: min(dataset.nbytes, 3 * LARGE))
"""Inputs that every piece gets whole, such as the replicas, so that each process loads them once."""


class UnstoredFailure(Exception):
    """A node that is not stored failed inside its consumer's task. `args` are its name and its call's label."""


@dataclass(frozen=True, eq=False)
class Origin:
    """The call that gave a piece of a node that is not stored, and what it warned of."""

    recipe: Recipe
    call: Call
    output: str
    warnings: Any


def arguments_of(stage: Stage, call: Call) -> dict[str, Any]:
    """Validated parameters, new for each call so that a stage which alters one harms no other."""

    def anchored(parameter: str, name: Any) -> Any:
        """A worker's folder may not be the client's."""
        file = call.files.get(f"{parameter}={PurePath(name)}") if name else None
        return type(name)(file[0]) if file else name

    arguments = {}
    for name, parameter in stage.parameters.items():
        value = parameter.validate(call.params[name]) if name in call.params else parameter.default
        if name not in call.params and isinstance(value, list | dict | set | np.ndarray):
            value = copy.deepcopy(value)
        arguments[name] = map_names(value, partial(anchored, name)) if call.files else value
    return arguments


class Caller(Opener):
    """Runs the calls of one task. `unstored_seconds` is the time spent on each node that is not stored."""

    def __init__(self, store: Store) -> None:
        super().__init__(store.fs)
        self.unstored_seconds: Counter[str] = Counter()
        self._reading = store.reading
        self._files_read: dict[str, str] = {}
        self._paths_given: dict[str, dict[str, str]] = {}
        self._wholes: LRUCache[xr.Dataset] = LRUCache(
            2 * LARGE, lambda dataset: min(dataset.nbytes, LARGE // 2)
        )
        self._unstored: LRUCache[dict[str, Any]] = LRUCache(
            2 * LARGE, lambda made: sum(v.nbytes for v in made.values())
        )

    def pieces(self, recipe: Recipe, call: Call) -> list[Call]:
        """The calls that make up a point of a map or scan."""
        stage, cutters = stage_of(recipe), {}
        pattern = stage.pattern
        assert isinstance(pattern, Pieces)
        for position, (argument, reference) in enumerate(zip(stage.inputs, call.inputs, strict=True)):
            if reference and (pattern.inputs is None or argument in pattern.inputs):
                wanted = recipe.conform.get(position)
                if pattern.dim in (dataset := self._whole(reference, wanted)).sizes:
                    cutters[position] = Cutter(reference, dataset, pattern.dim, wanted)
        return cut_call(recipe, call, pattern, cutters, arguments_of(stage, call))

    def run(self, recipe: Recipe, call: Call, state: Encoded | None = None) -> Results:
        """The datasets of a whole stage's call, or of one piece. A scan's state is among them."""
        stage = stage_of(recipe)
        self._paths_given |= dict(call.files.values())
        return take_turns(stage, partial(self._run, stage, recipe, call, state))

    def _run(self, stage: Stage, recipe: Recipe, call: Call, state: Encoded | None) -> Results:

        def inputs(lazily: bool | None) -> list[Any]:
            return [
                reference and self._input(reference, recipe.conform.get(position), bool(call.cut), lazily)
                for position, reference in enumerate(call.inputs)
            ]

        given = inputs(None)
        lazy = {
            name: d.nbytes
            for name, d in zip(stage.inputs, given, strict=True)
            if d is not None and d.nbytes > LARGE
        }
        try:
            with lazy_inputs.guarding() if lazy else nullcontext():
                return _call(stage, call, given, state)
        except Exception as error:
            if not lazy or isinstance(error, InputError | OSError | MemoryError | UnstoredFailure):
                raise
            if sum(lazy.values()) > psutil.virtual_memory().available / 2:
                error.add_note(
                    f'"{max(lazy, key=lazy.__getitem__)}" is too large to hold, so it is Dask-backed. Copy what '
                    "you change, as in `.values.copy()`, or give the stage a Map pattern"
                )
                raise
        # The stage edits its input, or does something else that only NumPy arrays allow.
        return _call(stage, call, inputs(False), state)

    def _input(
        self, reference: Reference, wanted: str | None, in_piece: bool, lazily: bool | None
    ) -> xr.Dataset:
        source = reference.whole if isinstance(reference, Sliced) else reference
        self._note_files(source, getattr(reference, "reads", None))
        if isinstance(reference, Sliced) or not in_piece:
            opened = (
                self._slice(reference, wanted)
                if isinstance(reference, Sliced)
                else self._whole(reference, wanted)
            )
            dataset = lazy_inputs.protect(in_chunks(opened, lazily=lazily), shared=False)
        else:

            def load() -> xr.Dataset:
                return lazy_inputs.protect(
                    in_chunks(self._whole(reference, wanted), lazily=lazily), shared=True
                )

            # What is not stored stays in the task, with its warnings.
            cache = self._wholes if isinstance(reference, Unstored) else shared_inputs
            dataset = cache.get((self._reading, reference.identity, wanted, lazily), load).copy()
        dataset.encoding = {"source": source.shown} if isinstance(source, Given) else {}
        return dataset

    def _whole(self, reference: Reference, wanted: str | None) -> xr.Dataset:
        """`wanted` is a kind that it must be made to fit, as a source of that kind would be."""
        return self._wholes.get(
            (reference.identity, wanted), lambda: _conformed(self.open(reference), wanted)
        )

    def _slice(self, sliced: Sliced, wanted: str | None) -> xr.Dataset:
        whole, window = sliced.whole, {sliced.dim: slice(sliced.start, sliced.stop)}
        if sliced.fixed is None:
            return self._whole(whole, wanted).isel(window)
        dataset = self.bulk(whole) if isinstance(whole, Stored) and whole.dim else self._whole(whole, None)
        return _conformed(with_rest(dataset.isel(window), sliced.fixed, sliced.dim), wanted)

    def open(self, reference: Reference) -> xr.Dataset:
        if not isinstance(reference, Unstored):
            return super().open(reference)
        made = self._computed(
            reference.recipe, reference.call, partial(self._point, reference.recipe, reference.call)
        )
        dataset: xr.Dataset = pick_output(made, reference.recipe.node, reference.output)
        return dataset

    def read(self, part: Part) -> Encoded:
        """The arrays that a pack of outlines leaves out are computed again when they are read."""
        encoded = super().read(part)
        if part.origin:
            for message in part.origin.warnings:
                warn(message)
            arrays = {
                name: encoded.arrays.get(name)
                or Unread(tuple(shape), stored_dtype(dtype), partial(self._again, part, name))
                for name, (_, shape, dtype, *_) in encoded.layout["variables"].items()
            }
            encoded = Encoded(encoded.layout, arrays)
        return encoded

    def _again(self, part: Part, name: str, box: Any) -> Any:
        recipe, call, output = part.origin.recipe, part.origin.call, part.origin.output

        def run() -> Results:
            results = self.run(
                recipe, call, call.previous and self.read(call.previous.pieces[0].parts[STATE])
            )
            if results[output].digest() != part.digest:
                raise TypeError(
                    "it gave another result for the same inputs. Seed it, or take out `store: false`"
                )
            return {name: result.copied() for name, result in results.items()}

        return np.asarray(self._computed(recipe, call, run)[output].arrays[name][box])

    def _point(self, recipe: Recipe, call: Call) -> dict[str, xr.Dataset]:
        """A whole point of a node that is not stored."""
        stage = stage_of(recipe)
        if not isinstance(stage.pattern, Pieces):
            return {name: decode(result.copied()) for name, result in self.run(recipe, call).items()}
        pieces, state, dim = dict[str, list[xr.Dataset]](), None, stage.pattern.along
        for piece in self.pieces(recipe, call):
            try:
                results = self.run(recipe, piece, state)
            except UnstoredFailure:
                raise
            except Exception as error:
                raise UnstoredFailure(recipe.node, piece.label) from error
            state = results.pop(STATE, None)
            if pieces and pieces.keys() != results.keys():
                raise TypeError("every piece must return the same outputs")
            for name, result in results.items():
                pieces.setdefault(name, []).append(decode(result.copied()))
        return {name: _join(datasets, dim, stage.kind_of(name)) for name, datasets in pieces.items()}

    def _computed(self, recipe: Recipe, call: Call, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        def timed() -> dict[str, Any]:
            started = time.perf_counter() - self.unstored_seconds.total()
            try:
                return compute()
            except UnstoredFailure:
                raise
            except Exception as error:
                raise UnstoredFailure(recipe.node, call.label) from error
            finally:
                self.unstored_seconds[recipe.node] += (
                    time.perf_counter() - self.unstored_seconds.total() - started
                )  # type: ignore[assignment]

        return self._unstored.get(call.key, timed)

    def _note_files(self, reference: Reference, reads: Any) -> None:
        if isinstance(reference, Given) and reference.files:
            stamps = reference.files.stamps
            self._files_read |= stamps if reads is None else {path: stamps[path] for path in reads}
        for member in getattr(reference, "members", ()):
            self._note_files(member, None)

    def require_unchanged_files(self) -> None:
        """The files that were read must be the files that were hashed."""
        files, paths, self._files_read, self._paths_given = self._files_read, self._paths_given, {}, {}
        changed = [path for path, then in files.items() if os.path.isabs(path) and stamp(path) != then]
        for path in changed + [path for path, then in paths.items() if then and stamps_under(path) != then]:
            if not os.path.exists(path):
                raise InputError(
                    f"{path} is not there for the worker. Put it where the client and workers see it"
                )
            remedy = "Name a place that the stage writes to with a str" if path in paths else ""
            raise InputError(
                f"{path} changed while it was being read. Run again once it is complete. {remedy}".rstrip(
                    ". "
                )
            )


def _call(stage: Stage, call: Call, inputs: list[Any], state: Encoded | None) -> Results:
    pattern, arguments = stage.pattern, arguments_of(stage, call)
    if not isinstance(pattern, Pieces):
        datasets = _named(stage, stage.function(*inputs, **arguments))
        return {name: encode(dataset) for name, dataset in datasets.items()}
    piece, into, carried = inputs[call.cut[0]].copy(), pattern.along, {}
    for position in call.cut:
        inputs[position].encoding[OVERLAP] = call.overlap
    if isinstance(pattern, Scan):
        arguments |= dict(zip(stage.inputs, inputs, strict=True))
        inputs, arguments[signature.STATE] = [], state and in_chunks(decode(state), lazily=False)
    try:
        returned = stage.function(*inputs, **arguments)
    except (ValueError, IndexError) as error:
        if piece.sizes[pattern.dim] or isinstance(error, InputError):
            raise
        warn(
            f'Its input has no labels along "{pattern.dim}", and the stage needs one, so its result is empty.'
        )
        return {name: encode(xr.Dataset(coords={into: []})) for name in stage.declaration.outputs or [""]}
    if isinstance(pattern, Scan):
        if not (isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[1], xr.Dataset)):
            raise TypeError("a scan must return (result, state), where the state is an xarray.Dataset")
        returned, carried = returned[0], {STATE: returned[1]}
    datasets = _named(stage, returned)
    for name, dataset in datasets.items():
        if into not in dataset.sizes:
            raise TypeError(
                f'the result of each piece must have the dimension "{into}", along which they are joined'
            )
        if any(call.overlap) and getattr(pattern, "trim", False):
            datasets[name] = trim(dataset, piece, pattern.dim, into, call.overlap)
    return {name: encode(dataset) for name, dataset in (datasets | carried).items()}


def _named(stage: Stage, result: Any) -> dict[str, xr.Dataset]:
    named = result._asdict() if hasattr(result, "_asdict") else result
    results = named if isinstance(named, dict) else {"": named}
    if (declared := stage.declaration.outputs) and set(results) != set(declared):
        raise TypeError(
            f"the stage declares the outputs {list(declared)}, so it must return a dict of just those"
        )
    datasets = {}
    for name, dataset in results.items():
        if isinstance(dataset, xr.DataArray) and dataset.name is not None:
            dataset = dataset.to_dataset()
        if not isinstance(dataset, xr.Dataset) or name == STATE:
            raise TypeError(
                f"a stage must return an xarray.Dataset, or a dict of them, not {type(dataset).__name__}"
            )
        datasets[str(name)] = dataset
    return datasets


def _join(pieces: list[xr.Dataset], dim: str, kind: str | None) -> xr.Dataset:
    pieces = [piece for piece in pieces if piece.sizes[dim]] or pieces[:1]
    if len(pieces) == 1:
        return pieces[0]
    require_same_rest(pieces, dim, kind)
    joined, lengths = concat_pieces(pieces, dim), [piece.sizes[dim] for piece in pieces]
    if hook_of(kind, joined, "join"):
        joined = join_by_kind(joined, [piece.drop_dims(dim) for piece in pieces], dim, lengths, kind)
    joined.encoding[EDGES] = {dim: list(accumulate(lengths))}
    return joined


def _conformed(dataset: xr.Dataset, kind: str | None) -> xr.Dataset:
    if (conform := registry.hook(kind, "conform")) is None:
        return dataset
    dataset = dataset.copy()
    dataset.encoding.setdefault("source", f"the {kind} that it was given")
    fitted: xr.Dataset = conform(dataset)
    fitted.encoding |= dataset.encoding
    return fitted
