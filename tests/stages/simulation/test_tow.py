import numpy as np
import pytest
import xarray as xr

import uwflow
from benchmarks.tow_scenes import array_of, shelf
from uwflow.errors import InputError
from uwflow.matched_field.beamformers import unit
from uwflow.stages.dsp.frequencies import frequency_list
from uwflow.stages.dsp.stft import stft
from uwflow.stages.ocean.modes import normal_modes
from uwflow.stages.simulation.tow import simulate_tow, straight_tow

ARRAY = array_of(np.linspace(25, 100, 8))


@pytest.fixture(scope="module")
def modes():
    return normal_modes(shelf(), frequency_list(frequencies=[200]))


def overlap(first, second):
    return np.abs((unit(first) * unit(second).conj()).sum(axis=-2)) ** 2


def test_a_still_source_gives_krakens_field(shared_data):
    name = shared_data / "kraken_reference" / "pekeris_100Hz"
    reference = np.load(name.with_suffix(".npz"))
    modes = normal_modes(
        uwflow.read(name.with_suffix(".env"), "environment"), frequency_list(frequencies=[100])
    )
    truth = straight_tow(range=reference["range_m"][-1], depth=reference["z_source"].item(), duration=2)
    sound = simulate_tow(truth, modes, array_of(reference["z_receiver"]), snr=100)["pressure"].values
    assert overlap(np.fft.rfft(sound, axis=0)[200, :, None], reference["p"][:, -1:]) > 0.9999


def test_the_tow_agrees_with_an_independent_simulation(shared_data):
    folder, tones = shared_data / "sim_tow", [53, 117, 197]
    modes = normal_modes(uwflow.read(folder / "site.env", "environment"), frequency_list(frequencies=tones))
    truth = straight_tow(range=2010, depth=61, speed=2.5, duration=140)
    ours = simulate_tow(truth, modes, uwflow.read(folder / "array.csv", "array"))
    theirs = uwflow.read(folder / "vla_19940725T120000Z.wav", "recording").load()
    ours, theirs = (
        stft(each, frequencies=tones)["spectrum"].sel(doppler=2.5, method="nearest").values[:10]
        for each in (ours, theirs)
    )
    assert overlap(ours, theirs).mean() > 0.7  # 10 dB of noise in each allows 0.8


@pytest.mark.parametrize("speed", [-6, 3])
def test_a_moving_source_is_shifted_by_its_speed(modes, speed):
    recording = simulate_tow(
        straight_tow(range=4000, depth=40, speed=speed, duration=50), modes, ARRAY, snr=30
    )
    power = (np.abs(np.fft.rfft(recording["pressure"].values, axis=0)) ** 2).sum(axis=1)
    assert power.argmax() / 50 - 200 == pytest.approx(-200 * speed / 1520, abs=0.03)


def test_snr_is_that_of_a_tone_in_one_bin(modes):
    truth = straight_tow(range=2000, depth=40, speed=5, duration=900)
    sound = simulate_tow(truth, modes, ARRAY, snr=40, block=10)["pressure"].values
    tone_power, samples = sound.var() - 1, 10 * 500
    assert 10 * np.log10(tone_power * samples / 2) == pytest.approx(40, abs=1)


def test_the_sound_does_not_depend_on_how_the_scene_is_cut(modes):
    truth = straight_tow(range=2000, depth=40, speed=5, duration=10)
    whole, *parts = (
        simulate_tow(truth.isel(time=each), modes, ARRAY, snr=40)["pressure"]
        for each in (slice(10), slice(3), slice(3, 10))
    )
    np.testing.assert_allclose(xr.concat(parts, "sample"), whole, atol=2e-3)


def test_an_impossible_scene_is_refused(modes):
    with pytest.raises(InputError, match="lengths differ"):
        straight_tow(range=[1000, 2000], depth=[10, 20, 30])
    with pytest.raises(InputError, match="sample_rate above 400"):
        simulate_tow(straight_tow(range=1000, depth=10, duration=1), modes, ARRAY, sample_rate=300)
