"""The sound of a moving source of tones in a waveguide.

Each mode left the source when it was somewhere else, and travels at its own group speed u:

    p(t) = Re Σ φ_m(z_source) φ_m(z) exp(iωt − i k_m r(τ_m)) / √(k_m r(τ_m)),    τ_m = t − r(τ_m) / u_m

So every mode has its own Doppler shift, and the field changes within a block. The trackers assume neither.
Where the sea changes with range, the whole field is taken from one earlier place, at the speed of sound.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from uwflow.arrays import Complexes, Floats
from uwflow.ocean.modes import Modes
from uwflow.ocean.replicas import Hydrophones
from uwflow.ocean.waveguide import ArrayField

# Modes this far below the strongest, by their loss on the way, are left out.
NEGLIGIBLE = 1e-4
# The sum is singular at zero range, so a nearer source counts as this far, in metres.
NEAREST_RANGE = 1.0
# Without modes to add in power, the level is the mean over ranges, with Gaussian weights this wide in
# ln(range). Its samples lie on a fixed lattice this fine, so that it does not depend on how a tow is cut.
LEVEL_WIDTH, LEVEL_STEP = 0.1, 0.004


@dataclass(frozen=True)
class Passage:
    """One source, second by second. Within a second it keeps its velocity, depth and level.

    Attributes:
        seconds: When each second starts, counted from the start of the scene.
        position: East + i north at that moment, m.
        velocity: East + i north, m/s.
        depth: m.
        amplitude: Of each tone at the array: the root mean square over hydrophones, were modes to add in
            power. Spreading is thus taken out, and the fading that interference brings is left in.
    """

    seconds: Floats
    position: Complexes
    velocity: Complexes
    depth: Floats
    amplitude: Floats


def tone_amplitude(snr: Floats, samples: float) -> Floats:
    """The amplitude that stands `snr` dB above white noise of variance 1 in one bin of so many samples."""
    return np.asarray(2 * 10 ** (snr / 20) / np.sqrt(samples))


def received_sound(
    tones: Sequence[Modes | ArrayField],
    phases: Floats,
    hydrophones: Hydrophones,
    passage: Passage,
    sample_rate: int,
) -> NDArray[np.float32]:
    """The pressure by (second, sample in the second, channel).

    Doppler shifts are a few hertz, so each tone's envelope is found at a few Chebyshev points in each second,
    and interpolated to the samples.
    """
    instants = np.arange(sample_rate) / sample_rate
    sound = np.zeros((sample_rate, len(passage.seconds) * len(hydrophones.depth)), np.float32)
    for tone, phase in zip(tones, phases, strict=True):
        slowest = tone.phase_speed.min() if isinstance(tone, Modes) else _sound_speed(tone)
        turning = 2 * np.pi * tone.frequency / slowest * np.abs(passage.velocity).max()
        nodes = chebyshev.chebpts1(int(0.7 * turning) + 6)
        basis = chebyshev.chebvander(2 * instants - 1, len(nodes) - 1)
        basis = basis @ np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))
        carrier = basis * np.exp(2j * np.pi * tone.frequency * instants)[:, None]

        if isinstance(tone, Modes):
            envelope = _envelope(tone, hydrophones, passage, (nodes + 1) / 2)
        else:
            envelope = _range_dependent_envelope(tone, passage, (nodes + 1) / 2)
        start = np.exp(1j * (2 * np.pi * tone.frequency * passage.seconds + phase))
        envelope = (envelope * (passage.amplitude * start)[:, None]).reshape(len(nodes), -1)
        left, right = np.hstack([carrier.real, -carrier.imag]), np.vstack([envelope.real, envelope.imag])
        sound += left.astype(np.float32) @ right.astype(np.float32)
    return sound.reshape(sample_rate, len(passage.seconds), -1).swapaxes(0, 1)


def _envelope(modes: Modes, hydrophones: Hydrophones, passage: Passage, instants: Floats) -> Complexes:
    """The sum of modes by (instant, second, channel), scaled as `Passage.amplitude` says."""
    offsets = hydrophones.x + 1j * hydrophones.y
    if np.all(offsets == offsets[0]):
        offsets = offsets[:1]
    velocity = passage.velocity[:, None, None]
    present = (passage.position + passage.velocity * instants[:, None])[..., None, None] - offsets[:, None]

    loss = modes.wavenumber.imag * np.abs(present).min()
    kept = loss > loss.max() + np.log(NEGLIGIBLE)
    k, group_speed = modes.wavenumber[kept], np.maximum(modes.group_speed[kept], 2 * np.abs(velocity).max())
    ranges = np.maximum(group_speed * _travel_time(present, velocity, group_speed), NEAREST_RANGE)

    size = np.exp(k.imag * ranges - loss.max()) / np.sqrt(k.real * ranges)
    size *= modes.shapes(passage.depth)[:, None, kept]
    phase = (k.real * ranges % (2 * np.pi)).astype(np.float32)
    at_hydrophones = modes.shapes(hydrophones.depth)[:, kept]
    real, imaginary, power = (
        np.einsum("...nm,nm->...n", terms, shapes)
        for terms, shapes in (
            (size * np.cos(phase), at_hydrophones),
            (size * -np.sin(phase), at_hydrophones),
            (size**2, at_hydrophones**2),
        )
    )
    return np.asarray((real + 1j * imaginary) / np.sqrt(power.mean(axis=-1, keepdims=True) + 1e-300))


def _range_dependent_envelope(field: ArrayField, passage: Passage, instants: Floats) -> Complexes:
    """The same from a field that has no modes."""
    present = passage.position + passage.velocity * instants[:, None]
    places = present - passage.velocity * _travel_time(present, passage.velocity, _sound_speed(field))
    ranges, azimuths = np.maximum(np.abs(places), NEAREST_RANGE), np.degrees(np.angle(1j * places.conj()))
    centres = np.log(ranges[0, :, None]) / LEVEL_STEP
    samples = np.rint(centres) + np.arange(-(reach := round(3 * LEVEL_WIDTH / LEVEL_STEP)), reach + 1)
    around = np.exp(samples * LEVEL_STEP)
    weights = np.exp(-(((samples - centres) * LEVEL_STEP / LEVEL_WIDTH) ** 2) / 2)
    is_wet = field.waveguide.water_depth(around, azimuths[0, :, None]) >= passage.depth[:, None]
    weights *= (is_wet & (around <= field.waveguide.reach)) + 1e-9
    power = np.abs(field.pressure(around, passage.depth[:, None], azimuths[0, :, None]).astype(complex)) ** 2
    level = np.sqrt(np.average(power.mean(axis=-1), axis=1, weights=weights) + 1e-300)
    return np.asarray(field.pressure(ranges, passage.depth, azimuths) / level[:, None])


def _sound_speed(field: ArrayField) -> float:
    return float(field.waveguide.environment.layers[0].speed.min())


def _travel_time(present: Complexes, velocity: Complexes, speed: Floats | float) -> Floats:
    """The T that solves |present − velocity T| = speed T."""
    opening, spare = (present * velocity.conj()).real, speed**2 - np.abs(velocity) ** 2
    return np.asarray((np.sqrt(opening**2 + spare * np.abs(present) ** 2) - opening) / spare)
