"""How far a source may move between two blocks, and one step of dynamic programming over those moves."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.kernels import kernel
from uwflow.matched_field.grid import AZIMUTH, DEPTH, RANGE, Grid, wrap_degrees

Scores = NDArray[np.float32]
Origins = NDArray[np.int32]

# Sources keep their depth far better than their range: the usual and the highest rate of change, m/s.
USUAL_CLIMB, TOP_CLIMB = 0.07, 0.5
# A bearing usually changes at this share of its highest rate.
USUAL_TURN = 0.15
# The chance that a Doppler shift says nothing of the range rate, as when a tone is off its stated frequency.
MISLEADING_DOPPLER = 0.15
# A range rate from Doppler is good to this many m/s, plus this share for the unknown phase speed.
RATE_ERROR, RATE_SHARE = 0.3, 0.05
# A beam's bearing is good to about this many degrees. Staying on a beam costs at most these log odds, since
# its bearing may be wild in a block where the source fades.
BEAM_ERROR, WILD_BEAM = 1.0, 5.0


@dataclass(frozen=True)
class Limits:
    """A source's top speed in m/s and, where only its bearing is known, its top rate of turn in degrees/s."""

    speed: float = 10.0
    turn: float = 1.0


@dataclass(frozen=True)
class Moves:
    """For each axis, the score of a move by (range arrived at, grid steps moved + half the width).

    On a grid of beams, `turns` has that of a move by (beam arrived at, beam left, range).
    """

    grid: Grid
    scores: tuple[Scores, ...]
    turns: Scores | None = None

    @classmethod
    def window(cls, grid: Grid, widths: tuple[int, int, int]) -> "Moves":
        """Any move within a box of so many grid points is free: the paper's search window."""
        return cls(grid, tuple(np.zeros((len(grid.ranges), width), np.float32) for width in widths))

    @classmethod
    def within(cls, grid: Grid, limits: Limits, seconds: float) -> "Moves":
        """Any move that the limits allow is free."""
        ranges = np.maximum(grid.ranges, grid.steps[RANGE])
        sweep = np.full(1, limits.turn) if grid.bearings_only else np.degrees(limits.speed / ranges)
        spacing = np.gradient(grid.ranges) if len(ranges) > 1 else np.zeros(1)
        reaches = (
            (sweep * seconds, grid.steps[AZIMUTH]),
            (limits.speed * seconds, spacing),
            (min(TOP_CLIMB, limits.speed) * seconds, grid.steps[DEPTH]),
        )
        scores = []
        for (reach, step), count in zip(reaches, grid.shape, strict=True):
            cells = np.ceil(np.minimum(reach / np.maximum(step, 1e-9), count - 1)) + np.zeros(len(ranges))
            offsets = np.arange(-cells.max(), cells.max() + 1)
            scores.append(np.where(np.abs(offsets) <= cells[:, None], 0, -np.inf).astype(np.float32))
        return cls(grid, tuple(scores))

    def score_by_probability(self, seconds: float, rates: Floats) -> "Moves":
        """The same moves, scored by their log probability. `rates` are the range rates heard as Doppler."""
        steps = self.grid.steps
        chances = [np.exp(scores, dtype=np.float64) for scores in self.scores]
        offsets = [np.arange(chance.shape[1]) - chance.shape[1] // 2 for chance in chances]
        reach = (chances[AZIMUTH] > 0).sum(axis=1, keepdims=True) // 2
        chances[AZIMUTH] *= np.exp(-np.abs(offsets[AZIMUTH]) / np.maximum(USUAL_TURN * reach, 1))
        scale = max(USUAL_CLIMB * seconds, steps[DEPTH] / 2, 1e-9)
        chances[DEPTH] *= np.exp(-np.abs(offsets[DEPTH]) * steps[DEPTH] / scale)
        if len(rates) and steps[RANGE]:
            moved = offsets[RANGE] * np.gradient(self.grid.ranges)[:, None]
            spread = np.hypot(0.55 * steps[RANGE], seconds * (RATE_ERROR + RATE_SHARE * np.abs(rates)))
            bumps = np.exp(-(((moved[..., None] - rates * seconds) / spread) ** 2) / 2)
            bumps = (bumps * steps[RANGE] / spread).max(axis=2) / np.sqrt(2 * np.pi)
            chances[RANGE] *= (1 - MISLEADING_DOPPLER) * bumps + MISLEADING_DOPPLER / len(offsets[RANGE])
        with np.errstate(divide="ignore"):
            logs = (np.log(chance / chance.sum(axis=1, keepdims=True)) for chance in chances)
            return Moves(self.grid, tuple(log.astype(np.float32) for log in logs))

    def between_beams(self, before: Floats, after: Floats, run: float) -> "Moves":
        """The same moves in range and depth, between beams on these bearings, for a run of so many metres."""
        usual = np.degrees(USUAL_TURN * run / np.maximum(self.grid.ranges, 1)) + BEAM_ERROR
        turns = -np.abs(wrap_degrees(after[:, None] - before))[..., None] / usual
        same = np.arange(len(before))
        turns[same, same] = np.maximum(turns[same, same], -WILD_BEAM)
        staying = np.zeros((len(usual), 1), np.float32)
        return replace(self, scores=(staying, *self.scores[1:]), turns=turns.astype(np.float32))

    def advance(self, scores: Scores) -> tuple[Scores, Origins]:
        """The best score with which each grid point can be reached, and the point that it comes from.

        The axes move independently, so this is exact in a time that adds their widths, not multiplies them.
        """
        best = scores.reshape(self.grid.shape)
        origins = np.arange(scores.size, dtype=np.int32).reshape(best.shape)
        if self.turns is not None:
            turned = best + self.turns[..., None]
            best, origins = turned.max(axis=1), np.take_along_axis(origins, turned.argmax(axis=1), axis=0)
        for axis, moves in enumerate(self.scores):
            if moves.shape[1] > 1:
                left, best = best, np.empty(best.shape, np.float32)
                before, origins = origins, origins.copy()
                _advance(left, moves, axis, self.grid.wraps, best, before, origins)
        return best.ravel(), origins.ravel()

    def predict(self, scores: Scores) -> Scores:
        """The scores that `advance` gives, in a fraction of the time that their origins take."""
        best = scores.reshape(self.grid.shape)
        if self.turns is not None:
            best = (best + self.turns[..., None]).max(axis=1)
        for axis, moves in enumerate(self.scores):
            if moves.shape[1] > 1:
                left, best = best, np.empty(best.shape, np.float32)
                _advance(left, moves, axis, self.grid.wraps, best, None, None)
        return best.ravel()


@kernel()
def _advance(
    scores: Scores, moves: Scores, axis: int, wraps: bool, best: Scores, origins: Origins | None,
    best_origins: Origins | None,
) -> None:  # fmt: skip
    """Fill `best`, and `best_origins` if it is given, for the moves along one axis."""
    azimuths, ranges, depths = scores.shape
    for azimuth in range(azimuths):
        for range_ in range(ranges):
            for depth in range(depths):
                best[azimuth, range_, depth] = -np.inf
            for index in range(moves.shape[1]):
                move, offset = moves[range_, index], index - moves.shape[1] // 2
                from_azimuth = azimuth - offset * (axis == 0)
                from_azimuth = from_azimuth % azimuths if wraps else from_azimuth
                from_range, sink = range_ - offset * (axis == 1), offset * (axis == 2)
                if move == -np.inf or not (0 <= from_azimuth < azimuths and 0 <= from_range < ranges):
                    continue
                here, there = np.uint64(max(sink, 0)), np.uint64(max(-sink, 0))
                for depth in range(np.uint64(max(depths - abs(sink), 0))):
                    to, source = here + np.uint64(depth), there + np.uint64(depth)
                    score, rival = scores[from_azimuth, from_range, source] + move, best[azimuth, range_, to]
                    if origins is not None and best_origins is not None:
                        origin = origins[from_azimuth, from_range, source]
                        other = best_origins[azimuth, range_, to]
                        best_origins[azimuth, range_, to] = origin if score > rival else other
                    best[azimuth, range_, to] = score if score > rival else rival
