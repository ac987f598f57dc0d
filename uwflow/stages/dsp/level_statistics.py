"""What band levels come to: by day, as percentiles, and from one site to another."""

import tempfile
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, Map, Reduce, Units, stage
from uwflow.kinds.labelled import labelled, require_variable
from uwflow.kinds.levels import (
    CALIBRATED,
    DIMS,
    VALUES_AT_ONCE,
    decibels,
    energy_of,
    interval_of,
    make_levels,
    slabs_of,
)

DAY = 86_400

Levels = Annotated[xr.Dataset, Kind("levels")]


def _share(levels: xr.Dataset, name: str) -> Floats:
    return require_variable(levels, "levels", name, DIMS[:2]).variable.transpose(*DIMS[:2]).values


def _days(levels: xr.Dataset) -> NDArray[Any]:
    times = require_variable(levels, "levels", "time", ["time"], "mM").values
    return np.asarray(times.astype(f"{times.dtype.kind}8[D]").astype(times.dtype))


def _at_midnight(levels: xr.Dataset, edges: Sequence[int]) -> list[tuple[int, int]]:
    starts = np.unique(_days(levels), return_index=True)[1]
    return list(pairwise([*starts.tolist(), levels.sizes["time"]]))


@stage(kind="levels", pattern=Map("time", split=_at_midnight))
def daily_levels(levels: Levels) -> xr.Dataset:
    """The level of each day in UTC: the mean of the squared pressure over what was recorded of it."""
    interval = interval_of(levels)
    if abs(DAY / interval - round(DAY / interval)) > 1e-6:
        raise InputError(
            "Daily levels need intervals that end at midnight. Choose one that divides 86,400 s."
        )
    days, day = np.unique(_days(levels), return_inverse=True)
    usable = _share(levels, "usable") * interval / DAY
    energy = np.zeros((len(days), levels.sizes["channel"], levels.sizes["frequency"]))
    for rows, slab in slabs_of(levels):
        np.add.at(energy, day[rows], energy_of(slab, usable[rows, :, None]))
    starts = np.unique(day, return_index=True)[1]
    shares = levels["recorded"].values, _share(levels, "usable"), _share(levels, "clipped")
    sums = [np.add.reduceat(share, starts) * interval / DAY for share in shares]
    return make_levels(
        levels.drop_dims("time"), days, float(DAY), levels["level"].attrs["units"], energy, *sums
    )


