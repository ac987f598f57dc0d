"""One block's problem: Eq. 3 of Forero, Baxley and Straatemeier, "Passive Tracking of Underwater Acoustic
Sources with Sparse Innovations", with a μ for each row.

    minimise  ½ Σ_f ‖y_f − P_f s_f‖²  +  Σ_g [ μ_g ‖ς_g‖ + λ ‖ς_g − ς′_g‖ ]

ς_g is row g of S, and ς′_g is the same row in the previous block.
"""

from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Complexes64, Floats32
from uwflow.matched_field.sparse.dictionary import Dictionary, Rows


@dataclass(frozen=True)
class SparseRows:
    """The nonzero rows of S: their indices, in rising order, and their values by (row, frequency)."""

    rows: Rows
    values: Complexes64

    @classmethod
    def zeros(cls, frequencies: int) -> "SparseRows":
        """S = 0."""
        return cls(np.empty(0, np.int64), np.empty((0, frequencies), np.complex64))

    @classmethod
    def from_rows(cls, rows: Rows, values: Complexes64) -> "SparseRows":
        """Those of these rows that are not zero."""
        nonzero = values.any(axis=1)
        return cls(rows[nonzero], values[nonzero].astype(np.complex64, copy=False))

    def scale_by(self, factor: float) -> "SparseRows":
        """S, scaled."""
        return SparseRows(self.rows, self.values * factor)

    def values_at(self, rows: Rows) -> Complexes64:
        """The values at `rows`, which rise and include every nonzero row."""
        values = np.zeros((len(rows), self.values.shape[1]), np.complex64)
        values[rows.searchsorted(self.rows)] = self.values
        return values


@dataclass(frozen=True)
class Problem:
    """Eq. 3 for one block.

    Attributes:
        dictionary: P.
        spectra: Y, by (channel, frequency).
        sparsity: μ for each row.
        persistence: λ.
        previous: The previous block's S.
    """

    dictionary: Dictionary
    spectra: Complexes64
    sparsity: Floats32
    persistence: float
    previous: SparseRows

    def residual(self, amplitudes: SparseRows) -> Complexes64:
        """Y − P S."""
        modelled = np.einsum("gnf,gf->nf", self.dictionary.replicas[amplitudes.rows], amplitudes.values)
        return np.asarray(self.spectra - modelled)

    def cost(self, amplitudes: SparseRows) -> float:
        """The objective at this S."""
        rows = np.union1d(amplitudes.rows, self.previous.rows)
        values = amplitudes.values_at(rows).astype(np.complex128)
        sizes = np.linalg.norm(values, axis=1)
        innovations = np.linalg.norm(values - self.previous.values_at(rows), axis=1)
        misfit = np.linalg.norm(self.residual(amplitudes).astype(np.complex128)) ** 2 / 2
        return float(misfit + self.sparsity[rows] @ sizes + self.persistence * innovations.sum())


@dataclass(frozen=True)
class Solution:
    """What every solver returns.

    Attributes:
        amplitudes: S.
        costs: The objective after each iteration, if it was asked for.
        converged: False if the solver stopped short of a tolerance that it was given.
    """

    amplitudes: SparseRows
    costs: tuple[float, ...] = ()
    converged: bool = True
