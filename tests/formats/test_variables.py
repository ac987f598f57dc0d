"""Every kind from MATLAB and NetCDF files, and the option `variables`."""

import contextlib

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import uwflow
from uwflow import InputError, UwflowWarning

pytestmark = pytest.mark.filterwarnings("error::uwflow.UwflowWarning")

Z, C = np.array([0.0, 50, 100]), np.array([1520.0, 1495, 1490])
TIMES = np.datetime64("2021-06-13T15:04:05", "ns") + np.arange(3) * np.timedelta64(10, "s")
# MATLAB's datenum(2021, 6, 13) is 738320.
DATENUMS = 738320 + (15 * 3600 + 4 * 60 + 5 + 10 * np.arange(3)) / 86400
GRID = np.arange(10.0, 16).reshape(2, 3)
SPECTRUM = np.arange(12).reshape(4, 3) + 1j

# For each: the kind, what the file holds, the option, and what must come of it.
CASES = {
    "array": ("array", {"depth": Z, "fs": 1e3}, None, {"z": -Z}),
    "array in a struct": (
        "array",
        {"vla": {"d": Z}, "x0": 2.0},
        {"depth": "vla.d", "x": "x0"},
        {"z": -Z, "x": [2] * 3},
    ),
    "profile": ("profile", {"z": Z, "c": C, "t": np.arange(9.0)}, None, {"depth": Z, "sound_speed": C}),
    "array at one place": ("array", {"x": 5.0, "depth": Z}, None, {"x": [5] * 3, "z": -Z}),
    "array beside another z": ("array", {"rd": Z, "z": C}, {"depth": "rd"}, {"z": -Z}),
    "pulses by datenum": ("pulse_times", {"start": DATENUMS, "stop": DATENUMS}, None, {"time": TIMES}),
    "profile of two": ("profile", {"z": Z, "c": C, "C": C + 1}, {"sound_speed": "C"}, {"sound_speed": C + 1}),
    "profile in a matrix": (
        "profile",
        {"ssp": np.c_[Z, C]},
        {"depth": "ssp(:,1)", "sound_speed": "ssp(:,2)"},
        {"depth": Z, "sound_speed": C},
    ),
    "ship": ("ship", {"tt": DATENUMS, "lat": Z / 1e5 + 5, "lon": [7.0] * 3}, {"time": "tt"}, {"time": TIMES}),
    "velocity": (
        "velocity",
        {"time": DATENUMS, "u": Z / 100, "v": -Z / 100},
        None,
        {"east": Z / 100, "time": TIMES},
    ),
    "pulse times": ("pulse_times", {"picks": Z}, {"seconds": "picks"}, {"seconds": Z}),
    "arrivals": (
        "arrivals",
        {"ping": [0] * 3, "channel": [0, 1, 2], "tau": C / 1e4} | dict.fromkeys("xyz", np.ones(3)),
        {"delay": "tau"},
        {"delay": C / 1e4},
    ),
    "table": ("table", {"a": Z, "b": C, "fs": 1e3}, None, {"a": Z, "b": C, "row": range(3)}),
    "radial": (
        "bathymetry",
        {"r": Z * 10, "h": Z + 5},
        {"range": "r", "depth": "h"},
        {"range": Z * 10, "depth": Z + 5},
    ),
    "chart": (
        "bathymetry",
        {"lat": [5.0, 6], "lon": [1.0, 2, 3], "H": GRID},
        {"depth": "H"},
        {"depth": GRID},
    ),
    "casts": (
        "casts",
        {"z": Z, "cs": np.c_[C, C + 1]},
        {"depth": "z", "sound_speed": "cs"},
        {"sound_speed": [C, C + 1]},
    ),
    "spectra": (
        "spectra",
        {"f": Z + 50, "X": SPECTRUM.T},
        {"frequency": "f", "spectrum": "X"},
        {"spectrum": [SPECTRUM], "frequency": Z + 50},
    ),
    "environment": (
        "environment",
        {"z": Z, "c": C, "cb": 1700.0, "bottom_density": 1800.0},
        {"depth": "z", "sound_speed": "c", "bottom_sound_speed": "cb"},
        {"sound_speed": C, "bottom_sound_speed": 1700},
    ),
    "recording": ("recording", {"y": GRID, "Fs": 8e3}, None, {"pressure": GRID.T, "sample_rate": 8e3}),
    "recording of integers": (
        "recording",
        {"t": Z, "raw": np.int16([0, 2**14, -(2**15)]), "hertz": 500},
        {"pressure": "raw", "sample_rate": "hertz"},
        {"pressure": [[0], [0.5], [-1]], "sample_rate": 500},
    ),
    "any": ("any", {"a": Z}, {"level": "a"}, {"level": Z}),
}


