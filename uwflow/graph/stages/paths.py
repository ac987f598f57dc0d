"""Finds the names of files in a parameter's value."""

import dataclasses
import re
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import pydantic

from uwflow.graph.stages.parameters import Parameter


def takes_paths(parameter: Parameter) -> bool:
    """Whether text that names a file stands for it, as under `str | Path`, or beside a default `Path`."""
    is_annotated = re.search(r"Path(Like)?\b", str(parameter.annotation))
    return bool(is_annotated) or isinstance(parameter.default, PurePath)


def map_names(value: Any, change: Callable[[Any], Any]) -> Any:
    """A value with each path and text changed, however deep in lists, mappings and records."""
    if isinstance(value, PurePath) or type(value) is str:
        return change(value)
    if isinstance(value, list | tuple | set | frozenset):
        old = sorted(value, key=repr) if isinstance(value, set | frozenset) else list(value)
        new = [item if type(item) is float else map_names(item, change) for item in old]
        return value if _same(old, new) else getattr(type(value), "_make", type(value))(new)
    if isinstance(value, dict | pydantic.BaseModel):
        fields = dict(value)
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
    else:
        return value
    changed = {name: map_names(item, change) for name, item in fields.items()}
    if _same(fields.values(), changed.values()):
        return value
    if isinstance(value, pydantic.BaseModel):
        return value.model_copy(update=changed)
    return changed if isinstance(value, dict) else dataclasses.replace(value, **changed)


def _same(old: Any, new: Any) -> bool:
    return all(before is after for before, after in zip(old, new, strict=True))


def names_in(value: Any) -> list[Any]:
    names = []

    def note(name: Any) -> Any:
        names.append(name)
        return name

    map_names(value, note)
    return names
