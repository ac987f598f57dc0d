"""Which fix belongs to which source, through crossings and silences.

Each source carries a constant-velocity Kalman filter for each coordinate, and remembers its Doppler shift and
its level. In each block the fixes go to the sources that they fit best, all at once.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from uwflow.arrays import Floats
from uwflow.matched_field.grid import AZIMUTH, RANGE, Cells, Grid, wrap_degrees
from uwflow.matched_field.linking.motion import RATE_ERROR, TOP_CLIMB, Limits

# A source may change its speed by a quarter of its top speed in about this many seconds.
MANOEUVRE_TIME = 600.0
# A fix is good to this share of a grid step, and its level to this many decibels.
FIX_ERROR, LEVEL_ERROR = 0.4, 2.0
# The most that a Doppler shift or a level can count against a pairing. Both mislead when sources overlap.
MOST_PENALTY = 3.0
# The share of each new shift and level that enters the remembered one.
SMOOTHING = 0.3
# A source that is silent for longer than this, in seconds, comes back as a new one if the count is open.
LONGEST_SILENCE = 300.0
# Costs above any that a fit can have.
NEW_SOURCE, OUT_OF_REACH = 1e6, 1e9


@dataclass
class _Source:
    seconds: float
    state: Floats  # by (axis, position or velocity)
    covariance: Floats
    features: Floats  # range rate and level

    def predict(self, seconds: float, speeds: Floats) -> tuple[Floats, Floats]:
        elapsed = seconds - self.seconds
        step = np.array([[1, elapsed], [0, 1]])
        drift = np.array([[elapsed**3 / 3, elapsed**2 / 2], [elapsed**2 / 2, elapsed]]) / MANOEUVRE_TIME
        return self.state @ step.T, step @ self.covariance @ step.T + drift * (speeds[:, None, None] / 4) ** 2


def assign_sources(
    seconds: Floats, positions: Floats, features: Floats, grid: Grid, limits: Limits, count: int | None
) -> Cells:
    """The source of each fix by (block, fix), numbered as they appear, or −1 where there is no fix.

    Args:
        seconds: The time of each block.
        positions: By (block, fix, 3), NaN where there is none.
        features: Each fix's range rate (NaN if unknown) and level in dB, by (block, fix, 2).
        grid: The grid that was searched.
        limits: How fast sources move.
        count: The number of sources, or None if a fix that none could have reached starts a new one.
    """
    labels, sources = np.full(positions.shape[:2], -1), list[_Source]()
    noise = (FIX_ERROR * np.where(grid.steps > 0, grid.steps, 1)) ** 2
    active: list[int] = []
    for block, now in enumerate(seconds):
        fixes = np.flatnonzero(np.isfinite(positions[block, :, 0]))
        active = [label for label in active if count or now - sources[label].seconds <= LONGEST_SILENCE]
        spare = len(fixes) if count is None else count - len(sources)
        costs, predictions = np.full((len(fixes), len(active) + spare), NEW_SOURCE), []
        for column, source in enumerate(sources[label] for label in active):
            speeds = _top_speeds(source.state[:, 0], grid, limits)
            state, covariance = source.predict(now, speeds)
            predictions.append((state, covariance))
            variance = covariance[:, 0, 0] + noise
            # A heavy tail, so that one wild fix cannot force an exchange.
            misses = _subtract_positions(positions[block, fixes], state[:, 0]) ** 2 / variance
            cost = (3 * np.log1p(misses / 5) + np.log(variance) / 2).sum(axis=1)
            penalties = ((features[block, fixes] - source.features) / (2 * RATE_ERROR, LEVEL_ERROR)) ** 2 / 2
            cost += np.nansum(np.minimum(penalties, MOST_PENALTY), axis=1)
            reach = speeds * (now - source.seconds) + 3 * grid.steps
            distances = np.abs(_subtract_positions(positions[block, fixes], source.state[:, 0]))
            beyond = (distances > reach).any(axis=1)
            costs[:, column] = cost + OUT_OF_REACH * beyond

        for row, column in zip(*linear_sum_assignment(costs), strict=True):
            position, feature = positions[block, fixes[row]], features[block, fixes[row]]
            label = active[column] if column < len(predictions) else len(sources)
            labels[block, fixes[row]] = label
            if costs[row, column] < NEW_SOURCE:
                known = sources[label].features
                state, covariance = _update(predictions[column], position, noise)
                sources[label] = _Source(now, state, covariance, known + SMOOTHING * (feature - known))
                continue
            spreads = np.column_stack([noise, (_top_speeds(position, grid, limits) / 2) ** 2])
            fresh = _Source(
                now, np.column_stack([position, np.zeros(3)]), spreads[:, None] * np.eye(2), feature
            )
            if label == len(sources):
                active.append(label)
            sources[label : label + 1] = [fresh]
    return labels


def _top_speeds(position: Floats, grid: Grid, limits: Limits) -> Floats:
    turning = limits.turn if grid.bearings_only else np.degrees(limits.speed / max(position[RANGE], 1))
    return np.array([turning, limits.speed, TOP_CLIMB])


def _subtract_positions(positions: Floats, origin: Floats) -> Floats:
    difference = positions - origin
    difference[..., AZIMUTH] = wrap_degrees(difference[..., AZIMUTH])
    return difference


def _update(predicted: tuple[Floats, Floats], position: Floats, noise: Floats) -> tuple[Floats, Floats]:
    state, covariance = predicted
    gain = covariance[:, :, 0] / (covariance[:, :1, 0] + noise[:, None])
    state = state + gain * _subtract_positions(position, state[:, 0])[:, None]
    return state, covariance - gain[:, :, None] * covariance[:, None, 0, :]
