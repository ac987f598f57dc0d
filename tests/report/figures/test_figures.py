"""Each kind's figure shows the right values in the right places."""

import matplotlib
import numpy as np
import pytest
import xarray as xr

from tests.report.scenes import DEPTHS, RANGES, START, dive, labelled
from uwflow import InputError
from uwflow.kinds.clock import make_recording
from uwflow.kinds.modes import modes_dataset
from uwflow.ocean.environment import Environment, HalfSpace, Layer
from uwflow.ocean.modes import solve_modes
from uwflow.report.figures import choice, pictures
from uwflow.report.figures.choice import companions, draw, shown_in
from uwflow.report.figures.maps import map_at, slides
from uwflow.report.figures.tracks import track_over_time
from uwflow.report.page.images import image_of


def brightest(panel):
    """The middle of the brightest cell of each column of a panel's shading."""
    (mesh,) = panel.collections
    corners, values = mesh.get_coordinates(), mesh.get_array()
    middles = (corners[1:, 0, 1] + corners[:-1, 0, 1]) / 2
    return np.ma.masked_array(middles[values.argmax(axis=0)], np.ma.getmaskarray(values).all(axis=0))


def test_a_track_lies_over_its_maps_and_the_truth_with_depth_downward():
    (figure,) = draw("track", dive())
    _, _, ranges, depths, _ = figure.axes
    assert [panel.get_ylabel() for panel in figure.axes[:2]] == ["range (m)", "depth (m)"]
    assert depths.get_xlabel() == "seconds after 2020-01-01 00:00:00 UTC"
    assert (ranges.yaxis_inverted(), depths.yaxis_inverted()) == (False, True)
    for panel, expected in ((ranges, RANGES[2:11]), (depths, DEPTHS[:9])):
        assert [line.get_label() for line in panel.lines] == ["truth", "track"]
        assert all(line.get_ydata().tolist() == expected.tolist() for line in panel.lines)
        assert brightest(panel).tolist() == expected.tolist()


def test_each_source_is_seen_at_its_own_scale_with_its_uncertainty_before_the_whole_grid():
    maps, track, _ = dive().values()
    track = xr.concat([track / 100 + 500, track / 100 + 1500], "source").assign_coords(source=[0, 1])
    track["range_uncertainty"] = xr.full_like(track["range"], 2)
    near, _, far, _, whole, *_ = track_over_time(track, maps).axes
    for panel, start in (near, 500), (far, 1500):
        low, high = panel.get_ylim()
        assert start - 5 < low < start + 3 - 2
        assert start + 11 + 2 < high < start + 20
        assert [np.ptp(bar[:, 1]) for bar in panel.collections[0].get_segments()] == [4] * 9
    assert whole.get_ylim() == (50, 2050)


def test_a_source_that_is_not_trusted_is_crossed_and_named_so():
    maps, track, _ = dive().values()
    track = xr.concat([track] * 2, "source").assign(verdict=("source", ["trusted", "It matches poorly."]))
    figure = track_over_time(track, maps)
    assert [line.get_marker() for line in figure.axes[4].lines] == ["o", "x"]
    for legend in figure.legends[0], map_at(maps, track).axes[0].get_legend():
        assert [text.get_text() for text in legend.texts] == ["source 0", "source 1, not trusted"]


def test_a_gap_in_the_maps_is_left_blank():
    maps = dive()["maps"].isel(time=[0, 1, 2, 7, 8])
    assert brightest(track_over_time(None, maps).axes[1]).tolist() == [10, 20, 30, *[None] * 4, 80, 90]


def test_a_long_record_is_read_in_part_and_still_drawn_to_its_end(monkeypatch):
    monkeypatch.setattr("uwflow.report.figures.tracks.MOST_VALUES", 200 * 50)
    monkeypatch.setattr(pictures, "VALUES_AT_ONCE", 200 * 100)
    panel = track_over_time(None, dive(3000)["maps"]).axes[1]
    assert panel.get_xlim()[1] == pytest.approx(3000 / 360, rel=0.02)
    assert brightest(panel).count() == 50
    assert panel.collections[0].get_array()[-1, -1] == 1


def test_a_true_bearing_is_broken_where_it_passes_north():
    truth = xr.Dataset({"azimuth": ("time", [340.0, 350, 0, 10, 20])}, {"time": np.arange(5.0)})
    (figure,) = draw("track", {"track": labelled(truth, "track"), "truth": truth})
    true, found = figure.axes[0].lines
    np.testing.assert_equal(true.get_ydata(), [340, 350, np.nan, 10, 20])
    assert found.get_ydata().tolist() == [340, 350, 0, 10, 20]


def test_a_track_of_silence_and_a_single_block_are_drawn():
    outputs = dive(1)
    outputs |= {"track": outputs["track"].where(False), "maps": labelled(outputs["maps"] * 0, "maps")}
    assert all(image_of(figure) for name in ("track", "maps") for figure in draw(name, outputs))


def test_a_block_of_the_maps_is_marked_where_the_source_is():
    panel = map_at(*dive().values(), block=-1).axes[0]
    assert panel.get_title("left") == "block 9 of 9, 2020-01-01 00:01:20 UTC"
    assert [line.get_xydata().tolist() for line in panel.lines[-2:]] == [[[1100, 90]]] * 2
    assert brightest(panel)[10] == 90


