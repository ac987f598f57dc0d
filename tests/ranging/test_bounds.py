"""The Cramér-Rao bounds, against closed forms, a Fisher matrix by brute force, and an efficient estimator."""

import numpy as np
import pytest
from scipy import integrate, interpolate, stats

from tests.ranging import ideal_guide
from uwflow.ranging.bounds import least_deviations, level_information, striation_information

BETA, RANGES, TONES = 1.15, np.arange(2000, 4500, 8.0), np.array(ideal_guide.TONES)


def noncentrality(snr, ranges=RANGES, beta=BETA, ratios=1.0):
    fields = np.array([ideal_guide.field(tone, ranges, beta) for tone in TONES])
    return 10 ** (snr / 10) * abs(np.reshape(ratios, (-1, 1)) * fields) ** 2


def information_from_scipy(mean):
    def squared_score(y):
        above, below = stats.ncx2.logpdf(y, 2, [mean * 1.0001, mean * 0.9999])
        return stats.ncx2.pdf(y, 2, mean) * ((above - below) / (2e-4 * mean)) ** 2

    return integrate.quad(squared_score, max(np.sqrt(mean) - 8, 0) ** 2, (np.sqrt(mean) + 8) ** 2)[0]


@pytest.mark.parametrize("mean", [0.01, 0.7, 3, 20, 500])
def test_one_levels_information_is_that_of_scipys_density(mean):
    assert level_information(np.array(mean)) == pytest.approx(information_from_scipy(mean), rel=1e-4)


def test_one_levels_information_is_an_exponentials_in_noise_and_a_gaussians_far_above_it():
    np.testing.assert_allclose(level_information(np.array([0, 1e-9, 1e12])), [1 / 4, 1 / 4, 1 / 4e12], 1e-5)


@pytest.mark.parametrize("mean", [1e-4, 1e6], ids=["weak", "strong"])
def test_two_tones_with_a_sinusoidal_pattern_have_the_closed_form(mean):
    """With λ = m (1 + d cos κr), the information on a shift, per frame, is m² d² κ² / 8 for a weak tone.

    For a strong one it is m κ² (1 − √(1 − d²)) / 4. Two tones join as resistors do in parallel, and the
    upper has `stretch` times the frames.
    """
    depth, wavenumber, spacing, ratio = 0.8, 0.05, 5.0, 1.3
    ranges, stretch = np.arange(2000, 9000, spacing), ratio ** (1 / BETA)
    levels = mean * (1 + depth * np.cos(wavenumber * ranges / np.array([[1], [stretch]])))
    weak, strong = (mean * depth) ** 2 / 8, mean * (1 - np.sqrt(1 - depth**2)) / 4
    per_metre = (weak if mean < 1 else strong) * wavenumber**2 / spacing * stretch / (1 + stretch)
    first, last = ranges[0], ranges[-1] / stretch
    on_beta = per_metre * (np.log(ratio) / BETA**2) ** 2 * (last**3 - first**3) / 3
    on_range = per_metre * (1 - 1 / stretch) ** 2 * (last - first)
    fisher = striation_information(levels, ranges, np.array([100, 100 * ratio]), BETA)
    np.testing.assert_allclose(np.diag(fisher), [on_beta, on_range], rtol=0.01)


def pattern_basis(beta, offset, knot_spacing):
    """B-splines of r f^(−1/β), on which the ideal guide's intensity depends, by (tone and frame, spline)."""
    shrinks = (TONES[:, None] / TONES[0]) ** (-1 / beta)
    # The knots move with the tones' mean, or the fit would see its own noise slide past them.
    places = ((RANGES + offset) * shrinks - offset * shrinks.mean()).ravel()
    knots = np.arange(1200, 4700, knot_spacing)
    return interpolate.BSpline.design_matrix(places, knots, 5).toarray()


@pytest.mark.parametrize("snr", [-5, 8, 25])
def test_the_bounds_are_those_of_the_whole_fisher_matrix_with_a_spline_for_the_intensity(snr):
    ratios = np.array([1, 0.4, 0.8, 0.6])
    levels = noncentrality(snr, ratios=ratios)
    by_beta = (noncentrality(snr, beta=BETA + 1e-6, ratios=ratios) - levels) / 1e-6
    by_range = (noncentrality(snr, RANGES + 1e-3, ratios=ratios) - levels) / 1e-3
    by_intensity = np.repeat(ratios**2, len(RANGES))[:, None] * pattern_basis(BETA, 0, 14.0)
    root = np.sqrt(level_information(levels.reshape(-1, 1)))
    wanted, nuisance = root * np.column_stack([by_beta.ravel(), by_range.ravel()]), root * by_intensity
    left = wanted - nuisance @ np.linalg.lstsq(nuisance, wanted)[0]
    expected, fisher = left.T @ left, striation_information(levels, RANGES, TONES, BETA)
    np.testing.assert_allclose(fisher, expected, rtol=0.05)
    jointly = np.sqrt(np.diag(np.linalg.inv(expected)))
    np.testing.assert_allclose(least_deviations(fisher, jointly=True), jointly, rtol=0.05)


@pytest.mark.parametrize("parameter", [0, 1], ids=["beta", "range"])
def test_weighted_least_squares_with_a_free_intensity_reaches_the_bound(parameter):
    levels = noncentrality(25)
    bound = least_deviations(striation_information(levels, RANGES, TONES, BETA))[parameter]
    column, step = levels.reshape(-1, 1), (2e-4, 0.6)[parameter]
    trials = np.random.default_rng(0).noncentral_chisquare(2, column, (levels.size, 1000))
    deviation, misfits = np.sqrt(4 * column + 4), []
    for shift in (-step, 0, step):
        basis = pattern_basis(*(np.array([BETA, 0]) + shift * np.eye(2)[parameter]), 14.0) / deviation
        scaled = (trials - 2) / deviation
        misfits.append(((scaled - basis @ np.linalg.lstsq(basis, scaled)[0]) ** 2).sum(axis=0))
    before, at, after = misfits
    errors = step * (before - after) / (2 * (before + after - 2 * at))
    assert abs(errors.mean()) < 0.5 * bound
    assert 0.93 < errors.std() / bound < 1.15


def test_pairs_of_tones_still_bound_a_window_that_no_striation_crosses():
    far = RANGES + 5000
    every, crossing = (
        least_deviations(striation_information(noncentrality(15, far), far, TONES, BETA, least_tones=tones))
        for tones in (2, 4)
    )
    assert np.isfinite(every).all()
    assert np.isinf(crossing).all()


@pytest.mark.parametrize("jointly", [False, True])
def test_one_tone_says_nothing(jointly):
    fisher = striation_information(noncentrality(15)[:1], RANGES, TONES[:1], BETA)
    assert np.isinf(least_deviations(fisher, jointly=jointly)).all()
