"""Finds the graphs, catalog entries and stages that a run names, and remembers them for its record."""

import dataclasses
import json
import os
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from uwflow.errors import InputError, placed, suggest
from uwflow.graph.code_hash.imports import Module
from uwflow.graph.files import yaml_file
from uwflow.graph.files.documents import FORMAT_VERSION, CatalogEntry, CatalogFile, GraphFile, NodeSpec
from uwflow.graph.files.exposing import Offered, facts_of, with_facts
from uwflow.graph.files.moves import Moves
from uwflow.graph.files.secrets import redact
from uwflow.graph.stages import registry
from uwflow.graph.stages.signature import Stage, find_stage

CATALOG_NAME = "data_catalog.yaml"


class Library:
    """Looks names up on disk, or first in what `record()` gave for an earlier run.

    A record's names keep the paths of its own day. Where the disk is read, `moves` turns them into today's.
    """

    def __init__(
        self,
        catalog: str | os.PathLike[str] | None = None,
        recorded: dict[str, Any] | None = None,
        moves: Moves | None = None,
    ) -> None:
        self.folder = Path(recorded["folder"]) if recorded else Path.cwd()
        self.replaying, self.moves = recorded is not None, moves or Moves()
        self._named_catalog = [Path(os.path.abspath(catalog))] if catalog else []
        self._graphs: dict[str, Any] = dict(recorded["graphs"]) if recorded else {}
        self._datasets: dict[str, Any] = dict(recorded["datasets"]) if recorded else {}
        self._modules: dict[str, Any] = {}
        self._kept_modules: dict[str, Any] = recorded["modules"] if recorded else {}
        self._texts: dict[str, str] = dict(recorded.get("texts", {})) if recorded else {}
        self._catalogs: dict[Path, CatalogFile] = {}
        self._parsed: dict[tuple[str, bool], GraphFile] = {}
        self._stages: dict[tuple[str, Path], Stage] = {}
        for path in self._named_catalog:
            self._catalog(path)

    def record(self) -> dict[str, Any]:
        return {
            "folder": str(self.folder),
            "bundled": str(registry.bundled_folder()),
            "graphs": self._graphs,
            "datasets": self._datasets,
            "modules": self._modules,
            "texts": self._texts,
        }

    def graph(self, name: str, folder: Path | None = None) -> GraphFile:
        """A file relative to `folder`, or a bundled graph, with all that it includes and exposes."""
        return self._graph(name, folder, (), complete=True)

    def outline(self, name: str) -> GraphFile:
        """The same without importing a stage, so an exposed parameter has only its name."""
        return self._graph(name, None, (), complete=False)

    def _graph(self, name: str, folder: Path | None, callers: tuple[Path, ...], complete: bool) -> GraphFile:
        key = str((folder or self.folder) / name)
        if key not in self._graphs:
            path = Path(os.path.abspath(key))
            if not path.is_file():
                known = registry.graphs()
                if name not in known and (inside := _graph_files(path)):
                    choices = [os.path.join(name, entry) for entry in inside]
                    raise InputError(f'"{name}" is a folder. Name a graph file. {suggest(name, choices)}')
                if name not in known:
                    hint = suggest(path.name, [*known, *_graph_files(path.parent)])
                    raise InputError(f'There is no graph or file "{name}". {hint}')
                path = known[name]
            self._graphs[key] = {"path": str(path), "text": yaml_file.read_text(path)}
        if (key, complete) not in self._parsed:
            entry = self._graphs[key]
            graph = GraphFile.parse(entry["text"], Path(entry["path"]))
            if graph.path in callers:
                raise InputError(f'"{name}" includes itself, which is a cycle.')
            callers = (*callers, graph.path)
            if graph.include:
                graph = graph.including(self._included(graph, callers, complete))
            if complete:
                # A record keeps these, so that reading it imports nothing.
                if "exposed" not in entry:
                    entry["exposed"] = facts_of(graph, partial(self._offered, graph.path.parent, callers))
                graph = with_facts(graph, entry["exposed"])
            self._parsed[key, complete] = graph
        return self._parsed[key, complete]

    def _included(self, graph: GraphFile, callers: tuple[Path, ...], complete: bool) -> GraphFile:
        name, where = graph.include or "", graph.where("include")
        # Its stages and files are looked for beside the graph that includes it.
        if Path(name).name != name:
            raise InputError(f"{where}: an included graph must be bundled, or lie beside this one.")
        try:
            return self._graph(name, graph.path.parent, callers, complete)
        except InputError as error:
            raise placed(where, error) from None

    def _offered(self, folder: Path, callers: tuple[Path, ...], title: str, node: NodeSpec) -> Offered:
        if node.graph:
            try:
                return self._graph(node.graph, folder, callers, complete=True).params
            except InputError as error:
                raise placed(node.where("graph"), error) from None
        return self.stage_of(title, node, folder).parameters

    def text(self, path: Path) -> str:
        """A small file that planning reads, such as a table of cases. The record keeps it."""
        key = os.path.abspath(self.folder / path)
        if key not in self._texts:
            self._texts[key] = yaml_file.read_text(Path(key))
        return self._texts[key]

    def pass_through(self) -> str:
        """The name of a graph whose output is its input, `source`. Running it builds a catalog entry."""
        path = str(self.folder / "<catalog>")
        text = "{version: 1, inputs: {source: any}, nodes: {}, outputs: {source: source}}"
        self._graphs[path] = {"path": path, "text": text}
        return path

    def stage_of(self, title: str, node: NodeSpec, folder: Path) -> Stage:
        """A node's stage. An error says which node it is."""
        try:
            return self.stage(node.stage or "", folder)
        except InputError as error:
            raise placed(f'{node.where("stage")}: node "{title}"', error) from error.__cause__

    def stage(self, name: str, folder: Path) -> Stage:
        if (name, folder) not in self._stages:
            kept = {
                key: Module(**fields | {"path": self.moves(fields["path"])})
                for key, fields in self._kept_modules.get(str(folder), {}).items()
            }
            stage = self._stages[name, folder] = find_stage(name, Path(self.moves(folder)), kept)
            modules = self._modules.setdefault(str(folder), {})
            modules.update({key: dataclasses.asdict(module) for key, module in stage.code.own.items()})
        return self._stages[name, folder]

    def dataset(self, name: str, folder: Path) -> tuple[CatalogEntry, Path] | None:
        """A catalog entry and the folder that its paths start from, for a graph or catalog in `folder`."""
        key = f"{name} from {folder}"
        if self.replaying:
            if key not in self._datasets:
                return None
            path, written = Path(self._datasets[key]["catalog"]), self._datasets[key]["entry"]
            with suppress(InputError):
                # A record holds no credentials, so they come from the catalog while it is otherwise the same.
                if redact(today := entry_today(Path(self.moves(path)), name)) == written:
                    written = today
            text = json.dumps({"version": FORMAT_VERSION, "datasets": {name: written}})
            return CatalogFile.parse(text, path).datasets[name], path.parent
        for catalog in self._catalogs_for(folder):
            if entry := catalog.datasets.get(name):
                entry = _with_variables(entry)
                self._datasets[key] = {
                    "catalog": str(catalog.path),
                    "entry": entry.model_dump(exclude_unset=True),
                }
                return entry, catalog.path.parent
        return None

    def dataset_names(self, folder: Path) -> list[str]:
        return [name for catalog in self._catalogs_for(folder) for name in catalog.datasets]

    def _catalogs_for(self, folder: Path) -> list[CatalogFile]:
        """The named catalog or else the working folder's, then the graph's own, then the bundled one."""
        paths = [*(self._named_catalog or _nearest(self.folder)), *_nearest(folder)]
        return [
            self._catalog(path) for path in dict.fromkeys([*paths, registry.bundled_folder() / CATALOG_NAME])
        ]

    def _catalog(self, path: Path) -> CatalogFile:
        if path not in self._catalogs:
            self._catalogs[path] = CatalogFile.parse(yaml_file.read_text(path), path)
        return self._catalogs[path]


