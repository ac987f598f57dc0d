"""When one pulse first reaches each channel.

Each channel is taken to be quiet, then to hold a copy of the pulse, and then anything at all. Echoes only
come later, so the pulse's leading edge is free of them. The sound is therefore whitened by a causal filter,
which keeps that edge sharp, and is compared through gates of every length that open at the edge. Each
channel keeps the gate that times it best: a short one for a tone burst in a tank, a long one for a faint
chirp.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal.windows import tukey

from uwflow.arrays import Complexes, Floats, Integers
from uwflow.dsp.compression import first_peaks, peak_positions
from uwflow.peel.direct.detection import EDGE, LEAST_POWER, Detection, Listening, Noise, noise_power
from uwflow.peel.direct.whitening import TAPER, Envelopes, whiten
from uwflow.peel.geometry.planes import Flags

# In units of 1 / bandwidth: the quiet that is kept before a pulse, and the most of the pulse that is used.
LEAD, LONGEST = 24, 256
# Copies of a pulse differ by this share of their energy at the least, since no source is a point.
MISMATCH = 0.003
# Noise stays under this many times its mean power in all but one sample of 400.
QUIET = 6.0
# The prior odds that a channel is inverted, by its wiring or by the surface.
INVERTED = 0.02
# The direct sound has begun by the time that a channel reaches this share of its peak power.
LOUD = 0.25
# Delays may exceed what the stated array and sound speed allow by this factor.
STRETCH = 1.1
HALF_CYCLES = np.arange(-8, 9)


@dataclass(frozen=True)
class Arrivals:
    """By channel: seconds, their standard deviations, and signed amplitudes. NaN where nothing was heard.

    The pulse's centre `frequency` is in hertz, and its `snr` in decibels.
    """

    times: Floats
    errors: Floats
    amplitudes: Floats
    frequency: float
    snr: float

    @classmethod
    def unheard(cls, channels: int) -> Self:
        nothing = np.full(channels, np.nan)
        return cls(nothing, nothing, nothing, np.nan, np.nan)


def _at(values: NDArray[Any], places: Floats) -> NDArray[Any]:
    """Each row's parabola through the three samples about its place."""
    nearest = np.clip(np.rint(places).astype(int), 1, values.shape[-1] - 2)
    before, at, after = (
        np.take_along_axis(values, nearest[..., None] + side, -1)[..., 0] for side in (-1, 0, 1)
    )
    offset = places - nearest
    return np.asarray(at + offset * (after - before) / 2 + offset**2 * (before - 2 * at + after) / 2)


def _crossings(power: Floats, floors: Floats, share: float) -> Floats:
    """The step at which each row first reaches this share of its peak, and is plainly not noise; or NaN."""
    is_above = power >= np.maximum(share * power.max(axis=1), LEAST_POWER * floors)[:, None]
    return np.asarray(np.where(is_above.any(axis=1), is_above.argmax(axis=1), np.nan))


def _correlate(
    traces: Complexes, floors: Floats, template: Complexes, gates: Integers, allowed: Flags
) -> tuple[Complexes, Floats, Flags]:
    """By (gate, channel, lag): the template's amplitude, its share ρ² of the energy, and where it may be.

    That energy is the gate's and all that came before it. `floors` are the noise's in one step, and in one
    independent sample.
    """
    lags = np.arange(count := allowed.shape[-1])
    templates = template[: gates[-1]] * (np.arange(gates[-1]) < gates[:, None])
    energies, size = (np.abs(templates) ** 2).sum(axis=1)[:, None, None], fft.next_fast_len(count + gates[-1])
    products = fft.ifft(fft.fft(traces, size) * fft.fft(templates, size).conj()[:, None])[..., :count]
    power = np.pad(np.abs(traces) ** 2, ((0, 0), (1, size)))[:, : size + 1]
    sums, matched = power.cumsum(axis=1), np.abs(products) ** 2 / energies
    within = (sums[:, lags + gates[:, None]] - sums[:, None, :count]).swapaxes(0, 1)
    earlier = (np.maximum(power[:, :count] - QUIET * floors[0, :, None], 0) * allowed[-1]).cumsum(axis=1)
    # A pulse that is too faint to see may still match plainly, and what matches after its end is an echo.
    is_late = lags > _crossings(matched[-1], floors[1], LOUD)[:, None] + gates[-1]
    return products / energies, matched / (within + earlier + QUIET * floors[1, :, None]), allowed & ~is_late


