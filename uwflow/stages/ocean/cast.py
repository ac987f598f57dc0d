"""Put a measured water column over a known seabed."""

from dataclasses import replace
from typing import Annotated

import xarray as xr
from pydantic import Field

from uwflow.graph.stages.decorator import Kind, stage
from uwflow.kinds.environment import environment_dataset, to_environment
from uwflow.ocean.cast import Extension, fill_column
from uwflow.ocean.environment import Layer, water_below


@stage(kind="environment")
def apply_cast(
    environment: Annotated[xr.Dataset, Kind("environment")],
    cast: Annotated[xr.Dataset, Kind("profile")],
    *,
    extend: Annotated[
        Extension, Field(description="How the speed goes on below the cast's last point")
    ] = "isothermal",
) -> xr.Dataset:
    """The environment with the water's sound speed taken from a cast. The water keeps its mean loss.

    What the cast holds below the seabed is kept, for where the sea deepens. Profiles at other ranges stay.
    """
    site = to_environment(environment)
    water, *seabed = site.layers
    depth, speed = cast["depth"].values, cast["sound_speed"].values
    column = fill_column(depth, speed, water.depth[-1], extend)
    measured = Layer(*column, water.density, water.loss.mean(), water.power_law)
    site = replace(site, layers=(measured, *seabed), deeper_water=None)
    return environment_dataset(
        replace(site, deeper_water=water_below(depth, speed, site.water_depth, extend))
    )
