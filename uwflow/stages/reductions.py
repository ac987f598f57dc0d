"""Stages that collapse a dimension, a swept one too. Failed points are NaN, and are left out."""

import warnings
from collections.abc import Callable, Hashable
from numbers import Number
from typing import Annotated, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from uwflow.errors import InputError, suggest, warn
from uwflow.graph.stages.decorator import Reduce, stage

Over = Annotated[list[str], Field(description="The dimensions to collapse; the node's `over:`")]
EDGE_SHARE = 0.02
"""A sampled or searched value is at its bound if it is within this share of the range from it."""
_UNORDERED = {"trial", "seed", "evaluation", "channel"}
"""Labels that only number things, so that nothing lies beyond the last."""


def _require(values: xr.Dataset, over: list[str]) -> None:
    for dim in over:
        if dim not in values.dims:
            raise InputError(
                f'its input has no dimension "{dim}" to reduce over. {suggest(dim, values.dims)}'
            )


def _numbers(variable: xr.DataArray) -> xr.DataArray | None:
    """A variable as floats or complex numbers, with NaN where it has none. `None` if it is not numeric.

    Numbers come as Python objects where they lie beside `None`, or are too large for a double beside NaN.
    """
    if isinstance(variable.dtype, np.dtype) and variable.dtype != object:
        kind = variable.dtype.kind
        return variable if kind in "fc" else variable.astype(float) if kind in "biu" else None
    items = np.asarray(variable.data, object)
    is_missing = pd.isna(items)
    types = set(map(type, items[~is_missing]))
    if not types or not all(issubclass(found, Number | np.bool_) for found in types):
        return None
    is_complex = any(issubclass(found, complex | np.complexfloating) for found in types)
    return variable.copy(data=np.where(is_missing, np.nan, items).astype(complex if is_complex else float))


def _is_complex(variable: xr.DataArray) -> bool:
    numbers = _numbers(variable) if variable.dtype == object else variable
    return numbers is not None and numbers.dtype.kind == "c"


def _reduced(
    values: xr.Dataset,
    over: list[str],
    method: str,
    reduce: Callable[[xr.DataArray, list[str]], xr.DataArray],
) -> xr.Dataset:
    """Numbers are reduced. Text and times along `over` have no statistics, and are dropped."""
    _require(values, over)
    result = values.drop_dims(over)
    for name, variable in values.data_vars.items():
        dims = [dim for dim in over if dim in variable.dims]
        if dims and (numbers := _numbers(variable)) is not None:
            # NumPy warns where all points failed, but NaN is the answer there.
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                reduced = reduce(numbers, dims)
            result[name] = reduced.assign_attrs(variable.attrs, cell_methods=f"{': '.join(dims)}: {method}")
    return result


@stage(pattern=Reduce())
def mean(values: xr.Dataset, *, over: Over) -> xr.Dataset:
    """The mean of every numeric variable. That of a flag is the share of points where it is true."""
    return _reduced(values, over, "mean", lambda variable, dims: variable.mean(dims, skipna=True))


@stage(pattern=Reduce())
def std(
    values: xr.Dataset,
    *,
    over: Over,
    ddof: Annotated[int, Field(ge=0, description="The divisor is n minus this")] = 0,
) -> xr.Dataset:
    """The standard deviation of every numeric variable."""
    return _reduced(
        values, over, "standard_deviation", lambda variable, dims: variable.std(dims, skipna=True, ddof=ddof)
    )


@stage(pattern=Reduce())
def rms(values: xr.Dataset, *, over: Over) -> xr.Dataset:
    """The root mean square of every numeric variable."""
    return _reduced(
        values,
        over,
        "root_mean_square",
        lambda variable, dims: (abs(variable) ** 2).mean(dims, skipna=True) ** 0.5,
    )


@stage(pattern=Reduce())
def quantiles(
    values: xr.Dataset,
    *,
    over: Over,
    levels: Annotated[
        tuple[Annotated[float, Field(ge=0, le=1)], ...], Field(min_length=1, description="Between 0 and 1")
    ] = (0.05, 0.5, 0.95),
) -> xr.Dataset:
    """Quantiles of every real variable, along the new dimension `quantile`."""
    real = values.drop_vars([name for name, variable in values.data_vars.items() if _is_complex(variable)])
    result = _reduced(
        real, over, "quantile", lambda variable, dims: variable.quantile(list(levels), dims, skipna=True)
    )
    return result.assign_coords(
        quantile=("quantile", list(levels), {"long_name": "quantile level", "units": "1"})
    )


