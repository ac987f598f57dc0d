"""Small random instances of Eq. 3, and their optimum by CVXPY."""

import cvxpy
import numpy as np

from uwflow.matched_field.sparse.dictionary import Dictionary
from uwflow.matched_field.sparse.problem import Problem, SparseRows


def normal(random, *shape):
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)).astype(np.complex64)


def unit_replicas(random, size, channels, tones):
    replicas = normal(random, size, channels, tones)
    return replicas / np.linalg.norm(replicas, axis=1, keepdims=True)


def random_problem(seed, size=30, channels=6, tones=3):
    """Of three previous rows, one goes on unchanged, one changes and one ends. Another row starts."""
    random = np.random.default_rng(seed)
    replicas, (*rows, new) = unit_replicas(random, size, channels, tones), random.permutation(size - 1)[:4]
    replicas[-1] = 0  # as at the surface
    previous = SparseRows(np.sort(rows), normal(random, 3, tones))
    amplitudes = previous.values_at(np.arange(size))
    amplitudes[[rows[1], new]], amplitudes[rows[2]] = normal(random, 2, tones), 0
    spectra = np.einsum("gnf,gf->nf", replicas, amplitudes) + normal(random, channels, tones) / 10
    sparsity = random.uniform(0.1, 0.8) * random.uniform(0.6, 1, size).astype(np.float32)
    return Problem(Dictionary(replicas), spectra, sparsity, random.uniform(0.05, 0.8), previous)


def optimum(problem):
    """The least objective, and the S that has it."""
    replicas = problem.dictionary.replicas.astype(complex)
    size, _, tones = replicas.shape
    parts = cvxpy.Variable((size, 2 * tones))
    misfit = 0
    for tone, (matrix, heard) in enumerate(zip(replicas.T, problem.spectra.T, strict=True)):
        real = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
        column = cvxpy.hstack([parts[:, 2 * tone], parts[:, 2 * tone + 1]])
        misfit += cvxpy.sum_squares(np.append(heard.real, heard.imag) - real @ column) / 2
    innovation = parts - problem.previous.values_at(np.arange(size)).view(np.float32)
    penalty = problem.sparsity @ cvxpy.norm(parts, axis=1)
    penalty += problem.persistence * cvxpy.sum(cvxpy.norm(innovation, axis=1))
    least = cvxpy.Problem(cvxpy.Minimize(misfit + penalty)).solve(solver="CLARABEL")
    return least, np.ascontiguousarray(parts.value).view(complex)
