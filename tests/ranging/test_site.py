"""Closest approaches, one β and one position, from tracks and estimates whose truth is known."""

import numpy as np
import pytest
import scipy

from uwflow.ranging.site import verdicts
from uwflow.ranging.site.approaches import approaches
from uwflow.ranging.site.consensus import at_least, consensus
from uwflow.ranging.site.pooling import pool
from uwflow.ranging.site.solutions import solutions_of

RECEIVER = np.array([700.0, -400.0])
CHI_SQUARED_95 = scipy.stats.chi2.ppf(0.95, 2)


def found_on(seconds, east, north, reach=5000):
    fixes = np.column_stack(np.broadcast_arrays(east, north))
    fixes = fixes + np.random.default_rng(0).normal(0, 3, fixes.shape)
    return list(approaches(seconds, fixes, reach, silence=600))


def test_a_ferry_passes_once_on_each_crossing_and_its_periods_leave_out_its_stays():
    seconds = np.arange(0, 4 * 1800, 10.0)
    # It crosses 6 km in 1,200 s, and then lies at the quay for 600 s.
    east = np.interp(seconds % 3600, [0, 1200, 1800, 3000], [-3000, 3000, 3000, -3000])
    found = found_on(seconds, east, 1500)
    assert [each.closest for each in found] == pytest.approx(600 + 1800 * np.arange(4), abs=15)
    assert [each.distance for each in found] == pytest.approx([1500] * 4, abs=10)
    assert [each.speed for each in found] == pytest.approx([5] * 4, abs=0.1)
    assert [each.end - each.start for each in found] == pytest.approx([1200] * 4, abs=100)


def test_a_vessel_that_turns_back_has_periods_that_do_not_overlap():
    seconds = np.arange(0, 1600, 10.0)
    first, second = found_on(seconds, 2000 - 5 * abs(seconds - 800), 500)
    assert (first.closest, second.closest) == pytest.approx((400, 1200), abs=15)
    assert 770 < first.end <= second.start < 830


def test_sparse_fixes_give_an_approach_between_them():
    seconds = np.arange(0, 3000, 360.0)
    (found,) = found_on(seconds, 8 * (seconds - 1260), 600, reach=1000)
    assert (found.closest, found.distance) == pytest.approx((1260, 600), abs=10)


def test_a_period_ends_where_the_fixes_fall_silent():
    seconds = np.append(np.arange(0, 900, 10.0), [5000, 9000])
    (found,) = found_on(seconds, 5 * (seconds - 1000), 1000)
    assert found.closest == found.end == pytest.approx(890, abs=10)


@pytest.mark.parametrize(("radius", "period"), [(80, 3000), (2000, 2500)], ids=["at anchor", "at one range"])
def test_a_vessel_whose_range_hardly_changes_makes_no_passage(radius, period):
    seconds = np.arange(0, 20_000, 30.0)
    angle = 2 * np.pi * seconds / period
    assert found_on(seconds, 100 + radius * np.sin(angle), radius * np.cos(angle)) == []


def test_a_vessel_beyond_reach_makes_no_passage():
    seconds = np.arange(0, 4000, 10.0)
    assert found_on(seconds, 5 * (seconds - 2000), 5100) == []


def test_many_passages_give_the_mean_and_the_spread_of_random_effects():
    generator = np.random.default_rng(0)
    own = 1.1 * np.exp(generator.normal(0, 0.04, 200))
    pooled = pool(own + generator.normal(0, 0.02, 200), np.full(200, 0.02), np.arange(200))
    assert pooled.beta == pytest.approx(own.mean(), abs=0.005)
    assert pooled.spread == pytest.approx(own.std(), rel=0.1)
    assert pooled.mean_uncertainty == pytest.approx(np.hypot(own.std(), 0.02) / np.sqrt(200), rel=0.15)


def test_the_uncertainty_of_a_few_passages_covers_the_next_ship():
    generator, errors = np.random.default_rng(1), []
    for _ in range(150):
        *own, following = np.exp(generator.normal(0, generator.uniform(0.01, 0.04), 4))
        pooled = pool(own + generator.normal(0, 0.01, 3), np.full(3, 0.01), np.arange(3))
        errors.append((pooled.beta - following) / pooled.uncertainty)
    assert np.mean(np.abs(errors) < 1.96) > 0.9
    assert np.nanstd(errors) > 0.6


def test_a_confident_outlier_does_not_move_beta():
    pooled = pool(np.array([0.99, 1.0, 1.01, 1.4]), np.array([0.01, 0.01, 0.01, 0.001]), np.arange(4))
    assert pooled.beta == pytest.approx(1, abs=0.003)
    assert pooled.agrees.tolist() == [True, True, True, False]


def test_two_passages_far_apart_give_no_beta_and_one_gives_its_own():
    assert np.isnan(pool(np.array([1.0, 1.4]), np.full(2, 0.01), np.arange(2)).beta)
    assert pool(np.array([1.4]), np.array([0.01]), np.zeros(1)).beta == pytest.approx(1.4, abs=0.002)


def test_one_vague_passage_gives_a_vague_beta():
    pooled = pool(np.array([1.0]), np.array([0.1]), np.zeros(1))
    assert (pooled.beta, pooled.mean_uncertainty) == pytest.approx((1, 0.1), abs=0.01)


