"""The `environment` kind as a dataset, and its conversion to and from `Environment`.

The profile is one table along `point`, from the surface down. A depth that is listed twice is the
interface between two layers. The site at other ranges has the same variables, each named `farther_...` and
with a row for each range.
"""

from dataclasses import asdict, astuple, fields, replace
from typing import Any, get_args

import numpy as np
import xarray as xr

from uwflow.arrays import Floats
from uwflow.errors import InputError
from uwflow.kinds.labelled import source_of
from uwflow.ocean.environment import DEEPEST_SEA, SAME_DEPTH, Environment, HalfSpace, Layer
from uwflow.ocean.interpolation import Interpolation
from uwflow.ocean.loss import Absorption, FrancoisGarrison, PowerLaw, Thorp

ABSORPTIONS: dict[str, type[Absorption]] = {"thorp": Thorp, "francois-garrison": FrancoisGarrison}
# The attribute that lists what a file holds and the solver cannot model, each as "line: cause".
UNMODELLED = "unmodelled"
# It is not `slope`, which a sweep over that parameter takes for its dimension.
SLOPE = "seabed_slope"
FARTHER = "farther_"

Variables = dict[str, tuple[tuple[str, ...], Any, dict[str, str]]]

_DEEPER = {
    "deeper_depth": {"long_name": "depth of water below the seabed's", "units": "m", "positive": "down"},
    "deeper_sound_speed": {"long_name": "sound speed where the sea is deeper", "units": "m s-1"},
}
_CHOICES = {"interpolation": get_args(Interpolation), "absorption": ("none", *ABSORPTIONS)}
_POWER_LAW = {
    "loss_reference": ("frequency at which loss is given", "Hz"),
    "loss_exponent": ("power of frequency by which loss grows", "1"),
    "loss_transition": ("frequency above which loss grows linearly", "Hz"),
}


def environment_dataset(environment: Environment) -> xr.Dataset:
    """The dataset that holds an environment."""
    variables = _variables(environment) | _farther_variables(environment)
    if environment.slope:
        about = {"long_name": "slope of the seabed, down and away from the array", "units": "degree"}
        variables[SLOPE] = ((), float(environment.slope), about)
    attrs: dict[str, Any] = {
        "surface": environment.surface,
        "bottom": environment.kind_of_bottom,
        "interpolation": environment.interpolation,
    }
    depth = variables.pop("depth")
    return xr.Dataset(variables, {"depth": depth}, attrs | _absorption_attrs(environment.absorption))


def _variables(environment: Environment) -> Variables:
    """Those of one range."""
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
    variables: Variables = {
        name: (("point",), column, {"long_name": long_name, "units": units})
        for (name, (long_name, units)), column in zip(labels.items(), table[1:], strict=True)
    }
    variables["depth"] = (("point",), table[0], {"long_name": "depth", "units": "m", "positive": "down"})
    if isinstance(bottom, HalfSpace):
        for (name, (long_name, units)), value in zip(labels.items(), values(bottom), strict=True):
            about = {"long_name": f"{long_name} in the half-space", "units": units}
            variables[f"bottom_{name}"] = ((), float(value), about)
    for end, speed in zip(("lowest", "highest"), environment.phase_speeds, strict=True):
        about = {"long_name": f"{end} phase speed of the modes kept", "units": "m s-1"}
        variables[f"{end}_phase_speed"] = ((), float(speed), about)
    for (name, about), column in zip(_DEEPER.items(), environment.deeper_water or (), strict=False):
        variables[name] = (("deeper_point",), column.copy(), dict(about))
    return variables


def _absorption_attrs(absorption: Absorption | None) -> dict[str, Any]:
    if absorption is None:
        return {}
    name = next(name for name, kind in ABSORPTIONS.items() if isinstance(absorption, kind))
    return {"absorption": name} | {f"absorption_{key}": value for key, value in asdict(absorption).items()}


def _farther_variables(environment: Environment) -> Variables:
    """The variables of every other range, as the rows of tables that are filled out with NaN."""
    rows: list[Variables] = []
    for distance, site in environment.farther:
        row = {"range": ((), distance, {"long_name": "range", "units": "m"})} | _variables(site)
        if (site.interpolation, site.absorption) != (environment.interpolation, environment.absorption):
            row |= _settings_as_variables(site)
        rows.append(row)
    variables: Variables = {}
    for name, (dims, _, about) in {name: item for row in rows for name, item in row.items()}.items():
        cells = {at: np.atleast_1d(row[name][1]) for at, row in enumerate(rows) if name in row}
        width = max(len(own[1]) for row in rows for own in row.values() if own[0] == dims) if dims else 1
        table = np.full((len(rows), width), np.nan)
        for at, cell in cells.items():
            table[at, : cell.size] = cell
        about = about | {"long_name": f"{about['long_name']}, in each farther profile"}
        variables[FARTHER + name] = (
            ("farther", *(FARTHER + dim for dim in dims)),
            table if dims else table[:, 0],
            about,
        )
    return variables


