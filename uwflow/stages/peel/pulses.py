"""From a recording to each pulse's first arrivals, a block at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field
from scipy.signal import resample

from uwflow.arrays import Floats
from uwflow.dsp.pulse_train import waveform_band
from uwflow.errors import InputError
from uwflow.graph.stages.decorator import Kind, Map, Units, stage
from uwflow.kinds.array import points_of
from uwflow.kinds.blocks import VALUES_PER_PIECE
from uwflow.kinds.clock import (
    Times,
    name_of,
    rate_of,
    require_real_clock,
    sample_times,
    segment_bounds,
    segment_periods,
)
from uwflow.kinds.labelled import SECOND, labelled, source_of
from uwflow.peel.direct import detection
from uwflow.peel.direct.delays import Arrivals, first_arrivals
from uwflow.peel.direct.detection import Listening
from uwflow.peel.geometry.planes import norm
from uwflow.stages.parameters import MaybeRecording, Recording
from uwflow.stages.peel.checks import check_timing, waveform_of
from uwflow.stages.peel.parameters import Array, Band, Bound, Limits, SoundSpeed
from uwflow.stages.peel.pings import samples

Transit = Annotated[float, Field(ge=0, description="Time that sound takes to cross the array"), Units("s")]
# A block shares this part of its length with each neighbour, so that it holds its own pulses whole.
MARGIN = 1 / 16


@stage
def pulse_search(
    recording: Recording,
    array: Array,
    times: Annotated[xr.Dataset | None, Kind("pulse_times")] = None,
    *,
    sound_speed: SoundSpeed,
) -> xr.Dataset:
    """What every block must know: the array's transit time, and any listed times on the recording's clock."""
    receivers, (begins, ends) = points_of(array), segment_periods(recording)
    transit = norm(receivers[:, None] - receivers).max() / sound_speed
    search = xr.Dataset({"transit": labelled((), transit, "time that sound takes to cross the array", "s")})
    if times is None:
        return search
    if "seconds" in times:
        listed = begins[0] + (times["seconds"].values * SECOND).astype("timedelta64[ns]")
    else:
        require_real_clock(recording, f"place the dates of {source_of(times, 'the table')}")
        listed = times["time"].values
    is_heard = (listed >= begins[0]) & (listed < ends[np.searchsorted(begins, listed, "right") - 1])
    if len(unheard := (listed[~is_heard] - begins[0]) / SECOND):
        raise InputError(
            f"{source_of(times, 'The table')} lists {len(unheard)} of {len(listed)} pulses at times that "
            f"{name_of(recording)} does not hold, the first {unheard[0]:g} s after its start. Check their "
            "units and time zone, or leave them out."
        )
    return search.assign(listed=labelled("listed_pulse", listed, "time of the pulse"))


def _block_shape(recording: xr.Dataset, transit: float) -> tuple[int, int]:
    """The samples in a whole block, and in each of its margins."""
    usual = MARGIN * VALUES_PER_PIECE / recording.sizes["channel"]
    margin = int(max(usual, 4 * transit * rate_of(recording)))
    return round(margin / MARGIN) - 1, margin


def _blocks(recording: xr.Dataset, transit: float) -> list[tuple[int, int]]:
    """They are counted from each segment's start, so sound added at the end changes only the last."""
    (length, margin), (firsts, stops) = _block_shape(recording, transit), segment_bounds(recording)
    return [
        (start, min(start + length, stop))
        for first, stop in zip(firsts.clip(0).tolist(), stops.tolist(), strict=True)
        for start in range(first, max(stop - 2 * margin, first + 1), length - 2 * margin)
    ]


def _split(recording: xr.Dataset, edges: Sequence[int], *, transit: float) -> list[tuple[int, int]]:
    """A piece for each block. The last of a segment knows that it is so by being short."""
    length, stops = _block_shape(recording, transit)[0], set(segment_bounds(recording)[1].tolist())
    return [
        (start, min(stop, start + length - (stop in stops))) for start, stop in _blocks(recording, transit)
    ]


