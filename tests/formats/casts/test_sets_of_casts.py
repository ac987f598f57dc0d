"""The kind `casts`, from files of one cast each and from tables of many."""

import json

import numpy as np
import pytest
import xarray as xr

import uwflow
from uwflow.errors import InputError, UwflowWarning
from uwflow.kinds.casts import conform_casts

SPEEDS = [[1520, 1510, 1500, 1490], [1515, 1505, 1496, np.nan]]
ROWS = [(0, 0, 1520), (0, 20, 1500), (0, 30, 1490), (1, 0, 1515), (1, 10, 1505), (1, 20, 1496)]


def long_table(header, names):
    return f"{header},Depth (m),Sound speed\n" + "".join(f"{names[at]},{z},{c}\n" for at, z, c in ROWS)


@pytest.mark.parametrize("source", ["casts", "casts/*.csv", ["casts/a.csv", "casts/b.csv"]])
def test_files_share_one_depth_axis_and_are_empty_beyond_their_ends(study, source):
    study.write("casts/a.csv", "depth,speed\n0,1520\n20,1500\n30,1490\n")
    study.write("casts/b.csv", "depth;c\n20;1496\n10;1505\n0;1515\n")
    casts = uwflow.read(source, kind="casts")
    assert (list(casts["cast"].values), list(casts["depth"].values)) == (["a", "b"], [0, 10, 20, 30])
    np.testing.assert_array_equal(casts["sound_speed"], SPEEDS)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (long_table("Cast", ["7", "3"]), ["7", "3"]),
        (long_table("station,cast", ["north,1", "south,1"]), ["north 1", "south 1"]),
        (long_table("date", ["2024-05-01", "2024-05-02"]), ["2024-05-01", "2024-05-02"]),
        ("cast,depth,c\n1,0,1520\n,20,1500\n,30,1490\n2,0,1515\n,10,1505\n,20,1496\n", ["1", "2"]),
        ("depth,May (m/s),June (m/s)\n0,1520,1515\n10,,1505\n20,1500,1496\n30,1490,\n", ["May", "June"]),
        ("depth,1,2\n0,1520,1515\n10,,1505\n20,1500,1496\n30,1490,\n", ["1", "2"]),
        ("0 1520 1515\n10 1510 1505\n20 1500 1496\n30 1490 NaN\n", ["column_2", "column_3"]),
    ],
)
def test_one_table_holds_many_casts_in_its_rows_or_in_its_columns(study, text, names):
    casts = uwflow.read(study.write("all.csv", text), kind="casts")
    assert list(casts["cast"].values) == names
    np.testing.assert_array_equal(casts["sound_speed"], SPEEDS)


def test_the_clock_of_one_raw_cast_does_not_divide_it(study):
    rows = "".join(f"12:00:{scan // 4:02},{scan},{1520 - scan / 10}\n" for scan in range(80))
    assert uwflow.read(study.write("raw.csv", "time,depth,speed\n" + rows), kind="casts").sizes["cast"] == 1


def test_a_column_that_is_no_cast_is_reported(study):
    with pytest.warns(UwflowWarning, match="left out: spread"):
        uwflow.read(study.write("all.csv", "depth,a,b,spread\n0,1520,1515,5\n9,1510,1505,5\n"), kind="casts")


def test_a_cast_of_one_point_is_named(study):
    with pytest.raises(InputError, match=r'cast "c" of .*all.csv has good values at fewer than two'):
        uwflow.read(study.write("all.csv", long_table("cast", "ab") + "c,0,1500\n"), kind="casts")


def test_files_of_one_name_are_told_apart_by_their_folders(study):
    for month in "may", "june":
        study.write(f"casts/{month}/ctd.csv", "depth,speed\n0,1520\n20,1500\n")
    assert set(uwflow.read("casts", kind="casts")["cast"].values) == {"may/ctd.csv", "june/ctd.csv"}


def test_casts_with_many_unshared_depths_are_put_on_even_steps(study):
    for cast in range(3):
        depths = np.arange(900) + cast / 4
        study.write(f"casts/{cast}.csv", "depth,speed\n" + "".join(f"{z},{1480 + z / 50}\n" for z in depths))
    casts = uwflow.read("casts", kind="casts").dropna("depth")
    assert 1990 < casts.sizes["depth"] <= 2000
    np.testing.assert_allclose(casts["sound_speed"] - casts["depth"] / 50, 1480)


@pytest.mark.filterwarnings("ignore::uwflow.errors.UwflowWarning")
def test_sea_bird_casts_cover_what_each_does_as_a_profile(shared_data):
    files = sorted(map(str, (shared_data / "field_files").rglob("*.cnv")))
    casts = uwflow.read(files, kind="casts")
    for file, speeds in zip(files, casts["sound_speed"], strict=True):
        expected = uwflow.read(file, kind="profile")["sound_speed"].interp(depth=casts["depth"])
        np.testing.assert_allclose(speeds, expected)


def test_show_takes_a_table_for_casts_only_when_told(study, command):
    study.write("all.csv", long_table("cast", "ab"))
    assert json.loads(command("show", "all.csv", "--json").out)["kind"] == "profile"
    shown = json.loads(command("show", "all.csv", "--kind", "casts", "--json").out)
    assert (shown["casts"], shown["shared_depths"], shown["slowest"]) == (2, [0, 20], 1490)


@pytest.mark.parametrize("name", ["casts.zarr", "casts.nc"])
def test_a_stored_series_in_time_is_a_set_of_casts(study, name):
    times = np.array(["2024-05-01", "2024-05-02"], "M8[ns]")
    speeds = ("depth", "time"), np.transpose(SPEEDS)[::-1]
    series = xr.Dataset({"sound_speed": speeds}, {"depth": [30, 20, 10, 0], "time": times})
    series.to_zarr(name, consolidated=False) if name.endswith("zarr") else series.to_netcdf(name)
    casts = uwflow.read(name, kind="casts")
    assert casts["sound_speed"].dims == ("cast", "depth")
    np.testing.assert_array_equal(casts["sound_speed"], SPEEDS)


@pytest.mark.parametrize(
    ("depths", "speeds", "message"),
    [
        ([0, 0], [[1500, 1500]], "all different"),
        ([0, 9], [[1500, 1500], [1500, np.nan]], "cast 1 has sound speeds at fewer than two"),
        ([0, 9], [[1500, -999]], "Mark what is missing with NaN"),
    ],
)
def test_a_faulty_dataset_of_casts_is_refused(depths, speeds, message):
    with pytest.raises(InputError, match=message):
        conform_casts(xr.Dataset({"sound_speed": (("cast", "depth"), speeds)}, {"depth": depths}))
