"""Datasets that Zarr, JSON or NetCDF cannot hold as they are, through every file that a user is handed."""

import json

import pytest
import xarray as xr

import uwflow

STAGES = """
import numpy as np
import pandas as pd
import xarray as xr

from uwflow import stage


def column(values):
    return xr.Dataset({"v": xr.Variable("row", values, fastpath=True)})


def noted(value):
    return xr.Dataset({"v": ("row", [1.0], {"note": value})}, attrs={"note": value})


GRID = xr.Dataset({"v": (("ship", "tone"), [[1.0, 2], [3, 4]])}, {"ship": ["b", "a"], "tone": [53, 49]})
RANGES = xr.Dataset({"v": ("row", [1.0, 2, 6])}, {"range": ("row", [10.0, 20, 30])})
CASES = {
    "missing_text": column(np.array(["Sproul", None, "Ægir"], object)),
    "missing_and_empty_text": column(np.array(["", None, "a"], object)),
    "only_missing": column(np.array([None, None], object)),
    "bytes": column(np.array([b"ab", b"\\xff\\x00c"])),
    "bytes_with_holes": column(np.array([b"ab", None, b"\\xff\\x00c"], object)),
    "large_integers": column(np.array([2**53 + 1, None, -(2**62) - 1], object)),
    "nullable_integers": xr.Dataset({"v": ("row", pd.array([2**53 + 1, None], "Int64"))}),
    "array_attribute": noted(np.array([[1, 2], [3, 4]], "float32")),
    "flat_array_attribute": noted(np.array([1.5, np.nan])),
    "complex_attribute": noted(1 + 2j),
    "infinite_attribute": noted(-np.inf),
    "infinite_list_attribute": noted([0.0, np.inf]),
    "numbered_attribute": noted({1: "a", 2: {3: 0.5}}),
    "table_attribute": noted(pd.DataFrame({"depth": [1.0, 2.0], "name": ["a", "b"]})),
    "multi_index": GRID.stack(row=["ship", "tone"]),
    "other_index": RANGES.set_xindex("range"),
    "bins": RANGES.groupby_bins("range", [0, 25, 50]).mean(),
    "labelled_bins": RANGES.groupby_bins("range", [0, 25, 50], labels=["near", "far"]).mean(),
    "since_launch": xr.Dataset({"v": ("row", [1.5], {"units": "seconds since launch"})}),
}


@stage
def make(*, case: str) -> xr.Dataset:
    return CASES[case]
"""
TABLES = {
    "missing_text": "row,v\n0,Sproul\n1,\n2,Ægir\n",
    "missing_and_empty_text": "row,v\n0,\n1,<missing>\n2,a\n",
    "only_missing": "row,v\n0,\n1,\n",
    "bytes": "row,v\n0,ab\n1,\\xff\\x00c\n",
    "bytes_with_holes": "row,v\n0,ab\n1,\n2,\\xff\\x00c\n",
    "large_integers": "row,v\n0,9007199254740993\n1,\n2,-4611686018427387905\n",
    "nullable_integers": "row,v\n0,9007199254740993\n1,\n",
    "multi_index": "row,v,ship,tone\n0,1.0,b,53\n1,2.0,b,49\n2,3.0,a,53\n3,4.0,a,49\n",
    "other_index": "row,v,range\n0,1.0,10.0\n1,2.0,20.0\n2,6.0,30.0\n",
    "bins": 'range_bins,v\n"(0, 25]",1.5\n"(25, 50]",6.0\n',
    "labelled_bins": "range_bins,v\nnear,1.5\nfar,6.0\n",
}
exec(STAGES, stages := {})
CASES = stages["CASES"]


def type_of(variable):
    """Zarr has one type for all text, however NumPy held it."""
    return str if all(type(item) is str for item in variable.values.ravel().tolist()) else variable.dtype


def particulars(dataset):
    """What `assert_identical` overlooks: the type of each value, attribute and index."""
    attrs = {key: value for key, value in dataset.attrs.items() if not key.startswith("uwflow_")}
    variables = {
        name: (variable.dims, type_of(variable), repr(variable.values.tolist()), repr(variable.attrs))
        for name, variable in dataset.variables.items()
    }
    return variables, repr(attrs), {name: repr(index) for name, index in dataset.xindexes.items()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
def test_an_awkward_output_opens_anywhere_and_comes_back_exact(study, command, case):
    study.write("awkward.py", STAGES)
    study.graph(f'nodes: {{a: {{stage: "awkward:make", params: {{case: {case}}}}}}}\noutputs: {{a: a}}')
    assert command("run", "study.yaml").status == 0

    assert xr.open_zarr("out/a.zarr").load().sizes == CASES[case].sizes
    for path in study.files("out/a.zarr/**/zarr.json"):
        json.loads(path.read_text(), parse_constant=pytest.fail)
    if case in TABLES:
        assert (study.folder / "out/a.csv").read_text(encoding="utf-8") == TABLES[case]

    assert command("export", "out/a.zarr", "a.nc").status == 0
    assert xr.load_dataset("a.nc", engine="h5netcdf").sizes == CASES[case].sizes
    study.graph('inputs: {x: any}\nnodes: {b: {stage: "toys:add", inputs: {first: x}}}\noutputs: {b: b}')
    for source in ("out/a.zarr", "a.nc"):
        assert particulars(study.run(inputs={"x": source}).outputs["b"]) == particulars(CASES[case])

    study.run(inputs={"x": CASES[case]}, out="from_python")
    assert [command("reproduce", folder).status for folder in ("out", "from_python")] == [0, 0]


def test_a_reproduction_tells_other_bytes_and_other_missing_text(study, command):
    study.write("awkward.py", STAGES)
    study.graph(
        'params: {case: bytes}\nnodes: {a: {stage: "awkward:make", params: {case: $case}}}\noutputs: {a: a}'
    )
    for case in ("bytes", "missing_text"):
        study.run(params={"case": case}, out=case)
    study.edit("awkward.py", 'b"ab"', 'b"ba"')
    study.edit("awkward.py", '"Sproul", None', "None, None")
    assert "v differs in 1 of 2 values" in command("reproduce", "bytes").out
    assert "v differs in 1 of 3 values" in command("reproduce", "missing_text").out


def test_text_that_netcdf_cannot_hold_is_refused_and_leaves_no_file(study):
    with pytest.raises(uwflow.InputError, match=r"Cannot write a\.nc: .*NULL"):
        uwflow.export(xr.Dataset({"v": ("row", ["a\0b"])}), "a.nc")
    assert not study.files("a.nc*")
