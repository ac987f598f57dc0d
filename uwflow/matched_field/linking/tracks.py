"""Tracks: each source's position in each block, with the figures that tell a fix from a guess."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from uwflow.arrays import Floats, Floats32
from uwflow.matched_field.aperture import Aperture
from uwflow.matched_field.beamformers import unit
from uwflow.matched_field.beams import raise_peaks
from uwflow.matched_field.evidence import evidence
from uwflow.matched_field.grid import AZIMUTH, DEPTH, RANGE, Cells, Grid, wrap_degrees
from uwflow.matched_field.linking.association import assign_sources
from uwflow.matched_field.linking.motion import Scores
from uwflow.matched_field.linking.paths import BIRTH, DEATH, Observations, Search, find_paths, moves_between
from uwflow.matched_field.linking.rivals import Weigher, spread_of_rivals
from uwflow.matched_field.refinement import match, orthonormalise, project_out
from uwflow.matched_field.uncertainty import measure_peak, share_on_grid, travel_variance

# A rival is a separate peak that is farther than this in azimuth (degrees), range or depth (metres).
DISTANT = (5.0, 200.0, 12.0)
# A path coasts through a short silence. A block counts as one if its evidence is no more than refined noise
# gives, while within SILENCE_BLOCKS of it the source is plain, and matches QUIETER times better above chance.
NOISE_EVIDENCE, PLAIN_EVIDENCE, SILENCE_BLOCKS, QUIETER = 5.0, 30.0, 8, 3.0
# With an open count, a source must be heard in this many blocks, if the record has them.
FEWEST_BLOCKS = 3
# The other side of a line of hydrophones is ruled out when its chance is below this.
RULED_OUT = 0.01
# What a fix holds, along its last axis.
POSITION, POWER, MATCH, MARGIN, RATE = slice(3), 3, 4, 5, 6
VARIANCE, RIVALS, OTHER_SIDE, REPEATED = slice(7, 10), slice(7, 11), 10, 11


@dataclass(frozen=True)
class Tracks:
    """Figures by (block, source), NaN where the source is not heard.

    Attributes:
        positions: With a last axis of azimuth, range and depth.
        power: The mean square pressure of a tone at a hydrophone.
        match: The share of the data's power along the replicas, with the other sources taken out.
        margin: That, less the match of the best distant rival.
        rates: The range rate of the source's Doppler line.
        uncertainties: One standard deviation of each of `positions`, rival peaks included.
        mirrors: The azimuth on the other side of a line of hydrophones, where it is not ruled out.
        repeated: The match with the source's own spectra of the block before, which needs no model.
    """

    positions: Floats
    power: Floats
    match: Floats
    margin: Floats
    rates: Floats
    uncertainties: Floats
    mirrors: Floats
    repeated: Floats


def track_sources(observed: Observations, search: Search) -> Tracks:
    """Find the paths, measure them, and sort them into sources."""
    positions, lines = find_paths(observed, search)
    fixes = np.zeros((*lines.shape, REPEATED + 1))
    fixes[..., POSITION], fixes[..., RATE] = positions, np.take_along_axis(observed.rates, lines, axis=1)
    for path in range(lines.shape[1]):
        _measure(observed, Search(limits=search.limits), fixes, lines, path)
    heard = np.isfinite(positions[..., 0]) & (fixes[..., POWER] > 0)
    if not search.link:
        heard &= ~_find_silences(np.where(heard, fixes[..., MATCH], 0), *observed.replicas.shape[1:])
    fixes[~heard] = np.nan
    if observed.line:
        for path in range(lines.shape[1]):
            _keep_to_one_side(observed.line, fixes[:, path])

    features = np.dstack([fixes[..., RATE], 10 * np.log10(fixes[..., POWER])])
    labels = assign_sources(
        observed.seconds, fixes[..., POSITION], features, observed.grid, search.limits, search.sources
    )
    kept = np.arange(search.sources or 0)
    if search.sources is None:
        kept = np.flatnonzero(np.bincount(labels[labels >= 0]) >= min(FEWEST_BLOCKS, len(labels)))
    table = np.full((len(labels), max(len(kept), 1), fixes.shape[2]), np.nan)
    for source, label in enumerate(kept):
        table[(labels == label).any(axis=1), source] = fixes[labels == label]
        travel = travel_variance(observed.seconds, table[:, source, POSITION], table[:, source, RATE])
        table[:, source, VARIANCE] += travel
    mirrors = observed.line.mirror(table[..., AZIMUTH]) if observed.line else np.nan
    return Tracks(
        positions=table[..., POSITION],
        power=table[..., POWER],
        match=table[..., MATCH],
        margin=table[..., MARGIN],
        rates=table[..., RATE],
        uncertainties=np.sqrt(table[..., VARIANCE]),
        mirrors=np.where(table[..., OTHER_SIDE] > RULED_OUT, mirrors, np.nan),
        repeated=table[..., REPEATED],
    )


def _measure(observed: Observations, search: Search, fixes: Floats, lines: Cells, path: int) -> None:
    """Fill in one path's power, match, margin, variance and chance of the other side."""
    own_fixes, tones = fixes[:, path], observed.replicas.shape[2]
    steps = observed.steps_at(np.nan_to_num(own_fixes[:, POSITION]))
    weigher = Weigher(moves_between(observed, search), np.log(observed.grid.size) + BIRTH + DEATH)

    def add_rivals(weighed: Iterable[tuple[int, Floats32]]) -> None:
        for block, weights in weighed:
            own_fixes[block, RIVALS] += spread_of_rivals(
                observed.grid_in(block), weights, own_fixes[block, POSITION], steps[block], observed.line
            )

    before = np.full((1, *observed.replicas.shape[1:]), np.nan, np.complex64)
    for slab in observed.slabs():
        if not (heard := np.flatnonzero(np.isfinite(own_fixes[slab, 0]))).size:
            continue
        blocks = slab.start + heard
        positions, rest = own_fixes[blocks, POSITION], np.delete(fixes[blocks], path, axis=1)
        own = observed.model(positions[:, None])
        others = observed.source_subspace(rest[..., POSITION], rest[..., RATE])
        line = observed.spectra(slab)[heard, lines[blocks, path]][:, None]
        residual = project_out(line, others)[:, 0]
        power = match(own, residual.astype(np.complex128), others, least=0.2) / (2 * line.shape[2])
        matches = np.minimum(match(own, unit(residual), others)[:, 0], 1)
        surfaces = observed.surfaces(blocks, line, others)[:, 0]
        surfaces = raise_peaks(surfaces, observed.cells) if observed.beams else surfaces
        own_fixes[blocks, POWER], own_fixes[blocks, MATCH] = power[:, 0], matches
        series = np.concatenate([before, unit(residual)])
        overlaps = np.einsum("bnf,bnf->bf", series[:-1].conj(), series[1:])
        own_fixes[blocks, REPEATED], before = (np.abs(overlaps) ** 2).mean(axis=1), series[-1:]

        fitted = orthonormalise(np.concatenate([others, own], axis=1), [1e-6] * (others.shape[1] + 1))
        freedom = observed.freedom(blocks, unit(line), fitted)
        own_fixes[blocks, VARIANCE], sharpness = measure_peak(
            observed.model, observed.grid, positions, steps[blocks], unit(residual), others, freedom
        )
        shown = share_on_grid(sharpness[..., bool(observed.beams) :])
        for row, (block, surface) in enumerate(zip(blocks.tolist(), surfaces, strict=True)):
            grid = observed.grid_in(block)
            rivals = _find_rivals(grid, surface, positions[row], beams=bool(observed.beams))
            own_fixes[block, MARGIN] = matches[row] - surface[rivals].max(initial=0)
            # The fix was refined and its rivals were not, so each gets what it may have off the grid.
            _level_peaks(grid, surface, rivals, shown[row], positions[row], matches[row], observed.line)
            add_rivals(weigher.add(block, evidence(np.minimum(surface, 1), freedom[row] + 1, tones)))
    add_rivals(weigher.finish())


