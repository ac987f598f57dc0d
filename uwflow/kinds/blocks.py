"""A recording's whole blocks, and the pieces that a stage gets when it is mapped over them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import xarray as xr

from uwflow.arrays import Integers
from uwflow.errors import InputError
from uwflow.kinds.clock import Times, name_of, rate_of, sample_times, segment_bounds

# 16 MB of float32: long enough to hide a task's overhead, short enough for any worker.
VALUES_PER_PIECE = 2**22


def block_shape(recording: xr.Dataset, block: float, overlap: float = 0.0) -> tuple[int, int]:
    """The samples in a block of `block` seconds, and the hop between blocks that share `overlap` of it."""
    rate = rate_of(recording)
    length = round(block * rate)
    if length < 2:
        raise InputError(
            f"A block of {block:g} s holds fewer than two samples at {rate:g} Hz. Make it longer."
        )
    return length, max(length - round(overlap * length), 1)


def _block_runs(recording: xr.Dataset, length: int, hop: int) -> list[range]:
    """The first samples of each segment's whole blocks, which are counted from the segment's start."""
    firsts, stops = segment_bounds(recording)
    return [
        range(first if first >= 0 else first % hop, stop - length + 1, hop)
        for first, stop in zip(firsts.tolist(), stops.tolist(), strict=True)
    ]


def block_starts(recording: xr.Dataset, length: int, hop: int) -> Integers:
    """The first sample of every whole block. No block spans a gap."""
    runs = _block_runs(recording, length, hop)
    return np.concatenate([np.arange(run.start, run.stop, hop, dtype=np.int64) for run in runs])


def block_times(recording: xr.Dataset, starts: Integers, length: int) -> Times:
    """The time of each block's middle."""
    return sample_times(recording, starts + length / 2)


def block_pieces(
    recording: xr.Dataset, edges: Sequence[int], length: int, hop: int, at_most: int | None = None
) -> list[tuple[int, int]]:
    """Group the whole blocks into pieces of up to `at_most`, each given as samples `(start, stop)`.

    A block goes with the stretch between `edges` that holds its last sample. Sound added at the end
    therefore leaves every earlier piece as it was.
    """
    if at_most is None:
        at_most = max(VALUES_PER_PIECE // (length * recording.sizes["channel"]), 1)
    ends = np.unique(np.asarray(edges, np.int64))
    pieces = []
    for run in filter(None, _block_runs(recording, length, hop)):
        inside = ends[np.searchsorted(ends, run[0] + length) : np.searchsorted(ends, run[-1] + length)]
        finished = (inside - length - run.start) // hop + 1
        for low, high in pairwise([0, *finished.tolist(), len(run)]):
            for first in range(low, high, at_most):
                pieces.append((run[first], run[min(first + at_most, high) - 1] + length))
    if not pieces:
        rate = rate_of(recording)
        firsts, stops = segment_bounds(recording)
        longest = (stops - np.maximum(firsts, 0)).max()
        raise InputError(
            f"{name_of(recording)} holds no whole block of {length / rate:g} s: its longest stretch without "
            f"a gap is {longest / rate:g} s. Choose a shorter block."
        )
    return pieces


def split_blocks(
    recording: xr.Dataset, edges: Sequence[int], *, block: float, overlap: float = 0.0
) -> list[tuple[int, int]]:
    """The `split` of a stage that is mapped over blocks: `Map("sample", split=split_blocks, into="time")`."""
    return block_pieces(recording, edges, *block_shape(recording, block, overlap))
