"""The calibrated spectrogram, and its averages over intervals and over the whole recording."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field

from uwflow.dsp.power import DEAD, FAULTS, NOT_FINITE, block_power, is_usable
from uwflow.errors import warn
from uwflow.graph.stages.decorator import Kind, Map, Units, stage
from uwflow.kinds.blocks import VALUES_PER_PIECE, block_shape, block_starts, block_times, split_blocks
from uwflow.kinds.calibration import (
    MICROPASCAL_DECIBELS,
    describe_calibration,
    has_curve,
    is_calibrated,
    to_pascals,
)
from uwflow.kinds.clock import full_scale_of, rate_of
from uwflow.kinds.labelled import labelled

DIMS = ("time", "channel", "frequency")
CALIBRATED = "Pa2 Hz-1"


@stage(kind="spectrogram", pattern=Map("sample", split=split_blocks, into="time"))
def spectrogram(
    recording: Annotated[xr.Dataset, Kind("recording")],
    *,
    block: Annotated[float, Field(gt=0, description="Length of a block"), Units("s")] = 1.0,
    overlap: Annotated[
        float, Field(ge=0, lt=1, description="Fraction of a block shared with the next")
    ] = 0.5,
) -> xr.Dataset:
    """Power spectral density and broadband level of each block, in pascals if the recording is calibrated."""
    pressure, rate = recording.variables["pressure"], rate_of(recording)
    length, hop = block_shape(recording, block, overlap)
    starts = block_starts(recording, length, hop)
    power, faults = block_power(pressure.values, starts, length, rate, full_scale_of(recording))
    frequencies = np.fft.rfftfreq(length, 1 / rate).astype(float)
    if has_curve(recording):
        power *= (to_pascals(recording, frequencies, (frequencies[1], frequencies[-1])) ** 2).astype(
            np.float32
        )
    units = CALIBRATED if is_calibrated(recording) else "Hz-1"
    flags = {"flag_values": [0, *FAULTS], "flag_meanings": " ".join(["sound", *FAULTS.values()])}
    return xr.Dataset(
        {
            "power": (DIMS, power, {"long_name": "power spectral density", "units": units}),
            "broadband_level": _decibels(DIMS[:2], power.sum(axis=2) * (rate / length), units),
            "fault": (DIMS[:2], faults, {"long_name": "fault of the block", **flags}),
        },
        coords={
            "time": ("time", block_times(recording, starts, length), {"long_name": "middle of the block"}),
            "channel": recording.variables["channel"],
            "frequency": labelled("frequency", frequencies, "frequency", "Hz"),
        },
        attrs={"calibration": describe_calibration(recording)},
    )


def _decibels(dims: Sequence[str], power: NDArray[Any], power_units: str) -> xr.Variable:
    calibrated, density = power_units == CALIBRATED, "frequency" in dims
    levels = 10 * np.log10(np.where(power > 0, power, np.nan)) + MICROPASCAL_DECIBELS * calibrated
    reference = ("1 uPa2" if calibrated else "full scale") + "/Hz" * density
    name = "spectral level" if density else "broadband level"
    return xr.Variable(dims, levels, {"long_name": name, "units": f"dB re {reference}"})


def _interval_starts(times: NDArray[Any], interval: float) -> NDArray[np.intp]:
    """The first block in each interval. They are counted from the clock's zero, to fall on the minute."""
    numbers = times.astype(np.int64) // max(round(interval * 1e9), 1)
    return np.flatnonzero(np.append(True, np.diff(numbers) != 0))


