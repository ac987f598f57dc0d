"""The paper's last estimate of the walls: Eq. 6 summed along the whole track."""

import numpy as np

from uwflow.arrays import Floats
from uwflow.peel.geometry.planes import Planes, echo_lengths
from uwflow.peel.responses import Responses, spread_out

PINGS = 30
TRIALS = 2000
ROUNDS = 4


def best_along_track(
    responses: Responses,
    emitters: Floats,
    emission_offsets: Floats,
    receivers: Floats,
    walls: Planes,
    margins: Floats,
) -> Planes:
    """Each wall within its margins, by a lattice of trials that closes in on the best."""
    pings = spread_out(np.arange(len(emitters)), PINGS)
    side, pivot = round(TRIALS ** (1 / 3)), receivers.mean(axis=0)
    lattice = np.indices((side,) * 3).reshape(3, -1).T * 2 / (side - 1) - 1
    steps, channels = np.zeros_like(margins), np.arange(len(receivers))[:, None]
    for wall in np.flatnonzero(margins.any(axis=1)):
        for level in range(ROUNDS):
            trials = np.clip(
                steps[wall] + lattice * margins[wall] / 2.5**level, -margins[wall], margins[wall]
            )
            planes = walls[np.full(len(trials), wall)].moved(trials, pivot)
            at = emission_offsets[pings, None, None] + echo_lengths(planes, emitters[pings, None], receivers)
            heard = responses.read(responses.traces, pings[:, None, None], channels, at)
            # |r| has peaks half a wavelength apart, so the first lattice reads its envelope.
            steps[wall] = trials[np.abs(heard.real if level else heard).sum(axis=(0, 1)).argmax()]
    return walls.moved(steps, pivot)
