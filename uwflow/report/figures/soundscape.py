"""Band levels over time, their percentiles, and sites side by side."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uwflow.arrays import Floats, Integers
from uwflow.kinds.levels import DIMS, decibels, energy_of, interval_of, slabs_of
from uwflow.report.axes import TimeAxis, literal, title_of
from uwflow.report.figures.gaps import columns_of
from uwflow.report.style import COLOURS, INK, QUIET, add_note, new_figure, styled
from uwflow.report.text import duration_text

MOST_PANELS = 4
COLUMNS = 800


@styled
def level_panels(levels: xr.Dataset) -> Figure:
    """The first channels on the real clock, where gaps are blank, over the share that was recorded."""
    shown = levels.isel(channel=slice(MOST_PANELS))
    times, interval = shown["time"].values, interval_of(levels)
    clock = TimeAxis.of(np.append(times, times[-1] + np.timedelta64(round(interval * 1e9) - 1, "ns")))
    length, recorded = interval / clock.seconds, shown["recorded"].values
    columns = columns_of(clock, clock(times) + length / 2, length, COLUMNS, interval * np.nansum(recorded))
    pixels = np.ma.masked_invalid(_column_levels(shown, columns.of_block))
    low, high = np.percentile(pixels.compressed(), [1, 99.9]) if pixels.count() else (0, 1)
    hertz = np.append(shown["lower_frequency"].values, shown["upper_frequency"].values[-1])

    count = shown.sizes["channel"]
    figure = new_figure(height=2.1 + 1.9 * count)
    *panels, strip = figure.subplots(count + 1, sharex=True, height_ratios=[4] * count + [1])
    for index, panel in enumerate(panels):
        mesh = panel.pcolorfast(columns.edges, np.log10(hertz), pixels[:, index].T, vmin=low, vmax=high)
        decades = np.arange(np.ceil(np.log10(hertz[0])), np.log10(hertz[-1]))
        panel.set_yticks(decades, [f"{10**decade:g}" for decade in decades])
        panel.set_ylabel("frequency (Hz)")
        panel.set_title(_channel_title(levels, index), fontsize=9)
    widths = np.diff(columns.edges) / length
    strip.stairs(
        100 * np.bincount(columns.of_block, recorded) / widths, columns.edges, fill=True, color=QUIET
    )
    strip.set(ylabel="recorded (%)", xlim=columns.limits, ylim=(0, None))
    clock.label(strip.xaxis)
    usual = float(np.median(widths[np.unique(columns.of_block)]))
    strip.set_title(f"a column is {'about ' * (usual > 1.01)}{duration_text(usual * interval)}", fontsize=9)
    if np.median(recorded) < 0.95 and usual < 1.01:
        add_note(
            figure,
            f"Each level is drawn across its whole {duration_text(interval)}, of which only part has sound.",
        )
    add_note(figure, columns.note)
    figure.colorbar(mesh, ax=panels, label=title_of(levels["level"]), aspect=15 * count, pad=0.015)
    return figure


def _column_levels(levels: xr.Dataset, column_of: Integers) -> Floats:
    """The level of the mean square by (column, channel, band)."""
    usable = levels["usable"].transpose(*DIMS[:2]).values[..., None]
    energy = np.zeros((column_of[-1] + 1, levels.sizes["channel"], levels.sizes["frequency"]))
    shares = np.zeros((*energy.shape[:2], 1))
    np.add.at(shares, column_of, usable)
    for rows, slab in slabs_of(levels):
        columns, starts = np.unique(column_of[rows], return_index=True)
        energy[columns] += np.add.reduceat(energy_of(slab, usable[rows]), starts)
    return decibels(energy, shares).astype(float)


def _channel_title(dataset: xr.Dataset, index: int) -> str:
    count = dataset.sizes["channel"]
    rest = f" (the first {MOST_PANELS} of {count} are drawn)" * (index == 0 and count > MOST_PANELS)
    return f"channel {literal(dataset['channel'].values[index])}{rest}"


def _over_frequency(panel: Axes, title: str) -> None:
    panel.set(xscale="log", xlabel="frequency (Hz)", ylabel=title)
    panel.xaxis.set_major_formatter("{x:g}")
    panel.tick_params(which="minor", labelbottom=False)
    panel.margins(x=0)
    panel.grid(True)


@styled
def percentile_curves(percentiles: xr.Dataset) -> Figure:
    """Each percentile and the mean level against frequency, for the first channels."""
    count, hertz = min(percentiles.sizes["channel"], MOST_PANELS), percentiles["frequency"].values
    figure = new_figure(height=1.2 + 2.6 * count)
    panels = figure.subplots(count, sharex=True, sharey=True, squeeze=False)[:, 0]
    for index, panel in enumerate(panels):
        channel = percentiles.isel(channel=index)
        for share in channel["percentile"].values[::-1]:
            curve, colour = channel["level"].sel(percentile=share), colormaps["viridis"](0.009 * share)
            panel.plot(hertz, curve, color=colour, linewidth=1.0, label=f"{share:g}%")
        panel.plot(hertz, channel["mean_level"], color=COLOURS[0], linestyle="--", label="mean")
        _over_frequency(panel, title_of(channel["level"]))
        panel.label_outer()
        panel.set_title(f"{_channel_title(percentiles, index)}, {int(channel['intervals']):,} intervals")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", title="percentile")
    return figure


@styled
def site_curves(comparison: xr.Dataset) -> Figure:
    """Each site's mean level within its 10th to 90th percentiles, and how it differs from the median site."""
    figure, hertz = new_figure(height=6.0), comparison["frequency"].values
    levels, excess = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    shares = np.unique(comparison["percentile"].sel(percentile=[10, 90], method="nearest"))[[0, -1]]
    for index, name in enumerate(comparison["site"].values):
        site, colour = comparison.isel(site=index), COLOURS[index % len(COLOURS)]
        line = {"color": colour, "linestyle": ("-", "--", ":")[index // len(COLOURS) % 3]}
        levels.fill_between(
            hertz, *site["level"].sel(percentile=shares).values, color=colour, alpha=0.18, lw=0
        )
        levels.plot(hertz, site["mean_level"], **line)
        excess.plot(hertz, site["excess"], label=literal(name), **line)
    excess.axhline(0, color=INK, linewidth=0.6, zorder=1)
    _over_frequency(levels, title_of(comparison["level"]))
    _over_frequency(excess, "above the median site (dB)")
    levels.label_outer()
    levels.set_title(f"mean level, and percentiles {shares[0]:g} to {shares[1]:g}")
    figure.legend(loc="outside right upper", title="site")
    return figure
