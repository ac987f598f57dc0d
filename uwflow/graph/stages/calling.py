"""What a stage is given, and what it must return."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from uwflow.errors import InputError, warn
from uwflow.graph.stages import signature
from uwflow.graph.stages.decorator import OVERLAP, Pieces, Scan
from uwflow.graph.stages.overlap import trim
from uwflow.graph.stages.signature import Stage

STATE = "/state"
"""The name of a scan's state among its results. No output of a stage can have it."""


def arguments_of(stage: Stage, given: Mapping[str, Any]) -> dict[str, Any]:
    """Validated parameters, new for each call so that a stage which alters one harms no other."""
    arguments = {}
    for name, parameter in stage.parameters.items():
        if name in given:
            arguments[name] = parameter.validate(given[name])
        elif isinstance(parameter.default, list | dict | set | np.ndarray):
            arguments[name] = copy.deepcopy(parameter.default)
        else:
            arguments[name] = parameter.default
    return arguments


def call_stage(
    stage: Stage,
    given: Mapping[str, Any],
    arguments: dict[str, Any],
    cut: Sequence[int],
    overlap: tuple[int, int],
    state: xr.Dataset | None,
) -> dict[str, xr.Dataset]:
    """The datasets of one call by name. `cut` are the positions of the inputs that are slices."""
    inputs = list(given.values())
    if not isinstance(pattern := stage.pattern, Pieces):
        return _named(stage, stage.function(*inputs, **arguments))
    piece, into, carried = inputs[cut[0]].copy(), pattern.along, {}
    if isinstance(pattern, Scan):
        inputs, arguments = [], {**arguments, **given, signature.STATE: state}
    token = OVERLAP.set((piece.sizes[pattern.dim], *overlap))
    try:
        returned = stage.function(*inputs, **arguments)
    except (ValueError, LookupError, AttributeError) as error:
        if piece.sizes[pattern.dim] or isinstance(error, InputError):
            raise
        if piece.data_vars and not isinstance(error, ValueError | IndexError):
            raise  # Only the empty result of a stage before it may lack variables.
        warn(f'Its input has no labels along "{pattern.dim}", and the stage needs one. Its result is empty.')
        return {name: xr.Dataset(coords={into: []}) for name in stage.declaration.outputs or [""]}
    finally:
        OVERLAP.reset(token)
    if isinstance(pattern, Scan):
        if not (isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[1], xr.Dataset)):
            raise TypeError("a scan must return (result, state), where the state is an xarray.Dataset")
        returned, carried = returned[0], {STATE: returned[1]}
    datasets = _named(stage, returned)
    for name, dataset in datasets.items():
        if into not in dataset.sizes:
            raise TypeError(
                f'the result of each piece must have the dimension "{into}", along which they are joined. '
                "The pattern's `into` names another"
            )
        if any(overlap) and getattr(pattern, "trim", False):
            datasets[name] = trim(dataset, stage.kind_of(name), piece, pattern, overlap)
    return datasets | carried


def _named(stage: Stage, result: Any) -> dict[str, xr.Dataset]:
    named = result._asdict() if isinstance(result, tuple) and hasattr(result, "_asdict") else result
    results = named if isinstance(named, dict) else {"": named}
    if (declared := stage.declaration.outputs) and set(results) != set(declared):
        raise TypeError(
            f"the stage declares the outputs {list(declared)}, so it must return a dict of just those"
        )
    datasets = {}
    for name, dataset in results.items():
        if isinstance(dataset, xr.DataArray) and dataset.name is not None:
            dataset = dataset.to_dataset()
        if not isinstance(dataset, xr.Dataset) or name == STATE:
            raise TypeError(
                f"a stage must return an xarray.Dataset, or a dict of them, not {type(dataset).__name__}"
            )
        datasets[str(name)] = dataset
    return datasets
