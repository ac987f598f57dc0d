"""A dataset as what Zarr holds: arrays of numbers or text, and a layout in JSON that says all the rest.

xarray's own encoding follows the CF conventions, and so rescales values, drops indexes and turns arrays
among the attributes into lists. A stage must get just what the stage before it returned.
"""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex, PandasMultiIndex

from uwflow.graph.digests import digest
from uwflow.store.chunks import LARGE, Unread, hash_chunks, hash_values, is_numeric, lazy_variable
from uwflow.store.tagged_json import dtype_name, objects, tagged, untagged

OBJECTS = "objects"
"""The dtype, in a layout, of Python objects that are not all text. Each is stored as JSON."""
NO_PICKLES = "and a store keeps no pickles. Use numbers, times, text or arrays"


@dataclass(frozen=True, slots=True)
class Encoded:
    """`layout` has `attrs`, `indexes` if any is unusual, and `[dims, shape, dtype, attrs, is_coord]` for each
    of its `variables`. An array is a `Variable` if it is large and yet to be stored, and `Unread` if stored.
    """

    layout: dict[str, Any]
    arrays: dict[str, Any]
    hashes: dict[str, str] = field(default_factory=dict)

    @property
    def sizes(self) -> dict[str, int]:
        variables = self.layout["variables"].values()
        return {dim: size for dims, shape, *_ in variables for dim, size in zip(dims, shape, strict=True)}

    @property
    def nbytes(self) -> int:
        return sum(math.prod(array.shape) * array.dtype.itemsize for array in self.arrays.values())

    @property
    def has_pandas_arrays(self) -> bool:
        return any(isinstance(dtype, dict) for _, _, dtype, *_ in self.layout["variables"].values())

    def copied(self) -> "Encoded":
        """`encode` leaves large arrays where they are, and whoever made them may use them again."""
        large = {name: array.copy() for name, array in self.arrays.items() if isinstance(array, xr.Variable)}
        return Encoded(self.layout, self.arrays | large, self.hashes)

    def hash_of(self, name: str) -> str:
        if name not in self.hashes:
            array = self.arrays[name]
            self.hashes[name] = hash_chunks(array) if isinstance(array, xr.Variable) else hash_values(array)
        return self.hashes[name]

    def digest(self) -> str:
        return digest(self.layout, [self.hash_of(name) for name in self.arrays])


def stored_dtype(dtype: Any) -> np.dtype[Any]:
    """The type of the array that holds a variable whose layout has this dtype."""
    is_plain = isinstance(dtype, str) and dtype[0] in "<>|" and dtype[1] in "biufcmM"
    return np.dtype(dtype if is_plain else object)


def encode(dataset: xr.Dataset) -> Encoded:
    """Copies all but large arrays. Raises `TypeError`, naming the variable, for what cannot be stored."""
    indexes = encode_indexes(dataset)
    tuples = {index["dim"] for index in indexes or () if "levels" in index}
    variables = {name: variable for name, variable in dataset.variables.items() if name not in tuples}
    if lazy := {
        name: v for name, v in variables.items() if v.size and not (v._in_memory or v.nbytes > LARGE)
    }:
        variables |= xr.Dataset(lazy).compute(scheduler="synchronous").variables  # They may share work.
    layouts, arrays, coords = {}, {}, set(dataset.coords)
    for name, variable in variables.items():
        if not all(isinstance(word, str) for word in (name, *variable.dims)):
            raise TypeError(f"the names of variables and dimensions must be text, unlike those of {name!r}")
        dtype, arrays[str(name)] = _encode_values(str(name), variable)
        attrs = encode_attrs(variable.attrs, name)
        layouts[name] = [variable.dims, variable.shape, dtype, attrs, name in coords]
    layout = {"variables": layouts, "attrs": encode_attrs(dataset.attrs, None)}
    return Encoded(layout if indexes is None else layout | {"indexes": indexes}, arrays)


def encode_attrs(attrs: dict[Any, Any], variable: Any) -> Any:
    for name, value in attrs.items():
        try:
            tagged(value)
        except TypeError as error:
            owner = f'the attribute "{name}" of ' + (
                f'the variable "{variable}"' if variable else "the dataset"
            )
            raise TypeError(f"{owner} holds a Python object ({error}), {NO_PICKLES}") from None
    return tagged(dict(attrs))


