"""The default method: the clock from many pings at once, then walls and track fitted to the waveforms."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Annotated

import numpy as np
import xarray as xr

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, stage
from uwflow.kinds.labelled import labelled
from uwflow.peel.direct.clock import Clock, synchronise
from uwflow.peel.joint_fit import survey
from uwflow.peel.joint_fit.adjustment import Priors, adjust
from uwflow.peel.joint_fit.diagnostics import confirmed, is_settled, reliability_warnings
from uwflow.peel.occlusion import fitted_levels
from uwflow.peel.responses import Responses
from uwflow.stages.peel import datasets
from uwflow.stages.peel.datasets import margins_of, planes_of, points_of, responses_of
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
from uwflow.stages.peel.scenes import clock_of, fit_datasets, scene_of

# A stated period may be off by this share, as two crystal clocks are.
CLOCK_DRIFT = 1e-4
NO_POSITION = (
    "No position explains the first arrivals of the early pings. At least 4 receivers must hear them "
    "directly, or 3 if `surface` is given. Check the array and its channels' order, `sound_speed`, "
    "`surface` and `region`."
)


def _receiver_error(heard: Responses, receiver_uncertainty: float | None) -> float:
    return heard.wavelength / 10 if receiver_uncertainty is None else receiver_uncertainty


def _starts(
    heard: Responses,
    array: xr.Dataset,
    walls: xr.Dataset,
    region: Region,
    period: float | None,
    receiver_uncertainty: float | None,
) -> Iterator[tuple[Clock, Floats]]:
    planes = planes_of(walls)
    surface = planes[(planes.normals[:, 2] > 0.99) & ~margins_of(walls).any(axis=1)][:1]
    error = _receiver_error(heard, receiver_uncertainty)
    return synchronise(heard, points_of(array), surface, np.array(region), period is not None, error)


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
    heard = responses_of(responses)
    starts = _starts(heard, array, known_walls, region, period, receiver_uncertainty)
    if (start := next(starts, None)) is None or np.isfinite(start[1][:, 0]).sum() < min(len(start[1]), 2):
        raise InputError(NO_POSITION)
    clock, emitters = start
    return datasets.trajectory_dataset(responses, emitters, clock.into_windows(heard))


def _priors(
    heard: Responses,
    array: xr.Dataset,
    walls: xr.Dataset,
    clock: Clock,
    period: float | None,
    first_emission: float | None,
    receiver_uncertainty: float | None,
) -> Priors:
    errors = (
        (np.inf, np.inf if period is None else CLOCK_DRIFT * heard.period)
        if first_emission is None
        else (0, 0)
    )
    error = _receiver_error(heard, receiver_uncertainty)
    return Priors(points_of(array), error, planes_of(walls), margins_of(walls), clock, errors)


@stage(outputs={"trajectory": "trajectory", "boundaries": "boundaries", "receivers": "array", "rounds": None})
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
    priors = _priors(
        heard, array, known_walls, clock_of(clock, responses), period, first_emission, receiver_uncertainty
    )
    starts: Iterator[tuple[Clock, Floats]] = iter([(priors.clock, points_of(clock))])
    if first_emission is None:
        rivals = _starts(heard, array, known_walls, region, period, receiver_uncertainty)
        starts = chain(starts, islice(rivals, 1, None))
    fit, excess = survey.best_survey(
        heard, starts, priors, np.array(region), None if walls == "auto" else walls
    )
    if first_emission is None and not is_settled(fit) and confirmed(fit).sum() < min(len(heard.starts), 2):
        raise InputError(NO_POSITION)
    box, first = np.array(region), fit.scene.emitters[0]
    if (np.abs(first - box.mean(axis=1)) > 0.6 * np.ptp(box, axis=1) + 2 * heard.wavelength).any():
        warn(f"The first ping seems to be at {np.round(first, 3).tolist()}, which is outside `region`.")
    rounds = xr.Dataset(
        {"excess": labelled("iteration", excess, "unexplained power over the noise's", "1")},
        {"iteration": labelled("iteration", np.arange(len(excess)), "round")},
    )
    results = fit_datasets(fit, responses, array)
    results["trajectory"]["level"] = datasets.level_variable(fitted_levels(fit.explanation))
    return results | {"rounds": rounds}


@stage(outputs={"trajectory": "trajectory", "boundaries": "boundaries", "receivers": "array"})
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
    heard, clock = responses_of(responses), clock_of(trajectory, responses)
    priors = _priors(heard, array, known_walls, clock, period, first_emission, receiver_uncertainty)
    scene = scene_of(trajectory, boundaries, receivers, clock)
    fit = adjust(
        heard,
        scene,
        replace(priors, blocked=occlusion["blocked"].values),
        scene.routes(),
        envelope_steps=0,
        phase_steps=6,
    )
    results, found = fit_datasets(fit, responses, array), len(scene.walls)
    for message in reliability_warnings(fit):
        warn(message)
    if walls != "auto" and walls != found:
        warn(
            f"`walls` is {walls}, but the echoes show {found}." + " The strongest are kept." * (found > walls)
        )
        strengths = results["boundaries"]["strength"].values + 1e3 * (np.arange(found) < len(priors.walls))
        results["boundaries"] = results["boundaries"].isel(boundary=np.sort(np.argsort(-strengths)[:walls]))
    return results