def _in_order(score: xr.DataArray) -> xr.DataArray:
    """Floats in the order of the scores. Integers are ranked, since a double cannot tell large ones apart."""
    if isinstance(score.dtype, np.dtype) and score.dtype.kind == "f":
        return score
    items = np.asarray(score.data, None if isinstance(score.dtype, np.dtype) else object)
    is_present, ranks = ~pd.isna(items), np.full(items.shape, np.nan)
    ranks[is_present] = np.unique(items[is_present], return_inverse=True)[1]
    return score.copy(data=ranks)


def _warn_of_an_edge(values: xr.Dataset, name: Hashable, winners: xr.DataArray, won: xr.DataArray) -> None:
    tried = values[name]
    beside = [other for other in values.coords.values() if other.dims == tried.dims and other.name != name]
    is_case_number = name in tried.dims and beside and np.array_equal(tried, range(tried.size))
    if tried.dtype.kind not in "iuf" or is_case_number or {name, tried.attrs.get("long_name")} & _UNORDERED:
        return
    distinct = np.unique(tried.values[np.isfinite(tried.values)])
    if distinct.size < 3:
        return
    chosen = winners.where(won).values
    is_low, is_high = chosen <= distinct[0], chosen >= distinct[-1]
    low, high = tried.attrs.get("sampled_range", distinct[[0, -1]])
    if "sampled_range" in tried.attrs:
        scale = np.log if tried.attrs.get("sampled_scale") == "log" else np.asarray
        share = (scale(chosen) - scale(low)) / (scale(high) - scale(low))
        is_low, is_high = is_low | (share < EDGE_SHARE), is_high | (share > 1 - EDGE_SHARE)
    for side, is_there in (("lower", is_low), ("upper", is_high)):
        if is_there.any():
            which = (
                f", {chosen.item():g},"
                if chosen.size == 1
                else f", in {is_there.sum()} of {chosen.size} cases,"
            )
            warn(
                f'The best "{name}"{which} lies at the {side} edge of what was tried, {low:g} to {high:g}. '
                "A better one may lie beyond it."
            )


@stage(pattern=Reduce())
def best(
    values: xr.Dataset,
    *,
    over: Over,
    by: Annotated[
        str | None,
        Field(description="The variable that scores a point; by default the search's, or the only one"),
    ] = None,
    goal: Annotated[
        Literal["max", "min"] | None,
        Field(description="Which score wins; by default max, or the goal of a search by that score"),
    ] = None,
) -> xr.Dataset:
    """Every variable at the point with the best score. The winning labels become variables.

    A score with further dimensions has a winner for each of their labels. It warns of a winner at the edge of
    what was tried, since a better one may lie beyond.
    """
    _require(values, over)
    search = next((values[dim].attrs for dim in over if "search_by" in values[dim].attrs), {})
    if by is None and search.get("search_by") in values.data_vars:
        by = search["search_by"]
    if by is None and len(values.data_vars) == 1:
        by = str(next(iter(values.data_vars)))
        search = search and search | {"search_by": by}
    scores = [
        name
        for name, variable in values.data_vars.items()
        if set(over) <= set(variable.dims) and not _is_complex(variable) and _numbers(variable) is not None
    ]
    if by not in scores:
        raise InputError(
            f"`by` must name a real variable along {', '.join(over)}. {suggest(by or '', scores)}"
        )
    goal = goal or (search["search_goal"] if by == search.get("search_by") else "max")
    score = _in_order(values[by]) * (1 if goal == "max" else -1)
    has_winner = score.notnull().any(over)
    if not has_winner.any():
        raise InputError(f'"{by}" is NaN at every point, so none is best')
    labels = [name for name, variable in values.coords.items() if set(over) & set(variable.dims)]
    winners = values.isel((score == score.fillna(-np.inf).max(over)).argmax(over)).reset_coords(labels)
    for name in labels:
        # A coordinate of the results themselves, such as a profile's depths, was not tried.
        if set(values[name].dims) <= set(score.dims):
            _warn_of_an_edge(values, name, winners[name], has_winner)
    if has_winner.all():
        return winners
    return winners.assign({name: winners[name].where(has_winner) for name in labels})
