"""Which vessel is heard, and what of the sound is its own."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats, Integers
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, stage
from uwflow.kinds.clock import require_real_clock
from uwflow.kinds.fixes import OWN_SHIP
from uwflow.kinds.labelled import labelled, seconds
from uwflow.kinds.ship import require_vessel
from uwflow.ranging import verdicts
from uwflow.ranging.calibration import USUAL_SPREAD
from uwflow.ranging.candidates import Candidate, candidates_of, standing
from uwflow.ranging.course import Course
from uwflow.ranging.matching import CLOCK, FARTHER, LOG_BETA, POINT, SLOPE, Match, Unknowns
from uwflow.ranging.seabed import Seabed
from uwflow.ranging.sources import sources_in
from uwflow.ranging.straight import USUAL_SPEED, Belief
from uwflow.ranging.vessels import Choice, choose, choose_steady
from uwflow.stages.ranging.datasets import seabed_variables, sound_of
from uwflow.stages.ranging.feed import vessel_table, vessels_near
from uwflow.stages.ranging.parameters import (
    Bathymetry,
    ClockError,
    Finite,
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
from uwflow.stages.ranging.tracks import receiver_drift

Radius = Annotated[
    Finite, Field(ge=0, le=1e5, description="If it is not 0, how far off the receiver is sought, m")
]

# A vessel slower than this, m/s, is at anchor. One that stays farther than this, m, makes no striations.
ANCHORED, FARTHEST = 0.3, 25_000.0
# A feed's passages are told apart within a period of up to this many seconds.
LONGEST_PERIOD = 2 * 3600
# The share of the sound's paths that may lie off the chart.
UNCHARTED = 0.1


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
    method: Annotated[str, Field(description="`default` or `paper`")] = "default",
) -> None:
    """Refuse, before any computing, an unknown vessel, a chart of elsewhere, and what the paper cannot do."""
    if method == "paper" and (bathymetry is not None or signal == "broadband"):
        given = "bathymetry" if bathymetry is not None else "signal=broadband"
        raise InputError(f"The paper's method takes tones over a level seabed. Leave out method or {given}.")
    require_receiver_on(bathymetry, receiver if range_rate is None else None)
    if ship is None:
        return
    require_vessel(ship, mmsi)
    if recording is not None:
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
    """Each vessel's score, and the sound of the one to range, with its clock's offset and a verdict on its track.

    With `beta` and no `radius`, the receiver's position gives only the change in range.
    """
    seabed = seabed_about(bathymetry, receiver if range_rate is None else None)
    belief = Belief() if beta is None else Belief(beta, USUAL_SPREAD)
    if range_rate is not None or ship is None or receiver is None:
        if mmsi is not None:
            warn("No ship's track is used, so mmsi chooses nothing.")
        steady = _steady(tones, seabed, belief, range_rate, signal)
        return {"tones": steady, "vessels": vessel_table({}, [], [], tones["start"].values)}

    start = tones["start"].values
    frames, vessels = seconds(tones["time"].values, start), vessels_near(ship, tones, receiver, lag, mmsi)
    if "fix" not in ship.dims:
        (mmsi,) = vessels
    elif frames[-1] - frames[0] > LONGEST_PERIOD and mmsi is None:
        warn(
            "The period is longer than one passage, so vessels may be missed. Choose a passage with start and "
            "end, or run ship_passages, which takes each in turn."
        )

    def course_at(number: int, times: Floats) -> Course:
        times = times[vessels[number].covered(times)]
        return Course(
            times, vessels[number].at(times), receiver_drift(velocity, velocities, start, times), seabed
        )

    courses = {number: course_at(number, frames) for number in vessels}
    nearest = {number: np.hypot(*course.track.T).min() for number, course in courses.items()}
    moving = [
        number
        for number in courses
        if courses[number].speed > ANCHORED and nearest[number] < FARTHEST + radius
    ]
    speed = (
        courses[mmsi].speed
        if mmsi in moving
        else np.median([courses[number].speed for number in moving] or USUAL_SPEED)
    )
    sound, kept = sound_of(tones, float(speed), signal)
    unknowns = Unknowns(
        belief, clock_error, beta is not None and not radius, radius, len(moving) if mmsi is None else 1
    )
    sources = sources_in(sound, belief) if moving else []
    tried = {
        number: course_at(number, sound.seconds)
        for number in moving
        if len(sound.seconds[vessels[number].covered(sound.seconds)]) > 2
    }
    candidates = candidates_of(
        [
            Match(source, number, course, vessels[number].covered(sound.seconds), unknowns)
            for number, course in tried.items()
            for source in sources
        ]
    )
    choice, heard = choose(candidates, mmsi), list(standing(candidates))
    chosen = (
        choice.best.match.mmsi
        if choice.best
        else min(nearest, key=nearest.__getitem__)
        if mmsi is None
        else mmsi
    )
    _warn_of_doubts(choice, heard)
    own = _own_sound(tones, kept, choice, signal, seabed).isel(time=vessels[chosen].covered(frames))
    is_named = chosen != OWN_SHIP and (
        mmsi is not None or (choice.best is not None and choice.verdict == verdicts.DECIDED)
    )
    own["vessel"] = labelled((), chosen, "MMSI of the track that is used")
    own["mmsi"] = labelled((), chosen if is_named else np.nan, "vessel's MMSI")
    tracks = {number: (course.seconds, course.track) for number, course in courses.items()}
    return {"tones": own, "vessels": vessel_table(tracks, candidates, heard, start)}


def _steady(
    tones: xr.Dataset, seabed: Seabed | None, belief: Belief, rate: float | None, signal: str
) -> xr.Dataset:
    """The sound of the ship that fits a constant range rate. Tones that were never sorted are one ship's."""
    if not rate or "group" not in tones:
        return _own_sound(tones, np.arange(tones.sizes["frequency"]), Choice(), signal, seabed)
    sound, kept = sound_of(tones, abs(rate), signal)
    east = rate * sound.seconds
    ship = np.outer(east - east.min() + np.ptp(east) / 2 + 1000, [1.0, 0.0])
    course, unknowns = (
        Course(sound.seconds, ship, np.zeros_like(ship), seabed),
        Unknowns(belief, range_is_free=True),
    )
    matches = [Match(source, OWN_SHIP, course, slice(None), unknowns) for source in sources_in(sound, belief)]
    return _own_sound(tones, kept, choose_steady(matches), signal, seabed)


