"""Gives a file's arrays the dimensions of their kind, where the file calls them otherwise or nothing."""

from collections.abc import Mapping
from itertools import permutations

import xarray as xr

from uwflow.errors import warn

Dims = tuple[str, ...]


def on_axes(dataset: xr.Dataset, shapes: Mapping[str, Dims], file: str, *, are_named: bool) -> xr.Dataset:
    """Vectors say which axis is which: by their dimensions if those `are_named`, and else by their lengths.

    Other axes are taken in the kind's order. What does not fit is left for the kind to refuse.
    """
    variables = {name: variable.to_base_variable() for name, variable in dataset.variables.items()}
    held = {name: dims for name, dims in shapes.items() if name in variables}
    vectors = {dims[0]: dataset.variables[name] for name, dims in held.items() if len(dims) == 1}
    for name, dims in held.items():
        orders = _orders(variables[name], dims, vectors, are_named)
        if not orders:
            return dataset
        if set(variables[name].dims) <= set(dims):
            continue
        if len({tuple(dim * (dim in vectors) for dim in order) for order in orders}) > 1:
            warn(
                f"{file}: {name} has axes of one length, and they were read as {', '.join(orders[0])}, in "
                "that order. If they lie otherwise, transpose it."
            )
        variables[name].dims = orders[0]
    labels = [name for name, dims in held.items() if dims == (name,)]
    return xr.Dataset(variables, attrs=dataset.attrs).set_coords([*labels, *dataset.coords])


def _orders(
    array: xr.Variable, dims: Dims, vectors: Mapping[str, xr.Variable], are_named: bool
) -> list[Dims]:
    """Each order of the dimensions that agrees with the vectors."""
    # MATLAB's axes of length 1 are gone: those with one label, and perhaps the first, such as time.
    kept = [dim for dim in dims if dim not in vectors or vectors[dim].ndim]
    if len(kept) > array.ndim and kept[0] not in vectors and vectors:
        kept = kept[1:]

    def agrees(dim: str, axis: int) -> bool:
        vector = vectors[dim]
        return vector.dims == (array.dims[axis],) if are_named else vector.shape == (array.shape[axis],)

    return [
        order
        for order in permutations(kept)
        if len(order) == array.ndim and all(agrees(dim, at) for at, dim in enumerate(order) if dim in vectors)
    ]
