"""The kind `profile`: `sound_speed` by `depth`."""

from typing import Any

import numpy as np
import xarray as xr

from uwflow.errors import InputError
from uwflow.kinds.labelled import described, require_variable, source_of
from uwflow.kinds.units import in_si


def conform_profile(dataset: xr.Dataset) -> xr.Dataset:
    """`sound_speed` by `depth`, in any order. Points with a value missing are left out."""
    dataset = in_si(dataset, "depth", "sound_speed")
    depth, speed = (
        require_variable(dataset, "profile", name, ("depth",)).values for name in ("depth", "sound_speed")
    )
    profile = dataset.isel(depth=np.isfinite(depth + speed)).sortby("depth")
    depth = profile["depth"].values
    if depth.size < 2 or depth[0] < 0 or not np.diff(depth).all():
        raise InputError(
            f"{source_of(dataset)} needs sound speeds at two or more depths, all different and counted down "
            "from the surface."
        )
    return described(profile, dataset, depth=("depth", "m"), sound_speed=("sound speed", "m s-1"))


def describe_profile(dataset: xr.Dataset) -> dict[str, Any]:
    depth, speed = dataset["depth"].values, dataset["sound_speed"].values
    facts = {"top": depth.min(), "bottom": depth.max(), "slowest": speed.min(), "fastest": speed.max()}
    return {"points": depth.size} | {name: round(float(value), 2) for name, value in facts.items()}
