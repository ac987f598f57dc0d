"""What the tones' common Doppler shift says of the receiver's position.

Striations give range to a percent or two. Far down a straight track that leaves the distance abeam in doubt
by hundreds of metres, and it is just what the swing of frequency at the closest approach measures.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.dsp.doppler import NOMINAL_SPEED

# The shift is the range rate over a phase speed, which the mix of modes sets. Its mean and deviation, m/s.
PHASE_SPEED, PHASE_SPEED_SPREAD = 1550.0, 35.0
# That mix changes with range, and so misreads the rate by about this fraction of the ship's speed.
MODEL_ERROR = 0.03
# Such errors, like the wander of an engine, are slow. A passage holds about this many independent ones.
SAMPLES = 12
# Rates are averaged over this many stretches of the track, which removes the jitter of following a line.
STRETCHES = 64
# The chance that the shift has nothing to do with the track, as when an engine changes speed.
UNRELATED = 0.02

_DEVIATIONS = np.linspace(-4, 4, 81)
_GAINS = NOMINAL_SPEED / (PHASE_SPEED + PHASE_SPEED_SPREAD * _DEVIATIONS)


def common_rate(received: Floats) -> Floats:
    """The range rate, but for a constant, that most tones show. `received` is their frequency by frame."""
    if not len(received):
        return np.full(received.shape[1], np.nan)
    shifts = received / received.mean(axis=1, keepdims=True) - 1
    return np.asarray(-NOMINAL_SPEED * np.median(shifts, axis=0))


@dataclass(frozen=True, eq=False)
class Doppler:
    """`common_rate` at each point of a track, NaN where there is no sound, with its seconds and its speed."""

    rate: Floats
    seconds: Floats
    speed: float

    @cached_property
    def _stretches(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats, Floats]:
        """The steps between points that have sound, and each stretch's first step, duration and mean rate."""
        rate, durations = (self.rate[1:] + self.rate[:-1]) / 2, np.diff(self.seconds)
        steps = np.flatnonzero(np.isfinite(rate) & (durations > 0))
        firsts = np.unique(np.arange(STRETCHES) * len(steps) // STRETCHES)[: len(steps)]
        lengths, changes = np.add.reduceat([durations[steps], (rate * durations)[steps]], firsts, axis=1)
        return steps, firsts, lengths, changes / lengths

    def within(self, points: slice) -> "Doppler":
        return Doppler(self.rate[points], self.seconds[points], self.speed)

    def without(self, points: NDArray[np.bool_] | bool) -> "Doppler":
        return Doppler(np.where(points, np.nan, self.rate), self.seconds, self.speed)

    def scale(self, ranges: Floats) -> tuple[float, float]:
        """The factor on a range history that fits the shift best, and its standard uncertainty, or NaN."""
        steps, firsts, durations, heard = self._stretches
        if len(heard) < SAMPLES:
            return np.nan, np.nan
        implied = np.add.reduceat(np.diff(ranges)[steps], firsts) / durations
        implied, heard = implied - implied.mean(), (heard - heard.mean()) * PHASE_SPEED / NOMINAL_SPEED
        energy = implied @ implied + 1e-30
        factor = implied @ heard / energy
        scatter = np.linalg.norm(heard - factor * implied) / np.sqrt(energy * (SAMPLES - 2))
        return float(factor), float(np.hypot(scatter, factor * PHASE_SPEED_SPREAD / PHASE_SPEED))

    def likelihood(self, ranges: Floats, without: tuple[float, float] = (0, 0)) -> float:
        """The log-likelihood ratio of a range history, against a shift that has nothing to do with it.

        It is never below log `UNRELATED`, so tones that wander, or show no shift, count for little.
        `without` is a part of the track to leave out, as fractions of its length.
        """
        steps, firsts, durations, heard = self._stretches
        if len(heard) < SAMPLES:
            return 0.0
        implied = np.add.reduceat((ranges[1:] - ranges[:-1])[steps], firsts) / durations
        if without[1]:
            place = steps[firsts] / len(ranges)
            kept = (place < without[0]) | (place >= without[1])
            if kept.any():
                implied, heard = implied[kept], heard[kept]
        implied, heard = implied - implied.sum() / len(heard), heard - heard.sum() / len(heard)
        xx, xy, yy = implied @ implied, implied @ heard, heard @ heard
        floor = len(heard) * (MODEL_ERROR * self.speed) ** 2 + 1e-30
        misfits = yy - 2 * _GAINS * xy + _GAINS**2 * xx
        best = (SAMPLES * np.log((yy + floor) / (misfits + floor)) - _DEVIATIONS**2).max() / 2
        return float(np.logaddexp(best, np.log(UNRELATED)))
