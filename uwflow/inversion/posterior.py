"""The best fit, and samples of the posterior around it. The prior is uniform within the bounds.

A search ends near a peak of the likelihood, but its evaluations are not samples of it. So the fit is finished
by least squares, and repeated with noise added to the data and with the prior's centre drawn at random. Each
repeat is one sample (randomised maximum likelihood: Oliver, He and Reynolds, 1996). Unlike a covariance, the
samples follow curved trade-offs, and spread over the bounds where the sound says nothing.
"""

from collections.abc import Iterator

import numpy as np

from uwflow.arrays import Complexes64, Floats, Integers
from uwflow.inversion.least_squares import SETTLED, Fit, LeastSquares
from uwflow.inversion.motion import RUN
from uwflow.inversion.problem import Problem

# Evaluations are separate starts if some unknown differs by this share of its bounds.
SEPARATE = 0.25


def separate_starts(shares: Floats, misfits: Floats, count: int) -> Integers:
    """The best evaluation, then the best that is far from it, and so on."""
    chosen: list[int] = []
    left = np.argsort(misfits, kind="stable")[: np.isfinite(misfits).sum()]
    while len(left) and len(chosen) < count:
        chosen.append(left[0])
        left = left[np.abs(shares[left] - shares[left[0]]).max(axis=1) > SEPARATE]
    return np.array(chosen)


def climb(problem: Problem, shares: Floats) -> Fit:
    """The nearest peak of the likelihood. The fit is made twice, as the first finds the levels of noise."""
    positions = problem.locate(problem.replicas(problem.values(shares)))
    if problem.motion:
        positions = np.column_stack([positions, problem.motion.runs, np.zeros(len(positions))])
    fit = Fit(shares, positions)
    for _ in range(2):
        squares = LeastSquares(problem, fit)
        fit = squares.fit_at(squares.minimise(np.full(len(shares), 0.5)))
        model = problem.replicas(problem.values(fit.shares))
        # A better site may move a block to another peak.
        rivals = np.stack([fit.positions, fit.positions])
        rivals[1, :, :RUN] = problem.locate(model)
        better = np.log(problem.unexplained(model(rivals))).sum(axis=-1).argmin(axis=0)
        fit = Fit(fit.shares, rivals[better, np.arange(len(better))])
    return fit


def most_probable(problem: Problem, fit: Fit, inflation: float) -> Fit:
    """The middle of the posterior near a fit. What the sound leaves open goes to the middle of its bounds."""
    squares = LeastSquares(problem, fit, inflation)
    return squares.fit_at(squares.minimise(np.full(len(fit.shares), 0.5), settled=SETTLED / 100))


def draw_samples(
    problem: Problem, fit: Fit, inflation: float, missed: Complexes64, seeds: list[list[int]]
) -> Iterator[Fit]:
    """One sample of the posterior near a fit for each seed. Each tone's `missed` adds to the noise."""
    squares = LeastSquares(problem, fit, inflation)
    residuals = squares.residuals(squares.start)
    jacobian = squares.jacobian(squares.start, residuals)
    for random in map(np.random.default_rng, seeds):
        centre, noise = random.random(len(fit.shares)), random.normal(size=residuals.shape)
        noise += squares.in_deviations(missed * random.normal(size=missed.shape[-1]))
        yield squares.fit_at(squares.minimise(centre, noise, jacobian))
