"""Paths of sound inside a convex space bounded by planes, by the method of images."""

from dataclasses import dataclass, fields
from functools import cache
from itertools import pairwise, product
from typing import Any

import numpy as np

from uwflow.arrays import Floats, Integers
from uwflow.peel.geometry.planes import Flags, Planes, dot, norm

NO_WALL = -1


@dataclass(frozen=True)
class Routes:
    """Who sends, who hears, and the walls met in turn, padded at the end with `NO_WALL`."""

    ping: Integers
    channel: Integers
    walls: Integers

    def __len__(self) -> int:
        return len(self.ping)

    def __getitem__(self, which: Any) -> "Routes":
        return Routes(*(getattr(self, field.name)[which] for field in fields(self)))

    @property
    def order(self) -> Integers:
        """The number of bounces."""
        return np.asarray((self.walls != NO_WALL).sum(axis=1))

    def groups(self) -> Integers:
        """A number from 0 for each receiver and sequence of walls, whatever the ping."""
        # One key a row, as np.unique is slow on rows.
        keys = np.ravel_multi_index(
            (self.channel, *(self.walls.T + 1)), (2**15, *[2**8] * self.walls.shape[1])
        )
        return np.asarray(np.unique(keys, return_inverse=True)[1])


@dataclass(frozen=True)
class Rays:
    """The geometry of routes.

    Attributes:
        lengths: From emitter to receiver.
        corners: The emitter, each bounce and the receiver, by (route, corner, axis).
        cosines: Of each bounce's angle of incidence; 0 for padding.
        leaving: The direction at the emitter.
        arriving: The direction at the receiver.
    """

    lengths: Floats
    corners: Floats
    cosines: Floats
    leaving: Floats
    arriving: Floats


@cache
def _sequences(walls: int, order: int) -> Integers:
    rows = [
        (*sequence, *[NO_WALL] * (order - bounces))
        for bounces in range(order + 1)
        for sequence in product(range(walls), repeat=bounces)
        if all(first != second for first, second in pairwise(sequence))
    ]
    return np.array(rows, np.int64).reshape(len(rows), order)


def trace(routes: Routes, emitters: Floats, receivers: Floats, planes: Planes) -> Rays:
    """Mirror the emitter in each wall in turn, then walk back from the receiver to find the bounces."""
    normals = np.vstack([planes.normals, np.zeros(3)])[routes.walls]
    distances = np.append(planes.distances, 0.0)[routes.walls]
    order = routes.walls.shape[1]
    corners = np.empty((len(routes), order + 2, 3))
    corners[:, 0], corners[:, -1] = emitters[routes.ping], receivers[routes.channel]
    image = corners[:, 0]
    for bounce in range(order):
        normal = normals[:, bounce]
        image = image + 2 * (distances[:, bounce] - dot(normal, image))[:, None] * normal
    lengths = np.maximum(norm(corners[:, -1] - image), 1e-12)
    heading = arriving = (corners[:, -1] - image) / lengths[:, None]
    cosines = np.empty((len(routes), order))
    for bounce in reversed(range(order)):
        normal, after = normals[:, bounce], corners[:, bounce + 2]
        cosine = cosines[:, bounce] = -dot(heading, normal)
        back = (distances[:, bounce] - dot(normal, after)) / np.where(cosine == 0, 1, cosine)
        corners[:, bounce + 1] = after - back[:, None] * heading
        heading = heading + 2 * cosine[:, None] * normal
    return Rays(lengths, corners, cosines, heading, arriving)


def _is_real(routes: Routes, rays: Rays, planes: Planes) -> Flags:
    """Whether every bounce is on the part of its plane that the others leave exposed."""
    slack = 1e-7 * rays.lengths
    exposed = (planes.clearance(rays.corners[:, 1:-1]) >= -slack[:, None, None]).all(axis=(1, 2))
    from_inside = ((rays.cosines > 0) | (routes.walls == NO_WALL)).all(axis=1)
    unfolds = norm(np.diff(rays.corners, axis=1)).sum(axis=1) <= rays.lengths + slack
    # A path through an edge is found with its two walls in either order, and must count once.
    at_edge = norm(np.diff(rays.corners[:, 1:-1], axis=1)) < slack[:, None]
    is_twin = (at_edge & (routes.walls[:, 1:] != NO_WALL) & (np.diff(routes.walls, axis=1) < 0)).any(axis=1)
    return np.asarray((exposed & from_inside & unfolds & ~is_twin) | (routes.order == 0))


def real_routes(emitters: Floats, receivers: Floats, planes: Planes, order: int) -> Routes:
    """Every path of up to `order` bounces, by ping and channel. Emitters at NaN have none."""
    sequences = _sequences(len(planes), max(order, 1))
    sequences = sequences if order else sequences[:1]
    pings = np.flatnonzero(np.isfinite(emitters[:, 0]))
    kept = []
    for some in np.array_split(pings, len(pings) * len(receivers) * len(sequences) // 20_000 + 1):
        ping, channel, sequence = np.indices((len(some), len(receivers), len(sequences))).reshape(3, -1)
        routes = Routes(some[ping], channel, sequences[sequence])
        kept.append(routes[_is_real(routes, trace(routes, emitters, receivers, planes), planes)])
    return Routes(*(np.concatenate([getattr(part, field.name) for part in kept]) for field in fields(Routes)))


def virtual_receivers(point: Floats, receivers: Floats, planes: Planes) -> tuple[Floats, Routes, Rays]:
    """The receivers and those of their images, up to double bounces, that can be heard from near a point.

    A point out of the water, as the middle of a search may be, is first moved just inside.
    """
    for wall in range(len(planes)):
        clearance = planes.clearance(point)[wall] - 0.05 * planes.clearance(receivers)[:, wall].min()
        point = point + min(clearance, 0) * planes.normals[wall]
    routes = real_routes(point[None], receivers, planes, order=2)
    rays = trace(routes, point[None], receivers, planes)
    return point + rays.lengths[:, None] * rays.leaving, routes, rays
