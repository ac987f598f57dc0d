"""The bearings along which a wide array's grid is searched."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import xarray as xr

from uwflow.arrays import Complexes64, Floats
from uwflow.errors import InputError
from uwflow.graph.stages.decorator import Kind, stage
from uwflow.kinds.environment import to_environment
from uwflow.kinds.labelled import labelled
from uwflow.kinds.modes import modes_by_frequency, modes_dataset
from uwflow.kinds.seabed import range_dependent
from uwflow.matched_field import bearings as numerics
from uwflow.matched_field.aperture import Aperture, toward
from uwflow.matched_field.beamformers import unit
from uwflow.matched_field.beams import Beams, Compass
from uwflow.matched_field.field_table import FieldTable
from uwflow.matched_field.grid import AZIMUTH, DEPTH, RANGE, Grid
from uwflow.matched_field.refinement import Model
from uwflow.ocean.modes import solve_modes
from uwflow.ocean.waveguide import Waveguide
from uwflow.stages.matched_field.grid import MOST_BYTES
from uwflow.stages.matched_field.labels import (
    AXES,
    LINE_DIMS,
    hydrophones_of,
    is_followed,
    location_coordinates,
    variable,
)
from uwflow.stages.matched_field.parameters import (
    MaybeArray,
    MaybeEnvironment,
    MaybeModes,
    MaybeSeabed,
    Sources,
)
from uwflow.stages.matched_field.replicas import BURIED, seabed_coordinate, tone_models

# Degrees between the radials of a chart on which range and depth are searched. Refinement takes the nearest.
CHART_STEP = 2.0
# The most that the parabolic equation's tabulated fields may take.
TABLE_BYTES = 400 * 2**20
BEARING = {"long_name": "bearing from the middle of the array", "units": "degree"}


@dataclass(frozen=True)
class Sea:
    """A wide array's replicas, made when they are asked for. Positions have bearings in place of azimuths."""

    compass: Compass
    model: Model
    waveguide: Waveguide | None

    @classmethod
    def around(
        cls,
        grid: xr.Dataset,
        array: xr.Dataset | None,
        modes: xr.Dataset | None,
        environment: xr.Dataset | None,
        seabed: xr.Dataset | None,
    ) -> "Sea":
        if array is None or modes is None:
            raise InputError(
                "These replicas are made bearing by bearing, so the node that uses them also needs the "
                "inputs array and modes. Give the array and the environment."
            )
        whole, aperture = Grid(*(grid[name].values for name in AXES)), Aperture(hydrophones_of(array))
        waveguide = range_dependent(environment, seabed)
        tones = list(tone_models(modes, aperture.hydrophones, waveguide, whole))

        def model(at: Floats) -> Complexes64:
            where = at[..., RANGE], at[..., DEPTH], aperture.azimuths(at[..., AZIMUTH], at[..., RANGE])
            return np.stack([tone(*where) for tone in tones], axis=-1)

        def along(bearing: float) -> Complexes64:
            ranges = whole.ranges[:, None]
            azimuths = aperture.azimuths(bearing, ranges)
            tensor = np.empty((len(tones), *whole.shape[1:], len(aperture.offsets)), np.complex64)
            for index, tone in enumerate(tones):
                tensor[index] = (
                    tables[index].replicas(ranges, azimuths)
                    if tables
                    else tone(ranges, whole.depths, azimuths)
                )
            if waveguide:
                tensor[:, whole.depths > waveguide.water_depth(ranges, azimuths) + BURIED] = 0
            return tensor.reshape(len(tones), -1, tensor.shape[-1]).transpose(1, 2, 0)

        is_chart = waveguide is not None and waveguide.radial_count > 1
        compass = Compass(aperture, modes_by_frequency(modes), whole, along, CHART_STEP if is_chart else None)
        tables = _field_tables(compass, waveguide)
        return cls(compass, model, waveguide)

    def beams(self, bearings: xr.Dataset | None, lines: xr.Dataset) -> Beams:
        """The beams of the blocks in `lines`."""
        if bearings is None or "bearing" not in bearings:
            raise InputError(
                "A wide array's grid is searched along bearings. Give the result of find_bearings."
            )
        rows = np.searchsorted(bearings["time"].values, lines["time"].values).clip(
            max=bearings.sizes["time"] - 1
        )
        if not np.array_equal(bearings["time"].values[rows], lines["time"].values):
            raise InputError(
                "The bearings are for other blocks than the spectra. Use the sound that gave them."
            )
        return Beams(self.compass, variable(bearings, "bearing", "time", "beam").values[rows])

    def labels(self, bearings: xr.Dataset | None, beams: Beams) -> dict[str, xr.Variable]:
        """The coordinates of a picture on these beams. Its `azimuth` is each beam's mean."""
        assert bearings is not None
        grid, usual = beams.grid, bearings["mean_bearing"].values
        labels = location_coordinates(replace(grid, azimuths=usual))
        labels["bearing"] = xr.Variable(("time", "beam"), beams.bearings, BEARING)
        labels["beam"] = bearings.variables["beam"]
        if self.waveguide:
            azimuths = self.compass.aperture.azimuths(usual[:, None], grid.ranges)
            labels["seabed_depth"] = seabed_coordinate(self.waveguide, grid, azimuths)
        return labels


