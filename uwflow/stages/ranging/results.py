"""The results of ranging as datasets, which are the same for both methods."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.graph.stages.decorator import stage
from uwflow.kinds.labelled import labelled, seconds
from uwflow.ranging import geometry
from uwflow.ranging.peaks import Estimate, hypotheses_between
from uwflow.ranging.position import Position
from uwflow.stages.ranging.datasets import by_tone, verdict_variable
from uwflow.stages.ranging.parameters import Bounds, Step, Tones


@stage
def hypothesis_grid(
    *,
    search: Annotated[Bounds | None, Field(description="The lowest and the highest hypothesis")] = None,
    usual: Annotated[Bounds, Field(description="The search if none is given")] = (500.0, 15000.0),
    step: Step = 0.005,
) -> xr.Dataset:
    """The values of β or of range to try, evenly spaced in their logarithm."""
    values = hypotheses_between(*(search or usual), step)
    return xr.Dataset(coords={"hypothesis": labelled("hypothesis", values, "hypothesis", "1")})


def likelihood_dataset(hypotheses: xr.Dataset, curves: Floats, long_name: str) -> xr.Dataset:
    """A curve over the hypotheses, or one for each window."""
    dims = ("window", "hypothesis")[-curves.ndim :]
    return xr.Dataset({"likelihood": labelled(dims, curves, long_name, "1")}, hypotheses.coords)


def beta_dataset(estimate: Estimate, likelihood: xr.Dataset) -> xr.Dataset:
    return xr.Dataset(
        {
            "beta": labelled((), estimate.value, "waveguide invariant", "1"),
            "beta_uncertainty": labelled((), estimate.uncertainty, "standard uncertainty of β", "1"),
            "verdict": verdict_variable((), estimate.verdict, "β"),
            "likelihood": likelihood.variables["likelihood"],
        },
        {"hypothesis": labelled("hypothesis", likelihood["hypothesis"].values, "hypothesised β", "1")},
    )


def ranges_dataset(times: NDArray[Any], ranges: Floats, uncertainty: Floats) -> xr.Dataset:
    return xr.Dataset(
        {
            "range": labelled("time", ranges, "range to the source", "m"),
            "range_uncertainty": labelled("time", uncertainty, "standard uncertainty of the range", "m"),
        },
        {"time": labelled("time", times, "time")},
    )


def window_variables(
    estimates: Sequence[Estimate], windows: xr.Dataset, likelihood: xr.Dataset, hypothesis: str
) -> dict[str, xr.Variable]:
    """What a dataset of ranges keeps of each window. `hypothesis` says which range was searched."""
    return {
        "window_start": windows.variables["window_start"],
        "window_end": windows.variables["window_end"],
        "verdict": verdict_variable("window", [estimate.verdict for estimate in estimates], "the range"),
        "likelihood": likelihood.variables["likelihood"],
        "hypothesis": labelled("hypothesis", likelihood["hypothesis"].values, hypothesis, "m"),
    }


def dead_reckoning_covariance(track: xr.Dataset, point: Floats, velocity_uncertainty: float) -> Floats:
    """What an error in velocity adds. Sound fixes the position when the ship is near, not at the start."""
    closeness = 1 / np.maximum(np.hypot(track["east"].values - point[0], track["north"].values - point[1]), 1)
    lapse = np.average(
        seconds(track["time"].values, track["start"].values), weights=np.nan_to_num(closeness, nan=1)
    )
    return np.asarray(np.eye(2) * (velocity_uncertainty * lapse) ** 2)


def places(
    plane: geometry.Plane, prefix: str, dims: tuple[str, ...], points: Floats, title: str
) -> dict[str, xr.Variable]:
    """Points of a plane as a latitude and a longitude."""
    latitude, longitude = plane.degrees(points)
    return {
        f"{prefix}latitude": labelled(dims, latitude, f"latitude of the {title}", "degrees_north"),
        f"{prefix}longitude": labelled(dims, longitude, f"longitude of the {title}", "degrees_east"),
    }


def error_ellipse(covariance: Floats) -> dict[str, xr.Variable]:
    major, minor, bearing = geometry.ellipse(covariance)
    return {
        "semi_major": labelled((), major, "semi-major axis of the 95% ellipse", "m"),
        "semi_minor": labelled((), minor, "semi-minor axis of the 95% ellipse", "m"),
        "orientation": labelled((), bearing, "bearing of the major axis", "degree"),
    }


def position_dataset(position: Position, track: xr.Dataset, receiver: tuple[float, float]) -> xr.Dataset:
    """A position on WGS84, and what a chart of it needs in metres from the first guess."""
    plane = geometry.Plane(*receiver)
    shown = track.isel(time=np.unique(np.linspace(0, track.sizes["time"] - 1, 200).astype(int)))
    ship = np.stack([shown["ship_east"], shown["ship_north"]], axis=-1)
    variables = {
        **places(plane, "", (), position.point, "receiver at the start"),
        **places(plane, "mirror_", (), position.mirror, "mirror solution"),
        **places(plane, "iteration_", ("iteration",), position.iterations, "iteration"),
        **error_ellipse(position.covariance),
        "converged": labelled((), position.converged, "the iterations converged"),
        "verdict": verdict_variable((), position.verdict, "the position"),
        "ship_time": labelled("fix", shown["time"].values, "time of that position of the source"),
        **places(plane, "ship_", ("fix",), ship, "source"),
    }
    counted = labelled("iteration", np.arange(len(position.iterations)), "iteration", "1")
    return xr.Dataset(variables, {"iteration": counted, "start": track.variables["start"]})


@stage(kind="striations")
def striation_surface(
    tones: Tones,
    ranges: xr.Dataset,
    *,
    beta: Annotated[float, Field(description="The waveguide invariant, or NaN if it is not known")],
) -> xr.Dataset:
    """The paper's I(r, ω): each tone's and band's level by range, with the β that should fit it."""
    times, known = tones["time"].values, np.isfinite(ranges["range"].values)
    along = np.full(len(times), np.nan)
    if known.any():
        at = seconds(ranges["time"].values[known], times[0])
        along = np.interp(seconds(times, times[0]), at, ranges["range"].values[known], np.nan, np.nan)
    noise = np.median(by_tone(tones, "noise"), axis=1, keepdims=True)
    decibels = 10 * np.log10(np.maximum(by_tone(tones, "level") / noise, 1e-3))
    surface = xr.Dataset(
        {
            "level": labelled(("frequency", "time"), decibels, "level over the noise", "dB"),
            "range": labelled(
                "time",
                along,
                ranges["range"].attrs.get("long_name", "range"),
                ranges["range"].attrs.get("units", "m"),
            ),
            "beta": labelled((), beta, "waveguide invariant", "1"),
        },
        {name: tones.variables[name] for name in ("frequency", "time")},
    )
    if "band_level" in tones:
        broadband = 10 * np.log10((tones["band_level"] / tones["band_level"].median("time")).values)
        surface["band_level"] = labelled(("band", "time"), broadband, "broadband level over its median", "dB")
        surface["band"] = tones.variables["band"]
    return surface
