"""Joins pieces end to end and sweep points side by side, with `xarray.concat`.

What that would join without a word is refused first: other units, other dimensions, or text beside numbers.
"""

import json
import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import xarray as xr

from uwflow.errors import InputError
from uwflow.store.chunks import Array, Box, Unread, read_across
from uwflow.store.encoding import Encoded
from uwflow.store.packs import Part
from uwflow.store.products import SCALING
from uwflow.store.tagged_json import objects, tagged

POINT = "_point"
"""The dimension along which sweep points are joined, before it is unstacked."""
EXACT_IN_A_DOUBLE = 2**53
_SORTS = dict.fromkeys("biufc", "numbers") | {
    "U": "text",
    "T": "text",
    "S": "bytes",
    "M": "times",
    "m": "spans",
}


def concat_pieces(pieces: Sequence[xr.Dataset], dim: str) -> xr.Dataset:
    """What lacks `dim`, and every attribute, is the first piece's."""
    options: dict[str, Any] = {"data_vars": "minimal", "coords": "minimal", "compat": "override"}
    concat = partial(xr.concat, dim=dim, join="outer", combine_attrs="override", **options)
    return _joined(pieces, dim, concat)


def stack_points(
    points: Sequence[xr.Dataset], places: Sequence[int], dims: Sequence[str], coords: dict[str, Any]
) -> xr.Dataset:
    """Each point at its place in the grid of `dims`, and NaN at the others. They may come as one."""
    axes = {name: xr.Variable(dim, _labels(given), attrs) for name, (dim, given, attrs) in coords.items()}
    searches = {dim for dim in dims if "search_by" in axes[dim].attrs}
    for name in sorted(axes.keys() & {word for point in points for word in (*point.variables, *point.dims)}):
        if name in dims or not searches.intersection(axes[name].dims):
            raise InputError(
                f'the swept name "{name}" is also a variable or dimension of the result. '
                f"Rename the sweep with `as:`, as in {name}: {{values: [...], as: swept_{name}}}"
            )
        axes[f"searched_{name}"] = axes.pop(name)  # Only an edit would mend it, and lose every evaluation.
    points = _with_empty_as_full(points)
    shape = tuple(axes[dim].size for dim in dims)

    def concat(datasets: Sequence[xr.Dataset]) -> xr.Dataset:
        joined = datasets[0]
        if POINT not in joined.dims:
            options: dict[str, Any] = {"data_vars": "all", "coords": "different", "compat": "equals"}
            joined = xr.concat(map(_unboxed, datasets), POINT, join="outer", combine_attrs=_agreed, **options)
        joined = joined.assign_coords({POINT: list(places)})
        return joined.reindex({POINT: range(math.prod(shape))}, copy=False)

    joined = _joined(points, POINT, concat).drop_vars(POINT)
    for index in joined.xindexes:  # xarray leaves labels with the first point's attributes.
        joined.variables[index].attrs = _agreed(
            [own.variables[index].attrs for own in points if index in own.variables]
        )
    unstacked = {}
    for label, variable in joined.variables.items():
        if POINT in variable.dims:
            variable = variable.transpose(POINT, ...)
            values = variable.data.reshape(shape + variable.shape[1:])
            unstacked[label] = xr.Variable((*dims, *variable.dims[1:]), values, variable.attrs, fastpath=True)
    rest = joined.drop_vars(unstacked).assign_coords(axes).assign(unstacked)
    return rest.set_coords(list(joined.coords))[[*axes, *joined.variables]]


def joined_bytes(points: Sequence[xr.Dataset]) -> int:
    """About how large `stack_points` makes them, since each is padded out to the labels of all."""
    own, largest = sum(point.nbytes for point in points), max(points, key=lambda point: point.nbytes)
    sizes = dict(largest.sizes)
    for dim in largest.indexes.keys() & sizes.keys() if len(points) > 1 else ():
        indexes = [point.indexes[dim] for point in points if dim in point.indexes]
        sizes[dim] = len(indexes[0].append(indexes[1:]).unique())
    variables = largest.data_vars.variables.values()
    return max(own, len(points) * sum(_bytes(variable, sizes) for variable in variables))


def _bytes(variable: xr.Variable, sizes: dict[Any, int]) -> int:
    return variable.nbytes * math.prod(sizes[dim] for dim in variable.dims) // max(variable.size, 1)


def _with_empty_as_full(points: Sequence[xr.Dataset]) -> Sequence[xr.Dataset]:
    """A point with no events takes their variables from one that has some, since its types are guesses."""
    for dim in {dim for point in points for dim, size in point.sizes.items() if not size}:
        if (full := next((point for point in points if point.sizes.get(dim)), None)) is not None:
            points = [
                _empty_like(point, dim, full) if point.sizes.get(dim) == 0 else point for point in points
            ]
    return points


def _empty_like(point: xr.Dataset, dim: Any, full: xr.Dataset) -> xr.Dataset:
    along = {name: full.variables[name][:0] for name in full.variables if full.variables[name].dims == (dim,)}
    guesses = [name for name, variable in point.variables.items() if variable.dims == (dim,)]
    return point.drop_vars(guesses).assign(along).set_coords([name for name in along if name in full.coords])


def _labels(labels: Sequence[Any]) -> Array:
    types = {type(label) for label in labels}
    if types <= {int, float} or types == {list} or types == {bool}:
        return np.array(labels)
    return np.array([label if type(label) is str else json.dumps(label) for label in labels], object)


