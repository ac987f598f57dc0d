"""An inversion's posterior: how well each unknown is determined, and which trade against each other."""

import math
import textwrap
from itertools import combinations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uwflow.report.axes import title_of
from uwflow.report.style import COLOURS, QUIET, new_figure, styled

COLUMNS, BINS, MOST_PAIRS = 4, 16, 8


@styled
def posterior_figures(posterior: xr.Dataset, estimate: xr.Dataset | None = None) -> list[Figure]:
    """The marginal of each unknown across its bounds, and the pairs that trade off most."""
    columns = list(posterior.load().data_vars.values())
    figure, panels = _panels(len(columns), "marginals, with the estimate and its 95% interval")
    for panel, column in zip(panels, columns, strict=True):
        name = str(column.name)
        is_loose = estimate is not None and not estimate.get(f"{name}_determined", True)
        limits = column.attrs.get("prior_range")
        panel.hist(column, BINS, range=limits if is_loose else None, color=QUIET if is_loose else COLOURS[1])
        if estimate is not None:
            panel.axvspan(
                *(float(estimate[f"{name}_{end}"]) for end in ("low", "high")), color=COLOURS[0], alpha=0.12
            )
            panel.axvline(estimate[name].item(), color=COLOURS[0], linewidth=1)
        panel.set(xlabel=_label(column), yticks=[], xlim=limits)
        panel.set_title("not determined" * is_loose, fontsize=9)

    varying = [column for column in columns if np.ptp(column.values)]
    pairs = [(np.corrcoef(*pair)[0, 1], *pair) for pair in combinations(varying, 2)]
    if not (pairs := sorted(pairs, key=lambda pair: -abs(pair[0]))[:MOST_PAIRS]):
        return [figure]
    trades, panels = _panels(len(pairs), "the strongest trade-offs")
    for panel, (correlation, across, up) in zip(panels, pairs, strict=True):
        panel.scatter(across, up, s=10, color=COLOURS[1], linewidths=0)
        if estimate is not None:
            panel.plot(estimate[across.name], estimate[up.name], "+", color=COLOURS[0], markersize=10)
        panel.set(xlabel=_label(across), ylabel=_label(up))
        panel.set_title(f"correlation {correlation:.2f}", fontsize=9)
    return [figure, trades]


def _panels(count: int, title: str) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / COLUMNS)
    figure = new_figure(height=0.5 + 2.2 * rows)
    figure.supxlabel(title, fontsize=10)
    panels = [figure.add_subplot(rows, min(count, COLUMNS), number + 1) for number in range(count)]
    for panel in panels:
        panel.locator_params(nbins=4)
        panel.ticklabel_format(useOffset=False)
    return figure, panels


def _label(column: xr.DataArray) -> str:
    return textwrap.fill(title_of(column), 26)
