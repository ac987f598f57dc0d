"""A ship's tones as pairs to compare."""

from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats, Integers
from uwflow.ranging.striations import Pairs
from uwflow.ranging.tones.fading import correlation_lengths, tone_pairs

# A striation must shift by this many correlation lengths between two tones. Otherwise whatever they do at
# the same moment, as at a closest approach, would pass for one.
LEAST_SHIFT = 1.5


@dataclass(frozen=True, eq=False)
class TonePairs(Pairs):
    """Each tone is a family of its own."""

    is_delayed = False

    @classmethod
    def of(cls, fading: Floats, frequencies: Floats, spacing: float) -> "TonePairs":
        """From the fading of these rising tones, at points `spacing` metres of travel apart."""
        pairs = tone_pairs(frequencies)
        return cls(fading, frequencies, pairs, correlation_lengths(fading[:, None], pairs, spacing))

    def _sums(self, ranges: Floats, beta: float, blocks: Integers) -> Floats:
        from uwflow.ranging.tones.correlation import pair_sums

        stretches = self.ratios ** (1 / beta)
        nearest = LEAST_SHIFT * self.lengths / (stretches - 1)
        return np.asarray(pair_sums(self.fading, ranges, self.pairs, stretches, nearest, blocks))

    @property
    def peak_width(self) -> float:
        """An error δ in range shifts a pair against each other by δ (f_j / f_i − 1)."""
        return float(np.median(self.lengths / (self.ratios - 1)))

    @property
    def _families(self) -> Integers:
        return np.arange(len(self.frequencies))
