"""Ships as they really are, on the reference scenes: simulated sound that uwflow had no part in."""

import numpy as np
import pandas as pd
import pytest
import scipy
import soundfile

import uwflow
from tests.ranging.ideal_guide import displaced, distance
from uwflow.kinds.clock import make_recording
from uwflow.kinds.ship import vessel_tracks
from uwflow.ranging import verdicts
from uwflow.report.figures.choice import draw

RECEIVER, BETA, HEARD = (41.0, -70.5), 0.97, 366000001
START = np.datetime64("2024-05-01T12:00:00", "ns")
SPEED, DISTANCE, CLOSEST = 6.54, 2141, 418
GUESS = displaced(RECEIVER, -2100.0, 2100.0)


@pytest.fixture(scope="module")
def scene(shared_data):
    def scene(name, ship="ship.csv", **more):
        folder = shared_data / "sim_ships" / name
        files = {"recording": "hydrophone_20240501T120000Z.wav", "ship": ship, **more}
        return {key: folder / file for key, file in files.items() if file}

    return scene


def elapsed(times):
    return (times.values - START) / np.timedelta64(1, "s")


def range_error(outputs, inputs):
    """Relative, rms."""
    truth, ranges = pd.read_csv(inputs["recording"].with_name("truth.csv")), outputs["ranges"]
    true = np.interp(elapsed(ranges["time"]), truth["seconds"], truth["range"])
    return np.sqrt(np.mean((ranges["range"].values / true - 1) ** 2))


def in_more_noise(inputs, decibels):
    """The broadband scene, which is at 10 dB. Below 30 Hz it holds only noise, which gives its level."""
    samples, rate = soundfile.read(inputs["recording"])
    hertz, density = scipy.signal.welch(samples, rate, nperseg=rate)
    variance = density[(hertz > 5) & (hertz < 30)].mean() * rate / 2 * (10 ** ((10 - decibels) / 10) - 1)
    samples += np.random.default_rng(0).normal(0, np.sqrt(variance), len(samples))
    return inputs | {"recording": make_recording(samples[:, None], rate, START)}


@pytest.mark.parametrize("decibels", [10, -3])
def test_a_ship_with_no_tones_is_ranged_and_its_closest_approach_is_found_with_no_ais(run, scene, decibels):
    inputs = in_more_noise(scene("broadband"), decibels)
    outputs = run("ship_ranging", inputs, receiver=RECEIVER, beta=BETA)
    assert range_error(outputs, scene("broadband")) < 0.03
    assert outputs["striations"].sizes["frequency"] == 0, "no fragment of a striation is taken for a tone"
    passage = run("closest_approach", {"recording": inputs["recording"]})["passage"]
    assert abs(elapsed(passage["closest_time"]) - CLOSEST) < 3
    assert float(passage["distance_over_speed"]) == pytest.approx(DISTANCE / SPEED, rel=0.05)
    assert np.isnan(passage["distance"]), "striations give no scale"


def test_a_given_speed_or_the_doppler_shift_gives_the_closest_distance(run, scene):
    given = run("closest_approach", scene("broadband", None), speed=SPEED, beta=BETA)["passage"]
    assert abs(given["distance"] - DISTANCE) < min(0.05 * DISTANCE, 1.96 * given["distance_uncertainty"])
    truth = pd.read_csv(scene("late_clock")["ship"].with_name("truth.csv"))
    tonal = run("closest_approach", scene("late_clock", None))["passage"]
    assert abs(tonal["distance"] - truth["range"].min()) < 1.96 * tonal["distance_uncertainty"] < 150


def test_of_two_ships_with_no_ais_the_other_is_named_and_can_be_chosen(run, scene):
    assert (
        f"pass {CLOSEST} s after the start" in run("closest_approach", scene("two_ships", None))["warnings"]
    )
    chosen = run(
        "closest_approach", scene("two_ships", None), frequencies=[85.6, 95.3, 111.1, 137.5, 162.7, 187.2]
    )
    assert abs(elapsed(chosen["passage"]["closest_time"]) - CLOSEST) < 3


