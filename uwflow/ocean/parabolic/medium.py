"""The operator X on a grid of depths: X = B⁻¹A, with A and B tridiagonal.

The elements are linear in ∫ρ dz, so they bend as the pressure does at an interface, wherever in a cell it
lies. Numerov's corrections, the terms in Δz²/12, make the error of fourth order in the step Δz.
Below the grid a few cells of complex length absorb all that goes down (Guddati and Lim, IJNME 66, 2006).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uwflow.arrays import Complexes, Floats
from uwflow.kernels import kernel
from uwflow.ocean.environment import Environment, HalfSpace, Layer, with_water_depth
from uwflow.ocean.modes import REFERENCE_DENSITY

# In depth steps. Each absorbs the vertical wavenumbers near 2 / |length|, whether real or imaginary.
ABSORBING_CELLS = 1.7 ** np.arange(16) * np.exp(-0.25j * np.pi)
# The seabed is taken as uniform below where it is this much faster than the highest phase speed wanted,
# or where sound that goes straight down and back has lost this many nepers.
BEYOND_PHASE_SPEED, BEYOND_LOSS = 1.05, 5.0
# A slab of seabed is at most this many wavelengths thick, and one of water is the mean of this many samples.
SEABED_SLAB, WATER_SAMPLES = 1 / 16, 8


@dataclass(frozen=True)
class Seabed:
    """Uniform slabs, each down to `bottoms` below the seabed. The last has no bottom."""

    bottoms: Floats
    density: Floats
    squared_wavenumber: Complexes

    @property
    def thickness(self) -> float:
        return float(self.bottoms[:-1].max(initial=0))


def seabed_slabs(site: Environment, frequency: float) -> Seabed:
    """The part of a site's seabed that sound comes back from."""
    assert isinstance(site.bottom, HalfSpace)
    omega, rows = 2 * np.pi * frequency, []
    for layer in site.layers[site.water_layers :]:
        is_uniform = not (np.ptp(layer.speed) or np.ptp(layer.loss))
        # A uniform layer is cut too, but only so that it can end where its loss has done its work.
        slab = layer.speed.min() / frequency * (1 if is_uniform else SEABED_SLAB)
        edges = np.linspace(layer.depth[0], layer.depth[-1], int(np.ptp(layer.depth) / slab) + 2)
        squared = site.squared_wavenumber(layer, frequency)((edges[1:] + edges[:-1]) / 2)
        rows.append(np.array(np.broadcast_arrays(edges[1:] - site.water_depth, layer.density, squared)))
    half_space = complex((omega / site.complex_speed(site.bottom, frequency)) ** 2)
    bottoms, density, squared = np.hstack([*rows, np.array([[np.inf], [site.bottom.density], [half_space]])])
    k, tops = np.sqrt(squared), np.append(0, bottoms.real[:-1])
    loss = np.append(0, np.cumsum(-2 * k.imag[:-1] * np.diff(tops)))
    is_beyond = (loss > BEYOND_LOSS) | (omega / k.real > BEYOND_PHASE_SPEED * site.phase_speeds[1])
    count = int(np.append(is_beyond[:-1], True).argmax()) + 1
    return Seabed(np.append(tops[1:count], np.inf), density.real[:count] / REFERENCE_DENSITY, squared[:count])


class Medium(NamedTuple):
    """What `assemble` needs, by profile and slab. The water's slabs are half a step thick.

    `water` is 1/k, which is linear between profiles. `seabed` is k² − k₀², where k₀ is `reference`.
    """

    step: float
    reference: float
    nodes: int
    water_density: float
    water: Complexes
    bottoms: Floats
    density: Floats
    seabed: Complexes


