"""Sources with no tones, and range rates where there is no Doppler line."""

import numpy as np
import pytest

import uwflow
from benchmarks.tow_scenes import SITES, broadband_sound, scattered_array
from uwflow.errors import InputError
from uwflow.stages.dsp.frequencies import frequency_list
from uwflow.stages.dsp.stft import stft

SITE, BAND, GRID = SITES["shelf"], [90, 170], {"ranges": "1000:6000:50"}
PLACE = {"array": SITE.array, "environment": SITE.environment}


@pytest.fixture(scope="module")
def recording():
    return broadband_sound(SITE, BAND, [(3020, 45, 0)], snr=5, duration=56)


def assert_at_the_source(track):
    np.testing.assert_allclose(track["range"], 3020, atol=100)
    np.testing.assert_allclose(track["depth"], 45, atol=6)
    assert track["range_rate"].isnull().all()


def test_a_source_of_noise_is_found_from_its_band(trials, tracker, recording):
    assert_at_the_source(trials.run(tracker, PLACE | {"recording": recording}, band=BAND, **GRID)["track"])


def test_the_sound_between_the_frequencies_raises_the_match(trials):
    faint = broadband_sound(SITE, BAND, [(3020, 45, 0)], snr=-5, duration=28)
    track = trials.run("matched_field", PLACE | {"recording": faint}, band=BAND, **GRID)["track"]
    assert_at_the_source(track)
    # One bin at −5 dB on 12 hydrophones would match (0.32 + 1/12) / 1.32 = 0.3.
    assert track["match"].min() > 0.6


def test_two_sources_of_noise_are_found(trials):
    both = broadband_sound(SITE, BAND, [(3020, 45, 0), (4810, 70, 0)], snr=10, duration=42)
    track = trials.run("sparse_tracking", PLACE | {"recording": both}, band=BAND, sources=2, **GRID)["track"]
    np.testing.assert_allclose(np.sort(track["range"]), [[3020, 4810]] * 3, atol=25)


def test_the_bearing_of_a_source_of_noise_is_found(trials):
    site = scattered_array(SITE)
    sound = broadband_sound(site, BAND, [(3020, 45, 131)], snr=5, duration=28)
    track = trials.run("bearing_tracking", {"recording": sound, "array": site.array}, band=BAND)["track"]
    np.testing.assert_allclose(track["azimuth"], 131, atol=1)


def test_a_band_chooses_among_supplied_spectra(trials, recording):
    spectra = stft(recording, frequencies=np.arange(60, 200, 0.25).tolist(), top_speed=0)
    chosen = frequency_list(spectra, band=BAND, band_frequencies=4)["frequency"]
    assert chosen.values.tolist() == [100, 120, 140, 160]
    assert_at_the_source(
        trials.run("matched_field", PLACE | {"spectra": spectra}, band=BAND, **GRID)["track"]
    )
    with pytest.raises(InputError, match="nothing from 300 to 400 Hz"):
        frequency_list(spectra, band=[300, 400])


@pytest.mark.parametrize("snr", [20, 0, -5])
def test_frequencies_of_a_source_of_noise_have_no_range_rate(trials, tracker, snr):
    inputs = PLACE | {"recording": broadband_sound(SITE, BAND, [(3020, 45, 0)], snr, duration=56, seed=1)}
    assert_at_the_source(trials.run(tracker, inputs, frequencies="95:165:7", **GRID)["track"])


@pytest.mark.parametrize(("snr", "duration"), [(40, 14), (10, 14), (-5, 280)])
def test_tones_have_their_range_rate(trials, snr, duration):
    scene = trials.simulate(SITE, range=3020, depth=45, speed=-3, snr=snr, duration=duration)
    np.testing.assert_allclose(trials.track("matched_field", SITE, scene, **GRID)["range_rate"], -3, atol=0.5)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({}, '"frequencies" is missing.*band'),
        ({"frequencies": [100], "band": BAND}, "Both frequencies and band"),
        ({"band": [170, 90]}, "must rise"),
        ({"band": [90, 400]}, "below 250 Hz"),
    ],
)
def test_a_wrong_band_is_refused_before_any_computing(tracker, recording, tmp_path, params, message):
    with pytest.raises(InputError, match=message):
        uwflow.check(tracker, PLACE | {"recording": recording}, params, store=tmp_path)
