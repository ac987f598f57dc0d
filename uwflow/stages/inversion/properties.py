"""Stages that set some properties of a site or an array, and leave the rest."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.errors import InputError
from uwflow.graph.stages.decorator import Kind, Units, stage
from uwflow.inversion.array_shape import is_upright, reshaped
from uwflow.inversion.eofs import Shapes, find_shapes, with_water
from uwflow.inversion.site import with_seabed
from uwflow.kinds.environment import environment_dataset, to_environment
from uwflow.kinds.labelled import labelled, source_of
from uwflow.ocean.replicas import Hydrophones

Positive = Annotated[float, Field(gt=0)] | None
NotNegative = Annotated[float, Field(ge=0)] | None
Weight = Annotated[float, Field(description="Of this shape, in standard deviations")]


@stage(kind="environment")
def set_seabed(
    environment: Annotated[xr.Dataset, Kind("environment")],
    *,
    water_depth: Annotated[Positive, Field(description="Water depth at range 0"), Units("m")] = None,
    slope: Annotated[
        float | None,
        Field(description="Slope of the seabed, positive where it deepens away"),
        Units("degree"),
    ] = None,
    sediment_thickness: Annotated[
        Positive, Field(description="Of the first layer under the water"), Units("m")
    ] = None,
    sediment_speed: Annotated[Positive, Field(description="At its top"), Units("m s-1")] = None,
    sediment_speed_rise: Annotated[
        float | None, Field(description="From its top to its foot"), Units("m s-1")
    ] = None,
    sediment_density: Annotated[Positive, Field(description="Density, in kg/m³ or g/cm³")] = None,
    sediment_loss: Annotated[NotNegative, Field(description="Loss, in the environment's unit")] = None,
    bottom_speed: Annotated[Positive, Field(description="Of the half-space"), Units("m s-1")] = None,
    bottom_density: Annotated[Positive, Field(description="Density, in kg/m³ or g/cm³")] = None,
    bottom_loss: Annotated[NotNegative, Field(description="Loss, in the environment's unit")] = None,
) -> xr.Dataset:
    """The same site with the properties that are given set anew. Deeper layers keep their thickness."""
    values = {name: value for name, value in locals().items() if name != "environment" and value is not None}
    return environment_dataset(with_seabed(to_environment(environment), values))


@stage(kind="array")
def shape_array(
    array: Annotated[xr.Dataset, Kind("array")],
    *,
    tilt: Annotated[
        float, Field(ge=-90, le=90, description="About the deepest hydrophone"), Units("degree")
    ] = 0.0,
    bow: Annotated[
        float, Field(description="How far the middle moves from between the ends"), Units("m")
    ] = 0.0,
    array_shift: Annotated[float, Field(description="How far the array moves down"), Units("m")] = 0.0,
    toward: Annotated[
        float, Field(description="The azimuth toward which it leans and bows"), Units("degree")
    ] = 0.0,
) -> xr.Dataset:
    """The array, bowed, tilted and lowered.

    A horizontal array bows to the right of the line from its first channel to its last, and a tilt lowers
    the last. A vertical one notes `toward` as its `source_azimuth`, which trackers then search by default.
    """
    before = Hydrophones(array["x"].values, array["y"].values, -array["z"].values)
    after = reshaped(before, toward, tilt, bow, array_shift)
    moved = zip("xyz", (after.x, after.y, -after.depth), strict=True)
    array = array.assign({name: array[name].copy(data=values) for name, values in moved})
    return array.assign_attrs(source_azimuth=toward) if is_upright(before) and (tilt or bow) else array


@stage(kind="shapes", rehearse=True)
def sound_speed_shapes(casts: Annotated[xr.Dataset, Kind("casts")]) -> xr.Dataset:
    """The casts' mean, and the shapes (EOFs) by which they differ from it, the largest first."""
    found = find_shapes(casts["depth"].values, casts["sound_speed"].transpose("cast", "depth").values)
    if not len(found.shapes):
        raise InputError(f"{source_of(casts, 'The set of casts')} needs two or more casts that differ.")
    variances = (found.shapes**2).sum(axis=1)
    return xr.Dataset(
        {
            "mean_speed": labelled("depth", found.mean, "mean sound speed", "m s-1"),
            "shape": labelled(("eof", "depth"), found.shapes, "one standard deviation of a shape", "m s-1"),
            "explained": labelled("eof", variances / variances.sum(), "share of the casts' variance", "1"),
        },
        {
            "depth": labelled("depth", found.depth, "depth", "m"),
            "eof": labelled("eof", np.arange(len(variances)) + 1, "number of the shape", "1"),
        },
    )


def to_shapes(shapes: xr.Dataset) -> Shapes:
    return Shapes(*(shapes.variables[name].values for name in ("depth", "mean_speed", "shape")))


@stage(kind="environment")
def set_sound_speed(
    environment: Annotated[xr.Dataset, Kind("environment")],
    shapes: Annotated[xr.Dataset, Kind("shapes")],
    *,
    eof_1: Weight = 0.0,
    eof_2: Weight = 0.0,
    eof_3: Weight = 0.0,
    eof_4: Weight = 0.0,
    eof_5: Weight = 0.0,
) -> xr.Dataset:
    """The same site, with the casts' mean plus these weights of their shapes as its water at range 0."""
    weights = {name: value for name, value in locals().items() if name.startswith("eof_") and value}
    return environment_dataset(with_water(to_environment(environment), to_shapes(shapes), weights))
