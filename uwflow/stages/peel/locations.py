"""From each pulse's first arrivals to its position, bearing and verdict."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import xarray as xr

from uwflow.arrays import Floats
from uwflow.errors import warn
from uwflow.graph.stages.decorator import Kind, stage
from uwflow.kinds.array import AXES, points_of
from uwflow.kinds.clock import name_of, segment_periods
from uwflow.kinds.labelled import SECOND, labelled
from uwflow.peel.direct import fixes
from uwflow.peel.direct.detection import WITNESSES
from uwflow.peel.direct.positions import Delays
from uwflow.peel.direct.verdicts import ECHO
from uwflow.peel.geometry.planes import norm
from uwflow.peel.verdicts import TRUSTED
from uwflow.stages.parameters import Recording
from uwflow.stages.peel.checks import box_of
from uwflow.stages.peel.parameters import Array, Bound, Depth, ReceiverUncertainty, RegionHolds, SoundSpeed
from uwflow.stages.peel.verdicts import verdict_variable, warn_of_doubts

QUANTITIES = AXES | {
    "azimuth": ("bearing from the array's middle, clockwise from north", "degree"),
    "elevation": ("angle above the horizontal", "degree"),
    "range": ("distance from the array's middle", "m"),
}
# Whatever the wavelength, an array's size over the sound speed is seldom known better or worse than this.
SURVEY = (3e-3, 1e-2)


def _fixes(
    delays: xr.Dataset, array: xr.Dataset, speed: float, box: Floats, error: float | None, may_leave: bool
) -> fixes.Fixes:
    """NaN for the pulses that fewer than three channels time."""
    lengths, count = delays["delay"].values * speed, delays.sizes["pulse"]
    timing = np.where(np.isnan(lengths), np.inf, (delays["delay_uncertainty"].values * speed) ** 2)
    wavelengths = speed / delays["frequency"].values
    heard = Delays(
        points_of(array), np.nan_to_num(lengths), timing, np.full(count, error or 0.0), wavelengths
    )
    if error is None:
        heard = replace(heard, scatter=np.clip(wavelengths / 10, *heard.aperture * np.array(SURVEY)))
    found = fixes.Fixes.lost(count)
    if len(timed := np.flatnonzero(np.isfinite(timing).sum(axis=1) >= WITNESSES)):
        found.put(timed, fixes.locate(heard[timed], delays["amplitude"].values[timed], box, may_leave))
    return found


@stage(kind="trajectory")
def pulse_positions(
    delays: Annotated[xr.Dataset, Kind("delays")],
    array: Array,
    recording: Recording,
    *,
    sound_speed: SoundSpeed,
    region: Bound,
    depth: Depth = None,
    receiver_uncertainty: ReceiverUncertainty = None,
    region_holds: RegionHolds = "all",
) -> xr.Dataset:
    """Fit each pulse's position and emission time, with uncertainties that grow with the observed misfit."""
    found = _fixes(
        delays, array, sound_speed, box_of(region, depth), receiver_uncertainty, region_holds == "first"
    )
    detected = (delays["time"].values - segment_periods(recording)[0][0]) / SECOND
    emitted, spread = detected + found.emissions / sound_speed, norm(found.deviations[:, :3])
    is_trusted = found.verdicts == TRUSTED
    errors = np.where(is_trusted, spread / sound_speed + 1 / delays["frequency"].values, np.nan)
    found.verdicts[fixes.echoes(emitted, errors, delays["snr"].values)] = ECHO
    variables = {}
    for (name, (meaning, units)), values, deviations in zip(
        QUANTITIES.items(), found.values.T, found.deviations.T, strict=True
    ):
        variables[name] = labelled("ping", values, meaning, units)
        variables[f"{name}_uncertainty"] = labelled(
            "ping", deviations, f"standard deviation of {name}", units
        )
    first = np.nan_to_num(np.fmin.reduce(delays["delay"].values, axis=1))
    if delays["time"].dtype.kind == "M":
        variables["time"] = labelled("ping", delays["time"].values + first * SECOND, "first arrival, UTC")
    trajectory = xr.Dataset(
        {
            **variables,
            "uncertainty": labelled("ping", spread, "expected distance from the true position", "m"),
            "emitted": labelled("ping", emitted, "emission, after the recording's start", "s"),
            "arrived": labelled("ping", detected + first, "first arrival, after the recording's start", "s"),
            "misfit": labelled("ping", found.misfits, "rms misfit of the path lengths", "m"),
            "frequency": labelled("ping", delays["frequency"].values, "centre frequency", "Hz"),
            "snr": labelled("ping", delays["snr"].values, "peak power over the noise", "dB"),
            "lost": labelled("ping", np.isnan(spread), "not located"),
            "verdict": verdict_variable("ping", found.verdicts),
        },
        {"ping": labelled("ping", np.arange(len(spread)), "pulse, in order of arrival")},
    )
    if region_holds == "all":
        if not len(spread):
            warn(
                f"{name_of(recording)} holds no pulses that can be told from its noise. If it has faint "
                "ones, give their `band`, or `pulse`."
            )
        warn_of_doubts(trajectory, "pulses")
    return trajectory
