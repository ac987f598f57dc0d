"""From what a user calls a source, to the files that it stands for."""

import glob
import os
from pathlib import Path

from uwflow.errors import InputError, suggest
from uwflow.graph.files.secrets import redact


def is_url(path: str) -> bool:
    return "://" in path and not path.startswith("file://")


def anchored(path: str, folder: Path) -> str:
    """A path or pattern that no longer depends on the working folder."""
    if is_url(path):
        return path
    path = os.path.expanduser(path.removeprefix("file://"))
    return os.path.normpath(folder / path)


def is_zarr(path: str) -> bool:
    if path.rstrip("/").lower().endswith(".zarr"):
        return True
    return not is_url(path) and any(os.path.isfile(f"{path}/{name}") for name in ("zarr.json", ".zgroup"))


def expand(path: str, suffixes: tuple[str, ...]) -> list[str]:
    """The files that a file, folder, glob or URL names. A Zarr store counts as one file."""
    if is_url(path):
        return _expand_url(path, suffixes)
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


def _expand_url(url: str, suffixes: tuple[str, ...]) -> list[str]:
    import fsspec

    try:
        system, path = fsspec.url_to_fs(url)
        system.invalidate_cache()
        if is_zarr(url) and system.exists(path):
            return [url]
        if "*" in path:
            found = system.glob(path)
        elif system.isfile(path):
            return [url]
        else:
            found = _wanted(system.find(path), suffixes)
    except Exception as error:
        raise InputError(redact(f"cannot reach {url}: {error}")) from None
    if not found and url.startswith(("http://", "https://")):
        # fsspec takes a request that failed for a file that is absent.
        raise InputError(f"cannot reach {redact(url)}: the server has no such files, or is not answering.")
    return _some([system.unstrip_protocol(file) for file in sorted(found)], redact(url), suffixes)


def _wanted(files: list[str], suffixes: tuple[str, ...]) -> list[str]:
    visible = [file for file in files if not os.path.basename(file).startswith(".")]
    return [file for file in visible if file.lower().endswith(suffixes or "")]


def _some(files: list[str], path: str, suffixes: tuple[str, ...]) -> list[str]:
    if not files:
        raise InputError(f"{path} holds no files{' that end in ' + ', '.join(suffixes) if suffixes else ''}.")
    return files
