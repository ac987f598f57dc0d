"""The engine against the reference interpreter. For a long trial, set UWFLOW_EXAMPLES=5000."""

import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import xarray.testing.strategies as xarray_strategies
import yaml
from hypothesis import event, given, settings
from hypothesis import strategies as st

import uwflow
import uwflow.api
from tests.engine import lab
from tests.engine.reference import Ambiguous, interpret

pytestmark = pytest.mark.filterwarnings("ignore::uwflow.UwflowWarning", "ignore:Deleting a single level")

ATTRIBUTES = {
    "gains": np.array([1.5, 2.5], "f4"),
    "sensitivity": {1: -170.0},
    "impedance": 1 + 2j,
    "limit": float("inf"),
    "band": (10, np.int16(20)),
    "serial": b"\x00\xff",
    "table": pd.DataFrame({"depth": [1.0, 2.0], "name": ["a", "b"]}),
}
LABELS = [
    lambda steps: steps,
    lambda steps: -0.5 * steps,
    lambda steps: np.datetime64("2020-01-01", "ns") + steps * np.timedelta64(1_000_000_001, "ns"),
]


def along(dataset, dim, items, dtype):
    return xr.Variable(dim, np.resize(np.array(items, dtype), dataset.sizes[dim]), fastpath=True)


def with_multi_index(data):
    levels = {"arm": along(data, "ch", ["b", "a"], object), "place": along(data, "ch", [3, 1, 2], int)}
    return data.assign_coords(levels).set_index(ch=list(levels))


def with_bins(data):
    depths = xr.DataArray([1.0, 2.0, 7.0], {"depth": [1, 2, 7]})
    return data.assign(binned=depths.groupby_bins("depth", [0, 5, 10]).sum())


AWKWARD = {
    "missing text": lambda data: data.assign(note=along(data, "t", ["ok", None, ""], object)),
    "fixed-width text": lambda data: data.assign(word=along(data, "t", ["ü", "long word"], str)),
    "bytes": lambda data: data.assign(flag=along(data, "t", [b"OK", b"\xff"], bytes)),
    "large integers": lambda data: data.assign(tick=along(data, "t", [2**53 + 1, -(2**62) - 1], "i8")),
    "flags": lambda data: data.assign(is_clipped=along(data, "t", [True, False], bool)),
    "times": lambda data: data.assign(heard=along(data, "t", ["2020-01-01", "NaT"], "M8[ms]")),
    "a scalar": lambda data: data.assign(site="Elba").assign_coords(rate=48_000),
    "attributes": lambda data: data.assign(p=data["p"].assign_attrs(ATTRIBUTES)).assign_attrs(ATTRIBUTES),
    "scaling": lambda data: data.assign(raw=data["p"].astype("i2").assign_attrs(scale_factor=0.1)),
    "set_xindex": lambda data: data.assign_coords(z=along(data, "ch", [9, 4, 6], float)).set_xindex("z"),
    "a MultiIndex": with_multi_index,
    "groupby_bins": with_bins,
}
THRESHOLDS = {
    "LARGE": [40, 300],
    "CHUNK_BYTES": [24, 100],
    "WHOLE_FETCH_BYTES": [16],
    "FEW_POINTS": [0, 2],
    "TASKS_PER_SLOT": [1],
    "SCRATCH_BYTES": [0, 400],
}
"""Small values of the engine's thresholds, which put small datasets on both sides of each."""
EVENTS = ["detect", "detect_with_no_times"]
STAGES = [
    name
    for name, item in vars(lab).items()
    if hasattr(item, "__stage__") and name not in [*EVENTS, "largest"]
]


