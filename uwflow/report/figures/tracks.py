"""Tracks through time, over the maps from which they came."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from uwflow.peel.verdicts import TRUSTED
from uwflow.report.axes import TimeAxis, edges_of, spread
from uwflow.report.figures.gaps import block_columns, block_of, curve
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
from uwflow.report.style import COLOURS, TRUTH, add_note, new_figure, styled

COLUMNS = 300
"""Blocks beyond this many share the picture's columns."""
MOST_POINTS = 5000
MOST_CLOSE_VIEWS = 3
"""More sources than this share one view."""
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

    Each source is shown at its own scale, and then all of them on the whole grid. Bars reach one standard
    deviation each way, and a source that is not trusted is marked with crosses.
    The shading is each block's map, at its largest along the coordinates that a panel leaves out.
    """
    maps = surfaces if maps is None else maps
    first = track if maps is None else maps
    if first is None:
        raise TypeError("track_over_time needs a track, maps or surfaces.")
    names, clock = varying(first), TimeAxis.of(first["time"].values)
    if maps is None and "range" in first and "depth" in first:
        names = list(dict.fromkeys(["range", "depth", *names]))
    # Beams turn with their sources, so their maps have no axis of azimuth to shade.
    shaded = [name for name in names if name != "azimuth" or "bearing" not in first.variables]
    if maps is not None and "bearing" in maps.variables:
        names = list(dict.fromkeys([*names, "azimuth"]))
    sources = paths(track, names[0])
    everyone = list(range(len(sources)))
    heard = [number for number in everyone if np.isfinite(sources[number][0]).any()]
    if maps is None:
        views = [everyone]
    else:
        views = [*([heard] if len(heard) > MOST_CLOSE_VIEWS else [[number] for number in heard]), everyone]

    figure = new_figure(height=1.2 + 2.2 * len(names) + 0.8 * (len(names) == 1))
    grid = figure.add_gridspec(len(names), len(views))
    true = {name: true_paths(truth, first, "time", name) for name in names}
    for column, shown in enumerate(views):
        is_grid, panels = maps is not None and column == len(views) - 1, {}
        for row, name in enumerate(names):
            panels[name] = panel = figure.add_subplot(grid[row, column], sharex=next(iter(figure.axes), None))
            for number, (times, values) in enumerate(true[name]):
                panel.plot(*curve(clock(times), values), **TRUTH, label=None if number else "truth")
            _draw_sources(panel, track, name, shown, clock, has_bars=not is_grid or name not in shaded)
            if not is_grid:
                _look_closely(panel, track, name, shown, with_truth=maps is None)
            panel.set_ylabel(COORDINATES[name] if column == 0 else "")
            panel.tick_params(labelbottom=name == names[-1])
            panel.grid(not is_grid)
        clock.label(panel.xaxis, textwrap.fill(clock.title, 100 // len(views)), ticks=2 + 8 // len(views))
        if maps is not None and is_grid:
            _shade(figure, {name: panels[name] for name in shaded}, maps, clock)
        if len(views) > 1:
            whose = f"source {shown[0]}" if len(shown) == 1 < len(sources) else "the track"
            panels[names[0]].set_title("on the whole grid" if is_grid else f"{whose}, at its own scale")
        if "depth" in panels:
            panels["depth"].yaxis.set_inverted(True)
    if maps is None and first.sizes["time"]:
        panel.set_xlim(block_columns(first, clock, COLUMNS).limits)
    figure.align_ylabels()
    if named := _named(*[panel for panel in figure.axes if panel.lines]):
        figure.legend(named.values(), named, loc="outside lower center", ncols=5, markerscale=1.5)
    return figure


def paths(track: xr.Dataset | None, *names: str, most: int = MOST_POINTS) -> list[list[NDArray[Any]]]:
    """For each source, these variables through time. Nothing, if the track lacks one of them."""
    if track is None or not {"time", *names} <= set(track.variables) or "time" not in track.dims:
        return []
    track = track.isel(time=_thinned(track["time"].values, most))
    _, *columns = xr.broadcast(track["time"], *(track[name] for name in names))
    arrays = [column.transpose(..., "time").values.reshape(-1, track.sizes["time"]) for column in columns]
    return [list(source) for source in zip(*arrays, strict=True)]


def _thinned(times: NDArray[Any], most: int) -> NDArray[np.int64]:
    """The first block in each of `most` equal stretches of time, and the last, so that no burst is lost."""
    if len(times) <= most:
        return np.arange(len(times))
    places = TimeAxis.of(times)(times)
    firsts = np.unique(places // (np.ptp(places) / most or 1), return_index=True)[1]
    return np.union1d(firsts, [len(times) - 1])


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


def marks(source: int, sources: int, track: xr.Dataset | None = None) -> dict[str, Any]:
    """Keywords for the dots of one source's track, which are crosses if the track's verdict doubts it."""
    style = {
        "marker": "o",
        "linestyle": "none",
        "markeredgewidth": 0,
        "color": SOURCE_COLOURS[source % len(SOURCE_COLOURS)],
        "label": f"source {source}" if sources > 1 else "track",
        "zorder": 4,
    }
    has_verdicts = track is not None and "verdict" in track and track["verdict"].size == sources
    if track is not None and has_verdicts and track["verdict"].values.flat[source] != TRUSTED:
        return style | {"marker": "x", "markeredgewidth": 0.9, "label": f"{style['label']}, not trusted"}
    return style


def add_legend(panel: Axes, *others: Axes) -> None:
    """In a row above the panel, where it hides nothing. It also names what only the `others` show."""
    if named := _named(panel, *others):
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        panel.legend(named.values(), named, ncols=7, markerscale=1.5, **place)


def _named(*panels: Axes) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for panel in panels:
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True):
            named.setdefault(label, handle)
    return named


def _draw_sources(
    panel: Axes, track: xr.Dataset | None, name: str, shown: list[int], clock: TimeAxis, *, has_bars: bool
) -> None:
    if track is None:
        return

    def chosen(*names: str, most: int = MOST_POINTS) -> list[tuple[int, list[NDArray[Any]]]]:
        found = enumerate(paths(track, "time", *names, most=most))
        return [(number, [clock(times), *rest]) for number, (times, *rest) in found if number in shown]

    count = len(paths(track, name))
    for number, (times, values) in chosen(name):
        size = 7 if len(times) < 5 else 4 if len(times) < 200 else 2
        panel.plot(times, values, markersize=size, **marks(number, count, track))
    for number, (times, values, deviations) in chosen(name, f"{name}_uncertainty") if has_bars else []:
        ends = np.stack([np.column_stack([times, values + sign * deviations]) for sign in (-1, 1)], axis=1)
        colour = SOURCE_COLOURS[number % len(SOURCE_COLOURS)]
        bars = LineCollection(list(ends[np.isfinite(ends).all(axis=(1, 2))]), colors=colour, linewidths=0.8)
        bars.set(alpha=0.6, zorder=3.5, gid="uncertainty")
        panel.add_collection(bars, autolim=False)
    for _, (times, depths) in chosen("seabed_depth", most=track.sizes["time"]) if name == "depth" else []:
        panel.plot(*curve(times, depths, clock.length(block_of(track))), **SEABED, label="seabed")
    for number, (times, mirrors) in chosen("mirror_azimuth") if name == "azimuth" else []:
        if np.isfinite(mirrors).any():
            hollow: dict[str, Any] = {
                "markerfacecolor": "none",
                "markeredgewidth": 0.8,
                "label": "mirror image",
            }
            panel.plot(times, mirrors, markersize=4, **marks(number, 1) | hollow)


def _look_closely(
    panel: Axes, track: xr.Dataset | None, name: str, shown: list[int], *, with_truth: bool
) -> None:
    """Scale a panel to the sources and a typical bar. One doubtful fix's bar would flatten the rest."""

    def known(variable: str) -> NDArray[Any]:
        found = [path[0] for number, path in enumerate(paths(track, variable)) if number in shown]
        values: NDArray[Any] = np.ravel(found).astype(float)
        return np.asarray(values[np.isfinite(values)])

    values, deviations = known(name), known(f"{name}_uncertainty")
    if with_truth:
        # With no view of the whole grid, this is the only one in which a miss or a mirror image can be seen.
        others = [line.get_ydata() for line in panel.lines if line.get_label() != "seabed"]
        values = np.concatenate([values, *others])
        values = values[np.isfinite(values)]
    if values.size:
        margin = 0.06 * np.ptp(values) + (1.5 * np.median(deviations) if deviations.size else 0) or 1
        panel.set_ylim(values.min() - margin, values.max() + margin)


