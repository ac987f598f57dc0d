"""The graph `boundary_mapping`, on a real room and on delays from mirror images."""

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

import uwflow
from tests.peel.scenes import array_of, points
from uwflow.kinds.arrivals import conform_arrivals
from uwflow.peel.geometry.planes import Planes, norm
from uwflow.report.figures.choice import draw
from uwflow.simulation.tank import box
from uwflow.stages.peel.cotans import echo_spheroids, fitted_walls
from uwflow.stages.peel.datasets import planes_of

ROOM = np.array([5.705, 5.965, 2.355])


def table(emitters, lengths):
    """Arrivals from lengths by (ping, channel, path), at 1,500 m/s."""
    ping, channel, _ = np.indices(lengths.shape).reshape(3, -1)
    columns = {"ping": ping, "channel": channel, "delay": lengths.ravel() / 1500}
    columns |= dict(zip("xyz", emitters[ping].T, strict=True))
    return xr.Dataset({name: ("arrival", values) for name, values in columns.items()})


def mirror_lengths(walls, emitters, receivers):
    foci = np.concatenate([receivers[:, None], walls.images(receivers)], axis=1)
    return norm(emitters[:, None, None] - foci)


def mapped(store, arrivals, receivers, **params):
    inputs = {"arrivals": arrivals, "array": array_of(receivers)}
    return uwflow.run(
        "boundary_mapping", inputs, {"sound_speed": 1500} | params, store=store, threads=1
    ).outputs


def assert_same_walls(boundaries, walls, middle, metres, degrees):
    angles, gaps = walls.differences(planes_of(boundaries), middle)
    assert angles.shape == (len(walls), len(walls))
    assert angles.min(axis=1).max() < degrees
    assert gaps[np.arange(len(walls)), angles.argmin(axis=1)].max() < metres


@pytest.mark.parametrize(("frame", "walls"), [(None, 6), (1, "auto"), (2, 6)])
def test_a_real_rooms_six_walls_are_found_in_any_frame(shared_data, tmp_path, frame, walls):
    turn = np.eye(3) if frame is None else Rotation.random(random_state=frame).as_matrix()
    shift = np.zeros(3) if frame is None else np.array([-40.0, 7, 3]) * frame**12
    arrivals = uwflow.read(shared_data / "dechorate" / "arrivals.csv", kind="arrivals")
    receivers = points(uwflow.read(shared_data / "dechorate" / "array.csv", kind="array"))
    moved = points(arrivals) @ turn.T + shift
    arrivals = arrivals.assign(
        {axis: ("arrival", values) for axis, values in zip("xyz", moved.T, strict=True)}
    )
    outputs = mapped(tmp_path, arrivals, receivers @ turn.T + shift, sound_speed=345.844, walls=walls)
    room = box(np.zeros(3), ROOM)
    room = Planes(room.normals @ turn.T, room.distances + room.normals @ turn.T @ shift)
    assert_same_walls(outputs["boundaries"], room, turn @ ROOM / 2 + shift, 0.08, 5)
    found, layout = outputs["boundaries"], np.vstack([np.unique(moved, axis=0), receivers @ turn.T + shift])
    angles, gaps = planes_of(found).differences(room, layout.mean(axis=0))
    for errors, name in ((angles, "angle_uncertainty"), (gaps, "distance_uncertainty")):
        assert 0.5 < (errors[range(6), angles.argmin(axis=1)] / found[name].values).max() < 2.5
    assert set(found["verdict"].values) == {"trusted"}
    assert outputs["accumulator"]["votes"].dims == ("polar", "azimuth", "distance")
    assert [len(draw(name, outputs)) for name in outputs] == [1, 1]


@pytest.mark.parametrize(("method", "metres", "degrees"), [("default", 0.02, 0.2), ("paper", 0.5, 4)])
def test_slanting_walls_are_found_among_false_echoes(tmp_path, method, metres, degrees):
    rng = np.random.default_rng(0)
    normals = np.array([[0, 0, 1], [0.2, 0.1, -1], [1, 0.6, 0.1], [-1, 0.3, 0]])
    walls = Planes(normals / norm(normals)[:, None], np.array([9.0, 12, 20, 16]))
    emitters, receivers = rng.uniform(-6, 6, (20, 3)), rng.uniform(-6, 6, (3, 3))
    lengths = mirror_lengths(walls, emitters, receivers) + rng.normal(0, 0.01, (20, 3, 5))
    lengths = np.concatenate([lengths, rng.uniform(20, 50, (20, 3, 3))], axis=-1)
    boundaries = mapped(
        tmp_path,
        table(emitters, lengths),
        receivers,
        method=method,
        walls="auto" if method == "default" else 4,
    )["boundaries"]
    assert_same_walls(boundaries, walls, np.zeros(3), metres, degrees)
    assert set(boundaries["verdict"].values) == {"trusted"}


