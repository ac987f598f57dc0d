"""Labels and time axes that all figures share."""

import datetime
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.kinds.labelled import seconds
from uwflow.report.text import brief, caption_of, text_of

if TYPE_CHECKING:
    from matplotlib.axis import Axis

DAY = 86400
_UNITS = {"hours": 3600, "minutes": 60, "seconds": 1}


def literal(text: object) -> str:
    """A user's text, which Matplotlib would take for a formula if it had two dollar signs."""
    return brief(str(text), 80).replace("$", r"\$")


def title_of(values: xr.DataArray) -> str:
    """`long_name (units)`."""
    return literal(caption_of(values))


def origin_of(times: NDArray[Any]) -> Any:
    """The whole second in which real times start, or else zero."""
    return times.min().astype("datetime64[s]") if times.dtype.kind == "M" else np.zeros((), times.dtype)


def _dates() -> Any:
    """Matplotlib's module, which is imported only when a figure is drawn."""
    import matplotlib.dates

    return matplotlib.dates


@dataclass(frozen=True)
class TimeAxis:
    """Times as numbers from an origin. Real times have a unit that suits their span, and others are seconds.

    Over more than a day the numbers are Matplotlib's dates, and `last` is the latest time.
    """

    origin: Any
    unit: str
    last: Any = None

    @classmethod
    def of(cls, times: NDArray[Any]) -> "TimeAxis":
        known = times[np.isfinite(times)]
        origin = origin_of(known if known.size else np.zeros(1, times.dtype))
        span = seconds(known, origin).max(initial=0) if times.dtype.kind == "M" else 0
        if span > DAY:
            return cls(origin, "days", known.max())
        return cls(origin, next((unit for unit, length in _UNITS.items() if span >= 5 * length), "seconds"))

    def __call__(self, times: NDArray[Any]) -> NDArray[np.float64]:
        origin = self.origin if self.last is None else np.datetime64(_dates().get_epoch())
        return seconds(times, origin) / self.seconds

    @property
    def seconds(self) -> int:
        """In one unit of the axis."""
        return _UNITS.get(self.unit, DAY)

    @property
    def has_seconds(self) -> bool:
        """Whole numbers only count blocks."""
        return self.origin.dtype.kind in "Mmf"

    def length(self, duration: float | None) -> float | None:
        """Seconds, in the axis's unit."""
        return duration / self.seconds if duration and self.has_seconds else None

    @property
    def title(self) -> str:
        if self.last is not None:
            return f"{self.origin.astype('datetime64[D]')} to {self.last.astype('datetime64[D]')}, UTC"
        if self.origin.dtype.kind == "M":
            return f"{self.unit} after {text_of(self.origin)}"
        return "time (s)" if self.has_seconds else "block"

    def label(self, axis: "Axis", title: str | None = None, ticks: int = 9) -> None:
        """Give the axis its title, and up to so many dates if it is long."""
        axis.set_label_text(self.title if title is None else title)
        if self.last is not None:
            dates = _dates().AutoDateLocator(datetime.UTC, minticks=2 + (ticks > 6), maxticks=ticks)
            forms = ["%Y", "%b %Y", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
            starts = ["%Y", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
            axis.set_major_locator(dates)
            axis.set_major_formatter(
                _dates().ConciseDateFormatter(
                    dates, datetime.UTC, forms, zero_formats=starts, show_offset=False
                )
            )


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
    """A long curve as the least and greatest values of `most` stretches. No spike or hole is lost."""
    if len(x) <= 2 * most:
        return x, y
    starts = np.arange(most) * len(x) // most
    points = [np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)]
    if np.isnan(y).any():
        points.append(np.maximum.reduceat(y, starts))
    return np.repeat(x[starts], len(points)), np.stack(points, axis=1).reshape(-1, *y.shape[1:])
