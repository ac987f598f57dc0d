"""Figures by which to judge a tracker."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field
from scipy.optimize import linear_sum_assignment

from uwflow.arrays import Floats
from uwflow.errors import InputError
from uwflow.graph.stages.decorator import Kind, Units, stage
from uwflow.kinds.labelled import labelled, seconds
from uwflow.matched_field.grid import wrap_degrees
from uwflow.stages.matched_field.labels import AXES


@stage
def score_track(
    track: Annotated[xr.Dataset, Kind("track")],
    truth: xr.Dataset,
    *,
    range_tolerance: Annotated[float, Field(gt=0, description="Of a hit"), Units("m")] = 100.0,
    depth_tolerance: Annotated[float, Field(gt=0, description="Of a hit"), Units("m")] = 6.0,
    azimuth_tolerance: Annotated[
        float, Field(gt=0, description="Of a hit by a bearing alone"), Units("degree")
    ] = 1.0,
) -> xr.Dataset:
    """For each true source, the share of the blocks in which it sounds that are hits, and the median errors.

    Each true source is paired with one source of the track for the whole record, so an exchange costs hits.
    """
    tolerances = {"range": range_tolerance, "depth": depth_tolerance}
    if "range" not in track:
        tolerances = {"azimuth": azimuth_tolerance}
    if missing := [name for name in ("time", *tolerances) if name not in truth.variables]:
        raise InputError(f'The truth lacks "{missing[0]}", so the track cannot be scored against it.')
    if truth["time"].dtype.kind != track["time"].dtype.kind:
        raise InputError("One of the track and the truth has dates, and the other a relative clock.")
    truth = truth if "source" in truth.dims else truth.expand_dims(source=[0])
    true = {name: _interpolate_truth(truth, name, track) for name in (*tolerances, "level") if name in truth}
    sounding = np.isfinite(sum(true.values()))

    errors = {
        name: true[name][:, None] - track[name].transpose("source", "time").values for name in tolerances
    }
    errors = {
        name: np.abs(wrap_degrees(error) if name == "azimuth" else error) for name, error in errors.items()
    }
    within = np.all([errors[name] <= limit for name, limit in tolerances.items()], axis=0)
    hits = (within & sounding[:, None]).sum(axis=2)
    rates, medians = np.where(sounding.any(axis=1), 0.0, np.nan), np.full((len(errors), len(hits)), np.nan)
    for source, found in zip(*linear_sum_assignment(hits, maximize=True), strict=True):
        rates[source] += hits[source, found] / max(sounding[source].sum(), 1)
        for row, error in zip(medians, errors.values(), strict=True):
            if (heard := sounding[source] & np.isfinite(error[source, found])).any():
                row[source] = np.median(error[source, found, heard])

    variables = {"hit_rate": labelled("source", rates, "share of blocks that are hits", "1")}
    for name, row in zip(errors, medians, strict=True):
        variables[f"{name}_error"] = labelled("source", row, f"median {name} error", AXES[name]["units"])
    return xr.Dataset(
        variables, coords={"source": ("source", truth["source"].values, {"long_name": "true source"})}
    )


@stage
def row_counts(maps: Annotated[xr.Dataset, Kind("maps")]) -> xr.Dataset:
    """The number of nonzero rows of S in each block, as a table: the S₀ of Forero et al., Fig. 3."""
    return maps[["nonzero_rows"]]


def _interpolate_truth(truth: xr.Dataset, name: str, track: xr.Dataset) -> Floats:
    """A variable of the truth at the track's times, by (source, time). NaN where the truth has ended."""
    known, wanted = (seconds(dataset["time"].values, truth["time"].values[0]) for dataset in (truth, track))
    rows = truth[name].broadcast_like(truth[["source", "time"]]).transpose("source", "time").values
    rows = np.unwrap(rows, period=360) if name == "azimuth" else rows
    return np.array([np.interp(wanted, known, row, left=np.nan, right=np.nan) for row in rows])
