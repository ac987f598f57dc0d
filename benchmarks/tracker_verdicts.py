"""How often a track's verdict is right, with the true model and wrong ones.

python -m benchmarks.tracker_verdicts
"""

import tempfile
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.tow_scenes import SITES, Trials, errors_of, random_tow
from uwflow.kinds.environment import environment_dataset
from uwflow.ocean.environment import Environment, HalfSpace, Layer

SNRS, SEEDS, DURATION = (-5, 0, 10), range(3), 275


def uniform_water(site):
    """The site as one would guess it with no cast and no core: the right depth, and nothing else."""
    water = Layer([0, site.water_depth], [1500, 1500])
    return replace(site, environment=environment_dataset(Environment((water,), HalfSpace(1600, 1500, 0.5))))


def models(site, truth):
    """Each with the tracker's parameters."""
    nearest, farthest = (int(end) for end in (truth["range"].min(), truth["range"].max()))
    elsewhere = f"{farthest + 500}:{farthest + 5000}:50" if nearest < 4000 else f"200:{nearest - 500}:50"
    yield "the true model", site, {}
    yield "uniform water over another seabed", uniform_water(site), {}
    yield "a grid that misses the source", site, {"ranges": elsewhere}


def outcome(track, truth):
    """Whether it is trusted, and whether it is right: within 100 m and 6 m in most of its blocks."""
    errors = abs(errors_of(track, truth)).squeeze("source").dropna("time")
    is_right = errors.sizes["time"] > 0 and np.mean((errors["range"] <= 100) & (errors["depth"] <= 6)) > 0.5
    return track["verdict"].item() == "trusted", bool(is_right)


def main():
    warnings.simplefilter("ignore")
    counts = {}
    with tempfile.TemporaryDirectory() as store:
        trials = Trials(store)
        for site in SITES["shelf"], SITES["fjord"]:
            for snr in SNRS:
                for seed in SEEDS:
                    scene = trials.simulate(site, snr=snr, **random_tow(site, seed, DURATION))
                    for name, model, params in models(site, scene["truth"]):
                        track = trials.track("matched_field", model, scene, **params)
                        counts.setdefault(name, Counter())[outcome(track, scene["truth"])] += 1
    print("| tracked with | right, trusted | right, doubted | wrong, doubted | wrong, trusted |")
    print("| --- " * 5 + "|")
    for name, count in counts.items():
        cells = [count[key] for key in ((True, True), (False, True), (False, False), (True, False))]
        print(f"| {name} | {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    main()
