from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from uwflow.errors import InputError
from uwflow.kinds import clock
from uwflow.kinds.blocks import block_pieces, block_shape, block_starts, block_times, split_blocks

NOON = np.datetime64("2020-01-01T12:00:00", "ns")
SECOND = np.timedelta64(10**9, "ns")


def with_gaps(lengths, rate=3276.8):
    firsts = np.cumsum([0, *lengths[:-1]])
    samples = np.arange(sum(lengths), dtype=np.float32)[:, None]
    return clock.make_recording(samples, rate, NOON + 600 * SECOND * np.arange(len(lengths)), firsts)


def joined(parts):
    sizes = [part.sizes["sample"] for part in parts]
    return clock.join([part.drop_dims("sample") for part in parts], "sample", sizes)


def test_a_piece_is_sliced_at_its_gaps_and_counts_from_its_own_start():
    whole = with_gaps([100, 100, 100])
    assert clock.segment_slices(whole) == [slice(0, 100), slice(100, 200), slice(200, 300)]
    assert clock.segment_slices(clock.cut(whole, "sample", 70, 130)) == [slice(0, 30), slice(30, 60)]
    assert clock.segment_slices(clock.cut(whole, "sample", 100, 200)) == [slice(0, 100)]


def test_a_sample_after_a_gap_takes_its_time_from_its_own_segment():
    times = clock.sample_times(with_gaps([100, 100], rate=50), [0, 50, 100, 150])
    assert ((times - NOON) / SECOND).tolist() == [0, 1, 600, 601]


def test_a_year_of_samples_keeps_its_nanoseconds():
    year = 365 * 86400
    assert clock.duration(year * 48000 + 1, 48000) == year * SECOND + np.timedelta64(20833, "ns")


def test_no_block_spans_a_gap():
    recording = with_gaps([25, 9, 20], rate=10)
    starts = block_starts(recording, *block_shape(recording, 1.0, 0.5))
    assert starts.tolist() == [0, 5, 10, 15, 34, 39, 44]
    assert block_times(recording, starts, 10)[4] == NOON + 1200.5 * SECOND


LENGTHS = st.lists(st.integers(1, 200), min_size=1, max_size=4)
EDGES = st.lists(st.integers(1, 800), max_size=6)


@settings(max_examples=50)
@given(LENGTHS, EDGES, st.integers(2, 40), st.integers(1, 40), st.integers(1, 9))
def test_pieces_find_exactly_the_blocks_and_times_of_the_whole(lengths, edges, length, hop, at_most):
    recording = with_gaps([*lengths, 40])
    starts, times = [], []
    for start, stop in block_pieces(recording, edges, length, hop, at_most):
        piece = clock.cut(recording, "sample", start, stop)
        found = block_starts(piece, length, hop)
        assert 1 <= len(found) <= at_most
        starts.extend(piece.pressure.values[found, 0])
        times.extend(block_times(piece, found, length))
    whole = block_starts(recording, length, hop)
    assert starts == whole.tolist()
    np.testing.assert_array_equal(times, block_times(recording, whole, length))


def test_adding_a_file_leaves_the_old_pieces_unchanged():
    old = block_pieces(with_gaps([1000]), [430, 1000], 64, 48, 5)
    new = block_pieces(with_gaps([1500]), [430, 1000, 1500], 64, 48, 5)
    assert new[: len(old)] == old
    assert len(new) > len(old)


@settings(max_examples=30)
@given(LENGTHS, EDGES)
def test_join_undoes_cut(lengths, edges):
    recording = with_gaps(lengths)
    cuts = sorted({0, sum(lengths), *(edge % sum(lengths) for edge in edges)})
    parts = [clock.cut(recording, "sample", *bounds) for bounds in pairwise(cuts)]
    xr.testing.assert_identical(joined(parts), recording.drop_dims("sample"))


def test_pieces_made_one_by_one_join_where_they_follow_on():
    starts = [NOON + np.timedelta64(round(first / 3000 * 1e9), "ns") for first in (0, 1000, 2000, 3001)]
    parts = [clock.make_recording(np.zeros((1000, 2)), 3000, start) for start in starts]
    assert joined(parts).segment_sample.values.tolist() == [0, 3000]


def test_a_block_longer_than_every_segment_is_refused():
    with pytest.raises(InputError, match="longest stretch without a gap is 3 s"):
        split_blocks(with_gaps([30, 20], rate=10), [], block=4)


def test_a_relative_clock_is_refused_with_the_remedy():
    with pytest.raises(InputError, match="start_time"):
        clock.require_real_clock(clock.make_recording(np.zeros((4, 1)), 10), "match it with the ship's track")
