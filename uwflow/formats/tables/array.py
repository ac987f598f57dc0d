"""The kind `array`: where each hydrophone is, in metres east, north and up."""

import re
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.errors import InputError, warn
from uwflow.formats.files import only_file
from uwflow.formats.tables.table import METRES, Decimal, Table, head_layout, read_table
from uwflow.kinds.labelled import described, require_variable, source_of

CHANNEL = ("channel", "array channel", "audio channel number", "channel number", "channel no", "chan", "ch")
POSITION = {
    "x": ("x", "east", "easting", "x east", "x position", "pos x", "x pos", "x offset"),
    "y": ("y", "north", "northing", "y north", "y position", "pos y", "y pos", "y offset"),
    "z": ("z", "up", "z up", "z position", "pos z", "z pos", "z offset"),
    "depth": ("depth", "hydrophone depth", "element depth", "sensor depth", "receiver depth"),
}
COLUMNS = {"channel": (*CHANNEL, "hydrophone", "element", "phone", "receiver", "sensor"), **POSITION}
AXES = {"x": ("distance east", "m"), "y": ("distance north", "m"), "z": ("height", "m")}
HORIZONTAL = re.compile(r"^d?[xy](?![a-z])|^(?:east|north|lat|lon)|[ _][xy]$", re.IGNORECASE)
# A table that gives both z and depth may round them differently.
SAME_HEIGHT = 0.011


def is_array(file: str) -> bool:
    layout = head_layout(file, COLUMNS | {"other": ("delay", "sound speed", "temperature")})
    found = set(layout.found) if layout else set()
    placed = {"x", "y"} <= found or ("channel" in found and len(found) > 1)
    return placed and "other" not in found


def read_positions(table: Table) -> dict[str, Any]:
    """Whichever of x, y, z and depth a table has, in metres."""
    return {name: table.numbers(name, units=METRES) for name in POSITION if name in table}


def read_array(
    files: list[str],
    *,
    channels: Annotated[list[int] | None, Field(min_length=1, description="The channels to keep")] = None,
    decimal: Decimal = None,
) -> xr.Dataset:
    """A table of `channel`, and `x`, `y`, `z` or `depth`. Without `channel`, rows are channels in order."""
    table = read_table(only_file(files, "An array"), COLUMNS, decimal=decimal)
    # A misspelt depth must not pass for a flat array.
    if "z" not in table and len(table.layout.found) < max(len(list(filter(None, table.layout.headings))), 2):
        table.require("depth", example="channel,x,y,depth")
    used = {position for position, _ in table.layout.found.values()}
    for position, heading in enumerate(table.layout.headings):
        if position not in used and not ("x" in table and "y" in table) and HORIZONTAL.search(heading):
            warn(
                f'{table.file}: column "{heading}" was not used. Horizontal positions are x and y, in metres.'
            )
    listed = table.integers("channel") if "channel" in table else np.arange(len(table))
    positions = {name: ("channel", values) for name, values in read_positions(table).items()}
    array = xr.Dataset(positions, {"channel": listed})
    if channels is not None:
        if absent := set(channels) - set(listed.tolist()):
            raise InputError(f"{table.file} has no row for channel {min(absent)}, which `channels` names.")
        array = array.isel(channel=np.isin(listed, channels))
    array.encoding["source"] = table.file
    return conform_array(array)


def east_north_up(dataset: xr.Dataset, kind: str, dim: str) -> xr.Dataset:
    """With `x`, `y` and `z` along `dim`, from whichever of them and `depth` it has."""
    given = {
        name: require_variable(dataset, kind, name, (dim,)).values.astype(np.float64)
        for name in ("x", "y", "depth", "z")
        if name in dataset.variables
    }
    if not given:
        raise InputError(f"{source_of(dataset)} is not of kind {kind}: it has none of x, y, z and depth.")
    for name, values in given.items():
        if not np.isfinite(values).all():
            raise InputError(f"{source_of(dataset)}: some values of {name} are missing.")
    if "depth" in given:
        if (given["depth"] < 0).any():
            raise InputError(
                f"{source_of(dataset)} has a depth of {given['depth'].min():g} m, but depths count down from "
                "the surface. If these are heights, name the column z."
            )
        if not np.allclose(given.setdefault("z", 0.0 - given["depth"]), -given["depth"], 0, SAME_HEIGHT):
            raise InputError(f"{source_of(dataset)} has both z and depth, but z is not -depth. Keep one.")
    axes = {name: (dim, given.get(name, np.zeros(dataset.sizes[dim]))) for name in AXES}
    return dataset.drop_vars(POSITION, errors="ignore").assign(axes)


def conform_array(dataset: xr.Dataset) -> xr.Dataset:
    """Any of `x`, `y`, `z` and `depth` by `channel` is enough. The result is in order of channel."""
    array = east_north_up(dataset, "array", "channel")
    channels = array["channel"].values
    labels, counts = np.unique(channels, return_counts=True)
    if (counts > 1).any():
        raise InputError(f"{source_of(dataset)} lists channel {labels[counts.argmax()]} more than once.")
    array = array.assign_coords(channel=channels)
    if channels.dtype.kind in "iuf":
        if labels[0] < 0:
            raise InputError(f"{source_of(dataset)} lists channel {labels[0]}, but channels count from 0.")
        array = array.sortby("channel")
    return described(array, dataset, channel=("channel", None), **AXES)


def describe_array(array: xr.Dataset) -> dict[str, Any]:
    extents = {name: [float(array[name].min()), float(array[name].max())] for name in AXES}
    return {"channels": array.sizes["channel"], **extents}
