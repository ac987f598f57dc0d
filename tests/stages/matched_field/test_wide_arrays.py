"""Horizontal arrays too wide for every location's replicas to be held, on simulated tows."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import uwflow
from benchmarks.tow_scenes import SITES, SWELLEX96_TONES, array_of, errors_of, scattered_array, seabed_line
from uwflow.errors import InputError, UwflowWarning
from uwflow.report.figures.maps import map_at
from uwflow.report.figures.tracks import track_over_time
from uwflow.stages.dsp.frequencies import frequency_list
from uwflow.stages.dsp.stft import stft
from uwflow.stages.matched_field.grid import location_grid
from uwflow.stages.matched_field.score import score_track

pytestmark = pytest.mark.filterwarnings("ignore:.*one vertical plane")

SHELF = replace(SITES["shelf"], frequencies=[95, 145, 195, 245, 295])
# Both lie along the azimuth 35°.
BENT, STRAIGHT = seabed_line(SHELF), seabed_line(SHELF, bow=0, height=1)
GRID = {"ranges": "400:3600:50", "depths": "3:108:3"}
TOW = {"range": 2210, "depth": 43, "azimuth": 80, "speed": 2, "duration": 42}
MEASURED = """
import json, re, sys, uwflow
inputs = {name: f"{sys.argv[1]}/{name}.nc" for name in ("recording", "array")}
inputs["environment"] = "swellex3_environment"
for graph in "sparse_tracking", "matched_field":
    uwflow.run(graph, inputs, {"frequencies": json.loads(sys.argv[2])},
               store=f"{sys.argv[1]}/store", out=f"{sys.argv[1]}/{graph}")
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def assert_found(track, scene, degrees=1.0):
    errors = abs(errors_of(track, scene["truth"]))
    for name, limit in {"range": 50, "depth": 3, "azimuth": degrees}.items():
        assert (errors[name] < limit).all(), errors[name].values.T
        assert (errors[name] < 4 * track[f"{name}_uncertainty"]).all(), name


@pytest.mark.skipif(sys.platform != "linux", reason="The peak memory is read from /proc")
def test_a_source_off_a_bent_240_m_array_is_found_on_the_default_grid_in_under_2_gb(trials, tmp_path):
    site = seabed_line(replace(SITES["swellex3"], frequencies=SWELLEX96_TONES))
    scene = trials.simulate(site, range=3020, depth=61, azimuth=75, speed=2.5, duration=42)
    scene["recording"].drop_attrs(deep=False).to_netcdf(tmp_path / "recording.nc")
    site.array.to_netcdf(tmp_path / "array.nc")
    command = [sys.executable, "-c", MEASURED, tmp_path, str(SWELLEX96_TONES)]
    kilobytes = int(subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()[-1])
    assert kilobytes * 1024 < 2e9
    for graph in "sparse_tracking", "matched_field":
        track = xr.open_zarr(tmp_path / graph / "track.zarr").load()
        assert_found(track, scene, degrees=0.5)
        assert track["mirror_azimuth"].isnull().all()


@pytest.mark.parametrize(
    "tow",
    [
        pytest.param({"azimuth": 350}, id="on the other side"),
        pytest.param({"azimuth": 213, "depth": 12}, id="shallow at endfire"),
        pytest.param({"range": 520, "azimuth": 75}, id="near"),
        pytest.param({"snr": -5, "duration": 140}, id="faint"),
    ],
)
def test_a_source_is_found_wherever_it_is(trials, tow):
    scene = trials.simulate(BENT, **TOW | tow)
    assert_found(trials.track("matched_field", BENT, scene, **GRID), scene, degrees=2)


def test_at_broadside_the_bearing_holds_and_the_depth_is_said_to_be_open(trials):
    scene = trials.simulate(BENT, **TOW | {"range": 520, "azimuth": 110})
    track = trials.track("matched_field", BENT, scene, **GRID)
    errors = abs(errors_of(track, scene["truth"]))
    assert errors["azimuth"].max() < 0.5
    assert (errors["depth"] < 3 * track["depth_uncertainty"]).all()


def test_a_bearing_that_sweeps_through_endfire_and_north_is_followed(trials, tracker):
    scene = trials.simulate(BENT, range=1100, depth=43, azimuth=350, course=112, speed=6, duration=200)
    track = trials.track(tracker, BENT, scene, **GRID)
    assert np.ptp(np.unwrap(track["azimuth"][:, 0], period=360)) > 55
    assert_found(track, scene, degrees=2)


def test_a_straight_array_keeps_to_one_side_and_names_the_other(trials, tracker):
    scene = trials.simulate(STRAIGHT, **TOW | {"duration": 110, "snr": 0})
    with pytest.warns(UwflowWarning, match="which side"):
        track = trials.track(tracker, STRAIGHT, scene, **GRID).squeeze("source")
    assert np.ptp(track["azimuth"].values) < 2
    both = np.sort([track["azimuth"], track["mirror_azimuth"]], axis=0)
    np.testing.assert_allclose(both.T, [[80, 350]] * 8, atol=1)
    assert "which side" in track.attrs["comment"]


