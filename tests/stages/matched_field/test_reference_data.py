"""The trackers on measured sources, and on a tow that other code simulated."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import uwflow
from benchmarks.tow_scenes import array_of
from uwflow.errors import UwflowWarning

ELBA_GRID = {"ranges": "1000:10000:20", "depths": "2:126:2"}


@pytest.fixture
def elba(shared_data):
    files = {"spectra": "covariance.in", "array": "array.csv", "environment": "site.env"}
    return {name: shared_data / "elba1993" / file for name, file in files.items()}


def assert_at_the_elba_source(track):
    assert 5200 <= track["range"].item() <= 5700
    assert 70 <= track["depth"].item() <= 82


def test_the_command_line_finds_the_elba_source(tracker, elba, trials, tmp_path):
    flags = [f"-i{name}={path}" for name, path in elba.items()]
    flags += [f"-p{name}={value}" for name, value in ELBA_GRID.items()]
    command = [
        sys.executable,
        "-m",
        "uwflow",
        "run",
        tracker,
        *flags,
        "--store",
        trials.store,
        "--out",
        tmp_path,
    ]
    subprocess.run(command, check=True, capture_output=True)
    track = pd.read_csv(tmp_path / "track.csv")
    assert_at_the_elba_source(track)
    # Bartlett's peak is known to be 0.74 here, and a sidelobe at 8.7 km 0.65.
    assert track["match"].item() == pytest.approx(0.74, abs=0.015)
    assert track["margin"].item() == pytest.approx(0.09, abs=0.015)


@pytest.mark.parametrize(
    ("graph", "params"),
    [
        ("sparse_tracking", {"sources": "auto"}),
        ("matched_field", {"sources": "auto"}),
        ("matched_field", {"processor": "mvdr"}),
        ("sparse_tracking", {"solver": "accelerated", "iterations": 40}),
    ],
)
def test_other_settings_find_the_elba_source_alone(graph, params, elba, trials):
    assert_at_the_elba_source(trials.run(graph, elba, **ELBA_GRID, **params)["track"].load())


def test_the_swellex96_tow_is_followed_alike_on_threads_and_on_two_workers(shared_data, tmp_path):
    files = {"spectra": "spectra.zarr", "array": "array.csv", "environment": "site.yaml"}
    inputs = {name: shared_data / "swellex96_s5" / file for name, file in files.items()}
    on_threads = uwflow.run("sparse_tracking", inputs, store=tmp_path / "threads", threads=2).outputs
    on_workers = uwflow.run("sparse_tracking", inputs, store=tmp_path / "workers", workers=2).outputs
    for name in "maps", "track":
        xr.testing.assert_identical(on_threads[name], on_workers[name])
    track = on_threads["track"].squeeze("source").load()
    np.testing.assert_allclose(track["range"][[0, -1]], [3213, 3067], atol=10)
    # SAGA, on a flat seabed, puts the source 3,143 m away and 64.3 m deep over these blocks as a whole.
    assert track["range"].values.mean() == pytest.approx(3143, abs=25)
    np.testing.assert_allclose(track["depth"], 64.3, atol=6)


def test_the_reference_tow_is_tracked_from_its_frequencies_alone(tracker, shared_data, trials):
    folder = shared_data / "sim_tow"
    inputs = {
        "recording": f"{folder}/*.wav",
        "array": folder / "array.csv",
        "environment": folder / "site.env",
    }
    track = trials.run(tracker, inputs, frequencies="53:197:16")["track"].squeeze("source")
    truth = pd.read_csv(folder / "truth.csv", parse_dates=["time"]).astype({"time": "M8[ns]"})
    error = np.abs(track[["range", "depth"]] - truth.set_index("time").to_xarray().interp(time=track["time"]))
    assert ((error["range"] <= 100) & (error["depth"] <= 6)).mean() >= 0.9
    assert error["range"].median() < 5


@pytest.mark.parametrize(
    ("order", "words"),
    [(np.arange(48)[::-1], "in reverse"), (np.random.default_rng(0).permutation(48), "in another order")],
)
def test_a_covariance_is_paired_with_the_array_by_its_depths(tracker, elba, trials, order, words):
    array = array_of(pd.read_csv(elba["array"])["depth"].values[order])
    with pytest.warns(UwflowWarning, match=f"{words}. Its channels are reordered"):
        track = trials.run(tracker, elba | {"array": array}, **ELBA_GRID)["track"].load()
    assert_at_the_elba_source(track)
    assert track["match"].item() == pytest.approx(0.74, abs=0.015)


def test_equal_depths_in_another_order_are_refused(elba, trials):
    depths = pd.read_csv(elba["array"])["depth"].values[::-1].copy()
    depths[1] = depths[0]
    with pytest.raises(uwflow.InputError, match="cannot be paired"):
        trials.run("matched_field", elba | {"array": array_of(depths)}, **ELBA_GRID)
