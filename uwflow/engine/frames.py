"""A dataset in its lightest form, for the engine's own use.

Building an `xarray.Dataset` costs a few hundred microseconds, more than many a piece of work. So the
engine hashes, cuts, stores and joins frames, and makes a dataset only for a stage or a user.
"""

import hashlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.core import indexing

from uwflow.graph import digests
from uwflow.graph.stages.parameters import plain

Array = NDArray[Any]
Box = tuple[slice, ...]
"""A start and a stop for every axis."""

SMALL = 32 * 2**20
"""Bytes up to which a dataset is simply loaded. Larger ones are read as they are indexed."""
_SLAB_VALUES = 2**22


class Lazy(Protocol):
    """Values that are read when asked for."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def read(self, box: Box) -> Array: ...


class Field(NamedTuple):
    """One variable. `token` is the hash of its values, where that is known without reading them."""

    dims: tuple[str, ...]
    data: Array | Lazy
    attrs: dict[str, Any]
    is_coord: bool
    token: str | None = None

    @property
    def nbytes(self) -> int:
        return math.prod(self.data.shape) * self.data.dtype.itemsize

    @property
    def values(self) -> Array:
        return self.data if isinstance(self.data, np.ndarray) else self.data.read(whole(self.data.shape))

    def digest(self) -> str:
        if self.token:
            return self.token
        hasher = hashlib.sha256()
        for slab in slabs(self.data):
            is_text = slab.dtype.kind in "OU"
            hasher.update(
                "".join(f"{each!a}," for each in slab.ravel().tolist()).encode() if is_text else raw(slab)
            )
        return hasher.hexdigest()[: digests.LENGTH]


@dataclass(frozen=True, slots=True)
class Frame:
    fields: dict[str, Field]
    attrs: dict[str, Any]

    @property
    def sizes(self) -> dict[str, int]:
        return {
            dim: size
            for each in self.fields.values()
            for dim, size in zip(each.dims, each.data.shape, strict=True)
        }

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self.fields.values())

    def layout(self) -> dict[str, Any]:
        """All but the values."""
        variables = {
            name: [each.dims, each.data.shape, each.data.dtype.str, each.attrs, each.is_coord]
            for name, each in self.fields.items()
        }
        return {"variables": variables, "attrs": self.attrs}

    def digest(self) -> str:
        return digests.digest(self.layout(), [each.digest() for each in self.fields.values()])

    def outline_digest(self, dim: str) -> str:
        """The hash of all but the lazy values along `dim`, for which the files that hold them stand."""
        known = [
            each for each in self.fields.values() if dim not in each.dims or isinstance(each.data, np.ndarray)
        ]
        return digests.digest(self.layout(), [each.digest() for each in known])

    def hashed(self) -> "Frame":
        return Frame(
            {name: each._replace(token=each.digest()) for name, each in self.fields.items()}, self.attrs
        )

    def loaded(self) -> "Frame":
        return Frame(
            {name: each._replace(data=each.values) for name, each in self.fields.items()}, self.attrs
        )

    def copied(self) -> "Frame":
        return Frame(
            {name: each._replace(data=each.values.copy()) for name, each in self.fields.items()}, self.attrs
        )

    def having(self, dim: str) -> "Frame":
        return Frame({name: each for name, each in self.fields.items() if dim in each.dims}, self.attrs)

    def lacking(self, dim: str) -> "Frame":
        return Frame({name: each for name, each in self.fields.items() if dim not in each.dims}, self.attrs)

    def updated(self, other: "Frame") -> "Frame":
        return Frame(self.fields | other.fields, self.attrs)

    def sliced(self, dim: str, start: int, stop: int) -> "Frame":
        fields = dict(self.fields)
        for name, each in self.having(dim).fields.items():
            box = tuple(
                slice(start, stop) if d == dim else slice(0, n)
                for d, n in zip(each.dims, each.data.shape, strict=True)
            )
            data = each.data[box] if isinstance(each.data, np.ndarray) else _Window(each.data, box)
            fields[name] = each._replace(data=data, token=None)
        return Frame(fields, self.attrs)


def whole(shape: tuple[int, ...]) -> Box:
    return tuple([slice(0, size) for size in shape])


def read(data: Array | Lazy, box: Box) -> Array:
    return np.asarray(data[box], data.dtype) if isinstance(data, np.ndarray) else data.read(box)


def raw(values: Array) -> memoryview:
    return np.ascontiguousarray(values).reshape(-1).view(np.uint8).data


def slabs(data: Array | Lazy) -> Iterator[Array]:
    """The values in order, a bounded amount at a time."""
    if not data.shape or (isinstance(data, np.ndarray) and data.size <= _SLAB_VALUES):
        yield read(data, ()) if not isinstance(data, np.ndarray) else data
        return
    rows = max(_SLAB_VALUES // max(math.prod(data.shape[1:]), 1), 1)
    for start in range(0, max(data.shape[0], 1), rows):
        yield read(data, (slice(start, min(start + rows, data.shape[0])), *whole(data.shape[1:])))


def read_basic(data: Lazy, key: tuple[int | slice, ...]) -> Array:
    """Index a lazy array as NumPy would, with integers and slices."""
    box, within = [], list[int | slice]()
    for index, size in zip(itertools.chain(key, itertools.repeat(slice(None))), data.shape, strict=False):
        wanted = range(size)[index if isinstance(index, slice) else slice(index % size, index % size + 1)]
        box.append(
            slice(min(wanted[0], wanted[-1]), max(wanted[0], wanted[-1]) + 1) if wanted else slice(0, 0)
        )
        within.append(slice(None, None, wanted.step) if isinstance(index, slice) else 0)
    return np.asarray(data.read(tuple(box))[tuple(within)], data.dtype)


def from_dataset(dataset: xr.Dataset, *, lazily: bool = False) -> Frame:
    """A dataset as the store keeps it. Raises `TypeError` for what only a pickle could hold."""
    stacked = {
        index.dim for index in dataset.xindexes.get_unique() if isinstance(index, xr.indexes.PandasMultiIndex)
    }
    if stacked:
        dataset = dataset.reset_index(sorted(stacked, key=str))
    fields, coords = {}, set(dataset.coords)
    for name, variable in dataset.variables.items():
        if not all(isinstance(each, str) for each in (name, *variable.dims)):
            raise TypeError(f"the names of variables and dimensions must be text, unlike those of {name!r}")
        deferred = lazily and not variable._in_memory and variable.dtype.kind in "biufcmM"
        data = _Unread(variable) if deferred else _storable(str(name), _computed(variable))
        fields[str(name)] = Field(
            tuple(map(str, variable.dims)), data, _attributes(variable.attrs), name in coords
        )
    return Frame(fields, _attributes(dataset.attrs))


def _attributes(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {str(name): plain(value) for name, value in attrs.items()}


def _computed(variable: xr.Variable) -> Array:
    # This thread is already a Dask task, and must not hand work back to a scheduler.
    return np.asarray(
        variable.compute(scheduler="synchronous").values if variable.chunks else variable.values
    )


def _storable(name: str, values: Array) -> Array:
    if values.dtype.char in "gG" and values.dtype not in (np.float64, np.complex128):
        raise TypeError(f'the variable "{name}" is {values.dtype}, which Zarr lacks. Use double precision')
    if values.dtype.kind in "biufcmMU":
        return values if values.dtype.isnative else values.astype(values.dtype.newbyteorder("="))
    if values.dtype.kind == "S":
        return np.char.decode(values, "utf-8")
    texts = ["" if each is None or each != each else each for each in values.ravel().tolist()]
    if strange := [each for each in texts if not isinstance(each, str)]:
        if (unboxed := _unboxed(values)) is not None:
            return unboxed
        raise TypeError(
            f'the variable "{name}" holds Python objects ({type(strange[0]).__name__}), and a store keeps no '
            "pickles. Use numbers, times or text"
        )
    return np.array([str(each) for each in texts], object).reshape(values.shape)


def _unboxed(values: Array) -> Array | None:
    """Numbers, or times with or without a zone, that pandas left as Python objects. Times become UTC."""
    import pandas as pd

    flat = values.ravel()
    sort = pd.api.types.infer_dtype(flat, skipna=True)
    if sort in ("datetime", "date"):
        times = pd.to_datetime(flat, utc=True).tz_localize(None)
        return np.asarray(times, "datetime64[ns]").reshape(values.shape)
    if sort in ("integer", "floating", "mixed-integer-float", "boolean"):
        numbers = np.array(np.where(pd.isna(flat), np.nan, flat).tolist())
        return numbers.reshape(values.shape) if numbers.dtype.kind in "biuf" else None
    return None


def to_dataset(frame: Frame, *, shared: bool = False, lazily: bool = False) -> xr.Dataset:
    """A dataset whose arrays are its own, or with `shared` the frame's own, made read-only."""
    is_small = not lazily and frame.nbytes <= SMALL
    coords: dict[str, xr.Variable] = {}
    variables: dict[str, xr.Variable] = {}
    for name, each in frame.fields.items():
        data: Any
        if isinstance(each.data, np.ndarray) or is_small or each.dims in ((), (name,)):
            data = each.values
            if shared:
                data = data.view()  # It may be the user's own array.
                data.flags.writeable = False
            elif data is each.data or not data.flags.writeable:
                data = data.copy()
        else:
            data = indexing.LazilyIndexedArray(_Backend(each.data, shared))
            data = indexing.MemoryCachedArray(data if shared else indexing.CopyOnWriteArray(data))
        (coords if each.is_coord else variables)[name] = xr.Variable(each.dims, data, _copied(each.attrs))
    return xr.Dataset(variables, coords, _copied(frame.attrs))


