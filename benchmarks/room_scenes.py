"""A 33 cm tank from pyroomacoustics, a simulator by other authors, with the faults of real pingers."""

from dataclasses import dataclass

import numpy as np
import pyroomacoustics
from scipy import signal
from scipy.io import wavfile

from benchmarks.peel_scenes import length, winding

SIZE = np.array([0.33, 0.33, 0.18])
SPEED, RATE, FREQUENCY, PERIOD = 1485.0, 2_500_000, 280e3, 1e-3
# pyroomacoustics delays each response by half the length of its interpolating filter.
FILTER_DELAY = pyroomacoustics.constants.get("frac_delay_length") // 2


@dataclass(frozen=True)
class Room:
    """Receivers, and for each pulse that was sent its place and the time of its middle."""

    receivers: np.ndarray
    track: np.ndarray
    times: np.ndarray
    pulse: np.ndarray

    @property
    def walls(self):
        """Rows `(nx, ny, nz, distance)`."""
        return np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.append(SIZE, np.zeros(3))])


def short_pulse():
    cycles = np.arange(-36, 37) * FREQUENCY / RATE
    return np.exp(-(cycles**2)) * np.cos(2 * np.pi * cycles)


def ringing_burst(cycles=20, quality=5):
    """A tone burst through a resonant transducer."""
    drive = np.sin(2 * np.pi * np.arange(round(cycles * RATE / FREQUENCY)) * FREQUENCY / RATE)
    tail = round(2 * quality * RATE / FREQUENCY)
    return signal.lfilter(*signal.iirpeak(FREQUENCY, quality, RATE), np.pad(drive, (0, tail)))


def room(rng, fault="none", pings=16, receivers=4, spread=1.0):
    """`fault` is none, irregular, jitter (10 µs rms), missing (a quarter of the pings) or burst.

    With a `spread` of 0.4 the array is as small as the paper's.
    """
    while True:
        places = SIZE / 2 + spread * rng.uniform(-1, 1, (receivers, 3)) * [0.1, 0.1, 0.06]
        track = winding(SIZE * rng.uniform(0.3, 0.7, 3), 0.005, pings, rng)
        is_solid = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)[-1] > 0.05 * spread
        is_inside = (np.abs(track - SIZE / 2) < SIZE / 2 - 0.03).all()
        if is_solid and is_inside and length(track[:, None] - places).min() > 0.03:
            break
    gaps = rng.uniform(0.7, 2, pings) if fault == "irregular" else np.ones(pings)
    times = PERIOD * (np.cumsum(gaps) - rng.uniform(0.2, 0.5))
    times += rng.normal(0, 10e-6, pings) * (fault == "jitter")
    missed = rng.choice(np.arange(1, pings - 1), pings // 4 * (fault == "missing"), replace=False)
    pulse = ringing_burst() if fault == "burst" else short_pulse()
    return Room(places, np.delete(track, missed, axis=0), np.delete(times, missed), pulse)


def record(scene, rng, snr=30, order=10, absorption=0.6):
    """Pressure by (sample, channel). `snr` is the median direct peak over the noise's rms, in dB."""
    sound, peaks = np.zeros((round((scene.times[-1] + PERIOD) * RATE), len(scene.receivers))), []
    middle = np.average(np.arange(len(scene.pulse)), weights=scene.pulse**2)
    for place, time in zip(scene.track, scene.times, strict=True):
        tank = pyroomacoustics.ShoeBox(
            SIZE, fs=RATE, max_order=order, materials=pyroomacoustics.Material(absorption)
        )
        tank.set_sound_speed(SPEED)
        tank.add_source(place).add_microphone_array(scene.receivers.T).compute_rir()
        first, fraction = divmod(time * RATE - middle - FILTER_DELAY, 1)
        for channel, (response,) in enumerate(tank.rir):
            heard = signal.fftconvolve(response, scene.pulse)
            turns = np.exp(-2j * np.pi * np.fft.rfftfreq(len(heard)) * fraction)
            heard = np.fft.irfft(np.fft.rfft(heard) * turns, len(heard))[: len(sound) - int(first)]
            sound[int(first) : int(first) + len(heard), channel] += heard
        peaks.append(np.abs(scene.pulse).max() / length(place - scene.receivers))
    return sound + rng.normal(0, 10 ** (-snr / 20) * np.median(peaks), sound.shape)


def write(scene, folder, rng, **acoustics):
    """The inputs and the parameters that a user would have. The region is the whole tank."""
    sound = record(scene, rng, **acoustics)
    wavfile.write(folder / "sound.wav", RATE, (sound / np.abs(sound).max()).astype(np.float32))
    (folder / "array.csv").write_text("x,y,z\n" + "".join(f"{x},{y},{z}\n" for x, y, z in scene.receivers))
    inputs = {"recording": folder / "sound.wav", "array": folder / "array.csv"}
    return inputs, {"sound_speed": SPEED, "region": [[0, side] for side in SIZE.tolist()]}
