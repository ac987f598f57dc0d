"""The inputs and parameters that stages of several folders share."""

from typing import Annotated

import xarray as xr
from pydantic import Field

from uwflow.graph.stages.decorator import Kind

Recording = Annotated[xr.Dataset, Kind("recording")]
MaybeRecording = Annotated[xr.Dataset | None, Kind("recording")]

Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0)]
PositiveFinite = Annotated[Finite, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
