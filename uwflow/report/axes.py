"""Labels and time axes that all figures share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.kinds.labelled import seconds
from uwflow.report.text import brief, caption_of, text_of

_UNITS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


def literal(text: object) -> str:
    """A user's text, which Matplotlib would take for a formula if it had two dollar signs."""
    return brief(str(text), 80).replace("$", r"\$")


def title_of(values: xr.DataArray) -> str:
    """`long_name (units)`."""
    return literal(caption_of(values))


def origin_of(times: NDArray[Any]) -> Any:
    """The whole second in which real times start, or else zero."""
    return times.min().astype("datetime64[s]") if times.dtype.kind == "M" else np.zeros((), times.dtype)


@dataclass(frozen=True)
class TimeAxis:
    """Times as numbers from an origin, in a unit that suits their span."""

    origin: Any
    unit: str

    @classmethod
    def of(cls, times: NDArray[Any]) -> "TimeAxis":
        known = times[np.isfinite(times)]
        origin = origin_of(known if known.size else np.zeros(1, times.dtype))
        span = seconds(known, origin).max(initial=0) if times.dtype.kind in "mM" else 0
        return cls(origin, next((unit for unit, length in _UNITS.items() if span >= 5 * length), "seconds"))

    def __call__(self, times: NDArray[Any]) -> NDArray[np.float64]:
        return seconds(times, self.origin) / _UNITS[self.unit]

    @property
    def title(self) -> str:
        if self.origin.dtype.kind == "M":
            return f"{self.unit} after {text_of(self.origin)}"
        return {"m": f"time ({self.unit})", "f": "time (s)"}.get(self.origin.dtype.kind, "block")


def edges_of(centres: NDArray[Any]) -> NDArray[Any]:
    """The borders of the cells around rising centres."""
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def is_geometric(positions: NDArray[Any]) -> bool:
    """Whether they span two decades in steps that grow, and so belong on a logarithmic axis."""
    rising = np.sort(positions).astype(float)
    return bool(len(rising) > 2 and 0 < 100 * rising[0] <= rising[-1] > 5 * np.median(rising))


def spread(count: int, most: int) -> NDArray[np.int64]:
    """Up to `most` of `count` positions, evenly spread, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


def extremes(x: NDArray[Any], y: NDArray[Any], most: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """A long curve as the least and greatest values of `most` stretches. No spike is lost."""
    if len(x) <= 2 * most:
        return x, y
    starts = np.arange(most) * len(x) // most
    pairs = np.stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)], axis=1)
    return np.repeat(x[starts], 2), pairs.reshape(2 * most, *y.shape[1:])
