"""What is, and is not, computed again."""

import os
import shutil
import sys

import numpy as np
import pytest
import xarray as xr

import uwflow
from tests.study import computed, statuses

CHAIN = """
    params: {count: 4, gain: 2}
    nodes:
      ramp: {stage: "toys:ramp", params: {count: $count}}
      loud: {stage: "toys:scale", inputs: {data: ramp}, params: {gain: $gain}}
      shifted: {stage: "mine:shift", inputs: {data: loud}}
      total: {stage: "toys:total", inputs: {data: shifted}}
      aside: {stage: "toys:square", inputs: {data: ramp}}
    outputs: {total: total, aside: aside}
"""


@pytest.fixture
def chain(study):
    study.graph(CHAIN)
    study.write(
        "mine.py",
        """
        from uwflow import stage

        @stage
        def shift(data):
            from lab.offsets import offset
            return data + offset()
    """,
    )
    study.write("lab/__init__.py", "")
    study.write("lab/offsets.py", "from . import constants\ndef offset():\n    return constants.OFFSET\n")
    study.write("lab/constants.py", "OFFSET = 1\n")
    assert total(study.run()) == 16
    study.calls()
    return study


def total(run):
    return run.outputs["total"]["level"].item()


def reasons(**arguments):
    nodes = uwflow.check("study.yaml", **arguments)["nodes"]
    return {name: "; ".join(node["reasons"]) for name, node in nodes.items() if node["status"] == "stale"}


def test_a_rerun_computes_nothing(chain):
    assert reasons() == {}
    assert set(statuses(chain.run()).values()) == {"cached"}
    assert chain.calls() == []


def test_a_changed_parameter_recomputes_exactly_what_is_downstream(chain):
    why = reasons(params={"gain": 3})
    assert why.keys() == {"loud", "shifted", "total"}
    assert why["loud"] == 'parameter "gain" changed from 2 to 3'
    assert 'waits for "loud"' in why["shifted"]
    assert chain.calls() == []
    run = chain.run(params={"gain": 3})
    assert (computed(run), total(run)) == ({"loud", "shifted", "total"}, 22)
    assert computed(chain.run()) == set()


def test_a_value_has_one_key_however_it_is_written(chain):
    assert computed(chain.run(params={"gain": 2.0, "count": 4.0, "ramp.first": 0})) == set()


