"""From a recording to the level of each of a ship's tones, followed through its Doppler shift."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.dsp.lines import (
    FLOOR_BINS,
    FRAMES_PER_STEP,
    GREATEST_SHIFT,
    MAIN_LOBE,
    cells_of,
    fading_depth,
    find_lines,
    level_along,
    noise_beside,
)
from uwflow.dsp.power import block_power, is_usable
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Map, Units, stage
from uwflow.kinds import clock
from uwflow.kinds.blocks import block_pieces, block_shape, block_starts, block_times
from uwflow.kinds.labelled import SECOND, labelled, seconds
from uwflow.kinds.times import iso
from uwflow.ranging import verdicts
from uwflow.ranging.broadband.bands import band_levels
from uwflow.ranging.tones.groups import doppler_groups
from uwflow.stages.parameters import Finite, PositiveFinite, Recording
from uwflow.stages.ranging.datasets import after, tones_dataset
from uwflow.stages.ranging.parameters import Bounds, Frequencies, Lag, Moment, Ship

Start = Annotated[
    Moment | None, Field(description="Start of the period: a time, or seconds into the recording")
]
End = Annotated[Moment | None, Field(description="End of the period: a time, or seconds into the recording")]
Channel = Annotated[int | None, Field(description="The hydrophone to use. By default, the first")]
Band = Annotated[
    Bounds,
    Field(description="Where tones and broadband noise are looked for, if no tones are given"),
    Units("Hz"),
]
Block = Annotated[Finite, Field(ge=0.01, le=600, description="Length of a block"), Units("s")]

OVERLAP = 0.5
FEWEST_BLOCKS = 16
# The last sample of a period that runs to the end. It stays the same when files are added, and so do the
# spectrogram's pieces.
OPEN_END = 2**53
# Of the spectrogram that is searched for lines. With its working copies that is about 2 GB.
MOST_CELLS = 10**8
# A line whose power varies less than this, as a variance over its squared mean, is a hum and no ship.
LEAST_FADING = 0.08


def _shown(time: Any) -> str:
    return iso(time) if time.dtype.kind == "M" else f"{time / SECOND:g} s"


def _time_of(moment: str | float, first_sample: Any) -> Any:
    return np.datetime64(moment, "ns") if isinstance(moment, str) else after(first_sample, moment)


def _period(
    recording: xr.Dataset, ship: xr.Dataset | None, start: Any, end: Any, lag: float
) -> tuple[Any, int, int]:
    """The time `start`, and the first and the last sample from then to `end` that the track covers."""
    begins, ends = clock.segment_periods(recording)
    if isinstance(start, str) or isinstance(end, str):
        clock.require_real_clock(recording, "find the start or the end that was asked for")
    origin = begins[0] if start is None else _time_of(start, begins[0])
    last = ends[-1] if end is None else _time_of(end, begins[0])
    name, first = clock.name_of(recording), origin
    if max(first, begins[0]) >= min(last, ends[-1]):
        raise InputError(
            f"{name} runs from {_shown(begins[0])} to {_shown(ends[-1])}, and holds nothing from "
            f"{_shown(first)} to {_shown(last)}. Correct start and end."
        )
    first, last = max(first, begins[0]), min(last, ends[-1])
    if ship is not None:
        if ship["time"].size < 2:
            raise InputError(
                "The ship's log holds one fix, which is no track. Give a log of the whole passage."
            )
        fixes = after(ship["time"].values[[0, -1]], lag)
        if max(first, fixes[0]) >= min(last, fixes[1]):
            raise InputError(
                f"The ship's track, from {iso(fixes[0])} to {iso(fixes[1])}, does not overlap the recording, "
                f"from {_shown(first)} to {_shown(last)}. Check both clocks and their time zones."
            )
        first, last = max(first, fixes[0]), min(last, fixes[1])
    low, high = clock.segment_bounds(recording)
    low = np.maximum(low, 0)
    rate = clock.rate_of(recording)
    before = [np.clip(seconds(moment, begins) * rate, 0, high - low).sum() for moment in (first, last)]
    return origin, round(before[0]), round(before[1])


def wanted_bins(recording: xr.Dataset, frequencies: Any, band: Sequence[float], length: int) -> slice:
    """The part of the spectrum that holds the tones, with room for Doppler and for the noise beside them."""
    rate = clock.rate_of(recording)
    given = isinstance(frequencies, list) and bool(frequencies)
    low, high = (frequencies[0], frequencies[-1]) if given else band
    if (high if given else low) >= rate / 2:
        raise InputError(
            f"{clock.name_of(recording)} holds nothing above {rate / 2:g} Hz, half its sample rate, so "
            f"{high if given else low:g} Hz cannot be heard. Correct {'frequencies' if given else 'band'}."
        )
    share, margin = (2 * GREATEST_SHIFT, FLOOR_BINS) if given else (0, 0)
    first, last = low * (1 - share) * length / rate - margin, high * (1 + share) * length / rate + margin
    bins = slice(max(int(first), 1), min(int(last) + 1, length // 2))
    if bins.stop - bins.start < 2 * MAIN_LOBE + 2:
        raise InputError(
            "The band holds too few bins to tell a tone from noise. Widen it, or lengthen block."
        )
    return bins


def channel_index(recording: xr.Dataset, channel: int | None) -> int:
    """Where a channel number lies among the recording's. With none, the first."""
    numbers = recording["channel"].values.tolist()
    if channel is not None and channel not in numbers:
        raise InputError(f"{clock.name_of(recording)} has no channel {channel}. It has {numbers}.")
    return 0 if channel is None else int(numbers.index(channel))


