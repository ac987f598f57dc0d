"""Plane reflectors, and the single-bounce paths that they make."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Floats

Flags = NDArray[np.bool_]


def own_blocks(matrix: Floats) -> Floats:
    """The 3 × 3 blocks on the diagonal, one for each point or plane."""
    count = len(matrix) // 3
    return np.asarray(np.einsum("aiaj->aij", matrix.reshape(count, 3, count, 3)))


def norm(vectors: Floats) -> Floats:
    """The length of each vector along the last axis."""
    return np.asarray(np.sqrt(dot(vectors, vectors)))


def dot(first: Floats, second: Floats) -> Floats:
    """Scalar products along the last axis."""
    return np.asarray(np.einsum("...i,...i->...", first, second))


@dataclass(frozen=True)
class Planes:
    """The planes `normal · p = distance`. Unit normals point out of the water."""

    normals: Floats
    distances: Floats

    @classmethod
    def surface(cls, height: float | None) -> Self:
        """The level surface at this height, or no plane at all."""
        heights = np.array([] if height is None else [height], float)
        return cls(np.tile([0.0, 0.0, 1.0], (len(heights), 1)), heights)

    def __len__(self) -> int:
        return len(self.distances)

    def __getitem__(self, which: Any) -> "Planes":
        return Planes(self.normals[which].reshape(-1, 3), self.distances[which].reshape(-1))

    def __add__(self, other: "Planes") -> "Planes":
        return Planes(np.vstack([self.normals, other.normals]), np.append(self.distances, other.distances))

    def clearance(self, points: Floats) -> Floats:
        """How far each point is inside each plane, by (..., plane)."""
        return self.distances - points @ self.normals.T

    def facing_away_from(self, point: Floats) -> "Planes":
        """The same planes, with this point inside each."""
        signs = np.where(self.clearance(point) < 0, -1.0, 1.0)
        return Planes(self.normals * signs[:, None], self.distances * signs)

    def images(self, points: Floats) -> Floats:
        """The mirror image of each point in each plane, by (..., plane, axis)."""
        return points[..., None, :] + 2 * self.clearance(points)[..., None] * self.normals

    def tangents(self) -> Floats:
        """Two unit vectors in each plane, by (plane, 2, axis). An upright plane's first is level."""
        guides = np.where(np.abs(self.normals[:, 2:]) < 0.9, [0.0, 0.0, 1.0], [1.0, 0.0, 0.0])
        first = np.cross(guides, self.normals)
        first /= norm(first)[:, None]
        return np.stack([first, np.cross(self.normals, first)], axis=1)

    def moved(self, steps: Floats, pivot: Floats) -> "Planes":
        """Each tilted towards its tangents by `steps[:, :2]` radians about a point, then pushed outwards."""
        normals = self.normals + np.einsum("wt,wti->wi", steps[:, :2], self.tangents())
        normals /= norm(normals)[:, None]
        return Planes(normals, self.clearance(pivot) + steps[:, 2] + normals @ pivot)

    def is_among(self, others: "Planes", point: Floats, gap: float) -> bool:
        """Whether any of the others is within 3° of this plane, and within `gap` of it near the point."""
        angles, gaps = self.differences(others, point)
        return bool(((angles < 3) & (gaps < gap)).any())

    def differences(self, others: "Planes", point: Floats) -> tuple[Floats, Floats]:
        """Angles in degrees and gaps at a point, by (own plane, other plane)."""
        angles = np.degrees(np.arccos(np.clip(self.normals @ others.normals.T, -1, 1)))
        return angles, np.abs(self.clearance(point)[:, None] - others.clearance(point))


def tangent_distances(normals: Floats, emitters: Floats, receivers: Floats, lengths: Floats) -> Floats:
    """The distance of the plane with each normal that would reflect each path, by (normal, path).

    This is the COTANS transform. Such planes touch the spheroid with foci c ± h, so it is that spheroid's
    support function: ρ(n) = n·c + √(d²/4 − |h|² + (n·h)²). It stands for Eqs. 8 and 9 and Appendix A.
    """
    centres, halves = (emitters + receivers) / 2, (emitters - receivers) / 2
    minor_squared = np.maximum(lengths**2 / 4 - dot(halves, halves), 0)
    return np.asarray(normals @ centres.T + np.sqrt(minor_squared + (normals @ halves.T) ** 2))


def echo_lengths(planes: Planes, emitters: Floats, receivers: Floats) -> Floats:
    """The length of each pair's path by way of each plane, by (..., plane). Eq. 2."""
    direct = dot(emitters - receivers, emitters - receivers)[..., None]
    squared = direct + 4 * planes.clearance(emitters) * planes.clearance(receivers)
    return np.asarray(np.sqrt(np.maximum(squared, direct)))
