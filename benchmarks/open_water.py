"""Irregular pulses in open water, heard directly and by way of the surface, for `locate_pulses`."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from benchmarks.peel_scenes import length

SPEED = 1500.0
FRAME = np.array([[-1, -1, -0.4], [1, -1, 0.4], [1, 1, -0.4], [-1, 1, 0.4], [0, 0.2, 0], [0.3, 0, 0.6]])


def click(times):
    return np.exp(-((times * 4e3) ** 2)) * np.cos(2 * np.pi * 6e3 * times)


def tag(times):
    """5 ms of one tone, as from a fish tag."""
    return np.clip((2.5e-3 - np.abs(times)) / 2e-4, 0, 1) * np.cos(2 * np.pi * 15e3 * times)


def upcall(times):
    """Half a second from 100 to 300 Hz, as from a whale."""
    return np.cos(np.pi * np.clip(times / 0.5, -0.5, 0.5)) * np.cos(2 * np.pi * times * (200 + 200 * times))


@dataclass(frozen=True)
class Sea:
    """The surface is at z = 0. `duration` is the `pulse`'s, and `snr` that of its median peak, in dB."""

    receivers: np.ndarray
    track: np.ndarray
    times: np.ndarray
    region: list
    rate: int = 48_000
    pulse: object = click
    duration: float = 4e-3
    snr: float = 25


def sea(rng, seconds=10.0, size=10.0, gap=0.5, receivers=5, **details):
    """A source that jumps about an array of twice `size` across, at a depth of twice `size`."""
    middle = np.array([0, 0, -2 * size])
    times = np.cumsum(gap * rng.uniform(0.5, 1.5, int(2 * seconds / gap)))
    times = times[times < seconds - gap]
    track = middle + size * rng.uniform(-1, 1, (len(times), 3)) * [1.2, 1.2, 0.6]
    region = [[-2 * size, 2 * size], [-2 * size, 2 * size], [-3 * size, 0]]
    return Sea(middle + size * FRAME[:receivers], track, times, region, **details)


def record(scene, rng, seconds=10.0):
    """Pressure by (sample, channel), in white noise and a far louder rumble."""
    sound = rng.standard_normal((int(seconds * scene.rate), len(scene.receivers)), np.float32)
    sound += signal.lfilter([0.3], [1, -0.999], rng.standard_normal(sound.shape, np.float32), axis=0)
    scale = 10 ** (scene.snr / 20) * np.median(length(scene.track[:, None] - scene.receivers))
    span = np.arange(-int(scene.duration * scene.rate / 2) - 1, int(scene.duration * scene.rate / 2) + 2)
    for mirror, reflection in (1, 1.0), (-1, -0.9):
        ranges = length(scene.track[:, None] * [1, 1, mirror] - scene.receivers)[..., None]
        due = scene.times[:, None, None] + ranges / SPEED
        samples = np.rint(due * scene.rate).astype(int) + span
        heard = scale * reflection / ranges * scene.pulse(samples / scene.rate - due) * (samples < len(sound))
        np.add.at(
            sound, (np.minimum(samples, len(sound) - 1), np.arange(len(scene.receivers))[:, None]), heard
        )
    return sound
