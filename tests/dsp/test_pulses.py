"""Measuring a pulse train, learning and compressing its pulse, and GCC-PHAT."""

import numpy as np
import pytest

from uwflow.dsp.compression import Baseband, compressor, learn_pulse
from uwflow.dsp.correlation import gcc_phat
from uwflow.dsp.pulse_train import envelope_power, ping_window, pulse_band, pulse_period
from uwflow.dsp.pulses import Pulse

RATE = 48_000
CHIRP = Pulse(10e3, duration=5e-3, bandwidth=6e3)


def train(period, echo=0.012, count=12, first=0.03):
    """Two channels, each with an echo nearly as strong as the pulse."""
    times = np.arange(round(count * period * RATE)) / RATE
    local = (times[:, None] - first - [0, 0.002] + period / 2) % period - period / 2
    noise = 0.03 * np.random.default_rng(0).standard_normal(local.shape)
    return CHIRP.at(local) - 0.9 * CHIRP.at(local - echo) + noise


def test_the_band_is_the_chirps_despite_a_louder_tone_and_rumble():
    sound = train(0.2)
    sound += np.sin(2 * np.pi * 3000 * np.arange(len(sound)) / RATE)[:, None]
    sound += 0.02 * np.random.default_rng(1).standard_normal(sound.shape).cumsum(axis=0)
    low, high = pulse_band(sound, RATE)
    assert 5500 < low < 7300
    assert 12_700 < high < 14_500


def test_noise_has_neither_band_nor_period():
    noise = np.random.default_rng(0).standard_normal((100_000, 2))
    assert pulse_band(noise, RATE) is None
    assert pulse_period(envelope_power(noise, RATE, (7e3, 13e3))[0]) is None


@pytest.mark.parametrize("period", [0.036, 0.05, 0.1237, 0.9])
def test_the_period_is_neither_a_multiple_nor_an_echos_delay(period):
    power, step = envelope_power(train(period), RATE, (7e3, 13e3))
    assert pulse_period(power) * step == pytest.approx(period, rel=1e-3)


def test_the_window_holds_the_pulse_and_its_echo_and_little_silence():
    power, step = envelope_power(train(0.9), RATE, (7e3, 13e3))
    opens, _, length = (each * step for each in ping_window(power, 0.9 / step))
    assert opens < 0.03 - 0.0025
    assert 0.03 + 0.002 + 0.012 + 0.0025 < opens + length < 0.15


def test_a_chirp_is_learned_from_under_its_own_echoes():
    rng, times = np.random.default_rng(0), np.arange(2400) / RATE
    delays = rng.uniform(0.01, 0.015, (40, 1))
    frames = CHIRP.at(times - delays) - 0.7 * CHIRP.at(times - delays - rng.uniform(5e-4, 4e-3, (40, 1)))
    baseband = Baseband(2400, RATE, (6e3, 14e3))
    learned = baseband.pulse_spectrum(
        learn_pulse(baseband, frames + 0.05 * rng.standard_normal(frames.shape)), RATE
    )
    true = baseband.spectra(CHIRP.at(times - 0.01))
    match = np.abs(np.fft.ifft(learned * true.conj(), 8192, norm="forward")).max()
    assert match / np.linalg.norm(learned) / np.linalg.norm(true) > 0.99


def test_a_pulse_at_another_sample_rate_compresses_to_its_centre():
    baseband = Baseband(2400, RATE, (6e3, 14e3))
    pulse = baseband.pulse_spectrum(CHIRP.at(np.arange(-200, 500) / 70e3), 70e3)
    heard = baseband.spectra(CHIRP.at(np.arange(2400) / RATE - 0.0213))
    envelope = np.abs(baseband.envelopes(heard * compressor(pulse)))
    assert envelope.argmax() * baseband.step == pytest.approx(0.0213, abs=baseband.step)
    assert (envelope > envelope.max() / 2).sum() * baseband.step < 2 / 6e3


def test_gcc_phat_peaks_at_the_delay_whatever_the_colour():
    signal = np.convolve(np.random.default_rng(0).standard_normal(600), np.ones(4)).astype(complex)
    correlation = np.abs(gcc_phat(np.pad(signal, (7, 0)), np.pad(signal, (0, 7)), band=0.4, lags=40, finer=2))
    assert correlation.argmax() - 40 == 14
    assert correlation.max() == pytest.approx(1)
