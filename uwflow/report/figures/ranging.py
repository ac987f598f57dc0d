"""Striations, the likelihood of β and of range, and a chart of where the receiver was found."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from uwflow.arrays import Floats
from uwflow.ranging.geometry import Plane, longest_leg
from uwflow.report.axes import TimeAxis, edges_of, title_of
from uwflow.report.figures.gaps import GAP, block_columns, block_of, curve, usual_step
from uwflow.report.figures.tracks import add_legend
from uwflow.report.style import COLOURS, INK, QUIET, SHADING, TRUTH, add_note, new_figure, styled

STRIATIONS = 9
"""Curves drawn over the tones."""
COLUMNS = 900
MOST_VESSELS = 12
INTERVAL = 1.96
"""Standard uncertainties to each end of a 95% interval."""


def _say_undecided(panel: Axes, what: str = "The data cannot decide") -> None:
    panel.text(0.5, 0.5, what, color=QUIET, ha="center", transform=panel.transAxes)


@styled
def striation_picture(striations: xr.Dataset) -> Figure:
    """Each tone's fading against range, or the broadband noise's against time, with the fitted striations.

    A track that passes its closest approach is shown along its longer leg. With no range, time is shown.
    """
    if "band_level" in striations and striations["band_level"].notnull().any():
        return _broadband_picture(striations)
    figure = new_figure(height=3.8)
    panel, hertz = figure.add_subplot(ylabel="frequency (Hz)"), striations["frequency"].values
    if not len(hertz):
        _say_undecided(panel, "No tone was heard")
        return figure
    ranges, times = striations["range"].values, striations["time"].values
    clock = TimeAxis.of(times)
    frames = np.flatnonzero(np.isfinite(ranges))
    if has_range := len(np.unique(ranges[frames])) > 1:
        frames = frames[longest_leg(ranges[frames])]
        across = ranges[frames]
    else:
        frames = np.arange(len(times))
    levels = striations["level"].transpose("frequency", "time").values[:, frames]
    if has_range:
        edges = np.linspace(across[0], across[-1], COLUMNS + 1)
        columns = (edges[1:] + edges[:-1]) / 2
        picture = np.array([np.interp(columns, across, level) for level in levels])
        step = usual_step(clock(times), clock.length(block_of(striations)))
        is_gap = np.abs(np.diff(clock(times)[frames])) > GAP * step
        picture[:, is_gap[np.searchsorted(across, columns).clip(1, len(is_gap)) - 1]] = np.nan
        panel.set(xlabel=title_of(striations["range"]), xlim=edges[[0, -1]])
    else:
        blocks = block_columns(striations, clock, COLUMNS)
        edges, picture = blocks.edges, blocks.means(levels)
        panel.set_xlim(blocks.limits)
        clock.label(panel.xaxis)
        add_note(figure, blocks.note)
    reach = min(np.diff(hertz).min(initial=np.inf) * 0.45, hertz[-1] / 25)
    low, high = np.nanpercentile(picture, [10, 99.5])
    limits = panel.get_xlim()
    for tone, row in zip(hertz, picture, strict=True):
        image = panel.pcolorfast(
            edges, [tone - reach, tone + reach], row[None], cmap=SHADING, vmin=low, vmax=high
        )
    band = np.linspace(hertz[0] - reach, hertz[-1] + reach)
    if has_range and np.isfinite(beta := float(striations["beta"])):
        stretch = (band / hertz[0]) ** (1 / beta)
        lines = panel.plot(
            np.outer(stretch, _fades(columns, picture[0])), band, color=COLOURS[0], linewidth=0.9
        )
        panel.legend(lines[:1], [f"striations, β = {beta:.3f}"], loc="upper left")
    panel.set(xlim=limits, ylim=band[[0, -1]])
    figure.colorbar(image, label=title_of(striations["level"]), aspect=30, pad=0.015)
    return figure


def _broadband_picture(striations: xr.Dataset) -> Figure:
    figure, clock = new_figure(height=4.2), TimeAxis.of(striations["time"].values)
    panel, levels = figure.add_subplot(ylabel="frequency (Hz)"), striations["band_level"]
    columns, bands = block_columns(striations, clock, COLUMNS), striations["band"].values
    shown = columns.means(levels.transpose("band", "time").values)
    low, high = np.nanpercentile(shown, [2, 99])
    mesh = panel.pcolorfast(columns.edges, edges_of(bands), shown, cmap=SHADING, vmin=low, vmax=high)
    clock.label(panel.xaxis)
    add_note(figure, columns.note)
    ranges, beta = striations["range"].values, float(striations["beta"])
    if np.isfinite(ranges * beta).any():
        rise = (ranges / max(np.nanmin(ranges), np.nanmax(ranges) / 50)) ** beta
        lowest = np.geomspace(bands[0], bands[-1], STRIATIONS // 2 + 2)[:-1]
        times, block = clock(striations["time"].values), clock.length(block_of(striations))
        lines = panel.plot(*curve(times, np.outer(rise, lowest), block), color=COLOURS[0], linewidth=0.9)
        panel.legend(lines[:1], [f"striations, β = {beta:.3f}"], loc="upper left")
    panel.set(xlim=columns.limits, ylim=bands[[0, -1]])
    figure.colorbar(mesh, label=title_of(levels), aspect=30, pad=0.015)
    return figure


def _fades(ranges: Floats, level: Floats) -> Floats:
    """The deepest fade in each of a few stretches of range, from which the eye can follow a striation."""
    smooth = np.convolve(np.nan_to_num(level - np.nanmean(level)), np.hanning(COLUMNS // 60), "same")
    return np.array(
        [ranges[part[smooth[part].argmin()]] for part in np.array_split(range(COLUMNS), STRIATIONS)]
    )


@styled
def vessel_scores(vessels: xr.Dataset) -> list[Figure]:
    """When and how near each vessel of a feed passed, and the scores of the best few."""
    if vessels.sizes["mmsi"] < 2:
        return []
    figure, clock = new_figure(height=3.6), TimeAxis.of(vessels["closest_time"].values)
    passes, scores = figure.subplots(1, 2)
    for flag, colour, label in ((False, QUIET, "not heard"), (True, COLOURS[0], "heard")):
        some = vessels.isel(mmsi=vessels["heard"].values == flag)
        passes.plot(clock(some["closest_time"].values), some["distance"], "o", color=colour, label=label)
    passes.set(ylabel="closest distance (m)", ylim=(0, None))
    clock.label(passes.xaxis, f"closest approach,\n{clock.title}", ticks=6)
    add_legend(passes)
    best = vessels.isel(mmsi=slice(MOST_VESSELS))
    colours = [COLOURS[0] if flag == 1 else QUIET for flag in best["heard"].values]
    scores.barh([str(mmsi) for mmsi in best["mmsi"].values], best["score"].fillna(0), color=colours)
    scores.set(xlabel=title_of(best["score"]), ylabel="MMSI")
    scores.invert_yaxis()
    return [figure]


@styled
def beta_curve(beta: xr.Dataset) -> Figure:
    """The likelihood of each β, with the estimate and its 95% interval."""
    figure = new_figure(height=3.2)
    panel = figure.add_subplot(xlabel=title_of(beta["hypothesis"]), ylabel=title_of(beta["likelihood"]))
    panel.plot(beta["hypothesis"], beta["likelihood"], color=COLOURS[1])
    value, reach = float(beta["beta"]), INTERVAL * float(beta["beta_uncertainty"])
    if np.isfinite(value):
        panel.axvspan(value - reach, value + reach, color=COLOURS[0], alpha=0.15, linewidth=0)
        panel.axvline(value, color=COLOURS[0], label=f"β = {value:.3f}, and its 95% interval")
        panel.legend(loc="best")
    else:
        _say_undecided(panel)
    panel.set(xlim=beta["hypothesis"].values[[0, -1]])
    return figure


@styled
def range_history(ranges: xr.Dataset, truth: xr.Dataset | None = None) -> Figure:
    """Range against time with its 95% interval, and the likelihood of each window's range."""
    figure = new_figure(height=3.6)
    panels = figure.subplots(1, 1 + ("likelihood" in ranges), squeeze=False)[0]
    clock = TimeAxis.of(ranges["time"].values)
    times, values = clock(ranges["time"].values), ranges["range"].values
    panel, reach = panels[0], INTERVAL * ranges["range_uncertainty"].values
    if len(times) == ranges.sizes.get("window"):
        panel.errorbar(times, values, reach, fmt="o", markersize=4, linewidth=0.8, label="estimate, 95%")
    else:
        along, lines = curve(times, np.column_stack([values, values - reach, values + reach]))
        panel.fill_between(along, lines[:, 1], lines[:, 2], alpha=0.2, linewidth=0)
        panel.plot(along, lines[:, 0], label="estimate, 95%")
    if truth is not None and "range" in truth and truth["time"].dtype.kind == clock.origin.dtype.kind:
        when = clock(truth["time"].values)
        first, last = np.searchsorted(when, times[[0, -1]])
        shown = slice(max(first - 1, 0), last + 1)
        panel.plot(*curve(when[shown], truth["range"].values[shown]), label="truth", **TRUTH)
    if np.isnan(values).all():
        _say_undecided(panel)
        panel.update_datalim(np.column_stack([times, 0 * times]), updatey=False)
        panel.autoscale_view()
        if truth is None:
            panel.set_yticks([])
    panel.set(ylabel="range (m)", ylim=(0, None))
    clock.label(panel.xaxis, ticks=6)
    panel.legend(loc="best")
    if "likelihood" in ranges:
        _window_likelihoods(panels[1], ranges, clock)
    return figure


