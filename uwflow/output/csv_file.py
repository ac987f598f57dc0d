"""Which outputs are tables, and how one is written as CSV."""

import math
from typing import Any

import xarray as xr

from uwflow.output.portable import NO_INTEGER, as_text, portable

CSV_ROWS = 2**20 - 1
"""As many as a spreadsheet opens."""
SHORT_DIMENSION = 32
"""A dataset is a table if at most one of its own dimensions is longer than this, and that one is labelled."""
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def is_table(dataset: xr.Dataset, swept: list[str]) -> bool:
    sizes, data = dataset.sizes, [dataset.variables[name] for name in dataset]
    dims = {dim for variable in data for dim in variable.dims}
    long = [dim for dim in dims if sizes[dim] > SHORT_DIMENSION and dim not in swept]
    return (
        any(len(variable.dims) == len(dims) for variable in data)
        and all(variable.dtype.kind != "c" for variable in data)
        and (not long or (len(long) == 1 and long[0] in dataset.variables))
        and math.prod(sizes[dim] for dim in dims) <= CSV_ROWS
    )


def estimate_in(dataset: xr.Dataset) -> xr.Dataset | None:
    """Of a dataset that is no table, the part that is: its estimate, without the curves that show the fit.

    An estimate has a `verdict`, or a variable whose name ends in `uncertainty`.
    """
    marks = [variable for name, variable in dataset.data_vars.items() if str(name).endswith("uncertainty")]
    if not (marks := marks or ([dataset["verdict"]] if "verdict" in dataset.data_vars else [])):
        return None
    dims = max((mark.dims for mark in marks), key=len)
    others = [dim for dim in dataset.dims if dim not in dims]
    single = {
        dim: 0 for dim in others if dataset.sizes[dim] == 1 and dim in dataset.get("verdict", marks[0]).dims
    }
    part = dataset.isel(single, drop=True).drop_dims([dim for dim in others if dim not in single])
    return part if is_table(part, list(map(str, dims))) else None


def list_in(dataset: xr.Dataset) -> xr.Dataset | None:
    """The dataset, if it is a list of events or the like: one dimension, even if that has no labels."""
    return dataset if len(dataset.dims) == 1 and is_table(dataset, list(map(str, dataset.dims))) else None


def to_csv(dataset: xr.Dataset) -> str:
    """One row a point. Times are ISO 8601, marked as UTC."""
    dataset = portable(dataset).compute(scheduler="synchronous")
    dims = max((variable.dims for variable in dataset.data_vars.values()), key=len)
    dataset = dataset.drop_dims([dim for dim in dataset.dims if dim not in dims])
    table = dataset.to_dataframe(dims).reset_index() if dims else dataset.expand_dims("_row").to_dataframe()
    for column in table:
        if column in dataset.variables and "uwflow_missing" in dataset[column].attrs:
            table[column] = table[column].astype("Int64").replace(NO_INTEGER, None)
        elif table[column].dtype.kind in "OS":
            table[column] = table[column].map(_cell, na_action="ignore")
        elif getattr(table[column].dtype, "tz", None):
            table[column] = table[column].dt.tz_convert(None)
        elif table[column].dtype.kind == "m":
            table[column] = table[column].dt.total_seconds()
    table = table.rename(columns=_cell)
    return str(table.to_csv(index=False, lineterminator="\n", date_format="%Y-%m-%dT%H:%M:%S.%fZ"))


def _cell(value: Any) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    text = as_text(value)
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA) else text
