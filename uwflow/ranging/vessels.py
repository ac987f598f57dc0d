"""Which vessel of an AIS feed is heard, and whether its track can be trusted to explain the sound."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from uwflow.arrays import Floats
from uwflow.ranging import verdicts
from uwflow.ranging.candidates import (
    ANTENNA,
    MISFIT,
    RIVAL_ODDS,
    Candidate,
    candidates_of,
    standing_candidates,
)
from uwflow.ranging.matching import LOG_BETA, POINT, SLOPE, Match
from uwflow.ranging.peaks import AMBIGUOUS
from uwflow.ranging.sources import Source

# What a track that fits badly is tried with: this `clock_error` (s), and seabeds that deepen by these shares
# with each kilometre. That many of the best tracks are tried.
FORGOTTEN_CLOCK, SLOPES, SUSPECTS = 60.0, np.linspace(-0.07, 0.07, 21), 3
# Vessels whose β and ranges differ by less than this share give one result, whichever is heard.
INDIFFERENT = 0.05
# How far a rough position of the receiver is corrected, m.
NEARBY = 700.0


@dataclass(frozen=True, eq=False)
class Choice:
    """The vessel to range, and what of the sound is its own.

    Attributes:
        best: Its best candidate, or None if nothing is heard.
        sources: Those that its track explains.
        rivals: Candidates with another result, which the sound cannot rule out.
        is_confirmed: Whether another vessel places the receiver at the same point, and not at its mirror.
        better: A state that fits far better, with an offset of the clock or a slope that was not allowed for.
        is_moved: Whether a rough position of the receiver was corrected, to that in the best candidate.
    """

    best: Candidate | None = None
    sources: Sequence[Source] = ()
    verdict: str = verdicts.DECIDED
    rivals: Sequence[Candidate] = ()
    is_confirmed: bool = False
    better: Floats | None = None
    is_moved: bool = False

    def posterior(self) -> tuple[Floats, Floats]:
        """The state, and the covariance that the clock's offset and a better state add to a result's own."""
        if self.best is None or self.verdict != verdicts.DECIDED:
            return np.zeros(SLOPE + 1), np.zeros((SLOPE + 1, SLOPE + 1))
        state, covariance = self.best.match.posterior(self.best.state)
        if self.better is not None:
            covariance += np.outer(self.better - state, self.better - state)
        return state, covariance


def choose(candidates: Sequence[Candidate], mmsi: int | None) -> Choice:
    """The vessel that is heard best, or else the one that is asked for."""
    left = standing_candidates(candidates)
    tried = [candidate for candidate in candidates if mmsi in (None, candidate.match.mmsi)]
    choice = (
        _choose_heard(left, mmsi)
        if any(candidate in left for candidate in tried)
        else _nearest_miss(tried, mmsi)
    )
    if mmsi is not None and (choice.verdict != verdicts.DECIDED or choice.better is not None):
        taken = {candidate.match.source for candidate in left if candidate.match.mmsi != mmsi}
        return _correct_receiver(
            [candidate for candidate in tried if candidate.match.source not in taken], choice
        )
    return choice


def _correct_receiver(tried: Sequence[Candidate], choice: Choice) -> Choice:
    """A rough position of the receiver is corrected, if that mends the track as well as anything else does.

    Any straight track would fit from some position. So it must be near, and Doppler must vouch for the speed.
    """
    moved = candidates_of(
        [
            replace(
                candidate.match,
                unknowns=replace(candidate.match.unknowns, range_is_free=False, radius=NEARBY),
            )
            for candidate in tried
            if candidate.match.unknowns.range_is_free and candidate.match.source.is_passing
        ]
    )
    moved = [
        candidate
        for candidate in moved
        if candidate.is_heard and candidate.is_clear and np.hypot(*candidate.state[POINT]) < NEARBY
    ]
    if not moved or choice.best is None:
        return choice
    best = max(moved, key=lambda candidate: candidate.score)
    if choice.better is not None and choice.best.match.evidence(choice.better) > best.evidence + 1:
        return choice
    return Choice(best, [best.match.source], is_moved=True)


def _choose_heard(left: Mapping[Candidate, float], mmsi: int | None) -> Choice:
    allowed = [candidate for candidate in left if mmsi in (None, candidate.match.mmsi)]
    best, is_confirmed = allowed[0], False
    if best.match.unknowns.radius:
        # Where the sound cannot choose, the first guess does, among those whose striations can place it.
        usual = best.match.unknowns.radius / 2
        best = max(
            allowed,
            key=lambda candidate: (
                candidate.is_clear,
                left[candidate] - candidate.state[POINT] @ candidate.state[POINT] / usual**2,
            ),
        )
        solutions = [candidate for candidate in left if candidate.match is best.match]
        rivals = [candidate for candidate in allowed if not any(map(candidate.is_near, solutions))]
        others = {
            candidate.match.source
            for candidate in left
            if candidate.is_near(best) and candidate.match.mmsi != best.match.mmsi
        }
        is_confirmed = len(solutions) == 1 and bool(others - {best.match.source})
    else:
        best = next(filter(max(allowed, key=lambda candidate: candidate.score).competes_with, allowed))
        rivals = [
            candidate for candidate in allowed if candidate.competes_with(best) and _differ(candidate, best)
        ]
    own = (
        candidate.match.source
        for candidate in (best, *left)
        if candidate.match.mmsi == best.match.mmsi and candidate.is_near(best)
    )
    is_torn = any(rival.match.mmsi != best.match.mmsi for rival in rivals)
    verdict = verdicts.SEVERAL_VESSELS if is_torn else verdicts.DECIDED
    return Choice(
        best, list(dict.fromkeys(own)), verdict, rivals, is_confirmed, None if is_torn else _better_than(best)
    )


def _differ(first: Candidate, second: Candidate) -> bool:
    in_range = np.log(first.mean_range / second.mean_range) * first.match.unknowns.range_is_free
    return bool(max(abs(in_range), abs(first.state - second.state)[LOG_BETA]) > INDIFFERENT)


def _over_a_slope(candidate: Candidate) -> Candidate:
    match = candidate.match
    return Candidate(match, max(match.profile(candidate.state, SLOPE, SLOPES), key=match.height))


def _fit_clock_and_slope(candidate: Candidate) -> list[Candidate]:
    """Its best fit with an offset of the clock, and its best over an uncharted slope.

    A rough position of the receiver needs an offset whatever the seabed, so then both are tried together too.
    """
    match = candidate.match
    loose = match.with_clock(match.unknowns.clock_error + FORGOTTEN_CLOCK)
    start = candidate.state if match.unknowns.radius else loose.fits(0)[0]
    fits = [Candidate(loose, loose.posterior(start)[0]), _over_a_slope(candidate)]
    if match.unknowns.range_is_free:
        both = _over_a_slope(fits[0])
        return [both] if both.evidence > max(fit.evidence for fit in fits) + RIVAL_ODDS else fits
    return fits


def _better_than(candidate: Candidate) -> Floats | None:
    """Legs that repeat each other on time vouch for the clock and the seabed, which saves the search."""
    is_timed = not candidate.match.unknowns.radius and np.isfinite(candidate.symmetric_offset[0])
    if is_timed and candidate.lateness < ANTENNA / 2:
        return None
    loose = max(_fit_clock_and_slope(candidate), key=lambda fit: fit.evidence)
    # A β that drifts with range passes for a small offset, so one that only striations show must gain more.
    needed = RIVAL_ODDS if loose.state[SLOPE] else MISFIT
    return loose.state if is_timed or loose.evidence > candidate.evidence + needed else None


def _nearest_miss(candidates: Sequence[Candidate], mmsi: int | None) -> Choice:
    """The nearest miss, and whether an offset between the clocks or a slope would mend it."""
    ranked = sorted(candidates, key=lambda candidate: -candidate.score)
    if not ranked:
        return Choice()
    best, verdict = ranked[0], verdicts.NONE_HEARD if mmsi is None else verdicts.NOT_HEARD
    if not any(candidate.match.source.stands_out for candidate in candidates):
        verdict = verdicts.NO_PATTERN if mmsi is None else verdicts.DECIDED
    elif not any(candidate.is_heard for candidate in candidates):
        mended = [
            fit for suspect in ranked[:SUSPECTS] for fit in _fit_clock_and_slope(suspect) if fit.is_heard
        ]
        if mended:
            loose = max(mended, key=lambda fit: fit.evidence)
            verdict = verdicts.SEABED_SLOPES if loose.state[SLOPE] else verdicts.CLOCK_IS_OFF
            return Choice(loose, [loose.match.source], verdict, better=loose.state)
    return Choice(best, [best.match.source], verdict)


def _is_steady(candidate: Candidate) -> bool:
    """Whether a constant rate fits about as well as a passage, or gives about the same ranges."""
    match, ranges = candidate.match, candidate.match.ranges(candidate.state)[0]
    passing, beta = match.source.straight.hypothesis(match.course.seconds, 1)
    passing *= (
        (ranges[-1] - ranges[0]) / (passing[-1] - passing[0]) * np.exp(candidate.state[LOG_BETA]) / beta
    )
    return match.margin(candidate.score) > -MISFIT or bool(
        np.sqrt(np.mean((passing / ranges - 1) ** 2)) < INDIFFERENT
    )


def choose_steady(matches: Sequence[Match]) -> Choice:
    """The source that fits a constant range rate best.

    Any steady ship fits any rate, at a range in proportion. Doppler is not asked, since it would refuse a
    rate that is nearly constant.
    """
    ranked = sorted(candidates_of(matches), key=lambda candidate: -candidate.score)
    if not ranked:
        return Choice()
    clear = [candidate for candidate in ranked if candidate.match.source.stands_out]
    steady = [candidate for candidate in clear if _is_steady(candidate)]
    if not steady:
        return Choice(ranked[0], [ranked[0].match.source], verdicts.NOT_STEADY if clear else verdicts.DECIDED)
    # On one leg, striations give only the range over β.
    sizes = np.array([np.log(candidate.mean_range) - candidate.state[LOG_BETA] for candidate in steady])
    if np.ptp(sizes) > AMBIGUOUS:
        return Choice(steady[0], [steady[0].match.source], verdicts.SEVERAL_SHIPS)
    return Choice(steady[0], [candidate.match.source for candidate in steady])
