"""One β for a site from those of its passages, by random effects with outliers.

    log β_i ~ (1 − ε) Normal(μ, σ_i² + τ²) + ε Uniform,

where σ_i is a passage's own uncertainty and τ the spread between passages. A few passages say little of τ, so
it has a half-normal prior of the usual size. The posterior of (μ, τ) is summed on a grid.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.ranging.calibration import LEAST_SPREAD, USUAL_SPREAD
from uwflow.ranging.peaks import AMBIGUOUS

# The ε of the model, and the width in log β over which an outlier falls: that of the usual search.
OUTLIERS, OUTLIER_WIDTH = 0.05, np.log(1.8 / 0.5)
# The passages disagree if this much of the posterior lies in rival peaks.
FALSE_ALARM = 0.05
# The grid. One vessel's passages may agree exactly, but β is never the same for all ships.
STEP, SPREADS = 0.001, np.linspace(LEAST_SPREAD, 4 * USUAL_SPREAD, 45)


@dataclass(frozen=True, eq=False)
class Pooled:
    """A site's β. Its uncertainties are standard ones.

    Attributes:
        beta: NaN if the passages disagree.
        mean_uncertainty: Of the site's mean.
        spread: Of one passage's true β about that mean.
        agrees: For each passage, whether it is more likely the site's than an outlier.
        hypotheses: Values of β.
        curve: The logarithm of their posterior, over its least.
    """

    beta: float
    mean_uncertainty: float
    spread: float
    agrees: NDArray[np.bool_]
    hypotheses: Floats
    curve: Floats

    @property
    def uncertainty(self) -> float:
        """Of the β that the next ship will have."""
        return float(np.hypot(self.mean_uncertainty, self.spread))


def pool(betas: Floats, uncertainties: Floats, vessels: NDArray[np.generic]) -> Pooled:
    """Of one passage or more. A vessel's passages share its tones and its lane, so they count once."""
    logs, errors = np.log(betas), uncertainties / betas
    _, vessel, passages = np.unique(vessels, return_inverse=True, return_counts=True)
    peak_width = AMBIGUOUS + 3 * np.median(errors)
    means = np.arange(logs.min() - 2 * peak_width, logs.max() + 2 * peak_width, STEP)

    def log_odds(mean: Floats, spread: float) -> Floats:
        """That each passage is the site's, and no outlier."""
        density = scipy.stats.norm.logpdf(logs, mean, np.hypot(errors, spread))
        return np.asarray(density + np.log((1 - OUTLIERS) * OUTLIER_WIDTH / OUTLIERS))

    heights = np.array(
        [np.logaddexp(log_odds(means[:, None], spread), 0) @ (1 / passages[vessel]) for spread in SPREADS]
    )
    # That every passage is an outlier is ruled out, or a single one would leave β anywhere.
    posterior = np.exp(heights - heights.max()) * -np.expm1(-heights)
    posterior *= np.exp(-((SPREADS[:, None] / USUAL_SPREAD) ** 2) / 2)
    marginal = posterior.sum(axis=0)
    near = abs(means - means[marginal.argmax()]) < peak_width
    curve = np.log(marginal / marginal.max() + 1e-12)
    shown = np.exp(means), curve - curve.min()
    if marginal[~near].sum() > FALSE_ALARM * marginal.sum():
        return Pooled(np.nan, np.nan, np.nan, np.zeros(len(betas), bool), *shown)
    mean = np.average(means[near], weights=marginal[near])
    error = np.sqrt(np.average((means[near] - mean) ** 2, weights=marginal[near]))
    spread = np.sqrt(np.average(SPREADS**2, weights=posterior[:, near].sum(axis=1)))
    beta = float(np.exp(mean))
    return Pooled(beta, beta * error, beta * spread, log_odds(mean, spread) > 0, *shown)
