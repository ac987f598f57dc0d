"""`boundary_mapping` from impulse responses: a measured room, simulated ones, and what it refuses."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import uwflow
from benchmarks.response_scenes import RECIPES, Scene, scene
from benchmarks.room_mapping import errors, mapped, scored
from tests.peel.scenes import array_of, points
from uwflow.kinds.recording import conform_recording
from uwflow.report.figures.choice import draw
from uwflow.stages.peel.rooms import response_peaks, room_walls

ROOM = np.array([5.705, 5.965, 2.355])
BOX = np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.append(ROOM, np.zeros(3))])
CEILING, FLOOR = 2, 5


def recording_of(room):
    sound = xr.Dataset({"pressure": (("sample", "channel"), room.sound.T), "sample_rate": room.rate})
    return conform_recording(sound)


def peaks_of(room):
    return response_peaks(
        recording_of(room), array_of(room.receivers), source=tuple(room.source), sound_speed=room.sound_speed
    )


def simulated(recipe, seed):
    return scene(RECIPES[recipe], np.random.default_rng([seed, list(RECIPES).index(recipe)]))


def spikes(reflections):
    """Single bounces alone, each on its nearest sample. `reflections` are by row of `BOX`."""
    rng, source = np.random.default_rng(0), np.array([2.0, 4.5, 1.4])
    receivers, sound = rng.uniform(0.4, ROOM - 0.4, (8, 3)), np.zeros((8, 1000))
    images = source + 2 * (BOX[:, 3:] - BOX[:, :3] @ source[:, None]) * BOX[:, :3]
    for place, strength in [(source, 1), *((images[wall], value) for wall, value in reflections.items())]:
        lengths = np.linalg.norm(receivers - place, axis=1)
        sound[range(8), np.round(lengths / 343 * 48_000).astype(int)] += strength / lengths
    return Scene(sound, 48_000, receivers, source, 343.0, BOX)


def test_a_measured_rooms_floor_and_ceiling_are_found_and_no_trusted_wall_is_false(shared_data, tmp_path):
    folder = shared_data / "dechorate"
    inputs = {"responses": folder / "responses.wav", "array": folder / "responses_array.csv"}
    params = {"sound_speed": 345.844, "source": [1.991, 4.498, 1.424]}
    outputs = uwflow.run("boundary_mapping", inputs, params, store=tmp_path, threads=1).outputs
    found = outputs["boundaries"]
    nearest, gaps, angles = errors(found, BOX, ROOM / 2)
    is_true = (gaps < 0.1) & (angles < 5)
    assert {FLOOR, CEILING} <= set(nearest[is_true])
    assert is_true[found["verdict"] == "trusted"].all()
    assert (gaps < 2 * found["distance_uncertainty"]).all()
    assert [len(draw(name, outputs)) for name in outputs] == [1, 1]


def test_simulated_rooms_give_no_false_trusted_wall_and_intervals_that_hold():
    rooms = [simulated(recipe, 0) for recipe in ("loudspeaker", "flat")]
    rows = np.vstack([scored(room_walls(peaks_of(room)), room) for room in rooms])
    is_trusted, is_true, has_distance, has_angle = rows[:, :4].T > 0
    assert is_true[is_trusted].all()
    assert is_trusted.sum() >= 8
    assert min(has_distance.mean(), has_angle.mean()) >= 0.9


def test_a_tanks_inverting_surface_is_found_from_one_ping(shared_data):
    folder = shared_data / "sim_tank"
    ping = uwflow.read(folder / "tank.wav", kind="recording")["pressure"][:2700].values.T
    receivers = points(uwflow.read(folder / "array.csv", kind="array"))
    tank = np.column_stack([BOX[:, :3], [0.235, 0.19, 0.055, 0.095, 0.15, 0.115]])
    room = Scene(ping, 5_000_000, receivers, np.array([0.059, 0.002, -0.008]), 1485.0, tank)
    found = room_walls(peaks_of(room))
    nearest, gaps, _ = errors(found, tank, receivers.mean(axis=0))
    assert CEILING in nearest[found["verdict"] == "trusted"]
    assert gaps.max() < 0.001


def test_the_papers_method_reports_only_maxima_that_the_responses_bear_out(tmp_path):
    room = spikes({FLOOR: 0.6, CEILING: -0.9})
    found = mapped(room, tmp_path, method="paper", walls=4)
    nearest, gaps, angles = errors(found, BOX, ROOM / 2)
    assert sorted(nearest) == [CEILING, FLOOR]
    assert (gaps < 2 * found["distance_uncertainty"]).all()
    assert (angles < 2 * found["angle_uncertainty"]).all()
    assert found["verdict"].size == 2


def test_an_anechoic_room_has_no_wall():
    assert room_walls(peaks_of(spikes({}))).sizes["boundary"] == 0


def test_the_direct_sound_names_a_wrong_sound_speed_or_source():
    room = spikes({})
    assert peaks_of(room)["verdict"] == "trusted"
    assert "`sound_speed` of 34" in peaks_of(replace(room, sound_speed=380))["verdict"].item()
    assert "`source` at" in peaks_of(replace(room, source=room.source + 0.3))["verdict"].item()
    assert "order" in peaks_of(replace(room, receivers=room.receivers[::-1]))["verdict"].item()


def test_a_dead_channel_and_a_misplaced_one_are_left_out():
    room = spikes({})
    room.sound[1], room.receivers[4] = 0, room.source + 1.5 * (room.receivers[4] - room.source)
    with pytest.warns(UserWarning, match=r"\[1\].*no impulse"), pytest.warns(UserWarning, match=r"\[4\]"):
        assert peaks_of(room)["channel"].values.tolist() == [0, 2, 3, 5, 6, 7]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda room: {"sound": 0 * room.sound}, "silence"),
        (lambda room: {"sound": np.random.default_rng(0).normal(size=(8, 4000))}, "steady sound"),
        (lambda room: {"sound": room.sound * np.nan}, "not numbers"),
        (lambda room: {"sound": room.sound[:7]}, "8 hydrophones, but .* has 7 channels"),
        (lambda room: {"sound": room.sound[:3], "receivers": room.receivers[:3]}, "at least 4"),
        (lambda room: {"receivers": room.receivers * [1, 0, 0]}, "one line"),
    ],
)
def test_responses_that_cannot_give_walls_are_refused(tmp_path, change, message):
    room = replace(spikes({}), **change(spikes({})))
    inputs = {"responses": recording_of(room), "array": array_of(room.receivers)}
    with pytest.raises(uwflow.InputError, match=message):
        uwflow.run("boundary_mapping", inputs, {"sound_speed": 343, "source": [2, 4.5, 1.4]}, store=tmp_path)


@pytest.mark.parametrize(
    ("given", "source", "message"),
    [
        ([], None, "either the input `arrivals`.* or the input `responses`"),
        (["arrivals", "responses"], None, "only one of"),
        (["arrivals", "responses"], [2, 4.5, 1.4], "only one of"),
        (["responses"], None, "position of their source"),
        (["responses"], [2, 4.5], "source"),
        (["arrivals"], [2, 4.5, 1.4], "responses"),
    ],
)
def test_it_takes_arrivals_alone_or_responses_with_their_source(tmp_path, given, source, message):
    room = spikes({})
    row = {"ping": 0, "channel": 0, "delay": 0.01, "x": 0.0, "y": 0.0, "z": 0.0}
    arrivals = xr.Dataset({name: ("arrival", [value]) for name, value in row.items()})
    inputs = {name: {"arrivals": arrivals, "responses": recording_of(room)}[name] for name in given}
    inputs["array"] = array_of(room.receivers)
    with pytest.raises(uwflow.InputError, match=message):
        uwflow.run("boundary_mapping", inputs, {"sound_speed": 343, "source": source}, store=tmp_path)
