"""Refits track, clock, walls and receivers together, by robust Gauss-Newton steps.

Each predicted path measures its own error twice. Its envelope is coarse but unambiguous. Its phase is fine,
once the envelopes have brought the scene within a fraction of a wavelength.
"""

from dataclasses import dataclass, replace

import numpy as np

from uwflow.arrays import Floats
from uwflow.peel.direct.clock import Clock
from uwflow.peel.geometry.images import NO_WALL, Routes
from uwflow.peel.geometry.planes import Flags, Planes, dot, norm
from uwflow.peel.joint_fit.amplitudes import SHADOW, deaf_channels, recalibrate, with_heard_orders
from uwflow.peel.joint_fit.scene import Explanation, Scene, explain
from uwflow.peel.responses import Responses

# No arrival is trusted beyond this share of its amplitude, however strong: the model is not that good.
MODEL_ERROR = 0.04
# Radians by which hydrophones' phase responses may differ.
CHANNEL_PHASE = 0.3


@dataclass(frozen=True)
class Priors:
    """What was known beforehand, with standard deviations in metres and radians.

    Attributes:
        walls: The scene's first walls.
        wall_errors: By (wall, step of `Planes.moved`).
        clock_errors: Of the first emission and of the period.
        blocked: Direct paths to leave out, by (ping, channel).
        receiver_shift_limit: The furthest that a receiver may move.
    """

    receivers: Floats
    receiver_error: float
    walls: Planes
    wall_errors: Floats
    clock: Clock
    clock_errors: tuple[float, float]
    blocked: Flags | None = None
    receiver_shift_limit: float = np.inf

    @property
    def pivot(self) -> Floats:
        return np.asarray(self.receivers.mean(axis=0))


@dataclass(frozen=True)
class Fit:
    """An adjusted scene, with covariances of each emitter, of each wall's steps and of each receiver."""

    scene: Scene
    explanation: Explanation
    emitter_covariances: Floats
    wall_covariances: Floats
    receiver_covariances: Floats


class _Layout:
    """Where each unknown that pings share sits in one vector."""

    def __init__(self, channels: int, walls: int) -> None:
        ends = np.cumsum([0, 2, 3 * channels, 3 * walls, channels, walls])
        self.clock, self.receivers, self.walls, self.gains, self.reflections = map(slice, ends[:-1], ends[1:])
        self.size = int(ends[-1])


def _slopes(scene: Scene, found: Explanation, layout: _Layout, pivot: Floats) -> tuple[Floats, Floats]:
    """Derivatives of each path's arrival by its emitter and the shared unknowns; and of its phase delay."""
    routes, rays = found.routes, found.rays
    rows = np.arange(len(routes))
    slopes = np.zeros((len(routes), 3 + layout.size))
    slopes[:, :3], shared = -rays.leaving, slopes[:, 3:]
    shared[:, 0], shared[:, 1] = 1, found.responses.numbers[routes.ping]
    shared[rows[:, None], layout.receivers.start + 3 * routes.channel[:, None] + np.arange(3)] = rays.arriving
    turns = np.zeros((len(routes), layout.size - layout.gains.start))
    turns[rows, routes.channel] = 1
    tangents = scene.walls.tangents()
    for bounce, walls in enumerate(routes.walls.T):
        met = np.flatnonzero(walls != NO_WALL)
        lever = dot(tangents[walls[met]], rays.corners[met, bounce + 1, None] - pivot)
        steps = 2 * rays.cosines[met, bounce, None] * np.column_stack([-lever, np.ones(len(met))])
        shared[met[:, None], layout.walls.start + 3 * walls[met, None] + np.arange(3)] += steps
        turns[met, len(scene.receivers) + walls[met]] += 1
    phase_slopes = slopes.copy()
    phase_slopes[:, 3 + layout.gains.start :] = -turns / found.responses.wavenumber
    return slopes, phase_slopes


def _measure(found: Explanation, priors: Priors, slack: float) -> tuple[Floats, Floats]:
    """How late each path is, and the weight of that, by (envelope or phase, path)."""
    responses, seen, expected = found.responses, found.seen, found.expected
    width, size = responses.width, np.maximum(np.abs(expected), 1e-150)
    early, late = (np.maximum(np.abs(found.alone(side * width)), 1e-150) for side in (-1, 1))
    lateness = np.stack(
        [
            np.clip(width / 2 * np.log(late / early), -1.5 * width, 1.5 * width),
            -np.angle(seen * expected.conj()) / responses.wavenumber,
        ]
    )
    height = np.maximum(np.abs(seen), np.maximum(early, late))
    relative = found.path_clutter / (2 * size * np.minimum(height, size)) + MODEL_ERROR**2
    variances = relative * np.array([[2 * width**2], [responses.wavenumber**-2]])
    usable = np.abs(seen) > SHADOW * size
    usable = np.stack([height > SHADOW * size, usable]) & (
        height < 2 * size + 3 * np.sqrt(found.path_clutter)
    )
    usable &= ~deaf_channels(found)[found.routes.channel]
    if priors.blocked is not None:
        usable &= ~(priors.blocked[found.routes.ping, found.routes.channel] & (found.routes.order == 0))
    scales = 4 * variances + (slack * np.array([[width], [1 / responses.wavenumber]])) ** 2
    return lateness, usable / variances / (1 + lateness**2 / scales)


