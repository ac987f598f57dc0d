"""The default method: find a wall, refit everything, locate more pings, and go round again."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from uwflow.arrays import Floats
from uwflow.peel.clock import Clock
from uwflow.peel.geometry.planes import Planes
from uwflow.peel.joint_fit.adjustment import Fit, Priors, adjust
from uwflow.peel.joint_fit.amplitudes import first_gains
from uwflow.peel.joint_fit.diagnostics import is_settled
from uwflow.peel.joint_fit.discovery import proposals, wall_evidence
from uwflow.peel.joint_fit.following import first_tracks
from uwflow.peel.joint_fit.repair import (
    drop_outlying_pings,
    extend_track,
    fix_cycle_slips,
    refit,
    retrace_track,
    smooth_kinks,
)
from uwflow.peel.joint_fit.scene import Scene, explain
from uwflow.peel.responses import Responses

MOST_WALLS = 10
TRIALS = 3
# A wall is real if its echoes match their predicted amplitudes and phases this well...
LEAST_COHERENCE = 0.7
# ...and stack this far above the clutter. A search of pure noise reaches about 20.
LEAST_STACK = 50.0
# A wall that an occluder half hides shows only this share of that evidence. It is taken if the user counts
# more walls, or if it leaves less than the second share of the unexplained power.
HALF_HIDDEN = 0.78
LEFT_BY_A_WALL = 0.9
# With this many times that evidence, no wider search is made for a better wall.
CONCLUSIVE = 1.2
# Above this excess power there are echoes still to explain, and a refused wall earns a second search.
COMPLETE = 1.2
# A scene that is not settled may have grown from a wrong start, so this many others are tried.
OTHER_STARTS = 4
# Any added wall takes up a little sound, so a rival must leave less by this factor to win.
TIE = 1.03
# While walls are missing, their echoes can drag a shadowed receiver away. It is held within so many errors.
RECEIVER_SHIFT_LIMIT = 4.0


def first_scene(responses: Responses, priors: Priors, clock: Clock, emitters: Floats) -> Scene:
    """With the known walls, and gains from the direct arrivals."""
    gains = first_gains(responses, clock, emitters, priors.receivers)
    # Until they are measured, a level plane overhead is taken for water's surface and the rest for solids.
    reflections = np.where(priors.walls.normals[:, 2] > 0.99, -0.9, 0.5).astype(complex)
    return Scene(emitters, priors.receivers, gains, priors.walls, reflections, clock)


def seek_first_pings(responses: Responses, priors: Priors, region: Floats) -> Scene:
    """A start from the known walls and the known clock alone."""
    scene = first_scene(responses, priors, priors.clock, np.full((len(responses.starts), 3), np.nan))
    fits = [
        smooth_kinks(
            responses,
            adjust(responses, track, priors, track.routes(), envelope_steps=3, phase_steps=3),
            priors,
        )
        for use_phase in (False, True)
        for track in first_tracks(responses, scene, region, use_phase)
    ]
    return min(fits, key=lambda fit: fit.explanation.misfit).scene


def real_walls(fit: Fit) -> Floats:
    """Each wall's evidence as a share of what is asked of it, so that 1 or more is real."""
    coherence, stack = wall_evidence(fit.explanation, len(fit.scene.walls))
    return np.asarray(np.minimum(coherence / LEAST_COHERENCE, stack / LEAST_STACK))


def _is_better(grown: Fit, fit: Fit, is_short: bool) -> bool:
    """Whether the last wall is real. Less is asked of it if the scene is short of the user's count."""
    left = grown.explanation.misfit / fit.explanation.misfit
    return bool(
        left < 1 and real_walls(grown)[-1] >= (HALF_HIDDEN if is_short or left < LEFT_BY_A_WALL else 1)
    )


def _add_next_wall(
    responses: Responses, fit: Fit, priors: Priors, refused: Planes, is_short: bool
) -> tuple[Fit | None, Planes]:
    """Try the best proposals. Return the real one that leaves the least sound, and all that were tried."""
    grown, tried = list[Fit](), Planes.surface(None)
    for thorough in (False, True):
        trials = []
        for plane, reflection in proposals(fit.scene, fit.explanation, TRIALS - thorough, refused, thorough):
            scene, tried = fit.scene.with_wall(plane, reflection), tried + plane
            trial = adjust(
                responses,
                scene,
                priors,
                scene.routes(order=2 + thorough),
                fit.explanation.clutter,
                envelope_steps=2,
                phase_steps=3,
            )
            # A proposal that slides onto a known wall takes that wall's evidence for its own.
            walls = trial.scene.walls
            if not walls[-1].is_among(walls[:-1], priors.pivot, responses.width):
                trials.append(trial)
        if trials:
            best = min(
                trials,
                key=lambda candidate: (
                    real_walls(candidate)[-1] < HALF_HIDDEN,
                    candidate.explanation.misfit,
                ),
            )
            best = refit(responses, best.scene, priors, best.explanation.clutter)
            tried += best.scene.walls[-1]
            if _is_better(best, fit, is_short):
                grown.append(best)
        if not len(fit.scene.walls) or any(real_walls(candidate)[-1] > CONCLUSIVE for candidate in grown):
            break
    return min(grown, key=lambda candidate: candidate.explanation.misfit, default=None), tried


