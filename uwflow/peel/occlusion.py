"""Blocked direct paths by the 1/R rule, and the occluder by volumetric intersection."""

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Floats, Integers
from uwflow.peel.geometry.planes import Flags, norm
from uwflow.peel.joint_fit.scene import Explanation
from uwflow.peel.responses import Responses

UNSEEN, CLEAR, BLOCKED = 0, 1, 2
# A channel's own clear pings set its level, unless that is below this share of the others' level.
LEAST_GAIN = 0.7


def direct_levels(
    responses: Responses, emitters: Floats, emission_offsets: Floats, receivers: Floats
) -> Floats:
    """Each direct arrival as a share of what 1/R predicts, by (ping, channel). NaN for an emitter at NaN."""
    located = np.flatnonzero(np.isfinite(emitters[:, 0]))
    ranges = norm(emitters[located, None] - receivers)
    at = (emission_offsets[located, None] + ranges)[..., None] + np.linspace(-0.5, 0.5, 5) * responses.width
    heard = responses.read(responses.traces, located[:, None, None], np.arange(len(receivers))[:, None], at)
    emitted = np.abs(heard).max(axis=-1) * ranges
    clear = np.quantile(emitted, 0.85, axis=0)
    levels = np.full((len(emitters), len(receivers)), np.nan)
    levels[located] = emitted / np.maximum(clear, max(LEAST_GAIN * np.quantile(clear, 0.7), 1e-300))
    return levels


def fitted_levels(found: Explanation) -> Floats:
    """`direct_levels` with a scene's gains, and with its echoes taken away from under the direct arrivals."""
    levels, direct = np.full(found.residual.shape[:2], np.nan), found.routes.order == 0
    levels[found.routes.ping[direct], found.routes.channel[direct]] = np.abs(found.seen / found.expected)[
        direct
    ]
    return levels


def voxel_axes(points: Floats, across: int) -> list[Floats]:
    """The centres of cubic voxels around these points, `across` of them along the longest side."""
    low, high = points.min(axis=0), points.max(axis=0)
    side = (high - low).max() / across
    return [
        start + side * np.arange(-1, np.ceil((stop - start) / side) + 2)
        for start, stop in zip(low, high, strict=True)
    ]


def crossings(axes: list[Floats], starts: Floats, ends: Floats) -> Integers:
    """How many of these straight paths cross each voxel."""
    side, corner = axes[0][1] - axes[0][0], np.array([axis[0] for axis in axes])
    shape = tuple(len(axis) for axis in axes)
    counts, shares = np.zeros(shape, np.int64), np.linspace(0, 1, 6 * max(shape))[:, None]
    for start, end in zip(starts, ends, strict=True):
        voxels = np.rint((start + shares * (end - start) - corner) / side).astype(int)
        counts[tuple(voxels.T)] += 1
    return counts


def intersect(
    axes: list[Floats], emitters: Floats, receivers: Floats, blocked: Flags, follows: Flags
) -> tuple[NDArray[np.int8], Integers]:
    """Each voxel's state, and the blocked paths through it. A clear path clears all that it crosses.

    Where a ping `follows` the one before and both are alike to a receiver, so is the fan between their paths.
    """
    side = axes[0][1] - axes[0][0]
    counts, swept = [], []
    for chosen in (~blocked, blocked):
        ping, channel = np.nonzero(chosen)
        counts.append(crossings(axes, emitters[ping], receivers[channel]))
        ping, channel = np.nonzero(chosen[1:] & chosen[:-1] & follows[1:, None])
        moves = emitters[ping + 1] - emitters[ping]
        shares = np.linspace(0, 1, int(2 * norm(moves).max(initial=0) / side) + 2)[1:-1, None, None]
        between = (emitters[ping] + shares * moves).reshape(-1, 3)
        swept.append(counts[-1] + crossings(axes, between, np.tile(receivers[channel], (len(shares), 1))) > 0)
    return np.select(swept, [CLEAR, BLOCKED], UNSEEN).astype(np.int8), counts[1]
