"""Positions between grid points, and the match of a replica when other sources share the data."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from uwflow.arrays import Complexes64, Floats
from uwflow.matched_field.beamformers import unit
from uwflow.matched_field.grid import Grid

Model = Callable[[Floats], Complexes64]
"""Unit replicas by (..., channel, frequency) for positions by (..., 3)."""

# Half-widths of the successive stencils, in grid steps. Together they can climb a whole step along a ridge.
STENCILS = (0.5, 0.4, 0.15)
# A replica that lies mostly along another source's has little left to match with. Counting it as at least
# this much keeps that source's own misfit from passing for a neighbour.
LEAST_DISTINCT = 0.2
# Unit replicas whose inner product is at least this differ only by rounding.
SAME_REPLICA = 0.9999


def interpolate_replicas(grid: Grid, replicas: Complexes64, positions: Floats) -> Complexes64:
    """A `Model` for replicas that are known only on the grid: linear between the grid points around."""
    places = [
        np.interp(positions[..., index], axis, range(len(axis))) for index, axis in enumerate(grid.axes)
    ]
    nearest = replicas[np.ravel_multi_index([np.rint(place).astype(int) for place in places], grid.shape)]
    total = np.zeros_like(nearest)
    for steps in product(*({0, min(size - 1, 1)} for size in grid.shape)):
        corner = np.array([place.astype(int) + step for place, step in zip(places, steps, strict=True)])
        weight = (1 - np.abs(corner - places)).prod(axis=0)[..., None, None]
        found = replicas[np.ravel_multi_index(tuple(corner), grid.shape, mode="clip")]
        # A replica's overall phase means nothing, so it is turned to that of the nearest.
        total += weight * found * np.exp(1j * np.angle((found.conj() * nearest).sum(axis=-2, keepdims=True)))
    return unit(total)


def model_gives_replicas(model: Model, grid: Grid, replicas: Complexes64) -> bool:
    """Whether the model gives these replicas at the grid points, judged on a few of them."""
    cells = np.arange(grid.size // 14, grid.size, grid.size // 7 + 1)
    overlap = np.abs((model(grid.positions(cells)).conj() * replicas[cells]).sum(axis=1))
    return bool(np.all(overlap[replicas[cells].any(axis=1)] > SAME_REPLICA))


def orthonormalise(replicas: Complexes64, least: Sequence[float]) -> Complexes64:
    """Orthonormal vectors that span replicas by (..., source, channel, frequency).

    A replica gives a vector of zeros if less of its power is new than its entry in `least`.
    """
    basis = replicas.copy()
    for index, enough in enumerate(least):
        rest = project_out(basis[..., index : index + 1, :, :], basis[..., :index, :, :])[..., 0, :, :]
        norms = np.linalg.norm(rest, axis=-2, keepdims=True)
        basis[..., index, :, :] = rest / np.where(norms**2 > enough, norms, np.inf)
    return basis


def project_out(vectors: Complexes64, basis: Complexes64) -> Complexes64:
    """Vectors by (..., vector, channel, frequency), less their parts along an orthonormal basis."""
    if not basis.shape[-3]:
        return vectors
    parts = np.einsum("...knf,...vnf->...vkf", basis.conj(), vectors)
    return np.asarray(vectors - np.einsum("...knf,...vkf->...vnf", basis, parts))


def match(replicas: Complexes64, residual: Complexes64, others: Complexes64, least: float = 1e-3) -> Floats:
    """The share of the residual's power that each replica explains, by (block, replica).

    Args:
        replicas: By (block, replica, channel, frequency).
        residual: Unit spectra by (block, channel, frequency), with `others` taken out.
        others: The other sources' replicas, from `orthonormalise`.
        least: The least that the part of a replica outside `others` counts for.
    """
    distinct = 1 - (np.abs(np.einsum("bknf,bvnf->bvkf", others.conj(), replicas)) ** 2).sum(axis=2)
    power = np.abs(np.einsum("bvnf,bnf->bvf", replicas, residual.conj())) ** 2
    return np.asarray((power / np.maximum(distinct, least)).mean(axis=2), np.float64)


def refine(
    model: Model,
    grid: Grid,
    positions: Floats,
    residual: Complexes64,
    others: Complexes64,
    steps: Floats | None = None,
) -> Floats:
    """Move each block's position to the nearby peak of `match`, with replicas computed afresh.

    Each round fits a quadratic to a stencil of points. It moves to the quadratic's summit if it has one, and
    otherwise to the best point. `steps`, by (block, 3), stand in for the grid's.
    """
    free = np.flatnonzero(grid.steps)
    if not len(free):
        return positions
    stencil = np.array(list(product((0, -1, 1), repeat=len(free))), float)
    squares = (stencil[:, :, None] * stencil[:, None, :]).reshape(len(stencil), -1)
    fit = np.linalg.pinv(np.column_stack([stencil, squares / 2, np.ones(len(stencil))]))
    for width in STENCILS:
        axes = width * np.eye(3)[free] * (grid.steps if steps is None else steps[:, None])
        values = match(model(grid.clip(positions[:, None] + stencil @ axes)), residual, others, least=0.02)
        terms = values @ fit.T
        slope = terms[:, : len(free), None]
        curvature = terms[:, len(free) : -1].reshape(-1, len(free), len(free))
        move, peaked = stencil[values.argmax(axis=1)], np.linalg.eigvalsh(curvature)[:, -1] < -1e-9
        summit = -np.linalg.solve(curvature[peaked], slope[peaked])[..., 0]
        move[peaked] = summit / np.maximum(np.abs(summit).max(axis=1, keepdims=True), 1)
        positions = grid.clip(positions + (move[:, None] @ axes)[:, 0])
    return positions
