"""Weigh the times that recorders wrote against those in the files' names.

A recorder's time outranks a name. But programs copy a stamp into each piece that they cut from a file, or
write the time of an export in its place, so stamps are believed only if one recorder could have made them.
"""

import bisect
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import tzinfo
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uwflow.errors import InputError
from uwflow.formats.files import shown_together
from uwflow.formats.sound.channel_groups import channel_mark
from uwflow.formats.sound.file_times import StartTime, in_utc
from uwflow.formats.sound.recorders import bext
from uwflow.formats.sound.recorders.stamp import SECOND, Stamp
from uwflow.formats.sound.sound_file import SoundFile
from uwflow.kinds.times import iso

# Zones differ by whole quarters of an hour, and by 26 hours at most.
ZONE_STEP, MAX_ZONE_SHIFT = 900 * SECOND, 26 * 3600 * SECOND
# Two times that are each cut to the second, and taken a moment apart, differ by less than this.
JITTER = 2 * SECOND


class Claim(NamedTuple):
    """What the stamp of the file at `place` says: it starts at `start` in UTC, and lasts `length`."""

    place: int
    file: str
    name: StartTime | None
    stamp: Stamp
    start: int
    length: int


class StampedGroup(NamedTuple):
    """Files that start together, by their name at `named` and in the end at `time`.

    Attributes:
        claim: The one of their stamps that counts.
        shift: Nanoseconds by which it moves the name's time, beyond making it finer.
        is_alike: Whether name and stamp are one time, if perhaps in different zones.
    """

    members: list[Claim]
    claim: Claim
    named: int
    time: StartTime
    shift: int
    is_alike: bool


def claims_of(
    sounds: Sequence[SoundFile],
    names: Sequence[StartTime | None],
    stamps: Sequence[Stamp | None],
    zone: tzinfo,
) -> list[Claim]:
    """Of the files that have a stamp. `zone` applies to those that state none."""
    claims = []
    for place, (sound, name, stamp) in enumerate(zip(sounds, names, stamps, strict=True)):
        if stamp is None:
            continue
        # A time that the zone's clocks skip or repeat says too little.
        with suppress(InputError):
            is_local = stamp.offset is None
            start = in_utc(sound.file, stamp.clock, zone) if is_local else _without_offset(stamp)
            length = round(sound.frames * SECOND / (sound.sample_rate or np.inf))
            claims.append(Claim(place, sound.file, name, stamp, start, length))
    return claims


def _without_offset(stamp: Stamp) -> int:
    return stamp.clock - (stamp.offset or 0) * SECOND


def by_stamps_alone(claims: list[Claim], count: int) -> tuple[list[StartTime | None], bool]:
    """For `count` files with no time in their names. Also says if the stamps fail to put them in order."""
    times: list[StartTime | None] = [None] * count
    together = _group_by_start(claims)
    if any(
        _is_overlap(early[0].start + early[0].length - late[0].start, early[0])
        for early, late in pairwise(together)
    ):
        return times, True
    resolution = max(claim.stamp.resolution for claim in claims)
    for members in together:
        for claim in members:
            times[claim.place] = StartTime(members[0].start, resolution, channel_mark(claim.file))
    marks = [sorted(channel_mark(claim.file) for claim in members) for members in together]
    every_mark = sorted({mark for own in marks for mark in own})
    return times, len(claims) < count or any(own != every_mark for own in marks)