def _unboxed(dataset: xr.Dataset) -> xr.Dataset:
    """pandas' own arrays have one dimension, so to gain more they become arrays of objects."""
    boxed = [name for name in dataset if not isinstance(dataset.variables[name].dtype, np.dtype)]
    dataset = dataset.copy() if boxed else dataset
    for name in boxed:
        variable = dataset.variables[name]
        variable._data = objects(list(variable.data), variable.shape)
    return dataset


def _agreed(every: Sequence[dict[str, Any]], context: Any = None) -> dict[str, Any]:
    """The attributes that hold at every point."""
    attrs = dict(every[0])
    for other in every[1:]:
        attrs = {
            key: item for key, item in attrs.items() if key in other and tagged(other[key]) == tagged(item)
        }
    if "long_name" in every[0] and "long_name" not in attrs:
        names = list(dict.fromkeys(str(other["long_name"]) for other in every if "long_name" in other))
        attrs["long_name"] = " or ".join(names[:3]) + " or the like" * (len(names) > 3)
    return attrs


def _joined(datasets: Sequence[xr.Dataset], dim: str, concat: Callable[[Any], Any]) -> xr.Dataset:
    variants: dict[Any, list[xr.Variable]] = {}
    for dataset in datasets:
        for name, variable in dataset.variables.items():
            variants.setdefault(name, []).append(variable)
    _require_one("the dataset", "units", {scaling(dataset.attrs) for dataset in datasets})
    for name, every in variants.items():
        _require_one(f'"{name}"', "units", {scaling(variable.attrs) for variable in every})
        _require_one(f'"{name}"', "dimensions", {f"the dimensions {sorted(map(str, v.dims))}" for v in every})
        _require_one(f'"{name}"', "type", {_SORTS.get(v.dtype.kind) for v in every if v.size})
    try:
        joined: xr.Dataset = concat(_padded(datasets, dim))
    except (ValueError, TypeError) as error:
        raise InputError(f"its results cannot be joined: {error}. Give them one form") from None
    for name, every in variants.items():
        if joined.variables[name].dtype.kind in "fc" and any(map(_is_huge, every)):
            return _joined([_with_objects(dataset, name) for dataset in datasets], dim, concat)
        if joined.variables[name].dtype == object and all(variable.dtype == bool for variable in every):
            joined[name] = joined.variables[name].astype(float)  # Flags with holes.
    return joined


def scaling(attrs: dict[Any, Any]) -> str:
    return ", ".join([f'{key} "{attrs[key]}"' for key in SCALING if key in attrs]) or "no units"


def _require_one(subject: str, what: str, found: set[Any]) -> None:
    if len(found := found - {None}) > 1:
        first, second, *_ = sorted(found)
        raise InputError(
            f"{subject} has {first} in one result and {second} in another, so they cannot be joined. "
            f"Make its {what} the same in all"
        )


def _is_huge(variable: xr.Variable) -> bool:
    if variable.dtype.kind not in "iu" or not variable.size:
        return False
    return max(int(variable.max().values), -int(variable.min().values)) > EXACT_IN_A_DOUBLE


def _with_objects(dataset: xr.Dataset, name: Any) -> xr.Dataset:
    if name not in dataset.variables:
        return dataset
    return dataset.assign({name: dataset.variables[name].compute().astype(object)}).set_coords(dataset.coords)


def _padded(datasets: Sequence[xr.Dataset], dim: str) -> Sequence[xr.Dataset]:
    """xarray aligns the dimensions that have labels. The others are filled out at their ends."""
    for other in {other for dataset in datasets for other in dataset.dims if other not in dataset.variables}:
        if other != dim and len(sizes := {dataset.sizes.get(other) or 0 for dataset in datasets}) > 1:
            datasets = [_pad_to(dataset, other, max(sizes)) for dataset in datasets]
    return datasets


def _pad_to(dataset: xr.Dataset, dim: Any, size: int) -> xr.Dataset:
    if dim not in dataset.dims or dim in dataset.variables:
        return dataset
    return dataset.assign_coords({dim: range(dataset.sizes[dim])}).reindex({dim: range(size)}).drop_vars(dim)


def end_to_end(read: Callable[[Part], Encoded], model: Part, parts: Sequence[Part], dim: str) -> Encoded:
    """Parts with the outline of `model` as one dataset, unread. Along POINT, each is one label.

    It equals the functions above, which must hold every dataset at once, and so cannot keep memory flat.
    """
    first, edges = read(model), [0, *accumulate(part.sizes.get(dim, 1) for part in parts)]
    variables, arrays = dict(first.layout["variables"]), dict(first.arrays)

    def read_one(name: str, index: int, box: Box) -> Any:
        return read(parts[index]).arrays[name].read(box[1:] if dim == POINT else box)

    for name, (dims, shape, dtype, attrs, is_coord) in variables.items():
        if dim == POINT and not is_coord:
            dims, shape = [POINT, *dims], [1, *shape]
        if dim in dims:
            axis = dims.index(dim)
            whole, chunks = ((*shape[:axis], size, *shape[axis + 1 :]) for size in (edges[-1], 1))
            variables[name] = [dims, whole, dtype, attrs, is_coord]
            window = partial(read_across, partial(read_one, name), edges, axis, arrays[name].dtype)
            arrays[name] = Unread(whole, arrays[name].dtype, window, chunks)
    return Encoded(first.layout | {"variables": variables}, arrays)