def read(file, kind, variables=None):
    return uwflow.read(file, kind, **{"variables": variables} if variables else {})


def assert_holds(dataset, expected):
    for name, values in expected.items():
        np.testing.assert_array_equal(dataset[name], values)


@pytest.mark.parametrize("case", CASES)
def test_every_kind_is_read_from_matlab(tmp_path, case):
    kind, held, variables, expected = CASES[case]
    savemat(tmp_path / "data.mat", held)
    assert_holds(read(tmp_path / "data.mat", kind, variables), expected)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_a_netcdf_cast_under_other_names_is_converted_by_its_units(tmp_path, engine):
    cast = {
        "DEP": (("cast", "level"), [Z], {"units": "ft"}),
        "VEL": (("cast", "level"), [C / 1e3], {"units": "km/s"}),
    }
    xr.Dataset(cast).to_netcdf(file := tmp_path / "cast.nc", engine=engine)
    with pytest.raises(InputError, match="option `variables`"):
        read(file, "profile")
    profile = read(file, "profile", {"depth": "DEP", "sound_speed": "VEL"})
    np.testing.assert_allclose([profile["depth"], profile["sound_speed"]], [Z * 0.3048, C])


def test_a_netcdf_files_own_dimensions_say_which_axis_is_which(tmp_path):
    speeds = C + np.arange(3)[:, None]
    xr.Dataset({"c": (("level", "drop"), speeds.T), "z": ("level", Z)}).to_netcdf(tmp_path / "casts.nc")
    assert_holds(
        read(tmp_path / "casts.nc", "casts", {"depth": "z", "sound_speed": "c"}), {"sound_speed": speeds}
    )


def test_a_square_matrix_of_matlab_is_read_in_the_kinds_order_with_a_warning(tmp_path):
    savemat(tmp_path / "chart.mat", {"lat": [5.0, 6], "lon": [1.0, 2], "depth": GRID[:, :2]})
    with pytest.warns(UwflowWarning, match="read as latitude, longitude, in that order"):
        assert_holds(read(tmp_path / "chart.mat", "bathymetry"), {"depth": GRID[:, :2]})


@pytest.mark.parametrize("ending", ["mat", "nc"])
def test_files_of_sound_make_a_deployment_with_every_option(study, ending):
    sound = np.random.default_rng(0).normal(size=(2, 4000)).astype(np.float32)
    for second in range(4):
        file, part = f"site_20210613T15040{second}Z.{ending}", sound[:, second * 1000 :][:, :1000]
        savemat(file, {"p": part}) if ending == "mat" else xr.Dataset({"p": (("h", "n"), part)}).to_netcdf(
            file
        )
    options = {"variables": {"pressure": "p"}, "sensitivity": -120}
    with pytest.raises(InputError, match="has no sample rate"):
        uwflow.read(".", "recording", **options)
    recording = uwflow.read(f"*.{ending}", "recording", sample_rate=1000, **options)
    assert_holds(recording, {"pressure": sound.T, "segment_time": [np.datetime64("2021-06-13T15:04:00")]})
    assert_holds(recording.isel(sample=slice(990, 1010)), {"pressure": sound.T[990:1010]})
    assert recording["pressure"].units == "Pa"


def test_matlab_files_serve_as_a_set_of_casts_and_in_an_environment(study):
    for number in range(2):
        savemat(f"cast{number}.mat", {"ssp": np.c_[Z, C + number]})
    names = {"depth": "ssp(:,1)", "speed": "ssp(:,2)"}
    assert_holds(read("cast*.mat", "casts", names), {"sound_speed": [C, C + 1], "cast": ["cast0", "cast1"]})
    water = f"{{depth: 100, cast: {{path: cast1.mat, variables: {names}}}}}"
    study.write("site.yaml", f"water: {water}\nbottom: {{sound_speed: 1700, density: 1800}}")
    assert_holds(uwflow.read("site.yaml"), {"sound_speed": C + 1})


