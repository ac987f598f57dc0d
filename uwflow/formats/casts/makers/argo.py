"""Argo's NetCDF profiles: `PRES`, `TEMP` and `PSAL` by `N_PROF` and `N_LEVELS`, with their quality flags.

A file holds one cycle of a float, or many. A cycle has one primary profile, and perhaps others from the
last few metres or from other sensors.
"""

import io
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.formats.casts.scans import Scans
from uwflow.formats.files import open_file, read_bytes, shown

CLASSIC, HDF5 = (b"CDF\x01", b"CDF\x02"), b"\x89HDF"
VARIABLES = {"pressure": "PRES", "temperature": "TEMP", "salinity": "PSAL"}
BY_LEVEL = ("N_PROF", "N_LEVELS")
NO_VALUE = 99_999
# The flags for probably bad and for bad.
REJECTED = ("3", "4")


def is_argo(file: str) -> bool:
    head, names = read_bytes(file, 2**16), (*BY_LEVEL, "PRES")
    if not head.startswith(HDF5):
        return head.startswith(CLASSIC) and all(name.encode() in head for name in names)
    import h5py

    # HDF5 may keep its names anywhere in the file.
    with open_file(file) as stream:
        try:
            with h5py.File(stream) as root:
                return all(name in root for name in names)
        except (OSError, KeyError, RuntimeError):
            return False


def read_argo(file: str) -> list[Scans]:
    """The primary profile of each cycle."""
    name, dataset = shown(file), _load(file)
    for variable in VARIABLES.values():
        if variable not in dataset or dataset[variable].dims != BY_LEVEL:
            raise InputError(
                f"{name} is an Argo file with no {variable} by N_PROF and N_LEVELS. Sound speed needs PRES, "
                "TEMP and PSAL, as a float's core file has them."
            )
    columns, rejected = {}, np.zeros(dataset["PRES"].shape, bool)
    for quantity, variable in VARIABLES.items():
        values, bad = _best_values(dataset, variable)
        columns[quantity], rejected = np.where(bad, np.nan, values), rejected | bad
    primaries = _primaries(dataset)
    if not primaries:
        raise InputError(f"{name} is an Argo file with no profiles.")
    if count := rejected[list(primaries.values())].sum():
        warn(f"{name}: levels left out for a quality flag of 3 or 4: {count:,}.")
    latitudes = _numbers(dataset, "LATITUDE", ("N_PROF",))
    return [
        Scans(
            f'cast "{label}" of {name}' if len(primaries) > 1 else name,
            {quantity: (values[profile], "") for quantity, values in columns.items()},
            latitudes[profile] if abs(latitudes[profile]) <= 90 else None,
            label,
            origin="archive",
        )
        for label, profile in primaries.items()
    ]


def _load(file: str) -> xr.Dataset:
    content = read_bytes(file)
    engine = "h5netcdf" if content.startswith(HDF5) else "scipy"
    try:
        return xr.load_dataset(io.BytesIO(content), engine=engine, decode_cf=False)
    # A damaged file makes these libraries raise nearly anything.
    except Exception as error:
        raise InputError(f"{shown(file)} is a damaged Argo file ({error}). Fetch it again.") from None


def _best_values(dataset: xr.Dataset, variable: str) -> tuple[Floats, NDArray[np.bool_]]:
    """The values, and which are rejected. Profiles in the modes A and D have adjusted ones, which count."""
    raw, adjusted = (_numbers(dataset, name, BY_LEVEL) for name in (variable, f"{variable}_ADJUSTED"))
    modes = _texts(dataset, "DATA_MODE", ("N_PROF",))
    is_adjusted = np.isin(modes, ("A", "D")) & (f"{variable}_ADJUSTED" in dataset)
    # Files that merge in other sensors have no one mode.
    is_adjusted |= (modes == "") & np.isfinite(adjusted).any(axis=1)
    raw_flags, flags = (_texts(dataset, variable + ending, BY_LEVEL) for ending in ("_QC", "_ADJUSTED_QC"))
    choice = is_adjusted[:, None]
    return np.where(choice, adjusted, raw), np.isin(np.where(choice, flags, raw_flags), REJECTED)


def _primaries(dataset: xr.Dataset) -> dict[str, int]:
    """By a label such as `12`, or `12D` for a descent. The primary profile is marked, or else comes first."""
    floats, directions, schemes = (
        _texts(dataset, name, ("N_PROF",))
        for name in ("PLATFORM_NUMBER", "DIRECTION", "VERTICAL_SAMPLING_SCHEME")
    )
    several_floats, primaries = len(set(floats)) > 1, dict[str, int]()
    for profile, cycle in enumerate(_numbers(dataset, "CYCLE_NUMBER", ("N_PROF",))):
        label = f"{cycle if np.isfinite(cycle) else profile + 1:.0f}" + "D" * (directions[profile] == "D")
        label = f"{floats[profile]} {label}" if several_floats else label
        if label not in primaries or schemes[profile].startswith("Primary"):
            primaries[label] = profile
    return primaries


def _numbers(dataset: xr.Dataset, name: str, dims: tuple[str, ...]) -> Floats:
    """NaN where a value, or the whole variable, is missing."""
    if name not in dataset or dataset[name].dims != dims or dataset[name].dtype.kind not in "iuf":
        return np.full([dataset.sizes[dim] for dim in dims], np.nan)
    with np.errstate(invalid="ignore"):
        values = dataset[name].values.astype(np.float64)
    return np.where((values == NO_VALUE) | (values == dataset[name].attrs.get("_FillValue")), np.nan, values)


def _texts(dataset: xr.Dataset, name: str, dims: tuple[str, ...]) -> NDArray[Any]:
    """NetCDF keeps a text as characters along a last dimension. It is empty where the variable is missing."""
    shape = [dataset.sizes[dim] for dim in dims]
    if name not in dataset or dataset[name].dims[: len(dims)] != dims or not dataset[name].size:
        return np.full(shape, "")
    values = dataset[name].values.reshape(*shape, -1)
    values = np.char.decode(values, "latin-1") if values.dtype.kind == "S" else values.astype(str)
    return np.char.strip(values.astype(object).sum(axis=-1).astype(str))
