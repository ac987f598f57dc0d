"""Ranging at random simulated sites: broadband ships, crowded lanes, slopes and late clocks.

Every result is a row: whether it is decided, its error, and the half-width of its 95% interval.
"""

import tempfile
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

import uwflow
from benchmarks.random_sites import RECEIVER, START, Site, degrees
from benchmarks.ranging_sites import position_errors
from benchmarks.ship_scenes import FIRST_MMSI, Course, Slope, broadband, feed, in_noise

# The methods were developed on seeds below 6,000.
SITES, FIRST_SEED = 60, 6000
SLOPE, LATE = 0.17, 30.0


@dataclass(frozen=True)
class Lane:
    """Ten vessels at a site, and the sound of the first two without noise. Broadband is at 0 dB."""

    slope: Slope
    courses: list[Course]
    tones: list[np.ndarray]
    broadband: list[np.ndarray]
    tones_on_slope: np.ndarray

    @classmethod
    def random(cls, seed):
        generator = np.random.default_rng(seed)
        site = Site.random(generator)
        courses = [Course.random(generator, 3000 if vessel < 2 else 6000) for vessel in range(10)]
        snr, slope = generator.uniform(12, 24), Slope.under(site, SLOPE, generator)
        paths = [course.path() for course in courses[:2]]
        tones = [
            water.tones(paths[ship], np.random.default_rng([seed, ship + 1]), snr=snr)
            for water, ship in ((site, 0), (site, 1), (slope, 0))
        ]
        return cls(
            slope, courses, tones[:2], [broadband(site, path, generator, 0) for path in paths], tones[2]
        )


def elapsed(times):
    return (times.values - START) / np.timedelta64(1, "s")


def measured(dataset, name, true, scale=1):
    """The row of one variable. The error and the interval are divided by `scale`."""
    value = elapsed(dataset[name]) if name == "closest_time" else float(dataset[name])
    return {"error": (value - true) / scale, "interval": 1.96 * float(dataset[f"{name}_uncertainty"]) / scale}


def ranged(outputs, course):
    """The row of a range history: its relative error, rms."""
    ranges = outputs["ranges"]
    true = np.hypot(*course.path(elapsed(ranges["time"])).T)
    error, spread = (
        np.sqrt(np.mean((series.values / true) ** 2))
        for series in (ranges["range"] - true, ranges["range_uncertainty"])
    )
    return {"error": error, "interval": 1.96 * spread}


def located(outputs):
    """The row of a position: the error of its nearer solution, and the ellipse's reach towards it."""
    *errors, inside = position_errors(outputs["position"])
    error = np.fmin(*errors)
    return {"error": error, "interval": max(error, 1) if inside else float(outputs["position"]["semi_minor"])}


def calibration_of(outputs):
    return {name: float(outputs["beta"][name]) for name in ("beta", "beta_uncertainty")}


def without_tones(run, lane, generator):
    """β from the second ship's noise ranges the first, whose closest approach is then found with no AIS."""
    first, second = lane.courses[:2]
    sound = in_noise(generator, lane.broadband[1] * 10 ** (10 / 20))
    beta = calibration_of(
        run("waveguide_invariant", {"recording": sound, "ship": feed([second], generator)}, receiver=RECEIVER)
    )
    for snr in (10, -3):
        heard = {"recording": in_noise(generator, lane.broadband[0] * 10 ** (snr / 20))}
        if np.isfinite(beta["beta"]):
            outputs = run(
                "ship_ranging", heard | {"ship": feed([first], generator)}, receiver=RECEIVER, **beta
            )
        yield f"no tones, {snr} dB: range", ranged(outputs, first) if np.isfinite(beta["beta"]) else {}
        passage, tau = run("closest_approach", heard)["passage"], abs(first.distance) / first.speed
        yield f"no tones, {snr} dB: closest time", measured(passage, "closest_time", first.closest)
        yield f"no tones, {snr} dB: distance over speed", measured(passage, "distance_over_speed", tau, tau)


def among_ten(run, lane, generator):
    """The error of a choice is 0 if it is right. That of a wrong vessel's β is from the right one's."""
    for signal, sound in (("tones", lane.tones[0]), ("no tones", lane.broadband[0])):
        heard = {"recording": in_noise(generator, sound)}
        found = run("waveguide_invariant", heard | {"ship": feed(lane.courses, generator)}, receiver=RECEIVER)
        beta, mmsi = float(found["beta"]["beta"]), float(found["mmsi"]["mmsi"])
        yield (
            f"among ten, {signal}: vessel",
            {"error": np.sign(mmsi - FIRST_MMSI) + 0 * beta, "interval": 0.1},
        )
        # Alone in the log, a wrong vessel has no right one to lose to.
        for vessel in generator.choice(range(1, 10), 2, replace=False):
            wrong = heard | {"ship": feed([lane.courses[vessel]], generator)}
            forced = run("waveguide_invariant", wrong, receiver=RECEIVER)["beta"]
            yield f"among ten, {signal}: wrong vessel", measured(forced, "beta", np.nan_to_num(beta, nan=1))


