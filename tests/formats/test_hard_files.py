"""Small files in the forms that have been misread. Casts and recordings have theirs beside their readers."""

import json

import numpy as np
import pytest

import uwflow

pytestmark = pytest.mark.filterwarnings("error::uwflow.UwflowWarning")


@pytest.fixture
def show(shared_data, command, monkeypatch):
    def shown(folder, *arguments):
        monkeypatch.chdir(shared_data / "hard_files" / folder)
        result = command("show", *arguments, "--json")
        return result.err if result.status else json.loads(result.out) | {"warnings": result.err}

    return shown


@pytest.mark.parametrize("kind", [[], ["--kind", "ship"]])
@pytest.mark.parametrize(
    ("folder", "file"),
    [
        ("ais_gatehouse", "ais.nmea"),
        ("ais_parquet", "ais.parquet"),
        ("cadastre_zstd", "ais-2025-09-01.csv.zst"),
    ],
)
def test_five_fixes_are_read_from_each_form_of_log(show, folder, file, kind):
    expected = {"fixes": 5, "mmsi": 219000001, "start": "2025-09-01T12:00:00Z", "end": "2025-09-01T12:00:40Z"}
    for source in file, ".":
        assert show(folder, source, *kind).items() >= (expected | {"warnings": ""}).items()


def test_a_vessels_name_is_not_a_footer(shared_data):
    file = shared_data / "hard_files/ship_named_total/ais.csv"
    assert uwflow.read(file)["mmsi"].values.tolist() == [219000001] * 2 + [219000002] + [219000001] * 3
    assert uwflow.read(file, "table").sizes["row"] == 6


@pytest.mark.parametrize(
    ("file", "depths"),
    [("phone_named_with_hash/array.csv", [10, 20, 30, 40]), ("table_with_nul/array.csv", [10, 20])],
)
def test_every_hydrophone_is_read(shared_data, file, depths):
    assert (-uwflow.read(shared_data / "hard_files" / file, "array")["z"].values).tolist() == depths


@pytest.mark.parametrize(
    ("file", "depths", "speeds"),
    [("cnv_bz2/cast.cnv.bz2", [0, 40], [1515, 1495]), ("matlab/ssp.mat", [0, 100], [1520, 1490])],
)
def test_a_profile_is_read_from_bzip2_and_from_matlab(shared_data, file, depths, speeds):
    profile = uwflow.read(shared_data / "hard_files" / file, "profile").isel(depth=[0, -1])
    np.testing.assert_allclose([profile["depth"], profile["sound_speed"]], [depths, speeds])


def test_bellhop3d_is_refused_by_name(show):
    assert "site3d.env is for BELLHOP3D" in show("bellhop3d_env", "site3d.env")


def test_a_misspelt_kind_is_blamed_and_not_the_data(show):
    assert ':4: there is no kind "recordings". Did you mean "recording"?' in show(
        "catalog_misspelt_kind", "it"
    )


def test_a_number_in_quotes_is_that_number(show):
    assert show("catalog_quoted_number", "it").items() >= {"calibrated": True, "duration": 8}.items()
