"""Datasets as NetCDF-4 files that read back as they were."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

import xarray as xr

from uwflow.errors import InputError
from uwflow.output.portable import portable
from uwflow.version import __version__

NETCDF = (".nc", ".nc4", ".netcdf", ".cdf")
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
    unfinished = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _write(dataset, unfinished)
        unfinished.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        if unfinished.exists():
            unfinished.unlink()


def _write(dataset: xr.Dataset, path: Path) -> None:
    import dask

    # This process writes, whatever Dask's default scheduler is: workers may not see the folder.
    with dask.config.set(scheduler="synchronous"):
        dataset.to_netcdf(path, engine="h5netcdf")


def _is_export(path: Path) -> bool:
    import h5netcdf

    try:
        with h5netcdf.File(path, "r") as file:
            return not path.is_symlink() and WRITER in file.attrs
    except OSError:
        return False


def _encoded(attrs: dict[Any, Any]) -> dict[str, Any]:
    def is_native(value: Any) -> bool:
        if isinstance(value, list):
            return len(value) > 1 and len(set(map(type, value))) == 1 and all(map(is_number, value))
        return is_number(value) or (isinstance(value, str) and "\0" not in value)

    def is_number(value: Any) -> bool:
        return type(value) is float or (type(value) is int and abs(value) < 2**63)

    texts = {name: json.dumps(value) for name, value in attrs.items() if not is_native(value)}
    return attrs | texts | ({AS_JSON: json.dumps(list(texts))} if texts else {})


def decode_attributes(dataset: xr.Dataset) -> xr.Dataset:
    """Undo, in place, what `write_netcdf` did to attributes."""
    for attrs in (dataset.attrs, *(each.attrs for each in dataset.variables.values())):
        for name in set(json.loads(attrs.pop(AS_JSON, "[]"))) & set(attrs):
            attrs[name] = json.loads(attrs[name])
    return dataset
