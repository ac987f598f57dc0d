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
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal.windows import tukey

from uwflow.arrays import Complexes, Floats, Integers
from uwflow.dsp.compression import first_peaks, peak_positions
from uwflow.dsp.pulse_train import Band, run_around
from uwflow.peel.direct.detection import EDGE, LEAST_POWER, Detection, Noise

# Lengths in samples of the detection's band: the quiet before a pulse, the most of it used, and a cut's edges.
LEAD, LONGEST, TAPER = 24, 256, 6
# Whitening follows this many details across the detection's band, and lifts none by more than 20 dB.
DETAILS, DEPTH = 24, 0.01
# Samples of an envelope in 1 / bandwidth.
FINENESS = 4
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
    """By channel: seconds, their standard deviations, and signed amplitudes. NaN where nothing was heard."""

    times: Floats
    errors: Floats
    amplitudes: Floats
    frequency: float
    power: float

    @classmethod
    def unheard(cls, channels: int) -> Self:
        nothing = np.full(channels, np.nan)
        return cls(nothing, nothing, nothing, np.nan, np.nan)


@dataclass(frozen=True)
class _Envelopes:
    """Whitened sound by (channel, step), whose carrier is taken out.

    Attributes:
        cell: The steps in one independent sample.
        lag: The seconds by which the filter delays a pulse.
    """

    traces: Complexes
    step: float
    carrier: float
    cell: float
    lag: float


def _minimum_phase(gains: Floats) -> Complexes:
    """The causal filter with these gains, by way of the cepstrum (Oppenheim and Schafer, chapter 13)."""
    cepstrum = fft.irfft(np.log(gains))
    cepstrum[1 : len(gains) - 1] *= 2
    cepstrum[len(gains) :] = 0
    return np.asarray(np.exp(fft.rfft(cepstrum)))


