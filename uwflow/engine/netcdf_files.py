"""NetCDF files as one lazy dataset: a single file, or many that follow one another in time."""

import weakref
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import xarray as xr
from xarray.core.indexing import LazilyIndexedArray
from xarray.core.utils import equivalent

from uwflow.engine.calls.joining import scaling
from uwflow.errors import InputError
from uwflow.graph.files.secrets import redact
from uwflow.graph.remote.file_systems import AGAIN
from uwflow.graph.stages.kind_spec import Source, Span
from uwflow.output.netcdf import open_netcdf
from uwflow.output.portable import restored
from uwflow.store.chunks import Array, Box, Unread, read_across


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        is_absent = isinstance(error, FileNotFoundError | PermissionError)
        reason = f"{getattr(error, 'strerror', '')}. {AGAIN}" if is_absent else f"{str(error).rstrip('.')}."
        raise InputError(redact(f"{file} cannot be read: {reason}")) from None


class _File:
    """Opened when it is first read in a process. xarray keeps only the last few files open."""

    def __init__(self, file: str) -> None:
        self.file = file

    def __reduce__(self) -> tuple[Any, ...]:
        return _File, (self.file,)

    @cached_property
    def _dataset(self) -> xr.Dataset:
        dataset = open_netcdf(self.file)
        weakref.finalize(self, dataset.close)  # HDF5 crashes if it closes a remote file after Python's end.
        return dataset

    def read(self, name: Hashable, box: Box) -> Array:
        with _reading(self.file):
            return self._dataset.variables[name][box].values


def _unread(file: str) -> xr.Dataset:
    """A file's dataset, which holds nothing open and says plainly when it cannot be read."""
    later = _File(file)
    with _reading(file), open_netcdf(file) as dataset:
        for name, variable in dataset.variables.items():
            if variable.dtype.kind in "OUT":
                variable.load()  # The type of text is known only once it is read.
            elif not variable._in_memory:
                values = Unread(variable.shape, variable.dtype, partial(later.read, name))
                variable._data = LazilyIndexedArray(values)  # type: ignore[assignment]
        return restored(dataset)


def read_netcdf(files: Sequence[str], *, may_grow: bool) -> Source:
    """With `may_grow`, even one file is read as a series, so that a second leaves its pieces cached."""
    first = _unread(files[0])
    dim = _time_of(first)
    if len(files) == 1 and not (may_grow and dim in first.dims and _rises(first[dim].values)):
        return Source(first, tuple(files))
    if dim is None:
        raise InputError(
            redact(
                f"{files[0]} has no one time coordinate along which {len(files):,} files could be joined. "
            )
            + "Name one file."
        )
    parts = [_Part.of(files[0], first, dim)]
    for file in files[1:]:
        parts.append(_Part.of(file, _unread(file), dim))
        parts[-1].conform(parts[0], dim)
    parts = sorted((part for part in parts if len(part.times)), key=lambda part: part.times[0]) or parts[:1]
    for before, after in pairwise(parts):
        if after.times[0] <= before.times[-1]:
            raise InputError(
                redact(f"{after.file} starts at {after.times[0]}, and {before.file} goes on until ")
                + f"{before.times[-1]}. Files that are joined must not overlap. Trim one, or leave it out."
            )
    edges = [0, *accumulate(len(part.times) for part in parts)]
    model = parts[0].dataset
    variables = {
        name: _joined([part.dataset.variables[name] for part in parts], dim, edges)
        for name in model.variables
    }
    coords = {name: variables.pop(name) for name in model.coords}
    dataset = xr.Dataset(variables, coords, _agreed([part.dataset.attrs for part in parts]))
    spans = tuple(Span(part.file, *ends) for part, ends in zip(parts, pairwise(edges), strict=True))
    return Source(dataset, tuple(files), dim, spans)


def _time_of(dataset: xr.Dataset) -> str | None:
    """The coordinate called `time`, or else the only dimension whose labels are dates."""
    if "time" in dataset.variables and dataset["time"].dims in ((), ("time",)):
        return "time"
    dated = [str(dim) for dim in dataset.dims if dataset[dim].dtype.kind == "M"]
    return dated[0] if len(dated) == 1 else None


