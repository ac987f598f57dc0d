import pytest

import uwflow
from uwflow import InputError

GRAPH = """\
version: 1
params:
  gain: 2
nodes:
  ramp:
    stage: toys:ramp
    params: {count: 4}
  loud:
    stage: toys:scale
    inputs: {data: ramp}
    params: {gain: $gain}
outputs:
  loud: loud
"""

FAULTS = [
    ("{count: 4}", "{cuont: 4}", 'study.yaml:7: node "ramp" has no parameter "cuont". Did you mean "count"?'),
    ("{count: 4}", "{count: many}", 'study.yaml:7: parameter "count" of node "ramp": "many" is not valid'),
    ("{count: 4}", "{count: true}", 'study.yaml:7: parameter "count" of node "ramp": true is not valid'),
    ("{count: 4}", "{count: 4.5}", 'study.yaml:7: parameter "count" of node "ramp": 4.5 is not valid'),
    ("{count: 4}", "{count: 4, count: 5}", 'study.yaml:7: the key "count" is a duplicate'),
    ("{data: ramp}", "{data: rmap}", 'study.yaml:10: node "loud" refers to "rmap".* Did you mean "ramp"?'),
    ("{data: ramp}", "{dta: ramp}", 'study.yaml:10: node "loud" has no input "dta". Did you mean "data"?'),
    ("{data: ramp}", "{}", 'study.yaml:8: input "data" of node "loud" is missing'),
    ("{data: ramp}", "{data: loud}", "study.yaml:8: these nodes form a cycle: loud -> loud"),
    ("{count: 4}", "{count: {from: loud.level}}", "these nodes form a cycle: ramp -> loud -> ramp"),
    ("$gain}", "$gian}", r'study.yaml:11: .*\$gian.* Did you mean "gain"?'),
    ("gain: 2", "gain: {units: dB}", 'study.yaml:3: the required parameter "gain" is missing'),
    ("gain: 2", "gain: loud", r"study.yaml:3 \(used at study.yaml:11\): parameter"),
    ("toys:scale", "toys:scael", 'study.yaml:9: .*Did you mean "scale"?'),
    ("toys:scale", "tyos:scale", 'study.yaml:9: .*Did you mean "toys"?'),
    ("toys:scale", "toys:log", "study.yaml:9: .*is not a stage"),
    ("toys:scale", "os:system", "study.yaml:9: .*no module of stages"),
    ("toys:scale", "normal_mods", 'study.yaml:9: .*Did you mean "normal_modes"?'),
    ("  loud: loud", "  loud: lod", 'study.yaml:13: output "loud" refers to "lod"'),
    ("  loud: loud", "  ../loud: loud", 'study.yaml:13: the name "../loud" may hold only'),
    ("outputs:", "outpts:", r'^study.yaml:12: unknown key "outpts". Did you mean "outputs"\?$'),
    (
        "    params: {count",
        "    parms: {count",
        r'^study.yaml:7: unknown key "parms". Did you mean "params"\?$',
    ),
    ("version: 1", "version: 2", "study.yaml:1: the file has format version 2"),
    ("version: 1\n", "", "study.yaml:1: `version` is missing"),
    ("    stage: toys:ramp", "\tstage: toys:ramp", "study.yaml:6: .*Indent with spaces"),
    ("{count: 4}", "!!python/object/apply:os.getcwd []", "study.yaml:7: tags such as .* are not allowed"),
    ("params:\n  gain", "inputs: {ramp: array}\nparams:\n  gain", '"ramp" names both an input and a node'),
    ("params:\n  gain", "inputs: {sound: recordng}\nparams:\n  gain", 'study.yaml:2: .*mean "recording"?'),
    ("outputs:", "sweep: {gian: [1, 2]}\noutputs:", 'study.yaml:12: .*Did you mean "gain"?'),
    ("outputs:", "sweep: {gain: [1, 1]}\noutputs:", "study.yaml:12: .*1 is listed 2 times"),
    ("outputs:", "sweep: {gain: [1, high]}\noutputs:", 'study.yaml:12.*"high" is not valid'),
]


@pytest.mark.parametrize(("old", "new", "message"), FAULTS)
def test_a_fault_is_placed_and_refused_before_anything_runs(study, old, new, message):
    assert old in GRAPH
    study.write("study.yaml", GRAPH.replace(old, new))
    with pytest.raises(InputError, match=message):
        study.run()
    assert study.calls() == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"params": {"gian": 1}}, 'Did you mean "gain"?'),
        ({"params": {"ramp.cuont": 1}}, 'Did you mean "count"?'),
        ({"inputs": {"rmap": "x.zarr"}}, 'Did you mean "ramp"?'),
        ({"inputs": {"ramp": "absent.zarr"}}, "there is no file .*absent.zarr"),
        ({"params": {"gain": 1}, "sweep": {"gain": [1, 2]}}, "both a value and a sweep"),
        ({"graph": "stuyd.yaml"}, 'Did you mean "study.yaml"?'),
        ({"graph": "."}, "is a folder. Name a graph file. .*study.yaml"),
    ],
)
def test_a_fault_in_the_arguments_is_named(study, arguments, message):
    study.write("study.yaml", GRAPH)
    with pytest.raises(InputError, match=message):
        study.run(**arguments)


