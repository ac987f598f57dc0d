"""Refits track, clock, walls and receivers together, by robust Gauss-Newton steps.

Each predicted path measures its own error twice. Its envelope is coarse but unambiguous. Its phase is fine,
once the envelopes have brought the scene within a fraction of a wavelength.
"""

from dataclasses import dataclass, replace

import numpy as np

from uwflow.arrays import Floats
from uwflow.peel.clock import Clock
from uwflow.peel.geometry.images import NO_WALL, Routes
from uwflow.peel.geometry.planes import Flags, Planes, dot, norm
from uwflow.peel.joint_fit.amplitudes import SHADOW, deaf_channels, recalibrate, with_heard_orders
from uwflow.peel.joint_fit.scene import Explanation, Scene, explain
from uwflow.peel.responses import Responses

# No arrival is trusted beyond this share of its amplitude, however strong: the model is not that good.
MODEL_ERROR = 0.04
# Radians by which hydrophones' phase responses may differ.
CHANNEL_PHASE = 0.3
# Each ping's own unknowns: x, y, z and when it left.
OWN = 4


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
    """An adjusted scene, and the sound that it explains."""

    scene: Scene
    explanation: Explanation


class Layout:
    """Where each unknown that pings share sits in one vector."""

    def __init__(self, scene: Scene) -> None:
        channels, walls = len(scene.receivers), len(scene.walls)
        ends = np.cumsum([0, 2, 3 * channels, 3 * walls, channels, walls])
        self.clock, self.receivers, self.walls, self.gains, self.reflections = map(slice, ends[:-1], ends[1:])
        self.size = int(ends[-1])


def _slopes(scene: Scene, found: Explanation, layout: Layout, pivot: Floats) -> tuple[Floats, Floats]:
    """Derivatives of each path's arrival by its ping's and the shared unknowns; and of its phase delay."""
    routes, rays = found.routes, found.rays
    rows = np.arange(len(routes))
    slopes = np.zeros((len(routes), OWN + layout.size))
    slopes[:, :3], slopes[:, 3], shared = -rays.leaving, 1, slopes[:, OWN:]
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
    phase_slopes[:, OWN + layout.gains.start :] = -turns / found.responses.wavenumber
    return slopes, phase_slopes


def measure(found: Explanation, priors: Priors, slack: float) -> tuple[Floats, Floats]:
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


def prior(
    scene: Scene, priors: Priors, layout: Layout, responses: Responses, damping: float = 1.0
) -> tuple[Floats, Floats]:
    """How far each shared unknown is from what was known, and the precision of that knowledge.

    What nothing is known of is only damped, to steps in proportion to `damping`.
    """
    tiny, given = 1e-4 * responses.wavelength, len(priors.walls)
    errors, offsets = np.ones(layout.size), np.zeros(layout.size)
    errors[layout.clock] = np.clip(
        priors.clock_errors, tiny / 100, damping * np.array([5, 0.5]) * responses.width
    )
    offsets[layout.clock] = priors.clock.first - scene.clock.first, priors.clock.period - scene.clock.period
    if scene.clock.is_free:
        errors[layout.clock], offsets[layout.clock] = tiny / 100, 0
    errors[layout.receivers] = max(priors.receiver_error, tiny)
    offsets[layout.receivers] = (priors.receivers - scene.receivers).ravel()
    wall_errors = damping * np.tile([0.2, 0.2, 30 * responses.width], (len(scene.walls), 1))
    wall_errors[:given] = np.maximum(priors.wall_errors, [1e-6, 1e-6, tiny])
    wall_offsets, now = np.zeros_like(wall_errors), scene.walls[:given]
    wall_offsets[:given, :2] = dot(now.tangents(), priors.walls.normals[:, None])
    wall_offsets[:given, 2] = priors.walls.clearance(priors.pivot) - now.clearance(priors.pivot)
    errors[layout.walls], offsets[layout.walls] = wall_errors.ravel(), wall_offsets.ravel()
    # Squaring forgives a hydrophone that is wired backwards.
    squares = scene.gains**2
    errors[layout.gains], offsets[layout.gains] = CHANNEL_PHASE, np.angle(squares.sum() * squares.conj()) / 2
    return offsets, errors**-2


