"""`acoustic_field`, the trackers and the tow simulator over a sea that changes with range."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Geod

import uwflow
from benchmarks.ram_scenes import SEAS, Sea, tow
from benchmarks.tow_scenes import Trials, array_of, shelf
from uwflow.errors import InputError, UwflowWarning
from uwflow.kinds.environment import environment_dataset, to_environment
from uwflow.ocean.environment import Environment, Layer
from uwflow.report.figures import draw
from uwflow.stages.matched_field.replicas import modal_replicas
from uwflow.stages.matched_field.score import score_track

TRACKERS = pytest.mark.parametrize("tracker", ["sparse_tracking", "matched_field"])
ORIGIN = [41.0, -70.5]
FIELD = {"frequencies": 80, "source_depth": 40, "ranges": "250:3000:250", "depths": "5:60:5"}


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    return Trials(str(tmp_path_factory.mktemp("seabed_store")))


def radial(*points):
    ranges, depths = np.transpose(points).astype(float)
    return xr.Dataset({"depth": ("range", depths)}, {"range": ranges})


def chart(depth_at, half_width=0.07):
    """`depth_at(east, north)` takes metres from ORIGIN."""
    latitude, longitude = (centre + np.linspace(-half_width, half_width, 81) for centre in ORIGIN)
    around = np.meshgrid(longitude, latitude)
    azimuth, _, distance = Geod(ellps="WGS84").inv(*(np.full((81, 81), at) for at in ORIGIN[::-1]), *around)
    depth = depth_at(distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth)))
    return xr.Dataset({"elevation": (("lat", "lon"), -depth)}, {"lat": latitude, "lon": longitude})


def files(folder, **names):
    return {name: folder / file for name, file in names.items()}


def difference(found, expected):
    return np.linalg.norm(np.asarray(found) - np.asarray(expected)) / np.linalg.norm(expected)


def field_of(trials, bathymetry=None, environment=None, **params):
    inputs = {"environment": shelf() if environment is None else environment}
    inputs |= {} if bathymetry is None else {"bathymetry": bathymetry}
    return trials.run("acoustic_field", inputs, **(FIELD | params))["field"].load()


@pytest.mark.parametrize("case", ["asa_wedge", "ridge", "upslope"])
def test_the_default_field_is_rams(trials, shared_data, case):
    folder = shared_data / "ram_reference" / case
    ram = np.load(folder / "field.npz")
    names = {
        "frequencies": "freq_hz",
        "source_depth": "z_source",
        "ranges": "range_m",
        "depths": "z_receiver",
    }
    inputs = files(folder, environment="site.yaml", bathymetry="bathymetry.csv")
    field = trials.run("acoustic_field", inputs, **{name: ram[key].tolist() for name, key in names.items()})
    assert field["field"].attrs["propagation"] == "pe"
    assert difference(field["field"]["pressure"].values[0][ram["scored"]], ram["p"][ram["scored"]]) < 0.03


def test_on_a_level_seabed_the_adiabatic_field_is_the_sum_of_modes_and_auto_takes_modes(trials):
    level, modal = radial((0, 110), (5000, 110)), field_of(trials)
    adiabatic = field_of(trials, level, propagation="adiabatic")
    assert adiabatic.attrs["propagation"] == "adiabatic"
    assert difference(adiabatic["pressure"], modal["pressure"]) < 1e-5
    xr.testing.assert_equal(field_of(trials, level), modal)


def test_on_a_gentle_slope_adiabatic_modes_give_pyrams_field(trials):
    sea = Sea(((0, 100), (20_000, 80)), seabed=((0, 1700, 1.8, 0.3),))
    ranges, depths = np.arange(2000, 20_001, 2000.0), np.arange(5, 76, 5.0)
    grid = {"ranges": ranges.tolist(), "depths": depths.tolist(), "frequencies": 60}
    # Nearer than 10 km the fourth mode, just cut off, still carries sound that trapped modes lack.
    expected = sea.field(60, 40, ranges, depths, 25, 0.02, terms=4)[:, 4:]
    found = {
        model: field_of(trials, **sea.inputs(), **grid, propagation=model)["pressure"].values[0, :, 4:]
        for model in ("adiabatic", "modes")
    }
    assert difference(found["adiabatic"], expected) < 0.05 < 0.5 < difference(found["modes"], expected)


def test_profiles_at_several_ranges_give_pyrams_field(trials, tmp_path):
    (tmp_path / "front.yaml").write_text(
        "water:\n  depth: 100\n  profiles:\n"
        "    - {range: 0, sound_speed: {0: 1520, 30: 1500, 100: 1495}}\n"
        "    - {range: 6000, sound_speed: {0: 1488, 30: 1489, 100: 1490}}\n"
        "bottom: {sound_speed: 1680, density: 1750, loss: 0.4}\n"
    )
    sea = Sea(((0, 100),), ((0, 1520, 1488), (30, 1500, 1489), (100, 1495, 1490)), front=6000)
    ranges, depths = np.arange(1000, 8001, 1000.0), np.arange(5, 96, 5.0)
    expected = sea.field(80, 40, ranges, depths, 20, 0.02)
    for model, tolerance in ("auto", 0.02), ("adiabatic", 0.08):
        found = field_of(
            trials, None, tmp_path / "front.yaml", ranges=[*ranges], depths=[*depths], propagation=model
        )
        assert difference(found["pressure"].values[0, :, 2:], expected[:, 2:]) < tolerance, model


def test_a_chart_a_table_and_a_slope_of_the_same_seabed_give_one_field(trials):
    table = field_of(trials, radial((0, 110), (3000, 80)))
    plane = chart(lambda east, north: 110 - 0.01 * east + 0.02 * north)
    sloping = environment_dataset(replace(to_environment(shelf()), slope=-np.degrees(np.arctan(0.01))))
    for other in field_of(trials, plane, origin=ORIGIN, azimuth=90), field_of(trials, None, sloping):
        assert difference(other["pressure"], table["pressure"]) < 0.01
        np.testing.assert_allclose(other["seabed_depth"], 110 - 0.01 * other["range"], atol=0.02)


def test_the_figure_of_a_field_shows_the_seabed(trials):
    field = field_of(trials, radial((0, 110), (3000, 50)), depths=None)
    (figure,) = draw("field", {"field": field})
    outline = figure.axes[0].collections[-1].get_paths()[0].vertices
    assert {(250, 105), (3000, 50)} <= set(map(tuple, outline.round(6)))


def test_no_sound_comes_from_behind_land(trials):
    with pytest.warns(UwflowWarning, match="reaches land at 2,200 m"):
        field = field_of(trials, radial((0, 110), (2400, -10), (2500, 100)))
    assert (abs(field["pressure"]).max("depth").values[0] > 0).tolist() == [True] * 8 + [False] * 4


def test_a_depth_at_the_array_that_disagrees_is_moved_or_refused(trials):
    with pytest.warns(UwflowWarning, match="has 113 m of water at range 0, but .* has 110 m"):
        assert field_of(trials, radial((0, 113), (3000, 83)))["seabed_depth"][-1] == pytest.approx(80)
    with pytest.raises(InputError, match=r"has 361 m of water at range 0, but .* has 110 m\. Check .* units"):
        field_of(trials, radial((0, 361), (3000, 262)))


def test_a_chart_that_does_not_cover_the_grid_is_refused_before_any_computing(tmp_path):
    spectra = xr.Dataset(
        {"spectrum": (("channel", "frequency"), np.ones((2, 1), complex))}, {"frequency": [80]}
    )
    inputs = {"spectra": spectra, "array": array_of([30, 60]), "environment": shelf()}
    inputs["bathymetry"] = chart(lambda east, north: 110 + 0.001 * east)
    with pytest.raises(InputError, match="ranges"):
        uwflow.check("matched_field", inputs, {"origin": ORIGIN}, store=tmp_path)


def test_over_a_rigid_bottom_auto_says_that_it_falls_back_and_pe_is_refused(trials):
    ideal, slope = (
        environment_dataset(Environment((Layer([0, 110], 1500),), "rigid")),
        radial((0, 110), (3e3, 99)),
    )
    with pytest.warns(UwflowWarning, match="half-space at the bottom. Adiabatic modes stand in"):
        assert field_of(trials, slope, ideal).attrs["propagation"] == "adiabatic"
    with pytest.raises(InputError, match="Try propagation=adiabatic"):
        field_of(trials, slope, ideal, propagation="pe")


def test_supplied_modes_cannot_stand_for_a_sloping_seabed(trials):
    modes = trials.run("acoustic_field", {"environment": shelf()}, **FIELD)["modes"].load()
    with pytest.raises(InputError, match="give the environment"):
        trials.run(
            "acoustic_field", {"modes": modes, "bathymetry": radial((0, 110), (9, 99))}, source_depth=9
        )


@TRACKERS
def test_the_source_on_sim_slope_is_tracked(trials, shared_data, tracker):
    folder = shared_data / "sim_slope"
    inputs = files(folder, spectra="spectra.zarr", array="array.csv", environment="site.yaml")
    track = trials.run(tracker, inputs | {"bathymetry": folder / "bathymetry.csv"})["track"].squeeze("source")
    truth = pd.read_csv(folder / "truth.csv")
    misses = [abs(track[name].values - truth[name]) for name in ("range", "depth")]
    assert np.mean((misses[0] <= 100) & (misses[1] <= 6)) >= 0.9
    # The truth is 10 or 20 m from every grid point, so this takes refinement.
    assert np.median(misses[0]) < 4
    assert track["seabed_depth"].values[[0, -1]] == pytest.approx([150, 87.6], abs=0.5)


@pytest.mark.parametrize("sea", SEAS)
def test_both_trackers_follow_a_source_over_a_five_degree_seabed_that_pyram_simulates(trials, sea):
    inputs, truth = tow(SEAS[sea], np.linspace(20, 104, 7), [58, 87, 121, 163], source_depth=37)
    for tracker in "sparse_tracking", "matched_field":
        assert score_track(trials.run(tracker, inputs)["track"].load(), truth)["hit_rate"] >= 0.9


@TRACKERS
def test_with_its_bathymetry_the_measured_swellex96_source_is_where_saga_puts_it(
    trials, shared_data, tracker
):
    names = {"spectra": "spectra.zarr", "array": "array.csv", "environment": "site.yaml"}
    inputs = files(shared_data / "swellex96_s5", **names, bathymetry="bathymetry.csv")
    track = trials.run(tracker, inputs)["track"].load()
    assert track["range"].median() == pytest.approx(2918, abs=60)
    assert track["depth"].median() == pytest.approx(59.7, abs=3)


def test_without_bathymetry_the_report_says_what_the_mirage_costs(shared_data, trials, tmp_path):
    inputs = files(
        shared_data / "sim_slope", spectra="spectra.zarr", array="array.csv", environment="site.yaml"
    )
    uwflow.run("matched_field", inputs, store=trials.store, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "taken as level, 150 m deep" in page
    assert "0.67% too great" in page


def test_a_water_depth_search_moves_the_whole_bathymetry(trials):
    inputs, truth = tow(SEAS["bank"], np.linspace(20, 104, 7), [58, 87, 121], source_depth=37, farthest=2500)
    inputs |= Sea(tuple((at, depth + 2) for at, depth in SEAS["bank"].bathymetry)).inputs()
    track = trials.run("matched_field", inputs, ranges="50:3000:50", water_depth_error=3)["track"].load()
    assert track["water_depth"] == 130
    assert score_track(track, truth)["hit_rate"] >= 0.9


def test_a_simulated_tow_over_a_bank_sounds_as_pyram_says_with_its_doppler_shift_and_its_level(trials):
    sea, hydrophones = SEAS["bank"], np.linspace(20, 104, 7)
    inputs = sea.inputs() | {"array": array_of(hydrophones)}
    # The block's middle leaves the source 2,400 m away: its sound takes 1.6 s to arrive.
    scene = {
        "range": 2400 - 2 * (2 - 1.6),
        "depth": 37,
        "speed": 2,
        "duration": 4,
        "snr": 70,
        "frequencies": [87],
    }
    sound = trials.run("simulated_tow", inputs, **scene)["recording"]["pressure"].values
    heard = np.fft.rfft(sound * np.hanning(len(sound))[:, None], 100 * len(sound), axis=0)
    peak = np.linalg.norm(heard, axis=1).argmax()
    assert peak / 400 == pytest.approx(87 * (1 - 2 / 1520), abs=0.012)
    expected = [
        sea.field(87, depth, np.array([2400.0]), np.array([37.0]), 10, 0.1).item() for depth in hydrophones
    ]
    assert abs(np.vdot(expected, heard[peak])) / np.linalg.norm(expected) / np.linalg.norm(heard[peak]) > 0.99
    assert 20 * np.log10(sound.std() * np.sqrt(13.65 * 300 / 2)) == pytest.approx(70, abs=4)


def test_a_source_that_runs_aground_is_refused(trials):
    inputs = {"array": array_of([30, 60]), "environment": shelf(), "bathymetry": radial((0, 110), (2500, 60))}
    with pytest.raises(InputError, match="61 m deep runs into the seabed 2,452 m from the array"):
        trials.run("simulated_tow", inputs, frequencies=[80])


def test_on_a_chart_a_vertical_array_finds_the_range_of_a_source_on_any_bearing(trials):
    inputs = {"array": array_of(np.linspace(20, 100, 9)), "environment": shelf()}
    inputs["bathymetry"] = chart(lambda east, north: 110 - 0.012 * east + 2e-6 * north * abs(north))
    shared = {"frequencies": [70, 100, 135], "origin": ORIGIN}
    scene = trials.run(
        "simulated_tow", inputs, **shared, range=2500, depth=33, azimuth=124, duration=60, snr=20
    )
    inputs["recording"] = scene["recording"]
    track = trials.run("matched_field", inputs, **shared, ranges="50:3500:50")["track"].load()
    assert score_track(track, scene["truth"].load())["hit_rate"] == 1
    assert track["seabed_depth"].median() == pytest.approx(110 - 0.012 * 2073 - 2e-6 * 1398**2, abs=2)


def test_a_charts_replicas_are_marched_by_tone_and_radial_and_are_those_made_by_hand(tmp_path):
    inputs = {"array": array_of([30, 60, 90]), "environment": shelf()}
    inputs["bathymetry"] = chart(lambda east, north: 110 - 0.012 * east)
    params = {"frequencies": [60, 90], "origin": ORIGIN, "ranges": "500:1500:250", "azimuths": "0:240:30"}
    graph = tmp_path / "replicas.yaml"
    nodes = ("modes", "array", "grid", "site", "seabed", "marches", "replicas")
    graph.write_text(
        f"version: 1\ninclude: tracker_model\nnodes: {{}}\noutputs: {dict(zip(nodes, nodes, strict=True))}"
    )
    inputs["spectra"] = xr.Dataset(
        {"spectrum": (("time", "channel", "frequency"), np.ones((1, 3, 2), complex))},
        {"time": [0.0], "frequency": [60.0, 90.0]},
    )
    outputs = uwflow.run(graph, inputs, params, store=tmp_path / "store").outputs
    assert outputs["marches"].sizes == {"march": 2 * 9}
    by_hand = modal_replicas(*(outputs[name].load() for name in nodes[:5]))
    np.testing.assert_array_equal(outputs["replicas"]["replica"], by_hand["replica"])
