"""Lengths and sound speeds in SI, for a dataset that says it has them in other units."""

import xarray as xr

from uwflow.kinds.bathymetry_names import LENGTHS

SPEEDS = {"ft/s": 0.3048, "ft s-1": 0.3048, "km/s": 1e3, "km s-1": 1e3}
DECIBARS = ("dbar", "decibar", "db")


def in_si(dataset: xr.Dataset, *names: str) -> xr.Dataset:
    """A unit that is not known is taken for SI. A depth in decibars is a pressure, at a latitude of 45°."""
    converted = dataset.copy()
    for name in set(names) & set(dataset.variables):
        variable = dataset.variables[name]
        unit = str(variable.attrs.get("units", "")).strip().lower()
        factor = SPEEDS.get(unit) or (LENGTHS | {"cm": 1e-2, "mm": 1e-3}).get(unit.removesuffix("s"), 1.0)
        if variable.dtype.kind not in "iuf":
            continue
        if name == "depth" and unit.removesuffix("s") in DECIBARS:
            import gsw

            converted[name] = variable.dims, 0.0 - gsw.z_from_p(variable.values, 45), {"units": "m"}
        elif factor != 1:
            converted[name] = (
                variable.dims,
                variable.values * factor,
                {"units": "m s-1" if unit in SPEEDS else "m"},
            )
    return converted
