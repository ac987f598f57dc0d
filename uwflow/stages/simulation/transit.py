"""Simulated ships: a passage's sound, or only its tones' levels."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.errors import InputError
from uwflow.graph.stages.decorator import Kind, Units, stage
from uwflow.kinds.clock import make_recording
from uwflow.kinds.labelled import labelled, seconds
from uwflow.kinds.modes import modes_by_frequency
from uwflow.ocean.field import pressure_field
from uwflow.ocean.modes import Modes
from uwflow.ranging.geometry import Plane
from uwflow.simulation import transit
from uwflow.stages.parameters import Finite, PositiveFinite
from uwflow.stages.ranging.datasets import BY_TONE, after, tones_dataset
from uwflow.stages.ranging.parameters import Bounds, Receiver, Speed

SourceDepth = Annotated[PositiveFinite, Field(description="Depth of the source"), Units("m")]
ReceiverDepth = Annotated[PositiveFinite, Field(description="Depth of the hydrophone"), Units("m")]
ShipSpeed = Annotated[PositiveFinite, Field(le=40, description="The ship's speed"), Units("m s-1")]
Snr = Annotated[
    Finite, Field(ge=-100, le=200, description="Signal-to-noise ratio: the mean λ of each tone"), Units("dB")
]
Seed = Annotated[int, Field(ge=0, description="Seed of the noise")]

EPOCH = np.datetime64("2024-06-01T12:00", "ns")
# Between fixes of the ship, and between rows of the truth, in seconds. AIS reports about this often.
FIX_INTERVAL = 10.0
MOST_SAMPLES = 50_000_000
# A simulated passage's noise has this standard deviation, of a full scale of one.
NOISE_LEVEL = 0.01


def _solved(modes: xr.Dataset, source_depth: float, receiver_depth: float) -> list[Modes]:
    solved = modes_by_frequency(modes)
    if max(source_depth, receiver_depth) > solved[0].water_depth:
        raise InputError(
            f"Set source_depth and receiver_depth within the water, {solved[0].water_depth:g} m deep."
        )
    return solved


@stage(outputs={"ship": "ship", "truth": "passage"}, rehearse=True)
def transit_course(
    *,
    receiver: Receiver,
    origin: Annotated[
        tuple[Finite, Finite],
        Field(description="The ship's first position, [east, north] of the receiver"),
        Units("m"),
    ],
    speed: ShipSpeed,
    heading: Annotated[
        Finite, Field(description="The ship's first course, clockwise from north"), Units("degree")
    ],
    duration: Annotated[Finite, Field(ge=60, le=86400, description="Length of the passage"), Units("s")],
    turn: Annotated[Finite, Field(description="Rate of turn to starboard"), Units("degree min-1")] = 0.0,
    velocity: Annotated[
        tuple[Speed, Speed], Field(description="The receiver's [east, north]"), Units("m s-1")
    ] = (
        0.0,
        0.0,
    ),
) -> dict[str, xr.Dataset]:
    """A ship's fixes on a straight or a turning course, and the true range and position of the receiver."""
    elapsed = np.linspace(0, duration, round(duration / FIX_INTERVAL) + 1)
    track = transit.course(elapsed, origin, speed, heading, turn / 60)
    time = {"time": labelled("time", after(EPOCH, elapsed), "time")}

    def placed(dims: tuple[str, ...], points: np.ndarray) -> dict[str, xr.Variable]:
        latitude, longitude = Plane(*receiver).degrees(points)
        return {
            "latitude": labelled(dims, latitude, "latitude", "degrees_north"),
            "longitude": labelled(dims, longitude, "longitude", "degrees_east"),
        }

    ranges = labelled("time", np.hypot(*(track - np.outer(elapsed, velocity)).T), "true range", "m")
    return {
        "ship": xr.Dataset(placed(("time",), track), time),
        "truth": xr.Dataset({"range": ranges, **placed((), np.zeros(2))}, time),
    }


