"""Datasets as NetCDF-4 files that read back as they were."""

import json
import os
import warnings
from pathlib import Path
from typing import Any

import dask
import xarray as xr

from uwflow.errors import InputError
from uwflow.graph.files.locations import NETCDF, is_url
from uwflow.graph.remote.downloads import RemoteFile
from uwflow.output.portable import portable
from uwflow.store.file_system import replacing
from uwflow.version import __version__

WRITER = "uwflow_exported"
AS_JSON = "uwflow_json"
"""Lists the attributes that are written as JSON, since NetCDF's hold only text and numbers."""


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write whole or not at all, a chunk at a time. Only an earlier export is ever replaced."""
    if path.suffix.lower() not in NETCDF:
        raise InputError(f"{path} would not be read as NetCDF. End its name in .nc.")
    if os.path.lexists(path) and not _is_export(path):
        raise InputError(f"{path} was not written by uwflow, and this would replace it. Choose another name.")
    if slashed := [name for name in (*dataset.variables, *dataset.dims) if "/" in str(name)]:
        raise InputError(f'NetCDF allows no slash in a name such as "{slashed[0]}". Rename it.')
    dataset = portable(dataset)
    dataset.attrs = _encoded(dataset.attrs) | {WRITER: __version__}
    for variable in dataset.variables.values():
        variable.attrs = _encoded(variable.attrs)
        variable.encoding = {"dtype": "float32"} if variable.dtype == "float16" else {}
        if variable.dtype == object:  # It is text by now, but older versions of xarray must be told.
            variable.encoding = {"dtype": str}
    try:
        # This process writes, whatever Dask's default scheduler is: workers may not see the folder.
        with replacing(os.path.abspath(path)) as unfinished, dask.config.set(scheduler="synchronous"):
            dataset.to_netcdf(unfinished, engine="h5netcdf")
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot write {path}: {getattr(error, 'strerror', None) or error}.") from None


def _is_export(path: Path) -> bool:
    import h5netcdf

    try:
        with h5netcdf.File(path, "r") as file:
            return not path.is_symlink() and WRITER in file.attrs
    except OSError:
        return False


def _encoded(attrs: dict[Any, Any]) -> dict[str, Any]:
    texts = {name: json.dumps(value) for name, value in attrs.items() if not _is_native(value)}
    return attrs | texts | ({AS_JSON: json.dumps(list(texts))} if texts else {})


def _is_native(value: Any) -> bool:
    if isinstance(value, str):
        return "\0" not in value
    # A list of one number would come back as that number.
    numbers = value if isinstance(value, list) and len(value) > 1 else [value]
    types = set(map(type, numbers))
    return types == {float} or (types == {int} and max(map(abs, numbers)) < 2**63)


def open_netcdf(path: str) -> xr.Dataset:
    """A file, unread, with the attributes that `write_netcdf` turned into JSON turned back."""
    with RemoteFile(path) if is_url(path) else open(path, "rb") as file:
        engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
    target: Any = RemoteFile(path) if is_url(path) else path
    with warnings.catch_warnings(action="ignore"):
        dataset = xr.open_dataset(target, engine=engine, chunks=None, cache=False)
    for attrs in (dataset.attrs, *(variable.attrs for variable in dataset.variables.values())):
        for name in set(json.loads(attrs.pop(AS_JSON, "[]"))) & set(attrs):
            attrs[name] = json.loads(attrs[name])
    return dataset
