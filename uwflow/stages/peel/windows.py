"""Between the pulses that the first rung finds and the windows that the others fit, periodic or not."""

import numpy as np
import xarray as xr

from uwflow.dsp.pulse_train import pulse_band
from uwflow.errors import InputError
from uwflow.graph.stages.decorator import stage
from uwflow.kinds.array import points_of
from uwflow.kinds.clock import rate_of
from uwflow.peel.direct.verdicts import USABLE
from uwflow.peel.geometry.planes import norm
from uwflow.peel.ladder.judgement import NOT_HEARD, NOT_LOCATED
from uwflow.peel.verdicts import TRUSTED
from uwflow.stages.parameters import Recording
from uwflow.stages.peel import pings
from uwflow.stages.peel.checks import check_timing
from uwflow.stages.peel.datasets import responses_of
from uwflow.stages.peel.parameters import (
    Array,
    Band,
    Compressed,
    FirstEmission,
    Period,
    Region,
    SoundSpeed,
    Trajectory,
)
from uwflow.stages.peel.verdicts import verdict_variable

# A window with no period lasts while sound crosses the scene so many times, unless the next pulse comes.
CROSSINGS = 8
# It spans between so many cycles in any case, and this share of it comes before the first arrival.
CYCLES, LEAD = (64, 2048), 1 / 8
# Pulses that are so many decibels fainter than the rest have no say in whether there is a period.
FAINTER = 10


def _band(recording: xr.Dataset, placed: xr.Dataset, heard: xr.Dataset) -> tuple[float, float] | None:
    """The band that comes in bursts, unless that is of other sounds than those placed, such as shrimp."""
    band, rate = pulse_band(pings.longest_stretch(recording)[0], rate_of(recording)), rate_of(recording)
    if not (pulses := placed if band or placed.sizes["ping"] else heard).sizes["ping"]:
        return band
    frequency = float(pulses["frequency"].median())
    return band if band and band[0] < frequency < band[1] else (frequency / 2, min(1.5 * frequency, rate / 2))


def _keeps_time(train: xr.Dataset, pulses: xr.Dataset) -> bool:
    """Whether the loud pulses come within a quarter period of when the train expects them, one to a period.

    Some may be echoes, so a third need not. The first four earn no such excuse, as they may suit by chance.
    """
    if not pulses.sizes["ping"]:
        return True
    arrivals = pulses["arrived"].values[pulses["snr"] > pulses["snr"].quantile(0.75) - FAINTER]
    periods = (arrivals - float(train["opens"] + train["lead"])) / float(train["period"])
    on_time = np.unique(np.rint(periods)[np.abs(periods - np.rint(periods)) < 1 / 4])
    return len(arrivals) - len(on_time) <= max(len(arrivals) - 4, 0) / 3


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
    heard = pulses.isel(ping=np.isfinite(pulses["frequency"].values))
    placed = pulses.isel(ping=np.isin(pulses["verdict"], USABLE))
    best = placed if placed.sizes["ping"] else heard
    band, arrivals = band or _band(recording, placed, heard), best["arrived"].values
    try:
        train = pings.pulse_train(recording, period=period, band=band, first_emission=first_emission)
        if first_emission is not None or _keeps_time(train, best) or _keeps_time(train, heard):
            return train
    except InputError:
        if band is None or not len(arrivals):
            raise
    band = band or tuple(train["band"].values)
    size = norm(np.ptp(np.vstack([points_of(array), np.transpose(region)]), axis=0))
    gap = np.quantile(np.diff(arrivals), 0.1) if len(arrivals) > 1 else np.inf
    length = float(np.clip(min(CROSSINGS * size / sound_speed, gap), *np.divide(CYCLES, np.mean(band))))
    opens = np.sort(pulses["arrived"].values) - LEAD * length
    return pings.train_dataset(np.nan, band, opens, LEAD * length, length, synchronised=False)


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
    starts = firsts[segment] + offsets
    begins, ends = np.maximum(starts, firsts[segment]), np.minimum(starts + spans, stops[segment])
    for ping in np.flatnonzero(ends > begins):
        sound = pings.samples(recording, begins[ping], ends[ping])
        frames[ping, :, begins[ping] - starts[ping] : ends[ping] - starts[ping]] = (sound - sound.mean(0)).T
    opens = times[segment] + offsets / rate
    return pings.pings_dataset(recording, train, frames, opens, np.arange(len(opens)))


@stage(kind="trajectory")
def direct_paths(pulses: Trajectory, responses: Compressed, array: Array) -> xr.Dataset:
    """The first rung's fix in each window. Emissions are those of the pulse's middle, as on all rungs."""
    heard, speed = responses_of(responses), float(responses["sound_speed"])
    windows, into = heard.place(pulses["arrived"].values * speed)
    # Of several pulses in one window, the ping is the loudest that was placed.
    order = np.lexsort((-pulses["snr"].values, ~np.isin(pulses["verdict"], USABLE)))
    order = order[((into >= 0) & (into < heard.traces.shape[-1] * heard.step))[order]]
    numbers, chosen = np.unique(heard.numbers[windows[order]], return_index=True)
    track = pulses.drop_vars("time", errors="ignore").isel(ping=order[chosen]).assign_coords(ping=numbers)
    track = track.reindex(ping=responses["ping"], fill_value={"lost": True, "verdict": ""})
    missing = np.where(heard.is_heard, NOT_LOCATED, NOT_HEARD)
    verdicts = np.where(track["verdict"] == "", missing, track["verdict"])
    emitted = track["emitted"].values
    if len(trusted := np.flatnonzero(verdicts == TRUSTED)):
        departures = heard.departures(trusted, norm(points_of(track)[trusted, None] - points_of(array)))
        emitted = emitted + np.median(departures / speed - emitted[trusted])
    track = track.assign(
        verdict=verdict_variable("ping", verdicts), emitted=track["emitted"].copy(data=emitted)
    )
    return track.assign_coords(ping=responses["ping"].variable)
