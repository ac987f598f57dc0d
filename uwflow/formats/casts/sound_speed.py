"""Depth and sound speed from whatever a cast measured, with NaN where no water could give the value."""

from dataclasses import replace

import numpy as np

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.formats.casts.makers.seabird_cnv import BAD_FLAG
from uwflow.formats.casts.scans import NEEDS, VERTICAL, Quantities, Scans, needed
from uwflow.formats.casts.units import convert_units, is_unit_of
from uwflow.ocean.cast import LEAST_RETURN

# Natural water stays within these. What lies outside is a flag such as −999, or a sensor in the air.
PLAUSIBLE = {
    "depth": (-0.5, 12_000.0),
    "speed": (1350.0, 1750.0),
    "temperature": (-3.0, 45.0),
    "salinity": (0.0, 45.0),
}
# With no latitude, depth from pressure is off by at most 0.27%.
DEFAULT_LATITUDE = 45.0
# The depth of sea water that weighs as much as the standard atmosphere (m). Weather changes it by a few %.
ATMOSPHERE = 10.05
# A dry cell gives less than this share of what it gives in the water. A river above the sea gives more.
DRY_SHARE = 1e-3
# Two sensors that differ by more than this (m/s) show a fault.
# If they do so in more than this share of the scans, one of them is broken.
SENSOR_SPREAD, BROKEN_SHARE = 1.5, 0.2


def depth_and_speed(scans: Scans, latitude: float | None, sensor: int | None) -> tuple[Floats, Floats]:
    """Both in SI. Sound speed is that of TEOS-10, unless the file gives it."""
    latitude = next(value for value in (latitude, scans.latitude, DEFAULT_LATITUDE) if value is not None)
    second = replace(scans, quantities=scans.second_sensor or {})
    if sensor == 2 and scans.second_sensor == {}:
        raise InputError(f"{scans.source} has no second sensor. Remove the option `sensor`.")
    depth, speed = _of_one_sensor(second if sensor == 2 and second.quantities else scans, latitude)
    if sensor or not needed(second.quantities):
        return depth, speed
    try:
        differ = np.abs(speed - _of_one_sensor(second, latitude)[1]) > SENSOR_SPREAD
    except InputError:
        # The second sensor is only a witness.
        return depth, speed
    problem = (
        f"{scans.source}: its two sensors differ by more than {SENSOR_SPREAD} m/s in {differ.sum():,} scans."
    )
    if differ.mean() > BROKEN_SHARE:
        warn(f"{problem} The first is used. Set `sensor` to 1 or 2 to choose.")
    elif differ.any():
        warn(f"{problem} Those were left out. Set `sensor` to 1 or 2 to trust one.")
        speed = np.where(differ, np.nan, speed)
    return depth, speed


def share_of_speeds(values: Floats) -> float:
    low, high = PLAUSIBLE["speed"]
    return float(np.mean((values >= low) & (values <= high)))


def _of_one_sensor(scans: Scans, latitude: float) -> tuple[Floats, Floats]:
    if not needed(scans.quantities):
        raise InputError(f"{scans.source} needs {NEEDS}. It has: {', '.join(scans.quantities) or 'none'}.")
    import gsw

    with np.errstate(all="ignore"):
        depth = _depth(scans, latitude)
        quantities = _in_water(scans.quantities, depth) if scans.is_raw else scans.quantities

        def values(name: str) -> Floats:
            return convert_units(name, _drop_flags(quantities[name][0]), quantities[name][1], scans.source)

        if "speed" in quantities:
            return depth, _plausible("speed", values("speed"), scans.source)
        pressure = gsw.p_from_z(-np.maximum(depth, 0), latitude)
        temperature = _plausible("temperature", values("temperature"), scans.source)
        if "salinity" in quantities:
            salinity = values("salinity")
        else:
            salinity = gsw.SP_from_C(values("conductivity"), temperature, pressure)
        salinity = _plausible("salinity", salinity, scans.source)
        # A conductivity cell that is still full of air reads as fresh water.
        if np.count_nonzero(salinity > 20) > salinity.size / 2:
            salinity[salinity < 1] = np.nan
        return depth, gsw.sound_speed_t_exact(gsw.SR_from_SP(salinity), temperature, pressure)


