"""The `modes` kind as a dataset, and its conversion to and from `Modes`.

Each frequency has its own modes and elements, and is padded with NaN to the size of the largest. The
shapes are kept as polynomials, so that they can be evaluated at any depth without the environment.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from uwflow.errors import InputError
from uwflow.kinds.labelled import source_of
from uwflow.ocean.modes import Modes

_ENDS = ("surface", "bottom")


def modes_dataset(solved: Sequence[Modes]) -> xr.Dataset:
    """The dataset that holds the modes of one environment at several frequencies."""
    variables: dict[str, Any] = {}

    def add(name: str, dims: str, parts: list[ArrayLike], dtype: type, long_name: str, units: str) -> None:
        padded = np.full((len(parts), *np.max([np.shape(part) for part in parts], axis=0)), np.nan, dtype)
        for row, part in zip(padded, parts, strict=True):
            row[tuple(slice(size) for size in np.shape(part))] = part
        variables[name] = (("frequency", *dims.split()), padded, {"long_name": long_name, "units": units})

    add("wavenumber", "mode", [m.wavenumber for m in solved], complex, "horizontal wavenumber", "rad m-1")
    add("phase_speed", "mode", [m.phase_speed for m in solved], float, "phase speed", "m s-1")
    add("group_speed", "mode", [m.group_speed for m in solved], float, "group speed", "m s-1")
    add("tail_decay", "mode", [m.tail_decay for m in solved], float, "decay rate in the half-space", "m-1")
    add("edge_depth", "edge", [m.edges for m in solved], float, "depth between elements", "m")
    counts: list[ArrayLike] = [np.cumsum([0, *map(len, m.series)]) for m in solved]
    add("edge_term", "edge", counts, float, "terms in the elements above", "1")
    # Single precision halves the size, and is a hundred times finer than the elements' own error.
    series: list[ArrayLike] = [np.concatenate(m.series, dtype=np.float32) for m in solved]
    add("shape_series", "term mode", series, np.float32, "Legendre coefficients of the mode shape", "m-0.5")
    variables["water_depth"] = ((), solved[0].water_depth, {"long_name": "water depth", "units": "m"})

    released = [end for end, free in zip(_ENDS, solved[0].pressure_release, strict=True) if free]
    dataset = xr.Dataset(variables, attrs={"pressure_release": " ".join(released)})
    return dataset.assign_coords(
        frequency=("frequency", [m.frequency for m in solved], {"long_name": "frequency", "units": "Hz"}),
        mode=("mode", np.arange(dataset.sizes["mode"]) + 1, {"long_name": "mode number", "units": "1"}),
        edge=("edge", np.arange(dataset.sizes["edge"]), {"long_name": "edge of an element", "units": "1"}),
        term=("term", np.arange(dataset.sizes["term"]), {"long_name": "term of a series", "units": "1"}),
    )


def modes_by_frequency(dataset: xr.Dataset) -> list[Modes]:
    """The modes at each of a dataset's frequencies."""
    return [modes_at(dataset, index) for index in range(dataset.sizes["frequency"])]


def modes_at(dataset: xr.Dataset, index: int = 0) -> Modes:
    """The modes at one position along `frequency`. Modes dropped from the dataset stay dropped."""

    def row(name: str) -> np.ndarray:
        if name not in dataset.variables:
            raise InputError(
                f'{source_of(dataset)} lacks "{name}", so it is not a result of the stage normal_modes.'
            )
        return dataset.variables[name].isel(frequency=index, missing_dims="ignore").values

    wavenumber, edges = row("wavenumber"), row("edge_depth")
    present, used = np.isfinite(wavenumber), np.isfinite(edges)
    if not present.any():
        raise InputError(f"The dataset of modes holds none at {row('frequency'):g} Hz.")
    series = np.split(row("shape_series")[:, present].astype(float), row("edge_term")[used].astype(int))
    released = dataset.attrs.get("pressure_release", "surface")
    return Modes(
        frequency=float(row("frequency")),
        wavenumber=wavenumber[present],
        group_speed=row("group_speed")[present],
        edges=edges[used],
        series=tuple(series[1:-1]),
        tail_decay=row("tail_decay")[present],
        pressure_release=(_ENDS[0] in released, _ENDS[1] in released),
        water_depth=float(row("water_depth")),
    )
