"""The rungs of the default method above the direct paths. Each gives its own attempt, and any objection."""

from dataclasses import replace
from itertools import chain
from typing import Annotated

import numpy as np
import xarray as xr

from uwflow.graph.stages.decorator import Kind, stage
from uwflow.kinds.array import points_of
from uwflow.kinds.labelled import labelled
from uwflow.peel.direct.verdicts import BEARING_ONLY, USABLE
from uwflow.peel.joint_fit.adjustment import Fit, Priors
from uwflow.peel.joint_fit.diagnostics import is_settled
from uwflow.peel.joint_fit.scene import Scene, explain
from uwflow.peel.joint_fit.survey import seek_first_pings
from uwflow.peel.ladder import echo_delays, judgement, phases, shared_clock
from uwflow.peel.verdicts import TRUSTED
from uwflow.stages.peel.checks import FEWEST_FOR_TDOA
from uwflow.stages.peel.datasets import responses_of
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
from uwflow.stages.peel.scenes import SCENE, empty_scene, fit_datasets, scene_of
from uwflow.stages.peel.verdicts import verdict_variable


def _direct_fixes(direct: xr.Dataset, responses: xr.Dataset) -> judgement.DirectFixes:
    emissions, verdicts = direct["emitted"].values * float(responses["sound_speed"]), direct["verdict"].values
    placed = np.isin(verdicts, [TRUSTED, BEARING_ONLY])
    return judgement.DirectFixes(
        points_of(direct), emissions, direct["uncertainty"].values, verdicts == TRUSTED, placed
    )


def _free_starts(direct: xr.Dataset, responses: xr.Dataset, priors: Priors) -> list[Scene]:
    """One from the direct fixes that are in no doubt but of their range or levels, if there are any."""
    is_fit = np.isin(direct["verdict"], USABLE)
    points = np.where(is_fit[:, None], points_of(direct), np.nan)
    return [echo_delays.free_start(responses_of(responses), points, priors)] if is_fit.any() else []


def _with_objection(results: dict[str, xr.Dataset], objection: str) -> dict[str, xr.Dataset]:
    text = labelled((), np.array(objection, object), "why this rung does not hold, if it does not")
    return results | {"trajectory": results["trajectory"].assign(objection=text)}


def _judge_fit(
    fit: Fit,
    priors: Priors,
    responses: xr.Dataset,
    array: xr.Dataset,
    direct: xr.Dataset,
    free: xr.Dataset | None = None,
) -> dict[str, xr.Dataset]:
    results = fit_datasets(fit, replace(priors, clock=fit.scene.clock), responses, array)
    uncertainties, fixes = results["trajectory"]["uncertainty"].values, _direct_fixes(direct, responses)
    pings = judgement.ping_verdicts(fit, uncertainties, fixes)
    walls = judgement.wall_verdicts(fit, len(priors.walls), pings)
    results["trajectory"]["verdict"] = verdict_variable("ping", pings)
    results["boundaries"]["verdict"] = verdict_variable("boundary", walls)
    below = np.fmin(fixes.uncertainties, np.nan if free is None else free["uncertainty"].values)
    return _with_objection(results, judgement.objection(fit, uncertainties, pings, fixes, below))


@stage(outputs=SCENE)
def fit_echo_delays(
    responses: Compressed,
    array: Array,
    known_walls: Boundaries,
    direct: Trajectory,
    *,
    receiver_uncertainty: ReceiverUncertainty = None,
) -> dict[str, xr.Dataset]:
    """Walls from the envelopes of the echoes, and the track refitted with them, with no shared clock."""
    priors = priors_of(responses, array, known_walls, None, None, receiver_uncertainty)
    if not (starts := _free_starts(direct, responses, priors)):
        return _with_objection(empty_scene(responses, array, known_walls), judgement.NO_START)
    fit = echo_delays.fit_echo_delays(responses_of(responses), starts[0], priors)
    return _judge_fit(fit, priors, responses, array, direct)


@stage(outputs=SCENE)
def fit_shared_clock(
    responses: Compressed,
    array: Array,
    known_walls: Boundaries,
    direct: Trajectory,
    trajectory: Trajectory,
    boundaries: Boundaries,
    receivers: Array,
    *,
    region: Region,
    period: Period = None,
    first_emission: FirstEmission = None,
    receiver_uncertainty: ReceiverUncertainty = None,
) -> dict[str, xr.Dataset]:
    """The scene of the rung below with one steady clock. If the pings keep none, that scene as it is."""
    heard = responses_of(responses)
    below = {"trajectory": trajectory, "boundaries": boundaries, "receivers": receivers}
    if np.isnan(heard.period):
        return _with_objection(
            below, judgement.NOT_PERIODIC if period is None else judgement.OFF_THE_GIVEN_CLOCK
        )
    priors = priors_of(responses, array, known_walls, period, first_emission, receiver_uncertainty)
    free = None
    if (trajectory["verdict"] == TRUSTED).any():
        scene = replace(scene_of(responses, **below), coherent=False)
        free = Fit(scene, explain(heard, scene, scene.routes()))
    tied = shared_clock.fit_shared_clock(heard, free, synchronised_starts(heard, priors, region), priors)
    if tied is not None:
        return _judge_fit(tied, priors, responses, array, direct, trajectory)
    unsteady = judgement.UNSTEADY if period is None else judgement.OFF_THE_GIVEN_CLOCK
    return _with_objection(below, judgement.NO_START if trajectory["lost"].all() else unsteady)


@stage(outputs=SCENE)
def fit_phases(
    responses: Compressed,
    array: Array,
    known_walls: Boundaries,
    direct: Trajectory,
    trajectory: Trajectory,
    boundaries: Boundaries,
    receivers: Array,
    clock: Annotated[xr.Dataset | None, Kind("trajectory")] = None,
    *,
    region: Region,
    walls: Walls = "auto",
    period: Period = None,
    first_emission: FirstEmission = None,
    receiver_uncertainty: ReceiverUncertainty = None,
) -> dict[str, xr.Dataset]:
    """The scene of the rung below fitted to the waveforms, with the further walls and pings that they show.

    Where the direct paths leave the track in doubt, rival starts are tried until one explains the sound.
    """
    heard = responses_of(responses)
    priors = priors_of(responses, array, known_walls, period, first_emission, receiver_uncertainty)
    starts: list[Scene] = []
    if clock is not None:
        starts.append(given_start(responses, priors, clock, region))
    elif not trajectory["lost"].all():
        starts.append(scene_of(responses, trajectory, boundaries, receivers))
    elif first_emission is not None:
        starts.append(seek_first_pings(heard, priors, np.array(region)))
    if trajectory.get("shared_clock", False) and first_emission is None:
        starts += _free_starts(direct, responses, priors)
    fixes = _direct_fixes(direct, responses)
    sure = fixes.placed if len(priors.receivers) > FEWEST_FOR_TDOA else fixes.trusted
    rivals = iter(()) if sure.sum() > heard.is_heard.sum() / 2 else synchronised_starts(heard, priors, region)
    fit = phases.fit_phases(heard, chain(starts, rivals), priors, None if walls == "auto" else walls)
    if fit is None:
        return _with_objection(empty_scene(responses, array, known_walls), judgement.NO_START)
    results = _judge_fit(fit, priors, responses, array, direct)
    if not is_settled(fit) and len(fit.scene.walls) < (boundaries["verdict"] == TRUSTED).sum():
        return _with_objection(results, judgement.INCOHERENT)
    return results
