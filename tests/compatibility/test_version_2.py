"""A store of version 2, with the types that it added. Like version 1's files, it is never written again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import uwflow
from tests.study import statuses

DATA = xr.Dataset(
    {
        "level": ("step", [1.0, 2.0, 3.0, 4.0], {"gains": np.array([0.5, 2.0]), "limit": np.inf}),
        "note": xr.Variable("step", np.array(["ok", None, "", "late"], object), fastpath=True),
        "flag": ("step", [b"OK", b"\xff", b"", b"OK"]),
    },
    {"step": range(4)},
    {"sensitivity": {1: -170.0}},
)


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "version_2", tmp_path / "study"))


def assert_whole(dataset):
    assert dataset["level"].values.tolist() == [[1, 2, 3, 4], [10, 20, 30, 40]]
    assert (dataset["level"].attrs["gains"] * 2).tolist() == [1, 4]
    assert dataset["level"].attrs["limit"] == np.inf
    assert dataset["note"].values.tolist() == [["ok", None, "", "late"]] * 2
    assert dataset["flag"].values.tolist() == [[b"OK", b"\xff", b"", b"OK"]] * 2
    assert dataset.attrs["sensitivity"] == {1: -170.0}


def test_the_store_is_whole_and_serves_its_products(command):
    assert json.loads(Path("store/store.json").read_text())["version"] == 2
    assert command("verify", "--store", "store").status == 0
    assert json.loads(command("gc", "--store", "store", "--json").out)["files"] == {}
    run = uwflow.run("study.yaml", {"data": DATA}, store="store", out="results")
    assert set(statuses(run).values()) == {"cached"}
    assert_whole(run.outputs["labelled"])


def test_the_output_opens_as_its_stage_gave_it():
    assert_whole(uwflow.read("results/labelled.zarr"))


def test_the_record_is_reproduced_and_reported(command):
    assert command("reproduce", "results").status == 0
    assert command("report", "results").status == 0
    assert "the second version of the store" in Path("results/report.html").read_text()
