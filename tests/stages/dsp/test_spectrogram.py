import numpy as np
import pytest
import scipy.signal

from uwflow.errors import collect_warnings
from uwflow.kinds.clock import make_recording
from uwflow.stages.dsp.spectrogram import long_term_average, mean_spectrum, spectrogram

pytestmark = pytest.mark.filterwarnings("error")

NOON = np.datetime64("2020-01-01T12:00:00", "ns")


def noise(frames, channels):
    return np.random.default_rng(0).normal(0.02, 0.1, (frames, channels)).astype(np.float32)


@pytest.mark.parametrize(("length", "shared"), [(200, 100), (125, 25), (64, 0)])
def test_power_and_its_average_equal_scipys(length, shared):
    samples = noise(15_000, 2)
    blocks = spectrogram(make_recording(samples, 100, NOON), block=length / 100, overlap=shared / length)
    options = {"fs": 100, "window": "hann", "nperseg": length, "noverlap": shared, "axis": 0}
    frequencies, times, power = scipy.signal.spectrogram(samples.astype(float), **options)
    np.testing.assert_allclose(blocks.frequency, frequencies)
    np.testing.assert_allclose((blocks.time.values - NOON) / np.timedelta64(1, "s"), times)
    np.testing.assert_allclose(blocks.power, power.T, rtol=1e-3, atol=1e-9)
    long_term = long_term_average(blocks)
    assert long_term.sizes["time"] == 3
    np.testing.assert_allclose(long_term.power[0], power.T[times < 60].mean(axis=0), rtol=1e-5)
    welch = scipy.signal.welch(samples.astype(float), **options)[1]
    np.testing.assert_allclose(mean_spectrum(long_term).power, welch.T, rtol=1e-5)


def test_a_tone_of_one_pascal_rms_is_120_db_re_a_micropascal():
    tone = np.sqrt(2) * np.sin(2 * np.pi * 50.3 * np.arange(5000) / 1000)[:, None]
    blocks = spectrogram(make_recording(tone, 1000, units="Pa"))
    np.testing.assert_allclose(blocks.broadband_level, 120, atol=0.01)
    mean = mean_spectrum(long_term_average(blocks))
    assert mean.broadband_level.item() == pytest.approx(120, abs=0.01)
    assert (mean.power.units, mean.level.units) == ("Pa2 Hz-1", "dB re 1 uPa2/Hz")


def test_faulty_channels_are_reported_and_spoil_no_average():
    samples = np.repeat(noise(1000, 1), 4, axis=1)
    samples[500:, 1], samples[550::100, 2], samples[:, 3] = 0.3, np.inf, np.clip(9 * samples[:, 3], -1, 1)
    recording = make_recording(samples, 100)
    recording.pressure.attrs["full_scale"] = [1.0] * 4
    with collect_warnings() as warnings:
        mean = mean_spectrum(long_term_average(spectrogram(recording, overlap=0), interval=2))
    assert [each.partition(". ")[0] for each in warnings] == [
        "Channels that are dead: 1 (5 of 10 blocks)",
        "Channels that are clipped: 3 (10 of 10 blocks)",
        "Channels that are not finite: 2 (5 of 10 blocks)",
    ]
    expected = scipy.signal.welch(samples[:500, 0], 100, nperseg=100, noverlap=0)[1]
    np.testing.assert_allclose(mean.power[1:3], [expected, expected], rtol=1e-4)