def _window_likelihoods(panel: Axes, ranges: xr.Dataset, clock: TimeAxis) -> None:
    curves, hypotheses = ranges["likelihood"].transpose("window", "hypothesis"), ranges["hypothesis"]
    if len(curves) == 1:
        panel.semilogx(hypotheses, curves[0], color=COLOURS[1])
        panel.set(xlabel=title_of(hypotheses), ylabel=title_of(curves), xlim=hypotheses.values[[0, -1]])
    else:
        floor = curves.fillna(0).median("hypothesis")
        scaled = (curves - floor) / np.maximum(curves.fillna(-np.inf).max("hypothesis") - floor, 1e-9)
        columns = block_columns(ranges, clock, COLUMNS // 3, "window_start")
        rows = np.exp(edges_of(np.log(hypotheses.values)))
        mesh = panel.pcolormesh(
            columns.edges, rows, columns.means(scaled.values.T), cmap=SHADING, vmin=0, vmax=1
        )
        panel.set(ylabel=title_of(hypotheses), yscale="log")
        clock.label(panel.xaxis, f"window's start,\n{clock.title}", ticks=5)
        panel.figure.colorbar(mesh, ax=panel, label="likelihood, relative to the window's peak", aspect=30)
    axis = panel.xaxis if len(curves) == 1 else panel.yaxis
    axis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=ScalarFormatter())
    axis.set_minor_formatter(NullFormatter())


