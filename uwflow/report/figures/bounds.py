"""A Monte Carlo study's scatter, beside its Cramér-Rao bounds."""

import itertools
from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from uwflow.report.axes import literal, spread, title_of
from uwflow.report.style import COLOURS, INK, QUIET, new_figure, styled
from uwflow.report.tables import swept_dims
from uwflow.report.text import text_of

MOST_PANELS = 4
MOSTLY_DECIDED = 0.9
"""Below this share of the trials, a deviation is that of a chosen few, which no bound covers."""
BOUNDS = {
    "bound": ("Cramér-Rao bound", INK, "-"),
    "crossing_bound": ("the same, from striations that cross every tone", QUIET, "--"),
}


@styled
def scatter_curves(scatter: xr.Dataset) -> Figure:
    """Each method's deviation and the bounds against SNR, with a panel for each number of tones."""
    others = [dim for dim in swept_dims(scatter) if dim not in ("estimator", "snr")]
    points = list(itertools.product(*(range(scatter.sizes[dim]) for dim in others)))
    shown = [points[index] for index in spread(len(points), MOST_PANELS)]
    figure = new_figure(height=4.2)
    panels = figure.subplots(1, len(shown), sharex=True, sharey=True, squeeze=False)[0]
    for panel, point in zip(panels, shown, strict=True):
        at: dict[Hashable, int] = dict(zip(others, point, strict=True))
        _fill(panel, scatter.isel(at))
        panel.set_title(literal(", ".join(f"{dim} = {text_of(scatter[dim].values[at[dim]])}" for dim in at)))
    panels[0].set_ylabel(title_of(scatter["deviation"]))
    lines, names = panels[0].get_legend_handles_labels()
    hollow = Line2D([], [], color=QUIET, marker="o", markerfacecolor="white", linestyle="none")
    names = [*names, f"under {MOSTLY_DECIDED:.0%} decided"]
    figure.legend([*lines, hollow], names, loc="outside lower center", ncols=5)
    return figure


def _fill(panel: Axes, scatter: xr.Dataset) -> None:
    if "snr" in scatter.dims:
        scatter = scatter.sortby("snr")
        panel.set_xlabel("SNR (dB)")
    else:
        scatter = scatter.expand_dims("snr")
        panel.set_xticks([])
    if "estimator" not in scatter.dims:
        scatter = scatter.expand_dims(estimator=["trials"])
    snr = scatter["snr"].values
    for index, colour in zip(range(scatter.sizes["estimator"]), itertools.cycle(COLOURS)):
        method = scatter.isel(estimator=index)
        deviation, few = method["deviation"].values, method["decided"].values < MOSTLY_DECIDED
        name = literal(text_of(method["estimator"].values))
        panel.plot(snr, deviation, "o-", color=colour, markersize=4.5, label=name)
        panel.plot(snr[few], deviation[few], "o", color=colour, markersize=4.5, markerfacecolor="white")
    marker = "_" if len(snr) == 1 else ""
    for variable, (name, colour, style) in BOUNDS.items():
        bound = scatter[variable].isel(estimator=0, missing_dims="ignore").values
        finite = np.where(np.isfinite(bound), bound, np.nan)
        panel.plot(snr, finite, color=colour, linestyle=style, marker=marker, markersize=20, label=name)
    panel.set_yscale("log")
    panel.grid(True)
