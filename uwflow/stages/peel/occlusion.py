"""Which direct paths are blocked, and where the occluder may be."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.graph.stages.decorator import Kind, stage
from uwflow.kinds.array import AXES, points_of
from uwflow.kinds.labelled import labelled
from uwflow.peel.occlusion import BLOCKED, CLEAR, UNSEEN, direct_levels, intersect, voxel_axes
from uwflow.stages.peel.datasets import emission_offsets_of, level_variable, responses_of
from uwflow.stages.peel.parameters import Array, Compressed, Trajectory


@stage(kind="occlusion")
def blocked_paths(
    responses: Compressed,
    array: Array,
    trajectory: Trajectory,
    *,
    shadow: Annotated[
        float,
        Field(ge=0, lt=1, description="Share of its predicted level below which a direct path is blocked"),
    ] = 0.3,
) -> xr.Dataset:
    """Flag each direct arrival that is far weaker than spherical spreading predicts.

    A track from the default method brings its own levels, measured with the echoes taken away.
    """
    if "level" in trajectory:
        levels = trajectory["level"].values
    else:
        emission_offsets = emission_offsets_of(trajectory, responses)
        levels = direct_levels(
            responses_of(responses), points_of(trajectory), emission_offsets, points_of(array)
        )
    return xr.Dataset(
        {
            "blocked": labelled(("ping", "channel"), levels < shadow, "the direct path is blocked"),
            "level": level_variable(levels),
        },
        {"ping": responses["ping"].variable, "channel": array["channel"].variable},
    )


@stage(kind="occluder")
def occluder_map(
    trajectory: Trajectory,
    array: Array,
    occlusion: Annotated[xr.Dataset, Kind("occlusion")],
    *,
    voxels: Annotated[int, Field(ge=4, le=256, description="Voxels along the longest side of the map")] = 48,
) -> xr.Dataset:
    """Volumetric intersection: a voxel is clear if a clear path crosses it, and blocked if only others do."""
    kept = ~trajectory["lost"].values & np.isfinite(occlusion["level"].values[:, 0])
    emitters, receivers = points_of(trajectory), points_of(array)
    axes = voxel_axes(np.vstack([emitters[np.isfinite(emitters[:, 0])], receivers]), voxels)
    follows = np.diff(trajectory["ping"].values[kept], prepend=-2) == 1
    states, counts = intersect(axes, emitters[kept], receivers, occlusion["blocked"].values[kept], follows)
    state = labelled(tuple(AXES), states, "what the direct paths say of the voxel")
    state.attrs |= {"flag_values": [UNSEEN, CLEAR, BLOCKED], "flag_meanings": "unseen clear blocked"}
    return xr.Dataset(
        {
            "state": state,
            "blocked": labelled(tuple(AXES), states == BLOCKED, "the occluder may be here"),
            "blocked_paths": labelled(
                tuple(AXES), counts.astype(np.int32), "blocked paths through the voxel", "1"
            ),
        },
        {name: labelled(name, centres, *AXES[name]) for name, centres in zip(AXES, axes, strict=True)},
    )
