"""Writes reference.md and python.md from the code. Run it with `make reference`."""

import inspect
import json
import runpy
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import typer.main

from uwflow.cli.main import app
from uwflow.graph.files.library import Library
from uwflow.graph.stages import registry
from uwflow.graph.stages.parameters import Parameter, parameters_of, plain
from uwflow.graph.stages.signature import find_stage

HEAD = """# Reference

`make reference` writes this page from the code. `uwflow COMMAND --help`, `uwflow graphs NAME` and
`uwflow stages NAME` print the same facts, for plug-ins too.

[Commands](#commands) · [Graphs](#graphs) · [Stages](#stages) · [Kinds](#kinds) · [Figures](#figures)"""


def reference() -> str:
    return "\n\n".join(filter(None, [HEAD, *commands(), *graphs(), *stages(), *kinds(), *figures()])) + "\n"


def commands() -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    rows, flags = [], {}
    for name, command in group.commands.items():
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        words = [
            name,
            *(
                parameter.metavar if parameter.required else f"[{parameter.metavar}]"
                for parameter in arguments
            ),
        ]
        rows.append([code(" ".join(words)), command.help])
        for parameter in command.params:
            if parameter not in arguments:
                flag = code(" ".join(filter(None, [", ".join(parameter.opts), parameter.metavar])))
                default = code(parameter.default) if parameter.default not in (None, False) else ""
                flags.setdefault((flag, default, parameter.help), []).append(name)
    yield "## Commands"
    yield table("command does", rows)
    yield table("flag of default meaning", ([key[0], ", ".join(of), *key[1:]] for key, of in flags.items()))


def graphs() -> Iterator[str]:
    yield "## Graphs"
    for name, path in sorted(registry.graphs().items()):
        if not path.is_relative_to(registry.bundled_folder()):
            continue
        graph = Library().graph(str(path))
        yield f"### Graph `{name}`"
        yield f"{prose(graph.description)} [Its file](../{path.parent.name}/{path.name})."
        inputs = [
            port(
                key,
                spec.kind,
                "optional" * spec.optional,
                spec.default and f"by default {code(spec.default)}",
            )
            for key, spec in graph.inputs.items()
        ]
        yield ports(inputs, map(code, graph.outputs))
        yield table(
            "parameter default units meaning",
            (
                [code(key), "required" if spec.required else code(spec.default), spec.units, spec.description]
                for key, spec in graph.params.items()
            ),
        )


def stages() -> Iterator[str]:
    yield "## Stages"
    for name, where in sorted(registry.stages().items()):
        if not where.startswith("uwflow."):
            continue
        stage = find_stage(name, None)
        inputs = [port(key, spec.kind, "optional" * spec.optional) for key, spec in stage.inputs.items()]
        outputs = [port(key, kind) for key, kind in (stage.declaration.outputs or {}).items()]
        is_check = inspect.signature(stage.function).return_annotation is None
        result = "none, it is a check" if is_check else stage.declaration.kind or "a dataset"
        pattern, dim = type(stage.pattern).__name__.lower(), getattr(stage.pattern, "dim", None)
        yield f"### Stage `{name}`"
        yield prose(inspect.getdoc(stage.function))
        yield ports(inputs, outputs or [result]) + (
            f" Pattern: {pattern}{f' over {code(dim)}' if dim else ''}." if stage.pattern else ""
        )
        yield parameters(stage.parameters)


def kinds() -> Iterator[str]:
    rows = []
    for name, kind in sorted(registry.kinds().items()):
        if kind.read and kind.read.startswith("uwflow."):
            options = parameters_of(registry.load(kind.read))
            rows.append(
                [
                    code(name),
                    kind.description.rstrip("."),
                    *(", ".join(map(code, names)) for names in (kind.suffixes, options)),
                ]
            )
    yield "## Kinds"
    yield "[File formats](formats.md) and [Environments](environments.md) explain the catalog's options."
    yield table("kind holds endings options", rows)


def figures() -> Iterator[str]:
    rows = []
    for kind, where in registry.figures().items():
        if where.startswith("uwflow."):
            function = registry.load(where)
            call = f"{where.replace(':', '.')}({', '.join(inspect.signature(function).parameters)})"
            rows.append([code(kind), code(call), function.__doc__.partition("\n\n")[0]])
    yield "## Figures"
    yield table("kind function shows", rows)


def parameters(declared: Mapping[str, Parameter]) -> str:
    rows = (
        [
            code(name),
            "required" if parameter.required else code(plain(parameter.default)),
            parameter.units,
            parameter.description,
        ]
        for name, parameter in declared.items()
    )
    return table("parameter default units meaning", rows)


def port(name: str, kind: str | None, *notes: str | None) -> str:
    said = ", ".join(filter(None, [None if kind in (name, "any") else kind, *notes]))
    return code(name) + (f" ({said})" if said else "")


def ports(inputs: Iterable[str], outputs: Iterable[str]) -> str:
    return f"Inputs: {', '.join(inputs) or 'none'}. Outputs: {', '.join(outputs)}."


def code(value: Any) -> str:
    return f"`{value if isinstance(value, str | Path) else json.dumps(value, ensure_ascii=False)}`"


def prose(text: str | None) -> str:
    """Each paragraph on one line."""
    return "\n\n".join(" ".join(paragraph.split()) for paragraph in (text or "").strip().split("\n\n"))


def table(heads: str, rows: Iterable[list[str]]) -> str:
    body = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows]
    lines = [heads.split(), ["---"] * len(heads.split()), *body] if body else []
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
    runpy.run_path(str(Path(__file__).with_name("make_python_api.py")), run_name="__main__")
