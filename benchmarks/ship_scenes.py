"""Ships as they really are, at the sites of `random_sites`: broadband noise, crowded lanes and slopes."""

from dataclasses import asdict, dataclass, replace

import numpy as np
import scipy
import xarray as xr

from benchmarks.random_sites import GEOD, RATE, RECEIVER, START, Site, degrees, recording

DURATION = 1500
FIRST_MMSI = 247000001
BAND = (40.0, 450.0)


@dataclass(frozen=True)
class Slope(Site):
    """A site on a plane seabed that deepens by `gradient` (east, north). Its modes are adiabatic."""

    gradient: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def under(cls, site, degrees, generator):
        bearing, slope = generator.uniform(0, 2 * np.pi), np.tan(np.radians(degrees))
        return cls(**asdict(site), gradient=(slope * np.sin(bearing), slope * np.cos(bearing)))

    def field(self, frequency, source_depth, path):
        """Each mode's phase is the range times its mean wavenumber over the depths on the way."""
        under, ranges = self.depth + path @ self.gradient, np.hypot(*path.T)
        ends = min(under.min(), self.depth) - 1, max(under.max(), self.depth) + 1
        # The solver's seabed lies on its grid.
        depths = np.unique(np.round(np.linspace(*ends, 9)))
        solved = [replace(self, depth=depth).modes(frequency, source_depth) for depth in depths]
        wavenumbers, _, at_receiver = self.modes(frequency, source_depth)
        field = np.zeros(len(path), complex)
        for mode in range(len(wavenumbers)):
            held = [index for index, modes in enumerate(solved) if mode < len(modes[0])]
            if len(held) < 3 or depths[held[0]] > self.depth:
                break
            spline = scipy.interpolate.CubicSpline(depths[held], [solved[at][0][mode] for at in held])
            at_source = np.interp(under, depths[held], [solved[at][1][mode] for at in held], left=0)
            integral, there = spline.antiderivative(), np.maximum(under, depths[held[0]]) + 1e-6
            mean = (integral(there) - integral(self.depth)) / (there - self.depth)
            phases = (mean - 2 * np.pi * frequency / 1550) * ranges
            field += at_source * at_receiver[mode] * np.exp(1j * phases) / np.sqrt(mean * ranges)
        return field

    def chart(self):
        """A GEBCO-style grid, 15 arc seconds apart."""
        latitude, longitude = (centre + np.arange(-40, 41) / 240 for centre in RECEIVER)
        east, north = np.meshgrid(longitude, latitude)
        origin = np.full_like(east, RECEIVER[1]), np.full_like(east, RECEIVER[0])
        bearing, _, distance = GEOD.inv(*origin, east, north)
        along = self.gradient[0] * np.sin(np.radians(bearing)) + self.gradient[1] * np.cos(
            np.radians(bearing)
        )
        elevation = -self.depth - distance * along
        return xr.Dataset({"elevation": (("lat", "lon"), elevation)}, {"lat": latitude, "lon": longitude})


@dataclass(frozen=True)
class Course:
    """A straight one, which passes `distance` from the receiver at `closest` seconds."""

    speed: float
    distance: float
    closest: float
    heading: float

    @classmethod
    def random(cls, generator, farthest=3000):
        """A negative distance passes on the other side."""
        distance = generator.uniform(1000, farthest) * generator.choice([-1, 1])
        speed, closest = generator.uniform(4, 8), generator.uniform(350, 750)
        return cls(speed, distance, closest, generator.uniform(0, 2 * np.pi))

    def path(self, seconds=None):
        seconds = np.arange(DURATION + 1) if seconds is None else seconds
        sine, cosine = np.sin(self.heading), np.cos(self.heading)
        ahead = np.outer(self.speed * (seconds - self.closest), [sine, cosine])
        return ahead + self.distance * np.array([cosine, -sine])


def broadband(site, path, generator, snr):
    """Noise with an uneven spectrum from a ship at `path`, `snr` dB over unit noise at its median range.

    What is heard left the ship one travel time earlier.
    """
    seconds, ranges, source_depth = np.arange(len(path)), np.hypot(*path.T), generator.uniform(4, 10)
    ranges = np.interp(seconds - ranges / 1500, seconds, ranges)
    transform = scipy.signal.ShortTimeFFT(np.sqrt(scipy.signal.get_window("hann", 2000)), 1000, RATE)
    heard = (transform.f >= BAND[0]) & (transform.f <= BAND[1])
    hertz, nodes = transform.f[heard], np.geomspace(*BAND, 30)
    solved = [site.modes(frequency, source_depth) for frequency in nodes]
    field = np.zeros((len(hertz), len(ranges)), np.complex64)
    for mode in range(len(solved[-3][0])):
        held = [index for index, modes in enumerate(solved) if mode < len(modes[0])]
        values = np.array([[part[mode] for part in solved[at]] for at in held])
        above = hertz >= nodes[held[0]]
        wavenumber, at_source, at_receiver = scipy.interpolate.CubicSpline(nodes[held], values)(
            hertz[above]
        ).T
        beat = np.outer((wavenumber.real - 2 * np.pi * hertz[above] / 1550), ranges).astype(np.float32)
        decay = np.exp(-np.outer(abs(wavenumber.imag), ranges).astype(np.float32))
        weights = (at_source * at_receiver).real.astype(np.float32)[:, None] * decay
        field[above] += weights * (np.cos(beat) + 1j * np.sin(beat))
    power = abs(field) ** 2 / ranges
    level = scipy.ndimage.gaussian_filter1d(np.median(power, axis=1), 40) / np.log(2)
    bumps = scipy.ndimage.gaussian_filter1d(generator.normal(size=len(hertz)), 30)
    power *= (10 ** ((snr + 2 * bumps / bumps.std()) / 10) / level)[:, None]
    count = int((len(path) - 1) * RATE)
    spectra = transform.stft(generator.normal(size=count))
    spectra[heard] *= np.sqrt(power[:, : spectra.shape[1]])
    spectra[~heard] = 0
    return transform.istft(spectra, k1=count)


def in_noise(generator, *sounds):
    return recording(sum(sounds) + generator.normal(size=len(sounds[0])))


def feed(courses, generator, ahead=0.0):
    """AIS of these vessels, numbered from `FIRST_MMSI`. Its clock is `ahead` seconds ahead of the sound's."""
    seconds = [np.arange(generator.uniform(-130, -120), DURATION + 130, 10) for _ in courses]
    points = np.vstack([course.path(times) for course, times in zip(courses, seconds, strict=True)])
    latitude, longitude = degrees(points + generator.normal(0, 2, points.shape))
    times = START + np.round(np.concatenate(seconds) + ahead).astype("timedelta64[s]")
    mmsi = np.repeat(FIRST_MMSI + np.arange(len(courses)), [len(times) for times in seconds])
    positions = {"latitude": ("fix", latitude), "longitude": ("fix", longitude)}
    return xr.Dataset(positions, {"time": ("fix", times), "mmsi": ("fix", mmsi)})
