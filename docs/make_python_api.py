"""Lists the public Python API, and writes python.md from its docstrings. Run it with `make reference`."""

import ast
import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import uwflow

FIRST = ("run", "Run", "read", "check", "export")
"""What a script needs, ahead of what only a stage does."""

PUBLIC = {
    "uwflow": " ".join([*FIRST, *(name for name in uwflow.__all__ if name not in FIRST)]),
    "uwflow.kinds.clock": "make_recording sample_times segment_slices",
    "uwflow.kinds.environment": "environment_dataset to_environment",
    "uwflow.kinds.modes": "modes_at",
    "uwflow.ocean.environment": "Environment HalfSpace Layer with_water_depth",
    "uwflow.ocean.modes": "solve_modes",
    "uwflow.ocean.mesh": "build_mesh",
    "uwflow.ocean.field": "pressure_field",
    "uwflow.ocean.replicas": "Hydrophones array_pressure replicas",
    "uwflow.graph.stages.kind_spec": "KindSpec Source Span",
    "uwflow.report.axes": "title_of",
    "uwflow.report.style": "QUIET TRUTH new_figure styled",
    "uwflow.report.figures": "draw",
    "uwflow.report.figures.bounds": "scatter_curves",
    "uwflow.report.figures.inversion": "posterior_figures",
    "uwflow.report.figures.maps": "map_at",
    "uwflow.report.figures.passages": "passage_panels",
    "uwflow.report.figures.peel": "accumulator_slices pinger_figures tank_views walls_alone",
    "uwflow.report.figures.ranging": "beta_curve range_history ship_chart striation_picture vessel_scores",
    "uwflow.report.figures.sound": "waveforms",
    "uwflow.report.figures.soundscape": "level_panels percentile_curves site_curves",
    "uwflow.report.figures.spectrograms": "spectrogram_panels spectrum_curves",
    "uwflow.report.figures.tracks": "track_over_time",
    "uwflow.report.figures.waveguide": "mode_shapes transmission_loss",
}
"""Each module's public names. A name that a release has listed here stays for good."""

OLDER = {
    "uwflow.formats.environment_dataset": "uwflow.kinds.environment",
    "uwflow.formats.modes_dataset": "uwflow.kinds.modes",
    "uwflow.graph.kinds": "uwflow.graph.stages.kind_spec",
    **{
        f"uwflow.report.{name}": f"uwflow.report.figures.{name}"
        for name in ("maps", "peel", "ranging", "sound", "spectrograms", "tracks", "waveguide")
    },
}
"""Import paths that earlier manuals showed, and where each now leads."""

MEMBERS = {"Run": ["answer", "node"]}
"""The public methods and properties. Attributes are in their class's docstring."""

CONSTANTS = {
    "__version__": "The release, as text.",
    "QUIET": "The report's grey, for lines that should not draw the eye.",
    "TRUTH": "Keyword arguments for Matplotlib's `plot` that draw the true values, as a dashed line.",
}

HEAD = """# The Python API

`make reference` writes this page from the code.

## What is promised

A program that keeps to the names on this page works in [every later release](limits.md#compatibility),
with the arguments that it passes today. The promise covers these import paths, and the arguments,
attributes and methods that this page or any other in a released manual shows. A later release may add more.

It does not cover any other module, name or attribute, even one with no leading underscore. Those are
internal, and may move or change. The bundled stages are public by the names that graph files call them, in
the [reference](reference.md#stages), and not by their modules. Nor does it cover the wording of messages
and printed answers, or the look of a figure. Correcting a wrong result is no break.

Most scripts need only `uwflow.run`. Below, `Location` is a path or a URL.

```python
import uwflow

inputs = {"environment": "swellex3_environment"}
run = uwflow.run("acoustic_field", inputs, {"frequencies": [50], "source_depth": 60})
print(run.answer)
field = run.outputs["field"]
modes = run.node("modes")
```

The manual shows the rest at work: [stages](stages.md), [a recording's clock](detector.md),
[normal modes](modes.md), [plug-ins](plugins.md) and [figures](reports.md)."""

