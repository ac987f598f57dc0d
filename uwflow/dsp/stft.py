"""The Fourier coefficients of a block of sound at any frequencies, on or between its bins."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse, special

from uwflow.arrays import Complexes64, Floats, Floats32, Integers

USUAL_BLOCK = 13.65
"""That of Forero et al., in seconds. It also stands in for spectra that do not give their own."""

# A Kaiser-Bessel kernel this wide, on a transform padded to twice the block, interpolates to about 10⁻⁶.
TAPS = 8
SHAPE = np.pi * np.sqrt((0.75 * TAPS) ** 2 - 0.8)
# SciPy transforms this many rows of single precision at once, in little more than the time of one.
LANES = 4
# An FFT longer than the first outgrows the cache, and is split into some about as long as the second.
LONG_FFT, SHORT_FFT = 2**18, 2**12


def tukey(length: int, taper: float) -> Floats:
    """A window that is flat but for a cosine over the share `taper` of it, centred on sample `length / 2`."""
    from_edge = 1 - np.abs(np.arange(length) * 2 / length - 1)
    return np.sin(np.pi / 2 * np.minimum(from_edge / taper, 1)) ** 2 if taper else np.ones(length)


def leakage(bins: Floats, taper: float) -> Floats:
    """The share of a steady tone's amplitude that this window shows so many bins away from it."""
    edges = taper * bins / 2
    return np.asarray(
        np.sinc((1 - taper / 2) * bins) * (np.sinc(edges - 0.5) + np.sinc(edges + 0.5)) * np.pi / 4
    )


@dataclass(frozen=True)
class _PrunedFft:
    """Some bins of a long real FFT, from the short FFTs of its D interleaved phases.

    X[k] = Σ_p exp(−2πi k p / N) FFT(x[p::D])[k mod (N / D)]. The short ones stay in the processor's cache.
    """

    rows: Integers
    mirrored: NDArray[np.bool_]
    twiddles: Complexes64

    @classmethod
    def plan(cls, length: int, phases: int, bins: Integers) -> "_PrunedFft":
        short = length // phases
        rows = bins % short
        mirrored = rows > short // 2
        twiddles = np.exp(-2j * np.pi * np.outer(bins, np.arange(phases)) / length).astype(np.complex64)
        return cls(np.where(mirrored, short - rows, rows), mirrored[:, None], twiddles)

    def __call__(self, samples: Floats32) -> Complexes64:
        """The bins by (bin, channel), of samples by (channel, sample)."""
        parts = fft.rfft(samples.reshape(len(samples), -1, self.twiddles.shape[1]), axis=1)
        parts = parts.take(self.rows, axis=1)
        np.conjugate(parts, out=parts, where=self.mirrored)
        return np.asarray(np.einsum("cbp,bp->bc", parts, self.twiddles))


@dataclass(frozen=True)
class Transform:
    """X(f) = (2 / Σw) Σ w[n] x[n] exp(−2πi f (n − L/2)), with f in cycles a sample.

    The sign is that of `numpy.fft.rfft`, the phase is that at the block's middle, and a tone of amplitude A
    gives |X| = A. It is a non-uniform FFT, so the cost hardly depends on how many frequencies are wanted.
    """

    window: Floats32
    padded: int
    at_bins: _PrunedFft
    interpolation: sparse.csr_array
    shape: tuple[int, ...]

    @classmethod
    def plan(cls, length: int, cycles: Floats, taper: float) -> "Transform":
        """Prepare for blocks of `length` samples, and for frequencies `cycles` of any shape."""
        least = max(2 * length, 2 * TAPS)
        # Past a point, joining the phases at every wanted bin would cost more than splitting them saves.
        phases = least // max(SHORT_FFT, cycles.size) if least > LONG_FFT else 1
        phases = phases - phases % LANES or 1
        padded = phases * fft.next_fast_len(-(-least // phases), real=True)

        position = cycles.reshape(-1, 1) * padded
        bins = np.floor(position).astype(np.int64) + np.arange(1 - TAPS // 2, TAPS // 2 + 1)
        kernel = special.i0(SHAPE * np.sqrt(np.maximum(1 - (2 * (position - bins) / TAPS) ** 2, 0)))
        weights = kernel / special.i0(SHAPE) * np.exp(1j * np.pi * bins * length / padded)
        needed, columns = np.unique(bins.ravel(), return_inverse=True)
        interpolation = sparse.csr_array(
            (weights.astype(np.complex64).ravel(), columns, np.arange(0, bins.size + 1, TAPS))
        )
        at_bins = _PrunedFft.plan(padded, phases, needed)
        return cls(_corrected_window(length, padded, taper), padded, at_bins, interpolation, cycles.shape)

    def __call__(self, block: Floats32) -> Complexes64:
        """The coefficients of samples by (sample, channel), with the channel first."""
        padded, spectra = np.zeros((min(LANES, block.shape[1]), self.padded), np.float32), []
        for first in range(0, block.shape[1], LANES):
            samples = block.T[first : first + LANES]
            np.multiply(samples, self.window, out=padded[: len(samples), : len(block)])
            spectra.append(self.at_bins(padded[: len(samples)]))
        return np.asarray(self.interpolation @ np.hstack(spectra)).T.reshape(-1, *self.shape)


@lru_cache(1)
def _corrected_window(length: int, padded: int, taper: float) -> Floats32:
    """2 w / Σw, over the taper that interpolating with the kernel puts on the block."""
    window = tukey(length, taper)
    root = np.sqrt(SHAPE**2 - (np.pi * TAPS * (np.arange(length) - length / 2) / padded) ** 2)
    window *= 2 / window.sum() / (TAPS * np.sinh(root) / root / special.i0(SHAPE))
    return window.astype(np.float32)