def make_medium(
    sites: Sequence[Environment], seabeds: Sequence[Seabed], frequency: float, reference: float,
    step: float, water_depth: float, floor: float,
) -> Medium:  # fmt: skip
    """For water up to `water_depth` deep, on a grid down to `floor`."""
    slabs = 2 * int(water_depth / step) + 2
    depths = (np.arange(slabs * WATER_SAMPLES) + 0.5) * step / 2 / WATER_SAMPLES
    water = np.empty((len(sites), len(depths)), complex)
    for row, site in zip(water, sites, strict=True):
        deep = with_water_depth(site, max(site.water_depth, slabs * step / 2))
        layers: tuple[Layer, ...] = deep.layers[: deep.water_layers]
        row[:] = deep.squared_wavenumber(layers[0], frequency)(layers[0].depth[:1])
        for layer in layers:
            inside = (depths >= layer.depth[0]) & (depths <= layer.depth[-1])
            row[inside] = deep.squared_wavenumber(layer, frequency)(depths[inside])
    most = max(len(seabed.bottoms) for seabed in seabeds)

    def padded(name: str) -> np.ndarray:
        rows = [getattr(seabed, name) for seabed in seabeds]
        return np.array([row[np.minimum(np.arange(most), len(row) - 1)] for row in rows])

    return Medium(
        step=step,
        reference=reference,
        nodes=int(floor / step) + 4 + len(ABSORBING_CELLS),
        water_density=sites[0].layers[0].density / REFERENCE_DENSITY,
        water=water.reshape(len(sites), slabs, -1).mean(axis=2) ** -0.5,
        bottoms=padded("bottoms"),
        density=padded("density"),
        seabed=padded("squared_wavenumber") - reference**2,
    )


@kernel()
def assemble(medium: Medium, water_depth: float, profile: float, first: int, cells: Complexes) -> None:
    """Fill `cells` from the cell `first` down. Each holds its part of A and of B, as (top, across, bottom).

    `profile` may lie between two of the medium's.
    """
    step, numerov, nearest = medium.step, medium.step**2 / 12, int(profile + 0.5)
    before, after, share = int(profile), min(int(profile) + 1, len(medium.water) - 1), profile % 1
    regular, slab, scale = len(cells) - len(ABSORBING_CELLS), 0, medium.reference**-2
    for cell in range(first, regular):
        # Moments, in ξ = ∫ρ dz from the cell's top, of the weights 1/ρ and (k² − k₀²)/ρ.
        xi = mass0 = mass1 = mass2 = 0.0
        load0 = load1 = load2 = 0j
        top, half = cell * step, 2 * cell
        while top < (cell + 1) * step:
            if top < water_depth:
                bottom, density = min((half + 1) * step / 2, water_depth), medium.water_density
                inverse = (1 - share) * medium.water[before, half] + share * medium.water[after, half]
                excess = 1 / (inverse * inverse) - medium.reference**2
                half += 1
            else:
                while water_depth + medium.bottoms[nearest, slab] <= top:
                    slab += 1
                bottom = min((cell + 1) * step, water_depth + medium.bottoms[nearest, slab])
                density, excess = medium.density[nearest, slab], medium.seabed[nearest, slab]
            end = xi + density * (bottom - top)
            zeroth = (bottom - top) * (1 + excess.real * numerov) / density
            linear, square = zeroth * (xi + end) / 2, zeroth * (xi * xi + xi * end + end * end) * (1 / 3)
            mass0, mass1, mass2 = mass0 + zeroth, mass1 + linear, mass2 + square
            load0, load1, load2 = load0 + excess * zeroth, load1 + excess * linear, load2 + excess * square
            xi, top = end, bottom
        stiffness = 1 / xi
        mass1, mass2 = mass1 * stiffness, mass2 * stiffness**2 + stiffness * numerov
        load1, load2 = load1 * stiffness, load2 * stiffness**2 - stiffness
        cells[cell, 0], cells[cell, 1] = (load0 - 2 * load1 + load2) * scale, (load1 - load2) * scale
        cells[cell, 2], cells[cell, 3] = load2 * scale, mass0 - 2 * mass1 + mass2
        cells[cell, 4], cells[cell, 5] = mass1 - mass2, mass2

    density, excess = medium.density[nearest, -1], medium.seabed[nearest, -1]
    for cell in range(regular, len(cells)):
        length = ABSORBING_CELLS[cell - regular] * step
        # The midpoint rule gives such a cell the half-space's impedance, whatever its length.
        mass, spring = length * (1 + excess.real * numerov) / density / 4, 1 / (density * length)
        for part, sign in enumerate((1, -1, 1)):
            cells[cell, part] = (excess * mass - sign * spring) * scale
            cells[cell, 3 + part] = mass + sign * spring * numerov
