"""A simulated tow: where its sources are, and what an array hears of them."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.dsp.stft import USUAL_BLOCK
from uwflow.errors import InputError
from uwflow.graph.stages.decorator import Kind, Map, Units, stage
from uwflow.kinds.clock import make_recording
from uwflow.kinds.labelled import seconds
from uwflow.kinds.modes import modes_by_frequency
from uwflow.kinds.seabed import about_propagation, range_dependent
from uwflow.matched_field.aperture import toward
from uwflow.ocean.modes import Modes
from uwflow.ocean.waveguide import ArrayField, Waveguide
from uwflow.simulation.tow import Passage, received_sound, tone_amplitude
from uwflow.stages.matched_field.labels import AXES, hydrophones_of, variable

EPOCH = np.datetime64("2000-01-01", "ns")
# The default sample rate is this many times the highest tone, rounded up to a hundred hertz.
OVERSAMPLING = 2.4

Each = float | Annotated[list[float], Field(min_length=1)]


@stage
def straight_tow(
    *,
    range: Annotated[
        Each,
        Field(description="Range at the start. Here and below, a list gives several sources"),
        Units("m"),
    ],
    depth: Annotated[Each, Field(description="Depth of the source"), Units("m")],
    speed: Annotated[
        Each,
        Field(description="Speed of the source. With no course, a negative speed closes"),
        Units("m s-1"),
    ] = 0.0,
    azimuth: Annotated[
        Each, Field(description="Azimuth at the start, clockwise from north"), Units("degree")
    ] = 0.0,
    course: Annotated[
        Each | None,
        Field(description="Course of the source. By default straight away from the origin"),
        Units("degree"),
    ] = None,
    level: Annotated[Each, Field(description="Added to the simulator's snr"), Units("dB")] = 0.0,
    start: Annotated[Each, Field(description="When the source starts to sound"), Units("s")] = 0.0,
    stop: Annotated[Each | None, Field(description="When it falls silent"), Units("s")] = None,
    duration: Annotated[int, Field(ge=1, le=10**7, description="Length of the scene"), Units("s")] = 600,
) -> xr.Dataset:
    """The truth of a scene, second by second: sources on straight courses. `level` is NaN in a silence."""
    given = range, depth, speed, azimuth, azimuth if course is None else course, level, start
    lists = [np.atleast_1d(values).astype(float) for values in (*given, duration if stop is None else stop)]
    if len({len(values) for values in lists} - {1}) > 1:
        raise InputError(
            "The lists that describe a tow must have one entry for each source, but their lengths differ."
        )
    ranges, depths, speeds, azimuths, courses, levels, starts, stops = np.broadcast_arrays(*lists)
    if min(ranges.min(), depths.min()) <= 0:
        raise InputError("A source's range and depth must be above zero.")
    elapsed = np.arange(duration)[:, None]
    velocity = speeds * toward(courses)
    position = ranges * toward(azimuths) + velocity * elapsed
    columns: dict[str, Any] = {
        "range": (np.abs(position), AXES["range"]),
        "depth": (depths, AXES["depth"]),
        "azimuth": (np.degrees(np.arctan2(position.real, position.imag)).round(10) % 360, AXES["azimuth"]),
        "east_speed": (velocity.real, {"long_name": "eastward speed", "units": "m s-1"}),
        "north_speed": (velocity.imag, {"long_name": "northward speed", "units": "m s-1"}),
        "level": (
            np.where((starts <= elapsed) & (elapsed < stops), levels, np.nan),
            {"long_name": "level", "units": "dB"},
        ),
    }
    return xr.Dataset(
        {
            name: (("time", "source"), values + np.zeros(position.shape), about)
            for name, (values, about) in columns.items()
        },
        coords={
            "time": ("time", EPOCH + elapsed[:, 0] * np.timedelta64(1, "s"), {"long_name": "time"}),
            "source": ("source", np.arange(len(ranges)), {"long_name": "source"}),
        },
    )


@stage(kind="recording", pattern=Map("time", size=60, inputs=("truth",), into="sample"))
def simulate_tow(
    truth: xr.Dataset,
    modes: Annotated[xr.Dataset, Kind("modes")],
    array: Annotated[xr.Dataset, Kind("array")],
    environment: Annotated[xr.Dataset | None, Kind("environment")] = None,
    seabed: Annotated[xr.Dataset | None, Kind("seabed")] = None,
    *,
    snr: Annotated[
        float,
        Field(
            description="Signal-to-noise ratio of a tone at a hydrophone, in one bin of an untapered block"
        ),
        Units("dB"),
    ] = 10.0,
    block: Annotated[
        float, Field(gt=0, description="The block that snr refers to"), Units("s")
    ] = USUAL_BLOCK,
    sample_rate: Annotated[
        Annotated[int, Field(gt=0, le=200_000)] | None,
        Field(description="Sample rate. By default, enough for the tones"),
        Units("Hz"),
    ] = None,
    seed: Annotated[int, Field(ge=0, description="Seed of the noise and of the tones' phases")] = 0,
) -> xr.Dataset:
    """The sound of the sources in `truth`, at the modes' frequencies, in white noise of variance 1.

    It is the sum of `modes`, unless `environment` and `seabed` call for a model that changes with range.
    """
    tones: Sequence[Modes | ArrayField] = modes_by_frequency(modes)
    hydrophones = hydrophones_of(array)
    if waveguide := range_dependent(environment, seabed):
        _refuse_a_grounding(truth, waveguide)
        tones = [ArrayField(waveguide, tone.frequency, hydrophones) for tone in tones]
    highest = max(tone.frequency for tone in tones)
    rate = sample_rate or 100 * int(np.ceil(OVERSAMPLING * highest / 100))
    if highest >= rate / 2:
        raise InputError(f"A tone at {highest:g} Hz needs a sample_rate above {2 * highest:g} Hz.")
    times = truth["time"].values
    if times.dtype.kind != "M" or np.any(np.diff(elapsed := seconds(times, EPOCH)) != 1):
        raise InputError("The truth of a tow needs a date and a row for every second, as straight_tow gives.")

    sound = np.empty((len(times), rate, len(hydrophones.depth)), np.float32)
    for second, samples in zip(elapsed, sound, strict=True):
        np.random.default_rng([seed, 0, int(second) % 2**63]).standard_normal(out=samples, dtype=np.float32)
    names = "range", "azimuth", "east_speed", "north_speed", "depth", "level"
    rows = np.array([variable(truth, name, "source", "time").values for name in names])
    for source, (ranges, azimuths, east, north, depths, levels) in enumerate(rows.swapaxes(0, 1)):
        amplitude = np.nan_to_num(tone_amplitude(snr + levels, block * rate))
        if amplitude.any():
            passage = Passage(elapsed, ranges * toward(azimuths), east + 1j * north, depths, amplitude)
            phases = np.random.default_rng([seed, 1, source]).uniform(0, 2 * np.pi, len(tones))
            sound += received_sound(tones, phases, hydrophones, passage, rate)
    channels = np.sort(array["channel"].values)
    recording = make_recording(sound.reshape(-1, len(channels)), rate, times[0], channels=channels)
    return recording.assign_attrs(about_propagation(waveguide)) if waveguide else recording


def _refuse_a_grounding(truth: xr.Dataset, waveguide: Waveguide) -> None:
    names = "range", "azimuth", "depth", "level"
    ranges, azimuths, depths, levels = (variable(truth, name, "time", "source").values for name in names)
    water = waveguide.water_depth(ranges, azimuths)
    if (aground := (depths > water) & np.isfinite(levels)).any():
        raise InputError(
            f"A source {depths[aground][0]:g} m deep runs into the seabed {ranges[aground][0]:,.0f} m from "
            "the array. Make it shallower, or stop it sooner."
        )
