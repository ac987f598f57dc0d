"""The graph `locate_pulses`, on simulated pulses in open water."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import uwflow
from benchmarks import open_water as water
from tests.peel.scenes import array_of, points
from uwflow.kinds.clock import make_recording
from uwflow.peel.geometry.planes import norm
from uwflow.stages.peel.pulses import pulse_delays, pulse_search

SEA = water.sea(np.random.default_rng(0), seconds=5)


def sound_of(scene, seconds=5):
    return water.record(scene, np.random.default_rng(1), seconds)


def locate(scene, store, sound=None, inputs=None, **params):
    recording = make_recording(sound_of(scene) if sound is None else sound, scene.rate)
    given = {"recording": recording, "array": array_of(scene.receivers)} | (inputs or {})
    known = {"sound_speed": water.SPEED, "region": scene.region}
    return uwflow.run("locate_pulses", given, known | params, store=store, threads=1)


def track_of(*arguments, **options):
    return locate(*arguments, **options).outputs["trajectory"]


def test_clicks_are_placed_and_timed_and_their_surface_echoes_are_not_counted(tmp_path):
    track = track_of(SEA, tmp_path)
    np.testing.assert_allclose(points(track), SEA.track, atol=0.03)
    np.testing.assert_allclose(track["emitted"], SEA.times, atol=2e-4)
    east, north, up = (SEA.track - SEA.receivers.mean(axis=0)).T
    np.testing.assert_allclose(track["azimuth"], np.degrees(np.arctan2(east, north)) % 360, atol=0.5)
    np.testing.assert_allclose(
        track["elevation"], np.degrees(np.arctan(up / np.hypot(east, north))), atol=0.5
    )
    assert all("long_name" in each.attrs for each in track.variables.values())


def test_a_known_pulse_at_another_rate_finds_calls_that_are_too_faint_without_it(tmp_path):
    details = {"rate": 2000, "pulse": water.upcall, "duration": 0.5, "snr": -3}
    scene = water.sea(np.random.default_rng(0), seconds=100, size=1000, gap=12, **details)
    pulse = make_recording(water.upcall(np.arange(-1000, 1000)[:, None] / 4000), 4000)
    track = track_of(scene, tmp_path, sound_of(scene, 100), {"pulse": pulse})
    np.testing.assert_allclose(points(track), scene.track, atol=30)
    np.testing.assert_allclose(track["emitted"], scene.times, atol=0.02)
    with pytest.warns(uwflow.UwflowWarning, match="holds no pulses"):
        assert track_of(scene, tmp_path, sound_of(scene, 100)).sizes["ping"] == 0


def test_pieces_give_what_one_call_gives_and_added_sound_leaves_them_alone(tmp_path):
    scene = water.sea(np.random.default_rng(0), seconds=40, gap=0.3)
    sound = sound_of(scene, 40)
    run = locate(scene, tmp_path, sound)
    np.testing.assert_allclose(run.outputs["trajectory"]["emitted"], scene.times, atol=2e-4)
    recording, array = make_recording(sound, scene.rate), array_of(scene.receivers)
    search = pulse_search(recording, array, sound_speed=water.SPEED)
    whole = pulse_delays(
        recording,
        array,
        search,
        sound_speed=water.SPEED,
        region=scene.region,
        transit=float(search["transit"]),
    )
    xr.testing.assert_equal(run.node("delays"), whole)
    assert run.record["nodes"]["delays"]["pieces"] == 3


def test_times_count_across_a_gap_and_dates_choose_the_pulses(tmp_path):
    start, second = np.datetime64("2026-01-01T00:00:00", "ns"), np.timedelta64(10**9, "ns")
    cut = int((SEA.times[4] + 0.15) * SEA.rate)
    recording = make_recording(sound_of(SEA), SEA.rate, [start, start + 60 * second], [0, cut])
    times = SEA.times + (np.arange(len(SEA.times)) > 4) * (60 - cut / SEA.rate)
    dates = xr.Dataset({"time": ("pulse", start + (times[[1, 6]] + 0.01) * second)})
    track = track_of(SEA, tmp_path, inputs={"recording": recording, "times": dates})
    np.testing.assert_allclose(track["emitted"], times[[1, 6]], atol=2e-4)
    np.testing.assert_allclose((track["time"].values - start) / second, times[[1, 6]], atol=0.02)
    np.testing.assert_allclose(points(track), SEA.track[[1, 6]], atol=0.03)
    with pytest.raises(uwflow.InputError, match=r"1 of 1 pulses at times that .* does not hold"):
        track_of(
            SEA, tmp_path, inputs={"recording": recording, "times": xr.Dataset({"seconds": ("pulse", [30])})}
        )


def test_a_pulse_at_the_very_start_is_found(tmp_path):
    first = SEA.times[0] + norm(SEA.track[0] - SEA.receivers).min() / water.SPEED
    track = track_of(SEA, tmp_path, sound_of(SEA)[int((first - 0.003) * SEA.rate) :])
    np.testing.assert_allclose(points(track), SEA.track, atol=0.03)


def test_the_region_is_a_bound_and_what_lies_beyond_it_is_not_trusted(tmp_path):
    with pytest.warns(uwflow.UwflowWarning, match="outside `region`"):
        track = track_of(SEA, tmp_path, region=[[0, 20], *SEA.region[1:]])
    assert (track["x"] >= 0).all()
    np.testing.assert_array_equal(track["verdict"] == "trusted", SEA.track[:, 0] > 0)


@pytest.mark.filterwarnings("ignore::uwflow.UwflowWarning")
def test_an_echo_that_is_loud_and_late_enough_to_be_detected_is_not_trusted(tmp_path):
    receivers, region = SEA.receivers * 2 - [0, 0, 40], [[-400, 400]] * 3
    scene = replace(SEA, receivers=receivers, track=SEA.track - [200, 0, 180], region=region, snr=35)
    track = track_of(scene, tmp_path, receiver_uncertainty=0.01)
    assert (track["z"] > 0).any()
    np.testing.assert_array_equal(track["verdict"] == "trusted", track["z"] < 0)


def test_three_receivers_do_when_the_depth_is_known(tmp_path):
    scene = replace(SEA, receivers=SEA.receivers[:3], track=SEA.track * [1, 1, 0] - [0, 0, 21])
    np.testing.assert_allclose(points(track_of(scene, tmp_path, depth=21)), scene.track, atol=0.05)


def test_a_dead_channel_and_a_blocked_one_are_left_out(tmp_path):
    scene = replace(SEA, receivers=np.vstack([10 * water.FRAME - [0, 0, 20], [[8, 0, -26], [-3, -7, -15]]]))
    sound = sound_of(scene)
    sound[:, 2], sound[:, 5] = np.nan, np.roll(sound[:, 5], 100)
    sound[int(SEA.rate * 1.8) :, 5] = sound_of(scene)[int(SEA.rate * 1.8) :, 5]
    track = track_of(scene, tmp_path, sound)
    np.testing.assert_allclose(points(track), scene.track, atol=0.03)


@pytest.mark.parametrize(
    ("receivers", "reason"),
    [
        (SEA.receivers * [1, 1, 0] - [0, 0, 20], "mirror image"),
        (SEA.receivers / 50 - [0, 0, 20], "Only its bearing"),
    ],
)
def test_what_the_layout_cannot_tell_is_said_and_is_in_the_uncertainty(tmp_path, receivers, reason):
    with pytest.warns(uwflow.UwflowWarning) as caught:
        track = track_of(replace(SEA, receivers=receivers), tmp_path)
    assert any(reason in str(each.message) for each in caught)
    assert (norm(points(track) - SEA.track) < 2 * track["uncertainty"]).all()


@pytest.mark.filterwarnings("ignore::uwflow.UwflowWarning")
@pytest.mark.parametrize("count", [4, 5])
def test_nothing_is_trusted_when_two_channels_are_swapped(tmp_path, count):
    scene = replace(SEA, receivers=SEA.receivers[:count])
    track = track_of(scene, tmp_path, sound_of(scene)[:, [1, 0, 2, 3, 4][:count]])
    assert track.sizes["ping"] == len(SEA.times)
    assert not (track["verdict"] == "trusted").any()


def test_uncertainties_grow_with_the_misfit_of_a_badly_surveyed_array(tmp_path):
    stated = SEA.receivers + np.random.default_rng(0).normal(0, 0.3, SEA.receivers.shape)
    track = track_of(SEA, tmp_path, inputs={"array": array_of(stated)}, receiver_uncertainty=0.001)
    assert (norm(points(track) - SEA.track) < 2 * track["uncertainty"]).all()


@pytest.mark.parametrize(
    ("receivers", "params", "message"),
    [
        (SEA.receivers[:3], {}, "at least 4 receivers"),
        (np.outer(range(4), [0, 0, -1.0]), {}, "one line"),
        (SEA.receivers, {"depth": -20}, "z counts upwards"),
        (SEA.receivers, {"band": [1e3, 1e5]}, "half the sample rate"),
    ],
)
def test_what_cannot_be_located_gets_a_clear_message(tmp_path, receivers, params, message):
    with pytest.raises(uwflow.InputError, match=message):
        locate(replace(SEA, receivers=receivers), tmp_path, **params)
