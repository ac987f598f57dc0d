"""From a spectrogram to the fading of narrow bands: the part of each that interference explains."""

import numpy as np
import scipy
from numpy.typing import NDArray

from uwflow.arrays import Floats, Floats32
from uwflow.dsp.lines import Power
from uwflow.ranging.tones.fading import Steps

# Of a band, in log f. Finer striations are beats of steep modes, which soon die.
WIDTH = 0.006
# What changes more slowly than this, in metres of travel, is the source's spectrum or spreading loss.
TREND = 200.0
# What spans more bands than this is a change of the source's level, or a slow beat of low, refracted modes,
# whose β is far from that of the rest.
BROAD = 3.0


def band_levels(power: Power, hertz: Floats, taken: NDArray[np.bool_]) -> tuple[Floats, Floats32]:
    """The bands' middles, and the square of their mean amplitude by (band, frame).

    A mean of amplitudes is nearly as steady as one of powers, and a faint line that was missed sways it less.
    Bands start where each holds a bin. `taken` marks the cells that lines fill, and a band with no other is NaN.
    """
    lowest = max(hertz[0], (hertz[1] - hertz[0]) / WIDTH)
    edges = lowest * np.exp(WIDTH * np.arange(int(np.log(max(hertz[-1] / lowest, 1)) / WIDTH) + 1))
    firsts = np.searchsorted(hertz, edges)
    if len(edges) < 2:
        return np.zeros(0), np.zeros((0, len(power)), np.float32)
    sums = np.add.reduceat(np.where(taken, 0, np.sqrt(power)), firsts, axis=1)[:, :-1]
    counts = np.add.reduceat(~taken, firsts, axis=1, dtype=np.float32)[:, :-1]
    with np.errstate(invalid="ignore"):
        return np.sqrt(edges[1:] * edges[:-1]), np.square(sums / counts, dtype=np.float32).T


def band_fading(level: Floats, steps: Steps) -> Floats:
    """Each band's amplitude over its trends in time and in frequency, less one, by (band, point).

    Every band is scaled to the same variance, so that narrow, noisy ones do not outweigh the rest.
    """
    amplitude, known = np.sqrt(np.nan_to_num(level)), np.isfinite(level).astype(float)

    def mean(values: Floats, weights: Floats, width: float, axis: int) -> Floats:
        total, mass = scipy.ndimage.gaussian_filter1d(
            [values * weights, weights], width, axis + 1, mode="constant", truncate=3
        )
        return np.asarray(total / np.maximum(mass, 1e-30))

    # Each frame is levelled first, so that a bang does not enter the trend in time.
    usual = amplitude.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    amplitude /= np.maximum(usual, 1e-30)
    amplitude /= np.maximum(mean(amplitude, known, BROAD, 0), 1e-30)
    total, mass = steps.gather(np.array([amplitude, known]))
    fading = total / np.maximum(mass, 1e-30)
    fading = np.where(mass > 0.3, fading - mean(fading, mass, TREND / steps.spacing, 1), np.nan)
    spread = np.sqrt(np.nansum(fading**2, axis=1) / np.maximum(np.isfinite(fading).sum(axis=1), 1))
    return np.asarray(fading / np.maximum(spread, 1e-9)[:, None])
