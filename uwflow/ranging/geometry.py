"""Tracks in metres east and north, on a plane that keeps WGS84 distances and bearings from its origin."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from uwflow.arrays import Floats

# Seconds over which a track is fitted by a parabola. A ship's course is that smooth, and GPS noise is not.
SMOOTHING = 45.0
# In two dimensions.
CHI_SQUARED_95 = -2 * np.log(0.05)


@dataclass(frozen=True)
class Plane:
    """The azimuthal equidistant projection about a point. Points have a last axis of (east, north)."""

    latitude: float
    longitude: float

    def points(self, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        return np.stack(self._project(longitude, latitude, inverse=False), axis=-1)

    def degrees(self, points: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude, NaN where the point is."""
        longitude, latitude = self._project(points[..., 0], points[..., 1], inverse=True)
        known = np.isfinite(points).all(axis=-1)
        return np.where(known, latitude, np.nan), np.where(known, longitude, np.nan)

    def _project(self, x: ArrayLike, y: ArrayLike, inverse: bool) -> tuple[Floats, Floats]:
        from pyproj import Proj

        projection = Proj(proj="aeqd", lat_0=self.latitude, lon_0=self.longitude, ellps="WGS84")
        first, second = projection(np.asarray(x, float), np.asarray(y, float), inverse=inverse)
        return np.asarray(first), np.asarray(second)


def _through(fix_times: Floats, fixes: Floats) -> "scipy.interpolate.Akima1DInterpolator":
    return scipy.interpolate.Akima1DInterpolator(fix_times, fixes, method="makima", extrapolate=True)


def track_at(fix_times: Floats, fixes: Floats, times: Floats) -> Floats:
    """A smooth track through fixes, which bends between sparse ones and averages dense ones."""
    order = 2 * int(SMOOTHING / 2) + 1
    seconds = np.arange(max(times[0] - order, fix_times[0]), min(times[-1] + order, fix_times[-1]) + 1)
    if len(fixes) < 3 or len(seconds) < order:
        return np.asarray(scipy.interpolate.make_interp_spline(fix_times, fixes, k=1)(times))
    dense = _through(fix_times, fixes)(seconds)
    smooth = scipy.signal.savgol_filter(dense, order, 2, axis=0)
    return np.asarray(scipy.interpolate.make_interp_spline(seconds, smooth, k=1)(times))


def track_doubts(fix_times: Floats, fixes: Floats) -> Floats:
    """About how far off `track_at` may be between each two fixes, m.

    A cubic through the track as long before and after follows a steady turn as well as `track_at` does. At a
    corner the two part, by about half of what `track_at` cuts off it.
    """
    lengths = np.diff(fix_times)
    doubts = np.zeros(len(lengths))
    if len(fixes) < 3:
        return doubts
    track = _through(fix_times, fixes)
    for step in np.flatnonzero(lengths > SMOOTHING):
        first, length = fix_times[step], lengths[step]
        knots = np.unique(np.clip(first + length * np.arange(-1, 3), fix_times[0], fix_times[-1]))
        cubic = scipy.interpolate.make_interp_spline(knots, track(knots), k=len(knots) - 1)
        between = first + length * np.array([0.25, 0.5, 0.75])
        doubts[step] = 2 * np.hypot(*(cubic(between) - track(between)).T).max()
    return doubts


def displacement(velocity_times: Floats, velocities: Floats, times: Floats) -> Floats:
    """How far a vehicle has moved since time zero (Eq. 21). Its first and last velocities are held."""
    knots = np.unique([0.0, *velocity_times, *times])
    along = np.stack([np.interp(knots, velocity_times, component) for component in velocities.T], axis=-1)
    moved = scipy.integrate.cumulative_trapezoid(along, knots, axis=0, initial=0)
    return np.asarray(moved[np.searchsorted(knots, times)] - moved[np.searchsorted(knots, 0.0)])


def ranges_from(track: Floats, point: Floats) -> Floats:
    """The distance from a point to each point of a track."""
    return np.asarray(np.sqrt((track[:, 0] - point[0]) ** 2 + (track[:, 1] - point[1]) ** 2))


def distance_along(track: Floats) -> Floats:
    """The length of a track up to each of its points."""
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(track, axis=0), axis=1)))


def total_change(ranges: Floats) -> float:
    """How far a range rises and falls in all. It is never quite 0, so that it can divide."""
    return max(float(abs(np.diff(ranges)).sum()), 1e-9)


def legs(ranges: Floats) -> list[NDArray[np.int64]]:
    """The points of each stretch over which range is monotonic, from the nearest to the farthest."""
    opening = np.diff(ranges) > 0
    turns = [0, *(np.flatnonzero(np.diff(opening)) + 1), len(opening)]
    return [np.arange(a, b + 1)[:: 1 if opening[a] else -1] for a, b in pairwise(turns) if b > a]


def longest_leg(ranges: Floats) -> NDArray[np.int64]:
    """Of `legs`, the one over which range changes most."""
    return max(legs(ranges), key=lambda leg: ranges[leg[-1]] - ranges[leg[0]])


def mirror_point(point: Floats, track: Floats) -> Floats:
    """A point's reflection in the circle that best fits a track, which for a straight track is its line.

    The ranges from the two to that circle differ only by a factor, and striations depend on ratios alone.
    """
    centre = track.mean(axis=0)
    size = max(float(np.abs(track - centre).max()), 1e-9)
    scaled, at = (track - centre) / size, (point - centre) / size
    terms = np.column_stack([(scaled**2).sum(axis=1), scaled, np.ones(len(track))])
    # The circle is a |x|² + b·x + c = 0.
    coefficients = np.linalg.eigh(terms.T @ terms)[1][:, 0]
    gradient = 2 * coefficients[0] * at + coefficients[1:3]
    value = coefficients @ [at @ at, *at, 1]
    return np.asarray(point - 2 * size * value * gradient / max(gradient @ gradient, 1e-12))


def ellipse(covariance: Floats) -> tuple[float, float, float]:
    """The semi-axes of the 95% ellipse, and the major one's bearing clockwise from north, in degrees."""
    if not np.isfinite(covariance).all():
        return np.nan, np.nan, np.nan
    variances, axes = np.linalg.eigh(covariance)
    minor, major = np.sqrt(CHI_SQUARED_95 * np.maximum(variances, 0))
    return float(major), float(minor), float(np.degrees(np.arctan2(*axes[:, 1])) % 180)


def covariance_of(major: float, minor: float, bearing: float) -> Floats:
    """The inverse of `ellipse`."""
    sine, cosine = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
    axes = np.array([[major * sine, major * cosine], [minor * cosine, -minor * sine]])
    return np.asarray(axes.T @ axes / CHI_SQUARED_95)


def covariance_reaching(offset: Floats) -> Floats:
    """A covariance that stretches an ellipse until it holds a point at this offset, with a fifth to spare."""
    return np.asarray(np.outer(offset, offset) * 1.2**2 / CHI_SQUARED_95)
