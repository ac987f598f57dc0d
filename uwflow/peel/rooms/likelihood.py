"""How much likelier the peaks are with some walls than with clutter alone.

A path that the walls predict makes a peak with probability p, at its length plus an error of density f.
Its likelihood ratio is 1 − p + p Σ odds · f(misfit), summed over its channel's peaks. That has a mean of 1
where the prediction is wrong, so chance alone takes a product of them past 1/α with a probability below α.
"""

from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats, Integers
from uwflow.peel.geometry.images import Rays, Routes, real_routes, trace
from uwflow.peel.geometry.planes import Planes
from uwflow.peel.rooms.peaks import Peaks

# The probability that a single bounce makes a peak, given shadows and overlaps.
HEARD = 0.8
# Each further bounce multiplies that by whichever of these fits best: a lively, a damped or a dead room.
SURVIVALS = np.array([HEARD, HEARD / 2, HEARD / 16])
# The probability that the source sends a wall too little to hear, so that all paths that begin there fail.
DARK = 0.1
# Misfits follow Student's distribution, since arrivals that overlap shift each other's peaks.
FREEDOM = 4.0
# Peaks further off than this many, on either side, are taken not to be a path's.
NEIGHBOURS = 3


@dataclass(frozen=True)
class Room:
    """Walls, and what the peaks make of them.

    Attributes:
        signs: −1 for a wall that inverts the sound, as the water's surface does, and otherwise 1.
        error: The scale of the paths' misfits, in metres.
        evidence: The log of the posterior odds of these walls against none.
    """

    walls: Planes
    signs: Floats
    error: float
    evidence: float = 0.0

    def without(self, wall: int) -> "Room":
        others = np.arange(len(self.walls)) != wall
        return Room(self.walls[others], self.signs[others], self.error)


@dataclass(frozen=True)
class Match:
    """Predicted paths and the peaks near them.

    Attributes:
        peaks: By (route, neighbour), as are `misfits` and `claims`.
        claims: The probability that the path made the peak.
        weights: How much each path counts, given its lateness, close receivers, and rivals for its peak.
        gains: Each path's weighted log-likelihood ratio.
    """

    routes: Routes
    rays: Rays
    peaks: Integers
    misfits: Floats
    claims: Floats
    weights: Floats
    gains: Floats


def density(misfits: Floats, error: float) -> Floats:
    return np.asarray(0.375 / error * (1 + (misfits / error) ** 2 / FREEDOM) ** (-(FREEDOM + 1) / 2))


def echo_routes(peaks: Peaks, walls: Planes) -> Routes:
    """The paths with a bounce or more that reach each receiver."""
    routes = real_routes(peaks.source[None], peaks.receivers, walls, peaks.order)
    return routes[routes.order > 0]


def match(peaks: Peaks, room: Room, routes: Routes | None = None) -> Match:
    """Paths that claim one peak share its gain, so a wall earns nothing by echoes that others explain."""
    routes, error = echo_routes(peaks, room.walls) if routes is None else routes, room.error
    rays = trace(routes, peaks.source[None], peaks.receivers, room.walls)
    near = peaks.nearest(routes.channel, rays.lengths, NEIGHBOURS)
    misfits = peaks.lengths[near] - rays.lengths[:, None]
    is_alike = peaks.signs[near] == np.append(room.signs, 1)[routes.walls].prod(axis=1)[:, None]
    odds = (
        peaks.odds[near]
        * density(misfits, error)
        * is_alike
        * (peaks.channels[near] == routes.channel[:, None])
    )
    weights = peaks.independence(error)[routes.channel] * peaks.weights[near].max(axis=1)
    chances = HEARD * SURVIVALS[:, None] ** (routes.order - 1) * (rays.lengths < peaks.ends[routes.channel])
    heard = chances[(np.log1p(chances * (odds.sum(axis=1) - 1)) @ weights).argmax()]
    odds *= heard[:, None]
    ratios = 1 - heard + odds.sum(axis=1)
    claims = odds / ratios[:, None]
    others = np.bincount(near.ravel(), claims.ravel(), len(peaks.lengths))[near] - claims
    weights /= 1 + (claims * others).sum(axis=1)
    return Match(routes, rays, near, misfits, claims, weights, weights * np.log(ratios))


def total_gain(found: Match) -> float:
    """The log-likelihood ratio of all paths. Those that begin at one wall may fail together."""
    by_wall = np.bincount(found.routes.walls[:, 0], found.gains)
    return float(np.logaddexp(by_wall + np.log(1 - DARK), np.log(DARK)).sum())
