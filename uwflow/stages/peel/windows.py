"""Between the pulses that the first rung finds and the windows that the others fit, periodic or not."""

import numpy as np
import xarray as xr

from uwflow.arrays import Floats
from uwflow.dsp.pulse_train import pulse_band
from uwflow.errors import InputError
from uwflow.graph.stages.decorator import stage
from uwflow.kinds.clock import rate_of
from uwflow.peel.direct.fixes import USABLE
from uwflow.peel.geometry.planes import norm
from uwflow.peel.ladder.judgement import NOT_HEARD, NOT_LOCATED
from uwflow.peel.verdicts import TRUSTED
from uwflow.stages.peel import pings
from uwflow.stages.peel.checks import check_timing
from uwflow.stages.peel.datasets import points_of, responses_of
from uwflow.stages.peel.parameters import (
    Array,
    Band,
    Compressed,
    FirstEmission,
    Period,
    Recording,
    Region,
    SoundSpeed,
    Trajectory,
)

# A window with no period lasts while sound crosses the scene so many times, unless the next pulse comes.
CROSSINGS = 8
# It also spans at least so many cycles, and this share of it comes before the first arrival.
FEWEST_CYCLES, LEAD = 64, 1 / 8


def _best_pulses(pulses: xr.Dataset) -> xr.Dataset:
    """Those that have a place or a bearing, or else all."""
    is_placed = np.isin(pulses["verdict"], USABLE)
    return pulses.isel(ping=is_placed if is_placed.any() else np.isfinite(pulses["frequency"].values))


def _keeps_time(train: xr.Dataset, arrivals: Floats) -> bool:
    """Whether half of the pulses, or of the periods, have a first arrival where the train expects one."""
    period, lead = float(train["period"]), float(train["lead"])
    numbers, offsets = np.divmod(arrivals - float(train["opens"]), period)
    on_time = np.unique(numbers[offsets < lead + period / 4])
    return bool(len(arrivals) < 3 or len(on_time) >= min(len(arrivals), np.ptp(numbers) + 1) / 2)


@stage
def ping_train(
    recording: Recording,
    array: Array,
    pulses: Trajectory,
    *,
    sound_speed: SoundSpeed,
    region: Region,
    period: Period = None,
    band: Band = None,
    first_emission: FirstEmission = None,
) -> xr.Dataset:
    """`pulse_train` if the pulses keep a period. Otherwise the period is NaN, and a window opens at each."""
    check_timing(recording, period, band, first_emission)
    best = _best_pulses(pulses)
    if band is None and best.sizes["ping"]:
        band, frequency = (
            pulse_band(pings.longest_stretch(recording)[0], rate_of(recording)),
            float(best["frequency"].median()),
        )
        # The burstiest band may be that of other sounds, such as snapping shrimp.
        if band is None or not band[0] < frequency < band[1]:
            band = frequency / 2, min(1.5 * frequency, rate_of(recording) / 2)
    try:
        train = pings.pulse_train(recording, period=period, band=band, first_emission=first_emission)
    except InputError:
        if not best.sizes["ping"]:
            raise
    else:
        if first_emission is not None or _keeps_time(train, best["arrived"].values):
            return train
    size = norm(np.ptp(np.vstack([points_of(array), np.transpose(region)]), axis=0))
    gap = np.quantile(np.diff(best["arrived"].values), 0.1) if best.sizes["ping"] > 1 else np.inf
    length = max(min(CROSSINGS * size / sound_speed, gap), FEWEST_CYCLES / float(best["frequency"].median()))
    return pings.train_dataset(
        np.nan, band, np.sort(pulses["arrived"].values) - LEAD * length, LEAD * length, length, False
    )


@stage(kind="pings")
def cut_pulses(recording: Recording, train: xr.Dataset) -> xr.Dataset:
    """`cut_pings` for a train that may have no period. Each window then ends where the next one opens."""
    if np.isfinite(train["period"]):
        return pings.cut_pings(recording, train)
    rate, (firsts, stops, times) = rate_of(recording), pings.segments(recording)
    opens, length = train["opens"].values, int(float(train["window"]) * rate_of(recording))
    segment = np.maximum(np.searchsorted(times, opens + float(train["lead"]), "right") - 1, 0)
    offsets = np.rint((opens - times[segment]) * rate).astype(int)
    spans = np.minimum(np.diff(opens, append=np.inf) * rate, length).astype(int)
    frames = np.zeros((len(opens), recording.sizes["channel"], length), np.float32)
    for frame, first, stop, offset, span in zip(
        frames, firsts[segment], stops[segment], offsets, spans, strict=True
    ):
        if len(
            sound := pings.samples(
                recording, first + max(offset, 0), min(first + max(offset + span, 0), stop)
            )
        ):
            frame[:, max(-offset, 0) :][:, : len(sound)] = (sound - sound.mean(axis=0)).T
    return pings.pings_dataset(
        recording, train, frames, times[segment] + offsets / rate, np.arange(len(opens))
    )


@stage(kind="trajectory")
def direct_paths(pulses: Trajectory, responses: Compressed, array: Array) -> xr.Dataset:
    """The first rung's fix in each window. Emission times are those of the pulse's middle, as on all rungs."""
    heard, speed = responses_of(responses), float(responses["sound_speed"])
    windows, into = heard.place(pulses["arrived"].values * speed)
    inside = np.flatnonzero((into >= 0) & (into < heard.traces.shape[-1] * heard.step))
    # Of several pulses in one window, the loudest is the ping.
    inside = inside[np.argsort(-pulses["snr"].values[inside], kind="stable")]
    numbers, chosen = np.unique(responses["ping"].values[windows[inside]], return_index=True)
    track = pulses.isel(ping=inside[chosen]).assign_coords(ping=numbers)
    track = track.reindex(ping=responses["ping"], fill_value={"lost": True, "verdict": ""}).assign_coords(
        ping=responses["ping"].variable
    )
    verdicts = np.where(
        track["verdict"] == "", np.where(heard.is_heard, NOT_LOCATED, NOT_HEARD), track["verdict"]
    )
    emitted = track["emitted"].values
    if len(trusted := np.flatnonzero(verdicts == TRUSTED)):
        departures = heard.departures(trusted, norm(points_of(track)[trusted, None] - points_of(array)))
        emitted = emitted + np.median(departures / speed - emitted[trusted])
    return track.assign(
        verdict=track["verdict"].copy(data=verdicts.astype(object)),
        emitted=track["emitted"].copy(data=emitted),
    )
