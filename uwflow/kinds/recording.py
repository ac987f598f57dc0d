"""The kind `recording`: checking one that came from Zarr, NetCDF or memory, and describing one."""

from typing import Any

import numpy as np
import xarray as xr

from uwflow.errors import InputError
from uwflow.kinds.calibration import is_calibrated
from uwflow.kinds.clock import ROUNDING, rate_of, segment_periods, with_segments
from uwflow.kinds.labelled import SECOND, described, require_variable, source_of
from uwflow.kinds.times import iso


def conform_recording(dataset: xr.Dataset) -> xr.Dataset:
    """`pressure(sample, channel)` and `sample_rate` are enough. With no segments the clock is relative."""
    recording = dataset
    if "pressure" in dataset and dataset["pressure"].dims == ("sample",):
        recording = recording.assign(pressure=dataset["pressure"].expand_dims("channel", axis=1))
    pressure = require_variable(recording, "recording", "pressure", ("sample", "channel"))
    attrs = pressure.attrs | dataset.attrs
    if "sample_rate" not in recording.variables and "sample_rate" in attrs:
        recording = recording.assign_coords(sample_rate=attrs["sample_rate"])
    rate = float(require_variable(recording, "recording", "sample_rate", ()))
    if not 0 < rate < np.inf:
        raise InputError(f"{source_of(dataset)}: sample_rate must be positive, not {rate:g}.")
    if "segment_time" in recording.variables or "segment_sample" in recording.variables:
        firsts = require_variable(recording, "recording", "segment_sample", ("segment",), "iu").values
        times = require_variable(recording, "recording", "segment_time", ("segment",), "mM").values
        firsts = firsts.astype(np.int64)
        if (
            firsts[0] > 0
            or (np.diff([*firsts, pressure.sizes["sample"]]) <= 0).any()
            or np.isnat(times).any()
        ):
            raise InputError(
                f"{source_of(dataset)}: segment_sample must rise from 0 within the recording, and each "
                "segment needs its segment_time."
            )
        recording = with_segments(recording, firsts, times)
    else:
        recording = with_segments(recording, 0, np.timedelta64(0, "ns"))
    recording = recording.drop_vars("sample", errors="ignore").set_coords("sample_rate")
    if pressure.dims != ("sample", "channel"):
        recording = recording.transpose("sample", "channel", ...)
    if "channel" not in recording.coords:
        recording = recording.assign_coords(channel=np.arange(pressure.sizes["channel"]))
    return described(
        recording,
        dataset,
        pressure=("sound pressure", "1"),
        channel=("channel", None),
        sample_rate=("sample rate", "Hz"),
    )


def describe_recording(recording: xr.Dataset) -> dict[str, Any]:
    """Channels, rate, span and gaps, and for a deployment its overlaps and damaged files."""
    rate = rate_of(recording)
    starts, ends = segment_periods(recording)
    real = starts.dtype.kind == "M"
    gaps = [
        {"start": iso(end) if real else float(end / SECOND), "seconds": float((start - end) / SECOND)}
        for end, start in zip(ends[:-1], starts[1:], strict=True)
        if start - end > ROUNDING
    ]
    return {
        "channels": recording.sizes["channel"],
        "sample_rate": rate,
        "start": iso(starts[0]) if real else None,
        "end": iso(ends[-1]) if real else None,
        "duration": recording.sizes["sample"] / rate,
        "calibrated": is_calibrated(recording),
        "gaps": gaps,
        **recording.encoding.get("deployment", {}),
    }
