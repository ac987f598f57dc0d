"""What an inversion found: each unknown with its interval, and the site and array that they describe."""

import numpy as np
import xarray as xr

from uwflow.errors import warn
from uwflow.graph.stages.decorator import stage
from uwflow.inversion.diagnostics import bounds_pressed, doubts_about
from uwflow.inversion.least_squares import Fit
from uwflow.inversion.posterior import most_probable
from uwflow.inversion.problem import Problem
from uwflow.inversion.unknowns import UNKNOWNS, of_part
from uwflow.kinds.environment import environment_dataset
from uwflow.kinds.labelled import labelled
from uwflow.kinds.seabed import about_the_mirage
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
    drawn = fits_of(draws)
    values, samples = _figures(posed, best, best), [_figures(posed, fit, best) for fit in drawn]
    doubts, pressed = list(doubts_about(posed, best, drawn, inflation)), bounds_pressed(posed, drawn)
    for doubt in doubts:
        warn(f"The inversion cannot be trusted. {doubt}")
    verdict = " ".join(["It cannot be trusted.", *doubts]) if doubts else TRUSTED
    estimate = {"verdict": labelled((), verdict, "verdict")}
    posterior = {}
    for name, value in values.items():
        posterior[name] = labelled("draw", [sample[name] for sample in samples], *_meaning(posed, name))
        if name in posed.bounds:
            posterior[name].attrs["prior_range"] = list(posed.bounds[name])
        estimate |= _with_interval(name, value, posterior[name], is_pressed=name in pressed)
    estimate["match"] = labelled((), match, "mean Bartlett power", "1")
    estimate["inflation"] = labelled((), inflation, "inflation of the noise's variance for model error", "1")
    loose = [name for name in posed.bounds if not estimate[f"{name}_determined"]]
    comment = f"The sound does not determine {', '.join(loose)}." if loose else "Every unknown is determined."
    unknowns = posed.values(best.shares)
    site = posed.site(unknowns)
    if posed.waveguide.model == "modes" and "slope" not in unknowns:
        comment += f" {about_the_mirage(site.water_depth)} Or make `slope` an unknown."
    array = shape_array(
        part_of(problem, "array"), **of_part(unknowns, "array"), toward=posed.grid.azimuths[0]
    )
    return {
        "estimate": xr.Dataset(estimate, attrs={"comment": comment}),
        "posterior": xr.Dataset(posterior, {"draw": labelled("draw", np.arange(len(samples)), "draw", "1")}),
        "environment": environment_dataset(site),
        "array": array,
    }


def _with_interval(
    name: str, value: float, samples: xr.Variable, *, is_pressed: bool
) -> dict[str, xr.Variable]:
    long_name, units = samples.attrs["long_name"], samples.attrs["units"]
    # With these quantiles one more sample falls inside with a chance of 95%, however few there are.
    low, high = np.quantile(samples.values, [0.025, 0.975], method="weibull")
    about = {
        f"{name}_low": labelled((), min(low, value), f"{long_name}, low end of its 95% interval", units),
        f"{name}_high": labelled((), max(high, value), f"{long_name}, high end of its 95% interval", units),
    }
    if bounds := samples.attrs.get("prior_range"):
        is_determined = not is_pressed and high - low < DETERMINED * np.ptp(bounds)
        about[f"{name}_determined"] = labelled((), is_determined, f"whether the sound determines {long_name}")
    attrs = {"long_name": long_name, "units": units, "ancillary_variables": " ".join(about)}
    return {name: xr.Variable((), value, attrs), **about}


def _figures(posed: Problem, fit: Fit, best: Fit) -> dict[str, float]:
    """The source's place, and then the unknowns."""
    place = {"range": np.median(fit.positions[:, RANGE]), "depth": np.median(fit.positions[:, DEPTH])}
    if len(posed.grid.azimuths) > 1:
        near = best.positions[len(best.positions) // 2, AZIMUTH] % 360
        place["azimuth"] = near + np.median(wrap_degrees(fit.positions[:, AZIMUTH] - near))
    return {name: float(value) for name, value in place.items()} | posed.values(fit.shares)


def _meaning(posed: Problem, name: str) -> tuple[str, str]:
    if name in AXES:
        return AXES[name]["long_name"], AXES[name]["units"]
    is_in_grams = name.endswith("density") and posed.bounds[name][1] < 100
    units = "g cm-3" if is_in_grams else UNKNOWNS[name].units or posed.waveguide.environment.loss_unit
    return UNKNOWNS[name].long_name, units
