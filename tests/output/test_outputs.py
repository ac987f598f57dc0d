import csv
import json
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import uwflow
from tests.study import computed
from uwflow import InputError
from uwflow.graph.files.secrets import redact

COPY = 'inputs: {data: any}\nnodes: {a: {stage: "toys:add", inputs: {first: data}}}\noutputs: {copy: a}'


@pytest.fixture
def copy(study):
    study.graph(COPY)
    return lambda dataset: study.run(inputs={"data": dataset}, out="out")


def without_lineage(dataset):
    dataset.attrs = {key: value for key, value in dataset.attrs.items() if not key.startswith("uwflow_")}
    return dataset


def test_every_type_comes_back_whole_from_plain_xarray_with_no_warning(copy):
    times = np.array(["2024-05-01T12:00:00.000000001", "NaT", "1993-10-26"], "datetime64[ns]")
    dataset = xr.Dataset(
        {
            "spectrum": (
                ("row", "frequency"),
                np.array([[1 + 2j], [np.nan], [0]], "complex64"),
                {"units": "Pa"},
            ),
            "heard": ("row", [True, False, True]),
            "count": ("row", np.array([0, 2**62 + 1, -1])),
            "ship": ("row", ["Sproul", "", "Ægir"]),
            "when": ("row", times),
            "lag": ("row", np.array([1, 2, 3], "timedelta64[s]").astype("timedelta64[ns]")),
            "beta": 1.0,
            "none": ("nothing", np.zeros(0)),
        },
        {"frequency": [53.0]},
        {"site": "Elba", "tones": [1, 2]},
    )
    run = copy(dataset)
    xr.testing.assert_identical(without_lineage(run.outputs["copy"]), dataset)
    shutil.rmtree(".uwflow")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        opened = xr.open_zarr("out/copy.zarr").load()
    assert json.loads(opened.attrs["uwflow_lineage"]) == {"a": "toys:add"}
    xr.testing.assert_identical(without_lineage(opened), dataset)


NAMES = list("qwertyuiopasdfgh")


def test_an_output_is_read_and_reported_in_the_order_that_its_stage_gave(copy, study, command):
    copy(xr.Dataset(dict.fromkeys(NAMES, 1.0)))
    assert list(uwflow.read("out/copy.zarr")) == NAMES
    page = (study.folder / "out/report.html").read_text()
    command("report", "out")
    assert (study.folder / "out/report.html").read_text() == page


def test_a_rerun_on_a_zarr_store_computes_nothing(copy):
    xr.Dataset(dict.fromkeys(NAMES, 1.0)).to_zarr("mine.zarr", consolidated=False)
    assert list(uwflow.read("mine.zarr")) == sorted(NAMES)
    assert [computed(copy("mine.zarr")) for _ in range(3)] == [{"a"}, set(), set()]


@pytest.mark.parametrize("kind", [None, "recording"])
def test_naming_a_runs_folder_as_a_source_lists_its_outputs(copy, kind):
    copy(xr.Dataset({"level": 1.0}))
    with pytest.raises(InputError, match=r"name that store: copy\.zarr"):
        uwflow.read("out", kind)


def test_a_large_output_is_lazy_and_right(copy):
    values = np.random.default_rng(0).integers(0, 3, (600, 8000)).astype(float)
    run = copy(xr.Dataset({"power": (("time", "location"), values)}))
    assert run.outputs["copy"]["power"].chunks
    np.testing.assert_equal(run.outputs["copy"]["power"][::7, 5::3].values, values[::7, 5::3])
    np.testing.assert_equal(xr.open_zarr("out/copy.zarr")["power"].values, values)


def test_a_table_is_csv_too_and_its_text_stays_text(copy, study):
    names = ["=1+1", "@home", 'a,"b"\nc', "plain"]
    copy(xr.Dataset({"=name": ("ship", names), "range": ("ship", [-1.5, 2, 3, 4])}, {"ship": [1, 2, 3, 4]}))
    with open("out/copy.csv", newline="") as file:
        rows = list(csv.reader(file))
    assert rows[:3] == [["ship", "'=name", "range"], ["1", "'=1+1", "-1.5"], ["2", "'@home", "2.0"]]
    assert rows[3][1] == names[2]
    copy(xr.Dataset({"field": ("x", [1j])}))
    assert not study.files("out/*.csv")


