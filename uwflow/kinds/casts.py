"""The kind `casts`: `sound_speed(cast, depth)`, with NaN where a cast has no value."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from uwflow.arrays import Floats
from uwflow.errors import InputError
from uwflow.kinds.labelled import described, labelled, require_variable, source_of
from uwflow.kinds.units import in_si

# Raw casts share no depths, so together they would have ever more. Past this many, even steps replace them.
MOST_DEPTHS = 2_000


def casts_dataset(profiles: Mapping[str, tuple[Floats, Floats]]) -> xr.Dataset:
    """Profiles of depth and speed on all their depths. Each is linear between its own, and NaN beyond."""
    depths = np.unique(np.concatenate([depth for depth, _ in profiles.values()]))
    if depths.size > MOST_DEPTHS:
        depths = np.linspace(depths[0], depths[-1], MOST_DEPTHS)
    speeds = [np.interp(depths, depth, speed, np.nan, np.nan) for depth, speed in profiles.values()]
    return xr.Dataset(
        {"sound_speed": labelled(("cast", "depth"), speeds, "sound speed", "m s-1")},
        {
            "cast": labelled("cast", np.array(list(profiles), object), "cast"),
            "depth": ("depth", depths, {"long_name": "depth", "units": "m", "positive": "down"}),
        },
    )


def conform_casts(dataset: xr.Dataset) -> xr.Dataset:
    """`sound_speed` by `depth` in any order, and by one other dimension, such as time, which is `cast`."""
    casts = in_si(dataset, "depth", "sound_speed")
    if "sound_speed" in casts and len(others := set(casts["sound_speed"].dims) - {"depth"}) == 1:
        casts = casts if "cast" in casts.dims else casts.swap_dims({others.pop(): "cast"})
        casts.encoding = dataset.encoding
    require_variable(casts, "casts", "sound_speed", ("cast", "depth"))
    depth = require_variable(casts, "casts", "depth", ("depth",)).values
    casts = casts.isel(depth=np.isfinite(depth)).sortby("depth").transpose("cast", "depth", ...)
    depth, speed = casts["depth"].values, casts["sound_speed"].values
    if depth.size < 2 or depth[0] < 0 or not np.diff(depth).all():
        raise InputError(
            f"{source_of(dataset)} needs two or more depths, all different and counted down from the surface."
        )
    if (empty := np.isfinite(speed).sum(axis=1) < 2).any():
        raise InputError(
            f"{source_of(dataset)}: cast {casts['cast'].values[empty][0]} has sound speeds at fewer than two "
            "depths. Leave it out."
        )
    if (flags := speed[(speed <= 0) | np.isinf(speed)]).size:
        raise InputError(
            f"{source_of(dataset)} has a sound speed of {flags[0]:g}. Mark what is missing with NaN."
        )
    return described(
        casts, dataset, cast=("cast", None), depth=("depth", "m"), sound_speed=("sound speed", "m s-1")
    )


def describe_casts(dataset: xr.Dataset) -> dict[str, Any]:
    """How many there are, the depths that any and that all of them cover, and the extreme speeds."""
    depth, speed = dataset["depth"].values, dataset["sound_speed"].values
    facts = {"top": depth[0], "bottom": depth[-1], "slowest": np.nanmin(speed), "fastest": np.nanmax(speed)}
    shared = depth[np.isfinite(speed).all(axis=0)]
    return (
        {"casts": len(speed), "points": depth.size}
        | {name: round(float(value), 2) for name, value in facts.items()}
        | {"shared_depths": shared[[0, -1]].round(2).tolist() if shared.size else None}
    )
