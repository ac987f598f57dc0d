"""The fields of several point sources along one radial, at any points."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_banded

from uwflow.arrays import Complexes, Complexes64, Floats, Floats32, Integers
from uwflow.errors import InputError
from uwflow.ocean.field import NEAREST_RANGE
from uwflow.ocean.parabolic.lanes import LANES
from uwflow.ocean.parabolic.march import bands, from_lanes, march, plain_march, to_lanes
from uwflow.ocean.parabolic.medium import Medium, make_medium, seabed_slabs
from uwflow.ocean.parabolic.pade import pade_terms
from uwflow.ocean.parabolic.sampling import DEPTH_POINTS, RANGE_POINTS, depth_weights, range_weights, sample
from uwflow.ocean.parabolic.steps import Steps, choose_steps
from uwflow.ocean.section import Section

# Steps in one call of the kernel, and how many states a march keeps to go on from.
STRETCH, STATES_KEPT = 32, 16
# Steep sound needs short steps but dies out early, so each zone of ranges has a march of its own.
# A zone ends this many times farther than it starts, and the first ends within so many water depths.
ZONE_RATIO, FIRST_ZONE = 4.0, 8.0
# A march of this much `work` takes about a minute, and a stretch of this many nodes 400 MB.
MOST_WORK, MOST_NODES = 1e10, 1e5


class ParabolicField:
    """The fields of sources at range 0 and at these depths, out to about `reach` and down to `deepest`."""

    def __init__(
        self, section: Section, frequency: float, source_depths: Floats, reach: float, deepest: float = 0.0
    ) -> None:
        self._section, self._frequency, self._source_depths = section, frequency, source_depths
        self._marches: dict[int, March] = {}
        self._steps: dict[int, Steps] = {}
        self._seabeds = [seabed_slabs(site, frequency) for site in section.sites]
        reach = min(reach, section.shore)
        self._deepest = max(deepest, source_depths.max(), section.deepest(reach))
        count = max(int(np.ceil(np.log(reach / FIRST_ZONE / section.depths[0]) / np.log(ZONE_RATIO))), 0)
        self._edges = np.append(0, reach / ZONE_RATIO ** np.arange(count, -1, -1))

    def work(self, zone: int = -1) -> float:
        """The grid points of a zone's march, times its Padé terms."""
        steps = self.steps(zone)
        return float(self._edges[1:][zone] / steps.range * steps.floor / steps.depth * steps.terms)

    def steps(self, zone: int) -> Steps:
        if zone not in self._steps:
            edges = self._edges[:-1][zone], self._edges[1:][zone]
            steps = choose_steps(self._section, self._seabeds, self._frequency, *edges)
            self._steps[zone] = replace(steps, floor=max(steps.floor, self._deepest))
        return self._steps[zone]

    def pressure(self, distances: Floats, position: Integers, depths: Floats) -> Complexes64:
        """By point and source. A point is `distances[position]` from the sources, and `depths` deep."""
        pressure = np.zeros((len(depths), len(self._source_depths)), np.complex64)
        depths = np.clip(depths, 0, self._deepest)
        ranges = distances.mean(axis=1)
        zones = np.where(ranges < self._section.shore, np.searchsorted(self._edges[1:-1], ranges), -1)
        for zone in np.unique(zones[zones >= 0]).tolist():
            inside, renumbered = zones[position] == zone, np.cumsum(zones == zone) - 1
            pressure[inside] = self._march(zone).pressure(
                distances[zones == zone], renumbered[position[inside]], depths[inside]
            )
        return pressure

    def _march(self, zone: int) -> "March":
        if zone not in self._marches:
            section, steps = self._section, self.steps(zone)
            if self.work(zone) > MOST_WORK or steps.floor / steps.depth > MOST_NODES:
                raise InputError(
                    f"The parabolic equation's grid would be too large, down to {steps.floor:,.0f} m at "
                    f"{self._frequency:g} Hz. Ask for shallower depths, or try propagation=adiabatic."
                )
            grid = steps.reference, steps.depth, steps.water_depth, steps.floor
            medium = make_medium(section.sites, self._seabeds, self._frequency, *grid)
            self._marches[zone] = March(section, medium, steps, self._source_depths, self._edges[zone + 1])
        return self._marches[zone]


