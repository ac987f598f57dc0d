"""The paper's likelihood: noncentral χ² levels, with one intensity fitted along each striation.

With y the level over the noise variance (Eq. 13), z = √y, b = α/σ and a = √I, Eqs. 5, 14 and 15 give

    log ℓ(a) = Σ_k log I₀(a b_k z_k) − (z_k² + a² b_k²) / 2 − log 2,

which is greatest where a Σ b² = Σ b z I₁(a b z) / I₀(a b z) (Eq. 16).
"""

from collections.abc import Iterable

import numpy as np
from scipy.special import i0e, i1e

from uwflow.arrays import Floats
from uwflow.kernels import kernel, subroutine
from uwflow.ranging.geometry import longest_leg

# Newton's method stops at a step this small against the amplitude. The likelihood's error is its square.
TOLERANCE, MOST_STEPS = 1e-3, 30
# Striations fit any hypothesis if they are fewer than this, or start in less than this share of the frames.
LEAST_STRIATIONS, LEAST_SHARE = 20, 0.15

# I₁/I₀, and log(√(1 + x) I₀(x) / eˣ), are smooth in x / (x + KNEE), and are tabulated over that.
KNEE, CELLS = 2.0, 2048
_X = KNEE * np.arange(CELLS + 2) / np.maximum(CELLS - np.arange(CELLS + 2), 1e-9)
_RATIO, _LOG_SCALED = i1e(_X) / i0e(_X), np.log(i0e(_X) * np.sqrt(1 + _X))


@subroutine
def _look_up(table: Floats, x: float) -> float:
    place = CELLS * x / (x + KNEE)
    cell = int(place)
    return table[cell] + (place - cell) * (table[cell + 1] - table[cell])  # type: ignore[no-any-return]


@subroutine
def _fitted(weighted: Floats, energy: float) -> float:
    """The part of log ℓ that depends on a, at its greatest. `weighted` is b z, and `energy` Σ b²."""
    amplitude, power = 0.0, 0.0
    for sample in weighted:
        amplitude += sample / energy
        power += sample * sample
    if power <= 2 * energy:
        return 0.0
    for _ in range(MOST_STEPS):
        slope, curvature = -amplitude * energy, -energy
        for sample in weighted:
            ratio = _look_up(_RATIO, amplitude * sample)
            slope += sample * ratio
            curvature += sample * (sample * (1 - ratio * ratio) - ratio / amplitude)
        step = slope / min(curvature, -1e-3 * energy)
        amplitude = max(amplitude - step, amplitude / 4)
        if abs(step) < TOLERANCE * amplitude:
            break
    total = -amplitude * amplitude * energy / 2
    for sample in weighted:
        x = amplitude * sample
        total += x + _look_up(_LOG_SCALED, x) - np.log(1 + x) / 2
    return total


@kernel(allocates=True)
def striation_sum(
    weighted: Floats, unstriated: Floats, energy: float, ranges: Floats, stretches: Floats
) -> tuple[float, int]:
    """The log-likelihood ratio summed over the striations that cross every tone, and their number.

    A striation starts at each frame of the lowest tone, and takes the nearest frame of each other.

    Args:
        weighted: b z by (tone, frame).
        unstriated: The same part of log ℓ with no striation, by (tone, frame).
        energy: Σ b².
        ranges: Of the frames, rising.
        stretches: (f_k / f_1)^(1/β) for each tone.
    """
    tones, total, count = len(stretches), 0.0, 0
    frames, along = np.zeros(tones, np.int64), np.empty(tones)
    spacing = (ranges[-1] - ranges[0]) / (len(ranges) - 1)
    for start in ranges:
        if start * stretches[-1] > ranges[-1]:
            break
        crosses, null = True, 0.0
        for tone in range(tones):
            target, frame = start * stretches[tone], frames[tone]
            while frame + 1 < len(ranges) and ranges[frame] + ranges[frame + 1] < 2 * target:
                frame += 1
            crosses &= abs(ranges[frame] - target) <= 2 * spacing
            frames[tone], along[tone] = frame, weighted[tone, frame]
            null += unstriated[tone, frame]
        if crosses:
            total += _fitted(along, energy) - null
            count += 1
    return total, count


