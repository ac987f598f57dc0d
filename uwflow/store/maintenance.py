"""Looking after a store: finding damage, and freeing what no kept run needs."""

import os
import posixpath
import re
import socket
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import dask.threaded
import psutil

from uwflow.errors import InputError
from uwflow.store import summaries
from uwflow.store.file_hashes import sha256_of
from uwflow.store.file_system import FileSystem, StoreFault
from uwflow.store.packs import index_of
from uwflow.store.products import OUTLINES, SCRATCH, Store, manifest_name, open_store

ELSEWHERE_ALIVE = timedelta(days=14)
"""A run on another machine that has not ended counts as running for this long."""
_OURS = re.compile(r"(pieces/[^/]+/[^/]+\.(zip|json)|products/[^/]+\.json)(\.[0-9a-f]{8}\.part)?")
"""What `gc` may free. Any other file was put there by somebody else."""


@dataclass
class Verdict:
    """What `verify` found: each fault, and the nodes whose products it spoiled.

    They are `withdrawn` unless the store is read-only.
    """

    packs: int
    faults: dict[str, str]
    nodes: list[str]
    withdrawn: bool = True


def verify(location: str | os.PathLike[str]) -> Verdict:
    """Check every pack against its checksum. What is damaged is removed, so the next run rebuilds it."""
    fs = _listable(location).fs
    store = Store(replace(fs, is_read_only=fs.refuses_writes("runs")))
    # Manifests are read first, so that each one's indexes are there even while a run is writing.
    manifests = store.sealed(_json_files(fs.sizes("products")))
    files = fs.sizes("pieces")
    named = {index for manifest in manifests.values() if manifest for index in manifest["indexes"]}
    indexes = store.sealed(sorted(named.union(_json_files(files))))
    entries = store.sealed(_json_files(fs.sizes("runs")))
    faults = {name: "damaged" for name, content in (indexes | manifests | entries).items() if content is None}
    with_packs = {name: index for name, index in indexes.items() if index and "pack" in index}
    checks = {name: (partial(_fault_of, fs, index, files),) for name, index in with_packs.items()}
    spoiled = set(faults)
    for name, fault in zip(checks, dask.threaded.get(checks, list(checks)), strict=True):
        if fault:
            faults[with_packs[name]["pack"]] = fault
            spoiled.add(name)
    faults |= dict.fromkeys(sorted(named - indexes.keys()), "missing")
    unusable = spoiled | faults.keys()
    nodes = {
        name: manifest["node"]
        for name, manifest in manifests.items()
        if manifest and unusable.intersection(manifest["indexes"])
    }
    if not store.is_read_only:
        _remove(store.fs, {*nodes, *spoiled, *(name for name in faults if faults[name] == "damaged")}, files)
    return Verdict(len(with_packs), faults, list(dict.fromkeys(nodes.values())), not store.is_read_only)


def _listable(location: str | os.PathLike[str]) -> Store:
    store = open_store(location, must_exist=True)
    if not store.fs.can_list:
        raise InputError(f"The store {store.fs} cannot be listed. Run this where its files are kept.")
    return store


def _json_files(names: Iterable[str]) -> list[str]:
    return sorted(name for name in names if name.endswith(".json"))


def _fault_of(fs: FileSystem, index: dict[str, Any], sizes: dict[str, int]) -> str:
    def checksum() -> str:
        with fs.open(pack, index["size"]) as file:
            return sha256_of(file)

    if sizes.get(pack := index["pack"], index["size"]) != index["size"]:
        return "damaged"
    try:
        return "" if fs.awaited(pack, checksum, index_of(pack)) == index["sha256"] else "damaged"
    except FileNotFoundError:
        return "missing"
    except OSError as error:
        raise StoreFault(f"Cannot read {fs}/{pack}: {error.strerror or error}.") from None


