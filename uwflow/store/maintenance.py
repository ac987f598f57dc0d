"""Looking after a store: finding damage, and freeing what no kept run needs."""

import datetime
import os
import socket
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import psutil

from uwflow.engine.dask.executors import Threads, usable_cores
from uwflow.errors import InputError
from uwflow.store.file_hashes import sha256_of
from uwflow.store.file_system import Volume
from uwflow.store.products import Store, manifest_name

ELSEWHERE_ALIVE = datetime.timedelta(days=14)
"""A run on another machine that has not ended counts as running for this long."""


def _existing(location: str | os.PathLike[str]) -> Store:
    store = Store(location, create=False)
    if not store.exists:
        raise InputError(f"There is no store at {store.volume}. Name one with --store.")
    return store


@dataclass
class Verdict:
    """What `verify` found: each fault, and the nodes whose products it spoiled."""

    packs: int = 0
    faults: dict[str, str] = field(default_factory=dict)
    nodes: list[str] = field(default_factory=list)


def verify(location: str | os.PathLike[str]) -> Verdict:
    """Check every pack against its checksum. What is damaged is removed, so the next run rebuilds it."""
    store, verdict = _existing(location), Verdict()
    # Manifests are read first, so that each one's indexes are in the listing even while a run is writing.
    manifests = store.sealed([name for name in store.volume.sizes("products") if name.endswith(".json")])
    indexes = store.sealed([name for name in store.volume.sizes("pieces") if name.endswith(".json")])
    with_packs = {name: index for name, index in indexes.items() if index and "pack" in index}
    checks = [partial(_checksum, store.volume, index["pack"]) for index in with_packs.values()]
    spoiled = {name for name, index in indexes.items() if index is None}
    verdict.packs, verdict.faults = len(checks), dict.fromkeys(sorted(spoiled), "damaged")
    for (name, index), found in zip(with_packs.items(), Threads(usable_cores()).run_all(checks), strict=True):
        if found != index["sha256"]:
            verdict.faults[index["pack"]] = "missing" if found is None else "damaged"
            spoiled.add(name)
    for name, manifest in manifests.items():
        if manifest is None:
            verdict.faults[name] = "damaged"
            continue
        lost = [each for each in manifest["indexes"] if each not in indexes]
        verdict.faults |= dict.fromkeys(lost, "missing")
        if lost or spoiled.intersection(manifest["indexes"]):
            verdict.nodes += [manifest["node"]] if manifest["node"] not in verdict.nodes else []
            store.volume.remove([name])
    store.volume.remove([*spoiled, *verdict.faults])
    return verdict


def _checksum(volume: Volume, name: str) -> str | None:
    try:
        with volume.open(name) as file:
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
    store = _existing(location)
    files = store.volume.sizes("pieces") | store.volume.sizes("products")
    entry_sizes = {name: size for name, size in store.volume.sizes("runs").items() if name.endswith(".json")}
    entries = store.sealed(sorted(entry_sizes))
    kept = dict(_kept_runs({name: entry for name, entry in entries.items() if entry}, keep))
    families = tuple(
        f"pieces/{each}/" for entry in kept.values() if entry["status"] != "ok" for each in entry["families"]
    )
    needed = {manifest_name(key) for entry in kept.values() for key in entry.get("products", ())}
    indexes = {index for entry in kept.values() for index in entry.get("indexes", ())}
    # Two runs that made one product at once each stored it, and the manifest may list the other's copy.
    indexes |= {index for each in store.sealed(sorted(needed)).values() if each for index in each["indexes"]}
    needed |= indexes | {
        index["pack"] for index in store.sealed(sorted(indexes)).values() if index and "pack" in index
    }
    running = sum(map(_is_running, kept.values()))
    unneeded = {
        name: size for name, size in files.items() if name not in needed and not name.startswith(families)
    }
    for name, manifest in store.sealed([name for name in unneeded if name.startswith("products/")]).items():
        if (manifest and all(each.startswith(families) for each in manifest["indexes"])) or (
            running and not manifest
        ):
            del unneeded[name]
    unneeded |= {name: entry_sizes[name] for name in entries if name not in kept}
    if not dry:
        # Manifests go first and packs last, so that whatever is left at any moment is whole.
        store.volume.remove(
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