def test_a_ferry_counts_once_however_often_it_passes():
    pooled = pool(np.array([1.0] * 30 + [1.03]), np.full(31, 0.005), np.array([1] * 30 + [2]))
    assert pooled.beta == pytest.approx(1.015, abs=0.002)


def passage(generator, number, heading=None, distance=None, *, vessel=None, stray=False, beta=0.0, clock=0.0):
    """The solutions of a straight passage, given a β too large by this share and a clock this slow."""
    heading = generator.uniform(0, 2 * np.pi) if heading is None else heading
    distance = generator.uniform(1000, 3000) if distance is None else distance
    along, across = (
        np.array([np.sin(heading), np.cos(heading)]),
        np.array([np.cos(heading), -np.sin(heading)]),
    )
    foot, speed = RECEIVER - distance * across, generator.uniform(4, 8)
    track = foot + np.outer(np.linspace(-4000, 4000, 200), along)
    ahead, abeam = generator.normal([-clock * speed, distance * (1 + beta)], [20, 50])
    if stray:
        ahead, abeam = generator.uniform([-3000, 500], [3000, 4000])
    points = foot + ahead * along + np.outer(generator.permutation([1, -1]), abeam * across)
    covariance = 20**2 * np.outer(along, along) + 50**2 * np.outer(across, across)
    return solutions_of(
        number, number if vessel is None else vessel, points, covariance, track, 8000 / speed, (0, 0)
    )


def agreed(passages, beta_spread=0.02, clock_error=0.0):
    return consensus([solution for each in passages for solution in each], beta_spread, clock_error, 3000)


def misfit(found):
    error = found.point - RECEIVER
    return error @ np.linalg.solve(found.covariance, error)


def test_the_chance_of_so_many_events_is_binomial():
    assert at_least(3, np.full(10, 0.2)) == pytest.approx(scipy.stats.binom.sf(2, 10, 0.2))


def test_crossing_tracks_resolve_the_mirror_among_as_many_strays():
    generator = np.random.default_rng(2)
    found = agreed([passage(generator, number, stray=number >= 5) for number in range(10)])
    assert np.hypot(*(found.point - RECEIVER)) < 60
    assert np.isnan(found.mirror).all()
    assert sorted(member.passage for member in found.members) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(("count", "heading"), [(2, None), (8, None), (8, 0.0), (25, None)])
def test_strays_alone_seldom_give_a_position(count, heading):
    generator = np.random.default_rng(count)
    days = [[passage(generator, n, heading, stray=True) for n in range(count)] for _ in range(60)]
    assert sum(agreed(day).verdict != verdicts.NO_CONSENSUS for day in days) <= 3


@pytest.mark.parametrize("vessel", [1, None], ids=["a ferry", "a lane"])
def test_one_line_leaves_the_mirror_standing_and_the_first_guess_chooses(vessel):
    generator = np.random.default_rng(3)
    for _ in range(20):
        lane = [passage(generator, n, 0.0, 1500 + generator.normal(0, 40), vessel=vessel) for n in range(6)]
        found = agreed([*lane, passage(generator, 6, stray=True)])
        assert found.point == pytest.approx(RECEIVER, abs=150)
        assert found.mirror == pytest.approx(RECEIVER - [3000, 0], abs=200)


def test_parallel_tracks_on_two_lines_resolve_the_mirror():
    generator = np.random.default_rng(4)
    found = agreed([passage(generator, n, 0.0, distance) for n, distance in enumerate([1200, 2400] * 2)])
    assert found.point == pytest.approx(RECEIVER, abs=150)
    assert np.isnan(found.mirror).all()


def test_one_passage_that_rules_out_a_side_of_a_ferrys_line_is_not_believed():
    generator = np.random.default_rng(5)
    ferry = [passage(generator, n, 0.0, 1500, vessel=1) for n in range(6)]
    ferry[0] = [min(ferry[0], key=lambda solution: solution.point[0])]
    assert np.isfinite(agreed(ferry).mirror).all()


def test_errors_in_beta_and_the_clock_do_not_average_out_of_the_ellipse():
    generator, told, untold = np.random.default_rng(6), [], []
    for _ in range(60):
        errors = {"beta": generator.normal(0, 0.04), "clock": generator.normal(0, 20)}
        day = [passage(generator, n, generator.normal(0, 0.1), 2000, **errors) for n in range(10)]
        told.append(misfit(agreed(day, 0.04, 20)))
        untold.append(misfit(agreed(day, 0.01, 0)))
    assert np.mean(np.array(told) < CHI_SQUARED_95) > 0.88
    assert np.mean(told) > 0.8
    assert np.mean(np.array(untold) < CHI_SQUARED_95) < 0.5


def test_ships_on_many_headings_give_the_clocks_offset():
    generator = np.random.default_rng(7)
    found = agreed([passage(generator, number, clock=30) for number in range(12)], clock_error=30)
    assert found.clock[0] == pytest.approx(30, abs=5)
    assert found.clock[1] < 4
    assert found.point == pytest.approx(RECEIVER, abs=60)


def test_a_receiver_that_was_moved_is_not_placed():
    generator = np.random.default_rng(8)
    day = [passage(generator, number) for number in range(10)]
    for solution in (solution for each in day[5:] for solution in each):
        solution.point[:] += 1500
        solution.track[:] += 1500
    assert agreed(day).verdict == verdicts.TWO_PLACES


def test_one_passage_is_no_consensus():
    assert agreed([passage(np.random.default_rng(9), 0)]).verdict == verdicts.ONE_POSITION
