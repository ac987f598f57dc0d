"""The fast solver of Eq. 3: descend on a small pool of rows, then prove that no other row wants in.

A row that was zero in the previous block stays zero while ‖P_gᴴR‖ ≤ μ_g + λ. A pass over all rows measures
that for one residual. Replicas have unit norm, so the same pass also bounds it for any later residual, to
within the distance between the two. Another pass is needed only when that bound clears too few rows.
"""

import numpy as np

from uwflow.arrays import Floats32
from uwflow.matched_field.sparse.descent import descend
from uwflow.matched_field.sparse.dictionary import Rows
from uwflow.matched_field.sparse.problem import Problem, Solution, SparseRows

TOLERANCE = 1e-4
# Rows that join the pool at a time: the main lobes of a few sources and of their rivals.
INTAKE = 64
# Looking at a row exactly costs about as much as this many rows of a pass.
EXACT_COST = 16


def solve(
    problem: Problem, *, estimate: Floats32 | None = None, tolerance: float = TOLERANCE, record: bool = False
) -> Solution:
    """Minimise Eq. 3 until the duality gap is under `tolerance` times the objective.

    Args:
        problem: The block's problem.
        estimate: `dictionary.estimate(spectra)`, if the caller has it already. It saves a pass.
        tolerance: The relative gap at which to stop.
        record: Whether to keep the objective after each round of descent.
    """
    dictionary, spectra = problem.dictionary, problem.spectra.astype(np.complex128)
    limits = problem.sparsity + np.float32(problem.persistence)
    if estimate is None:
        estimate = dictionary.estimate(problem.spectra)
    slack, passed = limits - estimate, problem.spectra
    pool = np.union1d(problem.previous.rows, _least(slack, INTAKE))
    amplitudes, costs = SparseRows.none(spectra.shape[1]), []
    while True:
        values = amplitudes.at(pool).astype(np.complex128)
        left, gap, history = descend(
            dictionary.replicas[pool],
            problem.previous.at(pool),
            problem.sparsity[pool],
            float(problem.persistence),
            values,
            spectra,
            tolerance,
        )
        amplitudes, residual = SparseRows.among(pool, values.astype(np.complex64)), left.astype(np.complex64)
        costs.extend(history)

        slack[pool] = np.inf
        doubt = np.linalg.norm(residual - passed) + dictionary.error * np.linalg.norm(passed)
        if np.count_nonzero(slack < doubt) * EXACT_COST > len(slack):
            slack, passed = limits - dictionary.estimate(residual), residual
            slack[pool] = np.inf
            doubt = dictionary.error * np.linalg.norm(passed)
        suspects = np.flatnonzero(slack < doubt)
        exact = limits[suspects] - dictionary.norms(residual, suspects)
        if not (exact < 0).any():
            return Solution(amplitudes, tuple(costs) if record else (), gap <= tolerance)
        pool = np.union1d(pool, suspects[_least(exact, max(INTAKE, 2 * len(amplitudes.rows)))])


def _least(values: Floats32, count: int) -> Rows:
    """The indices of the `count` smallest values, in no order."""
    if len(values) <= count:
        return np.arange(len(values))
    return np.flatnonzero(values <= np.partition(values, count - 1)[count - 1])
