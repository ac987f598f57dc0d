"""Which pings and walls of the paper's method can be trusted, and how far each ping may be from the truth."""

import numpy as np

from uwflow.arrays import Floats, Integers
from uwflow.peel.geometry.planes import Flags, Planes, norm
from uwflow.peel.paper.audit import Arrivals, error_along_range, position_error
from uwflow.peel.verdicts import TRUSTED

PRECEDED = "Sound reaches a receiver before it could from this position, so the track or its clock is wrong."
UNHEARD = "Too few arrivals come when this position predicts. Paths are blocked, or the track is lost."
NO_RANGE = "The delays hardly fix the range, as the array is too small or too flat for this distance."
TWO_PLACES = "Another position gives the same delays. Give `surface`, or use more receivers."
ALONE = "With one receiver a wrong track fits the echoes as well as the right one, so none is confirmed."
NO_ECHOES = "No echoes stand out where this wall puts them. It is misplaced or absent, or others mask them."
AMBIGUOUS = "Along this track, the wall's echo cannot be told from a double bounce off two other walls."

# The peak of an unrelated echo falls anywhere within reach, so one in four falls within this share of it.
CLOSE = 0.25
# Twice that share of close echoes shows a wall. A double bounce keeps close along only part of the track.
SUPPORTED, WELL_SUPPORTED = 2 * CLOSE, 3 * CLOSE
# The direct paths that a ping needs. With two, a circle of positions fits even if the clock is right.
FEWEST_DIRECT = 3
# Errors are linear in the delays only while they are this small beside the range.
MOST_OF_RANGE = 0.5


def doubts_of_direct_paths(arrivals: Arrivals, pings: int, channels: int) -> list[str]:
    """Each ping's verdict from its direct paths alone."""
    ping = arrivals.routes.ping
    heard = np.bincount(ping[arrivals.heard & (arrivals.routes.order == 0)], minlength=pings)
    verdicts = np.where(heard >= min(FEWEST_DIRECT, channels), TRUSTED, UNHEARD)
    return list(np.where(np.isin(np.arange(pings), ping[arrivals.preceded]), PRECEDED, verdicts).tolist())


def wall_support(arrivals: Arrivals, pings: Flags, walls: int) -> Floats:
    """The share of each wall's echoes from these pings that peak close to their prediction."""
    counted = pings[arrivals.routes.ping] & (arrivals.routes.order == 1)
    close = arrivals.heard & (np.abs(arrivals.misses) < CLOSE * arrivals.reach)
    wall = arrivals.routes.walls[:, 0]
    echoes = np.bincount(wall[counted], minlength=walls)
    return np.bincount(wall[counted & close], minlength=walls) / np.maximum(echoes, 1)


def wall_verdicts(walls: Planes, support: Floats, given: Flags, emitters: Floats, reach: float) -> list[str]:
    """A wall that was not given must also be told from a double bounce, by these trusted emitters.

    From one place, any double bounce sounds like a wall. One between parallel walls lengthens as the wall's
    echo would shorten. One in a corner sounds like a wall that the emitter faces at the corner's edge.
    """
    is_sure = np.zeros(len(walls), bool)
    if len(emitters):
        clearances = walls.clearance(emitters)
        feet = emitters[:, None] + clearances[..., None] * walls.normals
        others = (support > SUPPORTED) & ~np.eye(len(walls), dtype=bool)
        at_edge = ((walls.clearance(feet).min(axis=0) < reach) & others).any(axis=1)
        is_sure = (np.ptp(clearances, axis=0) > reach) & ~at_edge & (support > WELL_SUPPORTED)
    verdicts = np.where(given | is_sure, TRUSTED, AMBIGUOUS)
    return list(np.where(support > SUPPORTED, verdicts, NO_ECHOES).tolist())


def ping_verdicts(
    arrivals: Arrivals,
    doubts: list[str],
    mirrors: Flags,
    bounds: Floats,
    receiver_error: float,
    clock_is_known: bool,
) -> tuple[list[str], Floats]:
    """Verdicts and rms errors, from the direct paths and the echoes of the walls in `mirrors`.

    The error is infinite where the arrivals do not bear the ping out. `bounds` are the limits of where the
    pinger could be, from each ping's position, by (ping, axis, 2).
    """
    verdicts, errors = list(doubts), np.full(len(doubts), np.inf)
    if not arrivals.routes.channel.any():
        return [ALONE if doubt == TRUSTED else doubt for doubt in doubts], errors
    is_direct = arrivals.routes.order == 0
    counted = arrivals.heard & np.append(mirrors, True)[arrivals.routes.walls[:, 0]]
    for ping in np.flatnonzero(np.array(doubts) == TRUSTED):
        own = arrivals.routes.ping == ping
        errors[ping] = position_error(arrivals, own & counted, receiver_error, clock_is_known)
        if np.isinf(errors[ping]):
            verdicts[ping] = UNHEARD
            continue
        far = (
            0 if clock_is_known else error_along_range(arrivals, own & counted, receiver_error, bounds[ping])
        )
        if far > 2 * errors[ping]:
            verdicts[ping] = TWO_PLACES
        errors[ping] = max(errors[ping], far)
        if errors[ping] > MOST_OF_RANGE * arrivals.rays.lengths[own & is_direct].mean():
            verdicts[ping] = NO_RANGE
    return verdicts, errors


def errors_without_arrivals(
    emitters: Floats, numbers: Integers, errors: Floats, trusted: Flags, stride: float, region: Floats
) -> Floats:
    """The rms error of each ping if its own arrivals say nothing.

    The pinger is then within some strides of the nearest trusted ping, or else anywhere in the region.
    """
    if not trusted.any():
        return np.asarray(np.hypot(norm(emitters - region.mean(axis=1)), norm(np.ptp(region, axis=1)) / 2))
    anchors = np.flatnonzero(trusted)
    nearest = anchors[np.rint(np.interp(numbers, numbers[anchors], np.arange(len(anchors)))).astype(int)]
    parts = errors[nearest], norm(emitters - emitters[nearest]), stride * (numbers - numbers[nearest]) / 2
    return norm(np.column_stack(parts))
