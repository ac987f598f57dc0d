"""Tanks and harbours from a second image-source simulator, which shares no code with uwflow.

Each seed draws its own conventions too: the pulse, the reflections, the number of bounces, and what an
occluder does to the sound. Walls are rows `(nx, ny, nz, distance)`, with the surface first.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.io import wavfile
from scipy.signal.windows import tukey

length = partial(np.linalg.norm, axis=-1)


@dataclass(frozen=True)
class Occluder:
    """A sphere, or an upright cylinder. It passes the share `leak` of an amplitude."""

    centre: np.ndarray
    radius: float
    is_sphere: bool = False
    leak: float = 0.0
    stops_echoes: bool = True

    def gap(self, start, end):
        """How far each straight line passes from it. Negative if through it."""
        axes = np.array([1, 1, self.is_sphere])
        offset, line = (self.centre - start) * axes, (end - start) * axes
        nearest = np.clip((offset * line).sum(-1) / ((line**2).sum(-1) + 1e-30), 0, 1)
        return length(offset - nearest[..., None] * line) - self.radius


@dataclass(frozen=True)
class Basin:
    """A scene. `pulse` is a table of times and values, and `snr` that of the median direct peak, in dB."""

    walls: np.ndarray
    reflections: np.ndarray
    receivers: np.ndarray
    track: np.ndarray
    occluder: Occluder
    region: np.ndarray
    pulse: tuple[np.ndarray, np.ndarray]
    speed: float
    rate: int
    period: float
    start: float
    bounces: int
    snr: float

    @property
    def blocked(self):
        return self.occluder.gap(self.track[:, None], self.receivers) < 0


def depth_inside(walls, points):
    return walls[:, 3] - points @ walls[:, :3].T


def images(basin, chain=()):
    """Every chain of mirrorings, as pairs of a wall and the track's image in it."""
    yield chain
    source = chain[-1][1] if chain else basin.track
    for wall, depth in enumerate(depth_inside(basin.walls, source).T if len(chain) < basin.bounces else ()):
        if (depth > 0).any():
            yield from images(basin, (*chain, (wall, source + 2 * np.outer(depth, basin.walls[wall, :3]))))


def arrivals(basin, chain):
    """A chain's path lengths and amplitudes by (ping, channel). The amplitude is 0 if no path exists."""
    point = np.broadcast_to(basin.receivers, (*basin.blocked.shape, 3))
    lengths = length((chain[-1][1] if chain else basin.track)[:, None] - point)
    amplitudes, hit = 1 / lengths, False
    for wall, image in reversed(chain):
        near, far = (depth_inside(basin.walls, place)[..., wall] for place in (point, image[:, None]))
        bounce = point + (near / (near - far + 1e-30))[..., None] * (image[:, None] - point)
        exists = (near > 0) & (far < 0) & (depth_inside(basin.walls, bounce) > -1e-9).all(-1)
        amplitudes = amplitudes * exists * basin.reflections[wall]
        hit, point = hit | (basin.occluder.gap(point, bounce) < 0), bounce
    hit = (hit | (basin.occluder.gap(point, basin.track[:, None]) < 0)) & (
        basin.occluder.stops_echoes or not chain
    )
    return lengths, amplitudes * np.where(hit, basin.occluder.leak, 1)


def record(basin, rng):
    """Pressure by (sample, channel)."""
    times, values = basin.pulse
    count = int((basin.start + len(basin.track) * basin.period) * basin.rate)
    sound = np.zeros((count + 1, len(basin.receivers)))
    for chain in images(basin):
        lengths, amplitudes = arrivals(basin, chain)
        ping, channel = np.nonzero(amplitudes)
        due = (basin.start + ping * basin.period + lengths[ping, channel] / basin.speed)[:, None]
        samples = ((due + times[0]) * basin.rate).astype(int) + np.arange(int(np.ptp(times) * basin.rate) + 2)
        heard = amplitudes[ping, channel, None] * np.interp(samples / basin.rate - due, times, values, 0, 0)
        np.add.at(sound, (np.clip(samples, -1, count), channel[:, None]), heard)
    noise = 10 ** (-basin.snr / 20) / np.median(length(basin.track[:, None] - basin.receivers))
    return sound[:-1] + rng.normal(0, noise, sound[:-1].shape)


def write(basin, folder, receiver_error, rng):
    """The inputs and the parameters of `peel`, as a user would have them."""
    sound = record(basin, rng)
    wavfile.write(folder / "sound.wav", basin.rate, (3e4 * sound / np.abs(sound).max()).astype(np.int16))
    stated = basin.receivers + rng.normal(0, receiver_error, basin.receivers.shape)
    rows = (f"{channel},{x},{y},{z}\n" for channel, (x, y, z) in enumerate(stated))
    (folder / "array.csv").write_text("channel,x,y,z\n" + "".join(rows))
    params = {
        "sound_speed": basin.speed,
        "region": basin.region.tolist(),
        "surface": float(basin.walls[0, 3]),
    }
    return {"recording": folder / "sound.wav", "array": folder / "array.csv"}, params


