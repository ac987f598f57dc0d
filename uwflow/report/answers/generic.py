"""The answer that any dataset gives: its single values, a small table, or how far its values reach."""

import math

import numpy as np
import xarray as xr

from uwflow.report.answers.answer import Answer, Facts
from uwflow.report.answers.rounding import between, companions_of, counted, measured, span_of, value_of
from uwflow.report.tables import labels_along, swept_dims
from uwflow.report.text import brief, caption_of, name_of, units_of
from uwflow.report.verdicts import has_verdict, verdicts_of, with_short_verdicts

MOST_FACTS, MOST_ROWS, MOST_COLUMNS, MOST_EXTENTS = 16, 16, 8, 4
MOST_SWEPT_ROWS = 30
"""The table of a sweep is usually what the run was for."""
MOST_VALUES = 2**21
"""Of a variable whose extent is worth reading."""


def shown_in(dataset: xr.Dataset) -> list[str]:
    """The data variables, less the verdict and those that are written as part of another."""
    names = list(map(str, dataset.data_vars))
    folded = {other for name in names for other in companions_of(dataset, name)}
    return [name for name in names if name not in folded and not (name == "verdict" and is_judged(dataset))]


def is_judged(dataset: xr.Dataset) -> bool:
    return has_verdict(dataset) and dataset["verdict"].size <= MOST_VALUES and bool(verdicts_of(dataset))


def _is_single(label: xr.DataArray) -> bool:
    """Whether it says where single values hold. The number of an only source or channel says nothing."""
    return not label.dims or (label.size == 1 and label.dtype.kind not in "iu")


def single_values(dataset: xr.Dataset, most: int = MOST_FACTS) -> Facts:
    """Each variable that is one value, and the labels that say where it holds."""
    names = [name for name in shown_in(dataset) if dataset[name].size == 1]
    names += [str(name) for name, label in dataset.coords.items() if names and _is_single(label)]
    facts = [(name_of(dataset[name], 48), measured(dataset, name)) for name in names[:most]]
    return facts + [("and", f"{len(names) - most:,} more values")] * (len(names) > most)


def row_labels(dataset: xr.Dataset, dims: list[str]) -> list[xr.DataArray]:
    return [label for dim in dims for label in labels_along(dataset, dim)]


def table(
    dataset: xr.Dataset, names: list[str], dims: list[str], *, with_verdicts: bool = True
) -> list[list[str]]:
    """A row for each point of `dims`, with its labels first."""
    labels = row_labels(dataset, dims)
    heads = [caption_of(label, 16) for label in labels] + [caption_of(dataset[name], 28) for name in names]
    is_marked = with_verdicts and is_judged(dataset)
    is_marked = is_marked and set(dataset["verdict"].dims) <= set(dims)
    dataset = with_short_verdicts(dataset) if is_marked else dataset
    # A sweep joins its points' results, and pads each with the labels that only the others have.
    is_padded = bool(swept_dims(dataset)) and not set(dims) <= set(swept_dims(dataset))
    rows = [heads + ["verdict"] * is_marked]
    for index in np.ndindex(*(dataset.sizes[dim] for dim in dims)):
        at = dict(zip(dims, index, strict=True))
        point = dataset.isel(at)
        if is_padded and all(point[name].isnull().all() for name in names):
            continue
        cells = [value_of(label.values[at[str(label.dims[0])]]) for label in labels]
        cells += [measured(point, name, with_units=False) for name in [*names, *["verdict"] * is_marked]]
        rows.append([brief(cell, 60) for cell in cells])
    return rows


def small(dataset: xr.Dataset) -> Answer | None:
    """All of a dataset, if it is a few values or a few rows."""
    names, swept = [name for name in shown_in(dataset) if dataset[name].size != 1], swept_dims(dataset)
    if not names:
        return Answer(single_values(dataset)) if dataset.data_vars else None
    spanned = {dim for name in names for dim in dataset[name].dims}
    dims = [str(dim) for dim, size in dataset.sizes.items() if size != 1 and dim in spanned]
    rows = math.prod(dataset.sizes[dim] for dim in dims)
    if not 0 < rows <= (MOST_SWEPT_ROWS if swept else MOST_ROWS):
        return None
    taken = {*dims, *(label.name for label in row_labels(dataset, dims))}
    own = set(dims) - set(swept)
    along = [str(name) for name, label in dataset.coords.items() if label.dims and set(label.dims) <= own]
    names = [name for name in along if name not in taken] + names
    notes = [brief(f"It also holds {', '.join(names[MOST_COLUMNS:])}.")] * (len(names) > MOST_COLUMNS)
    return Answer(single_values(dataset), table(dataset, names[:MOST_COLUMNS], dims), notes)


def extents(dataset: xr.Dataset) -> Answer:
    """The size of a dataset, and the least and greatest of its first few variables."""
    if dataset.data_vars and not any(variable.size for variable in dataset.data_vars.values()):
        return Answer([("rows", "none")])
    sizes = ", ".join(f"{dim} {size:,}" for dim, size in dataset.sizes.items())
    facts = [("size", brief(sizes) or "empty"), *single_values(dataset)[:MOST_EXTENTS], *_counts(dataset)]
    times = [str(name) for name, label in dataset.coords.items() if label.dtype.kind == "M"]
    variables = [dataset[name] for name in (*times[:1], *shown_in(dataset))]
    for variable in list(filter(_has_extent, variables))[:MOST_EXTENTS]:
        if (known := (values := variable.values)[~np.isnan(values)]).size:
            extent = span_of(known) if known.dtype.kind == "M" else between(known, units_of(variable))
            facts.append((name_of(variable, 48), extent))
    return Answer(facts)


def _has_extent(variable: xr.DataArray) -> bool:
    is_plain = isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "fiuM"
    return is_plain and 1 < variable.size <= MOST_VALUES


def _counts(dataset: xr.Dataset) -> Facts:
    """For a sweep of a list, such as a detector's events, the length that it has at each point."""
    swept, first = swept_dims(dataset), next(iter(dataset.data_vars.values()), None)
    if first is None or len(swept) != 1 or first.ndim != 2 or swept[0] not in first.dims:
        return []
    if dataset.sizes[swept[0]] > MOST_ROWS or first.size > MOST_VALUES:
        return []
    counts = first.count([dim for dim in first.dims if dim not in swept])
    labels = map(value_of, dataset[swept[0]].values)
    return [
        (f"{swept[0]} = {label}", counted(int(count), "row"))
        for label, count in zip(labels, counts.values, strict=True)
    ]