@styled
def ship_chart(position: xr.Dataset, truth: xr.Dataset | None = None) -> Figure:
    """The ship's track, the iterations from the first guess, and a close view of the error ellipse."""
    plane = Plane(float(position["iteration_latitude"][0]), float(position["iteration_longitude"][0]))

    def at(dataset: xr.Dataset, prefix: str = "") -> Floats:
        points = plane.points(dataset[f"{prefix}latitude"].values, dataset[f"{prefix}longitude"].values)
        return np.where(np.isfinite(points), points, np.nan)

    point, mirror, track, steps = (at(position, prefix) for prefix in ("", "mirror_", "ship_", "iteration_"))
    true = at(truth) if truth is not None and "latitude" in truth and not truth["latitude"].ndim else None
    figure, decided = new_figure(height=5.2), bool(np.isfinite(point).all())
    panels = figure.subplots(1, 1 + decided, squeeze=False)[0]
    for panel in panels:
        panel.plot(*track.T, color=INK, linewidth=1, label="ship, from ○")
        panel.plot(*track[0], "o", color=INK, markerfacecolor="white", markersize=5)
        panel.plot(*steps.T, ".-", color=COLOURS[2], linewidth=0.8, markersize=4, label="iterations")
        panel.plot(0, 0, "s", color=COLOURS[2], label="first guess")
        if decided:
            axes = (2 * float(position[name]) for name in ("semi_major", "semi_minor"))
            angle = 90 - float(position["orientation"])
            panel.add_artist(
                Ellipse(tuple(point), *axes, angle=angle, fill=False, color=COLOURS[0], zorder=3)
            )
            panel.plot(*point, "o", color=COLOURS[0], label="estimate, 95% ellipse")
        if np.isfinite(mirror).all():
            panel.plot(*mirror, "o", color=COLOURS[0], markerfacecolor="none", label="mirror solution")
        if true is not None:
            panel.plot(*true, "+", color=INK, markersize=11, zorder=4, label="truth")
        panel.set(xlabel="east of the first guess (m)", ylabel="north of the first guess (m)", aspect="equal")
    everything = np.vstack([track, steps, mirror])
    low, high = np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)
    views = [((low + high) / 2, 0.55 * (high - low).max() or 1000)]
    if decided:
        missed = 0 if true is None else np.hypot(*(true - point))
        views.append((point, 1.4 * max(float(position["semi_major"]), missed, 50)))
    else:
        panels[0].set_title("No position was decided")
    if "likelihood" in position:
        _shade(panels[0], position["likelihood"])
    for panel, ((east, north), reach) in zip(panels, views, strict=True):
        panel.set(xlim=(east - reach, east + reach), ylim=(north - reach, north + reach))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def _shade(panel: Axes, likelihood: xr.DataArray) -> None:
    surface = likelihood.transpose("grid_north", "grid_east")
    mesh = panel.pcolormesh(
        surface["grid_east"],
        surface["grid_north"],
        surface,
        cmap=SHADING,
        vmin=0,
        shading="gouraud",
        zorder=0,
    )
    panel.figure.colorbar(mesh, ax=panel, label=title_of(surface), shrink=0.7, aspect=30)
