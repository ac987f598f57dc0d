"""Normal modes and transmission loss."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from uwflow.kinds.modes import modes_at
from uwflow.report.axes import edges_of, spread, title_of
from uwflow.report.style import COLOURS, INK, QUIET, new_figure, styled

MOST_SHAPES, MOST_FREQUENCIES = 10, 3
MOST_RANGES, MOST_DEPTHS = 1200, 400
LOSS_SPAN = 50.0
"""Decibels, at most, from one end of the colour bar to the other."""
SEABED: dict[str, Any] = {"facecolor": (1, 1, 1, 0.45), "edgecolor": INK, "linewidth": 1}


@styled
def mode_shapes(modes: xr.Dataset) -> Figure:
    """The first modes' shapes at the lowest frequency, and each mode's group speed."""
    hertz = modes["frequency"].values
    solved = modes_at(modes, int(hertz.argmin()))
    figure = new_figure(height=4.0)
    shapes, speeds = figure.subplots(1, 2, width_ratios=[3, 2])

    bottom = 1.15 * solved.water_depth
    depths = np.linspace(solved.edges[0], bottom, MOST_DEPTHS)
    values = solved.shapes(depths)[:, :MOST_SHAPES]
    numbers = np.arange(values.shape[1]) + 1
    for number, shape in zip(numbers, values.T, strict=True):
        swing = number + 0.45 * shape / (np.abs(shape).max() or 1)
        shapes.fill_betweenx(depths, number, swing, color=COLOURS[1], alpha=0.2, linewidth=0)
        shapes.plot(swing, depths, color=COLOURS[1], linewidth=1.1)
    shapes.axhspan(solved.water_depth, bottom, color=QUIET, alpha=0.25, linewidth=0, zorder=0)
    shapes.set(xticks=numbers, xlabel="mode number", ylabel="depth (m)", ylim=(bottom, depths[0]))
    shapes.set_title(f"{len(numbers)} of {len(solved.wavenumber)} modes at {solved.frequency:g} Hz")

    group = modes["group_speed"].transpose("frequency", "mode").sortby("frequency")
    if len(hertz) > len(COLOURS):
        group = group[spread(len(hertz), MOST_RANGES), :MOST_SHAPES]
        speeds.plot(group["frequency"].values, group.values, color=COLOURS[1], linewidth=1)
        speeds.set(xlabel=title_of(group["frequency"]), title=f"the first {group.sizes['mode']} modes")
    else:
        for curve in group:
            speeds.plot(curve["mode"].values, curve.values, ".-", label=f"{curve['frequency'].item():g} Hz")
        speeds.set_xlabel("mode number")
        speeds.locator_params(axis="x", integer=True)
        speeds.legend()
    speeds.set_ylabel(title_of(group))
    speeds.grid(True)
    return figure


@styled
def transmission_loss(field: xr.Dataset) -> Figure:
    """Transmission loss and the seabed at up to three frequencies, or the loss as curves along a line."""
    loss = field["transmission_loss"].transpose("frequency", "depth", "range")
    most = {"frequency": MOST_FREQUENCIES, "depth": MOST_DEPTHS, "range": MOST_RANGES}
    chosen = {
        dim: np.argsort(loss[dim].values)[spread(loss.sizes[dim], count)] for dim, count in most.items()
    }
    loss = loss.isel(chosen).load()
    if min(loss.sizes["depth"], loss.sizes["range"]) <= 2:
        return _loss_curves(loss)
    known = loss.values[np.isfinite(loss.values)]
    low, high = np.percentile(known, [1, 98]) if known.size else (0, 1)
    figure = new_figure(height=1.0 + 2.3 * len(loss))
    panels = figure.subplots(len(loss), sharex=True, squeeze=False)[:, 0]
    edges = edges_of(loss["range"].values), edges_of(loss["depth"].values)
    for panel, section in zip(panels, loss, strict=True):
        mesh = panel.pcolormesh(
            *edges, section.values, cmap="viridis_r", vmin=low, vmax=min(high, low + LOSS_SPAN)
        )
        panel.set(ylabel=title_of(loss["depth"]), title=f"{section['frequency'].item():g} Hz")
        if "seabed_depth" in loss.coords:
            panel.fill_between(loss["range"], loss["seabed_depth"], edges[1][-1], **SEABED)
        panel.set_ylim(edges[1][[-1, 0]])
    panels[-1].set_xlabel(title_of(loss["range"]))
    figure.colorbar(mesh, ax=panels, label=title_of(loss), aspect=35, pad=0.015).ax.invert_yaxis()
    return figure


def _loss_curves(loss: xr.DataArray) -> Figure:
    along, other = ("range", "depth") if loss.sizes["range"] >= loss.sizes["depth"] else ("depth", "range")
    figure = new_figure(height=3.8)
    panel = figure.subplots()
    for plane in loss.transpose("frequency", other, along):
        for line in plane:
            curve = (line[along].values, line.values)[:: 1 if along == "range" else -1]
            label = f"{line['frequency'].item():g} Hz, {other} {line[other].item():g} m"
            panel.plot(*curve, marker="o" if line.size < 30 else None, linewidth=1, label=label)
    across, down = (title_of(loss[along]), title_of(loss))[:: 1 if along == "range" else -1]
    panel.set(xlabel=across, ylabel=down)
    panel.invert_yaxis()
    panel.grid(True)
    panel.legend()
    return figure
