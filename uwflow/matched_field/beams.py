"""Replicas along a few bearings that change from block to block, for an array too wide to hold them all.

Turning the source by a small angle changes each hydrophone's distance by some d, and so each mode's phase by
k_m d. The k_m are within a few percent of their mean, so the replicas of a nearby *anchor* bearing times
exp(−i k d) serve. Only a few anchors are in memory at a time, however far the bearings sweep.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uwflow.arrays import Complexes64, Floats, Floats32, Integers
from uwflow.matched_field.aperture import PHASE_STEP, Aperture
from uwflow.matched_field.grid import AZIMUTH, DEPTH, RANGE, Cells, Grid
from uwflow.ocean.modes import Modes
from uwflow.ocean.replicas import replicas

# The most degrees between the bearings that are tried, which a line reaches toward endfire.
WIDEST_STEP = 2.0
# Steps between anchors. Halfway between two, a mode 5% off the mean is wrong by 0.2 rad.
ANCHOR_STEPS = 12
# A beam's surface is the best over these turns, in steps. Which modes a place excites shifts its bearing.
TURNS = np.arange(-2.0, 3.0)
# Replicas that stand for the whole grid. A prime, so that they keep in step with no axis.
SAMPLE = 499
# Depths over which a mode's excitation is averaged.
SOURCE_DEPTHS = 101

Surface = Callable[..., Floats32]
"""(replicas, blocks, *vectors) gives values by (block, ..., location). The vectors are those of `blocks`."""


def modal_powers(modes: Modes, depths: Floats, distance: float) -> Floats:
    """Each mode's share of the power at these depths, from a source this far away at any depth."""
    anywhere = np.linspace(0, modes.water_depth, SOURCE_DEPTHS)
    power = (modes.shapes(depths) ** 2).mean(axis=0) * (modes.shapes(anywhere) ** 2).mean(axis=0) + 1e-300
    power *= np.exp(2 * (modes.wavenumber.imag - modes.wavenumber.imag.max()) * distance)
    return np.asarray(power / power.sum())


@dataclass(frozen=True, eq=False)
class Compass:
    """The bearings that an array resolves, and the replicas along any of them.

    Attributes:
        aperture: The array.
        modes: At the array, for each tone.
        grid: The locations that may be searched.
        along: Makes one bearing's replicas, by (range and depth, channel, frequency).
        radial_step: Degrees within which the seabed is the same, if it differs with bearing.
    """

    aperture: Aperture
    modes: Sequence[Modes]
    grid: Grid
    along: Callable[[float], Complexes64]
    radial_step: float | None = None

    @cached_property
    def wavenumbers(self) -> Floats:
        """Of the modes at each tone: their mean, by power from the middle of the ranges."""
        depths, distance = self.aperture.hydrophones.depth, float(np.median(self.grid.ranges))
        return np.array([modal_powers(tone, depths, distance) @ tone.wavenumber.real for tone in self.modes])

    @cached_property
    def bearings(self) -> Floats:
        """All round, PHASE_STEP apart at the highest tone. They are closest at broadside."""
        fine = np.linspace(0, 360, 3601)
        density = self.wavenumbers.max() * np.radians(self.aperture.extent(fine[1:] + 90)) / PHASE_STEP
        steps = np.append(0, np.cumsum(np.maximum(density, 1 / WIDEST_STEP) * np.diff(fine)))
        count = ANCHOR_STEPS * int(np.ceil(steps[-1] / ANCHOR_STEPS))
        return np.asarray(np.interp(np.linspace(0, steps[-1], count, endpoint=False), steps, fine))

    def index(self, bearings: ArrayLike) -> Floats:
        """Where these lie among `bearings`, with the fraction of a step."""
        known = np.append(self.bearings, 360)
        return np.asarray(np.interp(np.mod(bearings, 360), known, np.arange(len(known))))

    def bearing_at(self, index: ArrayLike) -> Floats:
        known = np.append(self.bearings, 360)
        return np.asarray(np.interp(np.mod(index, len(self.bearings)), np.arange(len(known)), known))

    def step(self, bearings: Floats) -> Floats:
        """The degrees between the bearings that are tried near these."""
        return np.asarray(np.interp(bearings, self.bearings, np.diff(self.bearings, append=360), period=360))

    def steps_at(self, positions: Floats) -> Floats:
        """The steps of bearing, range and depth at positions by (block, 3)."""
        steps = np.tile(self.grid.steps, (len(positions), 1))
        steps[:, AZIMUTH] = self.step(positions[:, AZIMUTH])
        return steps

    @cached_property
    def all_round(self) -> Grid:
        """The grid within which positions are refined."""
        return replace(self.grid, azimuths=np.linspace(0, 360, len(self.bearings), endpoint=False))

    def sample(self) -> Complexes64:
        """Replicas from all round, by (location, channel, frequency), to tell how like them the noise is."""
        where = self.all_round.positions(np.linspace(0, self.all_round.size - 1, SAMPLE).astype(np.int64))
        hydrophones, (azimuths, ranges, depths) = self.aperture.hydrophones, where.T
        return np.stack(
            [replicas(tone, hydrophones, ranges, depths, azimuths) for tone in self.modes], axis=-1
        )

    def anchors(self, bearings: Floats) -> Floats:
        if self.radial_step:
            return np.asarray(np.round(bearings / self.radial_step) * self.radial_step % 360)
        return self.bearing_at(np.round(self.index(bearings) / ANCHOR_STEPS) * ANCHOR_STEPS)

    def turn(self, anchor: float, bearings: Floats) -> Complexes64:
        """Factors by (..., channel, frequency) that take an anchor's replicas to these bearings."""
        nearer = self.aperture.nearer(bearings) - self.aperture.nearer(anchor)
        return np.asarray(np.exp(1j * nearer[..., None] * self.wavenumbers), np.complex64)