def test_a_fault_comes_with_no_frames_of_the_engine(study):
    with pytest.raises(InputError) as raised:
        study.run("absent.yaml")
    assert [frame.path.name for frame in raised.traceback] == ["test_validation.py", "study.py"]


def test_a_node_is_available_only_if_its_inputs_were_given(study):
    study.graph("""
        inputs: {extra: any}
        nodes:
          ramp: {stage: "toys:ramp", params: {count: 2}}
          loud: {stage: "toys:scale", inputs: {data: extra}, params: {gain: 10}}
          sum: {stage: "toys:add", inputs: {first: ramp, second: {if_available: loud}}}
        outputs: {sum: sum}
    """)
    alone = study.run()
    assert alone.outputs["sum"]["level"].values.tolist() == [0, 1]
    assert alone.nodes["loud"]["status"] == "skipped"
    together = study.run(inputs={"extra": alone.outputs["sum"]})
    assert together.outputs["sum"]["level"].values.tolist() == [0, 11]


@pytest.mark.parametrize("directive", ["if_available", "if_supplied"])
def test_a_check_is_given_an_input_that_is_named_by_a_directive(study, directive):
    study.write(
        "checking.py",
        """
        import xarray as xr

        from uwflow import InputError, stage

        @stage
        def is_short(data: xr.Dataset | None = None) -> None:
            if data is not None and data["level"].size > 1:
                raise InputError("It is too long.")
        """,
    )
    study.graph(f"""
        inputs: {{extra: {{kind: any, optional: true}}}}
        checks: [{{stage: "checking:is_short", inputs: {{data: {{{directive}: extra}}}}}}]
        nodes:
          ramp: {{stage: "toys:ramp", params: {{count: 2}}}}
          sum: {{stage: "toys:add", inputs: {{first: ramp, second: extra}}}}
        outputs: {{sum: sum}}
    """)
    ramp = study.run().outputs["sum"]
    with pytest.raises(InputError, match="too long"):
        study.run(inputs={"extra": ramp})


def test_a_node_of_the_wrong_kind_is_refused(study):
    study.graph("""
        nodes:
          array: {stage: "toys:line_array"}
          heard: {stage: "toys:listen", inputs: {spectra: array}}
        outputs: {heard: heard}
    """)
    with pytest.raises(InputError, match=r'study.yaml:4: .* kind "spectra", but "array" is of kind "array"'):
        study.run()


def test_a_catalog_entry_of_the_wrong_kind_is_refused(study):
    study.write("data_catalog.yaml", "version: 1\ndatasets:\n  vla: {kind: array, path: vla.csv}")
    with pytest.raises(InputError, match=r'"vla" \(data_catalog.yaml:3\) is of kind "array"'):
        study.run(
            "acoustic_field", inputs={"environment": "vla"}, params={"frequencies": 9, "source_depth": 5}
        )


def test_an_error_in_a_stage_module_gives_its_line(study):
    study.write("study.yaml", GRAPH)
    study.write("toys.py", "import numpy\n1 / 0\n")
    with pytest.raises(InputError, match=r"toys.py:2: ZeroDivisionError"):
        study.run()


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: f"# Größe\n{text}".encode("cp1252"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: f"---\n\n{text}\n\n...\n".encode(),
        lambda text: text.replace("nodes:", "Nodes:").replace("stage:", "STAGE:").encode(),
        lambda text: text.replace("  ", "\N{NO-BREAK SPACE} ").encode(),
    ],
)
def test_a_graph_reads_alike_however_it_was_saved(study, save):
    (study.folder / "study.yaml").write_bytes(save(GRAPH))
    assert study.run().outputs["loud"]["level"].values.tolist() == [0, 2, 4, 6]


def test_all_that_is_missing_is_reported_at_once(study):
    with pytest.raises(InputError) as raised:
        study.run("sparse_tracking")
    flags = {line.rpartition("Give it with ")[2] for line in str(raised.value).splitlines()}
    inputs = {f"-i {name}=SOURCE." for name in ("recording", "array", "environment")}
    assert flags == {*inputs, "-p frequencies=VALUE."}


@pytest.mark.parametrize("pattern", ["Cruise [2021]/*.csv", "Cruise*/a[0-9].csv"])
def test_a_glob_may_lie_in_a_folder_with_brackets_in_its_name(study, pattern):
    study.write("Cruise [2021]/a1.csv", "channel,depth\n0,10\n")
    for source in (pattern, str(study.folder / pattern)):
        assert uwflow.read(source, "array")["z"].values.tolist() == [-10]
