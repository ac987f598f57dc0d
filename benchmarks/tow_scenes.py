"""Simulated tows at three sites, and the trackers' scores on them. The tests use these scenes too."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

import uwflow
from uwflow.kinds.clock import make_recording
from uwflow.kinds.environment import environment_dataset, to_environment
from uwflow.ocean.environment import Environment, HalfSpace, Layer
from uwflow.ocean.modes import solve_modes
from uwflow.stages.matched_field.labels import hydrophones_of
from uwflow.stages.matched_field.score import score_track
from uwflow.stages.matched_field.water_depth import move_seabed

MAPS_GRAPH = Path(__file__).with_name("tracker_maps.yaml")
SWELLEX96_TONES = [49, 64, 79, 94, 112, 130, 148, 166, 201, 235, 283, 338, 388]


def array_of(depth, x=0.0, y=0.0):
    columns = zip("xyz", np.broadcast_arrays(x, y, -np.asarray(depth, float)), strict=True)
    array = xr.Dataset({name: ("channel", np.array(values)) for name, values in columns})
    return array.assign_coords(channel=np.arange(array.sizes["channel"]))


def shelf(water_depth=110.0):
    """Summer water over sand."""
    water = Layer([0, 15, 45, water_depth], [1524, 1522, 1504, 1501])
    sand = Layer([water_depth, water_depth + 12], [1600, 1640], 1700, 0.3)
    return environment_dataset(Environment((water, sand), HalfSpace(1800, 2000, 0.2), loss_unit="dB/(m kHz)"))


def fjord():
    """Winter water, which refracts upward, over a uniform bed."""
    water = Layer([0, 300], [1468, 1482])
    return environment_dataset(Environment((water,), HalfSpace(1700, 1800, 0.3), loss_unit="dB/(m kHz)"))


@dataclass(frozen=True)
class Site:
    environment: xr.Dataset | str
    array: xr.Dataset | str
    frequencies: str
    water_depth: float


SITES = {
    "swellex3": Site("swellex3_environment", "swellex3_array", "53:197:16", 198),
    "shelf": Site(shelf(), array_of(np.linspace(25, 102, 12)), "95:270:25", 110),
    "fjord": Site(fjord(), array_of(np.linspace(40, 260, 10)), "44:132:11", 300),
}


def scattered_array(site, seed=0, radius=15.0, count=10):
    """An irregular horizontal array near the seabed."""
    east, north = np.random.default_rng(seed).uniform(-radius, radius, (2, count))
    return replace(site, array=array_of(site.water_depth - 3, east, north))


def seabed_line(site, bow=15.0, height=0.0, heading=35.0):
    """27 hydrophones over 240 m of the seabed, unevenly spaced. The first is the origin."""
    middle = np.sinh(np.linspace(-1.5, 1.5, 27)) / np.sinh(1.5)
    places = (120 * (1 + middle) + 1j * bow * (1 - middle**2)) * 1j * np.exp(-1j * np.radians(heading))
    return replace(site, array=array_of(site.water_depth - height, places.real, places.imag))


def errors_of(track, truth):
    """By (time, source), the track less the truth, for a scene of one source."""
    truth = truth.load().isel(source=0, drop=True)
    truth["azimuth"] = ("time", np.unwrap(truth["azimuth"], period=360))
    names = [name for name in ("range", "depth", "azimuth") if name in track]
    errors = track[names] - truth[names].interp(time=track["time"])
    return errors.assign(azimuth=(errors["azimuth"] + 180) % 360 - 180)


def random_tow(site, seed, duration=600, top_speed=8.0):
    """One source off the grid, opening or closing, that stays between 1 and 8 km."""
    random = np.random.default_rng(seed)
    speed = random.uniform(1, top_speed) * (-1) ** seed
    nearest = random.uniform(1000, 8000 - abs(speed) * duration)
    depth = random.uniform(0.12, 0.8) * site.water_depth
    start = nearest + max(-speed, 0) * duration
    return {"range": start, "depth": depth, "speed": speed, "duration": duration, "seed": seed}


def two_tows(site, seed, duration=600):
    """A second source, 6 dB weaker, beside a first."""
    first, second = (
        random_tow(site, own_seed, duration, top_speed=5) for own_seed in (seed, 3 * seed + 1001)
    )
    both = {name: [first[name], second[name]] for name in ("range", "depth", "speed")}
    return first | both | {"level": [0, -6]}


@dataclass(frozen=True)
class Trials:
    """Runs the bundled graphs on one store, so that scenes share their modes and replicas."""

    store: str

    def run(self, graph, inputs=None, **params):
        return uwflow.run(graph, inputs, params, store=self.store, threads=1).outputs

    def simulate(self, site, **tow):
        inputs = {"array": site.array, "environment": site.environment}
        return self.run("simulated_tow", inputs, frequencies=site.frequencies, **tow)

    def outputs(self, graph, site, scene, **params):
        inputs = {"recording": scene["recording"], "array": site.array, "environment": site.environment}
        if graph == "bearing_tracking":
            del inputs["environment"]
        return self.run(graph, inputs, frequencies=site.frequencies, **params)

    def track(self, graph, site, scene, **params):
        return self.outputs(graph, site, scene, **params)["track"].load()

    def score(self, graph, site, scene, **params):
        return score_track(self.track(graph, site, scene, **params), scene["truth"].load())

    def deepened(self, site, metres):
        """The site as it would be were the water deeper."""
        environment = site.environment
        if isinstance(environment, str):
            environment = uwflow.read(environment)
        return replace(site, environment=move_seabed(environment, water_depth=site.water_depth + metres))


def broadband_sound(site, band, sources, snr, duration, sample_rate=500, seed=0):
    """A recording of still sources of noise. Each is (range, depth, azimuth), at `snr` in the band."""
    random, count = np.random.default_rng(seed), duration * sample_rate
    bins, hydrophones = np.fft.rfftfreq(count, 1 / sample_rate), hydrophones_of(site.array)
    inside = np.flatnonzero((band[0] <= bins) & (bins <= band[1]))
    spectrum = np.zeros((len(bins), site.array.sizes["channel"]), complex)
    for run in np.array_split(inside, int(band[1] - band[0]) // 4):
        modes = solve_modes(to_environment(site.environment), bins[run].mean())
        shifts = 2 * np.pi * (bins[run, None, None] - modes.frequency) / modes.group_speed
        for distance, depth, azimuth in sources:
            place = distance * 1j * np.exp(-1j * np.radians(azimuth))
            phases = (modes.wavenumber + shifts) * np.abs(place - hydrophones.x - 1j * hydrophones.y)[:, None]
            terms = (
                modes.shapes(depth) * modes.shapes(hydrophones.depth) * np.exp(-1j * phases) / np.sqrt(phases)
            )
            field = terms.sum(axis=2)
            field /= np.linalg.norm(field, axis=1, keepdims=True)
            spectrum[run] += random.standard_normal((len(run), 2)).view(complex) * field
    sound = np.fft.irfft(spectrum, count, axis=0) * np.sqrt(10 ** (snr / 10) * count * spectrum.shape[1] / 2)
    return make_recording((sound + random.standard_normal(sound.shape)).astype(np.float32), sample_rate)


def lines_and_replicas(trials, site, scene, **params):
    """The inputs of the stage `sparse_maps`, in memory."""
    outputs = trials.outputs(MAPS_GRAPH, site, scene, **params)
    return outputs["lines"].load(), outputs["replicas"].load()
