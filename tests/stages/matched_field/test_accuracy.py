"""The trackers, with their defaults, on simulated tows with sources off the grid at two sites."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.tow_scenes import SITES, array_of, random_tow, scattered_array, two_tows

pytestmark = pytest.mark.filterwarnings("ignore:.*No source was heard")


@pytest.fixture(params=["swellex3", "shelf"])
def site(request):
    return SITES[request.param]


def leaning(site, degrees):
    """Nine hydrophones on a line that leans toward the east."""
    along, angle = np.linspace(0, 0.6 * site.water_depth, 9), np.radians(degrees)
    return replace(site, array=array_of(site.water_depth - 6 - along * np.cos(angle), along * np.sin(angle)))


@pytest.mark.parametrize(
    ("name", "start", "depth", "speed"),
    [
        ("swellex3", 4321, 23.3, -8),
        ("shelf", 1234, 77.7, 8),
        ("fjord", 6543, 150.9, -3),
        ("fjord", 2222, 41, 0),
    ],
)
def test_a_source_is_tracked_at_any_speed(trials, name, start, depth, speed):
    scene = trials.simulate(SITES[name], range=start, depth=depth, speed=speed, duration=280)
    assert trials.score("sparse_tracking", SITES[name], scene)["hit_rate"] >= 0.9


def test_the_median_range_error_at_10_db_is_under_5_m(trials, site, tracker):
    scene = trials.simulate(site, **random_tow(site, 23, duration=280))
    assert trials.score(tracker, site, scene)["range_error"] < 5


@pytest.mark.parametrize("seed", [20, 21])
@pytest.mark.parametrize(("graph", "snr"), [("matched_field", -8), ("sparse_tracking", -5)])
def test_a_faint_source_is_held(trials, site, graph, snr, seed):
    assert (
        trials.score(graph, site, trials.simulate(site, snr=snr, **random_tow(site, seed)))["hit_rate"] >= 0.9
    )


def test_a_second_source_6_db_weaker_is_found(trials, site):
    scene = trials.simulate(site, snr=15, **two_tows(site, 22, duration=280))
    assert (trials.score("sparse_tracking", site, scene, sources=2)["hit_rate"] >= 0.9).all()


def test_a_second_source_with_the_same_doppler_shift_is_counted(trials):
    site = SITES["shelf"]
    scene = trials.simulate(site, snr=15, range=[2310, 4420], depth=[33, 59], level=[0, -6], duration=280)
    assert (trials.score("sparse_tracking", site, scene, sources="auto")["hit_rate"] >= 0.9).all()


def test_identities_survive_a_crossing_at_one_depth(trials, tracker):
    site = SITES["shelf"]
    scene = trials.simulate(site, snr=12, range=[2310, 3320], depth=41, speed=[3, -2], duration=410)
    assert (trials.score(tracker, site, scene, sources=2)["hit_rate"] >= 0.9).all()


def test_sources_are_counted_as_they_start_and_fall_silent(trials, tracker):
    site, times = SITES["shelf"], {"start": [0, 136.5], "stop": [273, 410], "duration": 410}
    scene = trials.simulate(site, range=[2310, 5920], depth=[33, 59], speed=[3, -2], **times)
    heard = np.isfinite(trials.track(tracker, site, scene, sources="auto")["range"].values)
    assert heard.T.tolist() == [[True] * 20 + [False] * 10, [False] * 10 + [True] * 20]


def test_one_loud_fast_source_counts_as_one(trials, site):
    scene = trials.simulate(site, snr=60, range=1247, depth=0.78 * site.water_depth, speed=7.6, duration=200)
    assert trials.track("sparse_tracking", site, scene, sources="auto").sizes["source"] == 1


def test_noise_alone_gives_no_source(trials, site, tracker):
    scene = trials.simulate(site, stop=0, duration=1400)
    assert (
        np.isfinite(trials.track(tracker, site, scene, sources="auto")["range"]).any("source").mean() < 0.02
    )


def test_the_water_depth_is_searched_for_and_reported(trials, site):
    scene = trials.simulate(trials.deepened(site, 4), range=5010, depth=51, duration=200)
    assert trials.score("matched_field", site, scene)["hit_rate"] < 0.5
    for graph in "sparse_tracking", "matched_field":
        assert trials.score(graph, site, scene, water_depth_error=6)["hit_rate"] >= 0.85
    track = trials.track("sparse_tracking", site, scene, water_depth_error=6)
    assert set(track.dims) == {"time", "source"}
    assert track["water_depth"].item() == pytest.approx(site.water_depth + 4, abs=0.5)


def test_a_source_is_found_on_an_array_tilted_by_6_degrees(trials, site, tracker):
    site = leaning(site, 6)
    scene = trials.simulate(site, range=3020, depth=45, azimuth=90, duration=140)
    assert trials.score(tracker, site, scene, azimuths=[90])["hit_rate"] >= 0.9


def test_a_bearing_on_an_irregular_array_is_within_a_degree(trials, site):
    site = scattered_array(site)
    scene = trials.simulate(site, range=3000, depth=45, azimuth=351.3, course=80, speed=5, duration=280)
    score = trials.score("bearing_tracking", site, scene)
    assert score["hit_rate"] >= 0.9
    assert score["azimuth_error"] < 0.5


def test_two_bearings_keep_their_identities(trials):
    site = scattered_array(SITES["shelf"], radius=30)
    scene = trials.simulate(site, snr=15, range=2000, depth=45, azimuth=[70, 110], course=[165, 20], speed=5)
    assert (trials.score("bearing_tracking", site, scene, sources=2)["hit_rate"] >= 0.85).all()


def test_range_depth_and_azimuth_are_found_together(trials, tracker):
    east, north = np.random.default_rng(0).uniform(-8, 8, (2, 12))
    site = replace(SITES["shelf"], array=array_of(np.linspace(25, 102, 12), east, north))
    scene = trials.simulate(site, range=1520, depth=45, azimuth=356, course=80, speed=3, duration=140)
    track = trials.track(tracker, site, scene, ranges="1000:2500:50", depths="10:100:3")
    error = track[["range", "depth", "azimuth"]] - scene["truth"].load().interp(time=track["time"])
    assert np.abs(error["range"]).max() < 20
    assert np.abs(error["depth"]).max() < 1
    assert np.abs((error["azimuth"] + 180) % 360 - 180).max() < 2


def test_match_and_margin_tell_a_fix_from_a_guess(trials):
    site = SITES["swellex3"]
    fix, guess = (
        trials.track(
            "matched_field", site, trials.simulate(true_site, range=5010, depth=51, duration=200)
        ).median()
        for true_site in (site, leaning(site, 0))
    )
    assert fix["match"] > 0.8 > 0.5 > guess["match"]
    assert fix["margin"] > 0.3 > 0.1 > guess["margin"]
