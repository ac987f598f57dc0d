"""Checks, made before any computing, that a tracker's inputs describe one experiment."""

from typing import Annotated

import numpy as np
import xarray as xr

from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, stage
from uwflow.kinds.environment import fluid_part
from uwflow.kinds.labelled import source_of
from uwflow.stages.matched_field.labels import hydrophones_of

# Depths that differ by less than this, in metres, differ only by rounding.
SAME_DEPTH = 0.05


@stage
def array_fits_sound(
    array: Annotated[xr.Dataset, Kind("array")],
    recording: Annotated[xr.Dataset | None, Kind("recording")] = None,
    spectra: Annotated[xr.Dataset | None, Kind("spectra")] = None,
) -> None:
    """Refuse an array that has not one hydrophone for each channel, and warn where stated depths differ."""
    table, count = source_of(array, "The array"), array.sizes["channel"]
    if count < 2:
        raise InputError(f"{table} lists one hydrophone. Matching a field needs two or more.")
    sound = recording if spectra is None else spectra
    if sound is None:
        return
    name, channels = source_of(sound, "the sound"), sound.sizes["channel"]
    if count != channels:
        remedy = "Add the missing row" if count < channels else "Remove the extra row"
        raise InputError(
            f"{table} lists {count} hydrophones, but {name} has {channels} channel{'s' * (channels > 1)}. "
            f"{remedy}{'s' * (abs(count - channels) > 1)}, or choose channels in the catalog entry "
            f"of the {'recording' if count < channels else 'array'}."
        )
    if set(array["channel"].values.tolist()) != set(sound["channel"].values.tolist()):
        warn(f"{table} and {name} number their channels differently, so they are paired in rising order.")
    if "depth" in sound.variables and sound["depth"].dims == ("channel",):
        stated = sound["depth"].values[np.argsort(sound["channel"].values)]
        if (worst := np.abs(stated - hydrophones_of(array).depth).max()) > SAME_DEPTH:
            warn(
                f"The depths in {name} differ from those in {table} by up to {worst:.3g} m. "
                "The array's are used."
            )


@stage
def array_fits_water(
    array: Annotated[xr.Dataset, Kind("array")], environment: Annotated[xr.Dataset, Kind("environment")]
) -> None:
    """Refuse hydrophones that are all out of the water, and warn of any that is."""
    depths, seabed = hydrophones_of(array).depth, fluid_part(environment).water_depth
    table, site = source_of(array, "The array"), source_of(environment, "the environment")
    if depths.max() <= 0 or depths.min() < 0:
        raise InputError(
            f"{table} puts a hydrophone at a depth of {depths.min() + 0:g} m, which is not in the water. "
            "Depth is positive downward, and z is negative below the surface."
        )
    if depths.max() > seabed + SAME_DEPTH:
        warn(f"{table} has a hydrophone {depths.max():g} m deep, below the seabed of {site} at {seabed:g} m.")
