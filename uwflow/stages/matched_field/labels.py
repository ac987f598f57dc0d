"""The labels that the trackers' datasets share, and their conversion to and from the numerics' types."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.arrays import Complexes64, Floats
from uwflow.dsp.stft import USUAL_BLOCK
from uwflow.errors import InputError
from uwflow.kinds.labelled import seconds, source_of
from uwflow.matched_field.grid import Grid
from uwflow.ocean.replicas import Hydrophones
from uwflow.stages.dsp.frequencies import SAME_TONE

AXES = {
    "azimuth": {"long_name": "azimuth, clockwise from north", "units": "degree"},
    "range": {"long_name": "range", "units": "m"},
    "depth": {"long_name": "depth", "units": "m"},
}
LINE_DIMS = ("time", "line", "channel", "frequency")
FOLLOWED = "along bearings"
# Any read of a stored variable costs whole chunks of up to 4 MB, so blocks are read several chunks at a time.
READ_BYTES = 2**24


def variable(dataset: xr.Dataset, name: str, *dims: str) -> xr.Variable:
    """A variable with its dimensions in this order, still unread."""
    if name not in dataset.variables or set(dataset.variables[name].dims) != set(dims):
        held = ", ".join(
            f"{key}({', '.join(map(str, other.dims))})" for key, other in dataset.data_vars.items()
        )
        raise InputError(
            f"{source_of(dataset, 'The dataset')} should hold {name}({', '.join(dims)}), "
            f"but holds {held or 'nothing'}."
        )
    return dataset.variables[name].transpose(*dims)


def candidate_rates_of(lines: xr.Dataset) -> Floats:
    """Each line's range rate by (block, line), with those that may be chance."""
    name = "candidate_rate" if "candidate_rate" in lines else "range_rate"
    return np.asarray(variable(lines, name, *LINE_DIMS[:2]).values)


def block_reader(blocks: xr.Variable) -> Callable[[slice], NDArray[Any]]:
    """A function that reads runs of blocks. It reads ahead, so that runs taken in order cost few reads."""
    ahead = READ_BYTES * len(blocks) // max(blocks.nbytes, 1)
    first, held = 0, np.empty((0, *blocks.shape[1:]), blocks.dtype)

    def read(run: slice) -> NDArray[Any]:
        nonlocal first, held
        start, stop, _ = run.indices(len(blocks))
        if start < first or stop > first + len(held):
            first, held = start, blocks[start : max(stop, start + ahead)].values
        return held[start - first : stop - first]

    return read


def intervals(times: Any, before: Any) -> Floats:
    """The seconds since each block's predecessor. Blocks that are only numbered have the usual length."""
    steps = seconds(times, np.append(before, times[:-1]))
    return np.where(steps == 1, USUAL_BLOCK, steps) if times.dtype.kind in "iu" else steps


def require_rising(times: Any) -> None:
    """Refuse blocks that are out of order."""
    if (backward := np.flatnonzero(~(seconds(times[1:], times[:-1]) >= 0))).size:
        raise InputError(
            f"The spectra go back in time, from {times[backward[0]]} to {times[backward[0] + 1]}. "
            "Sort them by time."
        )


def hydrophones_of(array: xr.Dataset) -> Hydrophones:
    """An array's positions, in the order of its channel numbers."""
    order = np.argsort(array["channel"].values)
    x, y, z = (array[name].values[order].astype(float) for name in "xyz")
    return Hydrophones(x, y, -z)


def location_coordinates(grid: Grid) -> dict[str, xr.Variable]:
    """The coordinates of the dimension `location`."""
    columns = zip(AXES.items(), grid.positions(np.arange(grid.size)).T, strict=True)
    coordinates = {
        name: xr.Variable("location", np.ascontiguousarray(column), about)
        for (name, about), column in columns
    }
    return {"azimuth": coordinates["azimuth"]} if grid.bearings_only else coordinates


def locations_of(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """A dataset's coordinates of `location`, to hand on."""
    return {name: dataset.variables[name] for name in (*AXES, "seabed_depth") if name in dataset.variables}


def is_followed(dataset: xr.Dataset) -> bool:
    """Whether a grid, or its replicas, are searched along the sources' bearings only."""
    return dataset.attrs.get("search") == FOLLOWED


def grid_of(dataset: xr.Dataset) -> Grid:
    """The grid that a dataset's `location` runs through."""
    size = dataset.sizes["location"]
    azimuth, range_, depth = columns = [
        np.broadcast_to(dataset[name].values if name in dataset.variables else 0.0, size) for name in AXES
    ]
    per_range = int(np.argmax((azimuth != azimuth[0]) | (range_ != range_[0]))) or size
    per_azimuth = int(np.argmax(azimuth != azimuth[0])) or size
    axes = azimuth[::per_azimuth], range_[:per_azimuth:per_range], depth[:per_range]
    grid = Grid(*(axis.astype(float) for axis in axes))
    is_whole = grid.size == size and all(
        np.all(column.reshape(grid.shape) == axis)
        for column, axis in zip(columns, np.ix_(*axes), strict=True)
    )
    if not is_whole or any(np.any(np.diff(axis) <= 0) for axis in grid.axes):
        raise InputError(
            f"The locations in {source_of(dataset, 'the replicas')} must be every combination of their "
            'azimuths, ranges and depths, in that order. Use sortby(["azimuth", "range", "depth"]).'
        )
    return grid


def replicas_for(lines: xr.Dataset, replicas: xr.Dataset) -> Complexes64:
    """The tensor P, of unit norm, for the spectra's tones. Channels are paired in rising order."""
    tensor = variable(replicas, "replica", "location", "channel", "frequency")
    tones, modelled = lines["frequency"].values, replicas["frequency"].values
    nearest = np.abs(modelled - tones[:, None]).argmin(axis=1)
    if tensor.shape[1] != lines.sizes["channel"] or not np.allclose(tones, modelled[nearest], rtol=SAME_TONE):
        raise InputError(
            f"The replicas are for {tensor.shape[1]} channels at {modelled.round(3).tolist()} Hz, but the "
            f"spectra have {lines.sizes['channel']} channels at {tones.round(3).tolist()} Hz. "
            "Make them agree."
        )
    # Read as it is stored, the tensor is the one array that the engine keeps for every piece.
    stored = replicas.variables["replica"]
    values = stored.values.transpose(stored.get_axis_num(tensor.dims))
    # Each step copies the tensor, so it is taken only for another model's replicas that need it.
    for axis, order in enumerate((np.argsort(replicas["channel"].values), nearest), start=1):
        if not np.array_equal(order, np.arange(values.shape[axis])):
            values = values.take(order, axis)
    norms = np.linalg.norm(values[:: len(values) // 101 + 1], axis=1)
    if not np.all((np.abs(norms - 1) < 1e-3) | (norms == 0)):
        norms = np.linalg.norm(values, axis=1, keepdims=True)
        values = np.divide(values, norms, out=np.zeros_like(values), where=np.isfinite(norms) & (norms > 0))
    return np.ascontiguousarray(values, np.complex64)
