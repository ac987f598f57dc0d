"""The parts of an output that are few enough to read as numbers."""

import itertools
import math
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from uwflow.report.text import name_of, text_of, units_of
from uwflow.report.verdicts import with_short_verdicts

MOST_ROWS, MOST_COLUMNS = 40, 16
ROWS_WITHOUT_A_FIGURE = 3


@dataclass(frozen=True)
class Table:
    """`labels` counts the columns at the left that say which row it is."""

    heads: list[tuple[str, str]]
    rows: list[list[str]]
    labels: int


def table_of(dataset: xr.Dataset) -> Table | None:
    """The other variables, if they are small: a row for each point of the dimensions that they all have."""
    # An estimate and its verdict come first, since a wide table's last columns are out of sight.
    estimates = [name for name in dataset.data_vars if f"{name}_uncertainty" in dataset]
    first = [*(key for name in estimates for key in (name, f"{name}_uncertainty")), "verdict"]
    named = (
        with_short_verdicts(dataset)
        if "verdict" in dataset and dataset["verdict"].size <= MOST_ROWS
        else dataset
    )
    order = dict.fromkeys([*(name for name in first if name in dataset.data_vars), *dataset.data_vars])
    variables = [named[name].squeeze(drop=True) for name in order if dataset[name].size > 1]
    dims = [dim for dim in dataset.sizes if variables and all(dim in variable.dims for variable in variables)]
    count = math.prod(dataset.sizes[dim] for dim in dims)
    if not dims or count > MOST_ROWS or sum(variable.size for variable in variables) > count * MOST_COLUMNS:
        return None
    labels = [label for dim in dims for label in labels_along(dataset, dim)]
    taken = {*dims, *(label.name for label in labels)}
    labels += [
        label for name, label in dataset.coords.items() if label.dims == (dims[0],) and name not in taken
    ][:2]
    columns = [(name_of(label, 48), label) for label in labels]
    for variable in variables:
        others = [dim for dim in variable.dims if dim not in dims]
        for index in itertools.product(*(range(variable.sizes[dim]) for dim in others)):
            at = dict(zip(others, index, strict=True))
            words = [
                name_of(variable, 28 if len(variables) > 4 else 120),
                *(text_of(variable[dim].values[at[dim]]) for dim in others),
            ]
            columns.append((", ".join(words), variable.isel(at)))
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    cells = [
        [text_of(value, units_of(column)) for value in column.variable.set_dims(sizes).values.flat]
        for _, column in columns
    ]
    heads = [(title, units_of(column)) for title, column in columns]
    return Table(heads, [list(row) for row in zip(*cells, strict=True)], len(labels))


def labels_along(dataset: xr.Dataset, dim: object) -> list[xr.DataArray]:
    """What names the points of a dimension: its coordinate, its levels, or an unnamed sweep's parameters."""
    if isinstance(index := dataset.indexes.get(dim), pd.MultiIndex):
        return [dataset[level] for level in index.names[:4]]
    if dim not in swept_dims(dataset) or all(isinstance(name, str) for name in dataset[dim].values):
        return [dataset[dim]]
    together = [
        coordinate for name, coordinate in dataset.coords.items() if coordinate.dims == (dim,) and name != dim
    ]
    return together[:4] or [dataset[dim]]


def swept_dims(dataset: xr.Dataset) -> list[str]:
    return [dim for dim in dataset.attrs.get("uwflow_swept", "").split() if dim in dataset.dims]


def needs_no_figure(dataset: xr.Dataset) -> bool:
    """Whether a picture would add nothing to the numbers and the table."""
    if any("sampled_range" in variable.attrs for variable in dataset.data_vars.values()):
        return False  # A search's winner is drawn between its bounds.
    largest = max((variable.size for variable in dataset.data_vars.values()), default=0)
    return largest <= 1 or (
        largest <= ROWS_WITHOUT_A_FIGURE and not swept_dims(dataset) and table_of(dataset) is not None
    )
