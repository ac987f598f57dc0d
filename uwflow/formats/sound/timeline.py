"""Lay a deployment's channel groups on one clock: which follow on, which leave a gap, and which overlap.

A start time is good only to its last digit, usually a second. Groups are thus one segment for as long as
a single unbroken count of samples agrees with all their starts to within that. Samples that one file repeats
from the one before are found by comparing them, and are kept once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from uwflow.errors import InputError
from uwflow.formats.sound.channel_groups import REPEATED_FRAMES, ChannelGroup, repeated_frames, same_sound

# The default tolerance for names that give only minutes, which would otherwise hide a duty cycle.
MAX_DEFAULT_TOLERANCE = 1.0
# Recorders' crystals are good to about 1e-4. Names that drift faster than this show real gaps or overlaps.
MAX_DRIFT = 1e-3
# A closed gap or overlap longer than this, in seconds, is worth a warning.
NOTABLE_GAP = 0.1


@dataclass(frozen=True, slots=True)
class Placement:
    """A group on the clock.

    Attributes:
        group: Its files.
        named: Its start by its name or its recorder, in nanoseconds.
        skipped: Frames left out at its start.
        step: Frames from the end of the group before it to its start, by their names. Negative is an overlap.
        repeats: Whether the overlap holds the same samples in both.
        follows: Whether it continues a segment.
    """

    group: ChannelGroup
    named: int
    skipped: int = 0
    step: int = 0
    repeats: bool = False
    follows: bool = False


@dataclass
class _Segment:
    """Groups that follow on, and the least and most by which their names lead the count of samples."""

    groups: list[Placement]
    lead: float = 0.0
    leads: list[float] = field(default_factory=lambda: [0.0, 0.0])


def lay_out(
    groups: Sequence[ChannelGroup], rate: float, gap_tolerance: float | None, report: Callable[[str], None]
) -> list[Placement]:
    """Place each group. `gap_tolerance` is how far, in seconds, a name's time may be from the truth."""
    if groups[0].time is None:
        return [Placement(group, named=0, follows=index > 0) for index, group in enumerate(groups)]
    resolution = min(group.time.resolution for group in groups if group.time)
    seconds = min(resolution, MAX_DEFAULT_TOLERANCE) if gap_tolerance is None else gap_tolerance
    tolerance = max(seconds * rate, 1.0) - 1e-6
    segments = [_Segment([Placement(groups[0], groups[0].time.nanoseconds)])]
    for group in groups[1:]:
        segment = segments[-1]
        before = segment.groups[-1]
        assert group.time is not None
        step = (group.time.nanoseconds - before.named) * rate / 1e9 - before.group.frames
        placed = Placement(group, group.time.nanoseconds, step=round(step))
        if placed.step < 0 and same_sound(
            before.group.sounds[0], before.group.frames + placed.step, group.sounds[0]
        ):
            if group.frames > -placed.step:
                segment.groups.append(replace(placed, skipped=-placed.step, repeats=True, follows=True))
            else:
                report(f"{group.name} repeats part of {before.group.name}, and was left out.")
            continue
        # A name that is rounded does not say where the repeat begins.
        is_near = placed.step != 0 and -tolerance - REPEATED_FRAMES[-1] < step < tolerance
        if is_near and (repeated := repeated_frames(before.group.sounds[0], group.sounds[0])):
            segment.groups.append(
                replace(placed, skipped=repeated, step=-repeated, repeats=True, follows=True)
            )
            segment.lead += step + repeated
            continue
        lead = segment.lead + step
        leads = [min(segment.leads[0], lead), max(segment.leads[1], lead)]
        lost_its_end = step >= 1 and any(sound.damage for sound in before.group.sounds)
        if leads[1] - leads[0] < tolerance and not lost_its_end:
            segment.groups.append(replace(placed, follows=True))
            segment.lead, segment.leads = lead, leads
            continue
        elapsed = (placed.named - segment.groups[0].named) * rate / 1e9
        if (
            gap_tolerance is None
            and not lost_its_end
            and abs(step) < tolerance
            and abs(lead) > MAX_DRIFT * elapsed
        ):
            # The small steps add up too fast to be rounding, so the names are exact.
            return lay_out(groups, rate, gap_tolerance=0.0, report=report)
        skipped = max(-round(lead), 0)
        if skipped:
            _check_overlap(before.group, group, skipped, rate, tolerance, report)
        segments.append(_Segment([replace(placed, skipped=skipped)]))
    placements = [placed for segment in segments for placed in segment.groups]
    closed = [placement for placement in placements if placement.follows and not placement.repeats]
    widest = max(closed, key=lambda placement: abs(placement.step), default=None)
    if gap_tolerance is None and widest and abs(widest.step) > NOTABLE_GAP * rate:
        side, fault = ("after", "a gap") if widest.step > 0 else ("before", "an overlap")
        report(
            f"{widest.group.name} is timed to start {abs(widest.step) / rate:.3g} s {side} the end of the "
            f"file before it. That was taken for rounding. If it is {fault}, set gap_tolerance: 0 in the "
            "catalog entry."
        )
    return placements


def _check_overlap(
    before: ChannelGroup,
    group: ChannelGroup,
    frames: int,
    rate: float,
    tolerance: float,
    report: Callable[[str], None],
) -> None:
    assert before.time is not None
    assert group.time is not None
    fault = f"{group.name} starts {frames / rate:.6g} s before {before.name} ends, but holds other sound"
    two_recorders = before.time.label != group.time.label and frames > 2 * max(tolerance, rate)
    if two_recorders or frames >= min(group.frames, before.frames) * 0.9:
        raise InputError(
            f"{fault}. Narrow the path to one recorder's files. If they are channels of one array, set "
            "layout: channels in the catalog entry; if the names are misread, set time_format."
        )
    report(f"{fault}. The overlap was left out of the later file.")
