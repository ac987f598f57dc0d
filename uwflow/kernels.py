"""How uwflow's inner loops are compiled by numba, and kept for later runs.

A user waits for the compiler on a first run, so kernels are plain loops over arrays that their callers have
allocated. An array expression, a slice assignment or a call such as `np.diff` can take a second to compile.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from uwflow.notices import notify

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = "Compiling numerical code for this machine, which takes a few seconds. Later runs need not."
COMPILING_EVERY_RUN = (
    "Compiling numerical code for this machine, which takes a few seconds. Every run will, "
    "until NUMBA_CACHE_DIR names a folder that can be written."
)
# Without numba's runtime (`_nrt`) nothing can be allocated, and no references to arrays are counted.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_NOTICES: dict[Any, str] = {}


def kernel(*, fastmath: bool = False, allocates: bool = False) -> Callable[[Function], Function]:
    """Compile a function at its first call. It runs without Python's lock.

    Args:
        fastmath: Whether sums may be reordered. No kernel may call one that has it, since the callee would
            round one way when freshly compiled and another when loaded.
        allocates: Whether it makes or returns arrays, which is slower to compile.
    """

    def decorate(function: Function) -> Function:
        options: dict[str, Any] = _OPTIONS | {"nogil": True, "fastmath": fastmath, "_nrt": allocates}
        # numba names its files after this. Alone, it would miss an edit to a callee in another module.
        function.__qualname__ += f"_{_stamp(sys.modules[function.__module__])}"
        compiled: Any = numba.njit(**options)(function)
        _NOTICES[compiled] = COMPILING_EVERY_RUN
        with suppress(RuntimeError):  # It found no folder that it can write.
            compiled.enable_caching()
            _NOTICES[compiled] = COMPILING
        return cast(Function, compiled)

    return decorate


def subroutine(function: Function) -> Function:
    """Let kernels call a function that makes and returns no array. From Python it runs uncompiled."""
    return register_jitable(fastmath=False, **_OPTIONS)(function)


class _Announcer(event.Listener):
    """Says that one of these kernels is being compiled. numba is silent when it loads one."""

    def on_start(self, started: Any) -> None:
        if notice := _NOTICES.get(started.data["dispatcher"]):
            notify(notice)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


@cache
def _stamp(module: ModuleType) -> str:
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
    return hashlib.sha256(b"".join(texts[name] for name in sorted(texts))).hexdigest()[:12]
