"""docs/python.md is the public API: all on it exists, and the manual and the example use nothing else."""

import ast
import dataclasses
import inspect
import re
from importlib import import_module

import pytest

import uwflow
from tests.compatibility.test_released_imports import IN_PLACE, MOVED
from tests.docs.pages import PAGES, blocks_of
from tests.study import ROOT

ENTRY_POINT_GROUPS = {"uwflow.stages", "uwflow.graphs", "uwflow.kinds", "uwflow.figures"}


def rows_under(heading):
    """For each row of a section's table, what its cells have in backticks."""
    section = (ROOT / "docs/python.md").read_text(encoding="utf-8").split(f"## {heading}\n")[1].split("##")[0]
    rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("| `")]
    return [[re.findall("`(.*?)`", cell) for cell in row] for row in rows]


def names_in(entries):
    return [entry.partition("(")[0] for entry in entries]


TOP_LEVEL = [entry for entries, _ in rows_under("The package") for entry in entries]
PUBLIC = {"uwflow": names_in(TOP_LEVEL)} | {
    module: names for (module,), names, _ in rows_under("Other modules")
}
OLDER = {old: new for (old,), (new,) in rows_under("Older import paths")}
PATHS = {f"{module}.{name}" for module, names in PUBLIC.items() for name in names}


def test_the_package_exports_just_what_is_listed():
    assert sorted(uwflow.__all__) == sorted(PUBLIC["uwflow"])
    assert set(uwflow.__all__) <= set(dir(uwflow))


@pytest.mark.parametrize("module", PUBLIC)
def test_every_listed_name_can_be_imported(module):
    assert [name for name in PUBLIC[module] if not hasattr(import_module(module), name)] == []


@pytest.mark.parametrize("call", [entry for entry in TOP_LEVEL if "(" in entry])
def test_a_function_takes_the_listed_arguments(call):
    name = call.partition("(")[0]
    arguments = inspect.signature(getattr(uwflow, name)).parameters.values()
    bare = [inspect.Parameter(argument.name, argument.kind) for argument in arguments]
    assert f"{name}{inspect.Signature(bare)}" == call


def test_a_run_has_the_listed_attributes():
    known = {*dir(uwflow.Run), *(field.name for field in dataclasses.fields(uwflow.Run))}
    assert {name for entries, _ in rows_under("A run") for name in names_in(entries)} <= known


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
