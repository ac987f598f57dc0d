"""Band levels in each of the clock's intervals, straight from the sound."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats, Floats32
from uwflow.dsp.bands import Bands, band_power, decidecades, hybrid_millidecades
from uwflow.dsp.power import CLIPPED, is_usable, mean_power
from uwflow.errors import InputError
from uwflow.graph.stages.decorator import Kind, Map, Units, stage
from uwflow.kinds import calibration
from uwflow.kinds.clock import full_scale_of, name_of, rate_of
from uwflow.kinds.intervals import Spans, interval_pieces, interval_spans, nanoseconds
from uwflow.kinds.labelled import labelled
from uwflow.kinds.levels import CALIBRATED, UNCALIBRATED, make_levels

# Hybrid millidecades are defined on bins of 1 Hz. The decidecade at 10 Hz needs bins of half that.
BLOCKS = {"decidecade": 2.0, "millidecade": 1.0}
NAMES = {"decidecade": "decidecade", "millidecade": "hybrid millidecade"}
# A piece takes up to about half a second: enough to hide its overhead, and little to do again.
VALUES_PER_PIECE = 2**26
# At a low sample rate it ends sooner, after this many intervals or minutes, whichever is longer.
SPANS_PER_PIECE = 32
# Of all channels together. A few blocks are held at once.
MOST_VALUES_PER_BLOCK = 2**26


def _plan(
    recording: xr.Dataset, bands: str, interval: float, block: float | None
) -> tuple[int, Bands, Spans]:
    """The samples in a block, the bands, and the spans that hold a block."""
    rate, name = rate_of(recording), name_of(recording)
    seconds = block or min(BLOCKS[bands], interval)
    if seconds > interval:
        raise InputError(f"A block of {seconds:g} s does not fit in an interval of {interval:g} s.")
    if bands == "millidecade" and seconds < 1:
        raise InputError(
            "Hybrid millidecade bands are 1 Hz wide, so block and interval must be at least 1 s."
        )
    limits = decidecades(1 / seconds, rate / 2) if bands == "decidecade" else hybrid_millidecades(rate / 2)
    if not len(limits.centres):
        raise InputError(
            f"{name} is sampled at {rate:g} Hz, and blocks of {seconds:g} s resolve no band below half "
            "of that. Choose a longer block."
        )
    length = int(seconds * rate + 1e-6)
    if length * recording.sizes["channel"] > MOST_VALUES_PER_BLOCK:
        raise InputError(
            f"A block of {seconds:g} s of {name} passes the limit of {MOST_VALUES_PER_BLOCK:,} values. "
            "Choose a shorter block, or fewer channels in its catalog entry."
        )
    if not len((spans := interval_spans(recording, interval, length)).numbers):
        raise InputError(
            f"{name} holds no whole block of {seconds:g} s that lies within one interval and has no gap. "
            "Choose a shorter block, as in -p block=0.5."
        )
    return length, limits, spans


def _split(
    recording: xr.Dataset, edges: Sequence[int], *, bands: str, interval: float, block: float | None
) -> list[tuple[int, int]]:
    spans = _plan(recording, bands, interval, block)[2]
    most_spans = round(SPANS_PER_PIECE * max(60 / interval, 1))
    return list(interval_pieces(spans, VALUES_PER_PIECE // recording.sizes["channel"], most_spans))


@stage(kind="levels", pattern=Map("sample", split=_split, into="time", streams=True), rehearse=_plan)
def band_levels(
    recording: Annotated[xr.Dataset, Kind("recording")],
    *,
    bands: Annotated[
        Literal["decidecade", "millidecade"],
        Field(description="decidecade, or millidecade for hybrid millidecades"),
    ] = "decidecade",
    interval: Annotated[
        float, Field(ge=0.01, le=1e8, description="Time that a level averages"), Units("s")
    ] = 60.0,
    block: Annotated[
        Annotated[float, Field(ge=0.001)] | None,
        Field(description="Length of a block. By default 2 for decidecades and 1 for millidecades"),
        Units("s"),
    ] = None,
) -> xr.Dataset:
    """The mean-square pressure in each band and each interval of the clock, by Welch's method, in decibels.

    An interval with no whole block of sound has no row. Blocks that are dead or not finite are left out.
    """
    length, limits, spans = _plan(recording, bands, interval, block)
    rate, pressure = rate_of(recording), recording.variables["pressure"]
    weights = _bin_weights(recording, np.arange(length // 2 + 1.0) * rate / length, limits)
    numbers, rows = np.unique(spans.numbers, return_inverse=True)
    energy = np.zeros((len(numbers), pressure.shape[1], len(limits.centres)))
    usable, clipped = np.zeros((2, *energy.shape[:2]))

    def read(start: int, stop: int) -> Floats32:
        return np.asarray(pressure[start:stop].values)

    for row, start, stop, share in zip(rows, spans.starts, spans.stops, spans.shares, strict=True):
        density, faults = mean_power(read, (start, stop), length, rate, full_scale_of(recording))
        heard = share * is_usable(faults).mean(axis=0)
        energy[row] += heard[:, None] * band_power(density * weights, rate / length, limits.edges)
        usable[row] += heard
        clipped[row] += share * (faults == CLIPPED).mean(axis=0)
    times = (numbers * nanoseconds(interval)).astype(recording.variables["segment_time"].dtype)
    frame = xr.Dataset(
        coords={
            "channel": recording.variables["channel"],
            "frequency": labelled("frequency", limits.centres, "centre frequency", "Hz"),
            "lower_frequency": labelled("frequency", limits.edges[:-1], "lower edge of the band", "Hz"),
            "upper_frequency": labelled("frequency", limits.edges[1:], "upper edge of the band", "Hz"),
        },
        attrs={
            "band_type": NAMES[bands],
            "spectra": f"Welch's average of Hann-windowed blocks of {length / rate:g} s that overlap by half",
            "calibration": calibration.describe_calibration(recording),
        },
    )
    units = CALIBRATED if calibration.is_calibrated(recording) else UNCALIBRATED
    recorded = np.bincount(rows, spans.shares).astype(float)
    return make_levels(frame, times, interval, units, energy, recorded, usable, clipped)


def _bin_weights(recording: xr.Dataset, frequencies: Floats, limits: Bands) -> Floats | float:
    """What turns each bin's power into µPa², if the recording is calibrated."""
    micropascals = 10 ** (calibration.MICROPASCAL_DECIBELS / 10)
    if not calibration.has_curve(recording):
        return micropascals if calibration.is_calibrated(recording) else 1.0
    return (
        calibration.to_pascals(recording, frequencies, (limits.centres[0], limits.centres[-1])) ** 2
        * micropascals
    )
