"""Steps that improve a fitted scene without adding a wall. Each takes a fit and returns one."""

import numpy as np

from uwflow.arrays import Floats
from uwflow.peel.geometry.planes import Flags, norm
from uwflow.peel.joint_fit.adjustment import Fit, Priors, adjust
from uwflow.peel.joint_fit.following import follow, smooth_track
from uwflow.peel.joint_fit.scene import Scene
from uwflow.peel.responses import Responses

# A ping this many wavelengths off the curve of its neighbours is checked.
KINK = 0.3
# So many pings give a direction to follow the track in, and seldom all agree well by chance.
STRETCH = 3


def refit(
    responses: Responses, scene: Scene, priors: Priors, clutter: Floats | None, *, envelope_steps: int = 2
) -> Fit:
    """Adjust the scene on all its paths."""
    return adjust(
        responses, scene, priors, scene.routes(), clutter, envelope_steps=envelope_steps, phase_steps=4
    )


def fix_cycle_slips(responses: Responses, fit: Fit, priors: Priors) -> Fit:
    """Let the envelopes alone move the whole scene, whose phases may have locked on the wrong cycle."""
    scene, found = fit.scene, fit.explanation
    trial = adjust(responses, scene, priors, scene.routes(), found.clutter, envelope_steps=8, phase_steps=6)
    return trial if trial.explanation.misfit < found.misfit else fit


def extend_track(responses: Responses, fit: Fit, priors: Priors, patience: int) -> Fit:
    """Drop the pings that the scene explains much worse than the rest, and locate all that can be."""
    shares = fit.explanation.ping_agreement
    poor = fit.scene.located & (shares < 0.7 * np.quantile(shares[fit.scene.located], 0.75))
    scene, traces = fit.scene.with_emitters(poor, np.nan), fit.explanation.residual.copy()
    traces[poor] = responses.traces[poor]
    scene = follow(responses, traces, fit.explanation.clutter, scene, patience)
    if not poor.any() and scene.located.sum() == fit.scene.located.sum():
        return fit
    return refit(responses, scene, priors, fit.explanation.clutter, envelope_steps=0)


def _keep_better_pings(responses: Responses, fit: Fit, priors: Priors, other: Scene, pings: Flags) -> Fit:
    """Move each of these pings to its place in the other scene, if it leaves less sound there."""
    trial = refit(
        responses, other.retimed(responses, pings), priors, fit.explanation.clutter, envelope_steps=1
    )
    before, after = (
        (np.abs(candidate.explanation.residual) ** 2).sum(axis=(1, 2)) for candidate in (fit, trial)
    )
    if not (better := pings & other.located & (after < before)).any():
        return fit
    improved = fit.scene.with_emitters(better, trial.scene.emitters[better]).retimed(responses, better)
    return refit(responses, improved, priors, fit.explanation.clutter, envelope_steps=0)


def smooth_kinks(responses: Responses, fit: Fit, priors: Priors) -> Fit:
    """Try each ping that kinks the track on the smooth curve instead, and keep whichever leaves less sound.

    Where two walls' echoes cross, a ping fits nearly as well with them swapped. A real turn is kept.
    """
    scene, limit = fit.scene, KINK * responses.wavelength
    smooth = smooth_track(responses.numbers, scene.emitters, limit)
    if not (kinks := norm(smooth - scene.emitters) > limit).any():
        return fit
    return _keep_better_pings(responses, fit, priors, scene.with_emitters(kinks, smooth[kinks]), kinks)


def retrace_track(responses: Responses, fit: Fit, priors: Priors) -> Fit:
    """Follow the track anew from the stretch that agrees best, now that the reflections are measured."""
    count = min(STRETCH, len(fit.scene.emitters))
    first = int(np.convolve(fit.explanation.ping_agreement, np.ones(count), "valid").argmax())
    rest = np.ones(len(fit.scene.emitters), bool)
    rest[first : first + count] = False
    scene = fit.scene.with_emitters(rest, np.nan)
    return _keep_better_pings(
        responses,
        fit,
        priors,
        follow(responses, responses.traces, fit.explanation.clutter, scene, patience=6),
        rest,
    )


def drop_outlying_pings(responses: Responses, fit: Fit, priors: Priors) -> Fit:
    """Give up the pings that both agree less and leave more sound than the others. A shadow leaves less."""
    located, shares = fit.scene.located, fit.explanation.ping_agreement
    left = (np.abs(fit.explanation.residual) ** 2).sum(axis=(1, 2))
    outliers = located & (left > 1.6 * np.quantile(left[located], 0.25))
    outliers &= shares < 0.85 * np.quantile(shares[located], 0.75)
    if not outliers.any():
        return fit
    return refit(
        responses,
        fit.scene.with_emitters(outliers, np.nan),
        priors,
        fit.explanation.clutter,
        envelope_steps=0,
    )
