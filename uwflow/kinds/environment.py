"""The `environment` kind as a dataset, and its conversion to and from `Environment`.

The profile is one table along `point`, from the surface down. A depth that is listed twice is the
interface between two layers.
"""

from dataclasses import astuple, fields
from typing import Any

import numpy as np
import xarray as xr

from uwflow.errors import InputError
from uwflow.kinds.labelled import source_of
from uwflow.ocean.environment import SAME_DEPTH, Environment, HalfSpace, Layer
from uwflow.ocean.loss import Absorption, FrancoisGarrison, PowerLaw, Thorp

ABSORPTIONS: dict[str, type[Absorption]] = {"thorp": Thorp, "francois-garrison": FrancoisGarrison}
# The attribute that lists what a file holds and the solver cannot model, each as "line: cause".
UNMODELLED = "unmodelled"

_POWER_LAW = {
    "loss_reference": ("frequency at which loss is given", "Hz"),
    "loss_exponent": ("power of frequency by which loss grows", "1"),
    "loss_transition": ("frequency above which loss grows linearly", "Hz"),
}


def environment_dataset(environment: Environment) -> xr.Dataset:
    """The dataset that holds an environment."""
    layers, bottom = environment.layers, environment.bottom
    labels = {
        "sound_speed": ("sound speed", "m s-1"),
        "density": ("density", "kg m-3"),
        "loss": ("attenuation", environment.loss_unit),
    }
    has_power_law = any(getattr(medium, "power_law", None) for medium in (*layers, bottom))
    if has_power_law:
        labels |= _POWER_LAW

    def values(medium: Layer | HalfSpace) -> list[Any]:
        law = astuple(medium.power_law) if medium.power_law else (np.nan,) * 3
        return [medium.speed, medium.density, medium.loss, *law][: len(labels)]

    table = np.hstack([np.broadcast_arrays(layer.depth, *values(layer)) for layer in layers])
    variables: dict[str, Any] = {
        name: ("point", column, {"long_name": long_name, "units": units})
        for (name, (long_name, units)), column in zip(labels.items(), table[1:], strict=True)
    }
    if isinstance(bottom, HalfSpace):
        for (name, (long_name, units)), value in zip(labels.items(), values(bottom), strict=True):
            about = {"long_name": f"{long_name} in the half-space", "units": units}
            variables[f"bottom_{name}"] = ((), float(value), about)
    for end, speed in zip(("lowest", "highest"), environment.phase_speeds, strict=True):
        about = {"long_name": f"{end} phase speed of the modes kept", "units": "m s-1"}
        variables[f"{end}_phase_speed"] = ((), float(speed), about)

    attrs: dict[str, Any] = {
        "surface": environment.surface,
        "bottom": "half-space" if isinstance(bottom, HalfSpace) else bottom,
        "interpolation": environment.interpolation,
    }
    if absorption := environment.absorption:
        attrs["absorption"] = next(name for name, kind in ABSORPTIONS.items() if isinstance(absorption, kind))
        attrs |= {f"absorption_{field.name}": getattr(absorption, field.name) for field in fields(absorption)}
    depth = ("point", table[0], {"long_name": "depth", "units": "m", "positive": "down"})
    return xr.Dataset(variables, {"depth": depth}, attrs)


def to_environment(dataset: xr.Dataset) -> Environment:
    """The environment that a dataset holds. It refuses one whose file has physics that the solver lacks."""
    if unmodelled := dataset.attrs.get(UNMODELLED):
        raise InputError("\n".join(f"{_name(dataset)}:{cause}" for cause in str(unmodelled).splitlines()))
    return fluid_part(dataset)


def fluid_part(dataset: xr.Dataset) -> Environment:
    """The environment without the shear, roughness or like that its file may hold. It is not for solving."""
    try:
        return _build(dataset)
    except KeyError as error:
        raise InputError(f"{_name(dataset)} is not an environment: it lacks {error.args[0]}.") from None
    except (ValueError, TypeError) as error:
        raise InputError(f"{_name(dataset)} is not a valid environment. {error}") from None


