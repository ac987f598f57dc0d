"""From a recording to compressed pings."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.arrays import Floats, Integers
from uwflow.dsp.compression import Baseband, learn_pulse
from uwflow.dsp.pulse_train import envelope_power, has_pulses, ping_window, pulse_band, pulse_period
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, Map, stage
from uwflow.kinds.clock import make_recording, name_of, rate_of, segment_bounds, segment_periods
from uwflow.kinds.labelled import labelled
from uwflow.peel.responses import compress, spread_out
from uwflow.stages.parameters import MaybeRecording, Recording
from uwflow.stages.peel.checks import check_timing, waveform_of
from uwflow.stages.peel.parameters import Band, FirstEmission, Period, SoundSpeed

Pings = Annotated[xr.Dataset, Kind("pings")]

# The train is measured on this many values from the start of the longest stretch without a gap.
VALUES_TO_MEASURE = 2**24
TRACES_TO_LEARN_FROM = 60
# A ping's peak stands this many standard deviations above the highest that noise would reach in its window.
LEAST_CREST = 6.0


def samples(recording: xr.Dataset, start: int, stop: int) -> NDArray[Any]:
    return np.asarray(np.nan_to_num(recording["pressure"].variable[start:stop].values, posinf=0, neginf=0))


def segments(recording: xr.Dataset) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Each segment's first sample, the one after its last, and its start in seconds after the first's."""
    firsts, stops = segment_bounds(recording)
    times = segment_periods(recording)[0]
    return np.maximum(firsts, 0), stops, (times - times[0]) / np.timedelta64(1, "s")


