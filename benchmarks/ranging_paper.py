"""Which windows the paper's method keeps and declines, and when its iteration converges, at random sites.

The modes come from a simulator that shares no code with uwflow. The screen was developed on other seeds.
"""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import uwflow
from benchmarks import random_sites as scenes
from benchmarks.ranging_sites import position_errors
from uwflow.ranging.geometry import longest_leg
from uwflow.ranging.paper.chi_squared import LEAST_SHARE
from uwflow.simulation.transit import noisy_levels
from uwflow.stages.ranging import paper, results, tracks
from uwflow.stages.ranging.datasets import after, tones_dataset

SITES, FIRST_SEED, WINDOWS, POSITIONS = 100, 5000, 10, 20
FRAME, WINDOW = 2.0, 900.0
RIGHT = 0.1
"""An estimate is right if it is within this fraction of the truth."""
GUESS_ERRORS = (0, 3000)
BETAS = results.hypothesis_grid(search=(0.5, 1.5), step=0.01)
RANGES = results.hypothesis_grid(step=0.01)


class Ship:
    """Four to eight tones at a random site, and the β that a long, clear run of them gives."""

    def __init__(self, seed):
        self.generator = generator = np.random.default_rng(seed)
        site, count, depth = scenes.Site.random(generator), generator.integers(4, 9), generator.uniform(4, 10)
        places = (np.arange(count) + generator.uniform(-0.25, 0.25, count)) / (count - 1)
        self.hertz = site.lowest_tone * generator.uniform(1.5, 2.1) ** places
        self.modes = [site.modes(frequency, depth) for frequency in self.hertz]
        ranges = np.arange(1500, 8000, 10.0)
        self.beta = betas(self.heard(ranges, snr=40), ranges)[1]

    def heard(self, ranges, snr=None, related=True):
        """The tones, their noise and their ratios. Unrelated tones each come from a range of their own."""
        shifts = np.zeros(len(self.hertz)) if related else self.generator.uniform(0, 5000, len(self.hertz))
        field = [
            np.exp(1j * np.outer(ranges + shift, wavenumbers)) @ (source * receiver / np.sqrt(wavenumbers))
            for (wavenumbers, source, receiver), shift in zip(self.modes, shifts, strict=True)
        ]
        levels = noisy_levels(field / np.sqrt(ranges), snr or self.generator.uniform(9, 24), self.generator)
        times = after(scenes.START, FRAME * np.arange(len(ranges)))
        received = np.repeat(self.hertz[:, None], len(times), axis=1)
        tones = tones_dataset(times, scenes.START, self.hertz, received, levels, "1")
        return tones, paper.noise_variance(tones), paper.tone_ratios(tones)

    def window(self):
        """The ranges of a quarter of an hour on a straight course, near its closest approach or far off."""
        uniform = self.generator.uniform
        along = uniform(2.5, 7) * np.arange(0, WINDOW, FRAME) + uniform(-4000, uniform(1000, 9000))
        return np.hypot(along, uniform(500, 2500))[:: self.generator.choice([-1, 1])]

    def reach(self, ranges):
        """How the truth's striations cross the tones."""
        leg = ranges[longest_leg(ranges)]
        share = np.mean(leg * (self.hertz[-1] / self.hertz[0]) ** (1 / self.beta) <= leg[-1])
        if share < LEAST_SHARE:
            return "too few cross" if share else "none crosses"
        return "in reach" + (", closest approach" if 0 < ranges.argmin() < len(ranges) - 1 else "")


def _track(measured, ranges):
    return xr.Dataset({"range": ("time", ranges)}, {"time": measured[0]["time"]})


def betas(measured, ranges):
    """β from the bare peak, and from the screened one."""
    likelihood = paper.paper_beta_likelihood(*measured, _track(measured, ranges), BETAS)
    return [
        float(paper.paper_beta(likelihood, measured[2], screen=screen)["beta"]) for screen in (False, True)
    ]


def first_ranges(measured, ranges, beta):
    """The range at the start, likewise."""
    track = _track(measured, ranges - ranges[0])
    windows = tracks.sliding_windows(track)
    likelihood = paper.paper_range_likelihood(*measured, track, windows, RANGES, beta=beta)
    return [
        paper.paper_ranges(likelihood, measured[2], windows, beta=beta, screen=screen)["range"].item()
        for screen in (False, True)
    ]


def window_rows(ship):
    for related in [True] * WINDOWS + [False] * 2:
        ranges = ship.window()
        measured, case = ship.heard(ranges, related=related), ship.reach(ranges) if related else "unrelated"
        for of, truth, (bare, screened) in (
            ("β", ship.beta, betas(measured, ranges)),
            ("range", ranges[0], first_ranges(measured, ranges, ship.beta)),
        ):
            row = {"of": of, "case": case, "windows": 1}
            for name, value in (("bare", bare), ("screened", screened)):
                right = related and abs(value / truth - 1) < RIGHT
                row |= {f"{name} right": right, f"{name} wrong": np.isfinite(value) and not right}
            yield row | {"bare short": related and bare < (1 - RIGHT) * truth}


def position_rows(ship):
    path, astray = scenes.curving_path(ship.generator), ship.generator.uniform(0, 2 * np.pi)
    measured, log = ship.heard(np.hypot(*path[:: int(FRAME)].T)), scenes.ship_log(path, ship.generator)
    for error in GUESS_ERRORS:
        guess = tuple(np.ravel(scenes.degrees(error * np.array([np.sin(astray), np.cos(astray)]))).tolist())
        track = tracks.source_track(measured[0], log, receiver=guess)
        windows = tracks.sliding_windows(track, window=WINDOW)
        position = paper.paper_position(*measured, track, windows, RANGES, receiver=guess, beta=ship.beta)[
            "position"
        ]
        missed = position_errors(position)[0]
        last = (float(position[f"iteration_{name}"][-1]) for name in ("longitude", "latitude"))
        ended = scenes.GEOD.inv(*scenes.RECEIVER[::-1], *last)[2]
        yield {
            "first guess off by": error,
            "runs": 1,
            "decided": np.isfinite(missed),
            "within 300 m": missed < 300,
            "beyond 1 km": missed > 1000,
            "declined, ended within 300 m": np.isnan(missed) and ended < 300,
            "declined, ended beyond 1 km": np.isnan(missed) and ended > 1000,
        }


def main(count=SITES):
    warnings.simplefilter("ignore", uwflow.UwflowWarning)
    ships = [ship for seed in range(count) if np.isfinite((ship := Ship(FIRST_SEED + seed)).beta)]
    print(f"Simulated windows of {WINDOW:g} s at {len(ships)} sites. Right is within {RIGHT:.0%}.")
    windows = pd.DataFrame([row for ship in ships for row in window_rows(ship)])
    print(windows.groupby(["of", "case"]).sum().to_string(), flush=True)
    print("Positions from ships on arcs, dog-legs and weaves, with the ship's own β.")
    positions = pd.DataFrame([row for ship in ships[:POSITIONS] for row in position_rows(ship)])
    print(positions.groupby("first guess off by").sum().to_string())


if __name__ == "__main__":
    main()
