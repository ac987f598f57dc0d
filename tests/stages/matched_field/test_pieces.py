"""The stages give the same however their inputs are cut into pieces or chunks."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

from benchmarks.tow_scenes import SITES, lines_and_replicas
from uwflow.stages.matched_field import labels
from uwflow.stages.matched_field.maps import sparse_maps
from uwflow.stages.matched_field.surfaces import ambiguity_surfaces, mean_match
from uwflow.stages.matched_field.track import link_track

SITE = replace(SITES["shelf"], frequencies=[95, 120, 145, 170])


@pytest.fixture(scope="module")
def inputs(trials):
    scene = trials.simulate(SITE, depth=45, duration=1400, speed=2, snr=0)
    return lines_and_replicas(trials, SITE, scene, ranges="1000:6000:50")


@pytest.mark.parametrize("size", [1, 7, 32])
def test_the_maps_do_not_depend_on_where_pieces_are_cut(inputs, size):
    lines, replicas = inputs
    pieces, state = [], None
    for start in range(0, lines.sizes["time"], size):
        piece, state = sparse_maps(lines.isel(time=slice(start, start + size)), replicas, state)
        pieces.append(piece)
    xr.testing.assert_identical(xr.concat(pieces, "time"), sparse_maps(lines, replicas)[0])


@pytest.mark.parametrize("stage", [lambda *inputs: sparse_maps(*inputs)[0], ambiguity_surfaces, mean_match])
def test_chunked_lines_and_transposed_replicas_give_the_same(inputs, stage):
    lines, replicas = inputs
    found = stage(lines.chunk(time=10), replicas.transpose("frequency", ...).chunk(location=1000))
    xr.testing.assert_identical(found, stage(lines, replicas))


@pytest.mark.parametrize("stage", [lambda *inputs: sparse_maps(*inputs)[0], ambiguity_surfaces])
@pytest.mark.parametrize("read_bytes", [1, 1_500_000])
def test_a_chunked_picture_gives_the_same_track(inputs, stage, read_bytes, monkeypatch):
    lines, replicas = inputs
    picture = stage(lines, replicas)
    expected = link_track(picture, lines, replicas)
    monkeypatch.setattr(labels, "READ_BYTES", read_bytes)
    found = link_track(picture.chunk(time=10), lines.chunk(time=10), replicas.chunk(location=1000))
    xr.testing.assert_identical(found, expected)


def test_runs_of_blocks_in_order_are_read_a_bounded_stretch_at_a_time(monkeypatch):
    monkeypatch.setattr(labels, "READ_BYTES", 40 * 8)
    read, reads = labels.block_reader(xr.Variable("time", np.arange(100.0)).chunk(time=25)), []
    with Callback(start=reads.append):
        runs = [read(slice(start, start + 8)) for start in range(0, 100, 8)]
    np.testing.assert_array_equal(np.concatenate(runs), np.arange(100))
    assert len(reads) == 3
    np.testing.assert_array_equal(read(slice(2, 4)), [2, 3])
