"""Files that hold arrays by name, MATLAB's and NetCDF, for the readers of kinds."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import xarray as xr

from uwflow.errors import InputError
from uwflow.formats.files import DamagedFileError, open_file, shown
from uwflow.formats.matlab import read_mat
from uwflow.graph.files.locations import is_matlab, is_netcdf
from uwflow.graph.stages.variables import Variables, renamed


def holds_arrays(file: str) -> bool:
    return is_matlab(file) or is_netcdf(file)


@contextmanager
def open_arrays(file: str, variables: Variables) -> Iterator[xr.Dataset]:
    """A file's variables under the kind's names, with no axes of length 1. NetCDF is read as it is used."""
    if is_matlab(file):
        yield renamed(read_mat([file]), variables or {}, shown(file))
        return
    with (
        open_file(file) as stream,
        warnings.catch_warnings(action="ignore", category=xr.SerializationWarning),
    ):
        engine = "scipy" if stream.read(3) == b"CDF" else "h5netcdf"
        stream.seek(0)
        try:
            with xr.open_dataset(stream, engine=engine, cache=False) as dataset:
                yield renamed(dataset.squeeze(), variables or {}, shown(file))
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Damage raises nearly every sort.
            raise DamagedFileError(f"{shown(file)} is damaged, or is not NetCDF ({error}).") from None
