"""Walls from the impulse responses of one source: its checks, its peaks, and the room that explains them."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field, FiniteFloat

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, Units, stage
from uwflow.kinds.array import points_of
from uwflow.kinds.arrivals import conform_arrivals
from uwflow.kinds.clock import name_of, rate_of
from uwflow.kinds.labelled import labelled, source_of
from uwflow.peel.geometry.planes import Planes, norm
from uwflow.peel.rooms.direct import compare, first_arrivals
from uwflow.peel.rooms.peaks import Peaks, pick_peaks
from uwflow.peel.rooms.search import best_room
from uwflow.peel.rooms.traces import OVERSAMPLING, band_traces, is_live, onsets
from uwflow.peel.rooms.verdicts import supported_walls
from uwflow.peel.verdicts import TRUSTED
from uwflow.stages.parameters import MaybeRecording, Positive, Recording
from uwflow.stages.peel import datasets
from uwflow.stages.peel.checks import THIN, recorded_hydrophones
from uwflow.stages.peel.cotans import mapped_walls
from uwflow.stages.peel.parameters import Array, SoundSpeed, Walls

MaybeArrivals = Annotated[xr.Dataset | None, Kind("arrivals")]
Point = tuple[FiniteFloat, FiniteFloat, FiniteFloat]
# Three receivers fit an image source to any three peaks, so it takes a fourth to test one.
FEWEST_RECEIVERS = 4
# Samples are read up to the first, and kept up to the second on each side of the direct sound.
MOST_READ, MOST_KEPT = 2**21, 2**16
# The rows of the peaks' table: the field of `Peaks`, the variable, its description and its units.
COLUMNS = (
    ("channels", "row", "place of its channel in `channel`", "1"),
    ("lengths", "length", "length of the path", "m"),
    ("signs", "sign", "polarity, against the direct sound's", "1"),
    ("odds", "odds", "likelihood as an echo over density as clutter", "m"),
    ("weights", "weight", "weight, which falls as echoes crowd", "1"),
)


def _check_layout(receivers: Floats, subject: str) -> None:
    if len(receivers) < FEWEST_RECEIVERS:
        raise InputError(
            f"{subject} {len(receivers)} channel{'s' * (len(receivers) != 1)}, but walls from one source "
            f"need at least {FEWEST_RECEIVERS}."
        )
    spreads = np.linalg.svd(receivers - receivers.mean(axis=0), compute_uv=False)
    if spreads[1] <= THIN * spreads[0]:
        raise InputError(f"{subject} receivers on one line, about which any wall could turn. Add one off it.")


@stage
def responses_fit_array(
    array: Array,
    arrivals: MaybeArrivals = None,
    responses: MaybeRecording = None,
    *,
    source: Annotated[Point | None, Field(description="Position [x, y, z] of the source"), Units("m")] = None,
) -> None:
    """Refuse responses that come with arrivals, or without their source and a row for each channel."""
    if responses is None:
        return
    if arrivals is not None:
        raise InputError("Give only one of the inputs `arrivals` and `responses`.")
    if source is None:
        raise InputError(
            '`responses` needs the position of their source. Give it with -p "source=[x, y, z]".'
        )
    _check_layout(points_of(recorded_hydrophones(responses, array)), f"{source_of(array, 'The array')} has")


@stage(kind="arrivals")
def given_arrivals(arrivals: MaybeArrivals = None, responses: MaybeRecording = None) -> xr.Dataset:
    """The arrivals as they are. With no `source` they are needed, and responses are of no use."""
    if arrivals is None or responses is not None:
        raise InputError(
            "Give either the input `arrivals`, a table of echo delays, or the input `responses`, a recording "
            "of impulse responses, with the parameter `source`."
        )
    return arrivals


def _live_sound(responses: xr.Dataset) -> tuple[Floats, Floats]:
    """The sound by (channel, sample) around the direct arrivals, and the channels that hold an impulse."""
    sound = responses["pressure"].isel(sample=slice(MOST_READ)).values.T.astype(float)
    if not np.isfinite(sound).all():
        raise InputError(f"{name_of(responses)} has samples that are not numbers. Mend or cut them.")
    sound -= np.median(sound, axis=1, keepdims=True)
    live, channels = is_live(sound), responses["channel"].values
    if not live.any():
        raise InputError(
            f"{name_of(responses)} holds only silence or steady sound. `responses` must be impulse "
            "responses, so deconvolve a sweep or a noise first."
        )
    if not live.all():
        warn(
            f"Channels {channels[~live].tolist()} of {name_of(responses)} hold no impulse, and are left out."
        )
    middle = int(np.median(onsets(sound[live])))
    return sound[live, max(middle - MOST_KEPT, 0) : middle + MOST_KEPT], channels[live]


@stage
def response_peaks(
    responses: Recording,
    array: Array,
    arrivals: MaybeArrivals = None,
    *,
    source: Annotated[Point, Field(description="Position [x, y, z] of the source"), Units("m")],
    sound_speed: SoundSpeed,
    delay_error: Annotated[
        Positive | None,
        Field(description="Least error of a delay; by default that of the direct paths"),
        Units("s"),
    ] = None,
) -> xr.Dataset:
    """The peaks that follow the direct sound, in the whole band and in lower parts of it."""
    responses_fit_array(array, arrivals, responses, source=source)
    array, place = recorded_hydrophones(responses, array), np.array(source, float)
    sound, channels = _live_sound(responses)
    live = np.isin(responses["channel"].values, channels)
    receivers = points_of(array)[live]
    _check_layout(receivers, f"{name_of(responses)} has an impulse on")
    bands, interval = band_traces(sound), 1 / (OVERSAMPLING * rate_of(responses))
    directs = first_arrivals(bands[0])
    agreement = compare(directs * interval, sound_speed, place, receivers, bands[0].width * interval)
    kept = ~agreement.strays
    if not kept.all():
        warn(
            f"On channels {channels[~kept].tolist()} the first arrival does not fit the others', so they are "
            "left out. Check their positions, and that nothing blocks the direct sound."
        )
        _check_layout(receivers[kept], f"{name_of(responses)} has a direct sound that fits on")
    error, step = max(agreement.misfit, (delay_error or 0) * sound_speed), interval * sound_speed
    found = [pick_peaks(band[kept], directs[kept], step, place, receivers[kept], error) for band in bands]
    band_of_peak = np.repeat(np.arange(len(found)), [len(peaks.lengths) for peaks in found])
    return xr.Dataset(
        {
            name: labelled("peak", np.concatenate([getattr(peaks, field) for peaks in found]), *description)
            for field, name, *description in COLUMNS
        }
        | {
            "in_band": labelled("peak", band_of_peak, "its band; 0 is the widest"),
            "width": labelled("band", np.array([peaks.width for peaks in found]), "width of an arrival", "m"),
            "end": labelled(
                ("band", "channel"), np.array([peaks.ends for peaks in found]), "longest path", "m"
            ),
            "source": labelled("axis", place, "position of the source", "m"),
            "receiver": labelled(("channel", "axis"), receivers[kept], "position of the receiver", "m"),
            "error": labelled((), error, "least error of a path's length", "m"),
            "verdict": labelled((), np.array(agreement.verdict, object), "trusted, or why the layout is not"),
        },
        {"channel": labelled("channel", array["channel"].values[live][kept], "channel")},
    )


def _bands(peaks: xr.Dataset) -> list[Peaks]:
    return [
        Peaks(
            source=peaks["source"].values,
            receivers=peaks["receiver"].values,
            **{field: peaks[name].values[peaks["in_band"].values == band] for field, name, _, _ in COLUMNS},
            ends=peaks["end"].values[band],
            width=float(peaks["width"][band]),
            error=float(peaks["error"]),
        )
        for band in range(peaks.sizes["band"])
    ]


@stage(kind="arrivals")
def clearest_echoes(
    peaks: xr.Dataset,
    *,
    sound_speed: SoundSpeed,
    echoes: Annotated[int, Field(ge=1, description="Peaks to take from each channel")] = 8,
) -> xr.Dataset:
    """The direct sound and the clearest early peaks of the widest band, as a table for COTANS."""
    band = _bands(peaks)[0]
    ranked = np.argsort(-band.odds / band.lengths)
    rows = np.arange(len(band.receivers))
    chosen = np.concatenate([ranked[band.channels[ranked] == row][:echoes] for row in rows])
    lengths = np.append(np.maximum(norm(band.receivers - band.source), band.width), band.lengths[chosen])
    columns = {
        "ping": ("arrival", np.zeros(len(lengths), np.int64)),
        "channel": ("arrival", peaks["channel"].values[np.append(rows, band.channels[chosen])]),
        "delay": ("arrival", lengths / sound_speed),
    }
    places = datasets.position_variables("arrival", np.tile(band.source, (len(lengths), 1)))
    return conform_arrivals(xr.Dataset(columns | places))


@stage(kind="boundaries")
def room_walls(peaks: xr.Dataset, *, walls: Walls = "auto") -> xr.Dataset:
    """The most probable walls, given their single and multiple bounces. A count keeps the surest so many."""
    bands, layout = [band for band in _bands(peaks) if len(band.lengths)], peaks["verdict"].item()
    found = (supported_walls(*best_room(bands)) if bands else [])[: None if walls == "auto" else walls]
    if layout != TRUSTED and not found:
        warn(layout)
    planes = sum((wall.plane for wall in found), Planes.surface(None))
    errors = np.array([[wall.angle_error, wall.angle_error, wall.distance_error] for wall in found])
    supports = np.array([wall.support for wall in found])
    verdicts = [wall.verdict if layout == TRUSTED else layout for wall in found]
    return mapped_walls(planes, errors.reshape(-1, 3), supports, verdicts, walls)
