"""Checks a finished track against the sound: which predicted arrivals were heard, and how far off.

The searches of Eq. 6 always return a maximum, right or wrong. They read |r|, so the peaks of the envelope
are evidence that they have not used.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from uwflow.arrays import Floats
from uwflow.dsp.compression import peak_positions
from uwflow.peel.geometry.images import Rays, Routes, real_routes, trace
from uwflow.peel.geometry.planes import Flags, Planes, norm
from uwflow.peel.responses import Responses

# An arrival has at least this share of what 1/R predicts. A soft seabed reflects about 0.3.
LEAST_LEVEL = 0.2
# Noise passes this many times its mean power in one cell of a thousand.
ABOVE_NOISE = np.log(1000)
# A few misses may all be small by luck, so a pick's error is at least this share of the reach.
LEAST_PICK_ERROR = 0.02
# Places tried along a ping's range: several to a wavelength in a tank or a harbour.
PLACES = 2001


@dataclass(frozen=True)
class Arrivals:
    """The direct paths and single bounces that a track predicts. Each array is by route.

    Attributes:
        routes: Their pings, channels and walls.
        rays: Their geometry.
        misses: The nearby peak of the envelope, in metres after the prediction.
        heard: Whether there is such a peak, and it is loud enough.
        preceded: Whether it is a direct path, and yet a strong arrival comes before it.
        reach: How far from each prediction a peak was sought.
    """

    routes: Routes
    rays: Rays
    misses: Floats
    heard: Flags
    preceded: Flags
    reach: float

    @classmethod
    def of(
        cls,
        responses: Responses,
        emitters: Floats,
        emission_offsets: Floats,
        receivers: Floats,
        walls: Planes,
    ) -> Self:
        routes = real_routes(emitters, receivers, walls, order=1)
        rays = trace(routes, emitters, receivers, walls)
        ping, channel, due = routes.ping, routes.channel, emission_offsets[routes.ping] + rays.lengths
        reach = max(responses.wavelength, responses.width)
        side = int(np.ceil(reach / responses.step)) + 1
        samples = np.rint(due / responses.step).astype(int)[:, None] + np.arange(-side, side + 1)
        inside = np.clip(samples, 0, responses.traces.shape[-1] - 1)
        heights = np.abs(responses.traces[ping[:, None], channel[:, None], inside])
        top = heights.argmax(axis=1)[:, None]
        misses = (samples[:, 0] + peak_positions(heights, top)[:, 0]) * responses.step - due
        firsts, amplitudes = responses.first_arrivals
        emitted = np.median(np.abs(amplitudes) * norm(emitters[:, None] - receivers), axis=1)
        least = np.maximum(LEAST_LEVEL * emitted[ping] / rays.lengths, np.sqrt(ABOVE_NOISE * responses.noise))
        heard = (np.abs(misses) < reach) & (heights.max(axis=1) > least) & (inside == samples)[:, side]
        is_loud = np.abs(amplitudes[ping, channel]) > least
        preceded = (routes.order == 0) & is_loud & (firsts[ping, channel] < due - reach)
        return cls(routes, rays, misses, heard, preceded, reach)


def _pick_variance(arrivals: Arrivals, used: Flags) -> float:
    return max(float(np.mean(arrivals.misses[used] ** 2)), (LEAST_PICK_ERROR * arrivals.reach) ** 2)


def position_error(arrivals: Arrivals, used: Flags, receiver_error: float, clock_is_known: bool) -> float:
    """The rms distance of one ping from the truth, from its `used` arrivals. Infinite if they are too few.

    Least squares maps errors of path length to errors of position by the matrix G. The ping is off by G times
    the misses, give or take G times the picks' own errors, which are taken to be as large as the misses, and
    G times the receivers' errors, which all of a channel's paths share.
    """
    slopes, misses = -arrivals.rays.leaving[used], arrivals.misses[used]
    if not clock_is_known:
        slopes = np.column_stack([slopes, np.ones(len(slopes))])
    if len(slopes) < slopes.shape[1] or np.linalg.matrix_rank(slopes) < slopes.shape[1]:
        return np.inf
    gain, arriving, channel = (
        np.linalg.pinv(slopes)[:3],
        arrivals.rays.arriving[used],
        arrivals.routes.channel[used],
    )
    errors = receiver_error**2 * (arriving @ arriving.T) * (channel[:, None] == channel)
    errors += _pick_variance(arrivals, used) * np.eye(len(misses))
    return float(np.sqrt(np.sum((gain @ misses) ** 2) + np.trace(gain @ errors @ gain.T)))


def error_along_range(arrivals: Arrivals, used: Flags, receiver_error: float, bounds: Floats) -> float:
    """The rms distance from one ping to all the places within `bounds` that fit with some emission time.

    With f the vector to each receiver or image and r the measured path, |s − f|² = (r + Δ)² is linear in s
    and |s|² − Δ². So as the clock's shift Δ varies, the step s runs along a line. Four paths fit exactly at
    two of its points, and nearly so between them, which a linear error does not see.
    """
    foci = arrivals.rays.lengths[used, None] * arrivals.rays.leaving[used]
    paths = arrivals.rays.lengths[used] + arrivals.misses[used]
    sides = np.column_stack([paths**2 - norm(foci) ** 2, 2 * paths])
    start, along = np.linalg.lstsq(np.column_stack([-2 * foci, np.ones(len(foci))]), sides)[0][:3].T
    distances = np.linspace(-1, 1, PLACES) * norm(np.ptp(bounds, axis=1))
    steps = start + np.outer(distances, along / max(float(norm(along)), 1e-300))
    steps = np.vstack([np.zeros(3), steps[(steps.clip(*bounds.T) == steps).all(axis=1)]])
    variance = receiver_error**2 + _pick_variance(arrivals, used)
    misfits = np.var(norm(steps[:, None] - foci) - paths, axis=1) * len(paths) / variance
    return float(np.sqrt(softmax(-misfits / 2) @ norm(steps) ** 2))
