"""A picture of any dataset, a sweep's too: curves or a heat map for each of its first variables."""

import textwrap
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from uwflow.report.axes import TimeAxis, edges_of, extremes, is_geometric, literal, spread, title_of
from uwflow.report.figures.gaps import block_of, columns_of, curve, is_even, usual_step
from uwflow.report.figures.samples import against_parameters, parameters_of, searched_in, within_bounds
from uwflow.report.style import COLOURS, QUIET, TRUTH, add_note, new_figure, styled
from uwflow.report.tables import labels_along, swept_dims
from uwflow.report.text import brief, text_of

MOST_VARIABLES, MOST_FACETS, MOST_CURVES = 6, 3, len(COLOURS)
MOST_VALUES = 2**21
"""In a panel. A larger variable is shown from its start, so that drawing it reads a bounded amount."""
MOST_CELLS = 600
"""Along one side of a heat map. Beyond that, a cell is the mean of what it covers."""
MARKED_POINTS, NAMED_POINTS, PIXELS, TITLE_LETTERS = 40, 12, 1500, 32
MOST_BARS = 200
SKEW = 30
"""Positive values that reach so many times their median, as powers do, get logarithmic colours."""
OBJECTS_SAMPLED, LARGEST = 1000, 1e300


@dataclass(frozen=True)
class _Scale:
    """Where the points of a dimension go on an axis. `names` is set where they are words, not numbers.

    Times have a `clock`, and `block` is the length of each on it, if that is known.
    """

    positions: NDArray[Any]
    title: str
    names: list[str] | None = None
    clock: TimeAxis | None = None
    block: float | None = None

    def order(self) -> NDArray[np.int64]:
        """The points that have a place, from the first to the last."""
        return np.argsort(self.positions, kind="stable")[: np.isfinite(self.positions).sum()]

    def label(self, axis: Axis) -> None:
        across = axis.axes.get_gridspec().ncols  # type: ignore[union-attr]
        title = textwrap.fill(self.title, 100 // across if isinstance(axis, XAxis) else TITLE_LETTERS)
        axis.set_label_text(title)
        if self.clock and self.clock.has_seconds:
            self.clock.label(axis, title, ticks=2 + 8 // across)
        elif self.names:
            named = spread(len(self.names), NAMED_POINTS)
            names = [self.names[index] for index in named]
            axis.set_ticks(named, names)
            if isinstance(axis, XAxis) and len(names) * max(map(len, names)) > 40:
                axis.set_ticklabels(names, rotation=30, ha="right")
        elif self.positions.dtype.kind in "iu" and axis.get_scale() == "linear":
            axis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))


@styled
def overview(dataset: xr.Dataset, truth: xr.Dataset | None = None) -> list[Figure]:
    """Curves or a heat map for each variable, with the truth's variable of the same name over a curve.

    Up to three dimensions are shown, the longest and the swept ones first. Others stay at their first label.
    The results of a search or a sample are drawn against its parameters instead.
    """
    if winners := within_bounds(dataset):
        return [winners, *overview(dataset.drop_vars(searched_in(dataset)), truth)]
    dataset = _along_depth(dataset)
    swept, sampled = swept_dims(dataset), against_parameters(dataset)
    variables = [
        variable
        for name, variable in dataset.data_vars.items()
        if variable.size > 1 and name not in sampled and name != "mmsi" and _is_numeric(variable)
    ]
    as_bars = {bars.name for variable in variables if (bars := _bars(variable, dataset)) is not None}
    variables = [variable for variable in variables if variable.name not in as_bars]
    if swept:
        # What is one number a point comes first, since that is what a sweep is usually for.
        variables.sort(
            key=lambda variable: any(variable.sizes[dim] > 1 for dim in variable.dims if dim not in swept)
        )
    rows = [_views(variable, swept) for variable in variables[:MOST_VARIABLES]]
    if not rows:
        return list(sampled.values())
    columns = max(map(len, rows))
    if columns == 1:
        columns = min(len(rows), 2)
        places = [[number] for number in range(len(rows))]
    else:
        places = [[row * columns + column for column in range(len(views))] for row, views in enumerate(rows)]
    height = places[-1][0] // columns + 1
    figure = new_figure(height=3.6 if height == 1 else 2.9 * height)
    explained: set[tuple[Hashable, ...]] = set()
    for views, numbers in zip(rows, places, strict=True):
        first = None
        for (values, note), number in zip(views, numbers, strict=True):
            panel = figure.add_subplot(height, columns, number + 1, sharey=first)
            first = first or panel
            panel.set_title(literal(note), fontsize=9)
            _fill(panel, values, dataset, truth, legend=values.dims[1:] not in explained)
            if panel.get_legend():
                explained.add(values.dims[1:])
    return [*sampled.values(), figure]


