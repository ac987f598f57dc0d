"""A ship's passage as evidence of where it was heard: each position implies a history of range."""

from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats
from uwflow.ranging.course import Course
from uwflow.ranging.striations import BLOCKS, LEFT_OUT, Hypothesis, Striations, jackknife_covariance
from uwflow.ranging.tones.doppler import Doppler


@dataclass(frozen=True, eq=False)
class Passage:
    """What was heard of a ship, and its course at the same points."""

    striations: Striations
    doppler: Doppler
    course: Course

    def hypothesis(self, point: Floats, beta: float) -> Hypothesis:
        """What the striations should follow, for a receiver at this point."""
        return self.course.ranges(point)[1], beta

    def likelihood(self, points: Floats, beta: float) -> Floats:
        """Of a receiver at each of these points."""
        histories = [self.course.ranges(point) for point in points]
        striated = self.striations.likelihood((effective, beta) for _, effective in histories)
        return np.asarray(striated + [self.doppler.likelihood(ranges) for ranges, _ in histories])

    def likelihood_of(self, point: Floats, beta: float, part: int | None = None) -> float:
        """Of one point, perhaps without one of the parts of `Striations.leaving_out`."""
        ranges, effective = self.course.ranges(point)
        hypothesis, doppler = (effective, beta), self.doppler.likelihood(ranges)
        if part is None:
            return float(self.striations.likelihood([hypothesis])[0] + doppler)
        if part < BLOCKS:
            without = self.doppler.likelihood(ranges, (part / BLOCKS, (part + 1) / BLOCKS))
            doppler += LEFT_OUT * (without - doppler)
        return float(self.striations.leaving_out([hypothesis])[0, part] + doppler)

    def log_odds(self, solution: tuple[Floats, float], mirror: tuple[Floats, float]) -> float:
        """In favour of a point and its β, against its mirror image.

        From either side of a circular arc the ranges differ only by a factor. Doppler measures it. The
        striations must not, though larger ranges would count more samples, so they see both at one scale.
        When both fit well their margin is mostly misfit, so it counts only as far as a jackknife confirms.
        """
        (ranges, effective), (other_ranges, other) = map(self.course.ranges, (solution[0], mirror[0]))
        both = [(effective, solution[1]), (other * effective.mean() / other.mean(), mirror[1])]
        margin = float(np.subtract(*self.striations.likelihood(both)))
        variance = jackknife_covariance(np.subtract(*self.striations.leaving_out(both))[:, None]).item()
        striated = margin * min(1, abs(margin) / max(variance, 1e-12))
        return striated + self.doppler.likelihood(ranges) - self.doppler.likelihood(other_ranges)
