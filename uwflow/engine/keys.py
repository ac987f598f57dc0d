"""A node's calls: one for each sweep point, keyed by the stage's code, its parameters and its inputs."""

import dataclasses
import glob
import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pydantic

from uwflow.engine.handles import Call, Handle
from uwflow.errors import InputError
from uwflow.graph.digests import digest, digest_bytes
from uwflow.graph.plan.tables import Missing, Point, Table, constant, first_missing, join
from uwflow.graph.stages.parameters import Parameter, plain
from uwflow.graph.stages.signature import Stage

HashFile = Callable[[str], str]


class Setting(NamedTuple):
    """A parameter's value as given, and the text by which its validated value enters a key."""

    given: Any
    text: str


class Invalid(NamedTuple):
    """A value that another node computed, and the stage does not accept."""

    reason: str


def family_of(stage: Stage) -> str:
    return f"{stage.name}-{digest(stage.reference, stage.code.digest)[:24]}"


def setting(parameter: Parameter, value: Any, hash_file: HashFile) -> Setting | Missing | Invalid:
    if isinstance(value, Missing):
        return value
    try:
        valid = parameter.validate(value)
    except InputError as error:
        return Invalid(f'parameter "{parameter.name}": {error}')
    paths = list(_paths_in(valid))
    if paths and paths == (list(valid) if isinstance(valid, list | tuple) else [valid]):
        absolute = [os.path.abspath(path) for path in paths]  # A worker's folder may not be the client's.
        value = absolute[0] if isinstance(valid, Path) else absolute
    return Setting(value, json.dumps(plain(valid)) + _contents(paths, hash_file))


def default_setting(parameter: Parameter, hash_file: HashFile) -> Setting:
    """A default has the key of the same value given aloud. One that no file could give counts as code."""
    if isinstance(parameter.default, int | float | str | list | tuple | dict | Path | None):
        result = setting(parameter, plain(parameter.default), hash_file)
        if isinstance(result, Setting) and " at 0x" not in result.text:
            return result
    return Setting(None, "default" + _contents(_paths_in(parameter.default), hash_file))


def _paths_in(value: Any) -> Iterator[Path]:
    """The paths in a parameter's value, however deep in lists, mappings and records."""
    if type(value) in (int, float, str):
        return
    if isinstance(value, Path):
        yield value
    elif isinstance(value, set | frozenset):
        yield from _paths_in(sorted(value, key=repr))
    elif isinstance(value, list | tuple | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(each)
    elif isinstance(value, pydantic.BaseModel):
        yield from _paths_in(dict(value))
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        yield from _paths_in([getattr(value, each.name) for each in dataclasses.fields(value)])


def _contents(paths: Iterable[Path], hash_file: HashFile) -> str:
    """A file or folder that a parameter names is an input by another route, so its content counts."""
    hashes = []
    for path in map(os.path.abspath, paths):
        if os.path.isfile(path):
            hashes.append(hash_file(path))
        elif os.path.isdir(path):
            # Hidden entries are left out, as in a source's folder: the store may be among them.
            names = sorted(glob.glob("**", root_dir=path, recursive=True))
            files = {name: file for name in names if os.path.isfile(file := os.path.join(path, name))}
            hashes.append(digest([[name, hash_file(file)] for name, file in files.items()]))
    return "".join(hashes)


def call_key(family: str, settings: str, inputs: Sequence[Handle | None], *more: object) -> str:
    identities = [handle.identity if handle else None for handle in inputs]
    return digest_bytes(f"{family}\n{settings}\n{identities}\n{more}".encode())


def point_label(dims: Sequence[str], point: Point) -> str:
    return ", ".join([f"{dim}={label}" for dim, label in zip(dims, point, strict=True)])


class Keyed(NamedTuple):
    """A point's call, with the text of its parameters from which its pieces' keys are made."""

    call: Call
    settings: str


def keyed_calls(
    stage: Stage,
    params: dict[str, Table[Any]],
    inputs: Sequence[Table[Any]],
    dims: Sequence[str],
    hash_file: HashFile,
) -> Table[Keyed | Missing | Invalid]:
    """`params` hold plain values and `inputs` handles. Either may be `Missing` at a point."""
    tables: dict[str, Table[Any]] = {}
    for name, parameter in stage.parameters.items():
        if name in params:
            tables[name] = params[name].map(partial(setting, parameter, hash_file=hash_file))
        else:
            tables[name] = constant(default_setting(parameter, hash_file))
    # Constants join first, while there is still only one row.
    names = sorted(tables, key=lambda name: len(tables[name].dims))
    in_order = [names.index(name) for name in stage.parameters]
    given = [(name, names.index(name)) for name in params]
    joined = join([*(tables[name] for name in names), *inputs]).ordered(dims)
    family, rows = family_of(stage), dict[Point, Keyed | Missing | Invalid]()
    for point, cells in joined.rows.items():
        if obstacle := first_missing(cells) or next((cell for cell in cells if type(cell) is Invalid), None):
            rows[point] = obstacle
            continue
        handles, settings = cells[len(names) :], "\n".join([cells[i].text for i in in_order])
        values = {name: cells[i].given for name, i in given}
        rows[point] = Keyed(
            Call(call_key(family, settings, handles), handles, values, point_label(joined.dims, point)),
            settings,
        )
    return Table(joined.dims, rows)
