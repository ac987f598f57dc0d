"""The graph `peel` with its default method, against the truth of simulated scenes."""

from dataclasses import replace

import numpy as np
import pytest

import uwflow
from tests.peel.scenes import MM, array_of, peel, points, recording_of, score
from uwflow.kinds.clock import make_recording
from uwflow.peel.geometry.planes import norm
from uwflow.report.figures.choice import draw
from uwflow.simulation.tank import box, harbour, paper_tank, random_tank, sound
from uwflow.stages.peel.datasets import planes_of

TANK = paper_tank(np.random.default_rng(0))


def test_an_independently_simulated_tank_is_tracked_and_mapped(shared_data, tmp_path):
    folder = shared_data / "sim_tank"
    region = [[0, 0.2], [-0.08, 0.12], [-0.1, 0.05]]
    inputs = {"recording": folder / "tank.wav", "array": folder / "array.csv"}
    params = {"sound_speed": 1485, "surface": 0.055, "walls": 6, "region": region}
    outputs = uwflow.run("peel", inputs, params, store=tmp_path, threads=1).outputs
    rows = [line.split(",") for line in (folder / "truth.csv").read_text().splitlines()[1:]]
    truth = np.array([row[1:5] for row in rows], float)
    assert np.sqrt(np.mean(norm(points(outputs["trajectory"]) - truth[:, 1:]) ** 2)) < 0.5 * MM
    np.testing.assert_allclose(outputs["trajectory"]["emitted"], truth[:, 0], atol=3e-7)
    walls = box(np.array([-0.095, -0.15, -0.115]), np.array([0.235, 0.19, 0.055]))
    angles, gaps = walls.differences(planes_of(outputs["boundaries"]), np.zeros(3))
    assert ((angles < 1) & (gaps < MM)).sum(axis=1).tolist() == [1] * 6
    blocked = [np.flatnonzero(each).tolist() for each in outputs["occlusion"]["blocked"].values]
    assert blocked == [[int(channel) for channel in row[5].split()] for row in rows]
    voxels = outputs["occluder"]
    inside = np.hypot(voxels["x"] - 0.064, voxels["y"] - 0.066) < 0.013
    assert (voxels["blocked"] & inside).sum() > 20
    assert not ((voxels["state"] == 1) & (np.hypot(voxels["x"] - 0.064, voxels["y"] - 0.066) < 0.01)).any()


@pytest.mark.parametrize("seed", [0, 1])
def test_other_tanks_are_as_accurate(tmp_path, seed):
    tank = random_tank(np.random.default_rng(seed))
    found = score(tank, peel(tank, tmp_path))
    assert (found["walls"], found["wrong_flags"], found["lost"]) == (6, 0, 0)
    assert found["track_error"] < 0.5 * MM
    assert found["worst_distance"] < MM
    assert found["worst_angle"] < 1


def test_misplaced_receivers_are_refined_and_the_uncertainty_covers_the_error(tmp_path):
    rng = np.random.default_rng(2)
    tank = random_tank(rng)
    stated = tank.receivers + rng.normal(0, 0.5 * MM, (4, 3))
    outputs = peel(tank, tmp_path, inputs={"array": array_of(stated)})
    found = score(tank, outputs)
    assert (found["walls"], found["wrong_flags"], found["lost"]) == (6, 0, 0)
    assert max(found["track_error"], found["worst_distance"]) < 1.5 * MM
    assert found["worst_angle"] < 1.5
    assert 1 / 5 < found["track_error"] / outputs["trajectory"]["uncertainty"].mean() < 3

    def spacing_error(receivers):
        return np.abs(
            norm(receivers[:, None] - receivers) - norm(tank.receivers[:, None] - tank.receivers)
        ).max()

    assert spacing_error(points(outputs["receivers"])) < spacing_error(stated) / 5


@pytest.mark.parametrize("pulse_is_given", [False, True])
def test_a_harbour_is_tracked_to_a_fifth_of_a_wavelength(tmp_path, pulse_is_given):
    tank = harbour(np.random.default_rng(int(pulse_is_given)))
    pulse = make_recording(tank.pulse.at(np.arange(-300, 300)[:, None] / 96e3), 96e3)
    found = score(tank, peel(tank, tmp_path, inputs={"pulse": pulse} if pulse_is_given else None))
    assert (found["walls"], found["wrong_flags"], found["lost"]) == (4, 0, 0)
    assert found["track_error"] < tank.sound_speed / 10e3 / 5
    assert found["worst_angle"] < 0.5


