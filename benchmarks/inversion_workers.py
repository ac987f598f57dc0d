"""An inversion of seven unknowns on two workers against one, from the command line and an empty store."""

import json
import tempfile
from pathlib import Path

from benchmarks.inversion_sites import random_site
from benchmarks.processes import uwflow

REPEATS = 2


def invert(folder: Path, name: str, *flags: object) -> tuple[float, float]:
    """The whole process's seconds, and those that its tasks ran."""
    inputs = [f"-i{given}={given}.zarr" for given in ("spectra", "array", "environment")]
    cost = uwflow(folder, "run", "inversion", *inputs, *flags, "--store", f"{name}_store", "--out", name)
    nodes = json.loads((folder / name / "run.json").read_text())["nodes"]
    return cost.seconds, sum(node["seconds"] for node in nodes.values() if "stage" in node)


def main() -> None:
    inputs, bounds, _ = random_site(0)
    with tempfile.TemporaryDirectory() as name:
        folder, unknowns = Path(name), f"-punknowns={json.dumps(bounds)}"
        for given, dataset in inputs.items():
            dataset.to_zarr(folder / f"{given}.zarr", consolidated=False)
        costs = {1: [], 2: []}
        for repeat in range(REPEATS):
            for workers, found in costs.items():
                found.append(invert(folder, f"{repeat}_on_{workers}", unknowns, "--workers", workers))
    (one, alone), (two, together) = min(costs[1]), min(costs[2])
    print(f"inversion: 1 worker {one:.1f} s, 2 workers {two:.1f} s")
    print(f"  speed-up: {one / two:.2f} (target: at least 1.7)")
    print(f"  the tasks themselves ran {alone:.1f} s on one, and {together:.1f} s on two")


if __name__ == "__main__":
    main()
