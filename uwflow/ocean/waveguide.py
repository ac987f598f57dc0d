"""The sea all round an array, the choice of a model for it, and the field at the array by that model."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from uwflow.arrays import Complexes64, Floats, Integers
from uwflow.errors import InputError
from uwflow.ocean.adiabatic import AdiabaticField, ModeLattice
from uwflow.ocean.environment import Environment, HalfSpace
from uwflow.ocean.field import batches
from uwflow.ocean.parabolic.field import MOST_WORK, ParabolicField
from uwflow.ocean.replicas import Hydrophones
from uwflow.ocean.section import Section

Propagation = Literal["auto", "modes", "adiabatic", "pe"]

# Radials whose marches are kept for later calls.
RADIALS_KEPT = 4


@dataclass(frozen=True, eq=False)
class Radials:
    """The water's depth by (azimuth, range). One row serves every azimuth. Land has no depth above 0."""

    azimuths: Floats
    ranges: Floats
    depths: Floats


@dataclass(frozen=True, eq=False)
class Waveguide:
    """An environment over a seabed, wanted out to `reach` metres and up to `frequency` hertz.

    The radials are raised or lowered to the environment's own depth at the array, and its slope is added.
    Without them the seabed runs straight between the depths of the environment's profiles.
    """

    environment: Environment
    radials: Radials | None
    reach: float
    frequency: float
    propagation: Propagation = "auto"

    @property
    def radial_count(self) -> int:
        return len(self.radials.depths) if self.radials else 1

    def nearest_radials(self, azimuths: Floats) -> Integers:
        if self.radials is None or self.radial_count == 1:
            return np.zeros(azimuths.shape, np.int64)
        distinct, which = np.unique(azimuths, return_inverse=True)
        nearness = np.cos(np.radians(distinct[:, None] - self.radials.azimuths))
        return np.asarray(nearness.argmax(axis=1)[which])

    def section(self, radial: int = 0) -> Section:
        site = self.environment
        if self.radials:
            ranges, depths = self.radials.ranges, self.radials.depths[radial]
        else:
            ranges, depths = np.array(
                [(0, site.water_depth), *((r, s.water_depth) for r, s in site.farther)]
            ).T
        ranges, depths = np.append(ranges, 2 * max(ranges[-1], self.reach)), np.append(depths, depths[-1])
        change = site.water_depth - depths[0] + ranges * np.tan(np.radians(site.slope))
        return Section(site, ranges, np.where(depths > 0, depths + change, depths))

    @cached_property
    def sections(self) -> list[Section]:
        return [self.section(radial) for radial in range(self.radial_count)]

    def water_depth(self, ranges: ArrayLike, azimuths: ArrayLike = 0.0) -> Floats:
        """Under each of these places. It is zero on land and behind it."""
        ranges, azimuths = np.broadcast_arrays(ranges, azimuths)
        depths, radials = np.empty(ranges.shape), self.nearest_radials(azimuths)
        for radial in np.unique(radials):
            depths[radials == radial] = self.sections[radial].water_depth(ranges[radials == radial])
        return depths

    @cached_property
    def deepest(self) -> float:
        return max(section.deepest(self.reach) for section in self.sections)

    @cached_property
    def steepest(self) -> float:
        return max(section.steepest(self.reach) for section in self.sections)

    @cached_property
    def model(self) -> Propagation:
        """`auto` takes modes where nothing changes with range, and else the parabolic equation if it can."""
        if self.propagation == "pe" and self.obstacle_to_pe:
            raise InputError(
                f"The parabolic equation cannot be used: {self.obstacle_to_pe}. Try propagation=adiabatic."
            )
        if self.propagation != "auto":
            return self.propagation
        if not (self.steepest or self.environment.farther):
            return "modes"
        return "adiabatic" if self.obstacle_to_pe else "pe"

    @cached_property
    def obstacle_to_pe(self) -> str:
        site = self.environment
        if site.surface != "vacuum" or site.layers[0].depth[0] or not isinstance(site.bottom, HalfSpace):
            return "it needs a pressure-release surface at depth 0, and a half-space at the bottom"
        section = max(self.sections, key=lambda section: section.deepest(self.reach))
        if ParabolicField(section, self.frequency, np.zeros(1), self.reach).work() > MOST_WORK:
            return f"its grid would be too large for {self.reach:,.0f} m at {self.frequency:g} Hz"
        return ""

    def covering(self, reach: float) -> "Waveguide":
        """The same sea, for ranges up to `reach`."""
        if reach <= self.reach * (1 + 1e-9):
            return self
        if self.radials and self.radial_count > 1:
            raise InputError(
                f"The chart was cut to {self.reach:g} m, and the grid goes to {reach:g} m. Extend ranges."
            )
        return replace(self, reach=reach)


