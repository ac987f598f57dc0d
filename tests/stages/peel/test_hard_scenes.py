"""The default method under heavy shadow and reverberation, on files from the benchmarks' own simulator."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks import peel_scenes as scenes
from benchmarks.peel_robustness import EXACT, HARBOUR, lone_receiver, trial
from uwflow.kinds.clock import make_recording
from uwflow.peel.joint_fit.synchronisation import leaps
from uwflow.stages.peel.pings import cut_pings, pulse_train

SHADOWED = partial(scenes.tank, shadow=scenes.HEAVY)


def drawn(draw, seed):
    return draw(np.random.default_rng(seed))


def single_bounces(basin):
    """The lengths and the amplitudes, by (wall, ping, channel)."""
    return np.stack([scenes.arrivals(basin, chain) for chain in scenes.images(basin) if len(chain) == 1], 1)


def test_a_receiver_and_a_wall_that_are_both_behind_the_occluder_are_placed_by_other_echoes():
    basin = drawn(SHADOWED, seed := [8, 104])
    assert basin.blocked.all(axis=0).any()
    assert (single_bounces(basin)[1] != 0).mean(axis=(1, 2)).min() <= 0.2
    found = trial(SHADOWED, seed)
    assert found.meets(*EXACT)
    assert not found.complaints


def test_a_blocked_path_is_flagged_though_echoes_of_the_last_ping_fall_on_it():
    assert trial(SHADOWED, [35, 104]).meets(*EXACT)


def test_a_wall_whose_echo_comes_after_the_next_ping_is_found():
    basin = drawn(scenes.tank, seed := [35, 116])
    assert np.median(single_bounces(basin)[0], axis=(1, 2)).max() > basin.period * basin.speed
    assert trial(scenes.tank, seed).meets(*EXACT)


def test_a_distant_pingers_direct_paths_are_not_lost_to_a_gain_that_its_echoes_inflate():
    def offshore(rng):
        basin = scenes.harbour(rng)
        away = (rng.uniform(1.5, 2.5) - 1) * basin.track[0] * [1, 1, 0]
        basin = replace(basin, track=basin.track + away, region=basin.region + away[:, None])
        return replace(basin, walls=basin.walls[:2], occluder=replace(basin.occluder, radius=0))

    assert trial(offshore, [5, 100]).meets(*HARBOUR)


def test_a_track_that_cannot_be_told_from_its_image_in_a_wall_is_not_given_in_silence():
    found = trial(SHADOWED, [20, 104])
    assert found.meets(*EXACT) or found.complaints
    assert max(found.surprises, default=0) < 5


def test_one_receiver_finds_the_first_ping_in_a_region_as_wide_as_half_the_tank():
    assert trial(lone_receiver, 12).track < 0.5e-3


@pytest.mark.parametrize(("draw", "seed"), [(partial(scenes.tank, varied=True), [16, 118]), (scenes.tank, 1)])
def test_every_ping_is_found_when_echoes_fill_the_period(draw, seed):
    basin = replace(drawn(draw, seed), period=5e-4, bounces=4, reflections=np.array([-1, *[0.8] * 5]))
    recording = make_recording(scenes.record(basin, np.random.default_rng(0)), basin.rate)
    assert cut_pings(recording, pulse_train(recording)).sizes["ping"] == len(basin.track)


def test_a_leap_is_told_from_a_gap_in_the_pings():
    numbers = np.array([0, 1, 2, 12, 13, 14, 15])
    emitters = np.outer(numbers + 30 * (numbers > 13), [1.0, 0, 0])
    assert numbers[leaps(numbers, emitters, 1)].tolist() == [14]
