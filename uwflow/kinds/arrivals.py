"""The kind `arrivals`: unlabelled travel times from known emitter positions.

It has one `arrival` a row: `ping`, the emitter's `x`, `y` and `z`, `channel` and `delay`.
"""

from typing import Any

import numpy as np
import xarray as xr

from uwflow.errors import InputError
from uwflow.kinds.array import POSITIONS, east_north_up
from uwflow.kinds.labelled import described, require_variable, source_of

VARIABLES = ("ping", *POSITIONS, "channel", "delay")


def conform_arrivals(dataset: xr.Dataset) -> xr.Dataset:
    """The table's columns along any one dimension. The result is in order of ping, channel and delay."""
    arrivals = dataset
    if "delay" in dataset.variables and dataset["delay"].dims != ("arrival",):
        columns = [name for name in VARIABLES if name in dataset.variables or name in dataset.dims]
        spread = xr.broadcast(*(dataset[name] for name in columns))
        heard = np.isfinite(spread[-1].values.ravel())
        rows = {
            name: ("arrival", column.values.ravel()[heard])
            for name, column in zip(columns, spread, strict=True)
        }
        arrivals = xr.Dataset(rows, attrs=dataset.attrs)
        arrivals.encoding = dataset.encoding
    ping, channel, delay = (
        require_variable(arrivals, "arrivals", name, ("arrival",)).values
        for name in ("ping", "channel", "delay")
    )
    if not (delay > 0).all():
        raise InputError(
            f"{source_of(dataset)} has a delay of {delay.min():g} s, but a travel time is positive."
        )
    arrivals = east_north_up(arrivals, "arrivals", "arrival").isel(arrival=np.lexsort((delay, channel, ping)))
    pings = arrivals["ping"].values
    moved = (np.diff(pings) == 0) & (np.diff([arrivals[axis].values for axis in "xyz"]) != 0).any(axis=0)
    if moved.any():
        raise InputError(
            f"{source_of(dataset)} gives ping {pings[moved.argmax()]} more than one position. x, y and z are "
            "the emitter's, and the receivers' belong in the array."
        )
    return described(
        arrivals.reset_coords([name for name in VARIABLES if name in arrivals.coords]),
        dataset,
        ping=("ping", None),
        channel=("channel", None),
        delay=("travel time", "s"),
        x=("emitter's distance east", "m"),
        y=("emitter's distance north", "m"),
        z=("emitter's height", "m"),
    )


def describe_arrivals(arrivals: xr.Dataset) -> dict[str, Any]:
    return {
        "arrivals": arrivals.sizes["arrival"],
        "pings": len(np.unique(arrivals["ping"])),
        "channels": len(np.unique(arrivals["channel"])),
        "delays": [float(arrivals["delay"].min()), float(arrivals["delay"].max())],
    }
