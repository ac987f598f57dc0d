"""Spectrograms and mean spectra, in decibels."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.report.axes import TimeAxis, literal, title_of
from uwflow.report.figures.gaps import GAP, Columns, columns_of, parameter_of, usual_step
from uwflow.report.style import COLOURS, add_note, new_figure, styled

MOST_PANELS = 4
MOST_CURVES = 24
ROWS, COLUMNS = 400, 800
VALUES_AT_ONCE = 2**20
MOST_VALUES = 2**26
"""Of a larger spectrogram only evenly spread blocks are drawn. Its long-term average leaves none out."""


@styled
def spectrogram_panels(spectrogram: xr.Dataset) -> Figure:
    """The first channels in decibels, on the real clock, so that gaps show. A pixel is a mean of power."""
    power = spectrogram["power"].transpose("time", "channel", "frequency")[:, :MOST_PANELS]
    clock = TimeAxis.of(power["time"].values)
    columns, hertz = _columns(spectrogram, clock), power["frequency"].values
    calibrated = power.attrs.get("units") == "Pa2 Hz-1"
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = np.ma.masked_invalid(
            10 * np.log10(_pixels(power.variable, columns.of_block)) + 120 * calibrated
        )
    low, high = np.percentile(levels.compressed(), [2, 99.9]) if levels.count() else (0, 1)

    figure = new_figure(height=1.4 + 1.8 * power.sizes["channel"])
    panels = figure.subplots(power.sizes["channel"], sharex=True, squeeze=False)[:, 0]
    for index, panel in enumerate(panels):
        rows = np.linspace(hertz[0], hertz[-1], levels.shape[2] + 1)
        image = panel.pcolorfast(columns.edges, rows, levels[:, index].T, vmin=low, vmax=high)
        panel.set_xlim(columns.limits)
        panel.set_ylabel(title_of(power["frequency"]))
        panel.set_title(f"channel {power['channel'].values[index]}", fontsize=9)
    if spectrogram.sizes["channel"] > MOST_PANELS:
        add_note(figure, f"The first {MOST_PANELS} of {spectrogram.sizes['channel']} channels")
    add_note(figure, columns.note)
    clock.label(panels[-1].xaxis)
    reference = "1 µPa²" if calibrated else "full scale"
    figure.colorbar(image, ax=panels, label=f"dB re {reference}/Hz", aspect=40, pad=0.015)
    return figure


def _columns(spectrogram: xr.Dataset, clock: TimeAxis) -> Columns:
    """A block lasts one over the step in frequency. An average is as wide as the blocks that it holds."""
    times, hertz = clock(spectrogram["time"].values), spectrogram["frequency"].values
    block = clock.length(1 / np.abs(np.diff(hertz)).min() if len(hertz) > 1 else None)
    overlap = parameter_of(spectrogram, "overlap")
    lengths: Floats | float
    if block and "all_blocks" in spectrogram:
        counts = spectrogram["all_blocks"].max("channel").fillna(1).values
        # With no record of the overlap, the closest averages bound it.
        closest = (2 * np.diff(times) / (counts[1:] + counts[:-1])).min(initial=block)
        lengths = block + (counts - 1) * (closest if overlap is None else block * (1 - overlap))
    elif block and overlap is not None:
        lengths = block
    else:
        lengths = usual_step(times)
    is_exact = block and overlap is not None
    return columns_of(clock, times, lengths, COLUMNS, slack=1e-3 if is_exact else GAP - 1)


def _pixels(power: xr.Variable, column_of: NDArray[np.int64]) -> NDArray[np.float64]:
    """Mean power by (column, channel, row), read a little at a time."""
    _, channels, frequencies = power.shape
    rows = np.unique(np.arange(ROWS) * frequencies // ROWS)
    sums = np.zeros((column_of[-1] + 1, channels, len(rows)))
    counts = np.zeros_like(sums)
    step = max(VALUES_AT_ONCE // (channels * frequencies), 1)
    if power.size <= MOST_VALUES:
        slabs = [slice(first, first + step) for first in range(0, len(column_of), step)]
    else:
        slabs = [slice(first, first + 1) for first in np.unique(column_of, return_index=True)[1]]
    for slab in slabs:
        values = np.add.reduceat(power[slab].values, rows, axis=2) / np.diff([*rows, frequencies])
        np.add.at(sums, column_of[slab], np.nan_to_num(values))
        np.add.at(counts, column_of[slab], values > 0)
    return sums / counts


@styled
def spectrum_curves(mean: xr.Dataset) -> Figure:
    """Each channel's level against frequency, on a logarithmic axis."""
    level = mean["level"].transpose("frequency", "channel")[1:, :MOST_CURVES]
    figure = new_figure(height=3.8)
    panel = figure.subplots()
    if level.sizes["channel"] > len(COLOURS):
        panel.set_prop_cycle(color=colormaps["viridis"](np.linspace(0, 0.9, level.sizes["channel"])))
    panel.grid(True)
    lines = panel.semilogx(level["frequency"].values, level.values, linewidth=0.8)
    panel.xaxis.set_major_formatter("{x:g}")
    panel.tick_params(which="minor", labelbottom=False)
    panel.set(xlabel=title_of(level["frequency"]), ylabel=title_of(level))
    labels = [literal(channel) for channel in level["channel"].values]
    figure.legend(lines, labels, loc="outside right upper", title="channel", ncols=-(-len(labels) // 12))
    return figure
