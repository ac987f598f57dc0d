"""A fix is right within its stated uncertainty, which is wide where it is a guess."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.tow_scenes import SITES, errors_of, random_tow, scattered_array
from uwflow.report.figures.maps import map_at
from uwflow.report.figures.tracks import track_over_time

SITE = SITES["shelf"]


def in_deviations(track, errors, name):
    ratios = np.abs(errors[name].values.ravel()) / track[f"{name}_uncertainty"].values.ravel()
    return ratios[np.isfinite(ratios)]


def assert_covered(track, errors, names=("range", "depth")):
    """A Gaussian error has a median of 0.67 deviations, and 95% are within two."""
    for name in names:
        ratios = in_deviations(track, errors, name)
        assert 0.15 < np.median(ratios) < 1.1, name
        assert (ratios < 2).mean() >= 0.8, name
        assert ratios.max() < 4.5, name


@pytest.mark.parametrize("snr", [-5, 5, 20])
def test_errors_are_as_large_as_stated(trials, tracker, snr):
    scene = trials.simulate(SITE, snr=snr, **random_tow(SITE, 31, duration=550, top_speed=4))
    track = trials.track(tracker, SITE, scene)
    assert_covered(track, errors_of(track, scene["truth"]))


def test_a_miss_on_a_faint_source_has_a_wide_uncertainty(trials):
    misses = []
    for seed in range(40, 46):
        scene = trials.simulate(SITE, snr=-9, **random_tow(SITE, seed, duration=56))
        track = trials.track("matched_field", SITE, scene, link=1)
        errors = errors_of(track, scene["truth"])
        misses += in_deviations(track, errors.where(abs(errors["range"]) > 200), "range").tolist()
    assert len(misses) > 10
    assert np.mean(np.array(misses) < 3) >= 0.9


def test_a_bearing_is_as_good_as_stated(trials):
    site = scattered_array(SITE)
    scene = trials.simulate(site, range=3000, depth=45, azimuth=120, course=200, speed=4, duration=280)
    track = trials.track("bearing_tracking", site, scene)
    assert "range_uncertainty" not in track
    assert_covered(track, errors_of(track, scene["truth"]), ["azimuth"])


def test_a_vertical_array_knows_no_azimuth(trials):
    track = trials.track("matched_field", SITE, trials.simulate(SITE, depth=45, duration=28))
    np.testing.assert_allclose(track["azimuth_uncertainty"], 360 / 12**0.5)


def test_the_reference_tow_is_covered(trials, tracker, shared_data):
    folder = shared_data / "sim_tow"
    inputs = {
        "recording": f"{folder}/*.wav",
        "array": folder / "array.csv",
        "environment": folder / "site.env",
    }
    track = trials.run(tracker, inputs, frequencies="53:197:16")["track"].load().squeeze("source")
    truth = pd.read_csv(folder / "truth.csv", parse_dates=["time"]).astype({"time": "M8[ns]"})
    truth = truth.set_index("time").to_xarray().interp(time=track["time"])
    assert_covered(track, track[["range", "depth"]] - truth)


def test_the_reference_slope_is_covered_and_drawn_with_its_seabed(trials, shared_data):
    folder = shared_data / "sim_slope"
    files = {"spectra": "spectra.zarr", "array": "array.csv", "environment": "site.yaml"}
    inputs = {name: folder / file for name, file in (files | {"bathymetry": "bathymetry.csv"}).items()}
    outputs = trials.run("sparse_tracking", inputs)
    track, truth = outputs["track"].load(), pd.read_csv(folder / "truth.csv")
    assert_covered(track, {name: track[name][:, 0] - truth[name].values for name in ("range", "depth")})

    seabed = pd.read_csv(folder / "bathymetry.csv")
    depth_panel, section = track_over_time(track).axes[1], map_at(outputs["maps"]).axes[0]
    under, along = (
        next(line for line in panel.lines if line.get_label() == "seabed") for panel in (depth_panel, section)
    )
    for line, ranges in (under, truth["range"]), (along, along.get_xdata()):
        np.testing.assert_allclose(line.get_ydata(), np.interp(ranges, *seabed.values.T), atol=0.5)
    bars = np.array(depth_panel.collections[0].get_segments())
    np.testing.assert_allclose(np.ptp(bars[..., 1], axis=1), 2 * track["depth_uncertainty"][:, 0])
