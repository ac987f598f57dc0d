"""What an inversion found: each unknown with its interval, and the site and array that they describe."""

from typing import Any

import numpy as np
import xarray as xr

from uwflow.arrays import Floats
from uwflow.errors import warn
from uwflow.graph.stages.decorator import stage
from uwflow.inversion.diagnostics import doubts_about
from uwflow.inversion.least_squares import Fit
from uwflow.inversion.posterior import most_probable
from uwflow.inversion.problem import Problem
from uwflow.inversion.unknowns import UNKNOWNS, of_part
from uwflow.kinds.environment import environment_dataset
from uwflow.kinds.labelled import labelled
from uwflow.matched_field.grid import AZIMUTH, DEPTH, RANGE, wrap_degrees
from uwflow.peel.verdicts import TRUSTED
from uwflow.stages.inversion.fitting import Posed, fits_of
from uwflow.stages.inversion.problem import part_of, to_problem
from uwflow.stages.inversion.properties import shape_array
from uwflow.stages.matched_field.labels import AXES

# An unknown is determined if its 95% interval is narrower than this share of its bounds.
DETERMINED = 0.5


@stage(
    outputs={"estimate": "estimate", "posterior": "posterior", "environment": "environment", "array": "array"}
)
def summarise_inversion(problem: Posed, fits: xr.Dataset, draws: xr.Dataset) -> dict[str, xr.Dataset]:
    """The best fit with 95% intervals, the samples behind them, and the fitted environment and array.

    The source's position is the median over the blocks that were used.
    """
    posed, chosen = to_problem(problem), int(fits["misfit"].values.argmin())
    inflation = float(draws["inflation"])
    best = most_probable(posed, fits_of(fits)[chosen], inflation)
    match = posed.match(posed.replicas(posed.values(best.shares))(best.positions))
    values, samples = _figures(posed, best, best), [_figures(posed, fit, best) for fit in fits_of(draws)]
    estimate: dict[str, Any] = {"match": labelled((), match, "mean Bartlett power", "1")}
    posterior, intervals = {}, {}
    for name, value in values.items():
        long_name, units = _meaning(posed, name)
        column = np.array([sample[name] for sample in samples])
        # With these quantiles one more sample falls inside with a chance of 95%, however few there are.
        low, high = np.quantile(column, [0.025, 0.975], method="weibull")
        intervals[name] = min(low, value), max(high, value)
        posterior[name] = labelled("draw", column, long_name, units)
        estimate[name] = labelled((), value, long_name, units)
        for end, bound in zip(("low", "high"), intervals[name], strict=True):
            estimate[f"{name}_{end}"] = labelled((), bound, f"{long_name}: {end} end of 95%", units)
        if name in posed.bounds:
            is_determined = np.ptp(intervals[name]) < DETERMINED * np.ptp(posed.bounds[name])
            estimate[f"{name}_determined"] = labelled((), is_determined, f"{long_name}: determined")
            posterior[name].attrs["prior_range"] = list(posed.bounds[name])

    doubts = doubts_about(posed, best, intervals, inflation)
    for doubt in doubts:
        warn(f"The inversion cannot be trusted. {doubt}")
    estimate["inflation"] = labelled((), inflation, "factor on the noise's variance, for model error", "1")
    estimate["verdict"] = labelled((), " ".join(doubts) or TRUSTED, "verdict")
    loose = [name for name in posed.bounds if not estimate[f"{name}_determined"]]
    comment = f"The sound does not determine {', '.join(loose)}." if loose else "Every unknown is determined."
    unknowns = posed.values(best.shares)
    array = shape_array(part_of(problem, "array"), **of_part(unknowns, "array"), toward=posed.grid.azimuths[0])
    return {
        "estimate": xr.Dataset(estimate, attrs={"comment": comment, "undetermined": " ".join(loose)}),
        "posterior": xr.Dataset(posterior, {"draw": labelled("draw", np.arange(len(samples)), "draw", "1")}),
        "environment": environment_dataset(posed.site(unknowns)),
        "array": array,
    }


def _figures(posed: Problem, fit: Fit, best: Fit) -> dict[str, float]:
    """The source's place, and then the unknowns."""
    place = {"range": np.median(fit.positions[:, RANGE]), "depth": np.median(fit.positions[:, DEPTH])}
    if len(posed.grid.azimuths) > 1:
        near: Floats = best.positions[len(best.positions) // 2, AZIMUTH] % 360
        place["azimuth"] = near + np.median(wrap_degrees(fit.positions[:, AZIMUTH] - near))
    return {name: float(value) for name, value in place.items()} | posed.values(fit.shares)


def _meaning(posed: Problem, name: str) -> tuple[str, str]:
    if name in AXES:
        return AXES[name]["long_name"], AXES[name]["units"]
    is_in_grams = name.endswith("density") and posed.bounds[name][1] < 100
    units = "g cm-3" if is_in_grams else UNKNOWNS[name].units or posed.waveguide.environment.loss_unit
    return UNKNOWNS[name].long_name, units
