"""A table of passages: when each vessel passed, and the β or the position that it gave."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uwflow.ranging.geometry import Plane
from uwflow.ranging.verdicts import DECIDED
from uwflow.report.axes import TimeAxis
from uwflow.report.figures.ranging import INTERVAL
from uwflow.report.figures.tracks import add_legend
from uwflow.report.style import COLOURS, INK, QUIET, new_figure, styled


@styled
def passage_panels(
    passages: xr.Dataset, beta: xr.Dataset | None = None, position: xr.Dataset | None = None
) -> Figure:
    """Each passage's closest approach, and its β or its solutions beside the site's."""
    decided = passages["verdict"].values == DECIDED
    is_timed, has_result = "closest_time" in passages and decided.size > 0, bool(decided.any())
    figure = new_figure(height=4.2)
    panels = iter(figure.subplots(1, max(is_timed + has_result, 1), squeeze=False)[0])
    if is_timed:
        clock, panel = TimeAxis.of(passages["closest_time"].values), next(panels)
        times, distances = clock(passages["closest_time"].values), passages["distance"].values
        panel.plot(times[decided], distances[decided], "o", color=COLOURS[1], label="decided")
        panel.plot(times[~decided], distances[~decided], "x", color=QUIET, label="not decided")
        panel.set(ylabel="closest distance (m)", ylim=(0, None))
        clock.label(panel.xaxis, ticks=6)
        add_legend(panel)
    if has_result and "latitude" in passages:
        _solutions(next(panels), passages.isel(passage=decided), position)
    elif has_result and is_timed:
        beside = next(panels)
        beside.sharex(panel)
        _betas(beside, passages.isel(passage=decided), clock, beta)
    for panel in panels:
        panel.text(0.5, 0.5, "No passage to show", color=QUIET, ha="center", transform=panel.transAxes)
        panel.set_axis_off()
    return figure


def _betas(panel: Axes, passages: xr.Dataset, clock: TimeAxis, site: xr.Dataset | None) -> None:
    times, reach = clock(passages["closest_time"].values), INTERVAL * passages["beta_uncertainty"].values
    panel.errorbar(times, passages["beta"], reach, fmt="o", color=COLOURS[1], label="passage, 95%")
    if site is not None and np.isfinite(value := float(site["beta"])):
        half = INTERVAL * float(site["beta_uncertainty"])
        panel.axhspan(value - half, value + half, color=COLOURS[0], alpha=0.15, linewidth=0)
        panel.axhline(value, color=COLOURS[0], label=f"site, {value:.3f}, and its 95% interval")
    panel.set(ylabel="β")
    clock.label(panel.xaxis, ticks=6)
    add_legend(panel)


def _solutions(panel: Axes, passages: xr.Dataset, site: xr.Dataset | None) -> None:
    """A line joins each passage's two solutions. Those of the vessels that were heard meet at one point."""
    is_placed = site is not None and bool(site["latitude"].notnull())
    origin = site if site is not None and is_placed else passages.isel(passage=0)
    plane = Plane(float(origin["latitude"]), float(origin["longitude"]))
    pairs = np.array(
        [plane.points(passages[f"{side}latitude"], passages[f"{side}longitude"]) for side in ("", "mirror_")]
    )
    pairs[~np.isfinite(pairs)] = np.nan
    agrees = passages["agrees"].values
    for rows, colour, label in (
        (~agrees, QUIET, "pair that disagrees"),
        (agrees, COLOURS[1], "pair that agrees"),
    ):
        if rows.any():
            lines = panel.plot(*pairs[:, rows].transpose(2, 0, 1), "o-", color=colour, markersize=4, lw=0.5)
            lines[0].set_label(label)
    if is_placed:
        panel.plot(0, 0, "+", color=INK, markersize=14, label="position")
    whence = "the position" if is_placed else "the first solution"
    panel.set(xlabel=f"east of {whence} (m)", ylabel=f"north of {whence} (m)")
    panel.set_aspect("equal", adjustable="datalim")
    add_legend(panel)
