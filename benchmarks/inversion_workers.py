"""Inversions on two workers against one, from the command line and an empty store."""

import json
import tempfile
from pathlib import Path

from benchmarks.inversion_sites import ELBA_BOUNDS, ELBA_FILES, random_site
from benchmarks.processes import ROOT, uwflow

MEASURED = ROOT.parent / "shared" / "data"
SWELLEX_FILES = {
    "spectra": "spectra.zarr",
    "array": "array.csv",
    "environment": "site.yaml",
    "bathymetry": "bathymetry.csv",
}


def invert(folder: Path, inputs: dict, bounds: dict, workers: int) -> tuple[float, float]:
    """The whole process's seconds, and those that its tasks ran."""
    flags = [*(f"-i{name}={path}" for name, path in inputs.items()), f"-punknowns={json.dumps(bounds)}"]
    with tempfile.TemporaryDirectory(dir=folder) as name:
        cost = uwflow(
            Path(name), "run", "inversion", *flags, "--workers", workers, "--store=store", "--out=out"
        )
        nodes = json.loads(Path(name, "out", "run.json").read_text())["nodes"]
    return cost.seconds, sum(node["seconds"] for node in nodes.values() if "stage" in node)


def compare(title: str, folder: Path, inputs: dict, bounds: dict, repeats: int = 2) -> None:
    costs = [[invert(folder, inputs, bounds, workers) for workers in (1, 2)] for _ in range(repeats)]
    (one, alone), (two, together) = map(min, zip(*costs, strict=True))
    print(f"{title}: 1 worker {one:.1f} s, 2 workers {two:.1f} s")
    print(f"  speed-up: {one / two:.2f} (target: at least 1.7)")
    print(f"  the tasks themselves ran {alone:.1f} s on one, and {together:.1f} s on two", flush=True)


def main() -> None:
    datasets, bounds, _ = random_site(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        inputs = {given: folder / f"{given}.zarr" for given in datasets}
        for given, dataset in datasets.items():
            dataset.to_zarr(inputs[given], consolidated=False)
        compare("a simulated site", folder, inputs, bounds)
        compare("the same with a slope", folder, inputs, bounds | {"slope": [-0.3, 0.3]})
        if not MEASURED.exists():
            print(f"The two measured trials need {MEASURED}.")
            return
        inputs = {given: MEASURED / "elba1993" / file for given, file in ELBA_FILES.items()}
        compare("Elba", folder, inputs, ELBA_BOUNDS)
        inputs = {given: MEASURED / "swellex96_s5" / file for given, file in SWELLEX_FILES.items()}
        compare("SWellEx-96", folder, inputs, {"tilt": [-3, 3], "array_shift": [-2, 2]}, repeats=1)


if __name__ == "__main__":
    main()
