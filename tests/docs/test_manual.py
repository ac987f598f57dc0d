"""The README and the docs show what works: examples run, and commands parse.

Blocks marked `sh` and `python` are run, page by page and in order. `console` and `pycon` blocks are not.
"""

import re
from importlib.util import find_spec

import pytest
import typer.main

from tests.docs.pages import PAGES, Reader, blocks_of, commands_in, uwflow_call
from uwflow.cli import flags
from uwflow.cli.main import app

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
RUNNABLE = [page for page in PAGES if any(block.language in ("sh", "python") for block in blocks_of(page))]


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_a_pages_examples_run_in_an_empty_folder(page, command, store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reader = Reader(page, command, store, monkeypatch)
    for block in blocks_of(page):
        reader.follow(block)
    for report in tmp_path.rglob("report.html"):
        assert not re.findall("could not be (?:drawn|summed up).*", report.read_text(encoding="utf-8")), (
            report
        )


def parse(arguments):
    """As the command does, without running it."""
    group = typer.main.get_command(app)
    assert arguments[0] in (*group.commands, "--help", "--version")
    if arguments[-1] in ("--help", "--version"):
        return
    given = group.commands[arguments[0]].make_context("uwflow", arguments[1:]).params
    for name in given.keys() & {"inputs", "params", "sweep"}:
        flags.named(name, given[name], as_yaml=name != "inputs")


@every_page
def test_commands_that_are_not_run_at_least_exist(page):
    for block in blocks_of(page):
        for line in commands_in(block) if block.language in ("sh", "console") else ():
            if call := uwflow_call(line):
                parse(call[0])
    for module in re.findall(r"python -m (benchmarks\.[a-z_]+)", page.read_text(encoding="utf-8")):
        assert find_spec(module), module


@pytest.mark.parametrize(
    "line", ["uwflow rnu a", "uwflow run a --thread 1", "X=1 uwflow run > a", "uwflow run a -p b"]
)
def test_a_wrong_command_would_be_noticed(line):
    with pytest.raises(Exception, match=r"rnu|--thread|(?i:graph)|NAME=VALUE"):
        parse(uwflow_call(line)[0])
