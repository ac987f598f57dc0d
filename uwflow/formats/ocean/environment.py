"""Read a KRAKEN `.env` file or a YAML one as the kind `environment`."""

import os.path
from typing import Annotated

import xarray as xr
from pydantic import Field

from uwflow.errors import InputError
from uwflow.formats.casts.profile import is_profile
from uwflow.formats.files import LOOKALIKES, base_name, only_file, read_text, shown
from uwflow.formats.ocean.environment_yaml import beside, looks_like_yaml_environment, parse_yaml_environment
from uwflow.formats.ocean.fortran_list import ListReader
from uwflow.formats.ocean.kraken_env import looks_like_env, parse_env
from uwflow.graph.stages.kind_spec import Source

MAX_FILE_BYTES = 8 * 2**20


def read_environment(
    files: list[str],
    *,
    profile: Annotated[int | None, Field(ge=1, description="Which of a file's profiles, from 1")] = None,
    ranges: Annotated[list[float] | None, Field(description="Of a .env file's profiles, m")] = None,
) -> xr.Dataset | Source:
    """Read layers of sound speed, density and loss over a half-space."""
    file = only_file(files, "An environment")
    written = read_text(file, MAX_FILE_BYTES + 1, keep_lookalikes=True)
    text = written.translate(str.maketrans(LOOKALIKES))
    if len(text) > MAX_FILE_BYTES:
        raise InputError(f"{shown(file)} passes the limit of {MAX_FILE_BYTES >> 20} MB for an environment.")
    name = shown(file)
    others: list[str] = []

    def companion(suffix: str) -> ListReader | None:
        stem, own = os.path.splitext(base_name(file))
        other = beside(file, stem + (suffix.upper() if own.isupper() else suffix), name)
        try:
            content = read_text(other, MAX_FILE_BYTES)
        except InputError:
            if os.path.exists(other):
                raise
            return None
        others.append(other)
        return ListReader(content, shown(other))

    if profile is not None and ranges is not None:
        raise InputError(f"{name}: `profile` chooses one profile, and `ranges` places all. Keep one option.")
    if looks_like_env(text) or name.lower().endswith(".env"):
        dataset = parse_env(text, name, profile, ranges, companion)
    elif looks_like_yaml_environment(text) or name.lower().endswith((".yaml", ".yml")):
        if profile not in (None, 1):
            raise InputError(f"{name} has no profile {profile} to choose: that option is for .env files.")
        if ranges is not None:
            raise InputError(f"{name}: `ranges` is for .env files. In YAML, each profile gives its range.")
        dataset, others = parse_yaml_environment(written, file)
    elif is_profile(file):
        raise InputError(
            f"{name} is a sound speed profile, with nothing of the seabed. Point to it from a YAML file:\n"
            f"  water: {{depth: 100, cast: {base_name(file)}}}\n"
            "  bottom: {sound_speed: 1700, density: 1800, loss: 0.5}"
        )
    else:
        raise InputError(f"{name} is neither a KRAKEN .env file nor a YAML environment.")
    dataset.encoding["source"] = name
    return Source(dataset, (file, *others)) if others else dataset


def is_environment(file: str) -> bool:
    text = read_text(file, 2**20)
    return looks_like_env(text) or looks_like_yaml_environment(text)
