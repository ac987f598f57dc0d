"""Simulated tanks and harbours, and scores against their truth."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field
from scipy.optimize import linear_sum_assignment

from uwflow.errors import InputError
from uwflow.graph.stages.decorator import Kind, Units, stage
from uwflow.kinds.array import conform_array, points_of
from uwflow.kinds.clock import make_recording
from uwflow.kinds.labelled import labelled
from uwflow.peel.geometry.planes import Planes, norm
from uwflow.simulation.tank import PINGS, Tank, around, harbour, paper_tank, random_tank, sound
from uwflow.stages.parameters import NotNegative, Positive
from uwflow.stages.peel.datasets import boundaries_dataset, planes_of, position_variables
from uwflow.stages.peel.parameters import Trajectory

LAYOUTS = {
    "paper": paper_tank,
    "random_receivers": lambda rng: paper_tank(rng, random_receivers=True),
    "random": random_tank,
    "harbour": harbour,
}


@stage(outputs={"recording": "recording", "array": "array", "first_walls": "boundaries", "truth": "tank"})
def simulate_tank(
    *,
    layout: Annotated[
        Literal["paper", "random_receivers", "random", "harbour"],
        Field(description="paper, random_receivers, random or harbour"),
    ] = "paper",
    occluder: Annotated[bool, Field(description="Whether a cylinder blocks some paths")] = True,
    receivers: Annotated[int, Field(ge=1, le=4, description="Number of receivers")] = 4,
    snr: Annotated[
        float, Field(description="Peak of the median direct arrival over the noise's rms"), Units("dB")
    ] = 30.0,
    receiver_error: Annotated[
        NotNegative, Field(description="Standard deviation of each coordinate in `array`"), Units("m")
    ] = 0.0,
    known_walls: Annotated[
        int, Field(ge=1, description="Number of walls in `first_walls`, the surface included")
    ] = 6,
    wall_error: Annotated[
        tuple[NotNegative, NotNegative],
        Field(description="Most that their distances (m) and azimuths (degrees) are off"),
    ] = (0.0, 0.0),
    only_ping: Annotated[
        int | None,
        Field(ge=0, lt=PINGS, description="Simulate just this one; set `region_side` too"),
    ] = None,
    region_side: Annotated[
        Positive | None, Field(description="Of a cube to give as the region"), Units("m")
    ] = None,
    seed: Annotated[int, Field(ge=0, description="Seed of the scene, its errors and its noise")] = 0,
) -> dict[str, xr.Dataset]:
    """Fifteen pings with echoes to third order, the array and walls as a user knows them, and the truth."""
    layouts, errors, noise = np.random.default_rng(seed).spawn(3)
    tank = LAYOUTS[layout](layouts)
    tank = replace(
        tank, receivers=tank.receivers[:receivers], occluders=tank.occluders[: None if occluder else 0]
    )
    if only_ping is not None:
        tank = replace(tank, emitters=tank.emitters[only_ping, None])
    if region_side is not None:
        tank = replace(tank, region=around(tank.emitters[0], region_side / 2, layouts))
    stated = tank.receivers + receiver_error * errors.standard_normal(tank.receivers.shape)
    walls = tank.walls[:known_walls]
    steps = errors.uniform(-1, 1, (len(walls), 3)) * [np.radians(wall_error[1]), 0, wall_error[0]]
    steps[np.abs(walls.normals[:, 2]) > 0.9, 0] = steps[0] = 0
    return {
        "recording": make_recording(sound(tank, snr, noise), tank.sample_rate),
        "array": conform_array(
            xr.Dataset(position_variables("channel", stated), {"channel": np.arange(len(stated))})
        ),
        "first_walls": boundaries_dataset(walls.moved(steps, stated.mean(axis=0)), np.zeros_like(steps)),
        "truth": truth_dataset(tank),
    }


def truth_dataset(tank: Tank) -> xr.Dataset:
    """A scene as a dataset, with the values that `peel` takes as parameters."""
    walls = boundaries_dataset(tank.walls, np.zeros((len(tank.walls), 3)))[["normal", "distance"]]
    # One row of NaN stands for none, so that scenes with and without an occluder can share a sweep.
    cylinders = tank.occluders if len(tank.occluders) else np.full((1, 3), np.nan)
    return (
        walls.assign(position_variables("ping", tank.emitters))
        .assign(
            blocked=labelled(("ping", "channel"), tank.blocked, "the direct path is blocked"),
            receiver=labelled(("channel", "axis"), tank.receivers, "position of the receiver", "m"),
            cylinder=labelled(("occluder", "circle"), cylinders, "x, y and radius of the occluder", "m"),
            region=labelled(("axis", "limit"), tank.region, "box that holds the first ping", "m"),
            surface=labelled((), tank.walls.distances[0], "height of the surface", "m"),
            sound_speed=labelled((), tank.sound_speed, "speed of sound", "m s-1"),
            period=labelled((), tank.period, "time between pings", "s"),
            first_emission=labelled((), tank.first_emission, "emission of the first ping", "s"),
        )
        .assign_coords(
            ping=labelled("ping", np.arange(len(tank.emitters)), "ping"),
            channel=labelled("channel", np.arange(len(tank.receivers)), "channel"),
        )
    )


def _wall_errors(found: Planes, truth: xr.Dataset) -> dict[str, xr.Variable]:
    """Each found wall is paired with one true one, and compared at the middle of the array."""
    angles, gaps = found.differences(planes_of(truth), truth["receiver"].values.mean(axis=0))
    pairs = linear_sum_assignment(angles)
    angles, gaps = (errors[pairs] if errors.size else np.array([np.nan]) for errors in (angles, gaps))
    return {
        "walls": labelled((), len(found), "walls found", "1"),
        "wall_error": labelled((), np.sqrt(np.mean(gaps**2)), "rms error of the walls' distances", "m"),
        "worst_distance": labelled((), gaps.max(), "largest error of a wall's distance", "m"),
        "worst_angle": labelled((), angles.max(), "largest error of a wall's normal", "degree"),
    }


@stage
def score_tank(
    truth: Annotated[xr.Dataset, Kind("tank")],
    trajectory: Trajectory,
    boundaries: Annotated[xr.Dataset | None, Kind("boundaries")] = None,
    occlusion: Annotated[xr.Dataset | None, Kind("occlusion")] = None,
) -> xr.Dataset:
    """The errors of a track, of walls and of blocked paths. Pings at NaN only count as lost."""
    if trajectory.sizes["ping"] != truth.sizes["ping"]:
        raise InputError(
            f"The track has {trajectory.sizes['ping']} pings and the truth {truth.sizes['ping']}."
        )
    misses = norm(points_of(trajectory) - points_of(truth))
    scores = {
        "track_error": labelled((), np.sqrt(np.nanmean(misses**2)), "rms error of the track", "m"),
        "lost": labelled((), int(trajectory["lost"].sum()), "pings lost", "1"),
    }
    if boundaries is not None:
        scores |= _wall_errors(planes_of(boundaries), truth)
    if occlusion is not None:
        wrong = int((occlusion["blocked"].values != truth["blocked"].values).sum())
        scores["wrong_flags"] = labelled((), wrong, "direct paths flagged wrongly", "1")
    return xr.Dataset(scores)
