import pytest

import uwflow
from tests.study import computed

BASE = """
    params: {count: 3}
    nodes:
      ramp: {stage: "toys:ramp", params: {count: $count}}
      scaled: {stage: "toys:scale", inputs: {data: ramp}}
    outputs: {scaled: scaled}
"""
STUDY = """
    include: base.yaml
    params: {gain: 10}
    nodes:
      scaled: {params: {gain: $gain}}
      total: {stage: "toys:total", inputs: {data: scaled}}
    outputs: {total: total}
"""


@pytest.fixture
def graphs(study):
    study.graph(BASE, "base.yaml")
    study.graph(STUDY)
    return study


def test_included_nodes_and_parameters_keep_their_names_and_take_additions(graphs):
    run = graphs.run(params={"count": 4, "ramp.first": 1})
    assert run.outputs["total"]["level"] == 10 * (1 + 2 + 3 + 4)
    assert (list(run.outputs), set(computed(run))) == (["total"], {"ramp", "scaled", "total"})
    assert graphs.run(inputs={"ramp": run.node("scaled")}).outputs["total"]["level"] == 1000


def test_a_whole_node_or_a_parameter_replaces_the_included_one(graphs):
    graphs.edit("study.yaml", "{params: {gain: $gain}}", '{stage: "toys:square", inputs: {data: ramp}}')
    graphs.edit("study.yaml", "{gain: 10}", "{count: 4}")
    assert graphs.run().outputs["total"]["level"] == 0 + 1 + 4 + 9


def test_a_run_is_reproduced_from_its_record_after_the_included_graph_is_gone(graphs, command):
    graphs.run(out="out")
    (graphs.folder / "base.yaml").unlink()
    assert command("reproduce", "out").status == 0


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("base.yaml", "data: ramp", "data: rmap", r'base.yaml:5: node "scaled" refers to "rmap"'),
        ("base.yaml", "count: 3", "count: {units: m}", r'base.yaml:2: the required parameter "count"'),
        ("study.yaml", "gain: $gain", "gian: $gain", r'study.yaml:5: node "scaled" has no parameter "gian"'),
        ("study.yaml", "scaled: {params", "scald: {params", r'study.yaml:5: .* Did you mean "scaled"'),
        ("study.yaml", "base.yaml", "bse.yaml", r'study.yaml:2: There is no graph or file "bse.yaml"'),
        ("study.yaml", "base.yaml", "../base.yaml", "must be bundled, or lie beside this one"),
        ("study.yaml", "include: base.yaml", "", "exactly one of `stage`, `graph` and `select`"),
        ("base.yaml", "params: {count: 3}", "include: study.yaml", "includes itself"),
    ],
)
def test_a_mistake_is_placed_in_the_file_that_has_it(graphs, file, old, new, message):
    graphs.edit(file, old, new)
    with pytest.raises(uwflow.InputError, match=message):
        graphs.run()