def _split_intervals(
    spectrogram: xr.Dataset, edges: Sequence[int], *, interval: float
) -> list[tuple[int, int]]:
    """A piece for the intervals that begin in each of the spectrogram's own pieces, and none too large."""
    starts = _interval_starts(spectrogram["time"].values, interval)
    per_piece = max(VALUES_PER_PIECE // (spectrogram.sizes["channel"] * spectrogram.sizes["frequency"]), 1)
    bounds = np.unique([0, *edges])
    home = np.searchsorted(bounds, starts, side="right") - 1
    begins = (np.diff(home) != 0) | (np.diff((starts - bounds[home]) // per_piece) != 0)
    return list(pairwise([*starts[np.append(True, begins)].tolist(), spectrogram.sizes["time"]]))


def _averaged(
    source: xr.Dataset, dims: Sequence[str], sums: NDArray[Any], counts: dict[str, NDArray[Any]]
) -> xr.Dataset:
    units = source["power"].attrs["units"]
    with np.errstate(invalid="ignore"):
        power = (sums / counts["averaged"][..., None]).astype(np.float32)
    return xr.Dataset(
        {
            "power": (dims, power, {"long_name": "mean power spectral density", "units": units}),
            "level": _decibels(dims, power, units),
            **{
                f"{name}_blocks": labelled(dims[:-1], count, f"blocks {name.replace('_', ' ')}", "1")
                for name, count in counts.items()
            },
        },
        coords={name: source[name].variable for name in DIMS[1:]},
        attrs=source.attrs,
    )


@stage(kind="spectrogram", pattern=Map("time", split=_split_intervals))
def long_term_average(
    spectrogram: xr.Dataset,
    *,
    interval: Annotated[
        float, Field(gt=0, le=1e9, description="Time over which blocks are averaged"), Units("s")
    ] = 60.0,
) -> xr.Dataset:
    """Welch's average in each interval. Blocks that are dead or not finite are counted, and left out."""
    times, faults = spectrogram["time"].values, spectrogram["fault"].values
    starts = _interval_starts(times, interval)
    usable = is_usable(faults)
    sums = np.zeros((len(starts), *spectrogram["power"].shape[1:]))
    step = max(VALUES_PER_PIECE // sums[0].size, 1)
    for total, (start, stop) in zip(sums, pairwise([*starts, len(times)]), strict=True):
        for first in range(start, stop, step):
            rows = slice(first, min(first + step, stop))
            keep = True if usable[rows].all() else usable[rows, :, None]
            total += spectrogram["power"].variable[rows].values.sum(axis=0, dtype=np.float64, where=keep)
    counted = {"all": np.ones_like(usable), "averaged": usable} | {
        name: faults == fault for fault, name in FAULTS.items()
    }
    counts = {name: np.add.reduceat(flags, starts, dtype=np.int64) for name, flags in counted.items()}
    ends = np.append(starts[1:], len(times)) - 1
    middles = times[starts] + (times[ends] - times[starts]) // 2
    averages = _averaged(spectrogram, DIMS, sums, counts)
    return averages.assign_coords(time=("time", middles, {"long_name": "middle of the blocks averaged"}))


@stage(kind="mean_spectrum")
def mean_spectrum(long_term: xr.Dataset) -> xr.Dataset:
    """Welch's average over the whole recording, with a warning for each kind of faulty channel."""
    weights = long_term["averaged_blocks"].values
    sums = np.zeros(long_term["power"].shape[1:])
    step = max(VALUES_PER_PIECE // sums.size, 1)
    for first in range(0, len(weights), step):
        rows = slice(first, first + step)
        sums += np.nansum(long_term["power"].variable[rows].values * weights[rows, :, None], axis=0)
    counts = {
        name: long_term[f"{name}_blocks"].values.sum(axis=0) for name in ("all", "averaged", *FAULTS.values())
    }
    for fault, name in FAULTS.items():
        faulty = [
            f"{channel} ({count:,} of {total:,} blocks)"
            for channel, count, total in zip(
                long_term["channel"].values, counts[name], counts["all"], strict=True
            )
            if count
        ]
        if faulty:
            effect = (
                "The averages leave those blocks out"
                if fault in (DEAD, NOT_FINITE)
                else "Their levels are too low"
            )
            warn(f"Channels that are {name.replace('_', ' ')}: {', '.join(faulty)}. {effect}.")
    mean = _averaged(long_term, DIMS[1:], sums, counts)
    broadband = mean["power"].values.sum(axis=1) * float(long_term["frequency"][1])
    return mean.assign(broadband_level=_decibels(["channel"], broadband, mean["power"].attrs["units"]))
