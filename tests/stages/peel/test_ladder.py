"""The rungs of `peel`, with the faults of real pingers, in tanks from pyroomacoustics."""

import numpy as np
import pytest

import uwflow
from benchmarks import open_water
from benchmarks import room_scenes as rooms
from benchmarks.peel_faults import FAULTS, trial
from benchmarks.peel_robustness import false_walls, track_errors
from tests.peel.scenes import MM, array_of, points
from uwflow.kinds.clock import make_recording


@pytest.mark.parametrize(
    ("fault", "rung", "limit"),
    [
        ("irregular", "phases", "pulses were found, but they are not periodic"),
        ("jitter", "phases", "do not keep a steady period"),
        ("missing", "phases", ""),
        ("burst", "direct paths", "Phases: "),
    ],
)
def test_a_faulty_pinger_is_tracked_within_its_uncertainty(fault, rung, limit):
    found, outputs = trial(fault, 7)
    track = outputs["trajectory"]
    assert found.track < FAULTS[fault]
    assert (found.lost, found.false_walls, found.counts_walls) == (0, 0, rung == "phases")
    assert len(found.surprises) == (12 if fault == "missing" else 16)
    assert max(found.surprises) < 2
    assert (track["rung"].item(), bool(track["limit"].item())) == (rung, bool(limit))
    assert limit in track["limit"].item()
    assert any(limit in each for each in found.complaints)


def run_in(scene, sound, store, **params):
    inputs = {"recording": make_recording(sound, rooms.RATE), "array": array_of(scene.receivers)}
    known = {"sound_speed": rooms.SPEED, "region": [[0, side] for side in rooms.SIZE]}
    return uwflow.run("peel", inputs, known | params, store=store, threads=1)


def test_a_given_period_is_held_and_every_rung_can_be_inspected(tmp_path):
    scene = rooms.room(rng := np.random.default_rng(1))
    run = run_in(scene, rooms.record(scene, rng), tmp_path, period=rooms.PERIOD)
    np.testing.assert_allclose(np.diff(run.outputs["trajectory"]["emitted"]), rooms.PERIOD, rtol=1e-9)
    names = "direct", "echo_delays.trajectory", "shared_clock.trajectory", "phases.trajectory"
    for name in names:
        misses, surprises = track_errors(run.node(name), scene.track, scene.times)
        assert (len(misses), max(surprises, default=0) < 2) == (16, True), name
    walls = run.node("echo_delays.boundaries")
    assert walls.sizes["boundary"] >= 2
    assert false_walls(walls, scene.walls, rooms.SIZE / 2, MM) == 0


@pytest.mark.filterwarnings("ignore::uwflow.UwflowWarning")
def test_irregular_pulses_that_suggest_a_long_period_each_keep_a_window(tmp_path):
    scene = rooms.room(rng := np.random.default_rng(4), "irregular")
    first, last = ((scene.times[[2, 14]] - [2e-4, 5e-5]) * rooms.RATE).astype(int)
    track = run_in(scene, rooms.record(scene, rng)[first:last], tmp_path).outputs["trajectory"]
    np.testing.assert_allclose(points(track), scene.track[2:14], atol=0.5 * MM)


def test_a_wrong_period_is_named_and_does_not_bend_the_track(tmp_path):
    scene = rooms.room(rng := np.random.default_rng(2), pings=10)
    with pytest.warns(uwflow.UwflowWarning, match="do not keep the clock that was given"):
        run = run_in(scene, rooms.record(scene, rng), tmp_path, period=1.01 * rooms.PERIOD)
    np.testing.assert_allclose(points(run.outputs["trajectory"]), scene.track, atol=0.5 * MM)


@pytest.mark.filterwarnings("ignore::uwflow.UwflowWarning")
def test_uncertainties_grow_when_the_receivers_are_not_where_they_are_said_to_be(tmp_path):
    scene = rooms.room(rng := np.random.default_rng(3), receivers=6)
    sound = rooms.record(scene, rng)
    scene.receivers[:] += rng.normal(0, 3 * MM, scene.receivers.shape)
    outputs = run_in(scene, sound, tmp_path).outputs
    misses, surprises = track_errors(outputs["trajectory"], scene.track, scene.times)
    assert np.median(misses) > MM
    assert np.quantile(surprises, 0.9) < 2


@pytest.mark.filterwarnings("ignore::uwflow.UwflowWarning")
@pytest.mark.parametrize("seed", [1, 5])
def test_a_long_tone_makes_no_false_wall_and_no_false_confidence(tmp_path, seed):
    scene = open_water.sea(rng := np.random.default_rng(seed), 6, pulse=open_water.tag, duration=5e-3)
    inputs = {
        "recording": make_recording(open_water.record(scene, rng, 6), scene.rate),
        "array": array_of(scene.receivers),
    }
    run = uwflow.run(
        "peel", inputs, {"sound_speed": open_water.SPEED, "region": scene.region}, store=tmp_path
    )
    _, surprises = track_errors(run.outputs["trajectory"], scene.track, scene.times)
    assert (len(surprises), max(surprises) < 5) == (len(scene.times), True)
    assert (abs(run.outputs["boundaries"]["distance"]) < 0.1).all()
