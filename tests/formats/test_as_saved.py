"""Files as spreadsheets and Windows save them, and packed ones, give what the clean file gives."""

import bz2
import contextlib
import csv
import gzip
import io
import lzma
import re

import numcodecs
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import uwflow
from tests.formats.sound.sound_files import noise, write_sound
from uwflow.errors import InputError, collect_warnings
from uwflow.formats.files import read_text
from uwflow.graph.files import yaml_file
from uwflow.graph.plan.case_table import read_cases

TABLES = {
    "array": "name,channel,x,depth\nTôp,0,0.5,10.25\nLow,1,-1.5,1113.5\n",
    "ship": "name,time,lat,lon\nØ,2025-09-13 12:00:00,55.1001,-11.25\nØ,2025-09-13 12:00:10,55.1002,-11.25\n",
    "profile": "depth (m),temperature (°C),sound speed (m/s)\n0.5,18.25,1520.5\n1200.5,4.5,1490.75\n",
    "bathymetry": "range (m),depth (m)\n0,100.5\n12000.5,1150.75\n",
    "cases": "site,gain,depth\nÅrhus,1.5,3\nreef,-2.25,1000.5\n",
}


def written(text, cell=str, **dialect):
    rows = ([cell(value) for value in row] for row in csv.reader(text.splitlines()))
    csv.writer(stream := io.StringIO(), **dialect).writerows(rows)
    return stream.getvalue()


def numbers(spell):
    return lambda cell: spell(float(cell)) if re.fullmatch(r"-?\d+\.\d+", cell) else cell


COMMAS = numbers(lambda value: str(value).replace(".", ","))
WAYS = {
    "byte order mark": lambda text: written(text).encode("utf-8-sig"),
    "unicode text": lambda text: written(text, delimiter="\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: written(text).encode("utf-16-le"),
    "ansi": lambda text: written(text).encode("cp1252"),
    "european": lambda text: written(text, COMMAS, delimiter=";").encode("cp1252"),
    "separator line": lambda text: ("sep=;\r\n" + written(text, COMMAS, delimiter=";")).encode(),
    "all quoted": lambda text: written(text, quoting=csv.QUOTE_ALL).encode(),
    "thousands": lambda text: written(text, numbers("{:,}".format)).encode(),
    "thousands by spaces": lambda text: written(
        text, numbers(lambda value: f"{value:,}".replace(",", "\xa0").replace(".", ",")), delimiter=";"
    ).encode(),
    "title and empty rows": lambda text: ("Cruise 7,,\r\n,,\r\n" + written(text) + ",,\r\n,,\r\n").encode(),
    "empty last column": lambda text: written(text, lineterminator=",\r\n").encode(),
    "old mac": lambda text: written(text, lineterminator="\r").encode(),
    "dos end": lambda text: written(text).encode() + b"\x1a",
    "capitals": lambda text: re.sub(r"^.*", lambda header: header[0].upper(), text).encode(),
    "total": lambda text: (text + "Total" + ",7.5" * text.partition("\n")[0].count(",") + "\n").encode(),
}
PACKINGS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": numcodecs.Zstd(checksum=True).encode,
}


def read(file, kind):
    if kind == "cases":
        return read_cases(["gain", "depth"], file.name, "site", yaml_file.read_text(file))
    return uwflow.read(file, kind).to_dict()


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", TABLES)
def test_a_table_gives_the_clean_result_however_it_was_saved(tmp_path, kind, way):
    (clean := tmp_path / "clean.csv").write_bytes(TABLES[kind].encode())
    (saved := tmp_path / "saved.csv").write_bytes(WAYS[way](TABLES[kind]))
    with collect_warnings() as warnings:
        assert read(saved, kind) == read(clean, kind)
    assert len(warnings) == (way == "total")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_catalog_gives_the_clean_result_in_any_encoding(tmp_path, encoding):
    write_sound(tmp_path / "Målt.wav", noise(100))
    text = 'version: 1\r\ndatasets:\r\n  it: {kind: Recording, path: Målt.wav, gain: "6"}\r\n'
    (catalog := tmp_path / "catalog.yaml").write_bytes(text.encode(encoding))
    xr.testing.assert_identical(
        uwflow.read("it", catalog=catalog), uwflow.read(tmp_path / "Målt.wav", gain=6)
    )


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_first_accent_far_into_a_file_is_read(tmp_path, encoding):
    (file := tmp_path / "names.csv").write_text(text := "name\n" + "plain\n" * 10**5 + "Århus\n", encoding)
    assert read_text(str(file)) == text


@settings(max_examples=100)
@given(
    st.sampled_from(list(PACKINGS)), st.integers(0, 2**32), st.integers(12, 200), st.sampled_from([0, 1, 999])
)
def test_a_packed_file_reads_back_and_a_damaged_one_is_right_or_refused(tmp_path, packing, seed, start, lost):
    text = "time,lat,lon\n" + "".join(f"{1.7e9 + row},{seed % 80 + row / 1e4},11\n" for row in range(30))
    (file := tmp_path / "log").write_bytes(packed := bytes(PACKINGS[packing](text.encode())))
    assert read_text(str(file)) == text
    file.write_bytes(packed[:start] + b"\x55" * (lost < 9) + packed[start + lost :])
    with contextlib.suppress(InputError):
        assert read_text(str(file)) == text
