"""Any node can be looked at, by `--node` and `run.node`, and a stage's exception reaches the debugger."""

import json
import shutil
import traceback

import numpy as np
import pytest
import xarray as xr

import uwflow
from tests.study import computed, statuses
from uwflow import InputError, StageError

STEPS = np.arange(6.0)

INNER = """
inputs: {data: any}
params: {gain: 2}
nodes:
  loud: {stage: "toys:scale", inputs: {data: data}, params: {gain: $gain}}
  squared: {stage: "toys:square", inputs: {data: loud}, store: false}
  sum: {stage: "toys:total", inputs: {data: squared}}
  spare: {stage: "toys:total", inputs: {data: loud}}
outputs: {energy: sum}
"""
OUTER = """
inputs:
  extra: {kind: any, optional: true}
params: {gain: 2, which: low}
nodes:
  ramp: {stage: "toys:ramp"}
  meter: {graph: inner.yaml, inputs: {data: ramp}, params: {gain: $gain}}
  halves: {stage: "toys:halves", inputs: {data: ramp}}
  fleeting: {stage: "toys:scale", inputs: {data: ramp}, params: {gain: 10}, store: false}
  chosen: {select: $which, cases: {low: halves.low, high: halves.high, all: fleeting}}
  part: {stage: "toys:total", inputs: {data: chosen}}
  both: {stage: "toys:add", inputs: {first: ramp, second: extra}}
  unused: {stage: "toys:scale", inputs: {data: ramp}, params: {gain: -1}}
outputs: {result: meter.energy, part: part, both: both}
"""
LEVELS = {
    "ramp": STEPS,
    "meter.loud": 2 * STEPS,
    "meter.squared": 4 * STEPS**2,
    "meter.sum": 220,
    "meter.energy": 220,
    "meter.data": STEPS,
    "meter.spare": 30,
    "meter": 220,
    "halves.high": STEPS[3:],
    "fleeting": 10 * STEPS,
    "chosen": STEPS[:3],
    "unused": -STEPS,
    "part": 3,
    "result": 220,
}


@pytest.fixture
def study(study):
    study.graph(INNER, "inner.yaml")
    study.graph(OUTER)
    return study


def levels_in(path):
    return xr.open_zarr(path)["level"].values


def test_a_run_gives_the_dataset_of_any_node(study):
    run = study.run()
    for name, expected in LEVELS.items():
        np.testing.assert_array_equal(run.node(name)["level"], expected, err_msg=name)


def test_the_flag_writes_each_node_beside_the_outputs(study, command):
    ended = command("run", "study.yaml", *(f"--node={name}" for name in LEVELS))
    assert ended.status == 0, ended.err
    for name, expected in LEVELS.items():
        np.testing.assert_array_equal(levels_in(f"out/{name}.zarr"), expected, err_msg=name)
        assert f"{name}.zarr" in ended.out
    record = json.loads((study.folder / "out/run.json").read_text())
    assert list(record["outputs"]) == ["result", "part", "both"]
    assert record["inspected"].keys() == LEVELS.keys() - {"result", "part"}


@pytest.mark.parametrize("nodes", ["meter.loud", ["meter.loud"], ("meter.loud", "meter.loud")])
def test_python_writes_nodes_as_the_flag_does(study, nodes):
    run = study.run(nodes=nodes, out="out")
    np.testing.assert_array_equal(levels_in("out/meter.loud.zarr"), 2 * STEPS)
    assert list(run.outputs) == ["result", "part", "both"]
    assert uwflow.check("study.yaml", nodes=nodes)["nodes"]["meter.loud"]["status"] == "cached"


def test_looking_at_a_stored_node_calls_no_stage(study):
    run = study.run()
    study.calls()
    for name in ("ramp", "meter.loud", "meter.energy", "halves.low", "chosen"):
        run.node(name)
    assert not computed(study.run(nodes=["meter.loud", "halves.low", "chosen"]))
    assert study.calls() == []


def test_looking_at_an_unstored_node_computes_it_once_and_nothing_after_it(study):
    run = study.run()
    study.calls()
    run.node("meter.squared")
    assert study.calls() == [f"square {step}" for step in range(6)]
    run.node("meter.squared")
    study.run(nodes=["meter.squared"])
    study.run()
    assert study.calls() == []


def test_the_record_says_that_an_unstored_node_was_computed_to_be_looked_at(study):
    study.run()
    assert uwflow.check("study.yaml", nodes=["fleeting"])["nodes"]["fleeting"]["status"] == "stale"
    assert computed(study.run(nodes=["fleeting"])) == {"fleeting"}


def test_an_unstored_node_with_readers_is_recorded_as_a_stored_copy(study):
    before = study.run().outputs["result"].attrs
    run = study.run(nodes=["meter.squared", "chosen"])
    assert computed(run) == {"meter", run.node("meter.squared").attrs["uwflow_node"]}
    assert run.node("chosen").attrs["uwflow_node"] == "chosen"
    assert run.outputs["result"].attrs == before


