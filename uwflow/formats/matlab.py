"""MATLAB's .mat files: up to v7 through SciPy, and v7.3, which is HDF5."""

import warnings
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import psutil
import xarray as xr
from numpy.typing import NDArray

from uwflow.errors import InputError, warn
from uwflow.formats.files import DamagedFileError, only_file, open_file, shown

Named = Iterator[tuple[str, NDArray[Any] | None]]
"""Variables by name, with `None` for one that is no plain array."""
NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def load_mat(file: str) -> dict[str, NDArray[Any]]:
    """A file's numbers, logicals and text by name, in MATLAB's shapes. A struct gives `name.field`."""
    from scipy.io.matlab import matfile_version

    with open_file(file) as stream, warnings.catch_warnings(action="ignore"):
        try:
            found = dict(_from_hdf5(stream, file) if matfile_version(stream)[0] == 2 else _from_scipy(stream))
        except InputError:
            raise
        except Exception as error:  # Damage raises nearly every sort.
            raise DamagedFileError(
                f"{shown(file)} is damaged, or is not a MATLAB file ({error}). Copy or save it again."
            ) from None
    arrays = {name: values for name, values in sorted(found.items()) if values is not None}
    if others := sorted(found.keys() - arrays.keys()):
        warn(
            f"In {shown(file)}, these are not arrays of numbers or text, and were left out: "
            f"{', '.join(others)}. Convert them in MATLAB, as with table2struct, posixtime or full."
        )
    if not arrays:
        raise InputError(f"{shown(file)} holds no array of numbers or text.")
    return arrays


def _from_scipy(stream: IO[bytes]) -> Named:
    from scipy.io import loadmat

    # MATLAB saves whole doubles as integers. `mat_dtype` undoes that, but drops imaginary parts.
    typed, saved = loadmat(stream, mat_dtype=True), loadmat(stream)
    for name in typed:
        if not name.startswith("__"):
            yield from _scipy_values(name, typed[name], saved[name])


def _scipy_values(name: str, typed: Any, saved: Any) -> Named:
    if type(typed) is not np.ndarray:
        yield name, None
    elif typed.dtype.names and typed.size == 1:
        for field in typed.dtype.names:
            yield from _scipy_values(f"{name}.{field}", typed.flat[0][field], saved.flat[0][field])
    elif typed.dtype.kind == "O":
        yield (
            name,
            _texts([next(_scipy_values("", cell, cell), (0, None))[1] for cell in saved.flat], saved.shape),
        )
    elif typed.dtype.kind == "U":
        yield name, typed if typed.size else np.array([""])
    else:
        values = saved if saved.dtype.kind == "c" else typed
        yield name, None if typed.dtype.names else values.astype(values.dtype.newbyteorder("="))


def _texts(cells: list[Any], shape: tuple[int, ...]) -> NDArray[Any] | None:
    """A cell array, if each of its cells is one string."""
    is_text = all(cell is not None and cell.dtype.kind == "U" and cell.size == 1 for cell in cells)
    return np.array([cell.item() for cell in cells], str).reshape(shape) if is_text else None


def _from_hdf5(stream: IO[bytes], file: str) -> Named:
    import h5py

    def visit(name: str, item: Any) -> Named:
        sort = np.bytes_(item.attrs.get("MATLAB_class", "")).decode()
        if isinstance(item, h5py.Group):
            # The fields of an array of structs have no class.
            is_one = sort == "struct" and all("MATLAB_class" in item[field].attrs for field in item)
            for field in item if is_one else ():
                yield from visit(f"{name}.{field}", item[field])
            yield from [(name, None)] * (not is_one)
        elif item.size * item.dtype.itemsize > psutil.virtual_memory().available:
            raise InputError(f'In {shown(file)}, "{name}" is larger than the free memory. Save it as NetCDF.')
        elif sort == "cell" and not item.attrs.get("MATLAB_empty"):
            cells = item[()].T
            yield (
                name,
                _texts([next(visit("", root[cell]), (0, None))[1] for cell in cells.flat], cells.shape),
            )
        else:
            yield name, _hdf5_values(item, sort) if sort in NUMBERS or sort == "char" else None

    with h5py.File(stream, "r") as root:
        for name in root:
            if not name.startswith("#"):
                yield from visit(name, root[name])


def _hdf5_values(item: Any, sort: str) -> NDArray[Any]:
    if item.attrs.get("MATLAB_empty"):  # It holds its shape.
        return np.array([""]) if sort == "char" else np.empty(item[()], bool if sort == "logical" else sort)
    values: NDArray[Any] = item[()].T  # MATLAB's first index is the fastest.
    if sort == "char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in values])
    if values.dtype.names:
        return np.asarray(values["real"] + 1j * values["imag"])
    return values.astype(bool) if sort == "logical" else values


def read_mat(files: list[str]) -> xr.Dataset:
    """Axes of length 1 are dropped. The others are `dim_0`, `dim_1` and so on, shared where lengths agree."""
    dims: dict[tuple[int, int], str] = {}
    variables = {}
    for name, values in load_mat(only_file(files, "A MATLAB dataset")).items():
        shape = (values := values.squeeze()).shape
        axes = [(length, shape[:at].count(length)) for at, length in enumerate(shape)]
        variables[name] = [dims.setdefault(axis, f"dim_{len(dims)}") for axis in axes], values
    return xr.Dataset(variables)
