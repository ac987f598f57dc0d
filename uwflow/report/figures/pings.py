"""Located pings, marked by verdict and with their uncertainties: in a view of the scene, and against time."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.kinds.array import AXES, points_of
from uwflow.peel.verdicts import TRUSTED
from uwflow.report.axes import TimeAxis, spread
from uwflow.report.style import COLOURS, new_figure, styled
from uwflow.report.verdicts import Verdict, verdicts_of

BEARINGS = {"azimuth": "azimuth (° from N)", "elevation": "elevation (°)", "range": "range (m)"}
FOUND = COLOURS[1]
DOUBTS = tuple(zip((COLOURS[index] for index in (0, 3, 6, 7, 4, 2)), "x+1234", strict=True))
# More pings than this are drawn small, and only this many of each verdict with their uncertainties.
MANY = 150


def _groups(trajectory: xr.Dataset) -> list[tuple[Verdict, dict[str, Any]]]:
    """The pings of each verdict, and how they are marked."""
    count = trajectory["x"].size
    verdicts = verdicts_of(trajectory) or [Verdict("", "", np.ones(count, bool))]
    doubts, groups = iter(DOUBTS), []
    for verdict in verdicts:
        colour, marker = next(doubts) if verdict.sentence else (FOUND, "o")
        size = (5 if verdict.sentence else 4) / (
            2 if (count if verdict.sentence else verdict.where.sum()) > MANY else 1
        )
        style = {"color": colour, "marker": marker, "markersize": size, "markerfacecolor": "none"}
        groups.append((verdict, style | {"linestyle": "", "zorder": 2.5 if verdict.sentence else 3}))
    return groups


def _with_uncertainty(trajectory: xr.Dataset) -> NDArray[np.bool_]:
    """The pings whose uncertainty is drawn. That of a crowd in doubt would hide those that are trusted."""
    trusted = np.asarray(trajectory.get("verdict", TRUSTED) == TRUSTED)
    return trusted if trusted.any() and (~trusted).sum() > MANY / 5 else np.ones(trajectory["x"].size, bool)


def _some(flags: NDArray[np.bool_]) -> NDArray[np.int64]:
    return np.flatnonzero(flags)[spread(int(flags.sum()), MANY)]


def _error_axes(trajectory: xr.Dataset) -> Floats:
    """Three square vectors for each ping, as long as its uncertainties, by (ping, vector, axis)."""
    if not all(name in trajectory and f"{name}_uncertainty" in trajectory for name in BEARINGS):
        return np.asarray(trajectory["uncertainty"].values[:, None, None] * np.eye(3))
    azimuth, elevation = (np.radians(trajectory[name].values) for name in ("azimuth", "elevation"))
    ranges, level = trajectory["range"].values, np.cos(elevation)
    outward = np.stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)], axis=-1)
    across = np.stack([np.cos(azimuth), -np.sin(azimuth), 0 * azimuth], axis=-1)
    lengths = [
        # A range that is unknown is drawn as reaching back to the array.
        np.minimum(trajectory["range_uncertainty"].values, ranges),
        np.radians(trajectory["azimuth_uncertainty"].values) * ranges * level,
        np.radians(trajectory["elevation_uncertainty"].values) * ranges,
    ]
    return np.asarray(
        np.stack([outward, across, np.cross(across, outward)], 1) * np.stack(lengths, 1)[..., None]
    )


def draw_pings(panel: Axes, trajectory: xr.Dataset, view: Floats) -> None:
    """Positions along two axes, each in the outline of its uncertainty, which leaves the scale alone."""
    seen = points_of(trajectory) @ view.T
    located = np.isfinite(seen).all(axis=1)
    errors = (
        _error_axes(trajectory) @ view.T
        if "uncertainty" in trajectory
        else np.full((len(seen), 3, 2), np.nan)
    )
    for verdict, style in _groups(trajectory):
        if not (shown := verdict.where & located).any():
            continue
        label = {"": "pings", TRUSTED: "trusted pings"}.get(verdict.name, f"pings, {verdict.name}")
        panel.plot(*seen[shown].T, label=label, **style)
        if len(some := _some(shown & _with_uncertainty(trajectory) & np.isfinite(errors).all(axis=(1, 2)))):
            _, radii, turns = np.linalg.svd(errors[some])
            outlines = EllipseCollection(
                2 * radii[:, 0],
                2 * radii[:, 1],
                np.degrees(np.arctan2(turns[:, 0, 1], turns[:, 0, 0])),
                units="xy",
                offsets=seen[some],
                offset_transform=panel.transData,
                facecolors="none",
                edgecolors=style["color"],
                linewidths=0.6,
                alpha=0.3,
            )
            panel.add_collection(outlines, autolim=False)
    if located.any():
        panel.plot(*seen[located][0], "o", color=FOUND, markersize=5, label="first ping", zorder=3)


def _times(trajectory: xr.Dataset) -> tuple[Floats, str, TimeAxis]:
    """Each ping's emission, in UTC if that is known. One with no time is put between its neighbours."""
    order = np.arange(trajectory["x"].size, dtype=float)
    clock, title = TimeAxis.of(order), "emitted (s)"
    times = trajectory["emitted"].values if "emitted" in trajectory else order * np.nan
    if {"time", "arrived"} <= set(trajectory.variables) and trajectory["time"].dtype.kind == "M":
        # From the second nearest to the recording's start, as `emitted` and `arrived` count.
        since = np.nan_to_num(trajectory["arrived"].values - 0.5) * np.timedelta64(10**9, "ns")
        dated = TimeAxis.of(np.append(trajectory["time"].values, trajectory["time"].values - since))
        emitted = dated(trajectory["time"].values) + (times - trajectory["arrived"].values) / dated.seconds
        if np.isfinite(emitted).any():
            clock, times, title = dated, emitted, f"emitted, {dated.title}"
    if not (known := np.isfinite(times)).any():
        return order, "ping", clock
    return np.interp(order, order[known], times[known]), title, clock


