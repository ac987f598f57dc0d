import subprocess
import sys

import numpy as np
import pytest

import uwflow

# The child reads its own peak, since the one that getrusage gives starts from its parent's.
MILLION = """
import re, sys
from dataclasses import replace
import numpy as np
from benchmarks.tow_scenes import SITES, Trials, array_of

def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

array = array_of(np.linspace(25, 102, 8), *np.random.default_rng(0).uniform(-10, 10, (2, 8)))
site, trials = replace(SITES["shelf"], array=array, frequencies=[95, 130, 170]), Trials(sys.argv[1])
scene = trials.simulate(site, snr=20, range=3020, depth=45, azimuth=123, duration=60)
trials.track("sparse_tracking", site, scene, azimuths=[120])
before = peak()
for graph in "sparse_tracking", "matched_field":
    print(trials.score(graph, site, scene, azimuths="0:356.4:3.6", depths="2:100:2")["hit_rate"].item())
print(peak() - before)
"""


def test_the_demo_tracks_its_tow(trials):
    outputs = trials.run("demo_tracking", duration=300)
    assert outputs["score"]["hit_rate"] >= 0.9
    assert outputs["maps"]["magnitude"].shape == (21, 20_000)
    for name in "maps", "track", "truth", "score":
        for variable in outputs[name].variables.values():
            assert "long_name" in variable.attrs


def test_both_trackers_run_side_by_side_as_in_the_paper(trials):
    outputs = trials.run("demo_two_trackers", duration=300)
    assert min(outputs["linked_score"]["hit_rate"], outputs["sparse_score"]["hit_rate"]) >= 0.9
    counts = np.count_nonzero(outputs["sparse_maps"]["magnitude"], axis=1)
    np.testing.assert_array_equal(outputs["nonzero_rows"]["nonzero_rows"], counts)
    assert 0 < counts.min() <= counts.max() < 100


@pytest.mark.filterwarnings("ignore:.*No source was heard")
def test_the_sweep_reduces_to_a_table_and_computes_the_replicas_once(tmp_path):
    sweep = {"sparsity": [0.5, 1.5], "persistence": [0, 0.05], "snr": [-30, 5]}
    params = {"duration": 110, "trials": 2, "frequencies": [53, 69, 85, 101]}
    run = uwflow.run(
        "tracker_sweep", params=params, sweep=sweep, store=tmp_path / "s", out=tmp_path / "o", threads=1
    )
    rates = run.outputs["hit_rates"]["hit_rate"].squeeze("source")
    assert dict(rates.sizes) == {"sparsity": 2, "persistence": 2, "snr": 2}
    assert (rates.sel(sparsity=0.5, snr=5) >= 0.9).all()
    assert (rates.sel(sparsity=1.5) < 0.3).all(), "a μ above the peak leaves the maps empty"
    assert (rates.sel(snr=-30) < 0.3).all()
    assert len((tmp_path / "o" / "hit_rates.csv").read_text().splitlines()) == 1 + 8
    replicas, maps = (run.record["nodes"][f"tracker.{name}"] for name in ("replicas", "maps"))
    assert (replicas["points"], replicas["pieces_computed"], maps["points"]) == (1, 4, 16)


def test_a_sweep_and_a_reduce_fit_the_tilt_of_an_array(trials):
    outputs = trials.run("fit_array_tilt", duration=100, tilts=[-6, 0, 3, 6, 9], frequencies="53:149:32")
    assert outputs["chosen"]["tilt"] == 6
    assert outputs["score"]["hit_rate"] >= 0.9


def test_a_million_locations_take_little_more_memory_than_their_replicas(tmp_path, pytestconfig):
    printed = subprocess.check_output([sys.executable, "-c", MILLION, tmp_path], cwd=pytestconfig.rootpath)
    *hit_rates, growth = map(float, printed.split())
    assert hit_rates == [1, 1]
    assert growth < 1e6 * 8 * 3 * 8 + 300e6
