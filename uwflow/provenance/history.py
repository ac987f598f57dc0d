"""A run's entry in the store: what it was and what it uses, for `runs`, `diff`, `check` and `gc`."""

import datetime
import os
import socket
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import psutil

from uwflow.engine.references import family_of
from uwflow.engine.schedule import Schedule
from uwflow.engine.sources import INPUTS
from uwflow.graph.digests import digest
from uwflow.graph.files.secrets import redact
from uwflow.graph.plan.nodes import StageNode
from uwflow.provenance.records import now
from uwflow.store.maintenance import is_running
from uwflow.store.products import OUTLINES, Store
from uwflow.store.sealing import seal

_FROM_THE_RECORD = ("status", "ended", "request", "params", "nodes", "inputs", "code", "versions", "digests")


def _from_beside(store: Store, path: Path) -> str:
    """A path from the folder that holds the store, if it is in there. A copy of that folder keeps it."""
    path, home = Path(os.path.abspath(path)), os.path.dirname(store.fs.url)
    return path.relative_to(home).as_posix() if path.is_relative_to(home) else str(path)


def _runs_folder(graph: str) -> str:
    return f"runs/{digest(graph)[:16]}"


def entry_name(store: Store, graph: Path) -> str:
    """Entries sort by time."""
    stamp = datetime.datetime.now(datetime.UTC).strftime("%Y%m%dT%H%M%S%f")
    return f"{_runs_folder(_from_beside(store, graph))}/{stamp}-{uuid.uuid4().hex[:8]}.json"


def run_id(name: str) -> str:
    """The id of the run whose entry has this name."""
    return name.removesuffix(".json").rpartition("-")[2]


def opening_entry(schedule: Schedule, graph: Path, out: Path | None) -> dict[str, Any]:
    """What `gc` needs to know of a run that has not ended: whose it is, and which families it may use."""
    families = {INPUTS, schedule.scratch}
    for node in schedule.plan.nodes.values():
        if isinstance(node, StageNode):
            families.add(("" if node.stored else OUTLINES) + family_of(node.stage.reference, node.stage.code))
    return {
        "status": "running",
        "graph": _from_beside(schedule.store, graph),
        "out": out and _from_beside(schedule.store, out),
        "started": now(),
        "process": [socket.gethostname(), os.getpid(), psutil.Process().create_time()],
        "families": sorted(families),
    }


def write_entry(store: Store, name: str, entry: dict[str, Any]) -> None:
    if not store.is_read_only:
        store.fs.write(name, seal(redact(entry)))


def closing_entry(opening: dict[str, Any], record: dict[str, Any], schedule: Schedule) -> dict[str, Any]:
    reports = schedule.reports.values()
    return {
        **opening,
        **{key: record[key] for key in _FROM_THE_RECORD},
        "products": sorted({report.key for report in reports if report.key}),
        "indexes": sorted({index for report in reports for index in report.indexes}),
    }


def entry_names(store: Store, folders: Sequence[str] = ("runs",)) -> dict[str, str]:
    """Each run's, by its id, oldest first."""
    names = (name for folder in folders for name in store.fs.sizes(folder) if name.endswith(".json"))
    return {run_id(name): name for name in sorted(names, key=os.path.basename)}


def read_entries(store: Store, names: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Those that are whole, each with its `id`, and with its paths as they are today."""
    home = os.path.dirname(store.fs.url)
    for name, entry in store.sealed(names).items():
        if entry:
            paths = {
                key: entry[key] and os.path.normpath(os.path.join(home, entry[key]))
                for key in ("graph", "out")
            }
            yield entry | paths | {"id": run_id(name)}


def ended_runs(store: Store, graph: Path) -> Iterator[dict[str, Any]]:
    """A graph's runs that have ended, newest first. Earlier releases filed them under its whole path."""
    folders = list(map(_runs_folder, {_from_beside(store, graph), str(graph)}))
    for name in reversed(entry_names(store, folders).values()):
        yield from (entry for entry in read_entries(store, [name]) if "nodes" in entry)


def summaries(store: Store) -> list[dict[str, Any]]:
    """What `uwflow runs` lists, oldest first."""
    rows = []
    for entry in read_entries(store, list(entry_names(store).values())):
        is_dead = entry["status"] == "running" and not is_running(entry)
        statuses = [node["status"] for node in entry.get("nodes", {}).values() if "stage" in node]
        rows.append(
            {key: entry.get(key) for key in ("id", "started", "ended", "graph", "out")}
            | {"status": "killed" if is_dead else entry["status"], "computed": statuses.count("computed")}
            | {key: entry.get("request", {}).get(key, {}) for key in ("inputs", "params", "sweep")}
        )
    return rows
