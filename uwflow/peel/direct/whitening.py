"""Sharpens one pulse by a causal filter, so that no echo leaks into the sound before it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal.windows import tukey

from uwflow.arrays import Complexes, Floats
from uwflow.dsp.compression import minimum_phase
from uwflow.dsp.pulse_train import Band, run_around
from uwflow.peel.direct.detection import Noise

# Whitening follows this many details across the detection's band, and lifts none by more than 20 dB.
DETAILS, DEPTH = 24, 0.01
# A cut fades in and out over so many times 1 / bandwidth.
TAPER = 6
# Samples of an envelope in 1 / bandwidth.
FINENESS = 4


@dataclass(frozen=True)
class Envelopes:
    """Whitened sound by (channel, step), whose carrier is taken out.

    Attributes:
        cell: The steps in one independent sample.
        lag: The seconds by which the filter delays a pulse.
    """

    traces: Complexes
    step: float
    carrier: float
    cell: float
    lag: float


def _spectrum(sound: Floats, size: int, rate: float, band: Band, noise: Noise) -> tuple[Floats, Floats]:
    """The channels' mean power over that of the noise, and the noise's own, by frequency."""
    weights = sound.any(axis=1) / noise.powers[np.abs(noise.frequencies - np.mean(band)).argmin()]
    window = tukey(sound.shape[1], TAPER * rate / np.ptp(band) / sound.shape[1])
    floor = np.exp(np.interp(fft.rfftfreq(size, 1 / rate), noise.frequencies, np.log(noise.powers @ weights)))
    power = weights @ np.abs(fft.rfft(sound * window, size)) ** 2 / (window @ window)
    return gaussian_filter1d(power, np.ptp(band) / DETAILS * size / rate) / floor, floor


def whiten(
    cut: Floats, opens: int, rate: float, band: Band, noise: Noise, limits: Band, pulse: Floats | None
) -> Envelopes:
    """Flat over the stretch of spectrum about `band` where the sound after `opens` stands above the noise.

    A pulse too faint to show in that spectrum is taken to fill the band. A known one becomes a last channel.
    """
    size = 2 * fft.next_fast_len(cut.shape[1] * 5 // 8 + 1, real=True)
    frequencies, blur = fft.rfftfreq(size, 1 / rate), int(np.ptp(band) / 3 * size / rate) + 1
    power, floor = _spectrum(cut[:, opens:], size, rate, band, noise)
    is_allowed, is_own = (
        np.abs(frequencies - np.mean(edges)) <= max(np.ptp(edges), 2 * frequencies[1]) / 2
        for edges in (limits, band)
    )
    excess = np.maximum(uniform_filter1d(power, blur) - 2, 0) * is_allowed
    if (excess * is_own).max() < 1:
        excess = 1.0 * is_own
    peak = int(np.argmax(excess * is_own))
    least = max(DEPTH * excess[peak], 1.0)
    low, high = run_around(excess > least / 2, peak)
    excess[:low], excess[high:] = 0, 0
    gains = np.sqrt(uniform_filter1d(excess / (excess + least), blur).clip(1e-6) / (power + least) / floor)
    kept = np.arange(max(low - blur, 1), min(high + blur, len(gains) - 1))
    response, shape = minimum_phase(gains.clip(1e-4 * gains.max())), (gains**2 * floor * power)[kept]
    carrier = round(float(np.average(kept, weights=shape)))
    spectra = (
        fft.rfft(cut, size) if pulse is None else np.vstack([fft.rfft(cut, size), fft.rfft(pulse, size)])
    )
    shifted = np.zeros((len(spectra), steps := fft.next_fast_len(FINENESS * len(kept))), complex)
    shifted[:, kept - carrier] = spectra[:, kept] * response[kept]
    lags = -np.angle(response[kept + 1] / response[kept]) / (2 * np.pi * frequencies[1])
    return Envelopes(
        fft.ifft(shifted)[:, : steps * cut.shape[1] // size],
        size / rate / steps,
        float(frequencies[carrier]),
        float(steps * (shape @ shape) / shape.sum() ** 2),
        float(np.average(lags, weights=shape)),
    )
