"""Random sites and ships, with a mode solver, sound and geometry that share no code with uwflow's."""

from dataclasses import dataclass

import numpy as np
import scipy
import xarray as xr
from pyproj import Geod

from uwflow.kinds.clock import make_recording

START = np.datetime64("2024-02-03T04:00:00", "ns")
RECEIVER = (43.2, 9.6)
GEOD = Geod(ellps="WGS84")
RATE = 1000.0
# The finite differences' step, and the depth of seabed that they include, m.
STEP, SEABED = 0.25, 200.0


@dataclass(frozen=True)
class Site:
    """Water whose sound speed falls by `fall` through a thermocline, over a uniform seabed."""

    depth: float
    fall: float
    thermocline: float
    bottom_speed: float
    density: float
    decibels_per_wavelength: float
    receiver_depth: float
    lowest_tone: float

    @classmethod
    def random(cls, generator):
        depth = generator.uniform(50, 200)
        return cls(
            depth=depth,
            fall=generator.choice([0, 1, 1]) * generator.uniform(2, 20),
            thermocline=depth * generator.uniform(0.15, 0.4),
            bottom_speed=generator.uniform(1600, 1800),
            density=generator.uniform(1.5, 2.0),
            decibels_per_wavelength=generator.uniform(0.1, 0.6),
            receiver_depth=depth * generator.uniform(0.5, 0.97),
            lowest_tone=generator.uniform(80, 200),
        )

    def modes(self, frequency, source_depth):
        """The trapped modes' complex wavenumbers, and their shapes at the source and at the receiver."""
        z = np.arange(STEP, self.depth + SEABED, STEP)
        water, omega = z <= self.depth, 2 * np.pi * frequency
        profile = 1495 + self.fall * (1 - np.tanh(2 * (z / self.thermocline - 1))) / 2
        speed, density = np.where(water, profile, self.bottom_speed), np.where(water, 1, self.density)
        links = 2 / (np.append(1, density) + np.append(density, self.density)) / STEP**2
        squares, vectors = scipy.linalg.eigh_tridiagonal(
            (omega / speed) ** 2 - density * (links[:-1] + links[1:]),
            links[1:-1] * np.sqrt(density[:-1] * density[1:]),
            select="v",
            select_range=((omega / self.bottom_speed) ** 2, np.inf),
        )
        wavenumbers, nepers = np.sqrt(squares), self.decibels_per_wavelength / 54.58
        loss = nepers * (omega / self.bottom_speed) ** 2 * (vectors[~water] ** 2).sum(axis=0) / wavenumbers
        at_source, at_receiver = scipy.interpolate.interp1d(z, vectors.T)(
            [source_depth, self.receiver_depth]
        ).T
        signs = np.sign(vectors[0])
        return (wavenumbers + 1j * loss)[::-1], (signs * at_source)[::-1], (signs * at_receiver)[::-1]

    def field(self, frequency, source_depth, path):
        """The pressure from each point of a path, less the phase of a wave at 1,550 m/s."""
        wavenumbers, at_source, at_receiver = self.modes(frequency, source_depth)
        ranges = np.hypot(*path.T)
        phases = np.outer(ranges, wavenumbers - 2 * np.pi * frequency / 1550)
        return np.exp(1j * phases) @ (at_source * at_receiver / np.sqrt(wavenumbers)) / np.sqrt(ranges)

    def sound(self, path, generator):
        """A recording of `tones` in noise."""
        return recording(self.tones(path, generator, noise=1))

    def tones(self, path, generator, noise=0, snr=None):
        """Four to eight tones from a ship at `path`, a point each second. One engine in three wanders."""
        seconds, ranges = np.arange(len(path)), np.hypot(*path.T)
        clock = np.arange((len(path) - 1) * RATE) / RATE
        count, source_depth = generator.integers(4, 9), generator.uniform(4, 10)
        places = (np.arange(count) + generator.uniform(-0.25, 0.25, count)) / (count - 1)
        wander = scipy.ndimage.gaussian_filter1d(generator.normal(size=len(path)), 60)
        engine = 1 + generator.choice([0, 0, 5e-4]) * wander / wander.std()
        lag = ranges / 1550 - np.cumsum(engine - 1)
        delayed, samples = clock - np.interp(clock, seconds, lag), noise * generator.normal(size=len(clock))
        snr = generator.uniform(12, 24) if snr is None else snr
        for frequency in self.lowest_tone * generator.uniform(1.5, 2.1) ** places:
            field = self.field(frequency, source_depth, path)
            # The paper's λ, for the median range, in a Hann block of 4 s.
            level = 10 ** ((snr + generator.uniform(-3, 3)) / 10) * 3 / (4 * RATE)
            field *= np.sqrt(level / np.median(abs(field) ** 2 * ranges) * np.median(ranges))
            samples += (np.interp(clock, seconds, field) * np.exp(-2j * np.pi * frequency * delayed)).real
        return samples


