"""From tone levels to their fading: the part of each that interference between modes explains."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from uwflow.arrays import Floats, Integers
from uwflow.dsp.doppler import NOMINAL_SPEED

# Scales are in wavelengths of the mean tone. Finer detail is noise, or beats of steep modes, which soon die.
SMOOTHING, SPACING = 2.5, 1.0
# Changes slower than this are spreading loss, or the source's own.
TREND = 35.0
# Beats slower than this count for less. They hold few samples, and those of low, refracted modes have a β
# far from that of the rest.
SLOW_BEATS, SLOW_WEIGHT = 8.0, 0.3
# A frame whose noise is this many times the usual holds a bang or a splash, and is left out.
TRANSIENT, TRANSIENT_FRAMES = 4.0, 61
# Tones closer than this ratio fade together whatever the range, and often come from two sources.
LEAST_RATIO = 1.03
PARTNERS = 3


def heard(level: Floats, noise: Floats) -> NDArray[np.bool_]:
    """Whether each tone's mean level is five standard errors above its noise. Both are by (tone, frame)."""
    return np.asarray(level.mean(axis=1) > noise.mean(axis=1) * (1 + 5 / np.sqrt(level.shape[1])))


@dataclass(frozen=True, eq=False)
class Steps:
    """Points at even steps of a ship's travel, at which its fading is taken.

    Attributes:
        travel: The distance that the ship has covered at each frame, m.
        spacing: Between points, m.
    """

    travel: Floats
    spacing: float

    @classmethod
    def along(cls, travel: Floats, frequencies: Sequence[float] | Floats) -> "Steps":
        """As fine as sound of these frequencies needs, and no finer than the frames."""
        step = float(np.median(np.diff(travel))) if len(travel) > 1 else 0
        wavelength = NOMINAL_SPEED / float(np.mean(frequencies)) if len(frequencies) else 1.0
        return cls(travel, max(SPACING * wavelength, step))

    @property
    def points(self) -> Floats:
        """The travel at each."""
        count = int((self.travel[-1] - self.travel[0]) / self.spacing) + 2
        return np.asarray(self.travel[0] + self.spacing * np.arange(count))

    def sample(self, series: Floats) -> Floats:
        """A smooth series of frames, at the points."""
        return np.asarray(np.interp(self.points, self.travel, series))

    def gather(self, terms: Floats) -> Floats:
        """Sums by (..., point) of terms by (..., frame). The two points beside a frame share it."""
        place, count = (self.travel - self.travel[0]) / self.spacing, len(self.points)
        below, share = place.astype(int), place % 1
        sums = [
            np.bincount(below, term * (1 - share), count) + np.bincount(below + 1, term * share, count)
            for term in terms.reshape(-1, len(place))
        ]
        return np.reshape(sums, (*terms.shape[:-1], count))


def fading_along(level: Floats, noise: Floats, steps: Steps, frequencies: Floats) -> Floats:
    """Each tone's amplitude over its slow trend, less one, by (tone, point).

    It is scaled down where the tone sinks into the noise, and is NaN where there is no sound.

    Args:
        level: Power by (tone, frame).
        noise: Likewise.
        steps: The points.
        frequencies: Of the tones, Hz.
    """
    if not len(level):
        return np.zeros((0, len(steps.points)))
    wavelength, spacing = NOMINAL_SPEED / frequencies.mean(), steps.spacing
    sound = noise <= TRANSIENT * _usual(noise)
    sums = steps.gather(np.array([np.ones_like(level), np.sqrt(level), level, noise]) * sound)
    fine, middle, slow = (
        scipy.ndimage.gaussian_filter1d(series, width * wavelength / spacing, mode="constant", truncate=3)
        for series, width in ((sums[:2], SMOOTHING), (sums[:2], SLOW_BEATS), (sums, TREND))
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        detail, beats, trend = (smoothed[1] / smoothed[0] for smoothed in (fine, middle, slow))
        fading = detail / beats - 1 + SLOW_WEIGHT * (beats / trend - 1)
        fading *= np.clip(1 - slow[3] / slow[2], 0, 1)
    return np.where(fine[0] > 0.3, fading, np.nan)


def _usual(noise: Floats) -> Floats:
    return np.array(
        [scipy.ndimage.median_filter(tone_noise, TRANSIENT_FRAMES, mode="mirror") for tone_noise in noise]
    )


def tone_pairs(frequencies: Floats) -> Integers:
    """Each of these rising tones with the next few. Those farther apart share little range, and few modes."""
    for least in (LEAST_RATIO, 1):
        pairs = [
            (lower, upper)
            for lower, frequency in enumerate(frequencies)
            for upper in np.flatnonzero(frequencies > least * frequency)[:PARTNERS]
        ]
        if pairs:
            break
    return np.array(pairs, np.int64).reshape(-1, 2)


def correlation_lengths(fading: Floats, pairs: Integers, spacing: float) -> Floats:
    """For each pair, the range that holds one independent sample of their product: Bartlett's Σ ρ_i ρ_j.

    `fading` is by (frequency, series, point). The series of one frequency share their autocorrelation.
    """
    count = fading.shape[2]
    length = scipy.fft.next_fast_len(2 * count, real=True)
    spectra = (abs(np.fft.rfft(np.nan_to_num(fading), length)) ** 2).sum(axis=1)
    covariance = np.fft.irfft(spectra, length)
    correlation = covariance[:, 1 : max(count // 2, 2)] / np.maximum(covariance[:, :1], 1e-30)
    sums = 1 + 2 * (correlation[pairs[:, 0]] * correlation[pairs[:, 1]]).sum(axis=1)
    # The tones' patterns differ in scale, so their sum can cancel. The central lobes set its least value.
    lobes = np.where(np.minimum.accumulate(correlation, axis=1) > 0, correlation, 0)
    least = 1 + 2 * (lobes[pairs[:, 0]] * lobes[pairs[:, 1]]).sum(axis=1)
    return np.asarray(spacing * np.maximum(sums, least))
