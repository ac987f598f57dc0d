"""The replica tensor P, and the fast pass PᴴR over it.

The pass reads an 8-bit copy, whose error has a known bound. The solver uses it only to decide which rows
deserve an exact look.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Complexes64, Floats32
from uwflow.kernels import kernel
from uwflow.matched_field.sparse.quantised import RESIDUAL_LEVELS, Tiles, quantise, row_norms

Rows = NDArray[np.int64]


@dataclass(frozen=True)
class Dictionary:
    """Replicas by (location, channel, frequency), of unit norm over channels, or else zero."""

    replicas: Complexes64

    @cached_property
    def _quantised(self) -> tuple[Tiles, Floats32]:
        return quantise(self.replicas)

    @cached_property
    def error(self) -> float:
        """`estimate` is off by at most this times ‖R‖.

        That is half a step in each of a replica's 2N numbers, and in each of the residual's 2NF.
        """
        _, channels, tones = self.replicas.shape
        of_replicas = float(self._quantised[1].max()) * (2 * channels) ** 0.5 / 2
        of_residual = (2 * channels * tones) ** 0.5 / 2 / RESIDUAL_LEVELS
        return float(of_replicas + (1 + of_replicas) * of_residual + 1e-5)

    @cached_property
    def lipschitz(self) -> float:
        """The paper's L_h: the largest eigenvalue of any frequency's P Pᴴ, which is only N × N."""
        matrices = (np.ascontiguousarray(matrix) for matrix in self.replicas.transpose(2, 1, 0))
        return max(float(np.linalg.eigvalsh(matrix @ matrix.conj().T)[-1]) for matrix in matrices)

    def estimate(self, residual: Complexes64) -> Floats32:
        """The norm of every row of PᴴR, to within `error`."""
        norms: Floats32 = row_norms(*self._quantised, np.ascontiguousarray(residual, np.complex64))
        return norms[: len(self.replicas)]

    def norms(self, residual: Complexes64, rows: Rows) -> Floats32:
        """The exact norms of these rows of PᴴR."""
        norms = np.empty(len(rows), np.float32)
        _exact_norms(self.replicas, np.ascontiguousarray(residual, np.complex64), rows, norms)
        return norms


def correlate(replicas: Complexes64, residual: Complexes64) -> Complexes64:
    """PᴴR by (location, frequency), in plain NumPy."""
    return np.asarray(np.einsum("gnf,nf->gf", replicas, residual.conj()).conj())


@kernel(fastmath=True)
def _exact_norms(replicas: Complexes64, residual: Complexes64, rows: Rows, norms: Floats32) -> None:
    for index in range(len(rows)):
        row, total = rows[index], 0.0
        for frequency in range(residual.shape[1]):
            product = np.complex64(0)
            for channel in range(residual.shape[0]):
                product += replicas[row, channel, frequency].conjugate() * residual[channel, frequency]
            total += float(product.real**2 + product.imag**2)
        norms[index] = np.sqrt(total)
