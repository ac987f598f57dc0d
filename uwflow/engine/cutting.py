"""Cuts the inputs of a map or scan into pieces, each with an identity that covers only what it reads."""

import inspect
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from uwflow.engine.frames import SMALL, Frame, from_dataset, to_dataset
from uwflow.engine.handles import Cut, Held, Stored, cut_frame, kind_shown, open_frame, stored
from uwflow.errors import InputError
from uwflow.graph.digests import digest
from uwflow.graph.stages import registry
from uwflow.graph.stages.decorator import Pieces
from uwflow.graph.stages.signature import Stage
from uwflow.store.file_system import Volume


class Slice(NamedTuple):
    """One piece's range, with the overlap that it includes at each end."""

    start: int
    stop: int
    overlap: tuple[int, int]
    label: str


class Cutter:
    """One input that has the dimension to cut. `wanted` is a kind that it must first be made to fit."""

    def __init__(
        self,
        frame: Frame,
        kind: str | None,
        dim: str,
        shown: str,
        wanted: str | None,
        edges: Sequence[int] = (),
    ) -> None:
        self.frame, self.dim, self.shown, self.edges = frame, dim, shown, edges
        self.size = frame.sizes[dim]
        self._hook = registry.hook(kind_shown(wanted or kind, frame), "cut")
        # Conforming may sort a dataset by its labels, which the bulk of a piece would not follow.
        self._wanted = wanted if self._hook or dim not in frame.fields else None

    @cached_property
    def dataset(self) -> xr.Dataset:
        dataset = to_dataset(self.frame, lazily=True)
        dataset.encoding |= {"source": self.shown} if self.shown else {}
        return conformed(dataset, self._wanted)

    @cached_property
    def labels(self) -> np.ndarray[Any, Any] | None:
        index = self.frame.fields.get(self.dim)
        return index.values if index and index.dims == (self.dim,) else None

    def fixed(self, start: int, stop: int) -> Frame | None:
        """The variables without the dimension, if this kind of dataset changes them in a cut.

        Labels that conforming gave the dimension are among them, so that pieces do not each count from 0.
        """
        if self._hook is None:
            if not (self._wanted and self.dim in self.dataset.coords):
                return None
            labels = xr.Dataset(coords={self.dim: self.dataset.variables[self.dim][start:stop]})
            return self.frame.lacking(self.dim).updated(from_dataset(labels)).loaded()
        return from_dataset(self._hook(self.dataset, self.dim, start, stop).drop_dims(self.dim))

    def piece(self, start: int, stop: int) -> Frame:
        return cut_frame(self.frame, self.dim, start, stop, self.fixed(start, stop))


class HandleCutter(Cutter):
    """Cuts a stored product or a source by reference, reading at most its coordinates if it is large."""

    def __init__(self, handle: Stored | Held, frame: Frame, dim: str, wanted: str | None) -> None:
        self.handle = handle
        self._files = handle.files if isinstance(handle, Held) else None
        self._spans = (
            sorted(self._files.spans, key=lambda span: span.start)
            if self._files and self._files.dim == dim
            else []
        )
        self._starts = [span.start for span in self._spans]
        self._reach = list(accumulate((span.stop for span in self._spans), max))
        edges = sorted({span.stop for span in self._spans})
        self._by_part = False
        if isinstance(handle, Stored) and handle.dim == dim:
            edges = list(accumulate(part.sizes[dim] for part in handle.parts))
            self._by_part = len({part.outline for part in handle.parts}) == 1
        self._by_content = not self._by_part and not self._files and frame.nbytes <= SMALL
        if self._by_content:
            frame = frame.loaded()
            frame = frame.updated(frame.lacking(dim).hashed())
        super().__init__(frame, handle.kind, dim, getattr(handle, "shown", ""), wanted, edges)

    def cut(self, start: int, stop: int) -> Cut | Held:
        handle, fixed = self.handle, self.fixed(start, stop)
        if self._by_content:
            piece = cut_frame(self.frame, self.dim, start, stop, fixed)
            if isinstance(handle, Held):
                return Held(piece.digest(), handle.kind, piece, handle.shown)
            return Cut(piece.digest(), handle, self.dim, start, stop, fixed)
        if self._files and self._spans:
            touched = self._spans[bisect_right(self._reach, start) : bisect_left(self._starts, stop)]
            touched = [span for span in touched if span.stop > start]
            read = [
                [self._files.hashes[s.file], s.detail, s.start - start, min(s.stop, stop) - start]
                for s in touched
            ]
            piece = cut_frame(self.frame, self.dim, start, stop, fixed)
            identity = digest(self._files.reader, piece.outline_digest(self.dim), read)
            return Cut(identity, handle, self.dim, start, stop, fixed, tuple(span.file for span in touched))
        if self._by_part and isinstance(handle, Stored):
            first = min(bisect_right(self.edges, start), len(self.edges) - 1)
            offset = self.edges[first - 1] if first else 0
            parts = handle.parts[first : max(bisect_left(self.edges, stop), first) + 1]
            # The cut brings its own fixed variables, so the kind need not join them.
            handle = stored(parts, None if fixed else handle.kind, self.dim)
            start, stop = start - offset, stop - offset
        identity = digest(handle.identity, self.dim, start, stop, fixed and fixed.digest())
        return Cut(
            identity, handle, self.dim, start, stop, fixed, tuple(self._files.hashes) if self._files else ()
        )


