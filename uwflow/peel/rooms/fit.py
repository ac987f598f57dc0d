"""Walls fitted together to their single and multiple bounces, and the evidence for them."""

from dataclasses import replace

import numpy as np

from uwflow.arrays import Floats
from uwflow.peel.geometry.images import NO_WALL
from uwflow.peel.geometry.planes import Planes, dot, own_blocks
from uwflow.peel.rooms.likelihood import FREEDOM, Match, Room, echo_routes, match, total_gain
from uwflow.peel.rooms.peaks import Peaks
from uwflow.peel.rooms.prior import Prior, prior_of

# An echo's error starts as this share of an arrival's width, with the weight of so many echoes.
FIRST_ERROR = 1 / 4
FIRST_WEIGHT = 2.0
# However well they fit, peaks are not believed to better than this share.
LEAST_ERROR = 1 / 20
STEPS = 3


def empty_room(peaks: Peaks) -> Room:
    return Room(Planes.surface(None), np.empty(0), max(FIRST_ERROR * peaks.width, peaks.error))


def _slopes(peaks: Peaks, walls: Planes, found: Match) -> Floats:
    """Each path's derivatives, by (route, wall and step). A wall that recedes adds twice the cosine."""
    met, levers = found.routes.walls, found.rays.corners[:, 1:-1] - peaks.pivot
    tilts = -np.einsum("rbti,rbi->rbt", walls.tangents()[met], levers)
    moves = 2 * found.rays.cosines[..., None] * np.concatenate([tilts, np.ones((*met.shape, 1))], axis=-1)
    is_met = (met[..., None] == np.arange(len(walls))) & (met[..., None] != NO_WALL)
    return np.asarray(np.einsum("rbw,rbs->rws", is_met, moves).reshape(len(met), 3 * len(walls)))


def _precisions(found: Match, error: float) -> Floats:
    """The weight of each misfit in a step of expectation-maximisation, by (route, neighbour)."""
    return np.asarray(
        found.weights[:, None] * found.claims * (FREEDOM + 1) / (FREEDOM * error**2 + found.misfits**2)
    )


def _loosest(peaks: Peaks, walls: Planes) -> Floats:
    """The information that a wall is known to a radian and to its own distance, which keeps steps finite."""
    reach = np.maximum(np.abs(walls.clearance(peaks.pivot)), peaks.width)
    return np.diag(np.stack([reach**0, reach**0, reach**-2], axis=1).ravel())


def _step(peaks: Peaks, room: Room, found: Match, prior: Prior) -> tuple[Floats, float]:
    """The step towards the most probable walls, and the log of the prior's mass that the peaks leave them.

    That mass is Laplace's approximation. Each wall takes the part of the prior that leaves it the most.
    """
    walls, rows = room.walls, np.arange(len(room.walls))
    slopes, precisions = _slopes(peaks, walls, found), _precisions(found, room.error)
    information = slopes.T * precisions.sum(axis=1) @ slopes + _loosest(peaks, walls)
    gradient = (slopes.T @ (precisions * found.misfits).sum(axis=1)).reshape(-1, 3)
    # The prior as a quadratic form in each wall's steps, by (wall, part, ...). The third step turns nothing.
    turns = np.concatenate([walls.tangents(), np.zeros((len(walls), 1, 3))], axis=1)[:, None]
    strains = prior.stiffnesses @ walls.normals[:, None, :, None]
    levels = prior.levels - dot(strains[..., 0], walls.normals[:, None]) / 2
    pulls, stiffnesses = -(turns @ strains)[..., 0], turns @ prior.stiffnesses @ turns.swapaxes(2, 3)
    curvatures, forces = own_blocks(information)[:, None] + stiffnesses, gradient[:, None] + pulls
    rises = dot(forces, np.linalg.solve(curvatures, forces[..., None])[..., 0])
    masses = levels + (rises - np.linalg.slogdet(curvatures)[1]) / 2
    # A part far from the normal is out of reach of this quadratic form.
    best = rows, np.where(levels > levels[:, :1] - 50, masses, -np.inf).argmax(axis=1)
    information.reshape(len(walls), 3, len(walls), 3)[rows, :, rows] += stiffnesses[best]
    steps = np.linalg.solve(information, forces[best].ravel())
    return steps.reshape(-1, 3), levels[best].sum() - np.linalg.slogdet(information / (2 * np.pi))[1] / 2


def _error(peaks: Peaks, found: Match, error: float, unknowns: int) -> float:
    squares = (_precisions(found, error) * found.misfits**2).sum() * error**2
    count = max(found.weights @ found.claims.sum(axis=1) - unknowns, 0)
    scale = np.sqrt((squares + FIRST_WEIGHT * empty_room(peaks).error ** 2) / (count + FIRST_WEIGHT))
    return float(max(scale, LEAST_ERROR * peaks.width, peaks.error))


def fit_room(peaks: Peaks, room: Room, steps: int = STEPS) -> Room:
    """Refine the walls and the error from these starting values."""
    if not len(room.walls):
        return empty_room(peaks)
    routes, prior = echo_routes(peaks, room.walls), prior_of(room.walls, peaks.pivot)
    for _ in range(steps):
        found = match(peaks, room, routes)
        walls = room.walls.moved(_step(peaks, room, found, prior)[0], peaks.pivot)
        room = Room(walls, room.signs, _error(peaks, found, room.error, 3 * len(walls)))
    if (room.walls.clearance(np.vstack([peaks.source, peaks.receivers])) <= 0).any():
        return replace(room, evidence=-np.inf)
    found = match(peaks, room, None if steps else routes)
    prior_mass = _step(peaks, room, found, prior_of(room.walls, peaks.pivot) if steps else prior)[1]
    return replace(room, evidence=total_gain(found) + prior_mass)


def covariances(peaks: Peaks, room: Room) -> Floats:
    """Of each wall's steps, by (wall, step, step), from the peaks alone: the prior narrows nothing.

    Besides its own error, a path shares those of its receiver's position, of the source's, and of the delay
    that its channel and all channels are picked with. Those do not average out. Each is taken to be as large
    as the misfit that is observed, whose variance is Student's.
    """
    found = match(peaks, room)
    slopes = _slopes(peaks, room.walls, found)
    weighted = slopes.T * _precisions(found, room.error).sum(axis=1)
    inverse = np.linalg.inv(weighted @ slopes + _loosest(peaks, room.walls))
    is_own = found.routes.channel[:, None] == np.arange(len(peaks.receivers))
    ones = np.ones((len(slopes), 1))
    by_channel = is_own[..., None] * np.hstack([found.rays.arriving, ones])[:, None]
    shared = np.hstack([by_channel.reshape(len(slopes), -1), found.rays.leaving, ones])
    moves = room.error * inverse @ weighted @ shared
    return own_blocks(inverse + moves @ moves.T) * FREEDOM / (FREEDOM - 2)
