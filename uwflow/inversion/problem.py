"""The likelihood of a site and an array's shape, given blocks of sound from a source at unknown places.

In each block and at each tone, the data are a replica p times an unknown amplitude, plus Gaussian noise of
unknown level. With both at their best, the log likelihood is −N log(1 − B), where B is the Bartlett power
(Gerstoft and Mecklenbräuker, JASA 104, 1998). The `misfit` is the mean of log(1 − B).
"""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import TypeVar

import numpy as np

from uwflow.arrays import Complexes64, Floats, Floats32
from uwflow.inversion.array_shape import reshaped
from uwflow.inversion.eofs import Shapes, with_water
from uwflow.inversion.motion import RUN, Motion
from uwflow.inversion.site import with_seabed
from uwflow.inversion.unknowns import of_part
from uwflow.matched_field.beamformers import unit
from uwflow.matched_field.grid import AZIMUTH, DEPTH, RANGE, Grid
from uwflow.matched_field.refinement import refine
from uwflow.ocean.environment import Environment
from uwflow.ocean.modes import Modes, NoModesError, solve_modes
from uwflow.ocean.replicas import Hydrophones, array_pressure, bartlett_on_grid
from uwflow.ocean.waveguide import ArrayField, Waveguide

# No model is better than this share of the power, so no tone can count for more than if it were.
LEAST_UNEXPLAINED = 1e-4

Solved = TypeVar("Solved")


@dataclass(frozen=True)
class Replicas:
    """The unit replicas of one trial site and array. A tone that the site does not carry is `None`."""

    tones: list[Modes | ArrayField | None]
    hydrophones: Hydrophones
    frequencies: Floats
    motion: Motion | None

    def __call__(self, positions: Floats) -> Complexes64:
        """As a `refinement.Model`. Positions may also have the two numbers of a source in `motion`."""
        ranges, depths, azimuths = (positions[..., axis, None] for axis in (RANGE, DEPTH, AZIMUTH))
        weights: np.ndarray = np.ones((1, len(self.tones)))
        if self.motion and positions.shape[-1] > RUN:
            ranges, weights = self.motion.along_run(positions, self.frequencies)
        found = np.zeros((*positions.shape[:-1], len(self.hydrophones.depth), len(self.tones)), complex)
        for index, tone in enumerate(self.tones):
            if tone:
                field = (
                    partial(array_pressure, tone, self.hydrophones)
                    if isinstance(tone, Modes)
                    else tone.pressure
                )
                found[..., index] = (weights[..., None, :, index] @ field(ranges, depths, azimuths))[
                    ..., 0, :
                ]
        return unit(found)

    def surfaces(self, grid: Grid, spectra: Complexes64) -> Floats32:
        """The mean over tones of the Bartlett power, by (block, location)."""
        azimuths, ranges, depths = np.ix_(*grid.axes)
        total = np.zeros((len(spectra), grid.size), np.float32)
        for tone, heard in zip(self.tones, np.moveaxis(spectra, -1, 0), strict=True):
            if isinstance(tone, Modes):
                total += bartlett_on_grid(tone, self.hydrophones, heard, *grid.axes).reshape(total.shape)
            elif tone:
                total += (
                    np.abs(heard.conj() @ tone.replicas(ranges, depths, azimuths).reshape(grid.size, -1).T)
                    ** 2
                )
        return np.asarray(total / len(self.tones), np.float32)


