"""The fourth rung: the phase of every path, which places a ping to hundredths of a wavelength."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import i0e

from uwflow.peel.clock import Clock
from uwflow.peel.joint_fit.adjustment import Fit, Priors
from uwflow.peel.joint_fit.diagnostics import is_settled
from uwflow.peel.joint_fit.repair import extend_track, refit
from uwflow.peel.joint_fit.scene import AMPLITUDE_SPREAD, Scene
from uwflow.peel.joint_fit.survey import best_survey
from uwflow.peel.ladder.echo_delays import HEARD, supported_walls
from uwflow.peel.ladder.shared_clock import is_as_good, tie
from uwflow.peel.responses import Responses


def phase_evidence(fit: Fit) -> float:
    """The log-likelihood ratio of the predicted phases to free ones, less what fitting them gains by chance.

    A path's phase follows von Mises' distribution about its prediction, unless the path is blocked. Each
    unknown can bring one phase into step whatever the sound, so that many of the best do not count.
    """
    scene, found = fit.scene, fit.explanation
    variance = found.path_clutter + np.abs(AMPLITUDE_SPREAD * found.expected) ** 2
    products = 2 * found.seen * found.expected.conj() / variance
    odds = np.exp(products.real - np.abs(products)) / i0e(np.abs(products))
    unknowns = (3 + scene.clock.is_free) * scene.located.sum() + 4 * (len(scene.walls) + len(scene.receivers))
    return float(np.sort(np.log(1 - HEARD + HEARD * odds))[:-unknowns].sum())


def _extend(responses: Responses, fit: Fit, priors: Priors) -> Fit:
    return extend_track(responses, fit, replace(priors, clock=fit.scene.clock), patience=6)


def _with_best_clock(responses: Responses, fit: Fit, priors: Priors) -> Fit:
    """Phases time a ping far better than envelopes do, so the shared clock is put to the test again."""
    if np.isnan(responses.period) or len(priors.receivers) < 4:
        return fit
    if fit.scene.clock.is_free:
        tied = tie(fit, priors)
        tied = tied and _extend(responses, tied, priors)
        return tied if tied and is_as_good(tied, fit, priors) else fit
    if is_as_good(fit, None, priors):
        return fit
    freed = replace(fit.scene, clock=Clock.free(fit.scene.clock.times(responses)))
    return _extend(responses, refit(responses, freed, priors, fit.explanation.clutter), priors)


def fit_phases(
    responses: Responses, starts: Iterable[Scene], priors: Priors, walls: int | None
) -> Fit | None:
    """The survey that leaves the least sound, or None if there is no start.

    Where much sound is left, a plane can bring a few phases into step by chance. Each wall must then pass
    the test of the second rung too.
    """
    if (best := best_survey(responses, starts, priors, walls)) is None:
        return None
    fit = best[0]
    if not is_settled(fit) and not (keep := supported_walls(fit, priors)).all():
        fit = refit(responses, fit.scene.keeping_walls(keep), replace(priors, clock=fit.scene.clock), None)
    return _with_best_clock(responses, fit, priors)
