"""How much less the sound tells than it would if all that a fit leaves over were white noise.

A model's errors travel in the same few modes as the source, and last from one block to the next. They do not
average away over hydrophones and blocks as noise does. Two measures say by what factor, the `inflation`,
the noise's variance must grow to allow for them. Each is near 1 for white noise.
"""

from dataclasses import replace

import numpy as np

from uwflow.arrays import Complexes64
from uwflow.errors import InputError
from uwflow.inversion.least_squares import Fit, LeastSquares
from uwflow.inversion.problem import Problem
from uwflow.matched_field.grid import DEPTH, RANGE

# The other sources that residuals are compared with: at these shares of the range and of the deepest depth.
NEARBY_RANGES, NEARBY_DEPTHS = np.linspace(0.85, 1.15, 8), np.linspace(0.05, 0.95, 16)


def inflation_of(problem: Problem, fit: Fit) -> float:
    return max(modal_excess(problem, fit), disagreement(LeastSquares(problem, fit)), 1.0)


def missed_by_modes(problem: Problem, fit: Fit) -> Complexes64:
    """The part of the spectra that trapped modes cannot give, as the parabolic equation shows it.

    A mode just past its cut-off is still heard nearby. The unknowns absorb it, so no residual shows it.
    """
    waveguide, values = problem.waveguide, problem.values(fit.shares)
    if (waveguide.propagation, waveguide.model) != ("auto", "modes"):
        return np.zeros_like(problem.spectra)
    try:
        whole = replace(problem, waveguide=replace(waveguide, propagation="pe")).replicas(values)(
            fit.positions
        )
    except InputError:  # The parabolic equation cannot be used at this site.
        return np.zeros_like(problem.spectra)
    heard = replace(problem, spectra=problem.spectra - problem.residuals(whole))
    return heard.residuals(problem.replicas(values)(fit.positions))


def modal_excess(problem: Problem, fit: Fit) -> float:
    """How much better the residuals match other sources nearby than white noise would."""
    model, channels = problem.replicas(problem.values(fit.shares)), problem.spectra.shape[1]
    own = model(fit.positions)
    left = problem.residuals(own)
    places = np.tile(fit.positions, (len(NEARBY_RANGES), len(NEARBY_DEPTHS), 1, 1))
    places[..., RANGE] *= NEARBY_RANGES[:, None, None]
    places[..., DEPTH] = NEARBY_DEPTHS[:, None] * problem.grid.depths[-1]
    others = model(problem.clip(places)).reshape(-1, *own.shape)
    matched, shared = (np.abs((others.conj() * vector).sum(axis=-2)) ** 2 for vector in (left, own))
    distinct = (others.any(axis=-2) - shared).mean(axis=0) * problem.heard
    excess = (
        (matched.mean(axis=0) / problem.unexplained(own)).sum() * (channels - 1) / max(distinct.sum(), 1e-6)
    )
    # The fit has absorbed a part of the errors, which is larger the fewer independent ones there are.
    return float(excess * (1 + (excess - 1) * len(fit.shares) / (2 * (channels - 1) * problem.heard.sum())))


def disagreement(squares: LeastSquares) -> float:
    """How much more the tones disagree about the unknowns than noise would make them, in variance."""
    residuals = squares.residuals(squares.start)
    by_tone = np.moveaxis(squares.jacobian(squares.start, residuals), 3, 0)
    by_tone = by_tone.reshape(*by_tone.shape[:2], -1)
    curvatures = by_tone @ by_tone.swapaxes(1, 2)
    pulls = np.einsum("fpn,fn->fp", by_tone, np.moveaxis(residuals, 2, 0).reshape(len(by_tone), -1))
    covariance = np.linalg.inv(curvatures.sum(axis=0) + np.diag(squares.priors))
    # Pulls are measured by how far they move the unknowns, in the unknowns' own standard deviations.
    moves = covariance[squares.is_unknown]
    metric = moves.T @ np.linalg.solve(moves[:, squares.is_unknown], moves)
    # An unknown at its bound is pulled on by all tones alike, which is no disagreement.
    pulls -= curvatures @ covariance @ pulls.sum(axis=0)
    expected = np.einsum("pq,fqp->", metric, curvatures - curvatures @ covariance @ curvatures)
    return float(np.einsum("fp,pq,fq->", pulls, metric, pulls) / max(expected, 1e-9))
