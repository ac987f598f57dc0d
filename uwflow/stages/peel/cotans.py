"""Walls from unlabelled echoes: picking, the COTANS accumulator, and its maxima."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, Map, Units, stage
from uwflow.kinds.array import points_of
from uwflow.kinds.arrivals import conform_arrivals
from uwflow.kinds.labelled import labelled, source_of
from uwflow.peel.geometry.cotans import SECTOR, maxima, unit_normals
from uwflow.peel.geometry.mapping import map_walls
from uwflow.peel.geometry.planes import Planes, norm
from uwflow.peel.geometry.votes import Echoes, accumulate
from uwflow.peel.responses import spread_out
from uwflow.peel.verdicts import TRUSTED
from uwflow.stages.parameters import Positive
from uwflow.stages.peel import datasets
from uwflow.stages.peel.parameters import Array, Boundaries, Compressed, SoundSpeed, Trajectory, Walls
from uwflow.stages.peel.priors import WallMargins, margin_steps
from uwflow.stages.peel.verdicts import verdict_variable, warn_of_doubts

Arrivals = Annotated[xr.Dataset, Kind("arrivals")]
DIMS = ("polar", "azimuth", "distance")
# An accumulator takes megabytes, so beyond this many pings several share one.
MOST_PIECES = 16
MOST_PINGS = 64
# No path is taken to be known better than this share of the typical one's length.
LEAST_ERROR = 1 / 400
# With no count given, the paper's rule keeps maxima with this share of the strongest one's votes.
LEAST_VOTES = 0.6
# A maximum is a fitted wall's if it is within this many degrees, and this share of its distance.
SAME_ANGLE, SAME_DISTANCE = 1.5 * SECTOR, 0.25

MIRRORED = "The emitters and receivers lie in one plane, so it may be its own mirror image in that plane."
UNCHECKED = "It is a maximum of the accumulator, and the echoes were not given to check it against."
DISPLACED = "This maximum of the accumulator lies well off the plane that fits its echoes."


@stage(kind="arrivals")
def pick_echoes(
    responses: Compressed,
    array: Array,
    trajectory: Trajectory,
    *,
    echoes: Annotated[int, Field(ge=1, description="Peaks to take from each trace")] = 8,
) -> xr.Dataset:
    """The travel times of the highest peaks in each located ping, on up to 64 pings along the track."""
    heard, emitters = datasets.responses_of(responses), points_of(trajectory)
    emission_offsets = datasets.emission_offsets_of(trajectory, responses)
    pings = spread_out(np.flatnonzero(np.isfinite(emitters[:, 0])), MOST_PINGS)
    direct = norm(emitters[pings, None] - points_of(array))
    places, heights = heard.peaks(
        heard.traces[pings],
        echoes,
        emission_offsets[pings, None] + np.maximum(direct - heard.width, heard.step),
    )
    row, channel, _ = np.nonzero(heights)
    columns = {
        "ping": ("arrival", heard.numbers[pings[row]]),
        "channel": ("arrival", array["channel"].values[channel]),
        "delay": (
            "arrival",
            (places[heights > 0] - emission_offsets[pings[row]]) / float(responses["sound_speed"]),
        ),
    }
    return conform_arrivals(
        xr.Dataset(columns | datasets.position_variables("arrival", emitters[pings[row]]))
    )


@stage
def arrivals_fit_array(arrivals: Arrivals, array: Array) -> None:
    """Refuse arrivals on channels that the array lacks."""
    if unknown := sorted(set(arrivals["channel"].values.tolist()) - set(array["channel"].values.tolist())):
        raise InputError(
            f"{source_of(arrivals)} has arrivals on channels {unknown[:10]}, which the array does not list. "
            "Add their rows. Channels count from 0."
        )


@stage
def echo_spheroids(
    arrivals: Arrivals,
    array: Array,
    *,
    sound_speed: SoundSpeed,
    delay_error: Annotated[
        Positive | None,
        Field(description="Error of a delay; by default that of the direct paths"),
        Units("s"),
    ] = None,
    dimensions: Annotated[
        Literal[2, 3, "auto"],
        Field(description="2 seeks only upright walls; auto does if all heights are equal"),
    ] = "auto",
) -> xr.Dataset:
    """Each echo's path length and the foci of its spheroid. Direct paths only size the errors."""
    arrivals_fit_array(arrivals, array)
    emitters, lengths = points_of(arrivals), arrivals["delay"].values * sound_speed
    receivers = points_of(array.sel(channel=arrivals["channel"].values))
    excess, pings = lengths - norm(emitters - receivers), arrivals["ping"].values
    first = excess[np.append(True, (np.diff(pings) != 0) | (np.diff(arrivals["channel"].values) != 0))]
    typical = np.median(lengths)
    if np.median(first) < -0.05 * typical:
        raise InputError(
            f"In {source_of(arrivals)} most first arrivals come sooner than is possible at {sound_speed:g} "
            "m/s. Check `sound_speed`, and that delays are in seconds and positions in metres."
        )
    direct = np.abs(first[np.abs(first) < 0.03 * typical])
    error = max(1.5 * np.median(direct) if len(direct) > len(first) / 2 else 0, LEAST_ERROR * typical)
    error = delay_error * sound_speed if delay_error else error
    is_echo, origin = excess > 3 * error, np.unique(np.vstack([emitters, receivers]), axis=0).mean(axis=0)
    reach = 1.1 * np.quantile(lengths / 2 + norm((emitters + receivers) / 2 - origin), 0.97)
    is_level = np.ptp(np.append(emitters[:, 2], receivers[:, 2])) < 0.01 * error
    return xr.Dataset(
        {
            "emitter": labelled(("echo", "axis"), emitters[is_echo], "position of the emitter", "m"),
            "receiver": labelled(("echo", "axis"), receivers[is_echo], "position of the receiver", "m"),
            "length": labelled("echo", lengths[is_echo], "length of the path", "m"),
            "ping": labelled("echo", pings[is_echo], "ping"),
            "error": labelled((), error, "error of a path's length", "m"),
            "level": labelled(
                (), is_level if dimensions == "auto" else dimensions == 2, "only upright walls are sought"
            ),
            "origin": labelled("axis", origin, "point from which distances count", "m"),
            "reach": labelled((), reach, "distance beyond which few echoes vote", "m"),
        }
    )


