"""Single-ping grid searches: TDOA, synchronisation and TOA (Arikan et al., Algorithms 1 and 2)."""

import numpy as np
from scipy.spatial.distance import cdist

from uwflow.arrays import Floats, Integers
from uwflow.peel.clock import Clock
from uwflow.peel.geometry.images import virtual_receivers
from uwflow.peel.geometry.planes import Flags, Planes, norm
from uwflow.peel.geometry.search import best_points, ranges_to
from uwflow.peel.responses import Responses

# Searches end on a grid this many times finer than a wavelength.
GRID_FINENESS = 20


def tdoa_fix(
    correlations: Floats, step: float, pairs: Integers, receivers: Floats, box: Floats, wavelength: float
) -> Floats:
    """The point that maximises Eq. 4, for |R| by (pair, lag) with the lag zero in the middle."""

    def differences(points: Floats) -> Floats:
        ranges = cdist(points, receivers)
        return np.asarray(ranges[:, pairs[:, 0]] - ranges[:, pairs[:, 1]] + correlations.shape[1] // 2 * step)

    return np.asarray(
        best_points(correlations, step, differences, box, wavelength / GRID_FINENESS, cells=40_000)[0][0]
    )


def toa_fix(
    responses: Responses, ping: int, emission_offset: float, receivers: Floats, walls: Planes, box: Floats
) -> Floats:
    """The point that maximises Eq. 6, for a ping that leaves so many metres into its window.

    Double bounces count too. They are as strong as single ones, and would otherwise be mistaken for them.
    """
    foci, routes, _ = virtual_receivers(box.mean(axis=1), receivers, walls)
    tables, step = responses.rectified(ping)
    points = best_points(
        tables[routes.channel],
        step,
        ranges_to(foci, emission_offset),
        box,
        responses.wavelength / GRID_FINENESS,
    )[0]
    return np.asarray(points[(walls.clearance(points) > 0).all(axis=1).argmax()])


def with_own_clock(responses: Responses, ping: int, receivers: Floats, walls: Planes, box: Floats) -> Floats:
    """`toa_fix`, with each point's emission time taken from the first arrivals. Echoes then fix the range."""
    foci, routes, _ = virtual_receivers(box.mean(axis=1), receivers, walls)
    tables, step = responses.rectified(ping, envelope=True)
    arrival = responses.first_arrivals[0][ping].mean()

    def lengths(points: Floats) -> Floats:
        ranges = cdist(points, foci)
        return np.asarray(ranges + arrival - ranges[:, routes.order == 0].mean(axis=1, keepdims=True))

    return np.asarray(
        best_points(tables[routes.channel], step, lengths, box, responses.wavelength / GRID_FINENESS)[0][0]
    )


def clock_from_fixes(
    responses: Responses, receivers: Floats, fixes: Floats, period_is_known: bool
) -> tuple[Clock, Flags]:
    """The clock from first arrivals less travel times, and the pings that keep to it."""
    emission_offsets = (
        responses.first_arrivals[0] + responses.starts[:, None] - norm(fixes[:, None] - receivers)
    )
    spread = np.nan_to_num(np.ptp(emission_offsets, axis=1), nan=np.inf)
    agree = spread <= max(responses.wavelength / 2, spread.min())
    numbers, times, period = responses.numbers, emission_offsets.mean(axis=1), responses.period
    if not period_is_known and agree.sum() > 1:
        early, late = np.flatnonzero(agree)[np.array(np.triu_indices(agree.sum(), 1))]
        period = float(np.median((times[late] - times[early]) / (numbers[late] - numbers[early])))
    firsts = times - numbers * period
    first = float(np.quantile(firsts[agree], 0.5, method="nearest"))
    agree &= np.abs(firsts - first) < responses.wavelength / 2
    return Clock(float(firsts[agree].mean()), period), agree
