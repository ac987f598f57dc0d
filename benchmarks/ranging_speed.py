"""Ranging's two compiled likelihoods, beside their vectorised NumPy twins."""

import time

import numpy as np

import uwflow
from uwflow.graph.stages.registry import bundled_folder
from uwflow.ranging.paper import chi_squared
from uwflow.ranging.tones import correlation
from uwflow.stages.ocean.modes import normal_modes
from uwflow.stages.ranging import paper
from uwflow.stages.ranging.datasets import striations_of
from uwflow.stages.ranging.fading import tone_fading
from uwflow.stages.simulation import transit

BETAS = np.geomspace(0.7, 1.5, 100)
TARGET = 5


def compare(title, kernel, twin, arguments):
    """The least processor time of five sweeps over the hypotheses."""
    seconds = {kernel: np.inf, twin: np.inf}
    for function in [kernel, twin] * 5:
        started = time.process_time()
        for each in arguments:
            function(*each)
        seconds[function] = min(seconds[function], (time.process_time() - started) / len(arguments))
    print(
        f"{title}: {seconds[kernel] * 1e6:.0f} µs a hypothesis against {seconds[twin] * 1e6:.0f}, "
        f"{seconds[twin] / seconds[kernel]:.1f} times as fast (target {TARGET})"
    )


def main():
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
        striations, along = striations_of(fading), fading["range"].values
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
