"""Feeds, slopes, clocks and broadband noise in simulators that share no code with uwflow."""

import numpy as np
import pytest
import xarray as xr

import uwflow
from benchmarks.random_sites import RATE, RECEIVER, START, Site
from benchmarks.ranging_real_ships import ranged
from benchmarks.ranging_sites import position_errors
from benchmarks.ship_scenes import FIRST_MMSI, Course, Slope, broadband, feed, in_noise
from tests.ranging import ideal_guide
from tests.ranging.ideal_guide import displaced, distance
from uwflow import InputError
from uwflow.kinds.clock import make_recording
from uwflow.ranging import verdicts
from uwflow.ranging.seabed import Seabed
from uwflow.ranging.tones.groups import doppler_groups

# Water of one sound speed, where β is a little under 1.
SITE = Site(110, 0, 30, 1700, 1.8, 0.3, 80, 120)
FIRST, SECOND, THIRD = Course(6.0, 1800, 500, 1.0), Course(7.5, -1400, 850, 4.0), Course(4.5, 2600, 700, 2.5)
GUESS = displaced(RECEIVER, 1500.0, 1000.0)


def rng(seed=0):
    return np.random.default_rng(seed)


@pytest.fixture(scope="module")
def noise():
    """That of the first two ships, at 5 dB."""
    return [broadband(SITE, course.path(), rng(seed), 5) for seed, course in enumerate([FIRST, SECOND], 1)]


@pytest.fixture(scope="module")
def tones():
    """The first ship's."""
    return SITE.tones(FIRST.path(), rng(5), snr=22)


@pytest.fixture(scope="module")
def beta(run):
    """From a ship that no test ranges."""
    inputs = heard(SITE.tones(THIRD.path(), rng(6), snr=22), courses=(THIRD,))
    return float(run("waveguide_invariant", inputs, receiver=RECEIVER)["beta"]["beta"])


def heard(*sounds, courses=(FIRST,), **options):
    return {"recording": in_noise(rng(), *sounds), "ship": feed(courses, rng(), **options)}


def test_on_a_plane_slope_the_effective_range_is_the_range_over_the_depth_under_the_ship():
    """∫ dr / D² is r / (D₀ D) if D is linear in r."""
    axis = np.arange(-9000, 9001, 150.0)
    east, north = np.meshgrid(axis, axis)
    origins, offsets = np.tile([300.0, -200], (40, 1)), np.linspace([-4000, 1500], [6000, 3000], 40)
    stretch = Seabed(axis, 100 + 0.004 * east - 0.002 * north).stretch(origins, offsets)
    expected = 1 / (100 + (origins + offsets) @ [0.004, -0.002])
    np.testing.assert_allclose(stretch, expected / expected.mean(), rtol=1e-3)


def test_tones_are_grouped_by_their_doppler_history():
    seconds, hertz = np.arange(0, 1500, 2.0), np.array([90, 101, 117, 130, 152, 171, 200.0])
    rates = [np.gradient(np.hypot(*course.path(seconds).T), seconds) for course in (FIRST, THIRD)]
    ships = np.array([0, 1, 0, 0, 1, 1, 0])
    received = hertz[:, None] * (1 - np.array(rates)[ships] / 1500) + rng().normal(0, 0.02, (7, len(seconds)))
    np.testing.assert_array_equal(doppler_groups(received), ships)
    assert not doppler_groups(received[ships == 0]).any()


def test_signal_chooses_what_is_used_and_auto_adds_the_two_likelihoods(run, tones, noise):
    inputs = heard(tones, noise[0])
    found = {
        signal: run("waveguide_invariant", inputs, receiver=RECEIVER, signal=signal)
        for signal in ("tones", "broadband", "auto")
    }
    used = {
        signal: (each["striations"].sizes["frequency"] > 3, "band" in each["striations"].dims)
        for signal, each in found.items()
    }
    assert used == {"tones": (True, False), "broadband": (False, True), "auto": (True, True)}
    peaks = {signal: float(each["beta"]["likelihood"].max()) for signal, each in found.items()}
    assert peaks["auto"] == pytest.approx(peaks["tones"] + peaks["broadband"], rel=0.1)
    assert all(0.92 < each["beta"]["beta"] < 1 for each in found.values())