def _shade(figure: Figure, panels: dict[str, Axes], maps: xr.Dataset, clock: TimeAxis) -> None:
    most = max(MOST_VALUES // maps.sizes["location"], 2)
    columns = block_columns(maps, clock, min(COLUMNS, most))
    blocks = np.arange(maps.sizes["time"])
    if len(blocks) > most:
        blocks = np.union1d(spread(len(blocks), most), np.unique(columns.of_block, return_index=True)[1])
    projections = {name: Projection(maps, [name]) for name in panels}
    histories = {
        name: np.full((len(columns), *projection.shape), np.nan) for name, projection in projections.items()
    }
    for column, block in zip(columns.of_block[blocks], scaled_blocks(maps, blocks), strict=True):
        for name, history in histories.items():
            history[column] = np.fmax(history[column], projections[name](block))
    floor, title = shading_of(maps)
    for name, panel in panels.items():
        ticks = edges_of(projections[name].ticks[0])
        mesh = panel.pcolormesh(columns.edges, ticks, histories[name].T, cmap=SHADES, vmin=floor, vmax=1)
        panel.set(xlim=columns.limits, ylim=ticks[[0, -1]])
    if panels:
        figure.colorbar(mesh, ax=list(panels.values()), label=title, aspect=35, pad=0.015)
    add_note(figure, columns.note)