def _remove(fs: FileSystem, names: Iterable[str], files: Iterable[str]) -> None:
    """Manifests go first and packs last, so that whatever is left at any moment is whole.

    In between, the summaries of the families among `files` are made to agree with what is left.
    """
    in_order = sorted(names, key=lambda name: name.startswith("pieces/"))
    try:
        fs.remove([name for name in in_order if name.endswith(".json")])
        for family in {name.split("/")[1] for name in (*files, *fs.sizes(summaries.SUMMARIES))}:
            if not family.startswith(SCRATCH):
                summaries.merge(fs, family, relist=True)
        fs.remove([name for name in in_order if not name.endswith(".json")])
    except OSError as error:
        raise StoreFault(f"Cannot remove {error.filename}: {error.strerror or error}.") from None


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
    store = _listable(location)
    if not dry and store.fs.refuses_writes("runs"):
        raise InputError(f"The store {store.fs} is read-only, so nothing in it can be freed.")
    pieces = store.fs.sizes("pieces")
    files = {
        name: size for name, size in (pieces | store.fs.sizes("products")).items() if _OURS.fullmatch(name)
    }
    runs = store.fs.sizes("runs")
    entries = _entries(store, _json_files(runs))
    kept = _kept_runs(entries, keep, os.path.dirname(store.fs.url))
    running = sum(map(is_running, kept.values()))
    unneeded = _unused(store, files, kept.values(), any_running=bool(running))
    # A new file that no run accounts for may be that of a run whose entry has yet to show on this machine.
    recent = list(filter(store.fs.is_recent, unneeded))
    spared = set(_unused(store, recent, entries.values(), any_running=False) if recent else ())
    freed = {name: files[name] for name in unneeded if name not in spared}
    dropped = {name.partition(".")[0] for name in entries if name not in kept}
    freed |= {name: size for name, size in runs.items() if name.partition(".")[0] in dropped}
    if not dry:
        _remove(store.fs, freed, pieces)
    return Collected(freed, len(kept), running)


def _entries(store: Store, names: list[str]) -> dict[str, dict[str, Any]]:
    """Every run's entry. Without one of them, nothing is known to be unneeded."""
    entries = store.sealed(names)
    for name in names:
        if name in entries and not entries[name]:
            problem = "is damaged. `uwflow verify` removes it"
        elif name not in entries and name in store.fs.sizes(posixpath.dirname(name)):
            problem = "cannot be read yet. Try again in a minute"
        else:
            continue
        raise InputError(
            f"Nothing was freed, since the store's {name}, which says what a run needs, {problem}."
        )
    return {name: entry for name, entry in entries.items() if entry}


def _unused(
    store: Store, files: Iterable[str], entries: Iterable[dict[str, Any]], *, any_running: bool
) -> list[str]:
    """Those of the files that none of these runs used. An unfinished one may use all in its families."""
    manifests, indexes, families = set[str](), set[str](), set[str]()
    for entry in entries:
        manifests.update(map(manifest_name, entry.get("products", ())))
        indexes.update(entry.get("indexes", ()))
        is_ok = entry["status"] == "ok"
        families.update(name for name in entry["families"] if not is_ok or name.startswith(OUTLINES))
    # Two runs that made one product at once each stored it, and the manifest may list the other's copy.
    for published in filter(None, store.sealed(sorted(manifests)).values()):
        indexes.update(published["indexes"])
    used, folders = manifests | indexes, tuple(f"pieces/{family}/" for family in families)
    unused = [name for name in files if (index_of(name) if name.endswith(".zip") else name) not in used]
    for name, manifest in store.sealed([name for name in unused if name.startswith("products/")]).items():
        is_protected = manifest and all(index.startswith(folders) for index in manifest["indexes"])
        if is_protected or (any_running and not manifest):  # A running job may be writing that one.
            used.add(name)
    return [name for name in unused if name not in used and not name.startswith(folders)]


def _kept_runs(entries: dict[str, dict[str, Any]], keep: int, home: str) -> dict[str, dict[str, Any]]:
    kept, finished = {}, Counter[tuple[str, ...]]()
    for name in sorted(entries, key=posixpath.basename, reverse=True):  # The newest first.
        entry = entries[name]
        paths = (entry["graph"], entry["out"])  # Each is absolute, or starts from the store's parent.
        study = tuple(path and os.path.normpath(os.path.join(home, path)) for path in paths)
        is_ok = entry["status"] == "ok"
        if is_running(entry) or finished[study] < (keep if is_ok else min(keep, 1)):
            kept[name] = entry
        finished[study] += is_ok
    return kept


def is_running(entry: dict[str, Any]) -> bool:
    if entry["status"] != "running":
        return False
    host, pid, created = entry["process"]
    if host != socket.gethostname():
        return datetime.now(UTC) - datetime.fromisoformat(entry["started"]) < ELSEWHERE_ALIVE
    try:
        return bool(abs(psutil.Process(pid).create_time() - created) < 5)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)  # Another user's process may be closed to us.
