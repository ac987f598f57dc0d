"""From a long recording and an AIS feed to a list of passages, and from their results to one table."""

from collections.abc import Sequence
from dataclasses import astuple
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats, runs_of
from uwflow.dsp.power import block_faults, is_usable
from uwflow.errors import warn
from uwflow.graph.stages.decorator import Kind, Map, Units, stage
from uwflow.kinds import clock
from uwflow.kinds.blocks import block_pieces, block_shape, block_starts
from uwflow.kinds.labelled import SECOND, labelled, seconds
from uwflow.kinds.ship import AUDIBLE_RANGE, LONG_SILENCE, MAX_SPEED, range_and_azimuth, vessel_tracks
from uwflow.kinds.times import iso
from uwflow.ranging.geometry import Plane
from uwflow.ranging.site import verdicts
from uwflow.ranging.site.approaches import approaches
from uwflow.ranging.verdicts import CLOCK_IS_OFF, DECIDED
from uwflow.stages.parameters import Finite, Recording
from uwflow.stages.ranging.datasets import after
from uwflow.stages.ranging.parameters import Receiver
from uwflow.stages.ranging.tones import (
    FEWEST_BLOCKS,
    OVERLAP,
    Band,
    Block,
    Channel,
    channel_index,
    wanted_bins,
)

Feed = Annotated[xr.Dataset, Kind("ship")]
Reach = Annotated[
    Finite, Field(gt=0, le=25_000, description="The farthest closest approach to list"), Units("m")
]
Leeway = Annotated[
    Finite, Field(ge=0, le=20_000, description="How far off the receiver's position may be"), Units("m")
]

# In fewer seconds of sound than this, a ship moves too little to show a striation.
LEAST_SOUND = 120.0
# How much nearer than its nearest fix a vessel can have come, m.
BETWEEN_FIXES = MAX_SPEED * (LONG_SILENCE / SECOND) / 2


@stage
def band_can_be_heard(
    recording: Recording, *, band: Band = (20.0, 1000.0), block: Block = 4.0, channel: Channel = None
) -> None:
    """Refuse, before any computing, a channel or a band that the recording lacks."""
    channel_index(recording, channel)
    wanted_bins(recording, None, band, block_shape(recording, block)[0])


def _split_blocks(recording: xr.Dataset, edges: Sequence[int], *, block: float) -> list[tuple[int, int]]:
    return block_pieces(recording, edges, *block_shape(recording, block, OVERLAP))


@stage(pattern=Map("sample", split=_split_blocks, into="stretch"))
def live_stretches(recording: Recording, *, block: Block = 4.0, channel: Channel = None) -> xr.Dataset:
    """The stretches of blocks in which a hydrophone is neither dead nor other than finite."""
    length, hop = block_shape(recording, block, OVERLAP)
    starts, sound = block_starts(recording, length, hop), recording["pressure"].values
    blocks = np.lib.stride_tricks.sliding_window_view(sound[:, channel_index(recording, channel)], length)
    runs = runs_of(is_usable(block_faults(blocks[starts[0] : starts[-1] + 1 : hop], np.inf)))
    first, last = starts[[run.start for run in runs]], starts[[run.stop - 1 for run in runs]]
    return xr.Dataset(
        {
            "begins": labelled("stretch", clock.sample_times(recording, first), "start of its first block"),
            "ends": labelled("stretch", clock.sample_times(recording, last + hop), "a hop after its last"),
        }
    )


@stage
def fixes_in_earshot(ship: Feed, *, receiver: Receiver) -> xr.Dataset:
    """A feed without the fixes that are too far away to matter. One vessel's track is left whole."""
    if "fix" not in ship.dims:
        return ship
    return ship.isel(fix=range_and_azimuth(ship, receiver)[0] < AUDIBLE_RANGE)


def _overlaps(periods: Floats, start: float, end: float) -> Floats:
    """The parts of these periods, by (period, bound), that lie between two times."""
    within = np.clip(periods, start, end)
    return np.asarray(within[within[:, 1] > within[:, 0]])


