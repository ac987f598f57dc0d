"""The `environment` kind: reads a KRAKEN `.env` file or a YAML one, and describes it."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.errors import InputError
from uwflow.formats.files import base_name, only_file, read_text, shown
from uwflow.formats.ocean.environment_yaml import looks_like_yaml_environment, parse_yaml_environment
from uwflow.formats.ocean.kraken_env import looks_like_env, parse_env
from uwflow.formats.ocean.profile import is_profile
from uwflow.graph.stages.kind_spec import Source
from uwflow.kinds.environment import UNMODELLED, fluid_part
from uwflow.ocean.environment import HalfSpace

MAX_FILE_BYTES = 8 * 2**20


def read_environment(
    files: list[str],
    *,
    profile: Annotated[int | None, Field(ge=1, description="Which of a file's profiles, from 1")] = None,
) -> xr.Dataset | Source:
    """Read layers of sound speed, density and loss over a half-space."""
    file = only_file(files, "An environment")
    text = read_text(file, MAX_FILE_BYTES + 1)
    if len(text) > MAX_FILE_BYTES:
        raise InputError(f"{shown(file)} passes the limit of {MAX_FILE_BYTES >> 20} MB for an environment.")
    name = shown(file)
    casts: list[str] = []
    if looks_like_env(text) or name.lower().endswith(".env"):
        dataset = parse_env(text, name, profile)
    elif looks_like_yaml_environment(text) or name.lower().endswith((".yaml", ".yml")):
        if profile not in (None, 1):
            raise InputError(f"{name} has no profile {profile}: a YAML environment holds one.")
        dataset, casts = parse_yaml_environment(text, file)
    elif is_profile(file):
        raise InputError(
            f"{name} is a sound speed profile, with nothing of the seabed. Point to it from a YAML file:\n"
            f"  water: {{depth: 100, cast: {base_name(file)}}}\n"
            "  bottom: {sound_speed: 1700, density: 1800, loss: 0.5}"
        )
    else:
        raise InputError(f"{name} is neither a KRAKEN .env file nor a YAML environment.")
    dataset.encoding["source"] = name
    return Source(dataset, (file, *casts)) if casts else dataset


def is_environment(file: str) -> bool:
    text = read_text(file, 2**20)
    return looks_like_env(text) or looks_like_yaml_environment(text)


def describe_environment(dataset: xr.Dataset) -> dict[str, Any]:
    """The water depth, the layers, the bottom, and whatever keeps the file from being solved."""
    environment = fluid_part(dataset)
    bottom = environment.bottom
    facts: dict[str, Any] = {"title": dataset.attrs["title"]} if dataset.attrs.get("title") else {}
    facts |= {
        "water_depth": environment.water_depth,
        "layers": [
            {
                "top": float(layer.depth[0]),
                "bottom": float(layer.depth[-1]),
                "points": layer.depth.size,
                "slowest": round(float(layer.speed.min()), 3),
                "fastest": round(float(layer.speed.max()), 3),
                "density": round(layer.density, 3),
                "loss": float(layer.loss.max()),
            }
            for layer in environment.layers
        ],
        "bottom": {"sound_speed": bottom.speed, "density": round(bottom.density, 3), "loss": bottom.loss}
        if isinstance(bottom, HalfSpace)
        else bottom,
        "loss_unit": environment.loss_unit,
        "phase_speeds": [speed if np.isfinite(speed) else None for speed in environment.phase_speeds],
    }
    if "listed_frequency" in dataset:
        facts["frequencies"] = dataset["listed_frequency"].values.tolist()
    if unmodelled := dataset.attrs.get(UNMODELLED):
        facts["unmodelled"] = [f"line {cause}" for cause in unmodelled.splitlines()]
    return facts
