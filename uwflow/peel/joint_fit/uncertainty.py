"""The uncertainties of a fitted scene, scaled by the misfit that it shows.

Three things may be worse than was assumed, and each is measured: the scatter of the arrivals, the errors of
the receivers' stated positions, and the steadiness of the clock.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc
from scipy.stats import chi2

from uwflow.arrays import Floats
from uwflow.peel.geometry.planes import own_blocks
from uwflow.peel.joint_fit.adjustment import (
    OWN,
    Equations,
    Fit,
    Layout,
    Priors,
    equations,
    measure,
    prior,
    shared_covariance,
)

# A steady clock is called unsteady this often.
FALSE_ALARM = 1e-4
# An unknown that no arrival measures is taken to be uncertain by this many widths of the spike.
UNMEASURED = 1e3


@dataclass(frozen=True)
class Jitter:
    """How far emissions may stray from a steady clock, in metres rms, and whether they plainly do."""

    most: float = 0.0
    is_significant: bool = False


@dataclass(frozen=True)
class Uncertainty:
    """Covariances of each emitter, of each wall's steps and of each receiver."""

    emitters: Floats
    walls: Floats
    receivers: Floats
    jitter: Jitter


def _excess_variances(fit: Fit, lateness: Floats, weights: Floats) -> tuple[float, float]:
    """Observed over assumed variance: of single arrivals, and of each route's mean along the track.

    An echo that the model lacks biases a route alike at every ping, and that does not average out.
    """
    route, scene = fit.explanation.routes.groups(), fit.scene
    route = (route + (route.max(initial=0) + 1) * np.arange(len(weights))[:, None]).ravel()
    totals, sums = (np.bincount(route, terms.ravel(), 1) for terms in (weights, weights * lateness))
    unknowns = (3 + scene.clock.is_free) * scene.located.sum() + 3 * len(scene.walls)
    single = max(float((weights * lateness**2).sum()) / max(np.count_nonzero(weights) - unknowns, 1), 1.0)
    spare = max(int(np.count_nonzero(totals)) - 3 * len(scene.walls) - OWN, 1)
    return single, max(float((sums**2 / totals.clip(1e-300)).sum()) / spare, single)


def _jitter(system: Equations, floor: float, variance: float) -> Jitter:
    """Free each ping's emission in turn, and find the spread under which their moves are likeliest."""
    inverses = system.eliminated(np.full(OWN, floor))[0]
    moves = (inverses @ system.pull[:, :OWN, None])[:, 3, 0]
    errors = variance * inverses[:, 3, 3]
    spreads = np.append(0, np.geomspace(0.01 * np.sqrt(errors.min()), floor**-0.5, 300))
    totals = errors + spreads[:, None] ** 2
    # Student's distribution with four degrees of freedom, so that one misplaced ping is no jitter.
    deviances = (np.log(totals) + 5 * np.log1p(moves**2 / totals / 4)).sum(axis=1)
    deviances -= deviances.min()
    return Jitter(
        float(spreads[deviances <= 1].max()),
        bool(deviances[0] > chi2.isf(2 * FALSE_ALARM, 1)),
    )


def _cycle_slips(envelopes: Floats, wavelength: float) -> Floats:
    """The covariances that envelopes alone give, times the chance that they pick the wrong cycle.

    Phases repeat, so they are no surer than that. It matters for a long pulse of one tone.
    """
    chances = erfc(wavelength / 2 / np.sqrt(2 * np.linalg.eigvalsh(envelopes)[:, -1]))
    return np.asarray(chances[:, None, None] * envelopes)


def uncertainty(fit: Fit, priors: Priors) -> Uncertainty:
    """The jitter that a steady clock may hide counts in it, unless the user gave that clock."""
    scene, found, layout = fit.scene, fit.explanation, Layout(fit.scene)
    width = found.responses.width
    lateness, weights = (values[: 1 + scene.coherent] for values in measure(found, priors, slack=0.0))
    system = equations(scene, found, lateness, weights, priors.pivot)
    single, lasting = _excess_variances(fit, lateness, weights)
    own = np.full(OWN, (UNMEASURED * width) ** -2)
    jitter = Jitter() if scene.clock.is_free else _jitter(system, own[0], single)
    if not scene.clock.is_free:
        own[3] = single / max(jitter.most * any(priors.clock_errors), 1e-6 * width) ** 2
    inverses, follows, reduced, _ = system.eliminated(own)
    offsets, precisions = prior(scene, priors, layout, found.responses, damping=UNMEASURED)
    covariance = shared_covariance(reduced / lasting, precisions)
    stated = precisions[layout.receivers]
    measured = (1 - np.diag(covariance)[layout.receivers] * stated).sum()
    precisions[layout.receivers] /= max((stated * offsets[layout.receivers] ** 2).sum() / max(measured, 1), 1)
    covariance = shared_covariance(reduced / lasting, precisions)
    walls, receivers = (own_blocks(covariance[part, part]) for part in (layout.walls, layout.receivers))
    emitters = (single * inverses + follows @ covariance @ follows.transpose(0, 2, 1))[:, :3, :3]
    if scene.coherent:
        envelopes = equations(scene, found, lateness[:1], weights[:1], priors.pivot)
        emitters = emitters + _cycle_slips(
            envelopes.eliminated(own)[0][:, :3, :3] * single, found.responses.wavelength
        )
    return Uncertainty(emitters, walls, receivers, jitter)
