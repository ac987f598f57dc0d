"""A table as an input of the kind `any`."""

import json

import numpy as np
import pytest
import xarray as xr

import uwflow
from uwflow import InputError, UwflowWarning

CLEAN = "time,site,Wind (m/s),count\n2021-06-01T00:00:00Z,A,1.5,3\n2021-06-13T12:30:00Z,North reef,,14\n"
EXPECTED = xr.Dataset(
    {
        "time": ("row", np.array(["2021-06-01T00:00", "2021-06-13T12:30"], "datetime64[ns]")),
        "site": ("row", np.array(["A", "North reef"], object)),
        "Wind": ("row", [1.5, np.nan], {"units": "m/s"}),
        "count": ("row", [3, 14]),
    }
)
PASS = "inputs: {data: any}\nnodes: {}\noutputs: {data: data}"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Mooring 4,,,\n\n" + CLEAN.replace("3\n", "3\n,,,\n# serviced\n"),
        "time;site;Wind [m/s];count\r\n01.06.2021 00:00;A;1,5;3\r\n13.06.2021 12:30;North reef;NA;14\r\n",
        "time,site,Wind,count\nUTC,,m/s,\n2021-06-01T02:00+02:00,A,1.5,3\n6/13/2021 12:30,North reef,,14\n",
    ],
)
def test_a_table_gives_the_same_dataset_however_it_was_saved(study, text):
    study.write("wind.csv", text)
    xr.testing.assert_identical(data := uwflow.read("wind.csv"), EXPECTED)
    assert data["count"].dtype == np.int64


def test_a_graph_and_show_take_it(study, command):
    study.write("wind.csv", CLEAN)
    study.graph(PASS)
    xr.testing.assert_equal(study.run(inputs={"data": "wind.csv"}, out="out").outputs["data"], EXPECTED)
    assert json.loads(command("show", "wind.csv", "--json").out)["sizes"] == {"row": 2}


def test_one_that_has_a_kind_of_its_own_keeps_it_and_says_how_to_get_every_column(study):
    study.write("a.csv", "x,y,z,level\n1,2,3,90\n")
    study.graph(PASS)
    with pytest.warns(UwflowWarning, match='read as the kind "array".* give it the kind "table"'):
        assert "channel" in study.run(inputs={"data": "a.csv"}).outputs["data"].dims
    assert list(uwflow.read("a.csv", "table")) == ["x", "y", "z", "level"]
    study.write("a.csv", "x,y,level\n1,2,90\n")
    with pytest.warns(UwflowWarning, match="read as a plain table"):
        assert list(uwflow.read("a.csv")) == ["x", "y", "level"]


@pytest.mark.parametrize("row", ["# B,5", "Total,5"])
def test_a_row_that_looks_like_a_remark_is_not_dropped_in_silence(study, row):
    study.write("a.csv", f"site,n\nA,1\n{row}\n")
    with pytest.warns(UwflowWarning, match=f'"{row}" was taken for a comment, a total'):
        uwflow.read("a.csv")


def test_options_settle_times(study):
    study.write("a.csv", "when,day\n01/02/2021 12:00,20210201\n")
    with pytest.raises(InputError, match=r'column "when".* either way round'):
        uwflow.read("a.csv")
    data = uwflow.read("a.csv", time_format="%d/%m/%Y %H:%M", timezone="+01:00")
    assert data["when"].values == np.datetime64("2021-02-01T11:00")
    assert data["day"].values == 20210201


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("level\n1,5\n2,25\n", {"level": [1.5, 2.25]}),
        (
            "file,label\nrec1,whale\nrec2,\n#3,\n",
            {"file": ["rec1", "rec2", "#3"], "label": ["whale", None, None]},
        ),
        ("# a,b\n1,2\n", {"a": [1], "b": [2]}),
        ("site,63,125\nA,1,2\n", {"site": ["A"], "63": [1], "125": [2]}),
        (",a\n0,x\n1,y\n", {"column_1": [0, 1], "a": ["x", "y"]}),
        ("seconds,name\n1,Mary 12\n2,June 44\n", {"seconds": [1, 2], "name": ["Mary 12", "June 44"]}),
        ("a,b\n1,x;y\n2,z;w\n", {"a": [1, 2], "b": ["x;y", "z;w"]}),
        ("Title,\nsite,n,\nA,1,\nB,2,\n", {"site": ["A", "B"], "n": [1, 2]}),
        ("site,n\nA,1,\nB,2,\n", {"site": ["A", "B"], "n": [1, 2]}),
        (
            "a,b,e,f\n1,,,\n2,,,\n3,,,4\n",
            {"a": [1, 2, 3], "b": [None] * 3, "e": [None] * 3, "f": [None, None, 4]},
        ),
        ('a,b\n1,"two\nlines"\n2,True\n', {"a": [1, 2], "b": ["two\nlines", "True"]}),
    ],
)
def test_awkward_tables(study, text, columns):
    study.write("a.csv", text)
    frame = uwflow.read("a.csv").to_pandas().astype(object)
    assert frame.where(frame.notna(), None).to_dict("list") == columns


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,a\n1,2\n", 'two columns "a"'),
        ("t,a\n2021-01-01,1\n2021-01-02,1\n2021-13-45,2\n", 'a.csv:4: t "2021-13-45" is not a time'),
        ("a,b\n1,2\n1,2,3\n4,5\n", "a.csv:3: this row does not have"),
        ("a,b\n", "no rows"),
        ("", "no table"),
    ],
)
def test_a_fault_is_named(study, text, message):
    study.write("a.csv", text)
    with pytest.raises(InputError, match=message):
        uwflow.read("a.csv", "table")


@pytest.mark.parametrize(
    "text", ["wind\n1\nNA\n5\n\n", 'wind\n1\n""\n\n5\n', "wind,rain\n1,2\nNaN,NaN\n,\n5,6\n"]
)
def test_a_row_that_is_all_missing_keeps_its_place(tmp_path, text):
    (file := tmp_path / "weather.csv").write_text(text)
    np.testing.assert_array_equal(uwflow.read(file, "table")["wind"], [1, np.nan, 5])
