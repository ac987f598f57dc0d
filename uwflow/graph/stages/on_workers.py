"""The stage that a task runs, which must be the one that the client hashed."""

import importlib.metadata

from uwflow.errors import InputError
from uwflow.graph.code_hash.imports import Code, find_code
from uwflow.graph.stages.signature import Stage, load_stage

_stages: dict[tuple[str, str], Stage] = {}


def adopt(stage: Stage) -> None:
    """Let this process's tasks use a stage that it has loaded and hashed itself."""
    _stages[stage.reference, stage.code.digest] = stage


def hashed_stage(reference: str, code: Code) -> Stage:
    key = reference, code.digest
    if key not in _stages:
        _require_the_same_code(code)
        _stages[key] = load_stage(reference, code)
    return _stages[key]


def _require_the_same_code(code: Code) -> None:
    """A worker with other code or libraries would store its results under keys that they do not fit."""
    here = find_code(code.installed).hashes
    for name in code.installed:
        if here.get(name) != code.hashes[name]:
            raise InputError(
                f"a worker {'has another version of' if name in here else 'lacks'} the module {name}. "
                "Install the client's there"
            )
    for name, version in code.libraries.items():
        try:
            found = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            found = "no"
        if found != version:
            raise InputError(
                f"a worker has {found} {name}, and the client has {version}. Install the same on both"
            )
