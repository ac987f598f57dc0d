"""The kind `levels`: the sound in each band, averaged over each interval of the clock."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.arrays import Floats, Floats32
from uwflow.kinds.labelled import labelled, require_variable

DIMS = ("time", "channel", "frequency")
CALIBRATED, UNCALIBRATED = "dB re 1 uPa2", "dB re full scale"
# 4 MB of levels, of which a statistic needs a few copies.
VALUES_AT_ONCE = 2**20


def decibels(energy: Floats, share: Floats | float = 1.0) -> Floats32:
    """The level of an energy that is spread over a share of the time. NaN where there is none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = 10 * np.log10(energy / share)
    return np.where(np.isfinite(levels), levels, np.nan).astype(np.float32)


def energy_of(levels: NDArray[Any], share: Floats | float = 1.0) -> Floats:
    """Undoes `decibels`."""
    return np.asarray(np.nan_to_num(10 ** (levels.astype(float) / 10) * share))


def slabs_of(levels: xr.Dataset) -> Iterator[tuple[slice, Floats32]]:
    """The levels by (time, channel, frequency), a few intervals at a time."""
    level = require_variable(levels, "levels", "level", DIMS).variable.transpose(*DIMS)
    step = max(VALUES_AT_ONCE // level[0].size, 1)
    for first in range(0, len(level), step):
        rows = slice(first, first + step)
        yield rows, level[rows].values.astype(np.float32, copy=False)


def make_levels(
    labels: xr.Dataset,
    times: NDArray[Any],
    interval: float,
    units: str,
    energy: Floats,
    recorded: Floats,
    usable: Floats,
    clipped: Floats,
) -> xr.Dataset:
    """Label the sums over each interval as levels.

    Args:
        labels: The channels, the bands and the attributes.
        times: When each interval starts.
        interval: Its length in seconds.
        units: Of the levels.
        energy: The mean square in each band times `usable`, by (time, channel, frequency).
        recorded: The share of each interval that was recorded.
        usable: The share that was averaged, by (time, channel).
        clipped: The share that lies in clipped blocks.
    """
    variables = {
        "level": labelled(DIMS, decibels(energy, usable[..., None]), "band level", units),
        "broadband_level": labelled(
            DIMS[:2], decibels(energy.sum(axis=2), usable), "level of all bands", units
        ),
        "recorded": labelled("time", recorded, "share of the interval that was recorded", "1"),
        "usable": labelled(DIMS[:2], usable, "share of the interval that was averaged", "1"),
        "clipped": labelled(DIMS[:2], clipped, "share of the interval in clipped blocks", "1"),
    }
    time = xr.Variable("time", times, {"long_name": "start of the interval"})
    length = labelled((), interval, "length of an interval", "s")
    return xr.Dataset(
        variables, {"time": time, **labels.coords.variables, "averaging_time": length}, labels.attrs
    )


def interval_of(levels: xr.Dataset) -> float:
    return float(require_variable(levels, "levels", "averaging_time", []))
