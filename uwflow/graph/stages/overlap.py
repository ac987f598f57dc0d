"""Takes out of a piece's result what belongs to its neighbours."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uwflow.graph.stages.decorator import Pieces
from uwflow.graph.stages.registry import hook_of


def trim(
    result: xr.Dataset, kind: str | None, piece: xr.Dataset, pattern: Pieces, overlap: tuple[int, int]
) -> xr.Dataset:
    """`piece` is what the stage was given. Raises `TypeError` where it is unclear what to keep."""
    dim, into = pattern.dim, pattern.along
    size, (before, after) = piece.sizes[dim], overlap
    if not result.sizes[into]:
        return result
    labels, found, places = piece.indexes.get(dim), result.variables.get(dim), None
    remedy = "Declare `trim=False`, and keep only what lies in `uwflow.without_overlap`"
    if labels is not None and found is not None and found.dims == (into,):
        places = _places(labels, found.to_index(), between=into != dim or result.sizes[into] != size)
        remedy = f'Their "{dim}" lies outside the piece, or its own labels repeat or are unsorted. {remedy}'
    elif labels is not None:
        advice = f'Give the result a coordinate "{dim}" along "{into}", with the label at which each lies'
        remedy = f"{advice}. Or {remedy[0].lower()}{remedy[1:]}"
    if places is not None:
        own = np.flatnonzero((places >= before) & (places < size - after))
    elif result.sizes[into] == size:
        own = np.arange(before, size - after)
    else:
        names = ", ".join(map(str, result))
        raise TypeError(
            f'a piece of {size} labels gave {result.sizes[into]} along "{into}" ({names}), '
            f"and it is unclear which of them lie in the overlap. {remedy}"
        )
    if not own.size or own[-1] - own[0] >= own.size:
        return result.isel({into: own})
    cut, start, stop = hook_of(kind, result, "cut"), int(own[0]), int(own[-1]) + 1
    return cut(result, into, start, stop) if cut else result.isel({into: slice(start, stop)})


def _places(labels: pd.Index, found: pd.Index, *, between: bool) -> Any:
    """The position in the piece of each label found or, with `between`, of the last label before it.

    A bin's label, as from `resample`, may lie outside the piece by a bin or so. It is placed at that end.
    """
    if not labels.is_unique:
        return None
    if ((places := labels.get_indexer(found)) >= 0).all():
        return places
    if not (between and (labels.is_monotonic_increasing or labels.is_monotonic_decreasing)):
        return None
    try:
        is_outside, ordered = (found < labels.min()) | (found > labels.max()), found.sort_values()
        if is_outside.any():
            step = (ordered[1:] - ordered[:-1]).min()
            if not (labels.min() - step < ordered[0] and ordered[-1] < labels.max() + 2 * step):
                return None
        return labels.get_indexer(found, method="pad").clip(0)
    except (TypeError, ValueError):
        return None
