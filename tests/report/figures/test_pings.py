"""The report of located pings: verdicts, uncertainties, and results with parts missing."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import EllipseCollection

from tests.report.scenes import labelled, record_of
from uwflow.report.figures import draw
from uwflow.report.page.html import report_html

BEARING_ONLY = (
    "The array is too small to give the range of this pulse, so only its bearing can be relied on here."
)
LIMIT = "The pings do not keep to a steady period, so each was given its own emission time in the fit."


def pulses(count=20):
    """Due east of the origin, from 1 to 10 m. Beyond 5 m the range is unknown."""
    ranges, zeros = np.linspace(1, 10, count), np.zeros(count)
    variables = {
        "x": ranges,
        "y": zeros,
        "z": zeros,
        "emitted": np.cumsum(np.random.default_rng(0).exponential(size=count)),
        "lost": zeros > 0,
        "uncertainty": np.where(ranges > 5, np.inf, 0.5),
        "azimuth": zeros + 90,
        "elevation": zeros,
        "range": ranges,
        "azimuth_uncertainty": zeros + np.degrees(0.1),
        "elevation_uncertainty": zeros + 1,
        "range_uncertainty": np.where(ranges > 5, np.inf, 0.5),
        "verdict": np.where(ranges > 5, BEARING_ONLY, "trusted").astype(object),
    }
    dataset = xr.Dataset(
        {name: ("ping", values) for name, values in variables.items()}, {"ping": range(count)}
    )
    return labelled(dataset, "trajectory")


def walls(*verdicts):
    rows = np.arange(len(verdicts))
    variables = {
        "normal": (("boundary", "axis"), np.eye(3)[rows]),
        "distance": ("boundary", 12.0 + rows),
        "verdict": ("boundary", np.array(verdicts, object)),
    }
    return labelled(xr.Dataset(variables, {"boundary": rows}), "boundaries")


def page_of(**outputs):
    page = report_html(record_of(outputs), outputs)
    assert "could not be drawn" not in page, page.partition("could not be drawn")[2][:200]
    return page


def test_the_page_says_which_pings_and_walls_are_doubted_and_why():
    track = pulses(10).assign(rung="direct paths", limit=LIMIT)
    page = page_of(trajectory=track, boundaries=walls("trusted", "It has no echoes."))
    assert f"<td>5 of 10</td><td>{BEARING_ONLY} <small>ping 5 to 9</small>" in page
    assert "It has no echoes. <small>boundary 1</small>" in page
    assert "<td>direct paths</td>" in page
    assert LIMIT in page


def test_doubted_pings_and_walls_are_marked_apart():
    scene, _ = draw("trajectory", {"trajectory": pulses(10), "boundaries": walls("trusted", "No echoes.")})
    marks = {mark.get_label(): mark for mark in scene.axes[0].get_children()}
    assert marks["trusted pings"].get_xdata().tolist() == [1, 2, 3, 4, 5]
    assert marks["pings, doubt 1"].get_xdata().tolist() == [6, 7, 8, 9, 10]
    assert marks["walls in doubt"].get_segments()[0][:, 1] == pytest.approx(13)


def test_a_pings_outline_is_its_uncertainty_along_and_across_its_bearing():
    scene, _ = draw("trajectory", {"trajectory": pulses(10)})
    outlines = next(each for each in scene.axes[0].collections if isinstance(each, EllipseCollection))
    assert (outlines.get_widths()[0], outlines.get_heights()[0]) == pytest.approx((1, 0.2))
    assert outlines.get_angles()[0] % 180 == pytest.approx(0, abs=1e-6)


def test_thousands_of_bearings_are_all_drawn_at_their_times():
    track = pulses(5000)
    azimuths = draw("trajectory", {"trajectory": track})[1].axes[1]
    drawn = np.vstack([line.get_xydata() for line in azimuths.lines])
    assert np.sort(drawn[:, 0]) == pytest.approx(track["emitted"].values)
    assert (drawn[:, 1] == 90).all()


@pytest.mark.parametrize("count", [0, 1, 4])
@pytest.mark.parametrize("beside", [{}, {"boundaries": walls()}, {"boundaries": walls("No echoes.")}])
def test_a_track_that_is_wholly_lost_is_reported(count, beside):
    track = pulses(count)
    track = track.assign({name: each * np.nan for name, each in track.items() if each.dtype == float})
    track["verdict"][:] = "Nothing was heard."
    assert ("Nothing was heard." in page_of(trajectory=track, **beside)) == bool(count)


def test_a_track_of_positions_alone_is_drawn():
    assert len(draw("trajectory", {"trajectory": pulses()[["x", "y", "z"]]})) == 2
