"""Steps that improve a fitted scene without adding a wall. Each takes a fit and returns one."""

import numpy as np

from uwflow.arrays import Floats
from uwflow.peel.geometry.planes import Flags, norm
from uwflow.peel.joint_fit.adjustment import Fit, Knowledge, adjust
from uwflow.peel.joint_fit.following import follow, smoothed
from uwflow.peel.joint_fit.scene import Scene
from uwflow.peel.responses import Responses

# A ping this many wavelengths off the curve of its neighbours is checked.
KINK = 0.3
# So many pings give a direction to follow the track in, and seldom all agree well by chance.
STRETCH = 3


def refit(
    responses: Responses, scene: Scene, known: Knowledge, clutter: Floats | None, coarse: int = 2
) -> Fit:
    """Adjust the scene on all its paths."""
    return adjust(responses, scene, known, scene.routes(), coarse, 4, clutter)


def unslipped(responses: Responses, fit: Fit, known: Knowledge) -> Fit:
    """Let the envelopes alone move the whole scene, whose phases may have locked on the wrong cycle."""
    for _ in range(3):
        trial = adjust(responses, fit.scene, known, fit.scene.routes(), 8, 6, fit.explanation.clutter)
        left = trial.explanation.misfit / fit.explanation.misfit
        fit = trial if left < 1 else fit
        if left > 0.99:
            break
    return fit


def extended(responses: Responses, fit: Fit, known: Knowledge, patience: int) -> Fit:
    """Drop the pings that the scene explains much worse than the rest, and locate all that can be."""
    shares = fit.explanation.ping_agreement
    doubtful = fit.scene.located & (shares < 0.7 * np.quantile(shares[fit.scene.located], 0.75))
    scene, traces = fit.scene.with_emitters(doubtful, np.nan), fit.explanation.residual.copy()
    traces[doubtful] = responses.traces[doubtful]
    scene = follow(responses, traces, fit.explanation.clutter, scene, patience)
    if not doubtful.any() and scene.located.sum() == fit.scene.located.sum():
        return fit
    return refit(responses, scene, known, fit.explanation.clutter, coarse=0)


def _with_better_pings(responses: Responses, fit: Fit, known: Knowledge, other: Scene, pings: Flags) -> Fit:
    """Move each of these pings to its place in the other scene, if it leaves less sound there."""
    trial = refit(responses, other, known, fit.explanation.clutter, 1)
    before, after = (
        (np.abs(candidate.explanation.residual) ** 2).sum(axis=(1, 2)) for candidate in (fit, trial)
    )
    if not (better := pings & other.located & (after < before)).any():
        return fit
    mended = fit.scene.with_emitters(better, trial.scene.emitters[better])
    return refit(responses, mended, known, fit.explanation.clutter, 0)


def mended(responses: Responses, fit: Fit, known: Knowledge) -> Fit:
    """Try each ping that kinks the track on the smooth curve instead, and keep whichever leaves less sound.

    Where two walls' echoes cross, a ping fits nearly as well with them swapped. A real turn is kept.
    """
    scene, limit = fit.scene, KINK * responses.wavelength
    smooth = smoothed(responses.numbers, scene.emitters, limit)
    if not (kinks := norm(smooth - scene.emitters) > limit).any():
        return fit
    return _with_better_pings(responses, fit, known, scene.with_emitters(kinks, smooth[kinks]), kinks)


def retraced(responses: Responses, fit: Fit, known: Knowledge) -> Fit:
    """Follow the track anew from the stretch that agrees best, now that the reflections are measured."""
    count = min(STRETCH, len(fit.scene.emitters))
    first = int(np.convolve(fit.explanation.ping_agreement, np.ones(count), "valid").argmax())
    rest = np.ones(len(fit.scene.emitters), bool)
    rest[first : first + count] = False
    scene = fit.scene.with_emitters(rest, np.nan)
    return _with_better_pings(
        responses, fit, known, follow(responses, responses.traces, fit.explanation.clutter, scene, 6), rest
    )


def without_strays(responses: Responses, fit: Fit, known: Knowledge) -> Fit:
    """Give up the pings that both agree less and leave more sound than the others. A shadow leaves less."""
    located, shares = fit.scene.located, fit.explanation.ping_agreement
    left = (np.abs(fit.explanation.residual) ** 2).sum(axis=(1, 2))
    strays = located & (left > 1.6 * np.quantile(left[located], 0.25))
    strays &= shares < 0.85 * np.quantile(shares[located], 0.75)
    if not strays.any():
        return fit
    return refit(responses, fit.scene.with_emitters(strays, np.nan), known, fit.explanation.clutter, 0)