class ArrayField:
    """The field at one frequency on an array, from sources down to `deepest`, by adiabatic modes or by PE.

    By reciprocity the sound goes outward from each hydrophone, along the radial from the array's origin.
    Each hydrophone has its own distance to the source.
    """

    def __init__(
        self, waveguide: Waveguide, frequency: float, hydrophones: Hydrophones, deepest: float = 0.0
    ) -> None:
        self.waveguide, self.frequency, self._hydrophones = waveguide, frequency, hydrophones
        offsets = np.asarray(hydrophones.x) + 1j * np.asarray(hydrophones.y)
        self._offsets = offsets[:1] if np.all(offsets == offsets[0]) else offsets
        reach, depths = waveguide.reach + np.abs(offsets).max(), np.asarray(hydrophones.depth, float)
        lattice = ModeLattice(waveguide.sections[0], frequency) if waveguide.model == "adiabatic" else None

        @lru_cache(RADIALS_KEPT)
        def along(radial: int) -> AdiabaticField | ParabolicField:
            section = waveguide.sections[radial]
            if lattice:
                return AdiabaticField(lattice, section, depths, reach)
            return ParabolicField(section, frequency, depths, reach, deepest)

        self._along = along

    def pressure(self, ranges: ArrayLike, depths: ArrayLike, azimuths: ArrayLike = 0.0) -> Complexes64:
        """As `replicas.array_pressure` gives it in a level waveguide."""
        shape = np.broadcast_shapes(np.shape(ranges), np.shape(depths), np.shape(azimuths))
        ranges, azimuths = np.broadcast_arrays(np.asarray(ranges, float), np.asarray(azimuths, float))
        # Places are east + i north, and `place_of` is each point's.
        places = (ranges * 1j * np.exp(-1j * np.radians(azimuths))).ravel()
        place_of = np.broadcast_to(np.arange(places.size).reshape(ranges.shape), shape).ravel()
        radials = self.waveguide.nearest_radials(azimuths.ravel())[place_of]
        depths = np.broadcast_to(np.asarray(depths, float), shape).ravel()
        pressure = np.empty((len(depths), len(self._hydrophones.depth)), np.complex64)
        for radial in np.unique(radials).tolist():
            on_radial = np.flatnonzero(radials == radial)
            for points in (on_radial[batch] for batch in batches(len(on_radial), 2)):
                used, position = np.unique(place_of[points], return_inverse=True)
                distances = np.abs(places[used, None] - self._offsets)
                pressure[points] = self._along(radial).pressure(distances, position, depths[points])
        return pressure.reshape(*shape, -1)

    def replicas(self, ranges: ArrayLike, depths: ArrayLike, azimuths: ArrayLike = 0.0) -> Complexes64:
        """`pressure` scaled to unit norm over the hydrophones, or zero where the array hears nothing."""
        pressure = self.pressure(ranges, depths, azimuths)
        parts = pressure.view(np.float32)
        power = np.einsum("...n,...n->...", parts, parts)[..., None]
        parts *= np.where(power > 1e-30, power, np.inf) ** -0.5
        return pressure
