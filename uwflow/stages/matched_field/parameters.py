"""The inputs and parameters that several of the trackers' stages share."""

from typing import Annotated, Literal

import xarray as xr
from pydantic import Field

from uwflow.graph.stages.decorator import Kind, Units

MaybeArray = Annotated[xr.Dataset | None, Kind("array")]
MaybeModes = Annotated[xr.Dataset | None, Kind("modes")]
MaybeEnvironment = Annotated[xr.Dataset | None, Kind("environment")]
MaybeSeabed = Annotated[xr.Dataset | None, Kind("seabed")]

Sources = Annotated[
    Annotated[int, Field(ge=1, le=20)] | Literal["auto"], Field(description="How many sources, or auto")
]
TopSpeed = Annotated[float, Field(ge=0, description="The fastest that a source moves"), Units("m s-1")]
TopTurn = Annotated[float, Field(ge=0, description="The fastest that a bearing changes"), Units("degree s-1")]
WaveSpeed = Annotated[float, Field(gt=0, description="Speed of the waves across the array"), Units("m s-1")]
