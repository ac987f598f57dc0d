"""Every `@stage` here can be named in any graph."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow import InputError, Kind, Units, stage


@stage(kind="intervals")
def click_intervals(
    clicks: Annotated[xr.Dataset, Kind("clicks")],
    *,
    longest: Annotated[float, Field(gt=0, description="A longer interval is a pause"), Units("s")] = 2.0,
) -> xr.Dataset:
    """The interval before each click, and their median."""
    onsets = clicks["onset"].values
    intervals = np.diff(onsets)
    if not (within := intervals <= longest).any():
        raise InputError(f"No two clicks are within {longest:g} s. Raise longest.")
    return xr.Dataset(
        {
            "interval": ("onset", intervals[within], {"long_name": "interval between clicks", "units": "s"}),
            "median": ((), np.median(intervals[within]), {"long_name": "median interval", "units": "s"}),
        },
        {"onset": ("onset", onsets[1:][within], clicks["onset"].attrs)},
    )