@stage(outputs={"approaches": None, "plan": None})
def closest_approaches(
    recording: Recording,
    live: xr.Dataset,
    ship: xr.Dataset,
    *,
    receiver: Receiver,
    reach: Reach = 5000.0,
    leeway: Leeway = 0.0,
    block: Block = 4.0,
) -> dict[str, xr.Dataset]:
    """Each closest approach within reach while sound was recorded, and which have sound enough to analyse."""
    clock.require_real_clock(recording, "match it with the ship's track")
    recorded, plane, rows = np.column_stack(clock.segment_periods(recording)), Plane(*receiver), []
    origin = recorded[0, 0].astype("datetime64[s]").astype("datetime64[ns]")
    recorded = seconds(recorded, origin)
    alive = seconds(np.column_stack([live["begins"], live["ends"]]), origin)
    # Each stretch may lose a block at either end of a period.
    least = max(LEAST_SOUND, (FEWEST_BLOCKS + 4) * block * (1 - OVERLAP))
    is_near = range_and_azimuth(ship, receiver)[0] < reach + leeway + BETWEEN_FIXES
    for mmsi, track in vessel_tracks(ship, is_near).items():
        fixes = plane.points(track["latitude"].values, track["longitude"].values)
        fixed = seconds(track["time"].values, origin)
        for approach in approaches(fixed, fixes, reach + leeway, LONG_SILENCE / SECOND, leeway):
            if len(_overlaps(recorded, approach.start, approach.end)):
                sound = np.diff(_overlaps(alive, approach.start, approach.end)).sum()
                rows.append((mmsi, *astuple(approach), sound))
    rows.sort(key=lambda row: (row[1], row[0]))
    vessels, closest, distance, speed, start, end, sound = np.reshape(rows, (-1, 7)).T

    def when(elapsed: Floats, long_name: str) -> xr.Variable:
        return labelled("passage", after(origin, elapsed), long_name)

    table = xr.Dataset(
        {
            "mmsi": labelled("passage", vessels.astype(np.int64), "vessel's MMSI"),
            "closest_time": when(closest.round(), "time of its closest approach"),
            "distance": labelled("passage", distance.round(), "its range then, from the given position", "m"),
            "speed": labelled("passage", speed.round(2), "its usual speed", "m s-1"),
            "start": when(np.ceil(start), "start of the period"),
            "end": when(np.floor(end), "end of the period"),
            "sound": labelled("passage", sound.round(), "sound within the period", "s"),
        },
        {"passage": labelled("passage", np.arange(len(rows)), "passage", "1")},
    )
    chosen = np.flatnonzero(sound >= least)
    plan = xr.Dataset(
        {
            "chosen": labelled("choice", chosen, "passages to analyse", "1"),
            "count": labelled((), len(chosen), "how many they are", "1"),
        }
    )
    return {"approaches": table, "plan": plan}


@stage(outputs={"period": None, "ship": "ship"})
def one_passage(
    approaches: xr.Dataset,
    ship: xr.Dataset,
    *,
    passage: Annotated[int, Field(ge=0, description="Its number in the list")],
) -> dict[str, xr.Dataset]:
    """A passage's `mmsi`, `start` and `end`, and every vessel's fixes at about that time."""
    row, times = approaches.sel(passage=passage), ship["time"].values
    start, end = (np.datetime64(row[name].item(), "ns") for name in ("start", "end"))
    during = (times >= start - LONG_SILENCE) & (times <= end + LONG_SILENCE)
    period = xr.Dataset(attrs={"mmsi": int(row["mmsi"]), "start": iso(start), "end": iso(end)})
    return {"period": period, "ship": ship.isel({ship["time"].dims[0]: during})}


@stage(kind="passages")
def passage_table(approaches: xr.Dataset, results: xr.Dataset | None = None) -> xr.Dataset:
    """The list of passages, with the results of those that were analysed and a verdict on each."""
    verdict = np.full(approaches.sizes["passage"], verdicts.TOO_LITTLE_SOUND, object)
    columns = {}
    if results is not None:
        rows = results["passage"].values
        verdict[rows] = [
            reason if isinstance(reason, str) else verdicts.FAILED for reason in results["verdict"].values
        ]
        for name in (name for name in results if name not in (*approaches, "verdict")):
            is_flag = "units" not in results[name].attrs
            values = np.full(len(verdict), np.nan)
            values[rows] = results[name].values
            columns[name] = xr.Variable("passage", values == 1 if is_flag else values, results[name].attrs)
    # One that is decided vouches for the clock, and a silent vessel fits another's sound at some offset.
    if (late := int((verdict == CLOCK_IS_OFF).sum())) > (verdict == DECIDED).sum():
        warn(
            f"{late} of {len(verdict)} passages fit their sound only with an offset between the clocks. If "
            "the recorder's clock may be off, set clock_error."
        )
    return approaches.assign(columns).assign(verdict=labelled("passage", verdict, "verdict"))
