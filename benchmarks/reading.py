"""Transforms of a deployment beside a soundfile and SciPy loop, their memory, and an AIS table beside pandas.

Each of uwflow's runs starts with an empty store, so it also hashes the files and stores its products. The
plain loop uses soundfile's default precision and saves its results. The lean one uses single precision and
keeps nothing. Times are wall times, so run this on an idle machine with at least two cores.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.signal
import soundfile

import uwflow

RATE = 16_000
BLOCK = 13.65
STFT_GRAPH = """
version: 1
inputs: {recording: recording}
nodes:
  spectra: {stage: stft, inputs: {recording: recording}, params: {frequencies: "53:197:16"}}
outputs: {spectra: spectra}
"""
# A child inherits its parent's `ru_maxrss` on Linux, so it watches its own memory instead.
PEAK_MEMORY = """
import sys, time, psutil, uwflow
from concurrent.futures import ThreadPoolExecutor
inputs = {"recording": sys.argv[1]}
run = ThreadPoolExecutor().submit(uwflow.run, "spectrogram", inputs, store=sys.argv[2], threads=2)
peak, process = 0, psutil.Process()
while not run.done():
    peak = max(peak, process.memory_info().rss)
    time.sleep(0.002)
run.result()
print(peak)
"""


def best_seconds(*functions, repeats=4):
    """The least time of each, taken in turns so that all meet the same machine."""
    seconds = np.empty((repeats, len(functions)))
    for repeat, index in np.ndindex(seconds.shape):
        start = time.perf_counter()
        functions[index]()
        seconds[repeat, index] = time.perf_counter() - start
    return seconds.min(axis=0)


def write_deployment(folder, files, seconds, channels, rate=RATE):
    folder.mkdir()
    random = np.random.default_rng(0)
    for index in range(files):
        start = datetime(2020, 1, 1) + timedelta(seconds=index * seconds)
        noise = random.integers(-3000, 3000, (seconds * rate, channels), np.int16)
        soundfile.write(folder / f"site_{start:%Y%m%dT%H%M%S}Z.wav", noise, rate)
    return folder


def spectrogram_loop(deployment, dtype="float64", keep=True):
    results = Path(tempfile.mkdtemp(dir=deployment.parent, prefix="results"))
    for file in sorted(deployment.iterdir()):
        samples, rate = soundfile.read(file, dtype=dtype)
        _, _, power = scipy.signal.spectrogram(np.ascontiguousarray(samples.T), rate, "hann", rate, rate // 2)
        if keep:
            np.savez(results / file.stem, power=power.astype(np.float32), mean=power.mean(axis=-1))


def stft_loop(deployment, dtype="float64", keep=True):
    results = Path(tempfile.mkdtemp(dir=deployment.parent, prefix="results"))
    for file in sorted(deployment.iterdir()):
        samples, rate = soundfile.read(file, dtype=dtype)
        channels = np.ascontiguousarray(samples.T)
        *_, spectra = scipy.signal.stft(
            channels, rate, "hann", round(BLOCK * rate), 0, boundary=None, padded=False
        )
        if keep:
            np.save(results / file.stem, spectra[:, np.rint(np.arange(53, 198, 16) * BLOCK).astype(int)])


def from_scratch(graph, deployment, threads):
    store = tempfile.mkdtemp(dir=deployment.parent, prefix="results")
    uwflow.run(graph, {"recording": deployment}, store=store, threads=threads)


def compare_transforms(title, graph, loop, deployment):
    plain, lean, one, two = best_seconds(
        partial(loop, deployment),
        partial(loop, deployment, "float32", keep=False),
        *(partial(from_scratch, graph, deployment, threads) for threads in (1, 2)),
    )
    for results in deployment.parent.glob("results*"):
        shutil.rmtree(results)
    print(
        f"{title}: {one:.2f} s on one core and {two:.2f} s on two.\n"
        f"  {plain / one:.2f} and {plain / two:.2f} times as fast as the plain loop (targets: 1 and 1.6); "
        f"{lean / one:.2f} and {lean / two:.2f} times the lean one"
    )


def first_tenth(deployment):
    files, tenth = sorted(deployment.iterdir()), deployment.with_name("tenth")
    tenth.mkdir()
    for file in files[: len(files) // 10]:
        os.link(file, tenth / file.name)
    return tenth


def compare_memory(deployment):
    files, tenth = list(deployment.iterdir()), first_tenth(deployment)
    short, long = (
        int(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, source, f"{source}_store"])) / 2**20
        for source in (tenth, deployment)
    )
    print(
        f"Peak memory of the spectrogram: {short:.0f} MB for {len(files) // 10} files and {long:.0f} MB for "
        f"{len(files)}, {long / short:.2f} times as much (target: flat)"
    )


def write_ais(file, rows, vessels=2000):
    """A day in MarineCadastre's columns."""
    random = np.random.default_rng(0)
    vessel, second = random.integers(vessels, size=rows), np.sort(random.integers(86_400, size=rows))
    columns = {
        "MMSI": 366_000_000 + vessel,
        "BaseDateTime": np.datetime_as_string(np.datetime64("2023-01-01", "s") + second),
        "LAT": (30 + vessel / 200 + second * 2e-5).round(5),
        "LON": (-125 + vessel / 100 + second * 3e-5).round(5),
        "SOG": random.integers(200, size=rows) / 10,
        "COG": random.integers(3600, size=rows) / 10,
        "Heading": random.integers(360, size=rows),
    }
    for heading, prefix in {"VesselName": "VESSEL ", "IMO": "IMO900", "CallSign": "WD"}.items():
        columns[heading] = np.array([f"{prefix}{number:04}" for number in range(vessels)], object)[vessel]
    fixed = {"VesselType": 70, "Status": 0, "Length": 180, "Width": 30, "Draft": "9.5", "Cargo": 70}
    pd.DataFrame(columns | fixed | {"TransceiverClass": "A"}).to_csv(file, index=False)


