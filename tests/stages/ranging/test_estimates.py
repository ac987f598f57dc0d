"""The three graphs, on ships in a guide whose β is known exactly."""

import numpy as np
import pytest
import xarray as xr

import uwflow
from tests.ranging import ideal_guide
from tests.ranging.ideal_guide import RATE, START, TONES, after, displaced, distance, recording
from uwflow import InputError
from uwflow.kinds.clock import make_recording
from uwflow.ranging import verdicts
from uwflow.report.figures.choice import draw
from uwflow.stages.ranging import pairwise, results
from uwflow.stages.ranging.fading import tone_fading

# The ship crosses the 180° meridian.
PLACE, DURATION, BETA = (-36.4, 179.99), 1500, 1.15
GUESS = displaced(PLACE, -1800.0, -1500.0)
OPENING = 2000 + 8.0 * np.arange(500)
METHODS = ["default", "paper"]


def straight(seconds):
    return 6 * seconds - 3000, 1200 + 0 * seconds


def range_at(seconds, velocity=(0, 0)):
    east, north = straight(seconds)
    return np.hypot(east - velocity[0] * seconds, north - velocity[1] * seconds)


def elapsed(dataset):
    return (dataset["time"].values - START) / np.timedelta64(1, "s")


def drawn(outputs):
    """The text in the figures of all outputs, whose axes must all be labelled."""
    datasets = {
        name: each for name, each in outputs.items() if name in ("beta", "ranges", "position", "striations")
    }
    figures = [figure for name in datasets for figure in draw(name, datasets)]
    assert len(figures) == len(datasets)
    for figure in figures:
        figure.draw_without_rendering()
    panels = [panel for figure in figures for panel in figure.axes]
    assert all(panel.get_ylabel() for panel in panels)
    labels = [label for panel in panels for label in panel.get_legend_handles_labels()[1]]
    return " ".join([*labels, *(text.get_text() for panel in panels for text in panel.texts)])


@pytest.fixture(scope="module")
def samples():
    return ideal_guide.sound(range_at, DURATION, BETA)


@pytest.fixture(scope="module")
def passage(samples):
    return {"recording": recording(samples), "ship": ideal_guide.ship(PLACE, straight, DURATION)}


@pytest.mark.parametrize("method", METHODS)
def test_beta_is_found_on_a_track_that_passes_its_closest_approach(run, passage, method):
    outputs = run("waveguide_invariant", passage, receiver=PLACE, method=method)
    assert float(outputs["beta"]["beta"]) == pytest.approx(BETA, abs=0.01)
    assert outputs["beta"]["verdict"] == verdicts.DECIDED
    assert "β = 1.1" in drawn(outputs)


def test_beta_survives_gaps_bangs_dead_sound_and_a_nan(run, samples, passage):
    dirty, generator = samples.copy().reshape(-1, int(RATE)), np.random.default_rng(0)
    dirty[generator.integers(0, DURATION, 25)] += generator.normal(0, 40, (25, int(RATE)))
    dirty[900:930], dirty[1000, 7] = 0, np.nan
    starts = np.arange(0, DURATION, 300)
    kept = np.concatenate([dirty[start : start + 240].ravel() for start in starts])
    duty_cycled = make_recording(
        kept[:, None] / 500, RATE, after(starts), 240 * RATE * np.arange(len(starts))
    )
    beta = run("waveguide_invariant", passage | {"recording": duty_cycled}, receiver=PLACE)["beta"]
    assert float(beta["beta"]) == pytest.approx(BETA, abs=0.015)


def test_a_tow_is_placed_where_its_gps_was_a_lag_earlier(run, passage):
    ahead = passage | {"ship": ideal_guide.ship(PLACE, lambda seconds: straight(seconds + 40), DURATION)}
    betas = run("waveguide_invariant", ahead, {"lag": [0, 40]}, receiver=PLACE, start=600)["beta"]["beta"]
    assert abs(betas[0] - BETA) > 0.04
    assert abs(betas[1] - BETA) < 0.01


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", [5.0, -5.0])
def test_a_ship_of_known_range_rate_is_ranged_without_a_clock(run, method, rate):
    def true(seconds):
        return 4500 + rate * (seconds - 550)

    sound = make_recording(ideal_guide.sound(true, 1100)[:, None], RATE)
    outputs = run("ship_ranging", {"recording": sound}, beta=1, range_rate=rate, method=method)
    ranges = outputs["ranges"]
    np.testing.assert_allclose(ranges["range"], true(ranges["time"] / np.timedelta64(1, "s")), atol=90)
    assert "estimate" in drawn(outputs)