class March:
    """One march. It keeps u only at the start of a few stretches, and marches again where it is asked."""

    def __init__(
        self, section: Section, medium: Medium, steps: Steps, source_depths: Floats, reach: float
    ) -> None:
        self._section, self._medium, self._steps, self._count = section, medium, steps, len(source_depths)
        self.pade = pade_terms(steps.reference * steps.range, steps.terms)
        self.start = self._self_starter(source_depths)
        self._states = {0: to_lanes(self.start)}
        self._keep_every = int(reach / steps.range / STRETCH / STATES_KEPT) + 1

    def _self_starter(self, source_depths: Floats) -> Complexes:
        """u after one step, by (node, source): that step of (1 + X)^(−1/4) B⁻¹ δ(z − z_source).

        See Collins, JASA 92, 1992. It excites every mode as a point source does, with no mode solved.
        """
        medium, (seabed, profile) = self._medium, self.media(0)
        _, mass = bands(medium, seabed[0], profile[0])
        first, weights = self._depth_weights(source_depths, np.full(self._count, seabed[0]))
        u = np.zeros((medium.nodes, self._count), complex)
        u[first[:, None] + np.arange(DEPTH_POINTS), np.arange(self._count)[:, None]] = weights
        u[1:-1], u[0] = solve_banded((1, 1), mass, u[1:-1]), 0
        pade = pade_terms(self._steps.reference * self._steps.range, self._steps.terms, power=-0.25)
        return np.asarray(plain_march(u, medium, pade, seabed[[0, 0]], profile[[0, 0]])[0])

    def media(self, stretch: int) -> tuple[Floats, Floats]:
        """The water depth and profile number of the step before a stretch, and of each step in it."""
        ranges = (stretch * STRETCH + np.arange(STRETCH + 1) + 0.5) * self._steps.range
        depths = np.minimum(self._section.water_depth(ranges), self._steps.water_depth)
        return depths, self._section.profile_number(ranges)

    def pressure(self, distances: Floats, position: Integers, depths: Floats) -> Complexes64:
        """As `ParabolicField.pressure`."""
        steps, distances = self._steps, np.maximum(distances, NEAREST_RANGE)
        seabed = self._section.water_depth(distances.mean(axis=1))
        first_node, down = self._depth_weights(depths, seabed[position])
        # The march's first row is two steps out.
        first_row, along = range_weights(np.maximum(distances / steps.range - 2, 0))
        begins, ends = first_row.min(axis=1) // STRETCH, (first_row.max(axis=1) + RANGE_POINTS - 1) // STRETCH
        order, groups = np.argsort(position, kind="stable"), len(self._states[0])
        starts = np.searchsorted(position[order], np.arange(len(distances) + 1))
        u = np.zeros((len(depths), groups, 2, LANES), np.float32)
        table = np.empty((STRETCH, groups, first_node.max() + DEPTH_POINTS, 2, LANES), np.float32)
        for stretch in range(begins.min(), ends.max() + 1):
            if (wanted := np.flatnonzero((begins <= stretch) & (stretch <= ends))).size:
                self._fill(stretch, table)
                sample(
                    table, wanted, first_row - stretch * STRETCH, along, order, starts, first_node, down, u
                )
        phases = steps.reference * distances
        carrier = (1j * np.sqrt(2j * np.pi / phases) * np.exp(-1j * phases)).astype(np.complex64)
        return np.asarray(from_lanes(u)[:, : self._count] * carrier[position])

    def _fill(self, stretch: int, table: Floats32) -> None:
        start = max(kept for kept in self._states if kept <= stretch)
        u = self._states.pop(start) if start % self._keep_every else self._states[start].copy()
        for now in range(start, stretch + 1):
            rows = table if now == stretch else np.empty((*table.shape[:2], 0, 2, LANES), np.float32)
            march(u, self._medium, self.pade, *self.media(now), rows)
            if (now + 1) % self._keep_every == 0:
                self._states[now + 1] = u.copy()
        self._states = {kept: state for kept, state in self._states.items() if kept % self._keep_every == 0}
        self._states[stretch + 1] = u

    def _depth_weights(self, depths: Floats, seabed: Floats) -> tuple[Integers, Floats]:
        medium = self._medium
        contrast = medium.density[0, 0] / medium.water_density
        return depth_weights(depths / medium.step, seabed / medium.step, contrast)
