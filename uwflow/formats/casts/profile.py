"""Read a Sea-Bird cast or a table as the kind `profile`."""

import re
import unicodedata
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.formats.casts.seabird_cnv import BAD_FLAG, looks_like_cnv, parse_cnv
from uwflow.formats.files import only_file, read_text, shown
from uwflow.formats.tables.table import METRES, Decimal, Table, head_layout, read_table
from uwflow.ocean import cast

Quantities = dict[str, tuple[Floats, str]]
Column = Literal["depth", "pressure", "speed", "temperature", "salinity", "conductivity", "ignore"]
Latitude = Annotated[float | None, Field(ge=-90, le=90, description="For depth from pressure")]
Sensor = Annotated[Literal[1, 2] | None, Field(description="Which of a Sea-Bird's two sensors")]
Columns = Annotated[list[Column] | None, Field(description="Columns of a table with no header")]

COLUMNS = {
    "depth": ("depth", "depsm", "depfm", "dep", "z", "d"),
    # Where a logger gives both, its "pressure" includes the atmosphere's.
    "pressure": ("sea pressure", "pressure", "pres", "press", "prdm", "ctdprs", "p"),
    "speed": (
        *("sound speed", "sound velocity", "speed of sound", "sound vel", "svcm"),
        *("sv", "svel", "sos", "ssp", "speed", "velocity", "cp", "c"),
    ),
    "temperature": ("temperature", "water temperature", "temp", "t090c", "ctdtmp", "t"),
    "salinity": ("salinity", "practical salinity", "psal", "sal00", "ctdsal", "sal", "s"),
    "conductivity": ("conductivity", "cond", "cndc"),
}
# Factors to m, dbar, m/s, mS/cm and practical salinity.
UNITS: dict[str, dict[str, float]] = {
    "depth": METRES,
    "pressure": {"db": 1, "dbar": 1, "decibar": 1, "decibars": 1, "bar": 10, "kpa": 0.1, "psi": 0.689476},
    "speed": {"m/s": 1, "m_s": 1, "ms": 1, "mps": 1, "km/s": 1e3, "ft/s": 0.3048},
    "conductivity": {"s/m": 10, "ms/cm": 1, "us/cm": 1e-3},
    "salinity": dict.fromkeys(("psu", "ppt", "pss-78", "pss", "practical", "g/kg", "‰", "1", "1e-3"), 1),
}
# Patterns that turn "meters per second" or "m s^-1" into the symbols above.
SPELLINGS = {
    r"met(er|re)s?": "m",
    r"f(ee|oo)t": "ft",
    r"sec(onds?)?|siemens": "s",
    r"micro ?|μ": "u",
    r"milli ?": "m",
    r"centi": "c",
    r"kilo": "k",
    r" per | ?/ ?": "/",
    r"[ .·*]?(s|c?m)\^?[-−]1$": r"/\1",
}
# Natural water stays within these. What lies outside is a flag such as −999, or a sensor in the air.
PLAUSIBLE = {
    "depth": (-0.5, 12_000.0),
    "speed": (1350.0, 1750.0),
    "temperature": (-3.0, 45.0),
    "salinity": (0.0, 45.0),
}
# With no latitude, depth from pressure is off by at most 0.27%.
DEFAULT_LATITUDE = 45.0
# Two sensors that differ by more than this (m/s) show a fault.
# If they do so in more than this share of the scans, one of them is broken.
SENSOR_SPREAD, BROKEN_SHARE = 1.5, 0.2
# Neither temperature, salinity nor density spans more than this in a cast.
WIDEST_PROPERTY = 45.0
# A table with more points is a raw cast, and is averaged in bins.
MOST_POINTS = 5_000


def read_profile(
    files: list[str],
    *,
    latitude: Latitude = None,
    sensor: Sensor = None,
    columns: Columns = None,
    decimal: Decimal = None,
) -> xr.Dataset:
    """Read the sound speed by depth. Of a raw cast, only the good samples of the descent are kept."""
    file = only_file(files, "A profile")
    name = shown(file)
    if is_cnv(file):
        depth, speed = _cleaned(*_from_cnv(file, latitude, sensor), name, measured=True)
    else:
        depth, speed = from_table(read_table(file, COLUMNS, decimal=decimal), latitude, columns)
    dataset = xr.Dataset(
        {"sound_speed": ("depth", speed, {"long_name": "sound speed", "units": "m s-1"})},
        {"depth": ("depth", depth, {"long_name": "depth", "units": "m", "positive": "down"})},
    )
    dataset.encoding["source"] = name
    return dataset


def is_cnv(file: str) -> bool:
    return shown(file).lower().endswith(".cnv") or looks_like_cnv(read_text(file, 2**16))


