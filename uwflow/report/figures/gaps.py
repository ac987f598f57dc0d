"""Where a record has sound and where it has none: columns for its pictures, and breaks for its curves."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.arrays import Floats, Integers
from uwflow.report.axes import TimeAxis
from uwflow.report.text import duration_text

GAP = 1.5
"""Times that are this many steps apart have a gap between them. One lost block makes two steps."""
BURST_PIXELS = 4
"""A short burst is widened to this, where its neighbours leave room, so that its colours can be read."""
_SET_BY = {
    "middle of the block": "block",
    "middle of the blocks averaged": "interval",
    "start of the interval": "interval",
}
"""The parameter that sets how long a value lasts, by the `long_name` that its stage gives to `time`."""


def parameter_of(dataset: xr.Dataset, name: str) -> float | None:
    """The largest value that any of uwflow's own stages had for it, on the way to this output."""
    stages, nodes = (
        json.loads(dataset.attrs.get(f"uwflow_{key}", "{}")) for key in ("lineage", "parameters")
    )
    values = [given.get(name) for node, given in nodes.items() if str(stages.get(node)).startswith("uwflow.")]
    return max((value for value in values if isinstance(value, int | float)), default=None)


def block_of(dataset: xr.Dataset, dim: Any = "time") -> float | None:
    """The seconds that each value covers, if the output says. Times alone do not tell a duty cycle."""
    if "averaging_time" in dataset.variables and dataset["averaging_time"].size == 1:
        return float(dataset["averaging_time"].item())
    name = _SET_BY.get(str(dataset[dim].attrs.get("long_name")))
    return parameter_of(dataset, name) if name else None


def is_even(times: Floats) -> bool:
    """Whether rising times keep a beat, gaps apart, as blocks do and detected events do not."""
    steps = np.diff(times)
    if not (steps := steps[steps > 0]).size:
        return True
    step = np.quantile(steps, 0.25, method="lower")
    return bool(np.mean(np.abs(steps - step) < step / 4) >= 0.4)


def usual_step(times: Floats, longest: float | None = None) -> float:
    """Between neighbours within a burst, which is no longer than a block. Uneven times get more room."""
    steps = np.diff(times)
    if not (steps := steps[steps > 0]).size:
        return longest or 1.0
    step = float(np.quantile(steps, 0.25, method="lower"))
    if not is_even(times):
        step = 2 * float(np.quantile(steps, 0.5, method="lower"))
    return min(step, longest or np.inf)


def curve(
    times: Floats, values: NDArray[Any], longest: float | None = None, pixels: int = 1500
) -> tuple[Floats, Floats]:
    """Rising times and their values, with NaN in each gap, so that no line crosses it.

    A long curve is thinned to the least and greatest value in each pixel, so no spike is lost.
    """
    values = values.astype(float)
    is_gap = np.diff(times) > GAP * usual_step(times, longest)
    if len(times) > 2 * pixels and times[-1] > times[0]:
        starts = _firsts((times - times[0]) // (np.ptp(times) / pixels))
        pairs = np.stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)], axis=1)
        is_gap = np.column_stack([np.zeros(len(starts), bool), [*is_gap[starts[1:] - 1], False]]).ravel()
        times, values = np.repeat(times[starts], 2), pairs.reshape(2 * len(starts), *values.shape[1:])
    after = np.flatnonzero(is_gap) + 1
    return np.insert(times, after, times[after - 1]), np.insert(values, after, np.nan, axis=0)


def _firsts(groups: NDArray[Any]) -> Integers:
    return np.flatnonzero(np.append(True, np.diff(groups) != 0))


@dataclass(frozen=True)
class Columns:
    """The columns of a picture through time. A gap is made of columns that no block is in.

    Attributes:
        edges: On the time axis.
        of_block: The column of each block.
        note: How much was recorded, and where the picture is not to scale. Empty if there is no gap.
    """

    edges: Floats
    of_block: Integers
    note: str

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def limits(self) -> tuple[float, float]:
        """For the axis. A burst at either end is kept clear of the frame."""
        margin = 0.01 * np.ptp(self.edges) * bool(self.note)
        return self.edges[0] - margin, self.edges[-1] + margin

    def means(self, values: NDArray[Any]) -> Floats:
        """Values by (..., block), as their mean in each column."""
        starts, means = _firsts(self.of_block), np.full((*values.shape[:-1], len(self)), np.nan)
        known = np.isfinite(values)
        sums, counts = (
            np.add.reduceat(terms, starts, -1, float) for terms in (np.where(known, values, 0), known)
        )
        means[..., self.of_block[starts]] = sums / np.where(counts, counts, np.nan)
        return means


