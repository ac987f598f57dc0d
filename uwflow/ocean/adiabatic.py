"""Adiabatic modes: each mode keeps its energy as the waveguide changes around it (Pierce, JASA 37, 1965).

    p(r, z) = i √(2π) exp(iπ/4) Σ φ_m(z_source; 0) φ_m(z; r) exp(−i ∫k_m dr) / √(∫k_m dr)

The modes are solved on a lattice of water depths and profiles, and interpolated. A mode that is cut off is
dropped from there on.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np

from uwflow.arrays import Complexes, Floats, Integers
from uwflow.ocean.field import NEAREST_RANGE, batches
from uwflow.ocean.modes import Modes, NoModesError, solve_modes
from uwflow.ocean.section import Section

# The lattice's depths are a quarter of a wavelength apart, so that a mode is dropped close to its cut-off,
# but no nearer and no farther than these shares of the depth.
DEPTH_STEP_LIMITS = (0.005, 0.03)
STEPS_BETWEEN_PROFILES = 4
# Ranges at which the wavenumbers are integrated, beside the seabed's corners.
RANGE_SAMPLES = 1025

Node = tuple[int, int]


class ModeLattice:
    """The modes at one frequency in water of any depth, solved when first needed. Radials can share one."""

    def __init__(self, section: Section, frequency: float) -> None:
        self._section, self._frequency, self._solved = section, frequency, dict[Node, Modes | None]()
        self._depth, speed = float(section.depths[0]), section.environment.layers[0].speed.min()
        self._step = float(np.clip(speed / frequency / 4 / self._depth, *DEPTH_STEP_LIMITS))
        self._squared = (2 * np.pi * frequency / speed) ** 2
        self.at_array = self._solved[0, 0] = solve_modes(section.site(0, self._depth), frequency)

    def wavenumbers(self, section: Section, ranges: Floats) -> Complexes:
        """By range and mode, and NaN where a mode is cut off.

        What is interpolated is (k₀² − k²) D², which in an ideal waveguide does not depend on the depth D.
        """
        scaled = np.zeros((len(ranges), len(self.at_array.wavenumber)), complex)
        for rows, weights, modes in self._around(section, ranges):
            k = modes.wavenumber[: scaled.shape[1]] if modes else np.empty(0)
            scaled[rows, len(k) :] = np.nan
            if modes:
                scaled[rows, : len(k)] += weights * (self._squared - k**2) * modes.water_depth**2
        return np.asarray(np.sqrt(self._squared - scaled / self._water_depth(section, ranges)[:, None] ** 2))

    def shapes(self, section: Section, ranges: Floats, depths: Floats) -> Floats:
        """By point and mode. Shapes are interpolated at equal shares of the water's depth."""
        shapes, seabed = np.zeros((len(ranges), len(self.at_array.wavenumber))), section.water_depth(ranges)
        share = np.minimum(depths / self._water_depth(section, ranges), 1)
        for rows, weights, modes in self._around(section, ranges):
            if modes:
                found = modes.shapes(depths[rows] + share[rows] * (modes.water_depth - seabed[rows]))
                shapes[rows, : found.shape[1]] += weights * found[:, : shapes.shape[1]]
        return shapes

    def _water_depth(self, section: Section, ranges: Floats) -> Floats:
        # In water this shallow every mode is cut off.
        return np.asarray(np.maximum(section.water_depth(ranges), self._squared**-0.5))

    def _around(self, section: Section, ranges: Floats) -> Iterator[tuple[Integers, Floats, Modes | None]]:
        """For each node near these ranges: the ones that it counts at, by how much, and its modes."""
        levels = np.log(self._water_depth(section, ranges) / self._depth) / self._step
        places = np.column_stack([levels, section.profile_number(ranges) * STEPS_BETWEEN_PROFILES]).round(9)
        cells, cell_of = np.unique(np.floor(places).astype(int), axis=0, return_inverse=True)
        for index, corner in product(range(len(cells)), product((0, 1), repeat=2)):
            rows, node = np.flatnonzero(cell_of == index), cells[index] + corner
            weights = (1 - np.abs(places[rows] - node)).prod(axis=1)
            if weights.any():
                yield rows[weights > 0], weights[weights > 0, None], self._modes((node[0], node[1]))

    def _modes(self, node: Node) -> Modes | None:
        if node not in self._solved:
            site = self._section.site(
                node[1] / STEPS_BETWEEN_PROFILES, self._depth * np.exp(node[0] * self._step)
            )
            try:
                self._solved[node] = solve_modes(site, self._frequency)
            except NoModesError:
                self._solved[node] = None
        return self._solved[node]


class AdiabaticField:
    """The fields along one radial, up to about `reach`, of sources at range 0 and at these depths."""

    def __init__(self, lattice: ModeLattice, section: Section, source_depths: Floats, reach: float) -> None:
        self._lattice, self._section, self._reach = lattice, section, reach
        self._excitation = lattice.at_array.shapes(source_depths) * 1j * np.sqrt(2j * np.pi)

    @cached_property
    def _integral(self) -> tuple[Floats, Complexes, Complexes]:
        """Ranges, k at each, and ∫k dr up to each."""
        ranges = np.union1d(np.linspace(0, self._reach, RANGE_SAMPLES), self._section.corners(self._reach))
        k = self._lattice.wavenumbers(self._section, ranges)
        steps = np.diff(ranges, prepend=0)[:, None] * (k + np.vstack([k[:1], k[:-1]])) / 2
        return ranges, k, steps.cumsum(axis=0)

    def pressure(self, distances: Floats, position: Integers, depths: Floats) -> Complexes:
        """By point and source. A point is `distances[position]` from the sources, and `depths` deep."""
        ranges, k, integral = self._integral
        distances = np.maximum(distances, NEAREST_RANGE)
        pressure = np.empty((len(depths), len(self._excitation)), complex)
        for batch in batches(len(depths), self._excitation.size, at_least=256):
            needed, which = np.unique(position[batch], return_inverse=True)
            apart = distances[needed]
            before = np.searchsorted(ranges, apart) - 1
            phase = integral[before] + k[before] * (apart - ranges[before])[..., None]
            with np.errstate(invalid="ignore"):
                terms = np.nan_to_num(np.exp(-1j * phase) / np.sqrt(phase)) * self._excitation
            shapes = self._lattice.shapes(self._section, apart.mean(axis=1)[which], depths[batch])
            pressure[batch] = np.einsum("pnm,pm->pn", terms[which], shapes)
        return pressure
