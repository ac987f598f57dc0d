"""What compiling adds to a first run: processor time with no kernels kept, and then with them."""

import os
import resource
import tempfile
from pathlib import Path

from benchmarks.processes import ROOT, uwflow

PARABOLIC = "-p frequencies=100 -p source_depth=30 -p propagation=pe"
RUNS = {
    "demo": ["demo"],
    "demo ranging": ["demo", "ranging"],
    "demo peel": ["demo", "peel"],
    "parabolic equation": [
        "run",
        "acoustic_field",
        "-i",
        f"environment={ROOT}/data/pekeris.yaml",
        *PARABOLIC.split(),
    ],
}


def processor_seconds(folder: Path, arguments: list[str]) -> float:
    folder.mkdir()
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    uwflow(folder, *arguments)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    print(f"{'processor seconds':20}{'first':>7}{'later':>7}")
    for name, arguments in RUNS.items():
        with tempfile.TemporaryDirectory() as folder:
            os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "kernels"))
            first, later = (processor_seconds(Path(folder, run), arguments) for run in ("first", "later"))
        print(f"{name:20}{first:7.1f}{later:7.1f}")


if __name__ == "__main__":
    main()
