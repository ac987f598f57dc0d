"""The kind `velocity`: how fast a vehicle moved `east` and `north`, by `time`."""

import numpy as np
import xarray as xr

from uwflow.errors import InputError
from uwflow.kinds.labelled import described, require_variable, source_of


def conform_velocity(dataset: xr.Dataset) -> xr.Dataset:
    """Rows may come in any order. Those with no velocity are left out."""
    times = require_variable(dataset, "velocity", "time", ("time",), "M").values
    east, north = (
        require_variable(dataset, "velocity", name, ("time",)).values for name in ("east", "north")
    )
    known = np.isfinite(east + north) & ~np.isnat(times)
    if not known.any():
        raise InputError(f"{source_of(dataset)} holds no row with a time and both velocities.")
    return described(
        dataset.isel(time=known).sortby("time"),
        dataset,
        time=("time", None),
        east=("velocity east", "m s-1"),
        north=("velocity north", "m s-1"),
    )