def burst(shape, frequency, rng):
    """The paper's pulse, a longer Gaussian one, a few cycles under a Hann window, or a Ricker wavelet."""
    cycles, spread = np.linspace(-6, 6, 2401), rng.uniform(1, 1.8)
    tone = np.cos(2 * np.pi * cycles + rng.choice([0, np.pi / 2]))
    values = {
        "paper": np.exp(-(cycles**2)) * np.cos(2 * np.pi * cycles),
        "gaussian": np.exp(-((cycles / spread) ** 2)) * tone,
        "hann": np.cos(np.pi * np.clip(cycles / (3 * spread), -0.5, 0.5)) ** 2 * tone,
        "ricker": (1 - 2 * (np.pi * cycles) ** 2) * np.exp(-((np.pi * cycles) ** 2)),
    }[shape]
    return cycles / frequency, values


def chirp(centre, bandwidth, duration, taper):
    times = np.linspace(0, duration, int(100 * centre * duration))
    cycles = (centre - bandwidth / 2) * times + bandwidth * times**2 / (2 * duration)
    return times, tukey(len(times), taper) * np.sin(2 * np.pi * cycles)


def winding(start, step, pings, rng):
    """An arc, a weave or a dog-leg, which climbs and sinks."""
    along = np.linspace(0, 1, pings - 1)
    bends = along, np.sin(2 * np.pi * along) / 3, 0.7 * (along > rng.uniform(0.3, 0.8))
    headings = rng.uniform(0, 2 * np.pi) + rng.uniform(-2, 2) * bends[rng.integers(3)]
    climbs = rng.uniform(0, 0.35) * np.sin(rng.uniform(0, 2 * np.pi) + rng.uniform(0, 4) * along)
    moves = step * np.column_stack([np.cos(headings), np.sin(headings), climbs])
    return np.cumsum([start, *moves], axis=0)


def with_shadow(basin, radii, shadow, rng):
    """With an occluder that blocks a share of the direct paths within `shadow`, or None if none was found.

    Light shadow spares the first three pings. Heavy shadow may fall on all, but three are heard directly by
    three receivers at least.
    """
    for _ in range(200):
        ends = rng.choice(basin.track), rng.choice(basin.receivers)
        centre = ends[0] + rng.uniform(0.25, 0.75) * (ends[1] - ends[0])
        occluder = replace(basin.occluder, centre=centre, radius=rng.uniform(*radii))
        shaded, points = replace(basin, occluder=occluder), np.vstack([basin.track, basin.receivers])
        clear = (~shaded.blocked).sum(axis=1)
        if (
            shadow[0] <= shaded.blocked.mean() <= shadow[1]
            and occluder.gap(points, points).min() > 0.3 * occluder.radius
            and ((clear >= 3).sum() >= 3 if shadow == HEAVY else not shaded.blocked[:3].any())
        ):
            return shaded
    return None


def is_roomy(basin, room, may_be_flat=False):
    """Whether the array is solid, and nothing is close to a wall or to a receiver."""
    points = np.vstack([basin.track, basin.receivers])
    gaps = length(points[:, None] - basin.receivers)
    thickness = np.linalg.svd(basin.receivers - basin.receivers.mean(0), compute_uv=False)[-1]
    is_solid = may_be_flat or 1.3 * thickness > room
    return is_solid and min(depth_inside(basin.walls, points).min(), gaps[gaps > 0].min()) > room


def _occluder(rng):
    return Occluder(np.zeros(3), 0, rng.random() < 0.3, rng.choice([0, 0, 0.1]), rng.random() < 0.7)


def _region(point, sides, rng):
    low = point - rng.uniform(0.15, 0.85, 3) * sides
    return np.column_stack([low, low + sides])


LIGHT, HEAVY = (0.03, 0.25), (0.25, 0.6)


