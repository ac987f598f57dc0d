"""Replicas for 16 hydrophones by the parabolic equation, beside pyram at the same error, on one core.

The converged field is pyram's own on a very fine grid. pyram then gets the cheapest of many grids that is
as close to it as uwflow's default is, as a user who had the time to tune it would.
"""

import time
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.ram_scenes import SEAS, Sea
from uwflow.kinds.environment import to_environment
from uwflow.ocean.replicas import Hydrophones
from uwflow.ocean.waveguide import ArrayField, Radials, Waveguide

CASES = {"ridge": (SEAS["ridge"], 100.0), "slope": (Sea(((0, 140), (10_000, 80))), 200.0)}
HYDROPHONES, DEPTHS = np.arange(10.0, 131, 8), np.arange(2.0, 79, 2)
RANGES, SCORED = np.arange(50.0, 5001, 50), slice(19, None)
# Errors are measured on these hydrophones, and times on all.
SOME = [1, 9]
RANGE_STEPS, DEPTH_STEPS, TERMS, FLOORS = (
    (50, 25, 10, 5),
    (1, 0.5, 0.25, 0.1, 0.05, 0.025),
    (3, 4, 6),
    (5, 10),
)


def ours(sea, frequency, ranges=RANGES):
    """By (hydrophone, depth, range), from nothing kept."""
    seabed = np.transpose(sea.bathymetry).astype(float)
    site = to_environment(sea.inputs()["environment"])
    waveguide = Waveguide(site, Radials(np.zeros(1), seabed[0], seabed[1:]), ranges[-1], frequency)
    return (
        ArrayField(waveguide, frequency, Hydrophones.vertical(HYDROPHONES))
        .pressure(ranges[:, None], DEPTHS)
        .T
    )


def theirs(sea, frequency, hydrophones, grid):
    return np.array([sea.field(frequency, depth, RANGES, DEPTHS, *grid) for depth in hydrophones])


def seconds(work, repeats=3):
    def once():
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(once() for _ in range(repeats))


def compare(name, sea, frequency):
    converged = theirs(sea, frequency, HYDROPHONES[SOME], (2.5, 0.005, 8, 20))[..., SCORED]

    def error(field):
        return np.linalg.norm(field[..., SCORED] - converged) / np.linalg.norm(converged)

    def work(grid):
        range_step, depth_step, terms, floor = grid
        return terms * (260 + floor * 1500 / frequency) / (range_step * depth_step)

    own, errors = error(ours(sea, frequency)[SOME]), {}
    for grid in sorted(product(RANGE_STEPS, DEPTH_STEPS, TERMS, FLOORS), key=work):
        errors[grid] = error(theirs(sea, frequency, HYDROPHONES[SOME], grid))
        if errors[grid] <= own:
            break
    grid = min(errors, key=errors.get)
    quick = seconds(lambda: ours(sea, frequency))
    slow = seconds(lambda: theirs(sea, frequency, HYDROPHONES, grid))
    print(f"{name} at {frequency:g} Hz: uwflow {quick:.3f} s with an error of {own:.1%}")
    print(f"  pyram {slow:.2f} s with {errors[grid]:.1%}, at (Δr, Δz, terms, floor) = {grid}")
    print(f"  {slow / quick:.0f} times as fast (target: at least 8)", flush=True)


def main() -> None:
    threadpool_limits(1)
    for name, case in CASES.items():
        compare(name, *case)
    waves = Sea(tuple((at, 140 - 20 * (at % 4000 > 0)) for at in range(0, 80_001, 2000)))
    for reach in 5000, 10_000, 20_000, 40_000, 80_000:
        taken = seconds(lambda reach=reach: ours(waves, 200, np.arange(50.0, reach + 1, 50)))
        print(f"to {reach // 1000} km: {taken:.3f} s, {1e6 * taken / reach:.1f} ms a km")


if __name__ == "__main__":
    main()
