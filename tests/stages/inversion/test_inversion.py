import numpy as np
import pytest
import xarray as xr

import uwflow
from benchmarks.inversion_sites import ELBA_BOUNDS, ELBA_FILES, LEAST_HELD, invert
from benchmarks.ram_scenes import Sea, tow
from benchmarks.tow_scenes import Trials, array_of, shelf
from uwflow.errors import InputError, UwflowWarning
from uwflow.inversion.least_squares import Fit
from uwflow.inversion.model_error import missed_by_modes
from uwflow.inversion.problem import Problem
from uwflow.kinds.environment import to_environment
from uwflow.matched_field.beamformers import unit
from uwflow.matched_field.grid import Grid
from uwflow.ocean.replicas import Hydrophones
from uwflow.ocean.waveguide import Waveguide
from uwflow.report.figures import draw
from uwflow.stages.inversion.properties import set_seabed, shape_array
from uwflow.stages.matched_field.score import score_track

HYDROPHONES, TONES = np.linspace(15, 90, 9), [60, 95, 140]
NEAR = {"ranges": "500:3500:50", "blocks": 3, "evaluations": 72}


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    return Trials(str(tmp_path_factory.mktemp("inversion_store")))


@pytest.fixture(scope="module")
def level_tow():
    return tow(Sea(((0, 100),)), HYDROPHONES, TONES, source_depth=37, snr=15, farthest=3000)


def holds(estimate, name, truth):
    return estimate[f"{name}_low"] <= truth <= estimate[f"{name}_high"]


def test_from_generic_bounds_the_measured_elba_source_is_found_and_both_trackers_agree(trials, shared_data):
    inputs = {name: shared_data / "elba1993" / file for name, file in ELBA_FILES.items()}
    outputs = trials.run("inversion", inputs, unknowns=ELBA_BOUNDS)
    estimate = outputs["estimate"].load()
    assert estimate["match"] >= 0.88
    assert estimate["range"] == pytest.approx(5420, abs=100)
    assert estimate["depth"] == pytest.approx(75, abs=3)
    assert estimate["verdict"] == "trusted"
    assert outputs["samples"].sizes == {"evaluation": 800}
    # The mirage: deeper water puts the source farther away.
    assert xr.corr(outputs["posterior"]["range"], outputs["posterior"]["water_depth"]) > 0.8
    marginals, trade_offs = draw("posterior", outputs)
    assert len(marginals.axes) == 10
    assert trade_offs.axes[0].get_ylabel() == "water depth (m)"

    for tracker in "sparse_tracking", "matched_field":
        track = trials.run(tracker, inputs | {name: outputs[name] for name in ("environment", "array")})[
            "track"
        ]
        assert track["range"].values.item() == pytest.approx(estimate["range"].item(), abs=20)
        assert track["match"].values.item() >= 0.88


def test_the_measured_tilt_of_the_swellex96_array_is_found(trials, shared_data):
    files = {"spectra": "spectra.zarr", "array": "array.csv", "environment": "site.yaml"}
    inputs = {name: shared_data / "swellex96_s5" / file for name, file in files.items()}
    estimate = trials.run("inversion", inputs, unknowns={"tilt": [-3, 3]})["estimate"].load()
    assert estimate["tilt"] == pytest.approx(0.7, abs=0.3)
    assert estimate["tilt_determined"]


@pytest.mark.filterwarnings("ignore:.*cannot be trusted")
def test_at_a_random_site_with_seven_unknowns_the_source_is_found_and_the_intervals_hold(trials):
    """It is the first of the benchmark's twenty, which it holds to the same targets."""
    found, held, _ = invert(0, trials.store)
    assert found
    assert np.mean(list(held.values())) >= LEAST_HELD