def _rises(times: Array) -> bool:
    return bool((times[1:] >= times[:-1]).all() and (times == times).all())


@dataclass
class _Part:
    """One file of a series."""

    file: str
    dataset: xr.Dataset
    times: Array

    @classmethod
    def of(cls, file: str, dataset: xr.Dataset, dim: str) -> "_Part":
        if _time_of(dataset) != dim:
            raise InputError(
                redact(f'{file} lacks the coordinate "{dim}", along which the files are joined.')
            )
        if dim not in dataset.dims:  # It holds one moment, such as a day's mean.
            dataset = dataset.set_coords(dim)
            moments = {name: _with_axis(dataset.variables[name], dim) for name in dataset.data_vars}
            dataset = dataset.drop_vars(moments).expand_dims(dim).assign(moments)
        if not _rises(times := dataset[dim].values):
            raise InputError(
                redact(f'In {file}, "{dim}" falls or has holes. Sort it, or leave the file out.')
            )
        return cls(file, dataset, times)

    def conform(self, first: "_Part", dim: str) -> None:
        """Refuse a file that is unlike the first, and share the first's copy of what lacks `dim`."""
        own, model = self.dataset.variables, first.dataset.variables
        for name in {**model, **own}:
            if difference := _difference(model.get(name), own.get(name), dim):
                raise InputError(
                    redact(f'{first.file} and {self.file} cannot be joined: "{name}" {difference}. ')
                    + "Give the files of each sort a catalog entry of their own."
                )
            if dim not in own[name].dims:
                own[name]._data = model[name]._data


def _difference(one: xr.Variable | None, two: xr.Variable | None, dim: str) -> str | None:
    if one is None or two is None:
        return f"is only in the {'second' if one is None else 'first'}"
    shapes = [
        [name if name == dim else f"{name}: {size}" for name, size in own.sizes.items()] for own in (one, two)
    ]
    if shapes[0] != shapes[1]:
        return "has the dimensions ({}) in the first, and ({}) in the second".format(*map(", ".join, shapes))
    if scaling(one.attrs) != scaling(two.attrs):
        return f"has {scaling(one.attrs)} in the first, and {scaling(two.attrs)} in the second"
    if len({kind if (kind := own.dtype.kind) in "mMS" else kind in "biufc" for own in (one, two)}) > 1:
        return f"holds {one.dtype} in the first, and {two.dtype} in the second"
    if dim not in one.dims and not one.load().equals(two):
        return f'has other values in the second, and lacks the dimension "{dim}"'
    return None


def _with_axis(variable: xr.Variable, dim: str) -> xr.Variable:
    values = Unread((1, *variable.shape), variable.dtype, partial(_moment, variable))
    return xr.Variable((dim, *variable.dims), LazilyIndexedArray(values), variable.attrs)


def _moment(variable: xr.Variable, box: Box) -> Array:
    return variable[box[1:]].values[np.newaxis][box[:1]]


def _joined(variables: list[xr.Variable], dim: str, edges: list[int]) -> xr.Variable:
    first, attrs = variables[0], _agreed([variable.attrs for variable in variables])
    if dim not in first.dims:
        return xr.Variable(first.dims, first.values, attrs)
    axis, dtype = first.get_axis_num(dim), reduce(np.result_type, {variable.dtype for variable in variables})
    dtype = np.dtype(object) if dtype.kind == "U" else dtype  # Or a longer text would change every piece.
    shape = (*first.shape[:axis], edges[-1], *first.shape[axis + 1 :])
    values = Unread(shape, dtype, partial(read_across, partial(_read_one, variables), edges, axis, dtype))
    joined = xr.Variable(first.dims, LazilyIndexedArray(values), attrs)
    return joined.load() if all(variable._in_memory for variable in variables) else joined


def _read_one(variables: list[xr.Variable], index: int, box: Box) -> Array:
    return variables[index][box].values


def _agreed(attrs: list[dict[Any, Any]]) -> dict[Any, Any]:
    """Those that every file has alike, so not such as `date_created`."""
    return {
        name: value
        for name, value in attrs[0].items()
        if all(name in own and equivalent(own[name], value) for own in attrs)
    }