def test_dirty_sound_with_no_surface_given_and_only_single_bounces_is_tracked(tmp_path):
    pressure = sound(TANK, 30, np.random.default_rng(0), order=1) * [1, -0.5, 2, 0.7] + 0.3
    pressure += 0.3 * np.sin(2 * np.pi * 5e4 * np.arange(len(pressure)) / TANK.sample_rate)[:, None]
    pressure[7000, 1], pressure[9300, 2] = np.nan, 5
    found = score(
        TANK, peel(TANK, tmp_path, make_recording(pressure, TANK.sample_rate), surface=None, walls=6)
    )
    assert (found["wrong_flags"], found["lost"]) == (0, 0)
    assert found["track_error"] < 0.5 * MM


def test_pings_in_a_gap_are_left_out_and_a_missed_one_is_flagged_lost(tmp_path):
    emitters = TANK.emitters.copy()
    emitters[3] = np.nan
    pressure = recording_of(replace(TANK, emitters=emitters))["pressure"].values
    starts = np.array([0, 9900 * 400], "timedelta64[ns]")
    recording = make_recording(
        np.vstack([pressure[:7600], pressure[9900:]]), TANK.sample_rate, starts, [0, 7600]
    )
    with pytest.warns(uwflow.UwflowWarning, match=r"lost at 1 of 13 pings \(3\)"):
        trajectory = peel(TANK, tmp_path, recording, period=TANK.period)["trajectory"]
    numbers = trajectory["ping"].values
    assert numbers.tolist() == [*range(6), *range(8, 15)]
    assert numbers[trajectory["lost"].values].tolist() == [3]
    np.testing.assert_allclose(points(trajectory), emitters[numbers], atol=0.5 * MM)


def test_a_count_of_walls_that_the_echoes_deny_is_reported(tmp_path):
    tank = replace(TANK, walls=TANK.walls[:2], reflections=TANK.reflections[:2])
    with pytest.warns(uwflow.UwflowWarning, match="`walls` is 3, but the echoes show 2"):
        assert peel(tank, tmp_path, walls=3)["boundaries"].sizes["boundary"] == 2


def test_the_demo_draws_the_tank_and_the_accumulator(tmp_path):
    outputs = uwflow.run("demo_peel", store=tmp_path, threads=1).outputs
    assert outputs["score"]["track_error"] < 1.5 * MM
    above, side = draw("trajectory", outputs)[0].axes
    assert (above.get_ylabel(), side.get_ylabel()) == ("y (m)", "z (m)")
    paths = next(each for each in above.collections if each.get_label() == "blocked paths")
    assert len(paths.get_segments()) == outputs["truth"]["blocked"].sum()
    assert len(draw("accumulator", outputs)) == 1
    for name in outputs:
        assert all("long_name" in each.attrs for each in outputs[name].variables.values())


@pytest.mark.parametrize(
    ("receivers", "params", "message"),
    [
        (TANK.receivers[:3], {}, "at least 4 receivers"),
        (np.outer(range(4), [0.01, 0.02, 0]), {}, "one line"),
        (TANK.receivers[[0, 1, 2, 2]], {}, "only 3 distinct places"),
        (TANK.receivers * [1, 1, 0], {"surface": None}, "mirror image"),
        (TANK.receivers, {"surface": -0.055}, "a hydrophone is not below it"),
        (TANK.receivers, {"band": [1e5, 4e6]}, "half the sample rate"),
        (TANK.receivers, {"period": 500}, "Give it in seconds"),
        (TANK.receivers, {"first_emission": 0}, "together with `period`"),
        (TANK.receivers, {"region": [[1, 0], [0, 1], [0, 1]]}, "lower limit comes first"),
        (TANK.receivers, {}, "no pulses"),
        (TANK.receivers, {"band": [1e5, 4e5]}, "no pulses"),
        (TANK.receivers, {"band": [1e5, 4e5], "period": 5e-4}, "no pulses"),
    ],
)
def test_what_cannot_be_tracked_gets_a_clear_message(tmp_path, receivers, params, message):
    noise = make_recording(np.random.default_rng(0).standard_normal((20_000, len(receivers))), 2.5e6)
    with pytest.raises(uwflow.InputError, match=message):
        peel(replace(TANK, receivers=receivers), tmp_path, noise, **params)


def test_an_array_that_does_not_match_the_sound_is_refused(tmp_path):
    with pytest.raises(uwflow.InputError, match=r"lists 3 hydrophones, but .* has 4 channels"):
        peel(TANK, tmp_path, inputs={"array": array_of(TANK.receivers[:3])})
    with pytest.raises(uwflow.InputError, match="No position explains"):
        peel(TANK, tmp_path, inputs={"array": array_of(TANK.receivers / 3)})
