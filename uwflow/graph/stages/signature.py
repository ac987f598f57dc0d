"""A stage as a graph sees it: its inputs, parameters and outputs, read from the function."""

import inspect
import traceback
import typing
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uwflow.errors import InputError, suggest
from uwflow.graph.code_hash import loading
from uwflow.graph.code_hash.imports import Code, Module, find_code
from uwflow.graph.stages import registry
from uwflow.graph.stages.decorator import Declaration, Kind, Pattern, Scan
from uwflow.graph.stages.parameters import Parameter, parameters_of, type_hints

STATE = "state"
"""The argument through which a scan receives what its previous piece carried."""
_MOST_LOADS = 3
"""A module's code settles on its second load. The third is for a file that was saved in between."""


@dataclass(frozen=True)
class Port:
    """One input of a stage."""

    kind: str | None
    optional: bool


@dataclass(frozen=True, eq=False)
class Stage:
    reference: str
    code: Code
    function: Callable[..., Any]
    declaration: Declaration
    inputs: dict[str, Port]
    parameters: dict[str, Parameter]

    @property
    def name(self) -> str:
        return self.reference.partition(":")[2]

    @property
    def is_bundled(self) -> bool:
        return self.reference.startswith("uwflow.")

    @property
    def pattern(self) -> Pattern:
        return self.declaration.pattern

    def kind_of(self, output: str) -> str | None:
        """The kind of a named output, or with "" of the only one."""
        outputs = self.declaration.outputs
        return outputs.get(output) if outputs else self.declaration.kind


def find_stage(name: str, folder: Path | None, kept: Mapping[str, Module] | None = None) -> Stage:
    """A bundled or plug-in stage by name, or `module:function` from beside a graph or the import path."""
    if ":" not in name:
        if name not in registry.stages():
            raise InputError(f'there is no stage "{name}". {suggest(name, registry.stages())}')
        name, folder = registry.stages()[name], None
    module = name.partition(":")[0]
    if not all(part.isidentifier() for part in module.split(".")):
        raise InputError(f'"{name}" should be module:function, with dots and no slashes in the module')
    code = find_code([module], folder, kept)
    if module not in code.hashes:
        beside = [path.stem for path in folder.glob("*.py")] if folder else []
        hint = f" {suggest(module, beside)}" if beside else ""
        raise InputError(f'no module of stages "{module}" is beside the graph or installed.{hint}')
    for _ in range(_MOST_LOADS):
        stage = load_stage(name, code)
        # A module may add to `sys.path` as it is imported, and only then can all its helpers be found.
        code = find_code([module], folder, kept) if code.own else code
        if code.digest == stage.code.digest:
            break
    return stage


def load_stage(reference: str, code: Code) -> Stage:
    module_name, _, name = reference.partition(":")
    try:
        module = loading.import_module(module_name, code)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        paths = {own.path for own in code.own.values()}
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in paths]
        place = f" at {frames[-1].filename}:{frames[-1].lineno}" if frames else ""
        raise InputError(
            f'importing "{module_name}" failed{place}: {type(error).__name__}: {error}'
        ) from error
    function = getattr(module, name, None)
    if function is None:
        known = [key for key, value in vars(module).items() if hasattr(value, "__stage__")]
        raise InputError(f'"{module_name}" has no stage "{name}". {suggest(name, known)}')
    if not hasattr(function, "__stage__"):
        raise InputError(f'"{reference}" is not a stage. Put @stage above it')
    declaration: Declaration = function.__stage__
    hints = type_hints(function)
    inputs = {}
    for argument in inspect.signature(function).parameters.values():
        is_state = argument.name == STATE and isinstance(declaration.pattern, Scan)
        if argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD) and not is_state:
            parts = list(_parts(hints.get(argument.name)))
            kind = next((part.name for part in parts if isinstance(part, Kind)), None)
            inputs[argument.name] = Port(kind, type(None) in parts or argument.default is None)
    return Stage(reference, code, function, declaration, inputs, parameters_of(function))


def _parts(annotation: Any) -> Iterator[Any]:
    """All that an annotation holds, through unions and `Annotated`."""
    yield annotation
    for argument in typing.get_args(annotation):
        yield from _parts(argument)
