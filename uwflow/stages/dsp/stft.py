"""The short-time Fourier transform at chosen tones."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.dsp.doppler import candidate_rates, shifted
from uwflow.dsp.power import DEAD, FAULTS, NOT_FINITE, block_faults, is_usable
from uwflow.dsp.stft import USUAL_BLOCK, Transform
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, Map, Units, stage
from uwflow.kinds import clock
from uwflow.kinds.blocks import VALUES_PER_PIECE, block_pieces, block_shape, block_starts, block_times
from uwflow.kinds.calibration import has_curve, to_pascals
from uwflow.kinds.labelled import labelled
from uwflow.stages.dsp.frequencies import (
    BAND_FREQUENCIES,
    Band,
    BandFrequencies,
    band_centres,
    frequency_coordinate,
    tones_or_band,
)

# Coefficients in one block: 32 MB.
MOST_COEFFICIENTS = 2**22
# In one piece: so few that even a short recording fills them, and memory is the same for any.
MOST_BLOCKS = 16


def _choose_frequencies(
    frequencies: list[float] | None, band: list[float] | None, count: int, block: float, top_speed: float
) -> tuple[list[float], float]:
    """The frequencies to take, and the fastest range rate. A band has no Doppler shift to follow."""
    tones_or_band(frequencies=frequencies, band=band)
    if frequencies:
        return frequencies, top_speed
    if band is None:
        raise InputError("Give the frequencies of the source's tones, or a band for a source with none.")
    centres, pooled = band_centres(band, count)
    reach = np.ceil(pooled * block * (1 - 1e-9)) - 1
    bins = np.arange(-reach, reach + 1) / block
    return np.unique((centres[:, None] + bins).round(9)).tolist(), 0.0


def _rates_to_try(recording: xr.Dataset, frequencies: list[float], length: int, top_speed: float) -> Floats:
    """The candidate range rates for blocks of `length` samples, if the recording can hold these tones."""
    highest, sample_rate = max(frequencies), clock.rate_of(recording)
    if highest >= sample_rate / 2:
        raise InputError(
            f"{clock.name_of(recording)} is sampled at {sample_rate:g} Hz, so it holds nothing at "
            f"{highest:g} Hz. Choose frequencies below {sample_rate / 2:g} Hz."
        )
    rates, channels = candidate_rates(highest, length / sample_rate, top_speed), recording.sizes["channel"]
    if len(rates) * len(frequencies) * channels > MOST_COEFFICIENTS:
        raise InputError(
            f"{len(rates):,} Doppler shifts of {len(frequencies):,} tones on {channels} channels are too "
            "many for one block. Choose a shorter block, a lower top_speed or fewer tones."
        )
    return rates


def _split(
    recording: xr.Dataset,
    edges: Sequence[int],
    *,
    frequencies: list[float] | None,
    band: list[float] | None,
    band_frequencies: int,
    block: float,
    overlap: float,
    top_speed: float,
) -> list[tuple[int, int]]:
    """Pieces of a few blocks. Tones that cannot be taken are refused here, before any sound is read."""
    length, hop = block_shape(recording, block, overlap)
    _refuse_tones(recording, frequencies, band, band_frequencies, block, overlap, top_speed)
    fitting = VALUES_PER_PIECE // (length * recording.sizes["channel"])
    return block_pieces(recording, edges, length, hop, at_most=min(max(fitting, 1), MOST_BLOCKS))


def _refuse_tones(
    recording: xr.Dataset,
    frequencies: list[float] | None,
    band: list[float] | None,
    band_frequencies: int,
    block: float,
    overlap: float,
    top_speed: float,
) -> None:
    frequencies, top_speed = _choose_frequencies(frequencies, band, band_frequencies, block, top_speed)
    _rates_to_try(recording, frequencies, block_shape(recording, block, overlap)[0], top_speed)


@stage(kind="spectra", pattern=Map("sample", split=_split, into="time"), rehearse=_refuse_tones)
def stft(
    recording: Annotated[xr.Dataset, Kind("recording")],
    *,
    frequencies: Annotated[
        Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=1)] | None,
        Field(description="Tones, as the source emits them"),
        Units("Hz"),
    ] = None,
    band: Band = None,
    band_frequencies: BandFrequencies = BAND_FREQUENCIES,
    block: Annotated[float, Field(gt=0, description="Length of a block"), Units("s")] = USUAL_BLOCK,
    overlap: Annotated[float, Field(ge=0, lt=1, description="Share of a block that the next repeats")] = 0.0,
    taper: Annotated[
        float, Field(ge=0, le=1, description="Share of the window that is tapered: 0 is none, 1 is Hann")
    ] = 0.2,
    top_speed: Annotated[
        float,
        Field(ge=0, le=500, description="The fastest that a source moves. 0 ignores Doppler"),
        Units("m s-1"),
    ] = 10.0,
) -> xr.Dataset:
    """Each tone's complex amplitude in each block, at every Doppler shift that it may have.

    The dimension `doppler` holds the candidates, labelled by range rate. With `top_speed: 0` there is none.
    Nor is there for a band, which gives every bin within half a hertz of each of its frequencies.
    """
    frequencies, top_speed = _choose_frequencies(frequencies, band, band_frequencies, block, top_speed)
    tones = frequency_coordinate(frequencies)
    length, hop = block_shape(recording, block, overlap)
    sample_rate, rates = clock.rate_of(recording), _rates_to_try(recording, frequencies, length, top_speed)
    transform = Transform.plan(length, shifted(tones.values, rates) / sample_rate, taper)
    starts = block_starts(recording, length, hop)
    pressure = recording["pressure"].transpose("sample", "channel")
    samples, full_scale = pressure.values, clock.full_scale_of(recording)
    spectrum = np.empty((len(starts), samples.shape[1], len(tones), len(rates)), np.complex64)
    faults = np.empty(spectrum.shape[:2], np.int8)
    for index, start in enumerate(starts):
        sound = np.ascontiguousarray(samples[start : start + length].T)
        faults[index] = block_faults(sound, full_scale)
        if (silent := ~is_usable(faults[index])).any():
            sound = np.where(silent[:, None], 0, sound)
        spectrum[index] = transform(sound.T).swapaxes(1, 2)
    for fault, name in FAULTS.items():
        for channel in recording["channel"].values[(faults == fault).any(axis=0)]:
            effect = "counts as silent" if fault in (DEAD, NOT_FINITE) else "is used as it is"
            warn(f"Channel {channel} is {name.replace('_', ' ')} in some blocks, and {effect} in those.")

    dims, units = ("time", "channel", "frequency", "doppler"), pressure.attrs.get("units", "1")
    if has_curve(recording):
        spectrum *= to_pascals(recording, tones.values, (min(frequencies), max(frequencies)))[..., None]
        units = "Pa"
    doppler = labelled("doppler", rates, "range rate, opening", "m s-1")
    doppler.attrs |= {"block": length / sample_rate, "taper": taper}
    spectra = xr.Dataset(
        {"spectrum": labelled(dims, spectrum, "complex amplitude", units)},
        coords={
            "time": labelled("time", block_times(recording, starts, length), "middle of the block"),
            "channel": labelled("channel", recording["channel"].values, "channel"),
            "frequency": tones,
            "doppler": doppler,
        },
    )
    return spectra if top_speed else spectra.isel(doppler=0, drop=True)
