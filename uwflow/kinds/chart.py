"""Depths between the nodes of a chart, which is read only around the places that are asked for."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pyproj import Geod

from uwflow.arrays import Floats, Integers

WGS84 = Geod(ellps="WGS84")
# No sea is deeper and no land higher (m). A value beyond it is a flag, such as −32768.
DEEPEST = 12_000.0
# A place this near a node, as a share of the spacing, is on it, so a hole or an edge beside it is harmless.
ON_A_NODE = 1e-6
# One read covers at most this many nodes each way, which bounds the memory whatever the chart's spacing.
TILE = 1024
# Longitudes close into a circle if no gap is wider than this many of the next widest.
WIDEST_SEAM = 1.5


@dataclass(frozen=True)
class Axis:
    """Rising `degrees`, and the position in the chart of each. Longitudes run on past the date line."""

    degrees: Floats
    positions: Integers

    @classmethod
    def of_latitudes(cls, latitudes: Floats) -> "Axis":
        return cls(*np.unique(np.asarray(latitudes, float), return_index=True))

    @classmethod
    def of_longitudes(cls, longitudes: Floats) -> "Axis":
        """The chart starts east of its widest gap. One that circles the Earth repeats its first node."""
        degrees, positions = np.unique((np.asarray(longitudes, float) + 180) % 360 - 180, return_index=True)
        gaps = np.diff(degrees, append=degrees[0] + 360)
        is_circle = degrees.size > 2 and gaps.max() <= WIDEST_SEAM * np.sort(gaps)[-2]
        first = 0 if is_circle else (int(gaps.argmax()) + 1) % degrees.size
        turns, order = np.divmod(first + np.arange(degrees.size + is_circle), degrees.size)
        return cls(degrees[order] + 360 * turns, positions[order])

    @property
    def spacing(self) -> float:
        return float(np.median(np.diff(self.degrees)))

    def east_of_start(self, longitudes: Floats) -> Floats:
        """Longitudes counted as this axis counts them."""
        start = self.degrees[0] - ON_A_NODE * self.spacing
        return np.asarray(start + (longitudes - start) % 360)

    def covers(self, degrees: Floats) -> NDArray[np.bool_]:
        margin = ON_A_NODE * self.spacing
        return np.asarray((degrees >= self.degrees[0] - margin) & (degrees <= self.degrees[-1] + margin))

    def neighbours(self, degrees: Floats) -> tuple[Integers, Floats]:
        """The positions of the node on each side of every place, and their linear weights."""
        before = np.clip(np.searchsorted(self.degrees, degrees) - 1, 0, self.degrees.size - 2)
        share = (degrees - self.degrees[before]) / (self.degrees[before + 1] - self.degrees[before])
        share = np.where(np.abs(share - np.rint(share)) <= ON_A_NODE, np.rint(share), share)
        return self.positions[np.stack([before, before + 1])], np.stack([1 - share, share])


class Chart:
    """A dataset of `depth` by `latitude` and `longitude`, in whatever order those come."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._depth = dataset["depth"].variable
        self.north = Axis.of_latitudes(dataset["latitude"].values)
        self.east = Axis.of_longitudes(dataset["longitude"].values)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """South, north, west and east. West is the greater where the chart spans the date line."""
        (south, north), (west, east) = self.north.degrees[[0, -1]], self.east.degrees[[0, -1]]
        return float(south), float(north), float(west), float(east - 360 * (east > 180))

    @property
    def extent(self) -> str:
        """The bounds in words, for a message."""
        return "latitudes {:g} to {:g} and longitudes {:g} to {:g}".format(*self.bounds)

    def spacing(self, latitude: float) -> tuple[float, float]:
        """Metres between nodes at a latitude, northward and eastward."""
        south = min(latitude, 90 - self.north.spacing)
        northward = WGS84.inv(0, south, 0, south + self.north.spacing)[2]
        return northward, WGS84.inv(0, latitude, self.east.spacing, latitude)[2]

    def covers(self, latitudes: Floats, longitudes: Floats) -> NDArray[np.bool_]:
        return self.north.covers(latitudes) & self.east.covers(self.east.east_of_start(longitudes))

    def depths(self, latitudes: Floats, longitudes: Floats) -> Floats:
        """Bilinear depths. They are NaN off the chart and beside a hole, unless what is known is land."""
        inside = self.covers(latitudes, longitudes)
        rows, northward = self.north.neighbours(latitudes[inside])
        columns, eastward = self.east.neighbours(self.east.east_of_start(longitudes[inside]))
        corners, weights = (
            self._nodes(*np.broadcast_arrays(rows[:, None], columns)),
            northward[:, None] * eastward,
        )
        is_known = np.abs(corners) <= DEEPEST
        known = np.where(is_known, weights * corners, 0).sum(axis=(0, 1))
        is_whole = (is_known | (weights == 0)).all(axis=(0, 1))
        is_land = (is_known & (weights > 0)).any(axis=(0, 1)) & ~(is_known & (corners > 0)).any(axis=(0, 1))
        depths = np.full(inside.shape, np.nan)
        depths[inside] = np.where(is_whole | is_land, known, np.nan)
        return depths

    def _nodes(self, rows: Integers, columns: Integers) -> Floats:
        """The values at these positions. From each tile, only the box that holds them is read."""
        values = np.empty(rows.shape)
        tiles = rows // TILE * self._depth.sizes["longitude"] + columns // TILE
        for tile in np.unique(tiles):
            row, column = rows[is_here := tiles == tile], columns[is_here]
            box = self._depth.isel(
                latitude=slice(row.min(), row.max() + 1), longitude=slice(column.min(), column.max() + 1)
            )
            window = box.values if box.dims[0] == "latitude" else box.values.T
            values[is_here] = window[row - row.min(), column - column.min()]
        return values
