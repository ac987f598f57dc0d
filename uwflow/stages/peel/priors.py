"""What the user already knows of the walls and of the clock."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.errors import InputError
from uwflow.graph.stages.decorator import Kind, Units, stage
from uwflow.kinds.array import points_of
from uwflow.peel.clock import Clock
from uwflow.peel.geometry.planes import Planes
from uwflow.peel.joint_fit.adjustment import Priors
from uwflow.peel.joint_fit.scene import Scene
from uwflow.peel.joint_fit.survey import first_scene, seek_first_pings
from uwflow.peel.joint_fit.synchronisation import synchronise
from uwflow.peel.responses import Responses
from uwflow.stages.parameters import NotNegative
from uwflow.stages.peel.checks import FEWEST_FOR_TDOA
from uwflow.stages.peel.datasets import (
    boundaries_dataset,
    margins_of,
    planes_of,
    responses_of,
    trajectory_dataset,
)
from uwflow.stages.peel.parameters import Array, Compressed, Region, Surface
from uwflow.stages.peel.scenes import clock_of

WallMargins = Annotated[
    tuple[NotNegative, Annotated[float, Field(ge=0, le=45)]] | None,
    Field(
        description="[metres, degrees] by which first walls may be off; by default a wavelength and 6, "
        "or 0 with under 4 receivers"
    ),
]
# The paper's walls are known to 5 mm, which is its wavelength, and to this many degrees.
MARGIN_DEGREES = 6.0
# A first wall within this many degrees of level, overhead, is the surface.
LEVEL_DEGREES = 15.0


def margin_steps(responses: xr.Dataset, margins: tuple[float, float] | None) -> Floats:
    """Margins as steps of `Planes.moved`."""
    metres, degrees = margins or (float(responses["sound_speed"] / responses["carrier"]), MARGIN_DEGREES)
    return np.array([np.radians(degrees), np.radians(degrees), metres])


@stage(kind="boundaries")
def given_walls(
    responses: Compressed,
    array: Array,
    first_walls: Annotated[xr.Dataset | None, Kind("boundaries")] = None,
    *,
    surface: Surface = None,
    wall_margins: WallMargins = None,
) -> xr.Dataset:
    """The surface, which is exact, then the first walls with their margins as uncertainties.

    Fewer than four receivers cannot correct a wall, so by default theirs are held fixed.
    """
    receivers, exact = points_of(array), Planes.surface(surface)
    rough = Planes.surface(None) if first_walls is None else planes_of(first_walls)
    rough = rough.facing_away_from(receivers.mean(axis=0))
    if (rough.clearance(receivers) <= 0).any():
        raise InputError(
            "One of `first_walls` passes between the hydrophones. Check that they share a frame."
        )
    if surface is not None:
        rough = rough[rough.normals[:, 2] < np.cos(np.radians(LEVEL_DEGREES))]
    margins = wall_margins or (None if len(receivers) >= FEWEST_FOR_TDOA else (0.0, 0.0))
    errors = np.tile(margin_steps(responses, margins), (len(exact) + len(rough), 1))
    errors[: len(exact)] = 0
    return boundaries_dataset(exact + rough, errors)


@stage(kind="trajectory")
def given_clock(
    responses: Compressed,
    *,
    first_emission: Annotated[
        float,
        Field(description="When the middle of the first ping left, after the recording starts"),
        Units("s"),
    ],
) -> xr.Dataset:
    """The emission time of each ping, none of which is located yet."""
    heard = responses_of(responses)
    clock = _given_clock(heard, first_emission * float(responses["sound_speed"]))
    return trajectory_dataset(responses, np.full((len(heard.starts), 3), np.nan), clock.into_windows(heard))


def _given_clock(heard: Responses, first: float) -> Clock:
    # If the first pings were not recorded, ping 0 is a later one.
    return Clock(first + round((heard.starts[0] - first) / heard.period) * heard.period, heard.period)


def receiver_error(heard: Responses, receiver_uncertainty: float | None) -> float:
    return heard.wavelength / 10 if receiver_uncertainty is None else receiver_uncertainty


def priors_of(
    responses: xr.Dataset,
    array: xr.Dataset,
    walls: xr.Dataset,
    period: float | None,
    first_emission: float | None,
    receiver_uncertainty: float | None,
) -> Priors:
    """All that the user gave. A given period or first emission is held."""
    heard = responses_of(responses)
    clock, errors = Clock(0.0, heard.period), (np.inf, np.inf if period is None else 0.0)
    if first_emission is not None:
        clock, errors = _given_clock(heard, first_emission * float(responses["sound_speed"])), (0.0, 0.0)
    error = receiver_error(heard, receiver_uncertainty)
    return Priors(points_of(array), error, planes_of(walls), margins_of(walls), clock, errors)


def synchronised_starts(heard: Responses, priors: Priors, region: Region) -> Iterator[Scene]:
    """Rival clocks, each with the early pings that it places, best first. None if the clock was given."""
    if np.isnan(heard.period) or not priors.clock_errors[0]:
        return
    surface = priors.walls[(priors.walls.normals[:, 2] > 0.99) & ~priors.wall_errors.any(axis=1)][:1]
    for clock, emitters in synchronise(
        heard, priors.receivers, surface, np.array(region), not priors.clock_errors[1], priors.receiver_error
    ):
        yield first_scene(heard, priors, clock, emitters)


def given_start(responses: xr.Dataset, priors: Priors, clock: xr.Dataset, region: Region) -> Scene:
    """From a trajectory's emission times and positions. If it has no positions, the first are sought."""
    heard, priors = responses_of(responses), replace(priors, clock=clock_of(clock, responses))
    if clock["lost"].all():
        return seek_first_pings(heard, priors, np.array(region))
    return first_scene(heard, priors, priors.clock, points_of(clock))
