"""The paper's method, and the pipelines of its Table II and Fig. 12 on a few seeds."""

import numpy as np
import pytest

import uwflow
from tests.peel.scenes import MM, peel, points, score
from uwflow.kinds.clock import make_recording
from uwflow.peel.geometry.planes import norm
from uwflow.simulation.tank import paper_tank
from uwflow.stages.simulation.tank import simulate_tank

TABLE_II = {"no occluder": 1.5, "first pass": 3.9, "second pass": 2.7, "random receivers": 2.6}


def test_table_2_is_met_from_walls_known_to_5_mm_and_6_degrees(tmp_path):
    outputs = uwflow.run("peel_table2", params={"trials": 1}, store=tmp_path, threads=1).outputs
    for row, millimetres in TABLE_II.items():
        assert outputs["four_receivers"]["track_error"].sel(row=row) < millimetres * MM
    assert outputs["single_scores"].sizes == {"trial": 1}


@pytest.mark.filterwarnings("ignore:.*Walls are missing")  # The sixth is not given.
@pytest.mark.parametrize("method", ["default", "paper"])
def test_one_receiver_tracks_given_the_clock_and_first_walls(tmp_path, method):
    errors = []
    for seed in range(1, 4):
        scene = simulate_tank(
            receivers=1,
            occluder=False,
            known_walls=5,
            wall_error=(0.5 * MM, 0.5),
            region_side=6 * MM,
            seed=seed,
        )
        truth = scene.pop("truth")
        params = {
            name: truth[name].values.tolist()
            for name in ("sound_speed", "region", "period", "first_emission")
        }
        outputs = uwflow.run("peel", scene, params | {"method": method}, store=tmp_path, threads=1).outputs
        errors.append(np.sqrt(np.mean(norm(points(outputs["trajectory"]) - points(truth)) ** 2)))
    assert np.median(errors) < 2.1 * MM


def test_the_papers_chain_runs_from_the_sound_alone_and_finds_the_blocked_paths(tmp_path):
    tank = paper_tank(np.random.default_rng(0))
    found = score(tank, peel(tank, tmp_path, method="paper", walls=6, iterations=50))
    assert found["track_error"] < 2.7 * MM
    assert (found["wrong_flags"], found["lost"]) == (0, 0)


def test_the_swarm_and_the_track_correct_rough_walls(tmp_path):
    tank = paper_tank(np.random.default_rng(0))
    rough = simulate_tank(wall_error=(5 * MM, 6))["first_walls"]
    found = score(tank, peel(tank, tmp_path, inputs={"first_walls": rough}, method="paper", iterations=50))
    assert found["wall_error"] < MM


def test_fig_12s_errors_grow_with_noise(tmp_path):
    params = {"trials": 1, "levels": [30, 5], "budgets": [5, 50]}
    outputs = uwflow.run("peel_fig12", params=params, store=tmp_path, threads=1).outputs
    toa = outputs["toa_error"]["track_error"]
    assert toa.sel(snr=30) < min(0.5 * MM, toa.sel(snr=5))
    assert outputs["swarm_error"].sizes == {"snr": 2, "iterations": 2}
    walls = outputs["wall_error"]["wall_error"].sel(scenario="no occluder")
    assert walls.sel(snr=30) < walls.sel(snr=5)


def test_toa_alone_follows_a_pinger_among_known_walls_from_its_first_ping(tmp_path):
    scene = simulate_tank(occluder=False)
    truth = scene["truth"].assign(first_emission=scene["truth"]["first_emission"] + 0.0012)
    silence = np.random.default_rng(0).normal(0, 0.03, (3000, 4))
    scene["recording"] = make_recording(np.vstack([silence, scene["recording"]["pressure"].values]), 2.5e6)
    inputs = {"recording": scene["recording"], "array": scene["array"], "walls": scene["first_walls"]}
    params = {
        name: truth[name].values.tolist() for name in ("sound_speed", "region", "period", "first_emission")
    }
    trajectory = uwflow.run("toa_localization", inputs, params, store=tmp_path, threads=1).outputs[
        "trajectory"
    ]
    assert norm(points(trajectory) - points(truth)).max() < 0.5 * MM
