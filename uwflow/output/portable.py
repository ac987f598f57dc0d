"""A dataset in the types that every reader of Zarr or NetCDF knows, with a note of what it was.

The note is the attribute `uwflow_exact`, from which uwflow takes the dataset back as its stage gave it.
"""

import json
import math
from collections.abc import Hashable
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
    note: dict[str, Any] = {"indexes": indexes, "attrs": [], "values": {}}
    tuples = {index["dim"] for index in indexes or () if "levels" in index}
    variables = {}
    for name, variable in dataset.variables.items():
        if name not in tuples:
            values, attrs = variable.data, dict(variable.attrs)
            if variable.dtype.kind in "OUT" or not isinstance(variable.dtype, np.dtype):
                values = _portable_values(variable, attrs, str(name), note["values"])
            if values.dtype.kind in "mM":
                attrs = {key: value for key, value in attrs.items() if key not in ("units", "calendar")}
            variables[name] = xr.Variable(variable.dims, values, _portable_attrs(attrs, name, note["attrs"]))
    attrs = _portable_attrs(dataset.attrs, "", note["attrs"])
    if indexes is not None or note["attrs"] or note["values"]:
        attrs[EXACT] = json.dumps(note)
    coords = {name: variables.pop(name) for name in dataset.coords if name in variables}
    return xr.Dataset(variables, coords, attrs)


def _portable_attrs(attrs: dict[Any, Any], owner: Hashable, notes: list[Any]) -> dict[str, Any]:
    """As strict JSON, where infinity is text. A note has the owner, what is written, and what was meant."""
    readable: dict[str, Any] = {}
    for key, value in attrs.items():
        if key in ("_FillValue", "missing_value") and isinstance(value, float) and math.isnan(value):
            continue  # NaN means missing without being told.
        lenient = json.dumps({str(key): plain(value)})
        written = json.loads(lenient, parse_constant=lambda word: str(float(word)))
        if owner and key == "units" and "since" in str(value) and not _is_an_epoch(value):
            # xarray refuses to open a file that says "seconds since launch".
            unit, _, origin = str(value).partition("since")
            written = {"units": unit.strip(), "since": origin.strip()}
        if json.dumps(exact := tagged({key: value})) != json.dumps(written):
            notes.append([owner, written, exact])
        readable |= written
    return readable


def _is_an_epoch(units: Any) -> bool:
    try:
        xr.decode_cf(xr.Dataset({"probe": ((), 0, {"units": units})}))
    except ValueError:
        return False
    return True


def _portable_values(variable: xr.Variable, attrs: dict[str, Any], name: str, notes: dict[str, Any]) -> Array:
    """Text, numbers or times. The note has the type, the items that differ, and a checksum."""
    is_numpy = isinstance(variable.dtype, np.dtype)
    items = variable.values.ravel().tolist() if is_numpy else list(variable.data)
    values, dtype = _simplified(objects(items, -1), attrs), None if is_numpy else tagged(variable.dtype)
    if isinstance(variable.dtype, pd.DatetimeTZDtype):
        notes[name] = [dtype, [], _checksum(values)]
    elif dtype or not all(type(item) is str for item in items):
        pairs = enumerate(zip(items, values.tolist(), strict=True))
        changed = [[at, tagged(old)] for at, (old, new) in pairs if type(old) is not type(new) or old != new]
        notes[name] = [dtype, changed, _checksum(values, attrs.get("missing_value"))]
    return values.reshape(variable.shape)


def _simplified(items: Array, attrs: dict[str, Any]) -> Array:
    """Python objects in the nearest type that a file has. What marks the missing ones is added to `attrs`."""
    missing, sort = pd.isna(items), pd.api.types.infer_dtype(items, skipna=True)
    if sort in ("datetime", "date"):
        return np.asarray(pd.to_datetime(items, utc=True).tz_localize(None))
    if sort in ("integer", "integer-na") and 2**53 < max(map(abs, items[~missing])) < 2**63:
        attrs["uwflow_missing"] = NO_INTEGER
        return np.where(missing, NO_INTEGER, items).astype(np.int64)
    if sort in ("integer", "integer-na", "floating", "mixed-integer-float", "boolean"):
        numbers = np.array(np.where(missing, np.nan, items).tolist())
        return numbers.astype(float) if numbers.dtype == object else numbers
    texts = objects(list(map(as_text, items)), -1)
    if missing.any():
        texts[missing] = attrs["missing_value"] = "<missing>" if "" in texts else ""
    return texts


def as_text(item: Any) -> str:
    """Bytes that are no text are escaped, and so is a zero, which would end NetCDF's text."""
    if isinstance(item, bytes):
        return item.replace(b"\0", rb"\x00").decode(errors="backslashreplace")
    return str(item)


def _checksum(values: Array, missing: str | None = None) -> str:
    """Of values as xarray opens them, whatever the unit of their times."""
    items = (values.astype("M8[us]") if values.dtype.kind == "M" else values).ravel().tolist()
    return digest(["nan" if item == missing else str(item) for item in items])


def restored(dataset: xr.Dataset) -> xr.Dataset:
    """Undo `portable`, on a dataset as xarray opened it. What has been edited since is left as it is."""
    dataset = dataset.copy()
    note = json.loads(dataset.attrs.pop(EXACT, "{}"))
    owners = {name: variable.attrs for name, variable in dataset.variables.items()} | {"": dataset.attrs}
    for owner, written, exact in note.get("attrs", ()):
        attrs, meant = owners.get(owner, {}), untagged(exact)
        if all(key in attrs and plain(attrs[key]) == value for key, value in written.items()):
            for key in written.keys() - meant.keys():
                del attrs[key]
            attrs |= meant
    for name, (dtype, changed, checksum) in note.get("values", {}).items():
        if (variable := dataset.variables.get(name)) is None or _checksum(variable.values) != checksum:
            continue
        values: Any = variable.values.astype(object)
        for at, item in changed:
            values.flat[at] = untagged(item)
        if isinstance(dtype := untagged(dtype), pd.DatetimeTZDtype):
            values = pd.array(variable.values).tz_localize("UTC").astype(dtype)
        elif dtype is not None:
            values = pd.array(values, dtype)
        variable.attrs.pop("uwflow_missing", None)
        # Given objects, the constructor would guess at their type, and turn None into NaN.
        as_given = dtype is None and values.ndim > 0
        dataset[name] = xr.Variable(variable.dims, values, variable.attrs, fastpath=as_given)
    return decode_indexes(dataset, note.get("indexes"))
