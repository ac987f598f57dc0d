"""From what a user calls a source, to the files that it stands for."""

import glob
import os
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from uwflow.errors import InputError, suggest
from uwflow.graph.files.secrets import redact
from uwflow.graph.remote.file_systems import side_by_side
from uwflow.graph.remote.urls import Url, find

NETCDF, MATLAB = (".nc", ".nc4", ".netcdf", ".cdf"), ".mat"
Suffixes = Sequence[tuple[str, ...]]
"""Groups of endings. A folder gives its files of the first group that has any, or with no group, all."""


def is_url(path: str) -> bool:
    return "://" in path and not path.startswith("file://")


def anchored(path: str, folder: Path) -> str:
    """A path or pattern that no longer depends on the working folder."""
    if is_url(path):
        return path
    path = os.path.expanduser(path.removeprefix("file://"))
    return os.path.normpath(folder / path)


def is_netcdf(path: str) -> bool:
    return _name(path).endswith(NETCDF)


def is_matlab(path: str) -> bool:
    return _name(path).endswith(MATLAB)


def _name(path: str) -> str:
    """Without the query that may follow a URL's ending."""
    return (redact(path) if "://" in path else path).lower()


def is_zarr(path: str) -> bool:
    if path.rstrip("/").lower().endswith(".zarr"):
        return True
    return not is_url(path) and any(os.path.isfile(f"{path}/{name}") for name in ("zarr.json", ".zgroup"))


def expand(paths: Sequence[str], suffixes: Suffixes, storage_options: Mapping[str, Any]) -> list[str]:
    """The files that files, folders, globs and URLs name. A Zarr store counts as one file."""

    def files_of(path: str) -> list[str]:
        return _expand_url(path, suffixes, storage_options) if is_url(path) else _expand_path(path, suffixes)

    listed = side_by_side(files_of, paths) if any(map(is_url, paths)) else map(files_of, paths)
    return list(chain(*listed))


def _expand_path(path: str, suffixes: Suffixes) -> list[str]:
    found = [path] if os.path.exists(path) else sorted(glob.glob(_pattern(path), recursive=True))
    if not found:
        folder, name = os.path.split(path)
        beside = os.listdir(folder) if os.path.isdir(folder) and not glob.has_magic(name) else []
        hint = suggest(name, beside) if beside else ""
        raise InputError(f"there is no file {path}. {hint if hint.startswith('Did') else ''}".strip())
    files = []
    for match in found:
        if os.path.isdir(match) and not is_zarr(match):
            inside = sorted(glob.glob(os.path.join(glob.escape(match), "**"), recursive=True))
            files += _wanted([file for file in inside if os.path.isfile(file)], suffixes)
        else:
            files.append(match)
    return _some(files, path, suffixes)


def _pattern(path: str) -> str:
    """A glob in which the folders that exist stand for themselves, though named like `Cruise [2021]`."""
    root = next((parent for parent in Path(path).parents if os.path.isdir(parent)), None)
    return os.path.join(glob.escape(str(root)), Path(path).relative_to(root)) if root else path


def _expand_url(url: str, suffixes: Suffixes, options: Mapping[str, Any]) -> list[str]:
    if is_zarr(url) and "*" not in url:
        return [Url.of(url.rstrip("/"), options)]
    found, is_folder = find(url, options)
    return _some(_wanted(found, suffixes) if is_folder else [*found], redact(url), suffixes)


def _wanted(files: Sequence[str], suffixes: Suffixes) -> list[str]:
    visible = [file for file in files if not os.path.basename(file).startswith(".")]
    groups = ([file for file in visible if file.lower().endswith(group)] for group in suffixes)
    return next(filter(None, groups), []) if suffixes else visible


def _some(files: list[str], path: str, suffixes: Suffixes) -> list[str]:
    if not files:
        endings = f" that end in {', '.join(suffixes[0])}" if suffixes else ""
        raise InputError(f"{path} holds no files{endings}.")
    return files
