"""Any output goes to NetCDF, and comes back as a source with the same values."""

import json

import h5netcdf
import numpy as np
import pytest
import xarray as xr

import uwflow
from tests.study import computed
from uwflow.kinds.clock import make_recording

ATTRIBUTES = {
    "flag": False,
    "none": None,
    "nested": {"a": [1, "b"]},
    "one": [1],
    "empty": [],
    "text": "µ",
    "n": 3,
}
MIXED = xr.Dataset(
    {
        "single": (("time", "name"), np.array([[1 + 2j, np.nan], [3j, 4]], np.complex64), ATTRIBUTES),
        "double": ((), 1e-300 + 1j),
        "blocked": ("name", [True, False]),
        "count": ("name", np.array([0, 2**64 - 1], np.uint64)),
        "delay": ("name", np.array([1, "NaT"], "m8[ns]")),
        "none": ("nothing", np.zeros(0)),
        "word": "Ålesund",
    },
    {"time": np.array(["2020-01-01T00:00:00.000000001", "2030-01-01"], "M8[ns]"), "name": ["α", ""]},
    ATTRIBUTES,
)


def test_every_type_and_attribute_comes_back_as_it_was(study):
    uwflow.export(MIXED, "deep/mixed.nc")
    back = uwflow.read("deep/mixed.nc")
    xr.testing.assert_identical(back, MIXED)
    assert all(back[name].dtype == MIXED[name].dtype for name in ("single", "blocked", "count", "time"))
    assert back.attrs["flag"] is False
    assert back.attrs == ATTRIBUTES


def test_exported_modes_keep_their_kind_and_give_the_same_field(study, command):
    flags = ["run", "acoustic_field", "-p", "source_depth=60", "-p", "ranges=1000"]
    command(*flags, "-i", "environment=swellex3_environment", "-p", "frequencies=[30, 40]")
    assert command("export", "out/modes.zarr", "modes.nc").status == 0
    with h5netcdf.File("modes.nc") as file:
        assert (file.attrs["uwflow_kind"], file.attrs["uwflow_graph"]) == ("modes", "acoustic_field")
        assert file["wavenumber"].dtype == complex
    ended = command(*flags, "-i", "modes=modes.nc", "--out", "again", "--store", "other", "--json")
    assert computed(json.loads(ended.out)) == {"seabed", "field"}
    xr.testing.assert_equal(xr.open_zarr("again/field.zarr"), xr.open_zarr("out/field.zarr"))


def test_a_long_recording_is_written_in_chunks_with_its_clock(study, monkeypatch):
    monkeypatch.setattr("uwflow.store.chunks.LARGE", 1000)
    monkeypatch.setattr("uwflow.store.chunks.CHUNK_BYTES", 4000)
    sound = np.random.default_rng(0).normal(size=(5000, 2)).astype(np.float32)
    recording = make_recording(sound, 1000, np.datetime64("2020-01-01T01:02:03.5", "ns"))
    uwflow.export(recording, "first.nc", "recording")
    uwflow.export("first.nc", "second.nc")
    xr.testing.assert_equal(uwflow.read("second.nc", "recording"), recording)


def test_only_an_earlier_export_is_replaced(study, command):
    xr.Dataset({"v": 1}).to_netcdf("mine.nc", engine="h5netcdf")
    study.write("notes.nc", "Not NetCDF.")
    assert [
        command("export", "mine.nc", name).status for name in ("copy.nc", "copy.nc", "mine.nc", "notes.nc")
    ] == [0, 0, 2, 2]
    assert [path.name for path in study.files("*.nc*")] == ["copy.nc", "mine.nc", "notes.nc"]


@pytest.mark.parametrize(
    ("name", "file", "message"),
    [
        ("v", "v.csv", "End its name in .nc"),
        ("m/s", "v.nc", "no slash"),
        ("v", "toys.py/v.nc", "Cannot write"),
    ],
)
def test_what_cannot_be_written_is_refused(study, name, file, message):
    with pytest.raises(uwflow.InputError, match=message):
        uwflow.export(xr.Dataset({name: 1}), file)
