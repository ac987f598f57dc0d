"""Images, tangents, votes and the simulator, against closed forms and an independent recording."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import soundfile

from uwflow.peel.geometry.images import real_routes, trace
from uwflow.peel.geometry.planes import Planes, echo_lengths, norm, tangent_distances
from uwflow.peel.geometry.votes import Echoes, accumulate, accumulate_numpy
from uwflow.peel.occlusion import BLOCKED, CLEAR, UNSEEN, intersect, voxel_axes
from uwflow.simulation.tank import box, crosses, paper_tank, sound


def unit(vectors):
    return vectors / norm(vectors)[..., None]


def test_a_box_has_exactly_the_images_of_allen_and_berkleys_lattice():
    sides, emitter, receiver = np.array([3.0, 4, 2.5]), np.array([[1, 0.7, 2.0]]), np.array([[2.2, 3.1, 0.4]])
    lattice = [
        norm(cell * sides + np.where(cell % 2, sides - emitter[0], emitter[0]) - receiver[0])
        for cell in map(np.array, product(range(-3, 4), repeat=3))
        if np.abs(cell).sum() <= 3
    ]
    walls = box(np.zeros(3), sides)
    rays = trace(real_routes(emitter, receiver, walls, 3), emitter, receiver, walls)
    np.testing.assert_allclose(np.sort(rays.lengths), np.sort(lattice))


def test_a_wedge_of_sixty_degrees_has_five_images():
    walls = Planes(np.array([[0, -1.0, 0], [-np.sqrt(3) / 2, 0.5, 0]]), np.zeros(2))
    assert len(real_routes(np.array([[2, 1.0, 0]]), np.array([[3, 0.4, 1]]), walls, 6)) == 1 + 5


def test_the_tangent_distance_undoes_the_mirror_image():
    rng = np.random.default_rng(0)
    planes, (emitter, receiver) = (
        Planes(unit(rng.normal(size=(20, 3))), rng.uniform(3, 5, 20)),
        rng.random((2, 3)),
    )
    lengths = norm(planes.images(receiver) - emitter)
    np.testing.assert_allclose(echo_lengths(planes, emitter, receiver), lengths)
    distances = tangent_distances(
        planes.normals, np.tile(emitter, (20, 1)), np.tile(receiver, (20, 1)), lengths
    )
    np.testing.assert_allclose(distances.diagonal(), planes.distances)


def test_the_tangent_distance_is_the_papers_equation_9_for_a_centred_spheroid():
    polar, (major, minor) = np.linspace(0, np.pi, 7), (2.5, 2.0)
    normals = np.stack([np.sin(polar), 0 * polar, np.cos(polar)], axis=1)
    found = tangent_distances(normals, np.array([[0, 0, 1.5]]), np.array([[0, 0, -1.5]]), np.array([5.0]))
    np.testing.assert_allclose(found[:, 0], np.hypot(major * np.cos(polar), minor * np.sin(polar)))


def test_compiled_votes_equal_plain_ones():
    rng = np.random.default_rng(0)
    echoes = Echoes(*rng.normal(size=(2, 50, 3)), rng.uniform(1, 9, 50), rng.random(50))
    arguments = echoes, unit(rng.normal(size=(30, 3))), np.array([0.2, 0, -0.1]), 0.1, 40
    np.testing.assert_allclose(accumulate(*arguments), accumulate_numpy(*arguments), atol=1e-5)


def test_a_cylinder_blocks_the_lines_through_it_and_not_those_that_stop_short():
    ends = np.array([[4, 0, 9], [4, 1.5, 0], [1, 0, 0], [4, 0.9, 0]])
    assert crosses(np.zeros((4, 3)), ends, np.array([[2, 0, 0.5]])).tolist() == [True, False, False, True]


def test_the_simulator_reproduces_an_independently_simulated_tank(shared_data):
    folder = shared_data / "sim_tank"
    theirs, rate = soundfile.read(folder / "tank.wav")
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3, 4))
    tank = replace(
        paper_tank(np.random.default_rng(0)),
        walls=box(np.array([-0.095, -0.15, -0.115]), np.array([0.235, 0.19, 0.055])),
        receivers=np.loadtxt(folder / "array.csv", delimiter=",", skiprows=1)[:, 1:],
        emitters=truth[:, 1:],
        occluders=np.array([[0.064, 0.066, 0.013]]),
        reflections=np.array([-1, -0.6, -0.7, -0.7, -0.7, -0.7]),
        first_emission=truth[0, 0],
        sample_rate=rate,
    )
    ours = sound(tank, 200, np.random.default_rng(0))
    # The reflection coefficients were measured from that recording. Its noise limits the match.
    assert np.corrcoef(ours.ravel(), theirs[: len(ours)].ravel())[0, 1] > 0.93
    assert tank.blocked.sum() == 9


@pytest.mark.parametrize(
    ("point", "state"), [([2, 2, 0], CLEAR), ([3, 0, 0], BLOCKED), ([2, 0, 0], CLEAR), ([0, 2, 0], UNSEEN)]
)
def test_a_clear_path_carves_a_blocked_one(point, state):
    emitters, receivers = np.array([[4.0, 0, 0], [2, 2, 0]]), np.array([[0.0, 0, 0], [2, -2, 0]])
    axes = voxel_axes(np.vstack([emitters, receivers]), 16)
    states, _ = intersect(
        axes, emitters, receivers, np.array([[True, False], [False, False]]), np.zeros(2, bool)
    )
    assert states[tuple(np.abs(axis - at).argmin() for axis, at in zip(axes, point, strict=True))] == state