def test_a_node_that_no_output_needs_runs_only_when_asked_for(study):
    assert statuses(study.run())["unused"] == "skipped"
    assert computed(study.run(nodes=["unused"])) == {"unused"}


@pytest.mark.parametrize(("name", "power"), [("meter.loud", 1), ("meter.squared", 2)])
def test_a_swept_node_has_the_swept_dimension(study, name, power):
    run = study.run(sweep={"gain": [1, 3]}, nodes=[name], out="out")
    expected = np.outer([1, 3], STEPS) ** power
    np.testing.assert_array_equal(levels_in(f"out/{name}.zarr"), expected)
    assert run.node(name)["gain"].values.tolist() == [1, 3]
    assert run.node("ramp")["level"].dims == ("step",)


def test_a_swept_choice_has_each_case_stored_or_not(study):
    chosen = study.run(sweep={"which": ["high", "all"]}).node("chosen")["level"]
    np.testing.assert_array_equal(chosen.sel(which="high"), [np.nan] * 3 + [3, 4, 5])
    np.testing.assert_array_equal(chosen.sel(which="all"), 10 * STEPS)


def test_an_input_and_a_supplied_node_are_nodes_too(study, command):
    given = xr.Dataset({"level": ("step", STEPS + 100)}, {"step": np.arange(6)})
    run = study.run(inputs={"extra": given, "meter.loud": given})
    for name in ("extra", "meter.loud"):
        xr.testing.assert_equal(run.node(name), given)
    given.to_netcdf("given.nc", engine="h5netcdf")
    assert command("run", "study.yaml", "-i", "extra=given.nc", "--node", "extra").status == 0
    np.testing.assert_array_equal(levels_in("out/extra.zarr"), STEPS + 100)


@pytest.mark.parametrize("outputs", ["a: meter.energy, b: meter.loud", "b: meter.loud, a: meter.energy"])
def test_a_supplied_node_serves_both_its_nested_graph_and_the_caller(study, outputs):
    study.edit("inner.yaml", "energy: sum", "energy: sum, loud: loud")
    study.edit("study.yaml", "result: meter.energy", outputs)
    run = study.run(inputs={"meter.loud": xr.Dataset({"level": ("step", STEPS)}, {"step": np.arange(6)})})
    assert run.outputs["a"]["level"] == 55
    np.testing.assert_array_equal(run.outputs["b"]["level"], STEPS)


def test_a_node_is_computed_again_if_the_store_is_gone(study):
    run = study.run()
    shutil.rmtree(".uwflow")
    np.testing.assert_array_equal(run.node("meter.loud")["level"], 2 * STEPS)


def test_a_node_that_is_computed_on_request_gives_its_warnings(study):
    study.edit("inner.yaml", 'spare: {stage: "toys:total"', 'spare: {stage: "toys:summarise"')
    run = study.run()
    with pytest.warns(uwflow.UwflowWarning, match="only the max"):
        assert run.node("meter.spare")["level"] == 10


def test_a_written_node_can_be_supplied_to_a_later_run(study):
    study.run(nodes=["meter.squared"], out="out")
    run = study.run(inputs={"meter.squared": "out/meter.squared.zarr"}, store="another")
    assert run.outputs["result"]["level"] == 220
    assert statuses(run)["meter.loud"] == "skipped"


def test_an_output_that_the_stage_did_not_declare_is_found_too(study):
    study.edit("toys.py", '@stage(outputs={"low": None, "high": None})', "@stage")
    run = study.run()
    np.testing.assert_array_equal(run.node("halves.high")["level"], STEPS[3:])
    for name in ("halves", "halves.hihg"):
        with pytest.raises(InputError, match=r'Did you mean "halves\.'):
            run.node(name)


MISTAKES = {
    "rmap": 'has no node "rmap". Did you mean "ramp"?',
    "resutl": 'Did you mean "result"?',
    "meter.luod": 'has no node "luod". Did you mean "loud"?',
    "loud": 'Did you mean "meter.loud"?',
    "halves": 'Did you mean "halves.low"?',
    "halves.hihg": 'Did you mean "halves.high"?',
    "extra": "Give it with -i extra=SOURCE.",
    "": 'has no node ""',
    "../ramp": "has no node",
}


@pytest.mark.parametrize(("name", "message"), MISTAKES.items())
def test_a_wrong_name_is_refused_before_any_computing(study, command, name, message):
    for verb in ("check", "run"):
        ended = command(verb, "study.yaml", "--node", name)
        assert (ended.status, message in ended.err) == (2, True), ended.err
    assert study.calls() == []
    run = study.run()
    with pytest.raises(InputError) as refusal:
        run.node(name)
    assert message in str(refusal.value)


def test_a_variable_is_not_a_node(study, command):
    assert command("run", "study.yaml", "--node", "ramp.").status == 2
    with pytest.raises(InputError, match="level"):
        study.run().node("ramp.level")


