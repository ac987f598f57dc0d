"""How an array that is too large to hold is divided, and read a chunk at a time."""

import copy
import itertools
import math
import threading
import uuid
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import cachetools
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.core import indexing

from uwflow.graph import digests

Array = NDArray[Any]
Box = tuple[slice, ...]
"""A start and a stop for every axis."""

LARGE = 32 * 2**20
"""Bytes above which a dataset is not loaded, but given to stages and users in Dask chunks."""
CHUNK_BYTES = 4 * 2**20
"""Large enough to hide the cost of a task or a request, and small enough for a thread to hold several."""


def lru_cache(capacity: int, size: Callable[[Any], int]) -> Any:
    """A function `get(key, make)` that keeps `capacity` bytes. Threads that want one item make it once."""
    items = cachetools.LRUCache[Any, Any](capacity, lambda item: size(item) + 4096)
    return cachetools.cached(items, lambda key, _: key, condition=threading.Condition())(
        lambda _, make: make()
    )


def is_numeric(dtype: Any) -> bool:
    """Whether values are numbers or times of NumPy's, the only ones that are left unread."""
    return isinstance(dtype, np.dtype) and dtype.kind in "biufcmM"


def chunk_shape(variable: xr.Variable) -> tuple[int, ...]:
    """Multiples of the chunks that it comes in, or else near cubes, which serve slices along any axis."""
    own = variable.chunksizes or variable.encoding.get("preferred_chunks", {})
    sizes = [max(size, 1) for size in variable.shape]
    shape = [int(np.max(own.get(dim, size))) or 1 for dim, size in zip(variable.dims, sizes, strict=True)]
    room = max(CHUNK_BYTES // variable.dtype.itemsize, 1)
    while math.prod(shape) > room:
        shape[shape.index(max(shape))] -= max(shape) // 2
    for axis in reversed(range(len(shape))):
        shape[axis] = min(shape[axis] * (room // math.prod(shape)), sizes[axis])
    return tuple(shape)


def boxes(variable: xr.Variable) -> Iterator[Box]:
    shape = chunk_shape(variable)
    for corner in itertools.product(*map(range, itertools.repeat(0), variable.shape, shape)):
        yield tuple(slice(start, start + size) for start, size in zip(corner, shape, strict=True))


def in_chunks(dataset: xr.Dataset, *, lazily: bool | None = None, name: str = "uwflow-") -> xr.Dataset:
    """A copy that shares no memory. If it is large, or `lazily`, its bulk stays unread in Dask arrays."""
    dataset = dataset.copy()
    is_large = lazily is not False and dataset.nbytes > LARGE
    for variable in dataset.variables.values():
        variable.attrs = copy.deepcopy(variable.attrs)
        if isinstance(variable, xr.IndexVariable):  # pandas lets nobody change it.
            continue
        is_bulk = (is_large and variable.nbytes > CHUNK_BYTES) or (lazily and not variable._in_memory)
        if is_bulk and variable.ndim and is_numeric(variable.dtype):
            chunks = dict(zip(variable.dims, chunk_shape(variable), strict=True))
            if variable.chunks:
                variable.data = variable.chunk(chunks).data.map_blocks(np.array, name=name + uuid.uuid4().hex)
            else:
                unread = lazy_variable(variable.dims, Unread.of(variable))
                variable.data = unread.chunk(chunks, name=name + uuid.uuid4().hex).data
        else:
            variable._data = copy.deepcopy(variable.compute(scheduler="synchronous")._data)
    dataset.attrs = copy.deepcopy(dataset.attrs)
    return dataset


@dataclass(eq=False)
class Unread(xr.backends.BackendArray):
    """An array whose values `read(box)` gives when they are asked for. It is stored in `chunks`, if known."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Box], Array]
    chunks: tuple[int, ...] = ()

    @classmethod
    def of(cls, variable: xr.Variable) -> "Unread":
        variable = variable.copy(deep=False)
        return cls(variable.shape, variable.dtype, lambda box: variable[box].values.copy())

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._at)

    def _at(self, key: tuple[Any, ...]) -> Array:
        wanted = [range(size)[index] for index, size in zip(key, self.shape, strict=True)]
        spans = [range(at, at + 1) if isinstance(at, int) else at for at in wanted]
        box = tuple(slice(span.start, max(span.start, span.stop)) for span in spans)
        steps = [0 if isinstance(at, int) else slice(None, None, at.step) for at in wanted]
        return np.asarray(self.read(box))[(*steps, ...)]


def read_across(
    read: Callable[[int, Box], Array], edges: Sequence[int], axis: int, dtype: Any, box: Box
) -> Array:
    """A box of arrays that lie end to end between `edges`. `read(index, box)` reads one of them."""
    values = np.empty([side.stop - side.start for side in box], dtype)
    start, stop, before = box[axis].start, box[axis].stop, (slice(None),) * axis
    for index in range(bisect_right(edges, start) - 1, bisect_left(edges, stop)) if values.size else ():
        low, high = max(start, edges[index]), min(stop, edges[index + 1])
        inner = (*box[:axis], slice(low - edges[index], high - edges[index]), *box[axis + 1 :])
        values[(*before, slice(low - start, high - start))] = read(index, inner)
    return values


def lazy_variable(dims: Any, values: Unread, attrs: Any = None) -> xr.Variable:
    encoding = {"preferred_chunks": dict(zip(dims, values.chunks, strict=False))}
    return xr.Variable(dims, indexing.LazilyIndexedArray(values), attrs, encoding)


def hash_values(values: Array) -> str:
    if values.dtype.kind in "OU":
        return digests.digest_bytes("".join(f"{text!a}," for text in values.ravel().tolist()).encode())
    return digests.digest_bytes(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)


@dataclass
class _Target:
    """Takes a variable's chunks, as Dask would write them to an array."""

    dtype: np.dtype[Any]
    write: Callable[[Box, Array], None] | None
    hashes: dict[tuple[int, ...], str]

    def __setitem__(self, box: Box, values: Array) -> None:
        if values.dtype != self.dtype:
            raise TypeError(f"a Dask array of {values.dtype} says that it is {self.dtype}. Give it its dtype")
        self.hashes[tuple(side.start for side in box)] = hash_values(values)
        if self.write:
            self.write(box, values)


def hash_chunks(variable: xr.Variable, write: Callable[[Box, Array], None] | None = None) -> str:
    """Read or compute a large variable once, a chunk at a time, and give each chunk to `write`."""
    target = _Target(variable.dtype, write, {})
    if variable.chunks:
        variable.data.rechunk(chunk_shape(variable)).store(target, lock=False, scheduler="synchronous")
    else:
        for box in boxes(variable):
            target[box] = variable[box].values
    return digests.digest(sorted(target.hashes.items()))
