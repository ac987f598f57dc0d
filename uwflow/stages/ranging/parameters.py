"""Inputs and parameters that several ranging stages share."""

import math
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

import xarray as xr
from pydantic import AfterValidator, Field

from uwflow.graph.stages.decorator import Kind, Map, Units
from uwflow.stages.parameters import Finite, PositiveFinite


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("give the lower end first, and a higher one second")
    return bounds


def _distinct(frequencies: list[float]) -> list[float]:
    if len(set(frequencies)) < len(frequencies):
        raise ValueError("a frequency is listed more than once")
    return sorted(frequencies)


def _usable_beta(beta: float) -> float:
    if math.isnan(beta):
        raise ValueError("β could not be decided, so no range follows from it. The calibration says why")
    if not 0.1 <= beta <= 10:
        raise ValueError("β must be between 0.1 and 10. It is near 1 in shallow water")
    return beta


def _moment(moment: Any) -> Any:
    """Text is a time, which is UTC unless it says otherwise."""
    if not isinstance(moment, str):
        return moment
    try:
        time = datetime.fromisoformat(moment)
    except ValueError:
        raise ValueError(
            "give seconds from the recording's start, or a time like 2024-05-10T23:15Z"
        ) from None
    return (time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time).isoformat()


Tones = Annotated[xr.Dataset, Kind("tones")]
Ship = Annotated[xr.Dataset | None, Kind("ship")]
Bathymetry = Annotated[xr.Dataset | None, Kind("bathymetry")]
Velocities = Annotated[xr.Dataset | None, Kind("velocity")]

Speed = Annotated[Finite, Field(ge=-100, le=100)]
Bounds = Annotated[tuple[PositiveFinite, PositiveFinite], AfterValidator(_rising)]
Moment = Annotated[Annotated[Finite, Field(ge=-1e9, le=1e9)] | str, AfterValidator(_moment)]
Place = tuple[Annotated[Finite, Field(ge=-90, le=90)], Annotated[Finite, Field(ge=-180, le=360)]]

Frequencies = Annotated[
    Annotated[list[PositiveFinite], Field(max_length=64), AfterValidator(_distinct)] | Literal["auto"] | None,
    Field(description="The ship's tones. By default they are found"),
    Units("Hz"),
]
Receiver = Annotated[
    Place, Field(description="The receiver's [latitude, longitude] at the start"), Units("degree")
]
MaybeReceiver = Annotated[
    Place | None, Field(description="The receiver's [latitude, longitude]"), Units("degree")
]
RangeRate = Annotated[
    Speed | None, Field(description="A constant range rate, positive when opening"), Units("m s-1")
]
Velocity = Annotated[
    tuple[Speed, Speed] | Annotated[list[tuple[Moment, Speed, Speed]], Field(min_length=1)],
    Field(description="The receiver's [east, north], or rows of [time or seconds, east, north]"),
    Units("m s-1"),
]
Mmsi = Annotated[
    Annotated[int, Field(ge=0)] | None,
    Field(description="The vessel to take from a feed. By default, the one heard"),
]
Signal = Annotated[
    Literal["auto", "tones", "broadband"],
    Field(description="`tones`, `broadband`, or `auto` for whichever the ship has"),
]
ClockError = Annotated[
    Finite,
    Field(ge=0, le=600, description="How far off the recorder's clock may be, as a standard uncertainty"),
    Units("s"),
]
Lag = Annotated[
    Finite,
    Field(ge=-3600, le=3600, description="How long after its GPS the source passes, as a tow does"),
    Units("s"),
]
Beta = Annotated[float, AfterValidator(_usable_beta), Field(description="The waveguide invariant")]
MaybeBeta = Annotated[
    Annotated[float, AfterValidator(_usable_beta)] | None,
    Field(description="The waveguide invariant, if it is known"),
]
BetaUncertainty = Annotated[
    Annotated[Finite, Field(ge=0, le=10)] | None, Field(description="Standard uncertainty of β")
]
Interval = Annotated[Finite, Field(ge=1, description="Time between reported ranges"), Units("s")]
Step = Annotated[
    Finite, Field(ge=1e-4, le=0.1, description="Fraction by which one hypothesis exceeds the last")
]
VelocityUncertainty = Annotated[
    Finite,
    Field(ge=0, description="Standard uncertainty of each component of the receiver's velocity"),
    Units("m s-1"),
]

OVER_HYPOTHESES = Map("hypothesis", size=256)
