"""The YAML form of an environment, and the dataset that every form becomes."""

import contextlib
import json

import fsspec
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from uwflow.errors import InputError, UwflowWarning, collect_warnings
from uwflow.formats.ocean.environment import is_environment, read_environment
from uwflow.graph.stages.kind_spec import Source
from uwflow.kinds.environment import conform_environment, describe_environment, to_environment
from uwflow.ocean.environment import HalfSpace
from uwflow.ocean.field import pressure_field
from uwflow.ocean.loss import FrancoisGarrison
from uwflow.ocean.modes import solve_modes

SITE = """water:
  depth: 100
  sound_speed: {0: 1520, 30: 1500, 100: 1495}
layers:
  - {thickness: 20, sound_speed: [1550, 1600], density: 1700, loss: 0.2}
bottom: {sound_speed: 1800, density: 2000, loss: 0.3}
"""
PROFILE = "sound_speed: {0: 1520, 30: 1500, 100: 1495}"


def read(folder, text):
    (folder / "site.yaml").write_text(text, "utf-8")
    result = read_environment([str(folder / "site.yaml")])
    return result.dataset if isinstance(result, Source) else result


def test_a_site_reads_as_it_is_written(tmp_path):
    dataset = read(tmp_path, SITE + "absorption: {temperature: 12}\nphase_speeds: [0, 1700]\n")
    site = to_environment(dataset)
    assert dataset["depth"].values.tolist() == [0, 30, 100, 100, 120]
    assert dataset["sound_speed"].values.tolist() == [1520, 1500, 1495, 1550, 1600]
    assert (site.bottom, site.absorption) == (HalfSpace(1800, 2000, 0.3), FrancoisGarrison(12, 35, 8, 50))
    assert (describe_environment(dataset)["water_depth"], site.phase_speeds) == (100, (0, 1700))
    assert is_environment(str(tmp_path / "site.yaml"))


def test_the_swellex96_cast_over_its_seabed_gives_krakens_field(tmp_path, shared_data):
    text = f"""
    water: {{depth: 216.5, cast: {shared_data}/field_files/ctd/i9605.prn, extend: constant}}
    layers:
      - {{thickness: 23.5, sound_speed: [1572.3, 1593], density: 1760, loss: 0.2}}
      - {{thickness: 800, sound_speed: [1881, 3245], density: 2060, loss: 0.06}}
    bottom: {{sound_speed: 5200, density: 2660, loss: 0.02}}
    loss_unit: dB/(m kHz)
    """
    kraken = np.load(shared_data / "kraken_reference/swellex96_109Hz.npz")
    modes = solve_modes(to_environment(read(tmp_path, text)), 109)
    field = pressure_field(modes, kraken["z_source"], kraken["range_m"], kraken["z_receiver"])
    assert np.linalg.norm(field - kraken["p"]) < 1e-4 * np.linalg.norm(kraken["p"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("{0: 1520, 30: 1500, 100: 1495}", "[[100, 1495], [0, 1520], [30, 1500]]"),
        ("[1550, 1600]", "{0: 1550, 20: 1600}"),
        ("layers:", "  extend: Constant\nsurface: VACUUM\ninterpolation: Linear\nlayers:"),
        ("density: 1700", "Density: 1.7"),
        ("sound_speed: 1800", "Sound speed: 1.8e3"),
        ("layers:", "version: 1\nloss_unit: dB/λ\nabsorption: none\nlayers:"),
    ],
)
def test_other_spellings_give_the_same_environment(tmp_path, old, new):
    xr.testing.assert_identical(read(tmp_path, SITE.replace(old, new)), read(tmp_path, SITE))


def test_a_cast_is_found_beside_the_file_and_counts_as_a_source():
    memory = fsspec.filesystem("memory")
    memory.pipe("/trial/sites/site.yaml", SITE.replace(PROFILE, "cast: ../ctd/a.csv").encode())
    memory.pipe("/trial/ctd/a.csv", b"depth,speed\n2,1510\n50,1500\n150,1490\n")
    source = read_environment(["memory://trial/sites/site.yaml"])
    memory.rm("/trial", recursive=True)
    assert source.files == ("memory://trial/sites/site.yaml", "memory://trial/ctd/a.csv")
    water = to_environment(source.dataset).layers[0]
    assert (water.depth.tolist(), water.speed.tolist()) == ([0, 2, 50, 100], [1510, 1510, 1500, 1495])


def test_an_unclear_cast_is_settled_beside_its_path(tmp_path):
    (tmp_path / "a.txt").write_text("depth\tspeed\n0\t1,520\n100\t1,490\n")
    with pytest.raises(InputError, match=r"site.yaml:3: .*a.txt:2: .*decimal .* beside its path"):
        read(tmp_path, SITE.replace(PROFILE, "cast: a.txt"))
    settled = read(tmp_path, SITE.replace(PROFILE, 'cast: {path: a.txt, decimal: "."}'))
    assert settled["sound_speed"].values[:2].tolist() == [1520, 1490]


def test_a_cast_that_stops_short_is_continued_with_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("0,20,35\n60,10,35\n")
    text = SITE.replace(PROFILE, "cast: {path: a.csv, columns: [depth, temperature, salinity]}")
    with pytest.warns(UwflowWarning, match="site.yaml:3: .*a.csv covers 0 to 60 m of 100 m"):
        speed = to_environment(read(tmp_path, text)).layers[0].speed
    # Mackenzie's formula rises by 0.0163 m/s a metre.
    assert speed[-1] - speed[-2] == pytest.approx(40 * 0.0163, abs=0.02)