@pytest.mark.parametrize(("name", "start"), [("broadband", 600), ("slope", 0)])
def test_legs_that_do_not_mirror_each_other_give_no_closest_approach(run, scene, name, start):
    passage = run("closest_approach", scene(name, None), start=start)["passage"]
    assert passage["verdict"] == verdicts.NO_APPROACH
    assert passage["closest_time"].isnull()


def test_the_vessel_heard_is_found_among_ten_and_the_others_are_listed(run, scene):
    outputs = run("waveguide_invariant", scene("broadband", "feed.csv"), receiver=RECEIVER)
    vessels, beta = outputs["vessels"], outputs["beta"]
    assert outputs["mmsi"]["mmsi"] == beta["mmsi"] == vessels["score"].idxmax() == HEARD
    assert abs(beta["beta"] - BETA) < 1.96 * beta["beta_uncertainty"] < 0.05
    assert vessels["heard"].values.tolist() == [True] + 9 * [False]
    assert abs(elapsed(vessels["closest_time"])[0] - CLOSEST) <= 2
    assert vessels["distance"][0] == pytest.approx(DISTANCE, abs=5)
    del outputs["warnings"]
    assert [len(draw(name, outputs)) for name in ("vessels", "striations")] == [1, 1]


@pytest.mark.parametrize("name", ["broadband", "two_ships"])
def test_no_wrong_vessel_is_decided_even_alone_in_the_log(run, scene, name):
    inputs = scene(name, "feed.csv")
    tracks = vessel_tracks(uwflow.read(inputs["ship"], kind="ship"))
    wrong = {str(mmsi): tracks[mmsi] for mmsi in range(HEARD + 2, HEARD + 10)}
    beta = run("waveguide_invariant", {"recording": inputs["recording"]}, {"ship": wrong}, receiver=RECEIVER)[
        "beta"
    ]
    assert beta["beta"].size == 8
    assert beta["beta"].isnull().all()


@pytest.mark.parametrize(
    ("graph", "output", "number"),
    [("ship_ranging", "ranges", "range"), ("receiver_localization", "position", "latitude")],
)
def test_a_wrong_vessel_that_is_forced_gives_no_range_and_no_position(run, scene, graph, output, number):
    outputs = run(graph, scene("two_ships", "feed.csv"), receiver=RECEIVER, beta=BETA, mmsi=HEARD + 3)
    assert outputs[output][number].isnull().all()
    assert (outputs[output]["verdict"] == verdicts.NOT_HEARD).all()


def test_two_ships_are_both_heard_and_each_is_ranged_by_its_own_tones(run, scene):
    inputs = scene("two_ships", "feed.csv")
    outputs = run("ship_ranging", inputs, receiver=RECEIVER, beta=BETA, mmsi=HEARD)
    vessels = outputs["vessels"]
    assert set(vessels["mmsi"].values[vessels["heard"].values]) == {HEARD, HEARD + 1}
    assert outputs["striations"].sizes["frequency"] == 6
    assert range_error(outputs, inputs) < 0.03


def test_a_second_ship_leaves_the_position_right_and_its_track_resolves_the_mirror(run, scene):
    alone = run("receiver_localization", scene("two_ships"), receiver=GUESS, beta=BETA)["position"]
    assert min(distance(RECEIVER, alone), distance(RECEIVER, alone, "mirror_")) < 100
    beyond_the_track = displaced(RECEIVER, 3000.0, 1000.0)
    both = run("receiver_localization", scene("two_ships", "feed.csv"), receiver=beyond_the_track, beta=BETA)
    assert distance(RECEIVER, both["position"]) < 100
    assert np.isnan(both["position"]["mirror_latitude"])


def test_with_no_tones_any_vessel_of_a_feed_fits_some_position_so_none_is_given(run, scene):
    inputs, params = scene("broadband", "feed.csv"), {"receiver": GUESS, "beta": BETA}
    assert run("receiver_localization", inputs, **params)["position"]["verdict"] == verdicts.SEVERAL_VESSELS
    chosen = run("receiver_localization", inputs, mmsi=HEARD, **params)
    assert distance(RECEIVER, chosen["position"]) < chosen["position"]["semi_major"] < 300
    assert "as well as" in chosen["warnings"]