def _copied(attrs: dict[str, Any]) -> dict[str, Any]:
    return {name: plain(value) for name, value in attrs.items()}


@dataclass(frozen=True)
class _Window:
    """Part of a lazy array."""

    source: Lazy
    box: Box

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(each.stop - each.start for each in self.box)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.source.dtype

    def read(self, box: Box) -> Array:
        pairs = zip(self.box, box, strict=True)
        return self.source.read(
            tuple(slice(outer.start + inner.start, outer.start + inner.stop) for outer, inner in pairs)
        )


@dataclass(frozen=True, eq=False)
class _Unread:
    """A variable that a reader, or the user, left on disk."""

    variable: xr.Variable

    @property
    def shape(self) -> tuple[int, ...]:
        return self.variable.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        dtype: np.dtype[Any] = self.variable.dtype
        return dtype.newbyteorder("=")

    def read(self, box: Box) -> Array:
        return _computed(self.variable[box]).astype(self.dtype, copy=False)


class _Backend(xr.backends.BackendArray):
    """Lets xarray index a lazy array."""

    def __init__(self, data: Lazy, shared: bool) -> None:
        self.data, self.shared, self.shape, self.dtype = data, shared, data.shape, data.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._basic
        )

    def _basic(self, key: tuple[Any, ...]) -> Array:
        values = read_basic(self.data, key)
        if self.shared:
            values.flags.writeable = False
        return values if self.shared or values.flags.writeable else values.copy()
