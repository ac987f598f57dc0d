"""The particle swarm over walls, with a TOA grid search for each particle (Arikan et al., Appendix B)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from uwflow.arrays import Floats, Integers
from uwflow.kernels import kernel, subroutine
from uwflow.peel.geometry.images import virtual_receivers
from uwflow.peel.geometry.planes import Flags, Planes, norm

INERTIA = 0.7298
ACCELERATION = 1.4962
NEIGHBOURS = 3
# |r| is counted in this many whole steps, so that sums are exact in any order and bounds are safe.
LEVELS = 2**20


@dataclass(frozen=True)
class Problem:
    """One ping's Eq. 6.

    Attributes:
        tables: |r| by (channel, sample), `step` metres apart.
        emission_offset: The emission, in metres after their first sample.
        heard: The direct paths to count.
        walls: The middle of the search.
        margins: How far each wall may move, by (wall, step of `Planes.moved`). A particle is in these units.
        axes: The grid's coordinates, by (axis, point).
    """

    tables: Floats
    step: float
    emission_offset: float
    receivers: Floats
    heard: Flags
    walls: Planes
    margins: Floats
    axes: Floats

    @property
    def free(self) -> Flags:
        return np.asarray(self.margins.any(axis=1))

    @property
    def points(self) -> Floats:
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, 3)

    @property
    def levels(self) -> Integers:
        """The tables as whole numbers, with a zero at each end for paths that fall outside."""
        scaled = self.tables * (LEVELS / max(self.tables.max(), 1e-300))
        return np.pad(scaled.astype(np.int64), ((0, 0), (1, 1)))

    @cached_property
    def fixed_paths(self) -> tuple[Floats, Integers]:
        """The receivers that hear directly and their images in the fixed walls, and the channel of each."""
        foci, routes, _ = virtual_receivers(self.axes.mean(axis=1), self.receivers, self.walls[~self.free])
        counted = (routes.order > 0) | self.heard[routes.channel]
        return foci[counted], routes.channel[counted]

    def walls_of(self, particle: Floats) -> Planes:
        """The free walls, where a particle puts them."""
        steps = particle.reshape(-1, 3) * self.margins[self.free]
        return self.walls[self.free].moved(steps, self.receivers.mean(axis=0))


@dataclass(frozen=True)
class Best:
    """The best particle, its best grid point, and the swarm's best metric after each iteration."""

    particle: Floats
    point: Floats
    metrics: Integers


def _metric(problem: Problem, levels: Integers, points: Floats, walls: Planes) -> Integers:
    """Eq. 6 at every grid point, with these in place of the free walls."""
    foci, channels = problem.fixed_paths
    foci = np.vstack([foci, walls.images(problem.receivers).reshape(-1, 3)])
    channels = np.append(channels, np.repeat(np.arange(len(problem.receivers)), len(walls)))
    samples = (norm(points[:, None] - foci) + problem.emission_offset) / problem.step + 1.5
    return np.asarray(levels[channels, np.clip(samples, 0, levels.shape[1] - 1).astype(int)].sum(axis=1))


def _launch(start: Floats, particles: int, rng: np.random.Generator) -> tuple[Floats, Floats, Integers]:
    """Positions, velocities and neighbours. The first particle carries on from `start`."""
    positions = rng.uniform(-1, 1, (particles, len(start)))
    positions[0] = start
    velocities = (rng.uniform(-1, 1, positions.shape) - positions) / 2
    neighbours = np.column_stack(
        [np.arange(particles), rng.integers(particles, size=(particles, NEIGHBOURS))]
    )
    return positions, velocities, neighbours


def fly_numpy(
    problem: Problem, start: Floats, particles: int, iterations: int, rng: np.random.Generator
) -> Best:
    """`fly` in plain NumPy."""
    positions, velocities, neighbours = _launch(start, particles, rng)
    levels, points = problem.levels, problem.points
    bests, scores, metrics = positions.copy(), np.full(particles, -1), np.zeros(iterations, np.int64)
    for iteration in range(iterations):
        now = np.array(
            [_metric(problem, levels, points, problem.walls_of(position)).max() for position in positions]
        )
        bests[now > scores] = positions[now > scores]
        scores = np.maximum(now, scores)
        metrics[iteration] = scores.max()
        leaders = bests[neighbours[np.arange(particles), scores[neighbours].argmax(axis=1)]]
        own, social = ACCELERATION * rng.random((2, *positions.shape))
        velocities = (
            INERTIA * velocities + own * (bests - positions) + social * (leaders - positions)
        )  # Eq. B1
        positions = positions + velocities  # Eq. B2
        outside = np.abs(positions) > 1
        positions[outside] = np.clip(2 * np.sign(positions[outside]) - positions[outside], -1, 1)
        velocities[outside] *= -1
    return _best(problem, bests[scores.argmax()], metrics)


def _best(problem: Problem, particle: Floats, metrics: Integers) -> Best:
    points = problem.points
    return Best(
        particle,
        points[_metric(problem, problem.levels, points, problem.walls_of(particle)).argmax()],
        metrics,
    )


