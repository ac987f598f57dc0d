"""Where stages, kinds, graphs and figures are found by name. uwflow's own come as a plug-in's do.

A package adds to them through entry points: `uwflow.stages` names a module or package of stages,
`uwflow.kinds` a list of `KindSpec`, `uwflow.graphs` a package that holds YAML files, and `uwflow.figures` a
mapping from kinds to the `module:function` that draws each.
"""

import importlib
import re
from collections.abc import Callable, Iterator
from functools import cache
from importlib import metadata, util
from pathlib import Path
from typing import Any

from uwflow.errors import InputError
from uwflow.graph.stages.kind_spec import KindSpec

ANY_KIND = ("any", "dataset")

_OWN = {
    "stages": ["uwflow.stages"],
    "kinds": ["uwflow.formats.kind_specs:KINDS"],
    "graphs": [],
    "figures": ["uwflow.report.figures.choice:FIGURES"],
}
_STAGE = re.compile(r"^@(?:uwflow\.)?stage\b(.*?)^def (\w+)", re.MULTILINE | re.DOTALL)


def load(reference: str) -> Any:
    """The object that `module:name` names."""
    module, _, name = reference.partition(":")
    return getattr(importlib.import_module(module), name)


@cache
def _entry_points() -> Any:
    return metadata.entry_points()


def _providers(group: str) -> list[str]:
    return _OWN[group] + sorted(point.value for point in _entry_points().select(group=f"uwflow.{group}"))


def _modules(package: str) -> Iterator[tuple[str, Path]]:
    spec = util.find_spec(package)
    if spec is None or spec.origin is None:
        raise InputError(f'A plug-in names the module "{package}", which is not installed.')
    if spec.submodule_search_locations is None:
        yield package, Path(spec.origin)
        return
    folder = Path(spec.origin).parent
    for path in sorted(folder.rglob("*.py")):
        name = ".".join((package, *path.relative_to(folder).with_suffix("").parts))
        yield name.removesuffix(".__init__"), path


@cache
def _declarations() -> list[tuple[str, str, str]]:
    """Each stage's name, module and decorator. They are read as text, since importing them all is slow."""
    return [
        (name, module, decorator)
        for package in _providers("stages")
        for module, path in _modules(package)
        for decorator, name in _STAGE.findall(path.read_text(encoding="utf-8"))
    ]


def stages() -> dict[str, str]:
    """Each stage's `module:function`. The first of a name wins, so no plug-in changes a bundled graph."""
    return {name: f"{module}:{name}" for name, module, _ in reversed(_declarations())}


@cache
def kinds() -> dict[str, KindSpec]:
    found: dict[str, KindSpec] = {}
    for provider in _providers("kinds"):
        found |= {kind.name: kind for kind in load(provider) if kind.name not in found}
    return found


def kind_names() -> set[str]:
    """The kinds that are read from files, and those that only stages make."""
    made = re.findall(r"""(?:kind=|["']: )["'](\w+)["']""", "".join(text for *_, text in _declarations()))
    return {*ANY_KIND, *kinds(), *made}


def hook(kind: str | None, name: str) -> Callable[..., Any] | None:
    """One of the functions that a `KindSpec` names, if the kind has it."""
    reference = getattr(kinds().get(kind or ""), name, None)
    return load(reference) if reference else None


def hook_of(kind: str | None, dataset: Any, name: str) -> Any:
    """A hook of a dataset's kind, if it has that kind's marks. They also show an undeclared kind."""
    specs = [kinds().get(kind)] if kind else [spec for spec in kinds().values() if spec.marks]
    marked = (spec.name for spec in specs if spec and dataset.variables.keys() >= set(spec.marks))
    return hook(next(marked, None), name)


def figures() -> dict[str, str]:
    """For each kind that has one, the `module:function` of its figure."""
    return {
        kind: function
        for provider in reversed(_providers("figures"))
        for kind, function in load(provider).items()
    }


def figure_plug_ins() -> list[str]:
    """The name and version of each package that adds figures. Nothing is imported."""
    points = _entry_points().select(group="uwflow.figures")
    return sorted(f"{point.dist.name} {point.dist.version}" for point in points)


def bundled_folder() -> Path:
    """Where the graphs, pipelines and catalog are: inside an installed package, or beside a checkout's."""
    package = Path(__file__).resolve().parents[2]
    return package / "bundled" if (package / "bundled").is_dir() else package.parent


def graphs() -> dict[str, Path]:
    folders = [bundled_folder() / "graphs", bundled_folder() / "pipelines"]
    folders += [next(_modules(package))[1].parent for package in _providers("graphs")]
    return {path.stem: path for folder in reversed(folders) for path in sorted(folder.glob("*.yaml"))}
