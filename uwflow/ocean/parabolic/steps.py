"""The grid of a march, from the steepest sound that still matters at the ranges that it serves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats
from uwflow.ocean.environment import with_water_depth
from uwflow.ocean.modes import REFERENCE_DENSITY
from uwflow.ocean.parabolic.medium import Seabed
from uwflow.ocean.parabolic.pade import pade_error
from uwflow.ocean.section import Section

# Grazing angles in the slowest water, up to the steepest that a few Padé terms can follow.
# Sound up to the angle ALWAYS is kept, whatever it loses.
ANGLES, ALWAYS = np.radians(np.arange(1, 73)), np.radians(15)
# A ray matters while it may have this share of the amplitude of the flattest.
AUDIBLE = 0.01
# A slope makes new steep sound within the range over which the depth changes by this share.
RENEWING_CHANGE = 0.1
# Radians of phase by which each of the depth step and the Padé terms may put the worst ray out.
# Most sound is far from that ray, so a field's error is several times smaller.
PHASE_ERROR = 0.03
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
    sites = [with_water_depth(site, water_depth) for site in section.sites]
    waters = [site.layers[: site.water_layers] for site in sites]
    in_water = omega / min(layer.speed.min() for water in waters for layer in water)
    highest = max(in_water, *(np.sqrt(seabed.squared_wavenumber).real.max() for seabed in seabeds))
    horizontal, slope = in_water * np.cos(ANGLES), section.steepest(farthest)

    # The ranges over which rays have been losing sound, from the least on.
    ages = np.geomspace(max(nearest, water_depth), max(farthest, water_depth), 5)
    ages = np.append(min(ages[0], RENEWING_CHANGE * water_depth / slope if slope else np.inf), ages)[:, None]
    amplitudes = np.zeros((len(ages), len(ANGLES)))
    for water, seabed in zip(waters, seabeds, strict=True):
        kept, cycle = _bounces(
            horizontal, omega / water[-1].speed[-1], water[-1].density, water_depth, seabed
        )
        # A ray may go one cycle, by way of the surface, before it first meets the seabed.
        left = kept ** np.maximum(ages / cycle - 1, 0)
        amplitudes = np.maximum(amplitudes, left / np.maximum(left[:, :1], 1e-100))
    # No ray is taken to lose more than a steeper one does.
    amplitudes = np.where(ANGLES > ALWAYS, np.maximum.accumulate(amplitudes[:, ::-1], axis=1)[:, ::-1], 1)
    count = np.count_nonzero(amplitudes[0] > AUDIBLE)
    horizontal, vertical = horizontal[:count], np.sqrt(highest**2 - horizontal[:count] ** 2)
    # The range over which each ray gathers error, weighted by how much of the ray is left there.
    travel = (np.minimum(amplitudes, 1) * ages).max(axis=0)[:count]

    # Numerov's scheme puts k² out by k_z² (k_z Δz)⁴ / 240.
    depth_step = ((480 * PHASE_ERROR * horizontal / (travel * vertical**6)) ** 0.25).min()
    depth_step = min(depth_step, DEPTH_PHASE / vertical[-1], section.depths[0] / 8)

    spread = (highest - horizontal[-1]) / (FLAT_PHASE + STEEP_PHASE)
    reference = highest - FLAT_PHASE * spread
    range_step = 1 / max(spread, min(slope, STEEPEST) * in_water / (2 * np.pi * RISE))
    x = (np.append(horizontal, highest) / reference) ** 2 - 1
    allowed = PHASE_ERROR * range_step / np.append(travel, farthest)
    enough = (terms for terms in TERMS if np.all(pade_error(reference * range_step, terms, x) < allowed))
    floor = water_depth + max(seabed.thickness for seabed in seabeds)
    return Steps(reference, range_step, depth_step, next(enough, TERMS[-1]), water_depth, floor)


def _bounces(
    horizontal: Floats, in_water: float, density: float, depth: float, seabed: Seabed
) -> tuple[Floats, Floats]:
    """For rays of these wavenumbers: the amplitude that a bounce leaves, and the range between bounces."""
    kept = np.ones(len(horizontal))
    meets = horizontal < in_water
    vertical = np.sqrt(
        np.append(in_water**2, seabed.squared_wavenumber)[:, None] - horizontal[meets] ** 2 - 1e-30j
    )
    thickness = np.diff(seabed.bottoms[:-1], prepend=0)[:, None]
    admittance = vertical / np.append(density / REFERENCE_DENSITY, seabed.density)[:, None]
    steps = (admittance[:-1] - admittance[1:]) / (admittance[:-1] + admittance[1:])
    reflection = steps[-1]
    for step, delay in zip(steps[-2::-1], np.exp(-2j * vertical[1:-1] * thickness)[::-1], strict=True):
        reflection = (step + reflection * delay) / (1 + step * reflection * delay)
    kept[meets] = np.clip(np.abs(reflection), 1e-9, 1)

    # A ray goes down to where it turns. Where it is nearly level, it is really a wave, and does not linger.
    is_reached = np.logical_and.accumulate(vertical[:-1].real > -vertical[:-1].imag, axis=0)
    runs = np.append(depth, thickness)[:, None] / np.maximum(vertical[:-1].real / horizontal[meets], 0.05)
    cycle = np.ones(len(horizontal))
    cycle[meets] = 2 * (runs * is_reached).sum(axis=0)
    return kept, cycle
