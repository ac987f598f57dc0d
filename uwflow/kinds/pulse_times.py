"""The kind `pulse_times`: when each `pulse` of a recording was heard.

It holds either `seconds` after the recording's start or `time` in UTC, in rising order, and nothing else.
"""

from typing import Any

import numpy as np
import xarray as xr

from uwflow.errors import InputError
from uwflow.kinds.labelled import described, require_variable, source_of
from uwflow.kinds.times import iso


def conform_pulse_times(dataset: xr.Dataset) -> xr.Dataset:
    """`seconds`, or else `time`, along any one dimension. A time that is listed twice is one pulse."""
    dated = "time" in dataset.variables and "seconds" not in dataset.variables
    name, types, dtype = ("time", "M", "datetime64[ns]") if dated else ("seconds", "iuf", "float64")
    dims = [str(dim) for dim in dataset[name].dims] if name in dataset.variables else []
    listed = require_variable(dataset, "pulse_times", name, dims if len(dims) == 1 else ["pulse"], types)
    times = np.unique(listed.values.astype(dtype))
    if not np.isfinite(times).all():
        raise InputError(f"{source_of(dataset)} lists a pulse with no time. Remove it.")
    if not dated and times[0] < 0:
        raise InputError(
            f"{source_of(dataset)} has a pulse at {times[0]:g} s, but seconds count from the recording's "
            "start."
        )
    return described(
        xr.Dataset({name: ("pulse", times)}),
        dataset,
        seconds=("time of the pulse, after the recording's start", "s"),
        time=("time of the pulse", None),
    )


def describe_pulse_times(pulses: xr.Dataset) -> dict[str, Any]:
    if "seconds" in pulses:
        return {"pulses": pulses.sizes["pulse"], "seconds": pulses["seconds"].values[[0, -1]].tolist()}
    start, end = pulses["time"].values[[0, -1]]
    return {"pulses": pulses.sizes["pulse"], "start": iso(start), "end": iso(end)}
