"""One block of a sparse map or an ambiguity surface, and the slides that step through the blocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from numpy.typing import NDArray

from uwflow.kinds.labelled import seconds
from uwflow.report.axes import edges_of, origin_of, spread
from uwflow.report.figures.pictures import (
    COORDINATES,
    SEABED,
    SHADES,
    Projection,
    scaled_blocks,
    shading_of,
    varying,
)
from uwflow.report.figures.tracks import SOURCE_COLOURS, add_legend, marks, paths, true_paths
from uwflow.report.style import INK, TRUTH, new_figure, styled
from uwflow.report.text import text_of

MOST_SLIDES = 120
MOST_PIXELS = 400, 200
"""Across and down a slide. A finer grid is shown at the largest value in each pixel."""
BAR_STEPS = 100
"""A map of one coordinate is drawn as bars, of this many heights."""


@dataclass(frozen=True)
class Slide:
    """One block, to lay under a panel.

    Attributes:
        label: The block's number and time.
        shades: From 0 to 1, with the top row first.
        marks: Shares of the panel's width and height, from its top left, and a colour. `None` is the truth.
    """

    label: str
    shades: NDArray[Any]
    marks: list[tuple[float, float, str | None]]


class _Section:
    """The maps in the plane of their first two coordinates, or as bars along their only one."""

    def __init__(self, maps: xr.Dataset, track: xr.Dataset | None, truth: xr.Dataset | None) -> None:
        self.maps, self.names = maps, varying(maps)[:2]
        self.projection, self.times = Projection(maps, self.names), maps["time"].values
        self.floor, self.title = shading_of(maps)
        self.edges = [edges_of(ticks) for ticks in self.projection.ticks]
        if len(self.names) == 1:
            self.floor = 0
            self.edges.append(np.linspace(0, 1, BAR_STEPS + 1))
        is_alike = track is not None and track["time"].dtype.kind == self.times.dtype.kind
        self.found = paths(track if is_alike else None, "time", *self.names)
        self.true = true_paths(truth, maps, "time", *self.names)
        self._exact = track if is_alike else None

    def pictures(self, blocks: NDArray[np.int64]) -> Iterator[NDArray[np.float32]]:
        for block in scaled_blocks(self.maps, blocks):
            picture = self.projection(block)
            yield picture if picture.ndim == 2 else picture[:, None] * (picture[:, None] > self.edges[1][:-1])

    def label(self, block: int) -> str:
        return f"block {block + 1} of {len(self.times)}" + (
            f", {text_of(self.times[block])}" if self.times.dtype.kind not in "iu" else ""
        )

    def positions(self, block: int) -> list[tuple[float, float, str | None]]:
        """Where the truth and the track are in this block. Over bars, they sit near the top."""
        now, origin = self.times[block : block + 1], origin_of(self.times)
        places: list[tuple[list[Any], str | None]] = []
        for times, *columns in self.true:
            at, known = seconds(now, origin)[0], seconds(times, origin)
            places.append(([np.interp(at, known, column, np.nan, np.nan) for column in columns], None))
        if self._exact is not None and self.found:
            here = self._exact.isel(time=np.flatnonzero(self._exact["time"].values == now)[:1])
            for number, source in enumerate(paths(here, *self.names) if here.sizes["time"] else []):
                places.append(
                    ([values[0] for values in source], SOURCE_COLOURS[number % len(SOURCE_COLOURS)])
                )
        return [(at[0], [*at, 0.95][1], colour) for at, colour in places if np.isfinite(at).all()]

    def frame(self, picture: NDArray[Any]) -> tuple[Figure, Axes, QuadMesh]:
        """The figure around a picture, with the whole track and truth as faint lines."""
        figure = new_figure(height=4.0 if len(self.names) == 2 else 3.0)
        panel = figure.subplots()
        mesh = panel.pcolormesh(*self.edges, picture.T, cmap=SHADES, vmin=self.floor, vmax=1)
        figure.colorbar(mesh, ax=panel, label=self.title, aspect=28, pad=0.015)
        if len(self.names) == 2:
            for _, across, down in self.true:
                panel.plot(across, down, **TRUTH, alpha=0.5)
            for number, (_, across, down) in enumerate(self.found):
                panel.plot(
                    across,
                    down,
                    markersize=2,
                    alpha=0.45,
                    **marks(number, len(self.found), self._exact) | _UNNAMED,
                )
        if self.names == ["range", "depth"] and (seabed := self._seabed()) is not None:
            panel.plot(self.projection.ticks[0], seabed, **SEABED, label="seabed")
            floor = max(self.edges[1][-1], seabed.max())
            panel.fill_between(self.projection.ticks[0], seabed, floor, **SEABED, alpha=0.25)
        for number in range(len(self.found)):
            panel.plot([], [], markersize=6, **marks(number, len(self.found), self._exact) | _RING | _ROUND)
        if self.true:
            panel.plot([], [], "+", color=INK, markersize=6, label="truth")
        titles = [*(COORDINATES[name] for name in self.names), self.title]
        panel.set(
            xlabel=titles[0], ylabel=titles[1], xlim=self.edges[0][[0, -1]], ylim=self.edges[1][[0, -1]]
        )
        panel.yaxis.set_inverted(self.names[1:] == ["depth"])
        add_legend(panel)
        return figure, panel, mesh

    def _seabed(self) -> NDArray[Any] | None:
        """The water depth at each range. Like the shading, it is the largest over azimuth."""
        if "seabed_depth" in self.maps.variables and self.maps["seabed_depth"].dims == ("location",):
            return Projection(self.maps, ["range"])(self.maps["seabed_depth"].values)
        if self._exact is not None and "water_depth" in self._exact and not self._exact["water_depth"].ndim:
            return np.full(self.projection.shape[0], float(self._exact["water_depth"]))
        return None


_UNNAMED: dict[str, Any] = {"label": None}
_ROUND: dict[str, Any] = {"marker": "o"}
_RING: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": 1.5}


@styled
def map_at(
    maps: xr.Dataset,
    track: xr.Dataset | None = None,
    truth: xr.Dataset | None = None,
    *,
    block: int | None = None,
) -> Figure:
    """One block of the maps or surfaces, by default the middle one, with the track and the truth."""
    section = _Section(maps, track, truth)
    block = range(len(section.times))[len(section.times) // 2 if block is None else block]
    figure, panel, _ = section.frame(next(section.pictures(np.array([block]))))
    for across, down, colour in section.positions(block):
        panel.plot(across, down, "o" if colour else "+", color=colour or INK, markersize=13, **_RING)
    panel.set_title(section.label(block))
    return figure


@styled
def slides(
    maps: xr.Dataset, track: xr.Dataset | None = None, truth: xr.Dataset | None = None
) -> tuple[Figure, Axes, list[Slide]]:
    """`map_at` with its panel left empty, and evenly spread blocks to show in it."""
    section = _Section(maps, track, truth)
    figure, panel, mesh = section.frame(np.zeros([len(edges) - 1 for edges in section.edges]))
    mesh.set_visible(False)
    (left, right), (bottom, top) = panel.get_xlim(), panel.get_ylim()
    across, down = (_cells(edges, most) for edges, most in zip(section.edges, MOST_PIXELS, strict=True))
    blocks, made = spread(len(section.times), MOST_SLIDES), []
    for block, picture in zip(blocks, section.pictures(blocks), strict=True):
        pixels = np.maximum.reduceat(np.maximum.reduceat(picture, across, 0), down, 1).T
        shades = np.clip((pixels - section.floor) / (1 - section.floor), 0, 1)[:: 1 if top < bottom else -1]
        places = [
            ((x - left) / (right - left), (y - top) / (bottom - top), colour)
            for x, y, colour in section.positions(block)
        ]
        made.append(
            Slide(section.label(block), shades, [at for at in places if 0 <= min(at[:2]) <= max(at[:2]) <= 1])
        )
    return figure, panel, made


def _cells(edges: NDArray[Any], most: int) -> NDArray[np.int64]:
    """The first cell in each of some equal pixels. An even grid that fits has a pixel a cell."""
    widths = np.diff(edges)
    if len(widths) <= most and np.allclose(widths, widths[0]):
        return np.arange(len(widths))
    return np.searchsorted(edges, np.linspace(edges[0], edges[-1], most, endpoint=False), "right") - 1