def _whitened(
    cut: Floats, opens: int, rate: float, found: Detection, noise: Noise, limits: Band, pulse: Floats | None
) -> _Envelopes | None:
    """Flat over the stretch of spectrum where the sound after `opens` stands above the noise.

    A known pulse is filtered alike, as a last channel.
    """
    size = 2 * fft.next_fast_len(cut.shape[1] * 5 // 8 + 1, real=True)
    spectra, frequencies = fft.rfft(cut, size), fft.rfftfreq(size, 1 / rate)
    detail = np.ptp(found.band) / DETAILS / frequencies[1]
    weights = cut.any(axis=1) / noise.powers[np.abs(noise.frequencies - np.mean(found.band)).argmin()]
    window = tukey(cut.shape[1] - opens, TAPER * rate / np.ptp(found.band) / (cut.shape[1] - opens))
    floor = (
        window @ window * np.exp(np.interp(frequencies, noise.frequencies, np.log(noise.powers @ weights)))
    )
    power = gaussian_filter1d(weights @ np.abs(fft.rfft(cut[:, opens:] * window, size)) ** 2, detail) / floor
    blur = int(DETAILS / 3 * detail) + 1
    excess = np.maximum(uniform_filter1d(power, blur) - 2, 0) * (
        (frequencies > limits[0]) & (frequencies < limits[1])
    )
    peak = int(np.argmax(excess * ((frequencies >= found.band[0]) & (frequencies <= found.band[1]))))
    least = max(DEPTH * power[peak], 1.0)
    if excess[peak] <= least / 2:
        return None
    low, high = run_around(excess > least / 2, peak)
    excess[:low], excess[high:] = 0, 0
    passed = uniform_filter1d(excess / (excess + least), blur).clip(1e-6)
    gains = np.sqrt(passed / (power + least) / floor)
    response = _minimum_phase(gains.clip(1e-4 * gains.max()))
    low, high = max(low - blur, 1), min(high + blur, len(gains) - 1)
    shape = (gains**2 * floor * power)[low:high]
    carrier = low + round(float(np.average(np.arange(high - low), weights=shape)))
    if pulse is not None:
        spectra = np.vstack([spectra, fft.rfft(pulse, size)])
    shifted = np.zeros((len(spectra), fft.next_fast_len(FINENESS * (high - low))), complex)
    shifted[:, np.arange(low, high) - carrier] = spectra[:, low:high] * response[low:high]
    steps = shifted.shape[1]
    lags = -np.angle(response[low + 1 : high + 1] / response[low:high]) / (2 * np.pi * frequencies[1])
    return _Envelopes(
        fft.ifft(shifted)[:, : steps * cut.shape[1] // size],
        size / rate / steps,
        float(frequencies[carrier]),
        float(steps * (shape @ shape) / shape.sum() ** 2),
        float(np.average(lags, weights=shape)),
    )


def _at(values: NDArray[Any], places: Floats) -> NDArray[Any]:
    """Each row's parabola through the three samples about its place."""
    nearest = np.clip(np.rint(places).astype(int), 1, values.shape[-1] - 2)
    before, at, after = (
        np.take_along_axis(values, nearest[..., None] + side, -1)[..., 0] for side in (-1, 0, 1)
    )
    offset = places - nearest
    return np.asarray(at + offset * (after - before) / 2 + offset**2 * (before - 2 * at + after) / 2)


def _match(
    heard: _Envelopes,
    traces: Complexes,
    floors: Floats,
    template: Complexes,
    gates: NDArray[Any],
    allowed: NDArray[np.bool_],
) -> tuple[Floats, Floats, Floats]:
    """Steps at which the template begins, their variances and its amplitudes, by (gate, channel).

    The share of a gate's energy, and of all that came before it, which the template leaves unexplained is
    1 − ρ². That is spread over the gate's n independent samples, so a lag's log-likelihood is n ρ² / (1 − ρ²)
    with the best lag's denominator. The envelope's peak then picks the cycle, and the phase the place in it.
    """
    count, lags = allowed.shape[-1], np.arange(allowed.shape[-1])
    templates = template[: gates[-1]] * (np.arange(gates[-1]) < gates[:, None])
    energies, size = (np.abs(templates) ** 2).sum(axis=1)[:, None], fft.next_fast_len(count + gates[-1])
    smooth = uniform_filter1d(np.abs(template) ** 2, round(3 * heard.cell))[: gates[-1]]
    cells = np.maximum(smooth.cumsum() ** 2 / (smooth**2).cumsum() / heard.cell, 1)[gates - 1, None]
    power = np.pad(np.abs(traces) ** 2, ((0, 0), (1, size)))[:, : size + 1]
    products = fft.ifft(fft.fft(traces, size) * fft.fft(templates, size).conj()[:, None])[..., :count]
    sums = power.cumsum(axis=1)
    within = (sums[:, lags + gates[:, None]] - sums[:, None, :count]).swapaxes(0, 1)
    earlier = (np.maximum(power[:, :count] - QUIET * floors[:, None], 0) * allowed[-1]).cumsum(axis=1)
    shares = (
        np.abs(products) ** 2
        / energies[..., None]
        / (within + earlier + QUIET * heard.cell * floors[:, None])
    )
    best = (shares * allowed).argmax(axis=-1)[..., None]
    places = peak_positions(shares, best)[..., 0]
    share, product = _at(shares, places).clip(1e-9, 1), _at(products, places)
    sharpness = cells / (1 - share + MISMATCH)
    bend = np.maximum(2 * share - _at(shares, places - 1) - _at(shares, places + 1), 1e-9)
    distances = lags - places[..., None]
    odds = np.exp(np.minimum(sharpness[..., None] * (shares - share[..., None]), 0)) * allowed
    rivals = (odds * distances**2 * (np.abs(distances) > heard.cell)).sum(axis=-1) / odds.sum(axis=-1).clip(1)
    coarse, turn = 1 / (sharpness * bend), 2 * np.pi * heard.carrier * heard.step
    phase = np.angle(product * np.exp(1j * turn * places))
    moves = (np.pi * HALF_CYCLES - phase[..., None]) / turn
    odds = -(moves**2) / (2 * coarse[..., None]) + np.log(INVERTED) * (HALF_CYCLES % 2)
    odds = np.exp(odds - odds.max(axis=-1, keepdims=True))
    cycle = HALF_CYCLES[odds.argmax(axis=-1)]
    move = (np.pi * cycle - phase) / turn
    fine = 1 / (2 * sharpness * share * turn**2) + (odds * (moves - move[..., None]) ** 2).sum(
        axis=-1
    ) / odds.sum(axis=-1)
    has_phase = coarse < (np.pi / turn * HALF_CYCLES[-1] / 3) ** 2
    amplitudes = np.abs(product) / energies * np.where(has_phase & (cycle % 2 == 1), -1, 1)
    variances = np.where(allowed.any(axis=-1), np.where(has_phase, fine, coarse) + rivals, np.inf)
    return places + move * has_phase, variances, amplitudes


def _crossings(power: Floats, floors: Floats, share: float) -> Integers:
    """The step at which each row first reaches this share of its peak, and is plainly not noise; or -1."""
    is_above = power >= np.maximum(share * power.max(axis=1), LEAST_POWER * floors)[:, None]
    return np.asarray(np.where(is_above.any(axis=1), is_above.argmax(axis=1), -1))


def _timed(
    heard: _Envelopes, opens: int, transits: Floats, pulse_length: float | None
) -> tuple[Floats, Floats, Floats]:
    """Steps, their variances and amplitudes by channel, from the gate that suits each. All is quiet until `opens`.

    The steps are those of the model's first peak or, if the model is a known pulse, of its first sample.
    """
    channels, power = len(transits), np.abs(heard.traces) ** 2
    floors = np.maximum(power[:, opens // 3 : opens + 1].mean(axis=1), 1e-6 * power.max(axis=1) + 1e-200)
    floors[channels:], power[:channels, :opens] = 1e-200, 0
    model = int((power.max(axis=1) / floors).argmax())
    rises, louds = _crossings(power, floors, EDGE), _crossings(power, floors, LOUD)
    onset = rises[model] if rises[model] >= 0 else int(power[model].argmax())
    begins, steps = max(onset - round(2 * heard.cell), 0), np.arange(power.shape[1])
    longest = min(len(steps) - begins, (pulse_length or np.inf) + 4 * heard.cell)
    gates = np.unique(np.minimum(onset - begins + heard.cell * 2 ** np.arange(1, 9), longest).astype(int))
    # A gate must hold the rise of its channel, and open before that is loud.
    allowed = steps + gates[:, None, None] > rises[:channels, None]
    allowed &= steps < np.where(louds < 0, len(steps), louds)[:channels, None]
    if pulse_length is None:
        allowed &= np.abs(steps - begins) <= STRETCH * transits[model, :, None] + 2 * heard.cell
    allowed = allowed[..., : np.flatnonzero(allowed.any(axis=(0, 1))).max(initial=0) + 3]
    template = heard.traces[model, begins:] * np.exp(2j * np.pi * heard.carrier * heard.step * begins)
    matches = _match(heard, heard.traces[:channels], floors[:channels], template, gates, allowed)
    places, variances, amplitudes = (each[matches[1].argmin(axis=0), np.arange(channels)] for each in matches)
    if pulse_length is not None:
        return places + opens - begins, variances, amplitudes
    # The model's own noise is in every other channel's error.
    variances[model] = np.delete(variances, model).min(initial=np.inf) / 2
    peak = first_peaks(power[model, begins:], LOUD) - heard.lag / heard.step
    return places + peak, variances, amplitudes


def first_arrivals(
    sound: NDArray[Any],
    rate: float,
    found: Detection,
    noise: Noise,
    transits: Floats,
    limits: Band,
    pulse: Floats | None,
) -> Arrivals:
    """Of one pulse in sound by (channel, sample), against the known `pulse` or else the clearest channel.

    `transits` are the seconds between each pair of receivers, and `limits` the frequencies that may be used.
    """
    unit, transit, known = 1 / np.ptp(found.band), transits.max(), 0 if pulse is None else len(pulse)
    quiet_until = max(found.onset - transit - TAPER * unit, 0)
    stop = min(found.stop, found.onset + LONGEST * unit) + transit + TAPER * unit
    first = max(int((quiet_until - LEAD * unit) * rate), 0)
    cut, opens = sound[:, first : int(stop * rate) + known], int(quiet_until * rate) - first
    cut = (cut - cut.mean(axis=1, keepdims=True)) * tukey(cut.shape[1], TAPER * unit * rate / cut.shape[1])
    placed = None if pulse is None else np.pad(pulse, (opens, 0))
    if not cut.any() or (heard := _whitened(cut, opens, rate, found, noise, limits, placed)) is None:
        return Arrivals.unheard(len(sound))
    stride = heard.step * rate
    places, variances, amplitudes = _timed(
        heard, int(opens / stride), transits / heard.step, known / stride or None
    )
    middle = 0 if pulse is None else np.average(np.arange(known), weights=pulse**2) + opens % stride
    times = np.where(
        cut.any(axis=1) & np.isfinite(variances), (first + middle + places * stride) / rate, np.nan
    )
    return Arrivals(times, np.sqrt(variances) * heard.step, amplitudes, heard.carrier, found.power)
