"""The datasets that pass between ranging stages, to and from the arrays that the numerics take."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from uwflow.arrays import Floats, Integers
from uwflow.errors import warn
from uwflow.kinds.labelled import labelled, seconds
from uwflow.ranging import verdicts
from uwflow.ranging.broadband.pairs import SlabPairs
from uwflow.ranging.course import Course
from uwflow.ranging.seabed import Seabed
from uwflow.ranging.sources import Sound
from uwflow.ranging.striations import Striations
from uwflow.ranging.tones.fading import heard
from uwflow.ranging.tones.pairs import TonePairs

BY_TONE = ("frequency", "time")


def after(origin: Any, elapsed: ArrayLike) -> NDArray[Any]:
    """The times that are so many seconds after `origin`."""
    return np.asarray(origin + np.rint(np.asarray(elapsed) * 1e9).astype("timedelta64[ns]"))


def after_or_never(origin: Any, elapsed: ArrayLike) -> NDArray[Any]:
    """The same, and NaT where the seconds are NaN."""
    times = after(origin, np.nan_to_num(elapsed))
    return np.where(np.isnan(elapsed), np.array("NaT", times.dtype), times)


def tones_dataset(
    times: NDArray[Any], start: Any, frequencies: ArrayLike, received: Floats, levels: Floats, units: str
) -> xr.Dataset:
    """The kind `tones`. `levels` holds the tones, their sidebands and their noise, each by (tone, frame)."""
    return xr.Dataset(
        {
            "level": labelled(BY_TONE, levels[0], "power of the tone", units),
            "sideband": labelled(BY_TONE, levels[1], "mean power at a fixed offset on each side", units),
            "noise": labelled(BY_TONE, levels[2], "mean power of nearby bins with no tone", units),
            "received_frequency": labelled(BY_TONE, received, "frequency as received", "Hz"),
        },
        {
            "frequency": labelled("frequency", np.asarray(frequencies, float), "frequency", "Hz"),
            "time": labelled("time", times, "middle of the block"),
            "start": labelled((), start, "start of the period"),
        },
    )


def by_tone(tones: xr.Dataset, name: str) -> Floats:
    return np.asarray(tones.variables[name].transpose(*BY_TONE).values, float)


def measured_frequencies(tones: xr.Dataset) -> Floats:
    """The mean as received. Only their ratios matter, and Doppler leaves those alone."""
    return np.asarray(by_tone(tones, "received_frequency").mean(axis=1))


def sound_of(tones: xr.Dataset, speed: float, signal: str = "auto") -> tuple[Sound, Integers]:
    """What is heard of the kind `tones`, in seconds from its start, and which of its tones those are."""
    level, noise = by_tone(tones, "level"), by_tone(tones, "noise")
    order = np.argsort(measured_frequencies(tones))
    kept = order[heard(level, noise)[order] & (signal != "broadband")]
    groups = tones["group"].values[kept] if "group" in tones else np.zeros(len(kept), np.int64)
    bands = bands_of(tones) if signal != "tones" else (np.zeros(0), level[:0])
    frames, received = (
        seconds(tones["time"].values, tones["start"].values),
        by_tone(tones, "received_frequency"),
    )
    return Sound(frames, speed, level[kept], noise[kept], received[kept], groups, *bands), kept


def bands_of(tones: xr.Dataset) -> tuple[Floats, Floats]:
    """The broadband bands' middles, and their power by (band, frame). There may be none."""
    if "band_level" not in tones:
        return np.zeros(0), np.zeros((0, tones.sizes["time"]))
    return tones["band"].values, np.asarray(
        tones.variables["band_level"].transpose("band", "time").values, float
    )


def striations_of(fading: xr.Dataset) -> Striations:
    """What `tone_fading` made."""
    held = {name: variable.values for name, variable in fading.variables.items()}
    pairs = np.stack([held["lower_tone"], held["upper_tone"]], axis=-1).astype(np.int64)
    tones = TonePairs(np.array(held["fading"], float), held["frequency"], pairs, held["correlation_length"])
    if "band_fading" not in held:
        return Striations.of(tones)
    return Striations.of(
        tones, SlabPairs.of(np.array(held["band_fading"], float), held["band"], float(held["spacing"]))
    )


def seabed_variables(seabed: Seabed | None) -> dict[str, xr.Variable]:
    if seabed is None:
        return {}
    dims = ("seabed_north", "seabed_east") if seabed.depths.ndim == 2 else ("seabed_range",)
    axes = {dim: labelled(dim, seabed.axis, "distance from the receiver", "m") for dim in dims}
    return {"seabed": labelled(dims, seabed.depths, "water depth", "m"), **axes}


def seabed_of(dataset: xr.Dataset) -> Seabed | None:
    if "seabed" not in dataset:
        return None
    return Seabed(dataset[dataset["seabed"].dims[0]].values, dataset["seabed"].values)


def course_of(fading: xr.Dataset) -> Course:
    """The source's course. It may be known only by its range."""
    elapsed = seconds(fading["time"].values, fading["time"].values[0])
    if "east" in fading:
        track = positions_of(fading)
        ship = np.stack(
            [fading.get(f"ship_{name}", fading[name]).values for name in ("east", "north")], axis=-1
        )
        return Course(elapsed, ship, ship - track, seabed_of(fading))
    return Course.radial(elapsed, fading["range"].values, seabed_of(fading))


def positions_of(track: xr.Dataset) -> Floats:
    """The source's east and north, from a receiver that stays at its given position."""
    return np.stack([track["east"].values, track["north"].values], axis=-1)


def verdict_variable(dims: str | Sequence[str], verdict: str | Sequence[str], subject: str) -> xr.Variable:
    """Verdicts as a variable. Each reason for giving no number is also a warning."""
    texts = np.array(verdict, object)
    for reason in dict.fromkeys(texts.ravel()):
        if reason != verdicts.DECIDED:
            some = " in some windows" if (texts == verdicts.DECIDED).any() else ""
            warn(f"The data cannot decide {subject}{some}. {reason}")
    return labelled(dims, texts, "verdict")
