"""Sparse maps and ambiguity surfaces as pictures, read a little at a time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from numpy.typing import NDArray

from uwflow.report.style import SHADING

SHADES = ListedColormap(colormaps[SHADING](np.linspace(0.06, 0.7, 32)))
"""Without the darkest, on which the truth would be lost, or the lightest, which would pass for a gap."""
COORDINATES = {"range": "range (m)", "depth": "depth (m)", "azimuth": "azimuth (degrees)"}
VALUES_AT_ONCE = 2**22
MOST_VALUES = 2**27
"""Of a larger map only evenly spread blocks are read."""
SEABED: dict[str, Any] = {"color": "#8c6d46", "linewidth": 1.2, "zorder": 3}


def varying(dataset: xr.Dataset) -> list[str]:
    """The coordinates of position that take more than one value, or else the first."""
    present = [name for name in COORDINATES if name in dataset.variables]
    values = {name: dataset[name].values for name in present}
    several = [
        name for name, positions in values.items() if np.unique(positions[np.isfinite(positions)]).size > 1
    ]
    return several or present[:1]


def heights_of(maps: xr.Dataset) -> xr.DataArray:
    return maps["magnitude" if "magnitude" in maps else "power"].transpose("time", "location")


def scaled_blocks(maps: xr.Dataset, blocks: NDArray[np.int64]) -> Iterator[NDArray[Any]]:
    """These blocks, each as a share of its own peak."""
    heights = heights_of(maps).variable
    step = max(VALUES_AT_ONCE // heights.shape[1], 1)
    for slab in np.split(blocks, np.flatnonzero(np.diff(blocks // step)) + 1):
        wanted = slice(slab[0], slab[-1] + 1) if slab[-1] - slab[0] < len(slab) else slab
        for block in np.nan_to_num(heights[wanted].values, posinf=0):
            yield block / (block.max() if block.max() > 0 else 1)


class Projection:
    """Takes a block to its largest value at each point of one or two coordinates."""

    def __init__(self, maps: xr.Dataset, names: Sequence[str]) -> None:
        found = [np.unique(maps[name].values, return_inverse=True) for name in names]
        self.ticks = [ticks for ticks, _ in found]
        self.shape = tuple(map(len, self.ticks))
        cells = np.ravel_multi_index([index for _, index in found], self.shape)
        self._order = np.argsort(cells, kind="stable")
        self._cells, self._starts = np.unique(cells[self._order], return_index=True)

    def __call__(self, block: NDArray[Any]) -> NDArray[np.float32]:
        picture = np.zeros(self.shape, np.float32)
        picture.flat[self._cells] = np.maximum.reduceat(block[self._order], self._starts)
        return picture


def shading_of(maps: xr.Dataset) -> tuple[float, str]:
    """The lowest share of the peak that is shaded, and the colour bar's title.

    Sidelobes fill the lower part of an ambiguity surface, and would leave no contrast for its peaks.
    """
    return (0.0, "magnitude / block's peak") if "magnitude" in maps else (0.4, "power / block's peak")