def test_two_ships_with_no_tones_are_both_heard_and_each_is_ranged(run, beta, noise):
    inputs = heard(*noise, courses=(FIRST, SECOND, THIRD))
    for number, course in enumerate([FIRST, SECOND]):
        outputs = run("ship_ranging", inputs, receiver=RECEIVER, beta=beta, mmsi=FIRST_MMSI + number)
        assert ranged(outputs, course)["error"] < 0.04
    assert outputs["vessels"]["heard"].sortby("mmsi").values.tolist() == [True, True, False]


def test_with_one_track_for_two_ships_with_no_tones_the_ellipse_holds_both_positions(run, beta, noise):
    outputs = run("receiver_localization", heard(*noise), receiver=GUESS, beta=beta)
    assert "Another ship is heard" in outputs["warnings"]
    assert position_errors(outputs["position"])[2]


def test_broadband_striations_survive_gaps_bangs_a_hum_and_dead_sound(run, beta, noise):
    samples = noise[0] + rng().normal(size=len(noise[0])) + 3 * np.sin(np.arange(len(noise[0])) * 0.3 * np.pi)
    dirty, starts = samples.reshape(-1, int(RATE)), np.arange(0, 1500, 300)
    dirty[rng().integers(0, 1500, 25)] += rng().normal(0, 40, (25, int(RATE)))
    dirty[900:930] = 0
    kept = np.concatenate([dirty[start : start + 240].ravel() for start in starts])
    times = START + starts * np.timedelta64(1, "s")
    sound = make_recording(kept[:, None] / 500, RATE, times, 240 * RATE * np.arange(len(starts)))
    outputs = run("ship_ranging", heard(noise[0]) | {"recording": sound}, receiver=RECEIVER, beta=beta)
    assert ranged(outputs, FIRST)["error"] < 0.03


def test_a_feed_may_hold_vessels_at_anchor_far_away_or_there_only_for_a_while(run, beta, tones):
    log = feed([FIRST, SECOND, Course(0, 900, 0, 0), Course(6, 400_000, 500, 0), THIRD], rng())
    late = log["time"] > START + np.timedelta64(1100, "s")
    log = log.isel(fix=~(((log["mmsi"] == FIRST_MMSI) & late) | ((log["mmsi"] == FIRST_MMSI + 1) & ~late)))
    outputs = run("ship_ranging", heard(tones) | {"ship": log}, receiver=RECEIVER, beta=beta)
    vessels = outputs["vessels"].sortby("mmsi")
    assert outputs["mmsi"]["mmsi"] == FIRST_MMSI
    assert ranged(outputs, FIRST)["error"] < 0.04
    assert outputs["ranges"]["time"][-1] <= START + np.timedelta64(1100, "s")
    assert (vessels["mmsi"] - FIRST_MMSI).values.tolist() == [0, 1, 2, 4]
    assert vessels["score"].isnull().values.tolist() == [False, False, True, False]


@pytest.mark.parametrize(("gain", "verdict"), [(1, verdicts.NONE_HEARD), (0, verdicts.NO_TONE)])
def test_a_ship_with_no_ais_or_no_ship_at_all_names_no_vessel(run, tones, gain, verdict):
    outputs = run("waveguide_invariant", heard(gain * tones, courses=(SECOND, THIRD)), receiver=RECEIVER)
    assert outputs["beta"]["verdict"] == verdict
    assert outputs["mmsi"]["mmsi"].isnull()
    assert not outputs["vessels"]["heard"].any()


def test_a_rough_position_of_the_receiver_is_corrected(run, beta, tones):
    outputs = run("ship_ranging", heard(tones), receiver=displaced(RECEIVER, 400.0, 150.0), beta=beta)
    assert ranged(outputs, FIRST)["error"] < 0.03
    assert "fits far better from" in outputs["warnings"]


