"""Cramér-Rao bounds on β and on range, under the model of Young et al. (Eqs. 5 to 7, 11 and 15).

Each level of tone k is noncentral χ², with λ = b_k² I(u) on the striation u = log r − log(f_k) / β. The noise
and the ratios b are known, and the intensity I of every striation is not. A parameter θ moves a frame across
the striations at the rate s = ∂u/∂θ:

    s = log(f_k) / β² for β,    s = 1 / r for a constant added to every range.

Whatever moves all the frames of one striation alike is only another I. So the Schur complement of the
intensities keeps what is left of s about its mean s̄ on that striation:

    F = Σ j(λ) (∂λ/∂u)² (s − s̄)(s − s̄)ᵀ, summed over the frames of every tone.

Here j is one level's information on its λ. The mean is weighted by each tone's information on log I, which
is λ² j(λ) times the number of its frames in a unit of u. A striation that meets one tone adds nothing. One
that meets two or more counts, so the bound holds for pairs of tones as it does for the paper's method.
"""

from functools import cache

import numpy as np
import scipy

from uwflow.arrays import Floats

# j(λ) is tabulated between these λ. Beyond them it is within a part in a million of its limits.
TABULATED = 1e-7, 1e7
# A Rice density is negligible this many standard deviations of the noise from the tone's amplitude.
TAIL = 9.0
# Of the spline that gives ∂λ/∂r. With four frames to a beat, a quintic's slope is within 0.2%.
SPLINE_DEGREE = 5
LEAST_FRAMES = SPLINE_DEGREE + 1


@cache
def _information_table() -> tuple[Floats, Floats]:
    """log λ, and 4 (1 + λ) j(λ), which is 1 at both ends."""
    amplitude = np.sqrt(np.geomspace(*TABULATED, 1401))[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(96)
    low, high = np.maximum(amplitude - TAIL, 0), amplitude + TAIL
    z = low + (high - low) * (nodes + 1) / 2
    scaled = scipy.special.i0e(amplitude * z)
    density = z * scaled * np.exp(-((z - amplitude) ** 2) / 2)
    score = (z / amplitude * scipy.special.i1e(amplitude * z) / scaled - 1) / 2
    information = (density * score**2 * (high - low) / 2) @ weights
    noncentrality = amplitude[:, 0] ** 2
    return np.log(noncentrality), 4 * (1 + noncentrality) * information


def level_information(noncentrality: Floats) -> Floats:
    """j(λ), the Fisher information on λ in one level of Eq. 5. It falls from 1/4 in noise to 1/(4λ)."""
    logarithm = np.log(np.maximum(noncentrality, TABULATED[0]))
    return np.asarray(np.interp(logarithm, *_information_table()) / (4 * (1 + noncentrality)))


def striation_information(
    noncentrality: Floats, ranges: Floats, frequencies: Floats, beta: float, *, least_tones: int = 2
) -> Floats:
    """The Fisher matrix of β and of a constant added to every range, with each striation's intensity unknown.

    The tones of a real guide share their pattern only in part. Each is taken with its own slopes, as if the
    others shared them, so the bound is that of a guide which fades as fast and obeys the model.

    Args:
        noncentrality: λ by (tone, frame), free of noise. The frames must resolve the fading.
        ranges: Of the frames, rising, m.
        frequencies: Of the tones, Hz.
        beta: The waveguide invariant.
        least_tones: Only the striations that meet this many tones are used.
    """
    stretches = np.log(frequencies)[:, None] / beta
    striations = np.log(ranges) - stretches
    spline = scipy.interpolate.make_interp_spline(ranges, noncentrality, SPLINE_DEGREE, axis=1)
    on_striation = level_information(noncentrality) * (ranges * spline(ranges, 1)) ** 2
    ratios, spacing = noncentrality.mean(axis=1, keepdims=True), np.gradient(ranges)

    fisher = np.zeros((2, 2))
    for tone, own in enumerate(striations):
        # By (tone, frame): where the striation through each frame of this tone meets every tone.
        met = np.exp(own + stretches)
        meets = (own >= striations[:, :1]) & (own <= striations[:, -1:])
        expected = np.maximum(noncentrality[tone] * ratios / ratios[tone], TABULATED[0])
        weights = meets * expected**2 * level_information(expected) * met / np.interp(met, ranges, spacing)
        rates = np.array([np.broadcast_to(stretches / beta, met.shape), 1 / met])
        excess = ((rates[:, [tone]] - rates) * weights).sum(axis=1) / weights.sum(axis=0)
        fisher += (excess * on_striation[tone] * (meets.sum(axis=0) >= least_tones)) @ excess.T
    return fisher


def least_deviations(fisher: Floats, *, jointly: bool = False) -> Floats:
    """The bounds on β and on range, each with the other known, or with both unknown. Infinite if unseen."""
    information = np.diag(fisher)
    if jointly and information.all():
        information = np.maximum(information - fisher[0, 1] ** 2 / information[::-1], 0)
    with np.errstate(divide="ignore"):
        return np.asarray(information**-0.5)
