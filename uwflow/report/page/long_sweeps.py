"""A long sweep of single numbers, drawn as SVG.

Its points may all take less time to compute than Matplotlib takes to import, so the page draws it without.
"""

import base64
import math
from html import escape
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.report.axes import extremes, is_geometric
from uwflow.report.style import COLOURS, GRID, INK, QUIET
from uwflow.report.tables import labels_along, swept_dims
from uwflow.report.text import caption_of

FEWEST_POINTS, MOST_VARIABLES = 100, 6
WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 1000, 280, 100, 970, 12, 228


def curves_of(dataset: xr.Dataset) -> list[str] | None:
    """A data URL for each variable. `None` for anything but finite numbers along one long, even sweep."""
    swept, variables = swept_dims(dataset), [each.squeeze() for each in dataset.data_vars.values()]
    if len(swept) != 1 or dataset.sizes[swept[0]] < FEWEST_POINTS:
        return None
    along, *others = labels_along(dataset, swept[0])
    for each in (along, *variables):
        if each.dims != (swept[0],) or each.dtype.kind not in "iuf" or not (abs(each.values) < 1e100).all():
            return None
    if others or is_geometric(along.values):
        return None
    pictures = [_curve(along, each).encode() for each in variables[:MOST_VARIABLES]]
    return [f"data:image/svg+xml;base64,{base64.b64encode(each).decode()}" for each in pictures]


def _curve(along: xr.DataArray, values: xr.DataArray) -> str:
    order = np.argsort(along.values)
    x, y = extremes(along.values[order].astype(float), values.values[order].astype(float), WIDTH)
    (across, x_ticks), (down, y_ticks) = _placed(x, LEFT, RIGHT, 10), _placed(y, BOTTOM, TOP, 6)
    grid = [f"M{at:.1f} {TOP}V{BOTTOM}" for at in x_ticks] + [f"M{LEFT} {at:.1f}H{RIGHT}" for at in y_ticks]
    points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across, down, strict=True))
    return "".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" fill="{INK}" ',
            'font-family="DejaVu Sans, sans-serif" font-size="14" text-anchor="middle">',
            f'<path d="{"".join(grid)}" stroke="{GRID}"/>',
            f'<path d="M{LEFT} {TOP}V{BOTTOM}H{RIGHT}" stroke="{QUIET}" fill="none"/>',
            f'<polyline points="{points}" stroke="{COLOURS[0]}" stroke-width="1.8" stroke-linejoin="round" ',
            'fill="none"/>',
            *(f'<text x="{at:.1f}" y="{BOTTOM + 20}">{text}</text>' for at, text in x_ticks.items()),
            *(
                f'<text x="{LEFT - 8}" y="{at + 5:.1f}" text-anchor="end">{text}</text>'
                for at, text in y_ticks.items()
            ),
            f'<text x="{(LEFT + RIGHT) / 2}" y="{HEIGHT - 8}">{escape(caption_of(along))}</text>',
            f'<text transform="translate(16 {(TOP + BOTTOM) / 2}) rotate(-90)">',
            f"{escape(caption_of(values, 24))}</text></svg>",
        ]
    )


def _placed(values: NDArray[Any], start: int, end: int, most: int) -> tuple[NDArray[Any], dict[float, str]]:
    """Each value's pixel, and the pixels and texts of up to `most` round ticks."""
    low, high = float(values.min()), float(values.max())
    margin = max(0.04 * (high - low), 1e-6 * abs(high), 1e-100) if high > low else 0.05 * abs(high) or 1
    low, high = low - margin, high + margin
    least = (high - low) / most
    step = next(
        each for factor in (1, 2, 5, 10) if (each := factor * 10.0 ** math.floor(math.log10(least))) >= least
    )
    ticks = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    pixels, at = (np.interp(each, [low, high], [start, end]) for each in (values, ticks))
    return pixels, {pixel: f"{tick:.9g}" for pixel, tick in zip(at, ticks, strict=True)}
