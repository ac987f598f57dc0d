"""Values with no more digits than they deserve."""

import math
from typing import Any

import numpy as np
import xarray as xr

from uwflow.report.text import brief, is_spread, text_of, units_of

SIGNIFICANT = 4
"""Digits of a value that has no uncertainty."""
PLAIN = range(-6, 10)
"""The powers of ten that are written without an exponent."""
MOST_DECIMALS = 9
UNKNOWN = "not known"


def _decimals(value: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(abs(value)))


def number(value: float, uncertainty: float = math.nan) -> str:
    """A value to the place of its uncertainty's second digit."""
    if not math.isfinite(value):
        return UNKNOWN if math.isnan(value) else f"{value:g}"
    if 0 < uncertainty < math.inf and (decimals := _decimals(uncertainty, 2)) <= MOST_DECIMALS:
        return (
            f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}" if abs(value) < 1e15 else f"{value:.4g}"
        )
    if not value or math.floor(math.log10(abs(value))) not in PLAIN:
        return f"{value + 0.0:.{SIGNIFICANT}g}"
    text = f"{value:,.{max(_decimals(value, SIGNIFICANT), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def plus_minus(value: float, uncertainty: float, units: str = "") -> str:
    """`3,147.2 ± 3.4 m`. An uncertainty of zero or NaN is left out."""
    if math.isnan(value):
        return UNKNOWN
    spread = f" ± {number(uncertainty, uncertainty)}" if uncertainty > 0 else ""
    return f"{number(value, uncertainty)}{spread} {units}".rstrip()


def between(values: np.ndarray, units: str, uncertainty: float = math.nan) -> str:
    """From the least value to the greatest."""
    ends = dict.fromkeys(number(float(end), uncertainty) for end in (np.nanmin(values), np.nanmax(values)))
    return f"{' to '.join(ends)} {units}".rstrip()


def value_of(value: Any, units: str = "", uncertainty: float = math.nan) -> str:
    """A value of any type, with its units. Times, labels and counts are exact."""
    value = np.asarray(value)[()] if isinstance(value, int | float) else value
    if isinstance(value, np.integer) and not isinstance(value, np.timedelta64) and uncertainty > 0:
        value = np.float64(value)
    if isinstance(value, np.floating) and units not in ("degrees north", "degrees east"):
        # Sweeps turn labels, such as a vessel's MMSI, into floats.
        is_label = not units and value.is_integer() and not uncertainty > 0 and abs(value) < 1e15
        return f"{value:.0f}" if is_label else plus_minus(float(value), uncertainty, units)
    if isinstance(value, np.bool_):
        return "yes" if value else "no"
    if isinstance(value, np.datetime64) and uncertainty > 0 and not np.isnat(value):
        second = (value + np.timedelta64(500, "ms")).astype("M8[s]") if uncertainty > 0.5 else value
        return f"{text_of(second)} ± {number(uncertainty, uncertainty)} s"
    if isinstance(value, np.timedelta64):
        return plus_minus(value / np.timedelta64(1, "s"), uncertainty, "s")
    if isinstance(value, np.number):
        return UNKNOWN if np.isnan(value) else f"{text_of(value, units)} {units}".rstrip()
    return text_of(value)


def measured(dataset: xr.Dataset, name: str, *, with_units: bool = True) -> str:
    """A single value, with the uncertainty or the 95% interval that its dataset gives it."""
    variable, units = dataset[name], units_of(dataset[name])
    value = variable.values.flat[0]
    companions = [float(dataset[other].values.flat[0]) for other in companions_of(dataset, name)]
    shown = units if with_units or units in ("degrees north", "degrees east") else ""
    if isinstance(value, str):  # It may be a few sentences, where a label is kept short.
        return brief(value, 600)
    if len(companions) < 2:
        return value_of(value, shown, *companions)
    low, high = companions
    middle, *ends = (number(float(end), (high - low) / 4) for end in (value, low, high))
    return f"{middle} {shown}".rstrip() + f" (95%: {' to '.join(ends)})"


def companions_of(dataset: xr.Dataset, name: str) -> list[str]:
    """The variables that hold a value's uncertainty, or else the two ends of its interval."""
    variable, ends = dataset[name], [f"{name}_low", f"{name}_high"]
    is_interval = str(variable.attrs.get("ancillary_variables", "")).split()[:2] == ends
    names = ends if is_interval else [f"{name}_uncertainty"]
    fit = all(
        other in dataset and dataset[other].dims == variable.dims and dataset[other].dtype.kind in "fiu"
        for other in names
    )
    return (
        names
        if fit and not is_spread(variable) and variable.dtype.kind in ("f" if is_interval else "fiuMm")
        else []
    )


def span_of(times: Any) -> str:
    """From the first time to the last, with the date once if it is the same."""
    ends = [np.min(times), np.max(times)]
    is_long = ends[0].dtype.kind in "Mm" and ends[1] - ends[0] >= np.timedelta64(10, "s")
    first, last = (text_of(end.astype(f"{end.dtype.kind}8[s]") if is_long else end) for end in ends)
    if first == last:
        return first
    is_one_day = ends[0].dtype.kind == "M" and first[:10] == last[:10]
    return f"{first.removesuffix(' UTC')} to {last[11:] if is_one_day else last}"


def counted(count: int, noun: str) -> str:
    return f"{f'{count:,}' if count else 'no'} {noun}{'s' * (count != 1)}"