@dataclass(frozen=True)
class Equations:
    """Each ping's normal equations, in its own unknowns and then the shared ones."""

    normal: Floats
    pull: Floats

    def eliminated(self, precisions: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """With pings eliminated one by one, so that the work grows only as their number.

        Given the prior precisions of a ping's own unknowns, it returns their covariances and how they follow
        the shared ones, by ping; and the matrix and the right side that are left for the shared ones.
        """
        inverses = np.linalg.inv(self.normal[:, :OWN, :OWN] + np.diag(precisions))
        follows = inverses @ self.normal[:, :OWN, OWN:]
        reduced = (self.normal[:, OWN:, OWN:] - self.normal[:, OWN:, :OWN] @ follows).sum(axis=0)
        pulled = self.pull[:, OWN:].sum(0) - np.einsum("kis,ki->s", follows, self.pull[:, :OWN])
        return np.asarray(inverses), follows, reduced, pulled


def equations(
    scene: Scene, found: Explanation, lateness: Floats, weights: Floats, pivot: Floats
) -> Equations:
    """From measurements by (envelope and perhaps phase, path)."""
    layout = Layout(scene)
    slopes = _slopes(scene, found, layout, pivot)
    bounds = np.searchsorted(found.routes.ping, np.arange(len(scene.emitters) + 1))
    normal = np.zeros((len(scene.emitters), OWN + layout.size, OWN + layout.size))
    pull = np.zeros(normal.shape[:2])
    for ping in np.flatnonzero(np.diff(bounds)):
        own = slice(bounds[ping], bounds[ping + 1])
        for kind in range(len(lateness)):
            weighted = slopes[kind][own].T * weights[kind, own]
            normal[ping] += weighted @ slopes[kind][own]
            pull[ping] += weighted @ lateness[kind, own]
    return Equations(normal, pull)


def shared_covariance(reduced: Floats, precisions: Floats) -> Floats:
    scale = np.outer(*[(np.diag(reduced).clip(0) + precisions) ** -0.5] * 2)
    return np.asarray(np.linalg.inv((reduced + np.diag(precisions)) * scale) * scale)


def _step(scene: Scene, found: Explanation, priors: Priors, slack: float, use_phase: bool) -> Scene:
    responses, layout = found.responses, Layout(scene)
    lateness, weights = (values[: 1 + use_phase] for values in measure(found, priors, slack))
    system = equations(scene, found, lateness, weights, priors.pivot)
    offsets, precisions = prior(scene, priors, layout, responses)
    damping = np.array([10, 10, 10, 10 if scene.clock.is_free else 1e-6]) * responses.width
    inverses, follows, reduced, pulled = system.eliminated(damping**-2)
    for _ in range(12):
        shared = shared_covariance(reduced, precisions) @ (pulled + precisions * offsets)
        strayed = norm((shared - offsets)[layout.receivers].reshape(-1, 3)) > priors.receiver_shift_limit
        if not strayed.any():
            break
        precisions[layout.receivers] *= np.repeat(1 + 2 * strayed, 3)
    moves, clock = (inverses @ system.pull[:, :OWN, None])[..., 0] - follows @ shared, scene.clock
    return replace(
        scene,
        emitters=scene.emitters + moves[:, :3],
        receivers=scene.receivers + shared[layout.receivers].reshape(-1, 3),
        gains=scene.gains * np.exp(1j * shared[layout.gains]),
        walls=scene.walls.moved(shared[layout.walls].reshape(-1, 3), priors.pivot),
        reflections=scene.reflections * np.exp(1j * shared[layout.reflections]),
        clock=Clock.free(clock.times(responses) + moves[:, 3])
        if clock.is_free
        else Clock(clock.first + shared[0], clock.period + shared[1]),
    )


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
            scene = recalibrate(scene, found, with_phase=scene.coherent and index <= envelope_steps)
            scene = with_heard_orders(scene, found) if index > envelope_steps else scene
            found = explain(responses, scene, routes, found.clutter)
        slack = 0.6 ** (index if index < envelope_steps else index - envelope_steps)
        scene, clutter = _step(scene, found, priors, slack, use_phase=index >= envelope_steps), found.clutter
    return Fit(scene, explain(responses, scene, routes, clutter))
