"""The parts of an output that are few enough to read as numbers."""

import itertools
import math
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from uwflow.report.text import brief, name_of, text_of, units_of
from uwflow.report.verdicts import verdicts_of

MOST_NUMBERS, MOST_ROWS, MOST_COLUMNS = 24, 40, 14
ROWS_WITHOUT_A_FIGURE = 3
LONGEST_PHRASE = 30


@dataclass(frozen=True)
class Table:
    """`labels` counts the columns at the left that say which row it is."""

    heads: list[tuple[str, str]]
    rows: list[list[str]]
    labels: int


def numbers_of(dataset: xr.Dataset) -> list[tuple[str, str, str]]:
    """The name, value and units of each variable that is a single value. An interval goes by the name."""

    def shown(variable: xr.DataArray) -> str:
        return text_of(variable.values.flat[0], units_of(variable))

    numbers = []
    for variable in _single_values(dataset):
        ends = " to ".join(shown(dataset[name]) for name in _interval_of(variable, dataset)[:2])
        if not _is_sentence(variable):
            numbers.append(
                (name_of(variable) + f" ({ends})" * bool(ends), shown(variable), units_of(variable))
            )
    return numbers


def _interval_of(variable: xr.DataArray, dataset: xr.Dataset) -> list[str]:
    """A value's ancillary variables, if they start with the two ends of its interval."""
    names = str(variable.attrs.get("ancillary_variables", "")).split()
    is_interval = names[:2] == [f"{variable.name}_low", f"{variable.name}_high"]
    return names if is_interval and all(name in dataset and dataset[name].size == 1 for name in names) else []


def sentences_of(dataset: xr.Dataset) -> list[tuple[str, str]]:
    """The name and the text of each single value that is too long to show as a number."""
    return [
        (name_of(variable), brief(str(variable.values.flat[0]), 600))
        for variable in _single_values(dataset)
        if _is_sentence(variable)
    ]


def _single_values(dataset: xr.Dataset) -> list[xr.DataArray]:
    singles = [variable for variable in dataset.data_vars.values() if variable.size == 1]
    folded = {name for variable in singles for name in _interval_of(variable, dataset)}
    return [variable for variable in singles if variable.name not in folded][:MOST_NUMBERS]


def _is_sentence(variable: xr.DataArray) -> bool:
    return isinstance(value := variable.values.flat[0], str) and len(value) > LONGEST_PHRASE


def table_of(dataset: xr.Dataset) -> Table | None:
    """The other variables, if they are small: a row for each point of the dimensions that they all have."""
    variables = [variable.squeeze(drop=True) for variable in dataset.data_vars.values() if variable.size > 1]
    dims = [dim for dim in dataset.sizes if variables and all(dim in variable.dims for variable in variables)]
    count = math.prod(dataset.sizes[dim] for dim in dims)
    if not dims or count > MOST_ROWS or sum(variable.size for variable in variables) > count * MOST_COLUMNS:
        return None
    labels = [label for dim in dims for label in labels_along(dataset, dim)]
    columns = [(name_of(label, 48), label) for label in labels]
    for variable in map(_with_short_verdicts, variables):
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


def _with_short_verdicts(variable: xr.DataArray) -> xr.DataArray:
    """A verdict goes by its name, as the page gives each one's sentence once."""
    if variable.name != "verdict":
        return variable
    names = variable.values.astype(object)
    for verdict in verdicts_of(variable.to_dataset()):
        names[verdict.where] = verdict.name
    return variable.copy(data=names)


def labels_along(dataset: xr.Dataset, dim: object) -> list[xr.DataArray]:
    """What names the points of a dimension: its coordinate, its levels, or the parameters swept along it."""
    if isinstance(index := dataset.indexes.get(dim), pd.MultiIndex):
        return [dataset[level] for level in index.names[:4]]
    together = [
        coordinate for name, coordinate in dataset.coords.items() if coordinate.dims == (dim,) and name != dim
    ]
    return together[:4] if together and dim in swept_dims(dataset) else [dataset[dim]]


def swept_dims(dataset: xr.Dataset) -> list[str]:
    return [dim for dim in dataset.attrs.get("uwflow_swept", "").split() if dim in dataset.dims]


def needs_no_figure(dataset: xr.Dataset) -> bool:
    """Whether a picture would add nothing to the numbers and the table."""
    largest = max((variable.size for variable in dataset.data_vars.values()), default=0)
    return largest <= 1 or (
        largest <= ROWS_WITHOUT_A_FIGURE and not swept_dims(dataset) and table_of(dataset) is not None
    )
