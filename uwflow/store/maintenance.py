"""Looking after a store: finding damage, and freeing what no kept run needs."""

import datetime
import os
import socket
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import dask.threaded
import psutil

from uwflow.store.file_hashes import sha256_of
from uwflow.store.file_system import FileSystem
from uwflow.store.products import OUTLINES, manifest_name, open_store

ELSEWHERE_ALIVE = datetime.timedelta(days=14)
"""A run on another machine that has not ended counts as running for this long."""


@dataclass
class Verdict:
    """What `verify` found: each fault, and the nodes whose products it spoiled."""

    packs: int = 0
    faults: dict[str, str] = field(default_factory=dict)
    nodes: list[str] = field(default_factory=list)


def verify(location: str | os.PathLike[str]) -> Verdict:
    """Check every pack against its checksum. What is damaged is removed, so the next run rebuilds it."""
    store, verdict = open_store(location, must_exist=True), Verdict()
    # Manifests are read first, so that each one's indexes are in the listing even while a run is writing.
    manifests = store.sealed([name for name in store.fs.sizes("products") if name.endswith(".json")])
    indexes = store.sealed([name for name in store.fs.sizes("pieces") if name.endswith(".json")])
    with_packs = {name: index for name, index in indexes.items() if index and "pack" in index}
    checks = {name: (partial(_checksum, store.fs, index["pack"]),) for name, index in with_packs.items()}
    spoiled = {name for name, index in indexes.items() if index is None}
    verdict.packs, verdict.faults = len(checks), dict.fromkeys(sorted(spoiled), "damaged")
    for (name, index), found in zip(with_packs.items(), dask.threaded.get(checks, list(checks)), strict=True):
        if found != index["sha256"]:
            verdict.faults[index["pack"]] = "missing" if found is None else "damaged"
            spoiled.add(name)
    for name, manifest in manifests.items():
        if manifest is None:
            verdict.faults[name] = "damaged"
            continue
        lost = [index for index in manifest["indexes"] if index not in indexes]
        verdict.faults |= dict.fromkeys(lost, "missing")
        if lost or spoiled.intersection(manifest["indexes"]):
            verdict.nodes += [manifest["node"]] if manifest["node"] not in verdict.nodes else []
            store.fs.remove([name])
    store.fs.remove([*spoiled, *verdict.faults])
    return verdict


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
    entry_sizes = {name: size for name, size in store.fs.sizes("runs").items() if name.endswith(".json")}
    entries = store.sealed(sorted(entry_sizes))
    kept = dict(_kept_runs({name: entry for name, entry in entries.items() if entry}, keep))
    families = tuple(
        f"pieces/{family}/"
        for entry in kept.values()
        for family in entry["families"]
        if entry["status"] != "ok" or family.startswith(OUTLINES)
    )
    needed = {manifest_name(key) for entry in kept.values() for key in entry.get("products", ())}
    indexes = {index for entry in kept.values() for index in entry.get("indexes", ())}
    # Two runs that made one product at once each stored it, and the manifest may list the other's copy.
    indexes |= {
        index
        for manifest in store.sealed(sorted(needed)).values()
        if manifest
        for index in manifest["indexes"]
    }
    needed |= indexes | {
        index["pack"] for index in store.sealed(sorted(indexes)).values() if index and "pack" in index
    }
    running = sum(map(_is_running, kept.values()))
    unneeded = {
        name: size for name, size in files.items() if name not in needed and not name.startswith(families)
    }
    for name, manifest in store.sealed([name for name in unneeded if name.startswith("products/")]).items():
        if (manifest and all(index.startswith(families) for index in manifest["indexes"])) or (
            running and not manifest
        ):
            del unneeded[name]
    unneeded |= {name: entry_sizes[name] for name in entries if name not in kept}
    if not dry:
        # Manifests go first and packs last, so that whatever is left at any moment is whole.
        store.fs.remove(
            sorted(unneeded, key=lambda name: (name.startswith("pieces/"), not name.endswith(".json")))
        )
    return Collected(unneeded, len(kept), running)


def _kept_runs(entries: dict[str, dict[str, Any]], keep: int) -> Iterator[tuple[str, dict[str, Any]]]:
    finished: dict[tuple[str, str], int] = {}
    for name, entry in sorted(entries.items(), reverse=True):
        study = entry["graph"], entry["out"]
        newer = finished.get(study, 0)
        if _is_running(entry) or newer < (keep if entry["status"] == "ok" else min(keep, 1)):
            yield name, entry
        finished[study] = newer + (entry["status"] == "ok")


def _is_running(entry: dict[str, Any]) -> bool:
    if entry["status"] != "running":
        return False
    host, pid, created = entry["process"]
    if host != socket.gethostname():
        return (
            datetime.datetime.now(datetime.UTC) - datetime.datetime.fromisoformat(entry["started"])
            < ELSEWHERE_ALIVE
        )
    try:
        return bool(abs(psutil.Process(pid).create_time() - created) < 5)
    except psutil.Error:
        return False
