"""A file that a parameter names counts by its content, and is read as it was hashed."""

import os

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import uwflow

STAGES = """
    import os
    from pathlib import Path
    import xarray as xr
    from uwflow import stage

    def gain_in(file):
        return xr.Dataset({"gain": float(Path(file).read_text())})

    @stage
    def either(*, file: str | Path): return gain_in(file)

    @stage
    def path_like(*, file: os.PathLike): return gain_in(file)

    @stage
    def by_default(*, file=Path("gain.txt")): return gain_in(file)

    @stage
    def by_name(*, file: dict[str, Path]): return gain_in(file["first"])

    @stage
    def text(*, file: str): return gain_in(file)

    @stage
    def from_zarr(*, file: Path):
        return xr.Dataset({"gain": xr.open_zarr(file, consolidated=False).attrs["gain"]})

    @stage
    def meddling(*, file: Path, point: int):
        if point == 2 and os.path.exists("meddle"):
            file.write_text("100")
        return gain_in(file)
"""
FORMS = {
    "either": "{file: gain.txt}",
    "path_like": "{file: gain.txt}",
    "by_default": "{}",
    "by_name": "{file: {first: gain.txt}}",
}


@pytest.fixture
def gain(study):
    study.write("mine.py", STAGES)
    study.write("gain.txt", "1")

    def run(stage, params, **options):
        study.graph(f'nodes: {{read: {{stage: "mine:{stage}", params: {params}}}}}\noutputs: {{read: read}}')
        return study.run(**options).outputs["read"]["gain"].values.tolist()

    return run


@pytest.mark.parametrize("stage", FORMS)
def test_an_edit_to_the_file_recomputes_the_stage(study, gain, stage):
    assert gain(stage, FORMS[stage]) == 1
    study.write("gain.txt", "2")
    assert gain(stage, FORMS[stage]) == 2


def test_an_edit_to_the_attributes_of_a_zarr_2_folder_counts(gain):
    for value in (1, 2):
        dataset = xr.Dataset({"x": ("n", np.ones(2))}, attrs={"gain": value})
        dataset.to_zarr("site.zarr", mode="w", zarr_format=2, consolidated=False)
        assert gain("from_zarr", "{file: site.zarr}") == value


def test_text_that_names_a_file_is_warned_of(gain):
    with pytest.warns(uwflow.UwflowWarning, match=r'"file" names a file, but is plain text.*pathlib\.Path'):
        gain("text", "{file: gain.txt}")


def test_results_of_a_file_that_is_edited_during_a_sweep_are_never_served(study, gain):
    study.write("meddle", "")
    with pytest.raises(uwflow.InputError, match=r"gain\.txt changed while it was being read"):
        gain("meddling", "{file: gain.txt}", sweep={"read.point": [1, 2, 3]}, threads=1)
    os.unlink("meddle")
    study.write("gain.txt", "1")
    assert gain("meddling", "{file: gain.txt}", sweep={"read.point": [1, 2, 3]}) == [1, 1, 1]


def test_a_worker_in_another_folder_reads_the_clients_file(study, gain):
    elsewhere = study.write("elsewhere/gain.txt", "999").parent
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, scheduler_kwargs=scheduler, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(os.chdir, elsewhere)
        assert [gain(stage, params, client=client) for stage, params in FORMS.items()] == [1] * len(FORMS)
