"""Which vessel of an AIS feed is heard, and whether its track can be trusted to explain the sound."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from uwflow.arrays import Floats
from uwflow.ranging import verdicts
from uwflow.ranging.matching import CLOCK, CLOCK_REACH, FARTHER, LOG_BETA, POINT, Match
from uwflow.ranging.peaks import AMBIGUOUS
from uwflow.ranging.sources import Source

# Natural logarithms of odds. A track that loses to a free passage by more than the first is not the ship's.
# A rival must lose by the second, or the sound cannot tell the two apart.
MISFIT, RIVAL_ODDS = 7.0, 3.0
# A ship's propeller may lie this far along the track from its antenna, m. An offset within it is no fault.
ANTENNA = 100.0
# An offset between the clocks is looked for with this `clock_error`, s, before a track is given up.
FORGOTTEN_CLOCK = 60.0
# How far a rough position of the receiver is usually off, m.
ROUGH = 300.0
# Two ships confirm each other if they place the receiver within this share of its range from the first.
CONFIRMING = 0.12
# The positions that are tried, shared between all matches, and the least and the most along a grid's side.
POSITIONS, GRID_SIZES = 4000, (0, 61)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A match in one state."""

    match: Match
    state: Floats

    @cached_property
    def score(self) -> float:
        return self.match.score(self.state)

    @cached_property
    def evidence(self) -> float:
        return self.match.evidence(self.state)

    @cached_property
    def fits(self) -> bool:
        """Whether the striations and the Doppler shift do."""
        return self.evidence > -MISFIT and self.score > self.match.unknowns.chance

    @cached_property
    def lateness(self) -> float:
        """The seconds by which the symmetry of the sound would move the clock beyond what is allowed."""
        offset, uncertainty = self.match.symmetric_offset(self.state)
        return float(np.fmax(abs(offset) - CLOCK_REACH * self.match.unknowns.clock_error - uncertainty, 0))

    @cached_property
    def is_heard(self) -> bool:
        return self.fits and self.lateness * self.match.course.speed < ANTENNA

    @cached_property
    def log_odds(self) -> float:
        """Against other candidates for the same sound. Small errors of time and of position are likelier."""
        unknowns, late = self.match.unknowns, self.lateness * self.match.course.speed
        errors = [
            late / (ANTENNA / 3),
            self.state[FARTHER] / ROUGH,
            self.state[CLOCK] / (unknowns.clock_error or np.inf),
        ]
        return self.evidence - float(np.square(errors).sum()) / 2

    @property
    def is_in_reach(self) -> bool:
        return bool(abs(self.state[POINT]).max() <= self.match.unknowns.radius)

    def is_near(self, other: "Candidate") -> bool:
        reach = CONFIRMING * np.median(self.match.ranges(self.state)[0]) / 2
        return bool(np.hypot(*(self.state - other.state)[POINT]) < reach)


@dataclass(frozen=True, eq=False)
class Choice:
    """The vessel to range, and what of the sound is its own.

    Attributes:
        best: Its best candidate, or None if nothing is heard.
        sources: Those that its track explains.
        rivals: Other candidates that the sound cannot rule out.
        is_confirmed: Whether another vessel places the receiver at the same point, and not at its mirror.
        better_offset: An offset of the clock that would fit far better than what is allowed, or NaN.
    """

    best: Candidate | None = None
    sources: Sequence[Source] = ()
    verdict: str = verdicts.DECIDED
    rivals: Sequence[Candidate] = field(default_factory=list)
    is_confirmed: bool = False
    better_offset: float = np.nan


def candidates_of(matches: Sequence[Match]) -> list[Candidate]:
    size = int(np.clip(np.sqrt(POSITIONS / max(len(matches), 1)), *GRID_SIZES))
    return [Candidate(match, state) for match in matches for state in match.fits(size)]


def _support(candidate: Candidate, heard: Sequence[Candidate]) -> float:
    """The log odds that other sources add, by placing the receiver at the same point.

    Each is the inverse of the chance that one of its candidates would fall there anyway.
    """
    radius, total = candidate.match.unknowns.radius, 0.0
    for source in {other.match.source for other in heard} - {candidate.match.source}:
        others = [other for other in heard if other.match.source is source]
        if radius and any(map(candidate.is_near, others)):
            reach = CONFIRMING * np.median(candidate.match.ranges(candidate.state)[0]) / 2
            total += max(np.log(4 * radius**2 / (len(others) * np.pi * reach**2)), 0)
    return total


