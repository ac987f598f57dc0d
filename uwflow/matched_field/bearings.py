"""The bearings of sources, found before their ranges and depths.

1. Scan all round. From an unknown range and depth the modes arrive with random phases, so a bearing predicts
   only a covariance, C = Σ_m w_m v_m v_mᴴ, where v_m is mode m across the array. For a faint source the
   log likelihood ratio is yᴴCy, up to scale. The modes' own phase speeds thus set the bearing near endfire.
   Wavefronts are curved, so the scan is focused at several distances.
2. Link the best path through the scans of the whole record.
3. Around that path, and around its mirror image, find the bearing whose replicas match best anywhere in
   range and depth. The scan cannot know which modes the source excites, and may be degrees off.
4. Project the source out of the data, and repeat for the next.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Complexes64, Floats, Floats32, Integers
from uwflow.matched_field.aperture import PHASE_STEP, toward
from uwflow.matched_field.beamformers import powers, unit
from uwflow.matched_field.beams import Beams, Compass, modal_powers
from uwflow.matched_field.evidence import evidence
from uwflow.matched_field.grid import wrap_degrees
from uwflow.matched_field.linking.paths import BIRTH, LEAST_SMEAR, MISFIT, MOST_SOURCES, REFINED_BLOCKS
from uwflow.matched_field.linking.tracks import FEWEST_BLOCKS
from uwflow.matched_field.refinement import Model, orthonormalise, project_out, refine
from uwflow.ocean.modes import Modes

# What a path pays to move by one bearing, and to move anywhere, in deviations of the scan or in log odds.
STEP_COST, JUMP_COST = 0.5, 10.0
# The scan may be off by this many deviations of the modes' wavenumbers, and by noise this many steps more.
MODAL_DEVIATIONS, NOISE_STEPS = 2.0, 3.0
# Modes that stand for all in the scan. Their beams still overlap on an array 100 wavelengths long.
SCANNED_MODES = 32
# Spectra matched in one pass over an anchor's replicas.
ROWS_AT_ONCE = 256
# A source's own smear, as offsets in steps of bearing, range and depth.
SMEAR = np.array([[0, 0, 0], [0.7, 0, 0], [-0.7, 0, 0], [0, 0.3, 0], [0, -0.3, 0]])


@dataclass(frozen=True)
class Side:
    """On one side of the array, each block's best bearing, with its best range and depth and their match."""

    bearings: Floats
    cells: Integers
    matches: Floats


def find_bearings(compass: Compass, model: Model, spectra: Complexes64, sources: int | None) -> Floats:
    """Bearings by (block, beam), for spectra by (block, line, channel, frequency).

    A line of hydrophones has two beams for each source. `sources` is None if their number is open.
    """
    spectra = spectra / (np.abs(spectra).max(axis=(1, 2, 3), keepdims=True) + 1e-37)
    residual, whole, beams = spectra, np.linalg.norm(spectra, axis=2) ** 2, list[Floats]()
    known = np.empty((len(spectra), 0, *spectra.shape[2:]), np.complex64)
    for remaining in reversed(range(sources or MOST_SOURCES)):
        left = np.linalg.norm(residual, axis=2) ** 2
        total = left + MISFIT * (whole - left).clip(0).max(axis=1, keepdims=True) + 1e-30
        scaled = residual / np.sqrt(total)[:, :, None]
        rough, lines = loudest_bearing(compass, scaled)
        line = scaled[np.arange(len(lines)), lines]
        sides = search_sides(compass, line, rough)
        best = max(sides, key=lambda side: side.matches.sum())
        plain = evidence(best.matches, *spectra.shape[2:]) > np.log(compass.grid.size) + BIRTH
        if beams and sources is None and plain.sum() < min(FEWEST_BLOCKS, len(plain)):
            break
        beams += [side.bearings for side in sides]
        if remaining:
            known = np.concatenate([known, _source_vectors(compass, model, unit(line), best)], axis=1)
            known = orthonormalise(known, [LEAST_SMEAR] * known.shape[1])
            residual = project_out(spectra, known)
    return np.column_stack(beams)


