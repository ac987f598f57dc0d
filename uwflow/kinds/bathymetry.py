"""The kind `bathymetry`: `depth` by `range` along one radial, or a chart by `latitude` and `longitude`.

Depths are in metres down, so land is 0 or less. A chart may be gigabytes, and nothing here reads all of it.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from uwflow.arrays import Floats
from uwflow.errors import InputError
from uwflow.kinds.bathymetry_names import COORDINATES, DEPTHS, ELEVATIONS, as_depth, find, metres
from uwflow.kinds.chart import DEEPEST, WGS84, Chart
from uwflow.kinds.labelled import labelled, require_variable, source_of

# A range that is listed twice is a cliff. It is given this width (m), so that ranges rise strictly.
CLIFF_WIDTH = 1e-3
# Meridians meet at the poles, where a chart's detail is no finer for it.
NARROWEST_CELL = 0.25
# Radials are cut this many points at a time, which takes about 60 MB.
POINTS_AT_ONCE = 2**18
# `show` gives the extreme depths of a chart of up to this many nodes.
MOST_NODES_SHOWN = 2**22


def is_chart(bathymetry: xr.Dataset) -> bool:
    """Whether it is by latitude and longitude, and not one radial."""
    return "latitude" in bathymetry["depth"].dims


def conform_bathymetry(dataset: xr.Dataset) -> xr.Dataset:
    """`depth` by rising `range`, or by `latitude` and `longitude` in the order in which they came."""
    name = find(dataset, (*DEPTHS, *ELEVATIONS))
    along = {axis: found for axis, names in COORDINATES.items() if (found := find(dataset, names))}
    axes = ["range"] if name and dataset[name].ndim < 2 else ["latitude", "longitude"]
    if name is None or not all(axis in along and dataset[along[axis]].ndim == 1 for axis in axes):
        held = [f"{key}({', '.join(map(str, item.dims))})" for key, item in dataset.variables.items()]
        raise InputError(
            f"{source_of(dataset)} is not of kind bathymetry: it needs depth or elevation by range, or on a "
            f"grid of latitude by longitude. It holds {', '.join(held) or 'nothing'}."
        )
    dims = {dataset[along[axis]].dims[0]: axis for axis in axes}
    dataset = dataset.isel(
        {dim: 0 for dim, size in dataset[name].sizes.items() if size == 1 and dim not in dims}
    )
    require_variable(dataset, "bathymetry", name, list(map(str, dims)))
    for dim, axis in dims.items():
        require_variable(dataset, "bathymetry", along[axis], [str(dim)])

    depth = as_depth(dataset, name)
    if axes == ["range"]:
        ranges = dataset[along["range"]].values * metres(dataset, along["range"])
        ranges, depths = _in_order(ranges.astype(float), depth.values.astype(float), source_of(dataset))
        depth, coords = xr.Variable("range", depths), {"range": labelled("range", ranges, "range", "m")}
    else:
        if chunks := depth.encoding.get("preferred_chunks"):
            chunks = {dims[dim]: size for dim, size in chunks.items() if dim in dims}
        depth.dims, depth.encoding = (
            tuple(dims[dim] for dim in depth.dims),
            {"preferred_chunks": chunks or {}},
        )
        coords = {axis: _degrees(dataset, along[axis], axis) for axis in axes}
    depth.attrs = {"long_name": "depth of the seabed", "units": "m", "positive": "down"}
    bathymetry = xr.Dataset({"depth": depth}, coords, dataset.attrs)
    bathymetry.encoding = dict(dataset.encoding)
    return bathymetry


def _degrees(dataset: xr.Dataset, name: str, axis: str) -> xr.Variable:
    limit, units = (90, "degrees_north") if axis == "latitude" else (360, "degrees_east")
    values, unit = dataset[name].values.astype(float), str(dataset[name].attrs.get("units") or "degrees")
    if "deg" not in unit.lower().replace("°", "deg") or not np.all(np.abs(values) <= limit + 1e-6):
        raise InputError(
            f"{source_of(dataset)}: {name} is not {axis} in degrees: it runs from {values.min():g} to "
            f"{values.max():g}{f' {unit}' * (unit != 'degrees')}. Convert a projected chart to latitude "
            "and longitude."
        )
    if np.unique(values % 360).size < 2:
        raise InputError(f"{source_of(dataset)} has one {axis}, and a chart needs two or more.")
    return labelled(axis, values, axis, units)


def _in_order(ranges: Floats, depths: Floats, name: str) -> tuple[Floats, Floats]:
    """A radial by strictly rising range. Points with no range, as a sweep pads them, are left out."""
    ranges, depths = ranges[~np.isnan(ranges)], depths[~np.isnan(ranges)]
    if (bad := ~(np.isfinite(ranges) & (np.abs(depths) <= DEEPEST))).any():
        raise InputError(
            f"{name} has a depth of {depths[bad][0]:g} m at a range of {ranges[bad][0]:g} m. Correct or "
            "remove that point."
        )
    if not (depths > 0).any():
        raise InputError(
            f"{name} has no water: every depth is 0 or less. Depths count down, and elevations up."
        )
    steps = np.diff(ranges)
    if (steps >= 0).all() or (steps <= 0).all():
        order = np.arange(ranges.size)[:: 1 if (steps >= 0).all() else -1]
    else:
        # Shuffled rows do not say which side of a cliff comes first, so it runs the way of its neighbours.
        distinct, at = np.unique(ranges, return_inverse=True)
        means = np.bincount(at, depths) / np.bincount(at)
        trend = np.gradient(means) if distinct.size > 1 else means
        order = np.lexsort((np.where(trend[at] < 0, -depths, depths), ranges))
    ranges, depths = ranges[order], depths[order]
    is_new = np.append(True, (np.diff(ranges) != 0) | (np.diff(depths) != 0))
    ranges, depths = ranges[is_new], depths[is_new]
    if (np.diff(ranges) == 0).any():
        for at_cliff in range(1, ranges.size):
            if ranges[at_cliff] <= ranges[at_cliff - 1]:
                ranges[at_cliff] = ranges[at_cliff - 1] + CLIFF_WIDTH
    return ranges, depths


def describe_bathymetry(dataset: xr.Dataset) -> dict[str, Any]:
    """Its extent and spacing, and the extreme depths unless that would mean reading a large chart."""
    depth = dataset["depth"]
    facts: dict[str, Any] = {"form": "chart" if is_chart(dataset) else "radial", "points": depth.size}
    if is_chart(dataset):
        chart = Chart(dataset)
        south, north, west, east = (round(bound, 6) for bound in chart.bounds)
        spacing = [round(step, 1) for step in chart.spacing((south + north) / 2)]
        facts |= {"latitudes": [south, north], "longitudes": [west, east], "spacing": spacing}
    else:
        facts["ranges"] = dataset["range"].values[[0, -1]].tolist()
    if depth.size <= MOST_NODES_SHOWN:
        values = depth.values
        known = values[np.abs(values) <= DEEPEST]
        if (water := known[known > 0]).size:
            facts |= {"shallowest": round(float(water.min()), 2), "deepest": round(float(water.max()), 2)}
        facts |= {"land": known.size - water.size, "holes": values.size - known.size}
    return facts


def radials(
    bathymetry: xr.Dataset, azimuths: Floats, reach: float, origin: Sequence[float] | None
) -> tuple[Floats, Floats]:
    """Ranges that rise strictly from 0, and the depths by (azimuth, range). Land is 0 or less.

    One radial is given whole, as a single row. A chart is cut along the geodesic that leaves `origin`
    (latitude, longitude) at each azimuth, as far as `reach`, at about half the chart's spacing. Whatever it
    lacks beyond land is given as land.
    """
    if not is_chart(bathymetry):
        listed = bathymetry["range"].values
        ranges = np.append(0.0, listed[listed > 0])
        return ranges, np.interp(ranges, listed, bathymetry["depth"].values)[np.newaxis]

    name, chart = source_of(bathymetry, "The bathymetry"), Chart(bathymetry)
    latitude, longitude = _afloat(chart, origin, name)
    northward, eastward = chart.spacing(latitude)
    step = np.clip(eastward, NARROWEST_CELL * northward, northward) / 2
    ranges = np.linspace(0, reach, math.ceil(reach / step) + 1)
    azimuths = np.atleast_1d(np.asarray(azimuths, float))
    depths, inside = np.empty((azimuths.size, ranges.size)), np.empty((azimuths.size, ranges.size), bool)
    count = max(POINTS_AT_ONCE // ranges.size, 1)
    for rows in (slice(start, start + count) for start in range(0, azimuths.size, count)):
        east, north, bearings, distances = np.broadcast_arrays(
            longitude, latitude, azimuths[rows, None], ranges
        )
        longitudes, latitudes, _ = WGS84.fwd(east.copy(), north.copy(), bearings.copy(), distances.copy())
        depths[rows], inside[rows] = chart.depths(latitudes, longitudes), chart.covers(latitudes, longitudes)

    is_lacking = np.isnan(depths) & ~np.logical_or.accumulate(depths <= 0, axis=1)
    if is_lacking.any():
        column, row = np.argwhere(is_lacking.T)[0]
        bearing, last = f"a bearing of {azimuths[row]:g}°", math.floor(ranges[column - 1])
        if inside[row, column]:
            problem = f"has a hole at {ranges[column]:,.0f} m on {bearing}"
            remedy = "fill the hole"
        else:
            problem = f"reaches only {last:,} m on {bearing}, and the radials need {reach:,.0f} m"
            remedy = "give a larger chart"
        raise InputError(
            f"{name} {problem}. It falls short on {is_lacking.any(axis=1).sum():,} of {azimuths.size:,} "
            f"bearings. Keep `ranges` within {last:,} m, leave those bearings out of `azimuths`, or {remedy}."
        )
    return ranges, np.nan_to_num(depths, copy=False)


def _afloat(chart: Chart, origin: Sequence[float] | None, name: str) -> tuple[float, float]:
    """The origin's latitude and longitude, if the chart has water there."""
    if origin is None or len(origin) != 2:
        raise InputError(
            f"{name} is a chart, of {chart.extent}, so it needs the array's position. Set `origin` to "
            "[lat, lon]."
        )
    latitude, longitude = np.array(origin, float)[:, np.newaxis]
    place = f"`origin` [{origin[0]:.8g}, {origin[1]:.8g}]"
    if not chart.covers(latitude, longitude)[0]:
        remedy = "Correct it, with south and west negative, or give a chart that covers the array."
        if chart.covers(longitude, latitude)[0]:
            remedy = f"Latitude and longitude look exchanged: try [{origin[1]:.8g}, {origin[0]:.8g}]."
        raise InputError(f"{place} is off the chart {name}, which covers {chart.extent}. {remedy}")
    (depth,) = chart.depths(latitude, longitude)
    if np.isnan(depth):
        raise InputError(f"{name} has a hole at {place}. Correct the origin, or fill the hole.")
    if depth <= 0:
        raise InputError(
            f"{place} is on land in {name}, {abs(depth):.4g} m above the sea. Check that it is [lat, lon], "
            "with south and west negative, and that the chart's depths count down or its elevations up."
        )
    return float(latitude[0]), float(longitude[0])
