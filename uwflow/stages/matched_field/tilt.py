"""Trying other shapes of the array than its table's."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field
from scipy.spatial.transform import Rotation

from uwflow.graph.stages.decorator import Kind, Units, stage


@stage(kind="array")
def tilt_array(
    array: Annotated[xr.Dataset, Kind("array")],
    *,
    tilt: Annotated[float, Field(ge=-90, le=90, description="From the vertical"), Units("degree")],
    toward: Annotated[
        float, Field(description="The azimuth toward which the top leans"), Units("degree")
    ] = 0.0,
) -> xr.Dataset:
    """The array, turned rigidly about its deepest hydrophone."""
    points = np.column_stack([array[name].values.astype(float) for name in "xyz"])
    pivot, azimuth = points[points[:, 2].argmin()], np.radians(toward)
    rotation = Rotation.from_rotvec(np.radians(tilt) * np.array([-np.cos(azimuth), np.sin(azimuth), 0]))
    turned = zip("xyz", (pivot + rotation.apply(points - pivot)).T, strict=True)
    return array.assign({name: array[name].copy(data=values) for name, values in turned})
