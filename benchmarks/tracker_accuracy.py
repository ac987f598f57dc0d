"""Every tracker's hit rate against SNR, and on the harder scenes, for simulated tows at two sites."""

import tempfile
import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

import uwflow
from benchmarks.tow_scenes import SITES, Trials, random_tow, scattered_array, two_tows
from uwflow.stages.matched_field.tilt import tilt_array

# No constant of the trackers was chosen on these seeds.
SEEDS = range(100, 104)
TWO_SITES = SITES["swellex3"], SITES["shelf"]
SNRS = -12, -10, -8, -5, 10
TRACKERS = {
    "sparse_tracking": ("sparse_tracking", {}),
    "  without motion weights": ("sparse_tracking", {"motion_weights": False}),
    "matched_field": ("matched_field", {}),
    "  MVDR": ("matched_field", {"processor": "mvdr"}),
    "  as in the paper": ("matched_field", {"link": 8, "window": [22, 5]}),
    "  block by block": ("matched_field", {"link": 1}),
}


def percent(scores):
    """The mean hit rate, and the worst tow's."""
    rates = np.array([score["hit_rate"].values for score in scores])
    return " and ".join(f"{of_source.mean():4.0%} ({of_source.min():.0%})" for of_source in rates.T)


def against_snr(trials):
    table = {name: {snr: [] for snr in SNRS} for name in (*TRACKERS, "bearing_tracking, to 1°")}
    for site, seed, snr in ((site, seed, snr) for site in TWO_SITES for seed in SEEDS for snr in SNRS):
        tow = random_tow(site, seed)
        scene = trials.simulate(site, snr=snr, **tow)
        for name, (graph, params) in TRACKERS.items():
            table[name][snr].append(trials.score(graph, site, scene, **params))
        flat, azimuth = scattered_array(site, seed), 83.3 * seed
        scene = trials.simulate(flat, snr=snr, azimuth=azimuth, course=azimuth + 30, **tow)
        table["bearing_tracking, to 1°"][snr].append(trials.score("bearing_tracking", flat, scene))

    print(
        f"Hits in {len(SEEDS) * len(TWO_SITES)} simulated tows of 43 blocks, with the worst tow in brackets"
    )
    print(" " * 25 + "".join(f"{snr:>10} dB" for snr in SNRS))
    for name, row in table.items():
        print(f"{name:25}" + "".join(f"{percent(scores):>13}" for scores in row.values()))
    print("Targets: 90% at −5 dB for sparse_tracking, and at −8 dB for matched_field\n")
    for name, error, target in (
        ("sparse_tracking", "range_error", "5 m"),
        ("sparse_tracking", "depth_error", "none"),
        ("bearing_tracking, to 1°", "azimuth_error", "1°"),
    ):
        errors = xr.concat(table[name][10], "tow")[error]
        print(
            f"Median {error} at 10 dB: {errors.median():.2f}, worst tow {errors.max():.2f} (target: {target})"
        )


def harder_scenes(trials):
    scores = {}

    def add(label, site, scene, **params):
        scores.setdefault(label, []).append(trials.score("sparse_tracking", site, scene, **params))

    for site, seed in ((site, seed) for site in TWO_SITES for seed in SEEDS):
        scene, tow = trials.simulate(site, snr=15, **two_tows(site, seed)), random_tow(site, seed)
        add("Sources at 15 and 9 dB (target: 90% each)", site, scene, sources=2)
        add("  with sources: auto", site, scene, sources="auto")
        scene = trials.simulate(trials.deepened(site, 4), **tow)
        add("Water 4 m deeper than modelled", site, scene)
        add("  with water_depth_error: 6 (target: 85%)", site, scene, water_depth_error=6)
        array = uwflow.read(site.array) if isinstance(site.array, str) else site.array
        tilted = replace(site, array=tilt_array(array, tilt=6))
        scene = trials.simulate(tilted, **tow)
        add("An array tilted by 6°, taken as upright", site, scene)
        add("  with its tilt given", tilted, scene, azimuths=[0])
    for label, scored in scores.items():
        print(f"{label}: {percent(scored)}")


def noise_alone(trials):
    for graph in "sparse_tracking", "matched_field":
        tracks = [
            trials.track(graph, site, trials.simulate(site, stop=0, duration=6830, seed=100), sources="auto")
            for site in TWO_SITES
        ]
        heard = np.concatenate([np.isfinite(track["range"]).any("source") for track in tracks])
        print(f"Noise alone, {graph}: a source in {heard.sum()} of {heard.size} blocks (target: under 2%)")


def main():
    with tempfile.TemporaryDirectory() as store, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for part in against_snr, harder_scenes, noise_alone:
            part(Trials(store))


if __name__ == "__main__":
    main()
