"""The datasets that pass between ranging stages, to and from the arrays that the numerics take."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from uwflow.arrays import Floats
from uwflow.errors import warn
from uwflow.kinds.labelled import labelled
from uwflow.ranging import verdicts
from uwflow.ranging.tones.striations import Striations

BY_TONE = ("frequency", "time")


def after(origin: Any, elapsed: ArrayLike) -> NDArray[Any]:
    """The times that are so many seconds after `origin`."""
    return np.asarray(origin + np.rint(np.asarray(elapsed) * 1e9).astype("timedelta64[ns]"))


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


def striations_of(fading: xr.Dataset) -> Striations:
    """What `tone_fading` made."""
    held = {name: variable.values for name, variable in fading.variables.items()}
    pairs = np.stack([held["lower_tone"], held["upper_tone"]], axis=-1).astype(np.int64)
    return Striations(np.array(held["fading"], float), held["frequency"], pairs, held["correlation_length"])


def positions_of(track: xr.Dataset) -> Floats:
    """The source's east and north, from a receiver that stays at its given position."""
    return np.stack([track["east"].values, track["north"].values], axis=-1)


def stated(dims: str | Sequence[str], verdict: str | Sequence[str], subject: str) -> xr.Variable:
    """Verdicts as a variable. Each reason for giving no number is also a warning."""
    texts = np.array(verdict, object)
    for reason in dict.fromkeys(texts.ravel()):
        if reason != verdicts.DECIDED:
            some = " in some windows" if (texts == verdicts.DECIDED).any() else ""
            warn(f"The data cannot decide {subject}{some}. {reason}")
    return labelled(dims, texts, "verdict")
