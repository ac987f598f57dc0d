"""What a stage's code is: its module, all that it imports, and the versions of the libraries that it uses."""

import ast
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from importlib import machinery, metadata, util
from pathlib import Path

from uwflow.errors import InputError
from uwflow.graph.digests import digest, digest_bytes

_FRAMEWORK = {"api", "cli", "engine", "errors", "graph", "output", "provenance", "report", "store", "version"}
"""The parts of uwflow that count only through the store's version."""


@dataclass(frozen=True)
class Module:
    """A module's text, as it was when it was hashed."""

    path: str
    text: str
    is_package: bool


@dataclass(frozen=True)
class Code:
    """Everything that decides what some modules compute.

    Attributes:
        own: The user's modules. They run from this very text, in a namespace of their own.
        installed: The paths of hashed modules that are imported as usual, such as uwflow's numerics.
        hashes: The hash of each module of both sorts, blind to comments and layout.
        libraries: The version of every other package that they import.
    """

    own: dict[str, Module] = field(default_factory=dict)
    installed: dict[str, str] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    libraries: dict[str, str] = field(default_factory=dict)

    @cached_property
    def digest(self) -> str:
        return digest(sorted(self.hashes.items()), sorted(self.libraries.items()))


def find_code(
    roots: Iterable[str], folder: Path | None = None, kept: Mapping[str, Module] | None = None
) -> Code:
    """Follow the imports of `roots`, those inside functions too, without running them.

    A module is looked for in `folder`, then on the import path, then among the `kept` ones of a record.
    """
    code, pending = Code(), list(roots)
    packages = {root.partition(".")[0] for root in pending} | {"uwflow"}
    seen, search = set[str](), _Search(folder)
    while pending:
        name = pending.pop()
        top, _, rest = name.partition(".")
        if name in seen or (top == "uwflow" and (not rest or rest.partition(".")[0] in _FRAMEWORK)):
            continue
        seen.add(name)
        pending += [name.rpartition(".")[0]] if rest else []
        spec, is_own = search.top(top)
        if spec is None:
            if kept and name in kept:
                code.own[name] = kept[name]
                code.hashes[name], imports = _study(name, kept[name])
                pending += imports
        elif not is_own and top not in packages and not _is_checkout(spec):
            code.libraries.update(library_versions(top))
        elif spec := search.module(name):
            if spec.origin is not None and not spec.origin.endswith(".py"):
                code.hashes[name] = digest_bytes(Path(spec.origin).read_bytes())
                continue
            module = read_module(spec)
            code.hashes[name], imports = _study(name, module)
            pending += imports
            if is_own:
                code.own[name] = module
            elif spec.origin:
                code.installed[name] = module.path
    return code


def hash_of(name: str, module: Module) -> str:
    """A module's entry in `Code.hashes`."""
    return _study(name, module)[0]


class _Search:
    """One look for modules. Its finders are new, since Python's own remember what a folder once held."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.top, self.module, self._finder = cache(self._top), cache(self._module), cache(_new_finder)

    def _top(self, top: str) -> tuple[machinery.ModuleSpec | None, bool]:
        """A top-level module, and whether it is the user's own rather than an installed one."""
        folder = self.folder
        if top in sys.stdlib_module_names and not (folder and (folder / f"{top}.py").is_file()):
            return None, False
        beside = self._in_folders(top, [str(folder)]) if folder and top != "uwflow" else None
        if beside and beside.origin:
            return beside, True
        try:
            spec = util.find_spec(top)
        except (ImportError, ValueError):
            spec = None
        if spec is None or (beside and not spec.origin):
            return beside, True
        return spec, top != "uwflow" and _is_checkout(spec) and not _distribution_version(top)

    def _module(self, name: str) -> machinery.ModuleSpec | None:
        package, _, last = name.rpartition(".")
        if not package:
            return self.top(name)[0]
        parent = self.module(package)
        return self._in_folders(last, parent.submodule_search_locations or []) if parent else None

    def _in_folders(self, name: str, folders: Iterable[str]) -> machinery.ModuleSpec | None:
        return next(filter(None, (self._finder(folder).find_spec(name) for folder in folders)), None)


def _new_finder(folder: str) -> machinery.FileFinder:
    return machinery.FileFinder(
        folder,
        (machinery.SourceFileLoader, machinery.SOURCE_SUFFIXES),
        (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
    )


def _is_checkout(spec: machinery.ModuleSpec) -> bool:
    """Whether the code lies outside the environment, where it can change with no change of version."""
    place = spec.origin or next(iter(spec.submodule_search_locations or []), "site-packages")
    return not {"site-packages", "dist-packages"} & set(Path(place).parts) and Path(place).exists()


def read_module(spec: machinery.ModuleSpec) -> Module:
    if spec.origin is None:
        return Module(
            str(Path(next(iter(spec.submodule_search_locations or [])), "__init__.py")),
            text="",
            is_package=True,
        )
    try:
        text = util.decode_source(Path(spec.origin).read_bytes())
    except (OSError, SyntaxError, UnicodeDecodeError) as error:
        raise InputError(f"Cannot read {spec.origin}: {error}") from None
    return Module(spec.origin, text, spec.submodule_search_locations is not None)


@lru_cache(maxsize=1024)
def _study(name: str, module: Module) -> tuple[str, tuple[str, ...]]:
    """A module's hash, and the names of all that it may import."""
    try:
        tree = ast.parse(module.text, module.path)
    except (SyntaxError, ValueError) as error:
        raise InputError(
            f"{module.path}:{getattr(error, 'lineno', 1)}: {getattr(error, 'msg', error)}."
        ) from None
    package = name if module.is_package else name.rpartition(".")[0]
    imports: list[str] = []
    reads_docstrings = "__doc__" in module.text
    for node in _statements(tree):
        imports += _imported(node, package)
        documented = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if documented and not reads_docstrings and ast.get_docstring(node, clean=False) is not None:  # type: ignore[arg-type]
            del node.body[0]  # type: ignore[attr-defined]
    return digest(ast.unparse(tree)), tuple(imports)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, block, ()):
            yield from _statements(child)


def _imported(node: ast.AST, package: str) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.Assign) and package and getattr(node.targets[0], "id", "") == "__all__":
        # `from package import *` imports the modules that this names.
        return [
            f"{package}.{constant.value!s}"
            for constant in ast.walk(node.value)
            if isinstance(constant, ast.Constant)
        ]
    if not isinstance(node, ast.ImportFrom) or (node.level and not package):
        return []
    parent = package.rsplit(".", node.level - 1)[0] if node.level else None
    base = ".".join(filter(None, (parent, node.module)))
    return [base, *(f"{base}.{alias.name}" for alias in node.names)]


@cache
def _distribution_version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


@cache
def library_versions(top: str) -> dict[str, str]:
    """The version of the distribution, or distributions, that provide a top-level module."""
    names = [top] if _distribution_version(top) else _distributions().get(top, [])
    return {name: _distribution_version(name) or "unknown" for name in names}


@cache
def _distributions() -> Mapping[str, list[str]]:
    return metadata.packages_distributions()
