import numpy as np
import pytest
from scipy import optimize, stats

from tests.ranging import ideal_guide
from uwflow.ranging.broadband import stack
from uwflow.ranging.broadband.pairs import SlabPairs
from uwflow.ranging.paper import chi_squared
from uwflow.ranging.tones import correlation
from uwflow.ranging.tones.fading import tone_pairs
from uwflow.ranging.tones.pairs import TonePairs
from uwflow.stages.ranging import paper

SECONDS = np.arange(0, 1200, 2.0)
HISTORIES = {
    "opening": 1500 + 4 * SECONDS,
    "closing": 7000 - 4 * SECONDS,
    "passing": np.hypot(5 * SECONDS - 2500, 600),
    "weaving": 3000 + 1500 * np.sin(SECONDS / 90),
    "stopping": 1500 + 4 * np.minimum(SECONDS, 700),
}


@pytest.mark.parametrize("history", HISTORIES)
def test_compiled_pair_sums_match_their_numpy_twin(history):
    fading = np.random.default_rng(0).normal(size=(3, len(SECONDS)))
    fading[1, 100:140] = np.nan
    pairs, blocks = np.array([[0, 1], [0, 2], [1, 2]]), np.arange(len(SECONDS)) // 100
    arguments = (
        fading,
        HISTORIES[history],
        pairs,
        np.array([1.1, 1.31, 1.19]),
        np.array([0, 900, 2000.0]),
        blocks,
    )
    expected = correlation.pair_sums_numpy(*arguments)
    assert (expected[..., 0].sum(axis=1) > 500).all()
    np.testing.assert_allclose(correlation.pair_sums(*arguments), expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("history", HISTORIES)
def test_compiled_slab_sums_match_their_numpy_twin(history):
    fading = np.random.default_rng(0).normal(size=(60, len(SECONDS)))
    fading[:, 100:140], fading[7] = np.nan, np.nan
    slabs = SlabPairs.of(fading, np.geomspace(100, 143, 60), 8.0)
    arguments = *slabs.arguments(HISTORIES[history], 1.1), np.arange(len(SECONDS)) // 100
    expected = stack.slab_sums_numpy(*arguments)
    assert (expected[..., 0].sum(axis=1) > 100).all()
    np.testing.assert_allclose(stack.slab_sums(*arguments), expected, rtol=1e-4, atol=1e-3)


def test_ranges_of_the_wrong_length_never_reach_the_kernel():
    striations = TonePairs(np.zeros((2, 50)), np.array([100.0, 120]), np.array([[0, 1]]), np.ones(1))
    with pytest.raises(ValueError, match="50 points"):
        striations.likelihood([(np.arange(80.0), 1.0)])


@pytest.mark.parametrize("snr", [-5, 5, 30, 70])
def test_compiled_striation_sum_matches_its_numpy_twin_at_any_snr(snr):
    ranges = np.delete(HISTORIES["opening"], slice(200, 260))
    tones, _ = ideal_guide.levels(ranges, snr=snr)
    levels = chi_squared.scaled_levels(tones["level"].values, np.ones(4), np.array([1, 0.8, 0.9, 0.7]))
    arguments = *levels, ranges, np.array(ideal_guide.TONES) / ideal_guide.TONES[0]
    total, count = chi_squared.striation_sum_numpy(*arguments)
    assert np.isfinite(total)
    assert 0 < count < (ranges * 161 / 101 < ranges[-1]).sum(), "striations that cross the gap are dropped"
    assert chi_squared.striation_sum(*arguments) == (pytest.approx(total, rel=1e-6, abs=1e-3), count)


def test_each_striation_has_the_greatest_noncentral_chi_squared_likelihood():
    ratios, variance = np.array([1, 0.6, 0.8]), np.array([1.0, 2.0, 0.5])
    level = np.random.default_rng(3).exponential(size=(3, 30)) * np.geomspace(0.5, 100, 30)
    y, expected = level / variance[:, None], 0
    for each in y.T:
        fit = optimize.minimize_scalar(
            lambda a, each=each: -stats.ncx2.logpdf(each, 2, (a * ratios) ** 2 / variance).sum(),
            bounds=(1e-4, 40),
        )
        expected += -fit.fun - stats.expon.logpdf(each, scale=y.mean(axis=1)).sum()
    levels = chi_squared.scaled_levels(level, variance, ratios)
    total, count = chi_squared.striation_sum(*levels, np.arange(1.0, 31), np.ones(3))
    assert (total, count) == (pytest.approx(expected, abs=1e-3), 30)


def test_noise_variance_and_tone_ratios_follow_the_papers_equations():
    tones, _ = ideal_guide.levels(HISTORIES["opening"])
    tones["level"].values[:] = np.array([[400.0], [100], [25], [2]])
    tones["sideband"].values[:] = 6.0
    ratios = paper.tone_ratios(tones)
    np.testing.assert_allclose(paper.noise_variance(tones)["variance"], (6 + 6) / 4)
    np.testing.assert_allclose(ratios["ratio"][:3], [1, 0.5, 0.25])
    assert ratios["heard"].values.tolist() == [True, True, True, False]


def test_tones_a_few_hertz_apart_are_paired_only_if_there_are_no_others():
    assert tone_pairs(np.array([109.0, 111, 127])).tolist() == [[0, 2], [1, 2]]
    assert tone_pairs(np.array([109.0, 111])).tolist() == [[0, 1]]
