"""`inversion` with seven unknowns at random sites, whose sound pyram simulates. The tests use these too."""

import sys
import tempfile
import time

import numpy as np
import xarray as xr
from scipy.interpolate import RectBivariateSpline

import uwflow
from benchmarks.ram_scenes import BLOCK, REFERENCE_SPEED, Sea
from benchmarks.tow_scenes import array_of

SITES = 20
# The targets: the share of sources that are found, and of 95% intervals that hold the truth.
LEAST_FOUND, LEAST_HELD = 0.9, 0.85
ELBA_FILES = {"spectra": "covariance.in", "array": "array.csv", "environment": "site.env"}
ELBA_BOUNDS = {
    "water_depth": [124, 133],
    "sediment_speed": [1450, 1600],
    "sediment_speed_rise": [0, 100],
    "sediment_thickness": [1, 10],
    "sediment_loss": [0, 0.5],
    "bottom_speed": [1560, 1750],
    "array_shift": [-2, 2],
    "tilt": [-1.5, 1.5],
}


def random_site(seed):
    """The inversion's inputs, its bounds, and the truth. Its environment is the middle of the bounds."""
    random = np.random.default_rng([14, seed])
    charted = random.uniform(70, 130)
    bounds = {
        "water_depth": [charted - 4, charted + 4],
        "sediment_thickness": [3, 15],
        "sediment_speed": [1540, 1680],
        "sediment_loss": [0.1, 0.6],
        "bottom_speed": [1700, 1900],
        "tilt": [-8, 8],
        "array_shift": [-2, 2],
    }
    truth = {name: random.uniform(*ends) for name, ends in bounds.items()}
    truth |= {"range": random.uniform(1500, 5000), "depth": random.uniform(0.15, 0.8) * charted}
    surface, thermocline = random.uniform(1495, 1530), random.uniform(15, 45)

    def sea(water_depth, sediment_thickness, sediment_speed, sediment_loss, bottom_speed, **_):
        water = (0, surface), (thermocline, 1500), (water_depth, 1500 - 0.05 * (water_depth - thermocline))
        sediment = [(below, sediment_speed, 1.7, sediment_loss) for below in (0, sediment_thickness)]
        return Sea(
            ((0, water_depth),), water, (*sediment, (sediment_thickness + 1e-3, bottom_speed, 2.0, 0.2))
        )

    depths, tones = np.linspace(0.2, 0.88, 12) * charted, np.array([75, 110, 150, 200]) * 100 / charted
    heights, lean = depths[-1] - depths, np.radians(truth["tilt"])
    ranges = (
        truth["range"] + random.uniform(-3, 3) * BLOCK * np.arange(-1, 2)[:, None] - heights * np.sin(lean)
    )
    true_depths = depths[-1] - heights * np.cos(lean) + truth["array_shift"]
    signal = np.stack([_heard(sea(**truth), tone, truth["depth"], ranges, true_depths) for tone in tones], -1)
    signal *= np.exp(2j * np.pi * random.random((3, 1, 4))) / np.sqrt(
        np.mean(np.abs(signal) ** 2, axis=(0, 1))
    )
    noise = (
        random.normal(size=(*signal.shape, 2)) @ [1, 1j] * 10 ** (-random.uniform(8, 20) / 20) / np.sqrt(2)
    )
    spectra = xr.Dataset(
        {"spectrum": (("time", "channel", "frequency"), signal + noise)},
        {"time": BLOCK * np.arange(3), "frequency": tones},
    )
    nominal = sea(**{name: np.mean(ends) for name, ends in bounds.items()}).inputs()["environment"]
    return {"spectra": spectra, "array": array_of(depths), "environment": nominal}, bounds, truth


def _heard(sea, frequency, source_depth, ranges, depths):
    """pyram's field, interpolated without its carrier."""
    grid = np.arange(0.5, sea.bathymetry[0][1], 0.5), np.arange(10, ranges.max() + 50, 10.0)
    carrier = 2 * np.pi * frequency / REFERENCE_SPEED
    field = sea.field(frequency, source_depth, grid[1], grid[0], 10, 0.05, terms=4, floor=10)
    field = field * np.exp(1j * carrier * grid[1])
    real, imaginary = (
        RectBivariateSpline(*grid, part).ev(depths, ranges) for part in (field.real, field.imag)
    )
    return (real + 1j * imaginary) * np.exp(-1j * carrier * ranges)


def invert(seed, store):
    """Whether the source was found to 3% and 2 m, whether each interval holds its truth, and the estimate."""
    inputs, bounds, truth = random_site(seed)
    run = uwflow.run("inversion", inputs, {"unknowns": bounds}, store=store, threads=1)
    estimate = {name: variable.item() for name, variable in run.outputs["estimate"].load().items()}
    is_found = (
        abs(estimate["range"] / truth["range"] - 1) <= 0.03 and abs(estimate["depth"] - truth["depth"]) <= 2
    )
    holds = {
        name: estimate[f"{name}_low"] <= value <= estimate[f"{name}_high"] for name, value in truth.items()
    }
    return is_found, holds, estimate


def main() -> None:
    found, held = [], []
    with tempfile.TemporaryDirectory() as store:
        for seed in map(int, sys.argv[1:]) if sys.argv[1:] else range(SITES):
            started = time.perf_counter()
            is_found, holds, estimate = invert(seed, store)
            found.append(is_found)
            held.append(holds)
            missed = ", ".join(name for name, is_held in holds.items() if not is_held) or "none"
            print(
                f"site {seed}: {'found' if is_found else 'MISSED'} in {time.perf_counter() - started:.0f} s, "
                f"match {estimate['match']:.3f}, inflation {estimate['inflation']:.1f}, "
                f"intervals that miss: {missed}; {estimate['verdict']}",
                flush=True,
            )
    share_held = np.mean([list(row.values()) for row in held])
    print(f"source within 3% and 2 m: {sum(found)} of {len(found)} (target: {LEAST_FOUND:.0%})")
    print(f"intervals that hold the truth: {share_held:.0%} (target: {LEAST_HELD:.0%})")
    print("  " + ", ".join(f"{name} {np.mean([row[name] for row in held]):.0%}" for name in held[0]))
    if np.mean(found) < LEAST_FOUND or share_held < LEAST_HELD:
        sys.exit("A target was missed.")


if __name__ == "__main__":
    main()
