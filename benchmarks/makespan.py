"""Whether a node waits only for what it needs: stages that sleep, beside plain Dask futures.

Imports and the start of the cluster are not timed. Each of uwflow's runs has an empty store.
"""

import logging
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.callbacks import Callback
from dask.core import get_dependencies
from distributed import Client, LocalCluster

import uwflow
from benchmarks.toy_graphs import node, write_graph
from benchmarks.toy_stages import wait

THREADS = 32
REPEATS = 3
LOOPBACK = "127.0.0.1"
MEAN_SLEEP = 0.5
"""Sleeps are exponential. With no long tail, a barrier after each stage would cost too little to show."""


@contextmanager
def cluster_of_threads() -> Iterator[Client]:
    """It speaks TCP on loopback, since the in-process transport looks up a public address."""
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),  # It would sample all 32 threads.
        LocalCluster(
            n_workers=1,
            threads_per_worker=THREADS,
            processes=False,
            protocol="tcp://",
            host=LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def timed_run(graph: Path, **options: Any) -> tuple[float, dict[str, xr.Dataset]]:
    store, started = tempfile.mkdtemp(dir=graph.parent), time.perf_counter()
    outputs = dict(uwflow.run(graph, store=store, **options).outputs)
    return time.perf_counter() - started, outputs


def with_futures(client: Client, sleeps: np.ndarray) -> float:
    started, ends = time.perf_counter(), []
    for point in sleeps.tolist():
        future = None
        for seconds in point:
            future = client.submit(wait, future, seconds=seconds, pure=False)
        ends.append(future)
    joined = xr.concat(client.gather(ends), "point")
    elapsed = time.perf_counter() - started
    np.testing.assert_allclose(joined["slept"], sleeps.sum(axis=1))
    return elapsed


def with_uwflow(folder: Path, sleeps: np.ndarray, **options: Any) -> float:
    nodes = {
        "first": node("wait", seconds="$a"),
        "second": node("wait", {"before": "first"}, seconds="$b"),
        "third": node("wait", {"before": "second"}, seconds="$c"),
    }
    graph = write_graph(folder, nodes, params=dict.fromkeys("abc", 0.0))
    elapsed, outputs = timed_run(graph, sweep={"a,b,c": sleeps.tolist()}, **options)
    np.testing.assert_allclose(outputs["third"]["slept"], sleeps.sum(axis=1))
    return elapsed


def uneven_stages(folder: Path, client: Client, points: int) -> None:
    """With more points than threads, the order in which Dask takes them varies, so the median is given."""
    sleeps = np.random.default_rng(0).exponential(MEAN_SLEEP, (points, 3))
    places = {"local threads": {"threads": THREADS}, "that cluster": {"client": client}}
    rounds = [
        [with_futures(client, sleeps), *(with_uwflow(folder, sleeps, **place) for place in places.values())]
        for _ in range(REPEATS if points > THREADS else 1)
    ]
    plain, *ours = np.median(rounds, axis=0)
    bound = max(sleeps.sum() / THREADS, sleeps.sum(axis=1).max())
    print(f"{points} points, three stages, {THREADS} threads: futures {plain:.2f} s (bound: {bound:.2f} s)")
    for place, seconds in zip(places, ours, strict=True):
        print(f"  uwflow on {place}: {seconds:.2f} s, {seconds / plain:.2f} times (target: at most 1.15)")


def two_branches(folder: Path, long: float = 20.0, short: float = 4.0, links: int = 5) -> None:
    nodes = {"long": node("wait", seconds=long), "link1": node("wait", seconds=short)}
    for link in range(2, links + 1):
        nodes[f"link{link}"] = node("wait", {"before": f"link{link - 1}"}, seconds=short)
    elapsed, outputs = timed_run(write_graph(folder, nodes, "long", f"link{links}"), threads=2)
    assert [output["slept"].item() for output in outputs.values()] == [long, links * short]
    print(f"A node of {long:g} s beside a chain of {links} of {short:g} s: {elapsed:.1f} s")
    print(f"  {elapsed / max(long, links * short):.2f} times the longer branch (target: at most 1.15)")


def demo_graphs(folder: Path) -> None:
    graphs: list[Mapping[Any, Any]] = []
    with Callback(start=lambda graph: graphs.append(dict(graph))):
        run = uwflow.run("demo_tracking", store=folder / "demo", threads=2)
    # Dask names a task after its node. Any other graph is a stage's own, or hashes files.
    ours = [graph for graph in graphs if any(str(key).rpartition("-")[0] in run.nodes for key in graph)]
    assert ours
    edges = sum(len(get_dependencies(graph, key)) for graph in ours for key in graph)
    computed = sum(report["status"] == "computed" for report in run.nodes.values())
    print(
        f"The demo's {computed} computed nodes: {len(ours)} Dask calls, {sum(map(len, ours))} tasks and "
        f"{edges} edges, and {len(graphs) - len(ours)} other calls"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with cluster_of_threads() as client:
            with_futures(client, np.zeros((1, 3)))  # So that both have made their imports.
            with_uwflow(folder, np.zeros((1, 3)), threads=THREADS)
            for points in (128, 32):
                uneven_stages(folder, client, points)
        two_branches(folder)
        demo_graphs(folder)


if __name__ == "__main__":
    main()
