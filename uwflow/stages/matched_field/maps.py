"""The sparse source-location maps."""

from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.errors import InputError
from uwflow.graph.stages.decorator import Kind, Scan, stage
from uwflow.kinds.labelled import labelled
from uwflow.matched_field.linking.motion import Limits, Moves
from uwflow.matched_field.sparse.dictionary import Dictionary
from uwflow.matched_field.sparse.maps import Settings, Solver, State, map_block
from uwflow.matched_field.sparse.problem import SparseRows
from uwflow.stages.matched_field.bearings import Sea
from uwflow.stages.matched_field.labels import (
    LINE_DIMS,
    candidate_rates_of,
    grid_of,
    intervals,
    is_followed,
    locations_of,
    replicas_for,
    variable,
)
from uwflow.stages.matched_field.parameters import (
    MaybeArray,
    MaybeEnvironment,
    MaybeModes,
    MaybeSeabed,
    TopSpeed,
    TopTurn,
)


@stage(kind="maps", pattern=Scan("time", at_most=32, inputs=("lines",)))
def sparse_maps(
    lines: Annotated[xr.Dataset, Kind("lines")],
    replicas: Annotated[xr.Dataset, Kind("replicas")],
    state: xr.Dataset | None = None,
    bearings: xr.Dataset | None = None,
    array: MaybeArray = None,
    modes: MaybeModes = None,
    environment: MaybeEnvironment = None,
    seabed: MaybeSeabed = None,
    *,
    sparsity: Annotated[
        Annotated[float, Field(ge=0)] | Literal["auto"],
        Field(description="μ, as a share of the block's max ‖PᴴY‖"),
    ] = "auto",
    persistence: Annotated[
        Annotated[float, Field(ge=0)] | Literal["auto"],
        Field(description="λ, as a share of the block's max ‖PᴴY‖"),
    ] = "auto",
    motion_weights: Annotated[
        bool, Field(description="Lower μ where the motion so far predicts a source")
    ] = True,
    balance: Annotated[bool, Field(description="Turn down a tone that is far louder than the rest")] = True,
    top_speed: TopSpeed = 10.0,
    top_turn: TopTurn = 1.0,
    solver: Annotated[Solver, Field(description="fast, paper or accelerated")] = "fast",
    iterations: Annotated[
        int, Field(ge=1, description="Iterations a block of the paper and accelerated solvers")
    ] = 300,
    record_cost: Annotated[bool, Field(description="Keep the objective after each iteration")] = False,
) -> tuple[xr.Dataset, xr.Dataset]:
    """Solve Eq. 3 of Forero et al. for each block in turn. `magnitude` is the norm of each row of S.

    The inputs from `bearings` on are for a wide array, each of whose blocks has a P of its own.
    """
    if sparsity == 0 and persistence in (0, "auto"):
        raise InputError(
            "With no sparsity and no persistence, Eq. 3 has no single answer. Try sparsity=auto."
        )
    # At the peak or above it, μ promises an empty map, which the weights would break.
    motion_weights = motion_weights and (isinstance(sparsity, str) or sparsity < 1)
    if is_followed(replicas):
        sea = Sea.around(replicas, array, modes, environment, seabed)
        beams = sea.beams(bearings, lines)
        grid, locations = beams.grid, sea.labels(bearings, beams)
        tensors = beams.tensors()
    else:
        beams, grid, locations = None, grid_of(replicas), locations_of(replicas)
        dictionary = Dictionary(replicas_for(lines, replicas))
    spectra, times = variable(lines, "spectrum", *LINE_DIMS).values, lines["time"].values
    mu, lam = (None if isinstance(share, str) else share for share in (sparsity, persistence))
    settings = Settings(mu, lam, balance, solver, iterations, record_cost)

    @lru_cache(maxsize=16)
    def moves(elapsed: float, *rates: float) -> Moves:
        return Moves.within(grid, Limits(top_speed, top_turn), elapsed).score_by_probability(
            elapsed, np.array(rates)
        )

    carried = _state_from_dataset(state, grid.size, lines.sizes["line"], lines.sizes["frequency"])
    steps = intervals(times, times[0] if state is None else state["time"].values).round(3).tolist()
    magnitude, weights = np.empty((len(times), grid.size), np.float32), np.empty((2, len(times)))
    counts = np.empty(len(times), np.int64)
    costs = np.full((len(times), iterations if record_cost else 0), np.nan)
    for index, rates in enumerate(candidate_rates_of(lines)):
        allowed = moves(steps[index], *rates[np.isfinite(rates)]) if motion_weights else None
        if beams:
            dictionary, now = Dictionary(next(tensors)), beams.bearings[index]
            allowed = allowed and allowed.between_beams(now, now, top_speed * steps[index])
        block, carried = map_block(dictionary, spectra[index], carried, allowed, settings)
        magnitude[index], weights[:, index] = block.magnitude, (block.sparsity, block.persistence)
        counts[index] = np.count_nonzero(block.magnitude != 0)
        costs[index, : len(block.costs)] = block.costs[:iterations]

    units = lines["spectrum"].attrs.get("units", "1")
    variables = {
        "magnitude": labelled(("time", "location"), magnitude, "norm of the row of S", units),
        "nonzero_rows": labelled("time", counts, "nonzero rows", "1"),
        "mu": labelled("time", weights[0], "weight of sparsity", units),
        "lambda": labelled("time", weights[1], "weight of persistence", units),
    }
    coordinates = {"time": lines.variables["time"], **locations}
    if record_cost:
        squared = "1" if units == "1" else f"{units}2"
        variables["cost"] = labelled(("time", "iteration"), costs, "objective", squared)
        coordinates["iteration"] = labelled("iteration", np.arange(iterations) + 1, "iteration", "1")
    return xr.Dataset(variables, coordinates), _state_to_dataset(carried, times[-1])


def _state_to_dataset(carried: State, time: Any) -> xr.Dataset:
    believed = np.flatnonzero(carried.belief)
    return xr.Dataset(
        {
            "time": time,
            "rows_of_line": ("line", [len(line.rows) for line in carried.previous]),
            "row_location": ("row", np.concatenate([line.rows for line in carried.previous])),
            "amplitude": (("row", "frequency"), np.concatenate([line.values for line in carried.previous])),
            "belief_location": ("believed", believed),
            "belief": ("believed", carried.belief[believed]),
        }
    )


def _state_from_dataset(state: xr.Dataset | None, size: int, lines: int, tones: int) -> State:
    belief = np.zeros(size, np.float32)
    if state is None:
        return State((SparseRows.zeros(tones),) * lines, belief)
    held = {name: stored.values for name, stored in state.variables.items()}
    belief[held["belief_location"]] = held["belief"]
    rows, values = (
        np.split(held[name], held["rows_of_line"].cumsum()[:-1]) for name in ("row_location", "amplitude")
    )
    return State(tuple(map(SparseRows, rows, values)), belief)
