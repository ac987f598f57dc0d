"""What the amplitudes of first arrivals add to their delays: a direct path's falls as 1 / range."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.peel.direct import positions
from uwflow.peel.direct.positions import Delays, does_misfit
from uwflow.peel.direct.verdicts import BEARING_ONLY, BY_CHANCE, MISFITS, UNCHECKED
from uwflow.peel.verdicts import TRUSTED

# Amplitude × range must be the same on all channels: to 2 dB if no delay is spare, and 6 dB if they misfit.
EVEN, ROUGHLY_EVEN = 1.26, 2.0
# More than this share of misfits puts the array itself in doubt.
MANY = 1 / 3


def _unevenness(delays: Delays, amplitudes: Floats, points: Floats) -> Floats:
    """The highest amplitude × range over the lowest. It is infinite if their signs differ."""
    levels = np.where(np.isfinite(delays.timing), amplitudes * delays.ranges(points), np.nan)
    levels *= np.sign(np.nanmedian(levels, axis=1, keepdims=True))
    return np.asarray(np.nanmax(levels, axis=1) / np.nanmin(levels, axis=1).clip(1e-200))


def level_doubts(
    verdicts: NDArray[np.object_],
    points: Floats,
    delays: Delays,
    stated: Delays,
    amplitudes: Floats,
    box: Floats,
) -> NDArray[np.object_]:
    """The verdicts, less the trust of pulses whose delays cannot vouch for them and whose levels do not.

    Delays vouch for a pulse if one is spare, and they fit as well as was stated and as the others' do.
    Each channel that was left out uses up one more that could check the rest, since the choice was free.
    Where many well-timed pulses fit no position, others may fit one by chance, so levels do not suffice.
    """
    spare = delays.spare(box)
    is_unchecked = 2 * spare <= stated.spare(box)
    usual = positions.with_observed_scatter(replace(delays, scatter=0 * delays.scatter), points, box).scatter
    is_poor = does_misfit(replace(delays, scatter=np.minimum(usual, stated.scatter)).costs(points), spare)
    is_weak = (verdicts == TRUSTED) & (is_unchecked | is_poor)
    well_timed = verdicts[stated.spare(box) == stated.spare(box).max()]
    if (well_timed == MISFITS).mean() > MANY:
        return np.where(is_weak | (verdicts == BEARING_ONLY), BY_CHANCE, verdicts)
    is_uneven = _unevenness(delays, amplitudes, points) > np.where(is_unchecked, EVEN, ROUGHLY_EVEN)
    return np.where(is_weak & is_uneven, UNCHECKED, verdicts)


def unevenness_at(delays: Delays, amplitudes: Floats, places: Floats) -> Floats:
    """By (pulse, place), whatever the signs."""
    return np.stack(
        [_unevenness(delays, np.abs(amplitudes), points) for points in places.swapaxes(0, 1)], axis=1
    )


def by_levels(delays: Delays, amplitudes: Floats, places: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """Minima by (pulse, minimum), best first. Two may fit four receivers exactly: levels break the tie."""
    order = (costs + np.log(unevenness_at(delays, amplitudes, places)).clip(max=1)).argsort(axis=1)
    return np.take_along_axis(places, order[..., None], 1), np.take_along_axis(costs, order, 1)
