"""Tracks through time, over the maps from which they came."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from uwflow.report.axes import TimeAxis, edges_of, spread
from uwflow.report.figures.pictures import (
    COORDINATES,
    MOST_VALUES,
    SEABED,
    SHADES,
    Projection,
    scaled_blocks,
    shading_of,
    varying,
)
from uwflow.report.style import COLOURS, TRUTH, new_figure, styled

COLUMNS = 600
"""Blocks beyond this many share the picture's columns."""
MOST_POINTS = 5000
GAP = 2.5
"""Blocks that are this many usual steps apart have a gap between them, which is left blank."""
# Blue is the shading's.
SOURCE_COLOURS = tuple(colour for colour in COLOURS if colour not in (COLOURS[1], COLOURS[5]))


@styled
def track_over_time(
    track: xr.Dataset | None,
    maps: xr.Dataset | None = None,
    surfaces: xr.Dataset | None = None,
    truth: xr.Dataset | None = None,
) -> Figure:
    """Range, depth and bearing against time, over the maps or surfaces, with the truth.

    Bars reach one standard deviation each way, and the depth panel has the seabed under each source.
    The shading is each block's map, at its largest along the coordinates that a panel leaves out.
    """
    maps = surfaces if maps is None else maps
    first = track if maps is None else maps
    if first is None:
        raise TypeError("track_over_time needs a track, maps or surfaces.")
    names, clock = varying(first), TimeAxis.of(first["time"].values)
    if maps is None and "range" in first and "depth" in first:
        names = list(dict.fromkeys(["range", "depth", *names]))
    if maps is not None and "bearing" in maps.variables:
        names = list(dict.fromkeys([*names, "azimuth"]))
    figure = new_figure(height=1.2 + 2.2 * len(names) + 0.8 * (len(names) == 1))
    panels = dict(zip(names, figure.subplots(len(names), sharex=True, squeeze=False)[:, 0], strict=True))
    # Beams turn with their sources, so their maps have no axis of azimuth to shade.
    turning = maps is not None and "bearing" in maps.variables
    if maps is not None:
        _shade(
            figure, {name: panels[name] for name in names if name != "azimuth" or not turning}, maps, clock
        )
    for name, panel in panels.items():
        for number, (times, values) in enumerate(true_paths(truth, first, "time", name)):
            panel.plot(clock(times), values, **TRUTH, label=None if number else "truth")
        sources = paths(track, "time", name)
        for number, (times, values) in enumerate(sources):
            size = 7 if len(times) < 5 else 3.5 if len(times) < 200 else 1.5
            panel.plot(clock(times), values, markersize=size, **marks(number, len(sources)))
        _draw_uncertainty(panel, track, name, clock)
        if name == "depth":
            for number, (times, depths) in enumerate(paths(track, "time", "seabed_depth")):
                panel.plot(clock(times), depths, **SEABED, label=None if number else "seabed")
        if name == "azimuth":
            for number, (times, mirrors) in enumerate(paths(track, "time", "mirror_azimuth")):
                if np.isfinite(mirrors).any():
                    style = marks(number, 1) | {
                        "marker": "x",
                        "markeredgewidth": 0.8,
                        "label": "mirror image",
                    }
                    panel.plot(clock(times), mirrors, markersize=3.5, **style)
        panel.set_ylabel(COORDINATES[name])
        panel.yaxis.set_inverted(name == "depth")
        panel.grid(maps is None)
    panels[names[-1]].set_xlabel(clock.title)
    figure.align_ylabels()
    add_legend(*panels.values())
    return figure


def paths(track: xr.Dataset | None, *names: str) -> list[list[NDArray[Any]]]:
    """For each source, these variables through time. Nothing, if the track lacks one of them."""
    if track is None or not {"time", *names} <= set(track.variables) or "time" not in track.dims:
        return []
    track = track.isel(time=spread(track.sizes["time"], MOST_POINTS))
    _, *columns = xr.broadcast(track["time"], *(track[name] for name in names))
    arrays = [column.transpose(..., "time").values.reshape(-1, track.sizes["time"]) for column in columns]
    return [list(source) for source in zip(*arrays, strict=True)]


