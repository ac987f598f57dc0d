"""Proposes the next wall from the sound that a scene leaves unexplained, and judges the walls that it has."""

import numpy as np

from uwflow.arrays import Floats
from uwflow.peel.geometry.cotans import candidates
from uwflow.peel.geometry.images import real_routes, trace
from uwflow.peel.geometry.planes import Planes, norm
from uwflow.peel.geometry.votes import Echoes
from uwflow.peel.joint_fit.scene import AMPLITUDE_SPREAD, Explanation, Scene
from uwflow.peel.responses import spread_out

PEAKS = 10
LATE_PEAKS = 3
CANDIDATES = 40
# Walls are sought on at most this many pings, spread along the track.
PINGS = 24


def unexplained_echoes(scene: Scene, found: Explanation, thorough: bool) -> Echoes:
    """The residual's peaks. Each votes with the geometric mean of its height and its implied reflection."""
    responses, pings = found.responses, spread_out(np.flatnonzero(scene.located), PINGS)
    emission_offsets = scene.clock.into_windows(responses)[pings, None]
    direct = norm(scene.emitters[pings, None] - scene.receivers)
    places, heights = responses.peaks(
        found.residual[pings], PEAKS, emission_offsets + direct + responses.width
    )
    if thorough and responses.traces.shape[-1] * responses.step > 0.9 * responses.period:
        # A far wall's echo may come after the next ping has left.
        later, head = np.minimum(pings + 1, len(scene.emitters) - 1), responses.traces.shape[-1] // 3
        more, tops = responses.peaks(found.residual[later, :, :head], LATE_PEAKS, 0 * direct)
        tops[~scene.located[later] | (np.diff(responses.numbers[[pings, later]], axis=0)[0] != 1)] = 0
        more += (responses.starts[later] - responses.starts[pings])[:, None, None]
        places, heights = np.dstack([places, more]), np.dstack([heights, tops])
    row, channel, _ = np.nonzero(heights)
    lengths = (places - emission_offsets[..., None])[heights > 0]
    reflections = np.minimum(heights[heights > 0] * lengths / np.abs(scene.gains[channel]), 1)
    weights = reflections * np.sqrt(lengths.min(initial=np.inf) / lengths)
    return Echoes(scene.emitters[pings[row]], scene.receivers[channel], lengths, weights)


def _with_double_bounces(echoes: Echoes, scene: Scene) -> Echoes:
    """Each echo again as if from the emitter's image in each wall, so that shadowed walls get votes."""
    sources = np.concatenate([echoes.emitters[None], scene.walls.images(echoes.emitters).swapaxes(0, 1)])
    source, echo = np.nonzero(norm(sources - echoes.receivers) < echoes.lengths)
    return Echoes(sources[source, echo], echoes.receivers[echo], echoes.lengths[echo], echoes.weights[echo])


def _square_to(walls: Planes) -> Floats:
    """Normals opposite to each wall's, or square to two: where built walls most often are."""
    crossed = np.cross(walls.normals[:, None], walls.normals).reshape(-1, 3)
    crossed = crossed[norm(crossed) > 0.5]
    normals = np.vstack([walls.normals, -walls.normals, crossed / norm(crossed)[:, None]])
    is_new = ~np.tril(normals @ normals.T > np.cos(np.radians(3)), -1).any(axis=1)
    return np.asarray(normals[len(walls) :][is_new[len(walls) :]])


def _stack(scene: Scene, found: Explanation, plane: Planes, order: int) -> tuple[float, complex]:
    """The energy that a new wall's paths would take from the residual, and its reflection.

    Each receiver's paths add in phase, but receivers add in power, as their positions may still be wrong.
    """
    trial, responses = scene.with_wall(plane, 1), found.responses
    routes = real_routes(trial.emitters, trial.receivers, trial.walls, order)
    routes = routes[(routes.walls == len(scene.walls)).any(axis=1)]
    rays = trace(routes, trial.emitters, trial.receivers, trial.walls)
    window, at = responses.place(scene.arrivals(responses, routes, rays))
    expected = trial.expected(routes, rays)
    products = responses.read(found.residual, window, routes.channel, at) * expected.conj()
    groups = routes.channel * 2 + (routes.order > 1)
    sums = np.bincount(groups, products.real, 1) + 1j * np.bincount(groups, products.imag, 1)
    powers = np.maximum(np.bincount(groups, np.abs(expected) ** 2, 1), 1e-300)
    energies = np.abs(sums) ** 2 / powers
    # A wall behind an occluder is heard mostly in double bounces.
    kind = slice(int(energies[1::2].sum() > 2 * energies[::2].sum()), None, 2)
    size = np.abs(sums[kind]).sum() / powers[kind].sum()
    return float(energies.sum()), complex(size * np.exp(1j * np.angle(sums[kind].sum())))


def voted_planes(scene: Scene, found: Explanation, refused: Planes, thorough: bool) -> Planes:
    """The new planes for which the peaks of the unexplained sound vote most."""
    echoes, width = unexplained_echoes(scene, found, thorough), found.responses.width
    if len(echoes) < 4:
        return Planes.surface(None)
    voters = _with_double_bounces(echoes, scene) if thorough else echoes
    planes = candidates(voters, echoes.points, 0.6 * width, CANDIDATES, hunches=_square_to(scene.walls))
    middle, known = echoes.points.mean(axis=0), scene.walls + refused
    taken = known
    for index in range(len(planes)):
        if not planes[index].is_among(taken, middle, width):
            taken += planes[index]
    return taken[len(known) :]


def proposals(
    scene: Scene, found: Explanation, count: int, refused: Planes, thorough: bool
) -> list[tuple[Planes, complex]]:
    """Likely new walls with their reflections, best first: voted for on envelopes, and ranked on phases."""
    planes = voted_planes(scene, found, refused, thorough)
    fresh = [planes[index] for index in range(len(planes))]
    if not thorough:
        fresh = sorted(fresh, key=lambda plane: -_stack(scene, found, plane, order=1)[0])[: 4 * count]
    stacks = [_stack(scene, found, plane, order=2) for plane in fresh]
    ranked = sorted(zip(stacks, fresh, strict=True), key=lambda proposal: -proposal[0][0])
    return [(plane, reflection) for (energy, reflection), plane in ranked[:count] if energy > 0]


def wall_evidence(found: Explanation, walls: int) -> tuple[Floats, Floats]:
    """For each wall's single and double bounces: their coherence with the prediction, and their stack.

    The stack is in units of the clutter. In the coherence, the clutter's own power is not counted, and all
    paths well above it count alike, so that a shadow on the strongest few does not hide the wall.
    """
    order, clutter, power = found.routes.order, found.path_clutter, np.abs(found.expected) ** 2
    meets = (found.routes.walls[:, None] == np.arange(walls)[:, None]).any(axis=-1) & (order <= 2)[:, None]
    products = (found.seen * found.expected.conj()).real

    def sums(weights: Floats) -> tuple[Floats, Floats]:
        return np.maximum(products * weights @ meets, 0), np.maximum(power * weights @ meets, 1e-150)

    shared, due = sums(1 / clutter)
    stack, weights = shared**2 / due, 1 / (clutter + AMPLITUDE_SPREAD**2 * power)
    shared, due = sums(weights)
    heard = np.maximum(
        (np.abs(found.seen) ** 2 - clutter) * weights @ meets, np.maximum(shared**2 / due, 1e-150)
    )
    return shared / np.sqrt(heard * due), stack