@pytest.mark.parametrize("window", [None, 600])
def test_ranges_pass_through_the_closest_approach_and_carry_the_doubt_in_beta(run, passage, window):
    sweep = {"beta_uncertainty": [0, 0.05 * BETA]}
    ranges = run("ship_ranging", passage, sweep, beta=BETA, receiver=PLACE, window=window)["ranges"]
    sure, unsure = ranges["range_uncertainty"].median("time").values
    errors = abs(ranges["range"][0] - range_at(elapsed(ranges)))
    assert errors.notnull().mean() > 0.8
    assert errors.max() < 120
    assert sure < 40
    assert 0.05 * 1500 < unsure < 0.05 * 3500


@pytest.mark.parametrize("side", [-1, 1])
def test_a_straight_track_gives_both_mirror_solutions_and_the_guess_picks_one(run, passage, side):
    guess = displaced(PLACE, 2000.0, 1200 + side * 2500.0)
    outputs = run("receiver_localization", passage, beta=BETA, receiver=guess, radius=4000)
    position, ranges, image = outputs["position"], outputs["ranges"], displaced(PLACE, 0.0, 2400.0)
    near, far = (PLACE, image) if side < 0 else (image, PLACE)
    assert distance(near, position) < 40
    assert distance(far, position, "mirror_") < 40
    assert distance(guess, position.isel(iteration=0), "iteration_") < 1e-3
    assert position["converged"]
    np.testing.assert_allclose(ranges["range"], range_at(elapsed(ranges)), atol=40)
    assert "mirror solution" in drawn(outputs)


def test_a_dogleg_rules_out_the_mirror_although_the_guess_is_on_its_side(run):
    def dogleg(seconds):
        return 6 * np.minimum(seconds, 800) - 3000, 1000 + 6 * np.maximum(seconds - 800, 0)

    sound = ideal_guide.sound(lambda seconds: np.hypot(*dogleg(seconds)), DURATION)
    inputs = {"recording": recording(sound), "ship": ideal_guide.ship(PLACE, dogleg, DURATION)}
    position = run("receiver_localization", inputs, beta=1, receiver=displaced(PLACE, 0.0, 3000.0))[
        "position"
    ]
    assert distance(PLACE, position) < 50
    assert np.isnan(position["mirror_latitude"])


def on_an_arc(run, centre, radius, angles, guess):
    """The position from a ship that circles a point north of the receiver, and a guess north of it too."""

    def arc(seconds):
        angle = np.radians(angles[0] + (angles[1] - angles[0]) * seconds / DURATION)
        return radius * np.sin(angle), centre + radius * np.cos(angle)

    sound = ideal_guide.sound(lambda seconds: np.hypot(*arc(seconds)), DURATION)
    inputs = {"recording": recording(sound), "ship": ideal_guide.ship(PLACE, arc, DURATION)}
    return run("receiver_localization", inputs, beta=1, receiver=displaced(PLACE, 0.0, guess))["position"]


def test_doppler_tells_the_sides_of_an_arc_apart_although_the_guess_is_on_the_wrong_one(run):
    assert distance(PLACE, on_an_arc(run, 14000, 12500, (168, 208), guess=3000.0)) < 60


def test_a_mirror_image_far_outside_the_search_does_not_hide_a_receiver_inside_the_arc(run):
    assert distance(PLACE, on_an_arc(run, 1500, 3500, (30, 170), guess=3000.0)) < 60


def test_a_ship_that_circles_the_receiver_gives_a_statement(run):
    position = on_an_arc(run, 150, 3000, (0, 150), guess=3000.0)
    assert position["verdict"] != verdicts.DECIDED
    assert np.isnan(position["latitude"])


