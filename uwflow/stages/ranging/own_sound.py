"""The sound of the vessel that was chosen, with what later stages and the user need to know of the choice."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from uwflow.arrays import Integers
from uwflow.errors import warn
from uwflow.kinds.labelled import labelled
from uwflow.ranging import verdicts
from uwflow.ranging.calibration import USUAL_SPREAD
from uwflow.ranging.candidates import MISFIT, Candidate
from uwflow.ranging.matching import CLOCK, FARTHER, LOG_BETA, POINT, SLOPE
from uwflow.ranging.seabed import Seabed
from uwflow.ranging.vessels import Choice
from uwflow.stages.ranging.datasets import seabed_variables

# The share of the sound's paths that may lie off the chart.
UNCHARTED = 0.1


def own_sound(
    tones: xr.Dataset, kept: Integers, choice: Choice, signal: str, seabed: Seabed | None
) -> xr.Dataset:
    """The chosen ship's tones and bands. `kept` says which of `tones` the sources' indices count."""
    if choice.sources:
        kept = kept[np.unique(np.concatenate([source.tones for source in choice.sources]))]
    own = tones.isel(frequency=np.sort(kept[:0] if signal == "broadband" else kept))
    own = own.assign(seabed_variables(seabed) | _track_diagnostics(choice, seabed))
    if any(source.slabs is not None for source in choice.sources) or (
        signal == "broadband" and "band" in own.dims
    ):
        return own.assign(_other_ships(choice))
    if signal == "broadband":
        own["verdict"] = own["verdict"].copy(data=np.array(verdicts.NO_STRIATIONS, object))
    return own.drop_vars(["band_level", "band"], errors="ignore")


def _other_ships(choice: Choice) -> dict[str, xr.Variable]:
    """The passages whose striations are to be taken out of the broadband noise."""
    broadband = [source for source in choice.sources if source.slabs is not None]
    own_times = [source.straight.closest for source in broadband]
    others = [other for source in broadband[:1] for other in source.others if other.closest not in own_times]
    closest, tau, beta = np.reshape([(other.closest, other.tau, other.beta) for other in others], (-1, 3)).T
    return {
        "other_closest": labelled(
            "other_ship", closest, "another ship's closest approach, from the start", "s"
        ),
        "other_tau": labelled("other_ship", tau, "its distance over its speed", "s"),
        "other_beta": labelled("other_ship", beta, "its β", "1"),
    }


def _track_diagnostics(choice: Choice, seabed: Seabed | None) -> dict[str, xr.Variable]:
    """The verdict on the track, the clock's offset, and what they add to each result's uncertainty."""
    (state, covariance), verdict = choice.posterior(), choice.verdict
    if seabed and choice.best and verdict == verdicts.DECIDED:
        course = choice.best.match.course.later(state[CLOCK])
        if seabed.share_lacking(course.drift + state[POINT], course.track - state[POINT]) > UNCHARTED:
            verdict = verdicts.OFF_THE_CHART
    spreads, rivals = (
        np.sqrt(np.diag(covariance)),
        np.reshape([rival.state[POINT] for rival in choice.rivals], (-1, 2)),
    )
    return {
        "verdict": labelled((), np.array(verdict, object), "verdict on the track"),
        "clock_offset": labelled((), state[CLOCK], "seconds to add to the recording's times", "s"),
        "clock_offset_uncertainty": labelled((), spreads[CLOCK], "its standard uncertainty", "s"),
        "beta_spread": labelled((), spreads[LOG_BETA], "relative doubt that the track adds to β", "1"),
        "range_spread": labelled((), spreads[FARTHER], "doubt that it adds to a range", "m"),
        "point_covariance": labelled(
            ("axis", "other_axis"), covariance[POINT, POINT], "doubt that it adds to a position", "m2"
        ),
        "rivals": labelled(("rival", "axis"), rivals, "other positions that fit, east and north", "m"),
        "hint": labelled("axis", state[POINT], "position that fits best, east and north", "m"),
        "is_moved": labelled((), choice.is_moved, "that position corrects a rough one"),
        "is_confirmed": labelled((), choice.is_confirmed, "another ship places the receiver there too"),
    }


def warn_about_choice(choice: Choice, heard: Iterable[Candidate]) -> None:
    if (best := choice.best) is None:
        return
    match, is_decided = best.match, choice.verdict == verdicts.DECIDED
    widened = " The uncertainty is widened by the difference that it makes." * is_decided
    if choice.better is not None and (slope := choice.better[SLOPE]):
        warn(
            f"A seabed that {'deepens' if slope > 0 else 'shoals'} by {abs(slope):.0%} with each kilometre "
            f"of the track would fit far better. Give the input bathymetry, or check it.{widened}"
        )
    elif choice.better is not None:
        warn(
            f"Adding {choice.better[CLOCK]:.0f} s to the recording's times would fit the track far better. "
            f"If the clock may be that far off, set clock_error={abs(choice.better[CLOCK]):.0f}.{widened}"
        )
    if choice.is_moved:
        velocity, point = match.course.velocity, best.state[POINT]
        warn(
            f"The track fits far better from {point[0]:.0f} m east and {point[1]:.0f} m north of receiver, "
            "so the change in range was taken from there. The part along the track may be the clock's, if "
            f"it needs {-point @ velocity / (velocity @ velocity):.0f} s added: see clock_error."
        )
    if is_decided and abs(farther := best.state[FARTHER]) > 3 * USUAL_SPREAD * best.mean_range:
        warn(
            f"The sound puts the ship {abs(farther):,.0f} m {'farther' if farther > 0 else 'nearer'} "
            "than its track does. If the receiver's position is good, β is off or the seabed is not level."
        )
    if others := {other.match.mmsi for other in heard if other.match.source is match.source} - {match.mmsi}:
        how, listed = "as well as" if best in heard else "better than", " or ".join(map(str, sorted(others)))
        if choice.verdict != verdicts.SEVERAL_VESSELS:
            warn(f"The track of mmsi {listed} explains the sound {how} that of {match.mmsi}.")
        else:
            tied = ", ".join(map(str, sorted({*others, match.mmsi})))
            warn(
                f"The sound does not choose among the tracks of mmsi {tied}. The figures are of {match.mmsi}."
            )
    unknowns = match.unknowns
    if is_decided and unknowns.vessels > 1 and unknowns.clock_error and not match.source.is_passing:
        warn(
            f"With the clock in doubt and no Doppler shift, only its distance over its speed shows that mmsi "
            f"{match.mmsi} is the ship heard. One with no AIS could have the same."
        )
    is_vouched = match.source.is_passing or choice.is_confirmed or best.evidence > MISFIT
    if is_decided and unknowns.radius and best.is_clear and not is_vouched:
        warn(
            "Neither a Doppler shift nor a turn shows that this is the vessel heard. Any straight track fits "
            "from some position, so the result holds only if you know that it is."
        )
    if is_decided and choice.rivals:
        warn(
            "Another ship is heard, and its sound fits this track too, from another position. The ellipse is "
            "widened to hold both. A feed with both vessels, or the frequencies of this one, would settle it."
        )
