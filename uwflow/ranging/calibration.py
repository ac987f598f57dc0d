"""How far one β can be trusted: for another ship than the one that gave it, and near a ship."""

import numpy as np
import scipy

from uwflow.ranging.peaks import Meaning
from uwflow.ranging.striations import Striations

# The fraction by which β differs between ships, in simulation: usually, at a site with a thermocline, and
# at the least. Other tones and ranges excite other modes, which no one calibration shows.
USUAL_SPREAD, LEAST_SPREAD = 0.03, 0.01
# Steep modes are still loud near a ship, and their striations are not those of one β. In simulation, that
# changes the square of a closest distance by about the square of this many metres.
NEAR_FIELD = 250.0


def near_field_share(distance: float) -> float:
    """The relative standard error that this leaves in a closest distance, which is in metres."""
    return float(1 - np.sqrt(1 - (NEAR_FIELD / max(distance, NEAR_FIELD)) ** 2))


def relative_beta_error(striations: Striations, meaning: Meaning, mean: float) -> float:
    """The relative error in β that a ship's own striations suggest, or about zero if they cannot tell.

    The shift between two tones is r ((f_j / f_i)^(1/β) − 1). Its size gives only r / β, but its growth
    along the track gives β alone. So β and the mean range are varied together, and the range a little apart.
    That measurement is about as good as a calibration, so each takes half the variance of their difference.
    `meaning` gives the ranges and the β that go with a mean range.
    """
    changes, leeway = np.linspace(-0.1, 0.1, 21), np.linspace(-0.03, 0.03, 13)
    meant = ((*meaning(mean * np.exp(change + shift)), change) for change in changes for shift in leeway)
    likelihood = striations.likelihood((ranges, beta * np.exp(change)) for ranges, beta, change in meant)
    likelihood = likelihood.reshape(len(changes), -1)
    posterior = scipy.special.softmax(likelihood - (changes[:, None] / USUAL_SPREAD) ** 2 / 2)
    return float(abs(changes @ posterior.sum(axis=1)) / np.sqrt(2))
