"""Sweeps and users' own datasets, as figures, numbers and tables."""

import numpy as np
import pytest
import xarray as xr

from tests.report.scenes import START, labelled
from uwflow.report.answers.generic import single_values
from uwflow.report.figures import generic
from uwflow.report.figures.generic import overview
from uwflow.report.page.images import image_of
from uwflow.report.tables import needs_no_figure, table_of
from uwflow.report.text import units_of


def sweep(**labels):
    """The sum of the positions along each swept dimension."""
    values = np.indices([len(each) for each in labels.values()]).sum(axis=0).astype(float)
    about = {"long_name": "error", "units": "m"}
    return labelled(xr.Dataset({"error": (list(labels), values, about)}, labels), swept=" ".join(labels))


def test_one_swept_parameter_gives_a_curve_in_order():
    (panel,) = overview(sweep(snr=[5, -5, 0]))[0].axes
    assert panel.lines[0].get_xydata().tolist() == [[-5, 1], [0, 2], [5, 0]]
    assert (panel.get_xlabel(), panel.get_ylabel(), panel.get_xscale()) == ("snr", "error (m)", "linear")


def test_decades_get_a_logarithmic_axis_and_a_long_even_sweep_does_not():
    assert overview(sweep(gain=[1, 10, 100, 1000]))[0].axes[0].get_xscale() == "log"
    assert overview(sweep(gain=np.arange(1, 1000)))[0].axes[0].get_xscale() == "linear"


def test_a_second_parameter_gives_named_curves_and_a_third_gives_panels():
    panels = overview(sweep(site=["north", "south"], snr=np.arange(5), method=["a", "b", "c"]))[0].axes
    assert [panel.get_title("left") for panel in panels] == ["site = north", "site = south"]
    assert [text.get_text() for text in panels[0].get_legend().texts] == ["a", "b", "c"]
    assert panels[1].lines[2].get_ydata().tolist() == [3, 4, 5, 6, 7]


def test_two_long_dimensions_give_a_heat_map_with_depth_downward():
    panel, bar = overview(sweep(depth=np.arange(30), snr=np.arange(10)))[0].axes
    assert (panel.get_xlabel(), panel.get_ylabel(), bar.get_ylabel()) == ("snr", "depth", "error (m)")
    assert panel.yaxis_inverted()
    assert panel.collections[0].get_array()[29, 9] == 38


def test_parameters_swept_together_name_their_points():
    dataset = sweep(a_b=[0, 1]).assign_coords(a=("a_b", [1, 2]), b=("a_b", ["x", "y"]))
    assert [each.get_text() for each in overview(dataset)[0].axes[0].get_xticklabels()] == ["1, x", "2, y"]
    assert table_of(dataset).rows == [["1", "x", "0"], ["2", "y", "1"]]


def test_a_searchs_winner_alone_is_drawn_between_its_bounds():
    gain = (), 30.0, {"sampled_range": [1, 1000], "sampled_scale": "log"}
    (figure,) = overview(xr.Dataset({"gain": gain, "error": 0.5}))
    (panel,) = figure.axes
    assert (panel.get_xlim(), panel.get_xscale(), panel.lines[0].get_xdata()) == ((1, 1000), "log", [30])


def test_numbered_points_are_a_profile_only_if_their_depths_rise():
    for depths, label in ([0, 10, 10, 50], "depth"), ([0, 10, 0, 10], "speed"):
        dataset = xr.Dataset({"speed": ("point", [4, 3, 2, 1])}, {"depth": ("point", depths)})
        assert overview(dataset)[0].axes[0].get_ylabel() == label


def test_cases_with_names_go_by_them():
    dataset = sweep(row=["calm", "rough"]).assign_coords(wind=("row", [1, 20]), rain=("row", [0, 5]))
    (panel,) = overview(dataset)[0].axes
    assert [panel.get_xlabel(), *(tick.get_text() for tick in panel.get_xticklabels())] == [
        "row",
        "calm",
        "rough",
    ]