@dataclass(frozen=True, eq=False)
class Beams:
    """The bearings on which range and depth are searched, by (block, beam).

    A location is a beam, a range and a depth. In `grid`, a beam's number stands for the azimuth.
    With `keeps`, each beam's last anchor stays in memory for the next call.
    """

    compass: Compass
    bearings: Floats
    keeps: bool = True

    @cached_property
    def grid(self) -> Grid:
        return replace(self.compass.grid, azimuths=np.arange(self.bearings.shape[1], dtype=float))

    @cached_property
    def _along(self) -> Callable[[float], Complexes64]:
        kept: Callable[[float], Complexes64] = lru_cache(self.keeps * self.bearings.shape[1])(
            self.compass.along
        )
        return kept

    def positions(self, cells: Cells) -> Floats:
        """Where one location in each block is, with its bearing in place of an azimuth."""
        positions = self.grid.positions(cells)
        positions[:, AZIMUTH] = self.bearings[np.arange(len(cells)), positions[:, AZIMUTH].astype(int)]
        return positions

    def tensors(self) -> Iterator[Complexes64]:
        """Each block's tensor P. It is one array, turned in place from block to block."""
        compass, beams = self.compass, self.bearings.shape[1]
        tensor = np.empty((self.grid.size, len(compass.aperture.offsets), len(compass.modes)), np.complex64)
        held, pointing = np.full(beams, np.nan), np.empty(beams)
        for bearings in self.bearings:
            anchors = compass.anchors(bearings)
            for beam, part in enumerate(np.split(tensor, beams)):
                if anchors[beam] != held[beam]:
                    part[:], pointing[beam] = compass.along(anchors[beam]), anchors[beam]
                part *= compass.turn(pointing[beam], bearings[beam])
            held, pointing = anchors, bearings.copy()
            yield tensor

    def surfaces(
        self, surface: Surface, blocks: Integers, *vectors: Complexes64, turns: Floats = TURNS
    ) -> Floats32:
        """`surface` over every beam, at its highest among the `turns`.

        Turning the vectors back gives the same as turning the replicas, and costs far less.
        """
        compass, beams = self.compass, []
        for bearings in self.bearings[blocks].T:
            anchors, found = compass.anchors(bearings), dict[int, Floats32]()
            for anchor in dict.fromkeys(anchors.tolist()):
                rows = np.flatnonzero(anchors == anchor)
                turned = compass.bearing_at(compass.index(bearings[rows])[:, None] + turns).ravel()
                back, repeated = compass.turn(anchor, turned).conj(), rows.repeat(len(turns))
                steered = (v[repeated] * np.expand_dims(back, tuple(range(1, v.ndim - 2))) for v in vectors)
                values = surface(self._along(anchor), blocks[repeated], *steered)
                found |= zip(rows.tolist(), map(summit, np.split(values, len(rows))), strict=True)
            beams.append(np.stack([found[row] for row in range(len(blocks))]))
        return np.concatenate(beams, axis=-1)


def raise_peaks(surfaces: Floats32, grid: Grid) -> Floats32:
    """Surfaces by (..., location), with each crest at the height of a parabola through its neighbours.

    A horizontal array's sidelobes are so high that one on a grid point can beat a peak between two.
    """
    cube = surfaces.reshape(-1, *grid.shape[1:])
    raised = cube.copy()
    for axis in RANGE, DEPTH:
        values = cube.swapaxes(0, axis)
        before, middle, after = values[:-2], values[1:-1], values[2:]
        raised.swapaxes(0, axis)[1:-1] += _rise(before, middle, after) * (middle >= np.maximum(before, after))
    return np.minimum(raised, 1).reshape(surfaces.shape)


def _rise(before: Floats32, middle: Floats32, after: Floats32) -> Floats32:
    return np.asarray(
        (after - before) ** 2 / (8 * np.maximum(2 * middle - before - after, np.float32(1e-12)))
    )


def summit(values: NDArray[np.float32]) -> Floats32:
    """The highest value along the first axis, with parabolas between the samples."""
    highest = values.max(axis=0)
    if len(values) < 3:
        return np.asarray(highest)
    rise = _rise(values[:-2], values[1:-1], values[2:])
    return np.asarray(highest + (rise * (values[1:-1] == highest)).max(axis=0))
