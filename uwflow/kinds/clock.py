"""A recording's clock: its segments, and the time of each sample.

A segment is a stretch of sound with no gap. `segment_sample` is its first sample and `segment_time` is that
sample's time: a datetime64, or a timedelta64 on a relative clock. In a piece cut from a longer recording the
first `segment_sample` may be negative. The piece then counts times and blocks from the same origin as the
whole, so that both agree to the nanosecond.
"""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from uwflow.arrays import Integers
from uwflow.errors import InputError
from uwflow.kinds.labelled import source_of

Times = NDArray[Any]

# A start time and the time that it is compared with are each rounded to a nanosecond.
ROUNDING = np.timedelta64(2, "ns")


def make_recording(
    pressure: Any,
    sample_rate: float,
    segment_time: ArrayLike | None = None,
    segment_sample: ArrayLike = 0,
    *,
    channels: ArrayLike | None = None,
    units: str = "1",
) -> xr.Dataset:
    """Label samples as a recording.

    Args:
        pressure: Samples by (sample, channel). A NumPy array is made float32, and a lazy one is left unread.
        sample_rate: Samples a second.
        segment_time: When each segment starts. Without it the clock is relative, and starts at zero.
        segment_sample: Each segment's first sample.
        channels: The channels' numbers, by default from 0.
        units: "Pa" if the samples are calibrated.
    """
    if isinstance(pressure, np.ndarray):
        pressure = pressure.astype(np.float32, copy=False)
    numbers = np.arange(pressure.shape[1]) if channels is None else np.asarray(channels)
    times = np.timedelta64(0, "ns") if segment_time is None else segment_time
    return xr.Dataset(
        {"pressure": (("sample", "channel"), pressure, {"long_name": "sound pressure", "units": units})},
        coords={
            "channel": ("channel", numbers, {"long_name": "channel"}),
            "sample_rate": ((), float(sample_rate), {"long_name": "sample rate", "units": "Hz"}),
            **_segment_table(segment_sample, times),
        },
    )


def _segment_table(samples: ArrayLike, times: ArrayLike) -> dict[str, xr.Variable]:
    starts = np.atleast_1d(times)
    starts = starts.astype("timedelta64[ns]" if starts.dtype.kind == "m" else "datetime64[ns]")
    firsts = np.atleast_1d(samples).astype(np.int64)
    return {
        "segment_sample": xr.Variable("segment", firsts, {"long_name": "first sample", "units": "1"}),
        "segment_time": xr.Variable("segment", starts, {"long_name": "time of the first sample"}),
    }


def with_segments(recording: xr.Dataset, samples: ArrayLike, times: ArrayLike) -> xr.Dataset:
    """The same sound with another segment table."""
    return recording.drop_dims("segment", errors="ignore").assign_coords(_segment_table(samples, times))


def name_of(recording: xr.Dataset) -> str:
    """What to call a recording in a message."""
    return source_of(recording, "The recording")


def rate_of(recording: xr.Dataset) -> float:
    """Samples a second."""
    return float(recording.variables["sample_rate"].values)


def full_scale_of(recording: xr.Dataset) -> NDArray[np.float32]:
    """The level at which each channel clips, or infinity where that is not known."""
    levels = np.atleast_1d(recording.variables["pressure"].attrs.get("full_scale", np.inf))
    channels = recording.sizes["channel"]
    return np.asarray(levels if len(levels) == channels else np.full(channels, np.inf), np.float32)


def duration(samples: ArrayLike, sample_rate: float) -> Times:
    """How long so many samples last. Whole seconds are split off, so a year keeps its nanoseconds."""
    seconds, rest = np.divmod(np.asarray(samples, np.float64), sample_rate)
    nanoseconds = seconds.astype(np.int64) * 10**9 + np.rint(rest * 1e9 / sample_rate).astype(np.int64)
    return np.asarray(nanoseconds).astype("timedelta64[ns]")


