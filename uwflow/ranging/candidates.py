"""The ways in which vessels' tracks might explain the sound, and which of them stand."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uwflow.arrays import Floats
from uwflow.ranging.matching import CLOCK_REACH, FARTHER, POINT, Match

# Natural logarithms of odds. A track that loses to a free passage by more than the first is not the ship's.
# A rival must lose by the second, or the sound cannot tell the two apart.
MISFIT, RIVAL_ODDS = 7.0, 3.0
# In a busy lane, about one wrong vessel in fifty passes at just the right time.
PUNCTUAL_ODDS = 4.0
# The standard deviations by which Doppler may differ from a vessel's speed.
WRONG_SPEED = 3.0
# A leg of fewer seconds than this is too short to be compared with the other.
ONE_LEG = 120.0
# A ship's propeller may lie this far along the track from its antenna, m. An offset within it is no fault.
ANTENNA = 100.0
# How far a rough position of the receiver is usually off, m.
ROUGH = 300.0
# Two positions of the receiver are the same if they differ by less than this share of the ship's range.
SAME_PLACE = 0.06
# The standard error of such a position, as a share of that range: at a simple site, and at one with a duct.
ERRORS = np.array([0.01, 0.04])
# The positions on a grid that are tried, which all matches share.
POSITIONS = 3000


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
    def symmetric_offset(self) -> tuple[float, float]:
        return self.match.symmetric_offset(self.state)

    @cached_property
    def lateness(self) -> float:
        """The metres of track by which the sound turns earlier or later than the clock allows."""
        if self.match.unknowns.radius:
            return 0.0
        offset, uncertainty = self.symmetric_offset
        excess = abs(offset) - uncertainty - CLOCK_REACH * self.match.unknowns.clock_error
        return float(np.fmax(excess, 0) * self.match.course.speed)

    @property
    def is_clear(self) -> bool:
        """Whether its striations are beyond chance."""
        return self.score > self.match.unknowns.chance

    @cached_property
    def is_punctual(self) -> bool:
        """Whether the sound turns just when this vessel passes, as it seldom would for another."""
        if self.match.unknowns.radius or self.match.unknowns.clock_error:
            return False
        return abs(self.symmetric_offset[0]) * self.match.course.speed < ANTENNA / 3

    @property
    def has_one_leg(self) -> bool:
        """Whether the period lacks one side of the approach, so that it cannot show itself to be punctual.

        A free passage then gains on it by taking up the drift of β, or of the engine.
        """
        seconds = self.match.course.seconds
        nearest = seconds[self.match.ranges(self.state)[0].argmin()]
        return not self.match.unknowns.radius and min(nearest - seconds[0], seconds[-1] - nearest) < ONE_LEG

    @cached_property
    def is_heard(self) -> bool:
        """Whether the striations, the Doppler shift and the time of the closest approach all fit.

        A ship whose striations are too faint counts if its Doppler shift shows it and it is punctual. It also
        counts if the receiver is sought, since the track may be its own, and not a louder ship's.
        """
        if self.evidence < -MISFIT - PUNCTUAL_ODDS:
            return False
        if self.evidence < -MISFIT and not (self.is_punctual or self.has_one_leg):
            return False
        # If the receiver is sought, some position fits any straight track, and only its speed can be wrong.
        is_tested = self.match.unknowns.radius > 0 and self.match.source.is_passing
        if is_tested and self.match.speed_misfit(self.state) > WRONG_SPEED:
            return False
        is_shown = self.match.source.is_passing and (self.match.unknowns.radius > 0 or self.is_punctual)
        return (self.is_clear or is_shown) and self.lateness < ANTENNA

    @cached_property
    def log_odds(self) -> float:
        """Against other candidates. Small errors of time and of position are the likelier."""
        errors = np.array([self.lateness / (ANTENNA / 3), self.state[FARTHER] / ROUGH])
        return float(self.evidence + self.match.unknowns.log_prior(self.state) - errors @ errors / 2)

    @cached_property
    def mean_range(self) -> float:
        return float(self.match.ranges(self.state)[0].mean())

    def is_near(self, other: "Candidate") -> bool:
        return bool(np.hypot(*(self.state - other.state)[POINT]) < SAME_PLACE * self.mean_range)

    def competes_with(self, other: "Candidate") -> bool:
        """One ship has one vessel. And the receiver has one position, so if that is sought, all compete."""
        return self.match.unknowns.radius > 0 or other.match.source is self.match.source


def candidates_of(matches: Sequence[Match]) -> list[Candidate]:
    size = int(np.sqrt(POSITIONS / max(len(matches), 1)))
    return [Candidate(match, state) for match in matches for state in match.fits(size)]


def _support(candidate: Candidate, heard: Sequence[Candidate]) -> float:
    """The log odds that other sources add, by placing the receiver at the same point.

    Each compares two cases: one of its candidates is right and near by, or all lie anywhere.
    """
    radius, total = candidate.match.unknowns.radius, 0.0
    for source in dict.fromkeys(other.match.source for other in heard):
        if radius and source is not candidate.match.source:
            others = np.array([other.state for other in heard if other.match.source is source])
            distances, errors = (
                np.hypot(*(others - candidate.state)[:, POINT].T),
                ERRORS * candidate.mean_range,
            )
            density = np.mean(np.exp(-((distances[:, None] / errors) ** 2) / 2) / (2 * np.pi * errors**2))
            total += np.log1p(4 * radius**2 * density)
    return total


def standing_candidates(candidates: Sequence[Candidate]) -> dict[Candidate, float]:
    """Those that explain their source and that none clearly beats, the likeliest first, with log odds."""
    heard = [candidate for candidate in candidates if candidate.is_heard]
    heard = [
        candidate
        for candidate in heard
        if abs(candidate.state[POINT]).max() <= candidate.match.unknowns.radius
    ] or heard
    odds = {candidate: candidate.log_odds + _support(candidate, heard) for candidate in heard}
    return {
        candidate: odds[candidate]
        for candidate in sorted(heard, key=lambda candidate: -odds[candidate])
        if odds[candidate]
        > max(odds[other] for other in heard if candidate.competes_with(other)) - RIVAL_ODDS
    }
