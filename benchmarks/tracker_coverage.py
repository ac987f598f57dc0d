"""How often the trackers' stated uncertainty holds the truth: `python -m benchmarks.tracker_coverage`."""

import tempfile
import warnings

import numpy as np
import xarray as xr

from benchmarks.tow_scenes import SITES, Trials, errors_of, random_tow

SNRS, SEEDS, DURATION = (-12, -10, -5, 0, 10, 30), range(3), 410


def fixes(trials, graph, snr):
    """The error and the uncertainty of every fix, over tows at two sites."""
    found = []
    for site in SITES["swellex3"], SITES["shelf"]:
        for seed in SEEDS:
            scene = trials.simulate(site, snr=snr, **random_tow(site, seed, DURATION))
            track = trials.track(graph, site, scene)
            errors = abs(errors_of(track, scene["truth"]))
            found.append(errors.assign(track[["range_uncertainty", "depth_uncertainty"]]).squeeze("source"))
    return xr.concat(found, "time").dropna("time")


def main():
    warnings.simplefilter("ignore")
    print("| tracker | SNR | fixes | median σ, range and depth | within 1σ | within 2σ | misses | over 3σ |")
    print("| --- " * 8 + "|")
    with tempfile.TemporaryDirectory() as store:
        for graph in "sparse_tracking", "matched_field":
            for snr in SNRS:
                found = fixes(Trials(store), graph, snr)
                if not found.sizes["time"]:
                    continue
                sigmas = np.array([found[f"{name}_uncertainty"] for name in ("range", "depth")])
                ratios = np.array([found["range"], found["depth"]]) / sigmas
                missed = ((found["range"] > 100) | (found["depth"] > 6)).values
                cells = [
                    f"`{graph}` | {snr} dB | {len(missed)}",
                    "{:.1f} m, {:.2f} m".format(*np.median(sigmas, axis=1)),
                    *("{:.0%}, {:.0%}".format(*(ratios <= limit).mean(axis=1)) for limit in (1, 2)),
                    f"{missed.sum()} | {(missed & (ratios.max(axis=0) > 3)).sum()}",
                ]
                print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
