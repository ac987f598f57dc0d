"""The second rung: walls from the delays of echoes, with no use of their phases or of a clock."""

from dataclasses import replace

import numpy as np

from uwflow.arrays import Floats, Integers
from uwflow.peel.clock import Clock
from uwflow.peel.geometry.planes import Flags, Planes, echo_lengths, norm
from uwflow.peel.joint_fit.adjustment import Fit, Priors, adjust
from uwflow.peel.joint_fit.discovery import PINGS, voted_planes
from uwflow.peel.joint_fit.scene import Scene, explain
from uwflow.peel.joint_fit.survey import MOST_WALLS, first_scene
from uwflow.peel.responses import Responses, spread_out

# An echo is ranked against the sound at these delays from it, in widths of the spike.
BESIDE = 2.0 * np.append(np.arange(-17, -1), np.arange(2, 18))
# A real wall's echo is heard on about this share of its paths.
HEARD = 0.75
# Places within this many widths of each other hear much the same echoes, so together they count once.
ALIKE = 4.0
# The log-likelihood ratio that chance exceeds once in a thousand tests, and in a thousand searches of a
# million planes.
LEAST_FOR_ONE = np.log(1e3)
LEAST_FOR_A_SEARCH = np.log(1e9)


def _shares(points: Floats, reach: float) -> Floats:
    return np.asarray(1 / (norm(points[:, None] - points) < reach).sum(axis=1))


def _usual_power(fit: Fit, pings: Integers, directs: Floats, lags: Floats) -> Floats:
    """The median power that is left at these lags after the direct arrivals, over all paths.

    It takes out the reverberation's decay, and the ghosts of a pulse that did not compress cleanly.
    """
    responses, channels = fit.explanation.responses, np.arange(directs.shape[1])
    steps = np.arange(responses.traces.shape[-1]) * responses.step
    left = responses.read(
        fit.explanation.residual, pings[:, None, None], channels[:, None], directs[..., None] + steps
    )
    return np.asarray(
        np.interp(lags, steps, np.median(np.abs(left), axis=(0, 1)) ** 2).clip(responses.noise / 4)
    )


def evidence(fit: Fit, planes: Planes) -> tuple[Floats, Floats]:
    """For each plane, the log-likelihood ratio that the unexplained sound holds its echoes, and their power.

    Each echo is ranked among the samples beside it. By chance every rank is as likely, whatever the clutter
    is like. For a real wall, rank n is taken to be as likely as 1 / n².
    """
    scene, responses = fit.scene, fit.explanation.responses
    pings = spread_out(np.flatnonzero(scene.located), PINGS)
    emitters, channels = scene.emitters[pings], np.arange(len(scene.receivers))
    leaves = scene.clock.into_windows(responses)[pings, None]
    directs = leaves + norm(emitters[:, None] - scene.receivers)
    due = leaves[..., None] + echo_lengths(planes, emitters[:, None], scene.receivers)
    at = due[..., None] + np.append(0, BESIDE) * responses.width
    places = pings[:, None, None, None], channels[:, None, None], at
    heard = np.abs(responses.read(fit.explanation.residual, *places)) ** 2
    power = heard / _usual_power(fit, pings, directs, at - directs[..., None, None])
    odds = np.arange(1.0, at.shape[-1] + 1) ** -2
    ratios = np.log(1 - HEARD + HEARD * odds / odds.mean())[(power[..., 1:] >= power[..., :1]).sum(axis=-1)]
    weights = np.outer(*(_shares(points, ALIKE * responses.width) for points in (emitters, scene.receivers)))
    return np.einsum("pc,pcw->w", weights, ratios * (power[..., 0] > 0)), heard[..., 0].mean(axis=(0, 1))


def without_wall(fit: Fit, wall: int) -> Fit:
    scene = fit.scene.keeping_walls(np.arange(len(fit.scene.walls)) != wall)
    return Fit(scene, explain(fit.explanation.responses, scene, scene.routes(), fit.explanation.clutter))


def wall_support(fit: Fit) -> Floats:
    """Each wall's `evidence`, in the sound that the others leave. One that is behind another has none."""
    walls, routes = fit.scene.walls, fit.explanation.routes
    exposed = routes.walls[routes.order == 1, 0]
    return np.array(
        [
            evidence(without_wall(fit, wall), walls[wall])[0][0] * (wall in exposed)
            for wall in range(len(walls))
        ]
    )


def supported_walls(fit: Fit, priors: Priors) -> Flags:
    """Those that were given, and those that a search would not find by chance."""
    return np.asarray(
        (wall_support(fit) > LEAST_FOR_A_SEARCH) | (np.arange(len(fit.scene.walls)) < len(priors.walls))
    )


def on_envelopes(responses: Responses, scene: Scene, priors: Priors) -> Fit:
    scene = replace(scene, coherent=False)
    return adjust(responses, scene, priors, scene.routes(), envelope_steps=3, phase_steps=0)


def free_start(responses: Responses, emitters: Floats, priors: Priors) -> Scene:
    """With each ping at its position, leaving when its direct arrivals imply."""
    located, times = np.flatnonzero(np.isfinite(emitters[:, 0])), responses.starts.copy()
    times[located] = responses.departures(located, norm(emitters[located, None] - priors.receivers))
    return replace(first_scene(responses, priors, Clock.free(times), emitters), coherent=False)


def fit_echo_delays(responses: Responses, scene: Scene, priors: Priors) -> Fit:
    """Add the loudest wall that chance cannot explain, and refit, until none is left.

    A wall's double bounces are fainter than its single ones, so they are explained before they are tried.
    """
    fit = Fit(scene, explain(responses, scene, scene.routes()))
    if len(scene.walls):
        fit = on_envelopes(responses, scene, priors)
    while len(fit.scene.walls) < MOST_WALLS:
        planes = voted_planes(fit.scene, fit.explanation, Planes.surface(None), thorough=False)
        ratios, powers = evidence(fit, planes)
        if not (ratios > LEAST_FOR_A_SEARCH).any():
            break
        loudest = planes[np.argmax(powers * (ratios > LEAST_FOR_A_SEARCH))]
        grown = on_envelopes(responses, fit.scene.with_wall(loudest, 0.5), priors)
        if len(fit.scene.walls) not in grown.explanation.routes.walls:
            break
        fit = grown
    keep = supported_walls(fit, priors)
    return fit if keep.all() else on_envelopes(responses, fit.scene.keeping_walls(keep), priors)
