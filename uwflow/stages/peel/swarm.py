"""The paper's tracker: a particle swarm at each ping, inside a Kalman filter."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.errors import warn
from uwflow.graph.stages.decorator import Kind, Scan, stage
from uwflow.kinds.array import points_of
from uwflow.kinds.labelled import labelled
from uwflow.peel.geometry.planes import norm
from uwflow.peel.paper.kalman import Motion
from uwflow.peel.paper.swarm import Problem, fly
from uwflow.peel.paper.track_walls import best_along_track
from uwflow.stages.peel.datasets import (
    boundaries_dataset,
    emission_offsets_of,
    margins_of,
    planes_of,
    responses_of,
    trajectory_dataset,
)
from uwflow.stages.peel.parameters import Array, Boundaries, Compressed, Trajectory

# In wavelengths. The paper's grid is 0.5 mm at a wavelength of 5.3 mm, and it gives no noise for its filter.
GRID_STEP = 0.094
FIX_ERROR = 0.15
LONE_FIX_ERROR = 0.45
FIRST_ACCELERATION = 0.15
# A fix is lost if its strongest direct arrival is below this share of the ping's peak.
LEAST_DIRECT = 0.3


@stage(kind="trajectory", pattern=Scan("ping", inputs=("responses", "fixes", "occlusion")))
def swarm_tracking(
    responses: Compressed,
    fixes: Trajectory,
    array: Array,
    first_walls: Boundaries,
    occlusion: Annotated[xr.Dataset | None, Kind("occlusion")] = None,
    state: xr.Dataset | None = None,
    *,
    particles: Annotated[int, Field(ge=2, description="Particles in the swarm; the paper has 128")] = 64,
    iterations: Annotated[
        int, Field(ge=1, description="Iterations for each ping; the paper has 5,000")
    ] = 200,
    grid: Annotated[
        int, Field(ge=1, le=61, description="Points along each side of the grid of positions")
    ] = 13,
    jerk: Annotated[
        float,
        Field(gt=0, description="Change of acceleration that the filter expects, wavelengths a ping cubed"),
    ] = 0.03,
    seed: Annotated[int, Field(ge=0, description="Seed of the swarm")] = 0,
) -> tuple[xr.Dataset, xr.Dataset]:
    """Algorithm 4 for one ping. The grid is centred on the filter's prediction, or at first on the TOA fix.

    The walls may move within their uncertainties. Blocked direct paths are left out of the sum.
    """
    heard, receivers, number = responses_of(responses), points_of(array), int(responses["ping"][0])
    margins = margins_of(first_walls)
    error = (FIX_ERROR if len(receivers) > 1 else LONE_FIX_ERROR) * heard.wavelength
    seen, centre = 0 if state is None else int(state["seen"]), points_of(fixes)[0]
    start, motion, gap = np.zeros(3 * margins.any(axis=1).sum()), Motion(np.zeros((3, 3)), np.eye(3)), 1
    if state is not None:
        start, gap = state["particle"].values[1:], number - int(state["number"])
        motion = Motion(state["motion"].values, state["covariance"].values)
    if seen >= 2:
        motion = motion.predicted(gap, jerk * heard.wavelength)
        centre = motion.state[0]
    direct = np.ones(len(receivers), bool) if occlusion is None else ~occlusion["blocked"].values[0]
    axes = centre[:, None] + (np.arange(grid) - (grid - 1) / 2) * GRID_STEP * heard.wavelength
    emission_offsets = emission_offsets_of(fixes, responses)
    problem = Problem(
        *heard.rectified(0), emission_offsets[0], receivers, direct, planes_of(first_walls), margins, axes
    )
    best = fly(problem, start, particles, iterations, np.random.default_rng([seed, number]))
    if seen >= 2:
        motion = motion.updated(best.point, error)
    else:
        motion = Motion.from_two_fixes(
            motion.state[0] if seen else best.point,
            best.point,
            gap,
            error,
            FIRST_ACCELERATION * heard.wavelength,
        )
    arrivals = heard.read(
        heard.traces, 0, np.arange(len(receivers)), emission_offsets[0] + norm(best.point - receivers)
    )
    is_lost = np.abs(arrivals).max() < LEAST_DIRECT * np.abs(heard.traces).max()
    # One receiver's fixes scatter by more than the filter lags.
    point = best.point if len(receivers) > 1 else motion.state[0]
    result = trajectory_dataset(responses, point[None], emission_offsets).assign(
        lost=labelled("ping", [is_lost], "not located"),
        uncertainty=labelled(
            "ping", [np.sqrt(3 * motion.covariance[0, 0])], "the Kalman filter's expected error", "m"
        ),
    )
    return result, xr.Dataset(
        {
            "seen": seen + 1,
            "number": number,
            # A leading zero keeps the array from being empty when every wall is fixed.
            "particle": ("unknown", np.append(0, best.particle)),
            "motion": (("derivative", "axis"), motion.state),
            "covariance": (("derivative", "other"), motion.covariance),
        }
    )


@stage(kind="boundaries")
def walls_along_track(
    responses: Compressed, array: Array, trajectory: Trajectory, first_walls: Boundaries
) -> xr.Dataset:
    """The walls that maximise Eq. 6 summed over the track. Their uncertainties stay the margins searched."""
    if lost := int(trajectory["lost"].sum()):
        warn(f"The track is lost at {lost} of {trajectory.sizes['ping']} pings, which `lost` marks.")
    margins, emission_offsets = margins_of(first_walls), emission_offsets_of(trajectory, responses)
    walls = best_along_track(
        responses_of(responses),
        points_of(trajectory),
        emission_offsets,
        points_of(array),
        planes_of(first_walls),
        margins,
    )
    return boundaries_dataset(walls, margins)
