"""The files that a call reads must be the files that were hashed."""

import glob
import os
from collections.abc import Iterable, Iterator
from typing import Any

from uwflow.engine.references import Call, Given, Sliced, Stacked, Unstored
from uwflow.errors import InputError
from uwflow.store.file_hashes import stamp
from uwflow.store.products import MARKER


def stamps_under(path: str) -> dict[str, str]:
    """The stamp of a file, or of every file in a folder but those of a store."""
    if not os.path.isdir(path):
        return {path: mark} if (mark := stamp(path)) else {}
    names = sorted(glob.glob(os.path.join(glob.escape(path), "**"), recursive=True, include_hidden=True))
    folders = [name.removesuffix(MARKER) for name in names if os.path.basename(name) == MARKER]
    stores = tuple(folder for folder in folders if os.path.isdir(f"{folder}runs"))
    return {name: stamp(name) for name in names if not name.startswith(stores) and os.path.isfile(name)}


def require_unchanged(calls: Iterable[Call]) -> None:
    """Raises `InputError` if a file that these calls read has changed since it was hashed."""
    for path, then in dict(_read_by(calls)).items():
        if then and os.path.isabs(path) and (stamp if isinstance(then, str) else stamps_under)(path) != then:
            if not os.path.exists(path):
                raise InputError(f"{path} is not there for the worker. Put it where all workers see it")
            remedy = "" if isinstance(then, str) else ". Name a place that the stage writes to with a str"
            raise InputError(f"{path} changed while it was being read. Run again once it is complete{remedy}")


def _read_by(items: Iterable[Any]) -> Iterator[tuple[str, Any]]:
    """A source's files with their stamps, and a parameter's files and folders with those under them."""
    for item in items:
        source = item.whole if isinstance(item, Sliced) else item
        if isinstance(source, Given) and source.files:
            reads = getattr(item, "reads", None)
            stamps = source.files.stamps
            yield from stamps.items() if reads is None else ((path, stamps[path]) for path in reads)
        elif isinstance(source, Stacked | Unstored):
            yield from _read_by(source.members if isinstance(source, Stacked) else [source.call])
        elif isinstance(source, Call):
            yield from source.files.values()
            yield from _read_by(source.inputs)
