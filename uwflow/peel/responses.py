"""Compressed pings: each arrival is a copy of one short spike, at its path's length."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from uwflow.arrays import Complexes, Floats, Integers
from uwflow.dsp.compression import OVERSAMPLING, Baseband, compressor, first_peaks, peak_positions

# The spike is tabulated this much finer than the traces, out to this many of their samples on each side.
SPIKE_FINENESS = 16
SPIKE_REACH = 4 * OVERSAMPLING
# Samples of |r| in a wavelength, where the nearest one is looked up.
RECTIFIED_FINENESS = 24
# The direct arrival is the first peak with this share of the trace's highest. Echoes may add up to more.
DIRECT_SHARE = 0.45
# A ping in shadow still reaches this share of the amplitude of the others.
FAINTEST_PING = 0.25


def quiet_power(traces: Complexes) -> float:
    """The mean power in the quietest twelfth of the window, by way of its median."""
    parts = np.array_split(traces, min(12, traces.shape[-1]), axis=-1)
    return float(min(np.median(np.abs(part)) for part in parts) ** 2 / np.log(2))


def spread_out(pings: Integers, most: int) -> Integers:
    """At most so many of these pings, evenly from the first to the last."""
    return np.take(pings, np.unique(np.linspace(0, len(pings) - 1, most).round().astype(int)))


@dataclass(frozen=True)
class Responses:
    """Complex envelopes by (ping, channel, sample). An arrival at x adds a·exp(−ikx)·spike(· − x).

    Attributes:
        traces: The envelopes.
        step: Metres of path between samples.
        wavenumber: The carrier's k.
        spike: One arrival's envelope, of height 1.
        starts: The time of each window's first sample, in metres.
        numbers: The periods from the first ping to each.
        period: Between windows, in metres. A moving emitter's own differs a little. NaN if there is none.
    """

    traces: Complexes
    step: float
    wavenumber: float
    spike: Complexes
    starts: Floats
    numbers: Integers
    period: float

    @property
    def wavelength(self) -> float:
        return 2 * np.pi / self.wavenumber

    @cached_property
    def width(self) -> float:
        """The standard deviation of a Gaussian as wide as the spike, in metres."""
        return float((np.abs(self.spike) > np.exp(-0.5)).sum() / 2 / SPIKE_FINENESS * self.step)

    @cached_property
    def noise(self) -> float:
        """The power of the noise, or a little more if echoes fill the whole window."""
        return max(
            quiet_power(self.traces), 1e-7 * float(np.median(np.abs(self.traces).max(-1))) ** 2, 1e-300
        )

    @cached_property
    def is_heard(self) -> NDArray[np.bool_]:
        """Whether each window holds a ping, and not just noise or the last one's echoes."""
        peaks = np.abs(self.traces).max(axis=-1).sum(axis=1)
        return np.asarray(peaks > FAINTEST_PING * np.quantile(peaks, 0.75))

    def read(self, traces: Complexes, ping: Any, channel: Any, at: Floats) -> Complexes:
        """These traces with their carrier, `at` metres into the windows. Outside them it is zero."""
        position = at / self.step
        below = np.clip(position, 0, traces.shape[-1] - 2).astype(int)
        share = position - below
        value = traces[ping, channel, below] * (1 - share) + traces[ping, channel, below + 1] * share
        return np.asarray(np.where((share >= 0) & (share <= 1), value * np.exp(1j * self.wavenumber * at), 0))

    def place(self, times: Floats) -> tuple[Integers, Floats]:
        """The last window to open before each time, and the metres into it."""
        window = np.maximum(np.searchsorted(self.starts, times, side="right") - 1, 0)
        return window, times - self.starts[window]

    def departures(self, pings: Integers, ranges: Floats) -> Floats:
        """When each of these pings left, if its direct paths are so long: where they add up to the most."""
        spans = ranges - ranges.min(axis=1, keepdims=True)
        at = np.arange(self.traces.shape[-1]) * self.step + spans[..., None]
        heard = self.read(self.traces, pings[:, None, None], np.arange(ranges.shape[1])[:, None], at)
        stacks = np.abs(heard).sum(axis=1)
        summits = peak_positions(stacks, stacks.argmax(axis=-1)[:, None])[:, 0]
        return np.asarray(self.starts[pings] + summits * self.step - ranges.min(axis=1))

    def rectified(self, ping: int, envelope: bool = False) -> tuple[Floats, float]:
        """One ping's |r| by (channel, sample), and the metres between those samples.

        A lone receiver has no others to settle which peak of |r| is which, so it always gets the envelope.
        """
        step = self.wavelength / RECTIFIED_FINENESS
        at = np.arange(0, (self.traces.shape[-1] - 1) * self.step, step)
        heard = self.read(self.traces, ping, np.arange(self.traces.shape[1])[:, None], at)
        return np.abs(heard if envelope or len(heard) == 1 else heard.real), step

    @property
    def stride(self) -> float:
        """How far the emitter may well move between pings, judging by how its arrivals change."""
        lateness = np.nan_to_num(self.starts - self.numbers * self.period)
        changes = np.abs(np.diff(self.first_arrivals[0] + lateness[:, None], axis=0))
        pace = np.quantile(changes / np.diff(self.numbers)[:, None], 0.75) if changes.size else 0
        return float(2 * pace + self.wavelength)

    @cached_property
    def first_arrivals(self) -> tuple[Floats, Complexes]:
        """Where in its window each trace's first strong arrival is, and its amplitude."""
        at = first_peaks(np.abs(self.traces), DIRECT_SHARE) * self.step
        ping, channel = np.indices(at.shape)
        return at, self.read(self.traces, ping, channel, at)

    def peaks(self, traces: Complexes, count: int, after: Floats) -> tuple[Floats, Floats]:
        """The places and heights of each trace's highest peaks beyond `after`. Unused heights are zero."""
        heights = np.abs(traces)
        is_peak = (heights == maximum_filter1d(heights, 3)) & (heights**2 > 5 * quiet_power(traces))
        ranked = np.where(is_peak & (np.arange(heights.shape[-1]) * self.step > after[..., None]), heights, 0)
        best = np.argsort(-ranked, axis=-1)[..., :count]
        return peak_positions(heights, best) * self.step, np.take_along_axis(ranked, best, -1)


def compress(
    baseband: Baseband, frames: NDArray[Any], pulse: Complexes | None
) -> tuple[Complexes, Complexes, float]:
    """The envelopes of filtered frames, that of the filtered pulse, and the carrier's frequency.

    With no pulse they are only limited to the band, and the pulse is taken to fill it.
    """
    flat = np.ones(len(baseband.bins), complex)
    response, pulse = (flat / len(flat), flat) if pulse is None else (compressor(pulse), pulse)
    shape = (response * pulse).real
    carrier = round(float(np.average(np.arange(len(shape)), weights=shape)))
    kept = int(baseband.samples / baseband.rate / baseband.step)
    traces = np.stack(
        [baseband.envelopes(baseband.spectra(frame) * response, carrier)[:, :kept] for frame in frames]
    )
    reach = SPIKE_REACH * SPIKE_FINENESS
    spike = baseband.envelopes(shape, carrier, SPIKE_FINENESS).take(np.arange(-reach, reach + 1), mode="wrap")
    return traces, spike, float(baseband.frequencies[carrier])