def columns_of(
    clock: TimeAxis,
    middles: Floats,
    lengths: Floats | float,
    pixels: int,
    recorded: float | None = None,
    *,
    slack: float = GAP - 1,
) -> Columns:
    """Blocks at their true widths, as far as `pixels` allow. Overlapping ones meet half way.

    `middles` rise, and they and `lengths` are in the axis's unit. `recorded` is the seconds of sound, if the
    blocks are not full of it. A break of less than `slack` blocks is taken for jitter.
    """
    lengths = np.broadcast_to(lengths, middles.shape)
    starts, stops = middles - lengths / 2, middles + lengths / 2
    span = stops.max() - starts.min()
    pixel = span / pixels
    is_gap = starts[1:] - stops[:-1] > slack * np.minimum(lengths[1:], lengths[:-1])
    firsts = np.flatnonzero(np.append(True, is_gap))
    lows, highs = np.minimum.reduceat(starts, firsts), np.maximum.reduceat(stops, firsts)
    sound = float(np.sum(highs - lows)) * clock.seconds if recorded is None else recorded

    centres = (lows + highs) / 2
    room = np.median(np.diff(centres)) / 2 if len(centres) > 1 else 0
    least = float(np.clip(room, pixel, BURST_PIXELS * pixel))
    is_widened = highs - lows < least
    lows = np.minimum.accumulate(np.minimum(lows, centres - least / 2)[::-1])[::-1]
    highs = np.maximum.accumulate(np.maximum(highs, centres + least / 2))
    is_shown = lows[1:] - highs[:-1] >= pixel / 2

    notes = []
    if len(firsts) > 1 or sound < 0.95 * span * clock.seconds:
        whole = span * clock.seconds
        share = f"{100 * sound / whole:.2g}" if sound < 0.99 * whole else "over 99"
        notes.append(f"{duration_text(sound)} of sound in {duration_text(whole)} ({share}%).")
    if is_shown.any():
        notes.append("Gaps are blank.")
    if is_widened.any():
        notes.append(f"Short bursts are widened to {duration_text(least * clock.seconds)}.")
    if not is_shown.all():
        hidden = np.max((starts[firsts[1:]] - stops[firsts[1:] - 1])[~is_shown]) * clock.seconds
        notes.append(f"Gaps of up to {duration_text(hidden)} are too narrow to show.")

    runs = np.flatnonzero(np.append(True, is_shown))
    edges, of_block = [lows[0]], np.zeros(len(middles), np.int64)
    blank = max(min(np.median(lengths), np.median(np.diff(middles)) if len(middles) > 1 else span), pixel)
    for first, last in zip(runs, [*runs[1:], len(firsts)], strict=True):
        if first:
            edges += [
                *np.linspace(edges[-1], lows[first], max(round((lows[first] - edges[-1]) / blank), 1) + 1)[1:]
            ]
        blocks = slice(firsts[first], firsts[last] if last < len(firsts) else None)
        _, begins, groups = np.unique(
            (middles[blocks] - middles[blocks][0]) // pixel, return_index=True, return_inverse=True
        )
        of_block[blocks] = len(edges) - 1 + groups
        borders = (stops[blocks][begins[1:] - 1] + starts[blocks][begins[1:]]) / 2
        edges += [
            *np.clip(borders, middles[blocks][begins[1:] - 1], middles[blocks][begins[1:]]),
            highs[last - 1],
        ]
    return Columns(np.array(edges), of_block, " ".join(notes) if clock.has_seconds else "")


def block_columns(dataset: xr.Dataset, clock: TimeAxis, pixels: int, dim: Any = "time") -> Columns:
    """The columns of an output's blocks, which are as wide as their usual step."""
    times = clock(dataset[dim].values)
    return columns_of(clock, times, usual_step(times, clock.length(block_of(dataset, dim))), pixels)
