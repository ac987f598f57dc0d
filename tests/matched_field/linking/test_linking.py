from itertools import product

import numpy as np
import pytest

from uwflow.matched_field.grid import Grid
from uwflow.matched_field.linking.association import assign_sources
from uwflow.matched_field.linking.motion import Limits, Moves
from uwflow.matched_field.linking.viterbi import SILENT, Linker, Silence

PLANE = Grid(np.zeros(1), 50.0 * np.arange(1, 101), 2.0 * np.arange(50))
VOLUME = Grid(np.arange(0.0, 360, 72), 50.0 * np.arange(1, 8), 2.0 * np.arange(6))


def transitions(moves):
    """The score of every move, by (grid point reached, grid point left), in plain NumPy."""
    cells = np.unravel_index(np.arange(moves.grid.size), moves.grid.shape)
    total = 0
    for axis, (index, scores) in enumerate(zip(cells, moves.scores, strict=True)):
        best = np.full((len(index), len(index)), -np.inf)
        for column in range(scores.shape[1]):
            origin = index - (column - scores.shape[1] // 2)
            origin %= moves.grid.shape[0] if axis == 0 and moves.grid.wraps else 10**6
            best = np.maximum(
                best, np.where(origin[:, None] == index, scores[cells[1], column, None], -np.inf)
            )
        total = total + best
    return total


def linked(surfaces, moves, silence=None):
    linker = Linker(silence)
    for surface in np.float32(surfaces):
        linker.add(surface, moves)
    return linker.finish()


@pytest.mark.parametrize("moves", [Moves.window(VOLUME, (3, 4, 3)), Moves.window(VOLUME, (1, 22, 5))])
def test_the_compiled_step_equals_numpys(moves):
    scores = np.random.default_rng(0).standard_normal(VOLUME.size).astype(np.float32)
    best, origins = moves.advance(scores)
    np.testing.assert_allclose(best, (transitions(moves) + scores).max(axis=1))
    np.testing.assert_array_equal(origins, (transitions(moves) + scores).argmax(axis=1))
    np.testing.assert_array_equal(moves.predict(scores), best)


def test_the_path_is_the_best_of_all_paths():
    grid = Grid(np.zeros(1), 50.0 * np.arange(1, 5), np.array([10.0, 12]))
    moves = Moves.within(grid, Limits(speed=3), seconds=10).score_by_probability(
        seconds=10, rates=np.array([2.0])
    )
    surfaces, table = 2 * np.random.default_rng(1).standard_normal((5, 8)), transitions(moves)
    paths = np.array(list(product(range(8), repeat=5)))
    totals = surfaces[np.arange(5), paths].sum(axis=1) + table[paths[:, 1:], paths[:, :-1]].sum(axis=1)
    np.testing.assert_array_equal(linked(surfaces, moves), paths[totals.argmax()])


def test_pruning_a_long_record_loses_nothing():
    moves = Moves.window(VOLUME, (1, 3, 3))
    surfaces, table = np.random.default_rng(2).standard_normal((200, VOLUME.size)), transitions(moves)
    best = surfaces[0]
    for surface in surfaces[1:]:
        best = (table + best).max(axis=1) + surface
    path = linked(surfaces, moves)
    assert surfaces[np.arange(200), path].sum() + table[path[1:], path[:-1]].sum() == pytest.approx(
        best.max()
    )


def test_a_path_is_silent_where_the_evidence_is_against_it():
    surfaces = np.full((60, VOLUME.size), -1.0)
    surfaces[20:40, 17] = 3
    surfaces[5, 90] = 8  # too little to pay for a birth
    path = linked(
        surfaces, Moves.window(VOLUME, (1, 3, 3)), Silence(birth=10, first_birth=10, death=3, leaps=False)
    )
    assert path.tolist() == [SILENT] * 20 + [17] * 20 + [SILENT] * 20


def test_a_move_reaches_as_far_as_the_top_speed():
    scores = np.full(PLANE.shape, -np.inf, np.float32)
    scores[0, 50, 25] = 0
    best, _ = Moves.within(PLANE, Limits(speed=10), seconds=20).advance(scores.ravel())
    assert np.abs(PLANE.positions(np.flatnonzero(best == 0))[:, 1] - PLANE.ranges[50]).max() == 200


def test_identity_survives_a_crossing_by_motion_alone():
    random, seconds = np.random.default_rng(3), 13.65 * np.arange(60)
    ranges = np.column_stack([1000 + 2 * seconds, 2600 - 2 * seconds]) + random.normal(0, 5, (60, 2))
    order = random.permuted(np.tile([0, 1], (60, 1)), axis=1)
    positions = np.stack(np.broadcast_arrays(0, np.take_along_axis(ranges, order, axis=1), 40), axis=-1)
    labels = assign_sources(seconds, positions, np.full((60, 2, 2), [np.nan, 0]), PLANE, Limits(), count=2)
    assert np.mean(labels == order ^ order[0, 0]) > 0.96


def test_a_fix_out_of_reach_is_a_new_source_when_the_count_is_open():
    positions = np.array([[[0, 1000.0, 40]]] * 3 + [[[0, 4000.0, 40]]] * 3)
    labels = assign_sources(13.65 * np.arange(6), positions, np.zeros((6, 1, 2)), PLANE, Limits(), count=None)
    assert labels.ravel().tolist() == [0, 0, 0, 1, 1, 1]
