"""Time in which nothing was recorded is blank, no line crosses it, and long axes show dates."""

import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import date2num

from tests.report.scenes import START, dive, labelled
from uwflow.kinds.clock import make_recording
from uwflow.report.axes import TimeAxis
from uwflow.report.figures import draw
from uwflow.report.figures.gaps import columns_of
from uwflow.report.figures.generic import overview
from uwflow.report.figures.ranging import range_history, striation_picture
from uwflow.report.figures.soundscape import level_panels
from uwflow.report.figures.spectrograms import spectrogram_panels
from uwflow.report.figures.tracks import track_over_time

HOUR, DAY = 3600, 86400
BURSTS = {
    "regular": np.arange(36) * 6780,
    "irregular": np.array([0, 1, 5, 6, 19, 40, 43, 66]) * HOUR,
    "a lost day": np.r_[0:24:2, 48:72:2] * HOUR,
    "a month apart": np.array([0, 30 * DAY]),
}


def at(seconds):
    return START + np.round(np.asarray(seconds) * 1e3).astype("m8[ms]")


def made_with(dataset, **parameters):
    lineage = json.dumps({"node": "uwflow.stages.dsp.spectrogram:spectrogram"})
    return dataset.assign_attrs(uwflow_lineage=lineage, uwflow_parameters=json.dumps({"node": parameters}))


def spectrogram(seconds):
    power = ("time", "channel", "frequency"), np.ones((len(seconds), 1, 3))
    coords = {"time": at(seconds), "channel": [0], "frequency": [0.0, 1, 2]}
    return made_with(xr.Dataset({"power": power}, coords), block=1, overlap=0)


def every_block(starts):
    return spectrogram_panels(spectrogram((starts[:, None] + np.arange(60) + 0.5).ravel()))


def long_term(starts):
    blocks = ("time", "channel"), np.full((len(starts), 1), 60)
    return spectrogram_panels(spectrogram(starts + 30).assign(all_blocks=blocks))


def levels(starts):
    ones = np.ones((len(starts), 1, 2))
    variables = {
        "level": (("time", "channel", "frequency"), ones),
        "usable": (("time", "channel"), ones[..., 0]),
        "recorded": ("time", ones[:, 0, 0]),
    }
    bands = {"lower_frequency": ("frequency", [10, 20]), "upper_frequency": ("frequency", [20, 40])}
    return level_panels(xr.Dataset(variables, {"time": at(starts), "averaging_time": 60.0, **bands}))


def maps(starts):
    times = "time", at(starts + 30), {"long_name": "middle of the block"}
    return track_over_time(None, made_with(dive(len(starts))["maps"].assign_coords(time=times), block=60))


def heat_map(starts):
    times = at((starts[:, None] + np.arange(60) + 0.5).ravel())
    return overview(xr.Dataset({"v": (("time", "band"), np.ones((len(times), 9)))}, {"time": times}))[0]


def striations(starts):
    times = at((starts[:, None] + np.arange(60) + 0.5).ravel())
    variables = {"band_level": (("band", "time"), np.ones((2, len(times)))), "beta": np.nan}
    dataset = xr.Dataset(variables, {"time": times, "band": [50.0, 60]})
    return striation_picture(dataset.assign(range=("time", np.ones(len(times)))))


def painted(figure, places):
    """Whether the first panel has any colour at these places on its time axis, read from the pixels."""
    canvas, panel = FigureCanvasAgg(figure), figure.axes[0]
    figure.set_dpi(200)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    columns = panel.transData.transform([(place, 1) for place in places])[:, 0].astype(int)
    return (pixels[int(panel.bbox.y0 + panel.bbox.height * 0.4), columns, :3] < 255).any(axis=1)


@pytest.mark.parametrize("scene", BURSTS)
@pytest.mark.parametrize("picture", [every_block, long_term, levels, maps, heat_map, striations])
def test_each_minute_of_sound_is_seen_and_the_time_between_is_blank(picture, scene):
    starts = BURSTS[scene]
    figure = picture(starts)
    between = (starts[1:] + starts[:-1])[np.diff(starts) > HOUR] / 2
    seen = painted(figure, date2num(at([*(starts + 30), *between])))
    assert seen.tolist() == [True] * len(starts) + [False] * len(between)
    assert figure.get_suptitle().startswith(f"{len(starts)} min ")
    assert "widened" in figure.get_suptitle()
    panel = next(panel for panel in figure.axes if panel.get_xlabel())
    assert panel.get_xlabel().startswith("2020-01-01 to 2020-01-")
    assert panel.get_xlabel().endswith("UTC")
    assert any("Jan" in label.get_text() for label in panel.get_xticklabels())


@pytest.mark.parametrize(("picture", "start"), [(every_block, 0), (long_term, -30), (levels, 0), (maps, -30)])
def test_a_single_minute_is_a_minute_wide_and_needs_no_note(picture, start):
    figure = picture(np.array([0]))
    assert figure.axes[0].get_xlim() == pytest.approx((start, start + 60))
    assert not figure.get_suptitle()


def test_a_break_that_is_shorter_than_an_average_is_blank_too():
    figure = long_term(np.array([0, 70]))
    assert painted(figure, [29, 35, 41]).tolist() == [True, False, True]
    assert figure.get_suptitle() == "2 min of sound in 2.17 min (92%). Gaps are blank."


def test_gaps_that_are_narrower_than_a_pixel_are_owned_up_to():
    columns = columns_of(TimeAxis.of(np.zeros(1)), np.arange(5000) * 600.0, 60.0, 800)
    assert "(10%)" in columns.note
    assert "Gaps of up to 9 min are too narrow to show." in columns.note
    assert len(columns) <= 801


@pytest.mark.parametrize("count", [5, 20_000])
def test_no_line_crosses_a_gap_even_when_it_is_thinned(count):
    seconds = np.r_[0:count, 2 * count : 3 * count]
    values = np.where(seconds == count - 2, 7.0, 1)
    found = xr.Dataset({"range": ("time", values)}, {"time": seconds.astype("m8[s]")})
    for figure in *overview(found), range_history(found.assign(range_uncertainty=found["range"])):
        x, y = figure.axes[0].lines[0].get_data()
        assert np.diff(x)[np.isfinite(np.diff(y))].max() < count / 2
        assert np.nanmax(y) == 7
        assert len(x) < 4000
        assert figure.axes[0].get_xlabel() == "time (s)"


def test_the_seabed_under_a_track_stops_at_a_gap():
    track = dive()["track"].isel(time=[0, 1, 2, 7, 8])
    (_, seabed) = track_over_time(track.assign(seabed_depth=track["depth"] + 5)).axes[1].lines
    np.testing.assert_equal(seabed.get_ydata(), [15, 25, 35, np.nan, 85, 95])


def test_tones_against_range_are_not_filled_in_across_a_gap():
    seconds = np.r_[0:100, 200:300]
    variables = {"level": (("frequency", "time"), np.ones((1, 200))), "range": ("time", 1e3 + seconds)}
    tones = xr.Dataset(variables | {"beta": np.nan}, {"time": at(seconds), "frequency": [100.0]})
    assert painted(striation_picture(tones), [1050, 1150, 1250]).tolist() == [True, False, True]


def test_a_waveform_says_when_it_starts():
    sound = labelled(make_recording(np.zeros((100, 1), np.float32), 1000, START), "recording")
    assert draw("sound", {"sound": sound})[0].axes[0].get_xlabel() == "seconds after 2020-01-01 00:00:00 UTC"
