"""A ship's track as a receiver sees it: the range history that each position and each clock implies."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from uwflow.arrays import Floats
from uwflow.ranging.geometry import total_change
from uwflow.ranging.seabed import Seabed

# Some usual range, m.
OFFING = 2000.0


@dataclass(frozen=True, eq=False)
class Course:
    """Where a ship was at each point, in metres east and north of the receiver's given position.

    Attributes:
        seconds: Of the points.
        ship: Its position over the ground.
        drift: How far the receiver had moved, by dead reckoning.
        seabed: None if it is level.
    """

    seconds: Floats
    ship: Floats
    drift: Floats
    seabed: Seabed | None = None

    @classmethod
    def radial(cls, seconds: Floats, ranges: Floats, seabed: Seabed | None) -> "Course":
        """Due east of the receiver. A range history that is known but for a constant is moved out to sea."""
        ship = np.outer(ranges if ranges.min() > 0 else ranges - ranges.min() + OFFING, [1.0, 0.0])
        return cls(seconds, ship, np.zeros_like(ship), seabed)

    @cached_property
    def track(self) -> Floats:
        """The ship, from a receiver that stays at its given position."""
        return self.ship - self.drift

    @cached_property
    def velocity(self) -> Floats:
        """The mean over the ground."""
        return np.asarray((self.ship[-1] - self.ship[0]) / max(self.seconds[-1] - self.seconds[0], 1e-9))

    @cached_property
    def speed(self) -> float:
        """The usual one, relative to the receiver."""
        steps = np.hypot(*np.diff(self.track, axis=0).T)
        return float(np.median(steps / np.maximum(np.diff(self.seconds), 1e-9)))

    @cached_property
    def _in_time(self) -> "scipy.interpolate.BSpline":
        """Beyond its ends the track goes straight on. Its first and last stretches are long, to be steady."""
        seconds, points = np.unique(self.seconds, return_index=True)
        kept = np.unique([0, *range(len(points) // 20, len(points) - len(points) // 20), len(points) - 1])
        return scipy.interpolate.make_interp_spline(seconds[kept], self.ship[points[kept]], k=1)

    def later(self, clock: float) -> "Course":
        """The course if `clock` seconds must be added to the recording's times."""
        return replace(self, ship=self._in_time(self.seconds + clock)) if clock else self

    def within(self, points: slice) -> "Course":
        return Course(self.seconds[points], self.ship[points], self.drift[points], self.seabed)

    def ranges(self, point: Floats, farther: float = 0.0) -> tuple[Floats, Floats]:
        """The range from a receiver at this point, with `farther` metres added, and the effective range."""
        offsets = self.track - point
        seen = np.sqrt(offsets[:, 0] ** 2 + offsets[:, 1] ** 2)
        ranges = seen + farther
        if self.seabed is None:
            return ranges, ranges
        offsets *= (ranges / np.maximum(seen, 1e-9))[:, None]
        effective = ranges * self.seabed.stretch(self.drift + point, offsets)
        # Only its ratios matter. But if it changed more than the range, it would count more samples.
        return ranges, effective * total_change(ranges) / total_change(effective)