def test_a_node_cannot_take_the_file_of_an_output_of_its_name(study, command):
    study.edit("study.yaml", "both: both}", "unused: both}")
    ended = command("run", "study.yaml", "--node", "unused")
    assert ended.status == 2
    assert "Rename one" in ended.err
    with pytest.raises(InputError, match="Rename one"):
        study.run().node("unused")


def test_a_node_is_found_after_the_working_folder_has_changed(study, monkeypatch, tmp_path):
    xr.Dataset({"level": ("step", STEPS)}, {"step": np.arange(6)}).to_netcdf("given.nc", engine="h5netcdf")
    run = study.run(inputs={"ramp": "given.nc"})
    monkeypatch.chdir(tmp_path)
    np.testing.assert_array_equal(run.node("meter.loud")["level"], 2 * STEPS)
    np.testing.assert_array_equal(run.node("unused")["level"], -STEPS)


def test_a_node_has_the_parameters_that_its_run_had(study):
    params = {"gain": 3}
    run = study.run(params=params)
    params["gain"] = 5
    study.edit("study.yaml", "gain: -1", "gain: -7")
    assert run.node("meter.spare")["level"] == 45
    np.testing.assert_array_equal(run.node("unused")["level"], -STEPS)


def test_check_counts_the_nodes_asked_for(study, command):
    study.run()
    study.calls()
    assert "nothing to compute" in command("check", "study.yaml", "--node", "meter.loud").out
    for name in ("unused", "meter.squared"):
        assert "would compute up to 1 of" in command("check", "study.yaml", "--node", name).out
    assert study.calls() == []


def test_a_run_with_nodes_can_be_reported_and_reproduced(study, command):
    flags = "--node", "meter.squared", "--node", "unused", "--node", "halves.low"
    assert command("run", "study.yaml", *flags).status == 0
    (study.folder / "out/report.html").unlink()
    for verb in ("report", "reproduce"):
        ended = command(verb, "out")
        assert ended.status == 0, ended.out + ended.err
    assert "could not be drawn" not in (study.folder / "out/report.html").read_text(encoding="utf-8")


def test_gc_keeps_the_nodes_that_were_asked_for(study, command):
    study.run(nodes=["meter.squared", "unused"], out="out")
    assert command("gc").status == 0
    study.calls()
    study.run(nodes=["meter.squared", "unused"])
    assert study.calls() == []


def test_a_node_before_a_failure_is_written_all_the_same(study, command):
    study.write("fail_step_3", "")
    assert command("run", "study.yaml", "--node", "meter.loud").status == 1
    np.testing.assert_array_equal(levels_in("out/meter.loud.zarr"), 2 * STEPS)


def test_a_failed_point_of_a_node_is_nan_and_a_failed_node_is_named(study):
    study.write("fail_gain_3", "")
    study.write("fail_gain_-1", "")
    run = study.run(sweep={"gain": [1, 3]}, keep_going=True)
    np.testing.assert_array_equal(run.node("meter.loud")["level"], [STEPS, STEPS * np.nan])
    np.testing.assert_array_equal(run.node("meter.spare")["level"], [15, np.nan])
    with pytest.raises(StageError, match=r'(?s)"unused".*tripped on gain_-1') as failure:
        run.node("unused")
    assert "tripped" in str(failure.value.__cause__)


def frames_of(error):
    return {frame.f_code.co_name: frame for frame, _ in traceback.walk_tb(error.__traceback__)}


@pytest.mark.parametrize(("fault", "function"), [("gain_2", "scale"), ("step_3", "square")])
def test_a_stages_exception_is_chained_with_its_frames_and_variables(study, fault, function):
    study.write(f"fail_{fault}", "")
    with pytest.raises(StageError) as failure:
        study.run()
    cause = failure.value.__cause__
    assert repr(cause) == f"RuntimeError('tripped on {fault}')"
    assert list(frames_of(cause)) == [function, "trip"]
    assert "level" in frames_of(cause)[function].f_locals["data"]


def test_an_exception_from_a_worker_is_chained_with_its_frames(study):
    study.write("fail_step_3", "")
    with pytest.raises(StageError) as failure:
        study.run(workers=2)
    cause = failure.value.__cause__
    assert repr(cause) == "RuntimeError('tripped on step_3')"
    assert list(frames_of(cause)) == ["square", "trip"]


def test_a_run_that_kept_going_holds_the_first_exception(study):
    study.write("fail_gain_3", "")
    run = study.run(sweep={"gain": [1, 3]}, keep_going=True)
    assert frames_of(run.error.__cause__)["scale"].f_locals["gain"] == 3


def test_a_stages_refusal_is_chained_too(study):
    study.graph('nodes: {refuse: {stage: "toys:refuse"}}\noutputs: {refuse: refuse}')
    with pytest.raises(InputError) as refusal:
        study.run()
    assert list(frames_of(refusal.value.__cause__)) == ["refuse"]