def _block_arrivals(
    sound: NDArray[Any], own: Limits, listed: Floats | None, listening: Listening, reach: float
) -> Iterator[tuple[float, Arrivals]]:
    """Each pulse's time and arrivals, in seconds into the block. It keeps those within its `own` seconds."""
    found, noise = detection.detect(sound, listening)
    chosen: Sequence[detection.Detection | None]
    if listed is None:
        chosen = found = detection.distinct(found, listening.transit, reach)
        times = np.array([detected.onset for detected in found])
    else:
        times = listed[(listed >= 0) & (listed < sound.shape[1] / listening.rate)]
        chosen = detection.at_times(found, times, listening)
    for time, detected in zip(times, chosen, strict=True):
        if own[0] <= time < own[1]:
            yield (
                time,
                first_arrivals(sound, detected, noise, listening)
                if detected
                else Arrivals.unheard(len(sound)),
            )


def _plan_listening(
    rate: float, transits: Floats, band: Limits | None, pulse: xr.Dataset | None
) -> Listening:
    if pulse is None:
        return Listening(rate, transits, band, None)
    waveform = np.pad(waveform_of(pulse), 16)
    waveform = resample(waveform, round(len(waveform) * rate / rate_of(pulse)))
    return Listening(rate, transits, band or waveform_band(waveform, rate), waveform)


def _delays_dataset(recording: xr.Dataset, times: Times, found: list[Arrivals]) -> xr.Dataset:
    def variable(name: str, dims: tuple[str, ...], meaning: str, units: str) -> xr.Variable:
        values = np.array([getattr(arrivals, name) for arrivals in found], float)
        return labelled(
            dims, values.reshape((len(found), recording.sizes["channel"])[: len(dims)]), meaning, units
        )

    both = "pulse", "channel"
    return xr.Dataset(
        {
            "time": labelled("pulse", times, "when the pulse was detected or listed"),
            "delay": variable("times", both, "first arrival, after that time", "s"),
            "delay_uncertainty": variable("errors", both, "uncertainty of the delay", "s"),
            "amplitude": variable("amplitudes", both, "first arrival over the pulse's model", "1"),
            "frequency": variable("frequency", ("pulse",), "centre frequency", "Hz"),
            "snr": variable("snr", ("pulse",), "peak power over the noise", "dB"),
        },
        {"channel": recording["channel"].variable},
    )


@stage(kind="delays", pattern=Map("sample", split=_split, inputs=("recording",), into="pulse"))
def pulse_delays(
    recording: Recording,
    array: Array,
    search: xr.Dataset,
    pulse: MaybeRecording = None,
    *,
    sound_speed: SoundSpeed,
    region: Bound,
    transit: Transit,
    band: Band = None,
) -> xr.Dataset:
    """Detect the pulses, or take those that are listed, and time their first arrival on every channel."""
    check_timing(recording, None, band, None)
    rate, receivers = rate_of(recording), points_of(array)
    listening = _plan_listening(rate, norm(receivers[:, None] - receivers) / sound_speed, band, pulse)
    reach = float(norm(np.abs(np.transpose(region) - receivers.mean(axis=0)).max(axis=0))) / sound_speed
    (length, margin), firsts = _block_shape(recording, transit), segment_bounds(recording)[0]
    times, found = [sample_times(recording, np.zeros(0))], []
    for start, stop in _blocks(recording, transit):
        if stop - start < detection.FEWEST_SAMPLES:
            continue
        sound = samples(recording, start, stop).T.copy()
        own = (
            (start not in firsts) * margin / rate,
            (length - margin) / rate if stop - start == length else np.inf,
        )
        opens = sample_times(recording, [start])
        listed = (search["listed"].values - opens) / SECOND if "listed" in search else None
        for time, arrivals in _block_arrivals(sound, own, listed, listening, reach):
            times.append(opens + (offset := np.timedelta64(round(time * 1e9), "ns")))
            found.append(replace(arrivals, times=arrivals.times - offset / SECOND))
    return _delays_dataset(recording, np.concatenate(times), found)
