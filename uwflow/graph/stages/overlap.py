"""Takes out of a piece's result what belongs to its neighbours."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def trim(result: xr.Dataset, piece: xr.Dataset, dim: str, into: str, overlap: tuple[int, int]) -> xr.Dataset:
    """`piece` is what the stage was given. Raises `TypeError` where it is unclear what to keep."""
    size, (before, after) = piece.sizes[dim], overlap
    if not result.sizes[into]:
        return result
    labels, found = piece.indexes.get(dim), result.variables.get(dim)
    places = None
    if labels is not None and found is not None and found.dims == (into,):
        places = _places(labels, found.to_index(), between=into != dim or result.sizes[into] != size)
    if places is not None:
        return result.isel({into: np.flatnonzero((places >= before) & (places < size - after))})
    if result.sizes[into] == size:
        return result.isel({into: slice(before, size - after)})
    remedy = "Declare `trim=False`, and keep only what lies in `uwflow.without_overlap`"
    if labels is not None:
        remedy = f'Give the result a coordinate "{dim}" along "{into}", with the label at which each lies. '
        remedy += "Or declare `trim=False`, and keep only what lies in `uwflow.without_overlap`"
    raise TypeError(
        f'a piece of {size} labels gave {result.sizes[into]} along "{into}" ({", ".join(map(str, result))}), '
        f"and it is unclear which of them lie in the overlap. {remedy}"
    )


def _places(labels: pd.Index, found: pd.Index, *, between: bool) -> Any:
    """The position in the piece of each label found or, with `between`, of the last label before it."""
    if not labels.is_unique:
        return None
    if ((places := labels.get_indexer(found)) >= 0).all():
        return places
    if not (between and (labels.is_monotonic_increasing or labels.is_monotonic_decreasing)):
        return None
    try:
        is_inside = ((found >= labels.min()) & (found <= labels.max())).all()
        return labels.get_indexer(found, method="pad") if is_inside else None
    except (TypeError, ValueError):
        return None