def _settings_as_variables(site: Environment) -> Variables:
    """What the first range keeps in attributes. They are numbers, since a sweep fills out with NaN."""
    variables: Variables = {}
    settings = {"interpolation": site.interpolation, "absorption": "none"} | _absorption_attrs(
        site.absorption
    )
    for name, value in settings.items():
        about = {"long_name": name.replace("_", " ")}
        if choices := _CHOICES.get(name):
            value, about = choices.index(value), about | {"flag_meanings": " ".join(choices)}
        variables[name] = ((), value, about)
    return variables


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
    own_dims = {"point", "deeper_point", "farther"}
    whole = whole.assign(
        {
            name: variable
            for name, variable in others.items()
            if name != SLOPE and own_dims.isdisjoint(variable.dims)
        }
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
    if environment.deeper_water:
        depth = environment.deeper_water[0]
        facts["deeper_water"] = {
            "known_to": float(depth[depth != DEEPEST_SEA].max(initial=environment.water_depth)),
            "extend": "isothermal" if depth[-1] == DEEPEST_SEA else "constant",
        }
    if environment.slope:
        facts["slope"] = environment.slope
    if environment.farther:
        facts["farther"] = [{"range": distance} | _outline(site) for distance, site in environment.farther]
    if "listed_frequency" in dataset:
        facts["frequencies"] = dataset["listed_frequency"].values.tolist()
    if unmodelled := dataset.attrs.get(UNMODELLED):
        facts["unmodelled"] = [f"line {cause}" for cause in unmodelled.splitlines()]
    return facts


def _outline(site: Environment) -> dict[str, Any]:
    speeds = np.concatenate([layer.speed for layer in site.layers[: site.water_layers]])
    extremes = {"slowest": round(float(speeds.min()), 3), "fastest": round(float(speeds.max()), 3)}
    return {"water_depth": site.water_depth, **extremes, "layers": len(site.layers)}


def _name(dataset: xr.Dataset) -> str:
    return source_of(dataset, "environment")


def _build(dataset: xr.Dataset) -> Environment:
    variables = {str(name): variable for name, variable in dataset.variables.items()}
    losses = (variables[name].attrs.get("units") for name in ("loss", "bottom_loss") if name in variables)
    units = {unit for unit in losses if unit} or {"dB/wavelength"}
    if len(units) > 1:
        raise InputError("Its loss and bottom_loss must have the same units.")
    attrs = dataset.attrs | {"loss_unit": units.pop()}
    site = _at_one_range(variables, attrs)

    tables = {
        name.removeprefix(FARTHER): np.asarray(variable.transpose("farther", ...), float)
        for name, variable in variables.items()
        if name.startswith(FARTHER) and "farther" in variable.dims
    }
    if tables and not {"range", "depth", "sound_speed"} <= tables.keys():
        raise InputError("Its farther profiles need farther_range, farther_depth and farther_sound_speed.")
    farther = []
    for at in np.flatnonzero(~np.isnan(tables.get("range", []))):
        row = {name: table[at] for name, table in tables.items() if not np.isnan(table[at]).all()}
        try:
            farther.append((float(row["range"]), _at_one_range(row, attrs | _own_settings(row))))
        except KeyError as error:
            raise KeyError(FARTHER + error.args[0]) from None
    slope = float(variables.get(SLOPE, 0))
    slope = 0.0 if np.isnan(slope) else slope
    return replace(site, slope=slope, farther=tuple(farther)) if slope or farther else site


def _own_settings(row: dict[str, Any]) -> dict[str, Any]:
    settings = {name: value for name, value in row.items() if name.startswith("absorption_")}
    for name in _CHOICES.keys() & row.keys():
        settings[name] = dict(enumerate(_CHOICES[name])).get(row[name].item(), "unknown")
    return settings


def _at_one_range(variables: dict[str, Any], attrs: dict[Any, Any]) -> Environment:
    listed = np.asarray(variables["depth"], float)
    if listed.ndim != 1:
        raise InputError("Its depth must have one dimension.")
    depth = _unpadded(listed)

    def column(name: str, default: float | None = None) -> np.ndarray:
        found = variables[name] if default is None else variables.get(name, default)
        return np.broadcast_to(np.asarray(found, float), listed.shape)

    def scalar(name: str, default: float | None = None) -> float:
        return float(variables[name] if default is None else variables.get(name, default))

    def power_law(values: list[float]) -> PowerLaw | None:
        return None if np.isnan(values).all() else PowerLaw(*values)

    speed, density, loss = column("sound_speed"), column("density", 1000), column("loss", 0)
    if not depth.size or not np.isnan(speed[depth.size :]).all():
        raise InputError("Each of its sound speeds needs a depth.")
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
    if attrs.get("absorption", "none") != "none":
        if (kind := ABSORPTIONS.get(attrs["absorption"])) is None:
            raise InputError(f"Its absorption must be one of: {', '.join(ABSORPTIONS)}.")
        absorption = kind(*(float(attrs[f"absorption_{field.name}"]) for field in fields(kind)))
    deeper_depth, deeper_speed = (
        _unpadded(np.array(variables.get(name, []), float, ndmin=1)) for name in _DEEPER
    )
    site = Environment(
        tuple(layers),
        bottom,
        surface=attrs.get("surface", "vacuum"),
        loss_unit=attrs["loss_unit"],
        interpolation=attrs.get("interpolation", "linear"),
        absorption=absorption,
        phase_speeds=(scalar("lowest_phase_speed", 0), scalar("highest_phase_speed", np.inf)),
    )
    if deeper_depth.shape == deeper_speed.shape:
        # A stage that lowers the seabed by editing `depth` need not know of the water below it.
        is_below = ~(deeper_depth <= site.water_depth)
        deeper_depth, deeper_speed = deeper_depth[is_below], deeper_speed[is_below]
    return (
        replace(site, deeper_water=(deeper_depth, deeper_speed))
        if deeper_depth.size + deeper_speed.size
        else site
    )


def _unpadded(values: Floats) -> Floats:
    """Without the NaN with which a sweep fills out the end of a shorter profile."""
    return values[: np.flatnonzero(~np.isnan(values)).max(initial=-1) + 1]
