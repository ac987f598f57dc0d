"""Read a maker's file or a table as the kind `profile`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import xarray as xr
from pydantic import Field

from uwflow.errors import InputError, warn
from uwflow.formats.casts.cleaning import profile_of
from uwflow.formats.casts.columns import Column
from uwflow.formats.casts.makers.cast_text import HeaderError
from uwflow.formats.casts.makers.signatures import has_signature, read_makers_file
from uwflow.formats.casts.plain_table import COLUMNS, is_profile_table, read_plain_table, scans_of_table
from uwflow.formats.casts.scans import Scans
from uwflow.formats.files import only_file, shown
from uwflow.formats.tables.table import Decimal, read_table
from uwflow.graph.stages.variables import Variables

Latitude = Annotated[float | None, Field(ge=-90, le=90, description="For depth from pressure")]
Sensor = Annotated[Literal[1, 2] | None, Field(description="Which of a Sea-Bird's two sensors")]
Columns = Annotated[
    list[Column] | None,
    Field(description="What each column holds, such as `[ignore, depth (ft), speed]`. It outranks a header"),
]


def read_profile(
    files: list[str],
    *,
    latitude: Latitude = None,
    sensor: Sensor = None,
    columns: Columns = None,
    decimal: Decimal = None,
    variables: Variables = None,
) -> xr.Dataset:
    """Read the sound speed by depth. Of a raw cast, only the good samples of the descent are kept."""
    file = only_file(files, "A profile")
    scans, *others = read_scans(file, columns, decimal, variables)
    if others:
        warn(
            f'{shown(file)} holds {len(others) + 1:,} casts, and only the first, "{scans.label}", was read. '
            "The kind `casts` reads them all."
        )
    depth, speed = profile_of(scans, latitude, sensor)
    dataset = xr.Dataset(
        {"sound_speed": ("depth", speed, {"long_name": "sound speed", "units": "m s-1"})},
        {"depth": ("depth", depth, {"long_name": "depth", "units": "m", "positive": "down"})},
    )
    dataset.encoding["source"] = shown(file)
    return dataset


def is_profile(file: str) -> bool:
    return has_signature(file) or is_profile_table(file)


def read_scans(
    file: str, columns: Sequence[str] | None, decimal: str | None, variables: Variables
) -> list[Scans]:
    """The one or more casts of a file. With `columns`, a header need not be understood."""
    if variables and columns:
        raise InputError(f"{shown(file)}: `columns` and `variables` both say what it holds. Keep one.")
    if variables:
        return [scans_of_table(read_table(file, COLUMNS, decimal=decimal, variables=variables))]
    try:
        return read_makers_file(file, columns) or [read_plain_table(file, columns, decimal)]
    except HeaderError:
        if not columns:
            raise
    return [replace(read_plain_table(file, columns, decimal), origin="instrument")]
