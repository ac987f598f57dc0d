"""How far from a fix the source may be, given the blocks before and after it.

A location's weight is the likelihood of the best path through it, from one pass forward and one backward.
The backward pass starts a few blocks ahead, so memory does not grow with the record.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from uwflow.arrays import Floats, Floats32
from uwflow.matched_field.aperture import Aperture
from uwflow.matched_field.grid import AZIMUTH, Grid, wrap_degrees
from uwflow.matched_field.linking.motion import Moves, Scores

# Later blocks that have a say in a block, and the most grid points times such blocks.
AHEAD, AHEAD_VALUES = 16, 2**21
# Grid points within this many steps of a fix are its own peak, whose width is measured off the grid.
OWN_PEAK = 1.5


@dataclass
class Weigher:
    """Takes one path's scores a block at a time, and gives back each block's weights a little later.

    Attributes:
        moves: From one block to another, which may be earlier.
        leap: What a path pays to go on from anywhere else.
    """

    moves: Callable[[int, int], Moves]
    leap: float
    _waiting: list[tuple[int, Scores, Scores]] = field(default_factory=list)

    def add(self, block: int, scores: Scores) -> Iterator[tuple[int, Floats32]]:
        forward = scores
        if self._waiting:
            before, _, so_far = self._waiting[-1]
            forward = scores + self._carry(so_far, before, block)
        self._waiting.append((block, scores, forward))
        ahead = min(max(AHEAD_VALUES // len(scores), 2), AHEAD)
        if len(self._waiting) == 3 * ahead:
            yield from self.finish(keep=ahead)

    def finish(self, keep: int = 0) -> Iterator[tuple[int, Floats32]]:
        """The weights, which add up to 1, of all the blocks that wait but the last `keep`."""
        waiting, done = self._waiting, len(self._waiting) - keep
        self._waiting, backward = waiting[done:], np.zeros(1, np.float32)
        for index, (block, scores, forward) in reversed(list(enumerate(waiting))):
            if index < done:
                weights = forward + backward
                weights = np.exp(np.maximum(weights - weights.max(), -60))
                yield block, weights / weights.sum()
            if index:
                backward = self._carry(scores + backward, block, waiting[index - 1][0])

    def _carry(self, scores: Scores, start: int, end: int) -> Scores:
        return np.maximum(self.moves(start, end).predict(scores - scores.max()), np.float32(-self.leap))


def spread_of_rivals(
    grid: Grid, weights: Floats32, position: Floats, steps: Floats, line: Aperture | None
) -> Floats:
    """The mean square distance from a fix along each axis, and then the chance of the other side of a `line`.

    That chance is reported apart, so azimuths count from the fix or from its mirror image.
    """
    cube, figures = weights.reshape(grid.shape), np.zeros(4)
    by_place = cube.sum(axis=2)
    for axis, chances in enumerate((by_place.sum(axis=1), by_place.sum(axis=0), cube.sum(axis=(0, 1)))):
        apart = grid.axes[axis] - position[axis]
        apart = np.abs(wrap_degrees(apart) if axis == AZIMUTH else apart)
        if axis == AZIMUTH and line:
            mirrored = np.abs(wrap_degrees(line.mirror(grid.azimuths) - position[AZIMUTH]))
            figures[3] = chances[(mirrored < apart) & (apart > OWN_PEAK * steps[axis])].sum()
            apart = np.minimum(apart, mirrored)
        figures[axis] = chances @ (apart**2 * (apart > OWN_PEAK * steps[axis]))
    return figures
