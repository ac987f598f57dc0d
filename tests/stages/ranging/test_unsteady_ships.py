"""Ships that turn, slow down or pass very near, in a simulator that shares no code with uwflow."""

import numpy as np
import pytest
import xarray as xr

from benchmarks.random_sites import RECEIVER, START, Site, degrees
from benchmarks.ranging_sites import position_errors
from benchmarks.ship_scenes import broadband, in_noise
from tests.ranging import ideal_guide
from uwflow import InputError
from uwflow.ranging import verdicts
from uwflow.ranging.geometry import track_doubts
from uwflow.ranging.sources import sources_in
from uwflow.ranging.straight import Belief
from uwflow.report.verdicts import verdicts_of
from uwflow.stages.ranging.datasets import sound_of

# Water of one sound speed, where β is a little under 1.
SITE, BETA = Site(100, 0, 25, 1700, 1.8, 0.3, 65, 110), 0.97
SECONDS, CLOSEST = np.arange(1501), 700
GUESS = ideal_guide.displaced(RECEIVER, 400.0, 400.0)


def course(turn=0.0, speed=6.0, abeam=1500.0):
    """Its heading is `turn` degrees east of north. That and its speed may be given for each second."""
    heading = np.radians(turn) + 0.0 * SECONDS
    path = np.cumsum(np.column_stack([np.sin(heading), np.cos(heading)]) * np.reshape(speed, (-1, 1)), axis=0)
    return path - path[CLOSEST] + [abeam, 0]


DOGLEG = course(turn=50 * np.clip((SECONDS - 900) / 90, 0, 1))


def noise_of(path):
    generator = np.random.default_rng(0)
    return in_noise(generator, broadband(SITE, path, generator, 5))


def log_of(path, seconds):
    latitude, longitude = degrees(path[seconds])
    positions = {"latitude": ("time", latitude), "longitude": ("time", longitude)}
    return xr.Dataset(positions, {"time": START + seconds.astype("timedelta64[s]")})


def lateness(passage):
    return (passage["closest_time"].values - START) / np.timedelta64(1, "s") - CLOSEST


def test_sparse_fixes_are_doubted_at_a_corner_and_not_on_a_steady_turn():
    sparse = SECONDS[::180]
    assert track_doubts(sparse, course(turn=SECONDS / 20)[sparse]).max() < 30
    doubts = track_doubts(sparse, DOGLEG[sparse])
    assert doubts[5] > 60
    assert doubts[:3].max() < 1


def test_a_turn_during_a_silence_of_the_log_is_left_out(run):
    fixes = SECONDS[::10]
    inputs = {"recording": noise_of(DOGLEG), "ship": log_of(DOGLEG, fixes[(fixes <= 650) | (fixes >= 1240)])}
    outputs = run("waveguide_invariant", inputs, receiver=RECEIVER)
    assert float(outputs["beta"]["beta"]) == pytest.approx(BETA, abs=0.03)
    assert "39% of the sound is left out" in outputs["warnings"]
    within = run("waveguide_invariant", inputs, receiver=RECEIVER, start=660, end=1230)["beta"]
    assert within["verdict"] == verdicts.TOO_FEW_FIXES


def test_a_log_of_one_fix_is_refused(run):
    inputs = {"recording": noise_of(DOGLEG), "ship": log_of(DOGLEG, SECONDS[[400]])}
    with pytest.raises(InputError, match="one fix, which is no track"):
        run("waveguide_invariant", inputs, receiver=RECEIVER)


@pytest.mark.parametrize("path", [DOGLEG, course(speed=7 - SECONDS / 750)], ids=["turning", "slowing"])
def test_an_unsteady_ship_is_timed_only_in_a_period_short_enough_to_be_steady(run, path):
    inputs = {"recording": noise_of(path)}
    whole = run("closest_approach", inputs)["passage"]
    assert whole["verdict"] in (verdicts.NOT_STRAIGHT, verdicts.NO_APPROACH)
    short = run("closest_approach", inputs, start=CLOSEST - 220, end=CLOSEST + 220)["passage"]
    assert abs(lateness(short)) < 2 * short["closest_time_uncertainty"] < 15


def test_a_ship_that_slows_a_little_has_its_time_widened(run):
    passage = run("closest_approach", {"recording": noise_of(course(speed=6.3 - SECONDS / 2500))})["passage"]
    assert abs(lateness(passage)) < passage["closest_time_uncertainty"] < 15
    assert passage["closest_time_uncertainty"] > 3


def test_a_very_near_ship_gives_its_time_no_distance_and_an_ellipse_that_holds_the_receiver(run):
    path = course(abeam=150)
    inputs = {"recording": noise_of(path)}
    outputs = run("closest_approach", inputs, speed=6, beta=BETA, beta_uncertainty=0.01)
    assert abs(lateness(outputs["passage"])) < 3
    assert outputs["passage"][["distance", "distance_over_speed"]].to_dataarray().isnull().all()
    assert "within a few hundred metres" in outputs["warnings"]
    inputs["ship"] = log_of(path, SECONDS[::10])
    position = run("receiver_localization", inputs, receiver=GUESS, beta=BETA, beta_uncertainty=0.01)
    assert position_errors(position["position"])[-1]


def test_a_ship_that_curves_round_the_receiver_is_not_taken_for_the_wrong_one(run):
    angle = 6 * (SECONDS - CLOSEST) / 3500
    path = np.column_stack([3500 * np.cos(angle) - 1500, 3500 * np.sin(angle)])
    generator = np.random.default_rng(1)
    inputs = {
        "recording": in_noise(generator, SITE.tones(path, generator, snr=20)),
        "ship": log_of(path, SECONDS[::10]),
    }
    position = run("receiver_localization", inputs, receiver=GUESS, beta=BETA)["position"]
    assert position_errors(position)[0] < 300


def test_tones_that_are_grouped_apart_are_joined_if_no_group_shows_a_ship():
    tones, _ = ideal_guide.levels(3000 + 6.0 * np.arange(200))
    tones["group"] = "frequency", [0, 1, 0, 1]
    (source,) = sources_in(sound_of(tones, 3.0, "tones")[0], Belief.about(1.0))
    assert source.tones.tolist() == [0, 1, 2, 3]


def test_a_report_does_not_list_a_decided_passage_as_a_doubt():
    table = xr.Dataset({"verdict": ("passage", [verdicts.DECIDED, verdicts.NOT_HEARD, verdicts.DECIDED])})
    assert [verdict.name for verdict in verdicts_of(table)] == ["decided", "doubt 1"]
