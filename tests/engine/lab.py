"""Stages as a lab would write them. Each takes any dataset that has `p` along `t` and `ch`."""

import numpy as np
import xarray as xr

from uwflow import Map, Reduce, Scan, stage

BUFFER = np.zeros(10_000_000)


@stage
def edit_rows(data, *, gain: int = 2):
    for row in data["p"]:
        row *= gain
    return data


@stage
def edit_a_channel(data, *, gain: int = 2):
    data["p"].isel(ch=0)[:] = gain
    return data


@stage
def edit_values(data, *, gain: int = 2):
    data["p"].values[...] += gain
    data.attrs["edited"] = gain
    return data


@stage
def shorten(data, *, gain: int = 2):
    return data.isel(t=slice(gain - 1, None))


@stage
def in_metres_or_kilometres(data, *, gain: int = 2):
    return data.assign_coords(reach=((), 5.0, {"units": "m" if gain < 3 else "km"}))


@stage
def lazily(data, *, gain: int = 2):
    return data.assign(
        p=data["p"].copy(data=data["p"].variable.chunk(t=-(-data.sizes["t"] // 3) or 1).data + gain)
    )


@stage
def combine(data, other, *, gain: int = 2):
    return data.assign(other=(other["p"] > gain).sum())


@stage(pattern=Map("t"))
def scale_in_place(data, *, gain: int = 2):
    data["p"] *= gain
    return data


@stage(pattern=Map("t", at_most=4))
def offset(data, *, gain: int = 2):
    return data.assign(p=data["p"] + gain)


@stage(pattern=Map("t", size=3, inputs=("data",)))
def beside_a_whole(data, other, *, gain: int = 2):
    return data.assign(p=data["p"] + int((other["p"] > gain).sum()))


@stage(pattern=Map("t", size=3, overlap=1))
def smooth(data, *, gain: int = 2):
    return data.assign(p=data["p"] + gain * data["p"].shift(t=1, fill_value=0))


@stage(pattern=Map("t", size=4, overlap=2))
def thin(data, *, gain: int = 2):
    return data.isel(t=np.flatnonzero(data["p"].isel(ch=0).values % 3 != gain % 3))


@stage(pattern=Map("t", size=2))
def into_one_buffer(data, *, gain: int = 2):
    values = BUFFER[: data["p"].size].reshape(data["p"].shape)
    values[...] = data["p"].values + gain
    return data.assign(p=(data["p"].dims, values))


@stage(pattern=Map("t", size=2))
def note_each_piece(data, *, gain: int = 2):
    return data.assign_attrs(loud=int((data["p"] > gain).sum()))


@stage(pattern=Map("t", size=2))
def peaks_by_level(data, *, gain: int = 2):
    """Each piece has other labels along `level`."""
    levels = np.unique(data["p"].fillna(0).values % (gain + 1))
    counts = (data["p"] % (gain + 1) == xr.DataArray(levels, {"level": levels})).sum("ch")
    return data.drop_dims("level", errors="ignore").assign(count=counts)


@stage(pattern=Map("t", size=2))
def calibrate_some(data, *, gain: int = 2):
    return data.assign(p=data["p"].assign_attrs(units="Pa" if (data["p"] < 40 * gain).all() else "counts"))


@stage(pattern=Scan("t", size=2))
def accumulate(data, state, *, gain: int = 2):
    before = gain if state is None else state["count"].item()
    return data.assign(p=data["p"] + before), xr.Dataset({"count": before + int((data["p"] > 0).sum())})


@stage(pattern=Reduce())
def largest(data, *, over: list[str]):
    rest = data.isel(dict.fromkeys(over, 0), drop=True)
    return rest.assign(p=data["p"].fillna(0).sum(over))


@stage(pattern=Map("t", size=3, overlap=2, into="event"))
def detect(data, *, gain: int = 2):
    level = data["p"].isel(ch=0).values
    found = np.flatnonzero(level > 2 * gain)
    return xr.Dataset({"peak": ("event", level[found])}, {"t": ("event", data["t"].values[found])})


@stage(pattern=Map("t", size=3, overlap=2, into="event"))
def detect_with_no_times(data, *, gain: int = 2):
    level = data["p"].isel(ch=0).values
    return xr.Dataset({"peak": ("event", level[level > 4 * gain][:1])})
