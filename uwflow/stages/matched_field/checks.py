"""Checks, made before any computing, that a tracker's inputs describe one experiment."""

from typing import Annotated

import numpy as np
import xarray as xr

from uwflow.arrays import Floats, Integers
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, stage
from uwflow.kinds.environment import fluid_part
from uwflow.kinds.labelled import labelled, source_of
from uwflow.stages.matched_field.labels import hydrophones_of
from uwflow.stages.matched_field.parameters import MaybeArray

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
    if (stated := _stated_depths(sound)) is not None:
        order = _order_by_depth(stated, array, sound)
        if spectra is None and order is not None:
            raise InputError(
                f"The depths in {name} are those of {table} in another order. Renumber the array's channels."
            )
        stated = stated if order is None else stated[order]
        if (worst := np.abs(stated - hydrophones_of(array).depth).max()) > SAME_DEPTH:
            warn(
                f"The depths in {name} differ from those in {table} by up to {worst:.3g} m. "
                "The array's are used."
            )


@stage(rehearse=True)
def pair_channels(
    spectra: Annotated[xr.Dataset | None, Kind("spectra")] = None,
    array: MaybeArray = None,
) -> xr.Dataset:
    """Each hydrophone's `position` among the spectra's channels, if they state its depths in another order.

    Otherwise the result is empty, and channels are paired in rising order.
    """
    if spectra is None or array is None or (stated := _stated_depths(spectra)) is None:
        return xr.Dataset()
    if len(stated) != array.sizes["channel"] or (order := _order_by_depth(stated, array, spectra)) is None:
        return xr.Dataset()
    how = "in reverse" if np.all(np.diff(order) == -1) else "in another order"
    warn(
        f"{source_of(spectra, 'The input spectra')} lists the depths of {source_of(array, 'the array')} "
        f"{how}. Its channels are reordered, so that each goes with the hydrophone at its depth."
    )
    return xr.Dataset({"position": labelled("hydrophone", order, "position among the sound's channels", "1")})


def _stated_depths(sound: xr.Dataset) -> Floats | None:
    if "depth" not in sound.variables or sound["depth"].dims != ("channel",):
        return None
    return np.asarray(sound["depth"].values[np.argsort(sound["channel"].values)], float)


def _order_by_depth(stated: Floats, array: xr.Dataset, sound: xr.Dataset) -> Integers | None:
    """The channel for each hydrophone, if pairing them by depth removes most of the disagreement."""
    depths, order = hydrophones_of(array).depth, np.empty(len(stated), np.int64)
    order[np.argsort(depths, kind="stable")] = np.argsort(stated, kind="stable")
    # An offset between the two, as a tide gives, says nothing of the order.
    before, after = np.ptp(stated - depths), np.ptp(stated[order] - depths)
    if not before > max(2 * after, 2 * SAME_DEPTH):
        return None
    if min(np.diff(np.sort(values)).min() for values in (depths, stated)) <= SAME_DEPTH:
        raise InputError(
            f"{source_of(sound, 'The sound')} lists the depths of {source_of(array, 'the array')} in another "
            "order, and some are equal, so they cannot be paired. Number the array's channels as the sound's."
        )
    return order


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
