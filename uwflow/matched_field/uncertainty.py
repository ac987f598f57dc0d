"""How far noise moves the peak of the match.

A block's spectrum at a tone is y = a p(x) + e, with an unknown amplitude a and level of error e.
The position maximises Σ_f |pᴴy|² for unit y. Let D be the derivative of p by x, less its part along p, and
G = Re DᴴD. With b the share of the power that is signal, and σ² the share of error in one dimension,

    H = 2 Σ_f b G,    J = 2 Σ_f σ² (b + σ²) G,    covariance = H⁻¹ J H⁻¹.

White noise spreads what the replica leaves over N − 1 dimensions. Ocean noise and a model's errors lie in the
few that replicas span, so they move the peak more (Gerstoft and Mecklenbräuker, JASA 104, 1998).
Where the tones pull the peak apart by more than that allows, a jackknife over them takes its place.
"""

import numpy as np
from scipy import ndimage

from uwflow.arrays import Complexes64, Floats
from uwflow.dsp.doppler import NOMINAL_SPEED
from uwflow.matched_field.grid import AZIMUTH, RANGE, Grid, wrap_degrees
from uwflow.matched_field.refinement import Model, project_out

# Derivatives are differences over this share of a grid step.
DIFFERENCE = 0.04
# A source's velocity is the median over so many blocks.
VELOCITY_BLOCKS = 7


def measure_peak(
    model: Model,
    grid: Grid,
    positions: Floats,
    steps: Floats,
    residual: Complexes64,
    others: Complexes64,
    freedom: Floats,
) -> tuple[Floats, Floats]:
    """The variance along each axis, by (block, 3), and the diagonal of G in steps, by (block, frequency, 3).

    The variance is at most that of a guess anywhere on the grid.

    Args:
        model: Replicas anywhere.
        grid: The locations that were searched.
        positions: Each block's peak.
        steps: The grid's steps there, by (block, 3).
        residual: Unit spectra by (block, channel, frequency), with `others` taken out.
        others: The other sources' replicas, from `orthonormalise`.
        freedom: The dimensions over which each block's error is spread.
    """
    variance, free = np.zeros(positions.shape), np.flatnonzero(grid.steps)
    sharpness = np.zeros((len(positions), residual.shape[2], 3))
    if not len(free):
        return variance, sharpness
    inward = np.where(positions > [np.median(axis) for axis in grid.axes], -DIFFERENCE, DIFFERENCE)
    moves = np.vstack([np.zeros(3), np.eye(3)[free]]) * (inward * steps)[:, None]
    replicas = project_out(model(positions[:, None] + moves), others).astype(np.complex128)
    own, moved = replicas[:, 0], replicas[:, 1:]
    own = own / (np.linalg.norm(own, axis=1, keepdims=True) + 1e-30)
    # A replica's overall phase means nothing, and turns fast with range.
    along = np.einsum("bnf,bvnf->bvf", own.conj(), moved)[:, :, None]
    slopes = (moved - along * own[:, None]) * np.exp(-1j * np.angle(along)) / DIFFERENCE
    gram = np.einsum("bunf,bvnf->bfuv", slopes.conj(), slopes).real

    amplitudes = np.einsum("bnf,bnf->bf", own.conj(), residual)
    explained = np.abs(amplitudes) ** 2
    noise = np.maximum(residual.any(axis=1) - explained, 1e-7) / freedom[:, None]
    signal = np.maximum(explained - noise, 0)
    curvature = 2 * np.einsum("bf,bfuv->buv", signal, gram)
    scatter = 2 * np.einsum("bf,bfuv->buv", noise * (signal + noise), gram)
    information = curvature @ np.linalg.pinv(scatter, hermitian=True) @ curvature
    guess = 12 * (steps[:, free] / [np.ptp(grid.axes[axis]) for axis in free]) ** 2
    covariance = np.linalg.inv(information + guess[:, None] * np.eye(len(free)))

    gradients = 2 * np.einsum("bf,bunf,bnf->buf", amplitudes.conj(), slopes.conj(), residual).real
    pulls = np.linalg.pinv(curvature, hermitian=True) @ gradients
    jackknife = pulls.var(axis=2) * pulls.shape[2] ** 2 / max(pulls.shape[2] - 1, 1)
    # Refinement stops short of the peak by the sum of the pulls.
    in_steps = np.maximum(np.einsum("buu->bu", covariance), jackknife) + pulls.sum(axis=2) ** 2
    variance[:, free] = np.minimum(in_steps, 1 / guess) * steps[:, free] ** 2
    sharpness[..., free] = np.einsum("bfuu->bfu", gram)
    return variance, sharpness


def share_on_grid(sharpness: Floats) -> Floats:
    """How much of a peak this sharp the grid shows, if it lies a third of a step from a grid point."""
    return np.asarray(np.exp(-sharpness.sum(axis=2) / 9).mean(axis=1))


def travel_variance(seconds: Floats, positions: Floats, rates: Floats) -> Floats:
    """The square of how far one source moves along each axis while its sound is on the way, by (block, 3).

    The sound tells where the source was. Its time is that of reception.
    """
    heard, speeds = np.flatnonzero(np.isfinite(positions[:, RANGE])), np.zeros(positions.shape)
    if len(heard) > 1:
        moved = np.diff(positions[heard], axis=0)
        moved[:, AZIMUTH] = wrap_degrees(moved[:, AZIMUTH])
        between = moved / np.maximum(np.diff(seconds[heard]), 1e-3)[:, None]
        between = ndimage.median_filter(between, (VELOCITY_BLOCKS, 1), mode="mirror")
        speeds[heard] = np.vstack([between, between[-1]])
    speeds[:, RANGE] = np.where(np.isfinite(rates), rates, speeds[:, RANGE])
    # The modes' own Doppler shifts make up for any share of the run in range: all of it if β is 1.
    return np.asarray((speeds * positions[:, [RANGE]] / NOMINAL_SPEED) ** 2 / [1, 3, 1])
