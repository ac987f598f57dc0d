"""Over a chart, each tone on each radial is a march of its own, so workers can share them out."""

from typing import Annotated

import numpy as np
import xarray as xr

from uwflow.graph.stages.decorator import Kind, Map, stage
from uwflow.kinds.labelled import labelled
from uwflow.kinds.seabed import range_dependent
from uwflow.ocean.waveguide import ArrayField
from uwflow.stages.matched_field.labels import AXES, hydrophones_of, is_followed
from uwflow.stages.matched_field.parameters import MaybeEnvironment, MaybeSeabed


@stage
def list_marches(
    modes: Annotated[xr.Dataset, Kind("modes")],
    grid: xr.Dataset,
    environment: MaybeEnvironment,
    seabed: MaybeSeabed,
) -> xr.Dataset:
    """Each pair of a tone and an azimuth, if the parabolic equation marches several radials. Else none."""
    waveguide = range_dependent(environment, seabed)
    is_needed = waveguide and waveguide.model == "pe" and waveguide.radial_count > 1 and not is_followed(grid)
    azimuths = grid["azimuth"].values if is_needed else np.zeros(0)
    tones, azimuths = np.meshgrid(modes["frequency"].values, azimuths, indexing="ij")
    return xr.Dataset(
        {
            "tone": labelled("march", tones.ravel(), "frequency", "Hz"),
            "azimuth": ("march", azimuths.ravel(), AXES["azimuth"]),
        }
    )


@stage(pattern=Map("march", size=4))
def march_radials(
    marches: xr.Dataset,
    array: Annotated[xr.Dataset, Kind("array")],
    grid: xr.Dataset,
    environment: MaybeEnvironment,
    seabed: MaybeSeabed,
) -> xr.Dataset:
    """For each march, the unit replicas at every range and depth of the grid."""
    if not marches.sizes["march"]:
        return marches
    ranges, depths = grid["range"].values, grid["depth"].values
    waveguide = range_dependent(environment, seabed)
    assert waveguide
    waveguide, hydrophones = waveguide.covering(ranges[-1]), hydrophones_of(array)
    found = [
        ArrayField(waveguide, tone, hydrophones, depths[-1]).replicas(ranges[:, None], depths, azimuth)
        for tone, azimuth in zip(marches["tone"].values, marches["azimuth"].values, strict=True)
    ]
    return marches.assign(replica=labelled(("march", "range", "depth", "channel"), found, "replica", "1"))
