"""The paper's solver of Eq. 3 in plain NumPy: Algorithms 1 and 2 of Forero, Baxley and Straatemeier.

Proposition 2 is printed with μ and λ exchanged. It is corrected here.
"""

import numpy as np

from uwflow.arrays import Complexes64, Floats32
from uwflow.matched_field.sparse.problem import Problem, Solution, SparseRows

ITERATIONS = 300
ADMM_ITERATIONS = 50
# ADMM stops once its constraint and its step are this small beside the row: the limit of single precision.
ADMM_TOLERANCE = 1e-7


def solve(
    problem: Problem, *, iterations: int = ITERATIONS, momentum: bool = False, record: bool = False
) -> Solution:
    """Algorithm 2: proximal gradient steps from the previous block's map.

    Args:
        problem: The block's problem.
        iterations: The paper's j_max.
        momentum: Extrapolate as Beck and Teboulle's FISTA does, which the paper leaves for later.
        record: Whether to keep the objective after each step, as in Fig. 2b.
    """
    matrices = np.ascontiguousarray(problem.dictionary.replicas.transpose(2, 0, 1))
    lipschitz, everywhere = problem.dictionary.lipschitz, np.arange(matrices.shape[1])
    sparsity, persistence = problem.sparsity / lipschitz, problem.persistence / lipschitz
    kept = problem.previous
    values = ahead = np.ascontiguousarray(kept.values_at(everywhere).T)
    pace, costs = 1.0, []
    for _ in range(iterations):
        residual = problem.spectra.T - (ahead[:, None, :] @ matrices)[:, 0]
        step = ahead + (matrices @ (residual.conj() / lipschitz)[:, :, None])[:, :, 0].conj()  # Eq. 9
        last, values = values, shrink(step.T, sparsity + persistence).T  # Eq. 12
        values[:, kept.rows] = update_rows(
            step[:, kept.rows].T, kept.values, sparsity[kept.rows], persistence
        ).T
        ahead = values
        if momentum:
            last_pace, pace = pace, (1 + (1 + 4 * pace**2) ** 0.5) / 2
            ahead = values + (last_pace - 1) / pace * (values - last)
        if record:
            costs.append(problem.cost(SparseRows.from_rows(everywhere, values.T)))
    return Solution(SparseRows.from_rows(everywhere, values.T), tuple(costs))


def shrink(rows: Complexes64, threshold: Floats32 | float) -> Complexes64:
    """Shorten each row by `threshold`, or to nothing."""
    sizes = np.maximum(np.linalg.norm(rows, axis=1), 1e-30)
    return np.asarray(rows * np.maximum(1 - threshold / sizes, 0)[:, None])


def update_rows(
    steps: Complexes64, previous: Complexes64, sparsity: Floats32, persistence: float
) -> Complexes64:
    """Eq. 11 for rows that were nonzero, with μ and λ divided by L_h. Proposition 2 settles most of them."""
    direction = previous / np.maximum(np.linalg.norm(previous, axis=1, keepdims=True), 1e-30)
    vanishes = np.linalg.norm(steps + persistence * direction, axis=1) <= sparsity
    stays = np.linalg.norm(steps - previous - sparsity[:, None] * direction, axis=1) <= persistence
    values = np.where(stays[:, None], previous, 0)
    if (rest := ~(vanishes | stays)).any():
        values[rest] = admm(steps[rest], previous[rest], sparsity[rest], persistence)
    return values


def admm(
    steps: Complexes64,
    previous: Complexes64,
    sparsity: Floats32,
    persistence: float,
    *,
    costs: list[float] | None = None,
) -> Complexes64:
    """Algorithm 1 on several rows at once, with η = L_h. Each iterate's cost (Fig. 2a) is added to `costs`.

    It starts from the innovation that λ = 0 would give, where the paper starts at random.
    """
    values = shrink(steps, sparsity)
    innovation, multiplier = values - previous, np.zeros_like(steps)
    small = ADMM_TOLERANCE * np.linalg.norm(steps)
    for _ in range(ADMM_ITERATIONS):
        values = shrink(innovation + previous + steps + multiplier, sparsity) / 2  # Eq. 17a
        last, innovation = innovation, shrink(values - previous - multiplier, persistence)  # Eq. 17b
        violation = innovation - values + previous
        multiplier = multiplier + violation  # Eq. 16c
        if costs is not None:
            sizes, changes = np.linalg.norm([values, values - previous], axis=2)
            misfit = np.linalg.norm(values - steps) ** 2 / 2
            costs.append(float(misfit + sparsity @ sizes + persistence * changes.sum()))
        if max(np.linalg.norm(violation), np.linalg.norm(innovation - last)) <= small:
            break
    return values
