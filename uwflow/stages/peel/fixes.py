"""The paper's start: TDOA, synchronisation and TOA."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.dsp.compression import OVERSAMPLING
from uwflow.dsp.correlation import gcc_phat
from uwflow.graph.stages.decorator import stage
from uwflow.kinds.array import points_of
from uwflow.kinds.labelled import labelled
from uwflow.peel.geometry.planes import norm
from uwflow.peel.geometry.search import cube
from uwflow.peel.joint_fit.following import predict
from uwflow.peel.paper import fixes
from uwflow.peel.responses import RECTIFIED_FINENESS
from uwflow.stages.peel.datasets import (
    emission_offsets_of,
    margins_of,
    planes_of,
    responses_of,
    trajectory_dataset,
)
from uwflow.stages.peel.parameters import Array, Boundaries, Compressed, Period, Region, Trajectory

# A TDOA fix is poor in range, so the echo of an exact wall is sought this many wavelengths around it.
RANGE_DOUBT = 6


@stage
def phat_correlations(
    responses: Compressed,
    array: Array,
    *,
    pings: Annotated[
        int, Field(ge=1, description="Number of pings, from the first, that start the method")
    ] = 10,
) -> xr.Dataset:
    """|R| of GCC-PHAT within the pulse's band, for every pair of receivers."""
    heard, receivers = responses_of(responses), points_of(array)
    first, second = np.triu_indices(len(receivers), 1)
    finer = int(np.ceil(heard.step * RECTIFIED_FINENESS / heard.wavelength))
    reach = int((norm(receivers[first] - receivers[second]).max() + heard.wavelength) / heard.step * finer)
    lags = np.arange(-reach, reach + 1) * heard.step / finer
    envelopes = gcc_phat(
        heard.traces[:pings, first], heard.traces[:pings, second], 1 / OVERSAMPLING, reach, finer
    )
    heights = np.abs((envelopes * np.exp(1j * heard.wavenumber * lags)).real)
    return xr.Dataset(
        {"correlation": labelled(("ping", "pair", "lag"), heights, "magnitude of the correlation", "1")},
        {
            "ping": responses["ping"].variable[:pings],
            "lag": labelled(
                "lag", lags / float(responses["sound_speed"]), "delay at the first receiver", "s"
            ),
            "first": labelled("pair", first, "row of the pair's first receiver"),
            "second": labelled("pair", second, "row of the pair's second receiver"),
        },
    )


@stage(kind="trajectory")
def tdoa_search(
    correlations: xr.Dataset, responses: Compressed, array: Array, *, region: Region
) -> xr.Dataset:
    """Algorithm 1: the first ping in the region, and each later one near the last."""
    heard, receivers, box = responses_of(responses), points_of(array), np.array(region)
    step = float(correlations["lag"][1] - correlations["lag"][0]) * float(responses["sound_speed"])
    pairs = np.stack([correlations["first"].values, correlations["second"].values], axis=1)
    points = np.full((len(heard.starts), 3), np.nan)
    for ping, tables in enumerate(correlations["correlation"].values):
        points[ping] = fixes.tdoa_fix(tables, step, pairs, receivers, box, heard.wavelength)
        box = cube(points[ping], 2 * heard.stride)
    return trajectory_dataset(
        responses, points, heard.first_arrivals[0].mean(1) - norm(points[:, None] - receivers).mean(1)
    )


@stage(kind="trajectory")
def synchronisation(
    responses: Compressed, array: Array, tdoa: Trajectory, known_walls: Boundaries, *, period: Period = None
) -> xr.Dataset:
    """The clock, from first arrivals less travel times. Fixes that disagree with it are dropped.

    Where a wall is exact, as the surface is, its echoes first correct each fix's range.
    """
    heard, receivers, points = responses_of(responses), points_of(array), points_of(tdoa)
    exact = planes_of(known_walls)[~margins_of(known_walls).any(axis=1)]
    for ping in np.flatnonzero(np.isfinite(points[:, 0]) & bool(len(exact))):
        box = cube(points[ping], RANGE_DOUBT * heard.wavelength)
        points[ping] = fixes.with_own_clock(heard, int(ping), receivers, exact, box)
    clock, agree = fixes.clock_from_fixes(heard, receivers, points, period is not None)
    return trajectory_dataset(responses, np.where(agree[:, None], points, np.nan), clock.into_windows(heard))


@stage(kind="trajectory")
def toa_search(
    responses: Compressed, array: Array, known_walls: Boundaries, clock: Trajectory, *, region: Region
) -> xr.Dataset:
    """Algorithm 2, with the walls that are exact.

    It refines the clock's fixes, and adds the first two pings. If the clock has none it locates every ping:
    the first in the region, and each later one near where the last ones point.
    """
    heard, receivers, points = responses_of(responses), points_of(array), points_of(clock)
    exact, emission_offsets = (
        planes_of(known_walls)[~margins_of(known_walls).any(axis=1)],
        emission_offsets_of(clock, responses),
    )
    fixed = np.isfinite(points[:, 0])
    for ping in np.flatnonzero(fixed | (np.arange(len(points)) < 2) | ~fixed.any()):
        if fixed[ping]:
            box = cube(points[ping], heard.wavelength)
        else:
            box = cube(*predict(heard, points, int(ping))) if ping else np.array(region)
        points[ping] = fixes.toa_fix(heard, int(ping), emission_offsets[ping], receivers, exact, box)
    return trajectory_dataset(responses, points, emission_offsets)
