"""The vectors of a MATLAB or NetCDF file, as the columns of a table."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uwflow.errors import InputError, warn
from uwflow.formats.files import shown
from uwflow.formats.named_arrays import open_arrays
from uwflow.formats.tables.headings import Columns, named_in
from uwflow.graph.stages.variables import Variables

# MATLAB's datenum of 1970, and those of 1900 and 2200.
EPOCH_DATENUM, DATENUMS = 719_529, (693_962, 803_535)
TIMES = ("time", "date", "begin", "end")
# One value under such a name holds for every row. A lone `depth` or `c` is more likely the site's.
CONSTANTS = ("x", "y", "z", "mmsi", "ping", "salinity")


def read_vectors(file: str, columns: Columns | None, variables: Variables) -> pd.DataFrame:
    """Of the vectors that have one length, those that name most of `columns`. Units join their headings."""
    chosen = variables or {}
    with open_arrays(file, chosen) as dataset:
        groups: dict[tuple[Any, ...], dict[str, xr.Variable]] = defaultdict(dict)
        for name, variable in dataset.variables.items():
            if variable.ndim < 2 and variable.size and variable.dtype.kind != "c":
                groups[variable.dims][str(name)] = variable
        if not groups:
            raise InputError(f"{shown(file)} holds no vectors. For a column of a matrix, set `variables`.")

        def rank(dims: tuple[Any, ...]) -> tuple[int, ...]:
            named = len(groups[dims] if columns is None else named_in(list(groups[dims]), columns))
            return min(named, 1), len(dims), len(groups[dims].keys() & chosen.keys()), named

        dims = max(groups, key=rank)
        vectors, sizes = groups.pop(dims), {dim: dataset.sizes[dim] for dim in dims}
        for name, scalar in groups.pop((), {}).items():
            if name in chosen or (name.lower() in CONSTANTS and name.lower() in (columns or ())):
                vectors[name] = scalar.set_dims(sizes)
        if unfit := [own for name, own in chosen.items() if name not in vectors]:
            raise InputError(
                f'{shown(file)}: "{unfit[0]}" is not a vector as long as the others. For a column of a '
                'matrix, write "name(:,1)".'
            )
        if others := [name for group in groups.values() for name in group if name in (columns or group)]:
            warn(
                f"{shown(file)}: these are not as long as the others, and were left out: {', '.join(others)}."
            )
        frame = pd.DataFrame({_heading(name, vector): _column(vector) for name, vector in vectors.items()})
    for name, (position, _) in named_in(list(frame), columns or {}).items():
        days = frame.iloc[:, position]
        if name in TIMES and days.dtype.kind in "iuf" and DATENUMS[0] < days.median() < DATENUMS[1]:
            days = days.where(days.between(*DATENUMS)) - EPOCH_DATENUM
            frame.isetitem(position, pd.to_datetime(days, unit="D").dt.round("ms"))
    return frame


def _heading(name: str, vector: xr.Variable) -> str:
    return f"{name} ({vector.attrs['units']})" if vector.attrs.get("units") else name


def _column(vector: xr.Variable) -> Any:
    values = np.atleast_1d(vector.values)
    if values.dtype.kind == "S":
        return np.char.decode(values, errors="replace")
    if values.dtype.kind == "M":  # NetCDF's times are in UTC, once their units are applied.
        return pd.to_datetime(values, utc=True)
    return values.astype(values.dtype.newbyteorder("="))
