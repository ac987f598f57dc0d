"""Parquet tables. The points of GeoParquet, which MarineCadastre publishes, become longitude and latitude."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from uwflow.errors import InputError
from uwflow.formats.files import DamagedFileError, open_file, shown
from uwflow.formats.tables.headings import Columns, named_in

PLACE = ["longitude", "latitude"]
# A point in well-known binary, as every writer of GeoParquet gives it: little-endian, of type 1.
POINT, POINT_START = np.dtype([("start", "S5"), ("place", "<f8", 2)]), b"\1\1"


def is_parquet(file: str) -> bool:
    with open_file(file) as stream:
        return stream.read(4) == b"PAR1"


def parquet_headings(file: str) -> list[str]:
    with _opened(file) as parquet:
        return [*parquet.schema_arrow.names, *PLACE * bool(_geometry(parquet))]


def read_parquet(file: str, columns: Columns | None) -> pd.DataFrame:
    """Every heading, with values only under those that `columns` wants. With `None`, all are wanted."""
    with _opened(file) as parquet:
        names, geometry = parquet.schema_arrow.names, _geometry(parquet)
        wanted = names if columns is None else [names[at] for at, _ in named_in(names, columns).values()]
        table = parquet.read(list({*wanted, *geometry}))
        table.validate(full=True)
        frame = table.to_pandas(ignore_metadata=True)
    if not table.num_rows:
        raise InputError(f"{shown(file)} has no rows.")
    for name in geometry:
        frame[PLACE] = _places(frame.pop(name), file)
    for name in frame.select_dtypes("object", exclude="str"):
        frame[name] = [
            cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in frame[name]
        ]
    # A table that is partitioned by vessel keeps that column in its folders' names.
    for name, value in re.findall(r"([^/\\=]+)=([^/\\]+)[/\\]", shown(file)):
        if name not in names and named_in([name], columns or {}):
            frame[name], names = value, [*names, name]
    return frame.reindex(columns=[*(name for name in names if name not in geometry), *PLACE * bool(geometry)])


@contextmanager
def _opened(file: str) -> Iterator[Any]:
    from pyarrow.parquet import ParquetFile

    with open_file(file) as stream:
        try:
            yield ParquetFile(stream, page_checksum_verification=True)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Damage raises nearly every sort.
            raise DamagedFileError(f"{shown(file)} is damaged Parquet, or is cut short: {error}") from None


def _geometry(parquet: Any) -> list[str]:
    """The column of places, if it is GeoParquet and has no column of latitudes."""
    about = json.loads((parquet.schema_arrow.metadata or {}).get(b"geo", "{}"))
    if not about or named_in(parquet.schema_arrow.names, {"latitude": ("latitude", "lat")}):
        return []
    system = about["columns"][about["primary_column"]].get("crs") or "OGC:CRS84"
    return [about["primary_column"]] if CRS.from_user_input(system).is_geographic else []


def _places(geometry: pd.Series, file: str) -> Any:
    absent = np.array((POINT_START, np.nan), POINT).tobytes()
    shapes = [shape if isinstance(shape, bytes) else absent for shape in geometry]
    if set(map(len, shapes)) <= {POINT.itemsize} and geometry.dropna().map(type).eq(bytes).all():
        points = np.frombuffer(b"".join(shapes), POINT)
        if (points["start"] == POINT_START).all():
            return points["place"]
    raise InputError(
        f'{shown(file)}: "{geometry.name}" does not hold plain points. Export its longitude and latitude.'
    )