def _warn_of_doubts(choice: Choice, heard: Sequence[Candidate]) -> None:
    if (best := choice.best) is None:
        return
    match, is_decided = best.match, choice.verdict == verdicts.DECIDED
    widened = " The uncertainty is widened by the difference that it makes." * is_decided
    if choice.better is not None and choice.better[SLOPE]:
        warn(
            f"A seabed that {'deepens' if choice.better[SLOPE] > 0 else 'shoals'} by {abs(choice.better[SLOPE]):.0%} "
            f"with each kilometre of the track would fit far better. Give the input bathymetry, or check it.{widened}"
        )
    elif choice.better is not None:
        warn(
            f"Adding {choice.better[CLOCK]:.0f} s to the recording's times would fit the track far better. If "
            f"the clock may be that far off, set clock_error={abs(choice.better[CLOCK]):.0f}.{widened}"
        )
    if is_decided and abs(farther := best.state[FARTHER]) > 3 * USUAL_SPREAD * best.mean_range:
        warn(
            f"The sound puts the ship about {abs(farther):,.0f} m {'farther' if farther > 0 else 'nearer'} than its "
            "track does. If the receiver's position is good, then β is off or the seabed is not level."
        )
    others = {each.match.mmsi for each in heard if each.match.source is match.source} - {match.mmsi}
    if others:
        listed = ", ".join(map(str, sorted(others)))
        verb = "explains the sound too" if best in heard else "explains the sound better"
        warn(f"Beside that of mmsi {match.mmsi}, the track of {listed} {verb}.")
    if any(rival.match.mmsi == match.mmsi for rival in choice.rivals):
        warn(
            "Another ship is heard, and its sound fits this track too, from another position. The ellipse is "
            "widened to hold both. A feed with both vessels, or frequencies, would settle it."
        )


def _own_sound(
    tones: xr.Dataset, kept: Integers, choice: Choice, signal: str, seabed: Seabed | None
) -> xr.Dataset:
    """The chosen ship's tones and bands, with what later stages need to know of the choice."""
    if choice.sources:
        kept = kept[np.unique(np.concatenate([source.tones for source in choice.sources]))]
    broadband = [source for source in choice.sources if source.slabs is not None]
    own = tones.isel(frequency=np.sort(kept[: 0 if signal == "broadband" else None]))
    variables, verdict = seabed_variables(seabed), choice.verdict
    if broadband or (signal == "broadband" and "band_level" in tones):
        own_times = [source.straight.closest for source in broadband]
        others = [
            other for source in broadband[:1] for other in source.others if other.closest not in own_times
        ]
        variables |= {
            f"other_{name}": labelled(
                "other_ship",
                np.array([getattr(other, name) for other in others], float),
                f"{title} of another ship",
                units,
            )
            for name, title, units in (
                ("closest", "closest approach", "s"),
                ("tau", "distance over speed", "s"),
                ("beta", "β", "1"),
            )
        }
    else:
        own = own.drop_vars(["band_level", "band"], errors="ignore")
        verdict = verdicts.NO_STRIATIONS if signal == "broadband" else verdict
    state, covariance = choice.posterior()
    if choice.best is not None and verdict == verdicts.DECIDED:
        course = choice.best.match.course.later(state[CLOCK])
        if (
            seabed
            and seabed.share_lacking(course.drift + state[POINT], course.track - state[POINT]) > UNCHARTED
        ):
            verdict = verdicts.OFF_THE_CHART
    rivals = np.reshape([rival.state[POINT] for rival in choice.rivals], (-1, 2))
    return own.assign(
        verdict=labelled((), np.array(verdict, object), "verdict on the track"),
        clock_offset=labelled((), state[CLOCK], "seconds to add to the recording's times", "s"),
        clock_offset_uncertainty=labelled(
            (), np.sqrt(covariance[CLOCK, CLOCK]), "standard uncertainty of the clock's offset", "s"
        ),
        beta_spread=labelled(
            (), np.sqrt(covariance[LOG_BETA, LOG_BETA]), "relative doubt that the track adds to β", "1"
        ),
        range_spread=labelled(
            (), np.sqrt(covariance[FARTHER, FARTHER]), "doubt that the track adds to a range", "m"
        ),
        point_covariance=labelled(
            ("axis", "other_axis"), covariance[POINT, POINT], "doubt that the track adds to a position", "m2"
        ),
        rivals=labelled(("rival", "axis"), rivals, "other positions that fit, east and north", "m"),
        confirmed=labelled(
            "axis",
            state[POINT] if choice.is_confirmed else np.full(2, np.nan),
            "where another ship places the receiver too",
            "m",
        ),
        **variables,
    )
