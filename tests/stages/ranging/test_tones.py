"""Finding tones, following them, and the checks that come before."""

import numpy as np
import pytest
import soundfile

import uwflow
from tests.ranging import ideal_guide
from tests.ranging.ideal_guide import RATE, TONES, recording
from uwflow import InputError
from uwflow.dsp.lines import level_along
from uwflow.dsp.power import block_power
from uwflow.kinds.clock import make_recording

PLACE = (43.0, 9.5)


def passing(seconds):
    return np.hypot(9 * (seconds - 300), 400)


@pytest.fixture(scope="module")
def fast_ship():
    return ideal_guide.sound(passing, 600)


def test_a_tone_reads_the_same_wherever_it_falls_between_bins():
    readings = []
    for offset in np.linspace(0, 1, 9):
        tone = np.cos(2 * np.pi * (50 + offset) * np.arange(256) / 256).astype(np.float32)[:, None]
        power, _ = block_power(tone, np.array([0]), 256, 256.0, np.array([np.inf], np.float32))
        readings.append(level_along(power[:, 0], np.array([50 + offset])))
    assert np.ptp(10 * np.log10(readings)) < 0.4


def test_tones_are_found_and_followed_through_their_doppler_shift_but_a_hum_is_not_taken(run, fast_ship):
    hum = np.sin(2 * np.pi * 60 * np.arange(len(fast_ship)) / RATE)
    tones = run("ship_tones", {"recording": recording(fast_ship + hum)})["tones"]
    seconds = (tones["time"].values - ideal_guide.START) / np.timedelta64(1, "s")
    expected = np.outer(TONES, 1 - np.gradient(passing(seconds), seconds) / 1500)
    np.testing.assert_allclose(tones["frequency"], TONES, atol=0.1)
    assert np.ptp(expected[-1]) > 1.8
    assert np.quantile(abs(tones["received_frequency"] - expected), 0.9) < 0.15


def test_a_louder_neighbour_is_neither_followed_nor_taken_for_noise(run):
    def opening(seconds):
        return 2000 + 3 * seconds

    own = ideal_guide.sound(opening, 400, frequencies=(340, 388), amplitude=0.4, rate=1000)
    other = ideal_guide.sound(opening, 400, frequencies=(343, 391), amplitude=3, rate=1000, seed=1)
    tones = run("ship_tones", {"recording": recording(own + other, 1000)}, frequencies=[388, 340])["tones"]
    assert abs(tones["received_frequency"] - tones["frequency"] * (1 - 3 / 1500)).max() < 0.5
    np.testing.assert_allclose(tones["noise"].mean("time"), 2 / 50**2 / 500, rtol=0.1)


def test_a_given_tone_that_is_absent_is_named(run, fast_ship):
    outputs = run("ship_tones", {"recording": recording(fast_ship)}, frequencies=[101, 118, 150])
    assert "near 150 Hz" in outputs["warnings"]


@pytest.mark.parametrize(
    ("start", "end"),
    [(100, 400), ("2023-03-04T05:01:40", "2023-03-04T05:06:40Z"), ("2023-03-04T07:01:40+02:00", 400)],
)
def test_the_period_is_given_in_seconds_or_as_times(run, fast_ship, start, end):
    tones = run("ship_tones", {"recording": recording(fast_ship)}, start=start, end=end)["tones"]
    assert tones["start"] == ideal_guide.after(100)
    np.testing.assert_array_equal(tones["time"][[0, -1]], ideal_guide.after([102, 398]))


def test_the_period_is_cut_to_what_the_track_covers(run, fast_ship):
    ship = ideal_guide.ship(PLACE, lambda seconds: (400, 9 * seconds), 240)
    tones = run("ship_tones", {"recording": recording(fast_ship), "ship": ship})["tones"]
    assert tones["time"][-1] == ideal_guide.after(298)


def test_a_file_added_to_a_deployment_is_the_only_one_transformed(fast_ship, tmp_path):
    folder = tmp_path / "raw"
    folder.mkdir()
    for minute, sound in zip(range(0, 10, 2), np.split(fast_ship / 50, 5), strict=True):
        soundfile.write(folder / f"20230304T05{minute:02}00Z.wav", sound, int(RATE))
        if minute >= 6:
            grown = uwflow.run("ship_tones", {"recording": folder}, store=tmp_path / "store")
    node = grown.record["nodes"]["spectrogram"]
    assert (node["pieces"], node["pieces_computed"]) == (5, 1)
    assert grown.outputs["tones"]["time"][-1] == ideal_guide.after(598)


def test_a_dead_channel_is_reported_and_another_can_be_chosen(run, fast_ship):
    inputs = {"recording": recording(np.stack([np.zeros_like(fast_ship), fast_ship], axis=1))}
    with pytest.raises(InputError, match="silent"):
        run("ship_tones", inputs)
    assert run("ship_tones", inputs, channel=1)["tones"].sizes["frequency"] == 4


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"frequencies": [101]}, "only one tone"),
        ({"frequencies": [101, 101]}, "more than once"),
        ({"frequencies": [101, 250]}, "nothing above 200 Hz"),
        ({"band": [300, 400]}, "Correct band"),
        ({"band": [100, 100.5]}, "too few bins"),
        ({"band": [150, 100]}, "lower end first"),
        ({"start": 700}, "Correct start and end"),
        ({"start": 300, "end": 200}, "Correct start and end"),
        ({"start": "noon"}, "a time like"),
        ({"end": 20}, "changes too little"),
        ({"channel": 3}, "no channel 3"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(run, fast_ship, params, message):
    with pytest.raises(InputError, match=message):
        run("ship_tones", {"recording": recording(fast_ship)}, **params)


def test_a_time_needs_a_recording_with_a_real_clock(run, fast_ship):
    with pytest.raises(InputError, match="no start time"):
        run("ship_tones", {"recording": make_recording(fast_ship[:, None], RATE)}, start="2023-03-04T05:01")
