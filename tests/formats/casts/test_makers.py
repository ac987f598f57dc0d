"""Each maker's format: written and read again, cut, corrupted, and in the samples that once failed."""

import contextlib
import json
import sqlite3

import numpy as np
import pytest
import xarray as xr

import uwflow
from tests.formats.casts import cast_files as files
from tests.formats.casts.cast_files import LATITUDE, mackenzie, read, saunders, saved, water
from uwflow.errors import InputError, UwflowWarning, collect_warnings
from uwflow.formats.casts.makers.argo import is_argo
from uwflow.formats.casts.profile import is_profile
from uwflow.formats.casts.sets import read_casts

every_writer = pytest.mark.parametrize("write", files.WRITERS, ids=lambda write: write.__name__)


def water_for(write, seed):
    return water(seed, 45 if write in files.WITH_NO_LATITUDE else LATITUDE)


def assert_same(depth, speed, w, kept=slice(None)):
    np.testing.assert_allclose(depth, w.z[kept], atol=0.25)
    np.testing.assert_allclose(speed, w.c[kept], atol=0.35)


def assert_among(depth, speed, w):
    """With a line of the header lost, the default latitude or a second column of speeds may stand in."""
    nearest = np.abs(depth[:, None] - w.z).argmin(axis=1)
    np.testing.assert_allclose(depth, w.z[nearest], atol=0.2, rtol=0.003)
    assert np.allclose(speed, w.c[nearest], atol=0.35) or np.allclose(speed, w.c[nearest] + 1, atol=0.01)


@every_writer
def test_a_written_cast_is_recognised_by_its_content_and_reads_back(tmp_path, write):
    for seed in range(3):
        w = water_for(write, seed)
        (file := tmp_path / "cast.dat").write_text(write(w), "cp1252", newline="\r\n")
        depth, speed, warnings = read(file)
        assert_same(depth, speed, w)
        assert is_profile(str(file))
        assert not warnings or "one standard atmosphere" in warnings


@every_writer
def test_a_cut_cast_gives_its_whole_rows_or_an_error(tmp_path, write):
    w = water_for(write, 3)
    text = write(w)
    last_row = text.removesuffix("A closing remark\n").removesuffix("END_DATA\n")
    anywhere = np.random.default_rng(3).integers(0, len(text), 8)
    for length in [*anywhere, *range(len(last_row) - 12, len(last_row))]:
        with contextlib.suppress(InputError):
            assert_among(*read(saved(tmp_path, text[:length], "cut.dat"))[:2], w)


@every_writer
def test_a_corrupted_cast_gives_true_rows_and_a_word_on_the_rest_or_an_error(tmp_path, write):
    w, random = water_for(write, 4), np.random.default_rng(4)
    text = write(w)
    for start in random.integers(0, len(text), 20):
        junk = ("x", "\0", "é?", "#", '"', "x\nx", "x,x\tx x")[random.integers(7)]
        with contextlib.suppress(InputError):
            depth, speed, warnings = read(saved(tmp_path, text[:start] + junk + text[start + 1 :], "bad.dat"))
            assert_among(depth, speed, w)
            assert depth.size == w.z.size or warnings


def test_show_an_environment_and_a_set_of_casts_take_every_format(study, command):
    for write in files.WRITERS:
        study.write(f"casts/{write.__name__}.txt", write(water_for(write, 5)))
    for name in "edf_dashed", "minictd", "vp2", "seacast", "ruskin", "uctd", "whp_bottles":
        assert json.loads(command("show", f"casts/{name}.txt", "--json").out)["kind"] == "profile"
    with collect_warnings():
        casts = uwflow.read("casts/*.txt", kind="casts")["sound_speed"].interp(depth=water(5).z[1:-1])
    np.testing.assert_allclose(casts, np.tile(water(5).c[1:-1], (len(files.WRITERS), 1)), atol=0.4)
    site = "water: {depth: 300, extend: constant, cast: casts/uctd.txt}\nbottom: rigid\n"
    speeds = uwflow.read(study.write("site.yaml", site), kind="environment")["sound_speed"]
    assert speeds.values[0] == pytest.approx(water(5).c[0], abs=0.35)


