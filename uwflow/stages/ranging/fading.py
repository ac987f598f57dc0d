"""From levels to their fading, at even steps along the track."""

import numpy as np
import xarray as xr

from uwflow.graph.stages.decorator import stage
from uwflow.kinds.labelled import labelled, seconds
from uwflow.ranging.broadband.bands import band_fading
from uwflow.ranging.broadband.pairs import SlabPairs
from uwflow.ranging.sources import subtract_passages
from uwflow.ranging.straight import Straight
from uwflow.ranging.tones.doppler import common_rate
from uwflow.ranging.tones.fading import Steps, fading_along, heard
from uwflow.ranging.tones.pairs import TonePairs
from uwflow.stages.ranging.datasets import after, bands_of, by_tone, measured_frequencies
from uwflow.stages.ranging.parameters import Tones

FADING = "amplitude over its trend, less one"


@stage
def tone_fading(tones: Tones, track: xr.Dataset) -> xr.Dataset:
    """The fading of each tone that is heard, at even steps along the track, and the pairs to compare.

    If `vessels_heard` has kept the broadband noise, its fading is given too, less that of other ships.
    """
    level, noise, hertz = by_tone(tones, "level"), by_tone(tones, "noise"), measured_frequencies(tones)
    kept = np.argsort(hertz)[heard(level, noise)[np.argsort(hertz)]]
    bands, band_level = bands_of(
        tones if "other_ship" in tones.dims else tones.drop_vars("band_level", errors="ignore")
    )
    steps = Steps.along(track["travel"].values, hertz[kept] if len(kept) else bands)
    paired = TonePairs.of(
        fading_along(level[kept], noise[kept], steps, hertz[kept]), hertz[kept], steps.spacing
    )
    rate = steps.sample(common_rate(by_tone(tones, "received_frequency")[kept]))
    rate[np.isnan(paired.fading).all(axis=0)] = np.nan
    times = track["time"].values
    when = after(times[0], steps.sample(seconds(times, times[0])))
    fading = xr.Dataset(
        {
            "fading": labelled(("frequency", "point"), paired.fading, FADING, "1"),
            "lower_tone": labelled("pair", paired.pairs[:, 0], "index of the lower tone", "1"),
            "upper_tone": labelled("pair", paired.pairs[:, 1], "index of the upper tone", "1"),
            "correlation_length": labelled(
                "pair", paired.lengths, "range that holds one independent sample", "m"
            ),
            "doppler": labelled("point", rate, "range rate from Doppler, less its mean", "m s-1"),
            "time": labelled("point", when, "time"),
            **{
                name: ("point", steps.sample(track[name].values), track[name].attrs)
                for name in ("range", "east", "north", "ship_east", "ship_north")
                if name in track
            },
            **{
                name: tones[name].reset_coords(drop=True)
                for name in ("seabed", "hint", "is_confirmed")
                if name in tones
            },
        },
        {"frequency": labelled("frequency", paired.frequencies, "mean frequency as received", "Hz")},
    )
    if not len(bands):
        return fading
    others = zip(*(tones[f"other_{name}"].values for name in ("closest", "tau", "beta")), strict=True)
    slabs = SlabPairs.of(band_fading(band_level, steps), bands, steps.spacing)
    slabs = subtract_passages(
        slabs, [Straight(*passage) for passage in others], seconds(when, tones["start"].values)
    )
    return fading.assign(
        band_fading=labelled(("band", "point"), slabs.fading.astype(np.float32), FADING, "1"),
        band=tones.variables["band"][: len(slabs.fading)],
        spacing=labelled((), steps.spacing, "travel between two points", "m"),
    )
