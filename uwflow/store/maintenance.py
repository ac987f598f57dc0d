"""Looking after a store: finding damage, and freeing what no kept run needs."""

import os
import socket
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import dask.threaded
import psutil

from uwflow.store.file_hashes import sha256_of
from uwflow.store.file_system import FileSystem
from uwflow.store.products import OUTLINES, Store, manifest_name, open_store

ELSEWHERE_ALIVE = timedelta(days=14)
"""A run on another machine that has not ended counts as running for this long."""


@dataclass
class Verdict:
    """What `verify` found: each fault, and the nodes whose products it spoiled."""

    packs: int
    faults: dict[str, str]
    nodes: list[str]


def verify(location: str | os.PathLike[str]) -> Verdict:
    """Check every pack against its checksum. What is damaged is removed, so the next run rebuilds it."""
    store = open_store(location, must_exist=True)
    # Manifests are read first, so that each one's indexes are in the listing even while a run is writing.
    manifests = store.sealed(_json_files(store.fs.sizes("products")))
    indexes = store.sealed(_json_files(store.fs.sizes("pieces")))
    faults = {name: "damaged" for name, content in (indexes | manifests).items() if content is None}
    with_packs = {name: index for name, index in indexes.items() if index and "pack" in index}
    checks = {name: (partial(_checksum, store.fs, index["pack"]),) for name, index in with_packs.items()}
    checksums = dask.threaded.get(checks, list(checks))
    spoiled, nodes = set(faults), {}
    for (name, index), checksum in zip(with_packs.items(), checksums, strict=True):
        if checksum != index["sha256"]:
            faults[index["pack"]] = "damaged" if checksum else "missing"
            spoiled.add(name)
    for name, manifest in manifests.items():
        listed = manifest["indexes"] if manifest else []
        faults |= {index: "missing" for index in listed if index not in indexes}
        if manifest and any(index in spoiled or index in faults for index in listed):
            nodes[name] = manifest["node"]
    store.fs.remove([*nodes, *spoiled, *faults])
    return Verdict(len(with_packs), faults, list(dict.fromkeys(nodes.values())))


def _json_files(names: Iterable[str]) -> list[str]:
    return sorted(name for name in names if name.endswith(".json"))


def _checksum(fs: FileSystem, name: str) -> str | None:
    try:
        with fs.open(name) as file:
            return sha256_of(file)
    except FileNotFoundError:
        return None


@dataclass
class Collected:
    """What `gc` freed, or would free: each file with its size."""

    files: dict[str, int]
    runs_kept: int
    running: int


def collect(location: str | os.PathLike[str], *, keep: int = 1, dry: bool = False) -> Collected:
    """Keep the last `keep` finished runs of each graph and output folder, and the unfinished ones since.

    Files are listed before runs, and a run enters itself before it reads or writes. So whatever a running
    job writes is either not listed or protected. If one starts during the deleting and finds a pack gone,
    it computes those pieces again.
    """
    store = open_store(location, must_exist=True)
    files = store.fs.sizes("pieces") | store.fs.sizes("products")
    runs = store.fs.sizes("runs")
    entries = store.sealed(_json_files(runs))
    kept = _kept_runs(entries, keep)
    running = sum(map(_is_running, kept.values()))
    needed, families = _needed(store, kept.values())
    unneeded = [name for name in files if name not in needed and not name.startswith(families)]
    for name, manifest in store.sealed([name for name in unneeded if name.startswith("products/")]).items():
        is_protected = manifest and all(index.startswith(families) for index in manifest["indexes"])
        if is_protected or (running and not manifest):  # A running job may be writing that one.
            needed.add(name)
    freed = {name: files[name] for name in unneeded if name not in needed}
    freed |= {name: runs[name] for name in entries if name not in kept}
    if not dry:
        # Manifests go first and packs last, so that whatever is left at any moment is whole.
        in_order = sorted(freed, key=lambda name: (name.startswith("pieces/"), not name.endswith(".json")))
        store.fs.remove(in_order)
    return Collected(freed, len(kept), running)


def _needed(store: Store, entries: Iterable[dict[str, Any]]) -> tuple[set[str], tuple[str, ...]]:
    """The files that these runs used, and the folders in which they may use any file."""
    manifests, indexes, families = set[str](), set[str](), set[str]()
    for entry in entries:
        manifests.update(map(manifest_name, entry.get("products", ())))
        indexes.update(entry.get("indexes", ()))
        is_ok = entry["status"] == "ok"
        families.update(name for name in entry["families"] if not is_ok or name.startswith(OUTLINES))
    # Two runs that made one product at once each stored it, and the manifest may list the other's copy.
    for manifest in filter(None, store.sealed(sorted(manifests)).values()):
        indexes.update(manifest["indexes"])
    packs = {index["pack"] for index in store.sealed(sorted(indexes)).values() if index and "pack" in index}
    return manifests | indexes | packs, tuple(f"pieces/{family}/" for family in families)


def _kept_runs(entries: dict[str, Any], keep: int) -> dict[str, dict[str, Any]]:
    kept, finished = {}, Counter[tuple[str, str]]()
    for name in sorted(filter(entries.get, entries), reverse=True):
        entry = entries[name]
        study, is_ok = (entry["graph"], entry["out"]), entry["status"] == "ok"
        if _is_running(entry) or finished[study] < (keep if is_ok else min(keep, 1)):
            kept[name] = entry
        finished[study] += is_ok
    return kept


def _is_running(entry: dict[str, Any]) -> bool:
    if entry["status"] != "running":
        return False
    host, pid, created = entry["process"]
    if host != socket.gethostname():
        return datetime.now(UTC) - datetime.fromisoformat(entry["started"]) < ELSEWHERE_ALIVE
    try:
        return bool(abs(psutil.Process(pid).create_time() - created) < 5)
    except psutil.Error:
        return False
