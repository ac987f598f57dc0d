"""The period and the windows of pingers with the faults of real gear."""

import numpy as np
import pytest

import uwflow
from benchmarks import room_scenes
from uwflow import InputError
from uwflow.kinds.clock import make_recording
from uwflow.stages.peel.pings import cut_pings, pulse_train


def recorded(fault, seed, pings=16):
    rng = np.random.default_rng(seed)
    scene = room_scenes.room(rng, fault, pings)
    return scene, make_recording(room_scenes.record(scene, rng, order=6), room_scenes.RATE)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("fault", "count"), [("missing", 16), ("missing", 40), ("jitter", 16), ("burst", 16)]
)
def test_each_direct_arrival_falls_in_the_window_of_its_own_period(fault, count, seed):
    scene, recording = recorded(fault, seed, count)
    pings = cut_pings(recording, pulse_train(recording))
    assert float(pings["period"]) == pytest.approx(room_scenes.PERIOD, rel=0.005)
    assert pings["ping"].values.tolist() == list(range(count))
    numbers = np.rint((scene.times - scene.times[0]) / room_scenes.PERIOD).astype(int)
    travel = np.linalg.norm(scene.track[:, None] - scene.receivers, axis=-1) / room_scenes.SPEED
    samples = ((scene.times - pings["start"].values[numbers])[:, None] + travel) * room_scenes.RATE
    assert samples.min() > len(scene.pulse) / 2
    assert samples.max() < pings.sizes["sample"] - len(scene.pulse) / 2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("band", [None, (1e5, 4.6e5)])
def test_irregular_pulses_are_refused_as_not_periodic(seed, band):
    with pytest.raises(InputError, match=r"pulses were found, but they are not periodic.*locate_pulses"):
        pulse_train(recorded("irregular", seed)[1], band=band)


@pytest.mark.parametrize("band", [None, (1e5, 4.6e5)])
def test_noise_is_refused_as_holding_no_pulses(band):
    with pytest.raises(InputError, match="holds no pulses"):
        pulse_train(make_recording(np.random.default_rng(0).normal(size=(40_000, 4)), 2.5e6), band=band)


def test_a_given_period_is_held():
    assert pulse_train(recorded("jitter", 0)[1], period=1.001e-3)["period"] == 1.001e-3


@pytest.mark.parametrize(("file", "period"), [("beacon/beacon.wav", 0.25), ("r3vival/circle.flac", 0.2)])
def test_measured_beacons_have_their_stated_periods(shared_data, file, period):
    train = pulse_train(uwflow.read(shared_data / file, kind="recording"))
    assert float(train["period"]) == pytest.approx(period, rel=1e-3)


def test_fish_knocks_are_not_periodic(shared_data):
    with pytest.raises(InputError, match="not periodic"):
        pulse_train(uwflow.read(shared_data / "field_files/amar/*.wav", kind="recording"))
