"""`ship_passages` and `site_position` on 3, 6 and 24 hours of simulated sound, with a day of a national feed.

A few passages are simulated at one random site, and each is heard many times in fresh noise, on a new heading
and under a new MMSI. The ferry keeps its line and its MMSI. The feed also has vessels that pass and are not
heard, vessels at anchor, and 2,000 far away. One ship that is heard in every six hours has no AIS, and the
hydrophone is dead for one passage.

Every time is that of a whole process on one thread, from the command line and an empty store.
"""

import os
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile
import xarray as xr

from benchmarks import processes
from benchmarks.random_sites import GEOD, RATE, RECEIVER, START, Site, degrees
from benchmarks.ship_scenes import FIRST_MMSI, Course, broadband

HOURS = (3, 6, 24)
SEED = 1
# In seconds: what a ship is heard for, about its closest approach, and a file.
HEARD_FOR, FILE = 2400, 3600
FERRY, SILENT, ANCHORED, FAR = (FIRST_MMSI + 1000 * group for group in range(1, 5))
GUESS = (900.0, -1200.0)


@dataclass(frozen=True)
class Ship:
    """`sound` is what the receiver hears of it, if anything. One with no AIS has no `mmsi`."""

    mmsi: int | None
    course: Course
    sound: np.ndarray | None = None


def simulated_passages(site, generator, count, seconds=HEARD_FOR):
    """Ships with tones, with broadband noise and with both, in turn. Each is nearest halfway through."""
    ships = []
    for number in range(count):
        course = replace(Course.random(generator), closest=seconds / 2)
        path = course.path(np.arange(seconds + 1))
        sound = site.tones(path, generator) if number % 3 != 1 else 0
        sound += broadband(site, path, generator, snr=5) if number % 3 else 0
        ships.append(Ship(None, course, sound.astype(np.float32)))
    return ships


def again(ship, mmsi, closest, heading, side=1):
    """The same sound at another time. Over a level seabed the heading and the side do not change it."""
    course = replace(ship.course, closest=closest, heading=heading, distance=side * ship.course.distance)
    return Ship(mmsi, course, ship.sound)


