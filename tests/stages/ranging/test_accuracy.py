"""The accuracy that ranging promises, on few trials. The benchmarks measure it at full size."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks import ranging_paper, ranging_scenes, ranging_sites
from benchmarks.ranging_accuracy import PAPER_BETA, PAPER_RANGE
from tests.ranging.ideal_guide import displaced, distance
from uwflow import InputError
from uwflow.report.figures.choice import draw

HYDROPHONE = (32.627667, -117.356833)
SOUTH_EAST = 3000 / np.sqrt(2), -3000 / np.sqrt(2)
TRIALS = {"seed": {"repeats": 16, "as": "trial"}}


@pytest.mark.parametrize(("tones", "snr"), PAPER_BETA)
def test_beta_in_a_pekeris_guide_is_near_one_with_a_quarter_of_the_papers_scatter(run, tones, snr):
    outputs = run("beta_in_pekeris", sweep=TRIALS, tones=tones, snr=snr)
    mean, deviation = outputs["mean"], outputs["deviation"]
    assert (abs(mean["beta"] - 1) < 0.05).all()
    assert (mean["decided"] >= 0.75).all()
    assert deviation["beta"].sel(estimator="default") <= PAPER_BETA[tones, snr] / 4


@pytest.mark.parametrize(("tones", "snr"), PAPER_RANGE)
def test_range_in_the_swellex96_guide_scatters_less_than_the_papers(run, tones, snr):
    outputs = run("range_in_swellex96", sweep=TRIALS, tones=tones, snr=snr)
    assert (outputs["mean"]["decided"] == 1).all()
    assert (np.hypot(outputs["mean"]["error"], outputs["deviation"]["error"]) < PAPER_RANGE[tones, snr]).all()


def test_a_monte_carlo_pipeline_sweeps_both_methods_four_tone_counts_and_seven_snrs(run):
    outputs = run("beta_in_swellex96", sweep={"seed": {"repeats": 2, "as": "trial"}})
    assert dict(outputs["trials"].sizes) == {"estimator": 2, "tones": 4, "snr": 7, "trial": 2}
    assert (abs(outputs["mean"]["beta"].sel(tones=10, snr=30) - 1.08) < 0.04).all()


@pytest.fixture(scope="module")
def transit(shared_data):
    folder = shared_data / "sim_transit"
    return {"recording": folder / "hydrophone_19960510T231500Z.wav", "ship": folder / "ship.csv"}


@pytest.mark.parametrize("frequencies", [[109, 127, 145, 163], None], ids=["given", "found"])
def test_beta_from_the_first_leg_of_the_reference_transit_locates_its_hydrophone(run, transit, frequencies):
    beta = run("waveguide_invariant", transit, receiver=HYDROPHONE, frequencies=frequencies, end=21 * 60)[
        "beta"
    ]
    assert 0.98 < beta["beta"] < 1.10
    params = {
        "beta": float(beta["beta"]),
        "receiver": displaced(HYDROPHONE, *SOUTH_EAST),
        "frequencies": frequencies,
    }
    for east, limit in ((0, 400), (0.25, 600), (-0.25, 600)):
        position = run("receiver_localization", transit, velocity=[east, 0], **params)["position"]
        assert distance(HYDROPHONE, position) < limit
        assert np.isfinite(position["mirror_latitude"])


def test_the_reference_transit_is_ranged_with_the_beta_that_its_environment_predicts(
    run, transit, shared_data
):
    folder = shared_data / "sim_transit"
    site = {"environment": folder / "site.env"}
    beta = run("predicted_invariant", site, band=[109, 163], receiver_depth=198, source_depth=9)["beta"]
    params = {name: float(beta[name]) for name in ("beta", "beta_uncertainty")}
    ranges = run("ship_ranging", transit, receiver=HYDROPHONE, frequencies=[109, 127, 145, 163], **params)[
        "ranges"
    ]
    truth = pd.read_csv(folder / "truth.csv", parse_dates=["time"])
    seconds = (
        times.values.astype("datetime64[s]").astype(float) for times in (ranges["time"], truth["time"])
    )
    errors = abs(ranges["range"].values - np.interp(*seconds, truth["range"]))
    assert 0.98 < beta["beta"] < 1.12
    assert errors.max() < 200


def test_at_another_site_one_ship_gives_beta_a_second_is_ranged_and_a_third_places_the_receiver(run):
    place = (57.6, 10.2)

    def ship(**course):
        site = {"environment": "summer_shelf_environment"}
        scene = run("simulated_transit", site, receiver=place, receiver_depth=80, speed=5, **course)
        return {"recording": scene["recording"], "ship": scene["ship"]}, scene["truth"]

    first, _ = ship(
        frequencies=[92, 110, 131, 155, 178], origin=[1500, 800], heading=70, duration=1000, seed=1
    )
    beta = run("waveguide_invariant", first, receiver=place)["beta"]
    params = {name: float(beta[name]) for name in ("beta", "beta_uncertainty")}

    second, truth = ship(
        frequencies=[104, 123, 146, 171], origin=[0, 7500], heading=180, duration=1100, seed=2
    )
    ranges = run("ship_ranging", {"recording": second["recording"]}, range_rate=-5, **params)["ranges"]
    relative = ranges["range"] / truth["range"].interp(time=ranges["time"]) - 1
    assert np.sqrt((relative**2).mean(skipna=False)) < 0.04

    third, _ = ship(
        frequencies=[98, 119, 140, 166], origin=[-4500, 500], heading=45, turn=3, duration=1800, seed=3
    )
    position = run("receiver_localization", third, receiver=displaced(place, *SOUTH_EAST), **params)[
        "position"
    ]
    assert distance(place, position) < 300


def test_the_same_holds_at_a_random_site_of_an_independent_simulator(run):
    errors = ranging_sites.trial(run, seed=0)
    assert errors["range"] < 0.04
    assert errors["curving default"] < 300


@pytest.mark.filterwarnings("ignore::uwflow.UwflowWarning")
def test_intervals_cover_the_truth_on_random_ships():
    betas, ranges, positions = ranging_scenes.trials("summer_shelf", 60, positions=6)
    errors = betas["beta"] - betas["beta"].median()
    assert 0.85 <= ranging_scenes.coverage(errors, betas["beta_uncertainty"]) <= 0.99
    assert 0.85 <= ranging_scenes.coverage(ranges["error"], ranges["range_uncertainty"]) <= 0.99
    assert xr.concat(positions, "trial")["covered"].sum() >= 5


def test_the_demo_cuts_an_error_of_three_kilometres_to_a_tenth_and_charts_the_truth(run):
    outputs = run("demo_ranging")
    del outputs["warnings"]
    assert float(outputs["error"]["first_guess_error"]) == pytest.approx(3000, abs=5)
    assert float(outputs["error"]["error"]) == pytest.approx(distance((32.62, -117.36), outputs["position"]))
    assert outputs["error"]["error"] < 300
    for name in ("position", "ranges"):
        assert "truth" in draw(name, outputs)[0].axes[0].get_legend_handles_labels()[1]


def test_the_simulators_snr_is_the_papers_and_its_tones_are_doppler_shifted(run):
    site = {"environment": "pekeris_environment"}
    course = {"receiver": [0, 0], "origin": [0, 3000], "heading": 0, "speed": 6, "duration": 400, "snr": 20}
    sound = run("simulated_transit", site, frequencies=[150], receiver_depth=100, **course)["recording"]
    blocks = sound["pressure"].values.reshape(-1, 2000) * np.hanning(2000)
    power, hertz = (abs(np.fft.rfft(blocks, 16000)) ** 2).mean(axis=0), np.fft.rfftfreq(16000, 1 / 500)
    assert 150 * (1 - 6 / 1500) - 0.02 < hertz[power.argmax()] < 150 * (1 - 6 / 1700) + 0.02
    assert 10 * np.log10(2 * (power.max() / np.median(power) - 1)) == pytest.approx(20, abs=0.5)
    with pytest.raises(InputError, match="within the water"):
        run("simulated_transit", site, frequencies=[150], receiver_depth=300, **course)
    with pytest.raises(InputError, match="needs a sample_rate"):
        run("simulated_transit", site, frequencies=[300], receiver_depth=100, **course)


def test_the_benchmark_of_the_papers_method_finds_a_ships_beta():
    assert 0.5 < ranging_paper.Ship(ranging_paper.FIRST_SEED).beta < 1.5