def longest_stretch(recording: xr.Dataset) -> tuple[NDArray[Any], float]:
    """Sound to measure the train on, and its start in seconds."""
    firsts, stops, times = segments(recording)
    longest = int((stops - firsts).argmax())
    stop = min(stops[longest], firsts[longest] + VALUES_TO_MEASURE // recording.sizes["channel"])
    return samples(recording, firsts[longest], stop), float(times[longest])


def _no_pulses(recording: xr.Dataset, remedy: str) -> InputError:
    return InputError(f"{name_of(recording)} holds no pulses that can be told from its noise. {remedy}")


def _not_periodic(recording: xr.Dataset) -> InputError:
    return InputError(
        f"In {name_of(recording)} pulses were found, but they are not periodic, or too few to show a period. "
        "The graph `locate_pulses` and the default method of `peel` need none. Or give `period`."
    )


@stage
def pulse_train(
    recording: Recording, *, period: Period = None, band: Band = None, first_emission: FirstEmission = None
) -> xr.Dataset:
    """The pulses' band and period, and the window of each period that holds a ping and its echoes."""
    check_timing(recording, period, band, first_emission)
    rate, (sound, time) = rate_of(recording), longest_stretch(recording)
    if (band := band or pulse_band(sound, rate)) is None:
        raise _no_pulses(recording, "If it has faint ones, give their `band` and `period`.")
    if first_emission is not None and period is not None:
        lead = period / 50
        opens, length, seconds = first_emission - lead, period, period
    else:
        power, step = envelope_power(sound, rate, band)
        if (steps := pulse_period(power) if period is None else period / step) is None:
            if has_pulses(power):
                raise _not_periodic(recording)
            raise _no_pulses(recording, "Check `band`. If it has faint ones, give their `period`.")
        opens, lead, length = (count * step for count in ping_window(power, steps))
        opens, seconds = opens + time, period or steps * step
    return train_dataset(seconds, band, opens, lead, length, first_emission is not None)


def train_dataset(
    period: float,
    band: tuple[float, float],
    opens: Floats | float,
    lead: float,
    length: float,
    synchronised: bool,
) -> xr.Dataset:
    """With no period, `opens` lists every window."""
    return xr.Dataset(
        {
            "period": labelled((), period, "time between pings", "s"),
            "band": labelled("edge", np.array(band), "band of the pulse", "Hz"),
            "opens": labelled(
                ("ping",) * np.ndim(opens), opens, "start of a window, after the recording's start", "s"
            ),
            "lead": labelled((), lead, "time from a window's start to its first arrival", "s"),
            "window": labelled((), length, "length of a window", "s"),
            "synchronised": labelled((), synchronised, "the clock was given"),
        }
    )


@stage(kind="pings")
def cut_pings(recording: Recording, train: xr.Dataset) -> xr.Dataset:
    """A window of sound for each ping, numbered in periods from the first. Pings in gaps are left out."""
    rate, period = rate_of(recording), float(train["period"])
    opens, lead, length = float(train["opens"]), float(train["lead"]), int(float(train["window"]) * rate)
    numbers, starts, frames = list[int](), [], []
    for first, stop, time in zip(*segments(recording), strict=True):
        end = time + (stop - first) / rate
        for number in range(
            int(np.ceil((time - opens - 1.5 * lead) / period)), int((end - opens) / period) + 1
        ):
            offset = round((opens + number * period - time) * rate)
            sound = samples(recording, max(first + offset, first), min(first + offset + length, stop))
            if len(sound) >= 0.4 * length and (not numbers or number > numbers[-1]):
                before = max(-offset, 0)
                padding = (before, length - before - len(sound)), (0, 0)
                frames.append(np.pad(sound - sound.mean(axis=0), padding).T.astype(np.float32))
                numbers.append(number)
                starts.append(time + offset / rate)
    heard = _heard(frames, Baseband(length, rate, tuple(train["band"].values)), bool(train["synchronised"]))
    heard &= (np.array(numbers) >= 0) | (not train["synchronised"])
    if not heard.any():
        raise _no_pulses(recording, "Check `band` and `period`, or leave them out to have them estimated.")
    kept = slice(heard.argmax(), len(heard) - heard[::-1].argmax())
    return pings_dataset(
        recording,
        train,
        np.stack(frames[kept]),
        np.array(starts[kept]),
        np.array(numbers[kept]) - numbers[kept.start],
    )


def pings_dataset(
    recording: xr.Dataset, train: xr.Dataset, pressure: NDArray[Any], starts: Floats, numbers: Integers
) -> xr.Dataset:
    if dead := recording["channel"].values[~pressure.any(axis=(0, 2))].tolist():
        warn(f"Channels {dead} of {name_of(recording)} are silent, and will count as blocked.")
    return xr.Dataset(
        {
            "pressure": xr.Variable(("ping", "channel", "sample"), pressure, recording["pressure"].attrs),
            "start": labelled("ping", starts, "start of the window, after the recording's start", "s"),
            "period": train["period"].variable,
            "band": train["band"].variable,
            "sample_rate": recording["sample_rate"].variable,
        },
        {
            "ping": labelled("ping", numbers, "periods, or else pulses, since the first ping"),
            "channel": recording["channel"].variable,
        },
    )


def _heard(frames: list[NDArray[Any]], baseband: Baseband, synchronised: bool) -> NDArray[np.bool_]:
    """Whether each window holds a ping, and not just noise or the last one's echoes."""
    if not frames or len(baseband.bins) < 8:
        return np.zeros(len(frames), bool)
    if synchronised:
        return np.array([frame.any() for frame in frames])
    peaks, floors = np.zeros((2, len(frames)))
    for index, frame in enumerate(frames):
        power = np.abs(baseband.envelopes(baseband.spectra(frame))) ** 2
        recorded = np.flatnonzero(frame.any(axis=0))[[0, -1]] if frame.any() else np.array([0, 1])
        first, last = (recorded / baseband.rate / baseband.step).astype(int)
        # Echoes may fill most of the window, so the noise is taken from its quietest quarter.
        quarters = np.array_split(power[:, first : max(last, first + 3) + 1], 4, axis=1)
        peaks[index] = power.max(axis=1).sum()
        floors[index] = min(
            np.median(quarter, axis=1).sum() for quarter in quarters if quarter.size
        ) / np.log(2)
    # The highest of n exponential variables has a mean of ln n + 0.58, and a standard deviation of 1.28.
    loud = peaks > floors * (
        np.log(2 * len(baseband.bins)) + 0.58 + LEAST_CREST * 1.28 / np.sqrt(len(frames[0]))
    )
    return np.asarray(loud & (peaks > 0.03 * np.median(peaks[loud])) if loud.any() else loud)


def _baseband(pings: xr.Dataset) -> Baseband:
    return Baseband(pings.sizes["sample"], float(pings["sample_rate"]), tuple(pings["band"].values))


@stage(kind="recording")
def pulse_waveform(pings: Pings, pulse: MaybeRecording = None) -> xr.Dataset:
    """The emitted waveform: the one given, or else the one that the pings' first arrivals share."""
    if pulse is not None:
        return make_recording(pulse["pressure"].values, rate_of(pulse))
    count = max(TRACES_TO_LEARN_FROM // pings.sizes["channel"], 3)
    chosen = spread_out(np.arange(pings.sizes["ping"]), count)
    frames = pings["pressure"].variable[chosen].values.reshape(-1, pings.sizes["sample"])
    return make_recording(
        learn_pulse(_baseband(pings), frames[frames.any(axis=1)])[:, None], float(pings["sample_rate"])
    )


@stage(kind="responses", pattern=Map("ping", size=32))
def compress_pings(pings: Pings, pulse: MaybeRecording = None, *, sound_speed: SoundSpeed) -> xr.Dataset:
    """Each ping's complex envelope in the band, through a filter matched to the pulse if there is one."""
    baseband, spectrum = _baseband(pings), None
    if pulse is not None:
        spectrum = baseband.pulse_spectrum(waveform_of(pulse), rate_of(pulse))
    traces, spike, carrier = compress(baseband, pings["pressure"].values, spectrum)
    return xr.Dataset(
        {
            "envelope": labelled(
                ("ping", "channel", "delay"), traces.astype(np.complex64), "complex envelope", "1"
            ),
            "spike": labelled("lag", spike, "envelope of one arrival", "1"),
            "start": pings["start"].variable,
            "period": pings["period"].variable,
            "step": labelled((), baseband.step, "time between samples of the envelope", "s"),
            "carrier": labelled((), carrier, "centre frequency", "Hz"),
            "sound_speed": labelled((), sound_speed, "speed of sound", "m s-1"),
        },
        {
            "ping": pings["ping"].variable,
            "channel": pings["channel"].variable,
            "delay": labelled(
                "delay", np.arange(traces.shape[-1]) * baseband.step, "time into the window", "s"
            ),
        },
    )