def _bars(values: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray | None:
    """The uncertainty of a single short curve, which is drawn on it."""
    bars = dataset.data_vars.get(f"{values.name}_uncertainty")
    is_short_curve = values.size == max(values.shape, default=0) <= MOST_BARS and "depth" not in values.dims
    is_paired = bars is not None and bars.dims == values.dims and bars.dtype.kind == values.dtype.kind == "f"
    return bars if is_short_curve and is_paired else None


def _along_depth(dataset: xr.Dataset) -> xr.Dataset:
    """A profile whose points are only numbered is drawn against their depths."""
    depth = dataset.get("depth")
    if depth is None or depth.ndim != 1 or depth.dims[0] in {"depth", *dataset.coords}:
        return dataset
    is_profile = "depth" in dataset.coords and depth.dtype.kind in "iuf" and (np.diff(depth) >= 0).all()
    return dataset.swap_dims({depth.dims[0]: "depth"}) if is_profile and np.ptp(depth.values) else dataset


def _is_numeric(variable: xr.DataArray) -> bool:
    """Integers too large for a float are held as objects where some are missing. The first ones tell."""
    if variable.dtype != object:
        return variable.dtype.kind in "biufcm"
    first = variable.variable[(0,) * (variable.ndim - 1)][:OBJECTS_SAMPLED].values
    return bool(np.isfinite(_as_floats(first)).any())


def _as_floats(objects: NDArray[Any]) -> NDArray[np.float64]:
    """With NaN for whatever is not a real number that a float can hold."""
    floats = [
        item
        if isinstance(item, int | float | np.integer | np.floating) and -LARGEST < item < LARGEST
        else np.nan
        for item in objects.flat
    ]
    return np.array(floats, float).reshape(objects.shape)


def _views(values: xr.DataArray, swept: list[str]) -> list[tuple[xr.DataArray, str]]:
    """The slices to draw, of one or two dimensions, each with a note of what it holds fixed."""
    sizes = values.sizes
    longest, *others = sorted((dim for dim in values.dims if sizes[dim] > 1), key=lambda dim: -sizes[dim])
    others.sort(key=lambda dim: dim not in swept)
    shown, held = [longest, *others[:1]], others[1:]
    room = MOST_VALUES // min(sizes[others[0]] if others else 1, 2 * MOST_CELLS)
    limits = dict(zip(shown, (room, MOST_VALUES // min(sizes[longest], room)), strict=False))
    cut = [f"the first {limit:,} along {dim}" for dim, limit in limits.items() if sizes[dim] > limit]
    views = []
    for facet in spread(sizes[held[0]], MOST_FACETS) if held else [0]:
        at: dict[Hashable, Any] = dict.fromkeys(values.dims, 0) | dict(zip(held, [facet], strict=False))
        notes = [f"{dim} = {text_of(values[dim].values[at[dim]])}" for dim in held]
        view = values.isel(at | {dim: slice(limit) for dim, limit in limits.items()})
        views.append((view.transpose(*shown), ", ".join(notes + cut)))
    return views


def _fill(
    panel: Axes, values: xr.DataArray, dataset: xr.Dataset, truth: xr.Dataset | None, *, legend: bool
) -> None:
    numbers, title = _numbers(values)
    if np.isnan(numbers).all():
        panel.text(0.5, 0.5, "no values", color=QUIET, ha="center", transform=panel.transAxes)
        panel.tick_params(left=False, labelleft=False)
    scales = [_scale(dataset, dim, size) for dim, size in values.sizes.items()]
    if values.ndim == 2 and values.shape[1] > MOST_CURVES:
        across, up = (1, 0) if values.dims[0] == "depth" or values.dims[1] == "time" else (0, 1)
        _heat_map(panel, numbers.transpose(up, across), scales[across], scales[up], title)
        panel.yaxis.set_inverted(values.dims[up] == "depth")
        return
    is_profile = values.dims[0] == "depth"
    lines = _curves(panel, numbers, scales[0], title, is_profile=is_profile)
    if (bars := _bars(dataset[values.name], dataset)) is not None:
        errors = abs(bars.values.ravel())
        panel.errorbar(scales[0].positions, numbers, errors, fmt="none", color=lines[0].get_color())
    names = _names(dataset, values.dims[1]) if values.ndim == 2 else []
    if known := _true_curve(values, truth):
        lines, names = [*lines, *panel.plot(*known[:: -1 if is_profile else 1], **TRUTH)], [*names, "truth"]
    panel.yaxis.set_inverted(is_profile or values.name == "depth")
    if names and legend:
        heading = textwrap.fill(scales[1].title, 24) if values.ndim == 2 else None
        panel.legend(lines[-len(names) :], names, title=heading)


def _numbers(values: xr.DataArray) -> tuple[NDArray[np.float64], str]:
    numbers, title = values.values, title_of(values)
    if numbers.dtype == object:
        numbers = _as_floats(numbers)
    elif numbers.dtype.kind == "c":
        numbers, title = np.abs(numbers), f"magnitude of {title}"
    elif numbers.dtype.kind == "m":
        numbers, title = numbers / np.timedelta64(1, "s"), f"{title} (s)"
    return np.where(np.isfinite(numbers), numbers, np.nan).astype(float), textwrap.fill(title, TITLE_LETTERS)


def labels_of(dataset: xr.Dataset, dim: Hashable) -> list[xr.DataArray]:
    """What a figure calls the points of a dimension. A search's go by number."""
    is_sampled = any(dim in parameter.dims for parameter in parameters_of(dataset))
    return [dataset[dim]] if is_sampled else labels_along(dataset, dim)


def _names(dataset: xr.Dataset, dim: Hashable, size: int | None = None) -> list[str]:
    columns = [label.values[:size] for label in labels_of(dataset, dim)]
    return [literal(brief(", ".join(map(text_of, row)), 28)) for row in zip(*columns, strict=True)]


def _scale(dataset: xr.Dataset, dim: Hashable, size: int) -> _Scale:
    if dim not in dataset.coords:
        return _Scale(np.arange(size), literal(dim))
    labels = labels_of(dataset, dim)
    values, title = labels[0].values[:size], ", ".join(map(title_of, labels))
    if len(labels) > 1 and len(title) > 2 * TITLE_LETTERS:
        title = literal(", ".join(str(label.name) for label in labels))
    if len(labels) == 1 and values.dtype.kind in "mM":
        clock = TimeAxis.of(values)
        title = clock.title if dim == "time" or values.dtype.kind == "M" else f"{title} (s)"
        return _Scale(clock(values), title, clock=clock, block=clock.length(block_of(dataset, dim)))
    if len(labels) == 1 and values.dtype.kind in "iuf" and np.isfinite(values).all():
        is_time = dim == "time" and dim not in swept_dims(dataset) and not is_geometric(values)
        return _Scale(values, title, clock=TimeAxis.of(np.zeros(1, int)) if is_time else None)
    return _Scale(np.arange(size), title, _names(dataset, dim, size))


def _curves(panel: Axes, numbers: NDArray[Any], along: _Scale, title: str, *, is_profile: bool) -> list[Any]:
    order = along.order()
    if along.clock:
        points = curve(along.positions[order].astype(float), numbers[order], along.block, PIXELS)
    else:
        points = extremes(along.positions[order], numbers[order], PIXELS)
    marker, size = "o" if len(order) <= MARKED_POINTS or along.names else None, 4.5
    # A value between two NaNs has no line to it, as in a short burst.
    if not marker and np.isnan(points[1]).any():
        marker, size = ".", 3
    # Uneven times are those of events, and two alone cannot tell a step from a gap.
    are_events = along.clock and not along.block and (len(order) == 2 or not is_even(along.positions[order]))
    if is_apart := along.names or are_events:
        marker = marker or "."
    lines = panel.plot(
        *points[:: -1 if is_profile else 1],
        marker=marker,
        markersize=size,
        linestyle="none" if is_apart else "-",
    )
    if len(order) and not is_profile:
        # Points with no value keep their place on the axis, so that they are seen to be missing.
        panel.update_datalim([(along.positions[end], 0) for end in order[[0, -1]]], updatey=False)
    if is_geometric(along.positions) and not (is_profile or along.clock):
        panel.set_xscale("log")
        known = numbers[np.isfinite(numbers)]
        if known.size and 0 < 100 * known.min() <= known.max():
            panel.set_yscale("log")
    along.label(panel.yaxis if is_profile else panel.xaxis)
    (panel.xaxis if is_profile else panel.yaxis).set_label_text(title)
    panel.grid(True)
    return list(lines)


def _true_curve(values: xr.DataArray, truth: xr.Dataset | None) -> tuple[NDArray[Any], NDArray[Any]] | None:
    dim = values.dims[0]
    if truth is None or values.name not in truth.data_vars or dim not in values.coords:
        return None
    true, own = truth[values.name].squeeze(), values[dim].values
    if true.dims != (dim,) or true.size > MOST_VALUES or true.dtype.kind not in "iuf":
        return None
    at = true[dim].values
    if own.dtype.kind in "mM" and at.dtype.kind == own.dtype.kind:
        return curve(TimeAxis.of(own)(at), true.values, pixels=PIXELS)
    return extremes(at, true.values, PIXELS) if {own.dtype.kind, at.dtype.kind} <= set("iuf") else None


def _heat_map(panel: Axes, numbers: NDArray[Any], across: _Scale, up: _Scale, title: str) -> None:
    edges, note = [], ""
    for axis, scale, set_scale in ((1, across, panel.set_xscale), (0, up, panel.set_yscale)):
        order = scale.order()
        centres, starts = scale.positions[order].astype(float), spread(len(order) + 1, MOST_CELLS + 1)
        numbers = numbers.take(order, axis)
        if scale.clock and len(order):
            pixels = MOST_CELLS // panel.get_gridspec().ncols  # type: ignore[union-attr]
            columns = columns_of(scale.clock, centres, usual_step(centres, scale.block), pixels)
            numbers = columns.means(numbers.swapaxes(axis, -1)).swapaxes(axis, -1)
            edges.append(columns.edges)
            (panel.set_xlim if axis else panel.set_ylim)(columns.limits)
            note = columns.note.replace("of sound", "with values")
            continue
        sums, counts = (
            np.add.reduceat(terms, starts[:-1], axis, float)
            for terms in (np.nan_to_num(numbers), np.isfinite(numbers))
        )
        numbers = sums / np.where(counts, counts, np.nan)
        if is_geometric(centres):
            set_scale("log")
        edges.append(
            (np.exp(edges_of(np.log(centres))) if is_geometric(centres) else edges_of(centres))[starts]
        )
    known = numbers[np.isfinite(numbers)]
    is_skewed = known.size and known.min() > 0 and known.max() > SKEW * np.median(known)
    mesh = panel.pcolormesh(*edges, numbers, norm="log" if is_skewed else "linear")
    figure: Any = panel.figure
    if note[:20] not in figure.get_suptitle():
        add_note(figure, note)
    across.label(panel.xaxis)
    up.label(panel.yaxis)
    panel.figure.colorbar(mesh, ax=panel, label=title, pad=0.015)