def from_table(table: Table, latitude: float | None, columns: list[Column] | None) -> tuple[Floats, Floats]:
    """Rising depths and their sound speeds, from the rows of one cast."""
    quantities = _quantities(table, columns)
    depth, speed = _depth_and_speed(quantities, latitude, table.file)
    if (empty := np.isnan([values for values, _ in quantities.values()]).any(axis=0)).any():
        warn(f"{table.where(int(empty.argmax()))}: a value is missing. Rows left out: {empty.sum():,}.")
    return _cleaned(depth, speed, table.file, measured=False)


def _cleaned(depth: Floats, speed: Floats, name: str, *, measured: bool) -> tuple[Floats, Floats]:
    good = np.isfinite(depth) & np.isfinite(speed)
    depth, speed = np.maximum(depth[good], 0), speed[good]

    if depth.size > 1 and (measured or cast.is_in_time_order(depth)):
        descent = cast.downcast(depth)
        depth, speed = cast.merge(depth[descent], speed[descent], cast.BIN_HEIGHT)
    elif depth.size > MOST_POINTS:
        depth, speed = cast.merge(depth, speed, cast.BIN_HEIGHT)
    else:
        order = np.lexsort((speed, depth))
        if (clash := (np.diff(depth[order]) == 0) & (np.diff(speed[order]) > SENSOR_SPREAD)).any():
            warn(
                f"{name} gives different speeds at {depth[order][clash.argmax()]:g} m. Their median is used."
            )
        depth, speed = cast.merge(depth, speed, 1e-3)
    if depth.size < 2:
        raise InputError(f"{name} has good values at fewer than two depths, so it gives no profile.")
    if measured and (spikes := cast.spikes(depth, speed)).any():
        warn(f"{name}: spikes left out: {spikes.sum()}, the first at {depth[spikes][0]:.1f} m.")
        depth, speed = depth[~spikes], speed[~spikes]
    return depth, speed


def is_profile(file: str) -> bool:
    if looks_like_cnv(read_text(file, 2**16)):
        return True
    layout = head_layout(file, COLUMNS)
    if layout is None or layout.header is None:
        return layout is not None and file.lower().endswith((".prn", ".svp", ".ssp"))
    return bool(layout.found.keys() & {"depth", "pressure"} and layout.found.keys() & {"speed", "salinity"})


def _from_cnv(file: str, latitude: float | None, sensor: int | None) -> tuple[Floats, Floats]:
    name = shown(file)
    scans = parse_cnv(read_text(file), name)
    latitude = scans.latitude if latitude is None else latitude
    if sensor == 2 and len(scans.sensors) < 2:
        raise InputError(f"{name} has no second sensor.")
    depth, speed = _depth_and_speed(scans.sensors[(sensor or 1) - 1], latitude, name)
    if sensor or len(scans.sensors) < 2 or not _gives_speed(scans.sensors[1]):
        return depth, speed
    try:
        differ = np.abs(speed - _depth_and_speed(scans.sensors[1], latitude, name)[1]) > SENSOR_SPREAD
    except InputError:
        # The second sensor is only a witness.
        return depth, speed
    problem = f"{name}: its two sensors differ by more than {SENSOR_SPREAD} m/s in {differ.sum():,} scans."
    if differ.mean() > BROKEN_SHARE:
        warn(f"{problem} The first is used. Set `sensor` to 1 or 2 to choose.")
    elif differ.any():
        warn(f"{problem} Those were left out. Set `sensor` to 1 or 2 to trust one.")
        speed = np.where(differ, np.nan, speed)
    return depth, speed


def _quantities(table: Table, columns: list[Column] | None) -> Quantities:
    if not table.has_header:
        table = table.named(columns or _guess_columns(table))
    elif columns:
        raise InputError(f"{table.file} names its own columns. Remove the option `columns`.")
    wanted = ["depth" if "depth" in table else "pressure"]
    # "C" can stand for conductivity or Celsius as well, and "speed" for that of the descent.
    is_speed = "speed" in table and (
        "salinity" not in table
        or _symbols(table.unit("speed")) in ("ft/s", "km/s")
        or share_of_speeds(table.numbers("speed", allow="anything")) > 0.5
    )
    wanted += (
        ["speed"] if is_speed else ["temperature", "salinity" if "salinity" in table else "conductivity"]
    )
    return {name: (table.numbers(name, allow="empty"), table.unit(name)) for name in wanted if name in table}


def share_of_speeds(values: Floats) -> float:
    low, high = PLAUSIBLE["speed"]
    return float(np.mean((values >= low) & (values <= high)))


