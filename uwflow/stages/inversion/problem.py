"""All that an evaluation of an inversion needs, as one small dataset, and its conversion to a `Problem`."""

from itertools import product
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.dsp.doppler import NOMINAL_SPEED, shifted
from uwflow.errors import InputError, suggest
from uwflow.graph.stages.decorator import Kind, stage
from uwflow.inversion.array_shape import is_upright, reshaped
from uwflow.inversion.eofs import with_water
from uwflow.inversion.motion import STILL, Motion
from uwflow.inversion.problem import Problem
from uwflow.inversion.site import with_seabed
from uwflow.inversion.unknowns import UNKNOWNS, of_part
from uwflow.kinds.environment import to_environment
from uwflow.kinds.labelled import labelled
from uwflow.kinds.seabed import to_waveguide
from uwflow.matched_field.beamformers import unit
from uwflow.matched_field.grid import Grid
from uwflow.ocean.waveguide import Propagation, Waveguide
from uwflow.stages.inversion.properties import sound_speed_shapes, to_shapes
from uwflow.stages.matched_field.labels import AXES, LINE_DIMS, hydrophones_of, variable

# Of one tone's replicas, which every evaluation computes anew.
MOST_VALUES = 50_000_000

Bounds = Annotated[dict[str, tuple[float, float]], Field(description="For each unknown, [low, high]")]
Model = Annotated[Propagation, Field(description="The model of propagation")]


@stage
def unknowns_fit_site(
    environment: Annotated[xr.Dataset, Kind("environment")],
    array: Annotated[xr.Dataset, Kind("array")],
    casts: Annotated[xr.Dataset | None, Kind("casts")] = None,
    *,
    unknowns: Bounds,
    propagation: Model = "auto",
) -> None:
    """Refuse, before any computing, an unknown that the site lacks, or a bound that it cannot take."""
    for name in unknowns.keys() - UNKNOWNS.keys():
        raise InputError(f'unknowns: there is no unknown "{name}". {suggest(name, UNKNOWNS)}')
    weights = of_part(dict.fromkeys(unknowns, 0.0), "water")
    if weights and casts is None:
        raise InputError(f"The unknown {min(weights)} needs a set of casts. Give it with -i casts=SOURCE.")
    if casts is not None and not weights:
        raise InputError(
            "The casts would not be used. Add eof_1: [-3, 3] to the unknowns, or leave them out."
        )
    if "slope" in unknowns and propagation == "modes":
        raise InputError("propagation=modes takes the seabed as level, so it cannot find a slope. Use auto.")
    site = to_environment(environment)
    if casts is not None:
        with_water(site, to_shapes(sound_speed_shapes(casts)), weights)
    middle = {name: (low + high) / 2 for name, (low, high) in unknowns.items()}
    for name, end in product(unknowns, (0, 1)):
        values = middle | {name: unknowns[name][end]}
        try:
            with_seabed(site, of_part(values, "seabed"))
            if reshaped(hydrophones_of(array), 0, **of_part(values, "array")).depth.min() <= 0:
                raise InputError("A hydrophone would be out of the water.")
        except InputError as error:
            raise InputError(f"unknowns: with {name} at {values[name]:g}: {error}") from None
        if name.endswith("density") and unknowns[name][1] > 100 * unknowns[name][0]:
            raise InputError(f"unknowns: give both bounds of {name} in kg/m³, or both in g/cm³.")


