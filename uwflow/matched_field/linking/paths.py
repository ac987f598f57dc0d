"""From maps or surfaces to the path of each source.

The strongest source's path is linked first. Its replicas, refined off the grid, are then projected out of the
data, and the next path is linked through what is left. Blocks are read a slab at a time, so memory does not
grow with the record.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import ndimage

from uwflow.arrays import Complexes64, Floats, Integers
from uwflow.matched_field.aperture import Aperture
from uwflow.matched_field.beamformers import powers, unit
from uwflow.matched_field.beams import TURNS, Beams, raise_peaks
from uwflow.matched_field.evidence import evidence
from uwflow.matched_field.grid import AZIMUTH, RANGE, Cells, Grid
from uwflow.matched_field.linking.motion import Limits, Moves, Scores
from uwflow.matched_field.linking.viterbi import SILENT, Linker, Silence
from uwflow.matched_field.refinement import LEAST_DISTINCT, Model, match, orthonormalise, project_out, refine

# The most sources that an open count finds at one time.
MOST_SOURCES = 5
# Grid points times blocks in a slab, and the most blocks.
SLAB_VALUES, SLAB_BLOCKS = 2**20, 48
# Blocks refined together. Each call of the model has a fixed cost.
REFINED_BLOCKS = 96
# A moving source's smear is sampled at this share of its run each way, as in the three-point Gauss rule.
# It counts where that much of a replica's power is new.
SMEAR_REACH, LEAST_SMEAR = 0.39, 0.1
# Steep modes are shifted less than the rest, so a source leaks into Doppler lines within this many m/s plus
# this share of its own rate. Into the others goes at most FAR_LEAKAGE as much.
LEAKAGE_RATE, LEAKAGE_SHARE, FAR_LEAKAGE = 1.0, 0.25, 0.03
# Log odds against a source starting in a block, past those of its spot on the grid, and against its end.
BIRTH, DEATH = 7.0, 3.0
# The best path collects less evidence than all paths together. A source that the user says is there is given
# back this much a block, which is about what noise cannot keep up.
KNOWN_SOURCE_BONUS = 0.7
# No replica is perfect, so this share of a fitted source's power counts as noise for the next. With an open
# count it rises toward MOST_MISFIT with what the next would leave unexplained, or the misfit of a real ocean
# would be reported as more sources.
MISFIT, MOST_MISFIT = 0.05, 0.3
# A match this good is taken at face value, however much the noise resembles a source.
CONVINCING_MATCH = 2 / 3
# The evidence of a grid point outside the sparse map: a path can coast through it, but not live on it.
OFF_THE_MAP = -0.5
# Replicas whose mean match measures how like a source the noise is.
FREEDOM_SAMPLE = 256
# The log odds, 20 to 1, by which a path must favour the rates of a faint line.
FAINT_RATE_ODDS = 3.0


@dataclass(frozen=True)
class Observations:
    """What the tracker reads.

    Attributes:
        seconds: The time of each block.
        block: The length of a block, s.
        rates: Each Doppler line's range rate by (block, line), NaN where it is unknown.
        spectra: Reads blocks, by (block, line, channel, frequency). An absent line is zero.
        picture: Reads the same blocks of the sparse maps, or of the surfaces, by (block, location).
        sparse: Whether the picture is a sparse map, whose nonzero rows are the places to choose from.
        grid: The locations.
        replicas: The grid's replicas. With `beams`, only a sample from all round.
        model: Replicas anywhere.
        beams: The bearings that the picture is on, if they change from block to block. A position then has
            its bearing from the array's middle in place of an azimuth.
        line: The array, if it is a line with two sides to confuse.
    """

    seconds: Floats
    block: float
    rates: Floats
    spectra: Callable[[slice], Complexes64]
    picture: Callable[[slice], Scores]
    sparse: bool
    grid: Grid
    replicas: Complexes64
    model: Model
    beams: Beams | None = None
    line: Aperture | None = None

    @property
    def cells(self) -> Grid:
        """The grid that the picture runs through."""
        return self.beams.grid if self.beams else self.grid

    def grid_in(self, block: int) -> Grid:
        """The same, with the azimuths that it has in this block."""
        return replace(self.grid, azimuths=self.beams.bearings[block]) if self.beams else self.grid

    def steps_at(self, positions: Floats) -> Floats:
        """The grid's steps by (block, 3)."""
        if self.beams:
            return self.beams.compass.steps_at(positions)
        return np.tile(self.grid.steps, (len(positions), 1))

    def surfaces(
        self, blocks: Integers, spectra: Complexes64, others: Complexes64, *, open_count: bool | None = None
    ) -> Scores:
        """`residual_surfaces` of these blocks. With `open_count` set either way, misfit counts as noise."""

        def surface(replicas: Complexes64, blocks: Integers, *vectors: Complexes64) -> Scores:
            leakage = None if open_count is None else _leakage(self.rates[blocks])
            return residual_surfaces(replicas, vectors[0], vectors[1], leakage, bool(open_count))

        if self.beams:
            return self.beams.surfaces(surface, blocks, spectra, others)
        return surface(self.replicas, blocks, spectra, others)

    def freedom(self, blocks: Integers, spectra: Complexes64, fitted: Complexes64) -> Floats:
        """Over how many dimensions what the `fitted` vectors leave of each block is spread.

        A replica matches 1 / that of it on average. The spectra are by (block, 1, channel, frequency).
        """

        def surface(replicas: Complexes64, _: Integers, *vectors: Complexes64) -> Scores:
            sample = replicas[np.linspace(0, len(replicas) - 1, FREEDOM_SAMPLE).astype(int)]
            return residual_surfaces(sample[sample.any(axis=(1, 2))], vectors[0], vectors[1])

        if self.beams:
            matches = self.beams.surfaces(surface, blocks, spectra, fitted, turns=np.zeros(1))
        else:
            matches = surface(self.replicas, blocks, spectra, fitted)
        spare = (spectra.any(axis=1).sum(axis=1) - fitted.any(axis=2).sum(axis=1)).mean(axis=1)
        return np.asarray(np.minimum(matches.shape[2] / (matches.sum(axis=(1, 2)) + 1e-9), spare).clip(1))

    def slabs(self, size: int | None = None) -> Iterator[slice]:
        """Runs of blocks: by default, as many as may have their surfaces in memory together."""
        size = size or min(max(SLAB_VALUES // self.cells.size, 4), SLAB_BLOCKS)
        return (slice(start, start + size) for start in range(0, len(self.seconds), size))

    def replicas_at(self, positions: Floats) -> Complexes64:
        """`model`, with zeros where the position is NaN."""
        found = np.zeros((*positions.shape[:-1], *self.replicas.shape[1:]), np.complex64)
        if (heard := np.isfinite(positions[..., 0])).any():
            found[heard] = self.model(positions[heard])
        return found

    def source_subspace(self, positions: Floats, rates: Floats) -> Complexes64:
        """Orthonormal vectors, by (block, vector, channel, frequency), that span what these sources put in.

        A fast source crosses several grid points within a block. The replicas toward both ends of that run
        are included, or the smear would be taken for another source.
        """
        run = np.zeros_like(positions)
        run[..., RANGE] = np.nan_to_num(rates) * self.block * SMEAR_REACH
        points = np.concatenate([positions, positions + run, positions - run], axis=1)
        count, channels = positions.shape[1], self.replicas.shape[1]
        basis = orthonormalise(
            self.replicas_at(self.grid.clip(points)), [1e-6] * count + [LEAST_SMEAR] * 2 * count
        )
        # Half of the array's freedom is kept for finding other sources.
        basis[:, count:] *= basis.any(axis=2, keepdims=True).cumsum(axis=1)[:, count:] <= channels // 2
        return basis[:, basis.any(axis=(0, 2, 3))]


@dataclass(frozen=True)
class Search:
    """How to link.

    Attributes:
        sources: How many there are, or None to find out.
        limits: How fast they move.
        link: Link this many blocks at a time by their mean power, as the paper does. None links them all.
        window: The grid points in range and in depth that a step may reach, in place of `limits`.
    """

    sources: int | None = 1
    limits: Limits = Limits()  # noqa: RUF009 (it is frozen)
    link: int | None = None
    window: tuple[int, int] | None = None


def adopt_faint_rates(observed: Observations, search: Search, candidates: Floats) -> Observations:
    """The observations with the `candidates` for their rates, if the loudest source moves as they say.

    A line may be too faint to tell from chance before beamforming. Its rates are real if the best path that
    they steer is likelier than the best that ignores them.
    """
    if (
        search.link
        or observed.grid.bearings_only
        or np.array_equal(candidates, observed.rates, equal_nan=True)
    ):
        return observed
    steered, none = replace(observed, rates=candidates), np.empty((len(candidates), 0, 3))
    with_rates, without = (_link(trial, search, none, none[..., 0])[1] for trial in (steered, observed))
    return steered if with_rates > without + FAINT_RATE_ODDS else observed


def find_paths(observed: Observations, search: Search) -> tuple[Floats, Cells]:
    """Positions by (block, path, 3), NaN where a path is silent, and the Doppler line of each."""
    positions, lines = np.empty((len(observed.seconds), 0, 3)), np.empty((len(observed.seconds), 0), np.int64)
    for _ in range(search.sources or MOST_SOURCES):
        cells, _ = _link(observed, search, positions, np.take_along_axis(observed.rates, lines, axis=1))
        if np.all(cells == SILENT):
            break
        found = (observed.beams or observed.grid).positions(np.maximum(cells, 0))
        found[cells == SILENT] = np.nan
        positions = np.concatenate([positions, found[:, None]], axis=1)
        lines = np.column_stack([lines, np.zeros(len(cells), np.int64)])
        # The new source pulled the earlier ones' positions toward itself, so they are refined again.
        last = positions.shape[1] - 1
        for slab in observed.slabs(REFINED_BLOCKS):
            spectra = observed.spectra(slab)
            for path in (last, *range(last + 1)) if last else (last,):
                _refine(observed, spectra, observed.rates[slab], positions[slab], lines[slab], path)
    return positions, lines


def residual_surfaces(
    replicas: Complexes64,
    spectra: Complexes64,
    others: Complexes64,
    leakage: Floats | None = None,
    open_count: bool = False,
) -> Scores:
    """`refinement.match` over the grid by (block, line, location), for spectra with `others` still in.

    With `leakage`, by (block, line, other line), the misfit of the others counts as noise. More of it does
    if `open_count`.
    """
    residual = project_out(spectra, others).astype(np.complex128)
    whole, left = (np.linalg.norm(part, axis=-2) ** 2 for part in (spectra.astype(np.complex128), residual))
    fitted = (
        0 * whole if leakage is None else (leakage[..., None] * (whole - left).clip(0)[:, None]).max(axis=2)
    )
    total = left + MISFIT * fitted + 1e-6 * whole + 1e-300
    residual = residual / np.sqrt(total)[:, :, None]
    lines = spectra.shape[1]
    surfaces = np.empty((*spectra.shape[:2], len(replicas)), np.float32)
    for chunk, power in powers(replicas, np.concatenate([residual, others], axis=1)):
        if others.shape[1]:
            distinct = np.maximum(1 - power[:, :, lines:].sum(axis=2, keepdims=True), LEAST_DISTINCT)
            power = power[:, :, :lines] / distinct
        surfaces[..., chunk] = power.mean(axis=0)
    if open_count:
        unexplained, share = (left / total).mean(axis=2) - surfaces.max(axis=2), (fitted / total).mean(axis=2)
        surfaces /= 1 + (unexplained.clip(MISFIT * share, MOST_MISFIT * share) - MISFIT * share)[..., None]
    return surfaces


def moves_between(observed: Observations, search: Search) -> Callable[[int, int], Moves]:
    """A function that gives the moves from one block to another, which may be earlier."""
    grid = observed.cells

    @lru_cache(maxsize=32)
    def within(seconds: float, rates: tuple[float, ...]) -> Moves:
        allowed = Moves.within(grid, search.limits, seconds)
        if search.window:
            window = Moves.window(grid, (1, *search.window))
            return Moves(grid, (allowed.scores[0], *window.scores[1:]))
        return allowed if search.link else allowed.score_by_probability(seconds, np.array(rates))

    def moves(start: int, end: int) -> Moves:
        seconds = round(abs(float(observed.seconds[end] - observed.seconds[start])), 3)
        rates = observed.rates[max(start, end)] * (1 if end >= start else -1)
        found = within(seconds, tuple(rates[np.isfinite(rates)]))
        if beams := observed.beams:
            run = search.limits.speed * seconds
            return found.between_beams(beams.bearings[start], beams.bearings[end], run)
        return found

    return moves


def _link(
    observed: Observations, search: Search, earlier: Floats, earlier_rates: Floats
) -> tuple[Cells, float]:
    """The grid points of the best path that the `earlier` ones leave, and its score."""
    moves, birth = moves_between(observed, search), np.log(observed.grid.size) + BIRTH
    asserted = search.sources is not None and not earlier.shape[1]
    silence = (
        None
        if search.link
        else Silence(birth, 0 if asserted else birth - DEATH, DEATH, leaps=observed.sparse)
    )
    linker, links = Linker(silence), []
    for slab in observed.slabs():
        others = observed.source_subspace(earlier[slab], earlier_rates[slab])
        for block, surface in enumerate(_score_blocks(observed, search, slab, others), start=slab.start):
            if search.link and block and block % search.link == 0:
                links.append(linker.finish())
                linker = Linker()
            linker.add(surface, moves(max(block - 1, 0), block))
    return np.concatenate([*links, linker.finish()]), linker.best_score


def _score_blocks(
    observed: Observations, search: Search, slab: slice, others: Complexes64
) -> Iterator[Scores]:
    """What a path earns at each grid point, for each block of a slab."""
    picture, spectra = observed.picture(slab), observed.spectra(slab)
    channels, tones = spectra.shape[2:]
    surfaces = picture
    if observed.sparse or others.shape[1]:
        blocks = slab.start + np.arange(len(spectra))
        surfaces = observed.surfaces(blocks, spectra, others, open_count=search.sources is None).max(axis=1)
    if observed.beams:
        surfaces = raise_peaks(surfaces, observed.cells)
    if observed.sparse and observed.beams:
        # Of two beams or neighbours that match alike, a map takes either. The whole record is to choose.
        shape = observed.cells.shape
        mapped = ndimage.maximum_filter(picture.reshape(-1, *shape).max(axis=1), (1, 3, 3))
        picture = np.tile(mapped.reshape(len(picture), -1), shape[AZIMUTH])
    if search.link:
        yield from surfaces
        return

    freedom = spare = np.maximum(channels - others.any(axis=2).sum(axis=1).mean(axis=1), 1.0)
    if search.sources is None:
        # Ocean noise travels in the same few modes as a source does, so it matches every replica better than
        # white noise would. The mean match over the grid tells how many channels' worth of freedom it has.
        sample = observed.replicas[:: len(observed.replicas) // 997 + 1]
        freedom = np.minimum(
            freedom, 1 / (residual_surfaces(sample, spectra, others).mean(axis=2).max(axis=1) + 1e-9)
        )
    line_count = np.maximum(spectra.any(axis=(2, 3)).sum(axis=1), 1)
    for block, surface in enumerate(surfaces):
        surface = np.minimum(surface, 1)
        score, convincing = evidence(surface, freedom[block], tones), surface > CONVINCING_MATCH
        score[convincing] = evidence(surface[convincing], spare[block], tones)
        score += np.float32((KNOWN_SOURCE_BONUS if search.sources else 0) - np.log(line_count[block]))
        yield (
            np.where(picture[block] > 0, score, np.minimum(score, OFF_THE_MAP)) if observed.sparse else score
        )


def _leakage(rates: Floats) -> Floats:
    """How far each line is open to the misfit of a source on each other, by (block, line, other line)."""
    far = np.abs(rates[:, :, None] - rates[:, None]) > LEAKAGE_RATE + LEAKAGE_SHARE * np.abs(rates[:, None])
    return np.where(far, FAR_LEAKAGE, 1.0)


def _refine(
    observed: Observations, spectra: Complexes64, rates: Floats, positions: Floats, lines: Cells, path: int
) -> None:
    """Choose one path's line and refine its positions in a slab, in place."""
    heard = np.isfinite(positions[:, path, 0])
    if not heard.any():
        return
    rates = np.take_along_axis(rates, lines, axis=1)
    others = observed.source_subspace(
        *(np.delete(values[heard], path, axis=1) for values in (positions, rates))
    )
    residuals = project_out(
        spectra[heard] / (np.abs(spectra[heard]).max(axis=(1, 2, 3), keepdims=True) + 1e-37), others
    )
    if spectra.shape[1] > 1:
        own = observed.replicas_at(positions[heard][:, [path]])
        lines[heard, path] = np.argmax(
            [match(own, line, others)[:, 0] for line in residuals.swapaxes(0, 1)], axis=0
        )
    residual = unit(residuals[np.arange(len(residuals)), lines[heard, path]])
    start = positions[heard, path]
    steps = observed.steps_at(start)
    if observed.beams:
        turned = start[:, None] + TURNS[:, None] * np.eye(3)[AZIMUTH] * steps[:, None]
        start = turned[np.arange(len(start)), match(observed.model(turned), residual, others).argmax(axis=1)]
    positions[heard, path] = refine(observed.model, observed.grid, start, residual, others, steps)
