"""The public API exists, its page is current, and the manual and the example use nothing else."""

import ast
import dataclasses
import re
import runpy
from importlib import import_module

import pytest

import uwflow
from tests.compatibility.test_released_imports import IN_PLACE, MOVED
from tests.docs.pages import PAGES, blocks_of
from tests.study import ROOT

ENTRY_POINT_GROUPS = {"uwflow.stages", "uwflow.graphs", "uwflow.kinds", "uwflow.figures"}
API = runpy.run_path(str(ROOT / "docs/make_python_api.py"))
PUBLIC, OLDER = {module: names.split() for module, names in API["PUBLIC"].items()}, API["OLDER"]
PATHS = {f"{module}.{name}" for module, names in PUBLIC.items() for name in names}


def test_the_page_has_every_public_name_with_its_present_arguments():
    assert (ROOT / "docs/python.md").read_text(encoding="utf-8") == API["page"](), "Run `make reference`."


def test_names_that_are_imported_on_first_use_can_be_completed():
    assert set(uwflow.__all__) <= set(dir(uwflow))


def test_a_run_has_the_attributes_that_its_docstring_lists():
    known = {*dir(uwflow.Run), *(field.name for field in dataclasses.fields(uwflow.Run))}
    listed = set(re.findall(r"^- `(\w+)`", API["prose"](uwflow.Run.__doc__), re.MULTILINE))
    assert {"outputs", "status", "error", "nodes", "record", "out"} <= listed <= known


@pytest.mark.parametrize(("old", "new"), OLDER.items())
def test_an_older_path_gives_the_same_objects(old, new):
    for name in PUBLIC[new]:
        assert getattr(import_module(old), name) is getattr(import_module(new), name)


@pytest.mark.parametrize(("module", "names"), (IN_PLACE | MOVED).items())
def test_what_was_released_stays_listed(module, names):
    assert set(names.split()) <= set(PUBLIC[OLDER.get(module, module)])


def test_the_manual_and_the_example_use_only_listed_names():
    sources = [path.read_text(encoding="utf-8") for path in ROOT.glob("examples/*/*/*.py")]
    sources += [path.read_text(encoding="utf-8") for path in ROOT.glob("uwflow/cli/starter/*.py")]
    sources += [block.text for page in PAGES for block in blocks_of(page) if block.language == "python"]
    used = set()
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "uwflow":
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "uwflow":
            used.add(f"uwflow.{node.attr}")
    for page in PAGES:
        used |= set(re.findall(r"`(uwflow(?:\.\w+)+)[`(]", page.read_text(encoding="utf-8")))
    assert used - {*PATHS, *PUBLIC, *OLDER, *ENTRY_POINT_GROUPS, "uwflow.schema.json"} == set()