@pytest.mark.parametrize("count", [7, 7000])
def test_a_sweeps_line_stops_at_a_missing_point_and_its_axis_still_has_the_last(count):
    dataset = sweep(snr=np.arange(count))
    dataset["error"][[3, -1]] = np.nan
    (panel,) = overview(dataset)[0].axes
    x, y = panel.lines[0].get_data()
    assert not (np.isfinite(np.diff(y)) & (x[:-1] < 3) & (x[1:] > 3)).any()
    assert panel.get_xlim()[1] > count - 1


def test_the_truth_is_drawn_over_a_curve_of_its_name_on_the_same_clock():
    found = xr.Dataset({"speed": ("time", [1.0, 2])}, {"time": START + np.array([10, 20], "m8[s]")})
    truth = xr.Dataset({"speed": ("time", [0.0, 3])}, {"time": START + np.array([0, 30], "m8[s]")})
    assert overview(found, truth)[0].axes[0].lines[1].get_xydata().tolist() == [[-10, 0], [20, 3]]


def test_a_huge_variable_is_read_in_part_and_says_so():
    huge = xr.Dataset({"pressure": (("sample", "channel"), np.broadcast_to(1.0, (10**10, 4)))})
    (panel,) = overview(huge)[0].axes
    assert panel.get_title("left") == f"the first {generic.MOST_VALUES // 4:,} along sample"


AWKWARD = {
    "nothing finite": xr.Dataset({"v": ("x", [np.nan, np.inf]), "w": (("a", "b"), np.full((9, 9), np.nan))}),
    "formula marks": xr.Dataset({"v": ("x", [1, 2], {"long_name": r"$\frac$ $"})}, {"x": ["$_$", "$^$"]}),
    "other types": xr.Dataset(
        {"flag": ("x", [True, False]), "z": ("x", [1j, 2]), "t": ("x", np.array([1, 2], "m8[s]"))}
    ),
    "missing labels": xr.Dataset(
        {"v": ("x", [1, 2]), "w": ("t", [1, 2])}, {"x": [np.nan, 1], "t": [START, None]}
    ),
    "many dimensions": xr.Dataset({"v": (list("abcde"), np.ones((2, 3, 2, 1, 2)))}),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_datasets_are_drawn(name):
    assert image_of(*overview(AWKWARD[name])).startswith("data:image/png")


def test_single_values_are_the_answer_with_the_digits_that_they_need():
    position = xr.Dataset(
        {
            "latitude": ((), 40.1234567, {"units": "degrees_north"}),
            "range": ("source", [123456.7], {"units": "m"}),
            "at": START,
        }
    )
    assert single_values(position) == [
        ("latitude", "40.123457 degrees north"),
        ("range", "123,457 m"),
        ("at", "2020-01-01 00:00:00 UTC"),
    ]
    assert needs_no_figure(position)


def test_a_short_further_dimension_becomes_columns():
    walls = xr.Dataset(
        {"normal": (("wall", "axis"), np.eye(2)), "distance": ("wall", [3, 4])}, {"axis": ["x", "y"]}
    )
    table = table_of(walls)
    assert [title for title, _ in table.heads] == ["wall", "normal, x", "normal, y", "distance"]
    assert table.rows == [["0", "1", "0", "3"], ["1", "0", "1", "4"]]


@pytest.mark.parametrize(
    ("units", "shown"),
    [("m s-1", "m/s"), ("Pa2 Hz-1", "Pa²/Hz"), ("m-1", "m⁻¹"), ("1", ""), ("dB re 1 m", "dB re 1 m")],
)
def test_cf_units_are_printed_as_people_write_them(units, shown):
    assert units_of(xr.DataArray(0, attrs={"units": units})) == shown


def test_events_are_dots_and_an_uncertainty_is_drawn_on_its_value():
    times = np.datetime64("2024-05-01") + np.array([0, 7, 9, 100, 131, 400, 1000], "m8[s]")
    events = xr.Dataset({"level": ("time", np.arange(7.0)), "level_uncertainty": ("time", np.full(7, 0.5))})
    (figure,) = overview(events.assign_coords(time=times))
    (panel,) = figure.axes
    assert panel.lines[0].get_linestyle() == "None"
    assert panel.collections[0].get_segments()[2][:, 1].tolist() == [1.5, 2.5]
