"""`show`, `graphs` and `stages`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from uwflow.cli import flags
from uwflow.cli.printing import print_columns, print_warnings
from uwflow.errors import collect_warnings

Name = Annotated[str | None, typer.Argument(metavar="NAME", help="The one to describe.")]


def show(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A catalog name, file, folder, glob or URL.")
    ],
    kind: Annotated[str | None, typer.Option(help="The kind of data, where it cannot be guessed.")] = None,
    catalog: flags.Catalog = None,
    store: flags.Store = flags.STORE,
    as_json: flags.Json = False,
) -> None:
    """Describe a file or a product."""
    from uwflow import api
    from uwflow.provenance import records

    with collect_warnings() as warnings:
        description = api.describe(source, kind, catalog=catalog, store=store)
    print_warnings(warnings)
    if as_json:
        print(records.dumps(description))
    else:
        print_columns(
            row for key, value in description.items() for row in _rows(key.replace("_", " "), value)
        )


def _rows(title: str, value: Any) -> list[tuple[str, str]]:
    """A line for a plain value, and one for each member of a table."""
    if isinstance(value, dict) and value:
        lines = [f"{key}: {_text(item)}" for key, item in value.items()]
    elif isinstance(value, list) and value and isinstance(value[0], dict | str):
        lines = [_text(item) for item in value[:20]] + [f"and {len(value) - 20} more"] * (len(value) > 20)
    else:
        lines = [_text(value)]
    return [("" if number else title, line) for number, line in enumerate(lines)]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        texts = {
            key: f"({_text(item)})" if item and isinstance(item, dict) else _text(item)
            for key, item in value.items()
        }
        return ", ".join(f"{key} {text}" for key, text in texts.items()) or "none"
    if isinstance(value, list):
        return (
            ", ".join(map(_text, value if len(value) <= 12 else [*value[:8], "...", *value[-2:]])) or "none"
        )
    return f"{value:.10g}" if isinstance(value, float) else "none" if value is None else str(value)


def _first_line(text: str | None) -> str:
    return " ".join((text or "").strip().partition("\n\n")[0].split()).partition(". ")[0].rstrip(".")


def _section(title: str, rows: list[tuple[Any, ...]]) -> None:
    if rows:
        print(f"\n{title}")
        print_columns(rows, "  ")


def _default(required: bool, value: Any) -> str:
    return "required" if required else f"= {value if isinstance(value, str) else json.dumps(value)}"


def graphs(name: Name = None) -> None:
    """List the bundled graphs and pipelines, or show one's inputs, parameters and outputs."""
    from uwflow.graph.files.exposing import meaning_of
    from uwflow.graph.files.library import Library
    from uwflow.graph.stages import registry

    library = Library()
    if name is None:
        print_columns(
            (listed, _first_line(library.outline(str(path)).description))
            for listed, path in sorted(registry.graphs().items())
        )
        return
    graph = library.graph(name)
    print(f"{graph.path.stem}: {graph.description.strip()}\n{graph.path}")
    _section(
        "Inputs",
        [
            (
                key,
                port.kind,
                "optional" if port.optional else _default(port.default is None, port.default),
                port.description,
            )
            for key, port in graph.inputs.items()
        ],
    )
    _section(
        "Parameters",
        [
            (
                key,
                _default(parameter.required, parameter.default),
                meaning_of(parameter),
            )
            for key, parameter in graph.params.items()
        ],
    )
    _section(
        "Nodes",
        [
            (key, node.stage or node.graph or f"select {node.select}", node.description)
            for key, node in graph.nodes.items()
        ],
    )
    _section("Outputs", list(graph.outputs.items()))


def stages(name: Name = None) -> None:
    """List the stages, or show one's inputs, parameters and outputs. NAME may be module:function."""
    import inspect

    from uwflow.graph.files.exposing import meaning_of
    from uwflow.graph.stages import registry
    from uwflow.graph.stages.parameters import plain
    from uwflow.graph.stages.signature import find_stage

    if name is None:
        print_columns(
            (listed, _first_line(registry.load(reference).__doc__))
            for listed, reference in sorted(registry.stages().items())
        )
        return
    stage = find_stage(name, Path.cwd())
    dim = getattr(stage.pattern, "dim", None)
    pattern = (
        type(stage.pattern).__name__.lower() + (f" over {dim}" if dim else "") if stage.pattern else "whole"
    )
    print(f"{stage.name} ({pattern}): {inspect.getdoc(stage.function) or ''}")
    _section(
        "Inputs",
        [
            (key, port.kind or "any", "optional" if port.optional else "")
            for key, port in stage.inputs.items()
        ],
    )
    _section(
        "Parameters",
        [
            (
                key,
                _default(parameter.required, plain(parameter.default)),
                meaning_of(parameter),
            )
            for key, parameter in stage.parameters.items()
        ],
    )
    outputs = stage.declaration.outputs or {"result": stage.declaration.kind}
    _section("Outputs", [(key, kind or "any") for key, kind in outputs.items()])
