"""Which vessel of an AIS feed is heard, and whether its track can be trusted to explain the sound."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats
from uwflow.ranging import verdicts
from uwflow.ranging.candidates import ANTENNA, MISFIT, RIVAL_ODDS, Candidate, candidates_of, standing
from uwflow.ranging.matching import LOG_BETA, POINT, SLOPE, Match
from uwflow.ranging.peaks import AMBIGUOUS
from uwflow.ranging.sources import Source

# What a track that fits badly is tried with: this `clock_error` (s), and seabeds that deepen by these shares
# with each kilometre. That many of the best tracks are tried.
FORGOTTEN_CLOCK, SLOPES, SUSPECTS = 60.0, np.linspace(-0.07, 0.07, 21), 3
# Vessels whose β and ranges differ by less than this share give one result, whichever is heard.
INDIFFERENT = 0.05


@dataclass(frozen=True, eq=False)
class Choice:
    """The vessel to range, and what of the sound is its own.

    Attributes:
        best: Its best candidate, or None if nothing is heard.
        sources: Those that its track explains.
        rivals: Candidates with another result, which the sound cannot rule out.
        is_confirmed: Whether another vessel places the receiver at the same point, and not at its mirror.
        better: A state that fits far better, with an offset of the clock or a slope that was not allowed for.
    """

    best: Candidate | None = None
    sources: Sequence[Source] = ()
    verdict: str = verdicts.DECIDED
    rivals: Sequence[Candidate] = ()
    is_confirmed: bool = False
    better: Floats | None = None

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
    left = standing(candidates)
    allowed = [candidate for candidate in left if mmsi in (None, candidate.match.mmsi)]
    if not allowed:
        return _unheard([each for each in candidates if mmsi in (None, each.match.mmsi)], mmsi)
    best, is_confirmed = allowed[0], False
    if best.match.unknowns.radius:
        # Where the sound cannot choose, the first guess does, among those whose striations can place it.
        usual = best.match.unknowns.radius / 2
        best = max(
            allowed,
            key=lambda each: (each.is_clear, left[each] - each.state[POINT] @ each.state[POINT] / usual**2),
        )
        solutions = [each for each in left if each.match is best.match]
        rivals = [each for each in allowed if not any(map(each.is_near, solutions))]
        others = {
            each.match.source for each in left if each.is_near(best) and each.match.mmsi != best.match.mmsi
        }
        is_confirmed = len(solutions) == 1 and bool(others - {best.match.source})
    else:
        best = next(filter(max(allowed, key=lambda each: each.score).competes_with, allowed))
        rivals = [each for each in allowed if each.competes_with(best) and _differ(each, best)]
    own = (
        each.match.source
        for each in (best, *left)
        if each.match.mmsi == best.match.mmsi and each.is_near(best)
    )
    is_torn = any(rival.match.mmsi != best.match.mmsi for rival in rivals)
    verdict = verdicts.SEVERAL_VESSELS if is_torn else verdicts.DECIDED
    return Choice(
        best, list(dict.fromkeys(own)), verdict, rivals, is_confirmed, None if is_torn else _better_than(best)
    )


def _differ(first: Candidate, second: Candidate) -> bool:
    in_range = np.log(first.mean_range / second.mean_range) * first.match.unknowns.range_is_free
    return bool(max(abs(in_range), abs(first.state - second.state)[LOG_BETA]) > INDIFFERENT)


def _loosened(candidate: Candidate) -> list[Candidate]:
    """Its best fit with an offset of the clock, and its best over an uncharted slope."""
    match = candidate.match
    slopes = match.profile(candidate.state, SLOPE, SLOPES)
    late = match.with_clock(match.unknowns.clock_error + FORGOTTEN_CLOCK)
    start = candidate.state if match.unknowns.radius else late.fits(0)[0]
    return [Candidate(late, late.posterior(start)[0]), Candidate(match, max(slopes, key=match.height))]


def _better_than(candidate: Candidate) -> Floats | None:
    """Legs that repeat each other on time vouch for the clock and the seabed, which saves the search."""
    offset, _ = candidate.symmetric_offset
    if np.isfinite(offset) and candidate.lateness < ANTENNA / 2:
        return None
    loose = max(_loosened(candidate), key=lambda each: each.evidence)
    return loose.state if loose.evidence > candidate.evidence + RIVAL_ODDS or np.isfinite(offset) else None


def _unheard(candidates: Sequence[Candidate], mmsi: int | None) -> Choice:
    """The nearest miss, and whether an offset between the clocks or a slope would mend it."""
    ranked = sorted(candidates, key=lambda candidate: -candidate.score)
    if not ranked:
        return Choice()
    best, verdict = ranked[0], verdicts.NONE_HEARD if mmsi is None else verdicts.NOT_HEARD
    if not any(candidate.match.source.stands_out for candidate in candidates):
        verdict = verdicts.NO_PATTERN if mmsi is None else verdicts.DECIDED
    elif not best.is_heard:
        mended = [each for suspect in ranked[:SUSPECTS] for each in _loosened(suspect) if each.is_heard]
        if mended:
            loose = max(mended, key=lambda each: each.evidence)
            verdict = verdicts.SEABED_SLOPES if loose.state[SLOPE] else verdicts.CLOCK_IS_OFF
            return Choice(loose, [loose.match.source], verdict, better=loose.state)
    return Choice(best, [best.match.source], verdict)


def choose_steady(matches: Sequence[Match]) -> Choice:
    """The source that fits a constant range rate best.

    Any steady ship fits any rate, at a range in proportion. Doppler is not asked, since it would refuse a
    rate that is nearly constant.
    """
    ranked = sorted(candidates_of(matches), key=lambda candidate: -candidate.score)
    if not ranked:
        return Choice()
    clear = [candidate for candidate in ranked if candidate.match.source.stands_out]
    steady = [candidate for candidate in clear if candidate.match.margin(candidate.score) > -MISFIT]
    if not steady:
        return Choice(ranked[0], [ranked[0].match.source], verdicts.NOT_STEADY if clear else verdicts.DECIDED)
    # On one leg, striations give only the range over β.
    sizes = np.array([np.log(each.mean_range) - each.state[LOG_BETA] for each in steady])
    if np.ptp(sizes) > AMBIGUOUS:
        return Choice(steady[0], [steady[0].match.source], verdicts.SEVERAL_SHIPS)
    return Choice(steady[0], [each.match.source for each in steady])