def test_editing_a_helper_module_recomputes_the_stages_that_import_it(chain):
    before = os.stat("lab/constants.py")
    chain.write("lab/constants.py", "OFFSET = 2\n")
    os.utime("lab/constants.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert reasons()["shifted"] == "the code of lab.constants changed"
    run = chain.run()
    assert (computed(run), total(run)) == ({"shifted", "total"}, 20)


def test_editing_a_comment_or_a_docstring_recomputes_nothing(chain):
    chain.write("lab/constants.py", '"""Measured in May."""\n\nOFFSET = (1)  # dB\n')
    assert computed(chain.run()) == set()


def test_an_unchanged_result_stops_the_recomputing(chain):
    chain.write("lab/constants.py", "OFFSET = 3 - 2\n")
    assert computed(chain.run()) == {"shifted"}


def test_a_module_that_the_notebook_imported_earlier_does_not_run(chain, monkeypatch):
    monkeypatch.syspath_prepend(chain.folder)
    try:
        import lab.offsets

        chain.write("lab/constants.py", "OFFSET = 5\n")
        assert total(chain.run()) == 32
        assert lab.offsets.offset() == 1
    finally:
        for name in ("lab", "lab.offsets", "lab.constants"):
            del sys.modules[name]


def test_a_moved_study_and_a_renamed_node_recompute_nothing(chain, tmp_path, monkeypatch):
    chain.edit("study.yaml", "loud", "amplified")
    monkeypatch.chdir(shutil.copytree(chain.folder, tmp_path / "moved"))
    assert computed(chain.run()) == set()


def test_another_version_of_a_library_recomputes(chain, monkeypatch):
    monkeypatch.setattr("uwflow.graph.code_hash.imports.library_versions", lambda top: {top: "99"})
    assert "xarray changed from" in reasons()["ramp"]
    assert "ramp" in computed(chain.run())


def test_a_file_counts_by_its_content(study):
    study.graph("""
        inputs: {array: array}
        nodes: {twice: {stage: "toys:scale", inputs: {data: array}, params: {gain: 2}}}
        outputs: {twice: twice}
    """)
    path = study.write("a.csv", "channel,depth\n0,10\n1,20\n")
    study.run(inputs={"array": "a.csv"})
    path.touch()
    path.rename("b.csv")
    assert computed(study.run(inputs={"array": "b.csv"})) == set()
    before = os.stat("b.csv")
    study.write("b.csv", "channel,depth\n0,10\n1,30\n")
    os.utime("b.csv", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "b.csv was edited" in reasons(inputs={"array": "b.csv"})["twice"]
    assert study.run(inputs={"array": "b.csv"}).outputs["twice"]["z"].values.tolist() == [-20, -60]


def test_a_dataset_in_memory_counts_by_its_values_and_attributes(study):
    study.graph('inputs: {a: any}\nnodes: {b: {stage: "toys:scale", inputs: {data: a}}}\noutputs: {b: b}')
    data = xr.Dataset({"level": ("step", [1.0, 2.0])})
    study.run(inputs={"a": data})
    assert computed(study.run(inputs={"a": data.copy(deep=True).chunk()})) == set()
    assert computed(study.run(inputs={"a": data + 1})) == {"b"}
    assert computed(study.run(inputs={"a": data.assign_attrs(site="Elba")})) == {"b"}


def test_a_file_that_a_parameter_names_counts_by_its_content(study):
    study.write(
        "mine.py",
        """
        from pathlib import Path
        import xarray as xr
        from uwflow import stage

        @stage
        def load(*, path: Path):
            assert path.is_absolute()
            return xr.Dataset({"level": float(path.read_text())})
    """,
    )
    study.graph('nodes: {total: {stage: "mine:load", params: {path: gain.txt}}}\noutputs: {total: total}')
    for gain in (1, 2):
        study.write("gain.txt", str(gain))
        assert total(study.run()) == gain


def test_a_store_from_a_newer_uwflow_is_refused_by_name(chain):
    chain.edit(".uwflow/store.json", '"version": 2', '"version": 3')
    with pytest.raises(uwflow.InputError, match="has format version 3"):
        chain.run()


@pytest.mark.parametrize(
    ("parameter", "given", "text"),
    [
        ("place: Path", "{place: gains}", "(place / 'a.txt').read_text()"),
        ("place: dict[str, list[Path]]", "{place: {a: [gains/a.txt]}}", "place['a'][0].read_text()"),
        ("place: Files", "{place: {gain: gains/a.txt}}", "place.gain.read_text()"),
        ("place: Files = Files(Path('gains/a.txt'))", "{}", "place.gain.read_text()"),
    ],
)
def test_a_folder_or_a_path_inside_a_parameter_counts_by_its_content(study, parameter, given, text):
    study.write(
        "mine.py",
        f"""
        from dataclasses import dataclass
        from pathlib import Path
        import xarray as xr
        from uwflow import stage

        @dataclass(frozen=True)
        class Files:
            gain: Path

        @stage
        def load(*, {parameter}):
            return xr.Dataset({{"level": float({text})}})
    """,
    )
    study.graph(f'nodes: {{total: {{stage: "mine:load", params: {given}}}}}\noutputs: {{total: total}}')
    for gain in (1, 2):
        study.write("gains/a.txt", str(gain))
        assert total(study.run()) == gain
    assert computed(study.run()) == set()


def test_a_helper_that_a_stage_module_puts_on_the_import_path_counts(study):
    study.write(
        "mine.py",
        """
        import os, sys
        sys.path.insert(0, os.path.join(os.path.dirname(__file__), "lib"))
        import far_helper
        import xarray as xr
        from uwflow import stage

        @stage
        def load():
            return xr.Dataset({"level": far_helper.GAIN})
    """,
    )
    study.graph('nodes: {total: {stage: "mine:load"}}\noutputs: {total: total}')
    for gain in (1, 22):
        study.write("lib/far_helper.py", f"GAIN = {gain}")
        study.start("run", "study.yaml").communicate()
        assert (study.folder / "out/total.csv").read_text().split() == ["level", str(gain)]


@pytest.mark.parametrize(
    "definition",
    [
        "load = stage(functools.partial(level, gain=gains.GAIN))",
        "class Load:\n    def __call__(self): return level(gain=gains.GAIN)\nload = stage(Load())",
        "@stage\ndef load(*, more: Sequence[int] = ()) -> Dataset: return level(gain=gains.GAIN)",
    ],
    ids=["partial", "object", "annotations for type checkers only"],
)
def test_a_stage_may_be_any_callable_and_import_a_whole_package(study, definition):
    study.write("lab/__init__.py", '__all__ = ["gains"]')
    study.write(
        "mine.py",
        "from __future__ import annotations\nimport functools, xarray\nfrom uwflow import stage\n"
        f"from lab import *\ndef level(*, gain: int): return xarray.Dataset(dict(level=gain))\n{definition}",
    )
    study.graph('nodes: {total: {stage: "mine:load"}}\noutputs: {total: total}')
    for gain in (1, 2):
        study.write("lab/gains.py", f"GAIN = {gain}")
        assert total(study.run()) == gain


def test_a_large_dask_array_counts_by_its_values(study):
    study.graph("""
        inputs: {data: any}
        nodes: {total: {stage: "toys:total", inputs: {data: data}}}
        outputs: {total: total}
    """)
    for level in (1.0, 2.0):
        data = xr.Dataset({"level": ("step", np.full(5_000_000, level))}).chunk(step=1_000_000)
        assert study.run(inputs={"data": data}).outputs["total"]["level"] == 5_000_000 * level
