"""Each pulse's position with its uncertainties, and whether it can be trusted."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Floats
from uwflow.peel.direct import positions
from uwflow.peel.direct.positions import USELESS, Delays, does_misfit, minima
from uwflow.peel.geometry.planes import Flags, norm
from uwflow.peel.verdicts import TRUSTED

NOT_TIMED = "Too few channels time it."
MISFITS = "No position fits its delays. It may be several sounds, or a path may be blocked."
OUTSIDE = "Its delays point to a place outside `region`."
AMBIGUOUS = "Another place in `region`, such as its mirror image in the array, fits its delays as well."
BEARING_ONLY = "Only its bearing holds, since the array is too small to give its range."
VAGUE = "Its delays leave its position almost open."
UNCHECKED = "Its delays cannot vouch for it, and its levels do not fall with range, so a path may be blocked."
ECHO = "It left when a louder pulse did, so it is an echo of that one."

# A position that is uncertain by this share of its range, or of the array's size, says little.
LOOSE = 0.25
# Amplitude × range must be the same on all channels within 2 dB if no delay is spare, and 8 dB if they fit poorly.
EVEN, ROUGHLY_EVEN = 1.26, 2.5
# So many pulses are fitted at once, which bounds the memory.
AT_ONCE = 256
# An echo is sought among so many pulses after its own.
MOST_ECHOES = 8


class Fixes(NamedTuple):
    """By pulse, in metres and degrees.

    Attributes:
        values: By (pulse, quantity), as `quantities` gives them.
        deviations: Their standard deviations.
        emissions: When each left.
        misfits: The rms of its arrivals about the fit.
    """

    values: Floats
    deviations: Floats
    emissions: Floats
    misfits: Floats
    verdicts: NDArray[np.object_]


def quantities(points: Floats, middle: Floats) -> Floats:
    """x, y, z, azimuth (clockwise from north), elevation and range from the middle, along the last axis."""
    east, north, up = np.moveaxis(points - middle, -1, 0)
    angles = np.degrees([np.arctan2(east, north) % (2 * np.pi), np.arctan2(up, np.hypot(east, north))])
    return np.concatenate([points, np.stack([*angles, norm(points - middle)], axis=-1)], axis=-1)


def beyond(box: Floats, delays: Delays) -> Floats:
    """A box that reaches well past this one and the array. An axis that is fixed stays so."""
    sides = np.ptp(box, axis=1)
    return np.asarray(box + np.outer(sides > 0, [-1, 1]) * (2 * sides.max() + delays.aperture))


def _changes(others: Floats, points: Floats, middle: Floats) -> Floats:
    """In the `quantities`, from each pulse's point to its others by (pulse, ..., axis)."""
    changes = quantities(others, middle) - quantities(points, middle).reshape(
        len(points), *[1] * (others.ndim - 2), 6
    )
    changes[..., 3] = (changes[..., 3] + 180) % 360 - 180
    return np.abs(changes)


def _may_be_blocked(delays: Delays, stated: Delays, amplitudes: Floats, points: Floats, box: Floats) -> Flags:
    """Whether neither the delays nor the levels rule out that a first arrival is an echo.

    Each channel that was left out uses up one more that could check the rest, since the choice was free.
    """
    levels = np.where(np.isfinite(delays.timing), amplitudes * delays.ranges(points), np.nan)
    levels *= np.sign(np.nanmedian(levels, axis=1, keepdims=True))
    spare = delays.spare(box)
    is_unchecked = 2 * spare <= stated.spare(box)
    is_poor = does_misfit(replace(delays, scatter=stated.scatter).costs(points), spare)
    is_uneven = np.nanmax(levels, axis=1) >= np.where(is_unchecked, EVEN, ROUGHLY_EVEN) * np.nanmin(
        levels, axis=1
    )
    return np.asarray((is_unchecked | is_poor) & is_uneven)


def _mid_range(points: Floats, others: Floats, across: Floats, middle: Floats) -> tuple[Floats, Floats]:
    """Points on the same bearings, halfway through the ranges that they and the `others` span.

    With them come deviations of x, y, z and range that reach both ends, and `across` radians to each side.
    """
    reached, own = norm(others - middle).reshape(len(points), -1), norm(points - middle)
    near, far = np.minimum(reached.min(axis=1), own), np.maximum(reached.max(axis=1), own)
    bearings, ranges, halves = (
        (points - middle) / own[:, None],
        (far + near)[:, None] / 2,
        (far - near)[:, None] / 2,
    )
    spreads = np.hypot(bearings * halves, np.sqrt((1 - bearings**2) / 2) * across[:, None] * ranges)
    return middle + bearings * ranges, np.hstack([spreads, halves])