@pytest.mark.parametrize("name", ["copy.csv", "copy.zarr/notes.txt", "run.json", "report.html"])
def test_a_file_that_uwflow_did_not_write_is_never_replaced(copy, study, name):
    mine = study.write(f"out/{name}", "mine")
    with pytest.raises(InputError, match="was not written by uwflow"):
        copy(xr.Dataset({"level": 1.0}))
    assert mine.read_text() == "mine"


def test_a_file_put_inside_an_output_survives_its_replacement(copy, study):
    copy(xr.Dataset({"level": 1.0}))
    notes = study.write("out/copy.zarr/notes.txt", "mine")
    copy(xr.Dataset({"other": 2.0}))
    assert notes.read_text() == "mine"
    assert list(xr.open_zarr("out/copy.zarr")) == ["other"]


@pytest.mark.parametrize("name", ["../../escaped", "a/b", "..", "zarr.json"])
def test_a_variable_name_cannot_lead_outside_its_output(copy, study, name):
    with pytest.raises(InputError, match="Rename"):
        copy(xr.Dataset({name: ("x", [1.0])}))
    assert not list(study.folder.parent.rglob("escaped"))


def test_a_kill_while_an_output_is_replaced_loses_nothing(copy, study):
    copy(xr.Dataset({"level": 1.0}))
    notes = study.write("out/copy.zarr/notes.txt", "mine")
    shutil.copytree("out/copy.zarr", "out/.copy.zarr.0123abcd.new")
    shutil.move("out/copy.zarr", "out/.copy.zarr.4567abcd.old")
    copy(xr.Dataset({"level": 2.0}))
    assert (notes.read_text(), (study.folder / "out/copy.csv").read_text()) == ("mine", "level\n2.0\n")
    assert not study.files("out/.*")


def test_a_damaged_output_is_written_again(copy, study):
    dataset = xr.Dataset({"level": ("x", [1.0, 2.0])})
    copy(dataset)
    (study.folder / "out/copy.zarr/level/c/0").unlink()
    copy(dataset)
    assert xr.open_zarr("out/copy.zarr")["level"].values.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("s3://KEY:SE/CRET@bucket/a", "s3://bucket/a"),
        ("https://token@host/a.wav", "https://host/a.wav"),
        ("see https://host/a.wav?X-Amz-Signature=abc now", "see https://host/a.wav now"),
        ("https://host:8080/a@2.wav", "https://host:8080/a@2.wav"),
        ("s3://bucket/vla_??.wav", "s3://bucket/vla_??.wav"),
    ],
)
def test_a_credential_is_taken_out_of_a_url(url, shown):
    assert redact(url) == shown


def test_a_credential_in_a_graph_reaches_no_record_report_or_message(study, command):
    study.write(
        "fetching.py",
        """
        from uwflow import stage

        @stage
        def fetch(*, url: str):
            raise OSError(f"cannot reach {url}")
    """,
    )
    study.graph(
        'nodes: {a: {stage: "fetching:fetch", params: {url: "ftp://me:hunter2@host/a"}}}\noutputs: {a: a}'
    )
    ended = command("run", "study.yaml", "--json")
    written = [path.read_text() for path in study.files("out/*") + study.files(".uwflow/**/*.json")]
    assert "ftp://host/a" in ended.err
    assert not [text for text in (*written, ended.out, ended.err) if "hunter2" in text]


def test_seconds_since_something_that_is_no_date_still_open(copy):
    copy(xr.Dataset({"lag": ("row", [1.5], {"units": "seconds since launch"})}))
    lag = xr.open_zarr("out/copy.zarr")["lag"]
    assert (lag.values.tolist(), lag.attrs) == ([1.5], {"units": "seconds", "since": "launch"})


def test_zoned_times_and_numbers_that_pandas_holds_as_objects_are_plain_in_the_folder(copy):
    times = pd.date_range("2020-06-01 12:00", periods=2, freq="h", tz="Europe/Oslo")
    dataset = xr.Dataset({"count": ("time", np.array([1, None], object))}, {"time": times})
    xr.testing.assert_identical(without_lineage(copy(dataset).outputs["copy"]), dataset)
    xr.testing.assert_identical(uwflow.read("out/copy.zarr"), dataset)
    stored = xr.open_zarr("out/copy.zarr")
    np.testing.assert_array_equal(stored["time"], np.array(["2020-06-01T10", "2020-06-01T11"], "M8[ns]"))
    np.testing.assert_array_equal(stored["count"], [1, np.nan])
