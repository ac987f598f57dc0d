"""The units in which casts come, and their conversion to m, dbar, m/s, °C, mS/cm and practical salinity."""

import re
import unicodedata

from uwflow.arrays import Floats
from uwflow.errors import InputError
from uwflow.formats.tables.table import METRES

UNITS: dict[str, dict[str, float]] = {
    "depth": METRES,
    "pressure": dict.fromkeys(("db", "dbar", "dbars", "decibar", "decibars"), 1.0)
    | {"bar": 10, "kpa": 0.1, "mpa": 100, "psi": 0.689476},
    "speed": {"m/s": 1, "m_s": 1, "ms": 1, "mps": 1, "km/s": 1e3, "ft/s": 0.3048},
    "conductivity": {"s/m": 10, "ms/cm": 1, "mmho/cm": 1, "us/cm": 1e-3},
    "salinity": dict.fromkeys(
        ("psu", "ppt", "pss-78", "pss78", "pss", "practical", "g/kg", "‰", "o/oo", "1", "1e-3"), 1
    ),
}
# Patterns that turn "meters per second" or "m s^-1" into the symbols above.
SPELLINGS = {
    # These say where a value came from, and stand in brackets as a unit does.
    r"\b(calc(ulated)?|computed|derived|measured|corrected|unesco|chen.millero|del ?grosso|wilson)\b\.?": "",
    r"[][()]": " ",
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
FAHRENHEIT, KELVIN = r"(deg_?|°|\b)f(ahrenheit)?\b", r"\bk(elvin)?\b"


def is_unit_of(quantity: str, unit: str) -> bool:
    return bool(unit) if quantity == "temperature" else _factor(quantity, unit) is not None


def convert_units(quantity: str, values: Floats, unit: str, file: str) -> Floats:
    """With no unit, values are taken to need no conversion. Conductivity must have one."""
    if quantity == "temperature":
        if re.search(FAHRENHEIT, unit):
            values = (values - 32) / 1.8
        elif re.search(KELVIN, unit):
            values = values - 273.15
        return values / 1.00024 if "68" in unit else values
    if not _symbols(unit):
        if quantity == "conductivity":
            raise InputError(
                f'{file}: its conductivity has no unit. Write "conductivity (mS/cm)" or "conductivity (S/m)" '
                "in the header, or in the option `columns`."
            )
        return values
    if (factor := _factor(quantity, unit)) is None:
        raise InputError(
            f'{file}: the unit "{unit}" of {quantity} is not known. Use one of: {", ".join(UNITS[quantity])}.'
        )
    return values * factor


def _factor(quantity: str, unit: str) -> float | None:
    symbols, factors = _symbols(unit), UNITS[quantity]
    return next((factors[word] for word in (symbols, *re.split(r"[ ,;]+", symbols)) if word in factors), None)


def _symbols(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit)
    for pattern, symbol in SPELLINGS.items():
        unit = re.sub(pattern, symbol, unit).strip(" ,;")
    return unit
