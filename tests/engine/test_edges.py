"""No task waits for one that it does not need, and no piece is computed twice."""

import numpy as np
import pytest
import soundfile
import xarray as xr
from dask.callbacks import Callback

import uwflow

GATES = """
    import time
    from pathlib import Path
    import xarray as xr
    from uwflow import stage

    HERE = Path(__file__).parent

    @stage
    def wait_for(data=None, *, name: str, point: int = 0):
        deadline = time.monotonic() + 60
        while point == 0 and not (HERE / name).exists():
            assert time.monotonic() < deadline, "a barrier is in the way"
            time.sleep(0.01)
        return xr.Dataset({"value": point})

    @stage
    def announce(data, *, name: str):
        (HERE / name).touch()
        return data
"""
PLACES = pytest.mark.parametrize("place", [{"threads": 2}, {"workers": 2}], ids=["threads", "workers"])


@PLACES
def test_a_chain_with_maps_and_computed_values_ends_while_a_slow_node_beside_it_runs(study, place):
    study.write("gates.py", GATES)
    study.graph("""
        nodes:
          slow: {stage: "gates:wait_for", params: {name: ended}}
          ramp: {stage: "toys:ramp", params: {count: 3}}
          squares: {stage: "toys:square", inputs: {data: ramp}}
          total: {stage: "toys:total", inputs: {data: squares}}
          scaled: {stage: "toys:scale", inputs: {data: ramp}, params: {gain: {from: total.level}}}
          end: {stage: "gates:announce", inputs: {data: scaled}, params: {name: ended}}
        outputs: {slow: slow, end: end}
    """)
    assert study.run(**place).outputs["end"]["level"].values.tolist() == [0, 5, 10]


@PLACES
def test_a_sweep_point_goes_on_while_another_is_still_upstream(study, place):
    study.write("gates.py", GATES)
    study.graph("""
        nodes:
          first: {stage: "gates:wait_for", params: {name: ended}, sweep: {point: [0, 1]}}
          end: {stage: "gates:announce", inputs: {data: first}, params: {name: ended}}
        outputs: {end: end}
    """)
    assert study.run(**place).outputs["end"]["value"].values.tolist() == [0, 1]


def test_dask_gets_one_graph_with_an_edge_for_each_point_and_none_on_a_rerun(study):
    study.graph("""
        nodes:
          ramp: {stage: "toys:ramp"}
          scaled: {stage: "toys:scale", inputs: {data: ramp}, sweep: {gain: [1, 2, 3]}}
          total: {stage: "toys:total", inputs: {data: scaled}}
        outputs: {total: total}
    """)
    graphs = []
    with Callback(start_state=lambda graph, state: graphs.append(state["dependencies"])):
        study.run(threads=2)
        study.run(threads=2)
    (needs,) = graphs
    edges = sorted((source.split("-")[0], task.split("-")[0]) for task in needs for source in needs[task])
    assert edges == [("ramp", "scaled")] * 3 + [("scaled", "total")] * 3


def test_one_thread_computes_a_maps_pieces_in_their_order(study):
    study.graph("""
        nodes:
          ramp: {stage: "toys:ramp", params: {count: 12}}
          squares: {stage: "toys:square", inputs: {data: ramp}}
        outputs: {squares: squares}
    """)
    study.run(threads=1)
    assert (study.folder / "calls.log").read_text().splitlines()[1:] == [f"square {n}" for n in range(12)]


@pytest.mark.parametrize("points", [3, 20])
def test_scans_that_share_a_start_compute_it_once(study, points):
    study.graph(f"""
        nodes:
          ramp: {{stage: "toys:ramp", sweep: {{count: "10:{9 + points}:1"}}}}
          sums: {{stage: "toys:accumulate", inputs: {{data: ramp}}}}
        outputs: {{sums: sums}}
    """)
    sums = study.run(threads=2).outputs["sums"]["level"]
    assert sums.max("step").values.tolist() == [sum(range(count)) for count in range(10, 10 + points)]
    assert sum(call.startswith("accumulate") for call in study.calls()) == 9 + points


def test_maps_that_are_not_stored_stay_in_pieces_so_a_longer_input_costs_only_its_own(study):
    study.graph("""
        nodes:
          ramp: {stage: "toys:ramp"}
          squares: {stage: "toys:square", inputs: {data: ramp}, store: false}
          smooth: {stage: "toys:smooth", inputs: {data: squares}, store: false}
          sums: {stage: "toys:accumulate", inputs: {data: smooth}}
        outputs: {sums: sums}
    """)
    study.run(params={"ramp.count": 20})
    assert sum(call.startswith("square") for call in study.calls()) == 20
    sums = study.run(params={"ramp.count": 21}).outputs["sums"]["level"].values
    assert sums.tolist() == np.convolve(np.arange(21) ** 2, np.ones(3), "same").cumsum().tolist()
    assert {int(call.split()[1]) for call in study.calls() if call != "ramp"} <= {17, 18, 19, 20}
    assert not study.files(".uwflow/pieces/scratch-*")


def test_a_file_added_ahead_of_an_unstored_spectrogram_costs_only_its_own_pieces(study):
    def record(minute):
        noise = np.random.default_rng(minute).normal(0, 0.1, 60_000)
        soundfile.write(f"sound_20240101T00{minute:02}00.wav", noise, 1000)

    graph = """
        inputs: {sound: recording}
        nodes:
          spectra: {stage: spectrogram, inputs: {recording: sound}, store: false}
          average: {stage: long_term_average, inputs: {spectrogram: spectra}}
        outputs: {average: average}
    """
    study.graph(graph)
    for minute in range(6):
        record(minute)
    first = study.run(inputs={"sound": "*.wav"}).nodes["average"]
    record(6)
    run = study.run(inputs={"sound": "*.wav"})
    assert first["pieces"] >= 6
    assert run.nodes["average"]["pieces_computed"] <= 2
    study.graph(graph.replace(", store: false", ""))
    stored = uwflow.run("study.yaml", {"sound": "*.wav"}, store="another")
    xr.testing.assert_equal(run.outputs["average"], stored.outputs["average"])
