"""Chooses the figures for an output, by its kind.

A figure function takes the output first. Each further positional argument is another output of the run: one
of that kind, or else the one of that name. It returns a Matplotlib figure, or a list of them.
"""

import inspect
import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from uwflow.errors import InputError, suggest
from uwflow.graph.stages import registry
from uwflow.report.axes import literal, spread
from uwflow.report.figures.generic import MOST_VALUES, labels_of, overview
from uwflow.report.style import add_note, styled
from uwflow.report.tables import swept_dims
from uwflow.report.text import text_of

FIGURES = {
    "recording": "uwflow.report.figures.sound:waveforms",
    "accumulator": "uwflow.report.figures.peel:accumulator_slices",
    "boundaries": "uwflow.report.figures.peel:walls_alone",
    "trajectory": "uwflow.report.figures.peel:pinger_figures",
    "spectrogram": "uwflow.report.figures.spectrograms:spectrogram_panels",
    "mean_spectrum": "uwflow.report.figures.spectrograms:spectrum_curves",
    "levels": "uwflow.report.figures.soundscape:level_panels",
    "percentiles": "uwflow.report.figures.soundscape:percentile_curves",
    "site_comparison": "uwflow.report.figures.soundscape:site_curves",
    "modes": "uwflow.report.figures.waveguide:mode_shapes",
    "field": "uwflow.report.figures.waveguide:transmission_loss",
    "maps": "uwflow.report.figures.maps:map_at",
    "surfaces": "uwflow.report.figures.maps:map_at",
    "track": "uwflow.report.figures.tracks:track_over_time",
    "posterior": "uwflow.report.figures.inversion:posterior_figures",
    "striations": "uwflow.report.figures.ranging:striation_picture",
    "vessels": "uwflow.report.figures.ranging:vessel_scores",
    "beta": "uwflow.report.figures.ranging:beta_curve",
    "ranges": "uwflow.report.figures.ranging:range_history",
    "position": "uwflow.report.figures.ranging:ship_chart",
    "scatter": "uwflow.report.figures.bounds:scatter_curves",
    "passages": "uwflow.report.figures.passages:passage_panels",
}
WHOLE_SWEEPS = ("scatter",)
"""Kinds whose figure shows every point of a sweep at once."""
TRUTH = "truth"
POINTS_DRAWN = 2
"""Of a sweep, with their kind's own figure: the first and the last."""

Outputs = Mapping[str, xr.Dataset]


@styled
def draw(name: str, outputs: Outputs) -> list[Figure]:
    """The figures that the report shows for one of a run's outputs."""
    if name not in outputs:
        raise InputError(f'The run has no output "{name}". {suggest(name, outputs)}')
    dataset = outputs[name]
    if (function := function_for(dataset)) is None:
        return overview(dataset, **companions(overview, name, outputs))
    if not (swept := swept_dims(dataset)) or dataset.attrs.get("uwflow_kind") in WHOLE_SWEEPS:
        drawn = function(dataset, **companions(function, name, outputs))
        figures = list(drawn) if isinstance(drawn, list | tuple) else [drawn]
        if not all(isinstance(figure, Figure) for figure in figures):
            raise TypeError(f"{function.__name__} must return a Matplotlib figure, or a list of them.")
        return figures
    curves = [
        key
        for key, variable in dataset.data_vars.items()
        if sum(variable.sizes[dim] > 1 for dim in set(variable.dims) - set(swept)) < 2
    ]
    figures = overview(dataset[curves], **companions(overview, name, outputs))
    shape = [dataset.sizes[dim] for dim in swept]
    for number in spread(math.prod(shape), POINTS_DRAWN):
        point = dict(zip(swept, map(int, np.unravel_index(number, shape)), strict=True))
        labels = [coordinate[index] for dim, index in point.items() for coordinate in labels_of(dataset, dim)]
        for figure in draw(name, {key: _at(output, point) for key, output in outputs.items()}):
            add_note(
                figure, literal(", ".join(f"{label.name} = {text_of(label.values)}" for label in labels))
            )
            figures.append(figure)
    return figures


def function_for(dataset: xr.Dataset) -> Callable[..., Any] | None:
    """The figure function of an output's kind, uwflow's own or a plug-in's."""
    reference = registry.figures().get(dataset.attrs.get("uwflow_kind", ""))
    return registry.load(reference) if reference else None


def shown_in(name: str, outputs: Outputs) -> str | None:
    """The output whose figure takes this one in, if it is the truth or has no figure of its own."""
    if name != TRUTH and function_for(outputs[name]):
        return None
    for other, dataset in outputs.items():
        function = None if other == name or swept_dims(dataset) else function_for(dataset)
        if function and any(
            companion is outputs[name] for companion in companions(function, other, outputs).values()
        ):
            return other
    return None


def companions(function: Callable[..., Any], name: str, outputs: Outputs) -> dict[str, xr.Dataset]:
    """The other outputs that a figure function asks for.

    Where a run has two tracks and two maps, a track goes with the maps that share most of its lineage.
    """
    unswept = {key: output for key, output in outputs.items() if not swept_dims(output)}

    def of_kind(kind: str | None) -> list[str]:
        return [
            key for key, output in unswept.items() if output.attrs.get("uwflow_kind") == kind and key != TRUTH
        ]

    def shared(first: str, second: str) -> int:
        return len(_lineage(outputs[first]) & _lineage(outputs[second]))

    rivals, found = of_kind(outputs[name].attrs.get("uwflow_kind")), {}
    for argument in list(inspect.signature(function).parameters.values())[1:]:
        if argument.kind is not argument.POSITIONAL_OR_KEYWORD:
            continue
        candidates = [
            key
            for key in of_kind(argument.name)
            if key != name and all(shared(rival, key) <= shared(name, key) for rival in rivals)
        ]
        if candidates:
            found[argument.name] = outputs[max(candidates, key=lambda key: shared(name, key))]
        elif argument.name in unswept.keys() - {name, *of_kind(argument.name)}:
            found[argument.name] = outputs[argument.name]
    return found


def _lineage(dataset: xr.Dataset) -> set[str]:
    return set(json.loads(dataset.attrs.get("uwflow_lineage", "{}")))


def _at(dataset: xr.Dataset, point: Mapping[str, int]) -> xr.Dataset:
    """An output at one sweep point, without the labels that only other points have, where it is all NaN."""
    if not (taken := {dim: point[dim] for dim in swept_dims(dataset) if dim in point}):
        return dataset
    dataset = dataset.isel(taken).drop_vars(taken, errors="ignore")
    for dim in dataset.indexes:
        held = np.zeros(dataset.sizes[dim], bool)
        for variable in dataset.data_vars.values():
            if dim in variable.dims:
                others = [other for other in variable.dims if other != dim]
                sample = (
                    variable.isel(dict.fromkeys(others, slice(1)))
                    if variable.size > MOST_VALUES
                    else variable
                )
                held |= sample.notnull().any(others).values
        dataset = dataset.isel({dim: held}) if held.any() and not held.all() else dataset
    return dataset
