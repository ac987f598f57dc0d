"""Python values as strict JSON that gives them back as they were. What JSON lacks is `{TAG: [type, ...]}`."""

import datetime
import decimal
import math
import pathlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

TAG = "uwflow:type"


def objects(values: list[Any], shape: Any) -> np.ndarray[Any, Any]:
    """An array of these very objects, though they be lists."""
    return np.fromiter(values, object, len(values)).reshape(shape)


def _array_parts(value: Any) -> list[Any]:
    flat = np.ravel(value)
    if flat.dtype.kind == "V" or flat.dtype.char in "gG":
        raise TypeError(str(flat.dtype))
    items = (flat.astype("i8") if flat.dtype.kind in "mM" else flat).tolist()
    return [dtype_name(flat.dtype), np.shape(value), items]


def _array(dtype: str, shape: tuple[int, ...], values: list[Any]) -> Any:
    return objects(values, shape) if dtype == "|O" else np.array(values, dtype).reshape(shape)


def dtype_name(dtype: np.dtype[Any]) -> str:
    return "T" if dtype.kind == "T" else dtype.newbyteorder("=").str


def _as_text(sort: Any, parse: Any = None) -> tuple[Any, Any, Any]:
    return sort, lambda value: [str(value)], parse or sort


# For each tag: its type, how a value is taken apart, and how it is put together.
_TYPES: dict[str, tuple[Any, Callable[[Any], list[Any]], Callable[..., Any]]] = {
    "array": (np.ndarray, _array_parts, _array),
    "scalar": (np.generic, _array_parts, lambda *parts: _array(*parts)[()]),
    "float": _as_text(float),
    "complex": (complex, lambda value: [value.real, value.imag], complex),
    "bytes": (bytes, lambda value: [value.hex()], bytes.fromhex),
    "tuple": (tuple, list, lambda *items: items),
    "set": (set, lambda value: sorted(value, key=repr), lambda *items: set(items)),
    "range": (range, lambda value: [value.start, value.stop, value.step], range),
    "dict": (dict, lambda value: [list(pair) for pair in value.items()], lambda *pairs: dict(pairs)),
    "decimal": _as_text(decimal.Decimal),
    "path": _as_text(type(pathlib.Path())),
    "date": _as_text(datetime.date, datetime.date.fromisoformat),
    "time": _as_text(datetime.time, datetime.time.fromisoformat),
    "datetime": _as_text(datetime.datetime, datetime.datetime.fromisoformat),
    "timedelta": (datetime.timedelta, lambda t: [t.days, t.seconds, t.microseconds], datetime.timedelta),
    "NA": (type(pd.NA), lambda _: [], lambda: pd.NA),
    "NaT": (type(pd.NaT), lambda _: [], lambda: pd.NaT),
    "Timestamp": (pd.Timestamp, lambda t: [str(t), t.tz and str(t.tz)], lambda t, tz: pd.Timestamp(t, tz=tz)),
    "Timedelta": _as_text(pd.Timedelta),
    "Period": (pd.Period, lambda value: [str(value), value.freqstr], pd.Period),
    "Interval": (pd.Interval, lambda value: [value.left, value.right, value.closed], pd.Interval),
    "Index": (pd.Index, lambda index: [list(index), index.dtype, False, index.name], pd.Index),
    "Series": (pd.Series, lambda value: [list(value), value.index, value.dtype, value.name], pd.Series),
    "DataFrame": (pd.DataFrame, lambda table: [dict(table), table.index, table.columns], pd.DataFrame),
    "categories": (pd.CategoricalDtype, lambda dtype: [dtype.categories, dtype.ordered], pd.CategoricalDtype),
    "dtype": _as_text((np.dtype, pd.api.extensions.ExtensionDtype), pd.api.types.pandas_dtype),
}
_FAMILIES = ("scalar", "Index", "dtype")
"""The tags that stand for subclasses too. Any other subclass would come back as something else."""


def tagged(value: Any) -> Any:
    """Raises `TypeError`, with the name of its type, for what only a pickle could hold."""
    sort = type(value)
    if sort in (str, int, bool) or value is None or (sort is float and math.isfinite(value)):
        return value
    if sort is list:
        return [tagged(item) for item in value]
    if sort is dict and all(type(key) is str and key != TAG for key in value):
        return {key: tagged(item) for key, item in value.items()}
    for tag, (known, take_apart, _) in _TYPES.items():
        if sort is known or (tag in _FAMILIES and isinstance(value, known) and sort is not pd.MultiIndex):
            return {TAG: [tag, *map(tagged, take_apart(value))]}
    raise TypeError(sort.__name__)


def untagged(value: Any) -> Any:
    if type(value) is list:
        return [untagged(item) for item in value]
    if type(value) is not dict:
        return value
    if TAG not in value:
        return {key: untagged(item) for key, item in value.items()}
    tag, *parts = value[TAG]
    return _TYPES[tag][2](*map(untagged, parts))
