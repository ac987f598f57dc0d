"""An editable package's code runs as it was hashed, or the run is refused by the file's name."""

import os
import subprocess
import sys

import pytest

from tests.study import ROOT

STAGES = """
from lab.constants import gain
from uwflow import stage

@stage
def level():
    return {"level": gain() + 10}
"""
PLAIN = "GAIN = 2 * 1\n\ndef gain(scale=1):\n    return GAIN * scale\n"
COMPUTED = PLAIN.replace("2 * 1", "int(2 * 1)")
PRELUDE = """
import importlib, os, subprocess, sys
from pathlib import Path

def edit(name="constants", old="2 *", new="3 *", keep_time=False):
    path = Path("site/lab", name + ".py")
    before = path.stat()
    path.write_text(path.read_text().replace(old, new))
    later = 0 if keep_time else 2 * 10**9
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns + later))

def hashed():
    from uwflow.graph.code_hash.imports import find_code
    return find_code(["lab.stages"])

def run(code=None):
    from uwflow import InputError
    from uwflow.graph.code_hash.loading import import_module
    try:
        print(import_module("lab.stages", code or hashed()).level()["level"], end=" ")
    except InputError as error:
        print(error, end=" ")
"""
REFUSED = "constants.py was edited"


@pytest.fixture
def session(tmp_path):
    """Runs a script in a new process, beside a package that is installed as a checkout."""

    def run(script, constants=PLAIN):
        files = {
            "lab/__init__.py": "",
            "lab/constants.py": constants,
            "lab/stages.py": STAGES,
            "lab-1.dist-info/METADATA": "Name: lab\nVersion: 1\n",
        }
        for name, text in files.items():
            (tmp_path / "site" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "site" / name).write_text(text)
        paths = os.pathsep.join(map(str, (tmp_path / "site", ROOT)))
        environment = os.environ | {"PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": ""}
        command = [sys.executable, "-c", PRELUDE + script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    return run


@pytest.mark.parametrize("constants", [PLAIN, COMPUTED], ids=["plain", "computed"])
@pytest.mark.parametrize(
    "script",
    [
        "import lab.constants; edit(); run()",
        "import lab.constants; edit(keep_time=True); run()",
        "import lab.constants; edit(old='scale=1', new='scale=5'); run()",
        "import lab.constants; edit(old='N * s', new='N + s'); run()",
        # Another process brings the cached bytecode up to date.
        "import lab.constants; edit(); subprocess.run([sys.executable, '-c', 'import lab.constants']); run()",
        "import uwflow, lab.constants; edit(); run()",
        "import lab.stages; edit(); importlib.reload(lab.constants); run()",
        "run(); edit(); run()",
        "code = hashed(); edit(); run(code)",
    ],
)
def test_code_that_differs_from_its_hash_is_refused(session, script, constants):
    assert REFUSED in session(script, constants)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_is_no_restart(session):
    script = "import lab.constants, time; edit(); time.sleep(0.1); os.wait() if os.fork() else run()"
    assert REFUSED in session(script)


def test_the_module_that_imported_uwflow_is_watched_too(session):
    assert "stages.py was edited" in session("import lab.stages; edit('stages', '10', '20'); run()")


@pytest.mark.parametrize(
    ("script", "constants", "printed"),
    [
        ("import lab.stages; run()", COMPUTED, "12"),
        ("edit(); run()", COMPUTED, "13"),
        ("import uwflow; edit(); import lab.stages; run()", COMPUTED, "13"),
        ("edit(); import lab.constants; run()", PLAIN, "13"),
        ("edit('stages', '10', '20'); import lab.stages; run()", COMPUTED, "22"),
        ("run(); edit(old='def', new='# A comment.\\ndef'); run()", COMPUTED, "12 12"),
    ],
)
def test_an_edit_before_the_first_import_just_runs(session, script, constants, printed):
    assert session(script, constants).strip() == printed


def test_bytecode_that_missed_an_edit_is_refused(session):
    script = """
import py_compile
cached = py_compile.compile("site/lab/constants.py")
os.utime(cached, (1, 1))
edit(keep_time=True)
run()
"""
    assert "did not see the last edit to" in session(script)
