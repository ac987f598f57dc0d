"""The ships that are heard in a period, told apart by sound alone.

Tones are grouped by their Doppler shift. Broadband striations are peeled off one straight passage at a time.
A group and a passage whose striations agree are one ship.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uwflow.arrays import Floats, Integers
from uwflow.ranging.broadband.bands import band_fading
from uwflow.ranging.broadband.pairs import SlabPairs
from uwflow.ranging.straight import Belief, Straight, best_straight, by_doppler, refine_straight
from uwflow.ranging.striations import Striations, chance_level
from uwflow.ranging.symmetry import SIGNIFICANT, mirror_times
from uwflow.ranging.tones.doppler import Doppler, common_rate
from uwflow.ranging.tones.fading import Steps, fading_along
from uwflow.ranging.tones.pairs import TonePairs

# About how many independent straight passages a search holds, and how many histories of Doppler shift.
PASSAGES, SWINGS = 1_000_000, 1000
MOST_BROADBAND = 3
# What one ship's striations leave behind scores up to this share of them, so a fainter ship is not sought.
FAINTEST = 0.2
# A real passage whose time is fixed by symmetry keeps at least this share of a free one's likelihood.
TIMED_SHARE = 0.5
# Tones and broadband noise are one ship's if the slopes of their striations differ by less than this share.
ALIKE = 0.12


@dataclass(frozen=True, eq=False)
class Sound:
    """What one hydrophone heard, laid out as if a ship had moved at `speed` throughout.

    Attributes:
        frames: The seconds of each.
        speed: Any guess will do that is within a factor of two.
        level: The tones' power by (tone, frame). The tones rise.
        noise: Likewise.
        received: Their frequency, likewise.
        groups: A label for each tone, which those of one Doppler history share.
        bands: The middles of the broadband bands, of which there may be none.
        band_level: Their power by (band, frame).
    """

    frames: Floats
    speed: float
    level: Floats
    noise: Floats
    received: Floats
    groups: Integers
    bands: Floats
    band_level: Floats

    @cached_property
    def steps(self) -> Steps:
        return Steps.along(self.speed * self.frames, [*self.received.mean(axis=1)] or self.bands)

    @cached_property
    def seconds(self) -> Floats:
        """Of each point."""
        return self.steps.points / self.speed

    def tone_pairs(self, tones: Integers) -> TonePairs:
        hertz = self.received[tones].mean(axis=1)
        fading = fading_along(self.level[tones], self.noise[tones], self.steps, hertz)
        return TonePairs.of(fading, hertz, self.steps.spacing)

    def doppler(self, tones: Integers) -> Doppler:
        rate = self.steps.sample(common_rate(self.received[tones]))
        heard = self.steps.gather(np.ones(len(self.frames))) > 0
        return Doppler(np.where(heard, rate, np.nan), self.seconds, self.speed)


@dataclass(frozen=True, eq=False)
class Source:
    """One ship's sound.

    Attributes:
        tones: The indices of its tones.
        slabs: Its broadband noise, with other ships' taken out, if it has any.
        others: The passages of those other ships.
        straight: The straight passage that fits it best.
    """

    sound: Sound
    tones: Integers
    slabs: SlabPairs | None
    others: tuple[Straight, ...]
    straight: Straight

    @cached_property
    def striations(self) -> Striations:
        return Striations.of(self.sound.tone_pairs(self.tones), self.slabs)

    @cached_property
    def doppler(self) -> Doppler:
        return self.sound.doppler(self.tones)

    @cached_property
    def is_passing(self) -> bool:
        """Whether its Doppler shift alone shows a ship that passes."""
        return self.straight.shifted(self.doppler) > chance_level(SWINGS)

    @property
    def stands_out(self) -> bool:
        """Whether its striations are beyond chance."""
        return self.straight.height > chance_level(PASSAGES)


def sources_in(sound: Sound, belief: Belief) -> list[Source]:
    """The best heard first. Tones that fit no straight passage are listed too, since a track may fit them."""
    tonal, broadband = _tonal_sources(sound, belief), _broadband_sources(sound, belief)
    sources = []
    for source in tonal:
        for other in broadband:
            if _are_alike(source.straight, other.straight, sound.seconds):
                broadband.remove(other)
                both = replace(other, tones=source.tones)
                fits = (
                    refine_straight(part.straight, both.striations, sound.seconds, sound.speed, belief)
                    for part in (source, other)
                )
                sources.append(replace(both, straight=max(fits, key=lambda fit: fit.height)))
                break
        else:
            sources.append(source)
    return sorted([*sources, *broadband], key=lambda source: -source.straight.height)


def _loudest(striations: Striations, sound: Sound, belief: Belief) -> Straight:
    """The best passage at the likeliest time of a closest approach, or anywhere if that fits far better."""
    times, scores = mirror_times(striations, sound.seconds)
    anywhere = best_straight(striations, sound.seconds, sound.speed, belief)
    if not len(times):
        return anywhere
    timed = best_straight(striations, sound.seconds, sound.speed, belief, times[0])
    return (
        timed
        if timed.height > anywhere.height * (TIMED_SHARE if scores[0] > SIGNIFICANT else 1)
        else anywhere
    )


def _tonal_sources(sound: Sound, belief: Belief) -> list[Source]:
    """A ship's machines may drift apart in speed, so a group takes in any that fades with it."""
    groups = sorted((np.flatnonzero(sound.groups == label) for label in np.unique(sound.groups)), key=len)
    if groups and len(groups[-1]) < 2:
        groups = [np.arange(len(sound.groups))]
    sources = []
    while groups and len(tones := groups.pop()) > 1:
        straight = _loudest(Striations.of(sound.tone_pairs(tones)), sound, belief)
        for index in reversed(range(len(groups))):
            both = np.union1d(tones, groups[index])
            height = sound.tone_pairs(both).likelihood([straight.hypothesis(sound.seconds, sound.speed)])[0]
            if height > straight.height:
                tones, straight = both, replace(straight, height=height)
                del groups[index]
        sources.append(_of_tones(sound, tones, straight, belief))
    # On a steady course there is little shift to group by, and one ship's tones may fall apart.
    if sources and len(sources[0].tones) < len(tones := np.arange(len(sound.groups))):
        straight = _loudest(Striations.of(sound.tone_pairs(tones)), sound, belief)
        shown = [source.straight.height for source in sources if source.stands_out or source.is_passing]
        if straight.height > sum(shown):
            return [_of_tones(sound, tones, straight, belief)]
    return sources