def test_a_slope_is_found_and_its_environment_feeds_a_tracker(study):
    inputs, truth = tow(Sea(((0, 100), (5000, 56.37))), HYDROPHONES, TONES, 37, snr=15, farthest=3000)
    del inputs["bathymetry"]
    study.graph(
        """
        inputs: {spectra: spectra, array: array, environment: environment}
        nodes:
          fit:
            graph: inversion
            inputs: {spectra: spectra, array: array, environment: environment}
            params: {unknowns: {slope: [-1, 1]}, ranges: "500:3500:50", blocks: 3, evaluations: 48}
          tracker:
            graph: sparse_tracking
            inputs: {spectra: spectra, array: fit.array, environment: fit.environment}
        outputs: {estimate: fit.estimate, track: tracker.track}
        """
    )
    outputs = study.run(inputs=inputs, threads=1).outputs
    assert outputs["estimate"]["slope"].values == pytest.approx(-0.5, abs=0.05)
    assert score_track(outputs["track"].load(), truth)["hit_rate"] >= 0.9


def test_the_sound_speed_is_found_from_a_set_of_casts(trials, level_tow):
    inputs, _ = level_tow
    depth, truth = np.transpose(Sea.water)
    warmer, deeper = np.array([1, 1, 0, 0]), np.array([0, 0, 1, 0])
    speeds = [truth + warm * warmer + deep * deeper for warm in (-18, 2) for deep in (-1, 7)]
    casts = xr.Dataset({"sound_speed": (("cast", "depth"), speeds)}, {"depth": depth})
    inputs = inputs | {"environment": Sea(((0, 100),), ((0, 1490), (100, 1490))).inputs()["environment"]}
    outputs = trials.run(
        "inversion", inputs | {"casts": casts}, unknowns={"eof_1": [-3, 3], "eof_2": [-3, 3]}, **NEAR
    )
    site = outputs["environment"].load()
    np.testing.assert_allclose(np.interp(depth[:3], site["depth"], site["sound_speed"]), truth[:3], atol=3)


def test_a_recording_gives_the_bow_and_the_tilt_and_not_what_lies_under_a_thick_sediment(trials):
    site, array = set_seabed(shelf(), sediment_thickness=150), array_of(np.linspace(25, 102, 12))
    true_array, tones = shape_array(array, tilt=-7, bow=3, toward=60), [95, 145, 195]
    scene = {"frequencies": tones, "range": 2600, "depth": 48, "azimuth": 60, "duration": 45, "snr": 15}
    recording = trials.run("simulated_tow", {"array": true_array, "environment": site}, **scene)["recording"]
    unknowns = {"tilt": [-8, 8], "bow": [-5, 5], "bottom_density": [1800, 2400]}
    inputs = {"recording": recording, "array": array, "environment": site}
    outputs = trials.run("inversion", inputs, frequencies=tones, unknowns=unknowns, azimuths=[60], **NEAR)
    estimate = outputs["estimate"].load()
    assert holds(estimate, "tilt", -7)
    assert holds(estimate, "bow", 3)
    assert [estimate[f"{name}_determined"].item() for name in unknowns] == [True, True, False]
    assert estimate.attrs["comment"].startswith("The sound does not determine bottom_density. ")
    assert "mirage" in estimate.attrs["comment"]
    np.testing.assert_allclose(outputs["array"].to_array(), true_array.to_array(), atol=0.6)


def test_what_modes_lack_near_a_source_is_found_and_dies_away():
    sea, tone = Sea(((0, 100),)), 60.0
    site, hydrophones = (
        to_environment(sea.inputs()["environment"]),
        Hydrophones.vertical(np.arange(10.0, 91, 10)),
    )
    grid = Grid(np.zeros(1), np.arange(100.0, 4001, 100), np.arange(10.0, 91, 10))
    heard = sea.field(tone, 40, grid.ranges, grid.depths, 5, 0.05)[:, [3, -1]].T[..., None]
    problem = Problem(
        unit(heard), np.array([tone]), Waveguide(site, None, 4000, tone), hydrophones, grid, None, {}
    )
    fit = Fit(np.zeros(0), np.array([[0, 400.0, 40], [0, 4000.0, 40]]))
    left = np.linalg.norm(problem.residuals(problem.replicas({})(fit.positions)), axis=1).ravel()
    near, far = np.linalg.norm(missed_by_modes(problem, fit), axis=1).ravel()
    assert near == pytest.approx(left[0], rel=0.25)
    assert far < near / 3