@pytest.mark.parametrize(("graph", "sources"), [("matched_field", 2), ("sparse_tracking", "auto")])
def test_two_sources_at_one_range_rate_are_found_on_their_own_bearings(trials, graph, sources):
    tows = {"range": [2210, 1530], "depth": [43, 70], "azimuth": [80, 250], "level": [0, -6]}
    scene = trials.simulate(BENT, **TOW | tows, snr=15)
    track = trials.track(graph, BENT, scene, sources=sources, **GRID)
    assert (score_track(track, scene["truth"].load())["hit_rate"] == 1).all()
    np.testing.assert_allclose(np.sort(track["azimuth"]), [[80, 250]] * 3, atol=1)


def test_supplied_spectra_give_a_track_and_its_figures(trials):
    scene = trials.simulate(BENT, **TOW | {"speed": 0})
    spectra = stft(scene["recording"].load(), frequencies=BENT.frequencies, top_speed=0)
    inputs = {"spectra": spectra, "array": BENT.array, "environment": BENT.environment}
    outputs = trials.run("matched_field", inputs, **GRID)
    track, surfaces = outputs["track"].load(), outputs["surfaces"].load()
    assert_found(track, scene)
    peak = surfaces.isel(time=1, location=surfaces["power"][1].values.argmax())
    np.testing.assert_allclose([peak["range"], peak["depth"], peak["azimuth"]], [2210, 43, 80], rtol=0.05)
    assert track_over_time(track, surfaces).axes[2].get_ylabel() == "azimuth (degrees)"
    assert map_at(surfaces, track).axes[0].get_ylabel() == "depth (m)"


def test_the_water_depth_is_searched_for(trials):
    scene = trials.simulate(trials.deepened(BENT, 2), **TOW)
    track = trials.track("matched_field", BENT, scene, water_depth_error=2.1, **GRID)
    assert track["water_depth"].item() == pytest.approx(112, abs=0.7)  # one step of the search
    assert score_track(track, scene["truth"].load())["hit_rate"] == 1


def test_a_source_is_found_over_a_slope(trials):
    slope = xr.Dataset({"depth": ("range", [110.0, 110.0, 80.0])}, {"range": [0.0, 300.0, 3600.0]})
    site = {"array": BENT.array, "environment": BENT.environment, "bathymetry": slope}
    scene = trials.run("simulated_tow", site, frequencies=BENT.frequencies, **TOW)
    inputs = site | {"recording": scene["recording"]}
    track = trials.run("sparse_tracking", inputs, frequencies=BENT.frequencies, **GRID)["track"].load()
    assert_found(track, scene)
    np.testing.assert_allclose(track["seabed_depth"], 110 - (track["range"] - 300) / 110, atol=0.1)


def test_coarse_azimuths_are_filled_in(trials):
    scene = trials.simulate(BENT, **TOW)
    with pytest.warns(UwflowWarning, match="between them are searched too"):
        assert_found(trials.track("matched_field", BENT, scene, azimuths="5:355:10", **GRID), scene)


def test_azimuths_that_miss_the_source_give_no_confident_fix(trials):
    scene = trials.simulate(BENT, **TOW)
    with pytest.warns(UwflowWarning, match="outside the azimuths.*cannot be trusted"):
        track = trials.track("matched_field", BENT, scene, azimuths=[83], **GRID)
    assert track["range_uncertainty"].min() > 500


def test_coarse_azimuths_on_a_small_array_give_no_confident_fix(trials):
    site = scattered_array(SHELF, radius=10)
    with pytest.warns(UwflowWarning, match="45° apart.*cannot be trusted"):
        track = trials.track(
            "matched_field", site, trials.simulate(site, **TOW), azimuths="15:330:45", **GRID
        )
    assert track["range_uncertainty"].min() > 500


def test_an_origin_far_from_a_wide_array_is_refused():
    array = array_of(110, 5000 + np.arange(27) * 9.0, np.arange(27) % 2)
    with pytest.raises(InputError, match="Measure x and y from a point on the array"):
        location_grid(
            SHELF.environment, array, frequency_list(frequencies=SWELLEX96_TONES), follow_bearings=True
        )


def test_recordings_share_a_wide_arrays_grid_and_modes(trials):
    for azimuth in 80, 350:
        recording = trials.simulate(BENT, **TOW | {"azimuth": azimuth})["recording"]
        inputs = {"recording": recording, "array": BENT.array, "environment": BENT.environment}
        run = uwflow.run(
            "matched_field", inputs, GRID | {"frequencies": BENT.frequencies}, store=trials.store
        )
    assert {run.record["nodes"][name]["status"] for name in ("grid", "modes", "replicas")} == {"cached"}
