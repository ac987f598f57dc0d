"""Matched-field tracking: the best path through a sequence of surfaces, by exact dynamic programming.

This is the Viterbi recursion. The best paths to all grid points soon share one past, and only that past and
the branches since are kept, so memory does not grow with the number of surfaces.
"""

from dataclasses import dataclass

import numpy as np

from uwflow.matched_field.grid import Cells
from uwflow.matched_field.linking.motion import Moves, Origins, Scores

SILENT = -1
# Surfaces between prunings of the dead branches.
PRUNE_EVERY = 16


@dataclass(frozen=True)
class Silence:
    """What a path pays to begin or end. While it is silent it scores nothing.

    Attributes:
        birth: The cost of starting to sound, anywhere.
        first_birth: The same in the first block.
        death: The cost of falling silent.
        leaps: Whether a path may end and start elsewhere with no silent block between.
    """

    birth: float
    first_birth: float
    death: float
    leaps: bool


class Linker:
    """Takes surfaces one at a time, and gives the path with the highest total score."""

    def __init__(self, silence: Silence | None = None) -> None:
        self._silence = silence
        self._scores: Scores | None = None
        self._silent_score = -np.inf if silence is None else 0.0
        self._taken_out = 0.0
        self._settled: list[int] = []
        # For each unsettled step, the origin of every state (the last is SILENT), or of those still alive.
        self._recent: list[Origins] = []
        self._pruned: list[tuple[Origins, Origins]] = []

    def add(self, surface: Scores, moves: Moves) -> None:
        """Extend every path by one block, having come by `moves` from the block before."""
        if self._scores is None:
            self._scores = surface - np.float32(self._silence.first_birth if self._silence else 0)
            return
        leader, silent_origin = int(self._scores.argmax()), SILENT
        lead = max(float(self._scores[leader]), self._silent_score)
        scores, origins = moves.advance(self._scores)
        if silence := self._silence:
            start, start_origin = self._silent_score, SILENT
            if (ended := float(self._scores[leader]) - silence.death) > self._silent_score:
                self._silent_score, silent_origin = ended, leader
                if silence.leaps:
                    start, start_origin = ended, leader
            origins[scores < start - silence.birth] = start_origin
            scores = np.maximum(scores, np.float32(start - silence.birth))
        # Only differences matter, and keeping the lead at zero keeps them precise.
        self._scores, self._silent_score = scores + (surface - np.float32(lead)), self._silent_score - lead
        self._taken_out += lead
        self._recent.append(np.append(origins, np.int32(silent_origin)))
        if len(self._recent) == PRUNE_EVERY:
            self._prune(np.arange(SILENT if silence else 0, len(surface), dtype=np.int32))

    @property
    def best_score(self) -> float:
        """The total of the best path so far."""
        sounding = -np.inf if self._scores is None else float(self._scores.max())
        return self._taken_out + max(sounding, self._silent_score)

    def finish(self) -> Cells:
        """The grid point in each block, or SILENT."""
        if self._scores is None:
            return np.empty(0, np.int64)
        last = int(self._scores.argmax()) if self._scores.max() > self._silent_score else SILENT
        self._prune(np.array([last], np.int32))
        return np.array([*self._settled, last])

    def _prune(self, alive: Origins) -> None:
        """Keep only the ancestors of `alive`, and settle the blocks in which they have just one."""
        steps = []
        for origins in reversed(self._recent):
            steps.append((alive, origins[alive]))
            alive = np.unique(origins[alive])
        for states, origins in reversed(self._pruned):
            steps.append((alive, origins[np.searchsorted(states, alive)]))
            alive = np.unique(steps[-1][1])
        while steps and np.all(steps[-1][1] == steps[-1][1][0]):
            self._settled.append(int(steps.pop()[1][0]))
        self._recent, self._pruned = [], steps[::-1]
