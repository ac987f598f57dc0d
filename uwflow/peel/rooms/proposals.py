"""Planes worth fitting as one more wall, from the peaks that the known walls leave unexplained."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from uwflow.arrays import Floats, Integers
from uwflow.peel.geometry.planes import Planes, dot, norm, tangent_distances
from uwflow.peel.responses import spread_out
from uwflow.peel.rooms.fit import empty_room
from uwflow.peel.rooms.likelihood import HEARD, Room, match
from uwflow.peel.rooms.peaks import Peaks
from uwflow.peel.rooms.prior import known_directions

# These bound the work. Images come from this many peaks a channel, on this many triples of channels.
STRONGEST = 20
TRIPLES = 4
# Of each family of planes, this many are scored on their double bounces too, and this many are proposed.
SHORTLIST = 400
PROPOSED = 2
SIGNS = (1.0, -1.0)


@dataclass(frozen=True)
class Gains:
    """A path's log-likelihood ratio, by (order − 1, is inverted, channel, length / step)."""

    table: Floats
    step: float

    def of(self, images: Floats, receivers: Floats, order: int, sign: float) -> Floats:
        """By (..., channel), for image sources by (..., axis)."""
        squares = dot(images, images)[..., None] - 2 * images @ receivers.T + dot(receivers, receivers)
        entries = np.minimum(np.sqrt(np.abs(squares)) / self.step + 0.5, self.table.shape[3] - 1).astype(int)
        return np.asarray(self.table[order - 1, int(sign < 0)][np.arange(len(receivers)), entries])


def _unexplained(peaks: Peaks, room: Room) -> Floats:
    """The probability that no known path made each peak."""
    found = match(peaks, room)
    return np.asarray(1 - np.bincount(found.peaks.ravel(), found.claims.ravel(), len(peaks.odds)).clip(0, 1))


def _gains(peaks: Peaks, free: Floats, error: float) -> Gains:
    """A path gains nothing, and loses nothing, on a peak that is explained or beyond the response's end."""
    step = error / 2
    lengths = np.arange(int(peaks.ends.max() / step) + 2) * step
    spikes = np.zeros((2, len(peaks.receivers), len(lengths)))
    odds = free * peaks.odds + (1 - free) * np.minimum(peaks.odds, np.sqrt(2 * np.pi) * error)
    np.add.at(
        spikes,
        ((peaks.signs < 0).astype(int), peaks.channels, np.round(peaks.lengths / step).astype(int)),
        odds / step,
    )
    ratios = np.where(lengths < peaks.ends[:, None], gaussian_filter1d(spikes, error / step), 1)
    weights = np.ones(ratios.shape[1:])
    for channel in np.unique(peaks.channels):
        own = peaks.channels == channel
        weights[channel] = np.interp(lengths, peaks.lengths[own], peaks.weights[own])
    weights *= peaks.independence(error)[:, None]
    heard = HEARD ** np.array([1, 2])[:, None, None, None]
    return Gains(weights * np.log(1 - heard + heard * ratios), step)


def _triples(receivers: Floats) -> list[Integers]:
    """Wide triangles of receivers that share few corners, so that one deaf channel hides no wall."""
    some = spread_out(np.arange(len(receivers)), 32)
    triples = np.array(list(combinations(some, 3)))
    corners = receivers[triples]
    areas = norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    chosen: list[Integers] = []
    while len(chosen) < TRIPLES and areas.max() > 0:
        chosen.append(triples[areas.argmax()])
        shared = np.isin(triples, chosen[-1]).sum(axis=1)
        areas *= (shared < 3) / 4.0**shared
    return chosen


def _trilaterate(corners: Floats, lengths: list[Floats]) -> Floats:
    """The points, on both sides of a triangle, at every choice of one of these distances from each corner."""
    squares = np.stack(np.meshgrid(*lengths), axis=-1).reshape(-1, 3) ** 2
    sides = corners[1:] - corners[0]
    feet = (squares[:, :1] - squares[:, 1:] + dot(sides, sides)) / 2 @ np.linalg.pinv(sides).T
    heights, normal = squares[:, 0] - dot(feet, feet), np.cross(*sides)
    rises = np.sqrt(heights[heights > 0])[:, None] * normal / norm(normal)
    return np.asarray(corners[0] + np.vstack([feet[heights > 0] + rises, feet[heights > 0] - rises]))


def walls_of(images: Floats, source: Floats) -> Planes:
    """The planes that mirror the source to these points."""
    normals = (images - source) / np.maximum(norm(images - source), 1e-12)[:, None]
    return Planes(normals, dot(normals, images + source) / 2)