def entry_today(catalog: Path, name: str) -> dict[str, Any] | None:
    """A catalog's entry in the form that a record has it, but with its credentials."""
    entry = CatalogFile.parse(yaml_file.read_text(catalog), catalog).datasets.get(name)
    return _with_variables(entry).model_dump(exclude_unset=True) if entry else None


def _with_variables(entry: CatalogEntry) -> CatalogEntry:
    if entry.path is None:
        return entry
    paths = [entry.path] if isinstance(entry.path, str) else entry.path
    return entry.model_copy(update={"path": [_expanded(path, entry) for path in paths]})


def _graph_files(folder: Path) -> list[str]:
    return [path.name for path in folder.glob("*.yaml") if path.name != CATALOG_NAME]


def _nearest(folder: Path) -> list[Path]:
    return [path for parent in (folder, *folder.parents) if (path := parent / CATALOG_NAME).is_file()][:1]


def _expanded(path: str, entry: CatalogEntry) -> str:
    """A path with `${NAME}` taken from the environment."""

    def value(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise InputError(
                f"{entry.where('path')}: set the environment variable {match[1]}, which this path uses."
            )
        text = os.environ[match[1]]
        # A folder named in the shell is relative to the shell's, not to the catalog's.
        return os.path.abspath(text) if match.start() == 0 and os.path.isdir(text) else text

    return re.sub(r"\$\{(\w+)\}", value, path)
