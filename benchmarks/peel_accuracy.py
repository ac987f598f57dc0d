"""PEEL's errors on simulated scenes, beside the paper's. Name sections to run only those."""

import sys
import tempfile
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import uwflow

SEEDS = range(200, 210)
PAPER = {
    "no occluder": 1.5,
    "first pass": 3.9,
    "second pass": 2.7,
    "random receivers": 2.6,
    "one receiver": 2.1,
}


def run(graph, **params):
    with tempfile.TemporaryDirectory() as store, warnings.catch_warnings():
        warnings.simplefilter("ignore", uwflow.UwflowWarning)
        outputs = uwflow.run(graph, params=params, store=store, threads=1).outputs
        return {name: outputs[name].load() for name in outputs}


def scores(**params):
    """One array of each score, over the seeds."""
    found = [run("demo_peel", seed=seed, **params)["score"] for seed in SEEDS]
    return {name: np.array([score[name].item() for score in found]) for name in found[0]}


def summary(title, found, walls, target):
    errors = 1e3 * found["track_error"]
    print(
        f"{title} (target: {target})\n"
        f"  track: median {np.median(errors):.2f} mm rms, worst {errors.max():.2f}; "
        f"{found['lost'].sum()} pings lost\n"
        f"  worst wall: median {1e3 * np.median(found['worst_distance']):.2f} mm and "
        f"{np.median(found['worst_angle']):.2f}°, worst {1e3 * found['worst_distance'].max():.2f} mm and "
        f"{found['worst_angle'].max():.2f}°\n"
        f"  walls: auto right in {(found['walls'] == walls).sum()} of {len(errors)}; "
        f"blocked paths exact in {(found['wrong_flags'] == 0).sum()}",
        flush=True,
    )


def tanks():
    exact = scores(layout="random", receiver_error=0)
    summary(
        "Random tanks, exact receivers", exact, 6, "0.5 mm, walls to 1 mm and 1°, exact flags, in 9 of 10"
    )
    good = (exact["track_error"] < 5e-4) & (exact["worst_distance"] < 1e-3) & (exact["worst_angle"] < 1)
    good &= (exact["walls"] == 6) & (exact["wrong_flags"] == 0) & (exact["lost"] == 0)
    print(f"  all of that in {good.sum()} of {len(good)}")
    target = "median 1.5 mm (paper 2.7), walls to 1.5 mm and 1.5°, auto right in 8 of 10"
    summary(
        "Random tanks, 0.5 mm of receiver error", scores(layout="random", receiver_error=0.0005), 6, target
    )


def harbours():
    found = scores(layout="harbour", receiver_error=0.01, snr=20)
    summary("Harbours at 20 dB, 10 mm of receiver error", found, 4, "30 mm, a fifth of a wavelength")


def table2():
    for method, error in ("paper", 0), ("default", 0.0005), ("paper", 0.0005):
        outputs = run("peel_table2", method=method, receiver_error=error)
        rows = {row: outputs["scores"].sel(row=row) for row in list(PAPER)[:4]}
        print(f"Table II, method {method}, {1e3 * error:g} mm of receiver error; mm rms over 10 tanks")
        for row, found in (rows | {"one receiver": outputs["single_scores"]}).items():
            errors = 1e3 * found["track_error"].values
            print(
                f"  {row:17} median {np.median(errors):5.2f}, all pooled {np.sqrt(np.mean(errors**2)):5.2f}, "
                f"{int(found['lost'].sum())} pings lost; paper {PAPER[row]}",
                flush=True,
            )


def fig12():
    outputs = run("peel_fig12")
    print("Fig. 12, mm rms over 5 trials")
    for name, score in (
        ("toa_error", "track_error"),
        ("swarm_error", "track_error"),
        ("wall_error", "wall_error"),
    ):
        print(name, (1e3 * outputs[name][score]).to_pandas().round(2).to_string(), sep="\n", flush=True)


SECTIONS = {section.__name__: section for section in (tanks, harbours, table2, fig12)}


def main(names=()):
    with threadpool_limits(1):
        for name in names or SECTIONS:
            SECTIONS[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
