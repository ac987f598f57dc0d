"""The grid of a march, from the steepest sound that still matters at the ranges that it serves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats
from uwflow.ocean.modes import REFERENCE_DENSITY
from uwflow.ocean.parabolic.medium import Seabed
from uwflow.ocean.parabolic.pade import pade_error
from uwflow.ocean.section import Section

# Grazing angles in the water, up to the steepest that a few Padé terms can follow. The first is always kept.
ANGLES = np.radians(np.arange(15, 73))
# A ray matters while it may have kept this share of its amplitude.
AUDIBLE = 0.01
# Radians of phase by which each of the depth step and the Padé terms may put the worst ray out.
# Most sound is far from that ray, so a field's error is several times smaller.
PHASE_ERROR = 0.02
# To interpolate well, the vertical phase changes by at most this much in a depth step, and the phase of u
# by at most these in a range step: for the flattest sound, which is the loudest, and for the steepest.
DEPTH_PHASE, FLAT_PHASE, STEEP_PHASE = 0.5, 1.0, 2.0
# The seabed rises at most this many wavelengths in a range step, unless it is steeper than the slope given.
RISE, STEEPEST = 0.025, 0.1
TERMS = range(4, 9)


@dataclass(frozen=True)
class Steps:
    """A march's reference wavenumber k₀, its steps in metres, and its number of Padé terms.

    Its grid covers water `water_depth` deep, and goes down to `floor`.
    """

    reference: float
    range: float
    depth: float
    terms: int
    water_depth: float
    floor: float


def choose_steps(
    section: Section, seabeds: Sequence[Seabed], frequency: float, nearest: float, farthest: float
) -> Steps:
    """Steps that serve the ranges from `nearest` to `farthest`."""
    omega, water_depth = 2 * np.pi * frequency, section.deepest(farthest)
    speeds = [layer.speed.min() for site in section.sites for layer in site.layers[: site.water_layers]]
    speeds += [site.deeper_water[1].min() for site in section.sites if site.deeper_water]
    in_seabed = np.sqrt(np.concatenate([seabed.squared_wavenumber for seabed in seabeds])).real
    in_water, floor = omega / min(speeds), water_depth + max(seabed.thickness for seabed in seabeds)
    highest = max(in_water, in_seabed.max())

    # No ray loses less than if it met the fastest and densest of the seabed, and only at the grid's floor.
    density = max(seabed.density.max() for seabed in seabeds) * REFERENCE_DENSITY
    kept = _reflection(in_seabed.min() / in_water, density / section.environment.layers[0].density)
    ranges = np.geomspace(max(nearest, water_depth), max(farthest, water_depth), 5)[:, None]
    amplitudes = kept ** (ranges * np.tan(ANGLES) / (2 * floor))
    amplitudes[:, 0] = 1
    count = np.flatnonzero(amplitudes[0] > AUDIBLE)[-1] + 1
    horizontal = in_water * np.cos(ANGLES[:count])
    vertical = np.sqrt(highest**2 - horizontal**2)
    # The range over which each ray gathers error, weighted by how much of the ray is left there.
    travel = (amplitudes * ranges).max(axis=0)[:count]

    # Numerov's scheme puts k² out by k_z² (k_z Δz)⁴ / 240.
    depth_step = ((480 * PHASE_ERROR * horizontal / (travel * vertical**6)) ** 0.25).min()
    depth_step = min(depth_step, DEPTH_PHASE / vertical[-1], section.depths[0] / 8)

    spread = (highest - horizontal[-1]) / (FLAT_PHASE + STEEP_PHASE)
    reference = highest - FLAT_PHASE * spread
    slope = min(section.steepest(farthest), STEEPEST)
    range_step = 1 / max(spread, slope * in_water / (2 * np.pi * RISE))
    x = (np.append(horizontal, highest) / reference) ** 2 - 1
    allowed = PHASE_ERROR * range_step / np.append(travel, farthest)
    enough = (terms for terms in TERMS if np.all(pade_error(reference * range_step, terms, x) < allowed))
    return Steps(reference, range_step, depth_step, next(enough, TERMS[-1]), water_depth, floor)


def _reflection(index: float, density: float) -> Floats:
    """The modulus of Rayleigh's coefficient at `ANGLES`, for these ratios of wavenumber and of density."""
    into, along = np.sqrt(index**2 - np.cos(ANGLES) ** 2 + 0j), density * np.sin(ANGLES)
    return np.asarray(np.abs((along - into) / (along + into)))
