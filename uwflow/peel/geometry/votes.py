"""The COTANS accumulator: every echo votes for each plane that could have made it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.kernels import kernel
from uwflow.peel.geometry.planes import dot, tangent_distances

# A vote is a triangle that falls to zero this many bins from its centre.
SPREAD = 2


@dataclass(frozen=True)
class Echoes:
    """Unlabelled path lengths, each with its emitter, its receiver and the weight of its vote."""

    emitters: Floats
    receivers: Floats
    lengths: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, which: Any) -> "Echoes":
        return Echoes(self.emitters[which], self.receivers[which], self.lengths[which], self.weights[which])

    @cached_property
    def points(self) -> Floats:
        """Every distinct emitter and receiver."""
        return np.unique(np.vstack([self.emitters, self.receivers]), axis=0)


def accumulate(
    echoes: Echoes, normals: Floats, origin: Floats, step: float, bins: int
) -> NDArray[np.float32]:
    """Votes by (normal, distance), for planes 0, `step`, 2 `step`... from `origin`."""
    centres = ((echoes.emitters + echoes.receivers) / 2 - origin) / step
    halves = (echoes.emitters - echoes.receivers) / 2 / step
    minor_squared = np.maximum((echoes.lengths / step) ** 2 / 4 - dot(halves, halves), 0)
    spheroids = np.ascontiguousarray(np.vstack([centres.T, halves.T, minor_squared, echoes.weights]))
    votes = np.zeros((len(normals), bins + 2 * SPREAD), np.float32)
    _vote(np.ascontiguousarray(normals), spheroids, votes)
    return votes[:, SPREAD:-SPREAD]


def accumulate_numpy(echoes: Echoes, normals: Floats, origin: Floats, step: float, bins: int) -> Floats:
    """`accumulate` in plain NumPy."""
    distances = tangent_distances(
        normals, echoes.emitters - origin, echoes.receivers - origin, echoes.lengths
    )
    weights = echoes.weights * ((distances >= 0) & (distances < bins * step))
    shares = np.maximum(1 - np.abs(distances[..., None] / step - np.arange(bins)) / SPREAD, 0)
    return np.asarray((weights[..., None] * shares).sum(axis=1))


@kernel(fastmath=True, allocates=True)
def _vote(normals: Floats, spheroids: Floats, votes: NDArray[np.float32]) -> None:
    count, bins = spheroids.shape[1], votes.shape[1] - 2 * SPREAD
    distances, nearest = np.empty(count), np.empty(votes.shape[1])
    for row in range(len(normals)):
        x, y, z = normals[row, 0], normals[row, 1], normals[row, 2]
        for echo in range(count):
            along = x * spheroids[3, echo] + y * spheroids[4, echo] + z * spheroids[5, echo]
            centre = x * spheroids[0, echo] + y * spheroids[1, echo] + z * spheroids[2, echo]
            distances[echo] = centre + np.sqrt(spheroids[6, echo] + along * along)
        # Sharing each vote between two bins, and then spreading the bins, gives the same triangle for less.
        nearest[:] = 0
        for echo in range(count):
            if 0 <= distances[echo] < bins:
                below = int(distances[echo])
                share, weight = distances[echo] - below, spheroids[7, echo]
                nearest[below + SPREAD] += weight * (1 - share)
                nearest[below + SPREAD + 1] += weight * share
        for entry in range(SPREAD, bins + SPREAD):
            total = 0.0
            for tap in range(1 - SPREAD, SPREAD):
                total += nearest[entry + tap] * (1 - abs(tap) / SPREAD)
            votes[row, entry] = total
