"""This study's own stages. After an edit here, the nodes that use them run again."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow import Kind, Units, stage


@stage
def tone_levels(
    spectra: Annotated[xr.Dataset, Kind("spectra")],
    *,
    gain: Annotated[float, Field(description="Added to every level"), Units("dB")] = 0.0,
) -> xr.Dataset:
    """Each tone's level in each block: the mean power over the channels, at the strongest Doppler shift."""
    power = (abs(spectra["spectrum"]) ** 2).mean("channel")
    if "doppler" in power.dims:
        power = power.max("doppler")
    level = power.copy(data=10 * np.log10(power.values) + gain)
    level.attrs = {"long_name": "tone level", "units": "dB"}
    return xr.Dataset({"level": level})
