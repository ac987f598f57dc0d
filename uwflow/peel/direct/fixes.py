"""Each pulse's position with its uncertainties, and whether it can be trusted."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Floats, Integers
from uwflow.peel.direct import levels, positions
from uwflow.peel.direct.positions import USELESS, Delays, does_misfit, minima, without_outliers
from uwflow.peel.direct.verdicts import AMBIGUOUS, BEARING_ONLY, ELSEWHERE, MISFITS, NOT_TIMED, OUTSIDE, VAGUE
from uwflow.peel.geometry.planes import Flags, norm
from uwflow.peel.verdicts import TRUSTED

# A position that is uncertain by this share of its range, or of the array's size, says little.
LOOSE = 0.25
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

    @classmethod
    def lost(cls, count: int) -> "Fixes":
        nothing, verdicts = np.full((count, 6), np.nan), np.full(count, NOT_TIMED, object)
        return cls(nothing, nothing.copy(), nothing[:, 0].copy(), nothing[:, 0].copy(), verdicts)

    def put(self, pulses: Integers, others: Iterable[NDArray[Any]]) -> None:
        for whole, values in zip(self, others, strict=True):
            whole[pulses] = values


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


def _on_bearings(
    points: Floats, others: Floats, across: Floats, middle: Floats, box: Floats
) -> tuple[Floats, Floats]:
    """Points with deviations of x, y, z and range that span the `others`' ranges, and `across` radians.

    A point on the box's edge is there for want of a bound on its range, so it moves halfway back.
    """
    reached, own = norm(others - middle).reshape(len(points), -1), norm(points - middle)
    near, far = np.minimum(reached.min(axis=1), own), np.maximum(reached.max(axis=1), own)
    is_on_edge = ((points[..., None] == box).any(axis=-1) & (np.ptp(box, axis=1) > 0)).any(axis=1)
    bearings, ranges = (points - middle) / own[:, None], np.where(is_on_edge, (near + far) / 2, own)
    spans = np.maximum(far - ranges, ranges - near)[:, None]
    spreads = np.hypot(bearings * spans, np.sqrt((1 - bearings**2) / 2) * (across * ranges)[:, None])
    return np.clip(middle + bearings * ranges[:, None], *box.T), np.hstack([spreads, spans])


def _fix(delays: Delays, amplitudes: Floats, box: Floats, freest: Floats) -> Fixes:
    """In the box, given the points that fit best `beyond` it.

    A pulse that misfits more than the others has its errors scaled up to match. Other minima count in its
    uncertainty by their probability.
    """
    places, costs = levels.by_levels(delays, amplitudes, *minima(delays, box))
    points, spare, middle = places[:, 0], delays.spare(box), delays.receivers.mean(axis=0)
    least = np.minimum(delays.costs(freest), costs[:, 0])
    is_outside = does_misfit((costs[:, 0] - least) / np.maximum(least / np.maximum(spare, 1), 1), 0 * spare)
    scales = np.maximum(costs[:, 0] / np.maximum(spare, 1), 1)
    scaled = replace(delays, timing=delays.timing * scales[:, None], scatter=delays.scatter * np.sqrt(scales))
    moved, sigmas = positions.sigma_points(scaled, points, box)
    local = np.sqrt(
        ((_changes(moved, points, middle) / sigmas.clip(1, 2)[..., None]).max(axis=2) ** 2).sum(axis=1)
    )
    odds = np.column_stack([np.exp((costs[:, :1] - costs).clip(max=0) / scales[:, None] / 2), is_outside])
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
    }
    verdicts = np.select(list(reasons.values()), list(reasons), TRUSTED).astype(object)
    if (loose := np.flatnonzero(verdicts == BEARING_ONLY)).size:
        points[loose], deviations[loose[:, None], [0, 1, 2, 5]] = _on_bearings(
            points[loose], moved[loose], across[loose], middle, box
        )
    return Fixes(quantities(points, middle), deviations, delays.emissions(points), misfits, verdicts)


def _in_parts(fit: Callable[[slice], Sequence[NDArray[Any]]], count: int) -> list[NDArray[Any]]:
    parts = [fit(slice(first, first + AT_ONCE)) for first in range(0, count, AT_ONCE)]
    return [np.concatenate(values) for values in zip(*parts, strict=True)]


def _with_rivals(found: Fixes, delays: Delays, amplitudes: Floats, wide: Floats) -> Fixes:
    """With doubt of the later pulses whose delays and levels suit a second place in the wide box."""
    if not len(later := np.flatnonzero((found.verdicts == TRUSTED) & (delays.spare(wide) == 0))[1:]):
        return found
    own = delays[later]
    places, costs = _in_parts(lambda part: minima(own[part], wide), len(later))
    is_rival = (levels.unevenness_at(own, amplitudes[later], places) < levels.EVEN) & ~does_misfit(
        costs, np.array(0)
    )
    gaps = (np.abs(places - found.values[later, None, :3]) * is_rival[..., None]).max(axis=1)
    is_open = norm(gaps) > 3 * norm(found.deviations[later, :3])
    found.verdicts[later[is_open]], found.deviations[later[is_open], :3] = ELSEWHERE, gaps[is_open]
    return found


def _best_in_wide_box(delays: Delays, wide: Floats) -> Floats:
    return _in_parts(lambda part: [minima(delays[part], wide)[0][:, 0]], len(delays.arrivals))[0]


def _drop_outliers(delays: Delays, freest: Floats, wide: Floats, checks: int) -> tuple[Delays, Floats]:
    """Without outlying channels, and the best points in the wide box after that."""
    (timing,) = _in_parts(
        lambda part: [without_outliers(delays[part], freest[part], wide, checks)], len(freest)
    )
    mended, freest = replace(delays, timing=timing), freest.copy()
    if len(changed := np.flatnonzero((timing != delays.timing).any(axis=1))):
        freest[changed] = _best_in_wide_box(mended[changed], wide)
    return mended, freest


def locate(stated: Delays, amplitudes: Floats, box: Floats, may_leave: bool) -> Fixes:
    """Fit all pulses, with the scatter that they show together.

    Before that is known, a poor survey could pass for an outlier, so two spare channels must confirm one.
    If pulses `may_leave` the box, those that point out of it after one that does not are followed there.
    """
    wide, count = beyond(box, stated), len(amplitudes)
    delays, freest = _drop_outliers(stated, _best_in_wide_box(stated, wide), wide, checks=2)
    delays, freest = _drop_outliers(
        positions.with_observed_scatter(delays, freest, box), freest, wide, checks=1
    )
    found = Fixes(*_in_parts(lambda part: _fix(delays[part], amplitudes[part], box, freest[part]), count))
    has_begun = np.logical_or.accumulate(~np.isin(found.verdicts, [OUTSIDE, MISFITS]))
    if may_leave and (left := np.flatnonzero((found.verdicts == OUTSIDE) & has_begun)).size:
        found.put(
            left,
            _in_parts(
                lambda part: _fix(delays[left[part]], amplitudes[left[part]], wide, freest[left[part]]),
                len(left),
            ),
        )
    found = found._replace(
        verdicts=levels.level_doubts(found.verdicts, found.values[:, :3], delays, stated, amplitudes, box)
    )
    return _with_rivals(found, delays, amplitudes, wide) if may_leave else found


def echoes(emissions: Floats, errors: Floats, levels: Floats) -> Flags:
    """The pulses that left when an earlier and louder arrival did. An echo seems to come from an image."""
    found = np.zeros(len(emissions), bool)
    for lag in range(1, MOST_ECHOES + 1):
        is_together = np.abs(emissions[lag:] - emissions[:-lag]) < 3 * np.hypot(errors[lag:], errors[:-lag])
        found[lag:] |= is_together & (levels[lag:] < levels[:-lag])
    return found
