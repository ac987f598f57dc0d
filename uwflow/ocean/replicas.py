"""What an array of any shape would hear from a source at each of many locations."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uwflow.arrays import Complexes64, Floats, Floats32, Integers
from uwflow.ocean.field import batches, range_terms
from uwflow.ocean.modes import Modes

# A matrix product over every depth and horizontal position beats a sum for each location
# until it computes about this many times more values than were asked for.
GRID_ADVANTAGE = 16


@dataclass(frozen=True, eq=False)
class Hydrophones:
    """Positions in metres: east and north of the array's origin, and below the surface."""

    x: Floats
    y: Floats
    depth: Floats

    @classmethod
    def vertical(cls, depths: ArrayLike) -> "Hydrophones":
        depth = np.asarray(depths, float)
        return cls(np.zeros_like(depth), np.zeros_like(depth), depth)


def array_pressure(
    modes: Modes, hydrophones: Hydrophones, ranges: ArrayLike, depths: ArrayLike, azimuths: ArrayLike = 0.0
) -> NDArray[np.complex128]:
    """The pressure at each hydrophone (the last axis) from a unit source at each location.

    `ranges`, `depths` and `azimuths` are broadcast together, and give one location an entry. They are
    measured from the array's origin, azimuths in degrees clockwise from north.
    """
    shape = np.broadcast_shapes(np.shape(ranges), np.shape(depths), np.shape(azimuths))
    result = np.empty((int(np.prod(shape)), len(hydrophones.depth)), np.complex128)
    for locations, parts in _pressures(modes, hydrophones, ranges, depths, azimuths):
        result.real[locations], result.imag[locations] = parts
    return result.reshape(*shape, result.shape[1])


def replicas(
    modes: Modes, hydrophones: Hydrophones, ranges: ArrayLike, depths: ArrayLike, azimuths: ArrayLike = 0.0
) -> NDArray[np.complex64]:
    """`array_pressure` scaled to unit norm over the hydrophones.

    A location that the array cannot hear, such as one at the surface, has a replica of zeros.
    One below the seabed has the replica of a buried source.
    """
    shape = np.broadcast_shapes(np.shape(ranges), np.shape(depths), np.shape(azimuths))
    result = np.empty((int(np.prod(shape)), len(hydrophones.depth)), np.complex64)
    for locations, parts in _pressures(modes, hydrophones, ranges, depths, azimuths):
        power = np.einsum("pln,pln->l", parts, parts)
        parts *= np.where(power > 1e-250, power, np.inf)[:, None] ** -0.5
        result.real[locations], result.imag[locations] = parts
    return result.reshape(*shape, result.shape[1])


def bartlett_on_grid(
    modes: Modes,
    hydrophones: Hydrophones,
    spectra: Complexes64,
    azimuths: Floats,
    ranges: Floats,
    depths: Floats,
) -> Floats32:
    """|pᴴy|² for each unit replica p of a grid, by (spectrum, azimuth × range, depth).

    `spectra` are by (spectrum, hydrophone). They meet the modes first, so the replicas are never kept.
    """
    positions = (1j * np.exp(-1j * np.radians(azimuths))[:, None] * ranges).reshape(-1, 1)
    offsets = np.asarray(hydrophones.x) + 1j * np.asarray(hydrophones.y)
    offsets = offsets[:1] if np.all(offsets == offsets[0]) else offsets
    at_hydrophones, at_sources = modes.shapes(hydrophones.depth), modes.shapes(depths).T.astype(np.float32)
    power = np.empty((len(spectra), len(positions), len(depths)), np.float32)
    for batch in batches(len(positions), len(at_hydrophones) * max(at_sources.shape)):
        exact = range_terms(modes, np.abs(positions[batch] - offsets))
        # Scaled, and without the modes that have died, they are safe in single precision.
        exact /= np.abs(exact).max(axis=(0, 2, 3), keepdims=True)
        terms = (exact * (np.abs(exact) > 1e-12)).astype(np.float32) * at_hydrophones.astype(np.float32)
        parts = (terms.reshape(-1, len(at_sources)) @ at_sources).reshape(*terms.shape[:3], -1)
        heard = (spectra.conj() @ (terms[0] + 1j * terms[1])).swapaxes(0, 1)
        power[:, batch] = (heard.real @ at_sources) ** 2 + (heard.imag @ at_sources) ** 2
        power[:, batch] /= np.einsum("prnz,prnz->rz", parts, parts) + 1e-30
    return power


def _pressures(
    modes: Modes, hydrophones: Hydrophones, ranges: ArrayLike, depths: ArrayLike, azimuths: ArrayLike
) -> Iterator[tuple[Integers, Floats]]:
    """Batches of locations, with their pressures by part (real, imaginary), location and hydrophone."""
    ranges, depths, azimuths = (
        values.astype(float).ravel() for values in np.broadcast_arrays(ranges, depths, azimuths)
    )
    # Horizontal positions are complex numbers: east + i north.
    offsets = np.asarray(hydrophones.x) + 1j * np.asarray(hydrophones.y)
    if np.all(offsets == offsets[0]):
        offsets = offsets[:1]
    if not offsets.any():
        azimuths = np.zeros_like(azimuths)
    all_ranges, range_index = np.unique(ranges, return_inverse=True)
    all_azimuths, azimuth_index = np.unique(azimuths, return_inverse=True)
    pairs, position_index = np.unique(range_index * all_azimuths.size + azimuth_index, return_inverse=True)
    which_range, which_azimuth = np.divmod(pairs, max(all_azimuths.size, 1))
    positions = all_ranges[which_range] * 1j * np.exp(-1j * np.radians(all_azimuths[which_azimuth]))
    all_depths, depth_index = np.unique(depths, return_inverse=True)

    at_hydrophones = modes.shapes(hydrophones.depth)
    channels, count = at_hydrophones.shape

    def terms(positions: NDArray[np.complex128]) -> Floats:
        return range_terms(modes, np.abs(positions[:, None] - offsets)) * at_hydrophones

    if positions.size * all_depths.size > GRID_ADVANTAGE * ranges.size:
        for batch in batches(ranges.size, channels * count):
            parts = terms(positions[position_index[batch]]) @ modes.shapes(depths[batch])[:, :, None]
            yield np.arange(batch.start, batch.stop), parts[..., 0]
        return

    at_sources = modes.shapes(all_depths)
    order = np.argsort(position_index, kind="stable")
    starts = np.searchsorted(position_index[order], np.arange(positions.size + 1))
    for batch in batches(positions.size, 2 * channels * max(count, all_depths.size)):
        grid = at_sources @ terms(positions[batch]).reshape(-1, count).T
        grid = grid.reshape(all_depths.size, 2, -1, channels).swapaxes(0, 1)
        locations = order[starts[batch.start] : starts[batch.stop]]
        yield locations, grid[:, depth_index[locations], position_index[locations] - batch.start]
