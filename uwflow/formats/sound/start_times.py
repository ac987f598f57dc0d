"""When each file of a deployment starts: by the catalog's options, else by its recorder, else by its name."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from uwflow.errors import InputError
from uwflow.formats.dates import parse_zone
from uwflow.formats.files import shown_together
from uwflow.formats.sound.file_times import StartTime, time_in_name
from uwflow.formats.sound.name_digits import times_in_names
from uwflow.formats.sound.recorders.log_files import logs_beside
from uwflow.formats.sound.recorders.stamp import SECOND, Stamp
from uwflow.formats.sound.sound_file import SoundFile
from uwflow.formats.sound.stamped_times import MAX_ZONE_SHIFT, by_stamps_alone, claims_of, reconcile


class Starts(NamedTuple):
    """A deployment's sound and its times.

    Attributes:
        sounds: Each file, or each period of one that has gaps in it.
        times: When each starts, if that is known.
        logs: The other files that were read.
        go_by_name: Whether the times cannot order the files, so that only the first file's counts.
    """

    sounds: list[SoundFile]
    times: list[StartTime | None]
    logs: Sequence[str] = ()
    go_by_name: bool = False


def find_starts(
    sounds: list[SoundFile],
    has_start_time: bool,
    time_format: str | None,
    timezone: str | float | None,
    year: int | None,
    report: Callable[[str], None],
) -> Starts:
    """With `has_start_time`, only the differences between the times will be used."""
    zone = parse_zone(timezone)
    if has_start_time and len(sounds) == 1:
        return _in_periods(Starts(sounds, [StartTime(0, 1.0, "")]))
    if time_format is not None:
        return _in_periods(
            Starts(sounds, [time_in_name(sound.file, zone, time_format, year) for sound in sounds])
        )
    readings = times_in_names(sounds, zone, year, report)
    names = [reading if isinstance(reading, StartTime) else None for reading in readings]
    logs = logs_beside([sound.file for sound in sounds])
    stamps, unusable = [sound.stamp for sound in sounds], []
    for at, sound in enumerate(sounds):
        if log := logs.get(sound.file):
            stamp = _likeliest(log.readings, names[at])
            stamps[at] = stamp or stamps[at]
            unusable += [] if stamp else [log.file]
    if unusable:
        report(f"{shown_together(unusable)} gives no start time that can be read for sure, and was not used.")
    claims = claims_of(sounds, names, stamps, zone)
    times, go_by_name = names, False
    if claims and any(names):
        times = reconcile(claims, names, timezone is not None, has_start_time, report)
    elif claims:
        times, go_by_name = by_stamps_alone(claims, len(sounds))
    for reading, time in zip(readings, times, strict=True):
        if isinstance(reading, InputError) and (time is None or go_by_name):
            raise reading
    return _in_periods(Starts(sounds, times, [log.file for log in logs.values()], go_by_name))


def _likeliest(readings: list[Stamp], name: StartTime | None) -> Stamp | None:
    """The name settles the order of day and month."""
    if len(readings) > 1 and name:
        readings = [
            stamp for stamp in readings if abs(stamp.clock - name.nanoseconds) < MAX_ZONE_SHIFT + SECOND
        ]
    return readings[0] if len(readings) == 1 else None


def _in_periods(starts: Starts) -> Starts:
    """With each file that has gaps in it cut at them."""
    sounds, times = [], []
    for sound, time in zip(starts.sounds, starts.times, strict=True):
        if not (sound.stamp and sound.stamp.periods):
            sounds.append(sound)
            times.append(time)
            continue
        for first, stop, later in sound.stamp.periods:
            damage = sound.damage if stop == sound.frames else None
            sounds.append(replace(sound, first=first, frames=stop - first, damage=damage, stamp=None))
            times.append(
                time
                and time._replace(nanoseconds=time.nanoseconds + later, resolution=sound.stamp.resolution)
            )
    return starts._replace(sounds=sounds, times=times)
