"""Values, names and units as a reader sees them, of bounded length."""

import datetime
import json
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uwflow.graph.files.secrets import redact

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SECONDS_IN = {"days": 86400, "h": 3600, "min": 60}
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def brief(value: Any, most: int = 200) -> str:
    """Text, or else JSON, with its middle left out if it is long."""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    text = _CONTROL.sub("�", redact(text))
    return text if len(text) <= most else f"{text[: most * 2 // 3]} … {text[-(most // 4) :]}"


def is_spread(values: xr.DataArray) -> bool:
    """Whether `std` made it. By the CF conventions, it then still has the name of what it measures."""
    return str(values.attrs.get("cell_methods", "")).endswith("standard_deviation")


def name_of(values: xr.DataArray, most: int = 120) -> str:
    """The `long_name`, unless it is too long for its place."""
    name = str(values.attrs.get("long_name", values.name))
    name = name if len(name) <= most else str(values.name)
    return "standard deviation of " * is_spread(values) + brief(name, most)


def units_of(values: xr.DataArray) -> str:
    return printed_units(str(values.attrs.get("units", "")))


def printed_units(units: str) -> str:
    """CF units as they are printed: `m s-1` is m/s, and `1` is nothing."""
    units = re.sub(r"^(\w+) ([A-Za-z]+)-1$", r"\1/\2", brief(units, 40)).replace("uPa", "µPa")
    units = re.sub(r"(?<=[A-Za-z])-?\d(?![\w.])", lambda power: power[0].translate(_RAISED), units)
    return {"1": "", "degree": "degrees"}.get(units, units.replace("degrees_", "degrees "))


def caption_of(values: xr.DataArray, most: int = 48) -> str:
    """`long_name (units)`."""
    name, units = name_of(values, most), units_of(values)
    return f"{name} ({units})" if units else name


def duration_text(seconds: float) -> str:
    """In the largest unit of which there are two, as in `36 min`."""
    unit = next((unit for unit, length in _SECONDS_IN.items() if seconds >= 2 * length), "s")
    return f"{float(f'{seconds / _SECONDS_IN.get(unit, 1):.3g}'):,g} {unit}"


def text_of(value: Any, units: str = "") -> str:
    """One value or label. A latitude or longitude keeps the decimals that make a tenth of a metre."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, datetime.datetime):
        value = pd.Timestamp(value).to_datetime64()
    elif isinstance(value, float | complex):
        value = np.asarray(value)[()]
    if value is None or value is pd.NA:
        return "none"
    if isinstance(value, bytes):
        return brief(value.decode(errors="backslashreplace"), 80)
    if isinstance(value, np.datetime64):
        date = np.datetime_as_string(value, "ms").replace("T", " ").removesuffix(".000")
        return "none" if np.isnat(value) else f"{date} UTC"
    if isinstance(value, np.timedelta64):
        return "none" if np.isnat(value) else f"{value / np.timedelta64(1, 's'):g} s"
    if isinstance(value, np.floating) and units in ("degrees north", "degrees east"):
        return f"{value:.6f}"
    if isinstance(value, np.inexact):
        return f"{value:.0f}" if value.dtype.kind == "f" and 1e5 <= abs(value) < 1e10 else f"{value:.5g}"
    return brief(str(value), 80)
