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
from uwflow.graph.code_hash import import_log
from uwflow.graph.code_hash.imports import Code, Module, hash_of, read_module
from uwflow.graph.digests import digest

_lock = threading.RLock()
_hashes_in_use: dict[str, tuple[machinery.ModuleSpec, str]] = {}


def import_module(name: str, code: Code) -> ModuleType:
    """Import a module of `code`, in the version that `code` describes."""
    with _lock:
        refuse_if_outdated(code)
        module = importlib.import_module(f"{_root_of(code)}.{name}" if name in code.own else name)
        # A file may have been edited since it was hashed, and imported only now.
        refuse_if_outdated(code)
        return module


def _root_of(code: Code) -> str:
    """The private package that holds this version of the user's modules."""
    texts = sorted((name, *vars(module).values()) for name, module in code.own.items())
    root = "_uwflow_" + digest(code.digest, texts)
    if root not in sys.modules:
        sys.modules[root] = ModuleType(root)
        sys.modules[root].__path__ = []
        _finder.versions[root] = code
    return root


def refuse_if_outdated(code: Code) -> None:
    """Refuse if an installed module of `code` is in memory in another version than the one that was hashed.

    A module that a function imports is judged only once that function has run.
    """
    for name, path in code.installed.items():
        if (module := sys.modules.get(name)) and _hash_in_use(name, module) != code.hashes[name]:
            raise InputError(
                f"{path} was edited while this process ran, so the code in memory may not be the code in the "
                "file. Restart Python, or the notebook's kernel, and any workers."
            )


def _hash_in_use(name: str, module: ModuleType) -> str | None:
    """The hash of the text that a module ran from, if that is known."""
    if (spec := module.__spec__) is None:
        return None
    # Importing a module anew gives it another spec.
    if name not in _hashes_in_use or _hashes_in_use[name][0] is not spec:
        source = read_module(spec)
        if not import_log.is_current(module, source.text):
            return None
        if import_log.has_stale_bytecode(module, source.text):
            raise InputError(
                f"Python did not see the last edit to {source.path}, so the old code would run. "
                f"Delete {spec.cached}, and restart Python."
            )
        _hashes_in_use[name] = spec, hash_of(name, source)
    return _hashes_in_use[name][1]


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
        with _numba_cache(code, Path(own.path).parent, root):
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
def _numba_cache(code: Code, folder: Path, version: str) -> Iterator[None]:
    """Give each version its own kernels: numba's cache misses an edit to a callee in another file."""
    if "numba" not in code.libraries:
        yield
        return
    from numba import config
    from numba.misc.appdirs import user_cache_dir

    usual, beside = config.CACHE_DIR, folder / "__pycache__"  # type: ignore[attr-defined]
    is_writable = os.access(beside if beside.exists() else folder, os.W_OK)
    base = beside if is_writable else os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("uwflow", False)
    config.CACHE_DIR = os.path.join(base, version)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        config.CACHE_DIR = usual  # type: ignore[attr-defined]


_finder = _OwnModules()
sys.meta_path.insert(0, _finder)
