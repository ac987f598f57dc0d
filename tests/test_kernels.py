"""Kernels are compiled once, kept wherever they can be, and never served stale."""

import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from importlib import import_module

import numba
import pytest

from tests.study import ROOT
from uwflow import kernels, notices

FILES = {
    "__init__.py": "",
    "constants.py": "GAIN = 2\n",
    "inner.py": """
from sums.constants import GAIN
from uwflow.kernels import subroutine

@subroutine
def amplify(x):
    return GAIN * x
""",
    "outer.py": """
from sums.inner import amplify
from uwflow.kernels import kernel

@kernel()
def level(x):
    return amplify(x) + 1
""",
}
STAGES = """
import xarray as xr
from uwflow import stage

@stage
def loudness(*, x: float) -> xr.Dataset:
    from sums.outer import level

    return xr.Dataset({"level": level(x)})
"""
GRAPH = """
version: 1
params: {x: 1.0}
nodes:
  loudness: {stage: "loud:loudness", params: {x: $x}}
outputs: [loudness]
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A package with a kernel, installed for a user who has an empty home."""
    folder = tmp_path / "site-packages" / "sums"
    folder.mkdir(parents=True)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    for name in "NUMBA_CACHE_DIR", "XDG_CACHE_HOME":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(folder.parent), str(ROOT)]))
    monkeypatch.syspath_prepend(folder.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield folder
    forget()


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "sums"]:
        del sys.modules[name]


def run(x=10):
    """The kernel's answer when it is imported afresh, and what was said meanwhile."""
    forget()
    said = []
    with notices.sent_to(said.append):
        return import_module("sums.outer").level(x), said


def block(folder):
    """A file in a folder's place stops even root, who ignores modes."""
    folder.write_text("")


def test_a_kernel_is_compiled_once_for_each_signature(package):
    assert [run(10), run(0.25)] == [(21, [kernels.COMPILING]), (1.5, [kernels.COMPILING])]
    assert [run(10), run(0.25)] == [(21, []), (1.5, [])]


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"), [("inner.py", "* x", "+ x", 13), ("constants.py", "2", "3", 31)]
)
def test_an_edit_to_a_callee_or_a_constant_in_another_file_is_seen(package, name, old, new, expected):
    run()
    (package / name).write_text(FILES[name].replace(old, new))
    assert run() == (expected, [kernels.COMPILING])


def test_a_read_only_installation_keeps_kernels_in_the_users_home(package, tmp_path):
    block(package / "__pycache__")
    assert [run(), run()] == [(21, [kernels.COMPILING]), (21, [])]
    assert len(list((tmp_path / "home").rglob("*.nbc"))) == 1


def test_with_nowhere_to_write_a_kernel_runs_and_the_remedy_works(package, tmp_path, monkeypatch):
    block(package / "__pycache__")
    block(tmp_path / "home")
    assert run() == run() == (21, [kernels.COMPILING_EVERY_RUN])
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "scratch"))  # As NUMBA_CACHE_DIR sets it.
    assert [run(), run()] == [(21, [kernels.COMPILING]), (21, [])]


@pytest.fixture
def sweep(package, study, tmp_path):
    """The arguments of a run whose two tasks both need the kernel."""
    (package.parent / "loud.py").write_text(STAGES)
    (tmp_path / "graph.yaml").write_text(GRAPH)
    return ["run", str(tmp_path / "graph.yaml"), "--sweep", "x=[1.0,2.0]", "--batch", "1", "--json"]


def test_the_command_says_once_that_workers_are_compiling_and_nothing_when_warm(sweep, command):
    cold = command(*sweep, "--workers", 2)
    assert json.loads(cold.out)["status"] == "ok"
    assert cold.err.count(kernels.COMPILING) == 1
    warm = command(*sweep, "--store", "another")
    assert json.loads(warm.out)["nodes"]["loudness"]["status"] == "computed"
    assert "Compiling" not in warm.err


def test_a_terminal_is_told_once_that_threads_are_compiling(sweep):
    reader, terminal = pty.openpty()
    command = [sys.executable, "-m", "uwflow", *sweep]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError), open(reader, "rb", buffering=0) as screen:
            while more := screen.read(4096):
                shown += more
    assert process.returncode == 0
    assert shown.count(b"Compiling numerical code") == 1