def _split_period(
    recording: xr.Dataset, edges: Sequence[int], *, block: float, samples: tuple[int, int]
) -> list[tuple[int, int]]:
    length, hop = block_shape(recording, block, OVERLAP)
    pieces = []
    for start, stop in block_pieces(recording, edges, length, hop):
        start += hop * max(-((start - samples[0]) // hop), 0)
        if (stop := min(stop, samples[1])) - start >= length:
            pieces.append((start, stop))
    return pieces


@stage
def tones_can_be_heard(
    recording: Recording,
    ship: Ship = None,
    *,
    frequencies: Frequencies = None,
    band: Band = (20.0, 1000.0),
    block: Block = 4.0,
    channel: Channel = None,
    start: Start = None,
    end: End = None,
    lag: Lag = 0.0,
) -> None:
    """Refuse, before any computing, a single tone, and a period that the recording or the track misses."""
    if isinstance(frequencies, list) and len(frequencies) == 1:
        raise InputError(
            "frequencies holds only one tone, and a striation needs at least two tones. Give more, or leave "
            "frequencies out to have them found."
        )
    channel_index(recording, channel)
    length, hop = block_shape(recording, block, OVERLAP)
    bins = wanted_bins(recording, frequencies, band, length)
    _, first, last = _period(recording, ship, start, end, lag)
    pieces = _split_period(recording, [], block=block, samples=(first, last))
    blocks = sum((stop - begin - length) // hop + 1 for begin, stop in pieces)
    if blocks < FEWEST_BLOCKS:
        raise InputError(
            f"The period holds fewer than {FEWEST_BLOCKS} blocks of sound. {verdicts.TOO_LITTLE_CHANGE}"
        )
    if blocks * (bins.stop - bins.start) > MOST_CELLS:
        raise InputError(
            f"{blocks:,} blocks of {bins.stop - bins.start:,} bins pass the limit of {MOST_CELLS:,} cells. "
            "Choose one passage with start and end, or narrow the band."
        )


@stage
def chosen_period(
    recording: Recording, ship: Ship = None, *, start: Start = None, end: End = None, lag: Lag = 0.0
) -> xr.Dataset:
    """The samples between `start` and `end` that the ship's track covers."""
    origin, first, last = _period(recording, ship, start, end, lag)
    if last >= recording.sizes["sample"]:
        last = OPEN_END
    return xr.Dataset(
        {
            "start": labelled((), origin, "start of the period"),
            "samples": labelled("bound", [first, last], "first sample, and that after the last", "1"),
        }
    )


@stage(pattern=Map("sample", split=_split_period, into="time"))
def band_spectrogram(
    recording: Recording,
    *,
    samples: Annotated[tuple[int, int], Field(description="The first sample, and that after the last")],
    frequencies: Frequencies = None,
    band: Band = (20.0, 1000.0),
    block: Block = 4.0,
    channel: Channel = None,
) -> xr.Dataset:
    """|Z(t, ω)|² of one hydrophone, about the tones or within the band. NaN where it is dead."""
    rate, index = clock.rate_of(recording), channel_index(recording, channel)
    length, hop = block_shape(recording, block, OVERLAP)
    starts, bins = block_starts(recording, length, hop), wanted_bins(recording, frequencies, band, length)
    sound = recording["pressure"].values[:, index, None]
    power, faults = block_power(sound, starts, length, rate, np.full(1, np.inf, np.float32))
    power = np.where(is_usable(faults), power[:, 0, bins], np.float32(np.nan))
    units = "Pa2 Hz-1" if recording["pressure"].attrs.get("units") == "Pa" else "Hz-1"
    return xr.Dataset(
        {"power": labelled(("time", "frequency"), power, "power spectral density", units)},
        {
            "time": labelled("time", block_times(recording, starts, length), "middle of the block"),
            "frequency": labelled("frequency", np.fft.rfftfreq(length, 1 / rate)[bins], "frequency", "Hz"),
        },
    )


def _usable(spectrogram: xr.Dataset) -> tuple[NDArray[Any], NDArray[Any], Floats]:
    """The times and the power of the blocks that hold sound, and the bins' frequencies."""
    power = spectrogram["power"].values
    sound = np.isfinite(power[:, 0])
    if sound.sum() < FEWEST_BLOCKS:
        raise InputError(
            "The hydrophone is silent or not finite throughout. Choose another channel or period."
        )
    return (
        spectrogram["time"].values[sound],
        power if sound.all() else power[sound],
        spectrogram["frequency"].values,
    )


@stage
def spectral_lines(spectrogram: xr.Dataset) -> xr.Dataset:
    """Every narrow line, the strongest first, with its frequency followed from block to block."""
    times, power, hertz = _usable(spectrogram)
    steps, spacing = np.diff(seconds(times, times[0]), prepend=0), hertz[1] - hertz[0]
    found = find_lines(power, hertz[0] / spacing, steps > 4 * FRAMES_PER_STEP * np.median(steps))
    paths = np.array([line.path for line in found]).reshape(len(found), len(times))
    return xr.Dataset(
        {
            "received_frequency": labelled(("line", "time"), hertz[0] + spacing * paths, "frequency", "Hz"),
            "strength": labelled("line", [line.strength for line in found], "mean power over the noise", "1"),
        },
        {"time": labelled("time", times, "middle of the block")},
    )


def _nearest_lines(wanted: Floats, paths: Floats, first_bin: float) -> dict[int, int]:
    """For each wanted position that has one, the line within a Doppler shift of it. No line serves two."""
    distances = abs(paths[None] - wanted[:, None, None]).mean(axis=2)
    matches: dict[int, int] = {}
    for tone, line in sorted(np.ndindex(distances.shape), key=lambda index: distances[index]):
        near = distances[tone, line] <= GREATEST_SHIFT * (first_bin + wanted[tone]) + 2
        if near and tone not in matches and line not in matches.values():
            matches[tone] = line
    return matches


@stage(kind="tones")
def tone_levels(
    spectrogram: xr.Dataset,
    lines: xr.Dataset,
    period: xr.Dataset,
    *,
    frequencies: Frequencies = None,
    most_tones: Annotated[int, Field(ge=2, le=64, description="Tones to keep of a ship, by strength")] = 12,
    sideband: Annotated[PositiveFinite, Field(description="The offset δω of Eq. 8"), Units("Hz")] = 2.0,
) -> xr.Dataset:
    """The power along each tone's line, the noise beside it, and the broadband power between the lines.

    Of found lines, steady hums are left out, and the rest are grouped by their Doppler shift.
    """
    times, power, hertz = _usable(spectrogram)
    spacing = hertz[1] - hertz[0]
    found = (lines["received_frequency"].values - hertz[0]) / spacing

    def levels_of(path: Floats) -> Floats:
        beside = [level_along(power, path + side * sideband / spacing) for side in (-1, 1)]
        noise = noise_beside(power, path, np.vstack([found, path]))
        return np.array([level_along(power, path), np.mean(beside, axis=0), noise])

    if isinstance(frequencies, list) and frequencies:
        labels = np.array(frequencies)
        wanted = (labels - hertz[0]) / spacing
        matches = _nearest_lines(wanted, found, hertz[0] / spacing)
        paths = np.repeat(wanted[:, None], len(times), axis=1)
        paths[list(matches)] = found[list(matches.values())]
        groups = np.zeros(len(paths), np.int64)
        if missing := [f"{frequency:g}" for tone, frequency in enumerate(labels) if tone not in matches]:
            warn(f"No line stands out of the noise near {', '.join(missing)} Hz.")
    else:
        depths = [fading_depth(measured[0], measured[2].mean()) for measured in map(levels_of, found)]
        paths = found[np.array(depths) > LEAST_FADING]
        groups = doppler_groups(hertz[0] + spacing * paths)
        kept = np.flatnonzero(np.tril(groups[:, None] == groups).sum(axis=1) <= most_tones)
        kept = kept[np.argsort(paths[kept].mean(axis=1))]
        paths, groups = paths[kept], groups[kept]
        labels = hertz[0] + spacing * paths.mean(axis=1)
    levels = np.array([levels_of(path) for path in paths]).reshape(len(paths), 3, len(times)).swapaxes(0, 1)
    units = spectrogram["power"].attrs["units"]
    bands, broadband = band_levels(power, hertz, cells_of(found, lines["strength"].values, len(hertz)))
    tones = tones_dataset(times, period["start"].values, labels, hertz[0] + spacing * paths, levels, units)
    return tones.assign(
        group=labelled("frequency", groups, "label that tones of one Doppler history share"),
        band_level=labelled(("band", "time"), broadband, "broadband power between the lines", units),
        band=labelled("band", bands, "middle of the band", "Hz"),
    )
