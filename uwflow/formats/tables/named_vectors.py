"""The vectors of a MATLAB or NetCDF file, as the columns of a table."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uwflow.errors import InputError
from uwflow.formats.files import shown
from uwflow.formats.named_arrays import open_arrays
from uwflow.formats.tables.headings import Columns, named_in
from uwflow.graph.stages.variables import Variables

# MATLAB's datenum of 1970, and those of 1900 and 2200.
EPOCH_DATENUM, DATENUMS = 719_529, (693_962, 803_535)


def read_vectors(file: str, columns: Columns | None, variables: Variables) -> pd.DataFrame:
    """Of the vectors that have one length, those that name most of `columns`. Units join their headings."""
    with open_arrays(file, variables) as dataset:
        groups: dict[tuple[Any, ...], dict[str, xr.Variable]] = defaultdict(dict)
        for name, variable in dataset.variables.items():
            if variable.ndim < 2 and variable.dtype.kind != "c":
                units = variable.attrs.get("units")
                groups[variable.dims][f"{name} ({units})" if units else str(name)] = variable

        def rank(dims: tuple[Any, ...]) -> tuple[int, ...]:
            chosen = sum(name in dataset.variables and dataset[name].dims == dims for name in variables or ())
            named = len(groups[dims] if columns is None else named_in(list(groups[dims]), columns))
            return min(named, 1), len(dims), chosen, named

        if not (
            groups := {dims: group for dims, group in groups.items() if all(map(dataset.sizes.get, dims))}
        ):
            raise InputError(
                f"{shown(file)} holds no vectors. For a column of a matrix, set the option `variables`."
            )
        dims = max(groups, key=rank)
        vectors = groups[dims]
        for name in variables or ():
            if name not in dataset.variables or dataset[name].dims not in (dims, ()):
                raise InputError(
                    f'{shown(file)}: "{(variables or {})[name]}" is not a vector as long as the others. '
                    'For a column of a matrix, write "name(:,1)".'
                )
            if dims and not dataset[name].dims:
                vectors[name] = dataset.variables[name].set_dims({dims[0]: dataset.sizes[dims[0]]})
        frame = pd.DataFrame({heading: _values(vector) for heading, vector in vectors.items()})
    for name, (position, _) in named_in(list(frame), columns or {}).items():
        days = frame.iloc[:, position]
        if name == "time" and days.dtype.kind in "iuf" and DATENUMS[0] < days.median() < DATENUMS[1]:
            days = days.where(days.between(*DATENUMS)) - EPOCH_DATENUM
            frame.isetitem(position, pd.to_datetime(days, unit="D").dt.round("ms"))
    return frame


def _values(vector: xr.Variable) -> Any:
    values = np.atleast_1d(vector.values)
    return (
        np.char.decode(values, errors="replace")
        if values.dtype.kind == "S"
        else values.astype(values.dtype.newbyteorder("="))
    )
