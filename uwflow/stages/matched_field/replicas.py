"""The replica tensor: what the array would hear from each location at each tone."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from uwflow.arrays import Complexes64, Floats
from uwflow.dsp.doppler import NOMINAL_SPEED
from uwflow.graph.stages.decorator import Kind, Map, stage
from uwflow.kinds.labelled import labelled
from uwflow.kinds.modes import modes_at
from uwflow.kinds.seabed import about_propagation, range_dependent
from uwflow.matched_field.grid import Grid
from uwflow.matched_field.plane_waves import plane_waves
from uwflow.ocean.replicas import Hydrophones, replicas
from uwflow.ocean.waveguide import ArrayField, Waveguide
from uwflow.stages.matched_field.labels import AXES, hydrophones_of, is_followed, location_coordinates
from uwflow.stages.matched_field.parameters import MaybeEnvironment, MaybeSeabed, WaveSpeed

Replicas = Callable[[ArrayLike, ArrayLike, ArrayLike], Complexes64]
"""One tone's unit replicas by (..., channel), for ranges, depths and azimuths that broadcast together."""

# A source is not sought more than this far below the seabed, m. It allows for a grid's step in depth.
BURIED = 2.0


@stage(kind="replicas", pattern=Map("frequency"))
def modal_replicas(
    modes: Annotated[xr.Dataset, Kind("modes")],
    array: Annotated[xr.Dataset, Kind("array")],
    grid: xr.Dataset,
    environment: MaybeEnvironment = None,
    seabed: MaybeSeabed = None,
    marched: xr.Dataset | None = None,
) -> xr.Dataset:
    """The field at the array from each grid point, scaled to unit norm. It is zero at the surface.

    It is the sum of `modes`, unless `environment` and `seabed` call for a model that changes with range.
    Then it is also zero within the seabed, and behind land. For a grid that is searched along bearings,
    the result has only the grid's axes, and the nodes that need replicas make them as they go.
    What `march_radials` has `marched` already is only gathered.
    """
    if is_followed(grid):
        return grid.assign_coords(frequency=modes.variables["frequency"])
    locations, waveguide = Grid(*(grid[name].values for name in AXES)), range_dependent(environment, seabed)
    azimuths, ranges, depths = np.ix_(*locations.axes)
    tensor = np.empty((locations.size, array.sizes["channel"], modes.sizes["frequency"]), np.complex64)
    if marched and marched.sizes["march"]:
        for index, tone in enumerate(modes["frequency"].values):
            found = marched["replica"][marched["tone"].values == tone].values
            tensor[..., index] = found.reshape(locations.size, -1)
    else:
        for index, model in enumerate(tone_models(modes, hydrophones_of(array), waveguide, locations)):
            tensor[..., index] = model(ranges, depths, azimuths).reshape(locations.size, -1)
    result = _labelled(tensor, locations, array, modes).assign_attrs(about_propagation(waveguide))
    if waveguide:
        under = seabed_coordinate(waveguide, locations, azimuths[..., 0])
        tensor[result["depth"].values > under.values + BURIED] = 0
        result = result.assign_coords(seabed_depth=under)
    return result


def seabed_coordinate(waveguide: Waveguide, grid: Grid, azimuths: Floats) -> xr.Variable:
    """The water depth at each location, for the figures. `azimuths` are by (azimuth, range)."""
    under = waveguide.water_depth(grid.ranges, azimuths).repeat(len(grid.depths))
    return labelled("location", under, "water depth", "m")


def tone_models(
    modes: xr.Dataset, hydrophones: Hydrophones, waveguide: Waveguide | None, grid: Grid
) -> Iterator[Replicas]:
    """For each of the modes' frequencies, the replicas anywhere within a grid."""
    for index, frequency in enumerate(modes["frequency"].values):
        if waveguide:
            yield ArrayField(
                waveguide.covering(grid.ranges[-1]), frequency, hydrophones, grid.depths[-1]
            ).replicas
        else:
            yield partial(replicas, modes_at(modes, index), hydrophones)


@stage(kind="replicas", pattern=Map("frequency", at_most=16))
def plane_wave_replicas(
    frequencies: xr.Dataset,
    array: Annotated[xr.Dataset, Kind("array")],
    grid: xr.Dataset,
    *,
    sound_speed: WaveSpeed = NOMINAL_SPEED,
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
