"""Time and memory at one size and at ten times it, each in a fresh process on two threads.

A case prepares its input, measures a run, and then checks the result against a direct computation.
`python -m benchmarks.growth map_of_pieces` runs one case.
"""

import multiprocessing
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import dask.array  # noqa: F401  (xarray would import it while a run is being timed)
import numpy as np
import psutil
import scipy.signal
import soundfile
import xarray as xr

import uwflow
from benchmarks import toy_stages
from benchmarks.toy_graphs import node, write_graph

RATE = 48_000


class Measured(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    note: str = ""


def megabytes() -> float:
    return psutil.Process().memory_info().rss / 1e6


def run(graph: Path, **options: Any) -> uwflow.Run:
    return uwflow.run(graph, store=graph.with_name("store"), threads=2, **options)


def measure(graph: Path, **options: Any) -> tuple[uwflow.Run, Measured]:
    """Memory is sampled, since the process's own peak would include the preparing."""
    levels, done = [megabytes()], threading.Event()

    def watch() -> None:
        while not done.wait(0.01):
            levels.append(megabytes())

    threading.Thread(target=watch, daemon=True).start()
    started, cpu = time.perf_counter(), time.process_time()
    finished = run(graph, **options)
    done.set()
    return finished, Measured(time.perf_counter() - started, time.process_time() - cpu, max(levels))


def write_minute(folder: Path, minute: int) -> None:
    start = datetime(2020, 1, 1) + timedelta(minutes=minute)
    noise = np.random.default_rng(minute).integers(-3000, 3000, 60 * RATE, np.int16)
    soundfile.write(folder / f"site_{start:%Y%m%dT%H%M%S}Z.wav", noise, RATE)


def check_minutes(average: xr.Dataset, folder: Path) -> None:
    """A minute has the blocks whose middles it holds, so its first begins half a second before it."""
    before = np.empty(0, np.float32)
    for power, file in zip(average["power"].values[:, 0], sorted(folder.glob("*.wav")), strict=True):
        samples = np.append(before, soundfile.read(file, dtype="float32")[0])
        np.testing.assert_allclose(power, scipy.signal.welch(samples, RATE, "hann", RATE)[1], rtol=1e-3)
        before = samples[-RATE // 2 :]


def unstored_spectrogram(folder: Path, minutes: int) -> Measured:
    """`store: false` on `spectrogram`, ahead of `long_term_average`, in minutes at 48 kHz"""
    nodes = {
        "spectra": {"stage": "spectrogram", "inputs": {"recording": "recording"}, "store": False},
        "average": {"stage": "long_term_average", "inputs": {"spectrogram": "spectra"}},
    }
    graph = write_graph(folder, nodes, inputs={"recording": "recording"})
    inputs = {"recording": folder / "*.wav"}
    for minute in range(minutes):
        write_minute(folder, minute)
    _, first = measure(graph, inputs=inputs)
    write_minute(folder, minutes)
    extended, added = measure(graph, inputs=inputs)
    check_minutes(extended.outputs["average"], folder)
    pieces = " and ".join(f"{extended.nodes[name]['pieces_computed']} of {name}" for name in nodes)
    return first._replace(
        note=f"one more file: {added.seconds:.2f} s, and pieces {pieces} (target: the same at both sizes)"
    )


def rows_in(size: int) -> int:
    return size * 10**6 // (8 * toy_stages.FREQUENCIES)


def mean_of_lazy_input(folder: Path, size: int) -> Measured:
    """`.mean("time")` of a lazy input, in MB"""
    nodes = {"noise": node("lazy_noise", times=rows_in(size))}
    run(write_graph(folder, nodes))
    finished, cost = measure(write_graph(folder, nodes | {"mean": node("time_mean", {"spectra": "noise"})}))
    assert finished.nodes["noise"]["status"] == "cached"
    direct = toy_stages.lazy_noise(times=rows_in(size)).mean("time")
    xr.testing.assert_allclose(finished.outputs["mean"], direct.compute())
    return cost


def returned_dask_array(folder: Path, size: int) -> Measured:
    """A stage that returns a Dask array, in MB"""
    finished, cost = measure(write_graph(folder, {"noise": node("lazy_noise", times=rows_in(size))}))
    xr.testing.assert_equal(finished.outputs["noise"], toy_stages.lazy_noise(times=rows_in(size)))
    return cost


def map_of_pieces(folder: Path, pieces: int, frequencies: int = 1000) -> Measured:
    """`Map("time")` over (frequency, time), in pieces of 8 kB"""
    nodes = {"ramp": node("ramp", times=pieces, frequencies=frequencies)}
    run(write_graph(folder, nodes))
    finished, cost = measure(write_graph(folder, nodes | {"doubled": node("double", {"spectra": "ramp"})}))
    direct = 2 * toy_stages.ramp(times=pieces, frequencies=frequencies)
    xr.testing.assert_equal(finished.outputs["doubled"], direct)
    return cost


def map_across_chunks(folder: Path, pieces: int) -> Measured:
    """`Map("time")` over (frequency, time), in pieces of 80 kB that cut across the stored chunks"""
    return map_of_pieces(folder, pieces, frequencies=10_000)


def map_after_varied_attributes(folder: Path, pieces: int) -> Measured:
    """A map after one whose attributes vary by piece, in pieces"""
    nodes = {
        "ramp": node("ramp", times=pieces),
        "noted": node("note_peak", {"spectra": "ramp"}),
        "doubled": node("double", {"spectra": "noted"}),
    }
    warnings.filterwarnings("ignore", ".*differs between pieces", uwflow.UwflowWarning)
    finished, cost = measure(write_graph(folder, nodes))
    xr.testing.assert_equal(finished.outputs["doubled"], 2 * toy_stages.ramp(times=pieces))
    return cost


def rerun_of_chain(folder: Path, length: int) -> Measured:
    """The rerun of a chain, in nodes"""
    nodes = {"link1": node("square", x=1)}
    nodes |= {f"link{link + 1}": node("add_one", {"before": f"link{link}"}) for link in range(1, length)}
    _, first = measure(graph := write_graph(folder, nodes))
    finished, cost = measure(graph)
    assert {report["status"] for report in finished.nodes.values()} == {"cached"}
    assert finished.outputs[f"link{length}"]["y"] == length
    return cost._replace(note=f"the first run: {first.seconds:.2f} s")


def scans_with_one_prefix(folder: Path, pieces: int) -> Measured:
    """Three scans that share a prefix, in distinct pieces"""
    log, lengths = folder / "calls.txt", [pieces * twelfths // 12 for twelfths in (10, 11, 12)]
    nodes = {
        "ramp": node("ramp", times="$times"),
        "sums": node("running_sum", {"spectra": "ramp"}, log=str(log)),
    }
    finished, cost = measure(write_graph(folder, nodes, params={"times": 1}), sweep={"times": lengths})
    for length in lengths:
        sums = finished.outputs["sums"]["power"].sel(times=length).dropna("time")
        np.testing.assert_allclose(sums, toy_stages.ramp(times=length)["power"].cumsum("time"))
    calls = len(log.read_text().split())
    return cost._replace(note=f"{calls} calls (target: {pieces})")


Case = Callable[[Path, int], Measured]
CASES: dict[Case, tuple[int, int]] = {
    unstored_spectrogram: (6, 60),
    mean_of_lazy_input: (75, 750),
    returned_dask_array: (75, 750),
    map_of_pieces: (100, 1000),
    map_across_chunks: (100, 1000),
    map_after_varied_attributes: (100, 1000),
    rerun_of_chain: (100, 1000),
    scans_with_one_prefix: (12, 120),
}


def after_imports(case: Case, size: int) -> tuple[float, Measured]:
    """The process's memory once a tiny run has made uwflow's imports, and then the case's cost."""
    with tempfile.TemporaryDirectory() as tiny, tempfile.TemporaryDirectory() as folder:
        run(write_graph(Path(tiny), {"y": node("square", x=1)}))
        return megabytes(), case(Path(folder), size)


def compare(case: Case) -> None:
    print(f"{case.__doc__}:")
    costs = []
    for size in CASES[case]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            level, cost = process.submit(after_imports, case, size).result()
        print(
            f"  {size:>5,}: {cost.seconds:.2f} s ({cost.cpu_seconds:.2f} s of CPU), {cost.megabytes:.0f} MB "
            f"({cost.megabytes - level:.0f} above the imports){'; ' * bool(cost.note)}{cost.note}"
        )
        costs.append(cost)
    small, large = costs
    print(
        f"  time: {large.seconds / small.seconds:.1f} times, CPU {large.cpu_seconds / small.cpu_seconds:.1f} "
        f"(target: at most 10). Peak memory: {large.megabytes / small.megabytes:.2f} times (target: flat)",
        flush=True,
    )


def main() -> None:
    known = {case.__name__: case for case in CASES}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"There is no case {min(unknown)}. Choose from: {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        compare(known[name])


if __name__ == "__main__":
    main()