def _prune_walls(responses: Responses, fit: Fit, priors: Priors) -> Fit:
    """Without the walls that prove to be multiples or twins, or that hide more than they explain."""
    walls, found, keep = fit.scene.walls, fit.explanation, real_walls(fit) >= HALF_HIDDEN
    keep[: len(priors.walls)] = True
    for wall in range(len(priors.walls), len(walls)):
        others = fit.scene.keeping_walls(np.arange(len(walls)) != wall)
        is_twin = walls[wall].is_among(walls[:wall][keep[:wall]], priors.pivot, responses.width)
        keep[wall] &= (
            not is_twin and explain(responses, others, others.routes(), found.clutter).misfit > found.misfit
        )
    return fit if keep.all() else refit(responses, fit.scene.keeping_walls(keep), priors, found.clutter)


def _add_all_walls(
    responses: Responses, fit: Fit, priors: Priors, walls: int | None
) -> tuple[Fit, list[float]]:
    """Add walls until no more are real, with the excess power after each. One receiver finds none.

    It locates more pings after each wall.
    """
    fit = extend_track(responses, fit, priors, patience=1)
    history, refused, refusals = [fit.explanation.excess], Planes.surface(None), 0
    while len(priors.receivers) > 1 and len(history) <= 2 * max(MOST_WALLS, walls or 0):
        is_short = len(fit.scene.walls) < (walls or 0)
        grown, tried = _add_next_wall(responses, fit, priors, refused, is_short)
        if grown is not None:
            fit = _prune_walls(responses, grown, priors)
            fit = extend_track(responses, fit, priors, patience=1)
            history.append(fit.explanation.excess)
            continue
        refused, refusals = refused + tried, refusals + 1
        if not len(tried) or refusals > (3 if is_short else fit.explanation.excess > COMPLETE):
            break
    return fit, history


def survey(responses: Responses, scene: Scene, priors: Priors, walls: int | None) -> tuple[Fit, Floats]:
    """Grow a scene until no further wall is real, and return it with the excess power after each round.

    A count of `walls` only makes the search try harder while it has fewer.
    """
    bounded = replace(
        priors,
        receiver_shift_limit=RECEIVER_SHIFT_LIMIT * priors.receiver_error + 1e-3 * responses.wavelength,
    )
    fit = adjust(responses, scene, bounded, scene.routes(order=1), envelope_steps=5, phase_steps=4)
    if len(scene.walls) > len(priors.walls):
        fit = _prune_walls(responses, refit(responses, fit.scene, bounded, None), bounded)
    fit, history = _add_all_walls(responses, fit, bounded, walls)
    if len(scene.receivers) > 1:
        fit = _prune_walls(responses, fix_cycle_slips(responses, fit, priors), priors)
    for _ in range(2):
        fit = smooth_kinks(responses, extend_track(responses, fit, priors, patience=6), priors)
    # With few receivers even a wrong position meets many echoes, so agreement alone does not show it.
    if len(scene.receivers) < 4:
        for _ in range(2):
            fit = smooth_kinks(responses, retrace_track(responses, fit, priors), priors)
        fit = drop_outlying_pings(responses, fit, priors)
    return fit, np.array([*history, fit.explanation.excess])


def best_survey(
    responses: Responses, starts: Iterable[Scene], priors: Priors, walls: int | None
) -> tuple[Fit, Floats] | None:
    """Survey from each start until one explains the sound, or else keep the best."""
    surveys, best = list[tuple[Fit, Floats]](), None
    for start in islice(starts, 1 + OTHER_STARTS):
        with_clock, scene = replace(priors, clock=start.clock), replace(start, coherent=True)
        surveys.append(survey(responses, scene, with_clock, walls))
        left = np.array([fit.explanation.left for fit, _ in surveys])
        best = surveys[np.argmax(left < TIE * left.min())]
        if is_settled(best[0]):
            break
    return best