def compare_ais(file, rows=10**6):
    write_ais(file, rows)
    peer, every, one = best_seconds(
        partial(pd.read_csv, file),
        partial(uwflow.read, file, "ship"),
        partial(uwflow.read, file, "ship", mmsi=366_000_007),
    )
    print(
        f"AIS, {rows:,} rows: pandas.read_csv takes {peer:.2f} s. uwflow takes {every / peer:.2f} times that "
        f"for every vessel, and {one / peer:.2f} times for one (target: at most 2)"
    )


def time_survey(folder, files=10_000):
    write_deployment(folder, files, 1, 1, rate=1000)
    (seconds,) = best_seconds(partial(uwflow.read, folder, "recording"), repeats=1)
    print(f"The headers of {files:,} files are read and laid on one clock in {seconds:.1f} s")


def main():
    warnings.simplefilter("error", uwflow.UwflowWarning)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (stft := folder / "stft.yaml").write_text(STFT_GRAPH)
        array = write_deployment(folder / "array", 30, 273, 8, rate=2000)
        compare_transforms("The trackers' STFT, 30 files of 8 channels", stft, stft_loop, array)
        wide = write_deployment(folder / "wide", 10, 55, 4, rate=48_000)
        compare_transforms("The same at 48 kHz, 10 files of 4 channels", stft, stft_loop, wide)
        minutes = write_deployment(folder / "minutes", 50, 60, 2)
        compare_transforms(
            "Spectrogram, 50 stereo files of a minute", "spectrogram", spectrogram_loop, minutes
        )
        brief = write_deployment(folder / "brief", 200, 10, 1)
        compare_transforms("Spectrogram, 200 mono files of 10 s", "spectrogram", spectrogram_loop, brief)
        compare_memory(write_deployment(folder / "long", 100, 60, 2))
    with tempfile.TemporaryDirectory() as scratch:
        compare_ais(Path(scratch) / "ais.csv")
        time_survey(Path(scratch) / "many")


if __name__ == "__main__":
    main()
