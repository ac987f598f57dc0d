"""Spectra with their Doppler shifts taken out."""

from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.dsp.doppler import NOMINAL_SPEED, channel_weights, follow_lines
from uwflow.dsp.stft import leakage
from uwflow.errors import warn
from uwflow.graph.stages.decorator import Kind, Map, stage
from uwflow.matched_field.beamformers import principal_snapshots
from uwflow.stages.matched_field.labels import LINE_DIMS, require_rising, variable

# Blocks on each side that help to choose a block's shifts. Fewer lose a source at −8 dB.
CONTEXT = 12
# Lines to look for when the number of sources is open.
MOST_LINES = 4


@stage(kind="lines", pattern=Map("time", size=32, overlap=CONTEXT, inputs=("spectra",)))
def follow_doppler(
    spectra: Annotated[xr.Dataset, Kind("spectra")],
    frequencies: xr.Dataset,
    *,
    sources: Annotated[
        Annotated[int, Field(ge=1, le=20)] | Literal["auto"], Field(description="How many sources, or auto")
    ] = 1,
    snapshots: Annotated[
        int, Field(ge=1, le=2 * CONTEXT, description="Neighbouring blocks to average in an ambiguity surface")
    ] = 1,
) -> xr.Dataset:
    """Choose each source's Doppler shift in each block, and keep the spectra there.

    Sources at one range rate share a `line`, and a line that is absent is zero. Spectra with no `doppler`
    dimension are one line. A covariance gives its principal eigenvector, and all of them as `snapshot`.
    """
    require_rising(spectra["time"].values)
    tones = frequencies["frequency"].values
    chosen = np.abs(spectra["frequency"].values - tones[:, None]).argmin(axis=1)
    spectra = spectra.isel(frequency=chosen, channel=np.argsort(spectra["channel"].values))
    shifts = spectra["doppler"] if "doppler" in spectra.dims else xr.DataArray([np.nan], dims="doppler")
    order = np.argsort(shifts.values)
    known = shifts.attrs.get("units") in ("m s-1", "m/s")
    rates = shifts.values[order].astype(float) if known else np.full(len(order), np.nan)

    # By (time, doppler, snapshot, channel, frequency), the strongest snapshot first.
    if "spectrum" in spectra:
        parts = _read(spectra, "spectrum", order, "channel")[:, :, None]
        units = spectra["spectrum"].attrs.get("units") or "1"
    else:
        parts = principal_snapshots(_read(spectra, "covariance", order, "channel", "other_channel"))
        units = "1"
    parts = _turn_down_noisy_channels(parts, spectra["channel"].values)
    count = min(MOST_LINES if sources == "auto" else sources, len(rates))
    lines = follow_lines(parts[:, :, 0], count, _leakage(shifts.attrs, rates, tones))
    parts = parts[np.arange(len(lines))[:, None], lines] * (lines >= 0)[..., None, None, None]

    block = {"block": shifts.attrs["block"]} if "block" in shifts.attrs else {}
    variables: dict[str, Any] = {
        "spectrum": (LINE_DIMS, parts[:, :, 0], {"long_name": "complex amplitude", "units": units}),
        "range_rate": (
            LINE_DIMS[:2],
            np.where(lines >= 0, rates[lines], np.nan),
            {"long_name": "range rate from Doppler, opening", "units": "m s-1", **block},
        ),
    }
    if snapshots > 1:
        padded = np.pad(parts, [(snapshots // 2, (snapshots - 1) // 2), *[(0, 0)] * 4])
        parts = np.concatenate([padded[start : start + len(parts)] for start in range(snapshots)], axis=2)
    if parts.shape[2] > 1:
        about = {"long_name": "vectors whose outer products add up to the covariance", "units": units}
        variables["snapshots"] = (("time", "line", "snapshot", "channel", "frequency"), parts, about)
    return xr.Dataset(
        variables,
        coords={
            "time": ("time", spectra["time"].values, {"long_name": "middle of the block"}),
            "line": ("line", np.arange(count), {"long_name": "Doppler line"}),
            "channel": ("channel", spectra["channel"].values, {"long_name": "channel"}),
            "frequency": frequencies.variables["frequency"],
        },
    )


def _read(spectra: xr.Dataset, name: str, order: Any, *channels: str) -> Any:
    """Values by (time, doppler, channels..., frequency), with zero for those that are not finite."""
    if "other_channel" in channels:
        spectra = spectra.sortby("other_channel") if "other_channel" in spectra.coords else spectra
    if "doppler" in spectra.dims:
        values = variable(spectra, name, "time", "doppler", *channels, "frequency").values[:, order]
    else:
        values = variable(spectra, name, "time", *channels, "frequency").values[:, None]
    finite = np.isfinite(values)
    if not finite.all():
        warn("Some of the spectra are not finite. Those channels count as silent there.")
        values = np.where(finite, values, 0)
    return values.astype(np.complex64, copy=False) if name == "spectrum" else values


def _turn_down_noisy_channels(parts: Any, channels: Any) -> Any:
    weights = channel_weights(parts[:, :, 0])
    for channel in channels[(weights < 1).mean(axis=0) > 0.5]:
        warn(f"Channel {channel} is far noisier than the rest, so it is turned down.")
    return parts * weights[:, None, None, :, None] if (weights < 1).any() else parts


def _leakage(window: dict[str, Any], rates: Any, tones: Any) -> Any:
    """What a line leaks into the candidates beside it, if the transform says what its window was."""
    if "block" in window and "taper" in window and np.isfinite(rates).all():
        return leakage(np.outer(rates - rates[0], tones) * window["block"] / NOMINAL_SPEED, window["taper"])
    return np.eye(len(rates), 1) * np.ones(len(tones))
