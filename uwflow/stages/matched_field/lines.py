"""Spectra with their Doppler shifts taken out."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.dsp.doppler import NOMINAL_SPEED, channel_weights, find_tonal_blocks, follow_lines
from uwflow.dsp.stft import leakage
from uwflow.errors import warn
from uwflow.graph.stages.decorator import Kind, Map, stage
from uwflow.matched_field.beamformers import principal_snapshots
from uwflow.stages.matched_field.labels import LINE_DIMS, require_rising, variable
from uwflow.stages.matched_field.parameters import Sources

# Blocks on each side that help to choose a block's shifts. Fewer lose a source at −8 dB.
CONTEXT = 12
# Lines to look for when the number of sources is open.
MOST_LINES = 4
# The same for the directions that are kept of a band's sound. Each beyond the sources' own adds noise.
MOST_DIRECTIONS = 2


@stage(kind="lines", pattern=Map("time", size=32, overlap=CONTEXT, inputs=("spectra",)))
def follow_doppler(
    spectra: Annotated[xr.Dataset, Kind("spectra")],
    frequencies: xr.Dataset,
    channels: xr.Dataset | None = None,
    *,
    sources: Sources = 1,
    snapshots: Annotated[
        int, Field(ge=1, le=2 * CONTEXT, description="Neighbouring blocks to average in an ambiguity surface")
    ] = 1,
) -> xr.Dataset:
    """Choose each source's Doppler shift in each block, and keep the spectra there.

    Sources at one range rate share a `line`, and a line that is absent is zero. Spectra with no `doppler`
    dimension are one line. A covariance gives its principal eigenvector, and all of them as `snapshot`.
    `range_rate` is NaN where no line stands out, and `candidate_rate` only where the sound is broadband.
    A band has one line, for which the sound around each frequency is pooled.
    `channels`, from `pair_channels`, puts the channels in the array's order.
    """
    require_rising(spectra["time"].values)
    tones = frequencies["frequency"].values
    apart = np.abs(spectra["frequency"].values - tones[:, None])
    chosen, pools = apart.argmin(axis=1), None
    if "pooled" in frequencies:
        pools = (apart <= float(frequencies["pooled"])) & (apart == apart.min(axis=0))
        chosen = np.flatnonzero(pools.any(axis=0))
        if "doppler" in spectra.dims:
            spectra = spectra.isel(doppler=np.abs(spectra["doppler"].values).argmin(), drop=True)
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
    if channels is not None and "position" in channels:
        parts = parts[..., channels["position"].values, :]
    if pools is not None:
        parts = _pool(parts, pools[:, chosen], MOST_DIRECTIONS if sources == "auto" else sources)
    count = min(MOST_LINES if sources == "auto" else sources, len(rates))
    lines = follow_lines(parts[:, :, 0], count, _leakage(shifts.attrs, rates, tones))
    tonal, broadband = np.ones(len(lines), bool), np.zeros(len(lines), bool)
    if np.isfinite(rates).all():
        tonal, broadband = find_tonal_blocks(parts[:, :, 0])
        lines[broadband] = [np.abs(rates).argmin(), *[-1] * (count - 1)]
    parts = parts[np.arange(len(lines))[:, None], lines] * (lines >= 0)[..., None, None, None]

    block = {"block": shifts.attrs["block"]} if "block" in shifts.attrs else {}
    variables: dict[str, Any] = {
        "spectrum": (LINE_DIMS, parts[:, :, 0], {"long_name": "complex amplitude", "units": units}),
        "range_rate": (
            LINE_DIMS[:2],
            np.where((lines >= 0) & tonal[:, None], rates[lines], np.nan),
            {"long_name": "range rate from Doppler, opening", "units": "m s-1", **block},
        ),
        "candidate_rate": (
            LINE_DIMS[:2],
            np.where((lines >= 0) & ~broadband[:, None], rates[lines], np.nan),
            {"long_name": "range rate of the best line, however faint", "units": "m s-1"},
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


def _pool(parts: Any, pools: Any, directions: int) -> Any:
    """One vector for each pool of bins: the sum of the strongest eigenvectors of their covariance.

    It lies in the span of so many sources' replicas, as a single bin would, but with less noise.
    """
    covariances = []
    for pool in pools:
        bins = np.moveaxis(parts[..., pool], 3, 2).astype(np.complex128)
        bins = bins.reshape(*bins.shape[:3], -1)
        covariances.append(bins @ bins.conj().swapaxes(-1, -2) / pool.sum())
    return principal_snapshots(np.stack(covariances, axis=-1))[:, :, :directions].sum(axis=2, keepdims=True)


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
