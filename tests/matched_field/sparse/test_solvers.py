from dataclasses import replace

import numpy as np
import pytest

from tests.matched_field.random_problems import normal, optimum, random_problem, unit_replicas
from uwflow.matched_field.sparse import proximal_gradient, quantised, working_set
from uwflow.matched_field.sparse.descent import row_step
from uwflow.matched_field.sparse.dictionary import Dictionary, correlate
from uwflow.matched_field.sparse.maps import Settings, solve
from uwflow.matched_field.sparse.problem import Problem, SparseRows


@pytest.fixture(params=["fast", "paper", "accelerated"])
def settings(request):
    return Settings(solver=request.param)


class TestEverySolver:
    @pytest.mark.parametrize("seed", range(3))
    def test_reaches_cvxpys_optimum(self, settings, seed):
        problem = random_problem(seed)
        least, expected = optimum(problem)
        found = solve(problem, settings).amplitudes
        assert problem.cost(found) == pytest.approx(least, rel=1e-4)
        np.testing.assert_allclose(found.values_at(np.arange(30)), expected, atol=0.03)

    def test_records_a_cost_that_falls_to_its_answers(self, settings):
        problem = random_problem(3)
        solution = solve(problem, replace(settings, record=True, iterations=50))
        assert solution.costs[0] > solution.costs[-1] == pytest.approx(problem.cost(solution.amplitudes))

    def test_gives_nothing_when_mu_passes_the_peak(self, settings):
        problem = replace(random_problem(4), previous=SparseRows.zeros(3), persistence=0.0)
        peak = np.linalg.norm(correlate(problem.dictionary.replicas, problem.spectra), axis=1).max()
        counts = [
            len(solve(replace(problem, sparsity=np.full(30, share * peak)), settings).amplitudes.rows)
            for share in (1.01, 0.99)
        ]
        assert counts == [0, 1]

    def test_keeps_the_previous_map_when_lambda_is_huge(self, settings):
        problem = replace(random_problem(5), persistence=100.0)
        found = solve(problem, settings).amplitudes
        np.testing.assert_array_equal(found.rows, problem.previous.rows)
        np.testing.assert_allclose(found.values, problem.previous.values, atol=1e-6)


@pytest.mark.parametrize("seed", range(10, 30))
def test_fast_solvers_objective_equals_cvxpys(seed):
    size, channels, tones = np.random.default_rng(seed).integers((8, 2, 1), (200, 10, 5))
    problem = random_problem(seed, size, channels, tones)
    solution = working_set.solve(problem)
    assert solution.converged
    assert problem.cost(solution.amplitudes) == pytest.approx(optimum(problem)[0], rel=1e-4)


@pytest.mark.parametrize("share", [0.05, 0.3, 0.8])
def test_fast_solver_leaves_out_no_row_of_a_large_grid(share):
    random = np.random.default_rng(0)
    replicas, spectra = unit_replicas(random, 5000, 9, 4), normal(random, 9, 4)
    mu = share * np.linalg.norm(correlate(replicas, spectra), axis=1).max()
    problem = Problem(Dictionary(replicas), spectra, np.full(5000, mu), 0.0, SparseRows.zeros(4))
    residual = problem.residual(working_set.solve(problem).amplitudes)
    assert np.linalg.norm(correlate(replicas, residual), axis=1).max() == pytest.approx(mu, rel=1e-3)


def test_momentum_gets_further_in_the_same_iterations():
    problem = random_problem(0, size=500)
    plain, hurried = (
        proximal_gradient.solve(problem, iterations=40, momentum=momentum, record=True).costs
        for momentum in (False, True)
    )
    assert np.all(np.diff(plain) < 0)
    assert hurried[-1] < 0.97 * plain[-1]


def test_row_step_equals_the_papers_screening_and_admm():
    random = np.random.default_rng(1)
    previous = normal(random, 300, 2)
    steps = previous * random.uniform(-0.5, 1.5, (300, 1)).astype(np.float32) + normal(random, 300, 2) / 3
    sparsity = random.uniform(0, 1.5, 300).astype(np.float32)
    expected = proximal_gradient.update_rows(steps, previous, sparsity, 0.9)
    weights = []
    for step, old, mu in zip(steps, previous, sparsity, strict=True):
        along = np.vdot(old, step).real / np.linalg.norm(old)
        across = np.sqrt(np.linalg.norm(step) ** 2 - along**2)
        weights.append(row_step(float(along), float(across), float(np.linalg.norm(old)), float(mu), 0.9))
    assert min(weights.count((0, 0)), weights.count((0, 1))) > 10
    weights = np.array(weights)
    np.testing.assert_allclose(weights[:, :1] * steps + weights[:, 1:] * previous, expected, atol=0.02)


def test_admm_records_its_cost_down_to_cvxpys_optimum():
    random, costs = np.random.default_rng(2), []
    step, old, mu = 2 * normal(random, 1, 4), normal(random, 1, 4), np.float32([0.7])
    proximal_gradient.admm(step, old, mu, 0.5, costs=costs)
    one_row = Problem(Dictionary(np.ones((1, 1, 4), np.complex64)), step, mu, 0.5, SparseRows([0], old))
    assert costs[0] > costs[-1] == pytest.approx(optimum(one_row)[0], rel=1e-5)


@pytest.mark.parametrize("shape", [(1, 2, 1), (700, 9, 10), (256, 48, 3)])
def test_the_compiled_passes_equal_numpys(shape):
    random = np.random.default_rng(3)
    dictionary, residual = Dictionary(unit_replicas(random, *shape)), normal(random, *shape[1:])
    expected = np.linalg.norm(correlate(dictionary.replicas, residual), axis=1)
    np.testing.assert_allclose(dictionary.norms(residual, np.arange(shape[0])), expected, rtol=1e-5)
    assert dictionary.error < 0.025
    bound = dictionary.error * np.linalg.norm(residual)
    np.testing.assert_allclose(dictionary.estimate(residual), expected, atol=bound)


@pytest.mark.parametrize("shape", [(1, 2, 1), (700, 9, 10), (256, 48, 3)])
def test_the_integer_pass_equals_its_numpy_twin(shape):
    random = np.random.default_rng(4)
    replicas, residual = unit_replicas(random, *shape), normal(random, *shape[1:])
    tiles, steps = quantised.quantise(replicas)
    restored = np.einsum("tfngp,p,t->tgnf", tiles, [1, 1j], steps).reshape(-1, *shape[1:])
    np.testing.assert_allclose(restored[: shape[0]], replicas, atol=steps.max() / 2**0.5)
    assert not restored[shape[0] :].any()
    np.testing.assert_allclose(
        quantised.row_norms(tiles, steps, residual),
        quantised.row_norms_in_numpy(tiles, steps, residual),
        atol=1e-4 * np.linalg.norm(residual),
    )


@pytest.mark.parametrize("gain", [0, 1e-25, 1, -1e25])
def test_the_integer_pass_holds_a_perfect_match_on_a_large_array_at_any_gain(gain):
    dictionary = Dictionary(np.full((3, 5000, 1), (1 + 1j) / 100, np.complex64))
    estimate = dictionary.estimate(gain * dictionary.replicas[0])
    np.testing.assert_allclose(estimate, abs(gain), rtol=dictionary.error)


def test_lipschitz_constant_is_the_largest_squared_singular_value():
    dictionary = random_problem(0).dictionary
    expected = max(np.linalg.norm(matrix, 2) for matrix in dictionary.replicas.T) ** 2
    assert dictionary.lipschitz == pytest.approx(expected, rel=1e-5)