@pytest.mark.parametrize(
    ("sample", "bottom"),
    [
        ("aml_columns_line/log.aml", 40),
        ("asvp/20210321_120000.asvp", 40),
        ("edf_dashed_header/T5_00001.EDF", 400),
        ("edf_fields/T7_00001.edf", 400),
        ("speed_marked_calc/cast.txt", 40),
        ("tob_row_number_as_depth/cast.TOB", 19.84),
        ("valeport_midas/FILE1.000", 39.67),
        ("valeport_minisvp/V000002.TXT", 39.67),
        ("valeport_vp2_units_row/VL_10001.vp2", 40),
    ],
)
def test_a_hard_sample_runs_from_1515_to_1495(shared_data, command, sample, bottom):
    file = shared_data / "hard_files" / sample
    depth, speed, warnings = read(file)
    np.testing.assert_allclose(depth[[0, -1]], [0, bottom], atol=0.01)
    np.testing.assert_allclose(speed, 1515 - 20 * depth / bottom, atol=0.01)
    assert not warnings
    assert json.loads(command("show", str(file), "--json").out)["kind"] == "profile"


@pytest.mark.parametrize(
    ("sample", "bottom"), [("cnv_old_names/old.cnv", 40), ("uctd_c_is_conductivity/down.asc", 39.67)]
)
def test_a_hard_sample_gives_the_speeds_of_its_temperatures(shared_data, sample, bottom):
    depth, speed, warnings = read(shared_data / "hard_files" / sample)
    np.testing.assert_allclose(depth[[0, -1]], [0, bottom], atol=0.01)
    # The UCTD's conductivities are those of a salinity from 34.9 to 35.1.
    np.testing.assert_allclose(speed, mackenzie(18 - 6.3 * depth / bottom, 35, depth), atol=0.3)
    assert not warnings


def test_the_hard_argo_sample_gives_the_speeds_of_its_own_variables(shared_data):
    file = shared_data / "hard_files/argo_netcdf/D0000001_001.nc"
    profile, levels = uwflow.read(str(file), kind="profile"), xr.load_dataset(file).squeeze()
    depth = saunders(np.linspace(0, 400, 41), float(levels["LATITUDE"]))
    np.testing.assert_allclose(profile["depth"], depth, atol=0.2)
    np.testing.assert_allclose(
        profile["sound_speed"], mackenzie(levels["TEMP"], levels["PSAL"], depth), atol=0.3
    )


def test_the_hard_sites_take_their_casts_whole(shared_data):
    def speeds(folder):
        return uwflow.read(str(shared_data / "hard_files" / folder / "site.yaml"))["sound_speed"].values

    assert speeds("tob_row_number_as_depth").min() == 1495
    assert speeds("cnv_pause_loses_top")[0] == 1514.5


def test_a_garbled_line_is_left_out_by_its_number(tmp_path):
    lines = files.seacast(w := water(6)).split("\n")
    lines[10] = lines[10][:-3] + "-13,11:10:03.65,1540.582"
    depth, speed, warnings = read(saved(tmp_path, "\n".join(lines)))
    assert_same(depth, speed, w, np.arange(20) != 2)
    assert "cast.csv:11: this scan is not 5 numbers" in warnings


def test_a_valeport_with_no_tare_has_the_atmosphere_taken_off(tmp_path):
    w = water(7)
    text = files.mini("RapidSV", "dBar", tare=0) + files.rows("{:.3f}\t{:.3f}", w.p + 10.1325, w.c)
    depth, speed, warnings = read(saved(tmp_path, text))
    assert_same(depth, speed, w)
    assert "one standard atmosphere was subtracted" in warnings


def test_an_xctds_dropouts_are_left_out(tmp_path):
    w = water(8)
    w.s[-1], w.k[-2], w.c[-2:] = 0, 0, 1448
    assert_same(*read(saved(tmp_path, files.edf_xctd_fields(w)))[:2], w, slice(-2))


def test_kongsbergs_padding_is_left_out_with_a_warning(tmp_path):
    text = files.asvp(w := water(9)).replace("0020 )", "0021 )") + "12000.00 1675.82\n"
    depth, speed, warnings = read(saved(tmp_path, text))
    assert_same(depth, speed, w)
    assert "12,000 m is Kongsberg's padding" in warnings


def test_woce_flags_reject_their_rows(tmp_path):
    w = water(10)
    w.t[3] = -999
    lines = files.whp_ctd(w).split("\n")
    lines[12] = lines[12][:-1] + "4"
    depth, speed, warnings = read(saved(tmp_path, "\n".join(lines)))
    assert_same(depth, speed, w, ~np.isin(np.arange(20), [3, 5]))
    assert "quality flag or a value of -999: 2" in warnings