def _guess_columns(table: Table) -> list[str]:
    """With no header, one column must look most like sound speed, and the first of the others is depth."""

    def unclear(what: str) -> InputError:
        return InputError(
            f"{table.file} has no header, and it is not clear which column is the {what}. Add a header "
            'such as "depth,temperature,salinity", or list the columns in the option `columns`.'
        )

    names = [str(position) for position in range(table.width)]
    values = [table.named(names).numbers(name, allow="anything") for name in names]
    shares = np.array([share_of_speeds(column) for column in values])
    if table.width < 2 or shares.max() <= 0.5 or np.count_nonzero(shares == shares.max()) > 1:
        raise unclear("sound speed in m/s")
    speed = int(shares.argmax())
    depth, *others = (position for position in range(table.width) if position != speed)
    # Flags such as −999 would widen any column.
    spans = [np.ptp(kept) if (kept := column[np.abs(column + 999) > 1]).size else 0 for column in values]
    # The first column may be a row number or a temperature. Pressure in dbar spans 2% more than depth.
    if any(spans[other] > max(WIDEST_PROPERTY, 1.05 * spans[depth]) for other in others):
        raise unclear("depth")
    names[depth], names[speed] = "depth", "speed"
    return names


def _gives_speed(quantities: Quantities) -> bool:
    has = quantities.keys()
    return "speed" in has or ("temperature" in has and bool(has & {"salinity", "conductivity"}))


def _depth_and_speed(quantities: Quantities, latitude: float | None, file: str) -> tuple[Floats, Floats]:
    """Both in SI, with NaN for bad samples. Sound speed is that of TEOS-10, unless the file gives it."""
    if not (quantities.keys() & {"depth", "pressure"} and _gives_speed(quantities)):
        raise InputError(
            f"{file} needs a column of depth or pressure, and one of sound speed or else two of temperature "
            f"and salinity. It has: {', '.join(quantities) or 'none'}."
        )
    import gsw

    def values(name: str) -> Floats:
        return _converted(name, *quantities[name], file)

    latitude = DEFAULT_LATITUDE if latitude is None else latitude
    with np.errstate(all="ignore"):
        if "depth" in quantities:
            depth = values("depth")
            # Height, negative in the water, is as common as depth.
            depth = (
                -depth if np.count_nonzero(depth < 0) > 0.9 * np.count_nonzero(np.abs(depth) > 0) else depth
            )
        else:
            depth = -gsw.z_from_p(values("pressure"), latitude)
        depth = _plausible("depth", depth, file)
        if "speed" in quantities:
            return depth, _plausible("speed", values("speed"), file)

        pressure = gsw.p_from_z(-np.maximum(depth, 0), latitude)
        temperature = _plausible("temperature", values("temperature"), file)
        if "salinity" in quantities:
            salinity = values("salinity")
        else:
            salinity = gsw.SP_from_C(values("conductivity"), temperature, pressure)
        salinity = _plausible("salinity", salinity, file)
        # A conductivity cell that is still full of air reads as fresh water.
        if np.count_nonzero(salinity > 20) > salinity.size / 2:
            salinity[salinity < 1] = np.nan
        return depth, gsw.sound_speed_t_exact(gsw.SR_from_SP(salinity), temperature, pressure)


def _converted(name: str, values: Floats, unit: str, file: str) -> Floats:
    values = np.where(np.isclose(values, BAD_FLAG, rtol=1e-3, atol=0), np.nan, values)
    if name == "temperature":
        if re.search(r"(deg_?|°|\b)f(ahrenheit)?\b", unit):
            values = (values - 32) / 1.8
        elif re.search(r"\bk(elvin)?\b", unit):
            values = values - 273.15
        return values / 1.00024 if "68" in unit else values
    if not unit and name != "conductivity":
        return values
    symbols = _symbols(unit)
    for word in symbols, *re.split(r"[ ,;]+", symbols):
        if word in UNITS[name]:
            return values * UNITS[name][word]
    raise InputError(
        f'{file}: the unit "{unit}" of {name} is not known. Use one of: {", ".join(UNITS[name])}.'
    )


def _symbols(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit)
    for pattern, symbol in SPELLINGS.items():
        unit = re.sub(pattern, symbol, unit)
    return unit


def _plausible(name: str, values: Floats, file: str) -> Floats:
    low, high = PLAUSIBLE[name]
    outside = (values < low) | (values > high)
    if outside.any():
        problem = f"a {name} that water cannot have, such as {values[outside][0]:g}"
        if outside.sum() > np.isfinite(values).sum() / 2:
            raise InputError(
                f"{file}: most rows have {problem}. Give the column's unit in its header, or set the "
                'option `decimal` to "," if a point marks thousands.'
            )
        warn(f"{file}: rows left out for {problem}: {outside.sum():,}.")
    return np.where(outside, np.nan, values)
