"""Checks, made before any computing, that a pinger can be tracked with what was given."""

from typing import Annotated

import numpy as np
import xarray as xr

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, stage
from uwflow.kinds.array import points_of
from uwflow.kinds.clock import name_of, rate_of
from uwflow.kinds.labelled import source_of
from uwflow.peel.geometry.planes import norm
from uwflow.stages.parameters import Recording
from uwflow.stages.peel.parameters import (
    Array,
    Band,
    Bound,
    Depth,
    FirstEmission,
    Period,
    Region,
    RegionHolds,
    Surface,
)

# An array thinner than this share of its length is a line, or a plane.
THIN = 0.01
FEWEST_FOR_TDOA = 4


@stage(kind="array")
def recorded_hydrophones(recording: Recording, array: Array) -> xr.Dataset:
    """The array's row for each channel of the recording, in the recording's order."""
    channels, rows = recording["channel"].values, array["channel"].values
    # A recording of channels 0 to n - 1 beside a longer table more likely lacks files than was chosen so.
    was_chosen = len(rows) == len(channels) or (channels != np.arange(len(channels))).any()
    if was_chosen and np.isin(channels, rows).all():
        return array.sel(channel=channels)
    if len(rows) != len(channels):
        raise InputError(
            f"{source_of(array, 'The array')} lists {len(rows)} hydrophones, but "
            f"{name_of(recording)} has {len(channels)} channels. Give a row for each, or choose channels in "
            "the catalog entry."
        )
    return array


@stage
def pinger_is_locatable(
    recording: Recording,
    array: Array,
    first_walls: Annotated[xr.Dataset | None, Kind("boundaries")] = None,
    *,
    region: Region,
    period: Period = None,
    band: Band = None,
    first_emission: FirstEmission = None,
    surface: Surface = None,
) -> None:
    """Refuse too few receivers, a degenerate layout, and limits that contradict the recording."""
    receivers, box = points_of(recorded_hydrophones(recording, array)), box_of(region)
    check_timing(recording, period, band, first_emission)
    if surface is not None and (receivers[:, 2].max() >= surface or box[2, 0] >= surface):
        what = "a hydrophone" if receivers[:, 2].max() >= surface else "all of `region`"
        raise InputError(
            f"The surface is at z = {surface:g} m, and {what} is not below it. z counts upwards."
        )
    if first_walls is not None and first_emission is not None:
        return
    table = source_of(array, "The array")
    _check_layout(table, receivers, FEWEST_FOR_TDOA, "give `period`, `first_emission` and `first_walls`")
    centre = receivers.mean(axis=0)
    _, spreads, axes = np.linalg.svd(receivers - centre)
    if (
        spreads[2] <= THIN * spreads[0]
        and abs((box.mean(axis=1) - centre) @ axes[2]) < np.ptp(box, axis=1) @ np.abs(axes[2]) / 2
    ):
        if surface is None:
            raise InputError(
                f"{table}: the hydrophones lie in one plane that cuts `region`. This layout is degenerate, "
                "as a position and its mirror image give the same delays. Keep `region` to one side, or "
                "give `surface`."
            )
        warn(f"{table}: the hydrophones lie in one plane that cuts `region`, so the track may be mirrored.")


@stage
def pulses_are_locatable(
    recording: Recording,
    array: Array,
    *,
    region: Bound,
    band: Band = None,
    depth: Depth = None,
    region_holds: RegionHolds = "all",
) -> None:
    """Refuse too few receivers for the unknowns, and limits that contradict each other or the recording."""
    receivers, box = points_of(recorded_hydrophones(recording, array)), box_of(region, depth)
    check_timing(recording, None, band, None)
    if region_holds == "all":
        fewest = max(1 + int(np.count_nonzero(np.ptp(box, axis=1))), FEWEST_FOR_TDOA - 1)
        _check_layout(source_of(array, "The array"), receivers, fewest, "only `depth` helps: 3 will then do")


def _check_layout(table: str, receivers: Floats, fewest: int, remedy: str) -> None:
    if (count := len(receivers)) < fewest:
        raise InputError(
            f"{table} lists {count} hydrophone{'s' * (count > 1)}, but finding an unsynchronised source "
            f"needs at least {fewest} receivers. With fewer than {FEWEST_FOR_TDOA}, {remedy}."
        )
    spreads = np.linalg.svd(receivers - receivers.mean(axis=0), compute_uv=False)
    gaps = norm(receivers[:, None] - receivers)
    places = (~np.tril(gaps <= THIN * gaps.max(), -1).any(axis=1)).sum()
    is_line = spreads[1] <= THIN * spreads[0] and fewest == FEWEST_FOR_TDOA
    if is_line or places < fewest:
        fault = "lie on one line" if is_line else f"are at only {places} distinct places"
        raise InputError(
            f"{table}: the hydrophones {fault}. This layout is degenerate, as many positions give the same "
            "delays. Spread at least 4 in three dimensions."
        )


def box_of(region: Region, depth: float | None = None) -> Floats:
    """The limits by (axis, 2). A depth takes the place of those of z."""
    box = np.array(region, float)
    if (box[:, 0] > box[:, 1]).any():
        raise InputError("`region` is [[x0, x1], [y0, y1], [z0, z1]], and each lower limit comes first.")
    if depth is not None:
        if not box[2, 0] <= -depth <= box[2, 1]:
            raise InputError(
                f"A `depth` of {depth:g} m is z = {-depth:g}, but `region` has z from {box[2, 0]:g} to "
                f"{box[2, 1]:g}. z counts upwards, and depth downwards from z = 0."
            )
        box[2] = -depth
    return box


def waveform_of(pulse: xr.Dataset) -> Floats:
    waveform = pulse["pressure"].values
    if waveform.shape[1] != 1 or not np.isfinite(waveform).all() or not waveform.any():
        raise InputError("`pulse` must be a recording of one channel that holds the emitted waveform.")
    return np.asarray(waveform[:, 0], float)


def check_timing(
    recording: xr.Dataset,
    period: float | None,
    band: tuple[float, float] | None,
    first_emission: float | None,
) -> None:
    rate = rate_of(recording)
    if band and not band[0] < band[1] <= rate / 2:
        raise InputError(f"`band` must be [low, high], both below {rate / 2:g} Hz, half the sample rate.")
    if period and not 32 <= period * rate <= 2 * recording.sizes["sample"]:
        raise InputError(
            f"A `period` of {period:g} s does not fit {name_of(recording)}, which lasts "
            f"{recording.sizes['sample'] / rate:g} s at {rate:g} Hz. Give it in seconds, or leave it out."
        )
    if first_emission is not None and period is None:
        raise InputError("`first_emission` gives the clock only together with `period`. Give both.")
