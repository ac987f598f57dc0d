"""The band, the period and the timing of a train of pulses, from the sound alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from uwflow.arrays import Floats

Band = tuple[float, float]

# The band ends where the pulse's spectrum is this far below its peak: 27 dB.
BAND_EDGE = 0.002
LOUD_SHARE = 0.04
# A Hann window widens a band by about this many bins.
WINDOW_BLUR = 3
# A moving emitter's pulses may come early or late by this share of the period.
JITTER = 1 / 24
# Noise and single pulses repeat themselves less well than this.
LEAST_REPETITION = 0.3
# Echoes too faint to lift the mean power still add up over pings, so a window outlasts the ringing by this.
FAINT_TAIL = 1.8


def _run_around(flags: NDArray[np.bool_], index: int) -> tuple[int, int]:
    """The start and stop of the run of true flags that holds `index`."""
    breaks = np.concatenate([[-1], np.flatnonzero(~flags), [len(flags)]])
    return int(breaks[breaks < index].max()) + 1, int(breaks[breaks > index].min())


def pulse_band(sound: NDArray[Any], rate: float) -> Band | None:
    """The band in which sound by (sample, channel) comes in bursts, or None.

    Bursts lift a frequency's mean power above what its median implies. Steady noise of any colour does not,
    and nor do tones.
    """
    band = None
    for length in (32, 128, 512, 2048, 8192):
        if len(sound) < 16 * length:
            break
        blocks = np.lib.stride_tricks.sliding_window_view(sound, length, axis=0)[:: length // 2]
        blocks = blocks - blocks.mean(axis=-1, keepdims=True)
        power = np.abs(fft.rfft(blocks * np.hanning(length).astype(np.float32))) ** 2
        steady = np.median(power, axis=0) / np.log(2)
        excess = np.maximum(power.mean(axis=0) - steady, -steady / 2).mean(axis=0)
        chance = steady.mean(axis=0) / np.sqrt(power.shape[0] * power.shape[1])
        excess[[0, 1, -1]] = 0
        if not (clear := excess > 7 * chance).any():
            continue
        # The blocks that hold the pulses show its skirts far better than the mean of all does.
        loudness = power[..., clear].sum(axis=-1)
        loud = loudness >= np.quantile(loudness, 1 - LOUD_SHARE, axis=0)
        excess = power[loud].mean(axis=0) - steady.mean(axis=0)
        chance, peak = steady.mean(axis=0) / np.sqrt(loud.sum()), int(np.argmax(excess * clear))
        excess[[0, 1, -1]] = 0
        low, high = _run_around(excess > np.maximum(BAND_EDGE * excess[peak], 1.5 * chance), peak)
        # Blocks as long as the reverberation see no bursts, and so only a scrap of the band.
        if band and high - low < 0.7 * (band[1] - band[0]) * length / rate - 4 * WINDOW_BLUR:
            break
        band = (low - 0.5) * rate / length, (high - 0.5) * rate / length
        if high - low >= 16:
            break
    return band


def waveform_band(waveform: Floats, rate: float) -> Band:
    """The band that holds all but `BAND_EDGE` of a waveform's energy at each end."""
    size = fft.next_fast_len(8 * len(waveform))
    energy = np.cumsum(np.abs(fft.rfft(waveform - waveform.mean(), size)) ** 2)
    low, high = np.searchsorted(energy / energy[-1], [BAND_EDGE, 1 - BAND_EDGE]) * rate / size
    return float(low), float(high)


def band_power(sound: NDArray[Any], rate: float, band: Band) -> tuple[Floats, float]:
    """The squared envelope in a band, by (channel, step), and the step in seconds."""
    size = fft.next_fast_len(len(sound))
    low, high = (int(edge * size / rate) for edge in band)
    steps = fft.next_fast_len(2 * (high - low) + 2)
    spectrum = fft.rfft(sound.T, size)[:, max(low, 1) : high + 1]
    power = np.abs(fft.ifft(spectrum, steps)) ** 2
    return power[:, : steps * len(sound) // size].astype(float), size / rate / steps


def pulse_period(power: Floats) -> float | None:
    """The shortest lag, in steps, at which power by (channel, step) repeats, and not at half of it."""
    count = power.shape[1]
    # One click, or one close pass, must not outweigh all the other pulses.
    tops = np.median([part.max(axis=1) for part in np.array_split(power, 3, axis=1)], axis=0)[:, None]
    level = np.minimum(power / np.maximum(tops, 1e-300), 1)
    size = fft.next_fast_len(2 * count)
    spectrum = (np.abs(fft.rfft(level - level.mean(axis=1, keepdims=True), size)) ** 2).sum(axis=0)
    correlation = fft.irfft(spectrum, size)[:count] / np.arange(count, 0, -1)
    running = np.cumsum(correlation) - correlation / 2

    def around(lags: Floats, widths: Floats) -> Floats:
        below, above = (np.interp(lags + side * widths, np.arange(count), running) for side in (-1, 1))
        return np.asarray(above - below)

    if count < 100 or correlation[0] <= 0:
        return None
    lags = np.exp(np.arange(np.log(30), np.log(count / 2.2), JITTER / 8))
    widths = lags * JITTER
    whole = np.maximum(2 * np.interp(widths, np.arange(count), running), 1e-300)
    repeats = np.minimum(around(lags, widths), around(2 * lags, 1.5 * widths))
    scores = (repeats - np.maximum(around(lags / 2, widths), 0)) / whole
    if scores.max() < LEAST_REPETITION:
        return None
    period = float(lags[np.argmax(scores >= 0.7 * min(scores.max(), 1))]) * (1 + JITTER / 2)
    multiple, reach = 1, 2 * JITTER * period
    smooth = uniform_filter1d(correlation, max(round(reach / 8), 1))
    while multiple * period + reach < 0.6 * count:
        first = round(multiple * period - reach)
        period = (first + int(np.argmax(smooth[first : first + round(2 * reach) + 1]))) / multiple
        multiple *= 2
    return period


def ping_window(power: Floats, period: float) -> tuple[float, float, float]:
    """Where in the period a ping's window opens, how long until its first arrival, and its length; in steps.

    It closes when the echoes have died away, or else when the next one opens.
    """
    size = int(period)
    firsts = np.rint(np.arange(max(int(power.shape[1] / period), 1)) * period).astype(int)
    folded = power[:, np.minimum(firsts[:, None] + np.arange(size), power.shape[1] - 1)].reshape(-1, size)
    # Loud traces are turned down, but faint ones not up: a shadowed receiver's echo is no first arrival.
    tops = folded.max(axis=1, keepdims=True)
    folded = folded / np.maximum(tops, max(np.quantile(tops, 0.75), 1e-300))
    loud = uniform_filter1d((folded**2).mean(axis=0), size // 100 + 1, mode="wrap")
    floor = np.quantile(loud, 0.25)
    active = np.flatnonzero(loud >= floor + 0.1 * (loud.max() - floor))
    silences = np.diff(active, append=active[0] + size)
    onset, silence = active[(silences.argmax() + 1) % len(active)], silences.max()
    lead = min(silence / 5, max(size - silence, size / 50))
    level = uniform_filter1d(np.roll(folded.mean(axis=0), round(lead) - onset), size // 50 + 1)
    ringing = np.flatnonzero(level > 1.25 * np.quantile(level, 0.1))
    length = min(period, FAINT_TAIL * ringing[-1] + lead) if len(ringing) else period
    return float(onset - lead), float(lead), float(length)
