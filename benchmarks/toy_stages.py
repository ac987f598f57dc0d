"""Stages that do next to nothing, so that what a run of them costs is the engine's."""

import time

import numpy as np
import xarray as xr

from uwflow import Map, Scan, stage

FREQUENCIES = 1000


@stage
def square(*, x: int) -> xr.Dataset:
    return xr.Dataset({"y": x * x})


@stage
def wait(before: xr.Dataset | None = None, *, seconds: float) -> xr.Dataset:
    """Sleep, and add that to the time slept before."""
    time.sleep(seconds)
    return xr.Dataset({"slept": seconds + (0 if before is None else before["slept"].item())})


@stage
def add_one(before: xr.Dataset) -> xr.Dataset:
    return before + 1


@stage
def ramp(*, times: int, frequencies: int = FREQUENCIES) -> xr.Dataset:
    """Powers by (frequency, time). A longer ramp begins with a shorter one."""
    frequency, labels = np.arange(frequencies), np.arange(times)
    power = np.add.outer(frequency / frequencies, labels)
    return xr.Dataset({"power": (("frequency", "time"), power)}, {"frequency": frequency, "time": labels})


@stage
def lazy_noise(*, times: int) -> xr.Dataset:
    """Powers by (time, frequency), as a Dask array."""
    import dask.array

    power = dask.array.random.default_rng(0).random((times, FREQUENCIES), chunks=(500, -1))
    return xr.Dataset({"power": (("time", "frequency"), power)})


@stage
def time_mean(spectra: xr.Dataset) -> xr.Dataset:
    return spectra.mean("time")


@stage(pattern=Map("time"))
def double(spectra: xr.Dataset) -> xr.Dataset:
    return spectra * 2


@stage(pattern=Map("time"))
def note_peak(spectra: xr.Dataset) -> xr.Dataset:
    """Give each piece an attribute of its own."""
    return spectra.assign(power=spectra["power"].assign_attrs(peak=spectra["power"].max().item()))


@stage(pattern=Scan("time"))
def running_sum(spectra: xr.Dataset, state: xr.Dataset | None, *, log: str) -> tuple[xr.Dataset, xr.Dataset]:
    """Each call adds a line to the file `log`."""
    with open(log, "a") as file:
        print(spectra["time"].item(), file=file)
    total = spectra if state is None else spectra + state
    return total, total.isel(time=0, drop=True)
