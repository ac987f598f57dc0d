"""uwflow, installed apart from its checkout, runs its demonstration in another folder."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile

import pytest

from tests.study import ROOT
from uwflow.version import __version__

SHIPPED = (
    "uwflow",
    "graphs",
    "pipelines",
    "data",
    "data_catalog.yaml",
    "pyproject.toml",
    "README.md",
    "LICENSE",
)


def call(*command, **options):
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    ended = subprocess.run(list(map(str, command)), env=variables, capture_output=True, text=True, **options)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


@pytest.fixture
def project(tmp_path):
    """A git repository of the working tree."""
    folder = tmp_path / "project"
    folder.mkdir()
    for name in (*SHIPPED, ".gitignore"):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "--message", "Copy the tree"]):
        call("git", *arguments, cwd=folder)
    return folder


def install(target, home):
    """Where it went. The new environment borrows this one's libraries, so that the test needs no network."""
    venv.create(home, symlinks=True)
    packages = next(home.glob("lib/python*/site-packages"))
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed", "--no-compile"]
    call(home / "bin/python", "-m", "pip", "install", *offline, target)
    return packages


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.early
def test_the_demo_runs_from_the_wheel_and_git_installs_the_same(project, tmp_path):
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, project)
    (wheel,) = tmp_path.glob("*.whl")
    assert not [name for name in zipfile.ZipFile(wheel).namelist() if not name.startswith("uwflow")]
    home, other = tmp_path / "from_wheel", tmp_path / "from_git"
    packages, from_git = install(wheel, home), install(f"git+{project.as_uri()}", other)
    shutil.rmtree(project)
    assert contents(packages / "uwflow") == contents(from_git / "uwflow")
    assert call(other / "bin/uwflow", "--version") == f"uwflow {__version__}\n"

    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    record = json.loads(call(home / "bin/uwflow", "demo", "--json", cwd=elsewhere))
    assert record["status"] == "ok"
    assert record["request"]["graph"].startswith(str(packages))
    assert "data:image/" in (elsewhere / "out/report.html").read_text()
    # The first run compiled its kernels, and this one loads them. They must agree to the last bit.
    assert json.loads(call(home / "bin/uwflow", "reproduce", "out", "--json", cwd=elsewhere))["agrees"]
