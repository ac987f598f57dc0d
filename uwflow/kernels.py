"""How uwflow's inner loops are compiled by numba, and kept for later runs.

A user waits for the compiler on a first run, so kernels are plain loops over arrays that their callers have
allocated. An array expression, a slice assignment or a call such as `np.diff` can take a second to compile.

The cache is not numba's own, which fails at import where no folder can be written, misses an edit to a callee
in another file, and can mix up two signatures that two processes save at once.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.extending import register_jitable
from numba.misc.appdirs import user_cache_dir

from uwflow.notices import notify

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = "Compiling numerical code for this machine, which takes a few seconds. Later runs need not."
COMPILING_EVERY_RUN = (
    "Compiling numerical code for this machine, which takes a few seconds. Every run will, "
    "until NUMBA_CACHE_DIR names a folder that can be written."
)
# Without numba's runtime (`_nrt`) nothing can be allocated, and no references to arrays are counted.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(*, fastmath: bool = False, allocates: bool = False) -> Callable[[Function], Function]:
    """Compile a function at its first call. It runs without Python's lock.

    Args:
        fastmath: Whether sums may be reordered. No kernel may call one that has it, since the callee would
            round one way when freshly compiled and another when loaded.
        allocates: Whether it makes or returns arrays, which is slower to compile.
    """

    def decorate(function: Function) -> Function:
        options: dict[str, Any] = _OPTIONS | {"nogil": True, "fastmath": fastmath, "_nrt": allocates}
        compiled: Any = numba.njit(**options)(function)
        compiled._cache = _Cache(function)
        return cast(Function, compiled)

    return decorate


def subroutine(function: Function) -> Function:
    """Let kernels call a function that makes and returns no array. From Python it runs uncompiled."""
    return register_jitable(fastmath=False, **_OPTIONS)(function)


class _Cache(NullCache):
    """One file for each signature and kind of processor, which is replaced whole or not at all."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name, self._source = function.__qualname__, function.__code__.co_filename
        self._stamp = _stamp(sys.modules[function.__module__])

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        paths = self._paths(sig, target_context.codegen())
        for path in paths:
            with suppress(OSError), open(path, "rb") as file:
                seal, _, content = file.read().partition(b"\n")
                if seal == self._seal(content):
                    return CompileResult._rebuild(target_context, *pickle.loads(content))
        notify(COMPILING if any(map(_can_write, paths)) else COMPILING_EVERY_RUN)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # It holds addresses that are good only in this process.
            return
        content = serialize.dumps(cres._reduce())
        for path in filter(_can_write, self._paths(sig, cres.codegen)):
            unfinished = f"{path}.{uuid.uuid4().hex[:16]}"
            try:
                with open(unfinished, "wb") as file:
                    file.write(self._seal(content) + b"\n" + content)
                os.replace(unfinished, path)
                return
            except OSError:  # A full disk is not worth a run.
                with suppress(OSError):
                    os.remove(unfinished)

    def _seal(self, content: bytes) -> bytes:
        """It is broken by an edit to the source, and by damage to the file."""
        return hashlib.sha256(self._stamp + content).hexdigest().encode()

    def _paths(self, signature: Any, codegen: Any) -> list[str]:
        """In NUMBA_CACHE_DIR if that is set. Otherwise beside the source, or in the user's cache folder."""
        variant = self._source, signature, codegen.magic_tuple(), numba.__version__, sys.version
        name = f"{self._name}-{hashlib.sha256(repr(variant).encode()).hexdigest()[:16]}.kernel"
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            return [os.path.join(chosen, "uwflow", name)]
        folders = os.path.join(os.path.dirname(self._source), "__pycache__"), user_cache_dir("uwflow", False)
        # For a user with no home, "~" is left as it is.
        return [os.path.join(folder, name) for folder in folders if os.path.isabs(folder)]


def _can_write(path: str) -> bool:
    try:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        tempfile.TemporaryFile(dir=os.path.dirname(path)).close()
    except OSError:
        return False
    return True


@cache
def _stamp(module: ModuleType) -> bytes:
    """A hash of a module and all that it imports from its package, whose code and constants are built in."""
    texts, pending, package = dict[str, bytes](), [module], module.__name__.partition(".")[0]
    while pending:
        module = pending.pop()
        if module.__name__ in texts or module.__name__.partition(".")[0] != package or not module.__file__:
            continue
        with open(module.__file__, "rb") as file:
            texts[module.__name__] = file.read()
        named = re.findall(rb"\n(?:from|import) ([\w.]+)", b"\n" + texts[module.__name__])
        imported = [*(sys.modules.get(name.decode()) for name in named), *vars(module).values()]
        # A package gains its modules as they are imported, in an order that differs from run to run.
        if not hasattr(module, "__path__"):
            pending += [other for other in imported if isinstance(other, ModuleType)]
    return hashlib.sha256(b"".join(texts[name] for name in sorted(texts))).digest()
