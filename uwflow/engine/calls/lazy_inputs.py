"""An edit in place to a Dask-backed input, or to what is derived from it, raises.

A slice of a NumPy array is a view, so an edit to it reaches the whole. A slice of a Dask array, like its
`.values`, is something new, and an edit to it would be lost without a word.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, NoReturn

import numpy as np
import xarray as xr

INPUT = "uwflow-input-"
"""Starts the names of the Dask arrays in a stage's inputs."""
_OPERATORS = "add sub mul matmul truediv floordiv mod pow and or xor lshift rshift"
_has_lazy_inputs: ContextVar[bool] = ContextVar("uwflow_has_lazy_inputs", default=False)


def _read_only(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        values.flags.writeable = False
    return values


def _values_of(array: Any) -> Any:
    """`compute` would hold every chunk beside the whole, and so take twice the memory."""
    if array.npartitions == 1 or math.isnan(array.size):
        return np.asarray(array.compute())
    values = np.empty(array.shape, array.dtype)
    array.store(values, lock=False, scheduler="synchronous")
    return values


def _refuse(*_: Any) -> NoReturn:
    raise ValueError("assignment destination is read-only: it comes from a Dask-backed input")


@cache
def _guarded_class() -> type:
    from dask.array.core import Array, finalize

    class Guarded(Array):
        __slots__ = ()
        __setitem__ = _refuse

        def __array_ufunc__(self, *arguments: Any, **options: Any) -> Any:
            return _refuse() if "out" in options else Array.__array_ufunc__(self, *arguments, **options)

        def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
            if function is np.percentile:
                raise ValueError("Dask's percentile is only approximate")
            if options.get("out") is not None:
                _refuse()
            return Array.__array_function__(self, function, types, arguments, options)

        def __format__(self, specification: str) -> str:
            return format(np.asarray(self), specification)

        def __array__(self, dtype: Any = None, copy: bool | None = None, **_: Any) -> Any:
            kept = vars(self).get("kept") or [None]
            if kept[0] is None:
                kept[0] = _read_only(_values_of(self))
            return np.array(kept[0], dtype, copy=copy or None)

        def __dask_postcompute__(self) -> Any:
            return (lambda results: _read_only(finalize(results))), ()

    for name in _OPERATORS.split():
        setattr(Guarded, f"__i{name}__", _refuse)
    return Guarded


def guard_new_array(array: Any) -> None:
    """Dask calls this, as an array plug-in, on every array that it makes."""
    # The first catches `zeros_like`, which keeps no tie to an input, and the second a stage's own threads.
    if _has_lazy_inputs.get() or any(str(layer).startswith(INPUT) for layer in array.dask.layers):
        array.__class__ = _guarded_class()


@contextmanager
def guarding(has_lazy_inputs: bool) -> Iterator[None]:
    token = _has_lazy_inputs.set(has_lazy_inputs)
    try:
        yield
    finally:
        _has_lazy_inputs.reset(token)


def share(dataset: xr.Dataset) -> xr.Dataset:
    """Make an input fit for every piece to get: all read-only, and computed at most once."""
    for variable in dataset.variables.values():
        if variable.chunks:
            vars(variable.data)["kept"] = [None]
        else:
            _read_only(variable._data)
    return dataset
