"""`soundscape` beside loops of soundfile and SciPy and beside pypam, with its store and its memory.

Every time is that of a whole process, held to one core or two. uwflow runs from the command line and an empty
store, so its time includes starting, hashing the files, the percentiles, the output folder and the report.
The files are in the operating system's cache. The rivals take turns, and each one's best of three counts.
Run this on an idle Linux machine with at least two cores.

pypam is timed if `PYPAM_PYTHON` names a Python that has `lifewatch-pypam`, or if this one has it.
"""

import os
import shutil
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path

from benchmarks import processes
from benchmarks.reading import first_tenth, write_deployment

RATE, HOURS, TURNS = 48_000, 6, 3
PEERS = Path(__file__).with_name("soundscape_peers.py")
CORES = sorted(os.sched_getaffinity(0))


def size_of(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def peer(name, sound, interpreter=sys.executable):
    os.sched_setaffinity(0, CORES[:1])
    return processes.python(sound.parent, PEERS, name, sound, interpreter=interpreter).seconds


def soundscape(sound, bands, cores):
    """What a run costs, and its store's share of the sound's size."""
    os.sched_setaffinity(0, CORES[:cores])
    with tempfile.TemporaryDirectory(dir=sound.parent) as folder:
        flags = "-i", f"recording={sound}", "-p", f"bands={bands}", "--threads", cores
        cost = processes.uwflow(Path(folder), "run", "soundscape", *flags)
        return cost, size_of(Path(folder, ".uwflow")) / size_of(sound)


def compare_speed(title, sound, every_bands):
    """Gives the peak memory on two cores, for each kind of band."""
    rivals = {name: partial(peer, name, sound) for name in ("lean", "bare")}
    rivals |= {case: partial(soundscape, sound, *case) for case in product(every_bands, (1, 2))}
    turns = [{name: run() for name, run in rivals.items()} for _ in range(TURNS)]
    best = {name: min(turn[name] for turn in turns) for name in rivals}
    lean, bare, peaks = best["lean"], best["bare"], {}
    print(f"{title}: the lean loop takes {lean:.1f} s, and the bare one {bare:.1f} s")
    for bands in every_bands:
        (one, share), (two, _) = best[bands, 1], best[bands, 2]
        peaks[bands] = two.megabytes
        to_lean, to_bare = (f"{loop / one.seconds:.2f} and {loop / two.seconds:.2f}" for loop in (lean, bare))
        print(
            f"  {bands}: {one.seconds:.1f} s on one core and {two.seconds:.1f} s on two\n"
            f"    {to_lean} times as fast as the lean loop (targets: 1 and 1.7); {to_bare} the bare one\n"
            f"    the store is {share:.2%} of the sound (target: under 5%)"
        )
    return peaks


def compare_pypam(sound):
    if not (interpreter := os.environ.get("PYPAM_PYTHON") or (find_spec("pypam") and sys.executable)):
        print("pypam is skipped: set PYPAM_PYTHON to a Python that has lifewatch-pypam")
        return
    theirs, ours = peer("pypam", sound, interpreter), soundscape(sound, "millidecade", 1)[0].seconds
    print(
        f"Millidecades of the first tenth, on one core: pypam takes {theirs:.1f} s and uwflow {ours:.1f} s, "
        f"which is {theirs / ours:.1f} times as fast"
    )


def main():
    with tempfile.TemporaryDirectory() as scratch:
        sound = write_deployment(Path(scratch, "long"), HOURS * 10, 360, 1, RATE)
        tenth = first_tenth(sound)
        os.sync()
        soundscape(tenth, "decidecade", 2)  # Compiles Python's bytecode and Matplotlib's list of fonts.
        peaks = compare_speed(f"{HOURS} hours in files of 6 minutes", sound, ["decidecade", "millidecade"])
        for bands, long in peaks.items():
            short = soundscape(tenth, bands, 2)[0].megabytes
            print(
                f"Peak memory of {bands}: {short:.0f} MB for the first tenth and {long:.0f} MB for all, "
                f"{long / short:.2f} times as much (target: flat)"
            )
        compare_pypam(tenth)
        shutil.rmtree(sound)
        sound = write_deployment(Path(scratch, "brief"), HOURS * 360, 10, 1, RATE)
        os.sync()
        compare_speed(f"{HOURS} hours in files of 10 s", sound, ["decidecade"])


if __name__ == "__main__":
    main()
