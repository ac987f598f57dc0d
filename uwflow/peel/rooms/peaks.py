"""The peaks of a trace, each with the odds that it is an echo and not clutter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal

from uwflow.arrays import Complexes, Floats, Integers
from uwflow.peel.geometry.planes import norm
from uwflow.peel.rooms.traces import Traces, summits

# A peak is compared with the sound this many widths of a lone arrival to each side.
NEARBY = 30
# Later sound, in the same widths, is left to the lower bands.
HORIZON = 2000
# A peak with this many times the power around it is as likely an echo as not.
CONTRAST = 4.0
# Next to the direct sound, whitening leaves ripples with this share of its power. They fade as lag⁻².
RIPPLE = 0.1
# After this many clear peaks, a peak counts half: it is likelier to have bounced too often to be modelled.
EARLY = 40


@dataclass(frozen=True)
class Peaks:
    """The peaks of one band, in order of channel and path length.

    Attributes:
        signs: 1 for a peak of the direct sound's polarity, and −1 for the opposite.
        odds: A peak's likelihood as an echo over its density as clutter, in metres. Summed over any stretch
            of a response they come to about its length, so a prediction at random gains nothing on average.
        weights: How much each counts: 1 for the first echoes, and less once many have come.
        ends: The longest path that each channel could show.
        width: Of a lone arrival, in metres.
        error: The least error of a path's length, which the direct sound shows.
        order: The most bounces that are modelled.
    """

    source: Floats
    receivers: Floats
    channels: Integers
    lengths: Floats
    signs: Floats
    odds: Floats
    weights: Floats
    ends: Floats
    width: float
    error: float
    order: int = 2

    @cached_property
    def pivot(self) -> Floats:
        """The middle of the layout, about which walls tilt."""
        return np.asarray(np.vstack([self.source, self.receivers]).mean(axis=0))

    def nearest(self, channels: Integers, lengths: Floats, count: int) -> Integers:
        """This many peaks on each side of each path, by (path, peak). Some may be another channel's."""
        stride = 2 * self.ends.max()
        after = np.searchsorted(self.channels * stride + self.lengths, channels * stride + lengths)
        first = np.clip(after - count, 0, max(len(self.lengths) - 2 * count, 0))
        return np.asarray(first[:, None] + np.arange(min(2 * count, len(self.lengths))))

    def independence(self, error: float) -> Floats:
        """Each channel's weight. Receivers too close to tell two directions apart count as one."""
        gaps = np.linalg.norm(self.receivers[:, None] - self.receivers, axis=-1)
        return np.asarray(1 / np.exp(-0.5 * (gaps / max(2 * error, self.width)) ** 2).sum(axis=1))


def _nearby_mean(rows: Floats, width: float) -> Floats:
    reach = int(3 * NEARBY * width)
    window = signal.windows.gaussian(2 * reach + 1, NEARBY * width)
    padded = np.pad(rows, ((0, 0), (reach, reach)), "symmetric")
    return np.asarray(np.abs(signal.fftconvolve(padded, window[None] / window.sum(), "valid", axes=1)))


def _echoes(trace: Complexes, direct: float, width: float) -> tuple[Floats, ...]:
    """The lag behind the direct sound, the sign, the odds and the weight of each peak, in samples."""
    first = round(direct)
    after = trace[first : first + int(HORIZON * width)]
    turns = np.unwrap(np.angle(trace[max(first - 1, 0) : first + 2]))
    wave = (after * np.exp(-1j * np.interp(direct, np.arange(len(turns)) + max(first - 1, 0), turns))).real
    crests = signal.find_peaks(wave**2)[0]
    heights = np.pad(wave[crests], 1)
    # A crest beside a higher one of the other sign is that one's side lobe.
    is_lobe = [
        (side * heights[1:-1] < 0) & (side**2 > heights[1:-1] ** 2) for side in (heights[:-2], heights[2:])
    ]
    # Within a width and a half, a crest is part of the direct sound.
    crests = crests[~np.any(is_lobe, axis=0) & (crests > 1.5 * width)]
    power = np.where(np.arange(len(wave)) > width, wave**2, 0)
    around = _nearby_mean(power[None], width)[0]
    crests = crests[power[crests] > RIPPLE * np.abs(after[0] * width / crests) ** 2]
    shares = power[crests] / (power[crests] + CONTRAST * around[crests])
    signs, spikes = np.sign(wave[crests]), np.zeros((2, len(wave)))
    spikes[(signs > 0).astype(int), crests] = shares
    densities = _nearby_mean(spikes, width)[:, crests]
    density = np.maximum(np.where(signs > 0, densities[1], densities[0]), densities.mean(axis=0))
    weights = 1 / (1 + (np.cumsum(shares**2) / EARLY) ** 2)
    return summits(wave**2, crests) + first - direct, signs, shares / density, weights


def pick_peaks(
    traces: Traces, directs: Floats, step: float, source: Floats, receivers: Floats, error: float
) -> Peaks:
    """`directs` are the samples of the direct sound in the whole band, and a sample is `step` metres.

    Path lengths count from each channel's own direct sound, so latency does not matter.
    """
    power, reach = np.abs(traces.signal) ** 2, int(traces.width)
    near = np.clip(
        np.round(directs).astype(int)[:, None] + np.arange(-reach, reach + 1), 0, power.shape[1] - 1
    )
    own = np.array([summits(row, at[row[at].argmax()]) for row, at in zip(power, near, strict=True)])
    # A lower band delays all channels alike, and its own peaks are shifted by early echoes.
    directs = np.clip(directs + np.median(own - directs), 0, power.shape[1] - 1)
    found = [
        _echoes(trace, direct, traces.width) for trace, direct in zip(traces.signal, directs, strict=True)
    ]
    channels = np.repeat(np.arange(len(found)), [len(lags) for lags, *_ in found])
    lags, signs, odds, weights = (np.concatenate(part) for part in zip(*found, strict=True))
    distances = norm(receivers - source)
    ends = distances + step * np.minimum(power.shape[1] - directs, HORIZON * traces.width)
    lengths = distances[channels] + step * lags
    return Peaks(
        source, receivers, channels, lengths, signs, step * odds, weights, ends, step * traces.width, error
    )
