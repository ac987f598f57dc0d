"""The choice among the default method's rungs, and what the user is told of it."""

import numpy as np
import xarray as xr

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import stage
from uwflow.kinds.array import AXES, points_of
from uwflow.kinds.labelled import labelled
from uwflow.peel.direct.verdicts import AMBIGUOUS, OUTSIDE, USABLE, VAGUE
from uwflow.peel.geometry.planes import norm
from uwflow.peel.verdicts import TRUSTED
from uwflow.stages.peel.datasets import level_variable
from uwflow.stages.peel.parameters import Array, Boundaries, Region, Trajectory, Walls
from uwflow.stages.peel.scenes import SCENE
from uwflow.stages.peel.verdicts import warn_of_doubts

RUNGS = "direct paths", "echo delays", "shared clock", "phases"
NO_POSITION = (
    "No position explains the first arrivals of the pings. At least 4 receivers must hear them "
    "directly, or 3 if `surface` is given. Check the array and its channels' order, `sound_speed`, "
    "`surface` and `region`."
)


def strongest_walls(boundaries: xr.Dataset, walls: int | str, given: int) -> xr.Dataset:
    """At most so many, with a warning if the count differs. The first are the `given` ones, which stay."""
    if isinstance(walls, str) or walls == (found := boundaries.sizes["boundary"]):
        return boundaries
    warn(f"`walls` is {walls}, but the echoes show {found}." + " The strongest are kept." * (found > walls))
    if found < walls:
        return boundaries
    strengths = boundaries["strength"].values + 1e3 * (np.arange(found) < given)
    return boundaries.isel(boundary=np.sort(np.argsort(-strengths)[:walls]))


def warn_if_outside(first: Floats, region: Region, slack: float) -> None:
    box = np.array(region)
    if (np.abs(first - box.mean(axis=1)) > 0.6 * np.ptp(box, axis=1) + slack).any():
        warn(f"The first ping seems to be at {np.round(first, 3).tolist()}, which is outside `region`.")


def _with_direct_fixes(track: xr.Dataset, direct: xr.Dataset) -> xr.Dataset:
    """Where only the direct fix can be trusted it stands, no surer than the others were shown to be."""
    is_sure, is_direct = (result["verdict"].values == TRUSTED for result in (track, direct))
    if (both := is_sure & is_direct).any():
        shown = np.median(norm(points_of(track) - points_of(direct))[both])
        direct = direct.assign(uncertainty=direct["uncertainty"].clip(shown))
    names = *AXES, "emitted", "uncertainty", "lost", "verdict"
    return track.assign({name: track[name].where(is_sure | ~is_direct, direct[name]) for name in names})


def _text(value: str, meaning: str) -> xr.Variable:
    return labelled((), np.array(value, object), meaning)


@stage(outputs=SCENE | {"levels": "trajectory"})
def highest_rung(
    array: Array,
    known_walls: Boundaries,
    direct: Trajectory,
    echo_track: Trajectory,
    echo_walls: Boundaries,
    echo_receivers: Array,
    clock_track: Trajectory,
    clock_walls: Boundaries,
    clock_receivers: Array,
    phase_track: Trajectory,
    phase_walls: Boundaries,
    phase_receivers: Array,
    *,
    region: Region,
    walls: Walls = "auto",
) -> dict[str, xr.Dataset]:
    """The scene of the highest rung that holds, with its name and the reason that it went no higher.

    `levels` is the track again, with the level of each direct path. The first rung has no model of the
    sound to measure those against, so there they are NaN.
    """
    scenes = [
        (direct, echo_walls.isel(boundary=[]), array),
        (echo_track, echo_walls, echo_receivers),
        (clock_track, clock_walls, clock_receivers),
        (phase_track, phase_walls, phase_receivers),
    ]
    objections = ["", *(str(track["objection"].values) for track, _, _ in scenes[1:])]
    best = max(rung for rung, objection in enumerate(objections) if not objection)
    track, boundaries, receivers = scenes[best]
    verdicts = set(direct["verdict"].values)
    if not best and not verdicts & {*USABLE, OUTSIDE, AMBIGUOUS} and verdicts != {VAGUE}:
        raise InputError(NO_POSITION)
    track = _with_direct_fixes(track, direct).drop_vars("objection", errors="ignore")
    limit = " ".join(
        f"{RUNGS[rung].capitalize()}: {objection[0].lower()}{objection[1:]}"
        for rung, objection in enumerate(objections)
        if objection and (rung > best or (RUNGS[rung] == "shared clock" and not track["shared_clock"]))
    )
    if limit:
        warn(f"The track rests on {RUNGS[best]}. {limit}")
    if lost := track["ping"].values[track["lost"].values].tolist():
        shown = ", ".join(map(str, lost[:12])) + ", ..." * (len(lost) > 12)
        warn(f"The track is lost at {len(lost)} of {track.sizes['ping']} pings ({shown}). They are NaN.")
    warn_of_doubts(track.isel(ping=~track["lost"].values), "located pings")
    warn_if_outside(points_of(track)[0], region, 2 * float(track["uncertainty"][0]))
    boundaries = strongest_walls(boundaries, walls, known_walls.sizes["boundary"])
    warn_of_doubts(boundaries, "walls")
    unmeasured = np.full((track.sizes["ping"], array.sizes["channel"]), np.nan)
    said = {
        "rung": _text(RUNGS[best], "highest rung that holds"),
        "limit": _text(limit, "why other rungs do not hold"),
    }
    return {
        "trajectory": track.drop_vars("level", errors="ignore").assign(said),
        "boundaries": boundaries,
        "receivers": receivers,
        "levels": track if best else track.assign(level=level_variable(unmeasured)),
    }