def test_sea_bird_casts_that_miss_much_of_the_water_are_reported(tmp_path, shared_data):
    site = "water: {{depth: 500, cast: {}}}\nbottom: rigid\n".format
    with collect_warnings() as warnings:
        read(tmp_path, site(shared_data / "field_files/ctd/dPIRX003.cnv"))
        with pytest.raises(InputError, match=r"covers .* to [12][.\d]* m of 500 m"):
            read(tmp_path, site(shared_data / "field_files/ctd/PIRA001.cnv"))
    assert any("covers 161 to" in each and "holds up to the surface" in each for each in warnings)


def test_a_cast_given_as_the_environment_is_shown_the_way(tmp_path):
    (tmp_path / "a.csv").write_text("depth,speed\n0,1510\n50,1500\n")
    with pytest.raises(InputError, match=r"nothing of the seabed(.|\n)*cast: a.csv"):
        read_environment([str(tmp_path / "a.csv")])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("thickness", "thicknes", ':5: a layer has no "thicknes". Did you mean "thickness"'),
        ("  depth: 100\n", "", ':2: water needs "depth"'),
        ("depth: 100", "depth: 100 m", ":2: depth: .*number"),
        ("depth: 100", "depth: true", ":2: depth: .*number"),
        ("30: 1500", "30: 1500,5", ":3: .*decimal point"),
        ("loss: 0.3", "shear_speed: 400", ":6: shear_speed is not modelled"),
        ("sound_speed: 1800", "sound_speed: 1.8", ":6: A sound speed of 1.8 m/s"),
        ("[1550, 1600]", "{100: 1550, 120: 1600}", ":5: depths in a layer run from 0"),
        (PROFILE, "cast: missing.cnv", ":3: .*missing.cnv cannot be read"),
        (PROFILE, f"{PROFILE}\n  cast: a.cnv", ":2: water needs either"),
        ("layers:", "loss_unit: dB\nlayers:", ':4: unknown loss_unit "dB"'),
        ("layers:", "version: 2\nlayers:", ":4: version 2 is newer"),
    ],
)
def test_a_mistake_is_refused_at_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"site.yaml{message}"):
        read(tmp_path, SITE.replace(old, new))


speeds, losses = st.floats(1400, 5000), st.floats(0, 2)


@settings(max_examples=50)
@given(
    st.floats(1, 6000), speeds, st.lists(st.tuples(st.floats(0.01, 900), speeds, speeds, losses), max_size=4)
)
def test_a_written_site_reads_back(tmp_path, depth, speed, seabed):
    layers = [{"thickness": h, "sound_speed": [a, b], "density": 1800, "loss": c} for h, a, b, c in seabed]
    text = json.dumps({"water": {"depth": depth, "sound_speed": speed}, "layers": layers, "bottom": "rigid"})
    site = to_environment(read(tmp_path, text))
    assert (site.water_depth, site.layers[0].speed.tolist()) == (depth, [speed, speed])
    found = [(np.ptp(layer.depth), *layer.speed, layer.loss[0]) for layer in site.layers[1:]]
    np.testing.assert_allclose(found, seabed, rtol=1e-9)


def test_a_site_cut_anywhere_is_refused(tmp_path):
    for length in range(len(SITE) - 1):
        with pytest.raises(InputError, match=r"site\.yaml"):
            read(tmp_path, SITE[:length])


@settings(max_examples=300)
@given(
    st.integers(0, len(SITE)),
    st.integers(0, 8),
    st.text("0123456789.,-:{}[]&*! \nea\0é", max_size=5) | st.sampled_from([".inf", ".nan", "1e308", "null"]),
)
def test_a_corrupted_site_gives_finite_values_or_an_error(tmp_path, start, length, junk):
    with contextlib.suppress(InputError), collect_warnings():
        dataset = read(tmp_path, SITE[:start] + junk + SITE[start + length :])
        assert np.isfinite(dataset["sound_speed"]).all()
        assert json.dumps(describe_environment(dataset), allow_nan=False)


def test_an_environment_survives_netcdf(tmp_path):
    dataset = read(tmp_path, SITE + "absorption: {temperature: 12}\n")
    dataset.to_netcdf(tmp_path / "site.nc", engine="h5netcdf")
    xr.testing.assert_identical(
        conform_environment(xr.load_dataset(tmp_path / "site.nc", engine="h5netcdf")), dataset
    )


def test_a_dataset_made_by_hand_needs_only_the_speeds_and_the_bottom():
    made = xr.Dataset({"sound_speed": ("depth", [1500, 1490])}, {"depth": [0, 80]})
    with pytest.raises(InputError, match="lacks bottom_sound_speed"):
        conform_environment(made)
    site = to_environment(conform_environment(made.assign(bottom_sound_speed=1700, bottom_density=1800)))
    assert (site.water_depth, site.layers[0].density, site.bottom) == (80, 1000, HalfSpace(1700, 1800))


def test_a_quoted_file_name_keeps_its_no_break_space(tmp_path):
    (tmp_path / "cast\xa01.csv").write_text("depth,sound speed\n0,1510\n100,1490\n")
    text = 'water:\n~~depth:~100\n~~cast: "cast~1.csv"\nbottom: {sound_speed: 1700, density: 1800, loss: 0.5}'
    (tmp_path / "site.yaml").write_bytes(text.replace("~", "\xa0").encode())
    speeds = read_environment([str(tmp_path / "site.yaml")]).dataset["sound_speed"]
    assert speeds.values[[0, -1]].tolist() == [1510, 1490]
