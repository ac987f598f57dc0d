"""An output's `verdict`, gathered by what it says, so that the page and the figures agree."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.arrays import runs_of
from uwflow.peel.verdicts import TRUSTED
from uwflow.ranging.verdicts import DECIDED
from uwflow.report.text import brief, text_of

MOST_REASONS = 5
OTHER_REASONS = "Other reasons, which `verdict` gives."


@dataclass(frozen=True)
class Verdict:
    """`name` is "trusted", "decided" or a reason's number, and `where` flags the points that have it."""

    name: str
    sentence: str
    where: NDArray[np.bool_]


def has_verdict(dataset: xr.Dataset) -> bool:
    """A track's is a coordinate, which what is worked out from it may carry, but is not judged by."""
    return "verdict" in (dataset if dataset.attrs.get("uwflow_kind") == "track" else dataset.data_vars)


def verdicts_of(dataset: xr.Dataset) -> list[Verdict]:
    """The trusted points, then each reason for doubt, the commonest first. A sweep's padding has none."""
    if not has_verdict(dataset):
        return []
    values = dataset["verdict"].values.astype(object)
    counts = Counter(value for value in values.flat if isinstance(value, str) and value)
    if not counts.keys() & {TRUSTED, DECIDED} and not any(" " in verdict for verdict in counts):
        return []  # A user's own labels, such as "pass" and "fail".
    found = [
        Verdict(good, "", np.asarray(values == good)) for good in (TRUSTED, DECIDED) if counts.pop(good, 0)
    ]
    reasons = [reason for reason, _ in counts.most_common()]
    for number, reason in enumerate(reasons[:MOST_REASONS], 1):
        found.append(Verdict(f"doubt {number}", brief(reason, 400), np.asarray(values == reason)))
    if rest := set(reasons[MOST_REASONS:]):
        found.append(Verdict("other doubts", OTHER_REASONS, np.vectorize(rest.__contains__)(values)))
    return found


def with_short_verdicts(dataset: xr.Dataset) -> xr.Dataset:
    """Each verdict by its name, for a table beside which each one's sentence is given once."""
    if not (verdicts := verdicts_of(dataset)):
        return dataset
    names = dataset["verdict"].values.astype(object)
    for verdict in verdicts:
        names[verdict.where] = verdict.name
    return dataset.assign(verdict=dataset["verdict"].copy(data=names))


def verdict_rows(dataset: xr.Dataset) -> list[tuple[str, str, str, str]]:
    """For each verdict of many points: its name, how many have it, which ones, and its sentence."""
    rows, verdicts = [], verdicts_of(dataset)
    total = sum(verdict.where.sum() for verdict in verdicts)
    for verdict in verdicts:
        if verdict.where.size > 1:
            count = f"{verdict.where.sum():,} of {total:,}"
            rows.append((verdict.name, count, _which(dataset["verdict"], verdict.where), verdict.sentence))
    return rows


def _which(verdict: xr.DataArray, where: NDArray[np.bool_], most: int = 6) -> str:
    """Runs of labels, as in `ping 0, 4 to 9`."""
    if verdict.ndim != 1:
        return ""
    labels = verdict[verdict.dims[0]].values
    runs = [(run.start, run.stop - 1) for run in runs_of(where)]
    spans = [" to ".join(text_of(labels[end]) for end in np.unique(run)) for run in runs[:most]]
    return f"{verdict.dims[0]} {', '.join(spans)}{', …' * (len(runs) > most)}"
