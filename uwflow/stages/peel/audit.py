"""Verdicts and uncertainties for the results of the paper's method."""

import numpy as np
import xarray as xr

from uwflow.errors import warn
from uwflow.graph.stages.decorator import stage
from uwflow.kinds.array import points_of
from uwflow.kinds.labelled import labelled
from uwflow.peel.paper import verdicts
from uwflow.peel.paper.audit import Arrivals
from uwflow.peel.verdicts import TRUSTED
from uwflow.stages.peel.datasets import emission_offsets_of, margins_of, planes_of, responses_of
from uwflow.stages.peel.fixes import toa_search
from uwflow.stages.peel.parameters import (
    Array,
    Boundaries,
    Compressed,
    FirstEmission,
    ReceiverUncertainty,
    Region,
    Trajectory,
)
from uwflow.stages.peel.priors import receiver_error
from uwflow.stages.peel.verdicts import verdict_variable, warn_of_doubts


def _audit(
    responses: xr.Dataset,
    array: xr.Dataset,
    trajectory: xr.Dataset,
    boundaries: xr.Dataset,
    given: int,
    region: Region,
    receiver_uncertainty: float | None,
    clock_is_known: bool,
) -> tuple[xr.Dataset, xr.Dataset]:
    """The track and all the walls with their verdicts. The first `given` walls are the user's."""
    heard, receivers, points = responses_of(responses), points_of(array), points_of(trajectory)
    walls, error = planes_of(boundaries), receiver_error(heard, receiver_uncertainty)
    arrivals = Arrivals.of(heard, points, emission_offsets_of(trajectory, responses), receivers, walls)
    doubts = verdicts.doubts_of_direct_paths(arrivals, len(points), len(receivers))
    doubts = np.where(trajectory["lost"].values, verdicts.UNHEARD, doubts).tolist()
    support = verdicts.wall_support(arrivals, np.array(doubts) == TRUSTED, len(walls))
    # A wall that was free to move has moved to suit the track, so its echoes are no check on it.
    mirrors = (support > verdicts.SUPPORTED) & ~margins_of(boundaries).any(axis=1)
    bounds = np.array(region) + heard.stride * heard.numbers[:, None, None] * [-1, 1] - points[..., None]
    of_pings, errors = verdicts.ping_verdicts(arrivals, doubts, mirrors, bounds, error, clock_is_known)
    trusted = np.array(of_pings) == TRUSTED
    unaided = verdicts.errors_without_arrivals(
        points, heard.numbers, errors, trusted, heard.stride, np.array(region)
    )
    of_walls = verdicts.wall_verdicts(
        walls, support, np.arange(len(walls)) < given, points[trusted], arrivals.reach
    )
    track = trajectory.assign(
        uncertainty=labelled("ping", np.minimum(errors, unaided), "rms distance from the truth", "m"),
        verdict=verdict_variable("ping", of_pings),
    )
    warn_of_doubts(track, "pings")
    return track, boundaries.assign(verdict=verdict_variable("boundary", of_walls))


@stage(outputs={"trajectory": "trajectory", "boundaries": "boundaries"})
def audit_track(
    responses: Compressed,
    array: Array,
    trajectory: Trajectory,
    boundaries: Boundaries,
    known_walls: Boundaries,
    *,
    region: Region,
    first_emission: FirstEmission = None,
    receiver_uncertainty: ReceiverUncertainty = None,
) -> dict[str, xr.Dataset]:
    """Give each ping and wall a verdict, by whether the arrivals that they predict are heard. None is moved.

    A wall with no echoes is left out, unless it is one of the known walls, which come first in `boundaries`.
    """
    given, clock_is_known = known_walls.sizes["boundary"], first_emission is not None
    track, walls = _audit(
        responses, array, trajectory, boundaries, given, region, receiver_uncertainty, clock_is_known
    )
    kept = (walls["verdict"].values != verdicts.NO_ECHOES) | (np.arange(walls.sizes["boundary"]) < given)
    if not kept.all():
        warn(f"{(~kept).sum()} of the {len(kept)} walls that were searched have no echoes, and are left out.")
    walls = walls.isel(boundary=kept).assign_coords(boundary=walls["boundary"].variable[: kept.sum()])
    warn_of_doubts(walls, "walls")
    return {"trajectory": track, "boundaries": walls}


@stage(kind="trajectory")
def audited_toa_search(
    responses: Compressed,
    array: Array,
    known_walls: Boundaries,
    clock: Trajectory,
    *,
    region: Region,
    receiver_uncertainty: ReceiverUncertainty = None,
) -> xr.Dataset:
    """`toa_search` on a known clock, with each ping's verdict and uncertainty."""
    track = toa_search(responses, array, known_walls, clock, region=region)
    given = known_walls.sizes["boundary"]
    return _audit(responses, array, track, known_walls, given, region, receiver_uncertainty, True)[0]
