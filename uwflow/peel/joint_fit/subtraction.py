"""Takes predicted arrivals out of the traces, letting each amplitude stray from its prediction."""

import numpy as np

from uwflow.arrays import Complexes, Floats, Integers
from uwflow.kernels import kernel

SWEEPS = 3


def subtract_numpy(
    traces: Complexes,
    rows: Integers,
    positions: Floats,
    expected: Complexes,
    freedom: Floats,
    spike: Complexes,
    fineness: int,
) -> Complexes:
    """`subtract` in plain NumPy."""
    samples, amplitudes = np.arange(traces.shape[1]), np.zeros_like(expected)
    for sweep in range(SWEEPS + 1):
        for path, (row, position) in enumerate(zip(rows, positions, strict=True)):
            seen = np.interp(position, samples, traces[row]) + amplitudes[path]
            amplitude = expected[path] + (sweep > 0) * freedom[path] * (seen - expected[path])
            entries = samples * fineness - int(position * fineness + 0.5) + len(spike) // 2
            near = (entries >= 0) & (entries < len(spike))
            traces[row, near] -= (amplitude - amplitudes[path]) * spike[entries[near]]
            amplitudes[path] = amplitude
    return amplitudes


def subtract(
    traces: Complexes,
    rows: Integers,
    positions: Floats,
    expected: Complexes,
    freedom: Floats,
    spike: Complexes,
    fineness: int,
) -> Complexes:
    """Subtract a spike for each path from `traces`, in place, and return the amplitudes.

    Each amplitude in turn moves from `expected` towards what the others leave, by the share `freedom`: this
    is Gauss-Seidel for the posterior mean. Positions are in samples, and lie before the last one.
    """
    amplitudes = np.zeros(len(rows), np.complex128)
    _subtract(traces, rows, positions, expected, freedom, spike, fineness, amplitudes)
    return amplitudes


@kernel(fastmath=True)
def _subtract(
    traces: Complexes, rows: Integers, positions: Floats, expected: Complexes, freedom: Floats,
    spike: Complexes, fineness: int, amplitudes: Complexes,
) -> None:  # fmt: skip
    for sweep in range(SWEEPS + 1):
        for path in range(len(rows)):
            row, below = rows[path], int(positions[path])
            amplitude = expected[path]
            if sweep:
                share = positions[path] - below
                seen = traces[row, below] * (1 - share) + traces[row, below + 1] * share + amplitudes[path]
                amplitude += freedom[path] * (seen - amplitude)
            change = amplitude - amplitudes[path]
            amplitudes[path] = amplitude
            shift = int(positions[path] * fineness + 0.5) - len(spike) // 2
            first = max((shift + fineness - 1) // fineness, 0)
            for sample in range(first, min((shift + len(spike) - 1) // fineness + 1, traces.shape[1])):
                traces[row, sample] -= change * spike[sample * fineness - shift]
