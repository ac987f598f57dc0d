"""Read a recorder's files, one or ten thousand, as one lazy recording."""

import os
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from xarray.core.indexing import LazilyIndexedArray

from uwflow.errors import InputError, warn
from uwflow.formats.dates import ClockOffset, TimeFormat, Timezone, Year, parse_start_time
from uwflow.formats.files import base_name, read_bytes, shown, shown_together
from uwflow.formats.sound import sio
from uwflow.formats.sound.arrays import InArray
from uwflow.formats.sound.calibration import Decibels, Rows, read_calibration
from uwflow.formats.sound.channel_groups import ChannelGroup, Layout, group_by_name, group_by_time
from uwflow.formats.sound.file_times import StartTime
from uwflow.formats.sound.headers import begins_as_sound, read_headers
from uwflow.formats.sound.lazy_pressure import LazyPressure, Stretch
from uwflow.formats.sound.refused import why_refused
from uwflow.formats.sound.sound_file import MAX_SAMPLE_RATE, SoundFile
from uwflow.formats.sound.start_times import Starts, find_starts
from uwflow.formats.sound.timeline import Placement, lay_out
from uwflow.graph.stages.kind_spec import Source, Span
from uwflow.graph.stages.variables import Variables
from uwflow.kinds.clock import duration, make_recording

# `uwflow show` lists them all, but a run's warnings should fit on a screen.
MAX_WARNINGS = 20


def is_sound(file: str) -> bool:
    """Whether a file begins as a format of sound does, even one that is refused by name."""
    head = read_bytes(file, sio.HEADER_BYTES)
    return begins_as_sound(head) or why_refused(file, head) is not None


def read_recording(
    files: list[str],
    *,
    start_time: Annotated[str | datetime | None, Field(description="When the first file starts")] = None,
    time_format: TimeFormat = None,
    timezone: Timezone = None,
    year: Year = None,
    clock_offset: ClockOffset = 0.0,
    channels: Annotated[list[int] | int | None, Field(description="The channels to keep, from 0")] = None,
    sample_rate: Annotated[
        float | None, Field(gt=0, le=MAX_SAMPLE_RATE, description="Hz. Needed for SIO; overrides a header")
    ] = None,
    sensitivity: Annotated[
        Decibels | list[Decibels] | None, Field(description="dB re 1 V/µPa, for all channels or for each")
    ] = None,
    sensitivity_file: Annotated[
        str | None, Field(description="A table of frequency, sensitivity and, if they differ, channel")
    ] = None,
    sensitivity_table: Annotated[
        Rows | None,
        Field(description="Rows of a frequency and its sensitivity, for all channels or for each"),
    ] = None,
    gain: Annotated[Decibels | list[Decibels], Field(description="dB, for all channels or for each")] = 0.0,
    full_scale: Annotated[float, Field(gt=0, description="Volts at the converter's full scale")] = 1.0,
    layout: Annotated[Layout | None, Field(description="How files lie, whatever their names say")] = None,
    gap_tolerance: Annotated[
        float | None, Field(ge=0, description="Seconds by which a name's time may be off with no gap")
    ] = None,
    unreadable: Annotated[
        Literal["stop", "gap"], Field(description="What a file whose content is damaged does")
    ] = "stop",
    variables: Variables = None,
) -> Source:
    """Sound files as a recording. Only their headers are read, and a few samples where they overlap."""
    notes: list[str] = []
    sounds, damaged = read_headers(_each_once(files, notes.append), unreadable == "gap", variables)
    rate = _common_rate(sounds, sample_rate)
    found = find_starts(sounds, start_time is not None, time_format, timezone, year, notes.append)
    groups = _channel_groups(found, layout, notes.append, unreadable == "gap")
    if groups[0].time is None and len(groups) > 1 and len(sounds) < len(files) and damaged:
        notes.append("The files' names hold no times, so those left out shift the times of those after them.")
    _check_groups(groups, rate, notes.append)
    laid_out: list[str] = []
    placed = lay_out(groups, rate, gap_tolerance, laid_out.append)
    stretches = _stretches(placed)

    columns = [(at, column) for at, sound in enumerate(groups[0].sounds) for column in range(sound.channels)]
    kept = _kept_channels(channels, len(columns), groups[0].name)
    calibration = read_calibration(
        sensitivity, sensitivity_file, sensitivity_table, gain, full_scale, kept, len(columns)
    )
    if isinstance(own := sounds[0].decoder, InArray) and "pa" in own.units.lower() and not calibration.text:
        notes.append(
            f"{groups[0].name} is in {own.units}, but was read as uncalibrated. Set sensitivity: -120 for "
            "pascals, and for micropascals also gain: 120."
        )
    sources = [columns[channel] for channel in kept]
    pressure = LazyPressure(stretches, sources, calibration.factors, unreadable == "gap")

    firsts = [
        stretch.start for stretch, placement in zip(stretches, placed, strict=True) if not placement.follows
    ]
    starts = np.array([placement.named for placement in placed if not placement.follows], "timedelta64[ns]")
    starts += duration([placement.skipped for placement in placed if not placement.follows], rate)
    named = groups[0].time or found.times[found.sounds.index(groups[0].sounds[0])]
    origin = _origin(start_time, timezone, named, starts[0]) + np.timedelta64(round(clock_offset * 1e9), "ns")
    recording = make_recording(LazilyIndexedArray(pressure), rate, origin + starts, firsts, channels=kept)
    recording = calibration.label(recording)
    overlaps = [
        {"file": placement.group.name, "seconds": -placement.step / rate}
        for placement in placed
        if placement.step < 0
    ]
    # Not attributes: those enter every piece's key, and these change when a file is added.
    recording.encoding["deployment"] = {"files": len(sounds), "overlaps": overlaps, "damaged": damaged}
    recording.encoding["source"] = shown_together([sound.file for sound in sounds])
    _warn_of(
        [f"{entry['file']} {entry['fault']}." for entry in damaged], notes, list(dict.fromkeys(laid_out))
    )
    spans = tuple(
        Span(sound.file, stretch.start, stretch.stop, (sound.first + stretch.first, place))
        for stretch in stretches
        for place, sound in enumerate(stretch.sounds)
    )
    read = filter(None, [*(span.file for span in spans), *found.logs, sensitivity_file])
    return Source(recording, tuple(dict.fromkeys(read)), "sample", spans)