def conform_environment(dataset: xr.Dataset) -> xr.Dataset:
    """Check a dataset from Zarr, NetCDF or memory, and fill in what it leaves out."""
    whole = environment_dataset(fluid_part(dataset))
    others = {name: dataset[name].variable for name in dataset.data_vars if name not in whole}
    whole = whole.assign(
        {name: variable for name, variable in others.items() if "point" not in variable.dims}
    )
    whole.attrs = dataset.attrs | whole.attrs
    whole.encoding = dataset.encoding
    return whole


def describe_environment(dataset: xr.Dataset) -> dict[str, Any]:
    """The water depth, the layers, the bottom, and whatever keeps the file from being solved."""
    environment = fluid_part(dataset)
    bottom = environment.bottom
    facts: dict[str, Any] = {"title": dataset.attrs["title"]} if dataset.attrs.get("title") else {}
    facts |= {
        "water_depth": environment.water_depth,
        "layers": [
            {
                "top": float(layer.depth[0]),
                "bottom": float(layer.depth[-1]),
                "points": layer.depth.size,
                "slowest": round(float(layer.speed.min()), 3),
                "fastest": round(float(layer.speed.max()), 3),
                "density": round(layer.density, 3),
                "loss": float(layer.loss.max()),
            }
            for layer in environment.layers
        ],
        "bottom": {"sound_speed": bottom.speed, "density": round(bottom.density, 3), "loss": bottom.loss}
        if isinstance(bottom, HalfSpace)
        else bottom,
        "loss_unit": environment.loss_unit,
        "phase_speeds": [speed if np.isfinite(speed) else None for speed in environment.phase_speeds],
    }
    if "listed_frequency" in dataset:
        facts["frequencies"] = dataset["listed_frequency"].values.tolist()
    if unmodelled := dataset.attrs.get(UNMODELLED):
        facts["unmodelled"] = [f"line {cause}" for cause in unmodelled.splitlines()]
    return facts


def _name(dataset: xr.Dataset) -> str:
    return source_of(dataset, "environment")


def _build(dataset: xr.Dataset) -> Environment:
    attrs, variables = dataset.attrs, dataset.variables
    depth = np.asarray(variables["depth"], float)
    if depth.ndim != 1:
        raise InputError("Its depth must have one dimension.")

    def column(name: str, default: float | None = None) -> np.ndarray:
        found = variables[name] if default is None else variables.get(name, default)
        return np.broadcast_to(np.asarray(found, float), depth.shape)

    def scalar(name: str, default: float | None = None) -> float:
        return float(variables[name] if default is None else variables.get(name, default))

    def power_law(values: list[float]) -> PowerLaw | None:
        return None if np.isnan(values).all() else PowerLaw(*values)

    speed, density, loss = column("sound_speed"), column("density", 1000), column("loss", 0)
    layers = []
    for rows in np.split(np.arange(depth.size), np.flatnonzero(np.abs(np.diff(depth)) < SAME_DEPTH) + 1):
        if np.unique(density[rows]).size != 1:
            raise InputError("Density may change only between layers. List the depth of an interface twice.")
        law = power_law([float(column(name, np.nan)[rows[0]]) for name in _POWER_LAW])
        layers.append(Layer(depth[rows], speed[rows], density[rows[0]], loss[rows], law))

    bottom = attrs.get("bottom", "half-space")
    if bottom == "half-space":
        law = power_law([scalar(f"bottom_{name}", np.nan) for name in _POWER_LAW])
        bottom = HalfSpace(
            scalar("bottom_sound_speed"), scalar("bottom_density"), scalar("bottom_loss", 0), law
        )
    absorption = None
    if "absorption" in attrs:
        if (kind := ABSORPTIONS.get(attrs["absorption"])) is None:
            raise InputError(f"Its absorption must be one of: {', '.join(ABSORPTIONS)}.")
        absorption = kind(*(float(attrs[f"absorption_{field.name}"]) for field in fields(kind)))
    losses = (variables[name].attrs.get("units") for name in ("loss", "bottom_loss") if name in variables)
    units = {unit for unit in losses if unit} or {"dB/wavelength"}
    if len(units) > 1:
        raise InputError("Its loss and bottom_loss must have the same units.")
    return Environment(
        tuple(layers),
        bottom,
        surface=attrs.get("surface", "vacuum"),
        loss_unit=units.pop(),
        interpolation=attrs.get("interpolation", "linear"),
        absorption=absorption,
        phase_speeds=(scalar("lowest_phase_speed", 0), scalar("highest_phase_speed", np.inf)),
    )
