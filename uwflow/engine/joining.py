"""Joins pieces end to end and sweep points side by side, with `xarray.concat`.

What that would join without a word is refused first: other units, other dimensions, or text beside numbers.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import xarray as xr

from uwflow.errors import InputError
from uwflow.store.chunks import Array, Box, Unread
from uwflow.store.encoding import Encoded
from uwflow.store.products import SCALING
from uwflow.store.tagged_json import objects, tagged

POINT = "_point"
"""The dimension along which sweep points are joined, before it is unstacked."""
EXACT_IN_A_DOUBLE = 2**53


def concat_pieces(pieces: Sequence[xr.Dataset], dim: str) -> xr.Dataset:
    """What lacks `dim`, and every attribute, is the first piece's."""
    options: dict[str, Any] = {"data_vars": "minimal", "coords": "minimal", "compat": "override"}
    return _joined(
        pieces, dim, partial(xr.concat, dim=dim, join="outer", combine_attrs="override", **options)
    )


def stack_points(
    points: Sequence[xr.Dataset], places: Sequence[int], dims: Sequence[str], coords: dict[str, Any]
) -> xr.Dataset:
    """Each point at its place in the grid of `dims`, and NaN at the others. They may come joined along POINT."""
    axes = {
        name: xr.Variable(dim, _coordinate(labels), attrs) for name, (dim, labels, attrs) in coords.items()
    }
    for name in sorted(axes.keys() & {word for point in points for word in (*point.variables, *point.dims)}):
        raise InputError(
            f'the swept name "{name}" is also a variable or dimension of the result. '
            f"Rename the sweep with `as:`, as in {name}: {{values: [...], as: swept_{name}}}"
        )
    shape = tuple(axes[dim].size for dim in dims)

    def concat(datasets: Sequence[xr.Dataset]) -> xr.Dataset:
        joined = datasets[0]
        if POINT not in joined.dims:
            options: dict[str, Any] = {"data_vars": "all", "coords": "different", "compat": "equals"}
            joined = xr.concat(map(_unboxed, datasets), POINT, join="outer", combine_attrs=_agreed, **options)
        return joined.assign_coords({POINT: list(places)}).reindex(
            {POINT: range(math.prod(shape))}, copy=False
        )

    joined = _joined(points, POINT, concat).drop_vars(POINT)
    unstacked = {}
    for label, variable in joined.variables.items():
        if POINT in variable.dims:
            variable = variable.transpose(POINT, ...)
            values = variable.data.reshape(shape + variable.shape[1:])
            unstacked[label] = xr.Variable((*dims, *variable.dims[1:]), values, variable.attrs, fastpath=True)
    rest = joined.drop_vars(unstacked).assign_coords(axes).assign(unstacked)
    return rest.set_coords(list(joined.coords))[[*axes, *joined.variables]]


def _coordinate(labels: Sequence[Any]) -> Array:
    types = {type(label) for label in labels}
    if types <= {int, float} or types == {bool}:
        return np.array(labels)
    as_yaml = {type(None): lambda _: "null", str: str}
    return np.array(
        [as_yaml.get(type(label), lambda other: str(other).lower())(label) for label in labels], object
    )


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
    attrs = {
        key: value
        for key, value in every[0].items()
        if all(key in other and tagged(other[key]) == tagged(value) for other in every)
    }
    if "long_name" in every[0] and "long_name" not in attrs:
        names = list(dict.fromkeys(str(other["long_name"]) for other in every if "long_name" in other))
        attrs["long_name"] = " or ".join(names[:3]) + " or the like" * (len(names) > 3)
    return attrs


def _joined(datasets: Sequence[xr.Dataset], dim: str, concat: Callable[[Any], xr.Dataset]) -> xr.Dataset:
    variants: dict[Any, list[xr.Variable]] = {}
    for dataset in datasets:
        for name, variable in dataset.variables.items():
            variants.setdefault(name, []).append(variable)
    _require_one("the dataset", "its units", {scaling(dataset.attrs) for dataset in datasets})
    for name, variables in variants.items():
        _require_one(f'"{name}"', "its units", {scaling(variable.attrs) for variable in variables})
        _require_one(
            f'"{name}"', "its dimensions", {f"the dimensions {sorted(map(str, v.dims))}" for v in variables}
        )
        _require_one(f'"{name}"', "its type", {_SORTS.get(v.dtype.kind) for v in variables if v.size})

    def attempt(as_objects: list[Any]) -> xr.Dataset:
        try:
            return concat(_padded([_with_objects(dataset, as_objects) for dataset in datasets], dim))
        except (ValueError, TypeError) as error:
            raise InputError(f"its results cannot be joined: {error}. Give them one form") from None

    joined = attempt([])
    rounded = [
        name
        for name in variants
        if joined.variables[name].dtype.kind in "fc" and any(map(_is_huge, variants[name]))
    ]
    joined = attempt(rounded) if rounded else joined
    for name, variables in variants.items():
        if joined.variables[name].dtype == object and all(variable.dtype == bool for variable in variables):
            joined[name] = joined.variables[name].astype(
                float
            )  # Flags with holes, which xarray makes objects.
    return joined


