"""The example package, installed with pip, adds a kind, a stage, a graph and a figure."""

import base64
import io
import json
import os
import re
import subprocess
import sys

import pytest
import xarray as xr
from PIL import Image

from tests.study import ROOT, environment
from uwflow.report.page.images import DPI


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs the command with the package on its path. Nothing is downloaded."""
    packages = tmp_path_factory.mktemp("packages")
    offline = ["--no-index", "--no-cache-dir", "--no-deps", "--no-build-isolation", "--target", packages]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *offline, ROOT / "examples/uwflow-clicks"], check=True
    )
    variables = environment(PYTHONPATH=os.pathsep.join(map(str, (ROOT, packages))))
    return lambda *arguments: subprocess.run(
        [sys.executable, "-m", "uwflow", *arguments], env=variables, capture_output=True, text=True
    )


def test_its_graph_reads_its_kind_runs_its_stage_and_shows_its_figure(installed, study):
    study.write("whale/first.clicks", "0\n0.5\n1.0\n")
    study.write("whale/second.clicks", "10\n10.25\n")
    study.write("whale/notes.txt", "Not a list of clicks.")
    study.write(
        "data_catalog.yaml", "{version: 1, datasets: {dive: {kind: clicks, path: whale, clock_offset: 100}}}"
    )
    ended = installed("run", "click_train", "-i", "clicks=dive")
    assert ended.returncode == 0, ended.stderr

    intervals = xr.open_zarr("out/intervals.zarr")
    assert intervals["interval"].values.tolist() == [0.5, 0.5, 0.25]
    assert intervals["onset"].values.tolist() == [100.5, 101, 110.25]
    page = (study.folder / "out/report.html").read_text(encoding="utf-8")
    (image,) = re.findall(r'base64,([^"]+)', page)
    # The plug-in's figure is 3 inches high, and the default one is not.
    assert Image.open(io.BytesIO(base64.b64decode(image))).height == 3 * DPI
    assert "median interval" in page


def test_the_schema_knows_what_it_adds(installed, study):
    schema = json.dumps(json.loads(installed("schema").stdout))
    assert all(f'"{name}"' in schema for name in ("click_intervals", "click_train", "clicks", "longest"))
