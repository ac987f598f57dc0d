"""Ranging's compiled likelihoods beside their vectorised NumPy twins, and the cost of a crowded AIS feed."""

import tempfile
import time
import warnings

import numpy as np

import uwflow
from benchmarks.random_sites import RECEIVER, Site
from benchmarks.ship_scenes import FIRST_MMSI, Course, broadband, feed, in_noise
from uwflow.graph.stages.registry import bundled_folder
from uwflow.ranging.broadband import stack
from uwflow.ranging.paper import chi_squared
from uwflow.ranging.tones import correlation
from uwflow.stages.ocean.modes import normal_modes
from uwflow.stages.ranging import paper
from uwflow.stages.ranging.datasets import striations_of
from uwflow.stages.ranging.fading import tone_fading
from uwflow.stages.simulation import transit

BETAS = np.geomspace(0.7, 1.5, 100)
TARGET, VESSELS = 5, 50


def compare(title, kernel, twin, arguments):
    """The least processor time of five sweeps over the hypotheses."""
    seconds = {kernel: np.inf, twin: np.inf}
    for function in [kernel, twin] * 5:
        started = time.process_time()
        for given in arguments:
            function(*given)
        seconds[function] = min(seconds[function], (time.process_time() - started) / len(arguments))
    print(
        f"{title}: {seconds[kernel] * 1e6:.0f} µs a hypothesis against {seconds[twin] * 1e6:.0f}, "
        f"{seconds[twin] / seconds[kernel]:.1f} times as fast (target {TARGET})"
    )


def crowded_lane():
    """The broadband kernel, and a passage of 25 minutes with one track, with a feed, and vessel by vessel."""
    generator = np.random.default_rng(0)
    site, courses = Site.random(generator), [Course.random(generator, 6000) for _ in range(VESSELS)]
    path = courses[0].path()
    sound = in_noise(generator, site.tones(path, generator), broadband(site, path, generator, 3))

    def run(vessels, store):
        started, inputs = time.perf_counter(), {"recording": sound, "ship": feed(vessels, generator)}
        with warnings.catch_warnings(action="ignore"):
            finished = uwflow.run(
                "waveguide_invariant", inputs, {"receiver": RECEIVER}, store=store, threads=1
            )
        return time.perf_counter() - started, finished

    with tempfile.TemporaryDirectory() as folder:
        fading = run(courses[:1], f"{folder}/warm")[1].node("fading").load()
        alone, (crowded, found) = run(courses[:1], f"{folder}/one")[0], run(courses, f"{folder}/all")
        in_turn = sum(run([course], f"{folder}/each")[0] for course in courses)
        mmsi = found.outputs["mmsi"]["mmsi"].item()
    print(
        f"25 minutes of tones and noise: {alone:.1f} s with one track, and {crowded:.1f} s with a "
        f"feed of {VESSELS} ({crowded / alone:.1f} times), in which {mmsi} is found (it is {FIRST_MMSI}). "
        f"A run for each vessel takes {in_turn / crowded:.0f} times as long."
    )
    slabs, ranges = striations_of(fading).kinds[-1], fading["range"].values
    arguments = [(*slabs.arguments(ranges, beta), np.zeros(len(ranges), np.int64)) for beta in BETAS]
    compare(f"broadband, {len(slabs.fading)} bands", stack.slab_sums, stack.slab_sums_numpy, arguments)


def main():
    crowded_lane()
    environment = uwflow.read(bundled_folder() / "data" / "pekeris.yaml", kind="environment")
    for count, snr in ((3, 5), (5, 10), (10, 25)):
        modes = normal_modes(environment, transit.spread_tones(band=(100, 200), count=count))
        run = transit.radial_run(modes, ranges=(2500, 7000), source_depth=9, receiver_depth=100)
        tones, ranges = transit.noisy_tones(run["field"], snr=snr), run["truth"]["range"].values
        scales = paper.noise_variance(tones)["variance"].values, paper.tone_ratios(tones)["ratio"].values
        levels, spans = (
            chi_squared.scaled_levels(tones["level"].values, *scales),
            tones["frequency"].values / 100,
        )
        compare(
            f"paper, {count} tones at {snr} dB",
            chi_squared.striation_sum,
            chi_squared.striation_sum_numpy,
            [(*levels, ranges, spans ** (1 / beta)) for beta in BETAS],
        )
        fading = tone_fading(tones, run["truth"])
        (striations,), along = striations_of(fading).kinds, fading["range"].values
        everywhere, one_block = np.zeros(len(striations.pairs)), np.zeros(len(along), np.int64)
        compare(
            f"default, {count} tones",
            correlation.pair_sums,
            correlation.pair_sums_numpy,
            [
                (
                    striations.fading,
                    along,
                    striations.pairs,
                    striations.ratios ** (1 / beta),
                    everywhere,
                    one_block,
                )
                for beta in BETAS
            ],
        )


if __name__ == "__main__":
    main()