def test_each_station_of_a_bottle_file_is_a_cast(study):
    file = study.write("cruise_hy1.csv", files.whp_bottles(water(1), water(2), water(3, count=1)))
    with pytest.warns(UwflowWarning, match='cast "3A 1" .* was left out'):
        assert list(uwflow.read(file, kind="casts")["cast"].values) == ["1A 1", "2A 1"]
    depth, speed, warnings = read(file)
    assert_same(depth, speed, water(1))
    assert "holds 3 casts, and only the first" in warnings


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize("mode", "RAD")
def test_argos_mode_chooses_the_values_and_flags_of_the_primary_profile(tmp_path, engine, mode):
    file = files.argo(tmp_path / "float.nc", [water(1), water(2)], mode + "R", [7, 7], engine, bad_level=4)
    depth, speed, warnings = read(file)
    assert_same(depth, speed, water(1), np.arange(20) != 4)
    assert warnings.endswith("levels left out for a quality flag of 3 or 4: 1.")


def test_each_cycle_of_an_argo_float_is_a_cast(tmp_path):
    file = files.argo(tmp_path / "float_prof.nc", [water(1), water(2), water(3)], "DDR", [7, 7, 8])
    casts = uwflow.read(str(file), kind="casts")["sound_speed"]
    assert list(casts["cast"].values) == ["7", "8"]
    np.testing.assert_allclose(
        casts.sel(cast="8").interp(depth=water(3).z[1:-1]), water(3).c[1:-1], atol=0.35
    )


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_other_netcdf_is_not_taken_for_argo(tmp_path, engine):
    xr.Dataset({"sound_speed": ("N_LEVELS", [1500.0, 1490])}).to_netcdf(tmp_path / "own.nc", engine=engine)
    assert not is_argo(str(tmp_path / "own.nc"))
    (tmp_path / "own.nc").write_bytes((tmp_path / "own.nc").read_bytes()[:60])
    assert not is_argo(str(tmp_path / "own.nc"))


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_a_cut_argo_file_is_an_error(tmp_path, engine):
    content = files.argo(tmp_path / "float.nc", [water(1)], "D", [7], engine).read_bytes()
    for length in np.random.default_rng(1).integers(0, len(content) - 8, 15):
        (tmp_path / "cut.nc").write_bytes(content[:length])
        with pytest.raises(InputError, match=r"cut\.nc"):
            read(tmp_path / "cut.nc")


def test_an_argo_file_with_a_corrupted_header_gives_a_possible_profile_or_an_error(tmp_path):
    content, random = (
        files.argo(tmp_path / "float.nc", [water(1)], "D", [7]).read_bytes(),
        np.random.default_rng(2),
    )
    for start in random.integers(0, 700, 60):
        (tmp_path / "bad.nc").write_bytes(content[:start] + b"\x7f" + content[start + 1 :])
        with contextlib.suppress(InputError):
            depth, speed, _ = read(tmp_path / "bad.nc")
            assert np.all(np.diff(depth) > 0)
            assert np.all((speed > 1400) & (speed < 1600))


def test_ruskins_database_is_refused_by_name(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "cast.rsk")) as database:
        database.execute("create table dbInfo (version, type)")
    with pytest.raises(InputError, match=r"RBR \.rsk .* Export it as text"):
        uwflow.read(str(tmp_path / "cast.rsk"), kind="profile")


@pytest.mark.parametrize(
    ("write", "old", "new", "maker", "columns"),
    [
        (files.edf_dashed, "Depth (m) - ", "Tiefe / ", "Sippican", ["depth", "ignore", "speed"]),
        (files.rapidsv_in_feet, "RapidSV", "RapidXY", "Valeport", ["depth (ft)", "speed"]),
        (files.midas_in_metres, "PRESSURE", "LEVEL", "Valeport MIDAS", ["ignore", "speed", "depth"]),
        (files.aml_log, ",Pressure,", ",Level,", "AML", [*["ignore"] * 3, "pressure", "speed"]),
        (files.tob, "SOUND", "SCHALL", "Sea & Sun", ["ignore", "pressure", "ignore", "speed"]),
        (files.uctd, "P[", "X[", "UCTD", ["ignore", "conductivity", "temperature", "pressure"]),
    ],
)
def test_a_header_that_is_not_understood_is_refused_by_name_until_columns_settles_it(
    tmp_path, write, old, new, maker, columns
):
    file = saved(tmp_path, write(water(11)).replace(old, new))
    with pytest.raises(InputError, match=f"is an? {maker}.*`columns`"):
        read(file)
    assert_same(*read(file, columns=columns)[:2], water(11))


def test_among_several_files_columns_is_for_those_that_name_none(study):
    w = water(12)
    study.write("casts/a.cnv", files.cnv_old_names(w))
    study.write("casts/b.prn", files.rows("{:.2f} {:.3f} 35", w.z, w.t))
    casts = read_casts(["casts/a.cnv", "casts/b.prn"], columns=["depth", "temperature", "salinity"])
    np.testing.assert_allclose(*casts["sound_speed"].dropna("depth"), atol=0.05)
