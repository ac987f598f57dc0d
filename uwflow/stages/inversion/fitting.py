"""The search's score, the fits that finish it, and samples of the posterior."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.graph.stages.decorator import Kind, Map, Reduce, stage
from uwflow.inversion.array_shape import is_upright
from uwflow.inversion.least_squares import Fit
from uwflow.inversion.model_error import inflation_of, missed_by_modes
from uwflow.inversion.posterior import climb, draw_samples, separate_starts
from uwflow.inversion.problem import Problem
from uwflow.kinds.labelled import labelled
from uwflow.matched_field.grid import DEPTH, RANGE
from uwflow.stages.inversion.problem import to_problem
from uwflow.stages.matched_field.labels import AXES

Posed = Annotated[xr.Dataset, Kind("problem")]
# A peak of the likelihood is sampled if its χ² is within this of the best's: odds of 1 to 20.
PLAUSIBLE = 6.0

_turn = threading.Lock()


@contextmanager
def _in_turn(problem: xr.Dataset) -> Iterator[Problem]:
    """Modes are thousands of small calls, on which threads that contend for Python are slower than one."""
    posed = to_problem(problem)
    with _turn if posed.waveguide.model == "modes" else nullcontext():
        yield posed


@stage
def inversion_trial(
    problem: Posed, *, values: Annotated[dict[str, float], Field(description="The value of each unknown")]
) -> xr.Dataset:
    """How well these values explain the sound, with the source at its best place in each block."""
    with _in_turn(problem) as posed:
        model = posed.replicas(values)
        positions = posed.locate(model)
        found = model(positions)
    return xr.Dataset(
        {
            "misfit": labelled((), posed.misfit(found), "mean of log(1 − Bartlett power)", "1"),
            "match": labelled((), posed.match(found), "mean Bartlett power", "1"),
            "range": ((), np.median(positions[:, RANGE]), AXES["range"]),
            "depth": ((), np.median(positions[:, DEPTH]), AXES["depth"]),
        }
    )


@stage(pattern=Reduce())
def choose_starts(
    trials: xr.Dataset,
    problem: Posed,
    *,
    count: Annotated[int, Field(ge=1, description="The most to choose")] = 6,
) -> xr.Dataset:
    """The search's best evaluations that are far apart, since there may be several peaks."""
    posed = to_problem(problem)
    shares = posed.shares({name: trials[name].values for name in posed.bounds})
    chosen = shares[separate_starts(shares, trials["misfit"].values, count)]
    if "bow" in posed.bounds and not is_upright(posed.hydrophones):
        # A line array that bows the other way hears the same from the source's mirror image.
        mirrored = {name: np.array([value]) for name, value in posed.values(chosen[0]).items()}
        mirrored["bow"] *= -1
        chosen = np.concatenate([chosen, posed.shares(mirrored).clip(0, 1)])
    return xr.Dataset({"shares": (("fit", "unknown"), chosen)}, {"fit": np.arange(len(chosen))})


@stage(pattern=Map("fit", inputs=("starts",)))
def finish_fits(starts: xr.Dataset, problem: Posed) -> xr.Dataset:
    """The peak of the likelihood that each start leads to."""
    with _in_turn(problem) as posed:
        fits = [climb(posed, shares) for shares in starts["shares"].values]
        return _fits_dataset(posed, fits).assign_coords(fit=starts["fit"])


@stage
def plan_draws(
    fits: xr.Dataset,
    problem: Posed,
    *,
    draws: Annotated[int, Field(ge=40, le=100_000, description="Samples of the posterior, at least 40")] = 48,
) -> xr.Dataset:
    """The peak that each sample starts from, and the errors of the model that it must allow for."""
    posed, order = to_problem(problem), np.argsort(fits["misfit"].values, kind="stable")
    best = fits_of(fits)[order[0]]
    inflation, missed = inflation_of(posed, best), missed_by_modes(posed, best)
    squares = 2 * (posed.spectra.shape[1] - 1) * posed.heard.sum() * fits["misfit"].values[order] / inflation
    peaks = np.sort(np.resize(order[squares - squares[0] < PLAUSIBLE], draws))
    plan = fits.isel(fit=peaks).assign_coords(peak=("fit", peaks), fit=np.arange(draws))
    return plan.assign(inflation=inflation, missed=(("block", "channel", "tone"), missed))


@stage(pattern=Map("fit", size=4, inputs=("plan",)))
def sample_posterior(
    plan: xr.Dataset,
    problem: Posed,
    *,
    seed: Annotated[int, Field(ge=0, description="Seed of the draws")] = 0,
) -> xr.Dataset:
    """Fits to the sound with noise added, each of which is a sample of the posterior."""
    starts, peaks, samples = fits_of(plan), plan["peak"].values, list[Fit]()
    with _in_turn(problem) as posed:
        for peak, first in zip(*np.unique(peaks, return_index=True), strict=True):
            seeds = [[seed, number] for number in plan["fit"].values[peaks == peak]]
            samples += draw_samples(
                posed, starts[first], float(plan["inflation"]), plan["missed"].values, seeds
            )
        drawn = _fits_dataset(posed, samples)
    return drawn.assign(inflation=plan["inflation"]).assign_coords(fit=plan["fit"].values)


def fits_of(fits: xr.Dataset) -> list[Fit]:
    return list(map(Fit, fits["shares"].values, fits["positions"].values))


def _fits_dataset(posed: Problem, fits: Sequence[Fit]) -> xr.Dataset:
    found = [posed.replicas(posed.values(fit.shares))(fit.positions) for fit in fits]
    return xr.Dataset(
        {
            "shares": (("fit", "unknown"), [fit.shares for fit in fits]),
            "positions": (("fit", "block", "axis"), [fit.positions for fit in fits]),
            "misfit": ("fit", list(map(posed.misfit, found))),
            "match": ("fit", list(map(posed.match, found))),
        }
    )
