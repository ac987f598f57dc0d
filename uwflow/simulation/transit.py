"""A ship that passes one hydrophone and radiates tones, in a waveguide that does not change with range.

A signal-to-noise ratio is that of Young et al.: the mean of λ = |X|²/σ², where σ² is the variance of the real
part of a bin's noise. It is 3 dB above the ratio of a tone's power to its bin's.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from uwflow.arrays import Complexes, Floats
from uwflow.ocean.field import pressure_field
from uwflow.ocean.modes import Modes

# The field is tabulated this many times a wavelength. Without its carrier it is then nearly linear between.
POINTS_PER_WAVELENGTH = 4
# A Hann window's noise bandwidth, in bins.
HANN_BANDWIDTH = 1.5


def course(times: Floats, start: Sequence[float], speed: float, heading: float, turn: float) -> Floats:
    """East and north of a ship that leaves `start` and turns `turn` degrees a second to starboard."""
    half_turn = np.radians(turn) * times / 2
    chord, bearing = speed * times * np.sinc(half_turn / np.pi), np.radians(heading) + half_turn
    return np.asarray(start + chord[:, None] * np.stack([np.sin(bearing), np.cos(bearing)], axis=-1))


def noisy_levels(field: Complexes, snr: float, generator: np.random.Generator) -> Floats:
    """|Z|² of each tone, of two bins beside it and of many, for σ² = 1 (Eqs. 2 and 3).

    `field` is by (tone, frame), and so is each of the three results.
    """
    signal = field * np.sqrt(10 ** (snr / 10) / np.mean(abs(field) ** 2, axis=1, keepdims=True))
    real, imaginary = generator.standard_normal((2, *field.shape))
    beside = [generator.gamma(bins, 2 / bins, field.shape) for bins in (2, 24)]
    return np.array([abs(signal + real + 1j * imaginary) ** 2, *beside])


def passage_sound(
    modes: Sequence[Modes],
    depths: tuple[float, float],
    times: Floats,
    ranges: Floats,
    sample_rate: float,
    snr: float,
    block: float,
    generator: np.random.Generator,
) -> Floats:
    """Pressure at the hydrophone, in white noise of unit variance.

    Each mode's phase follows the range, which gives it its own Doppler shift.

    Args:
        modes: At each tone.
        depths: Of the source, and of the hydrophone.
        times: Seconds from the first sample. The sound lasts until the last of them.
        ranges: At those times.
        sample_rate: Samples a second.
        snr: Of each tone, in decibels.
        block: The length of the Hann-windowed block for which `snr` holds, s.
        generator: For the noise and the tones' phases.
    """
    clock = np.arange(round(times[-1] * sample_rate)) / sample_rate
    along = scipy.interpolate.CubicSpline(times, ranges)(clock)
    sound = generator.standard_normal(len(clock))
    power = 10 ** (snr / 10) / 2 * HANN_BANDWIDTH / (block * sample_rate / 2)
    for tone_modes in modes:
        carrier = tone_modes.wavenumber.real.max()
        step = 2 * np.pi / carrier / POINTS_PER_WAVELENGTH
        grid = np.arange(along.min(), along.max() + 2 * step, step)
        table = pressure_field(tone_modes, depths[0], grid, depths[1])[0] * np.exp(1j * carrier * grid)
        envelope = np.interp(along, grid, table)
        envelope *= np.sqrt(2 * power / np.mean(envelope.real**2 + envelope.imag**2))
        turns = tone_modes.frequency * clock - carrier / (2 * np.pi) * along + generator.random()
        phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        sound += envelope.real * np.cos(phase) - envelope.imag * np.sin(phase)
    return sound