def tank(rng, shadow=LIGHT, varied=False):
    """A tank of 25 to 50 cm with the paper's pulse, four receivers and echoes to third order.

    If `varied`, it has any pulse, 4 to 8 receivers, 12 to 24 pings, 1 to 4 bounces and walls of either sign.
    """
    shape = rng.choice(["paper", "gaussian", "hann", "ricker"]) if varied else "paper"
    count, pings = (rng.choice([4, 4, 5, 6, 8]), rng.integers(12, 25)) if varied else (4, 15)
    while True:
        size = rng.uniform([0.25, 0.25, 0.14], [0.5, 0.5, 0.26])
        middle, turn = rng.uniform(-0.1, 0.1, 3), rng.uniform(0, np.pi) * rng.integers(2)
        sides = [[np.cos(heading), np.sin(heading), 0] for heading in turn + np.arange(4) * np.pi / 2]
        normals = np.array([[0, 0, 1], [0, 0, -1], *sides])
        walls = np.column_stack([normals, size[[2, 2, 0, 1, 0, 1]] / 2 + normals @ middle])
        solids = rng.uniform(0.35, 0.8) + rng.uniform(-0.1, 0.1, 5) * rng.integers(2)
        first, hub = middle + rng.uniform(-0.3, 0.3, (2, 3)) * size * [[1, 1, 1], [1, 1, 0.3]]
        basin = Basin(
            walls,
            np.append(-rng.uniform(0.9, 1), solids * (rng.choice([1, 1, -1]) if varied else 1)),
            receivers=hub + rng.uniform(-1, 1, (count, 3)) * [0.06, 0.06, 0.045] * rng.uniform(0.8, 1.5),
            track=winding(first, rng.uniform(0.003, 0.008), pings, rng),
            occluder=_occluder(rng),
            region=_region(first, np.array([0.2, 0.2, 0.15]), rng),
            pulse=burst(shape, rng.uniform(2e5, 3.5e5) if varied else 2.8e5, rng),
            speed=rng.uniform(1470, 1500),
            rate=int(rng.choice([2e6, 2.5e6, 5e6])),
            period=rng.choice([5e-4, rng.uniform(5e-4, 1e-3)]),
            start=rng.uniform(2e-5, 4e-4),
            bounces=rng.choice([1, 2, 3, 3, 4]) if varied else 3,
            snr=rng.uniform(22, 40) if varied else 30,
        )
        if is_roomy(basin, 0.02) and (shaded := with_shadow(basin, (0.008, 0.025), shadow, rng)):
            return shaded


def cramped_tank(rng):
    """A tank near the paper's in size, whose receivers are placed with no care: close, or nearly flat."""
    normals = np.array([[0, 0, 1], [0, 0, -1], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
    while True:
        distances = np.array([0.055, 0.115, 0.235, 0.095, 0.19, 0.15]) * rng.uniform(0.8, 1.3, 6)
        first = rng.uniform([0.035, -0.025, -0.035], [0.085, 0.025, 0.015])
        basin = replace(
            tank(rng),
            walls=np.column_stack([normals, distances]),
            receivers=np.vstack(
                [np.zeros(3), rng.uniform([-0.04, -0.06, -0.06], [0.06, 0.1, 0.035], (3, 3))]
            ),
            track=winding(first, 0.006, 15, rng),
            occluder=Occluder(np.zeros(3), 0),
            region=_region(first, np.array([0.2, 0.2, 0.15]), rng),
            period=5e-4,
        )
        if is_roomy(basin, 0.012, may_be_flat=True) and (
            shaded := with_shadow(basin, (0.01, 0.016), LIGHT, rng)
        ):
            return shaded


def harbour(rng, shadow=LIGHT):
    """Water 8 to 20 m deep over a sloping bottom, with up to four quays, a pile, and a chirp near 10 kHz."""
    count, quays = rng.choice([4, 4, 5, 6, 8]), rng.integers(5)
    while True:
        depth, slope, downhill = rng.uniform(8, 20), np.radians(rng.uniform(2, 10)), rng.uniform(0, 2 * np.pi)
        bottom = [np.sin(slope) * np.cos(downhill), np.sin(slope) * np.sin(downhill), -np.cos(slope), depth]
        turns = rng.uniform(0, 2 * np.pi) + np.arange(quays) * np.pi / 2 + rng.uniform(-0.3, 0.3, quays)
        sides = [[np.cos(heading), np.sin(heading), 0, rng.uniform(15, 35)] for heading in turns]
        first, spread = rng.uniform([-18, -18, -depth], [18, 18, 0]), rng.uniform(3, 12)
        basin = Basin(
            np.array([[0, 0, 1, 0], bottom, *sides]),
            np.array([-rng.uniform(0.85, 1), rng.uniform(0.3, 0.7), *rng.uniform(0.5, 0.9, quays)]),
            receivers=rng.uniform([-spread, -spread, -depth], [spread, spread, 0], (count, 3)),
            track=winding(first, rng.uniform(0.2, 1), rng.integers(12, 21), rng),
            occluder=_occluder(rng),
            region=_region(first, np.array([25, 25, 10]), rng),
            pulse=chirp(1e4, rng.uniform(3e3, 8e3), rng.choice([2e-3, 5e-3, 1e-2]), rng.choice([0, 0.2, 1])),
            speed=rng.uniform(1480, 1520),
            rate=int(rng.choice([48e3, 96e3])),
            period=rng.choice([0.1, 0.2, 0.25, 0.5]),
            start=rng.uniform(0.005, 0.1),
            bounces=rng.choice([2, 3]),
            snr=rng.uniform(15, 30),
        )
        if is_roomy(basin, 1.2) and (shaded := with_shadow(basin, (0.3, 1.5), shadow, rng)):
            return shaded
