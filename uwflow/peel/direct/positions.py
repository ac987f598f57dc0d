"""Positions from first arrivals, inside a box, and how far each may be from the truth.

An arrival is the emission time plus the range, with a normal error: that of its timing, and a scatter that
all channels share. The scatter stands for misplaced receivers and for all else that the model lacks, and it
is measured on the misfits. Times are in metres.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.stats import chi2

from uwflow.arrays import Floats, Integers
from uwflow.peel.geometry.planes import Flags, dot, norm

STEPS = 40
# A right position is said to misfit this often.
FALSE_ALARM = 1e-3
# A delay that is uncertain by this share of the array's size checks nothing, and one so far out fits nothing.
USELESS = 0.05
# Eight starts, halfway from a box's middle to its corners.
CORNERS = np.array(list(product((0.25, 0.75), repeat=3)))


@dataclass(frozen=True)
class Delays:
    """Arrivals by (pulse, channel), and the variances of their `timing`: infinite if they are left out."""

    receivers: Floats
    arrivals: Floats
    timing: Floats
    scatter: Floats
    wavelengths: Floats

    def __getitem__(self, pulses: Integers | Flags | slice) -> "Delays":
        return Delays(
            self.receivers,
            self.arrivals[pulses],
            self.timing[pulses],
            self.scatter[pulses],
            self.wavelengths[pulses],
        )

    @property
    def weights(self) -> Floats:
        return np.asarray(1 / (self.timing + self.scatter[:, None] ** 2))

    @property
    def aperture(self) -> float:
        return float(norm(self.receivers[:, None] - self.receivers).max())

    def spare(self, box: Floats) -> Integers:
        """How many more useful arrivals each pulse has than unknowns."""
        useful = self.timing < (USELESS * self.aperture) ** 2
        return np.asarray(useful.sum(axis=1) - 1 - np.count_nonzero(np.ptp(box, axis=1)))

    def ranges(self, points: Floats) -> Floats:
        return norm(points[:, None] - self.receivers)

    def emissions(self, points: Floats) -> Floats:
        return np.asarray(np.average(self.arrivals - self.ranges(points), 1, self.weights))

    def misfits(self, points: Floats) -> Floats:
        return np.asarray(self.arrivals - self.ranges(points) - self.emissions(points)[:, None])

    def costs(self, points: Floats) -> Floats:
        """χ² of each pulse."""
        return dot(self.weights, self.misfits(points) ** 2)

    def slopes(self, points: Floats) -> Floats:
        """Of the arrivals by (pulse, channel, axis), when the emission time follows the position."""
        directions = (points[:, None] - self.receivers) / np.maximum(self.ranges(points), 1e-12)[..., None]
        shares = self.weights / self.weights.sum(axis=1, keepdims=True)
        return np.asarray(directions - shares[:, None] @ directions)


def descend(delays: Delays, starts: Floats, box: Floats) -> tuple[Floats, Floats]:
    """From starts by (pulse, start, axis) to minima in the box, and their χ², by Levenberg-Marquardt."""
    delays = delays[np.repeat(np.arange(len(starts)), starts.shape[1])]
    points = np.clip(starts.reshape(-1, 3), *box.T)
    costs, damping, moving = delays.costs(points), np.full(len(points), 1e-2), np.arange(len(points))
    for _ in range(STEPS):
        own, now = delays[moving], points[moving]
        slopes = own.slopes(now)
        weighted = slopes.swapaxes(1, 2) * own.weights[:, None]
        pull = (weighted @ own.misfits(now)[..., None])[..., 0]
        is_free = np.where(pull > 0, now < box[:, 1], now > box[:, 0])
        normal = weighted @ slopes * (is_free[:, None] & is_free[..., None])
        normal += (damping[moving] * np.trace(normal, axis1=1, axis2=2) + 1e-30)[:, None, None] * np.eye(3)
        trials = np.clip(now + np.linalg.solve(normal, (pull * is_free)[..., None])[..., 0], *box.T)
        gains = costs[moving] - own.costs(trials)
        points[moving[gains > 0]], costs[moving] = trials[gains > 0], costs[moving] - gains.clip(0)
        damping[moving] = np.maximum(damping[moving] * np.where(gains > 0, 0.1, 30), 1e-12)
        if not len(
            moving := moving[
                (np.abs(gains) > 1e-5 * (1 + costs[moving])) | (damping[moving] > 1e-5) & (gains > 0)
            ]
        ):
            break
    return points.reshape(starts.shape), costs.reshape(starts.shape[:2])


def minima(delays: Delays, box: Floats) -> tuple[Floats, Floats]:
    """From starts all over the box and about the array, best first."""
    middle = delays.receivers.mean(axis=0)
    near = np.clip(middle + delays.aperture * (CORNERS[[0, 3, 5, 6]] - 0.5), *box.T)
    starts = np.unique(np.vstack([box[:, 0] + CORNERS * np.ptp(box, axis=1), near]), axis=0)
    points, costs = descend(delays, np.tile(starts, (len(delays.arrivals), 1, 1)), box)
    order = costs.argsort(axis=1)
    return np.take_along_axis(points, order[..., None], 1), np.take_along_axis(costs, order, 1)


def does_misfit(costs: Floats, spare: Integers) -> Flags:
    return np.asarray(costs > chi2.isf(FALSE_ALARM, np.maximum(spare, 1)))


def rms_misfits(delays: Delays, points: Floats) -> Floats:
    return np.asarray(np.sqrt(delays.costs(points) / delays.weights.sum(axis=1)))


def with_observed_scatter(delays: Delays, points: Floats, box: Floats) -> Delays:
    """With the scatter raised until the median pulse's χ² is what chance gives. Other sounds do not count."""
    spare = delays.spare(box)
    counted = (spare > 0) & (rms_misfits(delays, points) < USELESS * delays.aperture)
    if not counted.any():
        return delays
    own, squares, due = delays[counted], delays.misfits(points)[counted] ** 2, chi2.median(spare[counted])
    for scatter in delays.aperture * np.geomspace(1e-5, 4 * USELESS, 100):
        raised = replace(own, scatter=np.maximum(own.scatter, scatter))
        if np.median(dot(raised.weights, squares) / due) <= 1:
            break
    return replace(delays, scatter=np.maximum(delays.scatter, scatter))