def _depth(scans: Scans, latitude: float) -> Floats:
    """The unit says which it is: a depth in dbar is a pressure, and a pressure in metres is a depth."""
    import gsw

    name = needed(scans.quantities)[0]
    values, unit = scans.quantities[name]
    name = next((other for other in (name, *VERTICAL) if is_unit_of(other, unit)), name)
    depth = convert_units(name, _drop_flags(values), unit, scans.source)
    if name == "pressure":
        depth = -gsw.z_from_p(depth, latitude)
    # Height, negative in the water, is as common as depth. An instrument on deck may read below 0 for long.
    elif np.sum(depth < 0) > 0.9 * np.sum(np.abs(depth) > 0) and not (
        scans.is_raw and np.nanmax(depth) > -np.nanmin(depth)
    ):
        depth = -depth
    if scans.untared and np.sum(depth < 0.8 * ATMOSPHERE) < 0.01 * depth.size:
        warn(f"{scans.source}: its pressure includes the air's, so one standard atmosphere was subtracted.")
        depth = depth - ATMOSPHERE
    elif name == "pressure" and _rests_at_one_atmosphere(depth):
        warn(
            f"{scans.source}: its pressure rests at about 10 dbar and is never less. If it includes the "
            "air's, every depth is 10 m too great: subtract the reading on deck."
        )
    if scans.is_raw:
        depth = np.where((depth < PLAUSIBLE["depth"][0]) & (depth > -ATMOSPHERE), np.nan, depth)
    return _plausible("depth", depth, scans.source)


def _rests_at_one_atmosphere(depth: Floats) -> bool:
    """Whether a record both starts and ends at the depth that an absolute pressure gives on deck."""
    depth = depth[np.isfinite(depth)]
    return depth.size > 2 and np.allclose([depth[0], depth.min(), depth[-1]], ATMOSPHERE, rtol=0.05)


def _in_water(quantities: Quantities, depth: Floats) -> Quantities:
    """With NaN for scans in the air, where a velocimeter writes 0 and a conductivity cell next to nothing."""
    dry = np.isnan(depth)
    for name in quantities.keys() & {"salinity", "conductivity"}:
        values = quantities[name][0]
        submerged = values[(depth > LEAST_RETURN) & np.isfinite(values)]
        if submerged.size and (usual := np.median(submerged)) > 1:
            dry |= values < DRY_SHARE * usual
    if "speed" in quantities:
        if (quantities["speed"][0] > 0).any() or not needed(quantities.keys() - {"speed"}):
            dry |= quantities["speed"][0] == 0
        else:
            quantities = {name: column for name, column in quantities.items() if name != "speed"}
    return {name: (np.where(dry, np.nan, values), unit) for name, (values, unit) in quantities.items()}


def _drop_flags(values: Floats) -> Floats:
    """Sea-Bird's flag lives on in tables that were made from its files, and would pass for 0."""
    return np.where(np.isclose(values, BAD_FLAG, rtol=1e-3, atol=0), np.nan, values)


def _plausible(name: str, values: Floats, file: str) -> Floats:
    low, high = PLAUSIBLE[name]
    outside = (values < low) | (values > high)
    if outside.any():
        problem = f"a {name} that water cannot have, such as {values[outside][0]:g}"
        if outside.sum() > np.isfinite(values).sum() / 2:
            raise InputError(
                f"{file}: most rows have {problem}. Give the column's unit in its header, or set the "
                'option `decimal` to "," if a point marks thousands.'
            )
        warn(f"{file}: rows left out for {problem}: {outside.sum():,}.")
    return np.where(outside, np.nan, values)