_SORTS = dict.fromkeys("biufc", "numbers") | {
    "U": "text",
    "T": "text",
    "S": "bytes",
    "M": "times",
    "m": "durations",
}


def scaling(attrs: dict[Any, Any]) -> str:
    return ", ".join([f'{key} "{attrs[key]}"' for key in SCALING if key in attrs]) or "no units"


def _require_one(subject: str, what: str, found: set[Any]) -> None:
    if len(found := found - {None}) > 1:
        first, second, *_ = sorted(found)
        raise InputError(
            f"{subject} has {first} in one result and {second} in another, so they cannot be joined. "
            f"Make {what} the same in all"
        )


def _is_huge(variable: xr.Variable) -> bool:
    if variable.dtype.kind not in "iu" or not variable.size:
        return False
    return max(int(variable.max().values), -int(variable.min().values)) > EXACT_IN_A_DOUBLE


def _with_objects(dataset: xr.Dataset, names: list[Any]) -> xr.Dataset:
    exact = {
        name: dataset.variables[name].compute().astype(object) for name in names if name in dataset.variables
    }
    return dataset.assign(exact).set_coords(list(dataset.coords)) if exact else dataset


def _padded(datasets: Sequence[xr.Dataset], dim: str) -> Sequence[xr.Dataset]:
    """xarray aligns the dimensions that have labels. The others are filled out at their ends."""
    unlabelled = [
        {d: n for d, n in dataset.sizes.items() if d != dim and d not in dataset.variables}
        for dataset in datasets
    ]
    longest: dict[Any, int] = {}
    for sizes in unlabelled:
        longest |= {other: size for other, size in sizes.items() if size > longest.get(other, -1)}
    padded = []
    for dataset, sizes in zip(datasets, unlabelled, strict=True):
        if short := [other for other, size in sizes.items() if size < longest[other]]:
            numbered = dataset.assign_coords({other: range(sizes[other]) for other in short})
            dataset = numbered.reindex({other: range(longest[other]) for other in short}).drop_vars(short)
        padded.append(dataset)
    return padded


def end_to_end(first: Encoded, read: Callable[[int], Encoded], lengths: Sequence[int], dim: str) -> Encoded:
    """Datasets that need no aligning as one, unread. Along POINT, each is one label of every data variable.

    It equals the functions above, which must hold every dataset at once, and so cannot keep memory flat.
    """
    edges = [0, *accumulate(lengths)]
    variables, arrays = dict(first.layout["variables"]), dict(first.arrays)
    for name, (dims, shape, dtype, attrs, is_coord) in variables.items():
        if dim == POINT and not is_coord:
            dims, shape = [POINT, *dims], [1, *shape]
        if dim in dims:
            axis = dims.index(dim)
            whole = (*shape[:axis], edges[-1], *shape[axis + 1 :])
            window = partial(_window, read, name, edges, axis, dim == POINT, arrays[name].dtype)
            chunks = (*whole[:axis], 1, *whole[axis + 1 :])
            variables[name] = [dims, whole, dtype, attrs, is_coord]
            arrays[name] = Unread(whole, arrays[name].dtype, window, chunks)
    return Encoded(first.layout | {"variables": variables}, arrays)


def _window(
    read: Callable[[int], Encoded], name: str, edges: list[int], axis: int, is_new: bool, dtype: Any, box: Box
) -> Array:
    values, start, stop = (
        np.empty([side.stop - side.start for side in box], dtype),
        box[axis].start,
        box[axis].stop,
    )
    for index in range(bisect_right(edges, start) - 1, bisect_left(edges, stop)) if values.size else ():
        low, high = max(start, edges[index]), min(stop, edges[index + 1])
        own = () if is_new else (slice(low - edges[index], high - edges[index]),)
        block = read(index).arrays[name].read((*box[:axis], *own, *box[axis + 1 :]))
        values[(*[slice(None)] * axis, slice(low - start, high - start))] = block
    return values
