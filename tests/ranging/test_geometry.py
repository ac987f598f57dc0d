import numpy as np
import pytest

from tests.ranging import ideal_guide
from uwflow.ranging import geometry
from uwflow.ranging.paper.least_squares import trilaterate
from uwflow.simulation.transit import course


@pytest.mark.parametrize("origin", [(32.6, -117.4), (-54.0, 179.99), (89.9, 10.0)])
def test_the_plane_keeps_geodesic_distances_and_bearings(origin):
    plane, place = geometry.Plane(*origin), ideal_guide.displaced(origin, 9000.0, -12000.0)
    np.testing.assert_allclose(plane.points(*place), [9000, -12000], atol=1e-3)
    np.testing.assert_allclose(plane.degrees(np.array([9000.0, -12000])), place, atol=1e-8)


def test_a_track_bends_between_sparse_fixes_and_averages_noisy_ones():
    def circle(seconds):
        return 2000 * np.stack([np.cos(seconds / 400), np.sin(seconds / 400)], axis=-1)

    times, sparse, dense = np.arange(400, 1400.0), np.arange(0, 1801, 120.0), np.arange(0, 1801, 2.0)
    jitter = np.random.default_rng(0).normal(0, 5, (len(dense), 2))
    assert abs(geometry.track_at(sparse, circle(sparse), times) - circle(times)).max() < 8  # Chords: 22 m.
    assert (geometry.track_at(dense, circle(dense) + jitter, times) - circle(times)).std() < 2.5


def test_displacement_is_the_integral_of_velocity_from_time_zero():
    moved = geometry.displacement(
        np.array([-100.0, 100]), np.array([[0.0, 1], [2, 1]]), np.array([100.0, 200])
    )
    np.testing.assert_allclose(moved, [[150, 100], [350, 200]])


def test_a_mirror_image_is_a_reflection_in_a_line_or_an_inversion_in_a_circle():
    line = np.stack([np.linspace(-3000, 5000, 50), np.full(50, 100.0)], axis=-1)
    arc = 5000 * np.stack([np.cos(np.linspace(-0.5, 0.9, 50)), np.sin(np.linspace(-0.5, 0.9, 50))], axis=-1)
    np.testing.assert_allclose(geometry.mirror_point(np.array([40.0, 700]), line), [40, -500], atol=1e-3)
    np.testing.assert_allclose(geometry.mirror_point(np.array([4000.0, 0]), arc), [6250, 0], atol=1e-3)


def test_the_ellipse_holds_95_percent_of_a_normal_distribution():
    covariance = np.array([[500.0, 400], [400, 500]])
    major, minor, bearing = geometry.ellipse(covariance)
    east, north = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 20000).T
    assert bearing == pytest.approx(45)
    inside = np.hypot((east + north) / major, (east - north) / minor) < np.sqrt(2)
    assert inside.mean() == pytest.approx(0.95, abs=0.005)


def test_trilateration_shrugs_off_one_wild_range():
    sources, point = course(np.linspace(0, 1500, 12), (-3000, -3000), 5, 20, 0.03), np.array([900.0, -400])
    ranges = np.linalg.norm(sources - point, axis=1)
    ranges[4] += 4000
    np.testing.assert_allclose(trilaterate(sources, ranges, np.zeros(2), 300)[0], point, atol=10)


def test_a_turning_ship_comes_round_in_a_circle():
    half_turn = course(np.array([180.0]), (0, 0), speed=5, heading=0, turn=1)
    np.testing.assert_allclose(half_turn, [[2 * 900 / np.pi, 0]], atol=1e-9)
