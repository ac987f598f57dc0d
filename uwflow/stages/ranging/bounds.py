"""The least scatter that noise allows in β and in range, and a Monte Carlo study's scatter beside it."""

from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Units, stage
from uwflow.kinds.labelled import labelled, require_variable
from uwflow.ranging.bounds import LEAST_FRAMES, least_deviations, striation_information
from uwflow.stages.parameters import Finite
from uwflow.stages.ranging.datasets import BY_TONE

# A beat of four frames changes by this much from one to the next, over its own variance. Faster ones are
# not differentiated well.
GREATEST_ROUGHNESS = 2.0
BOUND = "Cramér-Rao bound"


@stage
def ranging_bounds(
    field: xr.Dataset,
    truth: xr.Dataset,
    *,
    snr: Annotated[
        Finite,
        Field(ge=-100, le=200, description="Signal-to-noise ratio: the mean λ of each tone"),
        Units("dB"),
    ],
    beta: Annotated[float, Field(description="The guide's invariant, or NaN if it is not known")],
) -> xr.Dataset:
    """Cramér-Rao bounds on β and on range, for the noise-free field and the ranges of a `radial_run`."""
    pressure = require_variable(field, "field of tones", "pressure", BY_TONE, "c").transpose(*BY_TONE)
    ranges = require_variable(truth, "passage", "range", ["time"]).values.astype(float)
    if len(ranges) != pressure.sizes["time"] or len(ranges) < LEAST_FRAMES:
        raise InputError(
            f"The field has {pressure.sizes['time']} frames and the truth {len(ranges)}. "
            f"The bounds need the same frames in both, and at least {LEAST_FRAMES}."
        )
    order = np.arange(len(ranges))[:: 1 if ranges[-1] > ranges[0] else -1]
    ranges, power = ranges[order], abs(pressure.values[:, order]) ** 2
    if not (np.diff(ranges, prepend=0) > 0).all():
        raise InputError("The bounds need positive ranges that only rise or only fall. Give one leg.")
    if not (np.isfinite(power).all() and power.any(axis=1).all()):
        raise InputError("The bounds need a finite field, with sound at every tone. Leave the others out.")
    if beta <= 0 or np.isinf(beta):
        raise InputError(f"The bounds need a positive, finite β, and not {beta:g}.")
    if (np.diff(power).var(axis=1) > GREATEST_ROUGHNESS * power.var(axis=1)).any():
        warn("The frames are too far apart to follow the fading, so the bounds are too high. Lower spacing.")

    noncentrality = 10 ** (snr / 10) * power / power.mean(axis=1, keepdims=True)
    hertz = field["frequency"].values.astype(float)
    every = crossing = np.full((2, 2), np.nan)
    if np.isfinite(beta):
        every, crossing = (
            striation_information(noncentrality, ranges, hertz, beta, least_tones=tones)
            for tones in (2, len(hertz))
        )
    variables = {}
    for suffix, (on_beta, on_range), condition in (
        ("bound", least_deviations(every), ""),
        ("crossing_bound", least_deviations(crossing), ", from the striations that cross every tone"),
        ("joint_bound", least_deviations(every, jointly=True), ", with β and range both unknown"),
    ):
        variables[f"beta_{suffix}"] = labelled((), on_beta, f"{BOUND} on β{condition}", "1")
        variables[f"range_{suffix}"] = labelled((), on_range, f"{BOUND} on range{condition}", "m")
    return xr.Dataset(variables)


@stage(kind="scatter")
def scatter_and_bounds(
    deviation: xr.Dataset,
    mean: xr.Dataset,
    bounds: xr.Dataset,
    *,
    of: Annotated[Literal["beta", "range"], Field(description="What the trials estimated")],
) -> xr.Dataset:
    """The standard deviation of a study's trials beside its bounds, and the share that were decided."""
    trial, subject, units = ("beta", "β", "1") if of == "beta" else ("error", "range", "m")
    scatter = require_variable(deviation, f"deviation of {subject}", trial, ()).values
    return xr.Dataset(
        {
            "deviation": labelled((), scatter, f"standard deviation of {subject}", units),
            **{name: bounds.variables[f"{of}_{name}"] for name in ("bound", "crossing_bound", "joint_bound")},
            "decided": labelled((), mean["decided"].values, "share of trials decided", "1"),
        }
    )
