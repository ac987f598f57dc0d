"""`ship_passages` and `site_position` on a short simulated day, made by a simulator that is not uwflow's."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import uwflow
from benchmarks.random_sites import GEOD, RATE, RECEIVER, START, Site, degrees
from benchmarks.ship_day import Ship, again, as_feed, fixes_of, passing_fixes, sound_between
from benchmarks.ship_scenes import Course
from uwflow.kinds.clock import make_recording
from uwflow.ranging.site import verdicts
from uwflow.report.figures.choice import draw
from uwflow.stages.ranging.site_beta import beta_of_passage

# Water of one sound speed over a fast seabed, where β is a little under 1.
SITE = Site(80, 0, 20, 1700, 1.8, 0.3, 60, 130)
FERRY, TRADER, SILENT, DURING_DEAD, DURING_GAP, ANCHORED, FAR = range(247000001, 247000008)
HEARD_FOR, DEAD, GAP = 900, (3600, 4500), (4500, 5400)
QUICK = {"band": [100, 300], "signal": "tones"}
GUESS = [float(angle[0]) for angle in degrees(np.array([500.0, 300.0]))]


@pytest.fixture(scope="module")
def day():
    generator, course = np.random.default_rng(0), Course(7, 1200, HEARD_FOR / 2, 0)
    model = Ship(None, course, SITE.tones(course.path(np.arange(HEARD_FOR + 1)), generator, snr=20))
    ships = [
        again(model, FERRY, 450, 0),
        again(model, TRADER, 1350, 2.0),
        again(model, FERRY, 2250, np.pi, side=-1),
        Ship(SILENT, Course(5, 2000, 3150, 1.0)),
        again(model, DURING_DEAD, 4050, 3.0),
        again(model, DURING_GAP, 4950, 4.0),
        again(model, FERRY, 5850, 0),
    ]
    sound = np.concatenate([sound_between(ships, generator, *span) for span in [(0, GAP[0]), (GAP[1], 6300)]])
    sound[int(DEAD[0] * RATE) : int(DEAD[1] * RATE)] = 0
    starts = START + np.array([0, GAP[1]], "timedelta64[s]")
    times = np.arange(0, 5400, 180.0)
    others = [
        fixes_of(ANCHORED, times, np.array([300.0, 800]), generator),
        fixes_of(FAR, times, Course(6, 90_000, 2000, 0).path(times), generator),
    ]
    return {
        "recording": make_recording(sound[:, None] / 50, RATE, starts, [0, int(GAP[0] * RATE)]),
        "ship": as_feed(pd.concat([passing_fixes(ships, generator, HEARD_FOR), *others])),
    }


def finished(graph, inputs, folder, **params):
    with warnings.catch_warnings(action="ignore"):
        return uwflow.run(
            graph, inputs, QUICK | params, store=folder / "store", out=folder / "out", threads=1
        )


@pytest.fixture(scope="module")
def surveyed(day, tmp_path_factory):
    return finished("ship_passages", day, tmp_path_factory.mktemp("passages"), receiver=list(RECEIVER))


@pytest.fixture(scope="module")
def located(day, surveyed, tmp_path_factory):
    beta = {name: float(surveyed.outputs["beta"][name]) for name in ("beta", "beta_uncertainty")}
    folder = tmp_path_factory.mktemp("position")
    return finished("site_position", day, folder, receiver=GUESS, radius=1500, **beta)


def metres_off(position, prefix=""):
    return GEOD.inv(*RECEIVER[::-1], *(float(position[prefix + name]) for name in ("longitude", "latitude")))[
        2
    ]


def test_each_approach_during_the_recording_is_a_row_of_the_csv(surveyed):
    table = pd.read_csv(surveyed.out / "passages.csv", parse_dates=["closest_time"])
    assert table["mmsi"].tolist() == [FERRY, TRADER, FERRY, SILENT, DURING_DEAD, FERRY]
    elapsed = (table["closest_time"] - pd.Timestamp(START, tz="UTC")).dt.total_seconds()
    assert elapsed.tolist() == pytest.approx([450, 1350, 2250, 3150, 4050, 5850], abs=10)
    assert table["distance"].tolist() == pytest.approx([1200, 1200, 1200, 2000, 1200, 1200], abs=10)
    assert table["speed"].tolist() == pytest.approx([7, 7, 7, 5, 7, 7], abs=0.1)


def test_a_silent_vessel_and_dead_sound_cost_only_their_own_rows_and_no_warning(surveyed):
    table = surveyed.outputs["passages"]
    assert table["heard"].values.tolist() == [True, True, True, False, False, True]
    assert table["beta"].notnull().values.tolist() == [True, True, True, False, False, True]
    assert table["verdict"].values[4] == verdicts.TOO_LITTLE_SOUND
    assert surveyed.record["warnings"] == []


def test_a_beta_from_a_vessel_that_is_not_heard_is_not_kept():
    numbers = {"beta": 1.5, "beta_uncertainty": 0.1, "clock_offset": 0.0, "clock_offset_uncertainty": 0.0}
    vessels = xr.Dataset({"heard": ("mmsi", [True, False]), "score": ("mmsi", [90, 5])}, {"mmsi": [1, 2]})
    beta = xr.Dataset(numbers | {"verdict": "decided"})
    heard, faint = (beta_of_passage(beta, vessels, xr.Dataset(attrs={"mmsi": mmsi})) for mmsi in (1, 2))
    assert (heard["beta"], heard["verdict"]) == (1.5, "decided")
    assert faint["beta"].isnull()
    assert faint["verdict"] == verdicts.TOO_FAINT


def test_the_site_has_the_beta_of_water_of_one_sound_speed(surveyed):
    site = surveyed.outputs["beta"]
    assert float(site["beta"]) == pytest.approx(0.97, abs=0.04)
    assert 0 < site["mean_uncertainty"] < site["beta_uncertainty"] < 0.05
    assert site["passages"] == 4


def test_no_spectrogram_is_stored(surveyed):
    stored = sum(file.stat().st_size for file in (surveyed.out.parent / "store").rglob("*") if file.is_file())
    one_spectrogram = 4 * (HEARD_FOR / 2) * (200 * 4)
    assert stored < one_spectrogram


def test_two_lines_give_one_position_with_no_mirror(located):
    position, table = located.outputs["position"], located.outputs["passages"]
    assert metres_off(position) < position["semi_major"] < 200
    assert position["mirror_resolved"]
    assert position["mirror_latitude"].isnull()
    assert table["agrees"].values.tolist() == [True, True, True, False, False, True]
    assert table["mirror_latitude"][:3].notnull().all()


def test_the_figures_show_the_passages_that_decided(surveyed, located):
    (figure,) = draw("passages", surveyed.outputs)
    assert [len(line.get_xdata()) for line in figure.axes[0].lines] == [4, 2]
    (figure,) = draw("passages", located.outputs)
    assert len(figure.axes[1].lines) == 4 + 1
    for run in (surveyed, located):
        assert "could not be drawn" not in (run.out / "report.html").read_text(encoding="utf-8")


def test_a_users_sweep_over_a_ferry_leaves_the_mirror_and_counts_a_repeat_once(day, study):
    study.graph("""
        inputs: {recording: recording, ship: ship}
        params: {guess: {}, band: {}, signal: {}, since: 0, until: 0}
        sweep: {"since,until": {values: [[0, 900], [1800, 2700], [1820, 2700], [5400, 6300]], as: crossing}}
        nodes:
          each:
            graph: receiver_localization
            inputs: {recording: recording, ship: ship}
            params: {mmsi: 247000001, start: $since, end: $until, beta: 0.97, receiver: $guess,
                     radius: 3000, band: $band, signal: $signal}
          common:
            stage: common_position
            inputs: {positions: each.position}
            params: {receiver: $guess}
            over: crossing
        outputs: {position: common.position, passages: common.passages}
    """)
    run = finished("study.yaml", day, study.folder, guess=GUESS)
    position = run.outputs["position"]
    assert metres_off(position) < 150
    assert metres_off(position, "mirror_") == pytest.approx(2400, abs=150)
    assert not position["mirror_resolved"]
    assert "lie along one line" in " ".join(run.record["warnings"])
    assert run.outputs["passages"]["agrees"].values.tolist() == [True, True, False, True]


@pytest.mark.parametrize(
    ("graph", "output", "number", "params"),
    [("ship_passages", "beta", "beta", {}), ("site_position", "position", "latitude", {"beta": 1})],
)
def test_a_day_with_no_passage_says_so(day, tmp_path, graph, output, number, params):
    run = finished(graph, day, tmp_path, receiver=[-RECEIVER[0], RECEIVER[1]], **params)
    assert run.outputs["passages"].sizes["passage"] == 0
    assert run.outputs[output][number].isnull()
    assert run.outputs[output]["verdict"] == verdicts.NO_PASSAGE
    assert len(run.record["warnings"]) == 1
    assert "could not be drawn" not in (run.out / "report.html").read_text(encoding="utf-8")


def test_a_band_above_the_recordings_is_refused_before_any_computing(day, tmp_path):
    with pytest.raises(uwflow.InputError, match="nothing above 500 Hz"):
        finished("ship_passages", day, tmp_path, receiver=list(RECEIVER), band=[600, 900])
    assert not list(tmp_path.glob("store/pieces/live*"))