def test_a_range_rate_is_refused_for_two_ships_and_across_a_closest_approach(run, scene):
    params = {"beta": BETA, "range_rate": 5.98}
    assert (
        range_error(run("ship_ranging", scene("broadband", None), start=900, **params), scene("broadband"))
        < 0.03
    )
    assert (
        run("ship_ranging", scene("two_ships", None), start=900, **params)["ranges"]["verdict"]
        == verdicts.SEVERAL_SHIPS
    ).all()
    assert (
        run("ship_ranging", scene("broadband", None), end=900, **params)["ranges"]["verdict"]
        == verdicts.NOT_STEADY
    ).all()


def test_with_the_chart_a_slope_gives_the_level_sites_beta_range_and_position(run, scene):
    """The first of the two ships has the same tones and track, over the level."""
    level = float(run("waveguide_invariant", scene("two_ships"), receiver=RECEIVER)["beta"]["beta"])
    inputs = scene("slope", bathymetry="bathymetry.nc")
    assert float(run("waveguide_invariant", inputs, receiver=RECEIVER)["beta"]["beta"]) == pytest.approx(
        level, rel=0.03
    )
    assert range_error(run("ship_ranging", inputs, receiver=RECEIVER, beta=level), inputs) < 0.03
    position = run("receiver_localization", inputs, receiver=GUESS, beta=level)["position"]
    assert distance(RECEIVER, position) < position["semi_minor"] < 300


def test_without_the_chart_the_slope_is_named_and_beta_is_not_confidently_wrong(run, scene):
    outputs = run("waveguide_invariant", scene("slope"), receiver=RECEIVER)
    assert "bathymetry" in outputs["warnings"]
    assert not abs(outputs["beta"]["beta"] - BETA) > 1.96 * outputs["beta"]["beta_uncertainty"]


def test_a_late_clock_is_named_and_then_fitted(run, scene):
    inputs = scene("late_clock")
    unaware = run("waveguide_invariant", inputs, receiver=RECEIVER)
    assert unaware["beta"]["verdict"] == verdicts.CLOCK_IS_OFF
    assert "Adding 30 s" in unaware["warnings"]
    outputs = run("ship_ranging", inputs, receiver=RECEIVER, beta=BETA, clock_error=60)
    assert abs(outputs["clock_offset"]["clock_offset"] - 30) < 3
    assert range_error(outputs, inputs) < 0.03


def test_a_clock_that_a_straight_track_cannot_show_widens_the_ellipse_along_it(run, scene):
    outputs = run("receiver_localization", scene("late_clock"), receiver=GUESS, beta=BETA, clock_error=30)
    position, clock = outputs["position"], outputs["clock_offset"]
    assert 150 < distance(RECEIVER, position) < position["semi_major"] < 500
    assert float(position["orientation"]) == pytest.approx(33, abs=10), "the ship's heading"
    assert float(clock["clock_offset_uncertainty"]) == pytest.approx(30, rel=0.1)


def test_an_uncharted_slope_is_still_named_if_the_receiver_is_rough_too(run, scene):
    outputs = run("ship_ranging", scene("slope"), receiver=(41.005, -70.505), beta=BETA)
    ranges = outputs["ranges"]
    assert "A seabed that shoals" in outputs["warnings"]
    assert range_error(outputs, scene("slope")) < 2 * (ranges["range_uncertainty"] / ranges["range"]).mean()


def test_a_vessel_that_only_a_free_clock_makes_fit_comes_with_a_warning(run, scene):
    inputs = scene("broadband", "feed.csv")
    feed = uwflow.read(inputs["ship"], kind="ship")
    inputs["ship"] = feed.isel(fix=feed["mmsi"].values != HEARD)
    assert "may have no AIS" in run("waveguide_invariant", inputs, receiver=RECEIVER)["warnings"]
    outputs = run("waveguide_invariant", inputs, receiver=RECEIVER, clock_error=130)
    assert "only its distance over its speed" in outputs["warnings"]
