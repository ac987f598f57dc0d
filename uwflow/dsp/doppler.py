"""Following the Doppler shifts of moving sources through a sequence of blocks.

A source that opens at v shifts each of its tones by the one factor 1 − v/c. The transform is taken at many
candidate factors, and a *line* is the candidate that one source occupies in each block. Sources at the same
range rate share a line.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from uwflow.arrays import Complexes64, Floats, Floats32, Integers

# Near enough for any water, m/s, where it only scales a wavelength or a delay, or labels a Doppler shift.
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
# A line is plain in one block at so many deviations. A fainter one is judged over so many blocks, against the
# best paths through so many shuffles of the same sound, and must beat them by so many of their deviations.
# About one window in a thousand passes by chance.
PLAIN, JUDGED_BLOCKS, SHUFFLES, BEYOND_CHANCE = 6.0, 25, 24, 3.7
# Scores that vary this many times as much as white noise's come from sound that the channels share.
SHARED_SOUND = 1.5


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
    blocks, candidates, channels, _ = spectra.shape
    lines, every = np.full((blocks, count), -1), np.arange(blocks)
    energy = _energy(spectra)
    floor, strongest = np.median(energy, axis=1, keepdims=True) + 1e-300, energy.sum(axis=2).max(axis=1)
    for line in range(min(count, candidates)):
        score = _tone_scores(energy, floor, channels).sum(axis=2)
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


def find_tonal_blocks(spectra: Complexes64) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which blocks hold a line, and which hold broadband sound in its place.

    Some candidate is always the loudest. It is a line only if it stands out at one shift in all tones and in
    neighbouring blocks, so the null hypothesis is the same sound with each tone's shifts rotated at random.
    Too few candidates to show the background are taken on trust.
    """
    blocks, candidates, channels, tones = spectra.shape
    if candidates < FEWEST_CANDIDATES:
        return np.ones(blocks, bool), np.zeros(blocks, bool)
    energy = _energy(spectra)
    scores = _tone_scores(energy, np.median(energy, axis=1, keepdims=True) + 1e-300, channels)
    # A broadband source fades on all channels together, which spreads the scores by up to √channels.
    spread = np.sqrt(((1.4826 * np.median(np.abs(scores), axis=1)) ** 2).sum(axis=1)).clip(1, channels**0.5)
    scores /= spread[:, None, None]
    tonal = scores.sum(axis=2).max(axis=1) > PLAIN
    if not tonal.all():
        turns = np.random.default_rng(0).integers(candidates, size=(SHUFFLES, blocks, 1, tones))
        order = np.arange(candidates)[:, None]
        chance = [_gain(np.take_along_axis(scores, (order + turn) % candidates, 1).sum(2)) for turn in turns]
        tonal |= _gain(scores.sum(axis=2)) > np.mean(chance, axis=0) + BEYOND_CHANCE * np.std(chance, axis=0)
    return tonal, ~tonal & (ndimage.median_filter(spread, PROMINENCE_BLOCKS) > SHARED_SOUND)


def _gain(score: Floats) -> Floats:
    """What the best path earns in the blocks around each, less the cost of its moves."""
    path = _best_path(score)
    costs = np.minimum(STEP_COST * np.abs(np.diff(path, prepend=path[0])), JUMP_COST)
    earned = score[np.arange(len(path)), path] - costs
    return np.asarray(ndimage.uniform_filter1d(earned, JUDGED_BLOCKS, mode="reflect"))


def _tone_scores(energy: Floats, floor: Floats, channels: int) -> Floats:
    """The logarithm keeps one loud stray tone from outvoting the rest. White noise's sum has spread 1."""
    return np.asarray(np.log((1 + energy / floor) / 2) * 2 * np.sqrt(channels / energy.shape[2]))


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
