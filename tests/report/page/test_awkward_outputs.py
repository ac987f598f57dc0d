"""The page shows whatever xarray can hold."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.report.scenes import labelled, record_of
from uwflow.report.page.html import report_html


def objects(count, *values):
    return np.resize(np.fromiter(values, object), count)


VALUES = {
    "missing text": lambda count: objects(count, "OK", None, np.nan),
    "bytes": lambda count: objects(count, b"OK", b"\xff\x00", None),
    "fixed bytes": lambda count: np.resize([b"OK", b"\xff"], count),
    "huge integers": lambda count: objects(count, 2**53 + 1, np.nan, 2**70),
    "beyond floats": lambda count: objects(count, 10**400, 1),
    "ragged": lambda count: objects(count, (1, (2, 3)), [1], {1: 2}),
    "intervals": lambda count: pd.interval_range(0, count),
    "categories": lambda count: pd.CategoricalIndex(objects(count, "calm", None, "rough")),
    "zoned times": lambda count: pd.date_range("2020-01-01 12:00", periods=count, freq="h", tz="Etc/GMT-2"),
    "periods": lambda count: pd.period_range("2020-01", periods=count, freq="M"),
    "nullable integers": lambda count: pd.array(objects(count, 1, None), "Int64"),
    "strings": lambda count: np.resize(np.array(["a", "b"], np.dtypes.StringDType()), count),
}
ATTRIBUTES = [np.arange(3.0), np.float32(2), (1, "a"), 1j, {1: -170.0, (2, 3): None}, np.inf, b"\xff", None]


def shown(dataset, swept=None):
    outputs = {"result": labelled(dataset, swept=swept), "truth": dataset}
    page = report_html(record_of(outputs), outputs)
    assert "could not be drawn" not in page, page.partition("could not be drawn")[2][:200]
    assert "could not be summed up" not in page, page.partition("could not be summed up")[2][:200]
    return page


@pytest.mark.parametrize("count", [1, 3, 50])
@pytest.mark.parametrize("name", VALUES)
def test_any_values_serve_as_a_variable_and_as_labels(name, count):
    values = VALUES[name](count)
    level = ("x", np.arange(count) / 2)
    page = shown(xr.Dataset({"value": ("x", values), "level": level}, {"x": ("x", values)}), swept="x")
    assert ("<img" in page) == (count > 1)


@pytest.mark.parametrize("name", VALUES)
def test_any_labels_name_curves_and_panels(name):
    coords = {dim: (dim, VALUES[name](count)) for dim, count in (("y", 3), ("z", 2))}
    assert "<img" in shown(xr.Dataset({"level": (("x", "y", "z"), np.ones((4, 3, 2)))}, coords))


@pytest.mark.parametrize("swept", [None, "pair"])
def test_a_multi_index_names_its_rows(swept):
    levels = xr.Dataset({"level": (("site", "depth"), np.eye(2))}, {"site": ["N", "S"], "depth": [5, 7]})
    page = shown(levels.stack(pair=["site", "depth"]), swept)
    assert "<th>S</th><th>5</th><td>0</td>" in page


@pytest.mark.parametrize("value", ATTRIBUTES, ids=repr)
def test_any_attribute_is_allowed(value):
    attrs = dict.fromkeys(["long_name", "units", "other", 1], value)
    variables = {"level": ("x", np.arange(5.0), attrs), "peak": ((), 4.0, attrs)}
    assert "<img" in shown(xr.Dataset(variables, {"x": ("x", np.arange(5), attrs)}, attrs))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("missing text", ["OK", "nan"]),
        ("bytes", ["OK", "none"]),
        ("huge integers", ["9007199254740993", "1180591620717411303424"]),
        ("intervals", ["(0, 1]"]),
        ("categories", ["calm", "rough"]),
        ("zoned times", ["2020-01-01 10:00:00 UTC"]),
    ],
)
def test_a_table_writes_each_value_as_it_is(name, cells):
    page = shown(xr.Dataset({"value": ("x", VALUES[name](3))}))
    assert [cell for cell in cells if f"<td>{cell}</td>" not in page] == []


def test_integers_beside_a_failed_point_are_drawn():
    assert "<img" in shown(xr.Dataset({"count": ("x", objects(50, 2**60, np.nan, 5))}), swept="x")