def traffic(models, generator, hours):
    """A ship is heard in each hour. In every other hour a silent one passes too, at any time."""
    ships = []
    for hour in range(hours):
        closest, heading = round(3600 * hour + generator.uniform(1300, 2300)), generator.uniform(0, 2 * np.pi)
        if hour % 3 == 0:
            ships.append(again(models[0], FERRY, closest, np.pi * (hour % 2), (-1) ** hour))
        else:
            model = models[1 + (hour - hour // 3 - 1) % (len(models) - 1)]
            ships.append(again(model, None if hour % 6 == 5 else FIRST_MMSI + hour, closest, heading))
        if hour % 2:
            course = replace(
                Course.random(generator, 4500), closest=3600 * (hour + generator.uniform(0.2, 0.8))
            )
            ships.append(Ship(SILENT + hour, course))
    return ships


def sound_between(ships, generator, start, end):
    """In unit noise, from one whole second to another."""
    sound, first = generator.standard_normal(int((end - start) * RATE), np.float32), int(start * RATE)
    for ship in (ship for ship in ships if ship.sound is not None):
        begins = int(ship.course.closest * RATE) - len(ship.sound) // 2 - first
        low, high = np.clip([begins, begins + len(ship.sound)], 0, len(sound))
        sound[low:high] += ship.sound[low - begins : high - begins] if high > low else 0
    return sound


def fixes_of(mmsi, seconds, points, generator):
    latitude, longitude = degrees(points + generator.normal(0, 2, (len(seconds), 2)))
    times = START + np.round(seconds).astype("timedelta64[s]")
    return pd.DataFrame({"mmsi": mmsi, "time": times, "latitude": latitude, "longitude": longitude})


def as_feed(table):
    return xr.Dataset({name: ("fix", table[name].values) for name in table}).set_coords(["time", "mmsi"])


def passing_fixes(ships, generator, seconds=3600):
    """A fix every 10 s, for this long about each closest approach."""
    tables = []
    for ship in (ship for ship in ships if ship.mmsi):
        times = np.arange(-seconds / 2, seconds / 2, 10) + round(ship.course.closest)
        tables.append(fixes_of(ship.mmsi, times, ship.course.path(times), generator))
    return pd.concat(tables)


def other_fixes(generator, hours):
    """Five vessels that swing at anchor nearby, and 2,000 that are 60 to 500 km away."""
    times, tables = np.arange(0, 3600 * hours, 360.0), []
    for number in range(5):
        swing = 2 * np.pi * (times / 44_700 + generator.uniform())
        points = generator.uniform(-3000, 3000, 2) + 80 * np.column_stack([np.sin(swing), np.cos(swing)])
        tables.append(fixes_of(ANCHORED + number, times, points, generator))
    for number in range(2000):
        bearings = generator.uniform(0, 2 * np.pi) + 5 * times / (distance := generator.uniform(6e4, 5e5))
        points = distance * np.column_stack([np.sin(bearings), np.cos(bearings)])
        tables.append(fixes_of(FAR + number, times, points, generator))
    return pd.concat(tables)


def write_day(folder, ships, generator, dead_hour):
    """Gives the number of fixes. The folder of each duration links to the first files of the day."""
    for hours in HOURS:
        (folder / f"{hours}h").mkdir()
    for start in range(0, 3600 * HOURS[-1], FILE):
        name = f"site_{pd.Timestamp(START) + pd.Timedelta(seconds=start):%Y%m%dT%H%M%S}Z.wav"
        sound = sound_between(ships, generator, start, start + FILE) * (start // 3600 != dead_hour)
        soundfile.write(folder / name, sound / 200, int(RATE), "PCM_16")
        for hours in (hours for hours in HOURS if start < 3600 * hours):
            os.link(folder / name, folder / f"{hours}h" / name)
    feed = pd.concat([passing_fixes(ships, generator), other_fixes(generator, HOURS[-1])]).sort_values("time")
    feed.to_csv(folder / "ais.csv", index=False, float_format="%.6f", date_format="%Y-%m-%dT%H:%M:%SZ")
    return len(feed)


def run(folder, graph, hours, **params):
    """Its cost, the store's megabytes, and the output folder."""
    work = Path(tempfile.mkdtemp(dir=folder))
    flags = [word for name, value in params.items() for word in ("-p", f"{name}={value}")]
    inputs = "-i", f"recording={folder / f'{hours}h'}", "-i", f"ship={folder / 'ais.csv'}"
    cost = processes.uwflow(work, "run", graph, *inputs, *flags, "--threads", 1)
    stored = sum(file.stat().st_size for file in (work / ".uwflow").rglob("*") if file.is_file()) / 1e6
    print(f"  {hours} h: {cost.seconds:.0f} s, {cost.megabytes:.0f} MB of memory, a store of {stored:.1f} MB")
    return cost, work / "out"


def count_passages(table, ships, hours, dead_hour):
    """A row belongs to the ship of its MMSI that passed within a minute of it."""
    elapsed = (table["closest_time"].values - START) / np.timedelta64(1, "s")
    counts = dict.fromkeys(["passed", "listed", "audible", "found", "silent", "false"], 0)
    for ship in (ship for ship in ships if ship.mmsi and ship.course.closest < 3600 * hours):
        rows = (table["mmsi"].values == ship.mmsi) & (abs(elapsed - ship.course.closest) < 60)
        is_audible = ship.sound is not None and ship.course.closest // 3600 != dead_hour
        counts["passed"] += 1
        counts["listed"] += rows.any()
        counts["audible" if is_audible else "silent"] += 1
        counts["found" if is_audible else "false"] += (table["verdict"].values[rows] == "decided").any()
    return (
        "{listed} of {passed} passages listed, in {rows} rows; β from {found} of {audible} that could be "
        "heard, and from {false} of {silent} that could not"
    ).format(rows=table.sizes["passage"], **counts)


def main(seed=SEED):
    generator, dead_hour = np.random.default_rng(seed), 4
    ships = traffic(simulated_passages(Site.random(generator), generator, 6), generator, HOURS[-1])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        fixes = write_day(folder, ships, generator, dead_hour)
        print("A first run, which may compile the kernels")
        run(folder, "ship_passages", HOURS[0], receiver=list(RECEIVER))
        print(f"ship_passages, with a feed of {fixes:,} fixes")
        peaks = []
        for hours in HOURS:
            cost, out = run(folder, "ship_passages", hours, receiver=list(RECEIVER))
            table, site = (xr.load_dataset(out / f"{name}.zarr") for name in ("passages", "beta"))
            peaks.append(cost.megabytes)
            print(
                f"    {count_passages(table, ships, hours, dead_hour)}\n"
                f"    β = {site['beta']:.3f} ± {site['beta_uncertainty']:.3f}, with a spread of "
                f"{site['spread']:.3f}; the passages give {table['beta'].min():.3f} to "
                f"{table['beta'].max():.3f}"
            )
        print(
            f"  The longest takes {peaks[-1] / peaks[0]:.2f} times the memory of the shortest (target: flat)"
        )

        print(f"site_position, with that β and a first guess {np.hypot(*GUESS):.0f} m off")
        known = {name: float(site[name]) for name in ("beta", "beta_uncertainty")}
        guess, peaks = [float(angle[0]) for angle in degrees(np.array(GUESS))], []
        for hours in HOURS:
            cost, out = run(folder, "site_position", hours, receiver=guess, **known)
            table, found = (xr.load_dataset(out / f"{name}.zarr") for name in ("passages", "position"))
            peaks.append(cost.megabytes)
            error = GEOD.inv(*RECEIVER[::-1], float(found["longitude"]), float(found["latitude"]))[2]
            decided, silent = table["verdict"] == "decided", (table["mmsi"] - SILENT) // 1000 == 0
            print(
                f"    {decided.sum():d} of {len(decided)} passages give a position, "
                f"{(decided & silent).sum():d} of them silent; {found['passages']:d} agree, "
                f"{(table['agrees'] & silent).sum():d} of them silent\n"
                f"    {error:.0f} m off, in an ellipse with semi-axes of {found['semi_major']:.0f} and "
                f"{found['semi_minor']:.0f} m; the mirror is resolved: {bool(found['mirror_resolved'])}"
            )
        print(
            f"  The longest takes {peaks[-1] / peaks[0]:.2f} times the memory of the shortest (target: flat)"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
