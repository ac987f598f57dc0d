"""Fields and tows over a seabed that slopes, computed by pyram and by no code of uwflow's."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from pyram.PyRAM import PyRAM

from benchmarks.tow_scenes import array_of
from uwflow.kinds.environment import environment_dataset
from uwflow.ocean.environment import Environment, HalfSpace, Layer, with_water_depth

REFERENCE_SPEED = 1500.0
BLOCK = 13.65


@dataclass(frozen=True)
class Sea:
    """Water by (depth, speed) over a seabed by (range, depth).

    `seabed` is by (depth, speed, density in g/cm³, dB a wavelength). pyram's layers do not follow a slope, so
    one of more than one row must be level, at the profile's last depth. With a `front`, each depth has a
    second speed, which the water reaches at that range.
    """

    bathymetry: tuple
    water: tuple = ((0, 1522), (12, 1520), (35, 1499), (260, 1492))
    seabed: tuple = ((0, 1680, 1.75, 0.4),)
    front: float = 0.0

    def inputs(self):
        """The same sea, as uwflow takes it."""
        ranges, depths = np.transpose(self.bathymetry).astype(float)
        below, speed, density, loss = np.transpose(self.seabed).astype(float)
        layers = [Layer(*np.transpose(self.water))]
        if len(below) > 1:
            layers.append(Layer(depths[0] + below[:-1], speed[:-1], 1000 * density[0], loss[:-1]))
        site = Environment(tuple(layers), HalfSpace(speed[-1], 1000 * density[-1], loss[-1]))
        bathymetry = xr.Dataset({"depth": ("range", depths)}, {"range": ranges})
        return {
            "environment": environment_dataset(with_water_depth(site, depths[0])),
            "bathymetry": bathymetry,
        }

    def field(self, frequency, source_depth, ranges, depths, range_step, depth_step, terms=6, floor=20):
        """The pressure by (depth, range) in KRAKEN's convention. Both lists are multiples of their first."""
        water, seabed = np.array(self.water, float), np.array(self.seabed, float)
        # pyram changes its profile in steps.
        starts = np.arange(0, self.front + 1, 5.0 * range_step)
        shares = np.minimum((starts + 2.5 * range_step) / (self.front or 1), 1)
        speeds = np.outer(water[:, 1], 1 - shares) + np.outer(water[:, -1], shares)
        found = PyRAM(
            frequency, source_depth, source_depth, water[:, 0], starts, speeds,
            seabed[:, 0].copy(), np.zeros(1), seabed[:, 1:2], seabed[:, 2:3], seabed[:, 3:],
            np.array([*self.bathymetry, (1e7, self.bathymetry[-1][1])], float),
            np=terms, c0=REFERENCE_SPEED, dr=range_step, dz=depth_step, lyrw=floor,
            ndr=round(ranges[0] / range_step), ndz=round(depths[0] / depth_step),
            rmax=ranges[-1] + range_step / 4, zmplt=depths[-1] + depth_step / 2,
        ).run()  # fmt: skip
        outgoing = found["CP Grid"] * np.exp(2j * np.pi * frequency / REFERENCE_SPEED * ranges) / ranges**0.5
        return 1j**1.5 * outgoing.conj()


SEAS = {
    "ridge": Sea(((0, 140), (1500, 140), (2100, 88), (2700, 140), (5000, 150))),
    "bank": Sea(((0, 130), (1300, 130), (1900, 78), (3000, 78), (3700, 135))),
    "canyon": Sea(((0, 110), (1400, 110), (2500, 206), (3600, 110))),
}


def tow(sea, hydrophones, frequencies, source_depth, snr=10.0, seed=0, farthest=4600):
    """A tracker's inputs and the truth, for a source that opens by 60 m a block from 840 m."""
    ranges, depths = np.arange(60, farthest, 60.0), np.array([source_depth], float)
    fields = [
        [sea.field(tone, depth, ranges, depths, 10, 0.25, terms=4, floor=10)[0] for tone in frequencies]
        for depth in hydrophones
    ]
    signal, random = np.moveaxis(fields, -1, 0)[13:], np.random.default_rng(seed)
    signal /= np.sqrt(np.mean(np.abs(signal) ** 2, axis=1, keepdims=True))
    signal *= np.exp(2j * np.pi * random.random((len(signal), 1, len(frequencies))))
    noise = random.normal(size=(*signal.shape, 2)) @ [1, 1j] * 10 ** (-snr / 20) / np.sqrt(2)
    coordinates = {"time": BLOCK * np.arange(len(signal)), "frequency": np.array(frequencies, float)}
    spectra = xr.Dataset({"spectrum": (("time", "channel", "frequency"), signal + noise)}, coordinates)
    truth = xr.Dataset({"range": ("time", ranges[13:]), "depth": source_depth}, {"time": coordinates["time"]})
    return sea.inputs() | {"spectra": spectra, "array": array_of(hydrophones)}, truth