def _of_tones(sound: Sound, tones: Integers, straight: Straight, belief: Belief) -> Source:
    """If their striations are faint, the passage that their Doppler shift gives may fit better."""
    source = Source(sound, tones, None, (), straight)
    if source.stands_out:
        return source
    heard = source.striations, source.doppler
    best = max(
        straight, by_doppler(source.doppler, belief.beta), key=lambda passage: sum(passage.heights(*heard))
    )
    return replace(source, straight=replace(best, height=best.heights(*heard)[0]))


def _broadband_sources(sound: Sound, belief: Belief) -> list[Source]:
    """A further ship must show a closest approach of its own.

    One ship's steep and shallow modes differ in β, so what its passage leaves behind always fits some other.
    """
    whole = SlabPairs.of(band_fading(sound.band_level, sound.steps), sound.bands, sound.steps.spacing)
    if not len(whole.pairs):
        return []
    layout, striations = (sound.seconds, sound.speed), Striations((whole,), 0)
    passages = [_loudest(striations, sound, belief)]
    if passages[0].height < chance_level(PASSAGES):
        return []
    times, scores = mirror_times(striations, sound.seconds)
    for time in times[scores > max(SIGNIFICANT, FAINTEST * scores.max(initial=0))][1:MOST_BROADBAND]:
        rest = Striations((subtract_passages(whole, passages, sound.seconds),), 0)
        found = best_straight(rest, *layout, belief, time)
        is_new = not any(_are_alike(found, passage, sound.seconds) for passage in passages)
        if is_new and found.height > max(chance_level(PASSAGES), FAINTEST * passages[0].height):
            passages.append(found)
    sources = []
    for passage in passages:
        others = tuple(other for other in passages if other is not passage)
        slabs = subtract_passages(whole, others, sound.seconds)
        straight = refine_straight(passage, Striations((slabs,), 0), *layout, belief)
        sources.append(Source(sound, np.zeros(0, np.int64), slabs, others, straight))
    return sources


def subtract_passages(slabs: SlabPairs, passages: Sequence[Straight], seconds: Floats) -> SlabPairs:
    """Broadband fading less the striations of these passages."""
    for passage in passages:
        slabs = replace(slabs, fading=slabs.fading - slabs.pattern(*passage.hypothesis(seconds, 1)))
    return slabs


def _are_alike(first: Straight, second: Straight, seconds: Floats) -> bool:
    """Whether they pass at one time, and their striations slope alike. Their β may differ a little."""
    one, other = (np.diff(np.log(passage.hypothesis(seconds, 1)[0])) for passage in (first, second))
    return bool(np.linalg.norm(one - other) < ALIKE * np.linalg.norm(one))
