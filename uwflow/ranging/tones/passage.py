"""A ship's passage as evidence of where it was heard: each position implies a history of range."""

from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats
from uwflow.ranging.geometry import ranges_from
from uwflow.ranging.tones.doppler import Doppler
from uwflow.ranging.tones.striations import BLOCKS, LEFT_OUT, Hypothesis, Striations, jackknife_covariance


@dataclass(frozen=True, eq=False)
class Passage:
    """What was heard of a ship, and its track at the same points, less the receiver's dead reckoning."""

    striations: Striations
    doppler: Doppler
    track: Floats

    def likelihood(self, points: Floats, beta: float) -> Floats:
        """Of a receiver at each of these points."""
        histories = [ranges_from(self.track, point) for point in points]
        striated = self.striations.likelihood((ranges, beta) for ranges in histories)
        return np.asarray(striated + [self.doppler.likelihood(ranges) for ranges in histories])

    def likelihood_of(self, hypothesis: Hypothesis, part: int | None = None) -> float:
        """Of one hypothesis, perhaps without one of the parts of `Striations.leaving_out`."""
        ranges = hypothesis[0]
        doppler = self.doppler.likelihood(ranges)
        if part is None:
            return float(self.striations.likelihood([hypothesis])[0] + doppler)
        if part < BLOCKS:
            without = self.doppler.likelihood(ranges, (part / BLOCKS, (part + 1) / BLOCKS))
            doppler += LEFT_OUT * (without - doppler)
        return float(self.striations.leaving_out([hypothesis])[0, part] + doppler)

    def log_odds(self, hypothesis: Hypothesis, mirror: Hypothesis) -> float:
        """In favour of a hypothesis, against its mirror image.

        From either side of a circular arc the ranges differ only by a factor. Doppler measures it. The
        striations must not, though larger ranges would count more samples, so they see both at one scale.
        When both fit well their margin is mostly misfit, so it counts only as far as a jackknife confirms.
        """
        (ranges, _), (other_ranges, other_beta) = hypothesis, mirror
        both = [hypothesis, (other_ranges * ranges.mean() / other_ranges.mean(), other_beta)]
        margin = float(np.subtract(*self.striations.likelihood(both)))
        variance = jackknife_covariance(np.subtract(*self.striations.leaving_out(both))[:, None]).item()
        striated = margin * min(1, abs(margin) / max(variance, 1e-12))
        return striated + self.doppler.likelihood(ranges) - self.doppler.likelihood(other_ranges)
