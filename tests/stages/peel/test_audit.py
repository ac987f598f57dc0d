"""Verdicts and uncertainties of the paper's method, on tracks and walls that are right or made wrong."""

from dataclasses import replace

import numpy as np
import pytest

import uwflow
from tests.peel.scenes import MM, array_of, points, recording_of
from uwflow.peel.geometry.planes import Planes, norm
from uwflow.simulation.tank import paper_tank
from uwflow.stages.peel.audit import audit_track
from uwflow.stages.peel.datasets import boundaries_dataset, trajectory_dataset
from uwflow.stages.peel.pings import compress_pings, cut_pings, pulse_train
from uwflow.stages.simulation.tank import simulate_tank

pytestmark = pytest.mark.filterwarnings("ignore:.*(cannot be trusted|left out)")

BLOCKING = paper_tank(np.random.default_rng(0))
TANK = replace(BLOCKING, occluders=BLOCKING.occluders[:0])


@pytest.fixture(scope="module")
def responses():
    recording = recording_of(TANK)
    return compress_pings(cut_pings(recording, pulse_train(recording)), sound_speed=TANK.sound_speed)


def audit(responses, emitters=TANK.emitters, walls=TANK.walls, given=1, receivers=TANK.receivers, **params):
    """The first wall is exact, and the others were free to move."""
    emitted = TANK.first_emission + TANK.period * np.arange(len(emitters))
    track = trajectory_dataset(responses, emitters, (emitted - responses["start"].values) * TANK.sound_speed)
    found = boundaries_dataset(walls, np.outer(np.arange(len(walls)) > 0, [0.1, 0.1, 5 * MM]))
    known = found.isel(boundary=slice(given))
    params.setdefault("region", TANK.region.tolist())
    result = audit_track(responses, array_of(receivers), track, found, known, **params)
    return result["trajectory"], result["boundaries"]


def test_the_true_track_and_most_of_its_walls_are_trusted(responses):
    track, walls = audit(responses, given=6, receiver_uncertainty=0)
    assert (track["verdict"] == "trusted").all()
    assert (walls["verdict"] == "trusted").mean() > 0.5  # The others' echoes overlap.
    assert track["uncertainty"].median() < 2 * MM


@pytest.mark.parametrize("error", [1 * MM, 3 * MM, 10 * MM, 50 * MM])
def test_the_uncertainty_grows_to_cover_a_pings_error(responses, error):
    shifts = np.random.default_rng(0).normal(size=TANK.emitters.shape)
    track, _ = audit(
        responses, TANK.emitters + error * shifts / norm(shifts)[:, None], receiver_uncertainty=0
    )
    assert (2 * track["uncertainty"] > error).all()


def test_the_uncertainty_counts_that_of_the_receivers(responses):
    assert audit(responses, receiver_uncertainty=1 * MM)[0]["uncertainty"].min() > np.sqrt(3 / 4) * MM


def test_pings_that_stray_are_doubted_and_warned_of(responses):
    strayed = TANK.emitters + np.outer(np.arange(15) >= 10, [30 * MM, 0, 0])
    with pytest.warns(UserWarning, match="of 15 pings cannot be trusted"):
        track, _ = audit(responses, strayed)
    assert (track["verdict"] == "trusted").values.tolist() == [True] * 10 + [False] * 5


def test_a_track_that_is_wholly_lost_supports_no_wall(responses):
    track, walls = audit(responses, TANK.emitters * np.nan, given=0)
    assert "trusted" not in track["verdict"].values
    assert walls.sizes["boundary"] == 0


