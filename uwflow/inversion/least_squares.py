"""The likelihood near one fit as a sum of squares, and its minimum within the bounds."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import lsq_linear

from uwflow.arrays import Complexes64, Floats
from uwflow.inversion.problem import Problem, Replicas

# A uniform prior on (0, 1) stands in the least squares as a Gaussian of its own standard deviation.
PRIOR_WIDTH = 12**-0.5
# A position has no prior. This one, in its own steps, only keeps the steps finite in a block that is silent.
POSITION_WIDTH = 10.0
# Steps of the finite differences, as shares of an unknown's bounds and of a position's step.
UNKNOWN_STEP, POSITION_STEP = 1e-3, 0.02
# A fit has settled when a step promises less than this in χ².
SETTLED = 0.3
# The most Jacobians in one fit, and the most steps that are taken with each.
JACOBIANS, STEPS = 6, 5


@dataclass(frozen=True)
class Fit:
    """`shares` place the unknowns between their bounds. `positions` are by (block, number)."""

    shares: Floats
    positions: Floats


class LeastSquares:
    """χ² near one fit, whose residuals give each block and tone its level of noise.

    A point is the unknowns' shares, and then each block's position in `Problem.steps`, where it has any.
    `inflation` multiplies the noise's variance.
    """

    def __init__(self, problem: Problem, fit: Fit, inflation: float = 1.0) -> None:
        self.problem, self._start, self._count = problem, fit.positions, len(fit.shares)
        self._axes = np.diag(problem.steps)[problem.steps > 0]
        self._model = lru_cache(2)(lambda *shares: problem.replicas(problem.values(np.array(shares))))
        self.start = np.append(fit.shares, np.zeros(len(fit.positions) * len(self._axes)))
        self.is_unknown = np.arange(len(self.start)) < self._count
        self.priors = np.where(self.is_unknown, PRIOR_WIDTH, POSITION_WIDTH) ** -2

        # The amplitude takes one channel's worth of the noise, and an estimated level costs another.
        freedom = max(problem.spectra.shape[1] - 2, 0.5) * problem.heard
        freedom = freedom * max(1 - len(self.start) / (2 * freedom.sum()), 0.1) / inflation
        unexplained = problem.unexplained(self._model(*fit.shares)(fit.positions))
        self._weights = np.sqrt(2 * freedom / unexplained)[:, None]

    def fit_at(self, point: Floats) -> Fit:
        moves = point[self._count :].reshape(len(self._start), -1) @ self._axes
        return Fit(point[: self._count], self.problem.clip(self._start + moves))

    def residuals(self, point: Floats) -> Floats:
        """By (block, channel, frequency, part), in standard deviations."""
        fit = self.fit_at(point)
        return self._weighted(self._model(*fit.shares), fit.positions)

    def _weighted(self, model: Replicas, positions: Floats) -> Floats:
        return self.in_deviations(self.problem.residuals(model(positions)))

    def in_deviations(self, left: Complexes64) -> Floats:
        left = left * self._weights
        return np.stack([left.real, left.imag], axis=-1)

    def jacobian(self, point: Floats, residuals: Floats) -> Floats:
        """By (coordinate of the point, block, channel, frequency, part)."""
        fit, blocks = self.fit_at(point), np.arange(len(self._start))
        moved = self._weighted(self._model(*fit.shares), fit.positions + POSITION_STEP * self._axes[:, None])
        by_position = np.zeros((len(blocks), len(self._axes), *residuals.shape))
        by_position[blocks, :, blocks] = (moved - residuals).swapaxes(0, 1) / POSITION_STEP
        steps = np.where(fit.shares > 0.5, -UNKNOWN_STEP, UNKNOWN_STEP)
        by_unknown = [
            (self._weighted(self._model(*(fit.shares + nudge)), fit.positions) - residuals) / step
            for step, nudge in zip(steps, np.diag(steps), strict=True)
        ]
        return np.concatenate([by_unknown, by_position.reshape(-1, *residuals.shape)])

    def minimise(
        self,
        centre: Floats,
        noise: Floats | float = 0.0,
        jacobian: Floats | None = None,
        settled: float = SETTLED,
    ) -> Floats:
        """Levenberg and Marquardt's method within the bounds, for a prior at `centre` and this added noise.

        A Jacobian costs a model for each unknown, so it serves for several steps. That also lets a long step
        along a curved valley be followed by short ones back to its floor, before it is judged.
        """

        def cost(point: Floats, residuals: Floats) -> float:
            return float(
                np.sum((residuals + noise) ** 2) + np.sum(((point[:count] - centre) / PRIOR_WIDTH) ** 2)
            )

        count, point, damping = self._count, self.start, 1.0
        residuals = self.residuals(point)
        for _ in range(JACOBIANS):
            rows = (self.jacobian(point, residuals) if jacobian is None else jacobian).reshape(len(point), -1)
            trial, left, best, jacobian = point, residuals, (cost(point, residuals), point, residuals), None
            for number in range(STEPS):
                step, promise = self._step(rows, trial, left + noise, centre, damping * 30**number)
                if promise < settled:
                    break
                trial = trial + step
                left = self.residuals(trial)
                best = min(best, (cost(trial, left), trial, left), key=lambda tried: tried[0])
            if best[1] is point and promise < settled and not number:
                break
            damping = damping * 30 if best[1] is point else max(damping / 5, 1.0)
            _, point, residuals = best
        return point

    def _step(
        self, rows: Floats, point: Floats, residuals: Floats, centre: Floats, damping: float
    ) -> tuple[Floats, float]:
        """The damped Gauss–Newton step within the bounds, and the fall in χ² that it promises."""
        is_unknown, slope = self.is_unknown, rows @ residuals.ravel()
        slope[is_unknown] += (point[is_unknown] - centre) / PRIOR_WIDTH**2
        curvature = rows @ rows.T + np.diag(self.priors * damping)
        root = cholesky(curvature)
        bounds = np.where(is_unknown, -point, -np.inf), np.where(is_unknown, 1 - point, np.inf)
        step = lsq_linear(root, -solve_triangular(root, slope, trans="T"), bounds, method="bvls").x
        return step, float(-2 * slope @ step - step @ curvature @ step)
