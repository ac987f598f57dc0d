"""A file or folder that a parameter names is an input by another route, so its content counts."""

import dataclasses
import glob
import os
import re
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import pydantic

from uwflow.graph.digests import digest
from uwflow.graph.stages.parameters import Parameter
from uwflow.store.file_hashes import FileHashes, stamp
from uwflow.store.products import MARKER


def takes_paths(parameter: Parameter) -> bool:
    """Whether text that names a file stands for it, as under `str | Path`, or beside a default `Path`."""
    return isinstance(parameter.default, PurePath) or bool(
        re.search(r"Path(Like)?\b", str(parameter.annotation))
    )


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


def stamps_under(path: str) -> dict[str, str]:
    """The stamp of a file, or of every file in a folder but those of a store."""
    if not os.path.isdir(path):
        return {path: mark} if (mark := stamp(path)) else {}
    names = sorted(glob.glob(os.path.join(glob.escape(path), "**"), recursive=True, include_hidden=True))
    stores = tuple(name.removesuffix(MARKER) for name in names if _marks_a_store(name))
    return {name: stamp(name) for name in names if not name.startswith(stores) and os.path.isfile(name)}


def _marks_a_store(file: str) -> bool:
    return os.path.basename(file) == MARKER and os.path.isdir(os.path.join(os.path.dirname(file), "runs"))


class ParameterFiles:
    """The files that a run's parameters name, each hashed once."""

    def __init__(self, file_hashes: FileHashes) -> None:
        self.hashes: dict[str, str] = {}
        self._file_hashes = file_hashes
        self._known: dict[str, tuple[str, dict[str, str]]] = {}

    def content(self, path: str) -> tuple[str, dict[str, str]]:
        """The hash of what is at an absolute path, and its stamps from before it was read."""
        if path not in self._known:
            stamps = stamps_under(path)
            hashes = self._file_hashes.of(list(stamps))[0]
            self.hashes |= hashes
            self._known[path] = (
                digest([[name.removeprefix(path), own] for name, own in hashes.items()]),
                stamps,
            )
        return self._known[path]
