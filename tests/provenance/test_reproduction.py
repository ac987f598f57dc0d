import json
import shutil

import pytest
import xarray as xr

GRAPH = """
    inputs: {array: array}
    params: {gain: 1}
    nodes: {scaled: {stage: "toys:scale", inputs: {data: array}, params: {gain: $gain}}}
    outputs: {scaled: scaled}
"""


@pytest.fixture
def finished(study, command):
    study.graph(GRAPH)
    study.write("array.csv", "channel,depth\n0,10\n1,20\n")
    study.write("data_catalog.yaml", "version: 1\ndatasets: {vla: {kind: array, path: array.csv}}")
    assert command("run", "study.yaml", "-i", "array=vla", "--sweep", "gain=1,2").status == 0
    study.calls()
    return study


def reproduce(command, folder="out"):
    ended = command("reproduce", folder, "--json")
    return ended.status, {
        topic: " ".join(each)
        for topic, each in json.loads(ended.out).items()
        if isinstance(each, list) and each
    }


def test_a_run_is_computed_again_without_the_cache(finished, command):
    assert reproduce(command) == (0, {})
    assert finished.calls() == ["scale 1.0", "scale 2.0"]


def test_the_record_alone_is_enough(finished, command, tmp_path, monkeypatch):
    for name in ("study.yaml", "data_catalog.yaml", "toys.py"):
        (finished.folder / name).unlink()
    shutil.rmtree(".uwflow")
    shutil.move("out", tmp_path / "archive")
    monkeypatch.chdir(tmp_path)
    assert reproduce(command, "archive") == (0, {})


def test_a_changed_input_is_named_with_the_values_that_differ(finished, command):
    finished.edit("array.csv", "20", "21")
    status, differences = reproduce(command)
    assert status == 1
    assert differences["values"] == '"scaled": z differs in 2 of 4 values, by up to 2'
    assert "array.csv was edited" in differences["inputs"]


def test_other_code_and_versions_are_reported_though_the_values_agree(finished, command):
    finished.edit("toys.py", "data * gain", "gain * data")
    finished.edit("out/run.json", '"python": "3.', '"python": "2.')
    status, differences = reproduce(command)
    assert (status, differences["code"]) == (0, "the code of toys changed")
    assert "python" in differences["versions"]


def test_a_run_from_python_with_a_dataset_in_memory_is_reproduced(study, command):
    study.graph(GRAPH.replace("array: array}\n    params", "array: any}\n    params"))
    study.run(
        inputs={"array": xr.Dataset({"z": ("channel", [1.0])})}, sweep={"gain": {1: 5, 2: 7}}, out="out"
    )
    assert reproduce(command) == (0, {})


def test_a_folder_with_no_record_is_refused(study, command):
    ended = command("reproduce", ".")
    assert (ended.status, "run.json" in ended.err) == (2, True)


@pytest.mark.parametrize(
    "attrs", [{"_FillValue": 0}, {"scale_factor": 2.0}, {"units": "seconds since 2020-01-01"}]
)
def test_attributes_that_xarray_applies_on_opening_are_no_difference(study, command, attrs):
    study.graph(
        'inputs: {data: any}\nnodes: {a: {stage: "toys:add", inputs: {first: data}}}\noutputs: {a: a}'
    )
    study.run(inputs={"data": xr.Dataset({"z": ("channel", [0, 1], attrs)})}, out="out")
    assert reproduce(command) == (0, {})


def test_a_path_among_the_parameters_is_found_from_another_folder(study, command, monkeypatch):
    study.write("gain.txt", "3")
    study.write(
        "mine.py",
        "import pathlib, uwflow, xarray\n@uwflow.stage\n"
        "def load(*, path: pathlib.Path): return xarray.Dataset({'z': float(path.read_text())})",
    )
    study.graph('nodes: {a: {stage: "mine:load", params: {path: gain.txt}}}\noutputs: {a: a}')
    study.run(out="out")
    monkeypatch.chdir("..")
    assert reproduce(command, "study/out") == (0, {})


def test_an_output_that_a_failed_run_leaves_behind_keeps_its_own_record(finished, command):
    finished.write("fail_gain_3", "")
    for _ in range(2):
        ended = command("run", "study.yaml", "-i", "array=vla", "-p", "gain=3")
        assert (ended.status, "scaled.zarr is from an earlier run" in ended.err) == (1, True)
    assert reproduce(command, "out/scaled.run.json") == (0, {})
    assert command("run", "study.yaml", "-i", "array=vla").status == 0
    assert finished.files("out/*.run.json") == []
