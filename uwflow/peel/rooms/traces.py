"""Impulse responses in a few bands, with the source's colour and ringing filtered out."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal
from scipy.ndimage import gaussian_filter1d

from uwflow.arrays import Complexes, Floats, Integers
from uwflow.dsp.compression import minimum_phase
from uwflow.peel.geometry.planes import Flags

# Gaussian noise passes this many times its rms once in 10¹¹ samples.
LEAST_CREST = 7.0
# The noise is the quietest of this many parts of a response.
PARTS = 16
# The spectrum is that of this many samples, a quarter of them before the sound begins.
WINDOW = 2048
# Whitening lifts no frequency by more than 30 dB...
DEPTH = 1e-3
# ...and follows this many details across the band. More would cancel echoes along with the ringing.
DETAILS = 80
# A loudspeaker beams its high notes, so each band ends an octave below the last.
BANDS = 4
# Traces have this many samples for each of the sound's, so that the narrowest peak can be interpolated.
OVERSAMPLING = 2


@dataclass(frozen=True)
class Traces:
    """The analytic signal by (channel, sample) in one band.

    A lone arrival's envelope is `width` samples wide at half its height.
    """

    signal: Complexes
    width: float

    def __getitem__(self, channels: Flags) -> "Traces":
        return Traces(self.signal[channels], self.width)


def noise_levels(sound: Floats) -> Floats:
    """The rms of each channel's quietest part."""
    parts = np.array_split(sound, min(PARTS, sound.shape[1] // PARTS + 1), axis=1)
    return np.asarray(np.min([part.std(axis=1) for part in parts], axis=0))


def is_live(sound: Floats) -> Flags:
    """Whether each channel holds anything but steady noise."""
    return np.asarray(np.abs(sound).max(axis=1) > LEAST_CREST * noise_levels(sound))


def onsets(sound: Floats) -> Integers:
    """The first sample at which each channel reaches half of its peak."""
    return np.asarray((np.abs(sound) >= np.abs(sound).max(axis=1, keepdims=True) / 2).argmax(axis=1))


def _early_spectrum(sound: Floats) -> tuple[Floats, float]:
    """The mean power spectrum of the responses' beginnings, and that of white noise at their level."""
    window = signal.windows.tukey(WINDOW, 0.4)
    starts = onsets(sound)[:, None] + np.arange(WINDOW)
    early = np.take_along_axis(np.pad(sound, ((0, 0), (WINDOW // 4, WINDOW))), starts, axis=1) * window
    energies = (early**2).sum(axis=1)
    spectrum = (np.abs(fft.rfft(early)) ** 2 / energies[:, None]).mean(axis=0)
    return spectrum, float((noise_levels(sound) ** 2 / energies).mean() * (window @ window))


def _band(spectrum: Floats, noise: float) -> tuple[float, float]:
    """Where the power in an octave is within `DEPTH` of the most, and over the noise, in cycles a sample."""
    frequencies, smooth = fft.rfftfreq(WINDOW), gaussian_filter1d(spectrum, 3)
    excess = np.maximum(smooth - min(3 * noise, np.median(smooth[smooth > smooth.max() / 4]) / 2), 0)
    inside = frequencies[excess * frequencies > DEPTH * (excess * frequencies).max()]
    return inside[0] - frequencies[1], inside[-1]


def band_traces(sound: Floats) -> list[Traces]:
    """Whitened `sound(channel, sample)`, in its whole band and then in ever lower parts of it."""
    spectrum, noise = _early_spectrum(sound)
    low, high = _band(spectrum, noise)
    size = 2 * fft.next_fast_len(sound.shape[1] // 2 + WINDOW)
    frequencies = fft.rfftfreq(size)
    smooth = gaussian_filter1d(spectrum, max((high - low) * WINDOW / DETAILS, 1))
    smooth = np.interp(frequencies, fft.rfftfreq(WINDOW), smooth)
    floor = max(DEPTH * smooth[frequencies > low + (high - low) / DETAILS].max(), noise)
    whitened, bands = fft.rfft(sound, size) * minimum_phase((smooth + floor) ** -0.5), []
    for top in high / 2 ** np.arange(BANDS):
        if top < high and top < 3 * low:
            break
        taper = np.sin(np.pi * np.clip((frequencies - low) / (top - low), 0, 1)).clip(0) ** 0.5
        pulse = np.abs(fft.ifft(taper * np.sqrt(smooth / (smooth + floor)), OVERSAMPLING * size))
        analytic = fft.ifft(whitened * taper, OVERSAMPLING * size)[:, : OVERSAMPLING * sound.shape[1]]
        bands.append(Traces(analytic, 2.0 * (pulse < pulse[0] / 2).argmax() - 1))
    return bands


def summits(power: Floats, peaks: Floats) -> Floats:
    """Where a Gaussian through each of these samples and its neighbours peaks."""
    before, at, after = (
        np.log(power[np.clip(peaks + step, 0, len(power) - 1)] + 1e-300) for step in (-1, 0, 1)
    )
    return np.asarray(
        peaks + np.clip((before - after) / np.minimum(2 * (before - 2 * at + after), -1e-12), -1, 1)
    )
