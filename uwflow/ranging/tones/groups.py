"""Which tones come from one ship: those that share a history of Doppler shift, and of the engine's speed."""

import numpy as np
import scipy

from uwflow.arrays import Floats, Integers
from uwflow.dsp.doppler import NOMINAL_SPEED

# Histories are compared in this many stretches. What changes within one is the jitter of following a line.
STRETCHES = 24
# Tones of one ship differ in phase speed, and so in their swing, by up to this fraction.
PHASE_SPEEDS = 0.02
# In simulation, the histories of one ship's tones differ by up to twice their jitter, and two ships' by four
# times or more.
APART = 2.5
# No line is followed better than this, m/s.
LEAST_JITTER = 0.03


def _misfits(received: Floats) -> Floats:
    """For each two tones, how far their histories differ, over how much that difference jitters."""
    rates = -NOMINAL_SPEED * (received / np.median(received, axis=1, keepdims=True) - 1)
    stretches = rates[:, : rates.shape[1] // STRETCHES * STRETCHES].reshape(len(rates), STRETCHES, -1)
    slow = np.median(stretches, axis=2)
    fast = stretches - slow[..., None]
    slow -= slow.mean(axis=1, keepdims=True)
    swings = np.linalg.norm(slow, axis=1) + 1e-9
    gains = np.clip(swings[:, None] / swings, 1 - PHASE_SPEEDS, 1 + PHASE_SPEEDS)[..., None]
    differences = slow[:, None] / np.sqrt(gains) - slow * np.sqrt(gains)
    apart = np.quantile(abs(differences - np.median(differences, axis=2, keepdims=True)), 0.75, axis=2)
    jitter = np.array([np.quantile(abs(tone - fast), 0.75, axis=(1, 2)) for tone in fast])
    return np.asarray(apart / np.hypot(jitter, LEAST_JITTER))


def doppler_groups(received: Floats) -> Integers:
    """A label for each tone, from its frequency by frame. The largest group is 0."""
    tones, frames = received.shape
    if tones < 2 or frames < 2 * STRETCHES:
        return np.zeros(tones, np.int64)
    tree = scipy.cluster.hierarchy.linkage(_misfits(received)[np.triu_indices(tones, 1)], "average")
    labels = scipy.cluster.hierarchy.fcluster(tree, APART, "distance")
    _, index, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    return np.asarray(np.argsort(np.argsort(-sizes, kind="stable"))[index], np.int64)
