import json

import pytest

import uwflow
from tests.study import computed
from uwflow.graph.files.library import Library
from uwflow.graph.files.wiring import unused_parameters
from uwflow.graph.stages import registry

AMPLIFIER = """
    from typing import Annotated

    import xarray as xr
    from pydantic import Field

    from uwflow import Units, stage

    open("imported.log", "a").close()

    @stage
    def amplify(
        data: xr.Dataset,
        *,
        decibels: Annotated[float, Field(description="How much louder"), Units("dB")] = 20.0,
    ) -> xr.Dataset:
        return data * 10 ** (decibels / 20)

    @stage
    def offset(data: xr.Dataset, *, by: float, gain: float = 3.0) -> xr.Dataset:
        return gain * data + by

    @stage
    def odd(*, count: float = 2, label: str = "$count", rule: float = None) -> xr.Dataset:
        return xr.Dataset({"seen": repr((count, label, rule))})
"""
LOUDER = """
    nodes:
      data: {stage: "toys:ramp", expose: [count]}
      louder: {stage: "mine:amplify", inputs: [data], expose: [decibels]}
    outputs: [louder]
"""


@pytest.fixture
def louder(study):
    study.write("mine.py", AMPLIFIER)
    study.graph(LOUDER)
    return study


def levels(run, output="louder"):
    return run.outputs[output]["level"].values.tolist()


def test_an_exposed_parameter_has_its_stages_default_until_it_is_given(louder):
    run = louder.run()
    assert levels(run) == [0, 10, 20, 30, 40, 50]
    assert run.record["params"] == {"count": 6, "decibels": 20}
    assert not computed(louder.run(params={"decibels": 20}))
    assert levels(louder.run(params={"decibels": 40, "count": 2})) == [0, 100]


def test_listings_and_sweeps_show_the_stages_description_and_units(louder, command):
    assert "= 20.0  How much louder (dB)" in command("graphs", "study.yaml").out
    swept = louder.run(sweep={"decibels": [0, 20]}).outputs["louder"]["decibels"]
    assert swept.attrs == {"long_name": "How much louder", "units": "dB"}


def test_a_default_that_no_graph_file_could_write_reaches_the_stage_as_it_is(louder):
    louder.graph('nodes: {odd: {stage: "mine:odd", expose: [count, label, rule]}}\noutputs: [odd]')
    assert louder.run().outputs["odd"]["seen"] == "(2, '$count', None)"


def test_the_graphs_own_default_wins_and_keeps_the_stages_words(louder, command):
    louder.graph("    params: {decibels: 0, count: 2}" + LOUDER)
    assert levels(louder.run()) == [0, 1]
    assert "= 0  How much louder (dB)" in command("graphs", "study.yaml").out


def test_a_nested_or_included_graph_passes_its_parameters_on(louder):
    nested = "nodes: {inner: {graph: study.yaml, expose: [count, decibels: boost]}}\noutputs: [inner.louder]"
    louder.graph(nested, "nested.yaml")
    louder.graph("include: study.yaml\nparams: {count: 2}\noutputs: [louder]", "including.yaml")
    assert levels(louder.run("nested.yaml", params={"count": 2})) == [0, 10]
    assert levels(louder.run("nested.yaml", params={"count": 2, "boost": 40})) == [0, 100]
    assert levels(louder.run("including.yaml")) == [0, 10]


def test_an_includer_may_fix_what_the_included_graph_exposed(louder):
    louder.graph("include: study.yaml\nnodes: {data: {params: {count: 1}}}\noutputs: [louder]", "one.yaml")
    assert levels(louder.run("one.yaml")) == [0]


