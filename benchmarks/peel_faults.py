"""PEEL's default method in tanks from pyroomacoustics, with the faults of real pingers."""

import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import uwflow
from benchmarks import room_scenes as rooms
from benchmarks.peel_robustness import Score, false_walls, honesty, track_errors

SEEDS = range(1000, 1010)
# Limits of the track's rms error.
FAULTS = {"none": 5e-4, "irregular": 5e-4, "jitter": 5e-4, "missing": 5e-4, "burst": 5e-3}


def trial(fault, seed, **told):
    """The score of `peel` on one scene, and its outputs."""
    rng = np.random.default_rng(seed)
    scene = rooms.room(rng, fault)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", uwflow.UwflowWarning)
        inputs, params = rooms.write(scene, Path(folder), rng)
        run = uwflow.run("peel", inputs, params | told, store=Path(folder) / "store", threads=1)
        outputs = {name: output.load() for name, output in run.outputs.items()}
    misses, surprises = track_errors(outputs["trajectory"], scene.track, scene.times)
    found = Score(
        np.sqrt(np.mean(misses**2)),
        counts_walls=outputs["boundaries"].sizes["boundary"] == len(scene.walls),
        lost=len(scene.track) - len(misses),
        complaints=tuple(str(warning.message) for warning in caught),
        surprises=surprises,
        false_walls=false_walls(outputs["boundaries"], scene.walls, rooms.SIZE / 2, 1e-3),
    )
    return found, outputs


def main(faults=()):
    for fault in faults or FAULTS:
        with threadpool_limits(1):
            found, outputs = zip(*(trial(fault, [seed, *fault.encode()]) for seed in SEEDS), strict=True)
        tracks = 1e3 * np.array([outcome.track for outcome in found])
        print(
            f"{fault}: median {np.median(tracks):.3f} mm rms, worst {tracks.max():.3f} "
            f"(target {1e3 * FAULTS[fault]:g}); {sum(outcome.lost for outcome in found)} pings lost; "
            f"six walls in {sum(outcome.counts_walls for outcome in found)} of {len(found)}\n"
            f"  rungs: {dict(Counter(result['trajectory']['rung'].item() for result in outputs))}\n"
            f"  {honesty(found)}",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
