"""Put a measured water column over a known seabed."""

from dataclasses import replace
from typing import Annotated

import xarray as xr
from pydantic import Field

from uwflow.graph.stages.decorator import Kind, stage
from uwflow.kinds.environment import environment_dataset, to_environment
from uwflow.ocean.cast import Extension, fill_column
from uwflow.ocean.environment import Layer


@stage(kind="environment")
def apply_cast(
    environment: Annotated[xr.Dataset, Kind("environment")],
    cast: Annotated[xr.Dataset, Kind("profile")],
    *,
    extend: Annotated[
        Extension, Field(description="How the speed goes on below the cast's last point")
    ] = "isothermal",
) -> xr.Dataset:
    """The environment with the water's sound speed taken from a cast. The water keeps its mean loss."""
    site = to_environment(environment)
    water, *seabed = site.layers
    column = fill_column(cast["depth"].values, cast["sound_speed"].values, water.depth[-1], extend)
    measured = Layer(*column, water.density, water.loss.mean(), water.power_law)
    return environment_dataset(replace(site, layers=(measured, *seabed)))