def _encode_values(name: str, variable: xr.Variable) -> tuple[Any, Any]:
    dtype = variable.dtype
    is_numpy = isinstance(dtype, np.dtype)
    if is_numpy and (dtype.kind == "V" or dtype.char in "gG"):
        raise TypeError(f'the variable "{name}" is {dtype}, which Zarr lacks. Use plain doubles or integers')
    if is_numeric(dtype):
        native = dtype_name(dtype)
        if not variable.size:
            return native, np.empty(variable.shape, native)
        return native, variable if variable.nbytes > LARGE else np.array(variable.values, native, order="C")
    if is_numpy and not isinstance(variable.data, np.ndarray) and not variable.chunks:
        raise TypeError(f'the variable "{name}" is a {type(variable.data).__name__}. Use a NumPy array')
    items = variable.values.ravel().tolist() if is_numpy else list(variable.data)
    if is_numpy and dtype.kind == "S":
        return dtype.str, objects([item.decode("latin-1") for item in items], variable.shape)
    if is_numpy and all(type(item) is str for item in items):
        return dtype_name(dtype), objects(items, variable.shape)
    try:
        texts = objects([json.dumps(tagged(item)) for item in items], variable.shape)
        return OBJECTS if is_numpy else tagged(dtype), texts
    except TypeError as error:
        raise TypeError(f'the variable "{name}" holds Python objects ({error}), {NO_PICKLES}') from None


def encode_indexes(dataset: xr.Dataset) -> list[dict[str, Any]] | None:
    """Every index, or `None` if there is just the usual one for each coordinate named after its dimension."""
    indexes: list[dict[str, Any]] = []
    for index, coords in dataset.xindexes.group_by_index() if dataset.coords else ():
        if type(index) is PandasMultiIndex:
            attrs = encode_attrs(coords[index.dim].attrs, index.dim)
            indexes.append({"dim": index.dim, "levels": tagged(list(index.index.levels)), "attrs": attrs})
        elif type(index) is PandasIndex:
            indexes.append({"name": next(iter(coords))})
        else:
            name, sort = next(iter(coords)), type(index).__name__
            raise TypeError(f'the coordinate "{name}" has a {sort}, which a store lacks. Use `drop_indexes`')
    usual = {name for name in dataset.coords if dataset.variables[name].dims == (name,)}
    return None if {index.get("name") for index in indexes} == usual else indexes


def decode(encoded: Encoded, keep: Callable[[list[str]], bool] | None = None) -> xr.Dataset:
    """The dataset, or the variables whose dimensions `keep` accepts. It shares memory with `encoded`."""
    data: dict[str, xr.Variable] = {}
    coords: dict[str, xr.Variable] = {}
    for name, (dims, _, dtype, attrs, is_coord) in encoded.layout["variables"].items():
        if keep is None or keep(dims):
            variable = _decode_values(dims, dtype, encoded.arrays[name])
            variable.attrs = untagged(attrs)
            (coords if is_coord else data)[name] = variable
    dataset = xr.Dataset(data, coords, untagged(encoded.layout["attrs"]))
    return decode_indexes(dataset, encoded.layout.get("indexes"))


def _decode_values(dims: list[str], dtype: Any, array: Any) -> xr.Variable:
    if isinstance(array, xr.Variable):
        return xr.Variable(dims, array._data, fastpath=True)
    if isinstance(array, Unread):
        if is_numeric(array.dtype) and dims:
            return lazy_variable(dims, array)
        array = array.read(tuple(slice(0, size) for size in array.shape))
    if is_numeric(array.dtype):
        return xr.Variable(dims, array)
    if dtype == OBJECTS or isinstance(dtype, dict):
        array = objects([untagged(json.loads(text)) for text in array.ravel().tolist()], array.shape)
        if dtype != OBJECTS:
            return xr.Variable(dims, pd.array(array, untagged(dtype)))
    elif dtype.startswith("|S"):
        array = np.array([text.encode("latin-1") for text in array.flat], dtype).reshape(array.shape)
    else:
        array = array.astype(object).astype(dtype)
    # Given objects, the constructor would guess at their type, and turn None into NaN.
    variable = xr.Variable(dims, np.empty(array.shape, bool))
    variable._data = array
    return variable


def decode_indexes(dataset: xr.Dataset, indexes: list[dict[str, Any]] | None) -> xr.Dataset:
    if indexes is None:
        return dataset
    dataset = dataset.drop_indexes(list(dataset.xindexes))
    for index in indexes:
        if index.get("name") in dataset.coords:
            dataset = dataset.set_xindex(index["name"])
        elif (levels := untagged(index.get("levels"))) and levels[0].name in dataset.coords:
            # The levels keep their order, which is the one that `unstack` gives.
            plain = {level.name: dataset.variables[level.name] for level in levels}
            codes = [level.get_indexer(plain[level.name].data) for level in levels]
            dtypes = {name: variable.dtype for name, variable in plain.items()}
            stacked = PandasMultiIndex(pd.MultiIndex(levels, codes, names=list(plain)), index["dim"], dtypes)
            coords = stacked.create_variables(plain)
            coords[index["dim"]].attrs = untagged(index["attrs"])
            indexed = xr.Coordinates(coords, dict.fromkeys(coords, stacked))
            dataset = dataset.drop_vars(plain).assign_coords(indexed)
    return dataset
