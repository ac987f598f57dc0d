"""A Kalman filter for constant acceleration. Time is counted in pings, and the three axes are alike."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from uwflow.arrays import Floats


@dataclass(frozen=True)
class Motion:
    """Position, velocity and acceleration by (derivative, axis), and their covariance along any axis."""

    state: Floats
    covariance: Floats

    @classmethod
    def from_two_fixes(
        cls, first: Floats, second: Floats, gap: float, error: float, acceleration: float
    ) -> Self:
        """The motion at the second. A filter that starts at rest loses the emitter at once."""
        covariance = error**2 * np.array([[1, 1 / gap, 0], [1 / gap, 2 / gap**2, 0], [0, 0, 0]])
        covariance[2, 2] = acceleration**2
        return cls(np.stack([second, (second - first) / gap, np.zeros(3)]), covariance)

    def predicted(self, gap: float, jerk: float) -> "Motion":
        """After `gap` pings, in each of which the acceleration changes by about `jerk`."""
        forward = np.array([[1, gap, gap**2 / 2], [0, 1, gap], [0, 0, 1]])
        push = jerk * np.array([gap**3 / 6, gap**2 / 2, gap])
        return Motion(forward @ self.state, forward @ self.covariance @ forward.T + np.outer(push, push))

    def updated(self, fix: Floats, error: float) -> "Motion":
        gain = self.covariance[0] / (self.covariance[0, 0] + error**2)
        state = self.state + np.outer(gain, fix - self.state[0])
        return Motion(state, self.covariance - np.outer(gain, self.covariance[0]))
