"""Sound as a vector or a matrix in a MATLAB or NetCDF file. Its longer axis is time."""

import os
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from uwflow.errors import InputError, suggest
from uwflow.formats.files import shown
from uwflow.formats.named_arrays import open_arrays
from uwflow.formats.sound.recorders.stamp import FINE, Stamp
from uwflow.formats.sound.sound_file import Samples, SoundFile, check_claims, shrunk, to_full_scale
from uwflow.graph.files.locations import is_matlab
from uwflow.graph.remote.urls import Url
from uwflow.graph.stages.variables import Variables

NAMES = {
    "pressure": ("pressure", "y", "data", "audio", "signal", "x"),
    "sample_rate": ("sample_rate", "samplerate", "sampling_rate", "fs", "sr"),
}


@dataclass(frozen=True, slots=True)
class InArray:
    name: str
    units: str

    def read(self, sound: SoundFile, start: int, stop: int) -> Samples:
        if is_matlab(sound.file):
            values = _whole(sound.file, _version(sound.file), self.name)[start:stop]
        else:
            values = _frames(sound.file, self.name, slice(start, stop))
        if len(values) != stop - start:
            raise shrunk(sound.file)
        # As in a WAV file, these two have a full scale.
        return to_full_scale(values if values.dtype.name in ("int16", "int32") else values.astype(float))


def read_array_header(file: str, variables: Variables) -> SoundFile:
    own = variables or {}
    if unknown := own.keys() - NAMES.keys():
        raise InputError(f'variables: a recording has no "{min(unknown)}". {suggest(min(unknown), NAMES)}')
    with open_arrays(file, own) as dataset:
        arrays = {str(name): array for name, array in dataset.variables.items() if array.dtype.kind in "iuf"}
        sounds = [name for name, array in arrays.items() if array.ndim in (1, 2)]
        name = _called("pressure", sounds) or (sounds[0] if len(sounds) == 1 else None)
        if name is None or ("pressure" in own and name != "pressure"):
            raise InputError(
                f"{shown(file)}: it is not clear which vector or matrix of real numbers is the sound. It "
                f"holds {', '.join(arrays)[:200]}. Set `variables: {{pressure: its name}}`."
            )
        scalar = _called("sample_rate", [name for name, array in arrays.items() if not array.ndim])
        rate, array = None if scalar is None else float(arrays[scalar]), arrays[name]
        clocks = (item for item in dataset.variables.values() if item.dtype.kind == "M" and item.ndim < 2)
        starts = [clock[(0,) * clock.ndim].values.astype("datetime64[ns]") for clock in clocks]
    stamp = (
        Stamp("time coordinate", int(starts[0].astype(int)), 0, FINE)
        if len(starts) == 1 and not np.isnat(starts[0])
        else None
    )
    check_claims(file, channels := array.size // max(*array.shape, 1) or 1, rate)
    decoder = InArray(own.get(name, name), str(array.attrs.get("units", "")))
    return SoundFile(file, channels, rate, array.size // channels, decoder, stamp=stamp)


def _called(key: str, names: list[str]) -> str | None:
    """A struct's field goes by its last part."""
    return next(
        (name for usual in NAMES[key] for name in names if name.lower().split(".")[-1] == usual), None
    )


def _frames(file: str, name: str, frames: slice) -> Any:
    with open_arrays(file, {"pressure": name}) as dataset:
        array: xr.Variable = dataset.variables["pressure"]
        axis = int(np.argmax(array.shape))
        values = array.isel({array.dims[axis]: frames}).values
    return values[:, None] if values.ndim == 1 else np.moveaxis(values, axis, 0)


@lru_cache(maxsize=2)
def _whole(file: str, version: object, name: str) -> Any:
    """A MATLAB file is read whole, so it is kept for the pieces that follow."""
    return _frames(file, name, slice(None))


def _version(file: str) -> object:
    if isinstance(file, Url):
        return file.version.stamp
    status = os.stat(file)
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
