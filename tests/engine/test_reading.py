"""A source whose kind is not given."""

import errno
import zipfile

import pytest

import uwflow
from uwflow import InputError
from uwflow.formats import files

ARRAY = "channel,depth\n0,10\n1,20\n"


def test_a_file_that_cannot_be_reached_is_not_called_one_of_no_known_kind(study, monkeypatch):
    def forbidden(file):
        raise PermissionError(errno.EACCES, "Permission denied", file)

    study.write("array.csv", ARRAY)
    monkeypatch.setattr(files, "_open", forbidden)
    with pytest.raises(InputError, match=r"array\.csv cannot be read: Permission denied") as refusal:
        uwflow.read("array.csv")
    assert "kind" not in str(refusal.value).partition("array.csv")[2]


def test_a_spreadsheet_is_named_as_one(study):
    with zipfile.ZipFile("array.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    with pytest.raises(InputError, match="Save its sheet as CSV"):
        uwflow.read("array.xlsx")


def test_a_damaged_file_does_not_hide_the_kind_of_the_others(study):
    study.write("survey/b.csv", ARRAY)
    (study.folder / "survey/a.wav").write_bytes(b"\x1f\x8b is no gzip")
    assert uwflow.read("survey")["z"].values.tolist() == [-10, -20]
