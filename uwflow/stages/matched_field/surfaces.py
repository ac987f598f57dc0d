"""Ambiguity surfaces, and how well a set of replicas fits a record."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Complexes64, Floats32
from uwflow.graph.stages.decorator import Kind, Map, stage
from uwflow.matched_field.beamformers import bartlett, mvdr, unit
from uwflow.matched_field.bearings import search_sides
from uwflow.stages.matched_field.bearings import Sea
from uwflow.stages.matched_field.labels import LINE_DIMS, is_followed, locations_of, replicas_for, variable
from uwflow.stages.matched_field.parameters import MaybeArray, MaybeEnvironment, MaybeModes, MaybeSeabed

# Blocks that judge a wide array's fit. Each may need the replicas of bearings of its own.
FOLLOWED_BLOCKS = 6


@stage(kind="surfaces", pattern=Map("time", size=16, inputs=("lines",)))
def ambiguity_surfaces(
    lines: Annotated[xr.Dataset, Kind("lines")],
    replicas: Annotated[xr.Dataset, Kind("replicas")],
    bearings: xr.Dataset | None = None,
    array: MaybeArray = None,
    modes: MaybeModes = None,
    environment: MaybeEnvironment = None,
    seabed: MaybeSeabed = None,
    *,
    processor: Annotated[Literal["bartlett", "mvdr"], Field(description="bartlett or mvdr")] = "bartlett",
    loading: Annotated[
        float, Field(ge=1e-4, description="MVDR's diagonal loading, as a share of the covariance's trace")
    ] = 0.1,
) -> xr.Dataset:
    """Each block's match at each location, from 0 to 1: the mean over tones, on the best Doppler line.

    The inputs from `bearings` on are for a wide array, whose replicas are made as they are needed.
    """

    def surface(tensor: Complexes64, _: object, snapshots: Complexes64) -> Floats32:
        return bartlett(tensor, snapshots) if processor == "bartlett" else mvdr(tensor, snapshots, loading)

    if is_followed(replicas):
        sea = Sea.around(replicas, array, modes, environment, seabed)
        beams = replace(sea.beams(bearings, lines), keeps=False)
        power = np.minimum(beams.surfaces(surface, np.arange(lines.sizes["time"]), _snapshots(lines)), 1)
        locations = sea.labels(bearings, beams)
    else:
        power, locations = (
            surface(replicas_for(lines, replicas), None, _snapshots(lines)),
            locations_of(replicas),
        )
    about = (
        {"long_name": "Bartlett power"}
        if processor == "bartlett"
        else {"long_name": "MVDR power", "loading": loading}
    )
    return xr.Dataset(
        {"power": (("time", "location"), power.max(axis=1), {**about, "units": "1"})},
        coords={"time": lines.variables["time"], **locations},
    )


@stage
def mean_match(
    lines: Annotated[xr.Dataset, Kind("lines")],
    replicas: Annotated[xr.Dataset, Kind("replicas")],
    bearings: xr.Dataset | None = None,
    array: MaybeArray = None,
    modes: MaybeModes = None,
    environment: MaybeEnvironment = None,
    seabed: MaybeSeabed = None,
    *,
    blocks: Annotated[int, Field(ge=1, description="How many blocks to use, spread over the record")] = 32,
) -> xr.Dataset:
    """The mean height of Bartlett's peak: what to maximise when fitting the environment or the array.

    For a wide array it is sought near the `bearings` of `rough_bearing`, in at most 6 blocks.
    """
    count = lines.sizes["time"]
    blocks = min(blocks, FOLLOWED_BLOCKS) if is_followed(replicas) else blocks
    chosen = np.unique(np.linspace(0, count - 1, blocks).round().astype(int))
    if is_followed(replicas):
        sea, few = Sea.around(replicas, array, modes, environment, seabed), lines.isel(time=chosen)
        spectra = unit(variable(few, "spectrum", *LINE_DIMS).values[:, 0])
        sides = search_sides(sea.compass, spectra, sea.beams(bearings, few).bearings[:, 0])
        peaks = [np.max([side.matches for side in sides], axis=0)]
    else:
        tensor = replicas_for(lines, replicas)
        peaks = [
            bartlett(tensor, _snapshots(lines.isel(time=chosen[start : start + 8], line=[0]))).max(
                axis=(1, 2)
            )
            for start in range(0, len(chosen), 8)
        ]
    about = {"long_name": "mean peak of Bartlett power", "units": "1"}
    return xr.Dataset({"match": ((), np.concatenate(peaks).mean(dtype=float), about)})


def _snapshots(lines: xr.Dataset) -> Complexes64:
    if "snapshots" in lines:
        return variable(lines, "snapshots", "time", "line", "snapshot", "channel", "frequency").values
    return variable(lines, "spectrum", *LINE_DIMS).values[:, :, None]
