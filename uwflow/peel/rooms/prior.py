"""Where walls are expected before any echo is heard.

A wall is as likely to be 1 to 2 m away as 10 to 20 m. Its normal is free, or square to one known direction,
or along one. The known directions are the axes and the other walls' normals. Enough echoes overrule this.
"""

from dataclasses import dataclass

import numpy as np

from uwflow.arrays import Floats
from uwflow.peel.geometry.planes import Planes, norm

# Builders and surveyors get a right angle to about this, in radians.
SQUARENESS = np.radians(0.5)
# The probabilities that a normal is free, square to a known direction, and along one.
FREE, SQUARE, ALONG = 0.2, 0.2, 0.6
# The mean number of walls. Each is as likely to invert the sound as not.
EXPECTED_WALLS = 6
# The natural logarithm of the farthest wall's distance over the nearest's.
DISTANCE_RANGE = np.log(100)


@dataclass(frozen=True)
class Prior:
    """The log density of a wall with normal n is level − n·stiffness·n / 2, in each of several parts.

    Both are by (wall, part, ...). The parts are: free, square to the nearest known direction, and along one.
    """

    levels: Floats
    stiffnesses: Floats


def _distinct(directions: Floats) -> Floats:
    alike = np.abs(directions @ directions.T) > np.cos(6 * SQUARENESS)
    return np.asarray(directions[alike.argmax(axis=1) == np.arange(len(alike))])


def known_directions(normals: Floats) -> tuple[Floats, Floats]:
    """The vertical and these normals; and those with the other axes and what is square to any two."""
    known = _distinct(np.vstack([[0.0, 0, 1], normals]))
    ahead, behind = known[:, [1, 2, 0]], known[:, [2, 0, 1]]
    crossed = (ahead[:, None] * behind - behind[:, None] * ahead).reshape(-1, 3)
    crossed = crossed[norm(crossed) > 0.5]
    return known, _distinct(np.vstack([known, crossed / norm(crossed)[:, None], np.eye(3)[:2]]))


def prior_of(walls: Planes, pivot: Floats) -> Prior:
    """Each wall's prior, given the walls before it."""
    heights, stiffnesses = np.full((len(walls), 3), FREE / (4 * np.pi)), np.zeros((len(walls), 3, 3, 3))
    for wall, normal in enumerate(walls.normals):
        squares, alongs = known_directions(walls.normals[:wall])
        square, along = squares[np.abs(squares @ normal).argmin()], alongs[np.abs(alongs @ normal).argmax()]
        stiffnesses[wall, 1:] = np.outer(square, square), np.eye(3) - np.outer(along, along)
        heights[wall, 1] = SQUARE / len(squares) / ((2 * np.pi) ** 1.5 * SQUARENESS)
        heights[wall, 2] = ALONG / len(alongs) / (4 * np.pi * SQUARENESS**2)
    by_distance = EXPECTED_WALLS / 2 / DISTANCE_RANGE / np.maximum(np.abs(walls.clearance(pivot)), 1e-12)
    return Prior(np.log(heights * by_distance[:, None]), stiffnesses / SQUARENESS**2)
