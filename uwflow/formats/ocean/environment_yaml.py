"""An environment that a person writes, in YAML. Its water column may come from a cast."""

import os.path
import posixpath
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, TypeVar, get_args

import numpy as np
import xarray as xr
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from uwflow.arrays import Floats
from uwflow.errors import InputError, suggest, warn
from uwflow.formats.casts.columns import Column
from uwflow.formats.casts.profile import read_profile
from uwflow.formats.files import LOOKALIKES, shown
from uwflow.formats.ocean.kraken_profile import HEAVIEST, MAX_LAYERS, leaky_modes_warning
from uwflow.formats.ocean.range_files import MAX_PROFILES
from uwflow.graph.files.yaml_file import Located, parse
from uwflow.graph.remote.urls import Url
from uwflow.kinds.environment import environment_dataset
from uwflow.ocean.cast import Extension, fill_column
from uwflow.ocean.environment import Boundary, Environment, HalfSpace, Layer, water_below, with_profiles
from uwflow.ocean.interpolation import Interpolation
from uwflow.ocean.loss import Absorption, FrancoisGarrison, LossUnit, Thorp

Built = TypeVar("Built")
Model = TypeVar("Model", bound=BaseModel)

VERSION = 1
# A profile that misses this much of the water, at either end, is reported (a share, and metres).
NOTABLE_SHARE, NOTABLE_GAP = 0.05, 5.0
# One that covers less than this share is refused, unless the file says how to extend it.
LEAST_SHARE = 0.2


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it should be a number")
    return value


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


