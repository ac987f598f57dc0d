"""The start of a recording, as waveforms."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from uwflow.kinds.labelled import seconds
from uwflow.report.axes import extremes, spread, title_of
from uwflow.report.style import COLOURS, add_note, new_figure, styled
from uwflow.report.text import duration_text, text_of

MOST_CHANNELS, MOST_VALUES, PIXELS = 4, 2**22, 1200


@styled
def waveforms(recording: xr.Dataset) -> Figure:
    """The start of the sound on up to four channels, from the first to the last."""
    pressure, rate = recording["pressure"].transpose("sample", "channel"), float(recording["sample_rate"])
    samples, channels = pressure.shape
    # Seconds count from the first sample, so the picture stops at the first gap.
    unbroken = [*recording["segment_sample"].values[1:2], samples][0]
    shown = pressure[: min(unbroken, MOST_VALUES // channels), spread(channels, MOST_CHANNELS)]
    elapsed, values = extremes(np.arange(len(shown)) / rate, shown.values, PIXELS)
    figure = new_figure(height=1.6 + 1.0 * values.shape[1])
    panels = figure.subplots(values.shape[1], sharex=True, sharey=True, squeeze=False)[:, 0]
    for panel, trace, channel in zip(panels, values.T, shown["channel"].values, strict=True):
        panel.plot(elapsed, trace, color=COLOURS[1], linewidth=0.6)
        panel.set_title(f"channel {text_of(channel)}", fontsize=9)
        panel.margins(x=0)
    starts = recording["segment_time"].values
    if len(shown) < samples:
        note = f"The first {duration_text(len(shown) / rate)} of {duration_text(samples / rate)} of sound"
        if len(starts) > 1:
            span = seconds(starts[-1], starts[0]) + (samples - recording["segment_sample"].values[-1]) / rate
            note += f", which was recorded in {len(starts):,} stretches over {duration_text(span)}"
        add_note(figure, note)
    panels[-1].set_xlabel(f"seconds after {text_of(starts[0])}" if starts.dtype.kind == "M" else "time (s)")
    figure.supylabel(title_of(pressure), fontsize=10)
    return figure
