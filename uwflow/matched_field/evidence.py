"""How strongly a match speaks for a source."""

import math
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Signal-to-noise ratios after beamforming that a source is tried at, from barely audible to plain, each
# with its prior chance. The faintest has most, since only there does a little evidence decide anything.
SNR_PRIOR = ((0.5, 0.8), (2.0, 0.15), (10.0, 0.05))


def evidence(match: NDArray[Any], channels: float, tones: int) -> NDArray[Any]:
    """The log likelihood ratio of a source here, against noise alone whose level is unknown.

    With Gaussian amplitudes at a ratio s, and a match b (the share of the power along the replicas), the
    ratio is (1 + s)^−F (1 − b s / (1 + s))^−NF. Its mean over noise is at most 1 whatever N and F are, which
    is why one threshold serves every array.
    """
    logs = (
        math.log(chance)
        - tones * math.log1p(ratio)
        - tones * float(channels) * np.log(1 - match * (ratio / (1 + ratio)))
        for ratio, chance in SNR_PRIOR
    )
    return np.asarray(reduce(np.maximum, logs))


def least_match(odds: float, channels: float, tones: int) -> float:
    """The match at which `evidence` reaches these log odds."""
    return min(
        -math.expm1((math.log(chance) - tones * math.log1p(ratio) - odds) / (tones * channels))
        * (1 + 1 / ratio)
        for ratio, chance in SNR_PRIOR
    )
