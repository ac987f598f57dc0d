"""The sound of a source that moves within a block.

A block's Fourier coefficient is a weighted mean of the field along the source's run, with the phase of one
Doppler line taken out. That weakens the modes whose own Doppler shifts are far from the line. Left out of the
model, it would be taken for a property of the seabed.
"""

from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Complexes, Floats
from uwflow.dsp.doppler import NOMINAL_SPEED
from uwflow.dsp.stft import tukey
from uwflow.matched_field.grid import RANGE

# A moving source's position has two more numbers, in metres: how far it runs in the block, opening, and how
# much farther the Doppler line would have it run.
RUN, SLIP = 3, 4
# The modes' wavenumbers are taken to spread over this share of the highest.
SPREAD = 0.3
# A run that changes the phase between modes by less than this, in radians, is no run.
STILL = 0.5
# The share of a block that the transform tapers by default.
TAPER = 0.2


@dataclass(frozen=True)
class Motion:
    """`runs` is each block's first guess, from its Doppler shift. `wavelength` is the shortest."""

    runs: Floats
    wavelength: float

    @property
    def phase(self) -> float:
        """The most by which any run turns one mode against another."""
        return float(2 * np.pi * SPREAD * np.abs(self.runs).max() / self.wavelength)

    def along_run(self, positions: Floats, frequencies: Floats) -> tuple[Floats, Complexes]:
        """Ranges by (..., sample), and the weight of the field at each, by (..., sample, frequency)."""
        count = 9 + round(self.phase)
        times, window = (np.arange(count) + 0.5) / count - 0.5, tukey(2 * count, TAPER)[1::2]
        run, slip = positions[..., RUN, None], positions[..., SLIP, None]
        turns = ((run + slip) * times)[..., None] * frequencies / NOMINAL_SPEED
        return np.abs(positions[..., RANGE, None] + run * times), window[:, None] * np.exp(2j * np.pi * turns)
