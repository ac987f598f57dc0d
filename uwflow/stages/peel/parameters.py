"""The inputs and parameters that several of these stages share."""

from typing import Annotated, Literal

import xarray as xr
from pydantic import Field

from uwflow.graph.stages.decorator import Kind, Units
from uwflow.stages.parameters import Positive

Limits = tuple[float, float]

Array = Annotated[xr.Dataset, Kind("array")]
Compressed = Annotated[xr.Dataset, Kind("responses")]
Trajectory = Annotated[xr.Dataset, Kind("trajectory")]
Boundaries = Annotated[xr.Dataset, Kind("boundaries")]

SoundSpeed = Annotated[float, Field(gt=0, description="Speed of sound"), Units("m s-1")]
Region = Annotated[
    tuple[Limits, Limits, Limits],
    Field(description="[[x0, x1], [y0, y1], [z0, z1]] that holds the first ping"),
    Units("m"),
]
Bound = Annotated[
    tuple[Limits, Limits, Limits],
    Field(description="[[x0, x1], [y0, y1], [z0, z1]] that holds the source"),
    Units("m"),
]
Depth = Annotated[
    float | None, Field(description="Depth of the source, if known, so that z = -depth"), Units("m")
]
RegionHolds = Annotated[
    Literal["all", "first"],
    Field(description="all pulses, or only the first, as in peel"),
]
Period = Annotated[
    Positive | None, Field(description="Time between pings; estimated if left out"), Units("s")
]
Band = Annotated[
    tuple[Positive, Positive] | None,
    Field(description="[low, high] of the pulse; estimated if left out"),
    Units("Hz"),
]
FirstEmission = Annotated[
    float | None,
    Field(description="When the middle of the first ping left, after the recording starts, if known"),
    Units("s"),
]
Surface = Annotated[float | None, Field(description="Height z of the water's surface, if known"), Units("m")]
Walls = Annotated[
    Annotated[int, Field(ge=0, le=20)] | Literal["auto"],
    Field(description="Number of walls, the surface included, or auto"),
]
ReceiverUncertainty = Annotated[
    Annotated[float, Field(ge=0)] | None,
    Field(description="Standard deviation of each receiver coordinate; by default a tenth of a wavelength"),
    Units("m"),
]
