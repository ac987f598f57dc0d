"""What the page holds, how large it gets, and when its figures are drawn again."""

import re
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from tests.report.scenes import dive, labelled, record_of
from tests.study import environment
from uwflow import UwflowWarning
from uwflow.report.figures import choice
from uwflow.report.page.html import report_html, write_report

GRAPH = """
description: A ramp and its peak.
params:
  gain: {default: 2, description: Of the amplifier, units: times}
nodes:
  ramp: {stage: "toys:ramp"}
  scaled: {stage: "toys:scale", inputs: {data: ramp}, params: {gain: $gain}}
  peak: {stage: "toys:summarise", inputs: {data: scaled}}
outputs: {scaled: scaled, peak: peak}
"""


def page_of(study):
    return (study.folder / "out/report.html").read_text(encoding="utf-8")


def test_the_page_opens_with_the_description_and_the_answer(study, command):
    study.graph(GRAPH)
    command("run", "study.yaml", "-p", "gain=3")
    command("run", "study.yaml")
    page = page_of(study)
    assert re.findall(r"<h2>(\w+)", page) == ["scaled", "peak", "Graph", "Parameters", "Provenance"]
    in_order = ["A ramp and its peak.", "<td>10</td>", "only the max is kept", "<img"]
    assert sorted(in_order, key=page.index) == in_order
    assert re.search(r">ramp</text><text[^>]*>cached<", page)
    assert re.search(r">scale</text><text[^>]*>computed · \d+\.\d\d s<", page)
    assert all(text in page for text in ("only the max is kept", "<code>2</code> times", "Of the amplifier"))


def test_a_failed_run_has_a_page_that_names_each_failed_point(study, command):
    study.graph(GRAPH)
    study.write("fail_gain_1", "")
    study.write("fail_gain_3", "")
    assert command("run", "study.yaml", "--sweep", "gain=1,2,3", "--keep-going").status == 1
    page = page_of(study)
    assert all(text in page for text in ("The run failed", "tripped on gain_1", "tripped on gain_3", "<img"))
    assert "could not be drawn" not in page


def test_a_figure_that_fails_spoils_neither_the_page_nor_the_other_figures():
    outputs = dive() | {"odd": labelled(xr.Dataset({"v": ("x", np.arange(9))}), "field")}
    page = report_html(record_of(outputs), outputs)
    assert page.count("could not be drawn. KeyError") == 1
    assert 'alt="Figure of track"' in page


def test_figures_are_drawn_again_only_when_outputs_change_or_it_is_asked_for(study, command, monkeypatch):
    drawn = []
    monkeypatch.setattr(choice, "draw", lambda name, _: drawn.append(name) or [])
    study.graph(GRAPH)
    for arguments, count in [
        ("run study.yaml", 1),
        ("run study.yaml", 1),
        ("run study.yaml -p gain=5", 2),
        ("report out", 3),
    ]:
        assert command(*arguments.split()).status == 0
        assert len(drawn) == count
    assert "<td>25</td>" in page_of(study)


def test_a_rerun_does_not_import_matplotlib(study, command):
    study.graph(GRAPH)
    command("run", "study.yaml")
    before = re.findall(r"<img[^>]*>", page_of(study))
    script = """
import sys, uwflow
uwflow.run("study.yaml", out="out")
assert "matplotlib" not in sys.modules
"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], env=environment(), check=True)
    assert re.findall(r"<img[^>]*>", page_of(study)) == before != []


def test_a_run_shows_itself_in_a_notebook_with_styles_that_stay_inside_it(study):
    study.graph(GRAPH)
    with pytest.warns(UwflowWarning):
        shown = study.run()._repr_html_()
    assert all(text in shown for text in ("<td>10</td>", "<img", "<svg"))
    assert "<html" not in shown
    rules = re.findall(r"([^{}]+)\{", re.search("<style>(.*)</style>", shown, re.DOTALL)[1])
    assert all(selector.strip().startswith(".uwflow") for rule in rules for selector in rule.split(","))
    assert not study.files("out")


def test_the_page_stays_under_ten_megabytes_whatever_the_run(tmp_path):
    """Many outputs of noise, which no image format shrinks, and long texts that escaping inflates."""
    across, down = np.divmod(np.arange(40_000), 100)
    noise = np.random.default_rng(0).random((200, 40_000), np.float32)
    places = {"time": np.arange(200), "range": ("location", across), "depth": ("location", down)}
    maps = labelled(xr.Dataset({"magnitude": (("time", "location"), noise)}, places), "maps")
    outputs = {f"maps_{number}": maps for number in range(7)}
    outputs |= {f"number_{number}": xr.Dataset({"v": number}) for number in range(150)}
    text, many = '"' * 20_000, range(400)
    node = {"status": "failed", "seconds": 1, "stage": "a:b", "inputs": {}, "params": {"p": text}}
    record = record_of(
        outputs,
        nodes={f"node_{n}": node | {"failures": [{"at": text, "error": text}] * 3} for n in many},
        warnings=[text for _ in many],
        params={f"p{n}": text for n in many},
        error=text,
    )
    path = write_report(tmp_path / "report.html", record, outputs)
    assert 5e6 < path.stat().st_size < 10e6
    page = path.read_text(encoding="utf-8")
    assert all(
        text in page for text in ("no room for its figure", "350 more are in run.json", "block 200 of 200")
    )


def test_backticks_in_descriptions_are_set_as_code(study):
    study.graph(GRAPH.replace("its peak", "`<peak>`").replace("the amplifier", "`scaled`"))
    with pytest.warns(UwflowWarning):
        study.run(out="out")
    assert "A ramp and <code>&lt;peak&gt;</code>." in page_of(study)
    assert "Of <code>scaled</code>" in page_of(study)
