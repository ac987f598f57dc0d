import numpy as np
import pytest
import xarray as xr

import uwflow
from benchmarks.tow_scenes import array_of, shelf
from uwflow.errors import InputError, UwflowWarning
from uwflow.kinds.clock import make_recording
from uwflow.stages.dsp.frequencies import frequency_list
from uwflow.stages.dsp.stft import stft
from uwflow.stages.matched_field.grid import bearing_grid, location_grid
from uwflow.stages.matched_field.score import score_track
from uwflow.stages.matched_field.tilt import tilt_array
from uwflow.stages.simulation.tow import straight_tow

DEPTHS = [30, 50, 70, 90]
RECORDING = make_recording(np.random.default_rng(0).standard_normal((7000, 4), np.float32), 500)
TONES = frequency_list(frequencies=[100])


@pytest.mark.parametrize(
    ("inputs", "params", "message"),
    [
        (
            {"array": array_of(DEPTHS[:3])},
            {},
            "lists 3 hydrophones, but .* has 4 channels. Add the missing row",
        ),
        ({"array": array_of([30])}, {}, "two or more"),
        ({"array": array_of([-30, -50, -70, -90])}, {}, "not in the water"),
        ({}, {"frequencies": [100, 260]}, "below 250 Hz"),
        ({}, {"frequencies": [100, 100]}, "more than once"),
        ({}, {"block": 20}, "no whole block"),
        ({}, {"sources": 0}, "sources"),
        ({}, {"solver": "admm"}, "'fast', 'paper' or 'accelerated'"),
        ({}, {"sparsity": 0}, "no single answer"),
        ({}, {"water_depth_error": 150}, "too wide"),
        ({}, {"ranges": "1:100000:1", "azimuths": "0:359:1"}, "Search fewer"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(trials, inputs, params, message):
    inputs = {"recording": RECORDING, "array": array_of(DEPTHS), "environment": shelf()} | inputs
    with pytest.raises(InputError, match=message):
        trials.run("sparse_tracking", inputs, **({"frequencies": [100]} | params))


def test_a_tone_that_the_spectra_lack_is_refused(trials):
    spectra = stft(RECORDING, frequencies=[100, 120])
    inputs = {"spectra": spectra, "array": array_of(DEPTHS), "environment": shelf()}
    with pytest.raises(InputError, match=r"nothing at 110 Hz\. Choose from 100, 120 Hz"):
        trials.run("matched_field", inputs, frequencies=[110])


@pytest.mark.parametrize(
    ("sound", "params"),
    [
        ({"recording": RECORDING}, {"frequencies": [100]}),
        ({"spectra": stft(RECORDING, frequencies=[100])}, {}),
    ],
)
def test_a_vertical_array_is_refused_a_bearing_before_any_computing(tmp_path, sound, params):
    with pytest.raises(InputError, match="no horizontal aperture"):
        uwflow.check("bearing_tracking", sound | {"array": array_of(DEPTHS)}, params, store=tmp_path)


def test_a_tone_above_nyquist_is_refused_before_any_computing(tmp_path):
    inputs = {"recording": RECORDING, "array": array_of(DEPTHS), "environment": shelf()}
    with pytest.raises(InputError, match="below 250 Hz"):
        uwflow.check("sparse_tracking", inputs, {"frequencies": [260]}, store=tmp_path)


def test_with_no_replicas_supplied_the_environment_is_required(tmp_path):
    inputs = {"recording": RECORDING, "array": array_of(DEPTHS)}
    with pytest.raises(InputError, match='the input "environment" is missing'):
        uwflow.check("sparse_tracking", inputs, {"frequencies": [100]}, store=tmp_path)


@pytest.mark.filterwarnings("ignore:.*edge of the grid")
@pytest.mark.parametrize(
    ("supplied", "left_out"),
    [
        (["modes", "grid"], {"environment", "ranges"}),
        (["lines", "replicas"], {"recording", "environment", "ranges", "frequencies"}),
        (["frequencies", "spectra"], {"recording", "frequencies"}),
    ],
)
def test_supplied_nodes_stand_in_for_what_only_they_need(tmp_path, supplied, left_out):
    inputs = {"recording": RECORDING, "array": array_of(DEPTHS), "environment": shelf()}
    params = {"frequencies": [100], "ranges": "500:1500:100"}
    first = uwflow.run("matched_field", inputs, params, store=tmp_path, out=tmp_path / "out", nodes=supplied)
    inputs |= {name: next((tmp_path / "out").rglob(f"{name}.zarr")) for name in supplied}
    fewer = ({name: given[name] for name in given.keys() - left_out} for given in (inputs, params))
    again = uwflow.run("matched_field", *fewer, store=tmp_path)
    xr.testing.assert_allclose(again.outputs["surfaces"], first.outputs["surfaces"], atol=1e-5)


def test_a_line_array_is_warned_of_its_mirror_image():
    with pytest.warns(UwflowWarning, match="mirror image"):
        bearing_grid(array_of(100, [0, 5, 10]), TONES)


def test_the_default_grid_is_the_papers():
    grid = location_grid(shelf(198), array_of(DEPTHS), TONES)
    assert dict(grid.sizes) == {"azimuth": 1, "range": 200, "depth": 100}
    assert (grid["range"][0], grid["range"][-1], grid["depth"][-1]) == (50, 10_000, 198)


def test_a_sector_across_north_stays_in_one_piece():
    grid = bearing_grid(array_of(100, [0, 5, 0], [0, 0, 5]), TONES, azimuths=[350, 355, 0, 5])
    assert grid["azimuth"].values.tolist() == [-10, -5, 0, 5]


def test_an_array_tilts_about_its_deepest_hydrophone():
    tilted = tilt_array(array_of([100, 40]), tilt=30, toward=90)
    np.testing.assert_allclose(tilted.to_array(), [[0, 30], [0, 0], [-100, -100 + 30 * 3**0.5]], atol=1e-9)


def test_a_miss_a_nan_and_an_exchange_all_cost_hits():
    truth = straight_tow(range=[1000, 3000], depth=50, duration=10)
    track = truth[["range", "depth"]].copy(deep=True)
    track["range"][0, 0], track["depth"][1, 0], track["range"][2, 0] = 1101, 56.1, np.nan
    track["range"][9] = [3000, 1000]
    xr.testing.assert_allclose(
        score_track(track, truth)["hit_rate"].variable, xr.Variable("source", [0.6, 0.9])
    )
