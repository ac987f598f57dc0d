"""The effective range over a seabed that is not level.

The phase between two modes grows as ∫ dr / D(r)², where D is the water's depth (D'Spain and Kuperman, 1999).
Striations follow that integral as they follow the range over a level seabed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from uwflow.arrays import Floats

# The integral is taken at this many points of a track, from this many depths each, and interpolated between.
PATHS, SOUNDINGS = 48, 32
# Land and shoals count as this share of the usual depth, which keeps the integral finite.
SHALLOWEST = 0.2

_ALONG = (np.arange(SOUNDINGS) + 0.5) / SOUNDINGS


@dataclass(frozen=True, eq=False)
class Seabed:
    """Depths about the receiver, NaN where they are not known.

    Attributes:
        axis: Metres from the receiver. For a chart they are evenly spaced, and the same east and north.
        depths: By (north, east), or by range along one radial that holds at every bearing.
    """

    axis: Floats
    depths: Floats

    @cached_property
    def _filled(self) -> Floats:
        """What is not known is as deep as the nearest place that is."""
        nearest = scipy.ndimage.distance_transform_edt(
            np.isnan(self.depths), return_distances=False, return_indices=True
        )
        return np.asarray(
            np.maximum(self.depths[tuple(nearest)], SHALLOWEST * np.median(self.depths[self.depths > 0]))
        )

    def _on_paths(self, depths: Floats, origins: Floats, offsets: Floats) -> Floats:
        """Depths by (path, sounding), from each origin to that offset from it."""
        if depths.ndim == 1:
            return np.asarray(np.interp(np.hypot(*offsets.T)[:, None] * _ALONG, self.axis, depths))
        places = origins.T[::-1, :, None] + offsets.T[::-1, :, None] * _ALONG
        cells = (places - self.axis[0]) / (self.axis[1] - self.axis[0])
        return np.asarray(scipy.ndimage.map_coordinates(depths, cells, order=1, mode="nearest"))

    def stretch(self, origins: Floats, offsets: Floats) -> Floats:
        """The effective range over the range, at each point. It is given but for a factor."""
        count = len(offsets)
        paths = np.linspace(0, count - 1, min(PATHS, count)).astype(int)
        means = (self._on_paths(self._filled, origins[paths], offsets[paths]) ** -2.0).sum(axis=1)
        return np.asarray(np.interp(np.arange(count), paths, means / means.mean()))

    def share_lacking(self, origins: Floats, offsets: Floats) -> float:
        """The share of these paths that cross land, or water of unknown depth."""
        return float(np.mean(~(self._on_paths(self.depths, origins, offsets) > 0).all(axis=1)))