def true_paths(truth: xr.Dataset | None, beside: xr.Dataset, *names: str) -> list[list[NDArray[Any]]]:
    """The truth's paths, broken where a source is silent or passes north, if its clock is comparable."""
    if (
        truth is None
        or "time" not in truth.variables
        or truth["time"].dtype.kind != beside["time"].dtype.kind
    ):
        return []
    for name in set(COORDINATES) & set(truth.data_vars):
        values = truth[name].where(truth["level"].notnull()) if "level" in truth else truth[name]
        if name == "azimuth" and "time" in values.dims:
            values = values.where(~(abs(values - values.shift(time=1)) > 180))
        truth = truth.assign({name: values})
    return paths(truth, *names)


def marks(source: int, sources: int) -> dict[str, Any]:
    """Keywords for the dots of one source's track."""
    return {
        "marker": "o",
        "linestyle": "none",
        "markeredgewidth": 0,
        "color": SOURCE_COLOURS[source % len(SOURCE_COLOURS)],
        "label": f"source {source}" if sources > 1 else "track",
        "zorder": 4,
    }


def add_legend(panel: Axes, *others: Axes) -> None:
    """In a row above the panel, where it hides nothing. It also names what only the `others` show."""
    named: dict[str, Any] = {}
    for shown in panel, *others:
        for handle, label in zip(*shown.get_legend_handles_labels(), strict=True):
            named.setdefault(label, handle)
    if named:
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        panel.legend(named.values(), named, ncols=7, markerscale=1.5, **place)


def _draw_uncertainty(panel: Axes, track: xr.Dataset | None, name: str, clock: TimeAxis) -> None:
    """The bars do not widen the panel, or one doubtful fix would flatten the rest."""
    for number, (times, values, deviations) in enumerate(paths(track, "time", name, f"{name}_uncertainty")):
        ends = np.stack(
            [np.column_stack([clock(times), values + sign * deviations]) for sign in (-1, 1)], axis=1
        )
        colour = SOURCE_COLOURS[number % len(SOURCE_COLOURS)]
        bars = LineCollection(list(ends[np.isfinite(ends).all(axis=(1, 2))]), colors=colour, linewidths=0.8)
        bars.set(alpha=0.6, zorder=3.5, gid="uncertainty")
        panel.add_collection(bars, autolim=False)


def _shade(figure: Figure, panels: dict[str, Axes], maps: xr.Dataset, clock: TimeAxis) -> None:
    blocks = spread(maps.sizes["time"], max(MOST_VALUES // maps.sizes["location"], 2))
    edges, column_of = _columns(clock(maps["time"].values)[blocks])
    projections = {name: Projection(maps, [name]) for name in panels}
    histories = {
        name: np.full((len(edges) - 1, *projection.shape), np.nan) for name, projection in projections.items()
    }
    for column, block in zip(column_of, scaled_blocks(maps, blocks), strict=True):
        for name, history in histories.items():
            history[column] = np.fmax(history[column], projections[name](block))
    floor, title = shading_of(maps)
    for name, panel in panels.items():
        ticks = edges_of(projections[name].ticks[0])
        mesh = panel.pcolormesh(edges, ticks, histories[name].T, cmap=SHADES, vmin=floor, vmax=1)
        panel.set(xlim=edges[[0, -1]], ylim=ticks[[0, -1]])
    figure.colorbar(mesh, ax=list(panels.values()), label=title, aspect=35, pad=0.015)


def _columns(times: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The columns' edges, and the column of each block. A gap is a column that no block is in."""
    step = max(float(np.median(np.diff(times))) if len(times) > 1 else 1.0, np.ptp(times) / COLUMNS, 1e-9)
    _, firsts, group = np.unique(((times - times[0]) / step).round(), return_index=True, return_inverse=True)
    centres = times[firsts]
    before_gap = np.flatnonzero(np.diff(centres) > GAP * step)
    edges = np.sort(np.concatenate([centres - step / 2, centres[[*before_gap, -1]] + step / 2]))
    return edges, group + np.searchsorted(before_gap, group)
