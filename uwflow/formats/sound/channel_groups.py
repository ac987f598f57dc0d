"""Sort a deployment's files into channel groups: files that start together, with channels side by side."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from uwflow.errors import InputError
from uwflow.formats.files import DamagedFileError, base_name, shown
from uwflow.formats.sound.file_times import StartTime
from uwflow.formats.sound.sound_file import SoundFile

Layout = Literal["channels", "sequence"]

# So many samples of noise do not agree by chance.
COMPARED_FRAMES = 256
# Recorders that repeat sound from one file in the next repeat a buffer, of this many frames.
REPEATED_FRAMES = range(16, 4097)
CHANNEL_NAME = re.compile(
    r"(?<![a-z])(?:ch|chan|channel|h|hyd|hydrophone|phone|el|element|tr)[-_ .]?\d", re.I
)
PART_NAME = re.compile(r"(?<![a-z])(?:part|seg|segment|chunk|take)[-_ .]?\d", re.IGNORECASE)
COPY_MARK = re.compile(r"^copy of |[-_ ]*(?:copy(?: \d+)?|\(\d+\))")


@dataclass(frozen=True, slots=True)
class ChannelGroup:
    """Files side by side. Without a `time`, it follows the group before it."""

    sounds: tuple[SoundFile, ...]
    time: StartTime | None

    @property
    def frames(self) -> int:
        return min(sound.frames for sound in self.sounds)

    @property
    def name(self) -> str:
        return shown(self.sounds[0].file)


def natural_order(file: str) -> list[tuple[str, int]]:
    """Sorts channel 2 before channel 10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,18})", shown(file).lower())]


def channel_mark(file: str) -> str:
    """The part of a name, such as `ch2`, that says which channel it holds."""
    return " ".join(re.findall(CHANNEL_NAME.pattern + "+", base_name(file), re.IGNORECASE)).lower()


def same_sound(earlier: SoundFile, start: int, later: SoundFile) -> bool:
    """Whether one file, from frame `start`, holds what the other begins with."""
    count = min(COMPARED_FRAMES, earlier.frames - start, later.frames)
    if start < 0 or count < 1:
        return False
    try:
        return np.array_equal(earlier.read(start, start + count), later.read(0, count), equal_nan=True)
    except DamagedFileError:
        return False


def repeated_frames(earlier: SoundFile, later: SoundFile) -> int:
    """How many frames that end one file begin the other. Silence and tones fit many ways, and give 0."""
    count = min(REPEATED_FRAMES[-1], earlier.frames, later.frames - 1)
    try:
        tail, head = earlier.read(earlier.frames - count, earlier.frames), later.read(0, count)
    except DamagedFileError:
        return 0
    starts = np.arange(count - REPEATED_FRAMES[0] + 1)
    for frame in range(min(REPEATED_FRAMES[0], count)):
        starts = starts[(tail[starts + frame] == head[frame]).all(axis=1)]
    if len(starts) != 1 or not np.array_equal(tail[starts[0] :], head[: count - starts[0]]):
        return 0
    return int(count - starts[0]) if np.ptp(tail[starts[0] :], axis=0).any() else 0


def group_by_time(
    sounds: Sequence[tuple[SoundFile, StartTime]], report: Callable[[str], None], skip_incomplete: bool
) -> list[ChannelGroup]:
    """Groups in order of time, without copies. One that lacks a channel is refused, or else left out."""
    together: dict[int, list[tuple[SoundFile, StartTime]]] = defaultdict(list)
    for sound, time in sounds:
        together[time.nanoseconds].append((sound, time))
    candidates = [_without_copies(together[start], report) for start in sorted(together)]
    fullest = max(candidates, key=len)
    places = {time.label: place for place, (_, time) in enumerate(fullest)}
    distinct = len(places) == len(fullest)
    groups = []
    for members in candidates:
        group = ChannelGroup(tuple(sound for sound, _ in members), members[0][1])
        moved = distinct and any(places.get(time.label, at) != at for at, (_, time) in enumerate(members))
        if len(members) == len(fullest) and not moved:
            groups.append(group)
            continue
        names = ", ".join(base_name(sound.file) for sound, _ in fullest[:8])
        fault = (
            f"{group.name} does not have the {len(fullest)} files of channels that start together in {names}"
        )
        if not skip_incomplete:
            raise InputError(
                f"{fault}. Add the missing file, narrow the path to one recorder's files, or set "
                "unreadable: gap in the catalog entry."
            )
        report(f"{fault}, so its time is a gap.")
    return groups


def _without_copies(
    members: list[tuple[SoundFile, StartTime]], report: Callable[[str], None]
) -> list[tuple[SoundFile, StartTime]]:
    if len(members) == 1:
        return members
    kept: list[tuple[SoundFile, StartTime]] = []
    alike: dict[str, list[SoundFile]] = defaultdict(list)
    # Of two copies the longer is kept, since the other may have been cut short.
    for sound, time in sorted(members, key=lambda pair: (-pair[0].frames, len(pair[0].file), pair[0].file)):
        namesakes = alike[COPY_MARK.sub("", time.label)]
        if original := next((namesake for namesake in namesakes if _is_copy(namesake, sound)), None):
            report(f"{shown(sound.file)} is a copy of {shown(original.file)}, and was left out.")
        else:
            namesakes.append(sound)
            kept.append((sound, time))
    return sorted(kept, key=lambda pair: (natural_order(pair[1].label), natural_order(pair[0].file)))


def _is_copy(original: SoundFile, sound: SoundFile) -> bool:
    """Recorders may start with silence or a calibration tone, so the end is compared as well."""
    last = max(sound.frames - COMPARED_FRAMES, 0), sound.frames
    return same_sound(original, 0, sound) and np.array_equal(
        original.read(*last), sound.read(*last), equal_nan=True
    )


def group_by_name(
    sounds: Sequence[SoundFile], layout: Layout | None, report: Callable[[str], None]
) -> list[ChannelGroup]:
    """Groups of files whose names hold no time, in the order of those names."""
    ordered = sorted(sounds, key=lambda sound: natural_order(sound.file))
    if layout is None and len(ordered) > 1:
        layout = _guess_layout(ordered)
        how = "channels side by side" if layout == "channels" else "following one another with no gap"
        report(
            f"{shown(ordered[0].file)} and the {len(ordered) - 1} after it have no time in their names. They "
            f"were read in the order of their names, as {how}. The catalog options layout and time_format "
            "say otherwise."
        )
    if layout == "channels":
        return [ChannelGroup(tuple(ordered), None)]
    return [ChannelGroup((sound,), None) for sound in ordered]


def _guess_layout(sounds: Sequence[SoundFile]) -> Layout:
    names = [base_name(sound.file) for sound in sounds]
    numbered = {channel_mark(name) for name in names}
    if len(numbered) == len(names) and "" not in numbered:
        return "channels"
    lengths = [sound.frames for sound in sounds]
    unlike_channels = sounds[0].channels > 1 or min(lengths) < 0.9 * max(lengths)
    if len(numbered) == 1 and (unlike_channels or all(map(PART_NAME.search, names))):
        return "sequence"
    raise InputError(
        f"{shown(sounds[0].file)} and {names[1]} have no time in their names, so they could be channels or "
        "follow one another. Set layout to channels or sequence in the catalog entry, or set time_format."
    )