def _prior(scene: Scene, priors: Priors, layout: _Layout, responses: Responses) -> tuple[Floats, Floats]:
    """How far each shared unknown is from what was known, and the precision of that knowledge."""
    tiny, given = 1e-4 * responses.wavelength, len(priors.walls)
    errors, offsets = np.ones(layout.size), np.zeros(layout.size)
    errors[layout.clock] = np.clip(priors.clock_errors, tiny / 100, np.array([5, 0.5]) * responses.width)
    offsets[layout.clock] = priors.clock.first - scene.clock.first, priors.clock.period - scene.clock.period
    errors[layout.receivers] = max(priors.receiver_error, tiny)
    offsets[layout.receivers] = (priors.receivers - scene.receivers).ravel()
    # Walls that nothing is known of are only damped.
    wall_errors = np.tile([0.2, 0.2, 30 * responses.width], (len(scene.walls), 1))
    wall_errors[:given] = np.maximum(priors.wall_errors, [1e-6, 1e-6, tiny])
    wall_offsets, now = np.zeros_like(wall_errors), scene.walls[:given]
    wall_offsets[:given, :2] = dot(now.tangents(), priors.walls.normals[:, None])
    wall_offsets[:given, 2] = priors.walls.clearance(priors.pivot) - now.clearance(priors.pivot)
    errors[layout.walls], offsets[layout.walls] = wall_errors.ravel(), wall_offsets.ravel()
    # Squaring forgives a hydrophone that is wired backwards.
    squares = scene.gains**2
    errors[layout.gains], offsets[layout.gains] = CHANNEL_PHASE, np.angle(squares.sum() * squares.conj()) / 2
    return offsets, errors**-2


def _step(scene: Scene, found: Explanation, priors: Priors, slack: float, use_phase: bool) -> Fit:
    """One step. Emitters are eliminated ping by ping, so the work grows only as their number."""
    responses, layout = found.responses, _Layout(len(scene.receivers), len(scene.walls))
    lateness, weights = _measure(found, priors, slack)
    slopes = _slopes(scene, found, layout, priors.pivot)
    bounds = np.searchsorted(found.routes.ping, np.arange(len(scene.emitters) + 1))
    normal = np.zeros((len(scene.emitters), 3 + layout.size, 3 + layout.size))
    pull = np.zeros(normal.shape[:2])
    for ping in np.flatnonzero(np.diff(bounds)):
        own = slice(bounds[ping], bounds[ping + 1])
        for kind in range(1 + use_phase):
            weighted = slopes[kind][own].T * weights[kind, own]
            normal[ping] += weighted @ slopes[kind][own]
            pull[ping] += weighted @ lateness[kind, own]
    offsets, precisions = _prior(scene, priors, layout, responses)
    inverses = np.linalg.inv(normal[:, :3, :3] + np.eye(3) / (10 * responses.width) ** 2)
    follows = inverses @ normal[:, :3, 3:]
    reduced = (normal[:, 3:, 3:] - normal[:, 3:, :3] @ follows).sum(axis=0)
    pulled = pull[:, 3:].sum(0) - np.einsum("kis,ki->s", follows, pull[:, :3])
    for _ in range(12):
        scale = np.outer(*[(np.diag(reduced) + precisions) ** -0.5] * 2)
        covariance = np.linalg.inv((reduced + np.diag(precisions)) * scale) * scale
        shared = covariance @ (pulled + precisions * offsets)
        strayed = norm((shared - offsets)[layout.receivers].reshape(-1, 3)) > priors.receiver_shift_limit
        if not strayed.any():
            break
        precisions[layout.receivers] *= np.repeat(1 + 2 * strayed, 3)
    moves = (inverses @ pull[:, :3, None])[..., 0] - follows @ shared
    moved = Scene(
        scene.emitters + moves,
        scene.receivers + shared[layout.receivers].reshape(-1, 3),
        scene.gains * np.exp(1j * shared[layout.gains]),
        scene.walls.moved(shared[layout.walls].reshape(-1, 3), priors.pivot),
        scene.reflections * np.exp(1j * shared[layout.reflections]),
        Clock(scene.clock.first + shared[0], scene.clock.period + shared[1]),
        scene.orders,
    )

    def blocks(part: slice) -> Floats:
        count = (part.stop - part.start) // 3
        return np.asarray(np.einsum("aiaj->aij", covariance[part, part].reshape(count, 3, count, 3)))

    emitters = inverses + follows @ covariance @ follows.transpose(0, 2, 1)
    return Fit(moved, found, emitters, blocks(layout.walls), blocks(layout.receivers))


def adjust(
    responses: Responses,
    scene: Scene,
    priors: Priors,
    routes: Routes,
    clutter: Floats | None = None,
    *,
    envelope_steps: int,
    phase_steps: int,
) -> Fit:
    """Take `envelope_steps` on envelopes alone, then `phase_steps` with phases too, as the loss narrows."""
    for index in range(envelope_steps + phase_steps):
        found = explain(responses, scene, routes, clutter)
        if index in (0, envelope_steps, envelope_steps + phase_steps - 1):
            scene = recalibrate(scene, found, with_phase=index <= envelope_steps)
            scene = with_heard_orders(scene, found) if index > envelope_steps else scene
            found = explain(responses, scene, routes, found.clutter)
        slack = 0.6 ** (index if index < envelope_steps else index - envelope_steps)
        fit = _step(scene, found, priors, slack, use_phase=index >= envelope_steps)
        scene, clutter = fit.scene, found.clutter
    return replace(fit, explanation=explain(responses, scene, routes, clutter))
