"""How honest `ship_passages` and `site_position` are, on simulated days at random sites.

Each day has four ships that are heard, each with sound of its own, and two silent vessels that pass while
they are. `site_position` then has its own β with an error of the size that is stated, and on every second day
a clock that is off by a draw from `clock_error`.
"""

import sys
import tempfile
import warnings
from dataclasses import replace

import numpy as np

import uwflow
from benchmarks.random_sites import GEOD, RECEIVER, Site, degrees, recording
from benchmarks.ship_day import (
    SILENT,
    Ship,
    again,
    as_feed,
    passing_fixes,
    simulated_passages,
    sound_between,
)
from benchmarks.ship_scenes import FIRST_MMSI, Course

FIRST_SEED, SITES = 200, 10
SHIPS, HEARD_FOR, CLOCK_ERROR = 4, 1500, 20


def simulated_day(generator):
    models = simulated_passages(Site.random(generator), generator, SHIPS, HEARD_FOR)
    ships = [
        again(model, FIRST_MMSI + number, (number + 0.5) * HEARD_FOR, model.course.heading)
        for number, model in enumerate(models)
    ]
    for number in range(2):
        closest = generator.uniform(0.5, SHIPS - 0.5) * HEARD_FOR
        ships.append(Ship(SILENT + number, replace(Course.random(generator), closest=closest)))
    sound = recording(sound_between(ships, generator, 0, SHIPS * HEARD_FOR))
    return sound, passing_fixes(ships, generator, HEARD_FOR)


def run(graph, sound, fixes, **params):
    with tempfile.TemporaryDirectory() as store, warnings.catch_warnings(action="ignore"):
        inputs = {"recording": sound, "ship": as_feed(fixes)}
        finished = uwflow.run(graph, inputs, params, store=store, threads=1)
        return {name: output.load() for name, output in finished.outputs.items()}


def in_ellipses(position):
    """How far off the position is, in metres and as a share of its 95% ellipse in that direction."""
    bearing, _, distance = GEOD.inv(
        float(position["longitude"]), float(position["latitude"]), *RECEIVER[::-1]
    )
    angle = np.radians(bearing - float(position["orientation"]))
    shares = np.cos(angle) / float(position["semi_major"]), np.sin(angle) / float(position["semi_minor"])
    return distance, distance * np.hypot(*shares)


def main(first_seed=FIRST_SEED, sites=SITES):
    print("seed  heard  false  β              clock  found  agree  strays  error  in ellipses  mirror")
    for seed in range(first_seed, first_seed + sites):
        generator = np.random.default_rng(seed)
        sound, fixes = simulated_day(generator)
        surveyed = run("ship_passages", sound, fixes, receiver=list(RECEIVER))
        beta, spread = (float(surveyed["beta"][name]) for name in ("beta", "beta_uncertainty"))
        decided, silent = surveyed["passages"]["verdict"] == "decided", surveyed["passages"]["mmsi"] >= SILENT
        heard, false = (int((decided & which).sum()) for which in (~silent, silent))
        line = f"{seed:4}  {heard:5}  {false:5}  {beta:.3f} ± {spread:.3f}"
        if np.isnan(beta):
            print(line)
            continue
        clock_error = CLOCK_ERROR * (seed % 2)
        offset = round(generator.normal(0, clock_error))
        fixes["time"] += np.timedelta64(offset, "s")
        guess = [float(angle[0]) for angle in degrees(generator.uniform(-1500, 1500, 2))]
        known = {
            "beta": generator.normal(beta, spread),
            "beta_uncertainty": spread,
            "clock_error": clock_error,
        }
        located = run("site_position", sound, fixes, receiver=guess, **known)
        position, table = located["position"], located["passages"]
        strays = ((table["verdict"] == "decided") & (table["mmsi"] >= SILENT)).sum()
        mirror = "resolved" if position["mirror_resolved"] else "stands"
        print(
            f"{line}  {offset:3} s  {position['clock_offset']:3.0f} s  "
            f"{position['passages']:5d}  {strays:6d}  "
            + "{:3.0f} m  {:11.2f}  ".format(*in_ellipses(position))
            + (mirror if position["latitude"].notnull() else "declined"),
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
