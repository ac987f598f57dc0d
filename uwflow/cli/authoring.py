"""`init`, `schema`, `draw` and `export`."""

import os
import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from uwflow.cli import flags
from uwflow.cli.printing import print_warnings, stdout_reserved
from uwflow.errors import InputError, collect_warnings

STARTER = Path(__file__).with_name("starter")
STARTER_FILES = ("study.yaml", "data_catalog.yaml", "my_stages.py")
SCHEMA_NAME = "uwflow.schema.json"


class Form(StrEnum):
    SVG = "svg"
    MERMAID = "mermaid"


SUFFIXES = {".svg": Form.SVG, ".mmd": Form.MERMAID, ".mermaid": Form.MERMAID}


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="It is made if need be.")]) -> None:
    """Start a study: a graph, a catalog and a module of stages, which run as they are."""
    if taken := [name for name in (*STARTER_FILES, SCHEMA_NAME) if os.path.lexists(folder / name)]:
        raise InputError(f"{folder / taken[0]} exists already. Move it, or choose another folder.")
    texts = {name: (STARTER / name).read_text(encoding="utf-8") for name in STARTER_FILES}
    for name, text in (texts | {SCHEMA_NAME: _schema_text()}).items():
        _write(folder / name, text)
        print(folder / name)
    print(f"\nRun it with: uwflow run {shlex.quote(str(folder / STARTER_FILES[0]))}")


def schema() -> None:
    """Print the JSON Schema of graph and catalog files, for an editor."""
    print(_schema_text())


def _schema_text() -> str:
    from uwflow.graph.files.schema import json_schema
    from uwflow.provenance import records

    with stdout_reserved():
        return records.dumps(json_schema())


def draw(
    graph: flags.Graph,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="A .svg or .mmd file. By default, print."),
    ] = None,
    form: Annotated[Form | None, typer.Option("--format", help="By default the file's, or else svg.")] = None,
) -> None:
    """Draw a graph, as SVG or Mermaid."""
    from uwflow.graph.files.library import Library
    from uwflow.report.diagram import boxes, drawing

    if out and SUFFIXES.get(out.suffix.lower()) not in ([form] if form else list(Form)):
        raise InputError(f"--out {out}: end the name in .svg for SVG, or in .mmd for Mermaid.")
    form = SUFFIXES[out.suffix.lower()] if out else form
    text = (drawing.mermaid if form is Form.MERMAID else drawing.svg)(boxes.of_file(Library().outline(graph)))
    if out:
        _write(out, text + "\n")
    print(out or text)


def export(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="An output's .zarr, or any other source.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The .nc file to write.")],
    kind: Annotated[str | None, typer.Option(help="The kind of data, where it cannot be guessed.")] = None,
    catalog: flags.Catalog = None,
    store: flags.Store = flags.STORE,
) -> None:
    """Write an output as NetCDF, which is itself a valid SOURCE."""
    from uwflow import api

    with collect_warnings() as warnings:
        api.export(source, file, kind, catalog=catalog, store=store)
    print_warnings(warnings)
    print(file)


def _write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