def _fix(delays: Delays, stated: Delays, amplitudes: Floats, box: Floats, freest: Floats) -> Fixes:
    """In the box, given the points that fit best `beyond` it.

    A pulse that misfits more than the others has its errors scaled up to match. Other minima count in its
    uncertainty by their probability.
    """
    places, costs = minima(delays, box)
    points, spare, middle = places[:, 0], delays.spare(box), delays.receivers.mean(axis=0)
    least = np.minimum(delays.costs(freest), costs[:, 0])
    is_outside = does_misfit((costs[:, 0] - least) / np.maximum(least / np.maximum(spare, 1), 1), 0 * spare)
    scales = np.maximum(costs[:, 0] / np.maximum(spare, 1), 1)
    scaled = replace(delays, timing=delays.timing * scales[:, None], scatter=delays.scatter * np.sqrt(scales))
    moved, sigmas = positions.sigma_points(scaled, points, box)
    local = np.sqrt(
        ((_changes(moved, points, middle) / sigmas.clip(1, 2)[..., None]).max(axis=2) ** 2).sum(axis=1)
    )
    odds = np.column_stack([np.exp((costs[:, :1] - costs) / scales[:, None] / 2), is_outside])
    rivals = (
        _changes(np.concatenate([places, freest[:, None]], axis=1), points, middle) * np.sqrt(odds)[..., None]
    )
    deviations, values = np.maximum(local, rivals.max(axis=1)), quantities(points, middle)
    misfits, size = positions.rms_misfits(delays, points), np.maximum(values[:, 5], delays.aperture)
    is_loose = norm(deviations[:, :3]) > LOOSE * size
    across = np.radians(np.hypot(deviations[:, 3] * np.cos(np.radians(values[:, 4])), deviations[:, 4]))
    reasons = {
        MISFITS: does_misfit(least, spare)
        | (least > delays.weights.sum(axis=1) * (USELESS * delays.aperture) ** 2),
        OUTSIDE: is_outside,
        BEARING_ONLY: is_loose & (across < LOOSE),
        AMBIGUOUS: norm(deviations[:, :3]) > 2 * norm(local[:, :3]),
        VAGUE: is_loose | (spare < 0),
        UNCHECKED: _may_be_blocked(delays, stated, amplitudes, points, box),
    }
    verdicts = np.select(list(reasons.values()), list(reasons), TRUSTED).astype(object)
    if (loose := np.flatnonzero(verdicts == BEARING_ONLY)).size:
        centred, deviations[np.ix_(loose, [0, 1, 2, 5])] = _mid_range(
            points[loose], moved[loose], across[loose], middle
        )
        points[loose] = np.clip(centred, *box.T)
    return Fixes(quantities(points, middle), deviations, delays.emissions(points), misfits, verdicts)


def locate(delays: Delays, amplitudes: Floats, box: Floats, may_leave: bool) -> Fixes:
    """Fit all pulses, with the scatter that they show together.

    If they `may_leave` the box, those that point out of it after one that does not are followed there.
    """
    parts, wide = (
        [slice(first, first + AT_ONCE) for first in range(0, len(amplitudes), AT_ONCE)],
        beyond(box, delays),
    )
    freest = np.concatenate([minima(delays[part], wide)[0][:, 0] for part in parts])
    stated, delays, found, has_begun = delays, positions.with_observed_scatter(delays, freest, box), [], False
    for part in parts:
        own = positions.without_outliers(delays[part], freest[part], wide)
        points = minima(own, wide)[0][:, 0]
        found.append(_fix(own, stated[part], amplitudes[part], box, points))
        is_outside = found[-1].verdicts == OUTSIDE
        begun = has_begun | np.logical_or.accumulate(~is_outside & (found[-1].verdicts != MISFITS))
        if may_leave and (left := is_outside & begun).any():
            for whole, values in zip(
                found[-1],
                _fix(own[left], stated[part][left], amplitudes[part][left], wide, points[left]),
                strict=True,
            ):
                whole[left] = values
        has_begun = begun[-1]
    return Fixes(*map(np.concatenate, zip(*found, strict=True)))


def echoes(emissions: Floats, errors: Floats, levels: Floats) -> Flags:
    """The pulses that left when an earlier and louder arrival did. An echo seems to come from an image."""
    found = np.zeros(len(emissions), bool)
    for lag in range(1, MOST_ECHOES + 1):
        is_together = np.abs(emissions[lag:] - emissions[:-lag]) < 3 * np.hypot(errors[lag:], errors[:-lag])
        found[lag:] |= is_together & (levels[lag:] < levels[:-lag])
    return found