def striation_sum_numpy(
    weighted: Floats, unstriated: Floats, energy: float, ranges: Floats, stretches: Floats
) -> tuple[float, int]:
    """The plain twin of `striation_sum`."""
    targets = stretches[:, None] * ranges[ranges * stretches[-1] <= ranges[-1]]
    frames = np.searchsorted(ranges[:-1] + ranges[1:], 2 * targets)
    crosses = (abs(ranges[frames] - targets) <= 2 * np.ptp(ranges) / (len(ranges) - 1)).all(axis=0)
    along = np.take_along_axis(weighted, frames[:, crosses], axis=1)
    null = np.take_along_axis(unstriated, frames[:, crosses], axis=1).sum()
    along = along[:, (along**2).sum(axis=0) > 2 * energy]  # Elsewhere the best amplitude is zero.
    amplitude, moving = along.sum(axis=0) / energy, np.arange(along.shape[1])
    for _ in range(MOST_STEPS):
        a, bz = amplitude[moving], along[:, moving]
        ratio = i1e(a * bz) / i0e(a * bz)
        slope = (bz * ratio).sum(axis=0) - a * energy
        curvature = (bz * (bz * (1 - ratio**2) - ratio / a)).sum(axis=0) - energy
        step = slope / np.minimum(curvature, -1e-3 * energy)
        amplitude[moving] = np.maximum(a - step, a / 4)
        if not len(moving := moving[abs(step) >= TOLERANCE * amplitude[moving]]):
            break
    x = amplitude * along
    return float((np.log(i0e(x)) + x).sum() - (amplitude**2).sum() * energy / 2 - null), int(crosses.sum())


def scaled_levels(level: Floats, variance: Floats, ratios: Floats) -> tuple[Floats, Floats, float]:
    """The first three arguments of `striation_sum`, from levels by (tone, frame), σ² and α.

    With no striation each tone fades by itself, so that y is exponential about the tone's own mean.
    """
    z, b = np.sqrt(level / variance[:, None]), ratios / np.sqrt(variance)
    b /= b.max()
    mean = (z**2).mean(axis=1, keepdims=True)
    return b[:, None] * z, z**2 / 2 - z**2 / mean - np.log(mean / 2), float(b @ b)


def paper_likelihood(
    level: Floats,
    variance: Floats,
    ratios: Floats,
    frequencies: Floats,
    history: Floats,
    hypotheses: Iterable[tuple[float, float]],
) -> Floats:
    """Eqs. 17 and 22 as a mean log ratio to the same samples with no striation. NaN where too few fit.

    Each hypothesis covers its own samples and number of striations, so plain products cannot be compared.

    Args:
        level: Power by (tone, frame).
        variance: σ² of each tone's noise (Eq. 8).
        ratios: α of each tone (Eq. 12).
        frequencies: Rising.
        history: The range at each frame, but for a constant. Only its longest leg is used.
        hypotheses: That constant, and β.
    """
    hypotheses = list(hypotheses)
    curve = np.full(len(hypotheses), np.nan)
    if len(frequencies) < 2 or len(history) < LEAST_STRIATIONS:
        return curve
    leg = longest_leg(history)
    levels = scaled_levels(np.ascontiguousarray(level[:, leg]), variance, ratios)
    ranges, nearest, spans = history[leg], history.min(), frequencies / frequencies[0]
    for index, (offset, beta) in enumerate(hypotheses):
        if nearest + offset > 0:
            total, count = striation_sum(*levels, ranges + offset, spans ** (1 / beta))
            if count >= max(LEAST_STRIATIONS, LEAST_SHARE * len(leg)):
                curve[index] = total / count
    return curve