def test_a_position_whose_twin_gives_the_same_delays_is_doubted():
    """On the axis of three receivers, only the delay to a fourth off their plane tells places apart."""
    ring = [[0.06 * np.cos(turn), 0.06 * np.sin(turn), 0] for turn in np.arange(3) * 2 * np.pi / 3]
    receivers, emitters = np.array([*ring, [0.08, 0.03, -0.005]]), np.tile([0, 0, -0.03], (4, 1))
    heights = np.linspace(-0.2, 0.2, 401)
    delays = np.diff(norm(np.outer(heights, [0, 0, 1])[:, None] - receivers[2:]), axis=1)[:, 0]
    crossings = heights[1:][np.diff(np.sign(delays - delays[170] + 1e-12)) != 0]
    assert len(crossings) == 2
    tank = replace(TANK, receivers=receivers, emitters=emitters)
    recording = recording_of(tank, order=0)
    responses = compress_pings(cut_pings(recording, pulse_train(recording)), sound_speed=TANK.sound_speed)
    track, _ = audit(responses, emitters, TANK.walls[:0], 0, receivers, region=[[-0.1, 0.1]] * 3)
    assert "trusted" not in track["verdict"].values
    assert (2 * track["uncertainty"] > np.ptp(crossings)).all()


def test_one_receiver_confirms_no_track(responses):
    assert (
        "one receiver"
        in audit(responses.isel(channel=[0]), receivers=TANK.receivers[:1])[0]["verdict"].values[0]
    )


def test_a_track_needs_no_walls(responses):
    assert audit(responses, walls=TANK.walls[:0], given=0)[0]["uncertainty"].notnull().all()


def test_a_wall_with_no_echoes_is_left_out_or_if_given_is_doubted(responses):
    walls = TANK.walls[:1] + Planes(np.array([[0.6, 0.8, 0]]), np.array([0.16]))
    assert audit(responses, walls=walls)[1].sizes["boundary"] == 1
    assert "No echoes" in audit(responses, walls=walls, given=2)[1]["verdict"].values[1]


@pytest.mark.parametrize("other", range(1, 6))
def test_a_double_bounce_is_not_trusted_as_a_wall(responses, other):
    emitter = TANK.emitters[7]
    path = TANK.walls[other].images(TANK.walls[0].images(emitter)[0])[0] - emitter
    normal = path / norm(path)
    ghost = Planes(normal[None], np.array([normal @ (emitter + path / 2)]))
    assert "trusted" not in audit(responses, walls=TANK.walls[:1] + ghost)[1]["verdict"].values[1:]


def test_toa_localization_covers_the_error_of_a_wrong_clock(tmp_path):
    scene = simulate_tank(only_ping=0, region_side=20 * MM)
    inputs = {"recording": scene["recording"], "array": scene["array"], "walls": scene["first_walls"]}
    names = "sound_speed", "region", "period", "first_emission"
    params = {name: scene["truth"][name].values.tolist() for name in names}
    first = params.pop("first_emission")
    clocks = {"first_emission": [first, first + 20e-6]}
    tracks = uwflow.run("toa_localization", inputs, params, sweep=clocks, store=tmp_path, threads=1).outputs
    right, wrong = (tracks["trajectory"].isel(first_emission=index) for index in (0, 1))
    assert (right["verdict"] == "trusted").all()
    assert (norm(points(wrong) - points(scene["truth"])) < 2 * wrong["uncertainty"]).all()


def test_the_papers_method_holds_a_given_period_and_covers_a_measured_beacon(tmp_path, shared_data):
    inputs = {"recording": shared_data / "beacon/beacon.wav", "array": shared_data / "beacon/array.csv"}
    params = {"sound_speed": 343, "region": [[-0.2, 4.8], [-0.2, 4.8], [0, 0.6]], "period": 0.25}
    params |= {"method": "paper", "iterations": 5, "walls": 0}
    track = uwflow.run("peel", inputs, params, store=tmp_path, threads=1).outputs["trajectory"]
    assert np.diff(track["emitted"]) == pytest.approx(0.25, abs=1e-9)
    assert (np.hypot(track["x"] - 1.28, track["y"] - 3.75) < 2 * track["uncertainty"]).all()
