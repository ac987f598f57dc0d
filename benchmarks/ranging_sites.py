"""The three ranging graphs in a chain, at random sites that an independent simulator makes."""

import tempfile
import warnings

import numpy as np
import pandas as pd

import uwflow
from benchmarks import random_sites as scenes

SITES, FIRST_SEED = 100, 8000


def position_errors(position):
    """Of the solution and of its mirror image, and whether the ellipse about either holds the truth."""
    errors, inside = [], False
    for prefix in ("", "mirror_"):
        found = float(position[f"{prefix}longitude"]), float(position[f"{prefix}latitude"])
        bearing, _, error = scenes.GEOD.inv(*scenes.RECEIVER[::-1], *found)
        angle = np.radians(bearing - float(position["orientation"]))
        reach = np.hypot(np.cos(angle) / position["semi_major"], np.sin(angle) / position["semi_minor"])
        errors.append(error)
        inside |= bool(error * reach < 1)
    return *errors, inside


def trial(run, seed):
    """β from one ship, a second one's range, and positions from 3 km off, each from another ship."""
    generator = np.random.default_rng(seed)
    site = scenes.Site.random(generator)

    def heard(path):
        return {"recording": site.sound(path, generator), "ship": scenes.ship_log(path, generator)}

    beta = run("waveguide_invariant", heard(scenes.straight_path(generator)), receiver=scenes.RECEIVER)[
        "beta"
    ]
    if beta["beta"].isnull():
        return {}
    calibration = {name: float(beta[name]) for name in ("beta", "beta_uncertainty")}

    path, rate = scenes.radial_path(generator)
    inputs = {"recording": site.sound(path, generator)}
    ranges = run("ship_ranging", inputs, range_rate=float(rate), **calibration)["ranges"]
    seconds = (ranges["time"].values - scenes.START) / np.timedelta64(1, "s")
    true = np.interp(seconds, np.arange(len(path)), path[:, 0])
    errors = ranges["range"].values - true
    row = {
        "beta": calibration["beta"],
        "range": np.sqrt(np.mean((errors / true) ** 2)),
        "range covered": abs(errors.mean()) < 1.96 * ranges["range_uncertainty"].values.mean(),
    }

    for name, course, methods in (
        ("curving", scenes.curving_path, ["default", "paper"]),
        ("awkward", scenes.awkward_path, ["default"]),
    ):
        inputs, astray = heard(course(generator)), generator.uniform(0, 2 * np.pi)
        guess = np.ravel(scenes.degrees(3000 * np.array([np.sin(astray), np.cos(astray)]))).tolist()
        for method in methods:
            outputs = run("receiver_localization", inputs, receiver=guess, method=method, **calibration)
            figures = (*position_errors(outputs["position"]), bool(outputs["position"]["converged"]))
            names = (f"{name} {method}{suffix}" for suffix in ("", " mirror", " covered", " converged"))
            row |= dict(zip(names, figures, strict=True))
    return row


def _in_its_own_store(seed):
    with tempfile.TemporaryDirectory() as store:

        def run(graph, inputs, **params):
            return uwflow.run(graph, inputs, params, store=store, threads=1).outputs

        return trial(run, seed)


def main(count=SITES):
    warnings.simplefilter("ignore", uwflow.UwflowWarning)
    print("Targets: 95% intervals cover 85 to 99%; range within 4% rms; position within 300 m from 3 km off.")
    table = pd.DataFrame([_in_its_own_store(FIRST_SEED + number) for number in range(count)])
    # A site with no β leaves NaN among the flags.
    ranges, counts = table["range"], table.eq(True).sum()
    print(
        f"Of {count} simulated sites, β is decided at {table['beta'].count()}.\n"
        f"range: decided {ranges.count()}, median {ranges.median():.1%} rms, worst {ranges.max():.0%}, "
        f"within 4% {(ranges < 0.04).sum()}, covers {counts['range covered'] / ranges.count():.0%}"
    )
    for name in ("curving default", "awkward default", "curving paper"):
        errors = table[name]
        nearer = np.fmin(errors, table[f"{name} mirror"])
        print(
            f"{name}: decided {errors.count()}, converged {counts[f'{name} converged']}, "
            f"median {errors.median():.0f} m, within 300 m {(errors < 300).sum()}, or with the mirror "
            f"{(nearer < 300).sum()}, both beyond 1 km {(nearer > 1000).sum()}, "
            f"covers {counts[f'{name} covered'] / errors.count():.0%}"
        )


if __name__ == "__main__":
    main()
