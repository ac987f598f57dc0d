"""One position for a moored receiver, from the passages of many ships."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, Reduce, Units, stage
from uwflow.kinds.labelled import labelled, seconds
from uwflow.ranging import geometry
from uwflow.ranging.calibration import LEAST_SPREAD, USUAL_SPREAD
from uwflow.ranging.site import verdicts
from uwflow.ranging.site.consensus import Consensus, consensus
from uwflow.ranging.site.solutions import Solution, solutions_of
from uwflow.ranging.verdicts import DECIDED
from uwflow.stages.parameters import PositiveFinite
from uwflow.stages.ranging.datasets import verdict_variable
from uwflow.stages.ranging.parameters import BetaUncertainty, ClockError, Receiver
from uwflow.stages.ranging.results import error_ellipse, places
from uwflow.stages.ranging.trust import ELLIPSE
from uwflow.stages.reductions import Over

Positions = Annotated[xr.Dataset, Kind("position")]

PLACES = ("latitude", "longitude", "mirror_latitude", "mirror_longitude")
CLOCK = ("clock_offset", "clock_offset_uncertainty")
COLUMNS = ["mmsi", *PLACES, *ELLIPSE, "verdict"]
NEEDED = [*COLUMNS, *CLOCK, "beta", "ship_time", "ship_latitude", "ship_longitude"]
# Tracks that pass a point within this many seconds and metres of each other explain one sound, as a tug's and
# its barge's do, or as one vessel's does twice. So they cannot confirm each other.
SAME_TIME, SAME_PLACE = 120.0, 500.0
MIRROR_STANDS = (
    "The passages that agree lie along one line, so the mirror solution fits them as well as the position "
    "does. A vessel on another line would settle it."
)


@stage(kind="position")
def position_of_passage(position: Positions) -> xr.Dataset:
    """What `common_position` needs of a position. Its map of likelihood is bulky, and is left out."""
    return position[NEEDED].reset_coords(drop=True).drop_attrs(deep=False)


def _points(dataset: xr.Dataset, plane: geometry.Plane, prefix: str) -> Floats:
    points = plane.points(dataset[f"{prefix}latitude"].values, dataset[f"{prefix}longitude"].values)
    return np.where(np.isfinite(points), points, np.nan)


def _solutions(rows: xr.Dataset, plane: geometry.Plane) -> list[Solution]:
    """Those of each passage that gave a position, but for repeats of one sound."""
    solutions: list[Solution] = []
    seen: list[tuple[np.datetime64, Floats]] = []
    for passage in np.flatnonzero((rows["verdict"].values == DECIDED) & rows["semi_major"].notnull().values):
        row = rows.isel(passage=passage)
        row = row.isel(fix=row["ship_latitude"].notnull().values)
        track, times = _points(row, plane, "ship_"), row["ship_time"].values
        points = np.array([_points(row, plane, prefix) for prefix in ("", "mirror_")])
        nearest = geometry.ranges_from(track, points[0]).argmin()
        if any(
            abs(seconds(times[nearest], time)) < SAME_TIME
            and np.hypot(*(track[nearest] - place)) < SAME_PLACE
            for time, place in seen
        ):
            continue
        seen.append((times[nearest], track[nearest]))
        covariance = geometry.covariance_of(*(float(row[name]) for name in ELLIPSE))
        vessel, duration = float(row["mmsi"].fillna(0)), float(seconds(times[-1], times[0]))
        clock = float(row[CLOCK[0]]), float(row[CLOCK[1]])
        solutions += solutions_of(int(passage), vessel, points, covariance, track, duration, clock)
    return solutions


def _position_dataset(found: Consensus, plane: geometry.Plane) -> xr.Dataset:
    """With the tracks that agree laid end to end, and a NaN after each."""
    tracks = [part for member in found.members for part in (member.track, np.full((1, 2), np.nan))]
    ships = np.vstack(tracks or [np.full((1, 2), np.nan)])
    is_resolved = found.verdict == DECIDED and bool(np.isnan(found.mirror).all())
    variables = {
        **places(plane, "", (), found.point, "receiver"),
        **places(plane, "mirror_", (), found.mirror, "mirror solution"),
        **places(plane, "iteration_", ("iteration",), np.zeros((1, 2)), "first guess"),
        **places(plane, "ship_", ("fix",), ships, "ships that agree"),
        **error_ellipse(found.covariance),
        "mirror_resolved": labelled((), is_resolved, "the passages rule out a mirror solution"),
        "passages": labelled((), len(found.members), "passages that agree", "1"),
        "chance": labelled((), found.chance, "agreements as good that wrong vessels would give", "1"),
        CLOCK[0]: labelled((), found.clock[0], "seconds to add to the recording's times", "s"),
        CLOCK[1]: labelled((), found.clock[1], "standard uncertainty of the clock's offset", "s"),
        "verdict": verdict_variable((), found.verdict, "the position"),
    }
    if found.verdict == DECIDED and not is_resolved:
        warn(MIRROR_STANDS)
    return xr.Dataset(variables, attrs={"comment": MIRROR_STANDS} if np.isfinite(found.mirror).all() else {})


def _as_rows(positions: xr.Dataset, over: Sequence[str]) -> xr.Dataset:
    """The swept points along one dimension, `passage`, with their labels as coordinates."""
    if lacking := [name for name in (*over, *NEEDED) if name not in (*positions.variables, *positions.dims)]:
        raise InputError(
            f'its input has no "{lacking[0]}". Give it the position of receiver_localization, swept over the '
            "passages, and name that sweep in `over:`."
        )
    rows = positions[NEEDED].compute()
    if list(over) == ["passage"]:
        return rows
    rows = rows.rename({name: "swept_passage" for name in over if name == "passage"})
    rows = rows.stack(
        passage=[f"swept_{name}" if name == "passage" else name for name in over], create_index=False
    )
    return rows.assign_coords(passage=labelled("passage", np.arange(rows.sizes["passage"]), "passage", "1"))


@stage(pattern=Reduce(), outputs={"position": "position", "passages": "passages"})
def common_position(
    positions: Positions,
    *,
    over: Over,
    receiver: Receiver,
    beta_uncertainty: BetaUncertainty = None,
    clock_error: ClockError = 0.0,
    radius: Annotated[
        PositiveFinite, Field(description="How far from the first guess each was sought"), Units("m")
    ] = 6000.0,
) -> dict[str, xr.Dataset]:
    """The position on which results of `receiver_localization` agree beyond chance, and which of them do.

    `receiver` is the first guess. Errors in β and in the clock are common to all passages, and do not average
    out. `clock_error` is at least what the passages report.
    """
    rows, plane = _as_rows(positions, over), geometry.Plane(*receiver)
    solutions = _solutions(rows, plane)
    used = rows.isel(passage=sorted({solution.passage for solution in solutions}))
    beta = np.median(np.nan_to_num(used["beta"].values, nan=1)) if solutions else 1.0
    spread = USUAL_SPREAD if beta_uncertainty is None else max(beta_uncertainty / beta, LEAST_SPREAD)
    found = consensus(solutions, spread, used[CLOCK[1]].values.max(initial=clock_error), radius)
    agrees = np.isin(np.arange(rows.sizes["passage"]), [member.passage for member in found.members])
    misses = np.fmin(*(np.hypot(*(_points(rows, plane, side) - found.point).T) for side in ("", "mirror_")))
    table = xr.Dataset(
        {
            "agrees": labelled("passage", agrees, "it is one of the passages that give the position"),
            "miss": labelled("passage", misses.round(), "from its nearer solution to that position", "m"),
            **rows[[name for name in COLUMNS if name not in rows.coords]].data_vars,
        }
    )
    return {"position": _position_dataset(found, plane), "passages": table}


@stage(kind="position")
def no_position(approaches: xr.Dataset, *, receiver: Receiver) -> xr.Dataset:
    """What is said of the position when no passage can be analysed."""
    verdict = verdicts.NO_POSITION if approaches.sizes["passage"] else verdicts.NO_PASSAGE
    return _position_dataset(Consensus(verdict), geometry.Plane(*receiver))