def heard_among(candidates: Sequence[Candidate]) -> dict[Candidate, float]:
    """Those that explain their source, with their log odds, the likeliest first."""
    heard = [candidate for candidate in candidates if candidate.is_heard]
    heard = [candidate for candidate in heard if candidate.is_in_reach] or heard
    odds = {candidate: candidate.log_odds + _support(candidate, heard) for candidate in heard}
    return dict(sorted(odds.items(), key=lambda item: -item[1]))


def standing(odds: dict[Candidate, float]) -> list[Candidate]:
    """The candidates that no rival clearly beats.

    With the receiver known, only those of one source compete. Otherwise all do, since it has one position.
    """

    def best_rival(candidate: Candidate) -> float:
        is_sought = candidate.match.unknowns.radius > 0
        return max(
            value
            for other, value in odds.items()
            if is_sought or other.match.source is candidate.match.source
        )

    return [candidate for candidate, value in odds.items() if value > best_rival(candidate) - RIVAL_ODDS]


def choose(candidates: Sequence[Candidate], mmsi: int | None) -> Choice:
    """The vessel that is heard best, or else the one that is asked for."""
    left = standing(heard_among(candidates))
    allowed = [candidate for candidate in left if mmsi in (None, candidate.match.mmsi)]
    if not allowed:
        return _unheard([each for each in candidates if mmsi in (None, each.match.mmsi)], mmsi)
    best = allowed[0]
    if not best.match.unknowns.radius:
        best = next(
            each
            for each in allowed
            if each.match.source is max(allowed, key=lambda each: each.score).match.source
        )
    beside = [each for each in left if each.is_near(best)]
    sources = list(
        dict.fromkeys(each.match.source for each in (best, *beside) if each.match.mmsi == best.match.mmsi)
    )
    if best.match.unknowns.radius:
        solutions = [each for each in left if each.match is best.match]
        rivals = [each for each in allowed if not any(map(each.is_near, solutions))]
        rivals += [
            each
            for each in allowed
            if each.match.source is best.match.source and each.match is not best.match
        ]
    else:
        rivals = [each for each in allowed if each.match.source is best.match.source and each is not best]
    verdict = verdicts.DECIDED
    if any(rival.match.mmsi != best.match.mmsi for rival in rivals):
        verdict = verdicts.SEVERAL_VESSELS
    is_confirmed = (
        bool(best.match.unknowns.radius)
        and len(solutions) == 1
        and any(each.match.mmsi != best.match.mmsi for each in beside)
    )
    return Choice(best, sources, verdict, rivals, is_confirmed)


def choose_steady(matches: Sequence[Match]) -> Choice:
    """The source that fits a constant range rate best.

    Any steady ship fits any rate, at a range in proportion. Doppler is not asked, since it would refuse a rate
    that is nearly constant.
    """
    candidates = sorted(candidates_of(matches), key=lambda candidate: -candidate.score)
    if not candidates:
        return Choice()
    clear = [candidate for candidate in candidates if candidate.match.source.stands_out]
    steady = [candidate for candidate in clear if candidate.match.margin(candidate.score) > -MISFIT]
    best, verdict = (
        (steady or candidates)[0],
        verdicts.DECIDED if steady or not clear else verdicts.NOT_STEADY,
    )
    ranges = np.array(
        [each.match.ranges(each.state)[0].mean() / np.exp(each.state[LOG_BETA]) for each in steady or [best]]
    )
    agree = abs(np.log(ranges / ranges[0])) < AMBIGUOUS
    sources = [each.match.source for each, agrees in zip(steady or [best], agree, strict=True) if agrees]
    return Choice(best, sources, verdict if agree.all() else verdicts.SEVERAL_SHIPS)


def _unheard(candidates: Sequence[Candidate], mmsi: int | None) -> Choice:
    """The nearest miss, and whether an offset between the clocks would mend it."""
    if not candidates:
        return Choice()
    best = max(candidates, key=lambda candidate: candidate.score)
    if not any(candidate.match.source.stands_out for candidate in candidates):
        return Choice(
            best, [best.match.source], verdicts.DECIDED if mmsi is not None else verdicts.NO_PATTERN
        )
    matches = dict.fromkeys(candidate.match for candidate in candidates)
    loose = [match.with_clock(match.unknowns.clock_error + FORGOTTEN_CLOCK) for match in matches]
    mended = standing(heard_among(candidates_of(loose)))
    if mended and not any(candidate.is_heard for candidate in candidates):
        offset = mended[0].match.posterior(mended[0].state)[0][CLOCK]
        return Choice(mended[0], [mended[0].match.source], verdicts.CLOCK_IS_OFF, better_offset=offset)
    return Choice(best, [best.match.source], verdicts.NONE_HEARD if mmsi is None else verdicts.NOT_HEARD)
