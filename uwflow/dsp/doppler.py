"""Following the Doppler shifts of moving sources through a sequence of blocks.

A source that opens at v shifts each of its tones by the one factor 1 − v/c. The transform is taken at many
candidate factors, and a *line* is the candidate that one source occupies in each block. Sources at the same
range rate share a line.
"""

import numpy as np
from scipy import ndimage

from uwflow.arrays import Complexes64, Floats, Floats32, Integers

# It only labels the candidates: the shift itself is searched for.
NOMINAL_SPEED = 1500.0
# Candidates to a bin of the highest tone. The worst loss between two is then 0.7 dB, at that tone alone.
CANDIDATES_PER_BIN = 2
# What a line pays to move by one candidate, and to move anywhere, in standard deviations of the noise.
STEP_COST, JUMP_COST = 1.2, 10.0
# A further line must stand this many deviations above the noise, on average over this many blocks.
# The best path through noise alone stands about one above it.
PROMINENCE, PROMINENCE_BLOCKS = 2.0, 5
# It must also have this share of the first line's power, or it may be only that line's skirt.
FAINTEST_LINE = 0.003
# A channel is noisy if its noise has this many times the usual channel's power, and is not this far below the
# signal either. It takes so many candidates for their median to be noise.
NOISY, FEWEST_CANDIDATES = 8.0, 9


def candidate_rates(highest_tone: float, block: float, top_speed: float) -> Floats:
    """The range rates to try, in m/s and positive when opening."""
    step = NOMINAL_SPEED / (CANDIDATES_PER_BIN * highest_tone * block)
    count = int(np.ceil(top_speed / step))
    return step * np.arange(-count, count + 1, dtype=np.float64)


def shifted(tones: Floats, rates: Floats) -> Floats:
    """The frequencies received, by (rate, tone)."""
    return np.outer(1 - rates / NOMINAL_SPEED, tones)


def channel_weights(spectra: Complexes64) -> Floats32:
    """Weights by (block, channel): 1, or for a noisy channel the usual noise power over its own.

    The spectra are by (block, candidate, channel, tone). Most candidates hold only noise.
    """
    weights = np.ones((len(spectra), spectra.shape[2]), np.float32)
    if spectra.shape[1] >= FEWEST_CANDIDATES:
        for row, block in zip(weights, spectra, strict=True):
            power = np.square(np.abs(block), dtype=np.float64).sum(axis=2)
            noise = np.median(power, axis=0)
            if noise.any():
                usual, signal = (np.median(levels[noise > 0]) for levels in (noise, power.max(axis=0)))
                noisy = noise > max(NOISY * usual, signal / NOISY)
                row[noisy] = usual / noise[noisy]
    return weights


def follow_lines(spectra: Complexes64, count: int, leakage: Floats) -> Integers:
    """The candidate that each of up to `count` lines occupies, by (block, line), or −1 where it is absent.

    Each line is the best path through the energy that the earlier ones leave.

    Args:
        spectra: By (block, candidate, channel, tone).
        count: The most lines to find.
        leakage: The share of a line's amplitude seen 0, 1, 2, ... candidates away, by (distance, tone).
    """
    blocks, candidates, channels, tones = spectra.shape
    lines, every = np.full((blocks, count), -1), np.arange(blocks)
    energy = _energy(spectra)
    floor, strongest = np.median(energy, axis=1, keepdims=True) + 1e-300, energy.sum(axis=2).max(axis=1)
    for line in range(min(count, candidates)):
        # The logarithm keeps one loud stray tone from outvoting the rest. The factor makes noise's spread 1.
        score = np.log((1 + energy / floor) / 2).sum(axis=2) * 2 * np.sqrt(channels / tones)
        path = _best_path(score)
        present = np.ones(blocks, bool)
        if line:
            prominence = np.minimum(score[every, path], 2 * PROMINENCE)
            present = ndimage.uniform_filter1d(prominence, PROMINENCE_BLOCKS) > PROMINENCE
            present &= energy[every, path].sum(axis=1) > FAINTEST_LINE * strongest
            present &= (path[:, None] != lines).all(axis=1)
        if not present.any():
            break
        lines[present, line] = path[present]
        if line + 1 < count:
            skirts = leakage[np.abs(np.arange(candidates) - path[:, None])].astype(np.float32)
            spectra = spectra - skirts[:, :, None] * spectra[every, path][:, None]
            energy = _energy(spectra)
    return lines


def _energy(spectra: Complexes64) -> Floats:
    return np.stack([np.square(np.abs(block), dtype=np.float64).sum(axis=1) for block in spectra])


def _best_path(score: Floats) -> Integers:
    """The path through (block, candidate) with the highest score less the cost of its moves."""
    ramp = STEP_COST * np.arange(score.shape[1])
    total = score.copy()
    for block in range(1, len(score)):
        last = total[block - 1]
        rising = np.maximum.accumulate(last + ramp) - ramp
        falling = np.maximum.accumulate((last - ramp)[::-1])[::-1] + ramp
        total[block] += np.maximum(np.maximum(rising, falling), last.max() - JUMP_COST)
    path = np.full(len(score), total[-1].argmax())
    for block in range(len(score) - 2, -1, -1):
        path[block] = (total[block] - np.minimum(np.abs(ramp - ramp[path[block + 1]]), JUMP_COST)).argmax()
    return path
