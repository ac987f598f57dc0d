"""Runs exactly the code that was hashed.

A notebook or a long-lived worker still holds the old module after an edit. So the user's modules are
run from their hashed text under a private name, one for each version, and never touch those that the
process imported itself. Installed modules cannot be loaded twice, so an edit to one is refused.
"""

import builtins
import importlib
import linecache
import os
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import abc, machinery
from pathlib import Path
from types import ModuleType
from typing import Any

from uwflow.errors import InputError
from uwflow.graph import IMPORTED_AT
from uwflow.graph.code_hash.imports import Code, Module
from uwflow.graph.digests import digest

_lock = threading.RLock()
_hashes_in_use: dict[str, str] = {}


def import_module(name: str, code: Code) -> ModuleType:
    """Import a module of `code`, in the version that `code` describes."""
    with _lock:
        refuse_if_outdated(code)
        if name not in code.own:
            return importlib.import_module(name)
        root = "_uwflow_" + digest(
            code.digest, sorted((key, *vars(module).values()) for key, module in code.own.items())
        )
        if root not in sys.modules:
            sys.modules[root] = ModuleType(root)
            sys.modules[root].__path__ = []
            _finder.versions[root] = code
        return importlib.import_module(f"{root}.{name}")


def refuse_if_outdated(code: Code) -> None:
    for name, path in code.installed.items():
        if name not in sys.modules or (
            name not in _hashes_in_use and not _edited_since_start(sys.modules[name])
        ):
            _hashes_in_use[name] = code.hashes[name]
        elif _hashes_in_use.get(name) != code.hashes[name]:
            raise InputError(
                f"{path} was edited after this process imported it, so the old code would run. "
                "Restart Python, or the notebook's kernel, and any workers."
            )


def _edited_since_start(module: ModuleType) -> bool:
    return os.stat(module.__file__ or "").st_mtime > IMPORTED_AT


class _OwnModules(abc.MetaPathFinder, abc.Loader):
    """Serves `<root>.<name>` from the text of the version that `root` stands for."""

    def __init__(self) -> None:
        self.versions: dict[str, Code] = {}

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> machinery.ModuleSpec | None:
        root, _, name = fullname.partition(".")
        if root not in self.versions or name not in self.versions[root].own:
            return None
        own = self.versions[root].own[name]
        spec = machinery.ModuleSpec(fullname, self, origin=own.path, is_package=own.is_package)
        spec.has_location = True
        return spec

    def exec_module(self, module: ModuleType) -> None:
        root, _, name = module.__name__.partition(".")
        code = self.versions[root]
        own = code.own[name]
        module.__dict__["__builtins__"] = {**vars(builtins), "__import__": _redirected(root, code.own)}
        linecache.cache[own.path] = (len(own.text), None, own.text.splitlines(True), own.path)
        with _numba_cache(code, Path(own.path).parent / "__pycache__" / root):
            exec(compile(own.text, own.path, "exec", dont_inherit=True), module.__dict__)


def _redirected(root: str, own: Mapping[str, Module]) -> Any:
    """An `__import__` that takes the user's modules from under `root`."""

    def __import__(
        name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or top not in own:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{root}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{root}.{top}"]

    return __import__


@contextmanager
def _numba_cache(code: Code, folder: Path) -> Iterator[None]:
    """Give each version its own kernels: numba's cache misses an edit to a callee in another file."""
    if "numba" not in code.libraries:
        yield
        return
    from numba import config

    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        config.CACHE_DIR = usual  # type: ignore[attr-defined]


_finder = _OwnModules()
sys.meta_path.insert(0, _finder)
