"""Starts or joins a Dask cluster, and checks its workers before any work is sent."""

from __future__ import annotations

import asyncio
import importlib
import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from uwflow.engine.dask.resources import SHARE
from uwflow.errors import InputError
from uwflow.graph.files.secrets import redact
from uwflow.store.file_system import FileSystem, StoreFault
from uwflow.version import __version__

if TYPE_CHECKING:
    from distributed import Client

LOOPBACK = "127.0.0.1"
NO_DASHBOARD = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
PATIENT = {"distributed.scheduler.worker-ttl": None}
"""Dask would take a worker for dead once a stage had held Python's lock for five minutes."""
_LOCAL_SETTINGS: dict[str, Any] = {
    # With no dashboard to feed, these would only take time from the workers' cores.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    **PATIENT,
}
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": 2**25, "MALLOC_TOP_PAD_": 2**26, "MALLOC_TRIM_THRESHOLD_": 2**27}
"""Memory that is handed back to the system must be faulted in again, so a worker keeps some 100 MB of it."""


@contextmanager
def _workers_environment() -> Iterator[dict[str, int]]:
    """What the user has not set. Dask sets it in this process too, so it is taken out afterwards."""
    added = {name: value for name, value in _KEEP_MEMORY.items() if name not in os.environ}
    try:
        yield added
    finally:
        for name in added:
            os.environ.pop(name, None)


@contextmanager
def local_cluster(workers: int) -> Iterator[Client]:
    """Worker processes of one thread each, which listen on loopback only."""
    import dask
    from distributed import Client, LocalCluster

    with (
        _workers_environment() as variables,
        dask.config.set(_LOCAL_SETTINGS | {"distributed.nanny.pre-spawn-environ": variables}),
        tempfile.TemporaryDirectory(prefix="uwflow-") as scratch,
        LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            memory_limit=0,
            local_directory=scratch,
            silence_logs=logging.CRITICAL,
            host=LOOPBACK,
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs=dict(NO_DASHBOARD),
            # A terminal sends Ctrl-C to the workers too, and it is the client that stops them.
            preload="import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)",
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        for number in range(workers):
            options = cluster.new_spec["options"] | {"resources": {SHARE: 1 / (number + 1)}}
            cluster.worker_spec[number] = cluster.new_spec | {"options": options}
        cluster.sync(cluster._correct_state)
        yield client


def joined_cluster(address: str) -> AbstractContextManager[Client]:
    from distributed import Client

    try:
        return Client(address, set_as_default=False, timeout=15)
    except (OSError, ValueError) as error:
        raise InputError(redact(f"No Dask scheduler answers at {address}: {error}.")) from None


def check_workers(client: Client, fs: FileSystem, entry: str) -> None:
    """Refuse workers that lack this uwflow, or cannot see the run's entry in the store."""

    # Defined here so that it travels by value, and runs where uwflow is absent or different.
    def version() -> str:
        try:
            return str(importlib.import_module("uwflow.version").__version__)
        except ImportError:
            return ""

    for worker, found in client.run(version, on_error="ignore").items():
        _require_same(f"The worker {worker}", found, __version__)
    for worker, result in client.run(_check_fit, fs, entry, __version__, on_error="return").items():
        if isinstance(result, InputError | StoreFault):  # Otherwise it has died, and another will come.
            raise type(result)(redact(f"{worker}: {result}"))


async def _check_fit(fs: FileSystem, entry: str, version: str) -> None:
    await asyncio.to_thread(require_fit, fs, entry, version)


def _require_same(worker: str, its: str, clients: str) -> None:
    if its != clients:
        found = f"uwflow {its}" if its else "no uwflow"
        raise InputError(f"{worker} has {found}, and the client has {clients}. Install the same on both.")


@cache
def require_fit(fs: FileSystem, entry: str, version: str) -> None:
    """On a worker: raise `InputError` unless it can do this run's work. One that can is asked only once."""
    _require_same("A worker", __version__, version)
    try:
        fs.read_awaited(entry)
    except StoreFault:
        raise
    except Exception as error:
        raise InputError(
            f"A worker cannot see the store {fs} ({type(error).__name__}). Put the store on a shared "
            "file system or at a URL, and give the workers their credentials."
        ) from None
