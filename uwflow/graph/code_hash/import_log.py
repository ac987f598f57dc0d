"""Whether a module in memory is what its file now says.

Python keeps no record of the text that a module ran from. So once uwflow is imported, the state of each
module's file is noted as the module is imported. A module that came before is judged by other evidence, and
with none it counts as outdated.
"""

import ast
import marshal
import os
import pickle
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import machinery, util
from types import CodeType, FrameType, FunctionType, ModuleType

Stamp = tuple[int, int, int]

# Linux gives a process's start in ticks of this many seconds, rounded down. Python takes longer to start.
_TICK = 0.01
_RELOADED: Stamp = (0, 0, 0)

_stamps: dict[str, Stamp] = {}
_being_imported: dict[str, CodeType] = {}


def start() -> None:
    """Note imports from now on, and the code of the modules that are in the middle of importing uwflow."""
    sys.meta_path.insert(0, _Observer())
    frame: FrameType | None = sys._getframe()
    while frame:
        if frame.f_code.co_name == "<module>":
            _being_imported[frame.f_code.co_filename] = frame.f_code
        frame = frame.f_back


class _Observer:
    """A finder that finds what the next ones find."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> machinery.ModuleSpec | None:
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        specs = (finder.find_spec(fullname, path, target) for finder in later if hasattr(finder, "find_spec"))
        spec = next(filter(None, specs), None)
        if spec and spec.has_location and spec.origin:
            if target is not None:
                # A reload leaves the old objects with all that imported them, so the first stamp stands.
                _stamps.setdefault(spec.origin, _RELOADED)
            elif fullname not in sys.modules:
                with suppress(OSError):
                    _stamps[spec.origin] = _stamp(spec.origin)
        return spec


def _stamp(path: str) -> Stamp:
    status = os.stat(path)
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size


def is_current(module: ModuleType, text: str) -> bool:
    """Whether `module` ran from `text`, which was just read from its file."""
    path = module.__file__ or ""
    stamp = _stamp(path)
    if _stamps.get(path, _RELOADED) != _RELOADED:
        return _stamps[path] == stamp
    # A copy can keep an old time of modification, but not of status change, which Windows lacks.
    if stamp[0 if os.name == "nt" else 1] / 1e9 < _process_start():
        return True
    if path in _stamps:
        return False
    if path in _being_imported:
        return _being_imported[path] == _compiled(text, path)
    return _runs_alike(module, text, path)


def has_stale_bytecode(module: ModuleType, text: str) -> bool:
    """Python trusts its cache after an edit that keeps a file's size and comes within the same second."""
    path, cached = module.__file__ or "", getattr(module, "__cached__", None)
    source = os.stat(path)
    if not cached or not os.path.isfile(cached) or os.stat(cached).st_mtime_ns > source.st_mtime_ns:
        return False
    fields = (0, int(source.st_mtime) % 2**32, source.st_size)
    header = util.MAGIC_NUMBER + b"".join(field.to_bytes(4, "little") for field in fields)
    with open(cached, "rb") as file:
        return file.read(len(header)) == header and marshal.loads(file.read()) != _compiled(text, path)


def _compiled(text: str, path: str) -> CodeType:
    return compile(text, path, "exec", dont_inherit=True)


@cache
def _process_start() -> float:
    """When this process started, or the one that it was forked from, whose modules it has."""
    import psutil

    process = psutil.Process()
    with suppress(psutil.Error):
        while (parent := process.parent()) and parent.cmdline() == process.cmdline():
            process = parent
    if sys.platform != "linux":
        return process.create_time()
    # psutil counts from a time of boot that is rounded down to a whole second.
    boot = time.time() - time.clock_gettime(time.CLOCK_BOOTTIME)
    return boot + process.create_time() - psutil.boot_time() + _TICK


def _runs_alike(module: ModuleType, text: str, path: str) -> bool:
    """Whether the text gives the names and values that the module has.

    It is run only if that can do no harm: if it just imports, and defines plain functions and constants.
    """
    tree = ast.parse(text, path)
    if not all(map(_is_definition, tree.body)):
        return False
    fresh: dict[str, object] = {"__name__": module.__name__, "__package__": module.__package__}
    try:
        exec(_compiled(text, path), fresh)
        new, old = (_definitions(names, module.__name__) for names in (fresh, vars(module)))
        return new.keys() == old.keys() and all(_is_same(new[name], old[name]) for name in new)
    except Exception:
        return False


def _is_definition(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.FunctionDef):
        evaluated = filter(None, (statement.args, statement.returns))
        return not statement.decorator_list and not any(map(_calls, evaluated))
    if isinstance(statement, ast.Assign):
        return not _calls(statement) and all(isinstance(target, ast.Name) for target in statement.targets)
    if isinstance(statement, ast.AnnAssign):
        return not _calls(statement) and bool(statement.simple)
    return isinstance(statement, ast.Import | ast.ImportFrom | ast.Expr) and not _calls(statement)


def _calls(node: ast.AST) -> bool:
    return any(isinstance(inner, ast.Call) for inner in ast.walk(node))


def _definitions(names: dict[str, object], package: str) -> dict[str, object]:
    """Without what the import system adds, such as a package's own modules."""
    added = {*vars(ModuleType("")), "__annotations__", "__builtins__", "__cached__", "__file__", "__path__"}
    return {
        name: value
        for name, value in names.items()
        if name not in added and not (isinstance(value, ModuleType) and value.__name__ == f"{package}.{name}")
    }


def _is_same(new: object, old: object) -> bool:
    if new is old:
        return True
    if isinstance(new, FunctionType) and isinstance(old, FunctionType):
        if new.__code__ != old.__code__:
            return False
        new, old = ((made.__defaults__, made.__kwdefaults__, made.__annotations__) for made in (new, old))
    return pickle.dumps(new) == pickle.dumps(old)