def _warn_of(*topics: list[str]) -> None:
    for messages in topics:
        for message in messages[:MAX_WARNINGS]:
            warn(message)
        if len(messages) > MAX_WARNINGS:
            warn(f"{len(messages) - MAX_WARNINGS:,} more files have such faults. `uwflow show` lists them.")


def _each_once(files: list[str], report: Callable[[str], None]) -> list[str]:
    once: dict[str, str] = {}
    # macOS leaves a "._" file of attributes beside each one on a memory card.
    for file in [name for name in files if not base_name(name).startswith("._")] or files:
        if (key := file if "://" in file else os.path.abspath(file)) in once:
            report(f"{shown(file)} is listed twice, and was read once.")
        once.setdefault(key, file)
    return list(once.values())


def _common_rate(sounds: Sequence[SoundFile], given: float | None) -> float:
    first = sounds[0]
    if other := next((sound for sound in sounds if sound.sample_rate != first.sample_rate), None):
        rates = [f"{sound.sample_rate:g} Hz" if sound.sample_rate else "none" for sound in (first, other)]
        raise InputError(
            f"The sample rate changes from {rates[0]} in {shown(first.file)} to {rates[1]} in "
            f"{shown(other.file)}. Give the files of each rate a catalog entry of their own."
        )
    rate = given or first.sample_rate
    if rate is None and isinstance(first.decoder, InArray):
        raise InputError(
            f"{shown(first.file)} has no sample rate. Set sample_rate in its catalog entry, or name the "
            "variable, as in `variables: {sample_rate: fs}`."
        )
    if rate is None:
        channels = f"{first.channels} channel{'s' * (first.channels > 1)}"
        spectra = " If it holds spectra or a covariance, give it the kind spectra." * (
            first.channels % 2 == 0
        )
        raise InputError(
            f"{shown(first.file)} is SIO, with {channels} of {first.frames:,} samples, and SIO holds no "
            f"sample rate. Set sample_rate in its catalog entry.{spectra}"
        )
    return rate


def _channel_groups(
    starts: Starts,
    layout: Layout | None,
    report: Callable[[str], None],
    skip_incomplete: bool,
) -> list[ChannelGroup]:
    sounds, times = starts.sounds, starts.times
    timed = [(sound, time) for sound, time in zip(sounds, times, strict=True) if time]
    if not timed or layout == "sequence" or starts.go_by_name:
        return group_by_name(sounds, layout, report)
    labels = {time.label for _, time in timed}
    is_unmarked = labels == {""} and not any(sound.first for sound in sounds)
    if layout == "channels" and (len(labels) == len(sounds) or is_unmarked):
        return [ChannelGroup(group_by_name(sounds, layout, report)[0].sounds, timed[0][1])]
    for sound, time in zip(sounds, times, strict=True):
        if time is None or time.has_year != timed[0][1].has_year:
            raise InputError(
                f"{shown(sound.file)} has no start time in its name like that of "
                f"{base_name(timed[0][0].file)}, so its place is unknown. Rename it, leave it out of the "
                "path, or set time_format."
            )
    return group_by_time(timed, report, skip_incomplete)


def _check_groups(groups: Sequence[ChannelGroup], rate: float, report: Callable[[str], None]) -> None:
    for group in groups:
        for sound, first in zip(group.sounds, groups[0].sounds, strict=True):
            if sound.channels != first.channels:
                raise InputError(
                    f"The number of channels changes from {first.channels} in {shown(first.file)} to "
                    f"{sound.channels} in {shown(sound.file)}. Give each set of files a catalog entry of its "
                    "own."
                )
        if (lost := max(sound.frames for sound in group.sounds) - group.frames) > rate:
            shortest = min(group.sounds, key=lambda sound: sound.frames)
            report(
                f"{shown(shortest.file)} ends {lost / rate:.6g} s before another channel, so all end with it."
            )


def _stretches(placed: Sequence[Placement]) -> list[Stretch]:
    stretches: list[Stretch] = []
    for placement in placed:
        start = stretches[-1].stop if stretches else 0
        stretches.append(
            Stretch(
                start,
                start + placement.group.frames - placement.skipped,
                placement.skipped,
                placement.group.sounds,
            )
        )
    return stretches


def _origin(
    start_time: str | datetime | None,
    timezone: str | float | None,
    named: StartTime | None,
    first: np.timedelta64,
) -> np.datetime64 | np.timedelta64:
    """What to add to the groups' times, of which the earliest is `first`."""
    if start_time is not None:
        return parse_start_time(start_time, timezone) - first
    if named is not None and named.has_year:
        return np.datetime64(named.nanoseconds, "ns") - first
    return -first


def _kept_channels(channels: list[int] | int | None, count: int, name: str) -> list[int]:
    kept = list(range(count)) if channels is None else [channels] if isinstance(channels, int) else channels
    if not kept or len(set(kept)) < len(kept) or not all(0 <= channel < count for channel in kept):
        raise InputError(
            f"channels is {kept}, but must list different channels of {name}, from 0 to {count - 1}."
        )
    return kept
