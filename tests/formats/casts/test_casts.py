"""Sound speed profiles from Sea-Bird casts and from tables."""

import contextlib

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import uwflow
from tests.formats.casts.cast_files import cnv, mackenzie, read, saunders, saved
from uwflow.errors import InputError
from uwflow.formats.casts.profile import is_profile, read_profile
from uwflow.kinds.profile import describe_profile
from uwflow.stages.ocean.cast import apply_cast

TABLE = {"depth": [0, 10, 25.5, 60], "sound_speed": [1520.5, 1518, 1501.25, 1490]}


def thermocline(depth):
    return 14 - 6 * np.tanh((depth - 40) / 15)


def raw_cast():
    """A soak at 10 m, a return to 1 m, a heaving descent to 120 m, and the way up. Only one leg is true."""
    heaving = np.linspace(1, 120, 1200) + 1.2 * np.sin(np.linspace(0, 30 * np.pi, 1200))
    legs = [
        np.linspace(-1, 10, 80),
        np.full(100, 10.0),
        np.linspace(10, 1, 80),
        heaving,
        np.linspace(120, 0, 600),
    ]
    wake = heaving < np.maximum.accumulate(heaving)
    error = np.concatenate([np.full(259, 2.0), [0], 0.5 * wake, np.full(600, -1.0)])
    depth = np.concatenate(legs)
    return depth, thermocline(depth) + error


@pytest.mark.parametrize(
    ("name", "separator", "columns"), [("i9605", None, (0, 3)), ("isw3001", ",", (1, 4))]
)
def test_a_swellex96_cast_gives_its_own_depths_and_speeds(shared_data, name, separator, columns):
    file = shared_data / "field_files/ctd" / f"{name}.prn"
    depth, speed, warnings = read(file)
    np.testing.assert_array_equal([depth, speed], np.loadtxt(file, delimiter=separator, usecols=columns).T)
    assert is_profile(str(file))
    assert not warnings


def test_speed_from_temperature_and_salinity_agrees_with_the_casts_own(shared_data):
    file = shared_data / "field_files/ctd/i9605.prn"
    _, speed, _ = read(file, columns=["depth", "temperature", "salinity"])
    np.testing.assert_allclose(speed, np.loadtxt(file)[:, 3], atol=0.25)


def test_a_sea_bird_cast_loses_its_flagged_scans_and_its_fouled_ones(shared_data):
    file = shared_data / "field_files/ctd/dPIRX003.cnv"
    depth, speed, warnings = read(file)
    scans = np.loadtxt(file.read_text().partition("*END*")[2].splitlines())
    scans = scans[scans[:, 3] > 1]
    # The header gives the latitude. The second sensor stayed clean where the first was fouled.
    z = saunders(scans[:, 1], 12.67)
    assert depth[0] == pytest.approx(z[0], abs=0.1)
    assert 475 < depth[-1] < 490
    np.testing.assert_allclose(speed, np.interp(depth, z, mackenzie(scans[:, 3], scans[:, 9], z)), atol=1.5)
    assert depth.size > 310
    assert "two sensors differ" in warnings
    assert read(file, sensor=2)[0][-1] > 500


def test_a_sea_bird_cast_that_ends_in_its_soak_gives_only_the_surface(shared_data):
    depth, speed, warnings = read(shared_data / "field_files/ctd/PIRA001.cnv")
    assert 1.9 < depth[-1] < 2.4
    # 5.707 S/m at 27.05 °C is a salinity of 36.3.
    np.testing.assert_allclose(speed, mackenzie(27.05, 36.3, 2), atol=0.3)
    assert "its header says 101,895" in warnings


@pytest.mark.parametrize("form", ["cnv", "csv"])
def test_only_the_descent_of_a_raw_cast_is_kept(tmp_path, form):
    z, t = raw_cast()
    t[500:510] = -9.99e-29
    if form == "cnv":
        names = "depSM: Depth [salt water, m]", "t090C: Temperature [ITS-90, deg C]", "sal00: Salinity [PSU]"
        text = cnv(dict(zip(names, (z, t, np.full(z.size, 35)), strict=True)))
    else:
        text = "Depth,Temp,Sal\n" + "".join(f"{a:.3f},{b:.5g},35\n" for a, b in zip(z, t, strict=True))
    depth, speed, _ = read(saved(tmp_path, text))
    assert depth[0] < 1.5
    assert depth[-1] > 119
    np.testing.assert_allclose(speed, mackenzie(thermocline(depth), 35, depth), atol=0.3)


