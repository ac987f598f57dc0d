"""Read a table of hydrophone positions as the kind `array`."""

import re
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.errors import InputError, warn
from uwflow.formats.files import only_file
from uwflow.formats.tables.table import METRES, Decimal, Table, head_layout, read_table
from uwflow.graph.stages.variables import Variables
from uwflow.kinds.array import conform_array

CHANNEL = ("channel", "array channel", "audio channel number", "channel number", "channel no", "chan", "ch")
POSITION = {
    "x": ("x", "east", "easting", "x east", "x position", "pos x", "x pos", "x offset"),
    "y": ("y", "north", "northing", "y north", "y position", "pos y", "y pos", "y offset"),
    "z": ("z", "up", "z up", "z position", "pos z", "z pos", "z offset"),
    "depth": ("depth", "hydrophone depth", "element depth", "sensor depth", "receiver depth"),
}
COLUMNS = {"channel": (*CHANNEL, "hydrophone", "element", "phone", "receiver", "sensor"), **POSITION}
HORIZONTAL = re.compile(r"^d?[xy](?![a-z])|^(?:east|north|lat|lon)|[ _][xy]$", re.IGNORECASE)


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
    variables: Variables = None,
) -> xr.Dataset:
    """A table of `channel`, and `x`, `y`, `z` or `depth`. Without `channel`, rows are channels in order."""
    table = read_table(only_file(files, "An array"), COLUMNS, decimal=decimal, variables=variables)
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