def test_a_ship_whose_beta_differs_from_the_calibrations_widens_its_own_interval(run):
    tones, _ = ideal_guide.levels(OPENING, beta=1.0)
    ranges = run("ship_ranging", {"tones": tones}, beta=1.04, beta_uncertainty=0.002, range_rate=4)["ranges"]
    error = float(ranges["range"][0]) - OPENING[0]
    assert error == pytest.approx(0.04 * OPENING.mean(), rel=0.3)
    assert 0.5 * error < ranges["range_uncertainty"][0] < 1.5 * error


def test_the_papers_iteration_keeps_each_step_and_says_whether_it_converged(run, passage):
    params = {"beta": BETA, "receiver": GUESS, "method": "paper", "window": 700, "search": [800, 8000]}
    outputs = run("receiver_localization", passage, **params)
    position = outputs["position"]
    assert position["converged"]
    assert distance(PLACE, position) < 150 < distance(PLACE, position.isel(iteration=1), "iteration_")
    assert "iterations" in drawn(outputs)
    cut_short = run("receiver_localization", passage, **params, **{"paper_estimate.iterations": 1})
    assert not cut_short["position"]["converged"]
    assert cut_short["position"].sizes["iteration"] == 2
    assert "did not converge" in cut_short["warnings"]


def test_a_moving_receiver_is_placed_at_the_start_by_a_constant_rows_or_a_file(run, passage, tmp_path):
    table = tmp_path / "navigation.csv"
    table.write_text("Time,East (cm/s),North (cm/s)\n2023-03-04 05:25,-100,50\n2023-03-04 05:00,-100,50\n")
    sound = ideal_guide.sound(lambda seconds: range_at(seconds, (-1, 0.5)), DURATION, BETA)
    inputs = passage | {"recording": recording(sound)}
    for given, params in (
        ({}, {"velocity": [-1, 0.5]}),
        ({}, {"velocity": [[0, -1, 0.5], ["2023-03-04T05:25Z", -1, 0.5]]}),
        ({"velocity": table}, {}),
    ):
        outputs = run(
            "receiver_localization",
            inputs | given,
            beta=BETA,
            receiver=GUESS,
            start=200,
            radius=3000,
            **params,
        )
        assert distance(displaced(PLACE, -200.0, 100.0), outputs["position"]) < 40


def test_doubt_in_the_velocity_widens_the_ellipse_by_the_drift_until_the_ship_is_near(run, passage):
    params = {"beta": BETA, "receiver": GUESS, "radius": 3000, "velocity_uncertainty": 0.25}
    assert 2.45 * 0.25 * 500 < run("receiver_localization", passage, **params)["position"]["semi_minor"] < 500


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("graph", "params", "output", "number"),
    [
        ("waveguide_invariant", {}, "beta", "beta"),
        ("ship_ranging", {"beta": 1}, "ranges", "range"),
        ("receiver_localization", {"beta": 1}, "position", "latitude"),
    ],
)
@pytest.mark.parametrize(
    ("sounded", "asked", "verdict"),
    [((), None, verdicts.NO_TONE), ((), TONES, verdicts.NO_TONE), (TONES[:1], None, verdicts.ONE_TONE)],
    ids=["noise", "noise_at_given_tones", "one_tone"],
)
def test_noise_or_one_tone_gives_a_statement(
    run, passage, method, graph, params, output, number, sounded, asked, verdict
):
    inputs = passage | {"recording": recording(ideal_guide.sound(range_at, 400, frequencies=sounded))}
    outputs = run(graph, inputs, receiver=PLACE, frequencies=asked, method=method, **params)
    assert outputs[output][number].isnull().all()
    assert (outputs[output]["verdict"] == verdict).all()
    assert verdict in outputs["warnings"]
    if method == "default" and asked is None:
        assert "cannot decide" in drawn(outputs)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("step", [0, 0.5])
def test_too_little_change_in_range_gives_a_statement(run, method, step):
    tones, track = ideal_guide.levels(3000 + step * np.arange(500.0))
    beta = run("waveguide_invariant", {"tones": tones, "track": track}, method=method)["beta"]
    ranges = run("ship_ranging", {"tones": tones}, beta=1, range_rate=step / 2, method=method)["ranges"]
    assert beta["verdict"] == verdicts.TOO_LITTLE_CHANGE
    assert np.isnan(beta["beta"])
    assert ranges["range"].isnull().all()