def test_a_record_of_the_way_up_alone_is_used(tmp_path):
    z = np.linspace(80, 2, 400) + np.sin(np.arange(400) / 3)
    depth, speed, _ = read(
        saved(tmp_path, cnv({"depSM: Depth [m]": z, "svCM: Sound Velocity [m/s]": 1500 + z / 9}))
    )
    assert np.ptp(depth) > 75
    np.testing.assert_allclose(speed, 1500 + depth / 9, atol=1e-3)


def test_flagged_scans_and_spikes_are_left_out_and_a_step_is_kept(tmp_path):
    z = np.arange(1.0, 61)
    true = np.where(z < 30, 1520.0, 1500.0)
    measured, flag = true + 8 * (z == 45) + 1 * (z == 10), np.where(z == 10, -9.99e-29, 0)
    text = cnv({"depSM: Depth [m]": z, "svCM: Sound Velocity [Chen-Millero, m/s]": measured, "flag: ": flag})
    depth, speed, warnings = read(saved(tmp_path, text))
    kept = ~np.isin(z, [10, 45])
    np.testing.assert_array_equal([depth, speed], [z[kept], true[kept]])
    assert "spikes left out: 1" in warnings


@pytest.mark.parametrize(("written", "latitude"), [("70 30.00 S", -70.5), ("00 00.00 N", 0)])
def test_pressure_becomes_depth_at_the_headers_latitude(tmp_path, written, latitude):
    columns = {"prDM: Pressure, Digiquartz [db]": [0, 2000], "svCM: Sound Velocity [m/s]": [1500, 1490]}
    depth, _, _ = read(saved(tmp_path, cnv(columns, written)))
    assert depth[-1] == pytest.approx(saunders(2000, latitude), abs=0.5)


@pytest.mark.parametrize(
    "text",
    [
        "depth,speed\n0,1520.5\n10,1518\n25.5,1501.25\n60,1490\n",
        "Station 4\n\nSOUND SPEED (m/s);Depth (m)\n1490;60\n1520,5;0\n1501,25;25,5\n\n1518;10\n",
        "z\tc\n0\t1520.5\n-10\t1518\n-25.5\t1501.25\n-60\t1490\n",
        "60 1490\n25.5 1501.25\n10 1518\n0 1520.5\n",
        "1520.5,0\n1518,10\n1501.25,25.5\n1490,60\n",
        "depth_km,Sound velocity [km/s]\n0,1.5205\n0.01,1.518\n0.0255,1.50125\n0.06,1.49\n",
        "depth,sv\n0,1520.5\n5,-999\n10,1518\n10,1518\n20,\n25.5,1501.25\n40,NaN\n60,1490\n",
    ],
)
def test_a_table_gives_the_same_profile_however_it_was_saved(tmp_path, text):
    np.testing.assert_allclose(read(saved(tmp_path, text))[:2], list(TABLE.values()), rtol=1e-12)


@pytest.mark.parametrize("unit", ["Meters per Second", "metres/sec", "m s^-1", "m s⁻¹", "ms-1", "m.s-1"])
def test_a_unit_may_be_spelled_out(tmp_path, unit):
    _, speed, _ = read(saved(tmp_path, f"Depth (Meter),Sound velocity ({unit})\n0,1520\n50,1500\n"))
    assert speed.tolist() == [1520, 1500]


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("Salinity (Practical Salinity Scale)", 35),
        ("CTDSAL", 35),
        # By definition, water of salinity 35 at 15 °C conducts 42.914 mS/cm.
        ("Conductivity (MicroSiemens per Centimeter)", 42914),
        ("Conductivity (µS/cm)", 42914),
        ("Conductivity (S m-1)", 4.2914),
    ],
)
def test_salinity_may_be_given_in_many_ways(tmp_path, heading, value):
    depth, speed, _ = read(saved(tmp_path, f"depth,temp,{heading}\n0,15,{value}\n2,15,{value}\n"))
    np.testing.assert_allclose(speed, mackenzie(15, 35, depth), atol=0.1)


