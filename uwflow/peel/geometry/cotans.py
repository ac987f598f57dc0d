"""Walls from unlabelled echoes: common tangents to spheroids (Arikan et al., Algorithm 3)."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from uwflow.arrays import Floats, Integers
from uwflow.peel.geometry.planes import Planes, dot, echo_lengths, norm
from uwflow.peel.geometry.votes import SPREAD, Echoes, accumulate

# The first search is about 2° fine. Each peak is then refined by least squares.
DIRECTIONS = 10_000
# The paper clears this many degrees around each maximum.
SECTOR = 15.0
# A flat layout draws a maximum out into a ridge. So planes about as far off are cleared to this angle.
RIDGE = 40.0
RIDGE_DEPTH = 0.25


def unit_normals(polar: Floats, azimuth: Floats) -> Floats:
    """By (polar, azimuth, axis), for degrees from +z and degrees anticlockwise from +x."""
    down, round_ = np.meshgrid(np.radians(polar), np.radians(azimuth), indexing="ij")
    return np.stack([np.sin(down) * np.cos(round_), np.sin(down) * np.sin(round_), np.cos(down)], axis=-1)


def _even_directions(level: bool) -> tuple[Floats, float]:
    """A Fibonacci lattice on the sphere, or a level circle, and its spacing in radians."""
    if level:
        return unit_normals(np.array([90.0]), np.arange(0, 360, 0.5))[0], np.radians(0.5)
    heights = 1 - (2 * np.arange(DIRECTIONS) + 1) / DIRECTIONS
    turns, radii = np.arange(DIRECTIONS) * np.pi * (3 - np.sqrt(5)), np.sqrt(1 - heights**2)
    return np.stack([radii * np.cos(turns), radii * np.sin(turns), heights], 1), np.sqrt(
        4 * np.pi / DIRECTIONS
    )


def _distinct(normals: Floats, scores: Floats, count: int, degrees: float) -> Integers:
    """The highest scores whose normals are this far apart."""
    scores, chosen = scores.astype(float), list[int]()
    while len(chosen) < count and scores.max() > 0:
        chosen.append(int(scores.argmax()))
        scores[normals @ normals[chosen[-1]] > np.cos(np.radians(degrees))] = 0
    return np.array(chosen, np.int64)


def maxima(
    votes: Floats, normals: Floats, distances: Floats, origin: Floats, count: int, known: Planes
) -> tuple[Planes, Floats]:
    """The paper's rule: smooth the accumulator, then take maxima and clear a sector around each.

    Returns the planes and their smoothed votes. The sectors of `known` planes are cleared first.
    """
    smooth = uniform_filter1d(votes, 3, mode="nearest").reshape(-1, len(distances))
    normals, heights, places = normals.reshape(-1, 3), smooth.max(axis=1), distances[smooth.argmax(axis=1)]
    left, best = heights * (normals @ known.normals.T < np.cos(np.radians(SECTOR))).all(axis=1), list[int]()
    while len(best) < count and left.max() > 0:
        best.append(int(left.argmax()))
        is_as_far = np.abs(places - places[best[-1]]) < RIDGE_DEPTH * places[best[-1]]
        left[normals @ normals[best[-1]] > np.cos(np.radians(np.where(is_as_far, RIDGE, SECTOR)))] = 0
    return Planes(normals[best], places[best] + normals[best] @ origin), heights[best]


def echo_misfits(planes: Planes, echoes: Echoes, pivot: Floats, level: bool) -> tuple[Floats, Floats]:
    """Each echo's misfit by (plane, echo), and the model's derivatives by the steps of `Planes.moved`."""
    lengths = np.maximum(echo_lengths(planes, echoes.emitters, echoes.receivers).T, 1e-12)
    near, far = planes.clearance(echoes.emitters).T, planes.clearance(echoes.receivers).T
    tangents = planes.tangents()
    tilts = -far[:, None] * (tangents @ (echoes.emitters - pivot).T)
    tilts -= near[:, None] * (tangents @ (echoes.receivers - pivot).T)
    tilts[:, 1] *= not level
    slopes = 2 * np.concatenate([tilts, (near + far)[:, None]], axis=1) / lengths[:, None]
    return echoes.lengths - lengths, slopes


def step_planes(
    planes: Planes, misfits: Floats, slopes: Floats, weights: Floats, scale: float, pivot: Floats
) -> Planes:
    """One weighted Gauss-Newton step for each plane."""
    weighted = slopes * weights[:, None]
    normal = weighted @ slopes.transpose(0, 2, 1)
    damping = 1e-3 * normal * np.eye(3) + 1e-3 * np.diag([scale**2, scale**2, 1])
    steps = np.linalg.solve(normal + damping, weighted @ misfits[..., None])
    return planes.moved(np.asarray(steps[..., 0]), pivot)


def refine(planes: Planes, echoes: Echoes, first: float, last: float, level: bool = False) -> Planes:
    """Fit each plane to the echoes near it, where near shrinks from `first` to `last` metres of path."""
    pivot = echoes.points.mean(axis=0)
    for scale in [*np.geomspace(first, last, 6), last, last]:
        misfits, slopes = echo_misfits(planes, echoes, pivot, level)
        weights = echoes.weights * np.exp(-0.5 * np.minimum((misfits / scale) ** 2, 100))
        planes = step_planes(planes, misfits, slopes, weights, scale, pivot)
    return planes


def candidates(
    echoes: Echoes,
    points: Floats,
    tolerance: float,
    count: int,
    level: bool = False,
    hunches: Floats | None = None,
) -> Planes:
    """The planes with the most votes that leave all these points on one side, refined.

    `tolerance` is the error expected of a path's length. `level` keeps normals horizontal: the 2-D problem.
    The best plane with each normal of `hunches` comes first, however few votes it has.
    """
    origin = points.mean(axis=0)
    normals, spacing = _even_directions(level)
    hunches = normals[:0] if hunches is None else hunches
    normals = np.vstack([hunches, normals])
    lever = np.sqrt(dot(echoes.points - origin, echoes.points - origin).mean())
    reach = echoes.lengths.max() / 2 + norm(points - origin).max()
    step = max(tolerance / SPREAD, 0.25 * spacing * lever, reach / 1000)
    votes = accumulate(echoes, normals, origin, step, int(reach / step) + 1)
    nearest = (normals @ (points - origin).T).max(axis=1)
    votes[np.arange(votes.shape[1]) * step <= nearest[:, None]] = 0
    best = np.append(np.arange(len(hunches)), _distinct(normals, votes.max(axis=1), count, degrees=6.0))
    found = Planes(normals[best], votes[best].argmax(axis=1) * step + normals[best] @ origin)
    found = refine(found, echoes, 2 * SPREAD * step, tolerance, level)
    return found[found.clearance(points).min(axis=0) > 0]
