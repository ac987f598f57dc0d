"""`method: paper` declines what its striations cannot reach, in a guide whose β is exactly one."""

import numpy as np
import pytest

from tests.ranging import ideal_guide
from uwflow.ranging import verdicts
from uwflow.ranging.geometry import ellipse
from uwflow.ranging.paper.agreement import screen_position
from uwflow.ranging.position import Position
from uwflow.stages.ranging import paper, results, tracks

pytestmark = pytest.mark.filterwarnings("ignore::uwflow.UwflowWarning")

# The tones span a ratio of 1.59. The near window spans 2.35, and the far one 1.39.
NEAR, FAR = 2000 + 6.0 * np.arange(450), 7000 + 6.0 * np.arange(450)
PASSING = np.hypot(8.0 * np.arange(450) - 800, 900)


def estimates(of, ranges, *, screen=True, seeds=12, **ship):
    """Each seed's estimate over the truth, and its verdict."""
    found = []
    for seed in range(seeds):
        tones, track = ideal_guide.levels(ranges, seed=seed, **ship)
        noise, ratios = paper.noise_variance(tones), paper.tone_ratios(tones)
        if of == "beta":
            grid = results.hypothesis_grid(search=(0.5, 1.8), step=0.01)
            likelihood = paper.paper_beta_likelihood(tones, noise, ratios, track, grid)
            result, truth = paper.paper_beta(likelihood, ratios, screen=screen), 1
        else:
            grid, windows = results.hypothesis_grid(step=0.01), tracks.sliding_windows(track)
            likelihood = paper.paper_range_likelihood(tones, noise, ratios, track, windows, grid, beta=1)
            result, truth = paper.paper_ranges(likelihood, ratios, windows, beta=1, screen=screen), ranges[0]
        found.append((result[of].item() / truth, result["verdict"].item()))
    values, said = zip(*found, strict=True)
    return np.array(values), set(said)


@pytest.mark.parametrize("of", ["beta", "range"])
@pytest.mark.parametrize("ranges", [NEAR, PASSING], ids=["opening", "passing"])
def test_a_window_within_reach_keeps_the_papers_own_peak(of, ranges):
    screened, _ = estimates(of, ranges)
    np.testing.assert_allclose(screened, 1, atol=0.05)
    np.testing.assert_array_equal(screened, estimates(of, ranges, screen=False)[0])


@pytest.mark.parametrize("of", ["beta", "range"])
def test_a_window_that_no_striation_crosses_is_declined_where_its_bare_peak_is_wrong(of):
    bare, _ = estimates(of, FAR - 1500 * (of == "beta"), screen=False)
    screened, said = estimates(of, FAR - 1500 * (of == "beta"))
    assert (abs(bare - 1) > 0.1).mean() > 0.5
    assert np.isnan(screened).all()
    assert said == {verdicts.BEYOND_REACH}


@pytest.mark.parametrize("of", ["beta", "range"])
def test_tones_that_fade_independently_seldom_pass_the_screen(of):
    assert np.isfinite(estimates(of, NEAR, related=False, screen=False)[0]).mean() > 0.5
    assert np.isfinite(estimates(of, NEAR, related=False, seeds=60)[0]).mean() <= 0.15


def test_a_likelihood_with_no_agreement_gives_its_bare_peak():
    tones, track = ideal_guide.levels(NEAR)
    ratios, grid = paper.tone_ratios(tones), results.hypothesis_grid(search=(0.5, 1.5))
    likelihood = paper.paper_beta_likelihood(tones, paper.noise_variance(tones), ratios, track, grid)
    assert paper.paper_beta(likelihood.drop_vars("agreement"), ratios)["beta"] == pytest.approx(1, abs=0.01)


def test_a_ship_that_sails_out_of_reach_is_ranged_only_while_it_is_within_it(run):
    ranges = 2000 + 6.0 * np.arange(1400)
    tones, _ = ideal_guide.levels(ranges)
    outputs = run("ship_ranging", {"tones": tones}, beta=1, range_rate=3, method="paper")
    found = outputs["ranges"]["range"].values
    true = ranges[np.searchsorted(tones["time"].values, outputs["ranges"]["time"].values)]
    np.testing.assert_allclose(found[true < 3500], true[true < 3500], rtol=0.03)
    assert np.isnan(found[true > 4600]).all()
    assert verdicts.BEYOND_REACH in outputs["warnings"]


def test_a_position_is_held_against_the_one_from_which_the_tones_agree_best():
    track, best = np.outer(np.linspace(-3000, 3000, 50), [1, 0]), np.array([0.0, 2000])

    def screened(east, north):
        return screen_position(Position(np.array([east, north]), np.eye(2), converged=True), best, track)

    astray, near, across = screened(1500, 2000), screened(100, 2000), screened(0, -2000)
    assert (astray.verdict, np.isnan(astray.point).all()) == (verdicts.RESTS_ELSEWHERE, True)
    assert near.point.tolist() == [100, 2000]
    assert np.isnan(near.mirror).all()
    assert ellipse(near.covariance) == pytest.approx((120, 2.4, 90), abs=0.1)
    np.testing.assert_allclose(across.mirror, best, atol=1e-6)
