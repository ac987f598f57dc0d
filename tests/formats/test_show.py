"""`uwflow show`, which must guess the kind of each file that a user brings."""

import json
import os
import resource

import pytest
from typer.testing import CliRunner

from tests.formats.sound.sound_files import noise, write_sio, write_sound
from uwflow.cli.main import app
from uwflow.errors import InputError
from uwflow.formats.sound.sound_file import SoundFile

AMAR = {"kind": "recording", "channels": 6, "sample_rate": 32_000, "start": "2019-09-20T16:38:58Z"}
# Counts are those of the files' own rows and frames, and of their notes.
FILES = {
    "field_files/amar": AMAR | {"duration": 17, "gaps": []},
    "field_files/amar/AMAR173.[12].*": AMAR | {"channels": 2},
    "field_files/amar/deployment_info.csv": {"kind": "array", "channels": 6, "z": [-7.7, -6.36]},
    "field_files/amar/hydrophones_config_07-HI.csv": {"kind": "array", "y": [-0.86, 0.86]},
    "field_files/soundtrap": {"kind": "recording", "start": "2021-06-10T03:36:55Z", "files": 3, "gaps": []},
    "field_files/ais/AISExample_2022_04_28.csv": {"kind": "ship", "fixes": 221, "vessels": 2},
    "field_files/ais/test_data_noaa_20230101.csv": {"kind": "ship", "fixes": 1000},
    "field_files/ais/test_data_20211101.nm4": {"kind": "ship"},
    "field_files/ctd/PIRA001.cnv": {"kind": "profile"},
    "field_files/ctd/dPIRX003.cnv": {"kind": "profile"},
    "field_files/ctd/i9605.prn": {"kind": "profile", "bottom": 164, "fastest": 1521.95},
    "field_files/ctd/isw3001.prn": {"kind": "profile", "points": 130},
    "field_files/swellex96/EventS5.txt": {"kind": "ship", "fixes": 77, "start": "1996-05-10T23:14:00Z"},
    "field_files/swellex96/sw96_optimzed.env": {"kind": "environment", "water_depth": 216.5},
    "elba1993/covariance.in": {"kind": "spectra", "channels": 48},
    "dechorate/arrivals.csv": {"kind": "arrivals", "pings": 4, "channels": 30, "arrivals": 4 * 30 * 7},
    "sim_tank/tank.wav": {"kind": "recording", "channels": 4, "sample_rate": 5e6, "start": None},
}


def show(*arguments):
    return CliRunner().invoke(app, ["show", *map(str, arguments)], catch_exceptions=False)


def facts(*arguments):
    return json.loads(show(*arguments, "--json").stdout)


@pytest.mark.parametrize("name", FILES)
def test_a_real_file_is_recognised_and_described(shared_data, name):
    shown = facts(shared_data / name)
    assert {key: shown[key] for key in FILES[name]} == FILES[name]


def test_a_deployments_gaps_overlaps_and_damage_are_listed_and_its_other_files_ignored(tmp_path):
    sound = noise(50_000)
    for start, stop in [(0, 10_250), (10, 20_000), (20, 30_000), (30, 40_000), (40, 50_000)]:
        write_sound(tmp_path / f"5100.2001010000{start:02}.wav", sound[start * 1000 : stop])
    (tmp_path / "5100.200101000000.log.xml").write_text("<ST/>")
    (tmp_path / "5100.200101000000.temp.csv").write_text("unix time,temperature\n1577836800,9\n")
    (tmp_path / "5100.200101000020.wav").write_bytes(b"")
    os.truncate(tmp_path / "5100.200101000030.wav", 44 + 2 * 6000)
    shown = facts(tmp_path)
    assert shown["duration"] == 36
    assert shown["gaps"] == [
        {"start": "2020-01-01T00:00:20Z", "seconds": 10},
        {"start": "2020-01-01T00:00:36Z", "seconds": 4},
    ]
    assert [each["seconds"] for each in shown["overlaps"]] == [0.25]
    assert [each["file"][-6:] for each in shown["damaged"]] == ["20.wav", "30.wav"]
    assert "start 2020-01-01T00:00:36Z, seconds 4" in show(tmp_path).stdout


def test_ten_thousand_files_are_described_from_their_headers_with_few_open(tmp_path, monkeypatch):
    first = write_sound(tmp_path / "first", noise(1000), format="WAV")
    for minute in range(10_000):
        name = f"PAM_202001{1 + minute // 1440:02}_{minute // 60 % 24:02}{minute % 60:02}00_000.wav"
        os.link(first, tmp_path / name)
    monkeypatch.delattr(SoundFile, "read")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 16, limits[1]))
    try:
        shown = facts(tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert (shown["duration"], len(shown["gaps"])) == (10_000, 9999)


def test_a_catalog_entry_is_described_with_its_options(tmp_path):
    file = write_sio(tmp_path / "J1312315.vla.sio.gz", noise(3000, 3))
    with pytest.raises(InputError, match=r"3 channels of 3,000 samples.*Set sample_rate"):
        show(file)
    entry = {"kind": "recording", "path": "*.gz", "sample_rate": 1500, "year": 1996}
    (tmp_path / "sea.yaml").write_text(json.dumps({"version": 1, "datasets": {"s5": entry}}))
    shown = facts("s5", "--catalog", tmp_path / "sea.yaml")
    assert (shown["start"], shown["duration"]) == ("1996-05-10T23:15:00Z", 2)


def test_a_file_of_no_known_kind_asks_for_one(tmp_path):
    (tmp_path / "notes.txt").write_text("depth\n10\n20\n")
    with pytest.raises(InputError, match=r"Cannot tell what .*notes\.txt holds"):
        show(tmp_path / "notes.txt")
    assert facts(tmp_path / "notes.txt", "--kind", "array")["channels"] == 2
