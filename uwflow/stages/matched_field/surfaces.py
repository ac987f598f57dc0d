"""Ambiguity surfaces, and how well a set of replicas fits a record."""

from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Complexes64
from uwflow.graph.stages.decorator import Kind, Map, stage
from uwflow.matched_field.beamformers import bartlett, mvdr
from uwflow.stages.matched_field.labels import LINE_DIMS, locations_of, replicas_for, variable


@stage(kind="surfaces", pattern=Map("time", size=16, inputs=("lines",)))
def ambiguity_surfaces(
    lines: Annotated[xr.Dataset, Kind("lines")],
    replicas: Annotated[xr.Dataset, Kind("replicas")],
    *,
    processor: Annotated[Literal["bartlett", "mvdr"], Field(description="The beamformer")] = "bartlett",
    loading: Annotated[
        float, Field(ge=1e-4, description="MVDR's diagonal loading, as a share of the covariance's trace")
    ] = 0.1,
) -> xr.Dataset:
    """Each block's match at each location, from 0 to 1: the mean over tones, on the best Doppler line."""
    tensor, snapshots = replicas_for(lines, replicas), _snapshots(lines)
    power = bartlett(tensor, snapshots) if processor == "bartlett" else mvdr(tensor, snapshots, loading)
    about = (
        {"long_name": "Bartlett power"}
        if processor == "bartlett"
        else {"long_name": "MVDR power", "loading": loading}
    )
    return xr.Dataset(
        {"power": (("time", "location"), power.max(axis=1), {**about, "units": "1"})},
        coords={"time": lines.variables["time"], **locations_of(replicas)},
    )


@stage
def mean_match(
    lines: Annotated[xr.Dataset, Kind("lines")],
    replicas: Annotated[xr.Dataset, Kind("replicas")],
    *,
    blocks: Annotated[int, Field(ge=1, description="How many blocks to use, spread over the record")] = 32,
) -> xr.Dataset:
    """The mean height of Bartlett's peak: what to maximise when fitting the environment or the array."""
    tensor, count = replicas_for(lines, replicas), lines.sizes["time"]
    chosen = np.unique(np.linspace(0, count - 1, blocks).round().astype(int))
    peaks = [
        bartlett(tensor, _snapshots(lines.isel(time=chosen[start : start + 8], line=[0]))).max(axis=(1, 2))
        for start in range(0, len(chosen), 8)
    ]
    about = {"long_name": "mean peak of Bartlett power", "units": "1"}
    return xr.Dataset({"match": ((), np.concatenate(peaks).mean(dtype=float), about)})


def _snapshots(lines: xr.Dataset) -> Complexes64:
    if "snapshots" in lines:
        return variable(lines, "snapshots", "time", "line", "snapshot", "channel", "frequency").values
    return variable(lines, "spectrum", *LINE_DIMS).values[:, :, None]