def _bounces(mirrors: Planes, images: Floats, receivers: Floats) -> Floats:
    """Where each receiver's line to each image meets its mirror, by (image, channel, axis)."""
    near = mirrors.clearance(receivers).T
    behind = dot(mirrors.normals, images) - mirrors.distances
    shares = near / np.maximum(near + behind[:, None], 1e-12)
    return np.asarray(receivers + shares[..., None] * (images[:, None] - receivers))


def _scores(peaks: Peaks, room: Room, gains: Gains, images: Floats, sign: float) -> Floats:
    """The gain of each image's single bounces, and any gain of its double bounces with the known walls."""
    receivers, planes = peaks.receivers, walls_of(images, peaks.source)
    is_exposed = (room.walls.clearance(_bounces(planes, images, receivers)) > 0).all(axis=-1)
    scores = (gains.of(images, receivers, 1, sign) * is_exposed).sum(axis=1)
    doubles = np.zeros(len(images))
    for wall, other in enumerate(room.signs):
        known = room.walls[np.full(len(images), wall)]
        for first, last in ((planes, known), (known, planes)):
            once = peaks.source + 2 * first.clearance(peaks.source)[:, None] * first.normals
            clearances = last.distances - dot(last.normals, once)
            twice = once + 2 * clearances[:, None] * last.normals
            is_real = dot(_bounces(last, twice, receivers), first.normals[:, None]) < first.distances[:, None]
            doubles += (gains.of(twice, receivers, 2, sign * other) * is_real).sum(axis=1) * (clearances > 0)
    is_wall = (is_exposed.sum(axis=1) >= 3) & (planes.clearance(receivers) > 0).all(axis=0)
    return np.asarray(np.where(is_wall, scores + np.maximum(doubles, 0), -np.inf))


def _shortlist(peaks: Peaks, room: Room, gains: Gains, images: Floats, sign: float) -> Floats:
    """The images of exposed planes whose single bounces gain the most."""
    images = images[np.argsort(-gains.of(images, peaks.receivers, 1, sign).sum(axis=1))[: 10 * SHORTLIST]]
    planes, middle = walls_of(images, peaks.source), peaks.receivers.mean(axis=0, keepdims=True)
    is_exposed = (room.walls.clearance(_bounces(planes, images, middle)[:, 0]) > 0).all(axis=-1)
    return np.asarray(images[is_exposed & (planes.clearance(peaks.receivers) > 0).all(axis=0)][:SHORTLIST])


def _families(peaks: Peaks, room: Room, free: Floats, sign: float) -> tuple[Floats, Floats]:
    """The images in planes along a known direction through one peak, and at any angle through three."""
    # Sound spreads, so of two peaks that stand out alike the earlier is likelier to be a single bounce.
    ranked = np.argsort(-free * peaks.odds / peaks.lengths)
    ranked = ranked[peaks.signs[ranked] == sign]
    strongest = [ranked[peaks.channels[ranked] == channel] for channel in range(len(peaks.receivers))]
    some = np.concatenate([own[: 3 * STRONGEST] for own in strongest])
    directions = known_directions(room.walls.normals)[1]
    normals = np.vstack([directions, -directions])
    distances = tangent_distances(
        normals, peaks.source, peaks.receivers[peaks.channels[some]], peaks.lengths[some]
    )
    along = peaks.source + 2 * (distances - (normals @ peaks.source)[:, None])[..., None] * normals[:, None]
    anywhere = [
        _trilaterate(
            peaks.receivers[triple], [peaks.lengths[strongest[channel][:STRONGEST]] for channel in triple]
        )
        for triple in _triples(peaks.receivers)
    ]
    return along.reshape(-1, 3), np.vstack([np.empty((0, 3)), *anywhere])


def proposals(peaks: Peaks, room: Room) -> list[Room]:
    """The room with one more wall: the best few of each family, no two the same within the errors."""
    free = _unexplained(peaks, room)
    gains, rooms = _gains(peaks, free, max(room.error, empty_room(peaks).error)), []
    for family in zip(*(_families(peaks, room, free, sign) for sign in SIGNS), strict=True):
        lists = {
            sign: _shortlist(peaks, room, gains, members, sign)
            for sign, members in zip(SIGNS, family, strict=True)
        }
        images, signs = (
            np.vstack(list(lists.values())),
            np.repeat(SIGNS, [len(shortlist) for shortlist in lists.values()]),
        )
        scores = np.concatenate(
            [_scores(peaks, room, gains, shortlist, sign) for sign, shortlist in lists.items()]
        )
        for _ in range(PROPOSED):
            if scores.max(initial=0) > 0:
                best = int(scores.argmax())
                walls = room.walls + walls_of(images[best, None], peaks.source)
                rooms.append(Room(walls, np.append(room.signs, signs[best]), room.error))
                scores[norm(images - images[best]) < 12 * gains.step] = 0
    return rooms