def _require_room(truth: xr.Dataset, sample_rate: float) -> None:
    times = truth["time"].values
    if seconds(times, times[0])[-1] * sample_rate > MOST_SAMPLES:
        raise InputError(
            f"The passage passes the limit of {MOST_SAMPLES:,} samples. Lower duration or sample_rate."
        )


@stage(kind="recording", rehearse=_require_room)
def transit_sound(
    modes: Annotated[xr.Dataset, Kind("modes")],
    truth: xr.Dataset,
    *,
    source_depth: SourceDepth,
    receiver_depth: ReceiverDepth,
    snr: Snr,
    sample_rate: Annotated[PositiveFinite, Field(description="Sample rate"), Units("Hz")] = 500.0,
    block: Annotated[
        PositiveFinite, Field(description="The block for which the SNR holds"), Units("s")
    ] = 4.0,
    seed: Seed = 0,
) -> xr.Dataset:
    """What one hydrophone records of the passage: a tone at each of the modes' frequencies, and noise."""
    solved, times = _solved(modes, source_depth, receiver_depth), truth["time"].values
    elapsed, highest = seconds(times, times[0]), max(tone_modes.frequency for tone_modes in solved)
    if sample_rate <= 2.05 * highest:
        raise InputError(f"A tone at {highest:g} Hz needs a sample_rate above {2.05 * highest:g} Hz.")
    _require_room(truth, sample_rate)
    depths, generator = (source_depth, receiver_depth), np.random.default_rng(seed)
    sound = transit.passage_sound(
        solved, depths, elapsed, truth["range"].values, sample_rate, snr, block, generator
    )
    return make_recording(NOISE_LEVEL * sound[:, None], sample_rate, times[0])


@stage(rehearse=True)
def spread_tones(
    *,
    band: Annotated[Bounds, Field(description="The lowest and the highest tone"), Units("Hz")],
    count: Annotated[int, Field(ge=1, le=64, description="Number of tones")],
) -> xr.Dataset:
    """Evenly spaced frequencies."""
    return xr.Dataset(
        coords={"frequency": labelled("frequency", np.linspace(*band, count), "frequency", "Hz")}
    )


@stage(outputs={"field": None, "truth": "passage"})
def radial_run(
    modes: Annotated[xr.Dataset, Kind("modes")],
    *,
    ranges: Annotated[Bounds, Field(description="The first and the last range"), Units("m")],
    source_depth: SourceDepth,
    receiver_depth: ReceiverDepth,
    spacing: Annotated[Finite, Field(ge=0.1, description="Range between frames"), Units("m")] = 10.0,
    speed: ShipSpeed = 2.5,
) -> dict[str, xr.Dataset]:
    """The field of each tone, frame by frame, as a ship heads straight away, and its true range."""
    along = np.arange(ranges[0], ranges[1] + spacing / 2, spacing)
    solved = _solved(modes, source_depth, receiver_depth)
    field = [pressure_field(tone_modes, source_depth, along, receiver_depth)[0] for tone_modes in solved]
    time = {"time": labelled("time", after(EPOCH, (along - along[0]) / speed), "time")}
    pressure = labelled(BY_TONE, field, "pressure relative to that at 1 m", "1")
    truth = {
        "range": labelled("time", along, "true range", "m"),
        "travel": labelled("time", along - along[0], "distance covered", "m"),
    }
    return {
        "field": xr.Dataset({"pressure": pressure}, {"frequency": modes.variables["frequency"], **time}),
        "truth": xr.Dataset(truth, time),
    }


@stage(kind="tones")
def noisy_tones(field: xr.Dataset, *, snr: Snr, seed: Seed = 0) -> xr.Dataset:
    """The levels that a spectrogram would give of that field, in the paper's model of the noise."""
    times, hertz = field["time"].values, field["frequency"].values
    levels = transit.noisy_levels(field["pressure"].values, snr, np.random.default_rng(seed))
    return tones_dataset(times, times[0], hertz, np.repeat(hertz[:, None], len(times), axis=1), levels, "1")
