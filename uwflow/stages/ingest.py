"""Copy a deployment into the store."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

import xarray as xr

from uwflow.graph.stages.decorator import Kind, Map, stage
from uwflow.kinds.blocks import VALUES_PER_PIECE


def _split(recording: xr.Dataset, edges: Sequence[int]) -> list[tuple[int, int]]:
    """Pieces of bounded size that end where files do, so that adding a file copies only that file."""
    step = max(VALUES_PER_PIECE // recording.sizes["channel"], 1)
    files = pairwise(sorted({0, *edges, recording.sizes["sample"]}))
    return [(first, min(first + step, stop)) for start, stop in files for first in range(start, stop, step)]


@stage(kind="recording", pattern=Map("sample", split=_split))
def ingest(recording: Annotated[xr.Dataset, Kind("recording")]) -> xr.Dataset:
    """The recording's samples, decoded and calibrated, with its clock and gaps."""
    return recording.compute()
