"""A dataset as a Zarr store that plain xarray opens with no warning."""

import warnings
from pathlib import Path
from typing import Any

import fsspec
import xarray as xr

from uwflow.output.portable import portable
from uwflow.store.products import unseal

CONTENTS = ".uwflow.json"
"""Inside an output's Zarr store: the files that uwflow wrote there, and the order of its variables."""


def write_zarr(dataset: xr.Dataset, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata|The data type")
        # This process writes, whatever Dask's default scheduler is: workers may not see the folder.
        here = {"scheduler": "threads"}
        _writable(dataset).to_zarr(
            path, zarr_format=3, consolidated=True, write_empty_chunks=True, chunkmanager_store_kwargs=here
        )


def open_zarr(path: str) -> xr.Dataset:
    """A store, unread, with its variables in the order that uwflow wrote them, or else by name.

    Zarr gives them in the order that its threads finish, and the order counts in a dataset's hash.
    """
    with warnings.catch_warnings(action="ignore"):
        dataset = xr.open_dataset(path, engine="zarr", consolidated=False, chunks=None, cache=False)
    written = [name for name in contents_of(path).get("variables", ()) if name in dataset.variables]
    names = dict.fromkeys([*written, *sorted(map(str, dataset.variables))])
    return xr.Dataset(
        {name: dataset.variables[name] for name in names if name in dataset.data_vars},
        {name: dataset.variables[name] for name in names if name in dataset.coords},
        dataset.attrs,
    )


def contents_of(store: str) -> dict[str, Any]:
    try:
        with fsspec.open(f"{store}/{CONTENTS}", "rb", expand=False) as file:
            return unseal(file.read()) or {}
    except OSError:
        return {}


def as_reopened(dataset: xr.Dataset) -> xr.Dataset:
    """A dataset as xarray would read it from its store, with the CF attributes of its variables applied."""
    with warnings.catch_warnings(action="ignore"):
        return xr.decode_cf(_writable(dataset))


def _writable(dataset: xr.Dataset) -> xr.Dataset:
    dataset = portable(dataset)
    for variable in dataset.variables.values():
        if "since" in str(units := variable.attrs.get("units")) and not _is_an_epoch(units):
            # xarray refuses to open a store that says "seconds since launch".
            unit, _, origin = str(units).partition("since")
            variable.attrs |= {"units": unit.strip(), "since": origin.strip()}
    return dataset


def _is_an_epoch(units: Any) -> bool:
    try:
        xr.decode_cf(xr.Dataset({"probe": ((), 0, {"units": units})}))
    except ValueError:
        return False
    return True