@st.composite
def datasets(draw):
    sizes = {"t": draw(st.sampled_from([7, 9, 4, 2, 1, 0])), "ch": draw(st.integers(1, 3))}
    dims = draw(st.permutations(list(sizes)))
    pressure = np.random.default_rng(draw(st.integers(0, 99))).integers(0, 10, [sizes[dim] for dim in dims])
    labels = draw(st.sampled_from(LABELS))(np.arange(sizes["t"]))
    data = xr.Dataset({"p": (dims, pressure.astype(float), {"units": "Pa"})}, {"t": labels})
    for number in range(draw(st.integers(0, 2))):
        own = st.just(sizes) if sizes["t"] else st.just({"ch": sizes["ch"]})
        data[f"drawn_{number}"] = draw(
            xarray_strategies.variables(dims=own.flatmap(xarray_strategies.unique_subset_of))
        )
    kinds = draw(st.sets(st.sampled_from(list(AWKWARD)), max_size=4))
    for kind in sorted(kinds - {"set_xindex"} if "a MultiIndex" in kinds else kinds):
        data = AWKWARD[kind](data)
    return data


@st.composite
def graphs(draw):
    """A chain of nodes, some of which also read one further back."""
    nodes, swept, count = {}, {"data": []}, draw(st.integers(1, 4))
    for number in range(count):
        name, previous, is_last = f"node_{number}", list(swept)[-1], number == count - 1
        stages = STAGES + EVENTS * 2 * is_last + ["largest"] * 6 * bool(swept[previous])
        stage = draw(st.sampled_from(stages))
        node = nodes[name] = {"stage": f"lab:{stage}", "inputs": {"data": previous}}
        if stage in ("combine", "beside_a_whole"):
            node["inputs"]["other"] = draw(st.sampled_from(list(swept)))
        swept[name] = sorted({dim for source in node["inputs"].values() for dim in swept[source]})
        if stage == "largest":
            node["over"] = draw(st.lists(st.sampled_from(swept[name]), min_size=1, unique=True))
            swept[name] = [dim for dim in swept[name] if dim not in node["over"]]
        elif len(swept[name]) < 2 and draw(st.booleans()):
            gains = draw(st.sampled_from([[1, 2], [3, 1, 2], [2]]))
            node["sweep"] = {"gain": {"values": gains, "as": f"gain_{number}"}}
            swept[name].append(f"gain_{number}")
        node["store"] = is_last or draw(st.booleans())
    return nodes


def written(value):
    """A value with its type, however deep, in a form that can be compared."""
    if isinstance(value, dict):
        return {key: written(item) for key, item in value.items() if not str(key).startswith("uwflow_")}
    if isinstance(value, np.ndarray):
        return value.dtype.kind, value.shape, repr(value.tolist())
    return type(value), repr(value)


def assert_identical(actual, expected):
    """Stricter than xarray's: types count too, and None is not NaN."""
    actual = actual.compute()
    assert written(actual.attrs) == written(expected.attrs)
    assert {name: type(index) for name, index in actual.xindexes.items()} == {
        name: type(index) for name, index in expected.xindexes.items()
    }
    assert (set(actual.coords), set(actual)) == (set(expected.coords), set(expected))
    for name, variable in expected.variables.items():
        found = actual.variables[name]
        assert (name, found.dims, written(found.attrs)) == (name, variable.dims, written(variable.attrs))
        if variable.dtype == object and found.dtype == float:  # Flags with holes are 1, 0 and NaN.
            assert {type(flag) for flag in variable.values.flat if flag == flag} <= {bool, float}
            variable = variable.astype(float)
        assert (name, found.dtype) == (name, variable.dtype)
        if variable.dtype == object:
            assert (name, written(found.values)) == (name, written(variable.values))
        else:
            np.testing.assert_array_equal(found.values, variable.values, err_msg=name)


