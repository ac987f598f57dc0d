"""A pinger's scene from above and from the side, and slices of the COTANS accumulator."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.kinds.array import AXES, points_of
from uwflow.peel.verdicts import TRUSTED
from uwflow.report.figures.pings import FOUND, draw_pings, pings_over_time
from uwflow.report.style import COLOURS, INK, QUIET, SHADING, new_figure, styled

TRUE, BLOCKED = INK, COLOURS[0]
# A view shows the walls that it sees within about 30° of edge on.
EDGE_ON = 0.5


def _planes(walls: xr.Dataset) -> tuple[Floats, Floats]:
    return walls["normal"].transpose("boundary", "axis").values, walls["distance"].values


def _side_direction(walls: xr.Dataset | None) -> Floats:
    """The level direction to the right in the side view: square to the upright wall that most faces x."""
    normals = np.empty((0, 3)) if walls is None else _planes(walls)[0]
    upright = normals[np.abs(normals[:, 2]) < EDGE_ON] * [1, 1, 0]
    if not len(upright):
        return np.array([1.0, 0, 0])
    best = upright[np.abs(upright[:, 0]).argmax()]
    return np.asarray(best / np.linalg.norm(best) * (1 if best[0] >= 0 else -1))


def _wall_lines(walls: xr.Dataset, view: Floats, middle: Floats, reach: float) -> dict[int, Floats]:
    """By row, where each wall cuts the view's plane through `middle`, up to where the others cut it off."""
    normals, distances = _planes(walls)
    flat, clearances = normals @ view.T, distances - normals @ middle
    lines, shown = {}, np.linalg.norm(flat, axis=1) ** 2 > 1 - EDGE_ON**2
    # A wall that is in doubt cuts no other off.
    cuts = shown & _trusted(walls)
    for row in np.flatnonzero(shown):
        normal, clearance = flat[row], clearances[row]
        line = normal * clearance / (normal @ normal) + np.outer(
            np.linspace(-reach, reach, 2001), [-normal[1], normal[0]]
        )
        inside = (line @ flat[cuts].T <= clearances[cuts] + 1e-3 * reach).all(axis=1)
        lines[int(row)] = line[inside] + view @ middle
    return lines


def _trusted(walls: xr.Dataset) -> NDArray[np.bool_]:
    return (
        np.asarray(walls["verdict"] == TRUSTED)
        if "verdict" in walls
        else np.ones(walls["distance"].size, bool)
    )


