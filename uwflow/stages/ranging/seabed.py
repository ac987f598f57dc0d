"""The part of a bathymetry that ranging needs."""

import numpy as np
import xarray as xr

from uwflow.errors import InputError
from uwflow.kinds.bathymetry import is_chart
from uwflow.kinds.chart import Chart
from uwflow.kinds.labelled import source_of
from uwflow.ranging.geometry import Plane
from uwflow.ranging.seabed import Seabed

# A chart is sampled this far each way from the receiver, and this finely, m. Depths are averaged over
# kilometres, so finer detail does not matter.
REACH, SPACING = 24_000.0, 150.0


def require_receiver_on(bathymetry: xr.Dataset | None, receiver: tuple[float, float] | None) -> None:
    """Refuse a chart with no position to place it by, or one that does not hold that position."""
    if bathymetry is None or not is_chart(bathymetry):
        return
    name, chart = source_of(bathymetry, "The bathymetry"), Chart(bathymetry)
    if receiver is None:
        raise InputError(
            f"{name} is a chart, so it needs the ship's bearing. Give the input ship and receiver in place "
            "of range_rate, or give the depths along the ship's line as a table of range and depth."
        )
    if not chart.covers(*np.array(receiver, float)[:, None])[0]:
        raise InputError(
            f"receiver {list(receiver)} is off the chart {name}, which covers {chart.extent}. Give it as "
            "[latitude, longitude], with south and west negative, or give a chart that covers it."
        )


def seabed_about(bathymetry: xr.Dataset | None, receiver: tuple[float, float] | None) -> Seabed | None:
    require_receiver_on(bathymetry, receiver)
    if bathymetry is None:
        return None
    if not is_chart(bathymetry):
        return Seabed(bathymetry["range"].values, bathymetry["depth"].values)
    assert receiver is not None
    axis = np.arange(-REACH, REACH + SPACING, SPACING)
    latitude, longitude = Plane(*receiver).degrees(np.stack(np.meshgrid(axis, axis), axis=-1))
    depths = Chart(bathymetry).depths(latitude.ravel(), longitude.ravel()).reshape(latitude.shape)
    if not (depths > 0).any():
        raise InputError(
            f"{source_of(bathymetry, 'The bathymetry')} has no water within {REACH / 1000:g} km of receiver "
            f"{list(receiver)}. Check the position, and that depths count down or elevations up."
        )
    return Seabed(axis, depths.astype(np.float32))
