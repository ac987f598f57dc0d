"""Read a file as the kind `spectra`."""

from datetime import datetime
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.errors import InputError, warn
from uwflow.formats.dates import parse_start_time
from uwflow.formats.files import only_file, read_bytes, read_text, shown_together
from uwflow.formats.sound import sio
from uwflow.formats.spectra.saga import is_saga, read_saga
from uwflow.formats.spectra.saga_general import is_general, read_general
from uwflow.formats.spectra.sio_spectra import read_sio_spectra

Hertz = Annotated[float, Field(ge=0, allow_inf_nan=False)]
# Enough for the depths of the largest array, which stand before the first value.
HEAD_BYTES = 2**16


def is_spectra(file: str) -> bool:
    """Whether a file is SAGA's text. An SIO file does not say whether it holds sound or spectra."""
    head = read_text(file, HEAD_BYTES)
    return is_saga(head) or is_general(head)


def read_spectra(
    files: list[str],
    *,
    frequencies: Annotated[
        list[Hertz] | Hertz | None, Field(description="Hz, for a format that does not hold them")
    ] = None,
    time_step: Annotated[
        float | None, Field(ge=1e-9, le=1e7, description="Seconds from one snapshot to the next")
    ] = None,
    start_time: Annotated[
        str | datetime | None, Field(description="The time of the first snapshot, at its middle")
    ] = None,
    conjugate: Annotated[
        bool, Field(description="Whether the file's phases have the opposite sign to numpy.fft.rfft's")
    ] = False,
) -> xr.Dataset:
    """Spectra or covariances from SAGA's text or from SIO files."""
    name = shown_together(files)
    listed = frequencies if frequencies is None or isinstance(frequencies, list) else [frequencies]
    if sio.byte_order(read_bytes(files[0], sio.HEADER_BYTES)):
        spectra = read_sio_spectra(files, listed)
    elif is_general(read_text(only_file(files, "SAGA's text"), HEAD_BYTES)):
        spectra = read_general(files[0], listed)
    elif listed is not None:
        raise InputError(f"{name} gives its own frequencies. Remove frequencies from its catalog entry.")
    else:
        spectra = read_saga(files)
    if (count := spectra.sizes["time"]) > 1 and time_step is None:
        warn(
            f"{name} holds {count:,} snapshots and no times, so they were put 1 s apart. Set time_step in "
            "its catalog entry."
        )
    times = np.rint(np.arange(count) * (time_step or 1) * 1e9).astype("timedelta64[ns]")
    if start_time is not None:
        times = parse_start_time(start_time) + times
    spectra.coords["time"] = ("time", times, spectra["time"].attrs)
    for variable in spectra.data_vars.values() if conjugate else ():
        variable.values = variable.values.conj()
    return spectra
