"""A closest approach from sound alone, with its uncertainties.

The symmetry of the fading gives the time, and the striations' curvature gives τ, the distance over the speed.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from uwflow.arrays import Floats
from uwflow.ranging import verdicts
from uwflow.ranging.calibration import LEAST_SPREAD, near_field_share
from uwflow.ranging.climbing import climb
from uwflow.ranging.sources import Source
from uwflow.ranging.straight import SPEEDS, STEPS, USUAL_SPEED, Belief, refine_straight
from uwflow.ranging.striations import jackknife_covariance
from uwflow.ranging.symmetry import drift, symmetric_shift

Measured = tuple[float, float]
"""A value and its standard uncertainty."""

UNKNOWN = (np.nan, np.nan)
# τ is not given if its relative uncertainty is above this, nor a speed from Doppler.
VAGUEST = 0.25
# The longest that sound takes from a ship whose striations show, s.
LATEST = 10.0
# A ship is taken as steady if its near and its far striations turn within this many seconds of each other.
STEADY = 20.0


@dataclass(frozen=True)
class Approach:
    """`closest` is in seconds from the period's start."""

    closest: float = np.nan
    closest_uncertainty: float = np.nan
    tau: Measured = UNKNOWN
    beta: Measured = UNKNOWN
    speed: Measured = UNKNOWN
    verdict: str = verdicts.NO_PATTERN

    @property
    def distance(self) -> Measured:
        (tau, tau_error), (speed, speed_error) = self.tau, self.speed
        return tau * speed, float(np.hypot(tau * speed_error, speed * tau_error))


def approach_of(source: Source, belief: Belief, speed: Measured) -> Approach:
    """Of one source. A `speed` that is NaN is taken from the Doppler shift, if there are tones."""
    striations, layout = source.striations, (source.sound.seconds, source.sound.speed)

    def ranges_for(closest: float) -> Floats:
        return replace(source.straight, closest=closest).hypothesis(*layout)[0]

    closest, scatter = symmetric_shift(striations, ranges_for, source.straight.closest)
    if np.isnan(closest):
        return Approach(verdict=verdicts.NO_APPROACH)
    if (unsteadiness := drift(striations, ranges_for, closest)) > STEADY:
        return Approach(verdict=verdicts.NOT_STRAIGHT)
    # The striations themselves turn about the time that they show, which may be a little later.
    shown = source.straight.closest if abs(source.straight.closest - closest) < LATEST else closest
    best = refine_straight(
        replace(source.straight, closest=shown, is_timed=True), striations, *layout, belief
    )

    def height(state: Floats, part: int) -> float:
        without = striations.leaving_out([best.at(state).hypothesis(*layout)])[0, part]
        return float(without) + belief.log_prior(state[2])

    steps = STEPS * [0, 0.2, 0.3]
    states = [
        climb(partial(height, part=part), best.state, steps).state[1:] for part in range(striations.parts)
    ]
    # β differs a little between near and far, which no part shows, and τ takes that up.
    tau_error, beta_error = np.hypot(
        np.sqrt(np.diag(jackknife_covariance(np.array(states)))), [2 * LEAST_SPREAD, LEAST_SPREAD]
    )
    if tau_error > VAGUEST:
        return Approach(verdict=verdicts.TOO_LITTLE_CHANGE)
    if np.isnan(speed[0]):
        speed = source.doppler.scale(best.hypothesis(source.sound.seconds, 1)[0])
        speed = speed if SPEEDS[0] < speed[0] < SPEEDS[1] and speed[1] < VAGUEST * speed[0] else UNKNOWN
    near_field = near_field_share(best.tau * np.nan_to_num(speed[0], nan=USUAL_SPEED))
    tau_error = np.linalg.norm([tau_error, near_field, unsteadiness / 2 / best.tau])
    return Approach(
        closest,
        float(np.hypot(scatter, unsteadiness / 2)),
        (best.tau, float(best.tau * tau_error)) if tau_error < VAGUEST else UNKNOWN,
        (best.beta, float(best.beta * beta_error)),
        speed,
        verdicts.DECIDED,
    )
