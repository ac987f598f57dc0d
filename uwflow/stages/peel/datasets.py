"""Between the labelled datasets of these stages and the arrays of their numerics."""

import numpy as np
import xarray as xr

from uwflow.arrays import Floats
from uwflow.errors import InputError
from uwflow.kinds.array import AXES
from uwflow.kinds.labelled import labelled, require_variable, source_of
from uwflow.peel.geometry.planes import Planes, norm
from uwflow.peel.responses import Responses


def position_variables(dim: str, points: Floats) -> dict[str, xr.Variable]:
    return {axis: labelled(dim, values, *AXES[axis]) for axis, values in zip(AXES, points.T, strict=True)}


def responses_of(responses: xr.Dataset) -> Responses:
    """With times turned into metres of path."""
    speed = float(responses["sound_speed"])
    return Responses(
        responses["envelope"].values.astype(complex),
        float(responses["step"]) * speed,
        2 * np.pi * float(responses["carrier"]) / speed,
        np.array(responses["spike"].values, complex),
        responses["start"].values * speed,
        responses["ping"].values.astype(np.int64),
        float(responses["period"]) * speed,
    )


def emission_offsets_of(trajectory: xr.Dataset, responses: xr.Dataset) -> Floats:
    """Where in its window each ping leaves, in metres."""
    return np.asarray(
        (trajectory["emitted"].values - responses["start"].values) * float(responses["sound_speed"])
    )


def trajectory_dataset(responses: xr.Dataset, points: Floats, emission_offsets: Floats) -> xr.Dataset:
    """The inverse of `points_of` and `emission_offsets_of`. A ping at NaN is lost."""
    emitted = responses["start"].values + emission_offsets / float(responses["sound_speed"])
    return xr.Dataset(
        {
            **position_variables("ping", points),
            "emitted": labelled("ping", emitted, "emission, after the recording's start", "s"),
            "lost": labelled("ping", np.isnan(points[:, 0]), "not located"),
        },
        {"ping": responses["ping"].variable},
    )


def level_variable(levels: Floats) -> xr.Variable:
    return labelled(("ping", "channel"), levels, "direct arrival over that predicted by 1/R", "1")


def planes_of(boundaries: xr.Dataset) -> Planes:
    """Normals need not have length 1 in a dataset that a user made."""
    if boundaries.sizes.get("boundary") == 0:
        return Planes.surface(None)
    normals = require_variable(boundaries, "boundaries", "normal", ("boundary", "axis"))
    distances = require_variable(boundaries, "boundaries", "distance", ("boundary",)).values
    vectors = normals.transpose("boundary", "axis").values.astype(float)
    if vectors.shape[1] != 3 or not (norm(vectors) > 0).all() or not np.isfinite(distances).all():
        raise InputError(
            f"{source_of(boundaries)}: each wall needs a distance, and a normal of three numbers."
        )
    return Planes(vectors / norm(vectors)[:, None], distances / norm(vectors))


def margins_of(boundaries: xr.Dataset) -> Floats:
    """The walls' uncertainties by (wall, step of `Planes.moved`)."""
    angles = np.radians(boundaries["angle_uncertainty"].values)
    return np.stack([angles, angles, boundaries["distance_uncertainty"].values], axis=1)


def boundaries_dataset(walls: Planes, errors: Floats) -> xr.Dataset:
    """The inverse of `planes_of` and `margins_of`."""
    return xr.Dataset(
        {
            "normal": labelled(("boundary", "axis"), walls.normals, "unit normal, out of the water", "1"),
            "distance": labelled("boundary", walls.distances, "normal · p on the wall", "m"),
            "distance_uncertainty": labelled(
                "boundary", errors[:, 2], "uncertainty of its distance from the array", "m"
            ),
            "angle_uncertainty": labelled(
                "boundary", np.degrees(errors[:, :2].max(axis=1)), "uncertainty of the normal", "degree"
            ),
        },
        {
            "boundary": labelled("boundary", np.arange(len(walls)), "wall"),
            "axis": labelled("axis", np.array(list(AXES), object), "axis"),
        },
    )


def deviations(covariances: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum(np.einsum("...ii->...i", covariances), 0)))
