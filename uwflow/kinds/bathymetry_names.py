"""Finds the depths and their coordinates in a dataset, whatever its maker called them, and reads none."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from uwflow.errors import InputError
from uwflow.kinds.labelled import source_of

DEPTHS = ("depth", "water_depth", "sea_floor_depth", "deptho", "sea_floor_depth_below_geoid")
# GEBCO and EMODnet, ETOPO and GMT, ERDDAP, and GDAL.
ELEVATIONS = ("elevation", "z", "altitude", "height", "topo", "band1", "height_above_mean_sea_level")
COORDINATES = {
    "range": ("range", "distance"),
    "latitude": ("latitude", "lat", "y"),
    "longitude": ("longitude", "lon", "x"),
}
LENGTHS = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3}
LENGTHS |= {"ft": 0.3048, "feet": 0.3048, "foot": 0.3048, "fathom": 1.8288, "nmi": 1852.0}


def find(dataset: xr.Dataset, names: tuple[str, ...]) -> str | None:
    """The variable that has the first of these as its name, in any letter case, or as its standard name."""
    variables = dataset.variables
    known = {str(variables[name].attrs.get("standard_name")): str(name) for name in variables}
    known |= {str(name).lower(): str(name) for name in variables}
    return next((known[name] for name in names if name in known), None)


def metres(dataset: xr.Dataset, name: str) -> float:
    """The length of a variable's unit."""
    unit = str(dataset[name].attrs.get("units") or "m")
    if (factor := LENGTHS.get(unit.strip().lower().removesuffix("s"))) is None:
        raise InputError(
            f'{source_of(dataset)}: the unit "{unit}" of {name} is not known. Use one of: '
            f"{', '.join(LENGTHS)}."
        )
    return factor


def as_depth(dataset: xr.Dataset, name: str) -> xr.Variable:
    """A variable of depths or elevations, in metres down. What was unread stays so."""
    variable = dataset[name].variable
    is_depth = name.lower() in DEPTHS or variable.attrs.get("standard_name") in DEPTHS
    positive = str(variable.attrs.get("positive", "down" if is_depth else "up")).lower()
    factor = metres(dataset, name) * (1 if positive == "down" else -1)
    if factor == 1 and variable.dtype.kind == "f":
        return variable.to_base_variable().copy(deep=False)
    scaled = _Scaled(variable, factor, variable.shape, np.result_type(variable.dtype, np.float32))
    if variable.chunks or variable._in_memory:
        return xr.Variable(variable.dims, variable.data.astype(scaled.dtype) * factor)
    encoding = {"preferred_chunks": variable.encoding.get("preferred_chunks", {})}
    return xr.Variable(variable.dims, indexing.LazilyIndexedArray(scaled), encoding=encoding)


@dataclass(eq=False)
class _Scaled(xr.backends.BackendArray):
    """An unread variable times a factor. xarray's own arithmetic would read all of it."""

    variable: xr.Variable
    factor: float
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._at)

    def _at(self, key: tuple[Any, ...]) -> Any:
        return np.asarray(self.variable[key].values.astype(self.dtype) * self.factor)