def _best_to_drop(delays: Delays, points: Floats, box: Floats) -> tuple[Integers, Floats]:
    """The channel without which each pulse fits best, and where it then is."""
    count, channels = delays.timing.shape
    trials = delays[np.repeat(np.arange(count), channels)]
    trials.timing[np.tile(np.eye(channels, dtype=bool), (count, 1))] = np.inf
    starts = np.stack(np.broadcast_arrays(np.repeat(points, channels, 0), delays.receivers.mean(axis=0)), 1)
    places, costs = descend(trials, starts, box)
    best = (
        np.where(np.isfinite(delays.timing).reshape(-1, 1), costs, np.inf).reshape(count, -1).argmin(axis=1)
    )
    return best // 2, places.reshape(count, -1, 3)[np.arange(count), best]


def without_outliers(delays: Delays, points: Floats, box: Floats, checks: int) -> Floats:
    """The `timing`, with the worst channel left out while a pulse misfits and `checks` more would be spare.

    That channel may be blocked, but only if it is a quarter of a wavelength out, or it would be the same
    arrival. A pulse keeps all if the loss of a third does not mend it.
    """
    points, now = points.copy(), replace(delays, timing=delays.timing.copy())
    while True:
        is_bad = does_misfit(now.costs(points), now.spare(box))
        can_drop = (now.spare(box) > checks) & (np.isfinite(now.timing).mean(axis=1) > 2 / 3)
        if not len(pulses := np.flatnonzero(is_bad & can_drop)):
            is_near = np.abs(now.misfits(points)) < delays.wavelengths[:, None] / 4
            return np.where(is_bad[:, None] | is_near, delays.timing, now.timing)
        channels, points[pulses] = _best_to_drop(now[pulses], points[pulses], box)
        now.timing[pulses, channels] = np.inf


def sigma_points(delays: Delays, points: Floats, box: Floats) -> tuple[Floats, Floats]:
    """Where each pulse goes if its delays are wrong by two standard deviations, and by how many it moved.

    They are by (pulse, principal axis, side). Unlike a covariance, they follow a range that the delays
    bound on one side only, and they stop at the box.
    """
    roots, slopes = np.sqrt(delays.weights), delays.slopes(points) * (np.ptp(box, axis=1) > 0)
    patterns = np.linalg.svd(slopes * roots[..., None], full_matrices=False)[0].swapaxes(1, 2)
    errors = (
        2 * patterns[:, :, None] * np.array([[1], [-1]]) / np.where(roots > 0, roots, np.inf)[:, None, None]
    )
    exact = replace(delays, arrivals=delays.ranges(points))[rows := np.repeat(np.arange(len(points)), 6)]
    wrong = replace(exact, arrivals=exact.arrivals + errors.reshape(len(rows), -1))
    moved = descend(wrong, points[rows, None], box)[0][:, 0]
    return moved.reshape(-1, 3, 2, 3), np.sqrt(exact.costs(moved)).reshape(-1, 3, 2)
