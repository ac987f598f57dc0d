"""What the engine costs on a sweep of trivial points, beside a plain Dask script and pipefunc.

Each script calls one function that returns a small dataset, keeps every point on disk, and ends with the
points joined in memory. That span is timed, after its imports. The command `uwflow run` is timed as a whole
process, against the scripts' whole processes, and also writes its record and report.
"""

import json
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from benchmarks.processes import Cost, python, uwflow
from uwflow import read

POINTS = 2000
REPEATS = 3

GRAPH = """
version: 1
params: {x: 0}
nodes: {y: {stage: "points:square", params: {x: $x}}}
outputs: {y: y}
"""
FUNCTION = """
import xarray as xr

def square(*, x: int) -> xr.Dataset:
    return xr.Dataset({"y": x * x})
"""
SCRIPTS = {
    "uwflow": """
import dask.threaded
from uwflow import run

def sweep(xs):
    return run("sweep.yaml", sweep={"x": xs}, store="kept/uwflow").outputs["y"]
""",
    "dask": f"""{FUNCTION}
import dask.threaded

@dask.delayed
def write_batch(xs):
    path = f"kept/dask/{{xs[0]}}.zarr"
    xr.concat([square(x=x) for x in xs], "x").assign_coords(x=xs).to_zarr(path, consolidated=False)
    return path

def sweep(xs):
    paths = dask.compute(*(write_batch(xs[start : start + 100]) for start in range(0, len(xs), 100)))
    return xr.concat([xr.open_zarr(path, chunks=None, consolidated=False) for path in paths], "x")
""",
    "pipefunc": f"""{FUNCTION}
import numpy as np
from pipefunc import PipeFunc, Pipeline

def sweep(xs):
    pipeline = Pipeline([PipeFunc(square, output_name="y", mapspec="x[i] -> y[i]")])
    results = pipeline.map({{"x": xs}}, "kept/pipefunc", resume=True, parallel=False, show_progress=False)
    return xr.Dataset({{"y": ("x", np.array([y["y"].values for y in results["y"].output]))}}, {{"x": xs}})
""",
}
# xarray imports dask.array and zarr on first use, which would otherwise fall inside the span.
TIMING = """
import sys, time, dask.array, zarr
started = time.perf_counter()
joined = sweep(list(range(1, int(sys.argv[1]) + 1))).load()
joined.attrs = {"seconds": time.perf_counter() - started}
joined.drop_encoding().to_zarr("joined.zarr", mode="w", consolidated=False)
"""


class Timing(NamedTuple):
    span: float
    process: Cost


def checked(path: Path, points: int) -> xr.Dataset:
    joined, xs = read(path), np.arange(1, points + 1)
    xr.testing.assert_equal(joined, xr.Dataset({"y": ("x", xs**2)}, {"x": xs}))
    return joined


def script(folder: Path, name: str, points: int = POINTS, *, fresh: bool) -> Timing:
    if fresh:
        shutil.rmtree(folder / "kept" / name, ignore_errors=True)
    process = python(folder, f"with_{name}.py", points)
    return Timing(checked(folder / "joined.zarr", points).attrs["seconds"], process)


def command(folder: Path, *flags: object, fresh: bool) -> float:
    for name in (".uwflow", "out") if fresh else ():
        shutil.rmtree(folder / name, ignore_errors=True)
    seconds = uwflow(folder, "run", "sweep.yaml", "--sweep", f"x=1:{POINTS}:1", *flags).seconds
    checked(folder / "out/y.zarr", POINTS)
    return seconds


def best_of(folder: Path, *names: str, fresh: bool) -> tuple[float, list[Timing]]:
    """The least time of the command and of each script, taken in turns so that all meet the same machine."""
    rounds = [
        (command(folder, fresh=fresh), *(script(folder, name, fresh=fresh) for name in names))
        for _ in range(REPEATS)
    ]
    whole, *scripts = map(min, zip(*rounds, strict=True))
    return whole, scripts


def beside_peers(folder: Path) -> None:
    whole, (ours, dask, pipefunc) = best_of(folder, "uwflow", "dask", "pipefunc", fresh=True)
    print(
        f"{POINTS:,} points: uwflow {ours.span:.2f} s, plain Dask {dask.span:.2f} s, "
        f"pipefunc {pipefunc.span:.2f} s"
    )
    print(f"  uwflow / plain Dask: {ours.span / dask.span:.2f} (target: at most 1.5)")
    print(f"  uwflow / pipefunc: {ours.span / pipefunc.span:.2f}")
    print(f"As whole processes: `uwflow run` {whole:.2f} s, plain Dask {dask.process.seconds:.2f} s")
    print(f"  uwflow / plain Dask: {whole / dask.process.seconds:.2f} (target: at most 1.5)")
    whole, (pipefunc,) = best_of(folder, "pipefunc", fresh=False)
    print(f"With nothing to do: `uwflow run` {whole:.2f} s, pipefunc {pipefunc.process.seconds:.2f} s")
    print(f"  uwflow / pipefunc: {whole / pipefunc.process.seconds:.2f} (target: under 1)", flush=True)


def at_scale(folder: Path) -> None:
    sizes = (10_000, 10_000, 100_000, 10_000, 10_000)  # Around it, since a machine's speed drifts.
    few = [script(folder, "uwflow", points, fresh=True) for points in sizes]
    many = few.pop(2)
    span, process = np.mean([[timing.span, timing.process.seconds] for timing in few], axis=0)
    print(f"10,000 points: {span:.1f} s, the mean of four. 100,000 points: {many.span:.1f} s")
    print(f"  cost of a point, 100,000 / 10,000: {many.span / span / 10:.2f} (target: at most 1)")
    print(f"  as whole processes: {many.process.seconds / process / 10:.2f}")
    print(f"  peak memory: {many.process.megabytes:.0f} MB (target: under 1,000)", flush=True)


def cost_of_a_task(folder: Path) -> None:
    """One point a task against a hundred: the difference is what the tasks and their packs cost."""
    few, many = (command(folder, "--workers", 1, "--batch", batch, fresh=True) for batch in (100, 1))
    tasks = POINTS - POINTS // 100
    in_worker = json.loads((folder / "out/run.json").read_text())["nodes"]["y"]["seconds"] / POINTS
    print(f"A task of one point on a cluster: {1e3 * (many - few) / tasks:.1f} ms in all")
    print(f"  of which in the stage and the store: {1e3 * in_worker:.1f} ms")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "sweep.yaml").write_text(GRAPH)
        (folder / "points.py").write_text(FUNCTION.replace("def ", "from uwflow import stage\n@stage\ndef "))
        for name, text in SCRIPTS.items():
            (folder / f"with_{name}.py").write_text(text + TIMING)
        beside_peers(folder)
        at_scale(folder)
        cost_of_a_task(folder)


if __name__ == "__main__":
    main()
