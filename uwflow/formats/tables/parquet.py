"""Parquet tables. The points of GeoParquet, which MarineCadastre publishes, become longitude and latitude.

Polars reads them. pyarrow would too, but pandas loads that into every process, at a cost of 60 MB.
"""

import io
import json
import re
from typing import Any

import numpy as np
import pandas as pd

from uwflow.errors import InputError
from uwflow.formats.files import DamagedFileError, read_bytes, shown
from uwflow.formats.tables.headings import Columns, named_in

PLACE = ["longitude", "latitude"]
# A point in well-known binary, as every writer of GeoParquet gives it: little-endian, of type 1.
POINT, POINT_START = np.dtype([("start", "S5"), ("place", "<f8", 2)]), b"\1\1"


def is_parquet(file: str) -> bool:
    return read_bytes(file, 4) == b"PAR1"


def read_parquet(file: str, columns: Columns | None, rows: int | None = None) -> pd.DataFrame:
    """Every heading, with values only under those that `columns` wants. With `None`, all are wanted."""
    import polars as pl

    content = read_bytes(file)
    try:
        names = list(pl.read_parquet_schema(io.BytesIO(content)))
        geometry = _geometry(names, pl.read_parquet_metadata(io.BytesIO(content)))
        wanted = names if columns is None else [names[at] for at, _ in named_in(names, columns).values()]
        table = pl.read_parquet(content, columns=list({names[0], *wanted, *geometry}), n_rows=rows)
        frame = pd.DataFrame({column.name: _values(column) for column in table.drop(geometry)})
    except (Exception, pl.exceptions.PanicException) as error:  # Damage raises nearly every sort.
        raise DamagedFileError(f"{shown(file)} is damaged Parquet, or is cut short: {error}") from None
    if table.is_empty():
        raise InputError(f"{shown(file)} has no rows.")
    for name in geometry:
        frame[PLACE], names = _places(table[name], file), [*names, *PLACE]
    # A table that is partitioned by vessel keeps that column in its folders' names.
    for name, value in re.findall(r"([^/\\=]+)=([^/\\]+)[/\\]", shown(file)):
        if name not in names and named_in([name], columns or {}):
            frame[name], names = value, [*names, name]
    return frame.reindex(columns=[name for name in names if name not in geometry])


def _values(column: Any) -> Any:
    if column.dtype.is_decimal():
        return column.cast(float).to_numpy()
    if column.dtype.to_python() is bytes:
        return [cell and cell.decode(errors="replace") for cell in column]
    values = column.to_numpy()
    return pd.to_datetime(values, utc=True) if getattr(column.dtype, "time_zone", None) else values


def _geometry(names: list[str], metadata: dict[str, str]) -> list[str]:
    """The column of places, if it is GeoParquet in degrees and has no column of latitudes."""
    from pyproj import CRS

    about = json.loads(metadata.get("geo", "{}"))
    if not about or named_in(names, {"latitude": ("latitude", "lat")}):
        return []
    system = about["columns"][about["primary_column"]].get("crs") or "OGC:CRS84"
    return [about["primary_column"]] if CRS.from_user_input(system).is_geographic else []


def _places(geometry: Any, file: str) -> Any:
    absent = np.array((POINT_START, np.nan), POINT).tobytes()
    shapes = [absent if shape is None else shape for shape in geometry.to_list()]
    if all(isinstance(shape, bytes) and len(shape) == POINT.itemsize for shape in shapes):
        points = np.frombuffer(b"".join(shapes), POINT)
        if (points["start"] == POINT_START).all():
            return points["place"]
    raise InputError(
        f'{shown(file)}: "{geometry.name}" does not hold plain points. Export its longitude and latitude.'
    )
