"""The stage that gives the field of a point source."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, Map, Units, stage
from uwflow.kinds.labelled import labelled
from uwflow.kinds.modes import modes_by_frequency
from uwflow.kinds.seabed import about_propagation, range_dependent
from uwflow.ocean.field import pressure_field
from uwflow.ocean.replicas import Hydrophones
from uwflow.ocean.waveguide import ArrayField

# At one frequency. Their pressures alone take 400 MB.
MAX_GRID_POINTS = 50_000_000
DEFAULT_DEPTHS = 101

Ranges = Annotated[
    list[Annotated[float, Field(gt=0, le=4e7)]],
    Field(min_length=1, description="Ranges from the source"),
    Units("m"),
]
Depths = Annotated[
    list[Annotated[float, Field(ge=0, le=1e6)]] | None,
    Field(min_length=1, description="Depths of the field. By default, 101 from the surface to the seabed"),
    Units("m"),
]


@stage
def field_grid_fits(*, ranges: Ranges, depths: Depths = None) -> None:
    """Refuse, before any computing, a grid that is too large to hold."""
    count = DEFAULT_DEPTHS if depths is None else len(depths)
    if len(ranges) * count > MAX_GRID_POINTS:
        raise InputError(
            f"{len(ranges):,} ranges by {count:,} depths pass the limit of {MAX_GRID_POINTS:,} grid points "
            "for a field. Use longer steps."
        )


@stage(kind="field", pattern=Map("frequency"))
def modal_field(
    modes: Annotated[xr.Dataset, Kind("modes")],
    environment: Annotated[xr.Dataset | None, Kind("environment")] = None,
    seabed: Annotated[xr.Dataset | None, Kind("seabed")] = None,
    *,
    source_depth: Annotated[float, Field(ge=0, le=1e6, description="Depth of the source"), Units("m")],
    ranges: Ranges,
    depths: Depths = None,
) -> xr.Dataset:
    """The complex pressure of a point source, in KRAKEN's convention, and its transmission loss.

    It is the sum of `modes`, unless `environment` and `seabed` call for a model that changes with range.
    """
    field_grid_fits(ranges=ranges, depths=depths)
    solved, waveguide = modes_by_frequency(modes), range_dependent(environment, seabed)
    waveguide = waveguide and waveguide.covering(max(ranges))
    surface, water_depth = solved[0].edges[0], solved[0].water_depth
    if not solved[0].shapes(source_depth).any():
        raise InputError(
            f"A source {source_depth:g} m deep makes no sound here. "
            f"Set source_depth within the water, between {surface:g} and {water_depth:g} m."
        )
    if source_depth > water_depth:
        warn(f"The source, {source_depth:g} m deep, is buried: the seabed is at {water_depth:g} m.")
    deepest = waveguide.deepest if waveguide else water_depth
    depth = np.linspace(surface, deepest, DEFAULT_DEPTHS) if depths is None else np.array(depths, float)

    pressure = np.empty((len(solved), len(depth), len(ranges)), np.complex64)
    for plane, tone in zip(pressure, solved, strict=True):
        if waveguide:
            field = ArrayField(waveguide, tone.frequency, Hydrophones.vertical([source_depth]), depth.max())
            plane[:] = field.pressure(np.array(ranges)[:, None], depth)[..., 0].T
        else:
            plane[:] = pressure_field(tone, source_depth, ranges, depth)
    magnitude = np.abs(pressure)
    loss = -20 * np.log10(np.where(magnitude > 0, magnitude, np.nan))
    dims = ("frequency", "depth", "range")
    result = xr.Dataset(
        {
            "pressure": (dims, pressure, {"long_name": "pressure relative to that at 1 m", "units": "1"}),
            "transmission_loss": (dims, loss, {"long_name": "transmission loss re 1 m", "units": "dB"}),
        },
        {
            "frequency": modes["frequency"].variable,
            "depth": ("depth", depth, {"long_name": "depth", "units": "m", "positive": "down"}),
            "range": ("range", np.array(ranges, float), {"long_name": "range", "units": "m"}),
        },
        about_propagation(waveguide),
    )
    if waveguide:
        result.coords["seabed_depth"] = labelled("range", waveguide.water_depth(ranges), "water depth", "m")
    return result