def test_repeats_start_from_an_exposed_seed(study):
    graph = """
        nodes:
          data: {stage: "toys:ramp"}
          noisy: {stage: "toys:noisy", inputs: [data], %s, sweep: {seed: {repeats: 2, as: trial}}}
        outputs: [noisy]
    """
    study.graph(graph % "expose: [seed]")
    study.graph(graph % "params: {seed: 0}", "fixed.yaml")
    assert levels(study.run(), "noisy") == levels(study.run("fixed.yaml"), "noisy")
    assert levels(study.run(params={"seed": 1}), "noisy") != levels(study.run(), "noisy")


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ('a: {stage: "toys:ramp", expose: [cuont]}', 'study.yaml:2: node "a" has no parameter "cuont". Did'),
        ('a: {stage: "toys:ramp", expose: [count], params: {count: 1}}', '"count" is under `params` too'),
        ('a: {stage: "toys:ramp", expose: [count, count]}', '"count" is listed twice'),
        ('a: {stage: "toys:ramp", expose: [count: a.b]}', 'the name "a.b" may hold only'),
        ('a: {stage: "toys:ramp", expose: [3]}', "3 should be a name"),
        ("a: {graph: study.yaml, expose: [count]}", "includes itself"),
        ('a: {stage: "toys:ramp", expose: [count: 3]}', "A default goes under"),
        (
            'a: {stage: "mine:offset", inputs: [data], expose: [by]}',
            'study.yaml:2: the required parameter "by"',
        ),
        (
            'b: {stage: "toys:scale", inputs: [data], expose: [gain]}, '
            'a: {stage: "mine:offset", inputs: [data: b], params: {by: 0}, expose: [gain]}',
            'the default of "gain" is 1.0 in node "b", but 3.0 in node "a"',
        ),
    ],
)
def test_what_cannot_be_exposed_is_refused_by_name(louder, nodes, message):
    louder.graph(f'nodes: {{data: {{stage: "toys:ramp"}}, {nodes}}}\noutputs: [a]')
    with pytest.raises(uwflow.InputError, match=message):
        louder.run()


def test_an_input_that_is_not_available_is_left_out(study):
    study.graph("""
        inputs: {extra: any}
        nodes:
          first: {stage: "toys:ramp", params: {count: 2}}
          scaled: {stage: "toys:scale", inputs: [data: extra]}
          sum: {stage: "toys:add", inputs: [first], if_available: [second: scaled]}
        outputs: [sum]
    """)
    alone = study.run()
    assert levels(alone, "sum") == [0, 1]
    assert levels(study.run(inputs={"extra": alone.outputs["sum"]}), "sum") == [0, 2]


def test_a_report_and_a_drawing_run_none_of_the_users_code(louder):
    louder.run(out="out")
    (louder.folder / "imported.log").unlink()
    for arguments in (["report", "out"], ["draw", "study.yaml"]):
        ended = louder.start(*arguments)
        assert (ended.communicate()[1], ended.returncode) == ("", 0)
    assert not louder.files("imported.log")
    assert "How much louder" in (louder.folder / "out/report.html").read_text()


def test_a_run_is_reproduced_from_its_record_and_the_next_follows_a_new_default(louder, command):
    louder.run(out="out")
    assert json.loads(command("reproduce", "out", "--json").out)["agrees"]
    louder.edit("mine.py", "= 20.0", "= 40.0")
    assert levels(louder.run(params={"count": 2})) == [0, 100]


def test_a_value_that_reaches_no_node_gets_a_warning(louder):
    louder.graph("    params: {decibles: 0}" + LOUDER, "misspelt.yaml")
    with pytest.warns(uwflow.UwflowWarning, match='no node uses the parameter "decibles".*mean "decibels"'):
        louder.run("misspelt.yaml")
    louder.graph("include: study.yaml\nnodes: {data: {params: {count: 1}}}\noutputs: [louder]", "one.yaml")
    assert not louder.run("one.yaml").record["warnings"]
    with pytest.warns(uwflow.UwflowWarning, match='-p count: no node uses the parameter "count"'):
        louder.run("one.yaml", params={"count": 3})


@pytest.mark.parametrize("name", registry.graphs())
def test_a_bundled_graph_uses_and_describes_each_of_its_parameters(name):
    graph = Library().graph(name)
    assert unused_parameters(graph) == []
    assert [key for key, spec in graph.params.items() if not spec.description] == []


def test_an_input_that_is_only_named_has_that_kind_or_any(study):
    study.graph("inputs: [array, wind, sound: recording]\nnodes: {}\noutputs: [wind]")
    kinds = {name: spec.kind for name, spec in Library().graph("study.yaml").inputs.items()}
    assert kinds == {"array": "array", "wind": "any", "sound": "recording"}
