"""The swarm, the subtraction of arrivals, the grid search and the Kalman filter."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.peel_speed import swarm_problem
from uwflow.peel.geometry.planes import norm
from uwflow.peel.geometry.search import best_points, cube, ranges_to
from uwflow.peel.joint_fit.subtraction import subtract, subtract_numpy
from uwflow.peel.paper.kalman import Motion
from uwflow.peel.paper.swarm import fly, fly_numpy


@pytest.mark.parametrize(
    "change", [{}, {"heard": np.array([True, False, False, True])}, {"emission_offset": 0.5}]
)
def test_the_compiled_swarm_equals_the_plain_one_at_every_iteration(change):
    problem = replace(swarm_problem(grid=5), **change)
    fast, plain = (each(problem, np.zeros(12), 12, 30, np.random.default_rng(1)) for each in (fly, fly_numpy))
    assert fast.metrics[-1] > fast.metrics[0]
    np.testing.assert_array_equal(fast.metrics, plain.metrics)
    np.testing.assert_array_equal(fast.particle, plain.particle)
    np.testing.assert_array_equal(fast.point, plain.point)


def test_compiled_subtraction_equals_plain_subtraction_up_to_the_edges():
    rng = np.random.default_rng(0)
    traces = rng.normal(size=(3, 60)) + 1j * rng.normal(size=(3, 60))
    paths = rng.integers(3, size=20), np.linspace(0, 58.9, 20), rng.normal(size=20) + 0.5j, rng.random(20)
    spike, other = np.exp(-(np.linspace(-2, 2, 81) ** 2)) + 0j, traces.copy()
    np.testing.assert_allclose(subtract(traces, *paths, spike, 4), subtract_numpy(other, *paths, spike, 4))
    np.testing.assert_allclose(traces, other)


def test_the_search_finds_a_peak_far_narrower_than_its_first_cells():
    foci, point = np.random.default_rng(0).uniform(-1, 1, (5, 3)), np.array([0.31, -0.52, 0.77])
    tables = np.exp(-(((np.arange(4000) * 0.001 - norm(foci - point)[:, None]) / 0.003) ** 2))
    found = best_points(tables, 0.001, ranges_to(foci, 0.0), cube(np.zeros(3), 1), resolution=0.001)[0][0]
    assert norm(found - point) < 0.002


def test_the_filter_learns_a_parabola_and_predicts_across_a_gap():
    def at(ping):
        return np.array([5 * ping, 0.2 * ping**2, 1 - ping])

    motion = Motion.from_two_fixes(at(0), at(1), gap=1, error=0.5, acceleration=0.5)
    for ping in range(2, 20):
        motion = motion.predicted(1, jerk=0.05).updated(at(ping), error=0.5)
    np.testing.assert_allclose(motion.predicted(3, jerk=0.05).state[0], at(22), atol=0.02)
