"""What an array's shape says of the bearings that it can tell apart.

A *bearing* is seen from the middle of the array, and an *azimuth* from its origin. They differ for a near
source if the origin is, say, the first hydrophone. Places are complex numbers: east + i north.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from uwflow.arrays import Complexes, Floats
from uwflow.ocean.replicas import Hydrophones

# Neighbouring bearings of a search differ by this phase at a typical hydrophone, in radians.
PHASE_STEP = 0.7
# An array whose width is under this share of its length is a line, which has two sides to confuse.
SLENDER = 0.3


def toward(degrees: ArrayLike) -> Complexes:
    """The unit vector at this angle clockwise from north."""
    return np.asarray(1j * np.exp(-1j * np.radians(degrees)))


@dataclass(frozen=True, eq=False)
class Aperture:
    """An array as seen from above."""

    hydrophones: Hydrophones

    @cached_property
    def middle(self) -> complex:
        return complex(self.hydrophones.x.mean(), self.hydrophones.y.mean())

    @cached_property
    def offsets(self) -> Complexes:
        """Of each hydrophone from the middle, m."""
        return np.asarray(self.hydrophones.x + 1j * self.hydrophones.y - self.middle)

    @cached_property
    def length(self) -> float:
        return float(np.abs(self.offsets[:, None] - self.offsets).max())

    @cached_property
    def axis(self) -> float:
        """The bearing along which the array is longest."""
        return float(90 - np.degrees(np.angle((self.offsets**2).sum())) / 2)

    @cached_property
    def is_line(self) -> bool:
        return bool(self.extent(self.axis + 90) < SLENDER * self.extent(self.axis))

    def nearer(self, bearings: ArrayLike) -> Floats:
        """How much nearer than the middle each hydrophone (the last axis) is to a distant source, m."""
        return np.asarray((toward(bearings).conj()[..., None] * self.offsets).real)

    def extent(self, bearings: ArrayLike) -> Floats:
        """The array's rms extent along these bearings, m."""
        return np.asarray(self.nearer(bearings).std(axis=-1))

    def mirror(self, bearings: Floats) -> Floats:
        """The same bearings on the other side of the axis."""
        return (2 * self.axis - bearings) % 360

    def azimuths(self, bearings: ArrayLike, ranges: ArrayLike) -> Floats:
        """Of the places on these bearings that are so far from the origin."""
        beside = (self.middle * toward(bearings).conj()).imag
        sine = np.clip(beside / np.maximum(ranges, 1e-9), -1, 1)
        return np.asarray(bearings - np.degrees(np.arcsin(sine)))

    def bearing_error(self, bearings: Floats, share: Floats) -> Floats:
        """How far off a plane wave's bearing comes out, in degrees, if its speed is wrong by this share."""
        along, across = self.nearer(bearings), self.nearer(bearings + 90)
        slope = np.abs((along * across).sum(axis=-1)) / ((across**2).sum(axis=-1) + 1e-30)
        # Near endfire the error is of second order, and no more than that at endfire itself.
        return np.asarray(np.degrees(np.minimum(share * slope, np.sqrt(2 * share))))