def _draw_walls(panel: Axes, walls: xr.Dataset, lines: Mapping[int, Floats]) -> None:
    """Each with its number, by which the page gives the reason for a doubt."""
    trusted = _trusted(walls)
    for is_trusted, style in (
        (True, {"colors": FOUND, "linewidths": 3, "alpha": 0.6, "label": "walls"}),
        (False, {"colors": QUIET, "linewidths": 2, "linestyles": "--", "label": "walls in doubt"}),
    ):
        if chosen := [line for row, line in lines.items() if trusted[row] == is_trusted]:
            panel.add_collection(LineCollection(chosen, **style))  # type: ignore[arg-type]
    for row, line in lines.items():
        if len(line):
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            x, y = line[len(line) // 3]
            panel.text(x, y, walls["boundary"].values[row], ha="center", va="center", bbox=box)


def _draw_occluder(panel: Axes, occluder: xr.Dataset, view: Floats) -> None:
    cells = np.argwhere(occluder["blocked"].transpose(*AXES).values)
    if not len(cells):
        return
    seen = (
        np.stack([occluder[axis].values[cells[:, index]] for index, axis in enumerate(AXES)], axis=1) @ view.T
    )
    side = 1.5 * float(occluder["x"][1] - occluder["x"][0])
    edges = [np.arange(coordinate.min() - side / 3, coordinate.max() + side, side) for coordinate in seen.T]
    counts = np.histogram2d(seen[:, 0], seen[:, 1], edges)[0].T
    panel.pcolormesh(*edges, np.where(counts > 0, 1, np.nan), cmap=ListedColormap(["#ffd9a0"]), zorder=0)
    panel.fill([], [], color="#ffd9a0", label="where the occluder may be")


def _draw_truth(panel: Axes, truth: xr.Dataset, view: Floats) -> None:
    panel.plot(*(points_of(truth) @ view.T).T, color=TRUE, linewidth=0.8, label="truth", zorder=4)
    for x, y, radius in truth["cylinder"].dropna("occluder").values:
        if view[1, 2]:
            for side in (-1, 1):
                panel.axvline(view[0, :2] @ [x, y] + side * radius, color=TRUE, linewidth=0.8, linestyle=":")
        else:
            panel.add_patch(Circle((x, y), radius, fill=False, color=TRUE, linewidth=0.8, zorder=4))


def _views(parts: Mapping[str, xr.Dataset], middle: Floats, radius: float) -> Figure:
    """Datasets by kind, with the walls cut through `middle`."""
    track, walls, truth = parts.get("trajectory"), parts.get("boundaries"), parts.get("tank")
    clearances = [0.0] if walls is None else np.abs(_planes(walls)[1] - _planes(walls)[0] @ middle)
    reach = 1.8 * max([*clearances, radius, 1e-9])
    right = _side_direction(walls)
    turn = np.degrees(np.arctan2(right[1], right[0]))
    across = "x (m)" if abs(turn) < 2 else f"distance along {turn:.0f}° from x (m)"
    views = (
        ("From above", np.eye(3)[:2], "x (m)", "y (m)"),
        ("From the side", np.stack([right, [0, 0, 1]]), across, "z (m)"),
    )
    figure = new_figure(height=5.4)
    for panel, (title, view, xlabel, ylabel) in zip(figure.subplots(1, 2), views, strict=True):
        if walls is not None:
            _draw_walls(panel, walls, _wall_lines(walls, view, middle, reach))
        if "occluder" in parts:
            _draw_occluder(panel, parts["occluder"], view)
        if track is not None:
            _draw_track(panel, parts, view)
        if truth is not None:
            lines = list(_wall_lines(truth, view, middle, reach).values())
            panel.add_collection(LineCollection(lines, colors=TRUE, linewidths=0.8))
            _draw_truth(panel, truth, view)
        if track is None and truth is None and not panel.collections:
            panel.text(
                0.5, 0.5, "No wall is seen edge on", color=QUIET, ha="center", transform=panel.transAxes
            )
            panel.set(xticks=[], yticks=[])
        panel.autoscale_view()
        panel.set(title=title, xlabel=xlabel, ylabel=ylabel, aspect="equal", adjustable="datalim")
    marks = {
        label: mark
        for panel in figure.axes
        for mark, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if marks:
        figure.legend(marks.values(), marks.keys(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def _draw_track(panel: Axes, parts: Mapping[str, xr.Dataset], view: Floats) -> None:
    seen = points_of(parts["trajectory"]) @ view.T
    draw_pings(panel, parts["trajectory"], view)
    if "array" in parts:
        receivers = points_of(parts["array"]) @ view.T
        panel.plot(*receivers.T, "^", color="#2ca02c", label="receivers", zorder=3)
        if "occlusion" in parts and parts["occlusion"]["blocked"].shape == (len(seen), len(receivers)):
            paths = [
                (seen[ping], receivers[channel])
                for ping, channel in np.argwhere(parts["occlusion"]["blocked"].values)
            ]
            panel.add_collection(LineCollection(paths, colors=BLOCKED, linewidths=0.5, label="blocked paths"))


def _cells(walls: xr.Dataset, origin: Floats) -> dict[str, Any]:
    """Each wall's place in the accumulator."""
    normals, distances = _planes(walls)
    return {
        "polar": np.degrees(np.arccos(np.clip(normals[:, 2], -1, 1))),
        "azimuth": np.degrees(np.arctan2(normals[:, 1], normals[:, 0])) % 360,
        "distance": distances - normals @ origin,
    }


@styled
def accumulator_slices(
    accumulator: xr.Dataset, boundaries: xr.Dataset | None = None, truth: xr.Dataset | None = None
) -> Figure:
    """COTANS votes for upright planes, and the most at any distance for each normal."""
    votes, origin = accumulator["votes"].load(), accumulator["origin"].values
    pictures = [
        ("Upright planes", votes.sel(polar=90, method="nearest"), "distance", "distance from the middle (m)")
    ]
    if votes.sizes["polar"] > 1:
        pictures.append(("Most at any distance", votes.max("distance"), "polar", "angle from +z (degrees)"))
    figure = new_figure(height=4.2)
    marks = (boundaries, "o", BLOCKED, "walls"), (_tank(truth), "+", TRUE, "truth")
    for panel, (title, picture, up, label) in zip(
        figure.subplots(1, len(pictures), squeeze=False)[0], pictures, strict=True
    ):
        shading = panel.pcolormesh(
            votes["azimuth"],
            votes[up],
            picture.transpose(up, "azimuth"),
            cmap=SHADING,
            vmin=0,
            vmax=max(float(votes.max()), 1),
        )
        for dataset, marker, colour, name in marks:
            if dataset is not None:
                cells = _cells(dataset, origin)
                shown = (np.abs(cells["polar"] - 90) < 15) | (up == "polar")
                panel.plot(
                    cells["azimuth"][shown],
                    cells[up][shown],
                    marker,
                    color=colour,
                    markersize=11,
                    markerfacecolor="none",
                    label=name,
                    clip_on=False,
                    in_layout=False,
                )
        panel.set(title=title, xlabel="azimuth of the normal, from +x (degrees)", ylabel=label)
        panel.yaxis.set_inverted(up == "polar")
    figure.colorbar(shading, ax=figure.axes, label="votes")
    if any(dataset is not None for dataset, *_ in marks):
        figure.legend(
            *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
        )
    return figure


@styled
def walls_alone(
    boundaries: xr.Dataset, trajectory: xr.Dataset | None = None, accumulator: xr.Dataset | None = None
) -> list[Figure]:
    """Walls from above and from the side, unless there is a trajectory, whose figure shows them."""
    if trajectory is not None or not boundaries.sizes["boundary"]:
        return []
    middle = np.zeros(3) if accumulator is None else accumulator["origin"].values
    return [_views({"boundaries": boundaries}, middle, radius=0.0)]


@styled
def tank_views(
    trajectory: xr.Dataset,
    boundaries: xr.Dataset | None = None,
    array: xr.Dataset | None = None,
    occlusion: xr.Dataset | None = None,
    occluder: xr.Dataset | None = None,
    truth: xr.Dataset | None = None,
) -> Figure:
    """The pinger's track from above and from the side, with walls, blocked paths and the occluder."""
    given = {
        "boundaries": boundaries,
        "array": array,
        "occlusion": occlusion,
        "occluder": occluder,
        "tank": _tank(truth),
    }
    parts = {"trajectory": trajectory} | {
        kind: dataset for kind, dataset in given.items() if dataset is not None
    }
    points = np.vstack([points_of(parts[kind]) for kind in ("trajectory", "array") if kind in parts])
    points = points[np.isfinite(points).all(axis=1)]
    middle = points.mean(axis=0) if len(points) else np.zeros(3)
    return _views(parts, middle, np.linalg.norm(points - middle, axis=1).max(initial=0))


def pinger_figures(
    trajectory: xr.Dataset,
    boundaries: xr.Dataset | None = None,
    array: xr.Dataset | None = None,
    occlusion: xr.Dataset | None = None,
    occluder: xr.Dataset | None = None,
    truth: xr.Dataset | None = None,
) -> list[Figure]:
    """The pings among the walls, and then against time, with their verdicts and uncertainties."""
    has_scene = np.isfinite(points_of(trajectory)).any() or (
        boundaries is not None and boundaries["distance"].size
    )
    scene = [tank_views(trajectory, boundaries, array, occlusion, occluder, truth)] if has_scene else []
    return scene + ([pings_over_time(trajectory)] if trajectory["x"].size > 1 else [])


def _tank(truth: xr.Dataset | None) -> xr.Dataset | None:
    return truth if truth is not None and "cylinder" in truth else None
