"""The grid of tentative source locations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Floats

Cells = NDArray[np.int64]

AZIMUTH, RANGE, DEPTH = range(3)


@dataclass(frozen=True, eq=False)
class Grid:
    """Every combination of rising azimuths, ranges and depths, with depth varying fastest.

    A position is an array whose last axis is (azimuth, range, depth). A grid of bearings alone has the one
    range and the one depth zero.
    """

    azimuths: Floats
    ranges: Floats
    depths: Floats

    @property
    def axes(self) -> tuple[Floats, Floats, Floats]:
        return self.azimuths, self.ranges, self.depths

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.azimuths), len(self.ranges), len(self.depths)

    @property
    def size(self) -> int:
        return len(self.azimuths) * len(self.ranges) * len(self.depths)

    @property
    def bearings_only(self) -> bool:
        return not self.ranges.any()

    @cached_property
    def steps(self) -> Floats:
        """The usual spacing along each axis, or zero where it has one value."""
        return np.array([np.median(np.diff(axis)) if len(axis) > 1 else 0.0 for axis in self.axes])

    @cached_property
    def wraps(self) -> bool:
        """Whether the azimuths go all the way round."""
        return bool(self.azimuths[0] + 360 - self.azimuths[-1] <= 1.5 * self.steps[AZIMUTH])

    def positions(self, cells: Cells) -> Floats:
        """Where these grid points are."""
        indices = np.unravel_index(cells, self.shape)
        return np.stack([axis[index] for axis, index in zip(self.axes, indices, strict=True)], axis=-1)

    def clip(self, positions: Floats) -> Floats:
        """The nearest positions that the grid spans."""
        low, high = np.array([(axis[0], axis[-1]) for axis in self.axes]).T
        confined = np.clip(positions, low, high)
        if self.wraps:
            confined[..., AZIMUTH] = (positions[..., AZIMUTH] - low[AZIMUTH]) % 360 + low[AZIMUTH]
        return np.asarray(confined)


def wrap_degrees(degrees: Floats) -> Floats:
    """A difference of azimuths, between −180° and 180°."""
    return (degrees + 180) % 360 - 180
