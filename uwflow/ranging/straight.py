"""The straight passage that fits the striations best, with no track to go by.

Its range is proportional to √((t − t₀)² + τ²), where t₀ is the time of the closest approach and τ is the
closest distance over the speed. Striations depend on ratios of range, so they cannot give the scale.
"""

from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats
from uwflow.ranging.calibration import USUAL_SPREAD
from uwflow.ranging.climbing import climb
from uwflow.ranging.striations import Hypothesis, Striations
from uwflow.ranging.tones.doppler import Doppler

# Where a closest approach shows, these values of τ (s) and factors on β are tried at its time.
FINE_TAUS, BETAS = np.geomspace(20, 2500, 90), (0.91, 0.955, 1, 1.05, 1.1)
# Where none does, these values of τ are tried at so many times in the period, and these seconds beyond it.
TAUS, TIMES, BEYOND = np.geomspace(40, 1500, 10), 45, np.geomspace(30, 4000, 40)
STARTS = 5
# Of a climb: the first steps in t₀ (s), log τ and log β.
STEPS = np.array([15.0, 0.1, 0.03])
# A ship that hardly passes fits any τ, which is cut off here, s.
LONGEST_TAU = 1e5
# A ship's speed is taken to lie between these, and if nothing is known of it, to be this, m/s.
SPEEDS, USUAL_SPEED = (1.0, 20.0), 5.0


@dataclass(frozen=True)
class Belief:
    """What is known of β beforehand, with its relative standard deviation. By default, shallow water's."""

    beta: float = 1.0
    spread: float = 0.2

    @classmethod
    def about(cls, beta: float | None, uncertainty: float = 0.0) -> "Belief":
        """A β that is given belongs to other ships, and this one's differs from it as theirs do."""
        return cls() if beta is None else cls(beta, max(USUAL_SPREAD, uncertainty / beta))

    def log_prior(self, log_beta: float) -> float:
        return float(-(((log_beta - np.log(self.beta)) / self.spread) ** 2) / 2)

    def allows(self, log_beta: float) -> bool:
        """Likelihoods overstate their evidence, so a prior alone would not hold β near what is known."""
        return bool(abs(log_beta - np.log(self.beta)) <= 4 * self.spread)


@dataclass(frozen=True)
class Straight:
    """A passage, and the likelihood of its striations.

    If it `is_timed`, the symmetry of the fading gave `closest`, and no fit moves it. Striations alone would
    trade it against the spread of β between modes.
    """

    closest: float
    tau: float
    beta: float
    is_timed: bool = False
    height: float = np.nan

    def at(self, state: Floats, height: float = np.nan) -> "Straight":
        tau, beta = np.exp(np.minimum(state[1:], np.log(LONGEST_TAU)))
        return Straight(float(state[0]), float(tau), float(beta), self.is_timed, height)

    @property
    def state(self) -> Floats:
        return np.array([self.closest, np.log(self.tau), np.log(self.beta)])

    def hypothesis(self, seconds: Floats, speed: float) -> Hypothesis:
        return speed * np.sqrt((seconds - self.closest) ** 2 + self.tau**2), self.beta

    def shifted(self, doppler: Doppler) -> float:
        """The likelihood of a Doppler shift, at the speed that suits it."""
        unit = self.hypothesis(doppler.seconds, 1)[0]
        return doppler.likelihood(unit * np.clip(doppler.scale(unit)[0], *SPEEDS))

    def heights(self, striations: Striations, doppler: Doppler) -> tuple[float, float]:
        """The likelihoods of striations and of a Doppler shift that lie at the same points."""
        striated = striations.likelihood([self.hypothesis(doppler.seconds, doppler.speed)])
        return float(striated[0]), self.shifted(doppler)


def refine_straight(
    start: Straight, striations: Striations, seconds: Floats, speed: float, belief: Belief
) -> Straight:
    """The peak that a passage leads to. `speed` is that at which the fading's points were laid out."""

    def height(state: Floats) -> float:
        if not belief.allows(state[2]):
            return -np.inf
        return float(
            striations.likelihood([start.at(state).hypothesis(seconds, speed)])[0]
        ) + belief.log_prior(state[2])

    peak = climb(height, start.state, STEPS * [not start.is_timed, 1, 1])
    return start.at(peak.state, peak.height - belief.log_prior(peak.state[2]))


def best_straight(
    striations: Striations, seconds: Floats, speed: float, belief: Belief, closest: float | None = None
) -> Straight:
    """The highest of the peaks that a grid's best few points lead to. `closest` fixes its time."""
    if closest is None:
        first, last = seconds[[0, -1]]
        times = [*(first - BEYOND), *np.linspace(first, last, TIMES), *(last + BEYOND)]
        grid = [Straight(time, tau, belief.beta) for time in times for tau in TAUS]
    else:
        betas = [beta for factor in BETAS if belief.allows(np.log(beta := factor * belief.beta))]
        grid = [Straight(closest, tau, beta, is_timed=True) for beta in betas for tau in FINE_TAUS]
    heights = striations.likelihood(passage.hypothesis(seconds, speed) for passage in grid)
    starts = np.argsort(-heights)[: STARTS if closest is None else 2]
    peaks = (refine_straight(grid[index], striations, seconds, speed, belief) for index in starts)
    return max(peaks, key=lambda peak: peak.height)


def by_doppler(doppler: Doppler, beta: float) -> Straight:
    """The passage that fits the tones' shift best, for a ship whose striations are too faint to say."""
    first, last = doppler.seconds[[0, -1]]
    grid = [Straight(time, tau, beta) for time in np.linspace(first, last, TIMES // 2) for tau in TAUS]
    start = max(grid, key=lambda passage: passage.shifted(doppler))
    return start.at(
        climb(lambda state: start.at(state).shifted(doppler), start.state, STEPS * [1, 1, 0]).state
    )