@stage
def find_bearings(
    lines: Annotated[xr.Dataset, Kind("lines")],
    replicas: Annotated[xr.Dataset, Kind("replicas")],
    array: MaybeArray = None,
    modes: MaybeModes = None,
    environment: MaybeEnvironment = None,
    seabed: MaybeSeabed = None,
    *,
    sources: Sources = 1,
) -> xr.Dataset:
    """Each source's `bearing` in each block, and for a line of hydrophones the best on its other side too.

    The result is empty if `replicas` holds the whole grid, as it does for a vertical or a small array.
    """
    if not is_followed(replicas):
        return xr.Dataset()
    sea, count = (
        Sea.around(replicas, array, modes, environment, seabed),
        None if sources == "auto" else sources,
    )
    spectra, grid = variable(lines, "spectrum", *LINE_DIMS).values, sea.compass.grid
    # A source may have two beams.
    if (size := 2 * (count or 1) * grid.size // len(grid.azimuths) * spectra[0, 0].nbytes) > MOST_BYTES:
        raise InputError(
            f"The replicas on the bearings of {count} sources would take {size / 2**30:,.0f} GB, and the "
            f"limit is {MOST_BYTES // 2**30}. Search fewer ranges or depths, or for fewer sources."
        )
    return _labelled(numerics.find_bearings(sea.compass, sea.model, spectra, count), lines)


@stage
def rough_bearing(
    lines: Annotated[xr.Dataset, Kind("lines")],
    grid: xr.Dataset,
    array: Annotated[xr.Dataset, Kind("array")],
    environment: Annotated[xr.Dataset, Kind("environment")],
) -> xr.Dataset:
    """The loudest source's `bearing` to a few degrees, which a wrong water depth hardly changes.

    The result is empty unless the grid is searched along bearings.
    """
    if not is_followed(grid):
        return xr.Dataset()
    site = to_environment(environment)
    modes = modes_dataset([solve_modes(site, tone) for tone in lines["frequency"].values])
    spectra = unit(variable(lines.isel(line=[0]), "spectrum", *LINE_DIMS).values)
    found, _ = numerics.loudest_bearing(Sea.around(grid, array, modes, None, None).compass, spectra)
    return _labelled(found[:, None], lines)


def _field_tables(compass: Compass, waveguide: Waveguide | None) -> list[FieldTable]:
    """A table for each tone, where they save a march for each bearing and fit in memory."""
    if waveguide is None or waveguide.model != "pe" or waveguide.radial_count > 1:
        return []
    hydrophones, grid = compass.aperture.hydrophones, compass.grid
    tables = [
        FieldTable(waveguide, modes.frequency, carrier, hydrophones, grid.depths, grid.ranges[-1])
        for modes, carrier in zip(compass.modes, compass.wavenumbers, strict=True)
    ]
    return tables if sum(table.nbytes for table in tables) <= TABLE_BYTES else []


def _labelled(bearings: Floats, lines: xr.Dataset) -> xr.Dataset:
    mean = toward(bearings).mean(axis=0)
    usual = np.degrees(np.arctan2(mean.real, mean.imag)) % 360
    order = np.argsort(usual)
    return xr.Dataset(
        {
            "bearing": (("time", "beam"), bearings[:, order], BEARING),
            "mean_bearing": labelled("beam", usual[order], "mean bearing", "degree"),
        },
        {"time": lines.variables["time"], "beam": labelled("beam", np.arange(len(order)), "beam")},
    )
