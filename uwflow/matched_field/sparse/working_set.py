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
    error = dictionary.error * np.linalg.norm(passed)
    slack[problem.previous.rows] = -np.inf
    pool = _least(slack, INTAKE + len(problem.previous.rows))
    values, costs = np.zeros((len(pool), spectra.shape[1]), np.complex128), []
    while True:
        left, gap, history = descend(
            dictionary.replicas.take(pool, axis=0),
            problem.previous.at(pool),
            problem.sparsity[pool],
            float(problem.persistence),
            values,
            spectra,
            tolerance,
        )
        amplitudes, residual = SparseRows.among(pool, values.astype(np.complex64)), left.astype(np.complex64)
        costs.extend(history.tolist())

        slack[pool] = np.inf
        doubtful = slack < np.linalg.norm(residual - passed) + error
        if np.count_nonzero(doubtful) * EXACT_COST > len(slack):
            slack, passed = limits - dictionary.estimate(residual), residual
            slack[pool], error = np.inf, dictionary.error * np.linalg.norm(passed)
            doubtful = slack < error
        (suspects,) = doubtful.nonzero()
        exact = limits[suspects] - dictionary.norms(residual, suspects)
        if not (exact < 0).any():
            return Solution(amplitudes, tuple(costs) if record else (), gap <= tolerance)
        pool = np.union1d(pool, suspects[_least(exact, max(INTAKE, 2 * len(amplitudes.rows)))])
        values = amplitudes.at(pool).astype(np.complex128)


def _least(values: Floats32, count: int) -> Rows:
    """The indices of the `count` smallest values, in rising order."""
    if len(values) <= count:
        return np.arange(len(values))
    # Ranking the minima of a few groups is quick, and at least `count` values are as small as the best
    # `count` of them. With four groups for each, few others are.
    groups = min(4 * count, len(values))
    minima = values[: len(values) // groups * groups].reshape(-1, groups).min(axis=0)
    (few,) = (values <= _nth_least(minima, count)).nonzero()
    return few[values[few] <= _nth_least(values[few], count)]


def _nth_least(values: Floats32, count: int) -> np.float32:
    return np.float32(np.partition(values, count - 1)[count - 1])
