"""`uwflow draw`, and the layout behind it and the page's picture."""

import itertools
import re
from xml.etree import ElementTree

import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from uwflow.graph.stages import registry
from uwflow.report.diagram.boxes import of_run
from uwflow.report.diagram.layout import lay_out

GRAPH = """
inputs: {data: any}
params: {method: loud, gain: {default: {from: peak.level}}}
nodes:
  peak: {stage: "toys:total", inputs: {data: data}}
  loud: {stage: "toys:scale", inputs: {data: data}, params: {gain: $gain}}
  split: {stage: "toys:halves", inputs: {data: data}}
  end: {select: $method, cases: {loud: loud, low: split.low}}
outputs: {end: end}
"""


def test_mermaid_has_every_branch_and_dots_a_computed_parameter(study, command):
    study.graph(GRAPH)
    text = command("draw", "study.yaml", "--format", "mermaid").out
    names = dict(re.findall(r'(n\d+)\W+"(\w+)', text))
    arrows = {f"{names[a]} {arrow} {names[b]}" for a, arrow, b in re.findall(r"(n\d+) (\S+) (n\d+)", text)}
    assert text.startswith("flowchart TD")
    assert arrows == {
        *(f"data --> {name}" for name in ("peak", "loud", "split")),
        *(f"{name} --> end" for name in ("loud", "split", "end")),
        "peak -.-> loud",
    }


def test_a_run_is_drawn_with_only_the_branch_that_it_took(study):
    study.graph(
        GRAPH.replace("inputs: {data: any}", "").replace("nodes:", 'nodes:\n  data: {stage: "toys:ramp"}')
    )
    drawn = of_run(study.run().record)
    assert set(drawn.boxes) == {"data", "peak", "loud", "end", "output end"}
    assert [arrow for arrow, is_value in drawn.arrows.items() if is_value] == [("peak", "loud")]


def test_a_sweep_over_sources_is_one_box(study):
    study.graph(
        """
        inputs: {data: any}
        nodes:
          ramp: {stage: "toys:ramp"}
          both: {stage: "toys:add", inputs: {first: data}, sweep: {second: {a: ramp, b: ramp}}}
        outputs: {both: both}
        """
    )
    sources = {label: xr.Dataset({"level": label}) for label in (1, 2)}
    drawn = of_run(study.run(sweep={"data": sources}, out="out").record)
    assert {name for name, box in drawn.boxes.items() if box.role == "input"} == {"data", "both.second"}
    assert {("data", "both"), ("both.second", "both")} < set(drawn.arrows)


def test_markup_in_a_graph_stays_text(study, command):
    study.graph("nodes: {a: {stage: 'x:\"]<b>&'}}\noutputs: {a: a}")
    assert 'x:"]<b>&' in ElementTree.fromstring(command("draw", "study.yaml").out).itertext()
    assert '["a<br>x#58;#34;#93;#60;b#62;#38;"]' in command("draw", "study.yaml", "--format", "mermaid").out


def test_every_bundled_graph_is_drawn_with_all_its_nodes(study, command):
    for name, path in registry.graphs().items():
        assert command("draw", name, "-o", "pictures/graph.svg").status == 0
        words = set(ElementTree.parse("pictures/graph.svg").getroot().itertext())
        nodes = path.read_text(encoding="utf-8").partition("\nnodes:")[2].partition("\noutputs:")[0]
        assert set(re.findall(r"^  (\w+):", nodes, re.MULTILINE)) <= words


@pytest.mark.parametrize("flags", ["--out study.yaml", "--out graph.png", "--out graph.svg --format mermaid"])
def test_a_file_of_another_sort_is_not_written(study, command, flags):
    before = study.graph(GRAPH).read_text()
    ended = command("draw", "study.yaml", *flags.split())
    assert (ended.status, study.files("graph.*"), study.files("study.yaml")[0].read_text()) == (2, [], before)
    assert ".svg for SVG" in ended.err


def test_a_cycle_through_a_parameters_default_is_refused(study, command):
    study.graph(GRAPH.replace("from: peak.level", "from: end.level"))
    ended = command("draw", "study.yaml")
    assert ended.status == 2
    assert "cycle" in ended.err


@settings(max_examples=30)
@given(st.sets(st.tuples(st.integers(0, 11), st.integers(0, 11)).filter(lambda pair: pair[0] < pair[1])))
def test_arrows_go_down_and_nothing_overlaps(pairs):
    widths, arrows = {str(n): 40.0 + 9 * n for n in range(12)}, [(str(a), str(b)) for a, b in sorted(pairs)]
    layout = lay_out(widths, arrows)
    assert all(layout.rows[source] < layout.rows[target] for source, target in arrows)
    halves = {
        (name, row): widths[name] / 2 if layout.rows[name] == row else 0 for name, row in layout.middles
    }
    for first, second in itertools.combinations(layout.middles, 2):
        if first[1] == second[1]:
            assert abs(layout.middles[first] - layout.middles[second]) > halves[first] + halves[second]
    assert all(half < layout.middles[place] < layout.width - half for place, half in halves.items())