@stage(kind="percentiles")
def level_percentiles(
    levels: Levels,
    *,
    percentiles: Annotated[
        Sequence[Annotated[float, Field(ge=0, le=100)]],
        Field(min_length=1, description="Shares of the intervals that are quieter"),
        Units("%"),
    ] = (1, 5, 10, 25, 50, 75, 90, 95, 99),
    least_share: Annotated[
        float, Field(ge=0, le=1, description="An interval counts only if this much of it is usable")
    ] = 0.0,
) -> xr.Dataset:
    """Each band's percentiles over the intervals, and its mean level. It warns of faulty channels."""
    wanted, usable = np.unique(np.array(percentiles, float)), _share(levels, "usable")
    _warn_of_faults(levels)
    counted = (usable > 0) & (usable >= least_share - 1e-9)
    if usable.any() and not counted.any():
        raise InputError(f"No interval is more than {usable.max():.3g} usable. Choose a lower least_share.")
    weights = usable * counted
    energy, lengths = np.zeros((levels.sizes["channel"], levels.sizes["frequency"])), []
    # A year of levels does not fit in memory, and is stored by time. On disk it is turned to lie by band.
    with tempfile.TemporaryFile() as turned:
        for rows, slab in slabs_of(levels):
            energy += energy_of(slab, weights[rows, :, None]).sum(axis=0)
            turned.write(np.where(counted[rows, :, None], slab, np.nan).reshape(len(slab), -1).T.tobytes())
            lengths.append(len(slab))
        step = max(VALUES_AT_ONCE // len(usable), 1)
        found = np.empty((len(wanted), energy.size), np.float32)
        for first in range(0, energy.size, step):
            count, parts = min(step, energy.size - first), []
            for before, length in zip(np.cumsum([0, *lengths]), lengths, strict=False):
                turned.seek(4 * (before * energy.size + first * length))
                parts.append(np.frombuffer(turned.read(4 * count * length), np.float32).reshape(count, -1))
            found[:, first : first + count] = _percentiles_of_rows(np.hstack(parts), wanted)
    units, total = levels["level"].attrs["units"], weights.sum(axis=0)
    return levels.drop_dims("time").assign(
        percentile=labelled("percentile", wanted, "share of the intervals that are quieter", "%"),
        level=labelled(("percentile", *DIMS[1:]), found.reshape(-1, *energy.shape), "band level", units),
        mean_level=labelled(DIMS[1:], decibels(energy, total[:, None]), "level of the mean square", units),
        intervals=labelled("channel", counted.sum(axis=0), "intervals counted", "1"),
    )


def _percentiles_of_rows(values: NDArray[np.float32], percentiles: Floats) -> Floats:
    """As `numpy.nanpercentile`, which takes the rows one by one."""
    ordered = np.sort(values)
    positions = np.maximum(np.isfinite(ordered).sum(axis=1) - 1, 0) * percentiles[:, None] / 100
    low, high = (
        ordered[np.arange(len(ordered)), side(positions).astype(int)] for side in (np.floor, np.ceil)
    )
    return np.asarray(low + (high - low) * (positions % 1))


def _warn_of_faults(levels: xr.Dataset) -> None:
    lost = levels["recorded"].values[:, None] - _share(levels, "usable")
    faults = {
        "Channels that are dead or not finite: {}. Those blocks are left out.": lost > 1e-9,
        "Channels that are clipped: {}. Those levels are too low.": _share(levels, "clipped") > 0,
    }
    for message, faulty in faults.items():
        counts = zip(levels["channel"].values, faulty.sum(axis=0), strict=True)
        if named := [
            f"{channel} (in {count:,} of {len(faulty):,} intervals)" for channel, count in counts if count
        ]:
            warn(message.format(", ".join(named)))


@stage(kind="site_comparison", pattern=Reduce())
def site_comparison(
    percentiles: Annotated[xr.Dataset, Kind("percentiles")],
    *,
    over: Annotated[list[str], Field(min_length=1, max_length=1, description="The sweep over deployments")],
) -> xr.Dataset:
    """Each site's levels in the bands that all have, and how far they lie above those of the median site.

    A site is the lowest-numbered channel of its deployment that holds sound.
    """
    if over[0] not in percentiles.dims:
        raise InputError(f"A comparison needs several sites. Name them as in --sweep {over[0]}=north,south.")
    sites = percentiles.compute().sortby("channel").rename({over[0]: "site"})
    heard = sites["intervals"] > 0
    if silent := sites["site"].values[~heard.any("channel").values].tolist():
        warn(f"These sites have no levels, and are left out: {', '.join(map(str, silent))}.")
    if len(silent) == sites.sizes["site"]:
        raise InputError("No deployment holds usable sound, so there is nothing to compare.")
    sites = sites.isel(channel=heard.argmax("channel")).drop_sel(site=silent)
    sites = sites.dropna("frequency", subset=["mean_level"])
    for edge in ("lower_frequency", "upper_frequency"):
        sites.coords[edge] = sites[edge].isel(site=0, missing_dims="ignore").variable
    mean, units = sites["mean_level"].transpose("site", "frequency"), sites["level"].attrs["units"]
    if units != CALIBRATED:
        warn("The sites are uncalibrated, so their differences hold those of their recorders too.")
    sites.attrs.setdefault("calibration", "that of each site's own levels")
    excess = mean.values - np.median(mean.values, axis=0)
    broadband = decibels(energy_of(mean.values).sum(axis=1))
    return sites.assign(
        excess=labelled(("site", "frequency"), excess, "mean level above that of the median site", "dB"),
        broadband_level=labelled("site", broadband, "mean level of the bands that all sites have", units),
    )
