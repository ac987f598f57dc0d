"""The `harp` chunk of an XWAV file, as Triton's `rdxwavhd.m` reads it. It states no zone.

A HARP writes its buffer to disk as one raw file, and an XWAV file joins many. After 56 bytes on the
instrument, the chunk has 32 on each raw file. Version 2 adds a float for each channel to both.
"""

import struct
from dataclasses import replace
from datetime import datetime
from itertools import accumulate, pairwise
from typing import NamedTuple

from uwflow.formats.sound.recorders.stamp import FINE, SECOND, Stamp, since_1970
from uwflow.formats.sound.sound_file import MAX_SAMPLE_RATE, SoundFile

INSTRUMENT_BYTES = 56
# Years since 2000, month, day, hour, minute, second, milliseconds, first byte, bytes, and sample rate.
ENTRY = struct.Struct("<6BHII4xI8x")
# Times are cut to the millisecond, so two that follow on may be this many nanoseconds from doing so.
ROUNDING = 2 * 10**6


class RawFile(NamedTuple):
    clock: int | None
    position: int
    size: int
    rate: int


def with_harp_times(sound: SoundFile, content: bytes, offset: int, claimed: int, frame: int) -> SoundFile:
    """With the chunk's stamp and rate. The sound is `claimed` bytes from `offset`, in frames of `frame`."""
    raws = _raw_files(content, sound.channels)
    faults = []
    # The format chunk's rate may be a nominal one, for players.
    rates = {raw.rate for raw in raws}
    if len(rates) == 1 and 0 < (true := rates.pop()) <= MAX_SAMPLE_RATE and true != sound.sample_rate:
        faults.append(f"gives {true} Hz, which was used in place of the format's {sound.sample_rate:g} Hz")
        sound = replace(sound, sample_rate=float(true))
    firsts = _first_frames(raws, offset, claimed, frame)
    if firsts is None:
        faults.append("does not fit the sound, so any gaps within the file are unknown")
        raws, firsts = raws[:1], [0]
    assert sound.sample_rate is not None
    edges = [*(first for first in firsts if first < sound.frames), sound.frames]
    stamp, untimed = _stamp([raw.clock for raw in raws[: len(edges) - 1]], edges, sound.sample_rate)
    faults += [untimed] if untimed else []
    damage = [sound.damage, *(f"has a harp chunk that {fault}" for fault in faults)]
    return replace(sound, stamp=stamp, damage=", and ".join(filter(None, damage)) or None)


def _raw_files(content: bytes, channels: int) -> list[RawFile]:
    # One writer gives the version as a character.
    extra = 4 * channels if content[:1] in (b"\2", b"2") else 0
    raws = []
    for at in range(INSTRUMENT_BYTES + extra, len(content) - ENTRY.size + 1, ENTRY.size + extra):
        year, month, day, hour, minute, second, ticks, position, size, rate = ENTRY.unpack_from(content, at)
        try:
            clock = since_1970(datetime(2000 + year, month, day, hour, minute, second, ticks * 1000))
        except ValueError:
            clock = None
        if size or clock:
            raws.append(RawFile(clock if year < 100 else None, position, size, rate))
    return raws


def _first_frames(raws: list[RawFile], offset: int, claimed: int, frame: int) -> list[int] | None:
    """By the raw files' sizes, or else by their positions, which go stale if a chunk is added before them."""
    *by_size, total = accumulate((raw.size for raw in raws), initial=0)
    by_position = [raw.position - offset for raw in raws]
    reaches_the_end = bool(raws) and by_position[-1] + raws[-1].size >= claimed
    for starts, fits in ((by_size, total == claimed), (by_position, reaches_the_end)):
        rises = starts[:1] == [0] and all(early < late for early, late in pairwise(starts))
        if fits and rises and not any(start % frame for start in starts):
            return [start // frame for start in starts]
    return None


def _stamp(clocks: list[int | None], edges: list[int], rate: float) -> tuple[Stamp | None, str | None]:
    """From each raw file's start and the frames between which it lies, and what is wrong with them."""
    elapsed = [round(edge * SECOND / rate) for edge in edges]
    leads = _credible({at: clock - elapsed[at] for at, clock in enumerate(clocks) if clock is not None})
    if not leads:
        return None, "holds no valid time" if clocks else None
    # A recorder that keeps whole seconds cannot say when raw files of another length start.
    is_rounded = not any((clock or 0) % SECOND for clock in clocks) and any(
        time % SECOND for time in elapsed[:-1]
    )
    rounding = SECOND if is_rounded else ROUNDING
    has_gaps = max(leads.values()) - min(leads.values()) >= rounding
    first = min(leads)
    fault = f"has no valid time for {len(clocks) - len(leads)} of its {len(clocks)} raw files, which were "
    fault += "left out" if has_gaps else "taken to follow on"
    stamp = Stamp("harp chunk", leads[first], resolution=1.0 if is_rounded else FINE)
    if has_gaps:
        periods: list[list[int]] = []
        lead = leads[first]
        for at in leads:
            if at - 1 in leads and abs(leads[at] - lead) < rounding:
                periods[-1][1] = edges[at + 1]
            else:
                lead = leads[at]
                periods.append([edges[at], edges[at + 1], lead + elapsed[at] - leads[first] - elapsed[first]])
        stamp = replace(stamp, clock=leads[first] + elapsed[first], periods=periods)
    return stamp, fault if len(leads) < len(clocks) else None


def _credible(leads: dict[int, int]) -> dict[int, int]:
    """Without the raw files that are out of order. A clock's lead on the count of samples can only grow."""
    kept: dict[int, int] = {}
    values, last = list(leads.values()), None
    for index, (at, lead) in enumerate(leads.items()):
        # One that is ahead of the next is the wrong one if the next fits a third.
        following = values[index + 1 : index + (3 if last is None else 2)]
        is_ahead = bool(following) and max(following) < lead - SECOND
        is_late = is_ahead and (len(following) == 2 if last is None else following[0] >= last - SECOND)
        if not is_late and (last is None or lead >= last - SECOND):
            kept[at] = last = lead
    return kept
