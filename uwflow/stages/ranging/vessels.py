"""Which vessel is heard, and what of the sound is its own."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, Units, stage
from uwflow.kinds.clock import require_real_clock
from uwflow.kinds.fixes import OWN_SHIP
from uwflow.kinds.labelled import labelled, seconds
from uwflow.kinds.ship import require_vessel
from uwflow.kinds.times import iso
from uwflow.ranging import verdicts
from uwflow.ranging.candidates import candidates_of, standing_candidates
from uwflow.ranging.course import Course
from uwflow.ranging.matching import Match, Unknowns
from uwflow.ranging.seabed import Seabed
from uwflow.ranging.sources import Sound, sources_in
from uwflow.ranging.straight import USUAL_SPEED, Belief
from uwflow.ranging.vessels import Choice, choose, choose_steady
from uwflow.stages.parameters import Finite
from uwflow.stages.ranging.datasets import sound_of
from uwflow.stages.ranging.feed import Vessel, vessel_table, vessels_near
from uwflow.stages.ranging.own_sound import own_sound, warn_about_choice
from uwflow.stages.ranging.parameters import (
    Bathymetry,
    ClockError,
    Lag,
    MaybeBeta,
    MaybeReceiver,
    Mmsi,
    RangeRate,
    Ship,
    Signal,
    Tones,
    Velocities,
    Velocity,
)
from uwflow.stages.ranging.seabed import require_receiver_on, seabed_about
from uwflow.stages.ranging.tones import FEWEST_BLOCKS
from uwflow.stages.ranging.tracks import receiver_drift

Radius = Annotated[
    Finite, Field(ge=0, le=1e5, description="If it is not 0, how far off the receiver is sought"), Units("m")
]

# A vessel slower than this, m/s, is at anchor. One that stays farther than this, m, makes no striations.
ANCHORED, FARTHEST = 0.3, 25_000.0
# A feed's passages are told apart within a period of up to this many seconds.
LONGEST_PERIOD = 2 * 3600


@stage
def vessels_can_be_matched(
    ship: Ship = None,
    recording: Annotated[xr.Dataset | None, Kind("recording")] = None,
    bathymetry: Bathymetry = None,
    *,
    receiver: MaybeReceiver = None,
    range_rate: RangeRate = None,
    mmsi: Mmsi = None,
    signal: Signal = "auto",
    method: Annotated[str, Field(description="Method: default or paper")] = "default",
) -> None:
    """Refuse, before any computing, an unknown vessel, a chart of elsewhere, and what the paper cannot do."""
    if method == "paper" and (bathymetry is not None or signal == "broadband"):
        given = "bathymetry" if bathymetry is not None else "signal=broadband"
        raise InputError(f"The paper's method takes tones over a level seabed. Leave out method or {given}.")
    require_receiver_on(bathymetry, receiver if range_rate is None else None)
    if ship is not None:
        require_vessel(ship, mmsi)
    if ship is not None and recording is not None:
        require_real_clock(recording, "match it with the ship's track")


@stage(outputs={"tones": "tones", "vessels": "vessels"})
def vessels_heard(
    tones: Tones,
    ship: Ship = None,
    velocities: Velocities = None,
    bathymetry: Bathymetry = None,
    *,
    receiver: MaybeReceiver = None,
    radius: Radius = 0.0,
    beta: MaybeBeta = None,
    range_rate: RangeRate = None,
    mmsi: Mmsi = None,
    signal: Signal = "auto",
    clock_error: ClockError = 0.0,
    velocity: Velocity = (0.0, 0.0),
    lag: Lag = 0.0,
) -> dict[str, xr.Dataset]:
    """Each vessel's score, and the sound of the one to range, with its clock's offset and a verdict.

    With `beta` and no `radius`, the receiver's position gives only the change in range.
    """
    seabed, start = seabed_about(bathymetry, receiver if range_rate is None else None), tones["start"].values
    if range_rate is not None or ship is None or receiver is None:
        if mmsi is not None:
            warn("No ship's track is used, so mmsi chooses nothing.")
        steady = _steady_ship_sound(tones, seabed, Belief.about(beta), range_rate, signal)
        return {"tones": steady, "vessels": vessel_table({}, [], [], start)}

    frames, vessels = seconds(tones["time"].values, start), vessels_near(ship, tones, receiver, lag, mmsi)
    if "fix" not in ship.dims:
        (mmsi,) = vessels
    elif frames[-1] - frames[0] > LONGEST_PERIOD and mmsi is None:
        warn(
            "The period is longer than one passage, so vessels may be missed. Choose a passage with start "
            "and end, or run ship_passages, which takes each in turn."
        )
    drift = partial(receiver_drift, velocity, velocities, start)
    courses = {number: vessel.course(frames, drift, seabed) for number, vessel in vessels.items()}
    nearest = {number: np.hypot(*course.track.T).min() for number, course in courses.items()}
    speeds = {
        number: course.speed
        for number, course in courses.items()
        if course.speed > ANCHORED and nearest[number] < FARTHEST + radius
    }
    speed = speeds[mmsi] if mmsi in speeds else float(np.median([*speeds.values()] or USUAL_SPEED))
    sound, kept = sound_of(tones, speed, signal)
    range_is_free, tried = beta is not None and not radius, len(speeds) if mmsi is None else 1
    unknowns = Unknowns(Belief.about(beta), clock_error, range_is_free, radius, tried)
    candidates = candidates_of(
        _matches(sound, {number: vessels[number] for number in speeds}, drift, seabed, unknowns)
    )
    choice, heard = choose(candidates, mmsi), list(standing_candidates(candidates))
    warn_about_choice(choice, heard)

    if mmsi is None and choice.best is not None and choice.verdict == verdicts.DECIDED:
        mmsi = choice.best.match.mmsi
    # Later stages need some track even if none is heard.
    used = (
        choice.best.match.mmsi
        if choice.best
        else min(nearest, key=lambda number: (number != mmsi, nearest[number]))
    )
    own = own_sound(tones, kept, choice, signal, seabed).isel(time=vessels[used].covered(frames))
    own = _where_tracked(own, vessels[used])
    own["vessel"] = labelled((), used, "MMSI of the track that is used")
    own["mmsi"] = labelled((), np.nan if mmsi in (None, OWN_SHIP) else used, "vessel's MMSI")
    return {"tones": own, "vessels": vessel_table(courses, candidates, heard, start)}


def _where_tracked(own: xr.Dataset, vessel: Vessel) -> xr.Dataset:
    """The sound without the times at which the vessel's track is in doubt."""
    times = own["time"].values
    doubtful = vessel.is_doubtful(seconds(times, own["start"].values))
    if not doubtful.any():
        return own
    if (~doubtful).sum() < FEWEST_BLOCKS:
        return own.assign(verdict=own["verdict"].copy(data=np.array(verdicts.TOO_FEW_FIXES, object)))
    warn(
        "The vessel turns or changes speed between fixes that are far apart, so "
        f"{doubtful.mean():.0%} of the sound is left out, from {iso(times[doubtful][0].astype('M8[s]'))}."
    )
    return own.isel(time=~doubtful)