def loudest_bearing(compass: Compass, spectra: Complexes64) -> tuple[Floats, Integers]:
    """The best path through the scans, and the line that it is on in each block."""
    scores = scan(compass, spectra.reshape(-1, *spectra.shape[2:])).reshape(*spectra.shape[:2], -1)
    path = _best_path(np.where(_is_searched(compass), scores.max(axis=1), -np.inf))
    return compass.bearings[path], scores[np.arange(len(path)), :, path].argmax(axis=1)


def scan(compass: Compass, spectra: Complexes64) -> Floats32:
    """yᴴCy by (row, bearing), summed over tones and at the best focus, in deviations of white noise.

    The spectra are by (row, channel, frequency), with norms of at most 1.
    """
    aperture, (rows, channels, tones) = compass.aperture, spectra.shape
    depths, (first, second) = aperture.hydrophones.depth, np.triu_indices(channels, 1)
    best = np.full((rows, len(compass.bearings)), -np.inf, np.float32)
    for distance in _focuses(compass):
        farther = np.abs(distance * toward(compass.bearings)[:, None] - aperture.offsets) - distance
        total = np.zeros_like(best)
        for tone, modes in enumerate(compass.modes):
            wavenumbers, shapes = _typical_modes(modes, depths, distance)
            phases = farther.astype(np.float32)[..., None] * wavenumbers.astype(np.float32)
            waves = (np.cos(phases) - np.complex64(1j) * np.sin(phases)) * shapes.astype(np.float32)
            # The diagonal is the same on every bearing.
            pairs = np.ascontiguousarray((waves @ waves.conj().swapaxes(1, 2))[:, first, second])
            pairs /= np.linalg.norm(pairs, axis=1, keepdims=True) + 1e-30
            heard = np.ascontiguousarray(spectra[:, first, tone] * spectra[:, second, tone].conj())
            total += heard.view(np.float32) @ pairs.view(np.float32).T
        np.maximum(best, total * np.float32(channels * np.sqrt(2 / tones)), out=best)
    return best


def search_sides(compass: Compass, spectra: Complexes64, rough: Floats) -> list[Side]:
    """The best path near the `rough` bearings, and for a line of hydrophones that near their mirror image."""
    sides, searched = [], _is_searched(compass)
    for around in (rough, compass.aperture.mirror(rough))[: 1 + compass.aperture.is_line]:
        wanted = _near(compass, around) & searched
        if wanted.any(axis=1).all():
            sides.append(_best_side(compass, spectra, wanted))
    return sides


def _typical_modes(modes: Modes, depths: Floats, distance: float) -> tuple[Floats, Floats]:
    """The wavenumbers of modes at even steps of the summed power, and their shapes times √w."""
    levels = (np.arange(SCANNED_MODES) + 0.5) / SCANNED_MODES
    chosen = np.searchsorted(modal_powers(modes, depths, distance).cumsum(), levels)
    chosen, counts = np.unique(chosen, return_counts=True)
    shapes = modes.shapes(depths)[:, chosen]
    return modes.wavenumber.real[chosen], shapes * np.sqrt(counts / ((shapes**2).mean(axis=0) + 1e-300))


def _best_side(compass: Compass, spectra: Complexes64, wanted: NDArray[np.bool_]) -> Side:
    matches, cells = np.zeros(wanted.shape, np.float32), np.zeros(wanted.shape, np.int32)
    for blocks, indices, surfaces in _surfaces(compass, spectra, wanted):
        matches[blocks, indices], cells[blocks, indices] = surfaces.max(axis=1), surfaces.argmax(axis=1)
    path = _best_path(np.where(wanted, evidence(np.minimum(matches, 1), *spectra.shape[1:]), -np.inf))
    every = np.arange(len(path))
    before, top, after = (matches[every, (path + step) % wanted.shape[1]] for step in (-1, 0, 1))
    shift = (after - before) / (2 * np.maximum(2 * top - before - after, 1e-9))
    is_peak = (before > 0) & (after > 0) & (top >= np.maximum(before, after))
    return Side(compass.bearing_at(path + shift * is_peak), cells[every, path].astype(np.int64), top)


