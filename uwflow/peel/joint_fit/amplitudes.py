"""The receivers' gains and the walls' reflections, measured on the paths that no occluder blocks."""

from dataclasses import replace

import numpy as np

from uwflow.arrays import Complexes, Floats
from uwflow.peel.clock import Clock
from uwflow.peel.geometry.planes import Flags
from uwflow.peel.joint_fit.scene import Explanation, Scene
from uwflow.peel.responses import Responses

# An arrival below this share of its prediction is blocked, or bent round an edge, and measures nothing.
SHADOW = 0.35
# Multiples of one order are absent if they are heard at less than this share of their prediction...
ABSENT = 0.2
# ...which is judged only when, together, they should be this far above the clutter.
LEAST_TO_JUDGE = 200.0
# A wall's single bounces are mostly in shadow if its double ones imply this many times their reflection.
OUTSHONE = 1.5
# Routes that only cross other echoes by chance agree less well than this in phase.
IN_STEP = 0.7
# Clutter reaches this many times its mean power once in 400 tries.
PLAIN = 6.0
# Other echoes cross up to this share of a receiver's blocked paths by chance.
DEAF = 0.1


def first_gains(responses: Responses, clock: Clock, emitters: Floats, receivers: Floats) -> Complexes:
    """From the first arrivals that came when due.

    A receiver with none is taken to be like the others. So is one whose direct sound is faint beside its
    echoes, for that is a shadow and not a low gain.
    """
    arrivals, amplitudes = responses.first_arrivals
    levels = amplitudes * (arrivals - clock.into_windows(responses)[:, None])
    direct = np.abs(clock.lateness(responses, emitters, receivers)) < 2 * responses.width
    if not direct.any():
        direct[:5] = True
    chosen = [levels[own, channel] if own.any() else levels[direct] for channel, own in enumerate(direct.T)]
    gains = np.array([np.median(values.real) + 1j * np.median(values.imag) for values in chosen])
    delays, power = np.arange(responses.traces.shape[-1]) * responses.step, np.abs(responses.traces) ** 2
    is_late = delays > arrivals[..., None] + 4 * responses.width
    echoes = np.sqrt(((power - responses.noise) * is_late).sum(axis=(0, 2)).clip(1e-300))
    contrasts = np.abs(gains) / echoes
    is_shaded = contrasts < SHADOW * np.median(contrasts)
    return np.where(is_shaded, gains[np.argsort(np.abs(gains))[len(gains) // 2]], gains)


def deaf_channels(found: Explanation) -> Flags:
    """The receivers that hear none of their plain arrivals. What they seem to hear of faint ones is noise."""
    channels, size = found.residual.shape[1], np.abs(found.expected)
    plain = (SHADOW * size) ** 2 > PLAIN * found.path_clutter
    due = np.bincount(found.routes.channel, plain, channels)
    heard = np.bincount(found.routes.channel, plain & (np.abs(found.seen) > SHADOW * size), channels)
    return np.asarray(heard < DEAF * due)


def _typical(ratios: Complexes, with_phase: bool) -> complex:
    """The ratio of seen to expected that unblocked paths share."""
    if not len(ratios):
        return 1
    sizes = np.abs(ratios)
    lit = ratios[sizes >= SHADOW * np.quantile(sizes, 0.75)]
    turn = np.exp(1j * np.angle(lit.sum())) if with_phase else 1
    return complex(np.clip(np.median(np.abs(lit)), 0.3, 3) * turn)


def _stacked_ratio(found: Explanation, ratios: Complexes, chosen: Flags, with_phase: bool) -> complex | None:
    """`_typical` for echoes too faint to measure singly: each route's are first stacked along the track."""
    routes, weights = found.routes[chosen], (np.abs(found.expected) ** 2 / found.path_clutter)[chosen]
    group = routes.groups()
    totals, weighted = np.bincount(group, weights), weights * ratios[chosen]
    sums = np.bincount(group, weighted.real) + 1j * np.bincount(group, weighted.imag)
    clear = np.abs(sums) ** 2 > 9 * totals
    if clear.sum() < 4 or abs((sums / np.abs(sums).clip(1e-300))[clear].mean()) < IN_STEP:
        return None
    return _typical(np.asarray(sums / totals.clip(1e-300), complex)[clear], with_phase)


def _gain_changes(scene: Scene, found: Explanation, ratios: Complexes, with_phase: bool) -> Complexes:
    """From each receiver's direct paths, or from its echoes if those paths are in shadow.

    Echoes cannot tell a gain from a reflection, so they only bring a receiver up to the best direct one.
    """
    order, own = found.routes.order, found.routes.channel == np.arange(len(scene.gains))[:, None]
    is_lit = np.abs(ratios) > SHADOW
    direct = own & (order == 0) & (is_lit | ~is_lit[order == 0].any())
    changes = np.array([_typical(ratios[paths], with_phase) for paths in direct], complex)
    ceilings = np.abs(scene.gains * changes)[direct.any(axis=1)].max(initial=0) / np.abs(scene.gains)
    for channel, ceiling in enumerate(ceilings if scene.coherent else ()):
        echoes = _stacked_ratio(found, ratios, own[channel] & (order > 0) & (order < 3), with_phase)
        if echoes and ceiling and (not direct[channel].any() or SHADOW * abs(echoes) > abs(changes[channel])):
            changes[channel] = echoes * min(ceiling / abs(echoes), 1)
    return changes


def recalibrate(scene: Scene, found: Explanation, with_phase: bool) -> Scene:
    """With gains from the direct paths and reflections from the single bounces, or if blocked from echoes."""
    routes, order = found.routes, found.routes.order
    ratios = found.seen / np.where(found.expected == 0, 1, found.expected)
    gains, changes = _gain_changes(scene, found, ratios, with_phase), np.ones_like(scene.reflections)
    ratios = ratios / gains[routes.channel]
    for wall in range(len(changes)):
        own = (routes.walls == wall).any(axis=1)
        changes[wall] = _typical(ratios[own & (order == 1)], with_phase)
        if scene.coherent and scene.orders[2] == 1:
            doubles = _stacked_ratio(found, ratios, own & (order < 3), with_phase) or 0
            changes[wall] = doubles if abs(doubles) > OUTSHONE * abs(changes[wall]) else changes[wall]
    reflections = scene.reflections * changes
    return replace(
        scene, gains=scene.gains * gains, reflections=reflections / np.maximum(np.abs(reflections), 1)
    )


def with_heard_orders(scene: Scene, found: Explanation) -> Scene:
    """With double or triple bounces all but left out, if the sound does not hold them."""
    orders = list(scene.orders)
    for order in range(2, len(orders)):
        chosen = found.routes.order == order
        full = found.expected[chosen] / orders[order]
        if (np.abs(full) ** 2 / found.path_clutter[chosen]).sum() > LEAST_TO_JUDGE:
            share = np.vdot(full, found.seen[chosen]).real / np.vdot(full, full).real
            orders[order] = 1.0 if share > ABSENT else 1e-3
    return replace(scene, orders=tuple(orders))
