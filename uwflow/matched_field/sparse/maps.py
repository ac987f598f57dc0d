"""The sparse tracker: Eq. 3 for one block after another, with μ and λ that set themselves.

Two things are added to the paper. Each Doppler line has its own spectra, so each has its own Eq. 3. And μ is
lowest where the maps so far predict a source, which lets a faint one through and keeps the problem convex.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from uwflow.arrays import Complexes64, Floats32
from uwflow.errors import warn
from uwflow.matched_field.evidence import evidence, least_match
from uwflow.matched_field.linking.motion import Moves
from uwflow.matched_field.sparse import proximal_gradient, working_set
from uwflow.matched_field.sparse.dictionary import Dictionary, Rows
from uwflow.matched_field.sparse.problem import Problem, Solution, SparseRows

Solver = Literal["fast", "paper", "accelerated"]

# The automatic μ, as a share of max ‖PᴴY‖. The least lets in a source 12 dB below the strongest. The most
# leaves a few rivals in the map of a faint source, for the track to choose among.
LEAST_SPARSITY, MOST_SPARSITY = 0.25, 0.8
# Between those, μ² stands this many standard deviations above a row's mean power in noise.
NOISE_DEVIATIONS = 4.0
# The automatic λ, as a share of μ. A source's phase changes from block to block, so more leaves stale rows.
PERSISTENCE_SHARE = 0.05
# A tone is turned down to this many times the median tone's amplitude, lest it decide the map alone.
LOUDEST_TONE = 2.0

# A belief is the log odds of the best path that ends at a grid point. It stops at FULL_BELIEF, so that a
# source that falls silent is soon let go of.
FULL_BELIEF = 16.0
# Noise gives its best grid point about this much evidence. A higher peak has mere sidelobes.
NOISE_PEAK = 8.0
# μ is lowered by up to this share, and never raised, so nothing keeps a new source out.
MOST_DISCOUNT = 0.45


@dataclass(frozen=True)
class Settings:
    """How to pose and solve each block. `None` makes μ or λ automatic; a number is a share of max ‖PᴴY‖."""

    sparsity: float | None = None
    persistence: float | None = None
    balance: bool = True
    solver: Solver = "fast"
    iterations: int = proximal_gradient.ITERATIONS
    record: bool = False


@dataclass(frozen=True)
class State:
    """What one block hands to the next: S for each line, and the belief at each grid point."""

    previous: tuple[SparseRows, ...]
    belief: Floats32


@dataclass(frozen=True)
class BlockMap:
    """One block's result: ‖ς_g‖ over all lines, and the first line's μ, λ and objective by iteration."""

    magnitude: Floats32
    sparsity: float = np.nan
    persistence: float = np.nan
    costs: tuple[float, ...] = ()


def map_block(
    dictionary: Dictionary, lines: Complexes64, state: State, moves: Moves | None, settings: Settings
) -> tuple[BlockMap, State]:
    """Solve one block, given as spectra by (line, channel, frequency). Without `moves`, μ is uniform."""
    size, _, tones = dictionary.replicas.shape
    expected = np.zeros(size, np.float32) if moves is None else moves.predict(state.belief)
    weights = 1 - expected.clip(0, FULL_BELIEF) * np.float32(MOST_DISCOUNT / FULL_BELIEF)
    belief = np.zeros(size, np.float32)
    magnitude, amplitudes = np.zeros(size, np.float32), []
    result = BlockMap(magnitude)
    for line, previous in zip(lines, state.previous, strict=True):
        # Squares of very small or large units would leave single precision, so solve at unit size.
        scale = float(np.abs(line).max())
        spectra = balance_tones(line / scale) if scale and settings.balance else line / (scale or 1)
        estimate = dictionary.estimate(spectra)
        if not estimate.max():
            amplitudes.append(SparseRows.zeros(tones))
            continue
        sparsity, persistence = choose_regularisation(dictionary, spectra, estimate, settings)
        problem = Problem(
            dictionary, spectra, weights * np.float32(sparsity), persistence, previous.scale_by(1 / scale)
        )
        solution = solve(problem, settings, estimate)
        if not solution.converged:
            warn("Eq. 3 was not solved to its tolerance in some blocks. A higher sparsity converges sooner.")
        if not amplitudes:
            costs = tuple(cost * scale**2 for cost in solution.costs)
            result = BlockMap(magnitude, sparsity * scale, persistence * scale, costs)

        rows, values = solution.amplitudes.rows, solution.amplitudes.values
        amplitudes.append(solution.amplitudes.scale_by(scale))
        magnitude[rows] = np.hypot(magnitude[rows], np.linalg.norm(values, axis=1) * scale)
        if moves is not None:
            cells, odds = _add_evidence(expected, spectra, estimate, rows)
            belief[cells] = np.maximum(belief[cells], np.minimum(odds, FULL_BELIEF))
    return result, State(tuple(amplitudes), belief)


def _add_evidence(
    expected: Floats32, spectra: Complexes64, estimate: Floats32, mapped: Rows
) -> tuple[Rows, Floats32]:
    """The grid points whose log odds can be above zero once this block's evidence is added, and those odds.

    Off the map, a plain source explains the evidence away.
    """
    total = np.linalg.norm(spectra)
    peak = evidence(np.minimum(estimate.max() / total, 1) ** 2, *spectra.shape)
    excess = max(float(peak) - NOISE_PEAK, 0)
    possible = (expected > 0) | (estimate > float(total) * least_match(excess, *spectra.shape) ** 0.5)
    possible[mapped] = True
    cells = np.flatnonzero(possible)
    odds = evidence(np.minimum(estimate[cells] / total, 1) ** 2, *spectra.shape) - excess
    odds[cells.searchsorted(mapped)] += excess
    return cells, expected[cells] + odds


def solve(problem: Problem, settings: Settings, estimate: Floats32 | None = None) -> Solution:
    """Solve with the solver that the settings name."""
    if settings.solver == "fast":
        return working_set.solve(problem, estimate=estimate, record=settings.record)
    return proximal_gradient.solve(
        problem,
        iterations=settings.iterations,
        momentum=settings.solver == "accelerated",
        record=settings.record,
    )


def choose_regularisation(
    dictionary: Dictionary, spectra: Complexes64, estimate: Floats32, settings: Settings
) -> tuple[float, float]:
    """μ and λ for one block. Whatever the best single replica leaves is taken for noise."""
    channels, tones = spectra.shape
    total = float(np.linalg.norm(spectra))
    leaders = np.flatnonzero(estimate >= estimate.max() - 2 * dictionary.error * total)
    peak = float(dictionary.norms(spectra, leaders).max())
    if settings.sparsity is None:
        noise = max(total**2 - peak**2, 0) / (max(channels - 1, 1) * tones)
        threshold = (noise * (tones + NOISE_DEVIATIONS * tones**0.5)) ** 0.5
        sparsity = min(max(threshold, LEAST_SPARSITY * peak), MOST_SPARSITY * peak)
    else:
        sparsity = settings.sparsity * peak
    share = settings.persistence
    return sparsity, PERSISTENCE_SHARE * sparsity if share is None else share * peak


def balance_tones(spectra: Complexes64) -> Complexes64:
    """The spectra with any tone that is far louder than the rest turned down."""
    levels = np.linalg.norm(spectra, axis=0)
    heard = np.sort(levels[levels > 0])
    ceiling = LOUDEST_TONE * heard[(len(heard) - 1) // 2]
    return np.asarray(spectra * (ceiling / np.maximum(levels, ceiling)))