def recording(samples):
    return make_recording(samples[:, None] / 50, RATE, START)


def _course(headings, speed, place, abeam):
    """A path with these headings, which has the origin this far abeam at the fraction `place` along it."""
    path = np.cumsum(speed * np.column_stack([np.sin(headings), np.cos(headings)]), axis=0)
    at = int(place * (len(path) - 1))
    return path - path[at] + abeam * np.array([np.cos(headings[at]), -np.sin(headings[at])])


def straight_path(generator):
    """At 5 m/s, from a closest approach or from one end of it."""
    headings = np.full(generator.integers(1000, 1800), generator.uniform(0, 2 * np.pi))
    path = _course(headings, 5.0, 0, generator.uniform(300, 1500))
    return (path + generator.uniform(0, 400) * (path[1] - path[0]))[:: generator.choice([-1, 1])]


def radial_path(generator):
    """Straight towards the origin or away from it, and the range rate."""
    speed, nearest = generator.uniform(3, 7), generator.uniform(1500, 4000)
    ranges = nearest + np.arange(0, generator.uniform(3000, 6000), speed)
    sign = generator.choice([-1, 1])
    return np.column_stack([ranges, 0 * ranges])[::sign], sign * speed


def curving_path(generator):
    """An arc, a dog-leg or a weave, through 30° to 120°."""
    along = np.linspace(0, 1, generator.integers(1500, 2700))
    shape = (along, np.clip(8 * (along - generator.uniform(0.3, 0.6)), 0, 1), np.sin(2 * np.pi * along) / 2)
    turn = np.radians(generator.uniform(30, 120)) * generator.choice([-1, 1])
    headings = generator.uniform(0, 2 * np.pi) + turn * shape[generator.choice([0, 0, 1, 2])]
    return _course(
        headings, generator.uniform(4, 7), generator.uniform(0.1, 0.9), generator.uniform(800, 3000)
    )


def degrees(points):
    """Latitude and longitude of points east and north of the receiver."""
    east, north = np.atleast_2d(points).T
    origin = np.full(len(east), RECEIVER[1]), np.full(len(east), RECEIVER[0])
    longitude, latitude, _ = GEOD.fwd(*origin, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
    return latitude, longitude


def ship_log(path, generator):
    """A fix every 10 s, with 2 m of error."""
    seconds = np.unique([*range(0, len(path), 10), len(path) - 1])
    latitude, longitude = degrees(path[seconds] + generator.normal(0, 2, (len(seconds), 2)))
    times = START + seconds * np.timedelta64(1, "s")
    return xr.Dataset({"latitude": ("time", latitude), "longitude": ("time", longitude)}, {"time": times})


def awkward_path(generator):
    """A shorter, farther arc through as much as 180°, which two times in three curves round the origin."""
    along = np.linspace(0, 1, generator.integers(1000, 2000))
    turn = np.radians(generator.uniform(40, 180)) * generator.choice([-1, 1, 1])
    headings = generator.uniform(0, 2 * np.pi) + turn * along
    return _course(headings, generator.uniform(4, 6), generator.uniform(0, 1), generator.uniform(1000, 4500))
