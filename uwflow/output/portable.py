"""A dataset in the types that every reader of Zarr or NetCDF knows, with a note of what it was.

The note is the attribute `uwflow_exact`, from which uwflow takes the dataset back as its stage gave it.
"""

import json
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uwflow.graph.digests import digest
from uwflow.graph.stages.parameters import plain
from uwflow.store.chunks import Array
from uwflow.store.encoding import decode_indexes, encode_indexes
from uwflow.store.tagged_json import objects, tagged, untagged

EXACT = "uwflow_exact"
NO_INTEGER = np.iinfo(np.int64).min
"""Stands for a missing value among integers too large for a double, under the attribute `uwflow_missing`."""


def portable(dataset: xr.Dataset) -> xr.Dataset:
    indexes = encode_indexes(dataset)
    note: dict[str, Any] = {"indexes": indexes, "attrs": {}, "values": {}}
    tuples = {index["dim"] for index in indexes or () if "levels" in index}
    variables = {}
    for name, variable in dataset.variables.items():
        if name not in tuples:
            attrs = _portable_attrs(variable.attrs, note["attrs"], str(name))
            values = variable.data
            if variable.dtype.kind in "OUT" or not isinstance(variable.dtype, np.dtype):
                values = _portable_values(variable, attrs, note["values"], str(name))
            if values.dtype.kind in "mM":
                attrs = {key: value for key, value in attrs.items() if key not in ("units", "calendar")}
            variables[name] = xr.Variable(variable.dims, values, attrs)
    attrs = _portable_attrs(dataset.attrs, note["attrs"], "")
    if indexes is not None or note["attrs"] or note["values"]:
        attrs[EXACT] = json.dumps(note)
    coords = {name: variables.pop(name) for name in dataset.coords if name in variables}
    return xr.Dataset(variables, coords, attrs)


def _readable(value: Any) -> Any:
    """As strict JSON. A value that it lacks, such as infinity, is text."""
    if isinstance(value, dict):
        return {str(key): _readable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_readable(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _portable_attrs(attrs: dict[Any, Any], notes: dict[str, Any], owner: str) -> dict[str, Any]:
    readable = {}
    for key, value in attrs.items():
        is_fill = key in ("_FillValue", "missing_value") and isinstance(value, float) and math.isnan(value)
        if not is_fill:  # NaN means missing without being told.
            readable[str(key)] = _readable(plain(value))
        if json.dumps(exact := tagged([key, value])) != json.dumps([str(key), readable.get(str(key))]):
            notes.setdefault(owner, []).append([readable.get(str(key)), exact])
    return readable


def _portable_values(variable: xr.Variable, attrs: dict[str, Any], notes: dict[str, Any], name: str) -> Array:
    """Text, numbers or times. The note has the type, and the items that differ."""
    is_numpy = isinstance(variable.dtype, np.dtype)
    items = variable.values.ravel().tolist() if is_numpy else list(variable.data)
    exact = objects(items, -1)
    missing, sort = pd.isna(exact), pd.api.types.infer_dtype(exact, skipna=True)
    if sort in ("datetime", "date"):
        values = pd.to_datetime(exact, utc=True).tz_localize(None).to_numpy()
    elif sort in ("integer", "integer-na") and 2**53 < max(map(abs, exact[~missing])) < 2**63:
        values, attrs["uwflow_missing"] = (
            np.where(missing, NO_INTEGER, exact).astype(np.int64),
            int(NO_INTEGER),
        )
    elif sort in ("integer", "integer-na", "floating", "mixed-integer-float", "boolean"):
        values = np.array(np.where(missing, np.nan, exact).tolist())
        values = values.astype(float) if values.dtype == object else values
    else:
        texts = [
            item.decode(errors="backslashreplace") if isinstance(item, bytes) else str(item) for item in items
        ]
        values = objects(texts, -1)
        if missing.any():
            values[missing] = attrs["missing_value"] = "<missing>" if "" in texts else ""
    if isinstance(variable.dtype, pd.DatetimeTZDtype):
        notes[name] = [tagged(variable.dtype), [], _checksum(values)]
    elif not (is_numpy and all(type(item) is str for item in items)):
        pairs = enumerate(zip(items, values.tolist(), strict=True))
        changed = [
            [at, tagged(item)]
            for at, (item, value) in pairs
            if type(item) is not type(value) or item != value
        ]
        notes[name] = [
            None if is_numpy else tagged(variable.dtype),
            changed,
            _checksum(values, attrs.get("missing_value")),
        ]
    return values.reshape(variable.shape)


def _checksum(values: Array, missing: str | None = None) -> str:
    """Of values as xarray opens them, whatever the unit of their times."""
    items = (values.astype("M8[us]") if values.dtype.kind == "M" else values).ravel().tolist()
    return digest(["nan" if item == missing else str(item) for item in items])


def restored(dataset: xr.Dataset) -> xr.Dataset:
    """Undo `portable`, on a dataset as xarray opened it. What has been edited since is left as it is."""
    dataset = dataset.copy()
    note = json.loads(dataset.attrs.pop(EXACT, "{}"))
    for owner, pairs in note.get("attrs", {}).items():
        attrs = (
            dataset.variables[owner].attrs if owner in dataset.variables else {} if owner else dataset.attrs
        )
        for readable, exact in pairs:
            key, value = untagged(exact)
            if str(key) in attrs and plain(attrs[str(key)]) == readable:
                del attrs[str(key)]
                attrs[key] = value
    for name, (dtype, changed, checksum) in note.get("values", {}).items():
        if (variable := dataset.variables.get(name)) is None or _checksum(variable.values) != checksum:
            continue
        values: Any = variable.values.astype(object)
        for at, item in changed:
            values.flat[at] = untagged(item)
        if isinstance(dtype := untagged(dtype), pd.DatetimeTZDtype):
            values = pd.array(variable.values).tz_localize("UTC").astype(dtype)
        attrs = {key: value for key, value in variable.attrs.items() if key != "uwflow_missing"}
        dataset[name] = xr.Variable(
            variable.dims,
            values if dtype is None else pd.array(values, dtype),
            attrs,
            fastpath=dtype is None and values.ndim > 0,
        )
    return decode_indexes(dataset, note.get("indexes"))
