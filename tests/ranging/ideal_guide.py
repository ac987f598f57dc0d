"""Ships in a guide whose β is known exactly, made without uwflow's solver, simulator or geometry."""

import numpy as np
import xarray as xr
from pyproj import Geod

from uwflow.kinds.clock import make_recording
from uwflow.stages.ranging.datasets import tones_dataset

START = np.datetime64("2023-03-04T05:00:00", "ns")
TONES = (101.0, 118.0, 137.0, 161.0)
RATE = 400.0
GEOD = Geod(ellps="WGS84")


def after(seconds):
    return START + (np.asarray(seconds) * 1e9).astype("timedelta64[ns]")


def field(frequency, ranges, beta=1.0, seed=0):
    """Twelve modes whose wavenumbers differ as f^(−1/β), so that Eq. 7 holds exactly. Mean power is one."""
    amplitudes = np.random.default_rng(seed).normal(size=12)
    beats = 5e-4 * np.arange(1, 13) ** 2 * (frequency / 130) ** (-1 / beta)
    return np.exp(1j * np.outer(ranges, beats)) @ amplitudes / np.linalg.norm(amplitudes)


def levels(ranges, beta=1.0, snr=15.0, seed=0, frequencies=TONES, related=True):
    """Tone levels a frame every 2 s, and the track that goes with them."""
    generator, hertz = np.random.default_rng([seed, 1]), np.array(frequencies)
    fields = np.array([field(f, ranges, beta, seed if related else [seed, k]) for k, f in enumerate(hertz)])
    noise = generator.normal(size=(2, *fields.shape))
    power = abs(10 ** (snr / 20) * fields + noise[0] + 1j * noise[1]) ** 2
    times, floor = after(2.0 * np.arange(len(ranges))), np.full(power.shape, 2.0)
    tones = tones_dataset(
        times, START, hertz, floor * hertz[:, None] / 2, np.array([power, floor, floor]), "1"
    )
    travel = np.append(0, np.cumsum(abs(np.diff(ranges))))
    return tones, xr.Dataset({"range": ("time", ranges), "travel": ("time", travel)}, {"time": times})


def sound(range_at, duration, beta=1.0, frequencies=TONES, amplitude=0.6, rate=RATE, seed=0):
    """Samples of Doppler-shifted tones in unit noise."""
    clock, coarse = np.arange(round(duration * rate)) / rate, np.arange(0, duration + 1, 0.25)
    samples, ranges = np.random.default_rng([seed, 2]).normal(size=len(clock)), range_at(coarse)
    delay = np.interp(clock, coarse, ranges) / 1500
    for frequency in frequencies:
        envelope = np.interp(clock, coarse, field(frequency, ranges, beta, seed))
        samples += amplitude * (envelope * np.exp(2j * np.pi * frequency * (clock - delay))).real
    return samples


def recording(samples, rate=RATE):
    return make_recording(samples.reshape(len(samples), -1) / 50, rate, START)


def displaced(place, east, north):
    """[latitude, longitude] so many metres from a place."""
    east, north = np.broadcast_arrays(east, north)
    origin = np.full(east.shape, place[1]), np.full(east.shape, place[0])
    longitude, latitude, _ = GEOD.fwd(*origin, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
    return [latitude, longitude]


def ship(place, path, duration, interval=30):
    """Fixes along `path(seconds) -> (east, north)` of a place."""
    seconds = np.arange(-60, duration + 61, interval)
    latitude, longitude = displaced(place, *path(seconds))
    return xr.Dataset(
        {"latitude": ("time", latitude), "longitude": ("time", longitude)}, {"time": after(seconds)}
    )


def distance(place, position, prefix=""):
    found = (float(position[prefix + name]) for name in ("longitude", "latitude"))
    return GEOD.inv(place[1], place[0], *found)[2]
