"""Pulse compression, and learning the pulse from its own arrivals."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d

from uwflow.arrays import Complexes, Floats

# Samples of a complex envelope in 1 / bandwidth. Linear interpolation is then good to about 1%.
OVERSAMPLING = 6
# The filter flattens the spectrum down to this share of its peak power: sharper echoes for a little noise.
WHITENING_FLOOR = 0.1
# A learned pulse ends where its envelope stays below this share of its peak.
PULSE_EDGE = 0.06


@dataclass(frozen=True)
class Baseband:
    """Moves real frames of `samples` to the spectrum in a band, and from there to complex envelopes."""

    samples: int
    rate: float
    band: tuple[float, float]

    @cached_property
    def size(self) -> int:
        """The transform's length, with room for a long pulse not to wrap around."""
        return int(fft.next_fast_len(self.samples * 3 // 2))

    @cached_property
    def bins(self) -> NDArray[np.int64]:
        low, high = (edge * self.size / self.rate for edge in self.band)
        return np.arange(max(int(np.ceil(low)), 1), min(int(high), self.size // 2 - 1) + 1)

    @property
    def frequencies(self) -> Floats:
        return np.asarray(self.bins * (self.rate / self.size))

    @cached_property
    def steps(self) -> int:
        return int(fft.next_fast_len(OVERSAMPLING * len(self.bins)))

    @property
    def step(self) -> float:
        """Seconds between an envelope's samples."""
        return self.size / self.rate / self.steps

    def spectra(self, frames: NDArray[Any]) -> Complexes:
        return np.asarray(fft.rfft(frames, self.size)[..., self.bins], complex)

    def envelopes(self, spectra: NDArray[Any], carrier: int | None = None, finer: int = 1) -> Complexes:
        """With the bin `carrier`, by default the middle one, moved to zero frequency."""
        carrier = len(self.bins) // 2 if carrier is None else carrier
        padded = np.zeros((*spectra.shape[:-1], self.steps * finer), complex)
        padded[..., np.arange(len(self.bins)) - carrier] = spectra
        return np.asarray(fft.ifft(padded, norm="forward"))

    def from_envelope(self, envelope: Complexes) -> Complexes:
        return np.asarray(fft.fft(envelope, norm="forward")[np.arange(len(self.bins)) - len(self.bins) // 2])

    def delays(self, seconds: Floats) -> Complexes:
        """The spectrum of an impulse at each time."""
        return np.exp(-2j * np.pi * seconds[..., None] * self.frequencies)

    def pulse_spectrum(self, pulse: NDArray[Any], rate: float) -> Complexes:
        """That of a waveform at any sample rate, with its centre of energy as time zero."""
        centre = np.average(np.arange(len(pulse)), weights=pulse.astype(float) ** 2) / rate
        size = fft.next_fast_len(32 * len(pulse))
        own = fft.rfftfreq(size, 1 / rate)
        spectrum = fft.rfft(pulse, size) * np.exp(2j * np.pi * own * centre)
        return np.asarray(np.interp(self.frequencies, own, spectrum, right=0), complex)


def compressor(pulse: Complexes) -> Complexes:
    """The filter that turns this spectrum into a short, symmetric spike of height 1 with low sidelobes."""
    power = np.abs(pulse) ** 2
    taper = np.sin(np.pi * (np.arange(len(pulse)) + 0.5) / len(pulse))
    response = taper * pulse.conj() / (power + WHITENING_FLOOR * power.max())
    return np.asarray(response / (response * pulse).real.sum())


def minimum_phase(gains: Floats) -> Complexes:
    """The causal filter with these gains, by way of the cepstrum (Oppenheim and Schafer, chapter 13)."""
    cepstrum = fft.irfft(np.log(gains))
    cepstrum[1 : len(gains) - 1] *= 2
    cepstrum[len(gains) :] = 0
    return np.asarray(np.exp(fft.rfft(cepstrum)))


def peak_positions(magnitudes: Floats, indices: NDArray[np.int64]) -> Floats:
    """The summit of the parabola through each row's sample at `indices` and its neighbours."""
    before, at, after = (
        np.take_along_axis(magnitudes, (indices + shift) % magnitudes.shape[-1], -1) for shift in (-1, 0, 1)
    )
    bend = np.minimum(before - 2 * at + after, -1e-300)
    return np.asarray(indices + np.clip(0.5 * (before - after), 0.5 * bend, -0.5 * bend) / bend)


def first_peaks(magnitudes: Floats, share: float) -> Floats:
    """The position of each row's first peak that reaches this share of its highest."""
    is_peak = magnitudes == maximum_filter1d(magnitudes, OVERSAMPLING + 1)
    is_peak &= magnitudes >= share * magnitudes.max(axis=-1, keepdims=True)
    return peak_positions(magnitudes, is_peak.argmax(axis=-1)[..., None])[..., 0]


def _gate_burst(baseband: Baseband, spectrum: Complexes) -> Complexes:
    """Only the burst around the envelope's peak."""
    envelope = baseband.envelopes(spectrum)
    shift = baseband.steps // 2 - int(np.abs(envelope).argmax())
    height, middle = np.roll(np.abs(envelope), shift), baseband.steps // 2
    floor = max(PULSE_EDGE * height[middle], min(2 * np.median(height), height[middle] / 2))
    quiet = np.flatnonzero(maximum_filter1d(height, OVERSAMPLING // 2) < floor)
    first, last = quiet[quiet < middle].max(initial=0), quiet[quiet > middle].min(initial=baseband.steps)
    outside = np.maximum(first - np.arange(baseband.steps), np.arange(baseband.steps) - last)
    gate = np.cos(np.pi / 2 * np.clip(outside / (OVERSAMPLING + 0.15 * (last - first)), 0, 1)) ** 2
    return baseband.from_envelope(envelope * np.roll(gate, -shift))


def _centre_pulse(baseband: Baseband, spectrum: Complexes) -> Complexes:
    """With its centre of energy at time zero."""
    power = np.abs(baseband.envelopes(spectrum)) ** 2
    turn = np.angle(power @ np.exp(2j * np.pi * np.arange(baseband.steps) / baseband.steps))
    return spectrum * baseband.delays(np.array(-turn / (2 * np.pi) * baseband.steps * baseband.step))


def _sparse_channels(baseband: Baseband, spectra: Complexes, pulse: Complexes, arrivals: int) -> Complexes:
    """The spectrum of each row's strongest arrivals as impulses, taken out one at a time (CLEAN)."""
    response, channels = compressor(pulse), np.zeros_like(spectra)
    for _ in range(arrivals):
        rest = (spectra - channels * pulse) * response
        heights = np.abs(baseband.envelopes(rest))
        impulses = baseband.delays(peak_positions(heights, heights.argmax(-1)[:, None])[:, 0] * baseband.step)
        channels += (rest * impulses.conj()).sum(axis=1, keepdims=True) * impulses
    return channels


def learn_pulse(baseband: Baseband, frames: NDArray[Any]) -> Floats:
    """The waveform that all these frames share, at their sample rate.

    Frames are aligned on their first strong arrival. Echoes then fall at different times in each, so the
    median holds the pulse alone. If it is so long that echoes overlap it, they are then fitted and removed.
    """
    spectra = baseband.spectra(frames)
    heights = np.abs(baseband.envelopes(spectra))
    # The frame in which most of the energy comes at once has the least echo to mislead the first alignment.
    contrast = (heights**4).sum(axis=1) / np.maximum((heights**2).sum(axis=1) ** 2, 1e-300)
    pulse = _centre_pulse(baseband, _gate_burst(baseband, spectra[contrast.argmax()]))
    for share in (1.0, 0.7, 0.7):
        response = compressor(pulse)
        times = first_peaks(np.abs(baseband.envelopes(spectra * response)), share) * baseband.step
        aligned = spectra * baseband.delays(-times)
        gains = aligned @ response
        strong = np.abs(gains) >= np.quantile(np.abs(gains), 0.3)
        copies = baseband.envelopes(aligned[strong] / gains[strong, None])
        middle = np.median(copies.real, axis=0) + 1j * np.median(copies.imag, axis=0)
        pulse = _centre_pulse(baseband, _gate_burst(baseband, baseband.from_envelope(middle)))
    height = np.abs(baseband.envelopes(pulse))
    if (height > height.max() / 2).sum() > 5 * OVERSAMPLING:
        for _ in range(3):
            channels = _sparse_channels(baseband, spectra, pulse, arrivals=5)
            fitted = (channels.conj() * spectra).sum(axis=0) / (np.abs(channels) ** 2).sum(axis=0)
            pulse = _centre_pulse(baseband, _gate_burst(baseband, fitted))
    whole = np.zeros(baseband.size // 2 + 1, complex)
    whole[baseband.bins] = pulse
    waveform = fft.fftshift(fft.irfft(whole, baseband.size))
    kept = np.flatnonzero(np.abs(waveform) > 2e-3 * np.abs(waveform).max())
    return np.asarray(waveform[kept[0] : kept[-1] + 1] / np.abs(waveform).max())