@pytest.mark.parametrize(
    ("method", "betas", "ranges"),
    [("paper", [1.01, 1.5], [1000, 1950]), ("default", [1.2, 1.8], [500, 3000])],
)
def test_a_search_that_misses_the_truth_gives_a_statement(run, method, betas, ranges):
    tones, track = ideal_guide.levels(OPENING)
    beta = run("waveguide_invariant", {"tones": tones, "track": track}, search=betas, method=method)["beta"]
    found = run("ship_ranging", {"tones": tones}, beta=1, range_rate=4, search=ranges, method=method)[
        "ranges"
    ]
    assert beta["verdict"] == verdicts.AT_EDGE
    assert found["verdict"][0] == verdicts.AT_EDGE
    assert np.isnan(found["range"][0])


def test_a_receiver_beyond_the_radius_gives_a_statement(run, passage):
    guess = displaced(PLACE, 4000.0, -3000.0)
    position = run("receiver_localization", passage, beta=BETA, receiver=guess, radius=2000)["position"]
    assert position["verdict"] in (verdicts.AT_EDGE, verdicts.NO_PATTERN)
    assert np.isnan(position["latitude"])


def estimate_beta(tones, track):
    fading = tone_fading(tones, track)
    return pairwise.beta_estimate(
        fading, pairwise.beta_likelihood(fading, results.hypothesis_grid(search=(0.5, 1.8), step=0.01))
    )


def test_the_interval_of_beta_covers_the_exact_value_in_85_to_99_percent_of_trials():
    trials = xr.concat(
        [estimate_beta(*ideal_guide.levels(OPENING, BETA, 10, seed)) for seed in range(100)], "trial"
    )
    assert 0.85 <= (abs(trials["beta"] - BETA) <= 1.96 * trials["beta_uncertainty"]).mean() <= 0.99


@pytest.mark.filterwarnings("ignore::uwflow.UwflowWarning")
def test_tones_that_fade_independently_seldom_give_a_number():
    betas = [
        estimate_beta(*ideal_guide.levels(OPENING, seed=seed, related=False))["beta"] for seed in range(40)
    ]
    assert np.isfinite(betas).mean() <= 0.15


@pytest.mark.parametrize(
    ("graph", "params", "message"),
    [
        ("ship_ranging", {"beta": 1}, "needs the range rate"),
        ("ship_ranging", {"beta": float("nan"), "range_rate": 3}, "could not be decided"),
        ("ship_ranging", {"beta": -3, "range_rate": 3}, "between 0.1 and 10"),
        ("ship_ranging", {"beta": 1, "range_rate": 3, "window": 1}, "window"),
        ("waveguide_invariant", {"receiver": [179.99, -36.4]}, "90"),
        ("waveguide_invariant", {"receiver": [36.4, 179.99]}, "south and west negative"),
        (
            "waveguide_invariant",
            {"receiver": PLACE, "velocity": [[9000, 1, 0], [9900, 1, 0]]},
            "do not overlap",
        ),
    ],
)
def test_bad_parameters_are_refused_with_their_cause(run, passage, graph, params, message):
    with pytest.raises(InputError, match=message):
        run(graph, passage, **params)


def test_a_track_that_misses_the_recording_is_refused_before_any_computing(passage, tmp_path):
    late = passage["ship"].assign_coords(time=passage["ship"]["time"] + np.timedelta64(8, "h"))
    with pytest.raises(InputError, match=r"does not overlap the recording.*time zones"):
        uwflow.check("waveguide_invariant", passage | {"ship": late}, {"receiver": PLACE}, store=tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,east\n2023-03-04 05:00,1\n", 'no column "north"'),
        ("time,east,north\n2023-03-04 05:00,1,1\n2023-03-04 05:01,1,1\nsoon,1,1\n", ":4: the time"),
        ("time,east,north\n2023-03-04 05:00,,\n", "no row"),
    ],
)
def test_a_faulty_velocity_table_is_refused(tmp_path, text, message):
    (tmp_path / "navigation.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        uwflow.read(tmp_path / "navigation.csv", kind="velocity")
