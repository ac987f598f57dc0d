import numpy as np
import pytest

from tests.matched_field.random_problems import normal, optimum, unit_replicas
from uwflow.matched_field.evidence import evidence
from uwflow.matched_field.grid import Grid
from uwflow.matched_field.linking.motion import Limits, Moves
from uwflow.matched_field.sparse.dictionary import Dictionary, correlate
from uwflow.matched_field.sparse.maps import FULL_BELIEF, NOISE_PEAK, Settings, State, map_block
from uwflow.matched_field.sparse.problem import Problem, SparseRows

GRID = Grid(np.zeros(1), 50.0 * np.arange(1, 101), 2.0 * np.arange(40))
REPLICAS = unit_replicas(np.random.default_rng(0), GRID.size, 9, 10)
MOVES = Moves.within(GRID, Limits(), 13.65).score_by_probability(13.65, np.array([3.7]))
DEFAULT = Settings()


def blocks_of(*sources):
    """Each source is its first grid point and its SNR in each block. It opens by one range a block."""
    random = np.random.default_rng(1)
    blocks = normal(random, len(sources[0][1]), 9, 10) / 2**0.5
    for cell, levels in sources:
        for index, level in enumerate(levels):
            phases = np.exp(2j * np.pi * random.random(10))
            blocks[index] += REPLICAS[cell + 40 * index] * phases * 3 * 10 ** (level / 20)
    return blocks


def mapped(blocks, moves=MOVES, settings=DEFAULT, replicas=REPLICAS):
    """The magnitudes and the beliefs, by (block, location)."""
    dictionary, found = Dictionary(replicas), []
    state = State((SparseRows.zeros(replicas.shape[2]),), np.zeros(len(replicas), np.float32))
    for block in blocks:
        result, state = map_block(dictionary, block[None], state, moves, settings)
        found.append((result.magnitude, state.belief))
    return np.swapaxes(found, 0, 1)


def test_without_motion_weights_each_block_is_eq_3():
    random = np.random.default_rng(2)
    replicas, previous = unit_replicas(random, 40, 6, 3), SparseRows.zeros(3)
    blocks = 3 * replicas[7] + normal(random, 3, 6, 3) / 3
    magnitudes, _ = mapped(blocks, None, Settings(sparsity=0.2, persistence=0.15, balance=False), replicas)
    for block, magnitude in zip(blocks, magnitudes, strict=True):
        peak = np.linalg.norm(correlate(replicas, block), axis=1).max()
        _, rows = optimum(
            Problem(Dictionary(replicas), block, np.full(40, 0.2 * peak), 0.15 * peak, previous)
        )
        np.testing.assert_allclose(magnitude, np.linalg.norm(rows, axis=1), atol=0.02)
        previous = SparseRows.from_rows(np.arange(40), rows)


@pytest.mark.parametrize("snr", [-8, -3, 10])
def test_the_belief_is_the_prediction_plus_the_evidence_at_every_grid_point(snr):
    blocks = blocks_of((15, [snr] * 8))
    magnitudes, beliefs = mapped(blocks, settings=Settings(balance=False))
    for block, magnitude, before, after in zip(
        blocks[1:], magnitudes[1:], beliefs, beliefs[1:], strict=False
    ):
        odds = evidence((Dictionary(REPLICAS).estimate(block) / np.linalg.norm(block)) ** 2, 9, 10)
        odds[magnitude == 0] -= max(odds.max() - NOISE_PEAK, 0)
        np.testing.assert_allclose(after, (MOVES.advance(before)[0] + odds).clip(0, FULL_BELIEF), atol=0.01)


def test_motion_weights_hold_a_faint_source():
    blocks, cells = blocks_of((15, [-8] * 80)), 15 + 40 * np.arange(80)
    weighted, plain = (np.mean(mapped(blocks, moves)[0].argmax(axis=1) == cells) for moves in (MOVES, None))
    assert weighted > 0.8 > 0.6 > plain


def test_motion_weights_pick_up_a_new_source_at_once():
    magnitudes, _ = mapped(blocks_of((15, [10] * 20), (2030, [-99] * 15 + [4] * 5)))
    assert set(np.argsort(magnitudes[15])[-2:]) == {15 + 40 * 15, 2030 + 40 * 15}


def test_motion_weights_let_go_of_a_source_that_falls_silent():
    magnitudes, beliefs = mapped(blocks_of((15, [10] * 22), (2030, [10] * 15 + [-99] * 7)))
    assert magnitudes[14, 2000:].max() > 0.5 * magnitudes[14].max()
    assert magnitudes[15, 2000:].max() < 0.05 * magnitudes[15].max()
    assert not beliefs[-1, 2000:].any()


@pytest.mark.parametrize("gain", [2.0**-80, 2.0**80])
def test_gain_does_not_matter(gain):
    blocks = blocks_of((15, [0] * 4))
    np.testing.assert_allclose(mapped(blocks * gain)[0] / gain, mapped(blocks)[0], atol=1e-3)


def test_one_loud_stray_tone_does_not_decide_the_map():
    blocks = blocks_of((15, [10]))
    blocks[0, :, 4] += 300 * REPLICAS[3000, :, 4]
    assert mapped(blocks)[0].argmax() == 15
    assert mapped(blocks, settings=Settings(balance=False))[0].argmax() == 3000


def test_a_block_of_zeros_has_an_empty_map():
    blocks = blocks_of((15, [10] * 3))
    blocks[1] = 0
    assert mapped(blocks)[0].any(axis=1).tolist() == [True, False, True]
