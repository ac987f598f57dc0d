"""Finds pulses of any band and at any interval, as rises in power that several channels share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks

from uwflow.arrays import Floats
from uwflow.dsp.pulse_train import Band

# Noise reaches this many times its mean power once in 10⁷ samples of one channel...
LEAST_POWER = 16.0
# ...and a pulse must do so on this many. Fewer cannot even give a bearing.
WITNESSES = 3
# Peak power dips by the first factor between two pulses. A pulse stands the second above the mean power just
# before it, which a fading reverberation does not.
DIP, RISE = 2.0, 8.0
# A pulse begins and ends at this share of its peak power.
EDGE = 0.03
# Pulses and their echoes may fill all but this share of the time.
QUIET = 0.2
# Power is held for this many samples of a band, so that its fluctuations do not split a pulse.
HOLD = 16
# A listed time may miss its pulse by this many samples of the pulse's band.
NEAR = 64
# A band needs this many samples to show its noise.
FEWEST_SAMPLES = 256


@dataclass(frozen=True)
class Listening:
    """The sample rate, the seconds between each pair of receivers, and what is known of the pulse."""

    rate: float
    transits: Floats
    band: Band | None
    pulse: Floats | None

    @property
    def transit(self) -> float:
        """The seconds that sound takes to cross the array."""
        return float(self.transits.max())


@dataclass(frozen=True)
class Detection:
    """A pulse, the band where it stands out most, and its power there over that of the noise.

    By `onset` seconds it has reached `WITNESSES` channels, and by `stop` it has faded on all but a few.
    """

    onset: float
    stop: float
    band: Band
    power: float


@dataclass(frozen=True)
class Noise:
    """By (frequency, channel), the variance of white noise that is as dense as the noise is there."""

    frequencies: Floats
    powers: Floats


def octaves(samples: int, rate: float) -> list[Band]:
    """Bands an octave wide and half an octave apart, upwards."""
    tops = rate / 2 * 2 ** (-np.arange(2 * max(np.log2(samples / 4 / FEWEST_SAMPLES), 1)) / 2)
    return [(top / 2, top) for top in tops[::-1]]


def _power(spectrum: NDArray[Any], rate: float, band: Band) -> Floats:
    """By (channel, step). The steps span the transform, and are about 1 / bandwidth long."""
    low, high = (int(2 * edge / rate * (spectrum.shape[1] - 1)) for edge in band)
    taper = np.hanning(max(high - low, 1) + 2)[1:-1].astype(np.float32)
    taper /= np.sqrt(2 * (spectrum.shape[1] - 1) * (taper @ taper))
    envelope = fft.ifft(
        spectrum[:, low : low + len(taper)] * taper, fft.next_fast_len(len(taper)), norm="forward"
    )
    return np.asarray(envelope.real**2 + envelope.imag**2)


def noise_power(power: Floats) -> Floats:
    """The mean of an exponential distribution, from a low quantile. In digital silence it is 60 dB down."""
    quantile = np.quantile(power[:, :: power.shape[1] // 4096 + 1], QUIET, axis=1) / -np.log1p(-QUIET)
    return np.asarray(np.maximum(quantile, 1e-6 * power.max(axis=1)).astype(float).clip(1e-35))


def _steps_to_fade(level: Floats) -> int:
    """From a peak down to its own edge, to what noise may reach, or nearly to the lowest that follows."""
    floors = (
        EDGE * level[0],
        min(LEAST_POWER, level[0] / DIP),
        min(DIP * level.min(), np.sqrt(level[0] * level.min())),
    )
    return int((level <= max(floors)).argmax())


def _rises(power: Floats, step: float, band: Band, transit: float) -> list[Detection]:
    """In one band's power over its noise. The level at a time looks ahead by the array's transit."""
    span, witnesses = int(transit / step) + HOLD, min(WITNESSES, len(power))
    if (power > LEAST_POWER).any(axis=1).sum() < witnesses:
        return []
    # The sound is taken to have been as it begins, so an early pulse rises and the end of one does not.
    power = np.pad(power, ((0, 0), (span + HOLD, 0)), "mean", stat_length=HOLD // 4)
    held = maximum_filter1d(power, span, origin=-(span // 2), mode="constant")
    level = np.partition(held, -witnesses, axis=0)[-witnesses].clip(1)
    peaks = find_peaks(np.log(np.append(level, 1)), np.log(LEAST_POWER), prominence=np.log(DIP))[0]
    found = []
    for before, peak, after in zip([0, *peaks], peaks, [*peaks[1:], len(level)], strict=False):
        first, last = _steps_to_fade(level[before : peak + 1][::-1]), _steps_to_fade(level[peak:after])
        onset = peak - first + span
        lull = power[:, max(onset - span - HOLD // 2, 0) : max(onset - span + HOLD // 2, 1)].mean(axis=1)
        if level[peak] > RISE * np.partition(lull, -witnesses)[-witnesses]:
            times = (np.array([onset, max(peak + last, onset + 2)]) - span - HOLD).clip(0) * step
            found.append(Detection(float(times[0]), float(times[1]), band, float(level[peak])))
    return found


def detect(sound: NDArray[Any], listening: Listening) -> tuple[list[Detection], Noise]:
    """The rises in sound by (channel, sample), in the known band or else in every octave, and its noise.

    A known pulse is compressed to its first sample.
    """
    rate, transit, band, pulse = listening.rate, listening.transit, listening.band, listening.pulse
    size = 2 * fft.next_fast_len((sound.shape[1] + 1) // 2, real=True)
    # With both ends at zero, a slow swell makes no click where the transform joins them.
    ramp = sound[:, :1] + (sound[:, -1:] - sound[:, :1]) * np.linspace(0, 1, sound.shape[1], dtype=np.float32)
    spectrum, found, noises = fft.rfft(sound - ramp, size), [], []
    bands = octaves(sound.shape[1], rate)
    if band is not None:
        bands = [octave for octave in bands if octave[0] < band[1] and octave[1] > band[0]] or bands[:1]
    for octave in bands:
        power = _power(spectrum, rate, octave)
        noises.append(noise_power(power))
        if band is None:
            power /= noises[-1][:, None]
            found += _rises(power, size / rate / power.shape[1], octave, transit)
    if band is not None:
        power = _power(spectrum if pulse is None else spectrum * fft.rfft(pulse, size).conj(), rate, band)
        found = _rises(power / noise_power(power)[:, None], size / rate / power.shape[1], band, transit)
    return found, Noise(np.mean(bands, axis=1), np.array(noises))


def distinct(found: list[Detection], transit: float, reach: float) -> list[Detection]:
    """In order of time, without those that are a stronger one in another band, or may be its echo.

    If a pulse took `reach` seconds to arrive, an echo t later has spread to reach / (reach + t) of its
    amplitude, and two may coincide. What is half as loud is kept in any case, for its position to decide.
    """
    found = sorted(found, key=lambda detection: -detection.power)
    onsets, stops, powers = np.reshape([(rise.onset, rise.stop, rise.power) for rise in found], (-1, 3)).T
    begins = onsets - [HOLD / 2 / (rise.band[1] - rise.band[0]) for rise in found]
    kept = np.ones(len(found), bool)
    for index in range(len(found)):
        if kept[index]:
            delays = onsets - onsets[index]
            spread = np.minimum(2 * reach / (reach + np.abs(delays) + 1e-30), 0.5)
            is_echo = (delays > 0) & (powers < powers[index] * spread**2)
            is_same = (begins < stops[index]) & (stops > begins[index]) | (np.abs(delays) < transit)
            kept[index + 1 :] &= ~(is_same | is_echo)[index + 1 :]
    return [found[index] for index in np.argsort(onsets) if kept[index]]


def at_times(found: list[Detection], times: Floats, listening: Listening) -> list[Detection | None]:
    """The rise at each listed time. Where there is none, a faint pulse is assumed, if its band is known."""
    transit, band = listening.transit, listening.band
    chosen: list[Detection | None] = [
        band and Detection(time - HOLD / np.ptp(band), time + NEAR / np.ptp(band), band, 0) for time in times
    ]
    best = np.full(len(times), float(NEAR))
    for rise in sorted(distinct(found, transit, 0), key=lambda rise: -rise.power) if len(times) else ():
        # In samples of its own band, so that a click nearby does not pass for a long call.
        gaps = np.maximum(rise.onset - transit - times, times - rise.stop).clip(0) * np.ptp(rise.band)
        if gaps[nearest := gaps.argmin()] < best[nearest]:
            chosen[nearest], best[nearest] = rise, gaps[nearest]
    return chosen
