"""A ship's track: checking it, and seeing it from a receiver."""

from typing import Annotated

import xarray as xr
from pydantic import Field

from uwflow.graph.stages.decorator import Kind, Units, stage
from uwflow.kinds.clock import require_real_clock, segment_periods
from uwflow.kinds.ship import range_and_azimuth, require_one_vessel


@stage
def ship_is_chosen(
    ship: Annotated[xr.Dataset | None, Kind("ship")],
    recording: Annotated[xr.Dataset | None, Kind("recording")],
    *,
    receiver: Annotated[
        tuple[float, float] | None, Field(description="The receiver's [latitude, longitude]"), Units("degree")
    ] = None,
) -> None:
    """Check that the log is one vessel's, or list those in range, and that the recording has a real clock."""
    if ship is None:
        return
    if recording is not None:
        require_real_clock(recording, "match it with the ship's track")
    require_one_vessel(ship, None if recording is None else segment_periods(recording), receiver)


@stage
def ship_from_receiver(
    ship: Annotated[xr.Dataset, Kind("ship")],
    *,
    receiver: Annotated[
        tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=360)]],
        Field(description="The receiver's [latitude, longitude]"),
        Units("degree"),
    ],
) -> xr.Dataset:
    """The range and azimuth of each of a ship's fixes, on the WGS 84 ellipsoid."""
    require_one_vessel(ship, receiver=receiver)
    distance, azimuth = range_and_azimuth(ship, receiver)
    return xr.Dataset(
        {
            "range": ("time", distance, {"long_name": "range of the ship", "units": "m"}),
            "azimuth": ("time", azimuth, {"long_name": "azimuth of the ship", "units": "degrees"}),
        },
        coords={"time": ship["time"].variable},
    )
