"""Between the default method's fitted scene and labelled datasets."""

import numpy as np
import xarray as xr

from uwflow.arrays import Complexes
from uwflow.kinds.array import points_of
from uwflow.kinds.labelled import labelled
from uwflow.peel.clock import Clock
from uwflow.peel.geometry.planes import norm
from uwflow.peel.joint_fit.adjustment import Fit, Priors
from uwflow.peel.joint_fit.discovery import wall_evidence
from uwflow.peel.joint_fit.scene import Scene
from uwflow.peel.joint_fit.uncertainty import uncertainty
from uwflow.peel.ladder.judgement import NOT_LOCATED
from uwflow.peel.occlusion import fitted_levels
from uwflow.stages.peel import datasets
from uwflow.stages.peel.datasets import planes_of
from uwflow.stages.peel.verdicts import verdict_variable

SCENE: dict[str, str | None] = {"trajectory": "trajectory", "boundaries": "boundaries", "receivers": "array"}


def _polar(dim: str, name: str, values: Complexes, meaning: str) -> dict[str, xr.Variable]:
    return {
        name: labelled(dim, np.abs(values), meaning, "1"),
        f"{name}_phase": labelled(dim, np.angle(values, deg=True), f"phase of the {meaning}", "degree"),
    }


def _complex(dataset: xr.Dataset, name: str) -> Complexes:
    return np.asarray(dataset[name].values * np.exp(1j * np.radians(dataset[f"{name}_phase"].values)))


def fit_datasets(fit: Fit, priors: Priors, responses: xr.Dataset, array: xr.Dataset) -> dict[str, xr.Dataset]:
    """The trajectory, the boundaries and the receivers, with their uncertainties."""
    scene, found, errors = fit.scene, fit.explanation, uncertainty(fit, priors)
    spread = np.where(scene.located, norm(datasets.deviations(errors.emitters)), np.nan)
    trajectory = datasets.trajectory_dataset(
        responses, scene.emitters, scene.clock.into_windows(found.responses)
    )
    coherence, stack = wall_evidence(found, len(scene.walls))
    return {
        "trajectory": trajectory.assign(
            uncertainty=labelled("ping", spread, "expected distance from the true position", "m"),
            agreement=labelled("ping", found.ping_agreement, "share of the predicted arrivals heard", "1"),
            level=datasets.level_variable(fitted_levels(found)),
            shared_clock=labelled((), not scene.clock.is_free, "the pings keep one steady period"),
        ),
        "boundaries": datasets.boundaries_dataset(scene.walls, datasets.deviations(errors.walls))
        .assign(
            coherence=labelled("boundary", coherence, "coherence of its echoes with their prediction", "1"),
            strength=labelled(
                "boundary", 10 * np.log10(np.maximum(stack, 1)), "stack of its echoes over the clutter", "dB"
            ),
        )
        .assign(_polar("boundary", "reflection", scene.reflections, "reflection coefficient")),
        "receivers": xr.Dataset(
            {
                **datasets.position_variables("channel", scene.receivers),
                "uncertainty": labelled(
                    "channel",
                    norm(datasets.deviations(errors.receivers)),
                    "expected distance from the true position",
                    "m",
                ),
                **_polar("channel", "gain", scene.gains, "direct amplitude at 1 m"),
            },
            {"channel": array["channel"].variable},
        ),
    }


def empty_scene(responses: xr.Dataset, array: xr.Dataset, walls: xr.Dataset) -> dict[str, xr.Dataset]:
    """With every ping lost, and no walls."""
    nothing = np.full(responses.sizes["ping"], np.nan)
    trajectory = datasets.trajectory_dataset(responses, np.outer(nothing, np.ones(3)), nothing).assign(
        uncertainty=labelled("ping", nothing, "expected distance from the true position", "m"),
        verdict=verdict_variable("ping", [NOT_LOCATED] * len(nothing)),
    )
    boundaries = walls.isel(boundary=[]).assign(verdict=verdict_variable("boundary", []))
    return {"trajectory": trajectory, "boundaries": boundaries, "receivers": array}


def clock_of(trajectory: xr.Dataset, responses: xr.Dataset) -> Clock:
    """The line through the first emission and the last, unless the trajectory says that it has none."""
    times, numbers = trajectory["emitted"].values * float(responses["sound_speed"]), trajectory["ping"].values
    if not trajectory.get("shared_clock", True):
        return Clock.free(times)
    period = (
        (times[-1] - times[0]) / numbers[-1]
        if numbers[-1]
        else float(responses["period"] * responses["sound_speed"])
    )
    return Clock(float(times[0]), float(period))


def scene_of(
    responses: xr.Dataset, trajectory: xr.Dataset, boundaries: xr.Dataset, receivers: xr.Dataset
) -> Scene:
    """The inverse of `fit_datasets`."""
    gains, reflections = _complex(receivers, "gain"), _complex(boundaries, "reflection")
    clock = clock_of(trajectory, responses)
    return Scene(
        points_of(trajectory), points_of(receivers), gains, planes_of(boundaries), reflections, clock
    )
