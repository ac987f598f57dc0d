"""The emitter's clock and first track, from the direct arrivals of many pings at once.

Four receivers fix an emitter's bearing well and its range badly. So each ping is located at every range in
turn, and the clock is the straight line through those trials that suits all pings best. A blocked receiver's
first arrival is an echo, so each ping is also located from every three receivers alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

from uwflow.arrays import Floats, Integers
from uwflow.peel.clock import Clock
from uwflow.peel.geometry.planes import Flags, Planes, norm
from uwflow.peel.responses import Responses

PINGS = 20
RANGES = 300
# Hydrophones' sensitivities and an emitter's beam may spread the logarithm of amplitude × range by this.
LEVEL_SPREAD = 0.35
# A path that is missing costs this much. One heard before it is due, which no occluder explains, costs more.
MISSING = 4.0
EARLY = 12.0
# That holds only for an arrival with this share of the amplitude of the ping's loudest.
LOUD = 0.3
# A ping is taken if its paths save this share of what they would cost if missing, beyond the three it needs.
CLEAR_SHARE = 0.5
# With fewer such pings than this, the best of the partly blocked ones are taken too, down to this share.
ENOUGH = 5
LEAST_SHARE = 0.2
TRIPLES = 20
# A rival answer puts pings at least this many widths of the spike from where earlier answers did.
APART = 4.0
# A track is broken where it moves this many times as fast as usual. Pings beyond must be this loud.
LEAP = 4.0
AS_LOUD = 0.85


def _either_side(receivers: Floats, ranges: Floats) -> Floats:
    """The two points at about these ranges, one each side of the receivers' best plane, by (2, ..., axis)."""
    centre = receivers.mean(axis=0)
    axes = np.linalg.svd(receivers - centre)[2]
    flat = (receivers - centre) @ axes[:2].T
    known = (flat**2).sum(axis=1) - ranges**2
    within = (known - known.mean(axis=-1, keepdims=True)) @ np.linalg.pinv(2 * flat).T
    height_squared = (ranges**2 - ((within[..., None, :] - flat) ** 2).sum(axis=-1)).mean(axis=-1)
    height = np.sqrt(np.maximum(height_squared, 0.01 * (flat**2).mean()))[..., None]
    return np.stack([centre + within @ axes[:2] + side * height * axes[2] for side in (1, -1)])


def _step(points: Floats, foci: Floats, ranges: Floats, scales: Floats | float) -> Floats:
    """One Gauss-Newton step towards these ranges, with Cauchy's loss."""
    offsets = points[..., None, :] - foci
    reached = np.maximum(norm(offsets), 1e-12)
    slopes, misfits = offsets / reached[..., None], ranges - reached
    weights = 1 / (1 + (misfits / scales) ** 2)
    weighted = (slopes * (weights / weights.max(axis=-1, keepdims=True))[..., None]).swapaxes(-1, -2)
    move = np.linalg.solve(weighted @ slopes + 3e-3 * np.eye(3), weighted @ misfits[..., None])
    return np.asarray(points + move[..., 0])


