"""The catalog option `variables`, which says what a file calls each of a kind's variables."""

import re
from collections.abc import Mapping
from typing import Annotated

import xarray as xr
from pydantic import Field

from uwflow.errors import InputError, suggest

VARIABLES = "variables"
Variables = Annotated[
    dict[str, str] | None, Field(description="For each of the kind's names, the file's own")
]
# One row or column of a matrix, as MATLAB writes it.
PART = re.compile(r"(.+)\( *(?::, *(\d{1,9})|(\d{1,9}), *:) *\)")


def renamed(dataset: xr.Dataset, variables: Mapping[str, str], file: str) -> xr.Dataset:
    """The dataset under the kind's names. A variable that had one of them before gives way."""
    found = {name: _variable(dataset, own, file) for name, own in variables.items()}
    dims = {own: name for name, own in variables.items() if own in dataset.dims and name not in dataset.dims}
    kept = {name: variable for name, variable in dataset.variables.items() if name not in variables.values()}
    moved = {}
    for name, variable in (kept | {name: own for name, own in found.items() if own is not None}).items():
        moved[name] = variable.to_base_variable()
        moved[name].dims = tuple(dims.get(str(dim), dim) for dim in variable.dims)
    labels = {name for name, own in variables.items() if own in dataset.coords}
    return xr.Dataset(moved, attrs=dataset.attrs).set_coords((labels | set(dataset.coords)) & moved.keys())


def _variable(dataset: xr.Dataset, own: str, file: str) -> xr.Variable | None:
    """`None` stands for a dimension that has no labels."""
    if own in dataset.variables or own in dataset.dims:
        return dataset.variables.get(own)
    part = PART.fullmatch(own)
    if part is None or part[1] not in dataset.variables:
        held = list(map(str, dataset.variables))
        raise InputError(f'{file} has no variable "{own}". {suggest(part[1] if part else own, held)}')
    matrix, axis, index = dataset.variables[part[1]], int(part[3] is None), int(part[2] or part[3])
    if matrix.ndim != 2 or not 1 <= index <= matrix.shape[axis]:
        raise InputError(f"{file} has no {own}: {part[1]} has the shape {matrix.shape}, and counts from 1.")
    return matrix.isel({matrix.dims[axis]: index - 1})
