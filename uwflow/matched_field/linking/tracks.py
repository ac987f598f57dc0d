"""Tracks: each source's position in each block, with the figures that tell a fix from a guess."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from uwflow.arrays import Floats
from uwflow.matched_field.beamformers import unit
from uwflow.matched_field.evidence import evidence
from uwflow.matched_field.grid import AZIMUTH, Cells, Grid, wrap_degrees
from uwflow.matched_field.linking.association import assign_sources
from uwflow.matched_field.linking.motion import Scores
from uwflow.matched_field.linking.paths import Observations, Search, find_paths, residual_surfaces
from uwflow.matched_field.refinement import match, project_out

# A rival is a separate peak that is farther than this in azimuth (degrees), range or depth (metres).
DISTANT = (5.0, 200.0, 12.0)
# A path coasts through a short silence. A block counts as one if its evidence is no more than refined noise
# gives, while within SILENCE_BLOCKS of it the source is plain, and matches QUIETER times better above chance.
NOISE_EVIDENCE, PLAIN_EVIDENCE, SILENCE_BLOCKS, QUIETER = 5.0, 30.0, 8, 3.0
# With an open count, a source must be heard in this many blocks, if the record has them.
FEWEST_BLOCKS = 3
# What a fix holds, along its last axis.
POSITION, POWER, MATCH, MARGIN, RATE = slice(3), 3, 4, 5, 6


@dataclass(frozen=True)
class Tracks:
    """Figures by (block, source), NaN where the source is not heard.

    Attributes:
        positions: With a last axis of azimuth, range and depth.
        power: The mean square pressure of a tone at a hydrophone.
        match: The share of the data's power along the replicas, with the other sources taken out.
        margin: That, less the match of the best distant rival.
        rates: The range rate of the source's Doppler line.
    """

    positions: Floats
    power: Floats
    match: Floats
    margin: Floats
    rates: Floats


def track_sources(observed: Observations, search: Search) -> Tracks:
    """Find the paths, measure them, and sort them into sources."""
    positions, lines = find_paths(observed, search)
    figures = np.empty((*lines.shape, 3))
    for slab in observed.slabs():
        figures[slab] = _measure(observed, slab, positions[slab], lines[slab])
    powers, matches = figures[..., 0], figures[..., 1]
    heard = np.isfinite(positions[..., 0]) & (powers > 0)
    if not search.link:
        heard &= ~_find_silences(np.where(heard, matches, 0), *observed.replicas.shape[1:])
    rates = np.take_along_axis(observed.rates, lines, axis=1)
    fixes = np.where(heard[..., None], np.dstack([positions, figures, rates]), np.nan)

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
    return Tracks(*(table[..., column] for column in (POSITION, POWER, MATCH, MARGIN, RATE)))


def _measure(observed: Observations, slab: slice, positions: Floats, lines: Cells) -> Floats:
    """Power, match and margin, by (block, path, 3)."""
    figures = np.zeros((*lines.shape, 3))
    spectra, replicas = observed.spectra(slab), observed.replicas_at(positions)
    rates = np.take_along_axis(observed.rates[slab], lines, axis=1)
    for path in range(lines.shape[1]):
        if not (heard := np.flatnonzero(np.isfinite(positions[:, path, 0]))).size:
            continue
        own = replicas[heard][:, [path]]
        others = observed.source_subspace(
            *(np.delete(values[heard], path, axis=1) for values in (positions, rates))
        )
        line = spectra[heard, lines[heard, path]][:, None]
        residual = project_out(line, others)[:, 0]
        power = match(own, residual.astype(np.complex128), others, least=0.2) / (2 * line.shape[2])
        matches = np.minimum(match(own, unit(residual), others)[:, 0], 1)
        surfaces = residual_surfaces(observed.replicas, line, others)[:, 0]
        rivals = [
            _find_best_rival(observed.grid, surface, position)
            for surface, position in zip(surfaces, positions[heard, path], strict=True)
        ]
        figures[heard, path] = np.column_stack([power, matches, matches - rivals])
    return figures


def _find_best_rival(grid: Grid, surface: Scores, position: Floats) -> float:
    """The height of the highest distant peak, or zero if there is none."""
    heights = tops = surface.reshape(grid.shape)
    distant = np.zeros(grid.shape, bool)
    for axis, values in enumerate(grid.axes):
        apart = wrap_degrees(values - position[axis]) if axis == AZIMUTH else values - position[axis]
        far = np.abs(apart) > max(DISTANT[axis], grid.steps[axis])
        distant |= far.reshape([-1 if other == axis else 1 for other in range(3)])
        if len(values) > 1:
            before, tops = tops.swapaxes(0, axis), tops.copy()
            after = tops.swapaxes(0, axis)
            np.maximum(after[1:], before[:-1], out=after[1:])
            np.maximum(after[:-1], before[1:], out=after[:-1])
            if axis == AZIMUTH and grid.wraps:
                after[[0, -1]] = np.maximum(after[[0, -1]], before[[-1, 0]])
    return float(heights[distant & (heights == tops)].max(initial=0))


def _find_silences(matches: Floats, channels: int, tones: int) -> NDArray[np.bool_]:
    """Where a path that is plain nearby matches no better than noise."""
    nearby = ndimage.maximum_filter1d(matches, 2 * SILENCE_BLOCKS + 1, axis=0)
    return np.asarray(
        (evidence(matches, channels, tones) < NOISE_EVIDENCE)
        & (evidence(nearby, channels, tones) > PLAIN_EVIDENCE)
        & (nearby - 1 / channels > QUIETER * (matches - 1 / channels))
    )