@pytest.mark.parametrize("ranges", [RANGES, np.geomspace(100, 2000, 20), np.linspace(100, 2000, 3000)])
def test_a_slides_marks_fall_on_its_bright_pixels_on_any_grid(ranges):
    for slide in slides(*dive(ranges=ranges).values())[2]:
        assert len(slide.marks) == 2
        for across, down, _ in slide.marks:
            height, width = slide.shades.shape
            # A cell that is finer than a pixel may straddle two.
            assert slide.shades[int(down * height), int(across * width) :][:2].max() == 1
        assert slide.shades.mean() < 0.02


def test_a_map_of_bearings_is_shown_as_bars():
    values = {"magnitude": (("time", "location"), [[0, 1.0, 2, 0]])}
    maps = xr.Dataset(values, {"time": [0], "azimuth": ("location", [0.0, 90, 180, 270])})
    (slide,) = slides(maps)[2]
    assert (slide.shades > 0).mean(axis=0).tolist() == [0, 0.5, 1, 0]
    assert slide.shades[-1, 1] > slide.shades[0, 1]


def test_each_track_goes_with_the_picture_that_it_came_from():
    maps, track, truth = dive().values()
    outputs = {
        "linked": labelled(track, "track", ["sound", "surfaces", "linked"]),
        "sparse": labelled(track, "track", ["sound", "maps", "sparse"]),
        "cells": labelled(maps, "maps", ["sound", "maps"]),
        "bartlett": labelled(maps, "surfaces", ["sound", "surfaces"]),
        "truth": truth,
    }
    assert set(companions(track_over_time, "linked", outputs)) == {"surfaces", "truth"}
    assert set(companions(track_over_time, "sparse", outputs)) == {"maps", "truth"}
    assert companions(map_at, "cells", outputs)["track"] is outputs["sparse"]
    assert [shown_in(name, outputs) for name in outputs] == [None, None, None, None, "linked"]


def test_mode_n_crosses_its_axis_n_less_one_times():
    site = Environment((Layer([0, 100], [1500, 1500]),), HalfSpace(1800, density=1800))
    modes = labelled(modes_dataset([solve_modes(site, hertz) for hertz in (100, 50)]), "modes")
    shapes, speeds = draw("modes", {"modes": modes})[0].axes
    crossings = [
        np.count_nonzero(np.diff(line.get_xdata()[1:] > mode)) for mode, line in enumerate(shapes.lines, 1)
    ]
    assert crossings == [0, 1, 2, 3]
    assert shapes.yaxis_inverted()
    assert speeds.get_ylabel() == "group speed (m/s)"
    assert [line.get_label() for line in speeds.lines] == ["50 Hz", "100 Hz"]


def field_of(depths, ranges):
    loss = 20 * np.log10(np.hypot(np.array(depths)[:, None] - 30, ranges))[None]
    return xr.Dataset(
        {"transmission_loss": (("frequency", "depth", "range"), loss, {"long_name": "loss", "units": "dB"})},
        {"frequency": [50.0], "depth": depths, "range": ranges},
    )


def test_transmission_loss_is_a_section_or_along_one_depth_a_curve():
    section, bar = draw("field", {"field": labelled(field_of(DEPTHS[::-1], RANGES), "field")})[0].axes
    assert section.yaxis_inverted()
    assert bar.get_ylabel() == "loss (dB)"
    assert set(brightest(section)) == {100}
    (curve,) = draw("field", {"field": labelled(field_of([30], [10, 100, 1000]), "field")})[0].axes
    assert curve.lines[0].get_ydata().tolist() == [20, 40, 60]
    assert curve.yaxis_inverted()


def test_a_swept_kind_gets_its_own_figure_at_the_first_and_last_points():
    field = xr.concat([field_of(DEPTHS, RANGES)] * 3, "site").assign_coords(site=["a", "b", "c"])
    drawn = draw("field", {"field": labelled(field, "field", swept="site")})
    assert [figure.get_suptitle() for figure in drawn] == ["site = a", "site = c"]


def test_sweep_points_with_their_own_times_are_drawn_without_each_others():
    maps = dive()["maps"]
    joined = xr.concat([maps.isel(time=[0, 2, 4]), maps.isel(time=[1, 3, 5])], "block", join="outer")
    first, last = draw("maps", {"maps": labelled(joined, "maps", swept="block")})
    assert first.axes[0].get_title("left") == "block 2 of 3, 2020-01-01 00:00:20 UTC"
    assert last.axes[0].get_title("left") == "block 2 of 3, 2020-01-01 00:00:30 UTC"


def test_a_waveform_keeps_a_click_of_one_sample():
    sound = np.zeros((100_000, 2), np.float32)
    sound[54_321, 1] = 7
    first, second = draw("sound", {"sound": labelled(make_recording(sound, 1000, START), "recording")})[
        0
    ].axes
    (line,) = second.lines
    assert (first.lines[0].get_ydata().max(), line.get_ydata().max()) == (0, 7)
    assert line.get_xdata()[line.get_ydata().argmax()] == pytest.approx(54.321, abs=0.1)


def test_drawing_leaves_matplotlibs_settings_alone():
    before = dict(dict.items(matplotlib.rcParams))
    draw("track", dive())
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_an_unknown_output_is_refused_by_name():
    with pytest.raises(InputError, match=r'no output "trak"\. Did you mean "track"'):
        draw("trak", dive())


def test_a_figure_function_must_return_figures(monkeypatch):
    monkeypatch.setitem(choice.FIGURES, "track", "uwflow.report.tables:needs_no_figure")
    with pytest.raises(TypeError, match="must return a Matplotlib figure"):
        draw("track", {"track": labelled(xr.Dataset({"value": 1}), "track")})
