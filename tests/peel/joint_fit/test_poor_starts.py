"""The default method when the first arrivals mislead it."""

from dataclasses import replace

import numpy as np
import pytest

from tests.peel.scenes import MM, peel, points, recording_of, score
from uwflow.peel.clock import Clock
from uwflow.peel.geometry.planes import Planes, norm
from uwflow.peel.joint_fit import survey
from uwflow.peel.joint_fit.adjustment import Priors
from uwflow.peel.joint_fit.synchronisation import strays, synchronise
from uwflow.simulation.tank import paper_tank
from uwflow.stages.peel.datasets import responses_of
from uwflow.stages.peel.pings import compress_pings, cut_pings, pulse_train, pulse_waveform
from uwflow.stages.simulation.tank import simulate_tank

TANK = paper_tank(np.random.default_rng(0))
SHALLOW = replace(TANK, walls=TANK.walls[:3], reflections=TANK.reflections[:3], emitters=TANK.emitters[:8])


def heard_in(recording):
    pings = cut_pings(recording, pulse_train(recording))
    return responses_of(compress_pings(pings, pulse_waveform(pings), sound_speed=TANK.sound_speed))


@pytest.mark.parametrize(("extra", "params"), [([], {}), ([[-0.04, -0.02, 0.03]], {"surface": None})])
def test_a_receiver_that_never_hears_the_pinger_directly_is_flagged(tmp_path, extra, params):
    post = np.array([[0.018, 0.083, 0.006]])
    tank = replace(SHALLOW, receivers=np.array([*TANK.receivers, *extra]), occluders=post)
    assert tank.blocked[:, 2].all()
    found = score(tank, peel(tank, tmp_path, **params))
    assert (found["walls"], found["wrong_flags"], found["lost"]) == (3, 0, 0)
    assert found["track_error"] < 0.5 * MM


@pytest.mark.parametrize(("level", "expected"), [(0.6, [6, 7]), (1.0, [])])
def test_pings_beyond_a_leap_are_dropped_if_they_are_as_faint_as_an_echo(level, expected):
    emitters, beyond = np.outer(range(8), [1.0, 0, 0]), np.arange(8) > 5
    emitters[beyond, 1], emitters[2] = 50, np.nan
    assert np.flatnonzero(strays(np.arange(8), emitters, np.where(beyond, level, 1), 1)).tolist() == expected


def test_a_start_that_explains_the_sound_poorly_gives_way_to_a_rival():
    heard, speed = heard_in(recording_of(SHALLOW)), TANK.sound_speed
    clock = Clock(TANK.first_emission * speed, TANK.period * speed)
    known = Priors(TANK.receivers, 0.1 * MM, TANK.walls[:1], np.zeros((1, 3)), clock, (np.inf, np.inf))
    wrong, right = (
        survey.first_scene(heard, known, clock, emitters)
        for emitters in (SHALLOW.emitters * [-1, 1, 1], SHALLOW.emitters + MM)
    )
    fit, _ = survey.best_survey(heard, starts := iter([wrong, right, "not needed"]), known, None)
    assert norm(fit.scene.emitters - SHALLOW.emitters).max() < 0.5 * MM
    assert list(starts) == ["not needed"]


def test_one_arrival_does_not_count_as_both_the_direct_path_and_the_surfaces_echo():
    scene = simulate_tank(layout="random", receiver_error=0.5 * MM, seed=206)
    truth, surface = scene["truth"], Planes.surface(float(scene["truth"]["surface"]))
    heard, receivers = heard_in(scene["recording"]), points(scene["array"])
    _, emitters = next(synchronise(heard, receivers, surface, truth["region"].values, False, 0.5 * MM))
    assert np.nanmax(norm(emitters - points(truth))) < 15 * MM