@dataclass(frozen=True, eq=False)
class Problem:
    """`spectra` are by (block, channel, frequency), of unit norm or zero. `bounds` are each unknown's."""

    spectra: Complexes64
    frequencies: Floats
    waveguide: Waveguide
    hydrophones: Hydrophones
    grid: Grid
    shapes: Shapes | None
    bounds: dict[str, tuple[float, float]]
    motion: Motion | None = None

    @cached_property
    def steps(self) -> Floats:
        """For each number of a position, a change that the sound can just about tell. Zero if it is fixed."""
        wavelength = self.motion.wavelength if self.motion else 0
        return np.append(self.grid.steps, [wavelength, wavelength / 2]) if wavelength else self.grid.steps

    def clip(self, positions: Floats) -> Floats:
        return np.concatenate([self.grid.clip(positions[..., :RUN]), positions[..., RUN:]], axis=-1)

    @cached_property
    def heard(self) -> np.ndarray:
        """By (block, frequency): whether there is any sound."""
        return np.asarray(self.spectra.any(axis=1))

    def values(self, shares: Floats) -> dict[str, float]:
        """The unknowns, from where each lies between its bounds."""
        pairs = zip(self.bounds.items(), shares, strict=True)
        return {name: float(low + share * (high - low)) for (name, (low, high)), share in pairs}

    def shares(self, values: dict[str, Floats]) -> Floats:
        return np.stack(
            [(values[name] - low) / (high - low) for name, (low, high) in self.bounds.items()], -1
        )

    def site(self, values: dict[str, float]) -> Environment:
        site = self.waveguide.environment
        if weights := of_part(values, "water"):
            assert self.shapes
            site = with_water(site, self.shapes, weights)
        return with_seabed(site, of_part(values, "seabed"))

    def array(self, values: dict[str, float]) -> Hydrophones:
        return reshaped(self.hydrophones, self.grid.azimuths[0], **of_part(values, "array"))

    def replicas(self, values: dict[str, float]) -> Replicas:
        waveguide, hydrophones = replace(self.waveguide, environment=self.site(values)), self.array(values)
        tones: list[Modes | ArrayField | None]
        if waveguide.model == "modes":
            tones = list(_modes_of(pickle.dumps(waveguide.environment), tuple(self.frequencies.tolist())))
        else:
            field = partial(ArrayField, waveguide, hydrophones=hydrophones, deepest=self.grid.depths[-1])
            tones = [_unless_cut_off(field, frequency) for frequency in self.frequencies]
        return Replicas(tones, hydrophones, self.frequencies, self.motion)

    def locate(self, model: Replicas) -> Floats:
        """Each block's best position between grid points, for a source that is still."""
        return self.refined(
            model, self.grid.positions(model.surfaces(self.grid, self.spectra).argmax(axis=1))
        )

    def refined(self, model: Replicas, peaks: Floats) -> Floats:
        nothing = np.empty((len(peaks), 0, *self.spectra.shape[1:]), np.complex64)
        return refine(model, self.grid, peaks, self.spectra, nothing)

    def residuals(self, found: Complexes64) -> Complexes64:
        """What is left of the spectra beside replicas by (..., block, channel, frequency)."""
        return np.asarray(self.spectra - found * (found.conj() * self.spectra).sum(axis=-2, keepdims=True))

    def unexplained(self, found: Complexes64) -> Floats:
        """1 − B, by (..., block, frequency)."""
        left = (np.abs(self.residuals(found)) ** 2).sum(axis=-2, dtype=float)
        return np.where(self.heard, left + LEAST_UNEXPLAINED, 1.0)

    def misfit(self, found: Complexes64) -> float:
        return float(np.log(self.unexplained(found))[self.heard].mean())

    def match(self, found: Complexes64) -> float:
        """The mean of B."""
        return float((np.abs((found.conj() * self.spectra).sum(axis=-2)) ** 2)[self.heard].mean())


@lru_cache(2)
def _modes_of(pickled_site: bytes, frequencies: tuple[float, ...]) -> list[Modes | None]:
    """Kept while only the array changes. Each trial builds its site anew, so its content is the key."""
    solve = partial(solve_modes, pickle.loads(pickled_site))
    return [_unless_cut_off(solve, frequency) for frequency in frequencies]


def _unless_cut_off(solve: Callable[[float], Solved], frequency: float) -> Solved | None:
    try:
        return solve(frequency)
    except NoModesError:
        return None
