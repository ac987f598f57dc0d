"""How well each wall is known, and whether anything else explains its echoes."""

from dataclasses import dataclass, replace

import numpy as np

from uwflow.arrays import Floats
from uwflow.peel.geometry.images import trace
from uwflow.peel.geometry.planes import norm
from uwflow.peel.rooms.fit import covariances
from uwflow.peel.rooms.likelihood import Match, Room, echo_routes, match
from uwflow.peel.rooms.peaks import Peaks
from uwflow.peel.rooms.search import unfolded
from uwflow.peel.verdicts import TRUSTED

# A trusted wall is 100 times likelier than its absence, and than any rival. In natural logarithms.
LEAST_ODDS = np.log(100)
# Past this many radians, the linear propagation of errors no longer describes a wall.
LOOSEST = np.radians(5)

FAINT = "Its echoes are too few or too faint to rule out chance. Add receivers, or move them apart."
RIVALLED = "Another plane explains its echoes nearly as well. Add receivers, at other heights too."
UNHEARD = "Fewer than half of the receivers hear its own echo. Turn the source towards it, or add receivers."
MULTIPLE = "Its echoes may be multiple bounces off a wall that is not heard itself. Turn or move the source."
LOOSE = "The receivers are too close together to fix its direction."


@dataclass(frozen=True)
class Assessment:
    """Each by wall.

    Attributes:
        angle_errors: In radians, as an rms over both ways of tilting.
        distance_errors: In metres, at a typical receiver.
        supports: The share of receivers that hear its single bounce.
        odds: The log of its odds against the best explanation that lacks it.
    """

    angle_errors: Floats
    distance_errors: Floats
    supports: Floats
    odds: Floats
    verdicts: list[str]


def _may_be_multiple(peaks: Peaks, room: Room, found: Match, wall: int) -> bool:
    """Whether some unfolding of the wall makes, with one bounce more, all its paths that are heard.

    Paths that the unfolded wall should make and does not are no objection, as a source may face away from it.
    """
    is_own = (found.routes.walls == wall).any(axis=1)
    lengths, channels = found.rays.lengths[is_own], found.routes.channel[is_own]
    for rival in unfolded(peaks, room, wall):
        routes = echo_routes(replace(peaks, order=peaks.order + 1), rival.walls)
        others = trace(routes, peaks.source[None], peaks.receivers, rival.walls).lengths
        is_made = (channels[:, None] == routes.channel) & (np.abs(lengths[:, None] - others) < 3 * room.error)
        if found.gains[is_own][~is_made.any(axis=1)].sum() < LEAST_ODDS:
            return True
    return False


def assess(peaks: Peaks, room: Room, rivals: list[Room]) -> Assessment:
    found, count = match(peaks, room), len(room.walls)
    variances = np.einsum("wss->ws", covariances(peaks, room))
    angles = np.sqrt(variances[:, :2].sum(axis=1))
    distances = np.sqrt(variances[:, 2] + angles**2 * (norm(peaks.receivers - peaks.pivot) ** 2).mean() / 3)
    singles = found.routes.order == 1
    heard = np.bincount(found.routes.walls[singles, 0], found.claims[singles].sum(axis=1) > 0.5, count)
    supports, odds, verdicts = heard / len(peaks.receivers), np.empty(count), []
    for wall in range(count):
        best = Room(room.walls[:0], room.signs[:0], room.error)
        for rival in rivals:
            turns, gaps = room.walls[wall].differences(rival.walls, peaks.pivot)
            is_same = (np.radians(turns) < 3 * angles[wall]) & (gaps < max(3 * distances[wall], peaks.width))
            if rival.evidence > best.evidence and not is_same.any():
                best = rival
        odds[wall] = room.evidence - best.evidence
        if odds[wall] < LEAST_ODDS:
            verdicts.append(FAINT if len(best.walls) < count else RIVALLED)
        elif supports[wall] < 0.5:
            verdicts.append(UNHEARD)
        elif angles[wall] > LOOSEST:
            verdicts.append(LOOSE)
        else:
            verdicts.append(MULTIPLE if _may_be_multiple(peaks, room, found, wall) else TRUSTED)
    return Assessment(angles, distances, supports, odds, verdicts)
