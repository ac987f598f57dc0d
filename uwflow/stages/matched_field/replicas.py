"""The replica tensor: what the array would hear from each location at each tone."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Complexes64
from uwflow.graph.stages.decorator import Kind, Map, stage
from uwflow.kinds.modes import modes_at
from uwflow.matched_field.grid import Grid
from uwflow.matched_field.plane_waves import plane_waves
from uwflow.ocean.replicas import replicas
from uwflow.stages.matched_field.labels import AXES, hydrophones_of, location_coordinates


@stage(kind="replicas", pattern=Map("frequency"))
def modal_replicas(
    modes: Annotated[xr.Dataset, Kind("modes")], array: Annotated[xr.Dataset, Kind("array")], grid: xr.Dataset
) -> xr.Dataset:
    """The sum of modes at the array from each grid point, scaled to unit norm. It is zero at the surface."""
    locations, hydrophones = Grid(*(grid[name].values for name in AXES)), hydrophones_of(array)
    azimuths, ranges, depths = np.ix_(*locations.axes)
    tensor = np.empty((locations.size, array.sizes["channel"], modes.sizes["frequency"]), np.complex64)
    for index in range(tensor.shape[2]):
        found = replicas(modes_at(modes, index), hydrophones, ranges, depths, azimuths)
        tensor[..., index] = found.reshape(locations.size, -1)
    return _labelled(tensor, locations, array, modes)


@stage(kind="replicas", pattern=Map("frequency", at_most=16))
def plane_wave_replicas(
    frequencies: xr.Dataset,
    array: Annotated[xr.Dataset, Kind("array")],
    grid: xr.Dataset,
    *,
    sound_speed: Annotated[float, Field(gt=0, description="m/s")] = 1500.0,
) -> xr.Dataset:
    """A horizontal plane wave at the array from each azimuth, scaled to unit norm."""
    azimuths, hydrophones = grid["azimuth"].values, hydrophones_of(array)
    tensor = plane_waves(hydrophones.x, hydrophones.y, azimuths, frequencies["frequency"].values, sound_speed)
    return _labelled(tensor, Grid(azimuths, np.zeros(1), np.zeros(1)), array, frequencies)


def _labelled(tensor: Complexes64, grid: Grid, array: xr.Dataset, tones: xr.Dataset) -> xr.Dataset:
    return xr.Dataset(
        {"replica": (("location", "channel", "frequency"), tensor, {"long_name": "replica", "units": "1"})},
        coords={
            **location_coordinates(grid),
            "channel": ("channel", np.sort(array["channel"].values), {"long_name": "channel"}),
            "frequency": tones.variables["frequency"],
        },
    )
