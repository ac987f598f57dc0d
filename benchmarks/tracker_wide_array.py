"""A bent 240 m array of 27 hydrophones on the default grid: `python -m benchmarks.tracker_wide_array`."""

import tempfile
import time
import warnings
from dataclasses import replace

import numpy as np

from benchmarks.tow_scenes import SITES, SWELLEX96_TONES, Trials, errors_of, seabed_line

HEADING, OFF_AXIS = 35, (0, 20, -45, 65, -80, 90, 110, -135, 160)


def main():
    warnings.simplefilter("ignore")
    site = seabed_line(replace(SITES["shelf"], frequencies=SWELLEX96_TONES), heading=HEADING)
    random = np.random.default_rng(0)
    print("| off the axis | source | error in range, depth and azimuth | stated uncertainty | seconds |")
    print("| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as store:
        trials = Trials(store)
        for seed, angle in enumerate(OFF_AXIS):
            tow = {
                "range": random.uniform(1000, 7000),
                "depth": random.uniform(10, 100),
                "speed": seed % 2 * 2,
            }
            scene = trials.simulate(site, azimuth=HEADING + angle, duration=56, seed=seed, **tow)
            started = time.process_time()
            track = trials.track("sparse_tracking", site, scene)
            errors, names = abs(errors_of(track, scene["truth"])), ("range", "depth", "azimuth")
            cells = [
                f"{angle}° | {tow['range']:,.0f} m, {tow['depth']:.0f} m, {tow['speed']} m/s",
                *(
                    "{:.1f} m, {:.1f} m, {:.2f}°".format(*(float(values.median()) for values in figures))
                    for figures in (
                        [errors[name] for name in names],
                        [track[f"{name}_uncertainty"] for name in names],
                    )
                ),
                f"{time.process_time() - started:.0f}",
            ]
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