def test_trials_that_change_only_the_array_share_their_modes():
    def modes(**values):
        waveguide = Waveguide(to_environment(shelf()), None, 4000, 60)
        grid, hydrophones = Grid(np.zeros(1), np.ones(1), np.ones(1)), Hydrophones.vertical(HYDROPHONES)
        problem = Problem(np.ones((1, 9, 1)), np.array([60.0]), waveguide, hydrophones, grid, None, {})
        return problem.replicas(values).tones[0]

    assert modes(tilt=1) is modes(tilt=2)
    assert modes(tilt=2, water_depth=111).water_depth == 111


def noise_like(spectra):
    noise = np.random.default_rng(5).normal(size=(*spectra["spectrum"].shape, 2)) @ [1, 1j]
    return spectra.copy(data={"spectrum": noise})


@pytest.mark.parametrize(
    ("change", "params", "reason"),
    [
        (lambda inputs: {"spectra": noise_like(inputs["spectra"])}, {}, "no more than noise"),
        (lambda inputs: {"array": array_of(HYDROPHONES[::-1])}, {}, "a wrong model"),
        (lambda inputs: {}, {"unknowns": {"water_depth": [101.5, 104]}}, "presses on its bound of 101.5"),
        (lambda inputs: {}, {"depths": "40:90:2"}, "edge of the grid. Widen depths"),
        (lambda inputs: {}, {"unknowns": {"bottom_speed": [1300, 1450]}}, "traps no sound"),
    ],
)
def test_a_broken_assumption_is_named(trials, level_tow, change, params, reason):
    params = NEAR | {"unknowns": {"water_depth": [97, 104]}, "evaluations": 24} | params
    with pytest.warns(UwflowWarning, match="cannot be trusted"):
        estimate = trials.run("inversion", level_tow[0] | change(level_tow[0]), **params)["estimate"]
    assert reason in estimate["verdict"].values.item()
    assert not ("presses" in reason and estimate["water_depth_determined"])


@pytest.mark.filterwarnings("ignore:.*mirror image")
def test_a_line_arrays_bow_is_trusted_only_if_its_mirror_image_is_ruled_out(trials):
    straight, tones = array_of(105, np.linspace(-60, 60, 12), np.zeros(12)), [60, 100, 140]
    scene = {"frequencies": tones, "range": 1500, "depth": 30, "azimuth": 50, "duration": 30, "snr": 20}
    bent = {"array": shape_array(straight, bow=-6), "environment": shelf()}
    inputs = bent | {"array": straight, "recording": trials.run("simulated_tow", bent, **scene)["recording"]}
    params = {"frequencies": tones, "ranges": "1200:1900:50", "depths": "10:60:4", "evaluations": 24}
    with pytest.warns(UwflowWarning, match="fits nearly as well, with other values"):
        trials.run("inversion", inputs, unknowns={"bow": [-10, 10]}, **params)
    estimate = trials.run("inversion", inputs, unknowns={"bow": [-10, -2]}, **params)["estimate"].load()
    assert estimate["verdict"] == "trusted"
    assert estimate["bow"] == pytest.approx(-6, abs=0.3)
    assert estimate["azimuth"] == pytest.approx(50, abs=1)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"unknowns": {"water_dept": [90, 110]}}, 'Did you mean "water_depth"'),
        ({"unknowns": {"tilt": [3, -3]}}, "with low below high"),
        ({"unknowns": {"sediment_speed": [1500, 1600]}}, "has no sediment"),
        ({"unknowns": {"bottom_speed": [1.6, 1.8]}}, "with bottom_speed at 1.6"),
        ({"unknowns": {"bottom_density": [1.5, 2500]}}, "both in g/cm³"),
        ({"unknowns": {"array_shift": [-20, 2]}}, "out of the water"),
        ({"unknowns": {"eof_1": [-3, 3]}}, "needs a set of casts"),
        ({"unknowns": {"slope": [-1, 1]}, "propagation": "modes"}, "cannot find a slope"),
    ],
)
def test_a_mistake_in_the_unknowns_is_refused_before_any_computing(level_tow, tmp_path, params, message):
    with pytest.raises(InputError, match=message):
        uwflow.check("inversion", level_tow[0], params, store=tmp_path)
