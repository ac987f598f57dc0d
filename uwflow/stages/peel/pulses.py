"""From a recording to each pulse's first arrivals, a block at a time."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field
from scipy.signal import resample

from uwflow.arrays import Floats
from uwflow.dsp.pulse_train import waveform_band
from uwflow.errors import InputError
from uwflow.graph.stages.decorator import Kind, Map, stage
from uwflow.kinds.blocks import VALUES_PER_PIECE
from uwflow.kinds.clock import (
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
from uwflow.peel.geometry.planes import norm
from uwflow.stages.peel.checks import check_timing, waveform_of
from uwflow.stages.peel.datasets import points_of
from uwflow.stages.peel.parameters import Array, Band, Bound, OptionalPulse, Recording, SoundSpeed

Transit = Annotated[float, Field(ge=0, description="Time that sound takes to cross the array, s")]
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
    if (
        unheard := np.flatnonzero(
            (listed < begins[0]) | (listed >= ends[np.searchsorted(begins, listed, "right") - 1])
        )
    ).size:
        raise InputError(
            f"{source_of(times, 'The table')} lists {len(unheard)} of {len(listed)} pulses at times that "
            f"{name_of(recording)} does not hold, the first {(listed[unheard[0]] - begins[0]) / SECOND:g} s after its start. "
            "Check their units and time zone, or leave them out."
        )
    return search.assign(listed=labelled("listed_pulse", listed, "time of the pulse"))


def _block_shape(recording: xr.Dataset, transit: float) -> tuple[int, int]:
    """The samples between blocks, and in a margin."""
    margin = int(
        max(MARGIN * VALUES_PER_PIECE / recording.sizes["channel"], 4 * transit * rate_of(recording))
    )
    return round(margin / MARGIN) - 2 * margin, margin


def _split(recording: xr.Dataset, edges: Sequence[int], *, transit: float) -> list[tuple[int, int]]:
    """Blocks are counted from each segment's start, so sound added at the end changes only the last."""
    hop, margin = _block_shape(recording, transit)
    return [
        (start, min(start + hop + 2 * margin, stop))
        for first, stop in zip(
            *(bounds.clip(0).tolist() for bounds in segment_bounds(recording)), strict=True
        )
        for start in range(first, max(stop - 2 * margin, first + 1), hop)
    ]


def _block_arrivals(
    sound: NDArray[Any],
    rate: float,
    own: tuple[float, float],
    listed: Floats | None,
    transits: Floats,
    reach: float,
    band: tuple[float, float] | None,
    pulse: Floats | None,
) -> list[tuple[float, Arrivals]]:
    """Each pulse's time and arrivals, in seconds into the block. It keeps those within its `own` seconds."""
    found, noise = detection.detect(sound, rate, transits.max(), band, pulse)
    chosen: Sequence[detection.Detection | None]
    if listed is None:
        chosen = found = detection.distinct(found, transits.max(), reach)
        times = np.array([each.onset for each in found])
    else:
        times = listed[(listed >= 0) & (listed < sound.shape[1] / rate)]
        chosen = detection.at_times(found, times, transits.max(), band)
    return [
        (
            time,
            first_arrivals(sound, rate, each, noise, transits, band or (0, rate / 2), pulse)
            if each
            else Arrivals.unheard(len(sound)),
        )
        for time, each in zip(times, chosen, strict=True)
        if own[0] <= time < own[1]
    ]


@stage(kind="delays", pattern=Map("sample", split=_split, inputs=("recording",), into="pulse"))
def pulse_delays(
    recording: Recording,
    array: Array,
    search: xr.Dataset,
    pulse: OptionalPulse = None,
    *,
    sound_speed: SoundSpeed,
    region: Bound,
    transit: Transit,
    band: Band = None,
) -> xr.Dataset:
    """Detect the pulses, or take those that are listed, and time their first arrival on every channel."""
    check_timing(recording, None, band, None)
    rate, receivers, waveform = rate_of(recording), points_of(array), None
    if pulse is not None:
        waveform = np.pad(waveform_of(pulse), 16)
        waveform = resample(waveform, round(len(waveform) * rate / rate_of(pulse)))
        band = band or waveform_band(waveform, rate)
    transits = norm(receivers[:, None] - receivers) / sound_speed
    reach = norm(np.abs(np.array(region) - receivers.mean(axis=0)[:, None]).max(axis=1)) / sound_speed
    (hop, margin), firsts = _block_shape(recording, transit), segment_bounds(recording)[0]
    times, found = [sample_times(recording, np.zeros(0))], []
    for start, stop in _split(recording, (), transit=transit):
        if stop - start < detection.FEWEST_SAMPLES:
            continue
        sound = np.nan_to_num(recording["pressure"].variable[start:stop].values.T, posinf=0, neginf=0)
        own = (
            0 if start in firsts else margin / rate,
            np.inf if stop - start < hop + 2 * margin else (hop + margin) / rate,
        )
        opens = sample_times(recording, start)
        listed = (search["listed"].values - opens) / SECOND if "listed" in search else None
        block = _block_arrivals(
            np.ascontiguousarray(sound), rate, own, listed, transits, reach, band, waveform
        )
        offsets = np.array([round(time * 1e9) for time, _ in block], "timedelta64[ns]")
        times.append(opens + offsets)
        found += [(arrivals, offset / SECOND) for (_, arrivals), offset in zip(block, offsets, strict=True)]

    def by_channel(rows: list[Floats], meaning: str, units: str) -> xr.Variable:
        return labelled(("pulse", "channel"), np.reshape(rows, (len(found), len(receivers))), meaning, units)

    return xr.Dataset(
        {
            "time": labelled("pulse", np.concatenate(times), "when the pulse was detected or listed"),
            "delay": by_channel(
                [each.times - time for each, time in found], "first arrival, after that time", "s"
            ),
            "delay_uncertainty": by_channel(
                [each.errors for each, _ in found], "uncertainty of the delay", "s"
            ),
            "amplitude": by_channel(
                [each.amplitudes for each, _ in found],
                "amplitude of the first arrival, over the model's",
                "1",
            ),
            "frequency": labelled(
                "pulse", np.array([each.frequency for each, _ in found], float), "centre frequency", "Hz"
            ),
            "level": labelled(
                "pulse",
                np.array([10 * np.log10(max(each.power, 1)) for each, _ in found], float),
                "peak power over the noise",
                "dB",
            ),
        },
        {"channel": recording["channel"].variable},
    )