def _surfaces(
    compass: Compass, spectra: Complexes64, wanted: NDArray[np.bool_]
) -> Iterator[tuple[Integers, Integers, Floats32]]:
    """Bartlett power over range and depth for each wanted (block, bearing), one anchor after another."""
    blocks, indices = np.nonzero(wanted)
    anchors = compass.anchors(compass.bearings)[indices]
    for anchor in np.unique(anchors).tolist():
        replicas, served = compass.along(anchor), np.flatnonzero(anchors == anchor)
        for rows in np.split(served, range(ROWS_AT_ONCE, len(served), ROWS_AT_ONCE)):
            turned = spectra[blocks[rows]] * compass.turn(anchor, compass.bearings[indices[rows]]).conj()
            surfaces = np.concatenate([power.mean(axis=0) for _, power in powers(replicas, turned)], axis=1)
            yield blocks[rows], indices[rows], surfaces


def _near(compass: Compass, bearings: Floats) -> NDArray[np.bool_]:
    """By (block, bearing): where a source may be that the scan put on these bearings.

    A turn can pass for a change of modes as long as it moves the phases across the array by no more.
    """
    aperture, modes = compass.aperture, compass.modes[int(compass.wavenumbers.argmax())]
    depths, k = aperture.hydrophones.depth, modes.wavenumber.real
    shares = modal_powers(modes, depths, max(compass.grid.ranges[0], 2 * aperture.length))
    horizontal, vertical = np.sqrt(shares @ (k - shares @ k) ** 2), np.sqrt(shares @ (k.max() ** 2 - k**2))
    modal = np.hypot(horizontal * aperture.extent(bearings), vertical * depths.std())
    reach = MODAL_DEVIATIONS * modal / PHASE_STEP + NOISE_STEPS
    count = len(compass.bearings)
    apart = (np.arange(count) - compass.index(bearings)[:, None] + count / 2) % count - count / 2
    return np.asarray(np.abs(apart) <= reach[:, None])


def _focuses(compass: Compass) -> Floats:
    """Distances, evenly spaced in curvature, of which one is within PHASE_STEP of any source's wavefront.

    They stop at the array's own length, within which a source has no one bearing.
    """
    aperture, ranges = compass.aperture, compass.grid.ranges
    far, near = 1 / np.maximum(ranges[[-1, 0]], aperture.length)
    phase = compass.wavenumbers.max() * (np.abs(aperture.offsets) ** 2).std() / 2
    return np.asarray(1 / np.linspace(far, near, int(np.ceil((near - far) * phase / (2 * PHASE_STEP))) + 1))


def _is_searched(compass: Compass) -> NDArray[np.bool_]:
    """Which bearings meet the grid's azimuths at some range, clear of the array itself."""
    grid, aperture = compass.grid, compass.aperture
    clear = np.maximum(grid.ranges, 2 * aperture.length)
    near, far = (aperture.azimuths(compass.bearings, distance) for distance in clear[[0, -1]])
    apart = np.abs(wrap_degrees(grid.azimuths - ((near + far) / 2)[:, None])).min(axis=1)
    return np.asarray(
        apart <= np.abs(near - far) / 2 + np.maximum(compass.step(compass.bearings), grid.steps[0])
    )


def _best_path(scores: NDArray[np.floating]) -> Integers:
    """The path through (block, bearing) with the highest score less the cost of its moves."""
    count, total = scores.shape[1], scores.astype(np.float32)
    apart = np.abs(np.arange(count)[:, None] - np.arange(count))
    costs = np.minimum(STEP_COST * np.minimum(apart, count - apart), JUMP_COST).astype(np.float32)
    for block in range(1, len(total)):
        total[block] += (total[block - 1] - total[block - 1].max() - costs).max(axis=1)
    path = np.full(len(total), total[-1].argmax())
    for block in range(len(total) - 2, -1, -1):
        path[block] = (total[block] - costs[path[block + 1]]).argmax()
    return path


def _source_vectors(compass: Compass, model: Model, spectra: Complexes64, side: Side) -> Complexes64:
    """Replicas of a source's refined position and of its smear, by (block, vector, channel, frequency)."""
    positions, found = Beams(compass, side.bearings[:, None]).positions(side.cells), []
    for start in range(0, len(positions), REFINED_BLOCKS):
        at, heard = positions[start : start + REFINED_BLOCKS], spectra[start : start + REFINED_BLOCKS]
        steps = compass.steps_at(at)
        at = refine(model, compass.all_round, at, heard, heard[:, None][:, :0], steps)
        found.append(model(compass.all_round.clip(at[:, None] + SMEAR * steps[:, None])))
    return np.concatenate(found)
