"""Walls from a table of delays: each is voted for, then fitted to its own echoes, which are then removed."""

from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats, Integers
from uwflow.peel.geometry.cotans import candidates, echo_misfits, step_planes
from uwflow.peel.geometry.planes import Planes
from uwflow.peel.geometry.votes import Echoes
from uwflow.peel.verdicts import TRUSTED

CANDIDATES = 12
# Real walls are not flat, so echoes may scatter up to this many times as much as direct paths.
ROUGHNESS = 6.0
# Delays are taken to follow Student's distribution with this many degrees of freedom.
FREEDOM = 4.0
# With no count given, a wall must be heard by this share of the emitter-receiver pairs...
LEAST_SUPPORT = 0.4
# ...and any wall be this much likelier than chance, in natural logarithms. Random delays reach about 12.
LEAST_EVIDENCE = 18.0

FAINT = "Its echoes are too few to rule out chance. Add emitters or receivers."
SELDOM = "Few of the emitter-receiver pairs hear it, so it may be an object or a multiple bounce."


@dataclass(frozen=True)
class Fitted:
    """Planes, each with a log-likelihood over chance, and the probability that each echo is its own."""

    planes: Planes
    evidence: Floats
    claims: Floats
    covariances: Floats


def _fit(
    planes: Planes, echoes: Echoes, pairs: Integers, error: float, density: float, level: bool
) -> Fitted:
    """Expectation-maximisation: a pair hears a wall once at most, among echoes that fall at random."""
    pivot, firsts = echoes.points.mean(axis=0), np.flatnonzero(np.diff(pairs, prepend=-1))
    owner = np.searchsorted(pairs[firsts], pairs)
    scales, heard = np.full((len(planes), 1), 3 * error), np.full((len(planes), 1), 0.7)
    for _ in range(25):
        misfits, slopes = echo_misfits(planes, echoes, pivot, level)
        tails = 1 + (misfits / scales) ** 2 / FREEDOM
        odds = heard * 0.375 / scales * tails ** (-(FREEDOM + 1) / 2) / density
        totals = 1 - heard + np.add.reduceat(odds, firsts, axis=1)
        claims = odds / totals[:, owner]
        weights, count = claims * (1 + 1 / FREEDOM) / tails, claims.sum(axis=1, keepdims=True)
        variances = (weights * misfits**2).sum(axis=1, keepdims=True) / np.maximum(count - 3, 1)
        scales = np.clip(np.sqrt(variances), error / 2, ROUGHNESS * error)
        heard = np.clip(count / len(firsts), 0.05, 0.95)
        planes = step_planes(planes, misfits, slopes, weights, error, pivot)
    spreads = _spreads(slopes, weights, echoes)
    return Fitted(
        planes, np.log(totals).sum(axis=1), claims, np.maximum(variances, error**2)[..., None] * spreads
    )


def _spreads(slopes: Floats, weights: Floats, echoes: Echoes) -> Floats:
    """The covariance of each plane's steps, for path errors of 1.

    Besides its own error, an echo has one that it shares with its emitter's, one with its receiver's and one
    with all: positions are surveyed once, and delays are picked with a bias. Those do not average out.
    """
    weighted = slopes * weights[:, None]
    inverses = np.linalg.pinv(weighted @ slopes.transpose(0, 2, 1))
    spreads = inverses.copy()
    for sharers in (echoes.emitters, echoes.receivers, 0 * echoes.emitters):
        group = np.unique(sharers, axis=0, return_inverse=True)[1].ravel()
        pulls = np.zeros((group.max() + 1, *weighted.shape[:2]))
        np.add.at(pulls, group, weighted.transpose(2, 0, 1))
        moves = inverses @ pulls.transpose(1, 2, 0)
        spreads += moves @ moves.transpose(0, 2, 1)
    return np.asarray(spreads)


def _exposure(planes: Planes, walls: Planes, echoes: Echoes) -> Floats:
    """The share of paths whose bounce on each plane would lie inside all the walls."""
    near, far = planes.clearance(echoes.emitters), planes.clearance(echoes.receivers)
    share = (near / np.maximum(near + far, 1e-12))[..., None]
    bounces = echoes.emitters[:, None] * (1 - share) + planes.images(echoes.receivers) * share
    return np.asarray((walls.clearance(bounces) > 0).all(axis=-1).mean(axis=0))


def map_walls(
    echoes: Echoes, error: float, count: int | None, level: bool = False
) -> tuple[Planes, Floats, Floats, list[str]]:
    """The walls, and for each the share of pairs that hear it, the covariance of its steps, and a verdict.

    `error` is that of a direct path's length. A plane hidden behind walls already taken is a multiple bounce.
    """
    pairs = np.unique(np.hstack([echoes.emitters, echoes.receivers]), axis=0, return_inverse=True)[1].ravel()
    echoes, pairs, points = echoes[np.argsort(pairs, kind="stable")], np.sort(pairs), echoes.points
    total, span = pairs[-1] + 1, 1.25 * np.ptp(np.quantile(echoes.lengths, [0.1, 0.9])) + 20 * error
    walls, supports, covariances, verdicts = Planes.surface(None), [], [], []
    while len(echoes) >= 3 and (count is None or len(walls) < count):
        found = candidates(echoes, points, 2 * error, CANDIDATES, level)
        if not len(found):
            break
        fitted = _fit(found, echoes, pairs, error, len(echoes) / total / span, level)
        clearances = fitted.planes.clearance(points)
        scores = fitted.evidence * _exposure(fitted.planes, walls, echoes) * (clearances.min(axis=0) > 0)
        # Of planes that explain about as much, the nearest is the wall, and the others are its multiples.
        best = int(np.argmin(np.where(scores >= 0.85 * scores.max(), clearances.mean(axis=0), np.inf)))
        own = fitted.claims[best] > 0.5
        is_seldom = own.sum() < max(LEAST_SUPPORT * total, 4)
        least = min(LEAST_EVIDENCE, 2.5 * total)
        if scores[best] < least or own.sum() < 3 - level or (count is None and is_seldom):
            break
        walls += fitted.planes[best]
        supports.append(own.sum() / total)
        covariances.append(fitted.covariances[best])
        verdicts.append(FAINT if scores[best] < LEAST_EVIDENCE else SELDOM if is_seldom else TRUSTED)
        echoes, pairs = echoes[~own], pairs[~own]
    return walls, np.array(supports), np.array(covariances).reshape(-1, 3, 3), verdicts