def _spread(odds: Floats, offsets: Floats) -> Floats:
    return np.asarray((odds * offsets**2).sum(axis=-1) / odds.sum(axis=-1).clip(1))


def _best_cycle(
    places: Floats, variances: Floats, amplitudes: Complexes, sharpness: Floats, turn: float
) -> tuple[Floats, Floats, Floats]:
    """The envelope's peak picks the cycle, and the phase the place in it, unless many cycles are in doubt.

    The carrier turns by `turn` radians a step. Amplitudes become real, and negative for an inverted pulse.
    """
    phases = np.angle(amplitudes * np.exp(1j * turn * places))
    moves = (np.pi * HALF_CYCLES - phases[..., None]) / turn
    odds = -(moves**2) / (2 * variances[..., None]) + np.log(INVERTED) * (HALF_CYCLES % 2)
    odds, cycles = np.exp(odds - odds.max(axis=-1, keepdims=True)), HALF_CYCLES[odds.argmax(axis=-1)]
    move, has_phase = (np.pi * cycles - phases) / turn, variances < (np.pi / turn * HALF_CYCLES[-1] / 3) ** 2
    finer = 1 / (2 * sharpness * turn**2) + _spread(odds, moves - move[..., None])
    signs = np.where(has_phase & (cycles % 2 == 1), -1, 1)
    return places + move * has_phase, np.where(has_phase, finer, variances), np.abs(amplitudes) * signs


def _match(
    heard: Envelopes, floors: Floats, template: Complexes, gates: Integers, allowed: Flags
) -> tuple[Floats, Floats, Floats]:
    """Steps at which the template begins, their variances and its amplitudes, by (gate, channel).

    What the template leaves unexplained, 1 − ρ², is spread over the gate's n independent samples. So a lag's
    log-likelihood is n ρ² / (1 − ρ²), with the best lag's denominator. Rival peaks count by their odds.
    """
    traces = heard.traces[: len(floors)]
    amplitudes, shares, allowed = _correlate(
        traces, np.outer([1, heard.cell], floors), template, gates, allowed
    )
    places = peak_positions(shares, (shares * allowed).argmax(axis=-1)[..., None])[..., 0]
    share = _at(shares, places).clip(1e-9, 1)
    smooth = uniform_filter1d(np.abs(template) ** 2, round(3 * heard.cell))[: gates[-1]]
    cells = np.maximum(smooth.cumsum() ** 2 / (smooth**2).cumsum() / heard.cell, 1)[gates - 1, None]
    sharpness = cells / (1 - share + MISMATCH)
    bend = np.maximum(2 * share - _at(shares, places - 1) - _at(shares, places + 1), 1e-9)
    offsets = np.arange(shares.shape[-1]) - places[..., None]
    odds = np.exp(np.minimum(sharpness[..., None] * (shares - share[..., None]), 0)) * allowed
    rivals = np.where(allowed.any(axis=-1), _spread(odds, offsets * (np.abs(offsets) > heard.cell)), np.inf)
    turn = 2 * np.pi * heard.carrier * heard.step
    places, variances, signed = _best_cycle(
        places, 1 / (sharpness * bend), _at(amplitudes, places), sharpness * share, turn
    )
    return places, variances + rivals, signed


