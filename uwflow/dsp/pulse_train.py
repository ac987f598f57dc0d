"""The band, the period and the timing of a train of pulses, from the sound alone."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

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
# Three or four pings cannot rule out chance, so they are taken as periodic if they repeat this well.
AMPLE_REPETITION = 0.5
# A period is judged at this many multiples. Beyond them, a moving emitter's pulses have drifted too far.
MULTIPLES = 8
# The chance that noise passes for pulses, or that pulses at random times pass for periodic.
FALSE_ALARMS = 1e-3
# Of a pulse and one echo, at most half of the power repeats at the echo's delay.
ECHO_SHARE = 0.5
# Below this share of repeating power, a lag holds no pair of pings.
EMPTY = 0.1
# Echoes too faint to lift the mean power still add up over pings, so a window outlasts the ringing by this.
FAINT_TAIL = 1.8


def run_around(flags: NDArray[np.bool_], index: int) -> tuple[int, int]:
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
        low, high = run_around(excess > np.maximum(BAND_EDGE * excess[peak], 1.5 * chance), peak)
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


def envelope_power(sound: NDArray[Any], rate: float, band: Band) -> tuple[Floats, float]:
    """The squared envelope in a band, by (channel, step), and the step in seconds."""
    size = fft.next_fast_len(len(sound))
    low, high = (int(edge * size / rate) for edge in band)
    steps = fft.next_fast_len(2 * (high - low) + 2)
    spectrum = fft.rfft(sound.T, size)[:, max(low, 1) : high + 1]
    power = np.abs(fft.ifft(spectrum, steps)) ** 2
    return power[:, : steps * len(sound) // size].astype(float), size / rate / steps


def has_pulses(power: Floats) -> bool:
    """Whether power by (channel, step) rises higher than steady noise would, whose power is exponential."""
    highest = np.median(power, axis=1) / np.log(2) * np.log(power.size / FALSE_ALARMS)
    return bool((power > highest[:, None]).any())


@dataclass(frozen=True)
class _Repetition:
    """The autocorrelation of power by lag, and its running sum. Lags are in steps."""

    correlation: Floats
    running: Floats

    @classmethod
    def of(cls, power: Floats) -> Self:
        count = power.shape[1]
        # One click, or one close pass, must not outweigh all the other pulses.
        tops = np.median([part.max(axis=1) for part in np.array_split(power, 3, axis=1)], axis=0)[:, None]
        level = np.minimum(power / np.maximum(tops, 1e-300), 1)
        size = fft.next_fast_len(2 * count)
        spectrum = (np.abs(fft.rfft(level - level.mean(axis=1, keepdims=True), size)) ** 2).sum(axis=0)
        correlation = fft.irfft(spectrum, size)[:count] / np.arange(count, 0, -1)
        return cls(correlation, np.cumsum(correlation) - correlation / 2)

    def around(self, lags: Floats | float, widths: Floats | float) -> Floats:
        """The correlation summed within `widths` of each lag."""
        steps = np.arange(len(self.running))
        below, above = (np.interp(lags + side * widths, steps, self.running) for side in (-1, 1))
        return np.asarray(above - below)

    def whole(self, widths: Floats | float) -> Floats:
        """What `around` would be if the power repeated exactly.

        The silence beside each pulse counts against the sum. It is left out, or wide sums would near zero.
        """
        return np.asarray(
            2 * np.interp(widths, np.arange(len(self.running)), np.maximum.accumulate(self.running))
        )

    def comb(self, periods: Floats) -> tuple[Floats, Floats]:
        """By (multiple, period), the share of the power that repeats, and the cells that show it."""
        multiples = np.arange(1, MULTIPLES + 1)[:, None]
        lags, widths = multiples * periods, np.sqrt(multiples) * JITTER * periods
        cells = np.maximum(len(self.running) - lags - periods / 4, 1e-9) / (2 * widths)
        return np.minimum(self.around(lags, widths) / self.whole(widths), 1), cells


def _pool_shares(shares: Floats, cells: Floats) -> tuple[Floats, Floats]:
    """The mean share, and its deviation by chance: unrelated stretches of n cells correlate by about 1/√n."""
    return np.average(shares, axis=0, weights=cells), 1 / np.sqrt(cells.sum(axis=0))


def _fundamental(repetition: _Repetition, lags: Floats) -> float | None:
    """The shortest lag at whose multiples the power repeats beyond chance.

    A missed ping spoils some multiples and spares others, so only their mean shows the period.
    """
    by_multiple, cells = repetition.comb(lags)
    shares, chance = _pool_shares(by_multiple, cells)
    # A slow swell of the noise is as like itself between the multiples as at them.
    between = repetition.around(lags / 2, lags * JITTER) / repetition.whole(lags * JITTER)
    trials = np.log(lags[-1] / lags[0]) / JITTER + 1
    least = np.clip(-ndtri(FALSE_ALARMS / trials) * chance, LEAST_REPETITION, AMPLE_REPETITION)
    repeats = shares - np.maximum(between, 0) >= least
    # If the lag is an echo's delay, and a whole fraction of the period, every nth multiple stands out.
    for nth in range(2, MULTIPLES + 1):
        is_nth = np.arange(1, MULTIPLES + 1) % nth == 0
        rival, luck = _pool_shares(by_multiple[is_nth], cells[is_nth])
        repeats &= _pool_shares(by_multiple[~is_nth], cells[~is_nth])[0] >= ECHO_SHARE * (rival - luck)
    if not repeats.any():
        return None
    near = repeats & (lags < lags[repeats.argmax()] * (1 + 4 * JITTER))
    return float(lags[np.argmax(shares * near)])


def _refine_period(repetition: _Repetition, lags: Floats) -> float:
    """The period that lies among these lags, from the peaks at its multiples 1, 2, 4 and so on."""
    widths = lags * JITTER
    repeats = np.minimum(repetition.around(lags, widths), repetition.around(2 * lags, 1.5 * widths))
    scores = (repeats - np.maximum(repetition.around(lags / 2, widths), 0)) / repetition.whole(widths)
    period = float(lags[np.argmax(scores >= 0.7 * min(scores.max(), 1))]) * (1 + JITTER / 2)
    multiple, reach = 1, 2 * JITTER * period
    smooth = uniform_filter1d(repetition.correlation, max(round(reach / 8), 1))
    while multiple * period + reach < 0.6 * len(smooth):
        first = round(multiple * period - reach)
        peak = first + int(np.argmax(smooth[first : first + round(2 * reach) + 1]))
        # Where pings were missed, no two may be this far apart.
        if repetition.around(peak, reach) > EMPTY * repetition.whole(reach):
            period = peak / multiple
        multiple *= 2
    return period


def pulse_period(power: Floats) -> float | None:
    """The period, in steps, of power by (channel, step). Noise and irregular pulses have none."""
    if power.shape[1] < 100 or (repetition := _Repetition.of(power)).correlation[0] <= 0:
        return None
    lags = np.exp(np.arange(np.log(30), np.log(power.shape[1] / 2.2), JITTER / 8))
    if (rough := _fundamental(repetition, lags)) is None:
        return None
    return _refine_period(repetition, lags[np.abs(lags / rough - 1) < 3 * JITTER])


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
