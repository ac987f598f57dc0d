"""The tones that a graph works with."""

from typing import Annotated

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.errors import InputError
from uwflow.graph.stages.decorator import Kind, Units, stage
from uwflow.kinds.labelled import labelled, source_of

# A frequency that a user rounded still names a tone, to within this share.
SAME_TONE = 1e-3
# Within this many hertz of a frequency, its replicas serve: the modes of shallow water arrive within about a
# quarter of a second, so their phases part by under a radian.
POOLED = 0.5
BAND_FREQUENCIES = 16

Frequencies = Annotated[
    Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=1)] | None,
    Field(description="Tones that the source emits. By default, all that the spectra hold"),
    Units("Hz"),
]
Band = Annotated[
    Annotated[list[Annotated[float, Field(gt=0, allow_inf_nan=False)]], Field(min_length=2, max_length=2)]
    | None,
    Field(description="[low, high] in place of frequencies, for a source with no tones"),
    Units("Hz"),
]
BandFrequencies = Annotated[
    int, Field(ge=1, le=1000, description="How many frequencies of the band to match")
]


@stage
def tones_or_band(*, frequencies: Frequencies = None, band: Band = None) -> None:
    """Refuse, before any computing, both frequencies and a band, or a band that does not rise."""
    if frequencies is not None and band is not None:
        raise InputError(
            "Both frequencies and band are given. Keep frequencies for a source of tones, or band for one "
            "with none."
        )
    if band is not None and band[0] >= band[1]:
        raise InputError(f"band is [{band[0]:g}, {band[1]:g}], but it must rise. Give it as [low, high].")


def band_centres(band: list[float], count: int) -> tuple[Floats, float]:
    """The middles of so many equal parts of a band, and the hertz on each side that are pooled with each."""
    width = (band[1] - band[0]) / count
    return band[0] + width * (np.arange(count) + 0.5), min(POOLED, width / 2)


@stage(rehearse=True)
def frequency_list(
    spectra: Annotated[xr.Dataset | None, Kind("spectra")] = None,
    *,
    frequencies: Frequencies = None,
    band: Band = None,
    band_frequencies: BandFrequencies = BAND_FREQUENCIES,
) -> xr.Dataset:
    """The tones to use. Modes and replicas depend on this small product, so all recordings share them.

    A band gives frequencies spread evenly over it, and `pooled`: how far around each the sound is used.
    """
    if band is not None:
        tones_or_band(frequencies=frequencies, band=band)
        tones, pooled = band_centres(band, band_frequencies)
        tones = tones if spectra is None else _choose_in_band(spectra, band, tones)
        reach = labelled((), pooled, "distance within which sound is pooled with a frequency", "Hz")
        return xr.Dataset({"pooled": reach}, {"frequency": frequency_coordinate(tones)})
    if spectra is not None:
        tones = held = spectra["frequency"].values.astype(float)
        if frequencies is not None:
            wanted = np.array(frequencies, float)
            tones = held[np.abs(held - wanted[:, None]).argmin(axis=1)]
            if (missing := wanted[np.abs(tones - wanted) > SAME_TONE * wanted]).size:
                listed = ", ".join(f"{frequency:g}" for frequency in held[:20]) + ", ..." * (len(held) > 20)
                raise InputError(
                    f"{source_of(spectra, 'The input spectra')} has nothing at {missing[0]:g} Hz. "
                    f"Choose from {listed} Hz."
                )
    elif frequencies is not None:
        tones = np.array(frequencies, float)
    else:
        raise InputError("Give the frequencies of the source's tones, or supply spectra.")
    return xr.Dataset(coords={"frequency": frequency_coordinate(tones)})


def _choose_in_band(spectra: xr.Dataset, band: list[float], centres: Floats) -> Floats:
    """The spectra's frequencies in the band: all of them, or of many the nearest to the centres."""
    held = np.sort(spectra["frequency"].values.astype(float))
    inside = held[(band[0] <= held) & (held <= band[1])]
    if not inside.size:
        raise InputError(
            f"{source_of(spectra, 'The input spectra')} has nothing from {band[0]:g} to {band[1]:g} Hz. "
            f"Choose a band among its frequencies, which run from {held[0]:g} to {held[-1]:g} Hz."
        )
    if len(inside) <= len(centres):
        return inside
    return np.unique(inside[np.abs(inside - centres[:, None]).argmin(axis=1)])


def frequency_coordinate(tones: ArrayLike) -> xr.Variable:
    """Tones as labels, which must all differ."""
    distinct, counts = np.unique(tones, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"frequencies lists {distinct[counts.argmax()]:g} Hz more than once. Keep one.")
    return labelled("frequency", np.array(tones, float), "frequency", "Hz")
