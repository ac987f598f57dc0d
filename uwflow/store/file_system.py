"""The few file operations that a store needs, alike on a disk and on an object store.

A disk is read and listed without fsspec, which takes up to twice as long over many small files.
"""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import fsspec

from uwflow.errors import InputError
from uwflow.graph.files.locations import anchored, is_url
from uwflow.graph.files.secrets import redact


@contextmanager
def replacing(path: str) -> Iterator[str]:
    """Where to write a file on a disk, so that it appears at `path` whole or not at all."""
    os.makedirs(os.path.dirname(path), exist_ok=True)
    unfinished = f"{path}.{uuid.uuid4().hex[:8]}.part"
    try:
        yield unfinished
        os.replace(unfinished, path)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(unfinished)


@dataclass(frozen=True)
class FileSystem:
    """A folder or a URL. Names are relative to it."""

    url: str

    @classmethod
    def at(cls, location: str | os.PathLike[str]) -> "FileSystem":
        text = os.fspath(location)
        return cls(text.rstrip("/") if is_url(text) else os.path.abspath(anchored(text, Path())))

    def __reduce__(self) -> tuple[Any, ...]:
        # A file system object would carry the client's credentials to the scheduler. Workers use their own.
        return FileSystem, (self.url,)

    def __repr__(self) -> str:
        return str(redact(self.url))

    @property
    def is_local(self) -> bool:
        return not is_url(self.url)

    @cached_property
    def _place(self) -> tuple[Any, str]:
        if self.is_local:
            return fsspec.filesystem("file"), self.url
        try:
            # Another run may write here at any moment, so a remembered listing is worthless.
            system, root = fsspec.url_to_fs(self.url, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(redact(f"Cannot open {self.url}: {error}")) from None
        return system, root.rstrip("/")

    @property
    def _system(self) -> Any:
        return self._place[0]

    def _path(self, name: str) -> str:
        return f"{self._place[1]}/{name}"

    def open(self, name: str) -> IO[bytes]:
        path = self._path(name)
        return open(path, "rb") if self.is_local else self._system.open(path, "rb", block_size=2**20)

    def read(self, name: str) -> bytes:
        path = self._path(name)
        return Path(path).read_bytes() if self.is_local else bytes(self._system.cat_file(path))

    def read_many(self, names: Sequence[str]) -> dict[str, bytes]:
        """The content of those that exist. An object store is asked for all at once."""
        found = {}
        if self.is_local or not names:
            for name in names:
                with suppress(FileNotFoundError, NotADirectoryError):
                    found[name] = self.read(name)
            return found
        contents = self._system.cat_ranges(list(map(self._path, names)), None, None, on_error="return")
        for name, content in zip(names, contents, strict=True):
            if not isinstance(content, Exception):
                found[name] = content
            elif not isinstance(content, FileNotFoundError):
                raise content
        return found

    @contextmanager
    def creating(self, name: str) -> Iterator[IO[bytes]]:
        """A file that appears whole or not at all: by a rename on a disk, and by one upload elsewhere."""
        if not self.is_local:
            with self._system.open(self._path(name), "wb") as file:
                yield file
        else:
            with replacing(self._path(name)) as unfinished, open(unfinished, "wb") as file:
                yield file

    def write(self, name: str, content: bytes) -> None:
        with self.creating(name) as file:
            file.write(content)

    def sizes(self, folder: str = "") -> dict[str, int]:
        """Every file under a folder, with its size."""
        root, sizes = self._path(""), {}
        if not self.is_local:
            found = self._system.find(root + folder, detail=True).items()
            return {path.removeprefix(root): info["size"] for path, info in found if info["type"] == "file"}
        for parent, _, files in os.walk(root + folder):
            inner = f"{parent.rstrip('/')}/".removeprefix(root).replace(os.sep, "/")
            for file in files:
                with suppress(FileNotFoundError):
                    sizes[inner + file] = os.stat(f"{parent}/{file}").st_size
        return sizes

    def destroy(self, folder: str = "") -> None:
        """Remove everything in a folder that uwflow made for one use."""
        with suppress(FileNotFoundError):
            self._system.rm(self._path(folder).rstrip("/"), recursive=True)

    def remove(self, names: Sequence[str]) -> None:
        for name in names:
            with suppress(FileNotFoundError):
                self._system.rm_file(self._path(name))
