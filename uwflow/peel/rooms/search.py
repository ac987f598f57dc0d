"""The most probable set of walls, found by adding, dropping and exchanging one at a time."""

from dataclasses import replace
from operator import attrgetter

import numpy as np

from uwflow.peel.rooms.fit import empty_room, fit_room
from uwflow.peel.rooms.likelihood import Room
from uwflow.peel.rooms.peaks import Peaks
from uwflow.peel.rooms.proposals import proposals, walls_of

# Walls support each other by their double bounces, so the search goes on past this many that do not pay.
PATIENCE = 2
MOST_STEPS = 24
# Bands are compared on double bounces, which is quick. The best is then fitted to this many.
ORDER = 3

by_evidence = attrgetter("evidence")


def extensions(peaks: Peaks, room: Room) -> list[Room]:
    """The room with each proposed wall added, and fitted."""
    return [fit_room(peaks, proposed) for proposed in proposals(peaks, room)]


def _prune_walls(peaks: Peaks, room: Room) -> Room:
    """Without the walls that lower the evidence, as a double bounce does once its own walls are known."""
    while len(room.walls):
        best = max(
            (fit_room(peaks, room.without(wall), 0) for wall in range(len(room.walls))), key=by_evidence
        )
        if best.evidence < room.evidence:
            break
        room = best
    return room


def grow(peaks: Peaks, room: Room) -> Room:
    """Add the best wall until none has raised the evidence for a while."""
    best, waited = room, 0
    for _ in range(MOST_STEPS):
        rooms = [grown for grown in extensions(peaks, room) if grown.evidence > -np.inf]
        if not rooms:
            break
        room = max(rooms, key=by_evidence)
        pruned = _prune_walls(peaks, room)
        if pruned.evidence > best.evidence + 1:
            best, room, waited = pruned, pruned, 0
        elif (waited := waited + 1) >= PATIENCE:
            break
    return best


def unfold_wall(peaks: Peaks, room: Room, wall: int) -> list[Room]:
    """The rooms in which this wall's echo is a double bounce, off another of the walls and an unknown one."""
    image, rest, rooms = room.walls.images(peaks.source)[wall], room.without(wall), []
    for other, sign in enumerate(rest.signs * room.signs[wall]):
        mirror = rest.walls[other]
        for plane in (
            walls_of(mirror.images(image), peaks.source),
            walls_of(image[None], mirror.images(peaks.source)[0]),
        ):
            if (plane.clearance(np.vstack([peaks.source, peaks.receivers])) > 0).all():
                rooms.append(Room(rest.walls + plane, np.append(rest.signs, sign), room.error))
    return rooms


def _mirror_rooms(peaks: Peaks, room: Room) -> list[Room]:
    """A flat array hears a source's image and the mirror image of that in its own plane alike.

    So mirror them all, or only those in walls that face that plane: a floor and a ceiling then change roles.
    """
    middle = peaks.receivers.mean(axis=0)
    across = np.linalg.svd(peaks.receivers - middle, full_matrices=False)[2][-1]
    images = room.walls.images(peaks.source)
    shifts = 2 * np.outer((middle - images) @ across, across)
    is_facing = (room.walls.normals @ across)[:, None] ** 2 > 0.5
    return [
        replace(room, walls=walls_of(images + shift, peaks.source)) for shift in (shifts, shifts * is_facing)
    ]


def rivals(peaks: Peaks, room: Room) -> list[Room]:
    """Other explanations of the peaks: each wall dropped, sought afresh or unfolded, and all mirrored."""
    rooms = _mirror_rooms(peaks, room)
    for wall in range(len(room.walls)):
        rooms += [room.without(wall), *proposals(peaks, room.without(wall)), *unfold_wall(peaks, room, wall)]
    return [fit_room(peaks, rival) for rival in rooms]


def best_room(bands: list[Peaks]) -> tuple[Peaks, Room, list[Room]]:
    """The band that gives the most evidence, its walls, and their rivals."""
    rooms = [grow(peaks, empty_room(peaks)) for peaks in bands]
    best = int(np.argmax([room.evidence for room in rooms]))
    peaks, room = replace(bands[best], order=ORDER), rooms[best]
    others = [fit_room(peaks, start) for start in rooms]
    room = grow(peaks, _prune_walls(peaks, max(others, key=by_evidence)))
    for _ in range(MOST_STEPS):
        others += rivals(peaks, room)
        challenger = max(others, key=by_evidence)
        if challenger.evidence < room.evidence + 1:
            break
        room = grow(peaks, _prune_walls(peaks, challenger))
    return peaks, room, others
