"""The fast solver of Eq. 3: descend on a working set of rows, then prove that no other row wants in.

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
# Rows that join the set at a time: the main lobes of a few sources and of their rivals.
ROWS_ADDED = 64
# Looking at a row exactly costs about as much as this many rows of a pass.
EXACT_COST = 16


def solve(problem: Problem, *, estimate: Floats32 | None = None, record: bool = False) -> Solution:
    """Minimise Eq. 3 until the duality gap is under `TOLERANCE` times the objective.

    Args:
        problem: The block's problem.
        estimate: `dictionary.estimate(spectra)`, if the caller has it already. It saves a pass.
        record: Whether to keep the objective after each round of descent.
    """
    dictionary, spectra = problem.dictionary, problem.spectra.astype(np.complex128)
    limits = problem.sparsity + np.float32(problem.persistence)
    if estimate is None:
        estimate = dictionary.estimate(problem.spectra)
    slack, last_passed = limits - estimate, problem.spectra
    error = dictionary.error * np.linalg.norm(last_passed)
    slack[problem.previous.rows] = -np.inf
    working = _find_smallest(slack, ROWS_ADDED + len(problem.previous.rows))
    values, costs = np.zeros((len(working), spectra.shape[1]), np.complex128), []
    while True:
        left, gap, history = descend(
            dictionary.replicas.take(working, axis=0),
            problem.previous.values_at(working),
            problem.sparsity[working],
            float(problem.persistence),
            values,
            spectra,
            TOLERANCE,
        )
        amplitudes = SparseRows.from_rows(working, values.astype(np.complex64))
        residual = left.astype(np.complex64)
        costs.extend(history.tolist())

        slack[working] = np.inf
        uncertain = slack < np.linalg.norm(residual - last_passed) + error
        if np.count_nonzero(uncertain) * EXACT_COST > len(slack):
            slack, last_passed = limits - dictionary.estimate(residual), residual
            slack[working], error = np.inf, dictionary.error * np.linalg.norm(last_passed)
            uncertain = slack < error
        (candidates,) = uncertain.nonzero()
        exact = limits[candidates] - dictionary.norms(residual, candidates)
        if not (exact < 0).any():
            return Solution(amplitudes, tuple(costs) if record else (), gap <= TOLERANCE)
        working = np.union1d(
            working, candidates[_find_smallest(exact, max(ROWS_ADDED, 2 * len(amplitudes.rows)))]
        )
        values = amplitudes.values_at(working).astype(np.complex128)


def _find_smallest(values: Floats32, count: int) -> Rows:
    """The indices of the `count` smallest values, in rising order."""
    if len(values) <= count:
        return np.arange(len(values))
    # Ranking the minima of a few groups is quick, and at least `count` values are as small as the best
    # `count` of them. With four groups for each, few others are.
    groups = min(4 * count, len(values))
    minima = values[: len(values) // groups * groups].reshape(-1, groups).min(axis=0)
    (few,) = (values <= _nth_smallest(minima, count)).nonzero()
    return few[values[few] <= _nth_smallest(values[few], count)]


def _nth_smallest(values: Floats32, count: int) -> np.float32:
    return np.float32(np.partition(values, count - 1)[count - 1])
