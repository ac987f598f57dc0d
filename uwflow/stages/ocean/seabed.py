"""The stage that lays a bathymetry around the array, and chooses a model of propagation for it."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, Units, stage
from uwflow.kinds.bathymetry import is_chart, radials
from uwflow.kinds.environment import to_environment
from uwflow.kinds.labelled import source_of
from uwflow.kinds.seabed import seabed_dataset
from uwflow.ocean.waveguide import Propagation, Radials, Waveguide
from uwflow.stages.parameters import Finite

FARTHEST = 10_000.0
# Degrees between the radials of a chart. At 10 km they are 87 m apart, a fifth of a GEBCO cell.
RADIAL_STEP = 0.5
# Shares of the water's depth by which a bathymetry may differ from it at the array: with no word, as a tide
# or rounding would, and at most, as a coarse chart would.
SAME_DEPTH, MOST_DIFFERENT = 0.005, 0.1

Numbers = Finite | Annotated[list[Finite], Field(min_length=1)] | None


@stage(kind="seabed", rehearse=True)
def lay_seabed(
    environment: Annotated[xr.Dataset | None, Kind("environment")],
    frequencies: xr.Dataset,
    bathymetry: Annotated[xr.Dataset | None, Kind("bathymetry")] = None,
    places: xr.Dataset | None = None,
    *,
    ranges: Annotated[
        Numbers, Field(description="Ranges that are wanted. By default to 10 km"), Units("m")
    ] = None,
    azimuths: Annotated[
        Numbers, Field(description="Azimuths that are wanted. By default all round"), Units("degree")
    ] = None,
    origin: Annotated[
        tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=360)]] | None,
        Field(description="The latitude and longitude of range 0, for a chart"),
        Units("degree"),
    ] = None,
    propagation: Annotated[
        Propagation, Field(description="auto, modes (a level seabed), adiabatic or pe")
    ] = "auto",
) -> xr.Dataset:
    """The bathymetry along each radial that is wanted, checked against the environment.

    `places` may give the `range` and `azimuth` that are wanted, as the truth of a tow does.
    Where the modes at the array are the model to use, the result is empty.
    """
    if environment is None:
        if bathymetry is not None or propagation in ("adiabatic", "pe"):
            raise InputError(
                "Modes describe one water depth. For a seabed that changes, give the environment."
            )
        return xr.Dataset()
    site = to_environment(environment)
    if places is not None:
        ranges, azimuths = (places[name].values.ravel().tolist() for name in ("range", "azimuth"))
    reach, cut = max(float(np.max(FARTHEST if ranges is None else ranges)), 1.0), None
    if bathymetry is not None:
        bearings = _bearings(azimuths) if is_chart(bathymetry) else np.zeros(1)
        cut = Radials(bearings, *radials(bathymetry, bearings, reach, origin))
        _compare_depths(cut.depths[0, 0], site.water_depth, bathymetry, environment)
    waveguide = Waveguide(site, cut, reach, float(frequencies["frequency"].values.max()), propagation)
    if waveguide.model == "modes":
        return xr.Dataset()
    _warn_of_land(waveguide, source_of(environment if bathymetry is None else bathymetry, "The seabed"))
    if propagation == "auto" and waveguide.model == "adiabatic":
        warn(
            f"The parabolic equation cannot be used: {waveguide.obstacle_to_pe}. Adiabatic modes stand in. "
            f"They fail on slopes of a few degrees, and this one has {np.degrees(waveguide.steepest):.2g}°."
        )
    return seabed_dataset(waveguide)


def _bearings(azimuths: float | list[float] | None) -> Floats:
    """The azimuths themselves if they are few, with a radial every RADIAL_STEP between neighbours."""
    if azimuths is None:
        return np.arange(0, 360, RADIAL_STEP)
    wanted = np.unique(np.mod(azimuths, 360))
    gaps, lattice = np.diff(wanted, append=wanted[0] + 360), np.arange(0, 360, RADIAL_STEP)
    # The gap between the two ends of a sector is left empty.
    is_filled = gaps <= min(2 * np.sort(gaps)[(len(gaps) - 1) // 2], 90)
    between = lattice[is_filled[np.searchsorted(wanted, lattice, "right") - 1]]
    if len(wanted) > len(lattice) / 10:
        wanted = np.round(wanted / RADIAL_STEP) * RADIAL_STEP % 360
    return np.union1d(wanted, between)


def _compare_depths(charted: float, stated: float, bathymetry: xr.Dataset, environment: xr.Dataset) -> None:
    both = (
        f"{source_of(bathymetry, 'The bathymetry')} has {charted:.4g} m of water at range 0, but "
        f"{source_of(environment, 'the environment')} has {stated:.4g} m."
    )
    if abs(charted - stated) > MOST_DIFFERENT * stated:
        raise InputError(f"{both} Check the bathymetry's units and origin, or correct the water depth.")
    if abs(charted - stated) > SAME_DEPTH * stated:
        warn(f"{both} The environment's depth is used, and the whole seabed is moved by the difference.")


def _warn_of_land(waveguide: Waveguide, name: str) -> None:
    shores = np.array([section.shore for section in waveguide.sections])
    if (count := np.count_nonzero(shores < waveguide.reach)) and waveguide.radials and len(shores) > 1:
        bearing = waveguide.radials.azimuths[shores.argmin()]
        where = f"on {count / len(shores):.0%} of bearings, first at {shores.min():,.0f} m on {bearing:g}°"
    else:
        where = f"at {shores.min():,.0f} m"
    if count:
        warn(f"{name} reaches land {where}. No sound comes from there or beyond.")