def _time_channels(
    heard: Envelopes, opens: int, transits: Floats, pulse_length: float | None
) -> tuple[Floats, Floats, Floats]:
    """Steps, their variances and amplitudes by channel, from the gate that suits each.

    All is quiet until `opens`. The steps are those of the model's first peak or, if the model is a known
    pulse, of its first sample.
    """
    channels, power = len(transits), np.abs(heard.traces) ** 2
    floors = np.maximum(power[:, opens // 3 : opens + 1].mean(axis=1), noise_power(power))
    floors[channels:], power[:channels, :opens] = 1e-200, 0
    model = int((power.max(axis=1) / floors).argmax())
    rises, louds = _crossings(power, floors, EDGE), _crossings(power, floors, LOUD)
    onset = int(np.fmin(rises[model], power[model].argmax()))
    begins, steps = max(onset - round(2 * heard.cell), 0), np.arange(power.shape[1])
    longest = min(len(steps) - begins, (pulse_length or np.inf) + 4 * heard.cell)
    gates = np.unique(np.minimum(onset - begins + heard.cell * 2 ** np.arange(1, 9), longest).astype(int))
    # A gate must hold the rise of its channel, and open before that is loud.
    allowed = ~((steps + gates[:, None, None] <= rises[:channels, None]) | (steps >= louds[:channels, None]))
    if pulse_length is None:
        allowed &= np.abs(steps - begins) <= STRETCH * transits[model, :, None] + 2 * heard.cell
    allowed = allowed[..., : np.flatnonzero(allowed.any(axis=(0, 1))).max(initial=0) + 3]
    template = heard.traces[model, begins:] * np.exp(2j * np.pi * heard.carrier * heard.step * begins)
    matches = _match(heard, floors[:channels], template, gates, allowed)
    places, variances, amplitudes = (
        by_gate[matches[1].argmin(axis=0), np.arange(channels)] for by_gate in matches
    )
    if pulse_length is not None:
        return places + opens - begins, variances, amplitudes
    # The model's own noise is in every other channel's error.
    variances[model] = np.delete(variances, model).min(initial=np.inf) / 2
    peak = first_peaks(power[model, begins:], LOUD) - heard.lag / heard.step
    return places + peak, variances, amplitudes


def first_arrivals(sound: NDArray[Any], found: Detection, noise: Noise, listening: Listening) -> Arrivals:
    """Of one pulse in sound by (channel, sample), against the known pulse or else the clearest channel."""
    rate, transit, pulse = listening.rate, listening.transit, listening.pulse
    unit, known = 1 / np.ptp(found.band), 0 if pulse is None else len(pulse)
    quiet_until = max(found.onset - transit - TAPER * unit, 0)
    stop = min(found.stop, found.onset + LONGEST * unit) + transit + TAPER * unit
    first = max(int((quiet_until - LEAD * unit) * rate), 0)
    cut, opens = sound[:, first : int(stop * rate) + known], int(quiet_until * rate) - first
    cut = (cut - cut.mean(axis=1, keepdims=True)) * tukey(cut.shape[1], TAPER * unit * rate / cut.shape[1])
    placed = None if pulse is None else np.pad(pulse, (opens, 0))
    if not cut[:, opens:].any():
        return Arrivals.unheard(len(sound))
    heard = whiten(cut, opens, rate, found.band, noise, listening.band or (0, rate / 2), placed)
    stride = heard.step * rate
    places, variances, amplitudes = _time_channels(
        heard, int(opens / stride), listening.transits / heard.step, known / stride or None
    )
    middle = 0 if pulse is None else np.average(np.arange(known), weights=pulse**2) + opens % stride
    times = np.where(
        cut.any(axis=1) & np.isfinite(variances), (first + middle + places * stride) / rate, np.nan
    )
    return Arrivals(
        times, np.sqrt(variances) * heard.step, amplitudes, heard.carrier, 10 * np.log10(max(found.power, 1))
    )