def sample_times(recording: xr.Dataset, samples: ArrayLike) -> Times:
    """The time of each of these samples: UTC as `datetime64`, or `timedelta64` on a relative clock.

    `samples` are positions in `recording`, which may be one piece of a longer one. They may be fractional.
    The sample after a segment's last is the next segment's first, so time an event's end by its last sample.
    One beyond the recording gets the time that it would have if there were no further gap.
    """
    firsts = recording.variables["segment_sample"].values
    segment = np.maximum(np.searchsorted(firsts, samples, side="right") - 1, 0)
    elapsed = duration(np.asarray(samples) - firsts[segment], rate_of(recording))
    return np.asarray(recording.variables["segment_time"].values[segment] + elapsed)


def segment_bounds(recording: xr.Dataset) -> tuple[Integers, Integers]:
    """Each segment's first sample, which may be negative, and the sample after its last."""
    firsts = recording.variables["segment_sample"].values
    return firsts, np.append(firsts[1:], recording.sizes["sample"])


def segment_slices(recording: xr.Dataset) -> list[slice]:
    """The samples of each stretch of sound that has no gap, in a recording or in one piece of it."""
    firsts, stops = segment_bounds(recording)
    return [slice(max(int(first), 0), int(stop)) for first, stop in zip(firsts, stops, strict=True)]


def segment_periods(recording: xr.Dataset) -> tuple[Times, Times]:
    """When each segment's sound begins, and when it ends."""
    firsts, stops = segment_bounds(recording)
    ends = recording.variables["segment_time"].values + duration(stops - firsts, rate_of(recording))
    return sample_times(recording, np.maximum(firsts, 0)), ends


def require_real_clock(recording: xr.Dataset, purpose: str) -> None:
    """Refuse a recording whose clock is relative. `purpose` completes "which is needed to ..."."""
    if recording["segment_time"].dtype.kind != "M":
        raise InputError(
            f"{name_of(recording)} has no start time, which is needed to {purpose}. Put the time in the "
            "file's name, as in vla_20190920T163858Z.wav, or set start_time or time_format in its catalog "
            "entry."
        )


def cut(recording: xr.Dataset, dim: str, start: int, stop: int) -> xr.Dataset:
    """Positions `start` to `stop` along `dim`, with the segments that they touch."""
    if dim != "sample":
        return recording.isel({dim: slice(start, stop)})
    firsts = recording.variables["segment_sample"].values
    low = max(int(np.searchsorted(firsts, start, side="right")) - 1, 0)
    high = max(int(np.searchsorted(firsts, stop, side="left")), low + 1)
    piece = recording.isel(sample=slice(start, stop), segment=slice(low, high))
    # This runs for every file of a deployment, and `assign_coords` would take ten times as long.
    piece.variables["segment_sample"].data = firsts[low:high] - start
    return piece


def join(parts: list[xr.Dataset], dim: str, sizes: list[int]) -> xr.Dataset:
    """The variables without `dim` of parts laid end to end. Segments that follow on exactly become one."""
    clock = ("segment_sample", "segment_time", "sample_rate") if dim == "sample" else ()
    for name in {name for part in parts for name in part.variables if name not in clock}:
        if not all(
            name in part.variables and part.variables[name].equals(parts[0].variables.get(name))
            for part in parts
        ):
            raise InputError(
                f'"{name}" differs between the pieces of a recording. Give it the dimension "{dim}".'
            )
    if dim != "sample":
        return parts[0]
    rate = float(parts[0]["sample_rate"])
    firsts: list[int] = []
    times: list[Any] = []
    offset = 0
    for part, size in zip(parts, sizes, strict=True):
        if float(part["sample_rate"]) != rate:
            raise InputError(
                f"The pieces of a recording have sample rates of {rate:g} and "
                f"{float(part['sample_rate']):g} Hz, so they cannot be joined."
            )
        for first, time in zip(part["segment_sample"].values, part["segment_time"].values, strict=True):
            if firsts:
                time, first = time + duration(max(-first, 0), rate), max(first, 0)
                if abs(times[-1] + duration(offset + first - firsts[-1], rate) - time) <= ROUNDING:
                    continue
            firsts.append(offset + first)
            times.append(time)
        offset += size
    return with_segments(parts[0], firsts, times)