@pytest.mark.parametrize("kind", ["profile", "casts", "array"])
@pytest.mark.parametrize(("unit", "metres"), [("ft", 0.3048), ("dbar", 0.9917)])
def test_a_netcdf_file_under_the_kinds_own_names_is_converted_too(tmp_path, kind, unit, metres):
    dims = ["channel"] if kind == "array" else ["cast", "depth"] if kind == "casts" else ["depth"]
    speeds = dims, C.reshape([1] * (len(dims) - 1) + [3]) / 1e3, {"units": "km/s"}
    xr.Dataset({"sound_speed": speeds, "depth": (dims[-1], Z, {"units": unit})}).to_netcdf(tmp_path / "a.nc")
    dataset = read(tmp_path / "a.nc", kind)
    np.testing.assert_allclose(-dataset["z"] if kind == "array" else dataset["depth"], Z * metres, rtol=1e-3)
    np.testing.assert_allclose(dataset["sound_speed"].squeeze(), C / (1e3 if kind == "array" else 1))


def test_netcdf_keeps_its_own_clock(tmp_path):
    held = {"p": ("t", Z), "lat": ("t", Z / 1e5 + 5), "lon": ("t", [7.0] * 3), "fs": 100}
    xr.Dataset(held, {"t": TIMES}).to_netcdf(file := tmp_path / "a.nc")
    assert_holds(uwflow.read(file, "ship", variables={"time": "t"}, timezone="Europe/Oslo"), {"time": TIMES})
    assert_holds(read(file, "recording", {"pressure": "p"}), {"segment_time": TIMES[:1]})


def test_a_vector_of_another_length_is_not_left_out_in_silence(tmp_path):
    savemat(tmp_path / "array.mat", {"depth": Z, "y": Z, "x": np.arange(4.0)})
    with pytest.warns(UwflowWarning, match="were left out: x"):
        read(tmp_path / "array.mat", "array")


def test_a_series_that_is_renamed_runs_in_a_graph(study):
    for day in range(2):
        time = TIMES + np.timedelta64(day, "D")
        xr.Dataset({"SPL": ("t", C + day)}, {"t": time}).to_netcdf(f"day{day}.nc")
    entry = "{path: day*.nc, variables: {level: SPL, time: t}}"
    study.write("data_catalog.yaml", f"version: 1\ndatasets: {{levels: {entry}}}")
    study.graph("inputs: {data: any}\nnodes: {}\noutputs: {data: data}")
    level = study.run(inputs={"data": "levels"}).outputs["data"]["level"]
    assert (level.dims, level.values.tolist()) == (("time",), [*C, *C + 1])


def test_a_table_of_text_takes_its_own_headings(tmp_path):
    (file := tmp_path / "array.csv").write_text("Kanal;Tiefe (ft);z\n0;10;1\n1;20;2\n")
    array = read(file, "array", {"channel": "Kanal", "depth": "Tiefe", "x": "z"})
    assert_holds(array, {"z": [-3.048, -6.096], "x": [1, 2]})


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (None, "Its columns are: dep.* `variables: "),
        ({"depth": "deeps"}, 'no variable "deeps". Did you mean "deps"'),
        ({"dept": "deps"}, 'has no "dept". Did you mean "depth"'),
        ({"depth": "grid"}, r'"grid" is not a vector.*"name\(:,1\)"'),
        ({"depth": "grid(:,4)"}, r"has the shape \(2, 3\)"),
        ({"depth": "deps", "x": "grid(:,1)"}, "not a vector as long as the others"),
    ],
)
def test_a_name_that_does_not_fit_is_refused(tmp_path, variables, message):
    savemat(tmp_path / "array.mat", {"deps": Z, "grid": GRID})
    with pytest.raises(InputError, match=message):
        read(tmp_path / "array.mat", "array", variables)


@settings(max_examples=60)
@given(st.integers(0, 999), st.sampled_from(["mat", "nc"]), st.floats(0, 1), st.sampled_from([1, 10**6]))
def test_an_array_reads_back_and_a_damaged_file_is_right_or_refused(tmp_path, seed, ending, share, lost):
    depths, file = np.random.default_rng(seed).uniform(1, 99, 8), tmp_path / f"array.{ending}"
    if ending == "mat":
        savemat(file, {"d": depths}, do_compression=True)
    else:
        xr.Dataset({"d": ("n", depths)}).to_netcdf(
            file, engine="h5netcdf", encoding={"d": {"fletcher32": True}}
        )
    assert_holds(read(file, "array", {"depth": "d"}), {"z": -depths})
    content = file.read_bytes()
    start = int(share * len(content))
    file.write_bytes(content[:start] + b"\xff" + content[start + lost :])
    with contextlib.suppress(InputError):
        assert_holds(read(file, "array", {"depth": "d"}), {"z": -depths})
