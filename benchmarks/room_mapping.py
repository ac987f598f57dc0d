"""`boundary_mapping` on the impulse responses of simulated rooms: walls found, false walls and coverage.

python -m benchmarks.room_mapping [--scenes N] [--seed S] [recipe ...]
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import uwflow
from benchmarks.response_scenes import RECIPES, scene

# A wall is true if it is this near a real one, in metres at the middle of the layout and in degrees.
METRES, DEGREES = 0.1, 5.0


def mapped(room, folder, **params):
    inputs, given = room.write(folder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        run = uwflow.run("boundary_mapping", inputs, given | params, store=folder / "store", threads=1)
    return run.outputs["boundaries"].load()


def errors(boundaries, walls, middle):
    """For each reported wall: the nearest real one, its distance from that, and its angle to it."""
    normals = boundaries["normal"].values
    angles = np.degrees(np.arccos(np.clip(normals @ walls[:, :3].T, -1, 1)))
    gaps = np.abs(
        (boundaries["distance"].values - normals @ middle)[:, None] - walls[:, 3] + walls[:, :3] @ middle
    )
    nearest = np.arange(len(normals)), (gaps / METRES + angles / DEGREES).argmin(axis=1)
    return nearest[1], gaps[nearest], angles[nearest]


def scored(boundaries, room):
    """A row for each reported wall: is trusted, is true, its distance and angle are covered, its errors."""
    _, gaps, angles = errors(boundaries, room.walls, np.vstack([room.source, room.receivers]).mean(axis=0))
    columns = (
        boundaries["verdict"].values == "trusted",
        (gaps < METRES) & (angles < DEGREES),
        gaps <= 2 * boundaries["distance_uncertainty"].values,
        angles <= 2 * boundaries["angle_uncertainty"].values,
        gaps,
        angles,
    )
    return np.column_stack(columns).astype(float)


def _print_row(name, real, rows, seconds):
    trusted, true = rows[:, 0] > 0, rows[:, 1] > 0
    counts = (
        real,
        (trusted & true).sum(),
        (trusted & ~true).sum(),
        (~trusted & true).sum(),
        (~trusted & ~true).sum(),
    )
    worst = rows[trusted, 4:].max(axis=0, initial=0)
    print(
        f"| {name} | {' | '.join(map(str, counts))} | {100 * worst[0]:.1f} cm, {worst[1]:.1f}° "
        f"| {rows[:, 2].sum():.0f} and {rows[:, 3].sum():.0f} of {len(rows)} | {seconds:.1f} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipes", nargs="*", default=list(RECIPES))
    parser.add_argument("--scenes", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1000)
    arguments = parser.parse_args()
    print(
        "| rooms | real walls | trusted: true | false | doubted: true | false | worst trusted "
        "| distances and angles covered | CPU s a room |"
    )
    print("| --- " * 9 + "|")
    results = []
    for name in arguments.recipes:
        real, rows, start = 0, [], time.process_time()
        for seed in range(arguments.seed, arguments.seed + arguments.scenes):
            room = scene(RECIPES[name], np.random.default_rng([seed, list(RECIPES).index(name)]))
            with tempfile.TemporaryDirectory() as folder:
                rows.append(scored(mapped(room, Path(folder)), room))
            real += len(room.walls)
        results.append((real, np.vstack(rows), (time.process_time() - start) / arguments.scenes))
        _print_row(name, *results[-1])
    reals, rows, seconds = zip(*results, strict=True)
    _print_row("all", sum(reals), np.vstack(rows), np.mean(seconds))


if __name__ == "__main__":
    main()