def _matches(
    sound: Sound,
    vessels: Mapping[int, Vessel],
    drift: Callable[[Floats], Floats],
    seabed: Seabed | None,
    unknowns: Unknowns,
) -> list[Match]:
    """Each vessel with each ship that is heard."""
    sources, matches = sources_in(sound, unknowns.belief) if vessels else [], []
    for number, vessel in vessels.items():
        points = vessel.covered(sound.seconds)
        if len(sound.seconds[points]) > 2:
            course = vessel.course(sound.seconds, drift, seabed)
            doubtful = vessel.is_doubtful(course.seconds)
            matches += [Match(source, number, course, points, unknowns, doubtful) for source in sources]
    return matches


def _steady_ship_sound(
    tones: xr.Dataset, seabed: Seabed | None, belief: Belief, rate: float | None, signal: str
) -> xr.Dataset:
    """The sound of the ship that fits a constant range rate. Tones that were never sorted are one ship's."""
    if not rate or "group" not in tones:
        return own_sound(tones, np.arange(tones.sizes["frequency"]), Choice(), signal, seabed)
    sound, kept = sound_of(tones, abs(rate), signal)
    course, unknowns = (
        Course.radial(sound.seconds, rate * sound.seconds, seabed),
        Unknowns(belief, range_is_free=True),
    )
    matches = [Match(source, OWN_SHIP, course, slice(None), unknowns) for source in sources_in(sound, belief)]
    return own_sound(tones, kept, choose_steady(matches), signal, seabed)