def test_a_late_clock_is_fitted_from_broadband_noise_despite_its_travel_time(run, noise):
    clock = run("waveguide_invariant", heard(noise[0], ahead=-30), receiver=RECEIVER, clock_error=30)[
        "clock_offset"
    ]
    assert abs(clock["clock_offset"] + 30) < min(1.96 * clock["clock_offset_uncertainty"], 3)


def test_a_turning_ship_shows_the_clock_with_the_receiver_unknown(run):
    def dogleg(seconds):
        return 6 * np.minimum(seconds, 700) - 3000, 1000 + 6 * np.maximum(seconds - 700, 0)

    sound = ideal_guide.sound(lambda seconds: np.hypot(*dogleg(seconds)), 1500)
    log = ideal_guide.ship(RECEIVER, lambda seconds: dogleg(seconds - 40), 1500, interval=10)
    inputs, params = {"recording": ideal_guide.recording(sound), "ship": log}, {"receiver": GUESS, "beta": 1}
    assert "clock_error" in run("receiver_localization", inputs, **params)["warnings"]
    outputs = run("receiver_localization", inputs, clock_error=40, **params)
    clock = outputs["clock_offset"]
    assert abs(clock["clock_offset"] - 40) < 1.96 * clock["clock_offset_uncertainty"] < 40
    assert distance(RECEIVER, outputs["position"]) < 100


def test_depths_along_one_radial_correct_a_ship_of_known_range_rate(run, beta):
    slope = Slope(**vars(SITE), gradient=(0.003, 0))
    ranges = 2000 + 5.0 * np.arange(1001)
    inputs = {"recording": in_noise(rng(), slope.tones(np.outer(ranges, [1, 0]), rng(5), snr=22))}
    radial = xr.Dataset({"depth": ("range", [110, 170.0])}, {"range": [0, 20_000.0]})
    errors = [
        float(run("ship_ranging", inputs | more, beta=beta, range_rate=5)["ranges"]["range"].mean())
        / ranges.mean()
        - 1
        for more in ({}, {"bathymetry": radial})
    ]
    assert abs(errors[1]) < 0.03 < 0.08 < abs(errors[0])


def test_a_path_that_leaves_the_chart_is_declined(run, tones):
    chart = Slope(**vars(SITE)).chart().isel(lat=slice(34, 47), lon=slice(34, 47))
    outputs = run("waveguide_invariant", heard(tones) | {"bathymetry": chart}, receiver=RECEIVER)
    assert outputs["beta"]["verdict"] == verdicts.OFF_THE_CHART


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"mmsi": FIRST_MMSI + 7}, f"no fix of mmsi {FIRST_MMSI + 7}"),
        ({"receiver": RECEIVER[::-1]}, "off the chart"),
        ({"range_rate": 5}, "needs the ship's bearing"),
        ({"method": "paper"}, "level seabed"),
        ({"signal": "loud"}, "broadband"),
        ({"clock_error": -1}, "clock_error"),
    ],
)
def test_what_cannot_work_is_refused_before_any_computing(tmp_path, params, message):
    inputs = heard(np.zeros(600_000), courses=(FIRST, SECOND)) | {"bathymetry": Slope(**vars(SITE)).chart()}
    with pytest.raises(InputError, match=message):
        uwflow.check("ship_ranging", inputs, {"receiver": RECEIVER, "beta": 1} | params, store=tmp_path)


def test_a_feed_from_other_waters_is_refused_with_its_cause(run, tones):
    with pytest.raises(InputError, match="no track of a vessel within 50 km"):
        run("waveguide_invariant", heard(tones, courses=(FIRST, SECOND)), receiver=[-43.2, 9.6])


def test_with_the_receiver_unknown_a_wrong_speed_is_declined_and_a_ship_with_no_tones_is_doubted(
    run, beta, tones, noise
):
    faster = (Course(FIRST.speed * 1.1, 1800, 600, 1.0),)
    tonal, broad = (
        run("receiver_localization", heard(sound, courses=faster), receiver=GUESS, beta=beta)
        for sound in (tones, noise[0])
    )
    assert tonal["position"]["latitude"].isnull()
    assert "holds only if you know that it is" in broad["warnings"]
