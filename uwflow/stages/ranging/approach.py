"""The closest approach of a ship that has no AIS."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.errors import warn
from uwflow.graph.stages.decorator import Units, stage
from uwflow.kinds.labelled import labelled
from uwflow.ranging.approach import STEADY, Approach, approach_of
from uwflow.ranging.sources import sources_in
from uwflow.ranging.straight import USUAL_SPEED, Belief
from uwflow.stages.parameters import Finite, PositiveFinite
from uwflow.stages.ranging.datasets import after_or_never, sound_of, verdict_variable
from uwflow.stages.ranging.parameters import BetaUncertainty, MaybeBeta, Signal, Tones

NO_SCALE = "Striations give no scale, and no tone's Doppler shift gives one. Give speed to get the distance."
TOO_NEAR = "The ship passes within a few hundred metres, where striations give its time but not its distance."


@stage(outputs={"passage": "approach", "history": None})
def fitted_approach(
    tones: Tones,
    *,
    beta: MaybeBeta = None,
    beta_uncertainty: BetaUncertainty = None,
    speed: Annotated[
        Annotated[PositiveFinite, Field(le=40)] | None,
        Field(description="The ship's speed. By default its tones' Doppler shift gives it"),
        Units("m s-1"),
    ] = None,
    speed_uncertainty: Annotated[
        Finite, Field(ge=0, description="Standard uncertainty of a given speed"), Units("m s-1")
    ] = 0.0,
    signal: Signal = "auto",
) -> dict[str, xr.Dataset]:
    """When the best heard ship passed, and its distance over its speed. Doppler, or `speed`, gives each."""
    sound, _ = sound_of(tones, speed or USUAL_SPEED, signal)
    belief, start = Belief.about(beta, beta_uncertainty or 0), tones["start"].values
    sources = [source for source in sources_in(sound, belief) if source.stands_out]
    approaches = [approach_of(source, belief, (speed or np.nan, speed_uncertainty)) for source in sources]
    approach = next(
        (found for found in approaches if np.isfinite(found.closest)), (approaches or [Approach()])[0]
    )
    if others := [
        f"{other.closest:.0f} s" for other in approaches if abs(other.closest - approach.closest) > STEADY
    ]:
        warn(
            f"The best heard ship is reported. Others pass {', '.join(others)} after the start: choose one "
            "with start and end, or with frequencies."
        )
    if np.isfinite(approach.closest) and np.isnan(approach.tau[0]):
        warn(TOO_NEAR)
    variables = {
        "closest_time": labelled((), after_or_never(start, approach.closest), "time of the closest approach")
    }
    variables["closest_time_uncertainty"] = labelled(
        (), approach.closest_uncertainty, "its standard uncertainty", "s"
    )
    for name, (value, uncertainty), title, units in (
        ("distance_over_speed", approach.tau, "closest distance over speed", "s"),
        ("speed", approach.speed, "ship's speed", "m s-1"),
        ("distance", approach.distance, "closest distance", "m"),
        ("beta", approach.beta, "β fitted with the passage", "1"),
    ):
        variables[name] = labelled((), value, title, units)
        variables[f"{name}_uncertainty"] = labelled(
            (), uncertainty, f"standard uncertainty of the {title}", units
        )
    variables["verdict"] = verdict_variable((), approach.verdict, "the closest approach")
    lacks_scale = np.isfinite(approach.closest) and np.isnan(approach.speed[0])
    scaled = np.hypot(sound.frames - approach.closest, approach.tau[0])
    return {
        "passage": xr.Dataset(variables, attrs={"comment": NO_SCALE} if lacks_scale else {}),
        "history": xr.Dataset(
            {"range": labelled("time", scaled, "range over speed", "s")}, {"time": tones.variables["time"]}
        ),
    }
