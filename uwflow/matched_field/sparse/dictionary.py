"""The replica tensor P, and the fast pass PᴴR over it.

A pass is bound by memory traffic, so it reads an 8-bit copy that is a quarter of the size. The copy's error
has a known bound. The solver uses it only to decide which rows deserve an exact look.
"""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Complexes64, Floats32

Rows = NDArray[np.int64]

# Rows in a tile of the 8-bit copy: enough to fill the vector registers, and few enough to stay in cache.
LANES = 256
LEVELS = 127


@dataclass(frozen=True)
class Dictionary:
    """Replicas by (location, channel, frequency), of unit norm over channels, or else zero."""

    replicas: Complexes64

    @cached_property
    def _packed(self) -> tuple[NDArray[np.int8], np.float32]:
        """The copy by (tile, channel, real and imaginary part by tone, row in the tile), and its step."""
        size, channels, tones = self.replicas.shape
        rows = self.replicas.view(np.float32).reshape(size, -1)
        step = np.float32(max(rows.max(), -rows.min(), 1e-20) / LEVELS)
        tiles = np.zeros((-(-size // LANES), rows.shape[1], LANES), np.int8)
        _pack(rows, 1 / step, tiles)
        return tiles.reshape(-1, channels, 2 * tones, LANES), step

    @cached_property
    def error(self) -> float:
        """`estimate` is off by at most this times ‖R‖: half a step in each of a replica's 2N numbers."""
        return float(self._packed[1]) * float(np.sqrt(2 * self.replicas.shape[1])) / 2 + 1e-5

    @cached_property
    def lipschitz(self) -> float:
        """The paper's L_h: the largest eigenvalue of any frequency's P Pᴴ, which is only N × N."""
        matrices = (np.ascontiguousarray(each) for each in self.replicas.transpose(2, 1, 0))
        return max(float(np.linalg.eigvalsh(each @ each.conj().T)[-1]) for each in matrices)

    def estimate(self, residual: Complexes64) -> Floats32:
        """The norm of every row of PᴴR, to within `error`."""
        tiles, step = self._packed
        norms: Floats32 = _row_powers(tiles, np.ascontiguousarray(residual * step, np.complex64)).ravel()
        return np.sqrt(norms, out=norms)[: len(self.replicas)]

    def norms(self, residual: Complexes64, rows: Rows) -> Floats32:
        """The exact norms of these rows of PᴴR."""
        return np.asarray(_exact_norms(self.replicas, np.ascontiguousarray(residual, np.complex64), rows))


def correlate(replicas: Complexes64, residual: Complexes64) -> Complexes64:
    """PᴴR by (location, frequency), in plain NumPy."""
    return np.asarray(np.einsum("gnf,nf->gf", replicas, residual.conj()).conj())


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _pack(rows: Floats32, scale: np.float32, tiles: NDArray[np.int8]) -> None:
    """Round to 8 bits, by (tile, entry of a row, row in the tile)."""
    rounded = np.empty((LANES, rows.shape[1]), np.int8)
    for tile in range(len(tiles)):
        lanes = min(LANES, len(rows) - tile * LANES)
        for lane in range(lanes):
            for index in range(rows.shape[1]):
                rounded[lane, index] = np.int8(np.rint(rows[tile * LANES + lane, index] * scale))
        for index in range(rows.shape[1]):
            for lane in range(lanes):
                tiles[tile, index, lane] = rounded[lane, index]


@numba.njit(cache=True, nogil=True, fastmath=True)
def _row_powers(tiles: NDArray[np.int8], residual: Complexes64) -> Floats32:
    channels, frequencies = residual.shape
    powers = np.zeros((len(tiles), LANES), np.float32)
    real, imaginary = np.empty(LANES, np.float32), np.empty(LANES, np.float32)
    for tile in range(len(tiles)):
        for frequency in range(frequencies):
            for lane in range(LANES):
                real[lane] = imaginary[lane] = 0
            for channel in range(channels):
                c, d = residual[channel, frequency].real, residual[channel, frequency].imag
                for lane in range(LANES):
                    a = np.float32(tiles[tile, channel, 2 * frequency, lane])
                    b = np.float32(tiles[tile, channel, 2 * frequency + 1, lane])
                    real[lane] += a * c + b * d
                    imaginary[lane] += a * d - b * c
            for lane in range(LANES):
                powers[tile, lane] += real[lane] * real[lane] + imaginary[lane] * imaginary[lane]
    return powers


@numba.njit(cache=True, nogil=True, fastmath=True)
def _exact_norms(replicas: Complexes64, residual: Complexes64, rows: Rows) -> Floats32:
    norms = np.empty(len(rows), np.float32)
    for index, row in enumerate(rows):
        total = 0.0
        for frequency in range(residual.shape[1]):
            product = np.complex64(0)
            for channel in range(residual.shape[0]):
                product += replicas[row, channel, frequency].conjugate() * residual[channel, frequency]
            total += float(product.real**2 + product.imag**2)
        norms[index] = np.sqrt(total)
    return norms
