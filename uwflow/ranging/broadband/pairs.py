"""A ship's broadband noise as pairs of slabs to compare."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uwflow.arrays import Floats, Floats32, Integers
from uwflow.ranging.broadband.bands import WIDTH
from uwflow.ranging.geometry import legs
from uwflow.ranging.striations import Pairs
from uwflow.ranging.tones.fading import correlation_lengths

# Bands in a slab, and the slabs above it with which it is compared. Modes differ in β, so striations blur
# over more than that third of an octave. The next slab is passed over, since it shares the trend of the noise.
SLAB, PARTNERS = 8, 4
# β drifts slowly with frequency, so the jackknife leaves out neighbouring slabs together, in this many parts.
FAMILIES = 6
# Nearer than this share of the farthest range, a striation crosses many bands between two blocks.
NEAREST = 0.02
# Near slabs still agree when the striations' slope is a sixth off, as it is 500 m from a range of 3 km.
PEAK_WIDTH = 500.0


def _shifts(ranges: Floats, beta: float) -> Floats:
    """How many bands a striation has climbed at each range."""
    return np.asarray(beta / WIDTH * np.log(np.maximum(ranges, max(NEAREST * ranges.max(), 1.0))))


@dataclass(frozen=True, eq=False)
class SlabPairs(Pairs):
    """`fading` is by band, and the rest by slab.

    Attributes:
        widths: For each pair, the bands that hold one independent sample.
    """

    widths: Floats

    is_delayed = True

    @classmethod
    def of(cls, fading: Floats, frequencies: Floats, spacing: float) -> "SlabPairs":
        """From the fading of bands at these frequencies, at points `spacing` metres of travel apart."""
        slabs = len(fading) // SLAB
        fading = fading[: slabs * SLAB]
        pairs = np.array(
            [(low, high) for low in range(slabs) for high in range(low + 2, min(low + PARTNERS + 2, slabs))],
            np.int64,
        ).reshape(-1, 2)
        by_slab = fading.reshape(slabs, SLAB, fading.shape[1])
        lengths = correlation_lengths(by_slab, pairs, spacing)
        # Sharing each point between two curves widens a sample by half a band.
        widths = correlation_lengths(by_slab.swapaxes(1, 2), pairs, 1) + 0.5
        return cls(fading, frequencies[SLAB // 2 : slabs * SLAB : SLAB], pairs, lengths, widths)

    @property
    def peak_width(self) -> float:
        return PEAK_WIDTH

    @property
    def independent_rows(self) -> float:
        return len(self.fading) / float(self.widths.mean())

    def pattern(self, ranges: Floats, beta: float) -> Floats:
        """The part of the fading that lies along these striations: its mean over each, in a few slabs.

        Curves lie half a band apart. One of few cells would hold mostly noise, so its mean is shrunk.
        """
        shifts, pattern = 2 * _shifts(ranges, beta), np.zeros_like(self.fading)
        for leg in legs(ranges):
            for bands in np.array_split(
                np.arange(len(pattern)), max(len(self.frequencies) // (2 * PARTNERS), 1)
            ):
                cells = np.ix_(bands, leg)
                curves = np.rint(shifts[leg] - shifts[leg[0]] + 2 * (bands[-1] - bands[:, None])).astype(int)
                values, known = self.fading[cells], np.isfinite(self.fading[cells])
                sums = np.bincount(curves[known], values[known], curves.max() + 1)
                pattern[cells] = (sums / (np.bincount(curves[known], minlength=len(sums)) + SLAB))[curves]
        return pattern

    @cached_property
    def _heard(self) -> Floats:
        return np.asarray(np.isfinite(self.fading).any(axis=0), float)

    def arguments(
        self, ranges: Floats, beta: float
    ) -> tuple[Floats32, Floats, Floats, Floats, int, Integers, Floats]:
        """Those of `slab_sums`, but for the blocks."""
        return (
            self.filled,
            self._heard,
            ranges,
            _shifts(ranges, beta),
            SLAB,
            self.pairs,
            self.lengths / self.widths,
        )

    def _sums(self, ranges: Floats, beta: float, blocks: Integers) -> Floats:
        from uwflow.ranging.broadband.stack import slab_sums

        return np.asarray(slab_sums(*self.arguments(ranges, beta), blocks))

    @property
    def _families(self) -> Integers:
        return np.arange(len(self.frequencies)) * FAMILIES // max(len(self.frequencies), 1)
