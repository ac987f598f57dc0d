"""Chooses the outputs that make a run's answer, and gives each its verdict and its assumptions."""

import math
import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np
import xarray as xr

from uwflow.report.answers import estimates, generic, sound
from uwflow.report.answers.answer import Answer
from uwflow.report.answers.rounding import value_of
from uwflow.report.tables import swept_dims
from uwflow.report.text import brief
from uwflow.report.verdicts import verdicts_of, with_short_verdicts

ESTIMATES: dict[str, Callable[[xr.Dataset], Answer]] = {
    "track": estimates.track,
    "estimate": estimates.inversion,
    "beta": estimates.beta,
    "ranges": estimates.ranges,
    "position": estimates.position,
    "approach": estimates.approach,
    "passages": estimates.passages,
    "trajectory": estimates.trajectory,
    "boundaries": estimates.boundaries,
    "scatter": estimates.scatter,
}
DESCRIPTIONS: dict[str, Callable[[xr.Dataset], Answer]] = {
    "recording": sound.recording,
    "mean_spectrum": sound.mean_spectrum,
    "levels": sound.levels,
    "site_comparison": sound.site_comparison,
    "modes": sound.modes,
    "field": sound.field,
}
SUPPORTING = (
    *("maps", "surfaces", "posterior", "environment", "array", "striations", "vessels", "accumulator"),
    *("occlusion", "occluder", "spectrogram", "percentiles", "ship"),
)
"""Kinds that show how an answer came about. They are described only if the run has nothing else."""
LEFT_OUT = "The other outputs are not summed up here. See them, and their verdicts, in the report."
MOST_ANSWERS, MOST_DOUBTS, MOST_POINTS, MOST_LOOKED_AT = 12, 3, 12, 24


def answers_of(outputs: Mapping[str, xr.Dataset]) -> list[Answer]:
    """The estimates, and then the small outputs. Large ones count if there is none."""
    whole = [name for name in outputs if "." not in name and name != "truth"][:MOST_LOOKED_AT]
    parts = [name for name in outputs if "." in name][:MOST_LOOKED_AT]
    # The parts of a split output are many, and a whole one usually sums them up.
    parts = [name for name in parts if not whole or outputs[name].attrs.get("uwflow_kind") in ESTIMATES]
    names = [*whole, *parts] or list(outputs)
    kinds = {name: outputs[name].attrs.get("uwflow_kind") for name in names}
    has_estimate = bool(ESTIMATES.keys() & set(kinds.values()))
    if "scatter" in kinds.values():  # It sums up the study's other outputs.
        names = [name for name in names if kinds[name] or not swept_dims(outputs[name])]
    answers: list[Answer] = []
    said = set[str]()
    for name in sorted(names, key=lambda name: kinds[name] not in ESTIMATES):
        if len(answers) == MOST_ANSWERS:
            return [*answers, Answer(output="and more", assumptions=[LEFT_OUT])]
        if _is_repeated(name, outputs, names):
            continue
        with warnings.catch_warnings(action="ignore"):
            answer = _answer_of(outputs[name])
            is_wanted = kinds[name] not in SUPPORTING or set(kinds.values()) <= set(SUPPORTING)
            if not answer and is_wanted and not has_estimate:
                answer = generic.extents(outputs[name])
        if answer:
            answer.output = name
            if kinds[name] != "passages":  # Most vessels of a feed are not heard, which is no fault.
                _judge(answer, outputs[name])
            notes = [brief(str(outputs[name].attrs.get("comment", "")), 800), *answer.assumptions]
            said.update(
                sentence for doubt in answer.doubts for sentence in _sentences(doubt.partition(": ")[2])
            )
            answer.assumptions = [note for note in (_unsaid(note, said) for note in notes) if note]
            answers.append(answer)
    return answers


def _sentences(text: str) -> list[str]:
    return re.split(r"(?<=\.) (?=[A-Z])", text)


def _unsaid(note: str, said: set[str]) -> str:
    """A note without the sentences that an earlier one had. `said` gains the rest."""
    new = [sentence for sentence in _sentences(note) if sentence not in said]
    said.update(new)
    return " ".join(new)


def _is_repeated(name: str, outputs: Mapping[str, xr.Dataset], names: list[str]) -> bool:
    """Whether it is a part of an estimate that the run also gives alone, as `mmsi` is."""
    estimates = (outputs[other] for other in names if outputs[other].attrs.get("uwflow_kind") in ESTIMATES)
    own = set(outputs[name].data_vars)
    return any(name in own and own < set(estimate.data_vars) for estimate in estimates)


def _answer_of(dataset: xr.Dataset) -> Answer | None:
    kind = dataset.attrs.get("uwflow_kind")
    if own := (ESTIMATES | DESCRIPTIONS).get(kind or ""):
        # A user's stage may give a dataset of this kind that lacks what the bundled ones have.
        with suppress(LookupError, ValueError, TypeError):
            return _at_each_point(own, dataset) if swept_dims(dataset) and kind != "scatter" else own(dataset)
        return generic.small(dataset) or generic.extents(dataset)
    return None if kind in SUPPORTING else generic.small(dataset)


def _at_each_point(summarise: Callable[[xr.Dataset], Answer], dataset: xr.Dataset) -> Answer:
    """A swept output: the facts of each point under its labels, if the points are few."""
    dims = swept_dims(dataset)
    shape = [dataset.sizes[dim] for dim in dims]
    if math.prod(shape) > MOST_POINTS:
        return generic.extents(dataset)
    whole, named = Answer(), with_short_verdicts(dataset)
    for index in np.ndindex(*shape):
        at = dict(zip(dims, index, strict=True))
        answer = summarise(dataset.isel(at))
        labels = [label[at[str(label.dims[0])]] for label in generic.row_labels(dataset, dims)]
        title = ", ".join(f"{label.name} = {value_of(label.values[()])}" for label in labels)
        whole.facts.append((brief(title, 60), ", ".join(_verdicts_at(named, at))))
        rows = [(row[0], "  ".join(row[1:])) for row in answer.table]
        whole.facts += [(f"  {name}", text) for name, text in (*answer.facts, *rows)]
        whole.assumptions = answer.assumptions or whole.assumptions
    return whole


def _verdicts_at(named: xr.Dataset, at: dict[str, int]) -> list[str]:
    values = (
        named[["verdict"]].isel(at, missing_dims="ignore")["verdict"].values.flat
        if "verdict" in named
        else ()
    )
    return list(dict.fromkeys(value for value in values if isinstance(value, str) and value))


def _judge(answer: Answer, dataset: xr.Dataset) -> None:
    if not generic.is_judged(dataset):
        return
    verdicts = verdicts_of(dataset)
    doubts = [verdict for verdict in verdicts if verdict.sentence]
    total = sum(verdict.where.sum() for verdict in verdicts)
    good = total - sum(doubt.where.sum() for doubt in doubts)
    answer.trusted = float(good / total)
    if not good:
        answer.verdict = "CANNOT BE TRUSTED"
    else:
        answer.verdict = f"{good:,} of {total:,} " * bool(total > 1) + verdicts[0].name
    for doubt in doubts[:MOST_DOUBTS]:
        which = f"{doubt.name}, for {doubt.where.sum():,} of {total:,}" if total > 1 else "doubt"
        answer.doubts.append(f"{which.capitalize()}: {doubt.sentence}")
    if rest := sum(doubt.where.sum() for doubt in doubts[MOST_DOUBTS:]):
        answer.doubts.append(f"{rest:,} more have other doubts, which the report lists.")
