"""`locate_pulses` and `peel` on measured sound."""

import numpy as np
import pandas as pd
import pytest

import uwflow
from tests.peel import measured
from tests.peel.scenes import points
from uwflow.peel.geometry.planes import norm

pytestmark = pytest.mark.filterwarnings("ignore::uwflow.UwflowWarning")


@pytest.mark.parametrize(
    ("graph", "is_listed"), [("locate_pulses", False), ("locate_pulses", True), ("peel", False)]
)
def test_fish_knocks_are_placed_where_they_were_labelled(shared_data, tmp_path, graph, is_listed):
    table = shared_data / "field_files" / "amar" / "knocks.csv"
    knocks, inputs = pd.read_csv(table), measured.amar(shared_data) | ({"times": table} if is_listed else {})
    track = uwflow.run(graph, inputs, measured.AMAR, store=tmp_path).outputs["trajectory"]
    assert track.sizes["ping"] == 13 or not is_listed
    located = points(track)[~track["lost"].values]
    assert (np.clip(located, *np.transpose(measured.AMAR["region"])) == located).all() or graph == "peel"
    trusted = track.isel(ping=track["verdict"].values == "trusted")
    found = trusted.isel(ping=np.abs(trusted["emitted"].values - knocks[["seconds"]].values).argmin(axis=1))
    misses = norm(points(found) - knocks[["x", "y", "z"]].values)
    np.testing.assert_allclose(found["emitted"], knocks["seconds"], atol=0.01)
    assert misses.max() < 0.3
    assert (misses < 2 * found["uncertainty"]).all()


@pytest.mark.parametrize("pulse_is_given", [False, True])
def test_a_beacon_in_a_laboratory_is_placed_and_no_wall_is_made_up(shared_data, tmp_path, pulse_is_given):
    inputs = measured.beacon(shared_data, pulse_is_given)
    with pytest.warns(uwflow.UwflowWarning, match="The track rests on direct paths"):
        outputs = uwflow.run("peel", inputs, measured.BEACON, store=tmp_path).outputs
    track = outputs["trajectory"]
    misses = norm(points(track)[:, :2] - [1.28, 3.75])
    assert misses.max() < 0.15
    assert (misses < 2 * track["uncertainty"]).all()
    assert (track["verdict"] == "trusted").sum() >= 6
    assert outputs["boundaries"].sizes["boundary"] == 0
    assert not outputs["occlusion"]["blocked"].any()


@pytest.mark.parametrize("graph", ["locate_pulses", "peel"])
def test_a_small_array_gives_bearings_and_says_that_it_has_no_range(shared_data, tmp_path, graph):
    with pytest.warns(uwflow.UwflowWarning, match="Only its bearing holds"):
        run = uwflow.run(graph, measured.r3vival(shared_data), measured.R3VIVAL, store=tmp_path)
    track, truth = run.outputs["trajectory"], pd.read_csv(shared_data / "r3vival" / "truth.csv")
    turns = (track["azimuth"].values - np.degrees(np.arctan2(truth["x"], truth["y"])) + 180) % 360 - 180
    assert np.abs(turns).max() < 3
    assert (np.abs(track["elevation"]) < 2 * track["elevation_uncertainty"]).all()
    assert (np.abs(track["range"] - 1.5) < track["range_uncertainty"]).all()
    assert not (track["verdict"] == "trusted").any()
