"""A search's evaluations, or a sweep's sampled cases, against each of their parameters."""

import math
import textwrap
from itertools import cycle, product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from uwflow.report.axes import literal, spread, title_of
from uwflow.report.style import COLOURS, QUIET, new_figure
from uwflow.report.tables import swept_dims

MOST_RESULTS, MOST_PARAMETERS, MOST_POINTS, MOST_SEARCHES, COLUMNS = 3, 15, 5000, 20, 3
FEW_CASES = 12
"""Up to this many listed cases are told apart by name. More are drawn as a sample is."""


def parameters_of(dataset: xr.Dataset) -> list[xr.DataArray]:
    """The numeric coordinates that were searched, or that vary together along one swept dimension."""
    for dim in swept_dims(dataset):
        found = [
            coordinate
            for name, coordinate in dataset.coords.items()
            if dim in coordinate.dims and name != dim and coordinate.dtype.kind in "iuf"
            if set(coordinate.dims) <= set(swept_dims(dataset))
        ]
        is_drawn = "search_by" in dataset[dim].attrs or any("sampled_range" in one.attrs for one in found)
        if found and (is_drawn or (len(found) > 1 and dataset.sizes[dim] > FEW_CASES)):
            return found[:MOST_PARAMETERS]
    return []


def against_parameters(dataset: xr.Dataset) -> dict[Any, Figure]:
    """A figure for each of the first variables that are one real number a case, by the variable's name."""
    if not (parameters := parameters_of(dataset)):
        return {}
    search = next((dataset[dim] for dim in parameters[0].dims if "search_by" in dataset[dim].attrs), None)
    results = [
        variable
        for variable in dataset.data_vars.values()
        if set(parameters[0].dims) == set(variable.dims) and variable.dtype.kind in "biuf"
    ]
    results.sort(key=lambda variable: search is None or variable.name != search.attrs["search_by"])
    return {result.name: _figure(result, parameters, search) for result in results[:MOST_RESULTS]}


def searched_in(dataset: xr.Dataset) -> list[Any]:
    """The winning parameters that `best` kept of a search or a sample, where there is one winner."""
    return [
        name
        for name, value in dataset.data_vars.items()
        if "sampled_range" in value.attrs and value.size == 1
    ]


def within_bounds(dataset: xr.Dataset) -> Figure | None:
    """Each winning parameter between its bounds. One at an edge may have a better one beyond it."""
    if not (names := searched_in(dataset)[:MOST_PARAMETERS]):
        return None
    figure = new_figure(height=0.4 + 0.8 * len(names))
    for panel, name in zip(figure.subplots(len(names), squeeze=False)[:, 0], names, strict=True):
        winner = dataset[name]
        panel.plot(winner.item(), 0, "v", color=COLOURS[0], markersize=10, clip_on=False)
        panel.set(xscale=winner.attrs.get("sampled_scale", "linear"), ylim=(-0.3, 1), yticks=[])
        panel.set_xlim(*winner.attrs["sampled_range"])
        panel.set_title(f"{title_of(winner)}: best at {winner.item():.5g}, between the bounds that were set")
        panel.spines["left"].set_visible(False)
    return figure


def _figure(result: xr.DataArray, parameters: list[xr.DataArray], search: xr.DataArray | None) -> Figure:
    is_score = search is not None and result.name == search.attrs["search_by"]
    count = len(parameters) + is_score
    columns = 2 if count == 4 else min(count, COLUMNS)
    rows = math.ceil(count / columns)
    figure = new_figure(height=0.8 + 2.5 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
    numbers = result.values.astype(float)
    values, shown = np.where(np.isfinite(numbers), numbers, np.nan).ravel(), spread(result.size, MOST_POINTS)
    order = None if search is None else _along(search, result)[shown]
    sign = -1 if search is not None and search.attrs["search_goal"] == "max" else 1
    for panel, parameter in zip(panels.flat, parameters, strict=False):
        at = _along(parameter, result)
        colours: dict[str, Any] = (
            {"color": COLOURS[1]} if order is None else {"c": order, "cmap": "viridis_r"}
        )
        dots = panel.scatter(at[shown], values[shown], s=10, linewidths=0, **colours)
        failed = at[shown][np.isnan(values[shown])]
        panel.plot(
            failed, np.full(failed.shape, 0.98), "x", color=QUIET, transform=panel.get_xaxis_transform()
        )
        if search is not None and is_score:
            _mark_best(panel, parameter, result.transpose(..., search.name), sign)
        if parameter.attrs.get("sampled_scale") == "log":
            panel.set_xscale("log")
        if "sampled_range" in parameter.attrs:
            panel.set_xlim(*parameter.attrs["sampled_range"])
        panel.set_xlabel(title_of(parameter))
    if search is not None:
        figure.colorbar(dots, ax=panels, label=literal(search.name), aspect=15 * rows, pad=0.015)
        if is_score:
            _progress(panels.flat[count - 1], result.transpose(..., search.name), sign)
    for panel in panels.flat[count:]:
        panel.remove()
    for panel in panels[:, 0]:
        panel.set_ylabel(textwrap.fill(title_of(result), 32))
    known = values[np.isfinite(values)]
    if known.size and 0 < 1000 * known.min() <= known.max():
        panels[0, 0].set_yscale("log")
    if known.size < values.size:
        figure.supxlabel(f"Crosses mark the {values.size - known.size:,} cases with no value.", fontsize=9)
    return figure


def _along(coordinate: xr.DataArray, result: xr.DataArray) -> NDArray[Any]:
    return np.ravel(coordinate.variable.set_dims(result.sizes).transpose(*result.dims).values)


def _courses(scores: xr.DataArray) -> NDArray[np.float64]:
    """By (search, evaluation), since each point of a sweep has its own."""
    return scores.values.astype(float).reshape(-1, scores.shape[-1])[:MOST_SEARCHES]


def _mark_best(panel: Axes, parameter: xr.DataArray, scores: xr.DataArray, sign: int) -> None:
    courses, tried = _courses(scores), _along(parameter, scores).reshape(-1, scores.shape[-1])
    for course, at, colour in zip(courses, tried, cycle(COLOURS), strict=False):
        if not np.isnan(course).all():
            panel.axvline(best := at[np.nanargmin(sign * course)], color=colour, linewidth=0.8)
            panel.set_title(f"best at {best:.5g}" if len(courses) == 1 else "each search's best", fontsize=9)


def _progress(panel: Axes, scores: xr.DataArray, sign: int) -> None:
    """The best score so far, with a line for each search of a sweep."""
    points = product(*([f"{dim} = {label}" for label in scores[dim].values] for dim in scores.dims[:-1]))
    for course, point, colour in zip(_courses(scores), points, cycle(COLOURS), strict=False):
        so_far = sign * np.fmin.accumulate(sign * course)
        panel.plot(so_far, color=colour, linewidth=1.0, label=literal(", ".join(point)))
    if scores.ndim > 1 and len(panel.lines) <= len(COLOURS):
        panel.legend(fontsize=8)
    panel.set_title("best so far", fontsize=9)
    panel.set_xlabel(literal(scores.dims[-1]))