def test_sea_pressure_is_preferred_to_a_pressure_that_includes_the_air(tmp_path):
    depth, _, _ = read(saved(tmp_path, "Pressure,Sea pressure,Speed of sound\n10.1,0,1520\n60.1,50,1500\n"))
    np.testing.assert_allclose(depth, [0, saunders(50, 45)], atol=0.05)


@pytest.mark.parametrize(
    ("header", "bottom"),
    [
        ("Depth (dbar),Note,Sound speed", saunders(1000, 45)),
        ("Pressure (m),Note,Sound speed", 1000),
        ("Pressure,Depth,Sound speed", saunders(1000, 45)),
        ("Pressure,D (kg/m3),Sound speed", saunders(1000, 45)),
        ("Depth,P (mg/l),Sound velocity (calc) [m/s]", 1000),
    ],
)
def test_the_unit_tells_pressure_from_depth_and_a_column_that_is_not_needed_is_no_obstacle(
    tmp_path, header, bottom
):
    depth, _, _ = read(saved(tmp_path, f"{header}\n0,1025,1520\n1000,1025,1490\n"))
    assert depth[-1] == pytest.approx(bottom, abs=0.5)


def test_a_pressure_that_seems_to_include_the_air_is_reported(tmp_path):
    _, _, warnings = read(saved(tmp_path, "pressure,speed\n10.1,1520\n60.1,1500\n10.2,1520\n"))
    assert "every depth is 10 m too great" in warnings


def test_c_in_siemens_is_conductivity(tmp_path):
    depth, speed, _ = read(saved(tmp_path, "scan C[S/m] T[degC] P[dbar]\n1 4.2914 15 0\n2 4.2914 15 2\n"))
    np.testing.assert_allclose(speed, mackenzie(15, 35, depth), atol=0.1)


@pytest.mark.parametrize(
    ("above", "columns", "bottom"),
    [
        ("", ["ignore", "depth", "speed"], 100),
        ("depth,level,speed\n", ["ignore", "Depth", "speed"], 100),
        ("Pressure units: dBar\n", ["ignore", "pressure", "speed"], saunders(100, 45)),
        ("n,depth (ft),speed\n", ["ignore", "depth", "speed"], 30.48),
        ("n,depth (mbsl),speed\n", ["ignore", "depth", "speed"], 100),
        ("Nr,Tiefe,Schall\n", ["ignore", "depth (ft)", "speed"], 30.48),
    ],
)
def test_columns_settles_a_table_whatever_stands_above_it(tmp_path, above, columns, bottom):
    depth, _, _ = read(saved(tmp_path, above + "1,0,1520\n2,100,1490\n"), columns=columns)
    assert depth[-1] == pytest.approx(bottom, abs=0.05)


def test_a_misspelt_column_is_refused_with_the_nearest_name(study):
    study.write("cast.txt", "0 1520\n100 1490\n")
    site = "water: {depth: 100, cast: {path: cast.txt, columns: [depht, speed]}}\nbottom: rigid\n"
    with pytest.raises(InputError, match='Did you mean "depth"'):
        uwflow.read(study.write("site.yaml", site), kind="environment")


def test_depths_in_whole_metres_are_no_row_numbers(tmp_path):
    depth, _, _ = read(saved(tmp_path, "1 20.1 35.0 1521\n2 15.3 35.1 1508\n3 9.2 35.2 1488\n"))
    assert depth.tolist() == [1, 2, 3]


def test_depths_that_look_like_speeds_are_told_apart_with_no_header(tmp_path):
    depth, _, _ = read(saved(tmp_path, "0 1520\n1400 1487\n1500 1488\n1600 1490\n"))
    assert depth.tolist() == [0, 1400, 1500, 1600]


def test_rows_that_are_left_out_of_a_table_are_reported(tmp_path):
    _, _, warnings = read(saved(tmp_path, "depth,speed\n0,1520\n5,\n8,-999\n10,1518\n"))
    assert "cast.csv:3: a value is missing" in warnings
    assert "such as -999" in warnings


