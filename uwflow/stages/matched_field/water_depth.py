"""Trying other water depths than the environment's."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.dsp.doppler import NOMINAL_SPEED
from uwflow.errors import InputError
from uwflow.graph.stages.decorator import Kind, Units, stage
from uwflow.kinds.environment import environment_dataset, to_environment
from uwflow.ocean.environment import with_water_depth

# The match falls away once the depth is wrong by about a quarter of a wavelength, so step by less.
STEP_IN_WAVELENGTHS = 1 / 7
MOST_CANDIDATES = 401


@stage(rehearse=True)
def water_depth_candidates(
    environment: Annotated[xr.Dataset, Kind("environment")],
    frequencies: xr.Dataset,
    *,
    error: Annotated[float, Field(ge=0, description="How far off the water depth may be"), Units("m")],
) -> xr.Dataset:
    """Water depths within `error` of the environment's, a metre apart, or closer for high tones."""
    nominal = to_environment(environment).water_depth
    step = min(1.0, STEP_IN_WAVELENGTHS * NOMINAL_SPEED / frequencies["frequency"].values.max())
    count = int(np.ceil(error / step))
    if error >= nominal or 2 * count + 1 > MOST_CANDIDATES:
        most = min(nominal, step * (MOST_CANDIDATES // 2))
        raise InputError(
            f"A water_depth_error of {error:g} m is too wide to search. Keep it under {most:.3g} m."
        )
    depths = (nominal + np.linspace(-error, error, 2 * count + 1)).round(6)
    return xr.Dataset({"depth": ("candidate", depths, {"long_name": "water depth", "units": "m"})})


@stage(kind="environment")
def move_seabed(
    environment: Annotated[xr.Dataset, Kind("environment")],
    *,
    water_depth: Annotated[float, Field(gt=0, description="The new water depth"), Units("m")],
) -> xr.Dataset:
    """The same site with another water depth. The layers below keep their thickness."""
    return environment_dataset(with_water_depth(to_environment(environment), water_depth))
