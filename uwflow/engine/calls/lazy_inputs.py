"""While a stage has Dask-backed inputs, an edit that would vanish raises instead.

A slice of a NumPy array is a view, so an edit to it reaches the whole. A slice of a Dask array, like its
`.values`, is something new, and an edit to it would be lost without a word.
"""

import operator
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partialmethod
from typing import Any

import numpy as np
import xarray as xr

from uwflow.store.chunks import INPUT

_VIEWS = (
    INPUT,
    f"original-{INPUT}",
    "getitem",
    "transpose",
    "reshape",
    "broadcast",
    "rechunk",
    "real",
    "imag",
)
"""How Dask names the operations that give a view in NumPy."""
_is_guarding: ContextVar[bool] = ContextVar("uwflow_guarding", default=False)


def _read_only(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        values.flags.writeable = False
    return values


@cache
def _guarded_class() -> type:
    from dask.array.core import Array, finalize

    class Guarded(Array):
        __slots__ = ()

        def _require_its_own_values(self) -> None:
            if self.name.startswith(_VIEWS):
                raise ValueError("assignment destination is read-only: it is part of a Dask-backed input")

        def __setitem__(self, key: Any, value: Any) -> None:
            self._require_its_own_values()
            Array.__setitem__(self, key, value)

        def __array__(self, dtype: Any = None, copy: bool | None = None, **_: Any) -> Any:
            kept = vars(self).get("kept") or [None]
            if kept[0] is None:
                kept[0] = _read_only(np.asarray(Array.compute(self)))
            return np.array(kept[0], dtype, copy=copy or None)

        def __dask_postcompute__(self) -> Any:
            is_view = all(layer.startswith(_VIEWS) for layer in self.dask.layers)
            return (lambda results: _read_only(finalize(results)) if is_view else finalize(results)), ()

        def _in_place(self, name: str, other: Any) -> Any:
            self._require_its_own_values()
            return getattr(operator, f"__{name}__")(self, other).astype(self.dtype, casting="same_kind")

    for name in (
        "add",
        "sub",
        "mul",
        "truediv",
        "floordiv",
        "mod",
        "pow",
        "and",
        "or",
        "xor",
        "lshift",
        "rshift",
    ):
        setattr(Guarded, f"__i{name}__", partialmethod(Guarded._in_place, name))
    return Guarded


def guard_new_array(array: Any) -> None:
    """Dask calls this, as an array plug-in, on every array that it makes."""
    if _is_guarding.get():
        array.__class__ = _guarded_class()


@contextmanager
def guarding() -> Iterator[None]:
    token = _is_guarding.set(True)
    try:
        yield
    finally:
        _is_guarding.reset(token)


def protect(dataset: xr.Dataset, *, shared: bool) -> xr.Dataset:
    """Guard an input's Dask arrays. One that pieces share is all read-only, and is computed at most once."""
    for variable in dataset.variables.values():
        if variable.chunks:
            variable.data.__class__ = _guarded_class()
            vars(variable.data)["kept"] = [None] if shared else None
        elif shared:
            _read_only(variable._data)
    return dataset
