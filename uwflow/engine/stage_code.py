"""The stage that a task runs, which must be the one that the client hashed."""

import importlib.metadata

from uwflow.engine.references import Recipe
from uwflow.errors import InputError
from uwflow.graph.code_hash.imports import find_code
from uwflow.graph.stages.signature import Stage, load_stage

_stages: dict[tuple[str, str], Stage] = {}


def adopt(stage: Stage) -> None:
    """Let this process's tasks use a stage that it has loaded and hashed itself."""
    _stages[stage.reference, stage.code.digest] = stage


def stage_of(recipe: Recipe) -> Stage:
    key = recipe.reference, recipe.code.digest
    if key not in _stages:
        _require_the_same_code(recipe)
        _stages[key] = load_stage(recipe.reference, recipe.code)
    return _stages[key]


def _require_the_same_code(recipe: Recipe) -> None:
    """A worker with other code or libraries would store its results under keys that they do not fit."""
    here = find_code(recipe.code.installed).hashes
    for name in recipe.code.installed:
        if here.get(name) != recipe.code.hashes[name]:
            raise InputError(
                f"a worker {'has another version of' if name in here else 'lacks'} the module {name}. "
                "Install the client's there"
            )
    for name, version in recipe.code.libraries.items():
        try:
            found = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            found = "no"
        if found != version:
            raise InputError(
                f"a worker has {found} {name}, and the client has {version}. Install the same on both"
            )
