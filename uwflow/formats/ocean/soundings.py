"""Puts the rows of an XYZ table on a grid of latitude by longitude."""

import numpy as np

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.kinds.chart import WGS84, Axis

# Rows are the nodes of a grid if they fill this share of it. Scattered ones fill one node in each row.
LEAST_FILLED = 0.1
# A gap is a hole if it is this many times as wide as the gap that a typical place lies in.
WIDEST_GAP = 4.0
# Scattered soundings get about four nodes each, within these limits.
FEWEST_NODES, MOST_NODES = 2**14, 2**22


def on_a_grid(
    latitudes: Floats, longitudes: Floats, depths: Floats, name: str, max_gap: float | None
) -> tuple[Floats, Floats, Floats]:
    """Rising latitudes and longitudes, and the depths by both, with NaN for holes."""
    longitudes = np.where(longitudes >= 180, longitudes - 360, longitudes)
    if np.ptp(latitudes) == 0 or np.ptp(longitudes) == 0:
        raise _on_a_line(name)
    longitudes = np.where(
        longitudes < Axis.of_longitudes(longitudes).degrees[0] - 1e-9, longitudes + 360, longitudes
    )
    (north, rows), (east, columns) = (
        np.unique(values, return_inverse=True) for values in (latitudes, longitudes)
    )
    is_known = np.isfinite(depths)
    if LEAST_FILLED * north.size * east.size > depths.size or 2 * max(north.size, east.size) > depths.size:
        return _interpolate(latitudes[is_known], longitudes[is_known], depths[is_known], name, max_gap)

    nodes, size = (rows * east.size + columns)[is_known], north.size * east.size
    with np.errstate(invalid="ignore"):
        means = np.bincount(nodes, depths[is_known], size) / np.bincount(nodes, minlength=size)
    if not np.allclose(means[nodes], depths[is_known]):
        warn(f"{name} gives different depths at one place. Their mean is used.")
    return north, east, means.reshape(north.size, east.size)


def _interpolate(
    latitudes: Floats, longitudes: Floats, depths: Floats, name: str, max_gap: float | None
) -> tuple[Floats, Floats, Floats]:
    """Linear within each triangle of neighbouring soundings. One with a side over `max_gap` is a hole."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import Delaunay, QhullError

    corner = np.array([latitudes.min(), longitudes.min()])
    scale = np.radians(WGS84.a) * np.array([1, np.cos(np.radians(latitudes.mean()))])
    places = (np.column_stack([latitudes, longitudes]) - corner) * scale
    try:
        mesh = Delaunay(places)
    except QhullError:
        raise _on_a_line(name) from None
    extent = places.max(axis=0)
    step = np.sqrt(extent.prod() / np.clip(4 * depths.size, FEWEST_NODES, MOST_NODES))
    north, east = (np.linspace(0, length, int(length / step) + 2) for length in extent)
    nodes = np.stack(np.meshgrid(north, east, indexing="ij"), axis=-1)

    triangles = mesh.find_simplex(nodes)
    if not (triangles >= 0).any():
        raise _on_a_line(name)
    corners = places[mesh.simplices]
    gaps = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)[triangles]
    if max_gap is None:
        max_gap = WIDEST_GAP * float(np.median(gaps[triangles >= 0]))
    grid = np.where(gaps <= max_gap, LinearNDInterpolator(mesh, depths)(nodes), np.nan)
    return corner[0] + north / scale[0], corner[1] + east / scale[1], grid


def _on_a_line(name: str) -> InputError:
    return InputError(
        f"{name}: its soundings lie on one line, so they make no chart. Give them as one radial, headed "
        '"range,depth".'
    )