@stage(kind="problem")
def pose_inversion(
    lines: Annotated[xr.Dataset, Kind("lines")],
    environment: Annotated[xr.Dataset, Kind("environment")],
    array: Annotated[xr.Dataset, Kind("array")],
    grid: xr.Dataset,
    seabed: Annotated[xr.Dataset, Kind("seabed")],
    casts: Annotated[xr.Dataset | None, Kind("casts")] = None,
    *,
    unknowns: Bounds,
    blocks: Annotated[
        int, Field(ge=1, le=100, description="How many blocks to fit, spread over the record")
    ] = 8,
    propagation: Model = "auto",
) -> xr.Dataset:
    """A few blocks of the strongest source's sound, with the site, the array, the grid and the bounds."""
    unknowns_fit_site(environment, array, casts, unknowns=unknowns, propagation=propagation)
    leaning = sorted(unknowns.keys() & {"tilt", "bow"})
    if leaning and is_upright(hydrophones_of(array)) and grid.sizes["azimuth"] > 1:
        raise InputError(
            f"A vertical array's {leaning[0]} is found in the plane of the source, which needs one azimuth. "
            'Give the source\'s, as in -p "azimuths=[90]".'
        )
    if (size := np.prod([grid.sizes[name] for name in AXES]) * array.sizes["channel"]) > MOST_VALUES:
        raise InputError(
            f"Each evaluation would model {size:,} values a tone, and the limit is {MOST_VALUES:,}. "
            "Track the source first, and give ranges, depths and azimuths around it."
        )
    spectra = variable(lines, "spectrum", *LINE_DIMS)[:, 0].values
    if not (sounding := np.flatnonzero(spectra.any(axis=(1, 2)))).size:
        raise InputError("The sound is silent at these frequencies, so there is nothing to fit.")
    chosen = np.unique(sounding[((np.arange(blocks) + 0.5) / blocks * len(sounding)).astype(int)])
    rates = variable(lines, "range_rate", *LINE_DIMS[:2])
    opening = np.nan_to_num(rates.values[chosen, 0])
    runs = opening * rates.attrs.get("block", 0)
    # The modes travel at the frequency that is heard. At the source's, every length would be off by v/c.
    heard = shifted(lines["frequency"].values, np.median(opening, keepdims=True))[0]
    variables = {
        "run": labelled("time", runs, "change of range within the block, from Doppler", "m"),
        "spectrum": labelled(("time", "channel", "frequency"), unit(spectra[chosen]), "unit spectrum", "1"),
        "bounds": labelled(("unknown", "end"), list(unknowns.values()), "bounds", "1"),
        "unknown": labelled("unknown", list(unknowns), "unknown"),
        "time": lines.variables["time"][chosen],
        "frequency": labelled("frequency", heard, "frequency as heard", "Hz"),
    }
    attrs: dict[str, Any] = {"propagation": propagation}
    parts = {"environment": environment, "array": array, "grid": grid, "seabed": seabed}
    for prefix, part in (parts | ({} if casts is None else {"shapes": sound_speed_shapes(casts)})).items():
        attrs |= {f"{prefix}.{name}": value for name, value in part.attrs.items()}
        for name, held in part.variables.items():
            dims = [f"{prefix}.{dim}" for dim in held.dims]
            variables[f"{prefix}.{name}"] = xr.Variable(dims, held.values, held.attrs)
    return xr.Dataset(variables, attrs=attrs)


def part_of(problem: xr.Dataset, prefix: str) -> xr.Dataset:
    """One of the datasets that a problem was posed with."""

    def own(named: Any) -> dict[str, Any]:
        start = f"{prefix}."
        return {name.removeprefix(start): held for name, held in named.items() if name.startswith(start)}

    variables = {
        name: ([dim.removeprefix(f"{prefix}.") for dim in held.dims], held.values, held.attrs)
        for name, held in own(problem.variables).items()
    }
    return xr.Dataset(variables, attrs=own(problem.attrs))


def to_problem(problem: xr.Dataset) -> Problem:
    held = problem.variables
    grid, tones = Grid(*(held[f"grid.{name}"].values for name in AXES)), held["frequency"].values
    if "seabed.reach" in held:
        waveguide = to_waveguide(part_of(problem, "environment"), part_of(problem, "seabed"))
    else:
        site = to_environment(part_of(problem, "environment"))
        waveguide = Waveguide(site, None, grid.ranges[-1], tones.max(), problem.attrs["propagation"])
    motion = Motion(held["run"].values, NOMINAL_SPEED / tones.max())
    return Problem(
        spectra=held["spectrum"].values,
        frequencies=tones,
        waveguide=waveguide.covering(grid.ranges[-1]),
        hydrophones=hydrophones_of(part_of(problem, "array")),
        grid=grid,
        shapes=to_shapes(part_of(problem, "shapes")) if "shapes.shape" in held else None,
        bounds=dict(zip(held["unknown"].values.tolist(), map(tuple, held["bounds"].values), strict=True)),
        motion=motion if motion.phase > STILL else None,
    )