def check(nodes, data, folder, **options):
    """Gives what became of the graph."""
    shutil.copy(lab.__file__, folder)
    graph = {"version": 1, "inputs": {"data": "any"}, "nodes": nodes, "outputs": {"result": list(nodes)[-1]}}
    (folder / "graph.yaml").write_text(yaml.safe_dump(graph, sort_keys=False))
    functions = {name: getattr(lab, node["stage"].removeprefix("lab:")) for name, node in nodes.items()}
    untouched = data.copy(deep=True)

    def run():
        return uwflow.run(folder / "graph.yaml", {"data": data}, store=folder / "store", **options)

    try:
        expected = interpret(nodes, functions, {"data": data})
    except Ambiguous:
        with pytest.raises((uwflow.InputError, uwflow.StageError)) as refusal:
            run().outputs["result"]
        assert re.search(r'node "node_\d".*\b(p|reach|peak)\b.*\. (Make|Give) ', str(refusal.value))
        return "refused"
    assert_identical(run().outputs["result"], expected)
    assert_identical((again := run()).outputs["result"], expected)
    assert "computed" not in {node["status"] for node in again.nodes.values()}
    assert_identical(data, untouched)
    return "identical"


@settings(max_examples=int(os.environ.get("UWFLOW_EXAMPLES", "100")))
@given(
    nodes=graphs(),
    data=datasets(),
    thresholds=st.fixed_dictionaries({}, optional={k: st.sampled_from(v) for k, v in THRESHOLDS.items()}),
    threads=st.sampled_from([1, 3]),
    batch=st.sampled_from([None, 1, 3]),
)
def test_a_graph_gives_what_its_functions_give(nodes, data, thresholds, threads, batch):
    modules = [module for name, module in sys.modules.items() if name.startswith("uwflow.")]
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        for name, value in thresholds.items():
            holders = [module for module in modules if name in vars(module)]
            assert holders
            for module in holders:
                patch.setattr(module, name, value)
        event(check(nodes, data, Path(folder), threads=threads, batch=batch))


def chain(*stages, stored=True):
    names = ["data", *(f"node_{number}" for number in range(len(stages)))]
    return {
        name: {"stage": f"lab:{stage}", "inputs": {"data": before}, "store": stored or name == names[-1]}
        for before, name, stage in zip(names, names[1:], stages, strict=False)
    }


@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.parametrize(
    "stages",
    [("lazily", "edit_rows"), ("offset", "edit_a_channel"), ("into_one_buffer", "edit_values")],
    ids=lambda stages: "-".join(stages),
)
def test_edits_and_reused_buffers_hold_at_the_real_thresholds(tmp_path, stages, stored):
    """The dataset has 38 MB, and a piece of two labels 13 MB."""
    data = xr.Dataset({"p": (("t", "ch"), np.arange(6 * 800_000.0).reshape(6, -1))}, {"t": range(6)})
    assert check(chain(*stages, stored=stored), data, tmp_path) == "identical"


def test_a_reused_buffer_holds_over_many_sweep_points(tmp_path):
    nodes = chain("into_one_buffer")
    nodes["node_0"]["sweep"] = {"gain": {"values": list(range(17)), "as": "gain"}}
    data = xr.Dataset({"p": (("t", "ch"), np.arange(4 * 270_000.0).reshape(4, -1))}, {"t": range(4)})
    assert check(nodes, data, tmp_path) == "identical"


@pytest.mark.parametrize("kind", AWKWARD)
def test_each_awkward_kind_passes_through_pieces_and_a_ragged_sweep(tmp_path, kind):
    nodes = chain("smooth", "shorten")
    nodes["node_1"]["sweep"] = {"gain": {"values": [1, 3], "as": "gain"}}
    data = xr.Dataset({"p": (("t", "ch"), np.arange(14.0).reshape(7, 2))}, {"t": range(7)})
    assert check(nodes, AWKWARD[kind](data), tmp_path) == "identical"


def test_workers_give_the_same(tmp_path):
    data = xr.Dataset({"p": (("t", "ch"), np.arange(14.0).reshape(7, 2))}, {"t": range(7)})
    for kind in AWKWARD.keys() - {"set_xindex"}:
        data = AWKWARD[kind](data)
    nodes = chain("thin", "accumulate", "edit_rows", stored=False)
    assert check(nodes, data, tmp_path, workers=2) == "identical"