def fly(problem: Problem, start: Floats, particles: int, iterations: int, rng: np.random.Generator) -> Best:
    """Maximise Eq. 6 over the walls and the grid.

    Direct paths and fixed walls score the same for every particle, so they are summed once. Grid points are
    then tried from the highest of those sums down, only while they might still beat the particle's own best.
    """
    levels, points, pivot = problem.levels, problem.points, problem.receivers.mean(axis=0)
    shared = _metric(problem, levels, points, problem.walls[:0])
    order, middle = np.argsort(-shared), points.mean(axis=0)
    ceilings = maximum_filter1d(levels, 2 * int(norm(points - middle).max() / problem.step) + 5)
    walls = problem.walls[problem.free]
    frames = np.concatenate([walls.tangents(), walls.normals[:, None]], axis=1)
    geometry = (frames, walls.clearance(pivot), problem.margins[problem.free], problem.receivers - pivot)
    grid = (points[order] - pivot, shared[order], middle - pivot)
    sound = (levels, ceilings, float(problem.emission_offset), float(problem.step))
    metrics = np.zeros(iterations, np.int64)
    return _best(problem, _fly(*_launch(start, particles, rng), geometry, grid, sound, metrics, rng), metrics)


Geometry = tuple[Floats, Floats, Floats, Floats]
Grid = tuple[Floats, Integers, Floats]
Sound = tuple[Integers, Integers, float, float]


@subroutine
def _sample(x: float, y: float, z: float, emission_offset: float, step: float, last: int) -> int:
    return min(max(int((np.sqrt(x * x + y * y + z * z) + emission_offset) / step + 1.5), 0), last)


@subroutine
def _score(
    particle: Floats,
    to_beat: int,
    geometry: Geometry,
    grid: Grid,
    sound: Sound,
    images: Floats,
    tops: NDArray[np.int64],
) -> int:
    """The particle's best metric, or `to_beat` if it does no better. The last two are scratch space."""
    frames, clearances, margins, receivers = geometry
    points, shared, middle = grid
    levels, ceilings, emission_offset, step = sound
    channels, last, hope = len(receivers), levels.shape[1] - 1, 0
    for wall in range(len(frames)):
        first, second = particle[3 * wall] * margins[wall, 0], particle[3 * wall + 1] * margins[wall, 1]
        scale = 1 / np.sqrt(1 + first * first + second * second)
        x = (frames[wall, 2, 0] + first * frames[wall, 0, 0] + second * frames[wall, 1, 0]) * scale
        y = (frames[wall, 2, 1] + first * frames[wall, 0, 1] + second * frames[wall, 1, 1]) * scale
        z = (frames[wall, 2, 2] + first * frames[wall, 0, 2] + second * frames[wall, 1, 2]) * scale
        distance = clearances[wall] + particle[3 * wall + 2] * margins[wall, 2]
        for channel in range(channels):
            a, b, c = receivers[channel, 0], receivers[channel, 1], receivers[channel, 2]
            twice, path = 2 * (distance - x * a - y * b - z * c), wall * channels + channel
            a, b, c = a + twice * x, b + twice * y, c + twice * z
            images[path, 0], images[path, 1], images[path, 2] = a, b, c
            tops[path] = ceilings[
                channel, _sample(a - middle[0], b - middle[1], c - middle[2], emission_offset, step, last)
            ]
            hope += tops[path]
    for point in range(len(points)):
        bound = shared[point] + hope
        if bound <= to_beat:
            break
        x, y, z = points[point, 0], points[point, 1], points[point, 2]
        for wall in range(len(frames)):
            for channel in range(channels):
                path = wall * channels + channel
                at = _sample(
                    images[path, 0] - x, images[path, 1] - y, images[path, 2] - z, emission_offset, step, last
                )
                bound += levels[channel, at] - tops[path]
            if bound <= to_beat:
                break
        to_beat = max(bound, to_beat)
    return to_beat


@kernel(allocates=True)
def _fly(
    positions: Floats,
    velocities: Floats,
    neighbours: Integers,
    geometry: Geometry,
    grid: Grid,
    sound: Sound,
    metrics: Integers,
    rng: np.random.Generator,
) -> Floats:
    particles, unknowns = positions.shape
    bests, scores = positions.copy(), np.zeros(particles, np.int64) - 1
    paths = len(geometry[0]) * len(geometry[3])
    images, tops, pulls = np.empty((paths, 3)), np.empty(paths, np.int64), np.empty(2 * positions.size)
    champion = 0
    for iteration in range(len(metrics)):
        champion = 0
        for particle in range(particles):
            score = _score(positions[particle], scores[particle], geometry, grid, sound, images, tops)
            if score > scores[particle]:
                scores[particle] = score
                for axis in range(unknowns):
                    bests[particle, axis] = positions[particle, axis]
            champion = particle if scores[particle] > scores[champion] else champion
        metrics[iteration] = scores[champion]
        for draw in range(len(pulls)):
            pulls[draw] = ACCELERATION * rng.random()
        for particle in range(particles):
            leader = particle
            for other in neighbours[particle]:
                leader = other if scores[other] > scores[leader] else leader
            for axis in range(unknowns):
                here, draw = positions[particle, axis], particle * unknowns + axis
                velocity = INERTIA * velocities[particle, axis] + pulls[draw] * (bests[particle, axis] - here)
                velocity += pulls[positions.size + draw] * (bests[leader, axis] - here)
                here += velocity
                if abs(here) > 1:
                    here, velocity = min(max((2.0 if here > 0 else -2.0) - here, -1.0), 1.0), -velocity
                positions[particle, axis], velocities[particle, axis] = here, velocity
    return np.asarray(bests[champion])