AnyCase = BeforeValidator(_lower_case)
Number = Annotated[float, BeforeValidator(_not_a_flag), Field(allow_inf_nan=False)]
Length = Annotated[Number, Field(ge=1e-3, le=1e6)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _Site(_Section):
    version: int = VERSION
    description: Any = ""
    water: Any
    layers: Annotated[list[Any], Field(max_length=MAX_LAYERS)] | None = None
    bottom: Any
    surface: Annotated[Boundary, AnyCase] = "vacuum"
    loss_unit: str = "dB/wavelength"
    interpolation: Annotated[Interpolation, AnyCase] = "linear"
    absorption: Any = None
    phase_speeds: tuple[Number, Number] | None = None


class _Water(_Section):
    depth: Length
    sound_speed: Any = None
    cast: Any = None
    extend: Annotated[Extension, AnyCase] | None = None
    density: Number = 1000
    loss: Number = 0
    slope: Number = 0
    profiles: Annotated[list[Any], Field(min_length=1, max_length=MAX_PROFILES)] | None = None


class _Profile(_Section):
    """The site at one range. What it leaves out is the site's."""

    range: Annotated[Number, Field(ge=0)]
    depth: Length | None = None
    sound_speed: Any = None
    cast: Any = None
    extend: Annotated[Extension, AnyCase] | None = None
    layers: Annotated[list[Any], Field(max_length=MAX_LAYERS)] | None = None
    bottom: Any = None


class _Cast(_Section):
    path: str
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    sensor: Literal[1, 2] | None = None
    columns: list[Column] | None = None
    decimal: Literal[".", ","] | None = None
    variables: dict[str, str] | None = None


class _Bottom(_Section):
    sound_speed: Number
    density: Number
    loss: Number = 0


class _Layer(_Section):
    thickness: Length
    sound_speed: Any
    density: Number
    loss: Number = 0


class _SeaWater(_Section):
    temperature: Number
    salinity: Number = 35
    ph: Number = 8
    depth: Number | None = None


def looks_like_yaml_environment(text: str) -> bool:
    return all(
        re.search(rf"""(^|[{{,]) *["']?{key}["']? *:""", text, re.I | re.M) for key in ("water", "bottom")
    )


def parse_yaml_environment(text: str, file: str) -> tuple[xr.Dataset, list[str]]:
    """The environment in a file's text, and the files that it points to."""
    top = _mapping(parse(text, shown(file), LOOKALIKES), f"{shown(file)}:1", "an environment")
    if isinstance(version := top.get("version"), int) and version > VERSION:
        raise InputError(
            f"{top.where('version')}: version {version} is newer than this uwflow reads. Upgrade."
        )
    site = _validate(_Site, top, "an environment")
    section = _mapping(site.water, top.where("water"), "water")
    water = _validate(_Water, section, "water")
    if water.profiles is None:
        environment, files = _at_one_range(site, top, water, section, file)
    else:
        environment, files = _at_several_ranges(site, top, water, section, file)
    environment = _at(section.where("slope"), partial(replace, environment, slope=water.slope))
    if site.phase_speeds and site.phase_speeds[1] > environment.trapping_speed:
        warn(
            f"{top.where('phase_speeds')}: "
            f"{leaky_modes_warning(site.phase_speeds[1], environment.trapping_speed)}"
        )
    return environment_dataset(environment).assign_attrs(title=str(site.description or "")[:200]), files


def _at_several_ranges(
    site: _Site, top: Located, water: _Water, section: Located, file: str
) -> tuple[Environment, list[str]]:
    where = section.where("profiles")
    if water.sound_speed is not None or water.cast is not None:
        raise InputError(
            f'{where}: with "profiles", the water\'s own sound speed goes among them, at range 0.'
        )
    entries = [_mapping(entry, where, "a profile") for entry in water.profiles or []]
    profiles = [(_validate(_Profile, entry, "a profile"), entry) for entry in entries]
    sites: dict[float, Environment] = {}
    files = []
    for profile, entry in sorted(profiles, key=lambda pair: pair[0].range):
        if profile.range in sites:
            raise InputError(
                f"{entry.where('range')}: there are two profiles at {profile.range:g} m. Keep one."
            )
        if not sites and profile.depth not in (None, water.depth):
            raise InputError(
                f"{entry.where('depth')}: the nearest profile is the one at the array, where the water's "
                f"depth is {water.depth:g} m. Make the two depths equal."
            )
        own = {key: value for key, value in profile if value is not None}
        sites[profile.range], casts = _at_one_range(
            site.model_copy(update={key: own[key] for key in own.keys() & _Site.model_fields.keys()}),
            top,
            water.model_copy(update={key: own[key] for key in own.keys() & _Water.model_fields.keys()}),
            entry,
            file,
        )
        files += casts
    if 0 < max(sites) < water.depth:
        warn(
            f"{where}: the farthest profile is only {max(sites):g} m away. Were km meant? Ranges are in "
            "metres."
        )
    return _at(where, with_profiles, list(sites), list(sites.values())), list(dict.fromkeys(files))


def _at_one_range(
    site: _Site, top: Located, water: _Water, section: Located, file: str
) -> tuple[Environment, list[str]]:
    """`section` is where the water is written: under `water`, or in one of its profiles."""

    def where(key: str) -> str:
        return (section if key in section else top).where(key)

    column, profile, files = _water(water, section, file)
    layers = [column]
    for entry in site.layers or []:
        layers.append(_layer(_mapping(entry, where("layers"), "a layer"), layers[-1].depth[-1]))
    bottom = _bottom(site.bottom, where("bottom"))

    units = {_bare(unit): unit for unit in get_args(LossUnit)} | dict.fromkeys(
        ("dbλ", "dblambda"), "dB/wavelength"
    )
    if _bare(site.loss_unit) not in units:
        hint = suggest(site.loss_unit, get_args(LossUnit))
        raise InputError(f'{top.where("loss_unit")}: unknown loss_unit "{site.loss_unit}". {hint}')
    environment = _at(
        top.where("phase_speeds"),
        Environment,
        tuple(layers),
        bottom,
        site.surface,
        units[_bare(site.loss_unit)],
        site.interpolation,
        _absorption(site.absorption, top.where("absorption"), water.depth),
        site.phase_speeds or (0.0, np.inf),
    )
    if profile:
        deeper_water = water_below(*profile, environment.water_depth, water.extend or "isothermal")
        environment = _at(section.where(), partial(replace, environment, deeper_water=deeper_water))
    return environment, files


def _water(
    water: _Water, section: Located, file: str
) -> tuple[Layer, tuple[Floats, Floats] | None, list[str]]:
    """The layer, the profile from which deeper water follows, and the files that were read."""
    if (water.sound_speed is None) == (water.cast is None):
        raise InputError(f'{section.where()}: water needs either "sound_speed" or "cast".')
    files = []
    if water.cast is None:
        where, name = section.where("sound_speed"), "the profile"
        depth, speed = _speeds(water.sound_speed, water.depth, where)
    else:
        where = section.where("cast")
        if isinstance(water.cast, str):
            cast = _Cast(path=water.cast)
        else:
            cast = _validate(_Cast, _mapping(water.cast, where, "cast"), "cast")
        files = [beside(file, cast.path, where)]
        try:
            profile = read_profile(files, **cast.model_dump(exclude={"path"}))
        except InputError as error:
            # A cast that an environment points to has no catalog entry of its own.
            problem = str(error).replace("in the catalog entry", "beside its path: cast: {path: ..., ...}")
            raise InputError(f"{where}: {problem}") from None
        depth, speed, name = profile["depth"].values, profile["sound_speed"].values, shown(files[0])

    covers = f"{where}: {name} covers {depth[0]:.4g} to {depth[-1]:.4g} m of {water.depth:g} m of water."
    if depth[0] >= water.depth:
        raise InputError(f"{covers} Check the water's depth.")
    if water.extend is None:
        notable = max(NOTABLE_GAP, NOTABLE_SHARE * water.depth)
        if min(depth[-1], water.depth) - depth[0] < LEAST_SHARE * water.depth:
            raise InputError(f'{covers} To use it even so, add "extend: isothermal" or "extend: constant".')
        if depth[0] > notable:
            warn(
                f'{covers} Its first speed holds up to the surface. Add "extend: isothermal" to accept that.'
            )
        if water.depth - depth[-1] > notable:
            warn(f'{covers} The water below is taken as isothermal. Add "extend: isothermal" to accept that.')
    column = fill_column(depth, speed, water.depth, water.extend or "isothermal")
    layer = _at(section.where(), Layer, *column, _density(water.density), water.loss)
    # A profile that was written to end on the seabed, as one speed is, says nothing of deeper water.
    return layer, (depth, speed) if water.extend or depth[-1] != water.depth else None, files


def _layer(section: Located, top: float) -> Layer:
    layer = _validate(_Layer, section, "a layer")
    where = section.where("sound_speed")
    depth, speed = _speeds(layer.sound_speed, layer.thickness, where)
    if depth[0] != 0 or depth[-1] != layer.thickness:
        raise InputError(
            f"{where}: depths in a layer run from 0 at its top to its thickness, {layer.thickness:g}."
        )
    return _at(section.where(), Layer, top + depth, speed, _density(layer.density), layer.loss)


def _bottom(value: Any, where: str) -> HalfSpace | Boundary:
    for boundary in get_args(Boundary):
        if isinstance(value, str) and value.lower() == boundary:
            found: Boundary = boundary
            return found
    if not isinstance(value, Located):
        raise InputError(f"{where}: bottom is rigid, vacuum, or like {{sound_speed: 1700, density: 1800}}.")
    bottom = _validate(_Bottom, _mapping(value, where, "bottom"), "bottom")
    return _at(where, HalfSpace, bottom.sound_speed, _density(bottom.density), bottom.loss)


def _absorption(value: Any, where: str, water_depth: float) -> Absorption | None:
    if isinstance(value, Located):
        water = _validate(_SeaWater, _mapping(value, where, "absorption"), "absorption")
        depth = water_depth / 2 if water.depth is None else water.depth
        return _at(where, FrancoisGarrison, water.temperature, water.salinity, water.ph, depth)
    if str(value).lower() not in ("none", "thorp"):
        raise InputError(
            f"{where}: absorption is none, thorp, or like {{temperature: 10, salinity: 35, ph: 8}}."
        )
    return Thorp() if str(value).lower() == "thorp" else None


def _speeds(value: Any, thickness: float, where: str) -> tuple[np.ndarray, np.ndarray]:
    """Depths and speeds from one speed, `[top, bottom]`, `{depth: speed}` or `[[depth, speed], ...]`."""
    if isinstance(value, dict):
        pairs = [list(pair) for pair in value.items()]
    elif not isinstance(value, list):
        pairs = [[0, value], [thickness, value]]
    elif len(value) == 2 and not isinstance(value[0], list):
        pairs = [[0, value[0]], [thickness, value[1]]]
    else:
        pairs = value
    if len(pairs) < 2 or not all(
        isinstance(pair, list) and len(pair) == 2 and all(type(number) in (int, float) for number in pair)
        for pair in pairs
    ):
        raise InputError(
            f"{where}: sound_speed is a number, a pair [top, bottom], or two or more points like "
            "{0: 1520, 50: 1495.5}. Write numbers with a decimal point and no unit."
        )
    depth, speed = np.array(sorted(pairs), float).T
    if not (np.isfinite(depth).all() and depth[0] >= 0 and np.all(np.diff(depth) > 0)):
        raise InputError(f"{where}: the depths in sound_speed must be 0 or more, and all different.")
    return depth, speed


def _density(value: float) -> float:
    """kg/m³ from either that or g/cm³, which no real medium can confuse."""
    return 1000 * value if value <= HEAVIEST else value


def _bare(unit: str) -> str:
    return re.sub(r"\W|_", "", unit.lower())


def beside(file: str, path: str, where: str) -> str:
    """A path from the folder of `file`, which may be a URL."""
    if "\0" in path or not path:
        raise InputError(f"{where}: the cast needs a file's name.")
    if "://" in path:
        return path
    path = path.replace("\\", "/")
    if "://" in file:
        scheme, _, rest = file.partition("?")[0].partition("://")
        url = f"{scheme}://{posixpath.normpath(posixpath.join(posixpath.dirname(rest), path))}"
        return Url.of(url, getattr(file, "options", {}))
    return os.path.join(os.path.dirname(file), os.path.expanduser(path))


def _mapping(value: Any, where: str, what: str) -> Located:
    """A section with its keys in lower case, and with `_` for their blanks and hyphens."""
    if not isinstance(value, Located):
        raise InputError(f'{where}: {what} must be written as "key: value" pairs.')
    section = Located(value.file, value.line)
    for key, item in value.items():
        name = re.sub("[ -]", "_", str(key).lower())
        if name in section:
            raise InputError(f'{value.where(key)}: "{key}" is given twice. Keep one.')
        section[name], section.lines[name] = item, value.lines[key]
    return section


def _validate(model: type[Model], section: Located, what: str) -> Model:
    for key in section:
        if key not in model.model_fields:
            if re.search("shear|rough", key):
                raise InputError(f"{section.where(key)}: {key} is not modelled. Media are smooth fluids.")
            raise InputError(
                f'{section.where(key)}: {what} has no "{key}". {suggest(key, model.model_fields)}'
            )
    try:
        return model.model_validate(dict(section))
    except ValidationError as error:
        first = error.errors()[0]
        key = first["loc"][0]
        problem = f'{what} needs "{key}"' if key not in section else f"{key}: {first['msg']}"
        raise InputError(f"{section.where(key)}: {problem}.") from None


def _at(where: str, build: Callable[..., Built], *arguments: Any) -> Built:
    """`build(*arguments)`, with the place added to its complaint."""
    try:
        return build(*arguments)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
