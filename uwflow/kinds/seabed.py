"""The kind `seabed`: a bathymetry cut into radials from the array, with what a model of it must cover.

With an environment it makes a `Waveguide`. The two are apart so that a search can vary the environment
without reading the chart again.
"""

from typing import Any

import xarray as xr

from uwflow.kinds.environment import to_environment
from uwflow.kinds.labelled import labelled
from uwflow.ocean.waveguide import Radials, Waveguide

MODEL_NAMES = {"adiabatic": "adiabatic modes", "pe": "the parabolic equation"}


def seabed_dataset(waveguide: Waveguide) -> xr.Dataset:
    variables: dict[str, Any] = {
        "reach": labelled((), waveguide.reach, "farthest range wanted", "m"),
        "highest_frequency": labelled((), waveguide.frequency, "highest frequency wanted", "Hz"),
    }
    if radials := waveguide.radials:
        variables |= {
            "depth": labelled(("azimuth", "range"), radials.depths, "water depth", "m"),
            "azimuth": labelled("azimuth", radials.azimuths, "azimuth, clockwise from north", "degree"),
            "range": labelled("range", radials.ranges, "range", "m"),
        }
    return xr.Dataset(variables, attrs={"requested_propagation": waveguide.propagation})


def to_waveguide(environment: xr.Dataset, seabed: xr.Dataset) -> Waveguide:
    radials = None
    if "depth" in seabed:
        radials = Radials(*(seabed.variables[name].values for name in ("azimuth", "range", "depth")))
    reach, frequency = (float(seabed.variables[name].values) for name in ("reach", "highest_frequency"))
    site = to_environment(environment)
    return Waveguide(site, radials, reach, frequency, seabed.attrs.get("requested_propagation", "auto"))


def range_dependent(environment: xr.Dataset | None, seabed: xr.Dataset | None) -> Waveguide | None:
    """The waveguide, unless the modes at the array are the model to use."""
    if environment is None or seabed is None or "reach" not in seabed:
        return None
    waveguide = to_waveguide(environment, seabed)
    return None if waveguide.model == "modes" else waveguide


def about_propagation(waveguide: Waveguide | None) -> dict[str, str]:
    """Attributes that say which model made a result. The report shows `comment`."""
    if waveguide is None:
        return {"propagation": "modes"}
    name = MODEL_NAMES[waveguide.model]
    chosen = ", which propagation=auto chose" * (waveguide.propagation == "auto")
    return {"propagation": waveguide.model, "comment": f"Propagation is by {name}{chosen}."}


def about_the_mirage(water_depth: float) -> str:
    return (
        f"The seabed is taken as level, {water_depth:.4g} m deep. For each metre by which the water under a "
        f"source is shallower, its range and depth come out up to {1 / water_depth:.2%} too great. A good "
        "match does not rule out this mirage. If the depth changes, give the input `bathymetry`."
    )
