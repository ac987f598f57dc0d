"""The kind `array`: where each hydrophone is, in metres east, north and up."""

from typing import Any

import numpy as np
import xarray as xr

from uwflow.arrays import Floats
from uwflow.errors import InputError
from uwflow.kinds.labelled import described, require_variable, source_of
from uwflow.kinds.units import in_si

POSITIONS = ("x", "y", "z", "depth")
AXES = {"x": ("distance east", "m"), "y": ("distance north", "m"), "z": ("height", "m")}
# A table that gives both z and depth may round them differently.
SAME_HEIGHT = 0.011


def points_of(dataset: xr.Dataset) -> Floats:
    """`x`, `y` and `z` by (..., axis)."""
    return np.stack([dataset[axis].values for axis in AXES], axis=-1).astype(float)


def east_north_up(dataset: xr.Dataset, kind: str, dim: str) -> xr.Dataset:
    """With `x`, `y` and `z` along `dim`, from whichever of them and `depth` it has."""
    dataset = in_si(dataset, *POSITIONS)
    given = {
        name: require_variable(dataset, kind, name, (dim,)).values.astype(np.float64)
        for name in ("x", "y", "depth", "z")
        if name in dataset.variables
    }
    if not given:
        raise InputError(f"{source_of(dataset)} is not of kind {kind}: it has none of x, y, z and depth.")
    for name, values in given.items():
        if not np.isfinite(values).all():
            raise InputError(f"{source_of(dataset)}: some values of {name} are missing.")
    if "depth" in given:
        if (given["depth"] < 0).any():
            raise InputError(
                f"{source_of(dataset)} has a depth of {given['depth'].min():g} m, but depths count down from "
                "the surface. If these are heights, name the column z."
            )
        if not np.allclose(given.setdefault("z", 0.0 - given["depth"]), -given["depth"], 0, SAME_HEIGHT):
            raise InputError(f"{source_of(dataset)} has both z and depth, but z is not -depth. Keep one.")
    axes = {name: (dim, given.get(name, np.zeros(dataset.sizes[dim]))) for name in AXES}
    return dataset.drop_vars(POSITIONS, errors="ignore").assign(axes)


def conform_array(dataset: xr.Dataset) -> xr.Dataset:
    """Any of `x`, `y`, `z` and `depth` by `channel` is enough. The result is in order of channel."""
    array = east_north_up(dataset, "array", "channel")
    channels = array["channel"].values
    labels, counts = np.unique(channels, return_counts=True)
    if (counts > 1).any():
        raise InputError(f"{source_of(dataset)} lists channel {labels[counts.argmax()]} more than once.")
    array = array.assign_coords(channel=channels)
    if channels.dtype.kind in "iuf":
        if labels[0] < 0:
            raise InputError(f"{source_of(dataset)} lists channel {labels[0]}, but channels count from 0.")
        array = array.sortby("channel")
    return described(array, dataset, channel=("channel", None), **AXES)


def describe_array(array: xr.Dataset) -> dict[str, Any]:
    extents = {name: [float(array[name].min()), float(array[name].max())] for name in AXES}
    return {"channels": array.sizes["channel"], **extents}