@dataclass(frozen=True)
class _Trials:
    """Pings' arrivals as lengths, for each trial of when they left.

    Attributes:
        ranges: Of first arrivals, by (ping, trial, channel).
        levels: The logarithms of their amplitudes × ranges.
        is_loud: Whether each is too loud to be noise or a late echo of the ping before.
        echoes: Of peaks strong enough to be the surface's, by (peak, ping, trial, channel).
        error: The standard deviation of a length.
    """

    receivers: Floats
    surface: Planes
    ranges: Floats
    levels: Floats
    is_loud: Flags
    echoes: Floats
    error: float

    @property
    def foci(self) -> Floats:
        return np.vstack([self.receivers, *self.surface.images(self.receivers).swapaxes(0, 1)])

    def lengths(self, reached: Floats) -> Floats:
        """The length heard for each focus: the first arrival, or the echo nearest to the length reached."""
        count = len(self.receivers)
        heard = reached.copy()
        heard[..., :count] = self.ranges
        if len(self.surface):
            due, nearest = reached[..., count:], self.echoes[0]
            for echo in self.echoes[1:]:
                nearest = np.where(np.abs(echo - due) < np.abs(nearest - due), echo, nearest)
            heard[..., count:] = nearest
        return heard

    def reached(self, points: Floats) -> Floats:
        return np.asarray(cdist(points.reshape(-1, 3), self.foci).reshape(*points.shape[:-1], -1))

    def costs(self, points: Floats, slack: float = 1.0) -> Floats:
        """Of points by (..., ping, trial, axis)."""
        reached, count = self.reached(points), len(self.receivers)
        misfits = (self.lengths(reached) - reached) / (slack * self.error)
        if len(self.surface):
            # At the surface both paths are one length, and one arrival must not count for both.
            misfits[..., count:][reached[..., count:] - reached[..., :count] < 4 * self.error] = np.inf
        limits = np.full_like(misfits, MISSING)
        limits[..., :count][(misfits[..., :count] < 0) & self.is_loud] = EARLY
        direct = misfits[..., :count] ** 2 < EARLY
        shares = direct / np.maximum(direct.sum(axis=-1, keepdims=True), 1)
        spread = (shares * self.levels**2).sum(axis=-1) - (shares * self.levels).sum(axis=-1) ** 2
        costs = np.minimum(misfits**2, limits).sum(axis=-1) + np.minimum(spread / LEVEL_SPREAD**2, 2)
        return np.asarray(costs + 100 * (self.surface.clearance(points) < 0).any(axis=-1))

    def from_all(self) -> Floats:
        """The two points that suit all first arrivals, by (side, ping, trial, axis)."""
        points = _either_side(self.receivers, self.ranges)
        for scale in (1e3, 1e3, 10):
            points = _step(points, self.receivers, self.ranges, scale * self.error)
        return points

    def from_threes(self) -> Floats:
        """The best two distinct points that any three first arrivals give."""
        triples = np.array(list(combinations(range(len(self.receivers)), 3)))
        triples = triples[np.random.default_rng(0).permutation(len(triples))[:TRIPLES]]
        pairs = [_either_side(self.receivers[triple], self.ranges[..., triple]) for triple in triples]
        points, costs = np.concatenate(pairs), np.concatenate([self.costs(pair, 2) for pair in pairs])
        best = np.take_along_axis(points, costs.argmin(axis=0)[None, ..., None], 0)
        costs[norm(points - best) < 10 * self.error] = np.inf
        return np.concatenate([best, np.take_along_axis(points, costs.argmin(axis=0)[None, ..., None], 0)])

    def located(self) -> Floats:
        """Four likely points, by (choice, ping, trial, axis)."""
        points = np.concatenate([self.from_all(), self.from_threes()])
        points = _step(points, self.receivers, self.ranges, 3 * self.error)
        # Wrong arrivals would drag the points from three receivers away, were the loss as wide for them.
        for wide, narrow in ((10, 3), (5, 2), (2, 2)) if len(self.surface) else ((2, 2),):
            scales = self.error * np.repeat([wide, narrow], 2).reshape(4, 1, 1, 1)
            points = _step(points, self.foci, self.lengths(self.reached(points)), scales)
        return points


def _trials(
    responses: Responses,
    receivers: Floats,
    surface: Planes,
    pings: Integers,
    emission_offsets: Floats,
    error: float,
) -> tuple[Floats, Floats]:
    """Positions and costs by (choice, ping, trial), if pings leave so far into their windows."""
    arrivals, amplitudes = responses.first_arrivals[0][pings], responses.first_arrivals[1][pings]
    ranges = np.maximum(arrivals[:, None] - emission_offsets[..., None], 1e-3 * error)
    levels = np.maximum(np.abs(amplitudes)[:, None] * ranges, 1e-300)
    # Where the direct path is blocked, the first arrival may itself be the surface's echo.
    places, heights = responses.peaks(responses.traces[pings], 6, arrivals - responses.width)
    echoes = np.moveaxis(places, -1, 0)[:, :, None] - emission_offsets[..., None]
    # The surface reflects nearly everything, so a weak peak is not its echo.
    is_strong = np.moveaxis(heights, -1, 0)[:, :, None] * echoes > 0.4 * levels
    echoes = np.where(is_strong, echoes, 1e3 * ranges.max())
    is_loud = np.abs(amplitudes) > LOUD * np.abs(amplitudes).max(axis=1, keepdims=True)
    trials = _Trials(receivers, surface, ranges, np.log(levels), is_loud[:, None], echoes, error)
    points = trials.located()
    return points, trials.costs(points)


def _outside(points: Floats, box: Floats) -> Floats:
    return norm(np.maximum(np.maximum(box[:, 0] - points, points - box[:, 1]), 0))


def _smoothest(points: Floats, costs: Floats, scale: float) -> Integers:
    """Each ping's choice, by Viterbi's rule. Near a flat array only continuity tells two sides apart."""
    totals, choices = costs[:, 0], []
    for ping in range(1, costs.shape[1]):
        options = totals + np.minimum(norm(points[:, None, ping] - points[None, :, ping - 1]) / scale, 6)
        choices.append(options.argmin(axis=1))
        totals = options.min(axis=1) + costs[:, ping]
    sides = [totals.argmin()]
    for choice in reversed(choices):
        sides.append(choice[sides[-1]])
    return np.array(sides[::-1])


def _clear(costs: Floats, limit: float) -> Flags:
    """The pings to start from, given the cost of one whose paths are all missing but three."""
    saved = limit - costs
    wanted = min(CLEAR_SHARE * limit, np.sort(saved)[-ENOUGH:][0] - MISSING / 2)
    return np.asarray(saved > max(wanted, min(LEAST_SHARE * limit, MISSING)))


