"""One march of the parabolic equation, kept for every bearing over a seabed that is the same all round.

The field then depends only on each hydrophone's depth and its distance from the source. With the carrier
exp(−ikr) taken out it changes slowly with distance, so it is tabulated once and interpolated.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from uwflow.arrays import Complexes64, Floats
from uwflow.matched_field.aperture import toward
from uwflow.ocean.replicas import Hydrophones
from uwflow.ocean.waveguide import ArrayField, Waveguide

# Wavelengths between distances. Interpolating then loses 1% of a mode that is 5% off the carrier.
STEP = 1.0


@dataclass(frozen=True, eq=False)
class FieldTable:
    """One tone's replicas for sources at these `depths`, up to `farthest` from the origin."""

    waveguide: Waveguide
    frequency: float
    carrier: float
    hydrophones: Hydrophones
    depths: Floats
    farthest: float

    @cached_property
    def _distances(self) -> Floats:
        step = STEP * 2 * np.pi / self.carrier
        reach = self.farthest + np.hypot(self.hydrophones.x, self.hydrophones.y).max()
        return np.asarray(step * np.arange(1, reach / step + 2))

    @property
    def nbytes(self) -> int:
        count = len(np.unique(self.hydrophones.depth)) * len(self._distances) * len(self.depths)
        return count * np.complex64().itemsize

    @cached_property
    def _envelope(self) -> Complexes64:
        """By (distance, source depth, hydrophone depth)."""
        distances, levels = self._distances[:, None], Hydrophones.vertical(np.unique(self.hydrophones.depth))
        field = ArrayField(self.waveguide.covering(distances[-1, 0]), self.frequency, levels, self.depths[-1])
        envelope = field.pressure(distances, self.depths)
        envelope *= np.exp(1j * self.carrier * distances[..., None]).astype(np.complex64)
        return envelope

    def replicas(self, ranges: ArrayLike, azimuths: ArrayLike) -> Complexes64:
        """Of unit norm, by (place, depth, channel), for a list of places."""
        hydrophones = self.hydrophones
        places = (np.asarray(ranges) * toward(azimuths)).reshape(-1, 1)
        distances = np.abs(places - hydrophones.x - 1j * hydrophones.y)
        rows = np.interp(distances, self._distances, np.arange(len(self._distances)))
        below = np.minimum(rows.astype(int), len(self._distances) - 2)
        level = np.unique(hydrophones.depth, return_inverse=True)[1]
        carrier, share = np.exp(-1j * self.carrier * distances)[..., None], (rows - below)[..., None]
        pressure = self._envelope[below, :, level] * (carrier * (1 - share)).astype(np.complex64)
        pressure += self._envelope[below + 1, :, level] * (carrier * share).astype(np.complex64)
        norms = np.linalg.norm(pressure, axis=1, keepdims=True)
        return np.asarray(pressure / np.where(norms > 1e-15, norms, np.inf)).swapaxes(1, 2)
