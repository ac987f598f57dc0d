"""`locate_pulses` beside a plain SciPy script, for accuracy and speed, and its memory on longer sound."""

import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from threadpoolctl import threadpool_limits

import uwflow
from benchmarks import open_water, peel_scenes, plain_tdoa, processes
from benchmarks import room_scenes as rooms
from benchmarks.peel_robustness import track_errors
from benchmarks.peel_scenes import length

SEEDS = range(1000, 1010)


def write(folder, sound, rate, receivers, name="sound.wav"):
    soundfile.write(folder / name, sound / np.abs(sound).max(), rate, "FLOAT")
    np.savetxt(folder / "array.csv", receivers, delimiter=",", header="x,y,z", comments="")
    return {"recording": folder / name, "array": folder / "array.csv"}


def track_of(inputs, params):
    with tempfile.TemporaryDirectory() as store, warnings.catch_warnings(action="ignore"):
        return (
            uwflow.run("locate_pulses", inputs, params, store=store, threads=1).outputs["trajectory"].load()
        )


def ours(inputs, params):
    found = track_of(inputs, params)
    return found["arrived"].values, np.column_stack([found[axis] for axis in "xyz"])


def theirs(inputs, params, **told):
    sound, rate = soundfile.read(inputs["recording"], dtype="float32")
    receivers = np.loadtxt(inputs["array"], delimiter=",", skiprows=1)
    return plain_tdoa.locate(sound, rate, receivers, params["sound_speed"], params["region"], **told)


def misses(scene, times, places):
    """Each true pulse's distance from the fix that is nearest in time."""
    return length(places[np.abs(times - scene.times[:, None]).argmin(axis=1)] - scene.track)


def tank(fault, band):
    def draw(rng, folder):
        scene = rooms.room(rng, fault)
        return scene, *rooms.write(scene, folder, rng), {"band": band, "gap": 0.6 * rooms.PERIOD}

    return draw


def sea(seconds):
    def draw(rng, folder):
        scene = open_water.sea(rng, seconds)
        inputs = write(folder, open_water.record(scene, rng, seconds), scene.rate, scene.receivers)
        params = {"sound_speed": open_water.SPEED, "region": scene.region}
        return scene, inputs, params, {"band": (3e3, 9e3), "gap": 0.2}

    return draw


def compare(name, draw, seeds=SEEDS):
    errors, seconds = {}, {}
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            scene, inputs, params, told = draw(np.random.default_rng(seed), Path(folder))
            methods = {
                "locate_pulses": (ours, params, {}),
                "locate_pulses, told the band": (ours, params | {"band": told["band"]}, {}),
                "SciPy, plain": (theirs, params, told | {"use_phat": False}),
                "SciPy, PHAT": (theirs, params, told | {"use_phat": True}),
            }
            for method, (locate, given, options) in methods.items():
                started = time.process_time()
                found = locate(inputs, given, **options)
                seconds.setdefault(method, []).append(time.process_time() - started)
                errors.setdefault(method, []).extend(1e3 * misses(scene, *found))
    print(name)
    for method, values in errors.items():
        rms = np.sqrt(np.mean(np.square(values)))
        print(
            f"  {method}: median {np.median(values):.3g} mm, rms {rms:.3g} mm; "
            f"{np.median(seconds[method]):.2f} s",
            flush=True,
        )


def memory(minutes):
    """Of a whole process, on files of a minute each."""
    with tempfile.TemporaryDirectory() as name:
        folder, rng = Path(name), np.random.default_rng(0)
        for minute in range(minutes):
            scene = open_water.sea(rng, 60)
            file = f"sea_20260101T00{minute:02}00Z.wav"
            write(folder, open_water.record(scene, rng, 60), scene.rate, scene.receivers, file)
        flags = f"-i recording=sea_*.wav -i array=array.csv -p sound_speed={open_water.SPEED} --threads 2"
        return processes.uwflow(
            folder, "run", "locate_pulses", *flags.split(), "-p", f"region={scene.region}"
        )


def verdicts(name, draw):
    """Where an occluder makes some first arrivals echoes. The region is grown to hold the whole track."""
    surprises, pings = [], 0
    for seed in range(1000, 1030):
        basin = draw(rng := np.random.default_rng(seed))
        corners = np.vstack([basin.track, basin.region.T])
        region = np.transpose([corners.min(axis=0), corners.max(axis=0)])
        with tempfile.TemporaryDirectory() as folder:
            inputs, _ = peel_scenes.write(basin, Path(folder), 0, rng)
            track = track_of(inputs, {"sound_speed": basin.speed, "region": region.tolist()})
        times = basin.start + basin.period * np.arange(len(basin.track))
        surprises += track_errors(track, basin.track, times)[1]
        pings += len(times)
    surprises = np.array(surprises)
    print(
        f"{name}: {len(surprises)} of {pings} pings trusted; {(surprises < 2).mean():.1%} of those within "
        f"two uncertainties, {(surprises > 5).sum()} beyond five, the worst at {surprises.max():.1f}",
        flush=True,
    )


def main():
    short, long = memory(3), memory(30)
    print(
        f"3 and 30 minutes of five channels: {short.megabytes:.0f} and {long.megabytes:.0f} MB, "
        f"{short.seconds:.1f} and {long.seconds:.1f} s"
    )
    with threadpool_limits(1):
        compare("A tank, irregular pulses", tank("irregular", (1e5, 4.6e5)))
        compare("A tank, ringing bursts", tank("burst", (2e5, 3.6e5)))
        compare("Open water, three minutes of clicks", sea(180), SEEDS[:3])
        verdicts("Shadowed tanks", partial(peel_scenes.tank, varied=True))
        verdicts("Shadowed harbours", peel_scenes.harbour)


if __name__ == "__main__":
    main()
