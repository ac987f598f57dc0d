"""The inputs and parameters that several of these stages share."""

from typing import Annotated, Literal

import xarray as xr
from pydantic import Field

from uwflow.graph.stages.decorator import Kind

Positive = Annotated[float, Field(gt=0)]
Limits = tuple[float, float]

Array = Annotated[xr.Dataset, Kind("array")]
Recording = Annotated[xr.Dataset, Kind("recording")]
OptionalPulse = Annotated[xr.Dataset | None, Kind("recording")]
Compressed = Annotated[xr.Dataset, Kind("responses")]
Trajectory = Annotated[xr.Dataset, Kind("trajectory")]
Boundaries = Annotated[xr.Dataset, Kind("boundaries")]

SoundSpeed = Annotated[float, Field(gt=0, description="Speed of sound, m/s")]
Region = Annotated[
    tuple[Limits, Limits, Limits], Field(description="Limits of x, y and z that hold the first ping, m")
]
Bound = Annotated[
    tuple[Limits, Limits, Limits], Field(description="Limits of x, y and z that hold the source, m")
]
Depth = Annotated[float | None, Field(description="Depth of the source, m, if known, so that z = -depth")]
RegionHolds = Annotated[
    Literal["all", "first"],
    Field(description="With first, later pulses may leave the region, and doubts are left to later stages"),
]
Period = Annotated[Positive | None, Field(description="Time between pings, s; estimated if left out")]
Band = Annotated[
    tuple[Positive, Positive] | None,
    Field(description="Lowest and highest frequency of the pulse, Hz; estimated if left out"),
]
FirstEmission = Annotated[
    float | None, Field(description="When the first ping left, s after the recording starts, if known")
]
Surface = Annotated[float | None, Field(description="Height z of the water's surface, m, if known")]
Walls = Annotated[
    Annotated[int, Field(ge=0, le=20)] | Literal["auto"],
    Field(description="Number of walls, the surface included, or auto"),
]
ReceiverUncertainty = Annotated[
    Annotated[float, Field(ge=0)] | None,
    Field(
        description="Standard deviation of each receiver coordinate, m; by default a tenth of a wavelength"
    ),
]
