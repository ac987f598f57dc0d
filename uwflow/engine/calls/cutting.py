"""Cuts the inputs of a map or scan into pieces, each with an identity that covers only what it reads."""

import inspect
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import xarray as xr

from uwflow.engine.references import Call, Given, Recipe, Reference, Sliced, Stored, call_key
from uwflow.errors import InputError
from uwflow.graph.digests import digest
from uwflow.graph.stages.decorator import Pieces, Scan
from uwflow.graph.stages.registry import hook_of
from uwflow.store.chunks import LARGE, in_chunks
from uwflow.store.encoding import encode

EDGES = "uwflow_edges"
"""In the encoding of a dataset that was joined from pieces: its dimension, and where along it each ends."""
SOME_PARTS = "parts "
"""Starts the identity of a stored product from which all parts but a slice's have been left out."""


class Cutter:
    """Cuts one input by reference. `dataset` is that input, made to fit the kind `wanted` if one is."""

    def __init__(self, reference: Reference, dataset: xr.Dataset, dim: str, wanted: str | None) -> None:
        self.reference, self.dataset, self.dim = reference, dataset, dim
        self.size, self.labels = dataset.sizes[dim], dataset.indexes.get(dim)
        self._hook = hook_of(wanted or getattr(reference, "kind", None), dataset, "cut")
        self._files = reference.files if isinstance(reference, Given) else None
        spans = self._files.spans if self._files and self._files.dim == dim else ()
        self._spans = sorted(spans, key=lambda span: span.start)
        self._starts = [span.start for span in self._spans]
        self._reach = list(accumulate((span.stop for span in self._spans), max))
        self.edges = sorted({span.stop for span in spans}) or dataset.encoding.get(EDGES, {}).get(dim, [])
        # Conforming may sort or number the labels, and a slice is then no slice of the parts.
        is_in_order = not wanted or (self._hook and self.labels is None)
        self._by_part = isinstance(reference, Stored) and len(self.edges) > 1 and is_in_order
        self.is_long = bool(self._files) or dataset.nbytes > LARGE
        self._by_content = not (self._by_part or self.is_long)
        along = {name: variable for name, variable in dataset.variables.items() if dim in variable.dims}
        hashed = [name for name in along if self._by_content or (self._files and along[name]._in_memory)]
        self._hashed = dataset.drop_vars(set(dataset.variables) - set(hashed)).compute()
        common = dataset.drop_vars(set(dataset.variables) - set(along)) if self._hook else dataset
        self._common = encode(common.isel({dim: slice(0, 0)})).digest()

    def cut(self, start: int, stop: int) -> Sliced:
        whole, dim, reads = self.reference, self.dim, None
        fixed = self._hook(self.dataset, dim, start, stop).drop_dims(dim) if self._hook else None
        known = self._hashed.isel({dim: slice(start, stop)}) if self._hashed.variables else None
        hashes = [self._common, stop - start, *(encode(d).digest() for d in (fixed, known) if d is not None)]
        origin: Any = None if self._by_content else [whole.identity, start]
        if self._files and self._spans:
            near = self._spans[bisect_right(self._reach, start) : bisect_left(self._starts, stop)]
            spans, content = [span for span in near if span.stop > start], self._files.hashes
            read = [[content[s.file], s.detail, s.start - start, min(s.stop, stop) - start] for s in spans]
            origin, reads = [self._files.reader, read], tuple(span.file for span in spans)
        elif self._by_part and isinstance(whole, Stored):
            first = min(bisect_right(self.edges, start), len(self.edges) - 1)
            parts = whole.parts[first : max(bisect_left(self.edges, stop), first) + 1]
            offset = self.edges[first - 1] if first else 0
            start, stop = start - offset, stop - offset
            origin = [start, *(part.digest for part in parts)]
            whole = whole._replace(identity=SOME_PARTS + digest(self._common, origin[1:]), parts=parts)
        return Sliced(digest(hashes, origin), whole, dim, start, stop, fixed, reads)


def cut_call(
    recipe: Recipe, call: Call, pattern: Pieces, cutters: Mapping[int, Cutter], params: Mapping[str, Any]
) -> list[Call]:
    """The pieces of one point. `params` are the stage's validated parameters, defaults included."""
    dim = pattern.dim
    if not cutters:
        raise InputError(f'its stage works along the dimension "{dim}", which none of its inputs has')
    first, *others = cutters.values()
    labels = first.labels
    for other in others:
        is_alike = labels is None or other.labels is None or labels.equals(other.labels)
        if other.size != first.size or not is_alike:
            sizes = f"{first.size} and {other.size} labels"
            raise InputError(f'its inputs differ along "{dim}" ({sizes}), so they cannot be cut alike')
    pieces: list[Call] = []
    texts = range(first.size) if labels is None else labels.to_numpy()
    for start, stop in _ranges(pattern, first, params):
        margin = getattr(pattern, "overlap", 0) if stop > start else 0
        overlap = min(margin, start), min(margin, first.size - stop)
        slices = {i: cutter.cut(start - overlap[0], stop + overlap[1]) for i, cutter in cutters.items()}
        inputs = tuple(slices.get(i, reference) for i, reference in enumerate(call.inputs))
        previous = pieces[-1].key if pieces and isinstance(pattern, Scan) else None
        span = " to ".join(str(texts[at]) for at in sorted({start, stop - 1})) if stop > start else "nothing"
        label = ", ".join(filter(None, (call.label, f"piece {len(pieces)} ({dim}={span})")))
        key = call_key(recipe, call.settings, inputs, overlap, previous)
        piece = call._replace(key=key, inputs=inputs, label=label)
        pieces.append(piece._replace(cut=tuple(cutters), overlap=overlap, previous=previous))
    return pieces


def _ranges(pattern: Pieces, cutter: Cutter, params: Mapping[str, Any]) -> Sequence[tuple[int, int]]:
    """With nothing to cut there is one empty piece, from which the stage makes an empty result."""
    if pattern.split and cutter.size:
        wanted = inspect.signature(pattern.split).parameters
        own = {name: value for name, value in params.items() if name in wanted}
        ranges = pattern.split(in_chunks(cutter.dataset, lazily=cutter.is_long or None), cutter.edges, **own)
    else:
        step = pattern.at_most or pattern.size
        bounds = sorted({0, cutter.size, *(cutter.edges if pattern.at_most else ())})
        ranges = [(at, min(at + step, end)) for low, end in pairwise(bounds) for at in range(low, end, step)]
    ranges = [(int(start), min(int(stop), cutter.size)) for start, stop in ranges]
    if any(not 0 <= start <= stop for start, stop in ranges):
        raise TypeError(f"`split` must give each piece's (start, stop), rising, from 0 to {cutter.size}")
    return ranges or [(0, 0)]