def _keep_to_one_side(line: Aperture, fixes: Floats) -> None:
    """If no block tells a path's side, put all its fixes on that which most have, in place."""
    azimuths, chances = fixes[:, AZIMUTH], fixes[:, OTHER_SIDE]
    if np.any(chances > RULED_OUT) and not np.any(chances <= RULED_OUT):
        sides = np.sign(wrap_degrees(azimuths - line.axis))
        strays = sides == (-1 if np.nansum(sides) >= 0 else 1)
        azimuths[strays] = line.mirror(azimuths[strays])


def _level_peaks(
    grid: Grid,
    surface: Scores,
    rivals: Cells,
    shown: float,
    fix: Floats,
    height: float,
    line: Aperture | None,
) -> None:
    """Raise the fix's grid point to its `height`, and the rivals by what the grid hides, in place.

    The fix's mirror image lies between grid points just as the fix does, so it is raised by as much.
    """
    azimuths = [fix[AZIMUTH], *([line.mirror(fix[AZIMUTH])] if line else [])]
    nearest = np.abs(wrap_degrees(grid.azimuths - np.array(azimuths)[:, None])).argmin(axis=1)
    rest = [np.abs(grid.axes[axis] - fix[axis]).argmin() for axis in (RANGE, DEPTH)]
    own = np.ravel_multi_index([nearest, *rest], grid.shape)
    on_grid = surface[own]
    surface[rivals] /= shown
    surface[own] = on_grid + max(height - on_grid[0], 0)


def _find_rivals(grid: Grid, surface: Scores, position: Floats, *, beams: bool) -> Cells:
    """The grid points of the distant peaks. `beams` are not neighbours."""
    heights = tops = surface.reshape(grid.shape)
    distant = np.zeros(grid.shape, bool)
    for axis, values in enumerate(grid.axes):
        apart = wrap_degrees(values - position[axis]) if axis == AZIMUTH else values - position[axis]
        separate = beams and axis == AZIMUTH
        far = np.abs(apart) > max(DISTANT[axis], 0 if separate else grid.steps[axis])
        distant |= far.reshape([-1 if other == axis else 1 for other in range(3)])
        if len(values) > 1 and not separate:
            before, tops = tops.swapaxes(0, axis), tops.copy()
            after = tops.swapaxes(0, axis)
            np.maximum(after[1:], before[:-1], out=after[1:])
            np.maximum(after[:-1], before[1:], out=after[:-1])
            if axis == AZIMUTH and grid.wraps:
                after[[0, -1]] = np.maximum(after[[0, -1]], before[[-1, 0]])
    return np.flatnonzero(distant & (heights == tops))


def _find_silences(matches: Floats, channels: int, tones: int) -> NDArray[np.bool_]:
    """Where a path that is plain nearby matches no better than noise."""
    nearby = ndimage.maximum_filter1d(matches, 2 * SILENCE_BLOCKS + 1, axis=0)
    return np.asarray(
        (evidence(matches, channels, tones) < NOISE_EVIDENCE)
        & (evidence(nearby, channels, tones) > PLAIN_EVIDENCE)
        & (nearby - 1 / channels > QUIETER * (matches - 1 / channels))
    )
