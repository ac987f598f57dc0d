"""Label complex values as the kind `spectra`, for formats that hold no times."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.kinds.labelled import SECOND, labelled
from uwflow.kinds.spectra import DIMS, conform_spectra

# Files keep seven digits, so a true covariance is Hermitian far more closely than this.
HERMITIAN = 1e-3


def as_spectra(
    source: str, values: NDArray[np.complex128], frequencies: Sequence[float], depths: Floats | None = None
) -> xr.Dataset:
    """From values by (time, channel, frequency), or by (time, channel, other channel, frequency).

    The snapshots are put a second apart.
    """
    name, meaning = ("spectrum", "spectrum") if values.ndim == 3 else ("covariance", "cross-spectral matrix")
    spectra = xr.Dataset(
        {name: labelled(DIMS[name], values, meaning, "1")},
        coords={
            "time": np.arange(len(values)) * SECOND,
            "frequency": np.array(frequencies, float),
        },
    )
    if depths is not None:
        spectra.coords["depth"] = labelled("channel", depths, "depth that the file gives", "m")
    spectra.encoding["source"] = source
    return conform_spectra(spectra)
