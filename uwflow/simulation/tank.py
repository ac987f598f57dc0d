"""A moving pinger among plane walls and upright cylinders, by the method of images."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from uwflow.arrays import Floats
from uwflow.dsp.pulses import Pulse
from uwflow.peel.geometry.images import real_routes, trace
from uwflow.peel.geometry.planes import Flags, Planes, dot, norm

SOUND_SPEED = 1485.0
PINGS = 15


@dataclass(frozen=True)
class Tank:
    """A scene. The first wall is the surface, and an occluder is a cylinder `(x, y, radius)`.

    `region` is what a user would know of the first position, and `first_emission` is that ping's centre.
    """

    walls: Planes
    reflections: Floats
    receivers: Floats
    emitters: Floats
    occluders: Floats
    region: Floats
    pulse: Pulse = Pulse(280e3)  # noqa: RUF009
    period: float = 5e-4
    first_emission: float = 6e-5
    sample_rate: float = 2.5e6
    sound_speed: float = SOUND_SPEED

    @property
    def blocked(self) -> Flags:
        """Whether each direct path meets an occluder, by (ping, channel)."""
        return crosses(self.emitters[:, None], self.receivers[None], self.occluders)


def crosses(starts: Floats, ends: Floats, cylinders: Floats) -> Flags:
    """Whether each straight line passes through any of the upright cylinders."""
    start, along = starts[..., None, :2], (ends - starts)[..., None, :2]
    share = np.clip(dot(cylinders[:, :2] - start, along) / np.maximum(dot(along, along), 1e-30), 0, 1)
    return np.asarray((norm(start + share[..., None] * along - cylinders[:, :2]) < cylinders[:, 2]).any(-1))


def sound(tank: Tank, snr: float, rng: np.random.Generator, order: int = 3) -> Floats:
    """Pressure by (sample, channel): Eq. 3, with echoes of up to `order` bounces and spherical spreading.

    `snr` is the peak of the median direct arrival over the rms of the white noise, in decibels.
    """
    routes = real_routes(tank.emitters, tank.receivers, tank.walls, order)
    rays = trace(routes, tank.emitters, tank.receivers, tank.walls)
    amplitudes = np.append(tank.reflections, 1.0)[routes.walls].prod(axis=1) / rays.lengths
    amplitudes /= np.median(amplitudes[routes.order == 0])
    amplitudes[crosses(rays.corners[:, :-1], rays.corners[:, 1:], tank.occluders).any(axis=1)] = 0
    times = tank.first_emission + routes.ping * tank.period + rays.lengths / tank.sound_speed
    count = round((tank.first_emission + len(tank.emitters) * tank.period) * tank.sample_rate)
    reach = int(np.ceil(tank.pulse.reach * tank.sample_rate))
    samples = np.rint(times * tank.sample_rate).astype(int)[:, None] + np.arange(-reach, reach + 1)
    values = amplitudes[:, None] * tank.pulse.at(samples / tank.sample_rate - times[:, None])
    heard, channels = (samples >= 0) & (samples < count), len(tank.receivers)
    cells = samples * channels + routes.channel[:, None]
    pressure = np.bincount(cells[heard], values[heard], count * channels).reshape(count, channels)
    return np.asarray(pressure + 10 ** (-snr / 20) * rng.standard_normal(pressure.shape))


def box(low: Floats, high: Floats) -> Planes:
    """The surface, the bottom and the four sides."""
    normals = np.array([[0, 0, 1], [0, 0, -1], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]], float)
    return Planes(normals, np.maximum(normals @ low, normals @ high))


def _curve(start: Floats, headings: Floats, step: float, climbs: Floats | float) -> Floats:
    moves = step * np.stack(np.broadcast_arrays(np.cos(headings), np.sin(headings), climbs), axis=1)
    return np.asarray(start + np.vstack([np.zeros(3), np.cumsum(moves, axis=0)]))


def around(point: Floats, reach: Floats | float, rng: np.random.Generator) -> Floats:
    """A box that holds the point, but not at its centre."""
    centre = point + rng.uniform(-0.6, 0.6, 3) * reach
    return np.stack([centre - reach, centre + reach], axis=1)


def paper_tank(rng: np.random.Generator, random_receivers: bool = False) -> Tank:
    """A tank like the paper's: 93 mm from emitter to receivers, and a cylinder that hides two at the end.

    With `random_receivers`, all but the one at the origin are drawn from the box that the usual ones span.
    """
    emitters = _curve(
        np.array([0.062, -0.004, -0.006]), np.linspace(0.6, 1.5, PINGS - 1), step=0.0058, climbs=-0.1
    )
    receivers = np.array([[0, 0, 0], [-0.02, 0.05, -0.04], [0.012, 0.09, 0.022], [0.04, -0.035, -0.032]])
    tank = Tank(
        walls=box(np.array([-0.1, -0.14, -0.12]), np.array([0.225, 0.2, 0.06])),
        reflections=np.array([-1, 0.6, 0.5, 0.5, 0.5, 0.5]),
        receivers=receivers,
        emitters=emitters,
        occluders=np.array([[0.062, 0.065, 0.012]]),
        region=around(emitters[0], reach=0.03, rng=rng),
        first_emission=rng.uniform(3e-5, 2e-4),
    )
    while random_receivers:
        drawn = np.vstack([receivers[0], rng.uniform(receivers.min(0), receivers.max(0), (3, 3))])
        if _is_usable(candidate := replace(tank, receivers=drawn), thickness=0.008, spacing=0.025):
            return candidate
    return tank


def _is_usable(tank: Tank, thickness: float, spacing: float) -> bool:
    """Whether a person might lay it out so: a solid array, room around everything, and a clear start."""
    spread = np.linalg.svd(tank.receivers - tank.receivers.mean(axis=0), compute_uv=False)
    points = np.vstack([tank.emitters, tank.receivers])
    gaps = norm(points[:, None] - tank.receivers)
    return bool(
        spread[-1] > 2 * thickness
        and gaps[gaps > 0].min() > spacing
        and tank.walls.clearance(points).min() > spacing
        and not crosses(points, points, tank.occluders * [1, 1, 1.3]).any()
        and not tank.blocked[:5].any()
    )


def _occluded(tank: Tank, radius: float, rng: np.random.Generator) -> Tank:
    """With a cylinder across one of the later direct paths."""
    emitter, receiver = tank.emitters[rng.integers(8, PINGS)], rng.choice(tank.receivers)
    centre = emitter + rng.uniform(0.3, 0.6) * (receiver - emitter)
    return replace(tank, occluders=np.array([[*centre[:2], radius]]))


def random_tank(rng: np.random.Generator) -> Tank:
    """A tank of any size from 26 to 42 cm, turned at random, with four receivers and a winding path."""
    while True:
        half = rng.uniform([0.13, 0.13, 0.075], [0.21, 0.21, 0.11])
        walls = box(-half, half)
        turn = Rotation.from_euler("z", rng.uniform(0, 2 * np.pi)).as_matrix()
        # The path turns one way, then at some ping begins to turn at another rate.
        turns = np.where(np.arange(PINGS - 1) < rng.integers(4, 11), *rng.uniform(-0.25, 0.25, 2))
        headings = np.asarray(rng.uniform(0, 2 * np.pi) + np.cumsum(turns))
        start = rng.uniform(-0.5, 0.5, 3) * half
        emitters = _curve(start, headings, rng.uniform(0.004, 0.007), rng.uniform(-0.25, 0.25))
        tank = Tank(
            walls=Planes(walls.normals @ turn.T, walls.distances),
            reflections=np.append(-1, rng.uniform(0.4, 0.7, 5)),
            receivers=rng.uniform(-0.04, 0.04, 3) * [1, 1, 0]
            + rng.uniform(-1, 1, (4, 3)) * [0.06, 0.06, 0.045],
            emitters=emitters,
            occluders=np.empty((0, 3)),
            region=around(start, np.array([0.08, 0.08, 0.06]), rng),
            first_emission=rng.uniform(3e-5, 4e-4),
        )
        tank = _occluded(tank, rng.uniform(0.008, 0.014), rng)
        if _is_usable(tank, thickness=0.012, spacing=0.025) and tank.blocked.sum(axis=1).max() <= 2:
            return tank


def harbour(rng: np.random.Generator) -> Tank:
    """A basin 12 m deep with a sloping bottom and two quays at an odd angle, and a 10 kHz chirp."""
    while True:
        slope, downhill = np.radians(rng.uniform(3, 8)), rng.uniform(0, 2 * np.pi)
        quays = rng.uniform(0, 2 * np.pi) + np.array([0, rng.uniform(1.2, 2.2)])
        bottom = [np.sin(slope) * np.cos(downhill), np.sin(slope) * np.sin(downhill), -np.cos(slope)]
        normals = np.array([[0, 0, 1], bottom, *([np.cos(heading), np.sin(heading), 0] for heading in quays)])
        start = rng.uniform([-14, -14, -8], [14, 14, -3])
        headings = rng.uniform(0, 2 * np.pi) + np.arange(PINGS - 1) * rng.uniform(-0.15, 0.15)
        tank = Tank(
            walls=Planes(normals, np.array([0, 12, *rng.uniform(20, 30, 2)])),
            reflections=np.array([-1, 0.45, 0.7, 0.7]),
            receivers=rng.uniform([-9, -9, -10], [9, 9, -2], (4, 3)),
            emitters=_curve(start, headings, step=0.5, climbs=rng.uniform(-0.1, 0.1)),
            occluders=np.empty((0, 3)),
            region=around(start, np.array([10, 10, 4]), rng),
            pulse=Pulse(10e3, duration=5e-3, bandwidth=6e3),
            period=0.25,
            first_emission=rng.uniform(0.01, 0.2),
            sample_rate=48e3,
        )
        tank = _occluded(tank, radius=0.5, rng=rng)
        if _is_usable(tank, thickness=1.5, spacing=1.5):
            return tank
