"""The mode solver beside finite differences, and replicas beside plain NumPy."""

import time
import tracemalloc
from dataclasses import replace

import numpy as np
from scipy.linalg import eigh_tridiagonal
from threadpoolctl import threadpool_limits

from uwflow.ocean.environment import Environment, HalfSpace, Layer
from uwflow.ocean.modes import solve_modes
from uwflow.ocean.replicas import Hydrophones, replicas

SHELF = Environment(
    (
        Layer([0, 20, 60, 198], [1520, 1498, 1490, 1490]),
        Layer([198, 228], [1572, 1593], 1760, 0.2),
        Layer([228, 1028], [1881, 3246], 2060, 0.06),
    ),
    HalfSpace(5200, 2660, 0.02),
    loss_unit="dB/(m kHz)",
)
DEPTHS = np.linspace(0, 5000, 101)
SCALED = 2 * (DEPTHS - 1300) / 1300
# A pressure-release bottom keeps the finite-difference problem linear, which flatters it.
MUNK = Environment(
    (Layer(DEPTHS, 1500 * (1 + 0.00737 * (SCALED - 1 + np.exp(-SCALED)))),), "vacuum", phase_speeds=(0, 1600)
)


def timed(function, repeats=3):
    """The best processor time of several calls, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def finite_differences(frequency, points, shapes=True):
    """k of the Munk guide by KRAKEN's method: three-point differences, bisection and inverse iteration."""
    omega, step, water = 2 * np.pi * frequency, 5000 / points, MUNK.layers[0]
    diagonal = (omega / np.interp(step * np.arange(1, points), water.depth, water.speed)) ** 2 - 2 / step**2
    span = (omega / 1600) ** 2, (omega / 1400) ** 2
    solved = eigh_tridiagonal(diagonal, np.full(points - 2, step**-2), not shapes, "v", span)
    return np.sqrt(solved[0] if shapes else solved)[::-1]


def compare_solvers(frequency):
    points = 100 * round(20 * frequency * 5000 / 1500 / 100)
    ours, modes = timed(lambda: solve_modes(MUNK, frequency))
    theirs, coarse = timed(lambda: finite_differences(frequency, points))
    count = min(coarse.size, modes.wavenumber.size) - 1
    fine, finer = (finite_differences(frequency, factor * points, shapes=False)[:count] for factor in (4, 8))
    errors = [np.abs(k[:count] / ((4 * finer - fine) / 3) - 1).max() for k in (modes.wavenumber, coarse)]
    print(
        f"Munk, {frequency} Hz, {modes.wavenumber.size} modes: {ours:.3f} s, "
        f"{ours / theirs:.2f} times finite differences at 20 points a wavelength; "
        f"error in k {errors[0]:.0e} against {errors[1]:.0e}"
    )


def plain_replicas(modes, array, ranges, depths, azimuths):
    """One matrix product for each hydrophone, with the range terms shared if the array is vertical."""
    k, at_sources, columns, terms = modes.wavenumber, modes.shapes(depths), [], None
    east, north = (np.outer(ranges, turn(np.radians(azimuths))).ravel() for turn in (np.sin, np.cos))
    for x, y, shape in zip(array.x, array.y, modes.shapes(array.depth), strict=True):
        if terms is None or array.x.any():
            kr = np.outer(np.hypot(east - x, north - y), k)
            terms = np.exp(-1j * kr) / np.sqrt(kr)
        columns.append(terms @ (at_sources * shape).T)
    pressure = np.stack(columns, axis=-1) * 1j * np.exp(0.25j * np.pi)
    return (pressure / np.linalg.norm(pressure, axis=-1, keepdims=True)).astype(np.complex64)


def compare_replicas(name, modes, array, ranges, depths, azimuths):
    def fast():
        return replicas(modes, array, ranges[:, None, None], depths, azimuths[:, None])

    ours, result = timed(fast)
    theirs, expected = timed(lambda: plain_replicas(modes, array, ranges, depths, azimuths), repeats=2)
    np.testing.assert_allclose(result.ravel(), expected.ravel(), atol=1e-4)
    tracemalloc.start()
    fast()
    extra = tracemalloc.get_traced_memory()[1] - result.nbytes
    tracemalloc.stop()
    print(
        f"{name} array, {result[..., 0].size:,} locations, {modes.wavenumber.size} modes: {ours:.3f} s, "
        f"{ours / theirs:.2f} times plain matrix products; "
        f"{extra / 1e6:.0f} MB beyond the result"
    )


def main():
    for frequency in 50, 200:
        compare_solvers(frequency)
    modes, ranges = solve_modes(SHELF, 197), np.arange(50.0, 10_001, 50)
    vertical = Hydrophones.vertical(np.linspace(102, 192, 9))
    tilted = replace(vertical, x=np.linspace(9.5, 0, 9))
    compare_replicas("Vertical", modes, vertical, ranges, np.linspace(2, 198, 100), np.zeros(1))
    compare_replicas("Tilted", modes, tilted, ranges, np.linspace(2, 198, 50), np.arange(100) * 3.6)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
