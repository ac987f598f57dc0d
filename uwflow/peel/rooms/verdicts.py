"""How well each wall is known, and whether anything else explains its echoes."""

from dataclasses import dataclass, replace

import numpy as np

from uwflow.arrays import Floats
from uwflow.peel.geometry.images import trace
from uwflow.peel.geometry.planes import Planes, echo_lengths, norm
from uwflow.peel.rooms.fit import covariances, empty_room
from uwflow.peel.rooms.likelihood import Match, Room, echo_routes, match
from uwflow.peel.rooms.peaks import Peaks
from uwflow.peel.rooms.search import by_evidence, unfold_wall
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
class Wall:
    """A wall that the peaks support.

    Attributes:
        angle_error: In radians, over both ways of tilting.
        distance_error: In metres, at a typical receiver.
        support: The share of receivers that hear its single bounce.
        odds: The log of its odds against the best explanation that lacks it.
    """

    plane: Planes
    angle_error: float
    distance_error: float
    support: float
    odds: float
    verdict: str


def _multiples(peaks: Peaks, room: Room, found: Match, wall: int) -> list[Planes]:
    """The unfoldings of a wall that make, with one bounce more, all its paths that are heard.

    Paths that such a plane should make and does not are no objection, as a source may face away from it.
    """
    is_own, planes = (found.routes.walls == wall).any(axis=1), []
    lengths, channels = found.rays.lengths[is_own], found.routes.channel[is_own]
    for rival in unfold_wall(peaks, room, wall):
        routes = echo_routes(replace(peaks, order=peaks.order + 1), rival.walls)
        others = trace(routes, peaks.source[None], peaks.receivers, rival.walls).lengths
        is_made = (channels[:, None] == routes.channel) & (np.abs(lengths[:, None] - others) < 3 * room.error)
        if found.gains[is_own][~is_made.any(axis=1)].sum() < LEAST_ODDS:
            planes.append(rival.walls[-1])
    return planes


def _offsets(plane: Planes, others: Planes, pivot: Floats) -> Floats:
    """The angle in radians and the gap between a plane and each of the others, by (other, 2)."""
    angles, gaps = plane.differences(others, pivot)
    return np.stack([np.radians(angles[0]), gaps[0]], axis=1)


def _judge_wall(
    peaks: Peaks, room: Room, found: Match, rivals: list[Room], wall: int, errors: Floats
) -> Wall:
    """`errors` are of its angle and distance. They widen to reach the planes that may stand in its place."""
    plane, same = room.walls[wall], np.maximum(3 * errors, [0, peaks.width / 2])
    lacking = [
        other for other in rivals if not (_offsets(plane, other.walls, peaks.pivot) < same).all(axis=1).any()
    ]
    rival = max([empty_room(peaks), *lacking], key=by_evidence)
    odds, singles = (
        room.evidence - rival.evidence,
        (found.routes.order == 1) & (found.routes.walls[:, 0] == wall),
    )
    support = (found.claims[singles].sum(axis=1) > 0.5).sum() / len(peaks.receivers)
    if odds < LEAST_ODDS:
        # A rival's wall stands in for this one if it faces the same way to within 45°.
        stand_ins = [
            rival.walls[index] for index in np.flatnonzero(rival.walls.normals @ plane.normals[0] > 0.5**0.5)
        ]
        verdict = RIVALLED if stand_ins else FAINT
    elif stand_ins := _multiples(peaks, room, found, wall):
        verdict = MULTIPLE
    else:
        verdict = UNHEARD if support < 0.5 else LOOSE if errors[0] > LOOSEST else TRUSTED
    reach = np.vstack([np.zeros(2), *(_offsets(plane, other, peaks.pivot) for other in stand_ins)]).max(
        axis=0
    )
    angle, distance = errors + reach / 2
    return Wall(plane, angle, distance, support, odds, verdict)


def supported_walls(peaks: Peaks, room: Room, rivals: list[Room]) -> list[Wall]:
    """The room's walls, surest first. A doubtful one that is heard among late multiples is left out."""
    if not len(room.walls):
        return []
    found, variances = match(peaks, room), np.einsum("wss->ws", covariances(peaks, room))
    tilts, lever = variances[:, :2].sum(axis=1), (norm(peaks.receivers - peaks.pivot) ** 2).mean() / 3
    errors = np.sqrt(np.stack([tilts, variances[:, 2] + tilts * lever], axis=1))
    lengths = echo_lengths(room.walls, peaks.source, peaks.receivers).T
    walls = []
    for index, own in enumerate(lengths):
        wall = _judge_wall(peaks, room, found, rivals, index, errors[index])
        is_early = np.median(peaks.weights[peaks.nearest(np.arange(len(own)), own, 1)]) > 0.5
        if wall.verdict == TRUSTED or is_early:
            walls.append(wall)
    return sorted(walls, key=lambda wall: (wall.verdict != TRUSTED, -wall.odds))
