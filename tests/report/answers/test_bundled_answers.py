"""What the bundled graphs end with, against the known answers of the reference data."""

import re

import pandas as pd
import pytest

import uwflow
from tests.peel import measured

pytestmark = pytest.mark.filterwarnings("ignore::uwflow.UwflowWarning")
RECEIVER = [41.0, -70.5]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


@pytest.fixture
def tow(shared_data):
    files = {"spectra": "spectra.zarr", "array": "array.csv", "environment": "site.yaml"}
    return {name: shared_data / "swellex96_s5" / file for name, file in files.items()}


@pytest.fixture
def passage(shared_data):
    folder = shared_data / "sim_ships" / "broadband"
    return {"recording": folder / "*.wav", "ship": folder / "ship.csv"}


def numbers(answer, title):
    """Those on the first line that has this title."""
    line = re.search(rf"^ +{title}  +(.*)", answer, re.MULTILINE)[1]
    return [float(number.replace(",", "")) for number in re.findall(r"-?\d[\d,]*\.?\d*", line)]


def test_a_track_leads_with_its_range_and_depth_and_names_the_level_seabed(tow, store, tmp_path):
    answer = uwflow.run("matched_field", tow, store=store, out=tmp_path).answer
    assert answer.startswith("track: trusted\n")
    assert numbers(answer, "range")[0] == pytest.approx(3143, abs=25)  # SAGA's, on a level seabed.
    assert numbers(answer, "depth")[0] == pytest.approx(64.3, abs=2)
    assert "taken as level" in answer
    assert "azimuth" not in answer
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("<th>range</th>") < page.index("216.5") < page.index("<img")
    assert pd.read_csv(tmp_path / "track.csv")["time"][0].endswith("Z")
    assert set(pd.read_csv(tmp_path / "track.csv")["verdict"]) == {"trusted"}


def test_a_second_source_that_is_not_there_is_marked(tow, store):
    answer = uwflow.run("matched_field", tow, {"sources": 2, "ranges": "2500:3500:50"}, store=store).answer
    first, second = re.findall(r"  source \d .*", answer)
    assert ("NOT TRUSTED" in first, "NOT TRUSTED" in second) == (False, True)


def test_a_swept_track_has_an_answer_for_each_point(tow, store):
    sweep = {"ranges": {"near": "2000:4000:50", "far": "5000:7000:50"}}
    answer = uwflow.run("matched_field", tow, sweep=sweep, store=store).answer
    assert answer.startswith("track: 1 of 2 trusted\n")
    assert re.search(r"ranges = near +trusted\n(.*\n)+ +ranges = far +doubt 1\n", answer)


def test_the_ranging_graphs_give_beta_the_ranges_and_the_position(passage, store, tmp_path):
    def run(graph, **params):
        return uwflow.run(graph, passage, {"receiver": RECEIVER} | params, store=store, out=tmp_path).answer

    beta, uncertainty = numbers(run("waveguide_invariant"), "β")
    assert beta == pytest.approx(0.97, abs=2 * uncertainty)
    nearest, uncertainty, *_ = numbers(run("ship_ranging", beta=0.97, beta_uncertainty=0.02), "nearest")
    assert nearest == pytest.approx(2141, abs=2 * uncertainty)
    assert {"time", "range", "range_uncertainty", "verdict"} <= set(pd.read_csv(tmp_path / "ranges.csv"))

    answer = run("receiver_localization", beta=0.97, receiver=[41.01, -70.49])
    assert re.search(
        r"^position: decided\n  receiver .*° N, .*° W\n  95% ellipse.*\n  or else.*mirror", answer
    )
    assert numbers(answer, "receiver") == pytest.approx([41, 70.5], abs=0.002)
    (row,) = pd.read_csv(tmp_path / "position.csv").to_dict("records")
    assert [row["latitude"], row["longitude"]] == pytest.approx(RECEIVER, abs=0.002)
    assert (row["start"], row["verdict"]) == ("2024-05-01T12:00:00.000000Z", "decided")


def test_a_passage_gives_its_time_and_says_what_it_lacks(passage, store):
    answer = uwflow.run("closest_approach", {"recording": passage["recording"]}, store=store).answer
    assert re.search(r"closest at +2024-05-01 12:06:5\d UTC ± ", answer)
    assert re.search(r"distance +not known", answer)
    assert "Give speed" in answer


def test_pulses_are_summed_up_by_the_trusted_ones(shared_data, store):
    answer = uwflow.run("locate_pulses", measured.amar(shared_data), measured.AMAR, store=store).answer
    knocks = pd.read_csv(shared_data / "field_files/amar/knocks.csv")
    assert re.match(r"trajectory: \d+ of \d+ trusted\n", answer)
    for axis in "xyz":
        assert numbers(answer, axis)[0] == pytest.approx(knocks[axis].median(), abs=0.2)


def test_a_rooms_walls_are_a_table(shared_data, store):
    inputs = {name: shared_data / "dechorate" / f"{name}.csv" for name in ("arrivals", "array")}
    answer = uwflow.run("boundary_mapping", inputs, {"sound_speed": 345.844}, store=store).answer
    distances = sorted(map(float, re.findall(r"° +(\S+) ± \S+ +trusted", answer)))
    assert distances == pytest.approx([0, 0, 0, 2.355, 5.705, 5.965], abs=0.2)


@pytest.mark.parametrize("graph", ["soundscape", "spectrogram", "ingest"])
def test_levels_say_which_calibration_they_have(shared_data, study, graph):
    path = next((shared_data / "field_files/amar").glob("*.wav"))
    study.graph(
        f"datasets: {{reef: {{kind: recording, path: '{path}', sensitivity: -164.5}}}}", "data_catalog.yaml"
    )
    assert re.search(r"calibration +none", uwflow.run(graph, {"recording": path}).answer)
    assert re.search(r"calibration .*-164.5", uwflow.run(graph, {"recording": "reef"}, out="out").answer)
    assert "-164.5" in (study.folder / "out/report.html").read_text(encoding="utf-8").partition("<img")[0]
