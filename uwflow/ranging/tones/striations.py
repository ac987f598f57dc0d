"""The likelihood that tones fade together along the striations that a range history and a β imply."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from uwflow.arrays import Floats, Integers

Hypothesis = tuple[Floats, float]
"""The range at every point, and a β."""

# For the jackknife: enough to give a variance, and few enough that each holds several fades.
BLOCKS = 8
# A part loses only this share of its weight. With a whole tone gone, what remains may have no peak at all.
LEFT_OUT = 0.5
# A striation must shift by this many correlation lengths between two tones. Otherwise whatever they do at
# the same moment, as at a closest approach, would pass for one.
LEAST_SHIFT = 1.5
# No pair counts as better correlated than this, squared, so that none outweighs all the others.
GREATEST_COHERENCE = 0.95
# Tones farther apart share fewer modes: their correlation falls about as this power of their ratio.
DECORRELATION = 3.0
FALSE_ALARM = 0.03


@dataclass(frozen=True, eq=False)
class Striations:
    """The fading of a ship's tones, ready to be compared in pairs.

    Attributes:
        fading: By (tone, point).
        frequencies: Of the tones, rising.
        pairs: The lower and the upper tone of each.
        lengths: The range that holds one independent sample, for each pair.
    """

    fading: Floats
    frequencies: Floats
    pairs: Integers
    lengths: Floats

    @cached_property
    def ratios(self) -> Floats:
        return np.asarray(self.frequencies[self.pairs[:, 1]] / self.frequencies[self.pairs[:, 0]])

    def within(self, points: slice) -> "Striations":
        return replace(self, fading=np.ascontiguousarray(self.fading[:, points]))

    def sums(self, hypotheses: Iterable[Hypothesis], blocks: int = 1) -> Floats:
        """`pair_sums` for each hypothesis."""
        from uwflow.ranging.tones.correlation import pair_sums

        count = self.fading.shape[1]
        labels, sums = np.arange(count) * blocks // count, []
        for ranges, beta in hypotheses:
            if ranges.shape != (count,):
                raise ValueError(f"There are {count} points, but ranges of shape {ranges.shape}.")
            stretches = self.ratios ** (1 / beta)
            nearest = LEAST_SHIFT * self.lengths / (stretches - 1)
            sums.append(pair_sums(self.fading, ranges, self.pairs, stretches, nearest, labels))
        return np.array(sums)

    def likelihood(self, hypotheses: Iterable[Hypothesis]) -> Floats:
        """The log-likelihood ratio of each hypothesis, against tones that fade independently."""
        return self._pooled(self.sums(hypotheses)[:, :, 0])

    def _pooled(self, sums: Floats) -> Floats:
        """z²/2, where z is a weighted sum over the pairs, and standard normal for independent tones.

        A pair with n independent samples and a correlation ρ adds ±√(−(n − 2) log(1 − ρ²)), the signed root
        of its own likelihood ratio. It is weighted by what a true striation would give it.
        """
        shared, xx, yy, xy = np.moveaxis(sums, -1, 0)
        coherence = xy**2 / np.maximum(xx * yy, 1e-60)
        freedom = np.maximum(shared / self.lengths - 2, 0)
        roots = np.sign(xy) * np.sqrt(-freedom * np.log1p(-GREATEST_COHERENCE * np.minimum(coherence, 1)))
        weights = np.sqrt(freedom) * self.ratios**-DECORRELATION
        z = (weights * roots).sum(axis=-1) / np.sqrt(np.maximum((weights**2).sum(axis=-1), 1e-60))
        return np.asarray(z * abs(z) / 2)

    def samples(self, ranges: Floats, beta: float) -> Floats:
        """The independent samples that each pair shares."""
        return np.asarray(self.sums([(ranges, beta)])[0, :, 0, 0] / self.lengths)

    def leaving_out(self, hypotheses: Iterable[Hypothesis]) -> Floats:
        """The likelihood by (hypothesis, part left out). The parts are blocks of the track, then tones."""
        sums = self.sums(hypotheses, BLOCKS)
        total = sums.sum(axis=2)
        without_block = self._pooled(total[:, None] - LEFT_OUT * np.swapaxes(sums, 1, 2))
        kept = (self.pairs[:, :, None] != self._dispensable).all(axis=1)
        return np.hstack([without_block, self._pooled(total[:, None] * (1 - LEFT_OUT * ~kept.T[..., None]))])

    @property
    def parts(self) -> int:
        return BLOCKS + len(self._dispensable)

    @cached_property
    def _dispensable(self) -> Integers:
        """The tones without which some pair remains."""
        tones = np.unique(self.pairs)
        return np.asarray(tones[(self.pairs[:, :, None] != tones).all(axis=1).any(axis=0)])


def chance_level(hypotheses: int) -> float:
    """The likelihood that independent tones seldom reach, at any of so many independent hypotheses."""
    return float(scipy.special.ndtri(FALSE_ALARM / hypotheses) ** 2 / 2)


def jackknife_covariance(estimates: Floats) -> Floats:
    """The covariance of an estimate, from its values by (part left out, component) as in `leaving_out`.

    Blocks show the noise, and how β drifts with range. Tones show how it differs between frequencies. With
    only two tones none can be left out, and the blocks count for both.
    """
    groups = [half for half in (estimates[:BLOCKS], estimates[BLOCKS:]) if len(half) > 1]
    parts = [np.atleast_2d(np.cov(group.T, ddof=0)) * (len(group) - 1) for group in groups]
    return np.asarray(2 * np.mean(parts, axis=0) / LEFT_OUT**2)