def leaps(numbers: Integers, emitters: Floats, slack: float) -> Flags:
    """Whether each of these located pings is implausibly far from the one before."""
    if len(numbers) < 3:
        return np.zeros(len(numbers), bool)
    moves, gaps = norm(np.diff(emitters, axis=0)), np.diff(numbers)
    return np.append(False, moves > (LEAP + gaps) * np.median(moves / gaps) + slack)


def strays(numbers: Integers, emitters: Floats, levels: Floats, slack: float) -> Flags:
    """The pings that a leap cuts off from the best-heard stretch, unless they are heard as well as it is.

    Three receivers cannot always tell a position from its mirror image, and a hidden emitter's image in a
    wall suits them all. `levels` is each ping's mean amplitude × range, counting only paths heard when due.
    """
    located, astray = np.flatnonzero(np.isfinite(emitters[:, 0])), np.zeros(len(emitters), bool)
    if len(located) > 2:
        stretches, heard = np.cumsum(leaps(numbers[located], emitters[located], slack)), levels[located]
        best = stretches == np.bincount(stretches, heard**2).argmax()
        astray[located] = ~best & (heard < AS_LOUD * heard[best].max())
    return astray


def synchronise(
    responses: Responses,
    receivers: Floats,
    surface: Planes,
    region: Floats,
    period_is_known: bool,
    receiver_error: float,
) -> Iterator[tuple[Clock, Floats]]:
    """The clock, and the positions of those early pings that enough receivers hear directly (else NaN).

    The best answer comes first. Rivals follow for as long as they are asked for and locate any ping.
    They keep within reach of `region`, since a hidden emitter's image in a wall can outscore it.
    """
    (arrivals, amplitudes), period = responses.first_arrivals, responses.period
    heard = np.abs(amplitudes) ** 2 > 12 * responses.noise
    pings = np.flatnonzero(heard.sum(axis=1) >= 4 - len(surface))[:PINGS]
    if not len(pings):
        return
    corners = np.abs(region[None] - receivers[..., None]).max(axis=-1)
    # The second arrival stands for a ping, as later ones may be echoes and the first a click.
    seconds, numbers = np.sort(np.where(heard, arrivals, np.inf)[pings])[:, 1], responses.numbers[pings]
    ranges = np.linspace(0, 1.5 * norm(corners).mean() + np.ptp(seconds), RANGES)
    spacing = ranges[1]
    error = max(1.5 * receiver_error, 0.25 * responses.width, 0.3 * spacing)
    points, costs = _trials(responses, receivers, surface, pings, seconds[:, None] - ranges, error)
    spare = len(receivers) * (1 + len(surface)) - 3
    limit = MISSING * spare
    astray = _outside(points[:, 0], region) / (3 * error + 0.03 * np.ptp(region, axis=1).max())
    penalty = np.minimum(astray**2, limit * len(pings) / 2)
    span = max(numbers[-1] - numbers[0], 1)
    drifts = np.zeros(1) if period_is_known else np.arange(-RANGES // 2, RANGES // 2 + 1) * spacing / span
    # A ping's range is its arrival less its departure, which lies on the line.
    lateness = seconds + responses.starts[pings] - numbers * period
    shifts = (lateness - lateness[0] - drifts[:, None] * (numbers - numbers[0])) / spacing
    trial = np.clip(np.rint(np.arange(RANGES)[:, None, None] + shifts).astype(int), 0, RANGES - 1)
    rows = np.arange(len(pings))
    is_out_of_reach = _outside(points, region) > (numbers[:, None] + 2) * responses.stride
    while True:
        table = np.minimum(costs.min(axis=0), limit)
        table[0] = (np.minimum(costs[:, 0], limit) + penalty).min(axis=0)
        totals = table[rows, trial].sum(axis=-1)
        start, drift = np.unravel_index(totals.argmin(), totals.shape)
        places, prices = points[:, rows, trial[start, drift]], costs[:, rows, trial[start, drift]]
        prices[:, 0] += penalty[:, start]
        choices = _smoothest(places, np.minimum(prices, 2 * limit), 5 * error), rows
        if not (is_clear := _clear(prices[choices], limit)).any():
            return
        emitters = np.full((len(arrivals), 3), np.nan)
        emitters[pings[is_clear]] = places[choices][is_clear]
        first = lateness[0] - ranges[start] - drifts[drift] * numbers[0]
        clock = Clock(float(first), float(period + drifts[drift]))
        is_due = np.abs(clock.lateness(responses, emitters, receivers)) < 3 * error
        levels = (is_due * np.abs(amplitudes) * (arrivals - clock.into_windows(responses)[:, None])).mean(1)
        emitters[strays(responses.numbers, emitters, levels, APART * responses.width)] = np.nan
        yield clock, emitters
        costs[(norm(points - emitters[pings, None]) < APART * responses.width) | is_out_of_reach] += limit
