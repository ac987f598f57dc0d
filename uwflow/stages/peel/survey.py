"""The joint fit in one piece, for graphs that take a steady clock and coherent phases for granted."""

from dataclasses import replace
from itertools import chain, islice
from typing import Annotated

import numpy as np
import xarray as xr

from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, stage
from uwflow.kinds.labelled import labelled
from uwflow.peel.joint_fit import survey
from uwflow.peel.joint_fit.adjustment import adjust
from uwflow.peel.joint_fit.diagnostics import confirmed_pings, is_settled, scene_doubt
from uwflow.stages.peel import datasets
from uwflow.stages.peel.datasets import responses_of
from uwflow.stages.peel.ladder import NO_POSITION, strongest_walls, warn_if_outside
from uwflow.stages.peel.parameters import (
    Array,
    Boundaries,
    Compressed,
    FirstEmission,
    Period,
    ReceiverUncertainty,
    Region,
    Trajectory,
    Walls,
)
from uwflow.stages.peel.priors import given_start, priors_of, synchronised_starts
from uwflow.stages.peel.scenes import SCENE, fit_datasets, scene_of


@stage(kind="trajectory")
def shared_clock(
    responses: Compressed,
    array: Array,
    known_walls: Boundaries,
    *,
    region: Region,
    period: Period = None,
    receiver_uncertainty: ReceiverUncertainty = None,
) -> xr.Dataset:
    """The one clock that suits the early pings' direct and surface arrivals, and where they were."""
    heard, priors = (
        responses_of(responses),
        priors_of(responses, array, known_walls, period, None, receiver_uncertainty),
    )
    start = next(synchronised_starts(heard, priors, region), None)
    if start is None or start.located.sum() < min(len(start.emitters), 2):
        raise InputError(NO_POSITION)
    return datasets.trajectory_dataset(responses, start.emitters, start.clock.into_windows(heard))


@stage(outputs=SCENE | {"rounds": None})
def survey_scene(
    responses: Compressed,
    array: Array,
    known_walls: Boundaries,
    clock: Trajectory,
    *,
    region: Region,
    walls: Walls = "auto",
    period: Period = None,
    first_emission: FirstEmission = None,
    receiver_uncertainty: ReceiverUncertainty = None,
) -> dict[str, xr.Dataset]:
    """Find walls one by one in the unexplained sound. After each, refit all and locate more pings."""
    heard = responses_of(responses)
    priors = priors_of(responses, array, known_walls, period, first_emission, receiver_uncertainty)
    first = given_start(responses, priors, clock, region)
    starts = chain([first], islice(synchronised_starts(heard, priors, region), 1, None))
    best = survey.best_survey(heard, starts, priors, None if walls == "auto" else walls)
    if best is None or (
        first_emission is None
        and not is_settled(best[0])
        and confirmed_pings(best[0]).sum() < min(len(heard.starts), 2)
    ):
        raise InputError(NO_POSITION)
    fit, excess = best
    warn_if_outside(fit.scene.emitters[0], region, 2 * heard.wavelength)
    rounds = xr.Dataset(
        {"excess": labelled("iteration", excess, "unexplained power over the noise's", "1")},
        {"iteration": labelled("iteration", np.arange(len(excess)), "round")},
    )
    return fit_datasets(fit, replace(priors, clock=fit.scene.clock), responses, array) | {"rounds": rounds}


@stage(outputs=SCENE)
def refit_scene(
    responses: Compressed,
    array: Array,
    known_walls: Boundaries,
    trajectory: Trajectory,
    boundaries: Boundaries,
    receivers: Array,
    occlusion: Annotated[xr.Dataset, Kind("occlusion")],
    *,
    walls: Walls = "auto",
    period: Period = None,
    first_emission: FirstEmission = None,
    receiver_uncertainty: ReceiverUncertainty = None,
) -> dict[str, xr.Dataset]:
    """The second pass: the joint fit without the blocked direct paths. It keeps the strongest walls."""
    scene = scene_of(responses, trajectory, boundaries, receivers)
    priors = priors_of(responses, array, known_walls, period, first_emission, receiver_uncertainty)
    priors = replace(priors, clock=scene.clock, blocked=occlusion["blocked"].values)
    fit = adjust(responses_of(responses), scene, priors, scene.routes(), envelope_steps=0, phase_steps=6)
    results = fit_datasets(fit, priors, responses, array)
    if doubt := scene_doubt(fit):
        warn(doubt)
    return results | {
        "trajectory": results["trajectory"].drop_vars("level"),
        "boundaries": strongest_walls(results["boundaries"], walls, len(priors.walls)),
    }