def _echoes(spheroids: xr.Dataset) -> Echoes:
    lengths = spheroids["length"].values
    return Echoes(spheroids["emitter"].values, spheroids["receiver"].values, lengths, np.ones_like(lengths))


def _split_pings(spheroids: xr.Dataset, edges: Sequence[int]) -> list[tuple[int, int]]:
    firsts = np.unique(spheroids["ping"].values, return_index=True)[1]
    return list(
        pairwise([0, *firsts[:: len(firsts) // (MOST_PIECES + 1) + 1][1:].tolist(), spheroids.sizes["echo"]])
    )


@stage(pattern=Map("echo", split=_split_pings, into="ping"))
def cotans_votes(
    spheroids: xr.Dataset,
    *,
    resolution: Annotated[
        float, Field(ge=0.5, le=30, description="Step of both angles"), Units("degree")
    ] = 3.0,
    distances: Annotated[int, Field(ge=8, le=2000, description="Number of distances")] = 100,
) -> xr.Dataset:
    """One ping's accumulator: each echo votes for all planes tangent to its spheroid."""
    polar = np.array([90.0]) if spheroids["level"] else np.linspace(0, 180, round(180 / resolution) + 1)
    azimuth = np.linspace(0, 360, round(360 / resolution), endpoint=False)
    step = float(spheroids["reach"]) / distances
    normals = unit_normals(polar, azimuth).reshape(-1, 3)
    votes = accumulate(_echoes(spheroids), normals, spheroids["origin"].values, step, distances)
    return xr.Dataset(
        {
            "votes": labelled(("ping", *DIMS), votes.reshape(1, len(polar), len(azimuth), -1), "votes", "1"),
            "origin": spheroids["origin"].variable,
        },
        {
            "ping": labelled("ping", np.append(spheroids["ping"].values, 0)[:1], "first ping counted"),
            "polar": labelled("polar", polar, "angle of the normal from +z", "degree"),
            "azimuth": labelled("azimuth", azimuth, "angle of the normal from +x towards +y", "degree"),
            "distance": labelled(
                "distance", np.arange(distances) * step, "distance from the origin of the votes", "m"
            ),
        },
    )


@stage(kind="accumulator")
def summed_votes(votes: xr.Dataset) -> xr.Dataset:
    """The accumulator of all pings."""
    total = sum(votes["votes"].variable[ping].values for ping in range(votes.sizes["ping"]))
    return votes.drop_dims("ping").assign(votes=labelled(DIMS, total, "votes", "1"))


def _maxima(accumulator: xr.Dataset, walls: int | str, known: Planes) -> Planes:
    normals = unit_normals(accumulator["polar"].values, accumulator["azimuth"].values)
    count = max(walls - len(known), 0) if isinstance(walls, int) else 6 - len(known)
    found, votes = maxima(
        accumulator["votes"].values,
        normals,
        accumulator["distance"].values,
        accumulator["origin"].values,
        count,
        known,
    )
    return found[votes >= LEAST_VOTES * votes.max(initial=0)] if walls == "auto" else found


@stage(kind="boundaries")
def accumulator_maxima(
    accumulator: Annotated[xr.Dataset, Kind("accumulator")], *, walls: Walls = "auto"
) -> xr.Dataset:
    """Algorithm 3's walls: the smoothed accumulator's maxima, 15° apart. A cell is their uncertainty."""
    found = _maxima(accumulator, walls, Planes.surface(None))
    angle = np.radians(float(accumulator["azimuth"][1]))
    return datasets.boundaries_dataset(
        found, np.tile([angle, angle, float(accumulator["distance"][1])], (len(found), 1))
    )


@stage(kind="boundaries")
def walls_to_search(
    accumulator: Annotated[xr.Dataset, Kind("accumulator")],
    known_walls: Boundaries,
    responses: Compressed,
    array: Array,
    first_walls: Annotated[xr.Dataset | None, Kind("boundaries")] = None,
    *,
    walls: Walls = "auto",
    wall_margins: WallMargins = None,
) -> xr.Dataset:
    """The known walls, and unless first walls were given, the accumulator's maxima with their margins."""
    if first_walls is not None:
        return known_walls
    known = datasets.planes_of(known_walls)
    found = _maxima(accumulator, walls, known)
    found = found[(found.clearance(points_of(array)) > 0).all(axis=0)]
    margins = np.tile(margin_steps(responses, wall_margins), (len(found), 1))
    return datasets.boundaries_dataset(known + found, np.vstack([datasets.margins_of(known_walls), margins]))


@stage(kind="boundaries")
def fitted_walls(spheroids: xr.Dataset, *, walls: Walls = "auto") -> xr.Dataset:
    """Vote, fit the best plane to its echoes by least squares, remove those echoes, and vote again."""
    echoes, error, level = _echoes(spheroids), float(spheroids["error"]), bool(spheroids["level"])
    if len(echoes) < 3:
        raise InputError("A wall needs three echoes or more, and nearly all these arrivals are direct paths.")
    spreads = np.linalg.svd(echoes.points - echoes.points.mean(axis=0), compute_uv=False) / np.sqrt(
        len(echoes.points)
    )
    if len(spreads) < 3 - level or spreads[1] < error / 10:
        raise InputError(
            "The emitters and receivers lie on one line, about which any wall could turn. Add one off it."
        )
    found, supports, covariances, verdicts = map_walls(
        echoes, error, None if walls == "auto" else walls, level
    )
    if spreads[-1] < error and not level:
        warn("The emitters and receivers lie in one plane, so each wall may be its own mirror image in it.")
        verdicts = [MIRRORED] * len(found)
    return mapped_walls(found, datasets.deviations(covariances), supports, verdicts, walls)


def mapped_walls(
    found: Planes, errors: Floats, supports: Floats, verdicts: list[str], walls: Walls
) -> xr.Dataset:
    """Walls with their support and verdicts, and a warning if there are fewer than were asked for."""
    if walls != "auto" and len(found) < walls:
        warn(f"`walls` is {walls}, but the echoes show only {len(found)}.")
    support = labelled("boundary", supports, "share of emitter-receiver pairs that hear it", "1")
    return datasets.boundaries_dataset(found, errors).assign(
        support=support, verdict=verdict_variable("boundary", verdicts)
    )


@stage(kind="boundaries")
def supported_maxima(
    maxima: Boundaries,
    accumulator: Annotated[xr.Dataset, Kind("accumulator")],
    fitted: Annotated[xr.Dataset | None, Kind("boundaries")] = None,
) -> xr.Dataset:
    """The maxima that a fitted wall bears out, unmoved. Their distance from it adds to their uncertainty."""
    count, origin = maxima.sizes["boundary"], accumulator["origin"].values
    if fitted is None:
        return maxima.assign(verdict=verdict_variable("boundary", [UNCHECKED] * count))
    planes, walls = datasets.planes_of(maxima), datasets.planes_of(fitted)
    angles, gaps = planes.differences(walls, origin)
    cells, margins = datasets.margins_of(maxima), datasets.margins_of(fitted)
    is_near = (angles < SAME_ANGLE) & (gaps < SAME_DISTANCE * walls.clearance(origin) + cells[:, 2:])
    nearest = {
        int(np.where(near, angles[:, wall], np.inf).argmin()): wall
        for wall, near in enumerate(is_near.T)
        if near.any()
    }
    kept = np.array(sorted(nearest), np.int64)
    own = np.array([nearest[maximum] for maximum in kept], np.int64)
    if len(kept) < count:
        warn(
            f"{count - len(kept)} of the accumulator's {count} maxima fit no wall's echoes, and are left out."
        )
    turns = np.radians(angles[kept, own])
    offsets, expected = np.stack([turns, turns, gaps[kept, own]], axis=1), np.hypot(cells[kept], margins[own])
    verdicts = [
        DISPLACED if verdict == TRUSTED and is_far else verdict
        for verdict, is_far in zip(
            fitted["verdict"].values[own], (offsets / expected).max(axis=1) > 2, strict=True
        )
    ]
    return datasets.boundaries_dataset(planes[kept], np.hypot(expected, offsets)).assign(
        verdict=verdict_variable("boundary", verdicts)
    )


@stage(kind="boundaries")
def reported_walls(walls: Boundaries) -> xr.Dataset:
    """The same walls, with a warning for each reason to distrust some, or if there are none."""
    if not walls.sizes["boundary"]:
        warn("The echoes show no wall.")
    elif "verdict" in walls:
        warn_of_doubts(walls, "walls")
    return walls