def test_a_level_layout_is_a_problem_in_two_dimensions(tmp_path):
    rng, turns = np.random.default_rng(0), np.radians([10, 135, 250])
    walls = Planes(np.stack([np.cos(turns), np.sin(turns), 0 * turns], axis=1), np.array([3.0, 4, 5]))
    emitters, receivers = rng.uniform(-1, 1, (2, 4, 3)) * [1, 1, 0]
    outputs = mapped(tmp_path, table(emitters, mirror_lengths(walls, emitters, receivers)), receivers)
    assert_same_walls(outputs["boundaries"], walls, np.zeros(3), 0.002, 0.05)
    assert outputs["accumulator"]["polar"].values.tolist() == [90]


@pytest.mark.parametrize("params", [{}, {"walls": 3}, {"method": "paper"}])
def test_random_delays_make_no_wall(tmp_path, params):
    rng = np.random.default_rng(0)
    emitters, receivers = rng.uniform(-3, 3, (2, 6, 3))
    outputs = mapped(tmp_path, table(emitters, rng.uniform(10, 40, (6, 6, 5))), receivers, **params)
    assert outputs["boundaries"].sizes["boundary"] == 0


def fitted(emitters, receivers, lengths):
    arrivals = conform_arrivals(table(emitters, lengths))
    return fitted_walls(echo_spheroids(arrivals, array_of(receivers), sound_speed=1500))


def test_a_flat_layout_trusts_no_wall():
    emitters, receivers = np.random.default_rng(0).uniform(-2, 2, (2, 5, 3)) * [1, 0, 1]
    walls = Planes(np.array([[0.0, 1, 0]]), np.array([3.0]))
    with pytest.warns(UserWarning, match="one plane"):
        found = fitted(emitters, receivers, mirror_lengths(walls, emitters, receivers))
    assert found.sizes["boundary"] > 0
    assert all("mirror image" in verdict for verdict in found["verdict"].values)


def test_uncertainties_grow_with_the_scatter_of_the_echoes_and_cover_the_truth():
    rng, walls, stated = np.random.default_rng(0), box(np.full(3, -5), np.array([6, 7, 4.0])), []
    for scatter in 0.02, 0.08:
        emitters, receivers = rng.uniform(-3, 3, (2, 7, 3))
        lengths = mirror_lengths(walls, emitters, receivers)
        lengths[..., 1:] += rng.normal(0, scatter, (7, 7, 6))
        found = fitted(emitters, receivers, lengths)
        angles, gaps = planes_of(found).differences(walls, np.vstack([emitters, receivers]).mean(axis=0))
        assert (gaps[range(6), angles.argmin(axis=1)] < 2 * found["distance_uncertainty"]).all()
        assert (angles.min(axis=1) < 2 * found["angle_uncertainty"]).all()
        stated.append(float(found["distance_uncertainty"].median()))
    assert stated[1] > 2 * stated[0]


@pytest.mark.parametrize(
    ("paths", "scale", "channels", "flatten", "message"),
    [
        (1, 1, 4, 1, "direct paths"),
        (7, 0.5, 4, 1, "sooner than is possible"),
        (7, 1, 3, 1, r"channels \[3\]"),
        (7, 1, 4, [1, 0, 0], "one line"),
    ],
)
def test_arrivals_that_cannot_give_walls_are_refused(tmp_path, paths, scale, channels, flatten, message):
    emitters, receivers = np.random.default_rng(0).uniform(-2, 2, (2, 4, 3)) * flatten
    lengths = scale * mirror_lengths(box(np.full(3, -3), np.full(3, 4)), emitters, receivers)[..., :paths]
    with pytest.raises(uwflow.InputError, match=message):
        mapped(tmp_path, table(emitters, lengths), receivers[:channels])