_SECTION = re.compile(r"^(Args|Attributes|Raises|Returns):\n((?: {4}.*\n?)+)", re.MULTILINE)
_TITLES = {"Args": "Arguments"}


def page() -> str:
    return "\n\n".join(filter(None, [HEAD, *modules(), *older_paths()])) + "\n"


def modules() -> Iterator[str]:
    for module, names in PUBLIC.items():
        yield f"## `{module}`"
        for name in names.split():
            yield from entry(name, getattr(import_module(module), name))


def entry(name: str, value: Any) -> Iterator[str]:
    yield f"### `{name}`"
    if name in CONSTANTS:
        yield CONSTANTS[name]
        return
    if isinstance(value, property):
        value = value.fget
    elif inspect.isfunction(value) or (dataclasses.is_dataclass(value) and name not in MEMBERS):
        yield f"```py\n{signature(name, value)}\n```"
    assert value.__doc__, f"{name} is public, and needs a docstring."
    yield prose(value.__doc__)
    for member in MEMBERS.get(name, ()):
        yield from entry(f"{name}.{member}", getattr(value, member))


def signature(name: str, value: Any) -> str:
    """Annotations are as the source writes them, since their `repr` varies with Python and NumPy."""
    written = annotations_of(value)
    parameters = [
        parameter.replace(
            annotation=Verbatim(written[key]) if key in written else parameter.empty,
            default=default_of(parameter),
        )
        for key, parameter in inspect.signature(value).parameters.items()
        if key != "self"
    ]
    result = f" -> {written['return']}" if "return" in written else ""
    line = f"{name}{inspect.Signature(parameters)}{result}"
    if len(line) <= 100:
        return line
    bare = inspect.Signature([inspect.Parameter(parameter.name, parameter.kind) for parameter in parameters])
    texts = {parameter.name: str(parameter) for parameter in parameters}
    lines = [f"    {texts.get(word.lstrip('*'), word)},\n" for word in str(bare)[1:-1].split(", ")]
    return f"{name}(\n{''.join(lines)}){result}"


class Verbatim(str):
    """Text that a signature shows without quotes."""

    __repr__ = str.__str__


def default_of(parameter: inspect.Parameter) -> Any:
    return Verbatim("...") if repr(parameter.default) == "<factory>" else parameter.default


def annotations_of(value: Any) -> dict[str, str]:
    found: dict[str, ast.expr | None] = {}
    for owner in value.__mro__[-2::-1] if inspect.isclass(value) else [inspect.unwrap(value)]:
        tree: Any = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0]
        if isinstance(tree, ast.FunctionDef):
            found |= {node.arg: node.annotation for node in ast.walk(tree.args) if isinstance(node, ast.arg)}
            found["return"] = tree.returns
        else:
            fields = (node for node in tree.body if isinstance(node, ast.AnnAssign))
            found |= {ast.unparse(node.target): node.annotation for node in fields}
    return {name: ast.unparse(node).strip("'") for name, node in found.items() if node}


def prose(docstring: str) -> str:
    """A docstring as Markdown: each section of arguments or attributes is a list."""

    def listed(section: re.Match[str]) -> str:
        items = re.split(r"\n(?=\S)", textwrap.dedent(section[2]).strip())
        lines = [re.sub(r"^(\w+):", r"`\1`:", " ".join(item.split())) for item in items]
        return f"{_TITLES.get(section[1], section[1])}:\n\n" + "".join(f"- {line}\n" for line in lines)

    return _SECTION.sub(listed, inspect.cleandoc(docstring)).strip()


def older_paths() -> Iterator[str]:
    yield "## Older import paths"
    yield "Earlier manuals showed these paths. They stay, and give the same objects as the modules above."
    rows = (f"| `{old}` | `{new}` |" for old, new in OLDER.items())
    yield "\n".join(["| older path | is now |", "| --- | --- |", *rows])


if __name__ == "__main__":
    Path(__file__).with_name("python.md").write_text(page(), encoding="utf-8")
