"""The receiver's position, searched directly for the peak of a passage's likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import scipy

from uwflow.arrays import Floats
from uwflow.ranging import verdicts
from uwflow.ranging.calibration import LEAST_SPREAD, near_field_share
from uwflow.ranging.climbing import Climb, climb
from uwflow.ranging.geometry import mirror_point, ranges_from
from uwflow.ranging.passage import Passage
from uwflow.ranging.peaks import AMBIGUOUS, HYPOTHESES, LEAST_SAMPLES, SIDELOBE
from uwflow.ranging.striations import Striations, chance_level, jackknife_covariance

# The grid's best few peaks are climbed, because a narrow one may fall between its points.
STARTS = 4
# Of a climb, in metres: its first step, and the one at which it stops.
FIRST_STEP, LAST_STEP = 60.0, 2.0
# In metres: over which a peak's curvature is measured, and the greatest width that this can show.
CURVATURE_STEP, WIDEST = 25.0, 1000.0
# A change of 1% in β is a step of 30 m in a climb, as it is in a range of 3 km.
METRES_PER_BETA = 3000.0
# Natural logarithms of odds. Beyond the first, the data choose between two mirror images, and not the first
# guess. Beyond the second, the other image is not even reported.
TELLING_ODDS, DECISIVE_ODDS = 2.0, 10.0
# Any other peak must lose by this much, or the data cannot decide.
RIVAL_ODDS = 3.0
# From the first guess to the edge of the grid, in steps.
FEWEST_STEPS, MOST_STEPS = 25, 100


def _nowhere() -> Floats:
    return np.full(2, np.nan)


@dataclass(frozen=True, eq=False)
class Position:
    """Where the receiver was, in metres east and north of the first guess.

    Attributes:
        point: NaN if the data cannot decide.
        covariance: Of that point.
        mirror: The solution on the track's other side, or NaN if the data rule it out.
        iterations: The first guess, and each point on the way from it.
        converged: Whether the iterations came to rest.
        beta: The β that goes with the point.
    """

    point: Floats = field(default_factory=_nowhere)
    covariance: Floats = field(default_factory=lambda: np.full((2, 2), np.nan))
    mirror: Floats = field(default_factory=_nowhere)
    iterations: Floats = field(default_factory=lambda: np.zeros((1, 2)))
    converged: bool = False
    beta: float = np.nan
    verdict: str = verdicts.DECIDED


@dataclass(frozen=True, eq=False)
class Hint:
    """A point that fits, and whether another ship places the receiver there too. That settles the side."""

    point: Floats
    is_confirmed: bool


def grid_axis(striations: Striations, radius: float) -> Floats:
    """Offsets from the first guess, close enough to land on any peak."""
    steps = 2 * radius / max((kind.peak_width for kind in striations.kinds), default=np.inf)
    return np.linspace(-radius, radius, 2 * int(np.clip(steps, FEWEST_STEPS, MOST_STEPS)) + 1)


def _climb(height: Callable[[Floats], float], start: Floats) -> Climb:
    return climb(height, start, np.full(len(start), FIRST_STEP), LAST_STEP / FIRST_STEP)


def _are_apart(peak: Climb, other: Climb, track: Floats) -> bool:
    distance = np.hypot(*(peak.state - other.state)[:2])
    return bool(distance > AMBIGUOUS * ranges_from(track, other.state).mean())


@dataclass(frozen=True)
class _Posterior:
    """Over states of (east, north, change in β). A passage may know its own β better than a calibration."""

    passage: Passage
    beta: float
    spread: float

    def solution(self, state: Floats) -> tuple[Floats, float]:
        return state[:2], float(self.beta * np.exp(state[2] / METRES_PER_BETA))

    def height(self, state: Floats, part: int | None = None) -> float:
        """Its logarithm, but for a constant. `part` is that of `Passage.likelihood_of`."""
        prior = -((state[2] / METRES_PER_BETA / self.spread) ** 2) / 2
        return float(prior + self.passage.likelihood_of(*self.solution(state), part))

    def covariance(self, peak: Floats) -> Floats:
        """Of the position: the peak's own width, the jackknife's scatter, and an error abeam.

        One β is fitted to the whole track, but near the closest approach β differs from it about as much as
        it does between tracks. That scales the ranges there, and moves the position to or from the track.
        """
        steps = CURVATURE_STEP * np.eye(3)
        corners = [(a, b) for a in (1, -1) for b in (1, -1)]
        curvature = [
            [-sum(a * b * self.height(peak + a * u + b * v) for a, b in corners) for u in steps]
            for v in steps
        ]
        sharpness, axes = np.linalg.eigh(np.array(curvature) / (2 * CURVATURE_STEP) ** 2)
        width = (axes / np.maximum(sharpness, WIDEST**-2)) @ axes.T
        parts = range(self.passage.striations.parts)
        left_out = np.array([_climb(partial(self.height, part=part), peak).state[:2] for part in parts])
        track = self.passage.course.track
        abeam = track[ranges_from(track, peak).argmin()] - peak[:2]
        error_abeam = abeam * np.hypot(self.spread, near_field_share(np.hypot(*abeam)))
        return np.asarray(width[:2, :2] + jackknife_covariance(left_out) + np.outer(error_abeam, error_abeam))


def locate(
    passage: Passage, beta: float, beta_spread: float, axis: Floats, surface: Floats, hint: Hint | None = None
) -> Position:
    """The peak of a likelihood surface. Of two that mirror each other, the first guess breaks a tie.

    Args:
        passage: What was heard.
        beta: The waveguide invariant.
        beta_spread: Its relative standard uncertainty, within which it is fitted with the position.
        axis: The grid's offsets, the same east and north.
        surface: The likelihood on the grid, by (north, east).
        hint: What the choice of the vessel found.
    """
    striations, track = passage.striations, passage.course.track
    if not striations.kinds:
        return Position(verdict=verdicts.of_tone_count(striations.tones))
    posterior = _Posterior(passage, beta, max(beta_spread, LEAST_SPREAD))
    best, *others = _peaks(posterior, axis, surface, hint)
    if striations.samples(*passage.hypothesis(*posterior.solution(best.state))) < LEAST_SAMPLES:
        return Position(verdict=verdicts.TOO_LITTLE_CHANGE)
    if best.height < chance_level(HYPOTHESES**2):
        return Position(verdict=verdicts.NO_PATTERN)

    image = _climb(posterior.height, np.append(mirror_point(best.state[:2], track), best.state[2]))

    def is_outranked(height: float, rivals: list[Climb]) -> bool:
        """Whether a peak is this high that is neither the best one nor its mirror image."""
        return any(
            rival.height > height and _are_apart(rival, best, track) and _are_apart(rival, image, track)
            for rival in rivals
        )

    odds = passage.log_odds(posterior.solution(best.state), posterior.solution(image.state))
    if hint and hint.is_confirmed:
        odds = DECISIVE_ODDS * np.sign(
            np.hypot(*(image.state[:2] - hint.point)) - np.hypot(*(best.state[:2] - hint.point))
        )
    prefers_image = (
        odds < 0 if abs(odds) > TELLING_ODDS else np.hypot(*image.state[:2]) < np.hypot(*best.state[:2])
    )
    chosen, other = (image, best) if prefers_image else (best, image)
    if abs(chosen.state[:2]).max() > axis[-2] or is_outranked(
        SIDELOBE * best.height, [_peak_beyond(posterior, axis)]
    ):
        return Position(verdict=verdicts.AT_EDGE)
    if is_outranked(best.height - RIVAL_ODDS, others):
        return Position(verdict=verdicts.AMBIGUOUS)
    has_mirror = abs(odds) < DECISIVE_ODDS and np.hypot(*(other.state[:2] - chosen.state[:2])) > FIRST_STEP
    return Position(
        point=chosen.state[:2],
        covariance=posterior.covariance(chosen.state),
        mirror=other.state[:2] if has_mirror else _nowhere(),
        iterations=np.vstack([np.zeros(2), chosen.path[:, :2]]),
        converged=chosen.converged,
        beta=posterior.solution(chosen.state)[1],
    )


def _peaks(posterior: _Posterior, axis: Floats, surface: Floats, hint: Hint | None) -> list[Climb]:
    """Those that the grid's best few maxima and the hint lead to, the highest first."""
    rows, columns = np.nonzero(surface == scipy.ndimage.maximum_filter(surface, 5))
    highest = np.argsort(-surface[rows, columns], kind="stable")[:STARTS]
    starts = [np.array([axis[columns[index]], axis[rows[index]], 0]) for index in highest]
    starts += [np.append(hint.point, 0)] if hint else []
    return sorted((_climb(posterior.height, start) for start in starts), key=lambda peak: -peak.height)


def _peak_beyond(posterior: _Posterior, axis: Floats) -> Climb:
    """The peak that a coarse grid of thrice the size leads to. The fine one may hold only its sidelobe."""
    coarse = np.linspace(3 * axis[0], 3 * axis[-1], FEWEST_STEPS)
    states = np.stack(np.meshgrid(coarse, coarse, 0), axis=-1).reshape(-1, 3)
    return _climb(posterior.height, max(states[abs(states).max(axis=1) > axis[-1]], key=posterior.height))
