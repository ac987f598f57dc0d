"""The kind `spectra`: checking a user's own, and describing one."""

from typing import Any

import numpy as np
import xarray as xr

from uwflow.errors import InputError
from uwflow.kinds.labelled import described, require_variable, source_of
from uwflow.kinds.times import iso

DIMS = {
    "spectrum": ("time", "channel", "frequency"),
    "covariance": ("time", "channel", "other_channel", "frequency"),
}
HERTZ = {"hz": 1.0, "hertz": 1.0, "1/s": 1.0, "s-1": 1.0, "khz": 1e3, "mhz": 1e6}


def conform_spectra(dataset: xr.Dataset) -> xr.Dataset:
    """`spectrum` or `covariance`, its dimensions in any order. Only `frequency` needs a coordinate.

    Dimensions beyond the kind's, such as `doppler`, come last.
    """
    name = "covariance" if "covariance" in dataset and "spectrum" not in dataset else "spectrum"
    spectra = dataset
    if name in dataset:
        for dim in ("time", "frequency"):
            if dim not in spectra.dims and (dim == "time" or dim in spectra.coords):
                spectra = spectra.set_coords(set(spectra.data_vars) - {name}).expand_dims(dim)
    more = ("doppler",) if name in spectra and "doppler" in spectra[name].dims else ()
    require_variable(spectra, "spectra", name, DIMS[name] + more, "c")
    if name == "covariance" and spectra.sizes["channel"] != spectra.sizes["other_channel"]:
        raise InputError(f"{source_of(dataset)}: channel and other_channel of a covariance must be as long.")
    frequency = require_variable(spectra, "spectra", "frequency", ("frequency",))
    unit = str(frequency.attrs.get("units", "Hz"))
    if unit.lower() not in HERTZ or not (frequency >= 0).all() or len(np.unique(frequency)) < frequency.size:
        raise InputError(f"{source_of(dataset)}: frequencies must be in Hz, not negative, and all different.")
    hertz = frequency.values.astype(np.float64) * (1e-3 if unit == "mHz" else HERTZ[unit.lower()])
    spectra = spectra.assign_coords(frequency=("frequency", hertz, frequency.attrs | {"units": "Hz"}))
    for dim in DIMS[name]:
        if dim not in spectra.coords:
            spectra = spectra.assign_coords({dim: np.arange(spectra.sizes[dim])})
    if spectra[name].dims != DIMS[name] + more:
        spectra = spectra.transpose(*DIMS[name], ...)
    if not spectra.indexes["time"].is_monotonic_increasing:
        spectra = spectra.sortby("time")
    return described(
        spectra,
        dataset,
        time=("middle of the block", None),
        channel=("channel", None),
        other_channel=("channel", None),
        frequency=("frequency", "Hz"),
    )


def describe_spectra(spectra: xr.Dataset) -> dict[str, Any]:
    times = spectra["time"].values
    real = times.dtype.kind == "M"
    return {
        "holds": "spectrum" if "spectrum" in spectra else "covariance",
        "channels": spectra.sizes["channel"],
        "blocks": len(times),
        "frequencies": spectra["frequency"].values.tolist(),
        "start": iso(times[0]) if real else None,
        "end": iso(times[-1]) if real else None,
    }
