"""The times in a deployment's names, read together so that stray digits are told from part of a time.

One name cannot show whether `_001` is a millisecond or a counter, `-0100` a zone or a counter, or `59123456`
hexadecimal seconds or a serial number. The other names, and the sample rate, often can.
"""

import re
import statistics
from collections.abc import Callable, Sequence
from datetime import tzinfo
from itertools import pairwise

from uwflow.errors import InputError
from uwflow.formats.files import base_name, shown
from uwflow.formats.sound.file_times import PAMGUARD, StartTime, is_offset, time_in_hexadecimal, time_in_name
from uwflow.formats.sound.recorders.stamp import SECOND
from uwflow.formats.sound.sound_file import SoundFile


def times_in_names(
    sounds: Sequence[SoundFile], zone: tzinfo, year: int | None, report: Callable[[str], None]
) -> list[StartTime | InputError | None]:
    """Each name's time, or why it cannot be read, which matters only if the recorder gave no time either."""
    times: list[StartTime | InputError | None] = []
    for sound in sounds:
        try:
            times.append(time_in_name(sound.file, zone, None, year))
        except InputError as error:
            times.append(error)
    tailed = [(at, time) for at, time in enumerate(times) if isinstance(time, StartTime) and time.tail]
    fractions = [(at, time) for at, time in tailed if time.tail[0] != "-"]
    dashed = [(at, time) for at, time in tailed if time.tail[0] == "-"]
    for family, judge in ((fractions, _are_fractions), (dashed, _are_offsets)):
        verdict = judge([(sounds[at], time) for at, time in family], report) if family else None
        for at, time in family:
            if verdict not in (None, time.tail_counts):
                times[at] = time_in_name(sounds[at].file, zone, None, year, tail_counts=verdict)
    if len(sounds) > 1 and not all(times):
        return _with_hexadecimal([sound.file for sound in sounds], times)
    return times


def _are_fractions(files: list[tuple[SoundFile, StartTime]], report: Callable[[str], None]) -> bool | None:
    """None leaves it to each name."""
    if all(time.label.startswith(PAMGUARD) for _, time in files):
        return None
    ordered = sorted(files, key=lambda pair: (pair[1].nanoseconds // SECOND, _number(pair[1])))
    numbers = [_number(time) for _, time in ordered]
    if len(set(numbers)) == 1:
        rate = files[0][0].sample_rate or 0
        return False if rate and numbers[0] in (rate, rate / 1000) and numbers[0] > 1 else None
    for (sound, time), (other, later) in pairwise(ordered):
        is_together = time.nanoseconds // SECOND == later.nanoseconds // SECOND and time.tail != later.tail
        apart = (_number(later) - _number(time)) / 10 ** len(time.tail.lstrip("._,"))
        if is_together and sound.frames > 2 * apart * (sound.sample_rate or 0) and _alike(sound, other):
            if time.tail_counts or later.tail_counts:
                report(
                    f'{shown(sound.file)} and {base_name(other.file)} differ only in "{time.tail}" and '
                    f'"{later.tail}", which were not taken for fractions of a second. If such files follow '
                    "one another, set layout: sequence in the catalog entry."
                )
            return False
    steps = [late - early for early, late in pairwise(numbers)]
    return statistics.median_low(steps) != 1


def _number(time: StartTime) -> int:
    return int(time.tail.lstrip("._,-"))


def _alike(sound: SoundFile, other: SoundFile) -> bool:
    """Whether their names differ in one number alone, so that they are not two recorders'."""
    ours, theirs = (re.split(r"(\d+)", base_name(file)) for file in (sound.file, other.file))
    return len(ours) == len(theirs) and sum(map(str.__ne__, ours, theirs)) == 1


def _are_offsets(files: list[tuple[SoundFile, StartTime]], report: Callable[[str], None]) -> bool | None:
    """A deployment has one offset, or two an hour apart if the clocks change."""
    tails = sorted({time.tail for _, time in files})
    hours = [int(tail[1:3]) for tail in tails]
    if len(tails) > 2 or hours[-1] - hours[0] != len(tails) - 1 or not all(map(is_offset, tails)):
        return False
    sound, time = files[0]
    if len(tails) == 1 and time.tail_may_count and not time.tail_counts:
        report(
            f'In {shown(sound.file)}, "{time.tail}" was not taken for an offset from UTC. If it is one, set '
            "timezone in the catalog entry."
        )
    elif time.tail_counts and _number(time) == sound.sample_rate:
        report(
            f'In {shown(sound.file)}, "{time.tail}" was taken for an offset from UTC. If it is the sample '
            "rate, set time_format in the catalog entry."
        )
    return None if len(tails) == 1 or all(time.tail_counts for _, time in files) else False


def _with_hexadecimal(
    files: list[str], times: list[StartTime | InputError | None]
) -> list[StartTime | InputError | None]:
    """Hexadecimal names are times if one has a letter, and no name is then left without a time."""
    counted = [time_in_hexadecimal(file, among_others=True) for file in files]
    has_letter = any(own and not f"{own.nanoseconds // SECOND:x}".isdigit() for own in counted)
    filled = [time or own for time, own in zip(times, counted, strict=True)]
    if has_letter and all(filled):
        return filled
    return [None if time == own else time for time, own in zip(times, counted, strict=True)]
