"""Read a table of travel times as the kind `arrivals`."""

import xarray as xr

from uwflow.formats.files import only_file
from uwflow.formats.tables.array import CHANNEL, POSITION, read_positions
from uwflow.formats.tables.table import SECONDS, Decimal, head_layout, read_table
from uwflow.graph.stages.variables import Variables
from uwflow.kinds.arrivals import conform_arrivals

COLUMNS = {
    "ping": ("ping", "ping number", "ping no", "shot", "pulse"),
    **{name: (*aliases, f"source {name}", f"emitter {name}") for name, aliases in POSITION.items()},
    "channel": (*CHANNEL, "receiver", "hydrophone"),
    "delay": ("delay", "travel time", "toa"),
}


def is_arrivals(file: str) -> bool:
    layout = head_layout(file, COLUMNS)
    return layout is not None and {"channel", "delay"} <= layout.found.keys()


def read_arrivals(files: list[str], *, decimal: Decimal = None, variables: Variables = None) -> xr.Dataset:
    """A table of `ping,x,y,z,channel,delay`."""
    table = read_table(only_file(files, "A table of arrivals"), COLUMNS, decimal=decimal, variables=variables)
    height = "depth" if "depth" in table else "z"
    table.require("ping", "x", "y", height, "channel", "delay", example="ping,x,y,z,channel,delay")
    columns = {name: table.integers(name) for name in ("ping", "channel")} | read_positions(table)
    columns["delay"] = table.numbers("delay", units=SECONDS)
    arrivals = xr.Dataset({name: ("arrival", values) for name, values in columns.items()})
    arrivals.encoding["source"] = table.file
    return conform_arrivals(arrivals)
