"""How far off an estimate is, where the truth is known."""

import numpy as np
import xarray as xr

from uwflow.graph.stages.decorator import stage
from uwflow.kinds.labelled import labelled, seconds
from uwflow.ranging.geometry import Plane


@stage
def beta_trial(beta: xr.Dataset) -> xr.Dataset:
    """What a Monte Carlo study keeps of one estimate of β."""
    kept = {name: beta.variables[name] for name in ("beta", "beta_uncertainty")}
    return xr.Dataset(kept | {"decided": labelled((), np.isfinite(kept["beta"].values), "decided")})


@stage
def range_trial(ranges: xr.Dataset, truth: xr.Dataset) -> xr.Dataset:
    """What a Monte Carlo study keeps of estimated ranges: the first one's error and uncertainty."""
    true = np.interp(0, seconds(truth["time"].values, ranges["time"].values[0]), truth["range"].values)
    error, uncertainty = ranges["range"].values[0] - true, ranges["range_uncertainty"].values[0]
    return xr.Dataset(
        {
            "error": labelled((), error, "error of the first range", "m"),
            "range_uncertainty": labelled((), uncertainty, "its standard uncertainty", "m"),
            "decided": labelled((), np.isfinite(error), "decided"),
        }
    )


@stage
def position_error(position: xr.Dataset, truth: xr.Dataset) -> xr.Dataset:
    """How far off the guess and both solutions are, and whether an ellipse about either holds the truth."""
    plane = Plane(float(truth["latitude"]), float(truth["longitude"]))
    guess, point, mirror = (
        plane.points(*(position[prefix + name].values.flat[0] for name in ("latitude", "longitude")))
        for prefix in ("iteration_", "", "mirror_")
    )
    east, north = np.where(np.isfinite([point, mirror]), [point, mirror], np.nan).T
    errors, bearings = (
        np.hypot(east, north),
        np.arctan2(east, north) - np.radians(position["orientation"].values),
    )
    major, minor = position["semi_major"].values, position["semi_minor"].values
    within = errors * np.hypot(np.cos(bearings) / major, np.sin(bearings) / minor) <= 1
    return xr.Dataset(
        {
            "first_guess_error": labelled((), np.hypot(*guess), "error of the first guess", "m"),
            "error": labelled((), errors[0], "error of the position", "m"),
            "mirror_error": labelled((), errors[1], "error of the mirror solution", "m"),
            "covered": labelled((), within.any(), "a 95% ellipse holds the truth"),
        }
    )
