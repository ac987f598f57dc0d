"""The likelihood that sound fades together along the striations that a range history and a β imply.

Frequencies are compared in pairs. They are a ship's tones, or slabs of its broadband noise, or both.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import scipy
from numpy.typing import NDArray

from uwflow.arrays import Floats, Floats32, Integers

Hypothesis = tuple[Floats, float]
"""The range at every point, and a β."""

# For the jackknife: enough to give a variance, and few enough that each holds several fades.
BLOCKS = 8
# A part loses only this share of its weight. With a whole tone gone, what remains may have no peak at all.
LEFT_OUT = 0.5
# No pair counts as better correlated than this, squared, so that none outweighs all the others.
GREATEST_COHERENCE = 0.95
# Frequencies farther apart share fewer modes: their correlation falls about as this power of their ratio.
DECORRELATION = 3.0
FALSE_ALARM = 0.03


@dataclass(frozen=True, eq=False)
class Pairs(ABC):
    """The fading of one kind of sound, ready to be compared in pairs of frequencies.

    Attributes:
        fading: By (tone or band, point). NaN where there is no sound.
        frequencies: Of what is paired, rising.
        pairs: The lower and the upper frequency of each.
        lengths: The range that holds one independent sample, for each pair.
    """

    fading: Floats
    frequencies: Floats
    pairs: Integers
    lengths: Floats

    is_delayed: ClassVar[bool]
    """Whether the striations show the range one travel time ago."""

    @abstractmethod
    def _sums(self, ranges: Floats, beta: float, blocks: Integers) -> Floats:
        """Σw, Σwx², Σwy² and Σwxy by (pair, block), where x and y lie on one striation and w is range."""

    @property
    @abstractmethod
    def _families(self) -> Integers:
        """A label for each frequency. The jackknife leaves out those with one label together."""

    @property
    @abstractmethod
    def peak_width(self) -> float:
        """About how far off a range may be, in metres, before the pairs no longer agree."""

    @property
    def independent_rows(self) -> float:
        """How many rows of `fading` have noise of their own."""
        return len(self.fading)

    @cached_property
    def filled(self) -> Floats32:
        """The fading by (point, row), and 0 where it is missing."""
        return np.ascontiguousarray(np.nan_to_num(self.fading).T, np.float32)

    @cached_property
    def ratios(self) -> Floats:
        return np.asarray(self.frequencies[self.pairs[:, 1]] / self.frequencies[self.pairs[:, 0]])

    def within(self, points: slice) -> Self:
        return replace(self, fading=np.ascontiguousarray(self.fading[:, points]))

    def sums(self, hypotheses: Sequence[Hypothesis], blocks: int = 1) -> Floats:
        """Those four by (hypothesis, pair, block)."""
        count = self.fading.shape[1]
        if wrong := [ranges.shape for ranges, _ in hypotheses if ranges.shape != (count,)]:
            raise ValueError(f"There are {count} points, but ranges of shape {wrong[0]}.")
        labels = np.arange(count) * blocks // count
        return np.array([self._sums(ranges, beta, labels) for ranges, beta in hypotheses])

    def likelihood(self, hypotheses: Sequence[Hypothesis]) -> Floats:
        return self._pooled(self.sums(hypotheses)[:, :, 0])

    def _pooled(self, sums: Floats) -> Floats:
        """z²/2, where z is a weighted sum over the pairs, and standard normal for independent fading.

        A pair with n independent samples and a correlation ρ adds ±√(−(n − 2) log(1 − ρ²)), the signed root
        of its own likelihood ratio. It is weighted by what a true striation would give it.
        """
        shared, xx, yy, xy = (sums[..., term] for term in range(4))
        coherence = xy**2 / np.maximum(xx * yy, 1e-60)
        freedom = np.maximum(shared / self.lengths - 2, 0)
        roots = np.sign(xy) * np.sqrt(-freedom * np.log1p(-GREATEST_COHERENCE * np.minimum(coherence, 1)))
        weights = np.sqrt(freedom) * self.ratios**-DECORRELATION
        z = (weights * roots).sum(axis=-1) / np.sqrt(np.maximum((weights**2).sum(axis=-1), 1e-60))
        return np.asarray(z * abs(z) / 2)

    def losses(self, hypotheses: Sequence[Hypothesis]) -> tuple[Floats, Floats, Floats]:
        """The likelihood, and what it loses without each block and without each family, by hypothesis."""
        sums = self.sums(hypotheses, BLOCKS)
        total = sums.sum(axis=2)
        whole = self._pooled(total)[:, None]
        without_block = self._pooled(total[:, None] - LEFT_OUT * np.swapaxes(sums, 1, 2))
        without_family = self._pooled(total[:, None] * (1 - LEFT_OUT * self.dispensable[..., None]))
        return whole, whole - without_block, whole - without_family

    @cached_property
    def dispensable(self) -> NDArray[np.bool_]:
        """Which pairs each family is in, for the families without which some pair remains."""
        families = self._families[self.pairs]
        members = (families == np.unique(families)[:, None, None]).any(axis=2)
        return np.asarray(members[~members.all(axis=1)])


@dataclass(frozen=True, eq=False)
class Striations:
    """All that is heard of one ship. The log-likelihoods of its tones and of its broadband noise add.

    Attributes:
        kinds: Those of the two that have pairs to compare.
        tones: How many tones are heard.
    """

    kinds: tuple[Pairs, ...]
    tones: int

    @classmethod
    def of(cls, tones: Pairs, slabs: Pairs | None = None) -> "Striations":
        kinds = (kind for kind in (tones, slabs) if kind is not None and len(kind.pairs))
        return cls(tuple(kinds), len(tones.frequencies))

    def within(self, points: slice) -> "Striations":
        return replace(self, kinds=tuple(kind.within(points) for kind in self.kinds))

    def without(self, points: NDArray[np.bool_] | bool) -> "Striations":
        kinds = (replace(kind, fading=np.where(points, np.nan, kind.fading)) for kind in self.kinds)
        return replace(self, kinds=tuple(kinds))

    def likelihood(self, hypotheses: Iterable[Hypothesis]) -> Floats:
        """The log-likelihood ratio of each hypothesis, against frequencies that fade independently."""
        listed = list(hypotheses)
        return sum((kind.likelihood(listed) for kind in self.kinds), np.zeros(len(listed)))

    def samples(self, ranges: Floats, beta: float) -> float:
        """The most independent samples that a pair shares."""
        shared = (kind.sums([(ranges, beta)])[0, :, 0, 0] / kind.lengths for kind in self.kinds)
        return float(max((samples.max() for samples in shared), default=0))

    def leaving_out(self, hypotheses: Iterable[Hypothesis]) -> Floats:
        """The likelihood by (hypothesis, part left out). The parts are blocks of the track, then families."""
        listed = list(hypotheses)
        wholes, blocks, families = zip(*(kind.losses(listed) for kind in self.kinds), strict=True)
        return np.asarray(sum(wholes) - np.hstack([sum(blocks), *families]))

    @property
    def parts(self) -> int:
        return BLOCKS + sum(len(kind.dispensable) for kind in self.kinds)


def chance_level(hypotheses: int) -> float:
    """The likelihood that independent fading seldom reaches, at any of so many independent hypotheses."""
    return float(scipy.special.ndtri(FALSE_ALARM / hypotheses) ** 2 / 2)


def jackknife_covariance(estimates: Floats) -> Floats:
    """The covariance of an estimate, from its values by (part left out, component) as in `leaving_out`.

    Blocks show the noise, and how β drifts with range. Families show how it differs between frequencies.
    With only two tones none can be left out, and the blocks count for both.
    """
    groups = [half for half in (estimates[:BLOCKS], estimates[BLOCKS:]) if len(half) > 1]
    parts = [np.atleast_2d(np.cov(group.T, ddof=0)) * (len(group) - 1) for group in groups]
    return np.asarray(2 * np.mean(parts, axis=0) / LEFT_OUT**2)
