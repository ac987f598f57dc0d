"""Naming, labelling and checking datasets, as readers and stages all do."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from uwflow.arrays import Floats
from uwflow.errors import InputError

SECOND = np.timedelta64(10**9, "ns")


def source_of(dataset: xr.Dataset, otherwise: str = "The dataset") -> str:
    """What to call a dataset in a message."""
    return str(dataset.encoding.get("source", otherwise))


def require_variable(
    dataset: xr.Dataset, kind: str, name: str, dims: Sequence[str], types: str = "iuf"
) -> xr.DataArray:
    """A variable that a kind must have, with these dimensions in any order and one of these dtype kinds."""
    wanted = f"{name}({', '.join(dims)})"
    if name not in dataset.variables:
        held = ", ".join(map(str, dataset.variables)) or "nothing"
        raise InputError(f"{source_of(dataset)} is not of kind {kind}: it lacks {wanted}. It holds {held}.")
    variable = dataset[name]
    if set(variable.dims) != set(dims):
        held = ", ".join(map(str, variable.dims))
        raise InputError(f"{source_of(dataset)} has {name}({held}), but the kind {kind} needs {wanted}.")
    if variable.dtype.kind not in types:
        needed = "times" if "M" in types else "complex numbers" if types == "c" else "real numbers"
        raise InputError(f"{source_of(dataset)}: {name} must hold {needed}, not {variable.dtype}.")
    if variable.size == 0:
        raise InputError(f"{source_of(dataset)}: {name} is empty.")
    return variable


def described(dataset: xr.Dataset, original: xr.Dataset, **meanings: tuple[str, str | None]) -> xr.Dataset:
    """With the original's encoding, and the `(long_name, units)` of each variable that lacks them."""
    dataset = dataset.copy()
    dataset.encoding = dict(original.encoding)
    for name, (long_name, units) in meanings.items():
        if name in dataset.variables:
            variable = dataset.variables[name]
            variable.attrs = {"long_name": long_name} | ({"units": units} if units else {}) | variable.attrs
    return dataset


def labelled(
    dims: str | Sequence[str], values: ArrayLike, long_name: str, units: str | None = None
) -> xr.Variable:
    """A variable with its CF attributes. Times, labels and flags have no units."""
    return xr.Variable(dims, values, {"long_name": long_name} | ({"units": units} if units else {}))


def seconds(times: Any, origin: Any) -> Floats:
    """The time since `origin`, for dates, durations or plain seconds."""
    elapsed = np.asarray(times) - origin
    return np.asarray(elapsed / np.timedelta64(1, "s") if elapsed.dtype.kind == "m" else elapsed, float)
