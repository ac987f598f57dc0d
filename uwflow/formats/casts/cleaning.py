"""Make one profile of a cast's scans, and say what was left out. The numerics are in `uwflow.ocean.cast`."""

import numpy as np

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.formats.casts.scans import Scans
from uwflow.formats.casts.sound_speed import SENSOR_SPREAD, depth_and_speed
from uwflow.ocean import cast

# A table with more points is a raw cast, and is averaged in bins.
MOST_POINTS = 5_000


class EmptyCastError(InputError):
    """A cast has too little in it to give a profile."""


def profile_of(scans: Scans, latitude: float | None, sensor: int | None) -> tuple[Floats, Floats]:
    """Rising depths and their sound speeds."""
    name = scans.source
    visited, speed = _on_path(scans, *depth_and_speed(scans, latitude, sensor))
    depth, speed = _merge_depths(scans, visited[np.isfinite(speed)], speed[np.isfinite(speed)])
    if depth.size > 1 and scans.is_raw and (spikes := cast.spikes(depth, speed)).any():
        warn(f"{name}: spikes left out: {spikes.sum()}, the first at {depth[spikes][0]:.1f} m.")
        depth, speed = depth[~spikes], speed[~spikes]
    if depth.size < 2:
        raise EmptyCastError(f"{name} has good values at fewer than two depths, so it gives no profile.")
    # Nothing follows the last rows to show that they are a spike, and a few chosen depths may be far apart.
    last = int(np.diff(depth).argmax())
    if (
        last >= (cast.SPIKE_WINDOW if scans.is_raw else cast.PACE_WINDOW)
        and depth[last + 1] > 2 * depth[last]
    ):
        warn(
            f"{name} jumps from {depth[last]:.1f} to {depth[last + 1]:.1f} m. What lies below was kept. If "
            "it is a spike in pressure or mere padding, remove it."
        )
    if spans := cast.uncovered(visited, depth):
        listed = ", ".join(f"{top:.1f} to {bottom:.1f} m" for top, bottom in spans[:3])
        warn(
            f"{name}: the profile has nothing from {listed}{' and elsewhere' * (len(spans) > 3)}. The scans "
            "there were bad, or not part of the descent, and were left out."
        )
    return depth, speed


def _on_path(scans: Scans, depth: Floats, speed: Floats) -> tuple[Floats, Floats]:
    """The scans that have a true depth, whether or not they have a speed."""
    depth, speed = np.maximum(depth[np.isfinite(depth)], 0), speed[np.isfinite(depth)]
    glitches = cast.glitches(depth) if scans.is_raw else cast.glitches_in_table(depth, speed)
    if (lost := glitches & np.isfinite(speed)).any():
        warn(
            f"{scans.source}: scans left out for a spike in pressure: {lost.sum():,}, the first of which "
            f"jumps to {depth[lost][0]:.1f} m."
        )
    return depth[~glitches], speed[~glitches]


def _merge_depths(scans: Scans, depth: Floats, speed: Floats) -> tuple[Floats, Floats]:
    """The descent, with one speed for each depth."""
    if depth.size < 2:
        return depth, speed
    turns_back = cast.is_in_time_order(depth)
    is_binned = scans.always_binned or turns_back or depth.size > MOST_POINTS
    if scans.is_raw or turns_back:
        descent = cast.downcast(depth)
        depth, speed = depth[descent], speed[descent]
    if is_binned:
        return cast.merge(depth, speed, cast.BIN_HEIGHT)
    order = np.lexsort((speed, depth))
    if (clash := (np.diff(depth[order]) == 0) & (np.diff(speed[order]) > SENSOR_SPREAD)).any():
        at = depth[order][clash.argmax()]
        warn(f"{scans.source} gives different speeds at {at:g} m. Their median is used.")
    return cast.merge(depth, speed, 1e-3)
