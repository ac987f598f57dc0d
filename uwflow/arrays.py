"""Names for the arrays that the numerics pass around, and the runs in an array of flags."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]

Floats32 = NDArray[np.float32]
Complexes64 = NDArray[np.complex64]
"""Single precision, for sound, spectra and replicas, where memory sets the speed."""


def runs_of(flags: NDArray[np.bool_]) -> list[slice]:
    """Each stretch of flags that are set."""
    return [slice(*run) for run in np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)]