@styled
def pings_over_time(trajectory: xr.Dataset) -> Figure:
    """Each coordinate against time, and bearings if there are any. Bars reach one uncertainty each way."""
    columns = [{axis: f"{axis} (m)" for axis in AXES}] + [BEARINGS] * all(
        name in trajectory for name in BEARINGS
    )
    (times, xlabel, clock), groups = _times(trajectory), _groups(trajectory)
    figure = new_figure(height=5 + 0.25 * len(groups))
    panels = figure.subplots(3, len(columns), sharex=True, squeeze=False)
    for column, labels in zip(panels.T, columns, strict=True):
        for panel, (name, label) in zip(column, labels.items(), strict=True):
            errors = trajectory.get(f"{name}_uncertainty", trajectory.get("uncertainty"))
            values = trajectory[name].values
            bars = np.where(
                _with_uncertainty(trajectory), np.nan if errors is None else errors.values, np.nan
            )
            _draw_history(panel, times, values, bars, groups)
            panel.set_ylabel(label)
        clock.label(column[-1].xaxis, xlabel, ticks=6)
    notes = ["Bars: ± the uncertainty."] * ("uncertainty" in trajectory)
    notes += ["Along the foot: lost pings."] * bool(trajectory["x"].isnull().any())
    panels[0, 0].set_title(" ".join(notes))
    if any(verdict.name for verdict, _ in groups):
        figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower left", frameon=False)
    return figure


def _draw_history(
    panel: Axes, times: Floats, values: Floats, errors: Floats, groups: list[tuple[Verdict, dict[str, Any]]]
) -> None:
    """The scale is that of the values and of a typical bar. Longer bars run off it."""
    known = np.isfinite(values)
    for verdict, style in groups:
        label = f"{verdict.name}: {verdict.sentence}" if verdict.sentence else verdict.name
        shown, lost = verdict.where & known, verdict.where & ~known
        panel.plot(times[shown], values[shown], label=textwrap.fill(label, 135).replace("$", r"\$"), **style)
        panel.plot(times[lost], np.full(lost.sum(), 0.03), transform=panel.get_xaxis_transform(), **style)
    if not known.any():
        panel.set_yticks([])
        return
    finite = errors[known & np.isfinite(errors)]
    span = np.ptp(values[known])
    margin = max(0.12 * span, 1.5 * np.quantile(finite, 0.25) if finite.size else 0) or 1
    panel.set_ylim(values[known].min() - margin, values[known].max() + margin)
    for verdict, style in groups:
        some = _some(verdict.where & known & ~np.isnan(errors))
        reach = np.minimum(errors[some], span + 2 * margin)
        panel.vlines(
            times[some], values[some] - reach, values[some] + reach, style["color"], lw=0.7, alpha=0.4
        )