def with_tones(run, lane, generator):
    """Two ships at once, a slope and a late clock, each with the β of the first ship alone on the level."""
    first, track = lane.courses[0], {"ship": feed(lane.courses[:1], generator)}
    alone = {"recording": in_noise(generator, lane.tones[0])}
    beta = calibration_of(run("waveguide_invariant", alone | track, receiver=RECEIVER))
    if np.isnan(beta["beta"]):
        yield from (
            (name, {}) for name in ("two ships: position", "slope: β", "slope: range", "late clock: offset")
        )
        return
    astray = generator.uniform(0, 2 * np.pi)
    guess = np.ravel(degrees(3000 * np.array([np.sin(astray), np.cos(astray)]))).tolist()
    both = {"recording": in_noise(generator, *lane.tones)}
    yield "two ships: position", located(run("receiver_localization", both | track, receiver=guess, **beta))
    crowd = {"ship": feed(lane.courses, generator)}
    yield (
        "two ships among ten: position",
        located(run("receiver_localization", both | crowd, receiver=guess, **beta)),
    )

    sloping = {"recording": in_noise(generator, lane.tones_on_slope)} | track
    for name, inputs in (
        ("slope", sloping | {"bathymetry": lane.slope.chart()}),
        ("slope, no chart", sloping),
    ):
        found = run("waveguide_invariant", inputs, receiver=RECEIVER)["beta"]
        yield f"{name}: β", measured(found, "beta", beta["beta"], beta["beta"])
        yield f"{name}: range", ranged(run("ship_ranging", inputs, receiver=RECEIVER, **beta), first)

    late = alone | {"ship": feed([first], generator, ahead=LATE)}
    found = run("waveguide_invariant", late, receiver=RECEIVER, clock_error=60)
    yield (
        "late clock: offset",
        measured(found["clock_offset"], "clock_offset", LATE + 0 * float(found["beta"]["beta"])),
    )
    yield (
        "late clock: position",
        located(run("receiver_localization", late, receiver=guess, clock_error=LATE, **beta)),
    )
    yield (
        "late clock, not allowed for: β",
        measured(
            run("waveguide_invariant", late, receiver=RECEIVER)["beta"], "beta", beta["beta"], beta["beta"]
        ),
    )


def astray(run, lane, generator):
    """A wrong vessel's track with the receiver unknown, which is where sound can tell least."""
    for signal, sound in (("tones", lane.tones[0]), ("no tones", lane.broadband[0])):
        inputs = {"recording": in_noise(generator, sound), "ship": feed(lane.courses[1:2], generator)}
        guess = np.ravel(degrees(generator.uniform(-2000, 2000, 2))).tolist()
        position = run("receiver_localization", inputs, receiver=guess, beta=0.97)
        yield f"wrong vessel, {signal}: position", located(position)


def trial(run, lane, seed, scenes=(without_tones, among_ten, with_tones, astray)):
    """A table of one lane's results."""
    rows = [
        {"result": name, "seed": seed, **row}
        for scene in scenes
        for name, row in scene(run, lane, np.random.default_rng([seed, 9]))
    ]
    return pd.DataFrame(rows, columns=["result", "seed", "error", "interval"])


# For each kind of result, the error within which it should lie.
LIMITS = {
    "range": 0.03,
    "closest time": 3,
    "distance over speed": 0.05,
    "vessel": 0.5,
    "position": 300,
    "β": 0.03,
    "offset": 3,
}


def summarise(table):
    """Each result's figures, and the share of all decided ones that are off by thrice their interval."""
    table = table.assign(size=table["error"].abs(), far=table["error"].abs() > 3 * table["interval"])
    for name, rows in table.groupby("result", sort=False):
        sizes, limit = rows["size"].dropna(), LIMITS.get(name.split(": ")[1], np.nan)
        print(
            f"{name}: decided {len(sizes)}/{len(rows)}, within {limit:g} {(sizes <= limit).sum()}, median "
            f"{sizes.median():.3g}, rms {np.sqrt((sizes**2).mean()):.3g}, within their interval "
            f"{(rows['size'] <= rows['interval']).sum()}, beyond thrice it {rows['far'].sum()}"
        )
    print(f"Beyond thrice their 95% interval: {table['far'].sum()} of {table['error'].count()} decided.")


def _in_its_own_store(seed):
    with tempfile.TemporaryDirectory() as store:

        def run(graph, inputs, **params):
            return uwflow.run(graph, inputs, params, store=store, threads=1).outputs

        return trial(run, Lane.random(seed), seed)


def main(count=SITES):
    warnings.simplefilter("ignore", uwflow.UwflowWarning)
    print(
        "Targets: broadband range 3% rms, closest time 3 s and distance over speed 5%;\n"
        "the vessel found in 95%, and a wrong one declined in 90%; two ships 300 m in 85%;\n"
        "slope 3%; clock 3 s; under 2% beyond thrice their interval. All sound is simulated."
    )
    table = pd.concat([_in_its_own_store(FIRST_SEED + number) for number in range(count)], ignore_index=True)
    is_astray = table["result"].str.startswith("wrong vessel")
    summarise(table[~is_astray])
    print("With no target, because sound cannot show it: a wrong vessel's track, with the receiver unknown.")
    summarise(table[is_astray])


if __name__ == "__main__":
    main()