def test_a_table_in_feet_and_fahrenheit_is_converted(tmp_path):
    file = saved(tmp_path, "Depth (ft),Temperature (°F),Salinity (ppt)\n0,68,35\n1000,50,34\n")
    depth, speed, _ = read(file)
    np.testing.assert_allclose(speed, mackenzie(np.array([20, 10]), np.array([35, 34]), depth), atol=0.3)
    assert describe_profile(read_profile([str(file)]))["bottom"] == 304.8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,20,35\n10,18,35\n", "no header.*`columns`"),
        ("1,0,1520\n2,40,1500\n3,90,1490\n", "which column is the depth"),
        ("1,0.2,1520\n2,0.4,1500\n3,0.9,1490\n", "which column is the depth"),
        ("Druck [dbar],Schall\n0,1520\n40,1500\n", '"dbar" above its rows'),
        ("depth,temp,cond\n0,20,4\n10,18,4\n", "conductivity has no unit"),
        ("20,0,1520\n15,40,1500\n11,90,1490\n", "which column is the depth"),
        ("depth,temperature\n0,20\n10,18\n", "It has: depth, temperature"),
        ("depth,speed\n0,4990\n10,4980\n", "most rows have a speed that water cannot have"),
        ("depth,speed (knots)\n0,2900\n10,2900\n", 'unit "knots"'),
        ("depth,speed\n0,1500\n10,15OO\n", ":3: speed"),
        ("depth,speed\n5,1500\n", "fewer than two depths"),
        ("* Sea-Bird\n# file_type = binary\n*END*\n", "binary"),
        ("* Sea-Bird\n# name 0 = prDM: Pressure [db]\n*END*\n1\n2 3\n", ":5: this scan is not 1 numbers"),
    ],
)
def test_an_unclear_profile_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, text))


def test_a_profile_from_memory_may_run_upward_and_have_holes():
    cast = xr.Dataset({"sound_speed": ("depth", [1490, np.nan, 1500, 1520])}, {"depth": [100, 70, 50, 0]})
    site = apply_cast(uwflow.read("pekeris_environment"), uwflow.read(cast, "profile"), extend="constant")
    assert site["depth"].values.tolist() == [0, 50, 100, 200]
    assert site["sound_speed"].values.tolist() == [1520, 1500, 1490, 1490]
    with pytest.raises(InputError, match="counted down from the surface"):
        uwflow.read(cast.assign_coords(depth=-cast["depth"]), "profile")


def smooth_cnv(steps):
    z = np.cumsum(steps).astype(float)
    return cnv({"depSM: Depth [m]": z, "svCM: Sound Velocity [m/s]": 1500 + z / 8}), z


@settings(max_examples=60)
@given(st.lists(st.integers(1, 40), min_size=2, max_size=30), st.floats(0, 1))
def test_a_written_cast_reads_back_and_a_cut_one_gives_its_start_with_a_warning(tmp_path, steps, share):
    text, z = smooth_cnv(steps)
    np.testing.assert_array_equal(read(saved(tmp_path, text))[:2], [z, 1500 + z / 8])
    with contextlib.suppress(InputError):
        depth, speed, warnings = read(saved(tmp_path, text[: int(share * len(text))], "cut.cnv"))
        np.testing.assert_array_equal([depth, speed], [z[: depth.size], 1500 + z[: depth.size] / 8])
        assert depth.size == z.size or "header says" in warnings


@settings(max_examples=250)
@given(
    st.sampled_from(
        [smooth_cnv([3] * 8)[0], "pressure,temp,sal\n0,20,35\n9,18.5,35\n30,12,34.5\n", "0 1500\n9 1490\n"]
    ),
    st.floats(0, 1),
    st.integers(0, 8),
    st.text("0123456789.,-*#=:[ \neN\0é", max_size=6) | st.sampled_from(["1e308", "nan", "inf"]),
)
def test_a_corrupted_cast_gives_a_possible_profile_or_an_error(tmp_path, text, share, length, junk):
    start = int(share * len(text))
    with contextlib.suppress(InputError):
        depth, speed, _ = read(saved(tmp_path, text[:start] + junk + text[start + length :]))
        assert np.all(np.diff(depth) > 0)
        assert np.all((speed > 1300) & (speed < 1800))