def _group_by_start(claims: list[Claim]) -> list[list[Claim]]:
    """In order of time. An array's channels may be stamped one after another, as each file is made."""
    together: list[list[Claim]] = []
    for claim in sorted(claims, key=lambda claim: claim.start):
        if together and claim.start - together[-1][0].start <= min(claim.length // 2, 30 * SECOND):
            together[-1].append(claim)
        else:
            together.append([claim])
    return together


def _is_overlap(nanoseconds: int, claim: Claim) -> bool:
    return nanoseconds > min(JITTER, claim.length // 4)


def reconcile(
    claims: list[Claim],
    names: list[StartTime | None],
    has_timezone: bool,
    has_start_time: bool,
    report: Callable[[str], None],
) -> list[StartTime | None]:
    """Each file's time. One with no stamp that is believed moves as the nearest one that has."""
    by_name = defaultdict(list)
    for claim in claims:
        if claim.name:
            by_name[claim.name.nanoseconds].append(claim)
    grouped = [members for _, namesakes in sorted(by_name.items()) for members in _split_sequence(namesakes)]
    groups = [_weigh_stamps(members, has_timezone, MAX_ZONE_SHIFT) for members in grouped]
    doubted = _distrusted_places(groups, len({name.nanoseconds for name in names if name}))
    believed = [group for group in groups if group.claim.place not in doubted]
    if 2 * sum(group.is_alike for group in believed) < len(believed):
        # Where most names are unrelated to their stamps, a difference of whole zones is chance.
        believed = [_weigh_stamps(group.members, has_timezone, 0) for group in believed]
    _report_doubt([group.claim for group in groups if group.shift and group.claim.place in doubted], report)
    if not (has_start_time and len({group.shift for group in believed}) < 2):
        _report_disagreement(believed, report)
    times = [name and _move_name(name, believed) for name in names]
    for group in believed:
        for claim in group.members:
            times[claim.place] = claim.name and group.time._replace(label=claim.name.label)
    for claim in claims:
        if not claim.name and not doubted:
            times[claim.place] = StartTime(claim.start, claim.stamp.resolution, channel_mark(claim.file))
    # Gaps are judged to one tolerance, which must allow for the files whose times no stamp made finer.
    if any(
        group.time.resolution < min(name.resolution, 1) for group in believed if (name := group.claim.name)
    ):
        coarsest = max(time.resolution for time in times if time)
        return [time and time._replace(resolution=coarsest) for time in times]
    return times


def _move_name(name: StartTime, groups: list[StampedGroup]) -> StartTime:
    """By as much as the group whose name is nearest to it."""
    if not groups or not name.has_year:
        return name
    after = bisect.bisect_left(groups, name.nanoseconds, key=lambda group: group.named)
    nearest = min(
        groups[max(after - 1, 0) : after + 1], key=lambda group: abs(group.named - name.nanoseconds)
    )
    is_its_channel = nearest.named == name.nanoseconds
    start = nearest.time.nanoseconds if is_its_channel else name.nanoseconds + nearest.shift
    return name._replace(nanoseconds=start)


def _split_sequence(claims: list[Claim]) -> list[list[Claim]]:
    """Files with one time in their names stay together, unless their stamps lay them end to end."""
    together = _group_by_start(claims)
    is_sequence = all(
        late[0].start - early[0].start > max(early[0].length - JITTER, JITTER)
        for early, late in pairwise(together)
    )
    marks = {channel_mark(claim.file) for claim in claims} if len(together) > 1 else {""}
    return together if is_sequence and len(marks) == 1 else [claims]


def _weigh_stamps(members: list[Claim], has_timezone: bool, max_zone_shift: int) -> StampedGroup:
    name = members[0].name
    assert name is not None
    claim = min(members, key=lambda claim: (abs(claim.start - name.nanoseconds), claim.start))
    stamp, difference = claim.stamp, claim.start - name.nanoseconds
    shift = (difference + ZONE_STEP // 2) // ZONE_STEP * ZONE_STEP
    time = StartTime(claim.start, stamp.resolution, name.label)
    if (
        abs(difference - shift) > max(name.resolution, stamp.resolution) * SECOND
        or abs(shift) > max_zone_shift
    ):
        return StampedGroup(members, claim, name.nanoseconds, time, difference, is_alike=False)
    # A SoundTrap's log is often a second from its name, now one way and now the other, so it is no finer.
    is_finer = stamp.resolution < name.resolution or (name.resolution >= 1 and claim.start % SECOND > 0)
    time = time._replace(nanoseconds=claim.start - shift) if is_finer else name
    is_name_surer = name.states_zone if stamp.offset is None else has_timezone and not name.states_zone
    shift = 0 if is_name_surer else shift
    time = time._replace(nanoseconds=time.nanoseconds + shift)
    return StampedGroup(members, claim, name.nanoseconds, time, shift, is_alike=True)


def _distrusted_places(groups: list[StampedGroup], named_starts: int) -> set[int]:
    """The places of the stamps that are not believed. `groups` are in the order of their names."""
    clashing = set()
    for early, late in pairwise(sorted(groups, key=lambda group: group.time.nanoseconds)):
        by_stamp = early.time.nanoseconds + early.claim.length - late.time.nanoseconds
        first, second = sorted((early, late), key=lambda group: group.named)
        if _is_overlap(by_stamp - max(first.named + first.claim.length - second.named, 0), early.claim):
            clashing |= {early.claim.place, late.claim.place}
    # Any program may write this chunk. An export comes after the recording, by a time that varies.
    broadcast = [group for group in groups if group.claim.stamp.source == bext.SOURCE]
    shifts = [group.shift for group in broadcast]
    is_lone = len(broadcast) == 1 < named_starts and not broadcast[0].is_alike
    is_export = bool(shifts) and max(shifts) > 0 and (is_lone or max(shifts) - min(shifts) > JITTER)
    doubted = {group.claim.place for group in broadcast}
    if not is_export and doubted.isdisjoint(clashing):
        doubted = set()
    seen = set()
    for group in groups:
        # The first piece that was cut from a file is named for the time that its stamp shows.
        is_original = group.is_alike and group.shift in (0, -(group.claim.stamp.offset or 0) * SECOND)
        if group.claim.place in clashing and (group.claim.start in seen or not is_original):
            doubted.add(group.claim.place)
        seen.add(group.claim.start)
    return doubted


def _report_doubt(claims: list[Claim], report: Callable[[str], None]) -> None:
    if claims:
        report(
            f"The {claims[0].stamp.source} of {shown_together([claim.file for claim in claims])} does not "
            "fit the other files, as if it had been copied or written by an editor, and was not used. To go "
            "by the names alone, set time_format in the catalog entry."
        )


def _report_disagreement(groups: list[StampedGroup], report: Callable[[str], None]) -> None:
    moved = [group for group in groups if group.shift]
    overruled = [
        group
        for group in groups
        if group.claim.stamp.offset is not None
        and abs(group.time.nanoseconds - group.claim.start) > ZONE_STEP // 2
    ]
    for some in filter(None, (moved, overruled)):
        group, source = some[0], some[0].claim.stamp.source
        stamped, named = (iso(np.datetime64(time, "ns")) for time in (group.claim.start, group.named))
        is_local = group.claim.name is not None and not group.claim.name.states_zone
        is_zone = group.is_alike and is_local and group.claim.stamp.offset is not None
        outcome = (
            f"The {source} was followed. To follow the names, set {'timezone' if is_zone else 'time_format'} "
            "in the catalog entry."
            if some is moved
            else "The catalog's timezone was followed. If that is meant, set time_format too."
        )
        files = shown_together([claim.file for group in some for claim in group.members])
        report(f"{files} starts at {stamped} by its {source}, but at {named} by its name. {outcome}")