def conformed(dataset: xr.Dataset, kind: str | None) -> xr.Dataset:
    """A stage's result, checked and filled in as a source of this kind would be."""
    if (conform := registry.hook(kind, "conform")) is None:
        return dataset
    dataset.encoding.setdefault("source", f"the {kind} that it was given")
    fitted: xr.Dataset = conform(dataset)
    return fitted


def is_cut(pattern: Pieces, argument: str, sizes: Mapping[str, int]) -> bool:
    return pattern.dim in sizes and (pattern.inputs is None or argument in pattern.inputs)


def handle_cutters(
    stage: Stage, pattern: Pieces, inputs: Sequence[Any], volume: Volume, conform: Mapping[int, str]
) -> dict[int, HandleCutter]:
    """A cutter for each input that is cut, by its position among the inputs."""
    return {
        position: HandleCutter(handle, open_frame(handle, volume), pattern.dim, conform.get(position))
        for position, (argument, handle) in enumerate(zip(stage.inputs, inputs, strict=True))
        if isinstance(handle, Stored | Held) and is_cut(pattern, argument, sizes_of(handle))
    }


def sizes_of(handle: Stored | Held) -> dict[str, int]:
    if isinstance(handle, Held):
        return handle.frame.sizes
    if handle.dim is None:
        return handle.parts[0].sizes
    return handle.parts[0].sizes | {handle.dim: sum(part.sizes[handle.dim] for part in handle.parts)}


def slices(pattern: Pieces, cutters: Sequence[Cutter], params: Mapping[str, Any]) -> list[Slice]:
    """The pieces of one point. `params` are the stage's validated parameters, defaults included."""
    dim = pattern.dim
    if not cutters:
        raise InputError(f'its stage works along the dimension "{dim}", which none of its inputs has')
    first = cutters[0]
    for other in cutters[1:]:
        both_labelled = first.labels is not None and other.labels is not None
        if other.size != first.size or (both_labelled and not np.array_equal(first.labels, other.labels)):  # type: ignore[arg-type]
            raise InputError(
                f'its inputs differ along "{dim}" ({first.size} and {other.size} labels), '
                "so they cannot be cut alike"
            )
    if pattern.split:
        wanted = inspect.signature(pattern.split).parameters
        ranges = pattern.split(
            first.dataset, first.edges, **{name: each for name, each in params.items() if name in wanted}
        )
    else:
        step = pattern.at_most or pattern.size
        bounds = sorted({0, first.size, *(first.edges if pattern.at_most else ())})
        ranges = [
            (start, min(start + step, high))
            for low, high in pairwise(bounds)
            for start in range(low, high, step)
        ]
    if not ranges:
        raise InputError(f'its input is empty along "{dim}"')
    overlap = getattr(pattern, "overlap", 0)
    pieces: list[Slice] = []
    for start, stop in ((int(start), int(stop)) for start, stop in ranges):
        before, after = min(overlap, start), min(overlap, first.size - stop)
        ends = (
            (start, stop - 1)
            if first.labels is None or start == stop
            else (first.labels[start], first.labels[stop - 1])
        )
        label = f"{dim}={ends[0]}" + (f" to {ends[1]}" if stop - start > 1 else "")
        pieces.append(Slice(start - before, stop + after, (before, after), f"piece {len(pieces)} ({label})"))
    return pieces
